"""Fits or predicts many homes in parallel, on dask.distributed.

Start at `cluster.run_fleet`, which hands a task for each home to a cluster, and writes a summary.
`tasks` finds the homes, does one home's work, and records that it is done.
"""
