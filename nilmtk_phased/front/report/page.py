"""One offline HTML page about a home, and the same figures for a notebook."""

from collections.abc import Iterable
from importlib.resources import files
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Any

import jinja2
import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from nilmtk_phased import __version__
from nilmtk_phased.atomic import PathLike, write_text
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.loads.suggestions import SUGGESTIONS
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.front import jobs
from nilmtk_phased.front.report import plots, table
from nilmtk_phased.front.report.cards import Card
from nilmtk_phased.front.report.tariff import Prices, Tariff
from nilmtk_phased.front.report.totals import NET, ONE_WATT, USED, RunningTotals
from nilmtk_phased.model.estimators.home import HomeEstimator
from nilmtk_phased.model.inputs.frames import display_name, read_frames
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.storage.files import save_model
from nilmtk_phased.readers.recording import Recording

if TYPE_CHECKING:
    from nilmtk_phased.plugin.phased import Phased

Blocks = Iterable[tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame, Array | float]]
METHODS = {
    "learned": "default method",
    "paper": "published PHASED method",
    "pretrained": "pretrained network, with no labels from this home",
    "auto": "loads found in this home's mains, with no labels",
}


class Report:
    """A report on one home's appliances, as an offline HTML page or as figures for a notebook.

    Make one with `Report.of`.

    Examples
    --------
    >>> from nilmtk_phased import Phased, Report, simulate_home
    >>> report = Report.of(Phased({"method": "pretrained"}), simulate_home(days=2).mains)
    >>> "kwh" in report.totals()
    True
    """

    def __init__(
        self,
        totals: RunningTotals,
        model: Model,
        estimator: HomeEstimator,
        currency: str,
        title: str,
        recording: Recording | None = None,
    ) -> None:
        self._totals, self._currency, self._title = totals, currency, title
        self._model, self._costs = model.following(estimator), totals.costs
        self._daily = totals.daily_kwh()
        if self._daily.empty:
            raise PhasedError("No row has a reading on every phase, so there is nothing to report.")
        self._watts, self._method = totals.watts(), METHODS[model.method]
        self._naive = self._watts.index.tz is None or bool(recording and recording.naive)
        self._with_generation = bool(recording and recording.added_back)
        self._home = home = estimator.summary()
        self._wiring = home.known_wiring.set_axis(list(map(display_name, home.wiring.index)))
        self._trust = {display_name(name): trust for name, trust in home.trust.items()}
        self._absent = list(map(display_name, home.absent))
        self._inferred = [display_name(n) for n in home.confidence if n not in home.absent]
        self._notes = home.notes
        if self._costs and (unpriced := self._costs.unpriced()):
            warn(f"{unpriced} What was used then is in no cost.")
        found = self._appliance_totals().drop(self._absent)
        self._shown, self._folded = table.ranked(found, totals.used_kwh)

    @classmethod
    def of(
        cls,
        model: "Phased",
        mains: pd.DataFrame,
        truth: pd.DataFrame | None = None,
        *,
        price: Prices | None = None,
        currency: str = "",
        title: str = "Appliance report",
        own_price: float | None = None,
    ) -> "Report":
        """Estimate a home's appliances for a report. It uses the mean, which suits kWh.

        Parameters
        ----------
        model : Phased
            A fitted model, or one that needs no labels.
        mains : pandas.DataFrame
            Watts by time, with a column for each phase.
        truth : pandas.DataFrame, optional
            The appliances' measured watts, to compare with.
        price : float, dict or pandas.Series, optional
            The price of a kWh: one number, rules such as ``{"mon-fri 7-21": 0.35, "*": 0.2}``, or
            prices by the time at which each starts.
        currency : str, optional
            Shown beside the costs.
        title : str, optional
            The page's heading.
        own_price : float, optional
            The price of a kWh of the home's own solar power.

        Returns
        -------
        Report
            The report, ready to write or to plot.
        """
        fitted, tariff = model._fitted(), Tariff.of(price, own_price)
        (mains,) = model._test_frames([mains])
        if not isinstance(mains.index, pd.DatetimeIndex) or mains.empty:
            raise PhasedError("A report needs mains with timestamps, and at least one row.")
        (estimator,) = model._seen().estimators_for([read_frames(mains)])
        names = estimator.names
        given = {} if truth is None else {name: truth[name] for name in names if name in truth}
        readings = read_frames(mains, given)
        line, estimate = estimator.run(readings, ["mean"])
        # One row per period, however fine or often repeated the given rows are.
        first = pd.Series(mains.index).groupby(line.slots).min()
        index, rows = pd.DatetimeIndex(first), first.index.to_numpy()
        labels = {display_name(n): line.gather(watts)[rows] for n, watts in readings.labels.items()}
        block = (
            pd.DataFrame(line.gather(readings.mains)[rows], index, readings.phases),
            pd.DataFrame(labels, index),
            pd.DataFrame(estimate.watts[0, rows], index, list(map(display_name, names))),
            0.0,
        )
        seconds = (index[-1] - index[0]).total_seconds()
        return cls(_totals(estimator, [block], seconds, tariff), fitted, estimator, currency, title)

    @classmethod
    def _of_recording(
        cls, model: Model, recording: Recording, tariff: Tariff | None, currency: str, title: str
    ) -> "Report":
        (start, stop), circuits = (
            recording.span(),
            jobs.namesakes(model.names, model.types, recording),
        )
        estimator, compared = jobs.compared(model, recording, "Predicting", circuits.values(), True)
        circuits = {
            name: circuits[name] for name in map(display_name, estimator.names) if name in circuits
        }
        blocks = (
            (
                mains,
                pd.DataFrame(
                    {name: truth[circuit] for name, circuit in circuits.items()}, truth.index
                ),
                estimates,
                recording.generated_watts(mains.index).sum(axis=1) if tariff else 0.0,
            )
            for mains, truth, estimates in compared
        )
        totals = _totals(estimator, blocks, (stop - start) / SECOND, tariff)
        return cls(totals, model, estimator, currency, title, recording)

    def phases(self) -> go.Figure:
        """Plot each phase with its appliances stacked under it.

        Returns
        -------
        plotly.graph_objects.Figure
            Watts by time. Grey is what no appliance explains.
        """
        estimates, wiring = self._watts["estimate"][self._shown], self._wiring.loc[self._shown]
        return plots.phases_figure(self._watts["mains"], estimates, wiring)

    def wiring(self) -> go.Figure:
        """Draw which phases each appliance hangs on.

        Returns
        -------
        plotly.graph_objects.Figure
            Each appliance's share on each phase, in percent.
        """
        return plots.wiring_figure(self._wiring.loc[self._shown + self._folded])

    def energy(self) -> go.Figure:
        """Plot each appliance's energy, day by day.

        Returns
        -------
        plotly.graph_objects.Figure
            Stacked bars of kWh a day.
        """
        daily = self._daily["estimate"]
        shown = daily[self._shown].copy()
        if self._folded:
            shown[table.folded_name(len(self._folded))] = daily[self._folded].sum(axis=1)
        return plots.energy_figure(shown, self._daily["mains"].sum(axis=1))

    def balance(self) -> go.Figure:
        """Plot each phase's energy, day by day.

        Returns
        -------
        plotly.graph_objects.Figure
            A line of kWh a day for each phase.
        """
        return plots.balance_figure(self._daily["mains"])

    def overlays(self) -> go.Figure:
        """Plot the estimates over the truth, which must have been given.

        Returns
        -------
        plotly.graph_objects.Figure
            Watts by time, for the appliance that is chosen in its menu.
        """
        if self.scores().empty:
            raise PhasedError("There is no truth to compare with. Give the appliances' own watts.")
        order = self._shown + self._folded + self._absent
        return plots.overlay_figure(self._watts["truth"], self._watts["estimate"][order])

    def scores(self) -> pd.DataFrame:
        """Score the estimates against the truth.

        Returns
        -------
        pandas.DataFrame
            A row for each appliance with truth: ``mae`` in watts, ``f1``, the scored ``rows``,
            and ``aped``, ``energy_error`` and ``daily_energy_error`` in percent.
        """
        return self._totals.scorer.table()

    def totals(self) -> pd.DataFrame:
        """Sum each appliance's energy, and what is unexplained.

        Returns
        -------
        pandas.DataFrame
            ``kwh``, ``kwh_per_day`` and any ``cost``. ``trust`` is a word, ``low`` and ``high``
            bound the kWh, and ``metered_kwh`` is that of the appliance's own meter.
        """
        totals = self._appliance_totals()
        totals = pd.concat(
            [totals, self._unexplained(NET, self._unexplained_kwh()).to_frame(plots.UNEXPLAINED).T]
        )
        totals.insert(1, "kwh_per_day", totals["kwh"] / self._totals.days)
        if self._costs:
            totals.insert(2, "cost", totals.pop("cost"))
        return totals

    def write(self, path: PathLike) -> None:
        """Write the page. It holds its data and its scripts, and loads nothing from the network.

        Parameters
        ----------
        path : path
            The HTML file. Found loads that no model file holds yet are saved beside it, as
            NAME.found.phased.
        """
        figures = {"phases": self.phases, "energy": self.energy, "balance": self.balance}
        figures |= {"wiring": self.wiring} if self._shown or self._folded else {}
        figures |= {} if self.scores().empty else {"overlays": self.overlays}
        source, *scripts = (
            files(__package__).joinpath(name).read_text("utf-8")
            for name in ("page.html", "page.js", "naming.js")
        )
        template = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined
        ).from_string(source)
        drawn = {name: _embedded(name, figure()) for name, figure in figures.items()}
        parts = {"figures": drawn, "plotly": get_plotlyjs(), "scripts": scripts}
        if beside := self._model_beside(path):
            save_model(self._model, beside)
        parts |= _naming_files(beside or self._model.path or Path(path))
        write_text(path, template.render(**self._facts(), **parts))

    def _appliance_totals(self) -> pd.DataFrame:
        kwh = self._daily["estimate"].sum()
        ranges = [self._trust[name].range_of(energy) for name, energy in kwh.items()]
        metered = self._daily["truth"].sum(min_count=1) if "truth" in self._daily else float("nan")
        totals = pd.DataFrame(ranges, kwh.index, ["low", "high"]).assign(metered_kwh=metered)
        levels = ["not found" if n in self._absent else self._trust[n].level for n in kwh.index]
        totals = pd.concat([kwh.to_frame("kwh").assign(trust=levels), totals], axis=1)
        return totals.join(self._costs.table()) if self._costs else totals

    def _unexplained_kwh(self) -> float:
        return float(self._daily["mains"].sum().sum() - self._daily["estimate"].sum().sum())

    def _unexplained(self, whole: str, kwh: float) -> pd.Series:
        """What the appliances leave of that total, with its cost."""
        if self._costs is None:
            return pd.Series({"kwh": kwh})
        priced = self._costs.table().drop(columns="dearest_share", errors="ignore")
        left = priced.loc[whole] - priced.loc[self._daily["estimate"].columns].sum()
        return pd.concat([pd.Series({"kwh": kwh}), left])

    def _others(self) -> pd.DataFrame:
        """The page's rows that are of no appliance."""
        totals = self._totals
        generated = totals.used_kwh - self._daily["mains"].sum().sum()
        unexplained, watt = (
            self._unexplained(USED, self._unexplained_kwh() + generated),
            24 * totals.days / 1000,
        )
        watts = max(min(totals.always_on_watts(), unexplained["kwh"] / watt), 0)
        always_on = pd.Series({"kwh": watts * watt})
        if self._costs:
            steady = self._costs.table().loc[ONE_WATT]
            always_on["cost"], share = watts * steady["cost"], steady.get("dearest_share")
            always_on["dearest_share"] = float("nan") if share is None else share
        rows = {
            f"{table.ALWAYS_ON}, {watts:,.0f} W": always_on,
            plots.UNEXPLAINED: unexplained - always_on,
        }
        if generated > 0.005 * totals.used_kwh:
            rows["less solar, estimated"] = pd.Series({"kwh": -generated})
        return pd.DataFrame(rows).T

    def _cards(self) -> list[Card]:
        totals, hourly = self._totals, self._totals.hourly_kwh()
        colours = plots.colours_of(pd.Index(self._shown + self._folded))
        return [
            Card.of(
                name,
                totals.loads.loc[name],
                colour,
                hourly[name],
                totals.activations[name],
                totals.used_kwh,
            )
            for name, colour in colours.items()
            if name in totals.loads.index
        ]

    def _model_beside(self, page: PathLike) -> Path | None:
        """Where the found loads are saved, if no file holds them."""
        unsaved = self._model.path is None and len(self._totals.loads)
        return Path(page).with_suffix(".found.phased") if unsaved else None

    def _facts(self) -> dict[str, Any]:
        per_phase, index = self._daily["mains"].sum(), self._watts.index
        mean, totals, scores = per_phase.mean(), self._appliance_totals(), self.scores()
        order, shares = (self._shown, self._folded), self._totals.metered_shares()
        offset, others = f"{index[0]:%z}", self._others()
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
            "costs": self._costs,
            "has_solar": self._with_generation or len(others) > 2,
            "unpriced_kwh": self._costs and self._costs.table().loc[USED].get("unpriced_kwh"),
            "cards": (cards := self._cards()),
            "colours": plots.colours_of(pd.Index(self._shown + self._folded)),
            "likes": {
                card.name: f", {card.suggestion}?"
                for card in cards
                if card.suggestion not in ("", card.name)
            },
            "suggestions": filter(None, SUGGESTIONS),
            "discovers": self._model.discovers,
            "notes": self._notes,
            "currency": self._currency,
            "rows": table.rows(totals, others, order, shares, self._totals.days),
            "any_metered": totals["metered_kwh"][self._shown].notna().any(),
            "figure": table.figure,
            "spanning_kwh": self._totals.spanning_kwh if len(per_phase) > 1 else None,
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


def _totals(
    estimator: HomeEstimator, blocks: Blocks, seconds: float, tariff: Tariff | None
) -> RunningTotals:
    totals = None
    for mains, truth, *more in blocks:
        if totals is None:
            home = estimator.summary()
            stacked = int((home.known_wiring.to_numpy() > 0).sum())
            n_series = mains.shape[1] + stacked + 2 * truth.shape[1]
            loads = home.loads.rename(index=display_name)
            totals = RunningTotals(estimator.period, seconds, n_series, loads, tariff)
        totals.add(mains, truth, *more)
    assert totals is not None
    return totals


def _naming_files(model: Path) -> dict[str, str]:
    """Name the files of the page's `rename` command, which must overwrite no model."""
    stem = model.stem.removesuffix(".found").removesuffix(".named")
    ends = (".named.phased" if n == 1 else f".named-{n}.phased" for n in count(1))
    output = next(path for end in ends if not (path := model.with_name(stem + end)).exists())
    shown = (f"./{path}" if str(path).startswith("-") else str(path) for path in (model, output))
    return dict(zip(("model_file", "named_file"), shown, strict=True))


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
