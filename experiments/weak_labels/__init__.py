"""What marks, or a few days of a plug, are worth."""
