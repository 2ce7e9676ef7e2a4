"""Runs the package on other platforms, from x86-64 Linux. docs/platforms.md has the method.

`windows.sh` and `arm.sh` each set up a Python for their platform, and run it. `compare.py` checks
that such a Python gives the same estimates as this one.
"""
