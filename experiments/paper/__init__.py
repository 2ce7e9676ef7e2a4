"""Experiments on the published method. Run `table1` for the paper's table, `solvers` for its cost.

`homes` loads REDD and ECO by the paper's protocol, `rows` says which circuits make each row of the
table, and `published` holds the paper's own figures.
"""
