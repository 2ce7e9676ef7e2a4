"""Reads users' files: meter exports, NILMTK datastores, archives, marks and prices.

Start at `sources.open_recording`, which turns any source into a `recording.Recording`: a home's
phases and circuits in watts, given in blocks of time. An export passes through these folders:

- `text/` finds the table in a file, and parses its times and numbers.
- `layouts/` recognises the make, and says which columns are channels.
- `exports/` scans the files, joins them, and decides what is power and what is energy.
- `roles/` decides which channel is a phase, an appliance, generation or a total.

`datastore/` reads and writes NILMTK's format. `options` has what a user can say of a source, and
`converters` has the public functions.
"""
