"""Formats the report's table of energy: largest first, and no surer than each estimate is."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace

import pandas as pd

ALWAYS_ON, UNEXPLAINED, SOLAR = "always on", "unexplained", "less solar, estimated"
TRUST_MEANINGS = {
    "metered": "Read from the circuit's own meter.",
    "high": "It was close on readings of this home that the model had not seen.",
    "medium": "It shows clearly, but part of it may be missed or be another machine's.",
    "low": "It shows only faintly, or is mixed with others. Take it as a hint.",
    "guess": "The mains alone seldom show this type well.",
    "unknown": "There was nothing to check it against.",
}
# Of the home's energy.
NEGLIGIBLE_SHARE = 0.005


@dataclass(frozen=True)
class Row:
    name: str
    kwh: str
    per_day: str
    cost: str
    share: float
    dearest: str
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
    others: pd.DataFrame,
    order: tuple[list[str], list[str]],
    metered_shares: pd.Series,
    days: float,
    guides: Collection[str],
) -> list[Row]:
    """Make the rows. `totals` are the appliances'; `others` are always-on and unexplained.

    `guides` are the appliances whose ranges are a fixed guide, and were not measured.
    """
    home_kwh = max(totals["kwh"].sum() + others["kwh"][:2].sum(), 1e-9)

    def plain(name: str, figures: pd.Series) -> Row:
        kwh, dearest = figures["kwh"], figures.get("dearest_share", math.nan)
        shares = kwh / home_kwh, f"{dearest:.0%}" if 0 <= dearest <= 1 else "–"
        return Row(
            name,
            figure(kwh),
            figure(kwh / days, 2),
            figure(figures.get("cost", 0)),
            *shares,
        )

    def estimated(name: str, figures: pd.Series) -> Row:
        if figures["trust"] == "metered":
            return replace(plain(name, figures), trust="metered")
        digits, ranged = 3 if figures["trust"] == "high" else 2, math.isfinite(figures["low"])
        ends, cost = (figures["low"], figures["high"]), figures.get("cost", 0)
        if figures["trust"] == "high":
            priced = figure(cost)
        elif ranged:
            priced = _between(*sorted(end * cost / max(figures["kwh"], 1e-9) for end in ends))
        else:
            priced = f"~{figure(cost, 1)}"
        share = metered_shares.get(name, 0)
        return replace(
            plain(name, figures),
            kwh=figure(figures["kwh"], digits),
            cost=priced,
            trust=figures["trust"],
            kwh_range=_between(*ends, digits) + "*" * (name in guides) if ranged else "no range",
            metered=figure(figures["metered_kwh"]),
            metered_share=f"in {share:.0%} of the time" if 0 < share < 0.98 else "",
        )

    shown, folded = order
    always_on, *unexplained = (plain(str(name), figures) for name, figures in others.iterrows())
    result = [always_on, *(estimated(name, totals.loc[name]) for name in shown)]
    result.sort(key=lambda row: -row.share)
    if folded:
        summed = totals.loc[folded].filter(["kwh", "metered_kwh", "cost"]).sum(min_count=1)
        together = plain(folded_name(len(folded)), summed)
        result.append(replace(together, metered=figure(summed["metered_kwh"]), members=folded))
    return result + unexplained


def figure(value: float, digits: int = 3) -> str:
    """Format a number to so many significant digits, and never finer than hundredths."""
    if not math.isfinite(value):
        return "–"
    places = min(digits - 1 - math.floor(math.log10(abs(value) or 1)), 2)
    return f"{round(value, places) + 0:,.{max(places, 0)}f}"


def _between(low: float, high: float, digits: int = 2) -> str:
    return f"{figure(low, digits) if low else 0} to {figure(high, digits)}"
