"""What is found in a home that has no labels."""
