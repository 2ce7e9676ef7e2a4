"""How the default's accuracy holds in harder conditions. Start with `conditions.py`."""
