"""What a user runs and sees: the `nilmtk-phased` command, the report and the home's page.

Start with `cli.py`, which runs the command, and `commands.py`, which has a function for each
subcommand.

- `parser.py` and `arguments.py` declare the flags, and `flags.py` turns them into options.
- `fitting.py`, `jobs.py` and `scoring.py` fit, predict and score on a recording.
- `output.py` writes the results as files, tables and JSON.
- `demo.py` runs the demonstration on a simulated home.
- `report/` builds the HTML report, `home/` keeps a home's folder and serves its page,
  `home_assistant/` exchanges readings with Home Assistant, and `fleet/` runs many homes at once.
"""
