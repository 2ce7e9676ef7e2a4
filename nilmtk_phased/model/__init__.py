"""The time axis, gaps, names and homes: fit, predict, save. Knows pandas, not NILMTK."""
