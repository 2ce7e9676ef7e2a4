"""What a model is given: DataFrames become checked arrays on an even time axis.

Start with `frames`, and follow the data:

1. `frames` checks the mains and the labels, and turns them into `Readings`, in the user's order.
2. `timeline` maps those rows to evenly spaced slots, with one empty slot for each gap.
3. `grid` holds the mains in those slots. A `Grid` is what every component reads.
4. `training_set` sorts the chunks of a fit into homes, and makes one `Grid` for each.
"""
