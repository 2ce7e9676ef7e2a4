"""Reads and writes NILMTK's datastores, without importing NILMTK.

To read, start at `csv_store.open_datastore`, and then `building.read_building`.

- `hdf`: an HDF5 datastore and its meters.
- `csv_store`: the same for a folder of CSV files, and the choice between the two.
- `site_meters`: which site meters measure which phase.
- `succession`: site meters of which one replaced another.
- `building`: one building as a `Recording`.

To write, `plan` gives each column a meter, and `writer` writes the file.
"""
