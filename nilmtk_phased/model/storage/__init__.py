"""Model files. `container` is the zip, `schema` its keys, and `files` maps a `Model` to and fro."""
