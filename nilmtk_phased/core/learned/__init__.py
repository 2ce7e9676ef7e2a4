"""The default method with labels: `training/` makes a `LearnedHome`, which `home` runs."""
