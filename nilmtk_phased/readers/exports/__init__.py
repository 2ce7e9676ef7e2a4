"""From the files of one home to its channels, each with a role."""
