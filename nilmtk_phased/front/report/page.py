"""One offline HTML page about a home, and the same figures for a notebook."""

from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import pandas as pd
import plotly.graph_objects as go

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.front import jobs
from nilmtk_phased.front.report import plots
from nilmtk_phased.front.report.cards import Activations
from nilmtk_phased.front.report.document import Document, Presentation
from nilmtk_phased.front.report.energy import HomeEnergy
from nilmtk_phased.front.report.tariff import Prices, Tariff
from nilmtk_phased.front.report.totals import Block, RunningTotals
from nilmtk_phased.model.components.metered import CircuitKey
from nilmtk_phased.model.estimator import HomeEstimator
from nilmtk_phased.model.inputs.frames import display_name, read_frames
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.model import Model
from nilmtk_phased.readers.recording import Recording

if TYPE_CHECKING:
    from nilmtk_phased.plugin.phased import Phased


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
        self, totals: RunningTotals, model: Model, estimator: HomeEstimator, shown: Presentation
    ) -> None:
        self._totals, self._home = totals, estimator.summary()
        self._energy = energy = HomeEnergy(totals, self._home)
        self._shown, self._folded = energy.shown, energy.folded
        following = model.following(estimator.found, estimator.period)
        self._document = Document(totals, energy, self._home, following, shown)
        self._wiring, self._colours = self._document.wiring, self._document.colours
        if totals.costs and (unpriced := totals.costs.unpriced()):
            warn(f"{unpriced} What was used then is in no cost.")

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
        block = Block.measured(
            pd.DataFrame(line.gather(readings.mains)[rows], index, readings.phases),
            pd.DataFrame(labels, index),
            pd.DataFrame(estimate.watts[0, rows], index, list(map(display_name, names))),
            estimator.period,
        )
        seconds = (index[-1] - index[0]).total_seconds()
        totals = totals_of(estimator, [block], seconds, tariff)
        return cls(totals, fitted, estimator, Presentation(title, currency))

    @classmethod
    def _of_recording(
        cls, model: Model, recording: Recording, tariff: Tariff | None, currency: str, title: str
    ) -> "Report":
        (start, stop), zone = recording.span(), recording.wall_zone
        estimator, compared = jobs.compared(
            model, recording, "Predicting", recording.circuits, True
        )
        circuits = circuits_of(estimator)

        def blocks() -> Iterator[Block]:
            for mains, read, estimates in compared:
                metered = pd.DataFrame(
                    {n: read[circuit] for n, circuit in circuits.items()}, read.index
                )
                generated = recording.generated_watts(mains.index).sum(axis=1) if tariff else 0.0
                mains, metered, estimates = (
                    f.tz_convert(zone) for f in (mains, metered, estimates)
                )
                yield Block.measured(mains, metered, estimates, estimator.period, generated)

        totals = totals_of(estimator, blocks(), (stop - start) / SECOND, tariff)
        return cls(totals, model, estimator, Presentation.of(recording, title, currency))

    @cached_property
    def _watts(self) -> pd.DataFrame:
        return self._totals.watts()

    def phases(self) -> go.Figure:
        """Plot each phase with its appliances stacked under it.

        Returns
        -------
        plotly.graph_objects.Figure
            Watts by time. Grey is what no appliance explains.
        """
        estimates, wiring = self._watts["estimate"][self._shown], self._wiring.loc[self._shown]
        mains, always_on = self._watts["mains"], self._energy.always_on_watts
        return plots.phases_figure(mains, estimates, wiring, always_on, self._colours)

    def wiring(self) -> go.Figure:
        """Draw which phases each appliance hangs on.

        Returns
        -------
        plotly.graph_objects.Figure
            Each appliance's share on each phase, in percent.
        """
        return plots.wiring_figure(self._wiring.loc[self._shown + self._folded], self._colours)

    def energy(self) -> go.Figure:
        """Plot each appliance's energy, day by day.

        Returns
        -------
        plotly.graph_objects.Figure
            Stacked bars of kWh a day.
        """
        return plots.energy_figure(self._energy.by_day, self._colours)

    def balance(self) -> go.Figure:
        """Plot each phase's energy, day by day.

        Returns
        -------
        plotly.graph_objects.Figure
            A line of kWh a day for each phase.
        """
        return plots.balance_figure(self._energy.daily["mains"])

    def overlays(self) -> go.Figure:
        """Plot the estimates over the truth, which must have been given.

        Returns
        -------
        plotly.graph_objects.Figure
            Watts by time, for the appliance that is chosen in its menu.
        """
        if self.scores().empty:
            raise PhasedError("There is no truth to compare with. Give the appliances' own watts.")
        order = self._shown + self._folded + self._energy.absent
        return plots.overlay_figure(
            self._watts["truth"], self._watts["estimate"][order], self._colours
        )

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
        return self._energy.totals()

    def write(self, path: PathLike) -> None:
        """Write the page. It holds its data and its scripts, and loads nothing from the network.

        Parameters
        ----------
        path : path
            The HTML file. Found loads that no model file holds yet are saved beside it, as
            NAME.found.phased.
        """
        self._document.write(path, self._figures())

    def _figures(self) -> dict[str, go.Figure]:
        return {name: getattr(self, name)() for name in self._document.figure_names}


def circuits_of(estimator: HomeEstimator) -> dict[str, str]:
    """Give the metered circuit of each name that has one."""
    return {
        display_name(name): key.name
        for name, keys in estimator.members.items()
        for key in keys
        if isinstance(key, CircuitKey)
    }


def totals_of(
    estimator: HomeEstimator, blocks: Iterable[Block], seconds: float, tariff: Tariff | None
) -> RunningTotals:
    """Add up blocks that span so many seconds."""
    totals, home, period = None, estimator.summary(), estimator.period
    for block in blocks:
        if totals is None:
            stacked = int((home.known_wiring.to_numpy() > 0).sum())
            n_series = 2 * block.mains.shape[1] + stacked + 2 * block.truth.shape[1]
            activations = Activations.of_each(home, period)
            totals = RunningTotals(
                period, seconds, n_series, activations, tariff, estimator.metered
            )
        totals.add(block)
    assert totals is not None
    return totals
