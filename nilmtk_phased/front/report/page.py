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
from nilmtk_phased.front.report.document import Document, Presentation
from nilmtk_phased.front.report.energy import HomeEnergy
from nilmtk_phased.front.report.tariff import Prices, Tariff
from nilmtk_phased.front.report.totals import Block, RunningTotals
from nilmtk_phased.front.report.uses import Uses
from nilmtk_phased.model.components.metered import CircuitKey
from nilmtk_phased.model.estimator import HomeEstimator
from nilmtk_phased.model.inputs.frames import display_name, read_frames
from nilmtk_phased.model.inputs.timeline import SECOND
from nilmtk_phased.model.model import Model
from nilmtk_phased.readers.recording import Recording

if TYPE_CHECKING:
    from nilmtk_phased.plugin.phased import Phased


# The most values in a Plotly figure of watts. More would make a notebook slow.
PLOT_VALUES = 400_000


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
        home = estimator.summary()
        found_model = model.following(estimator.found, estimator.period)
        self._totals = totals
        self._energy = HomeEnergy(totals, home)
        self._document = Document(totals, self._energy, home, found_model, shown)
        self._shown = self._energy.shown
        self._folded = self._energy.folded
        self._wiring = self._document.wiring
        self._colours = self._document.colours
        if totals.costs and (unpriced := totals.costs.describe_unpriced()):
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
        fitted = model._fitted()
        tariff = Tariff.of(price, own_price)
        (mains,) = model._test_frames([mains])
        if not isinstance(mains.index, pd.DatetimeIndex) or mains.empty:
            raise PhasedError("A report needs mains with timestamps, and at least one row.")
        (estimator,) = model._seen().estimators_for([read_frames(mains)])
        block = _estimated_block(estimator, mains, truth)
        seconds = (block.mains.index[-1] - block.mains.index[0]).total_seconds()
        totals = totals_of(estimator, [block], seconds, tariff)
        return cls(totals, fitted, estimator, Presentation(title, currency))

    @classmethod
    def _of_recording(
        cls, model: Model, recording: Recording, tariff: Tariff | None, currency: str, title: str
    ) -> "Report":
        """Report on a recording of any length, which is read block by block."""
        start, stop = recording.span()
        zone = recording.wall_zone
        estimator, compared = jobs.compared(
            model, recording, "Predicting", recording.circuits, True
        )
        circuits = circuits_of(estimator)

        def blocks() -> Iterator[Block]:
            for mains, read, estimates in compared:
                metered = {name: read[circuit] for name, circuit in circuits.items()}
                yield Block.measured(
                    mains.tz_convert(zone),
                    pd.DataFrame(metered, read.index).tz_convert(zone),
                    estimates.tz_convert(zone),
                    estimator.period,
                    recording.generated_watts(mains.index).sum(axis=1),
                )

        totals = totals_of(estimator, blocks(), (stop - start) / SECOND, tariff)
        return cls(totals, model, estimator, Presentation.of(recording, title, currency))

    @cached_property
    def _watts(self) -> pd.DataFrame:
        return self._totals.timeline.means(PLOT_VALUES)

    def phases(self) -> go.Figure:
        """Plot each phase with its appliances stacked under it.

        Returns
        -------
        plotly.graph_objects.Figure
            Watts by time. Grey is what no appliance explains.
        """
        return plots.phases_figure(
            self._watts["mains"],
            self._watts["estimate"][self._shown],
            self._wiring.loc[self._shown],
            self._energy.always_on_watts,
            self._colours,
        )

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
        return plots.energy_figure(self._energy.net_by_day, self._colours)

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
        self._document.write(path)


def _estimated_block(
    estimator: HomeEstimator, mains: pd.DataFrame, truth: pd.DataFrame | None
) -> Block:
    """Estimate one row for each period, however fine or often repeated the given rows are."""
    given = {}
    if truth is not None:
        given = {name: truth[name] for name in estimator.names if name in truth}
    readings = read_frames(mains, given)
    timeline, estimate = estimator.run(readings, ["mean"])
    first_times = pd.Series(mains.index).groupby(timeline.slots).min()
    index = pd.DatetimeIndex(first_times)
    rows = first_times.index.to_numpy()
    labels = {
        display_name(name): timeline.gather(watts)[rows] for name, watts in readings.labels.items()
    }
    return Block.measured(
        pd.DataFrame(timeline.gather(readings.mains)[rows], index, readings.phases),
        pd.DataFrame(labels, index),
        pd.DataFrame(estimate.watts[0, rows], index, list(map(display_name, estimator.names))),
        estimator.period,
    )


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
    """Add up the blocks of a report.

    Parameters
    ----------
    estimator : HomeEstimator
        What made the blocks' estimates.
    blocks : iterable of Block
        At least one, in order of time.
    seconds : float
        The time that they span together.
    tariff : Tariff or None

    Returns
    -------
    RunningTotals
    """
    period = estimator.period
    totals = None
    for block in blocks:
        if totals is None:
            n_columns = sum(frame.shape[1] for frame in (block.mains, block.estimates, block.truth))
            uses = Uses.of_each(estimator.summary(), period)
            n_values = n_columns * seconds / period
            totals = RunningTotals(period, n_values, uses, tariff, estimator.metered)
        totals.add(block)
    assert totals is not None
    return totals
