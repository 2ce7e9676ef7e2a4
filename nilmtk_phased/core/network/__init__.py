"""A one-dimensional U-Net: its forward pass, its training and its shipped weights."""
