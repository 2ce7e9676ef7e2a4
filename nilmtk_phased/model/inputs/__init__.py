"""What a model is given: DataFrames become checked arrays on an even time axis."""
