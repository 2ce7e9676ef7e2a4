"""The six appliance types that the pretrained network finds in the mains, with no labels."""
