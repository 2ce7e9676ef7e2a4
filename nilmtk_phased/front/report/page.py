"""One offline HTML page about a home, and the same figures for a notebook."""

from collections.abc import Iterable
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from nilmtk_phased import __version__
from nilmtk_phased.atomic import PathLike, write_text
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front import jobs
from nilmtk_phased.front.report import plots, table
from nilmtk_phased.front.report.totals import RunningTotals
from nilmtk_phased.model.frames import display_name, read_frames
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.params import check_number
from nilmtk_phased.model.timeline import SECOND
from nilmtk_phased.readers.recording import Recording

if TYPE_CHECKING:
    from nilmtk_phased.plugin.phased import Phased

Blocks = Iterable[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]
METHODS = {
    "learned": "default method",
    "paper": "published PHASED method",
    "pretrained": "pretrained network, with no labels from this home",
}


class Report:
    """Make one with `Report.of`. Its figures are Plotly's."""

    def __init__(
        self,
        totals: RunningTotals,
        model: Model,
        price: float | None,
        currency: str,
        title: str,
        recording: Recording | None = None,
    ) -> None:
        self._totals, self._price, self._currency, self._title = totals, price, currency, title
        self._daily = totals.daily_kwh()
        if self._daily.empty or model.last_estimator is None:
            raise PhasedError("No row has a reading on every phase, so there is nothing to report.")
        self._watts, self._method = totals.watts(), METHODS[model.method]
        self._naive = self._watts.index.tz is None or bool(recording and recording.naive)
        self._with_generation = bool(recording and recording.generation)
        home = model.last_estimator.summary()
        self._wiring = home.known_wiring.set_axis(list(map(display_name, home.wiring.index)))
        self._trust = {display_name(name): trust for name, trust in home.trust.items()}
        self._absent = list(map(display_name, home.absent))
        self._inferred = [display_name(n) for n in home.confidence if n not in home.absent]
        found = self._appliance_totals().drop(self._absent)
        self._shown, self._folded = table.ranked(found, totals.used_kwh)

    @classmethod
    def of(
        cls,
        model: "Phased",
        mains: pd.DataFrame,
        truth: pd.DataFrame | None = None,
        *,
        price: float | None = None,
        currency: str = "",
        title: str = "Appliance report",
    ) -> "Report":
        """From a fitted `Phased`, a home's phases and any true watts. Uses the posterior mean."""
        fitted = model._fitted()
        (mains,) = model._test_frames([mains])
        if not isinstance(mains.index, pd.DatetimeIndex) or mains.empty:
            raise PhasedError("A report needs mains with timestamps, and at least one row.")
        names = [display_name(name) for name in fitted.names]
        given = {} if truth is None else {n: truth[n] for n in fitted.names if n in truth.columns}
        readings = read_frames(mains, given)
        line, (watts,) = fitted.run(readings, ["mean"])
        # One row per period, however fine or often repeated the given rows are.
        first = pd.Series(mains.index).groupby(line.slots).min()
        index, rows = pd.DatetimeIndex(first), first.index.to_numpy()
        labels = {display_name(n): line.gather(own)[rows] for n, own in readings.labels.items()}
        block = (
            pd.DataFrame(line.gather(readings.mains)[rows], index, readings.phases),
            pd.DataFrame(labels, index),
            pd.DataFrame(watts[rows], index, names),
        )
        seconds = (index[-1] - index[0]).total_seconds()
        return cls(_totals(fitted, [block], seconds, price), fitted, price, currency, title)

    @classmethod
    def _of_recording(
        cls, model: Model, recording: Recording, price: float | None, currency: str, title: str
    ) -> "Report":
        start, stop = recording.span()
        blocks = jobs.compared(model, recording, "Predicting")
        return cls(
            _totals(model, blocks, (stop - start) / SECOND, price),
            model,
            price,
            currency,
            title,
            recording,
        )

    def phases(self) -> go.Figure:
        """Each phase, with its appliances stacked and the unexplained rest."""
        estimates, wiring = self._watts["estimate"][self._shown], self._wiring.loc[self._shown]
        return plots.phases_figure(self._watts["mains"], estimates, wiring)

    def wiring(self) -> go.Figure:
        return plots.wiring_figure(self._wiring.loc[self._shown + self._folded])

    def energy(self) -> go.Figure:
        """kWh per appliance and day."""
        daily = self._daily["estimate"]
        shown = daily[self._shown].copy()
        if self._folded:
            shown[table.folded_name(len(self._folded))] = daily[self._folded].sum(axis=1)
        return plots.energy_figure(shown, self._daily["mains"].sum(axis=1))

    def balance(self) -> go.Figure:
        """kWh per phase and day."""
        return plots.balance_figure(self._daily["mains"])

    def overlays(self) -> go.Figure:
        """The estimates over the truth."""
        if self.scores().empty:
            raise PhasedError("There is no truth to compare with. Give the appliances' own watts.")
        order = self._shown + self._folded + self._absent
        return plots.overlay_figure(self._watts["truth"], self._watts["estimate"][order])

    def scores(self) -> pd.DataFrame:
        """Appliances by scores; empty without truth."""
        return self._totals.scorer.table()

    def totals(self) -> pd.DataFrame:
        """For each appliance, and then the unexplained rest: kWh, kWh a day and any cost.

        `trust` is a word, `low` and `high` bound the kWh, and `metered_kwh` is its own meter's.
        """
        totals = self._appliance_totals()
        totals = pd.concat([totals, pd.DataFrame({"kwh": self._rest_kwh()}, [plots.REST])])
        totals.insert(1, "kwh_per_day", totals["kwh"] / self._totals.days)
        if self._price is not None:
            totals.insert(2, "cost", totals["kwh"] * self._price)
        return totals

    def write(self, path: PathLike) -> None:
        """Write the page. It holds its data and its scripts, and loads nothing."""
        figures = {"phases": self.phases, "energy": self.energy, "balance": self.balance}
        figures |= {"wiring": self.wiring} if self._shown or self._folded else {}
        figures |= {} if self.scores().empty else {"overlays": self.overlays}
        source, script = (
            files(__package__).joinpath(n).read_text("utf-8") for n in ("page.html", "page.js")
        )
        template = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined
        ).from_string(source)
        drawn = {name: _embedded(name, figure()) for name, figure in figures.items()}
        parts = {"figures": drawn, "plotly": get_plotlyjs(), "script": script}
        write_text(path, template.render(**self._facts(), **parts))

    def _appliance_totals(self) -> pd.DataFrame:
        kwh = self._daily["estimate"].sum()
        ranges = [self._trust[name].range_of(own) for name, own in kwh.items()]
        metered = self._daily["truth"].sum(min_count=1) if "truth" in self._daily else float("nan")
        totals = pd.DataFrame(ranges, kwh.index, ["low", "high"]).assign(metered_kwh=metered)
        levels = ["not found" if n in self._absent else self._trust[n].level for n in kwh.index]
        return pd.concat([kwh.to_frame("kwh").assign(trust=levels), totals], axis=1)

    def _rest_kwh(self) -> float:
        return float(self._daily["mains"].sum().sum() - self._daily["estimate"].sum().sum())

    def _measured(self) -> list[tuple[str, float]]:
        totals, watts = self._totals, self._totals.always_on_watts()
        loads = [(f"Always on, {watts:,.0f} W", watts * 24 * totals.days / 1000)]
        spanning = [("Large loads on two or three phases", totals.spanning_kwh)]
        return loads + spanning * (self._wiring.shape[1] > 1)

    def _facts(self) -> dict[str, Any]:
        per_phase, index = self._daily["mains"].sum(), self._watts.index
        mean, totals, scores = per_phase.mean(), self._appliance_totals(), self.scores()
        order, shares = (self._shown, self._folded), self._totals.metered_shares()
        offset = f"{index[0]:%z}"
        return {
            "title": self._title,
            "version": __version__,
            "method": self._method,
            "first": f"{self._daily.index[0]:%Y-%m-%d}",
            "last": f"{self._daily.index[-1]:%Y-%m-%d}",
            "days": self._totals.days,
            "zone": "the meter's time" if self._naive else str(index.tz),
            "offset": "the meter's time" if self._naive else f"UTC{offset}",
            "iso_offset": "" if self._naive else f"{offset[:3]}:{offset[3:5]}",
            "bucket_minutes": self._totals.bucket / 60,
            "price": self._price,
            "currency": self._currency,
            "rows": table.rows(
                totals, self._rest_kwh(), order, shares, self._totals.days, self._price or 0
            ),
            "any_metered": totals["metered_kwh"].notna().any(),
            "figure": table.figure,
            "measured": self._measured(),
            "used_kwh": self._totals.used_kwh,
            "with_generation": self._with_generation,
            "names": list(totals.index),
            "absent": self._absent,
            "total_kwh": per_phase.sum(),
            "per_phase": per_phase.to_dict(),
            "imbalance": 100 * (per_phase - mean).abs().max() / mean if mean > 0 else None,
            "scores": [(n, scores.loc[n]) for n in self._shown + self._absent if n in scores.index],
            "inferred": self._inferred,
        }


def _totals(model: Model, blocks: Blocks, seconds: float, price: float | None) -> RunningTotals:
    if price is not None:
        check_number("price", price, 0)
    totals = None
    for mains, truth, estimates in blocks:
        if totals is None:
            assert model.last_estimator is not None
            stacked = int((model.last_estimator.summary().known_wiring.to_numpy() > 0).sum())
            totals = RunningTotals(
                model.period, seconds, mains.shape[1] + stacked + 2 * truth.shape[1]
            )
        totals.add(mains, truth, estimates)
    assert totals is not None
    return totals


def _embedded(name: str, figure: go.Figure) -> str:
    config = {
        "displaylogo": False,
        "responsive": True,
        "showSendToCloud": False,
        "doubleClick": "autosize",
        "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d"]],
        "displayModeBar": name in ("phases", "overlays"),
    }
    return figure.to_html(full_html=False, include_plotlyjs=False, div_id=name, config=config)
