"""Which machine is which, and what it is called.

Every column of a model has a *key*, the name that it had at first, such as "load 2" or "fridge".
A key stays with its machine, and the user's names are laid over the keys.

- `spelling` has the one comparison of names.
- `given` has `Names`, which holds a user's renames, merges and dismissals. Start there.
- `matching` pairs the loads of a new search with those of an earlier one, so that keys last.

A home's folder, the `rename` command, the report and Home Assistant all go through these.
"""
