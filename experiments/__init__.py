"""Benchmarks and studies. Run each from the project's root: python -m experiments.FOLDER.NAME

docs/experiments.md lists them. Start with `accuracy/benchmark.py`, and with what all of them share:

- `protocol.py` loads the homes of a tasks file, such as those in `tasks/`, and halves each.
- `methods.py` names the methods.
- `common.py` has the flags and the output, and hands the trials to `nilmtk_phased.compare`.
"""
