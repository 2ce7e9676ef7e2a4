"""Components: the ways to estimate some of a home's appliances.

Start with `component`, which has their one interface and the loop that runs them. A
`HomeEstimator` holds a flat list of them, in this order:

- `metered` passes on the readings of circuits that have their own meter.
- `supervised` estimates the appliances that had labels in this home, and `published` does the same
  by the paper's method.
- `discovered` estimates the pretrained appliance types and the found loads, with no labels.
- `transferred` estimates the appliances that had labels only in other homes.

No component wraps another. Each is told what the earlier ones have explained.
"""
