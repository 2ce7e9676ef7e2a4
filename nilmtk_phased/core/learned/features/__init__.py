"""What the trees see of the mains."""
