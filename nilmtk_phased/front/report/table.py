"""The page's table of energy: largest first, and no surer than each estimate is."""

import math
from dataclasses import dataclass, field, replace

import pandas as pd

from nilmtk_phased.front.report.plots import REST

# Of the home's energy.
NEGLIGIBLE_SHARE = 0.005


@dataclass(frozen=True)
class Row:
    name: str
    kwh: str
    per_day: str
    cost: str
    trust: str = ""
    kwh_range: str = ""
    metered: str = ""
    metered_share: str = ""
    members: list[str] = field(default_factory=list)


def ranked(totals: pd.DataFrame, home_kwh: float) -> tuple[list[str], list[str]]:
    """The appliances worth a row, by energy, and the negligible ones. One alone is not folded."""
    size = totals[["kwh", "metered_kwh"]].max(axis=1)
    names = list(totals["kwh"].sort_values(ascending=False, kind="stable").index)
    small = [name for name in names if size[name] < NEGLIGIBLE_SHARE * home_kwh]
    folded = small if len(small) > 1 else []
    return [name for name in names if name not in folded], folded


def folded_name(count: int) -> str:
    return f"{count} small loads"


def rows(
    totals: pd.DataFrame,
    rest: float,
    order: tuple[list[str], list[str]],
    metered_shares: pd.Series,
    days: float,
    price: float,
) -> list[Row]:
    """`totals` are the appliances', and `rest` is the kWh that they leave."""

    def plain(name: str, kwh: float) -> Row:
        return Row(name, figure(kwh), figure(kwh / days, 2), figure(kwh * price))

    shown, folded = order
    result = []
    for name in shown:
        own, share = totals.loc[name], metered_shares.get(name, 0)
        digits, ranged = 3 if own["trust"] == "high" else 2, math.isfinite(own["low"])
        ends = own["low"], own["high"]
        if own["trust"] == "high":
            cost = figure(own["kwh"] * price)
        else:
            cost = (
                _between(*(end * price for end in ends))
                if ranged
                else f"~{figure(own['kwh'] * price, 1)}"
            )
        result.append(
            Row(
                name,
                figure(own["kwh"], digits),
                figure(own["kwh"] / days, 2),
                cost,
                trust=own["trust"],
                kwh_range=_between(*ends, digits) if ranged else "no range",
                metered=figure(own["metered_kwh"]),
                metered_share=f"in {share:.0%} of the time" if 0 < share < 0.98 else "",
            )
        )
    if folded:
        kwh, metered = totals.loc[folded, ["kwh", "metered_kwh"]].sum(min_count=1)
        together = plain(folded_name(len(folded)), kwh)
        result.append(replace(together, metered=figure(metered), members=folded))
    return [*result, plain(REST, rest)]


def figure(value: float, digits: int = 3) -> str:
    """To so many significant digits, and never finer than hundredths."""
    if not math.isfinite(value):
        return "–"
    places = min(digits - 1 - math.floor(math.log10(abs(value) or 1)), 2)
    return f"{round(value, places) + 0:,.{max(places, 0)}f}"


def _between(low: float, high: float, digits: int = 2) -> str:
    return f"{figure(low, digits) if low else 0} to {figure(high, digits)}"
