"""What NILMTK sees: the disaggregator `Phased`, and an `API` that hands it the phases.

Start with `phased.py`.

- `base.py` has NILMTK's calling conventions, which `Phased` and the baselines share.
- `phases.py` finds the phases behind the sum that NILMTK's stock API passes.
- `memory.py` holds what `Phased` remembers of the homes that it has seen.
- `api.py` runs an experiment dict. It shares its steps with `compare`: `experiment.py` checks the
  dict, `loading.py` reads its buildings, `running.py` trains and predicts, `losses.py` scores.
- `upstream.py` checks that the installed NILMTK can run.
"""
