"""A home's own loads, found in its mains by the load network."""
