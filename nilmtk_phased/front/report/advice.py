"""Says what to do, in a few priced lines that follow from one home's figures."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from nilmtk_phased.core.discovery.loads import suggestions
from nilmtk_phased.front.report.energy import YEAR_DAYS, HomeEnergy
from nilmtk_phased.front.report.table import UNEXPLAINED, figure
from nilmtk_phased.front.report.totals import RunningTotals
from nilmtk_phased.model.inputs.names import meaning_of

# What can wait for cheaper hours without anyone going cold or hungry.
MOVABLE = (
    *(suggestions.CAR, suggestions.WATER_HEATER, suggestions.PUMP),
    *("dish washer", "washing machine", "tumble dryer"),
)
# Share of the home's cost or energy below which a line is not worth reading.
WORTH_SAYING = 0.01
BUSY_HOURS = 3


class Advice:
    """The lines of one report. `unnamed` are the found loads that have no name, with any guess."""

    def __init__(
        self,
        totals: RunningTotals,
        energy: HomeEnergy,
        wiring: pd.DataFrame,
        unnamed: Mapping[str, str],
        currency: str,
    ) -> None:
        self._totals, self._energy, self._wiring = totals, energy, wiring
        self._unnamed, self._currency = unnamed, currency

    def lines(self) -> dict[str, str]:
        lines = {"move": self._move(), "always-on": self._always_on(), "explain": self._explain()}
        return {key: line for key, line in lines.items() if line}

    def _move(self) -> str:
        if not (costs := self._totals.costs):
            return ""
        savings = {
            name: costs.savings.get(name, 0.0)
            for name in self._energy.shown
            if self._unnamed.get(name, meaning_of(name)) in MOVABLE
        }
        name = max(savings, key=savings.__getitem__, default="")
        if not name or savings[name] <= WORTH_SAYING * abs(self._energy.total_cost):
            return ""
        like = f" (a {self._unnamed[name]}?)" if name in self._unnamed else ""
        return (
            f"Run {name}{like} in each day's cheapest hours. That would have saved about "
            f"{self._money(savings[name])} in these {self._totals.days:.0f} days, or "
            f"{self._money(savings[name] * YEAR_DAYS / self._totals.days)} in a year at this rate."
        )

    def _always_on(self) -> str:
        year = self._energy.always_on_year()
        if year["kwh"] < 1:
            return ""
        line = (
            f"What is always on draws {year['watts']:,.0f} W. In a year that is "
            f"{figure(year['kwh'], 2)} kWh"
        )
        if math.isnan(year["cost"]):
            return f"{line}."
        return (
            f"{line}, which costs about {self._money(year['cost'])}. Each 10 W that you switch "
            f"off saves {self._money(10 * year['cost'] / year['watts'])}."
        )

    def _explain(self) -> str:
        """Point to the largest load with no name, or to where most is unexplained."""
        energy = self._energy
        unnamed = [name for name in energy.shown if name in self._unnamed]
        phase, hour, kwh = self._busiest_unexplained()
        if unnamed and (load := energy.appliances.loc[unnamed[0]])["kwh"] > kwh:
            return (
                f"Find out what {unnamed[0]} is, and name it. It used "
                f"{self._amount(load['kwh'], load.get('cost', math.nan))}, and its card shows "
                "when it runs."
            )
        rest = energy.others.loc[UNEXPLAINED]
        if min(kwh, rest["kwh"]) <= WORTH_SAYING * self._totals.used_kwh:
            return ""
        where = f" on {phase}" * (self._wiring.shape[1] > 1)
        return (
            f"Mark a few uses of what runs{where} from {hour}:00 to {(hour + BUSY_HOURS) % 24}:00, "
            "or meter its circuit. Those hours hold the most that is unexplained: "
            f"{self._amount(kwh, kwh * rest.get('cost', math.nan) / rest['kwh'])}."
        )

    def _busiest_unexplained(self) -> tuple[str, int, float]:
        """Give the phase and the first of the hours in which most is unexplained, and its kWh."""
        hourly = self._totals.hourly_kwh().reindex(range(24), fill_value=0)
        left = hourly["mains"] - hourly["estimate"] @ self._wiring.fillna(0)
        # What a phase carries at every hour is always on.
        left = (left - left.min().clip(lower=0)).to_numpy()
        sums = sum(np.roll(left, -later, axis=0) for later in range(BUSY_HOURS))
        hour, phase = np.unravel_index(np.argmax(sums), left.shape)
        return self._wiring.columns[phase], int(hour), float(np.max(sums))

    def _amount(self, kwh: float, cost: float) -> str:
        priced = "" if math.isnan(cost) else f", which cost {self._money(cost)}"
        return f"{figure(kwh, 2)} kWh{priced}"

    def _money(self, amount: float) -> str:
        return f"{figure(amount, 2)} {self._currency}".strip()
