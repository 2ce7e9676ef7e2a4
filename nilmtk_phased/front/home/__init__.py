"""`nilmtk-phased home`: one home's folder, and the server of its page.

The folder holds what was *given* (copies of the exports, home.toml, marks.csv and prices.csv) and
what is *derived* from that. Each derived part is keyed by the digest of its inputs, so it can be
deleted or damaged and is made again. The found loads are the one memory.

Start at `home.py`, which runs these steps in order:

1. `exports` lists the copies and checks their digests, and `options` says how each is read.
2. `tables` gives each export's rows, from `importing` or from the `cache`.
3. `readings` merges the tables into the archive's days, and `circuits` joins renamed circuits.
4. `searches` decides whether the `loads` must be found again.
5. `estimates` estimates each fortnight that has changed.

Edits go the other way, and touch only what was given. `changes` tries one on a copy of the
settings, with the questions of `admission` for a new export. `naming`, `marks` and `prices` make
the others. `command` and `editing` offer them to the command line and to the page.
"""
