"""What a home's phases show before any appliance is modelled.

Start with `mains.py`, whose `Mains` is what every later step reads.

- `solar.py` adds behind-the-meter generation back to the phases.
- `wiring.py` finds which phases carry a labelled appliance.
- `clock.py` finds how far a label's clock is from that of the mains.
- `fingerprint.py` says whether two recordings are of one home.
- `minutes.py` maps rows at any sample period to the networks' time axis.
- `thresholds.py` has the constants of all of these, each with its reason.
"""
