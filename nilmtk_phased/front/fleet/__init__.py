"""Many homes at once, on dask.distributed."""
