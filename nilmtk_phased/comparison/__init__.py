"""Compares disaggregators: from NILMTK's experiment dict to a table with intervals.

Start with `compare` in `runner.py`, and `Comparison` in `result.py`.

- `tasks.py`: the homes to train on and to test on.
- `methods.py`: a fresh copy of each method for each seed.
- `schedule.py` and `trials.py`: which trials there are and where they run, and one of them.
- `fingerprint.py` and `kept.py`: which trials of an earlier run still hold.
- `scoring.py` and `intervals.py`: the scores, and their uncertainty over days and seeds.
- `latex.py` and `figure.py`: the table and the figure.
- `storage.py` and `archive.py`: the saved file, and the zip that it shares with kept trials.
"""
