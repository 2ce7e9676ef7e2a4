"""The pretrained network's six kinds, found in one home."""
