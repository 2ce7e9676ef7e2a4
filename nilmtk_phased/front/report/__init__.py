"""A home's report: its running totals, the figures that follow from them, and its page.

Start at `page.Report`. The rest, in the order in which it is used:

- `pricing`, `tariff` and `rate_times` say what a kWh costs.
- `totals` adds up blocks of readings, helped by `costs`, `always_on`, `peaks`, `uses` and `sums`.
- `energy` divides the totals among the appliances, `periods` compares weeks and months with the
  usual, `bill` sums the bills, and `advice` says what to do.
- `contents` and `traces` turn those figures into the page's JSON, and `document` writes the HTML.
- `assets/` is the page itself, in plain JavaScript. Start at its `main.js`.
- `plots` draws the same figures with Plotly, for notebooks, in the same `colours`.
"""
