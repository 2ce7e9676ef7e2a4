"""Turns an export's bytes into cells, and its cells into times and numbers.

Start at `tables.open_table`, which gives a file's header and its rows in batches.

- `containers`: unpacks zip archives, gzip files and workbooks into plain files.
- `tables`: reads a CSV or Parquet file in batches.
- `headers`: finds the delimiter, the header and the first row of readings.
- `notes`, `spans`: tidy cells that run over several lines, or that hold a span of time.
- `dates`, `numbers`: parse the cells.
- `clock`: converts local times to UTC, across daylight-saving changes.
- `offsets`: finds a time zone from the UTC offsets in a file.
"""
