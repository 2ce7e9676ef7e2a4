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
from nilmtk_phased.front.report import plots
from nilmtk_phased.front.report.totals import RunningTotals
from nilmtk_phased.model.frames import display_name, read_frames
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.params import check_number
from nilmtk_phased.model.timeline import SECOND
from nilmtk_phased.readers.recording import Recording

if TYPE_CHECKING:
    from nilmtk_phased.plugin.phased import Phased

Blocks = Iterable[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]]


class Report:
    """Make one with `Report.of`. Its figures are Plotly's."""

    def __init__(
        self, totals: RunningTotals, model: Model, price: float | None, currency: str, title: str
    ) -> None:
        self._totals, self._price, self._currency, self._title = totals, price, currency, title
        self._daily = totals.daily_kwh()
        if self._daily.empty or model.last_estimator is None:
            raise PhasedError("No row has a reading on every phase, so there is nothing to report.")
        self._watts = totals.watts()
        home = model.last_estimator.summary()
        self._wiring = home.wiring.set_axis([display_name(name) for name in home.wiring.index])
        self._inferred = [display_name(name) for name in home.confidence]
        self._method = "published PHASED method" if model.method == "paper" else "default method"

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
            _totals(model, blocks, (stop - start) / SECOND, price), model, price, currency, title
        )

    def phases(self) -> go.Figure:
        """Each phase, with its appliances stacked and the unexplained rest."""
        return plots.phases_figure(self._watts["mains"], self._watts["estimate"], self._wiring)

    def wiring(self) -> go.Figure:
        return plots.wiring_figure(self._wiring)

    def energy(self) -> go.Figure:
        """kWh per appliance and day."""
        return plots.energy_figure(self._daily["estimate"], self._daily["mains"].sum(axis=1))

    def balance(self) -> go.Figure:
        """kWh per phase and day."""
        return plots.balance_figure(self._daily["mains"])

    def overlays(self) -> go.Figure:
        """The estimates over the truth."""
        if self.scores().empty:
            raise PhasedError("There is no truth to compare with. Give the appliances' own watts.")
        return plots.overlay_figure(self._watts["truth"], self._watts["estimate"])

    def scores(self) -> pd.DataFrame:
        """Appliances by scores; empty without truth."""
        return self._totals.scorer.table()

    def totals(self) -> pd.DataFrame:
        """kWh, kWh a day and any cost, for each appliance and then the unexplained rest."""
        kwh = self._daily["estimate"].sum()
        rest = pd.Series({plots.REST: self._daily["mains"].sum(axis=1).sum() - kwh.sum()})
        totals = pd.concat([kwh, rest]).to_frame("kwh")
        totals["kwh_per_day"] = totals["kwh"] / self._totals.days
        return totals if self._price is None else totals.assign(cost=totals["kwh"] * self._price)

    def write(self, path: PathLike) -> None:
        """Write the page. It holds its data and its scripts, and loads nothing."""
        figures = {"phases": self.phases, "wiring": self.wiring}
        figures |= {"energy": self.energy, "balance": self.balance}
        figures |= {} if self.scores().empty else {"overlays": self.overlays}
        source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        template = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined
        ).from_string(source)
        drawn = {name: _embedded(name, figure()) for name, figure in figures.items()}
        write_text(path, template.render(**self._facts(), figures=drawn, plotly=get_plotlyjs()))

    def _facts(self) -> dict[str, Any]:
        per_phase, index = self._daily["mains"].sum(), self._watts.index
        mean = per_phase.mean()
        return {
            "title": self._title,
            "version": __version__,
            "method": self._method,
            "first": f"{self._daily.index[0]:%Y-%m-%d}",
            "last": f"{self._daily.index[-1]:%Y-%m-%d}",
            "days": self._totals.days,
            "zone": str(index.tz or "the meter's time"),
            "offset": f"UTC{index[0]:%z}" if index.tz else "the meter's time",
            "bucket_minutes": self._totals.bucket / 60,
            "price": self._price,
            "currency": self._currency,
            "totals": list(self.totals().iterrows()),
            "total_kwh": per_phase.sum(),
            "per_phase": per_phase.to_dict(),
            "imbalance": 100 * (per_phase - mean).abs().max() / mean if mean > 0 else None,
            "scores": list(self.scores().iterrows()),
            "inferred": self._inferred,
        }


def _totals(model: Model, blocks: Blocks, seconds: float, price: float | None) -> RunningTotals:
    if price is not None:
        check_number("price", price, 0)
    totals = None
    for mains, truth, estimates in blocks:
        if totals is None:
            assert model.last_estimator is not None
            stacked = int((model.last_estimator.summary().wiring.to_numpy() > 0).sum())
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
    }
    return figure.to_html(full_html=False, include_plotlyjs=False, div_id=name, config=config)
