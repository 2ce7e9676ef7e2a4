"""Recognises which make of meter wrote a file, from its header.

Start at `registry.recognise`. `base` defines the `Layout` that it returns, and `plain` reads any
table of no known make. Every other module is one make, with a `NAME` and a `recognise` function
that gives None for the files of other makes.
"""
