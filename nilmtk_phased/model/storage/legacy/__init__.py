"""All that only old model files need. Nothing here is used by a model that is fitted today."""
