"""The default method: features, augmentation, evidence, decoding, solar and new homes."""
