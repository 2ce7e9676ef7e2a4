"""Levels, wiring, costs, solvers and decoding. Arrays only: no pandas, NILMTK or files."""
