"""Defines `Comparison`, the result of `compare`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.comparison import storage
from nilmtk_phased.comparison.intervals import MISSING, mean_scores
from nilmtk_phased.comparison.latex import latex_table
from nilmtk_phased.comparison.methods import ZERO
from nilmtk_phased.comparison.scoring import SCORE_COLUMNS
from nilmtk_phased.errors import PhasedError, nearest, warn
from nilmtk_phased.model.params import check_choice, check_number, check_whole

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

# The columns that each choice of `by` groups the scores by.
GROUPS = {
    None: [],
    "appliance": ["appliance"],
    "dataset": ["dataset"],
    "building": ["dataset", "building"],
}


class Comparison:
    """The scores, times and estimates of several methods on the same homes.

    `compare` makes one, and `Comparison.load` opens a saved one. Among the methods is always "0 W".

    Attributes
    ----------
    scores : pandas.DataFrame
        A row for each ``dataset``, ``building``, ``appliance``, ``method``, ``seed`` and
        ``metric``, with its ``value``.
    times : pandas.DataFrame
        A row for each ``dataset``, ``building``, ``method`` and ``seed``, with ``fit_seconds`` and
        ``predict_seconds`` by the wall clock, and ``fit_cpu_seconds`` and ``predict_cpu_seconds``.
        Buildings that were tested with one fit each show the whole of its time.
    predictions : dict of pandas.DataFrame
        Estimated watts by time, under the key (dataset, building, method, seed).
    ground_truth, mains : dict of pandas.DataFrame
        The appliances' and the phases' measured watts by time, under the key (dataset, building).
    failures : pandas.DataFrame
        A row for each ``dataset``, ``building``, ``method`` and ``seed`` that gave no estimate,
        with the ``error`` and its ``traceback``.
    params : dict
        The "experiments", the "seeds", and the class and the params of the "methods".
    versions : dict of str
        Those of Python, of this package, and of the libraries that the methods used.
    """

    def __init__(self, contents: storage.Contents) -> None:
        self._contents = contents
        self.scores = contents.scores[SCORE_COLUMNS].copy()
        self.times = contents.times
        self.predictions = contents.predictions
        self.ground_truth = contents.ground_truth
        self.mains = contents.mains
        self.failures = contents.failures
        self.params = contents.params
        self.versions = contents.versions

    def summary(
        self,
        against: str = ZERO,
        *,
        by: str | None = None,
        metrics: str | Sequence[str] | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Give each method's mean scores, and its paired differences, with confidence intervals.

        A mean is over each home's appliances, then over the homes, then over the seeds. Its
        interval covers other days of the same homes, and other seeds. It says nothing of other
        homes.

        Parameters
        ----------
        against : str, default "0 W"
            The method from which the differences are taken.
        by : {None, "appliance", "dataset", "building"}
            Give a mean for each of these, in place of one over all.
        metrics : str or list of str, optional
            Only these.
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        pandas.DataFrame
            By metric, any group, and method: ``mean``, ``low`` and ``high``, and ``difference``,
            ``difference_low`` and ``difference_high``. A method that failed has NaN. So has an
            interval that rests on a single day.
        """
        check_choice("by", by, tuple(GROUPS))
        check_number("level", level, 0.01, 0.9999)
        methods = self._contents.methods
        if against not in methods:
            raise PhasedError(f"There is no method {against!r}.{nearest(str(against), methods)}")

        group_columns = ["metric", *GROUPS[by]]
        rows = {}
        for group, scores in self._scores_of(metrics).groupby(group_columns, sort=False):
            bounds = self._contents.metrics.loc[group[0], ["minimum", "maximum"]]
            means = dict.fromkeys(methods, MISSING) | mean_scores(scores)
            for method, mean in means.items():
                difference = mean.minus(means[against])
                rows[*group, method] = [
                    mean.value,
                    *np.clip(mean.interval(level), *bounds),
                    difference.value,
                    *difference.interval(level),
                ]
        summary = pd.DataFrame(
            list(rows.values()),
            index=pd.MultiIndex.from_tuples(list(rows), names=[*group_columns, "method"]),
            columns=["mean", "low", "high", "difference", "difference_low", "difference_high"],
        )
        if (summary["mean"].notna() & summary["low"].isna()).any():
            warn("Some scores rest on a single day, so they have no interval. Test on more days.")
        return summary

    def to_latex(
        self,
        *,
        by: str | None = None,
        metrics: str | Sequence[str] | None = None,
        level: float = 0.95,
        digits: int = 2,
        intervals: bool = True,
    ) -> str:
        """Write the means as a table for a paper, with the best of each metric in bold.

        Parameters
        ----------
        by, metrics, level
            As for `summary`. The methods are the rows, or with `by` the columns.
        digits : int, default 2
            After the decimal point.
        intervals : bool, default True
            Whether each mean is followed by its interval.

        Returns
        -------
        str
            A ``tabular`` that needs the LaTeX package booktabs. All names are escaped.
        """
        check_whole("digits", digits, 0, 15)
        summary = self.summary(by=by, metrics=metrics, level=level)
        return latex_table(summary, self._contents.metrics["best"].to_dict(), digits, intervals)

    def figure(
        self,
        *,
        by: str | None = None,
        metrics: str | Sequence[str] | None = None,
        level: float = 0.95,
    ) -> "Figure":
        """Draw the means as bars, with their intervals as error bars.

        Parameters
        ----------
        by, metrics, level
            As for `summary`.

        Returns
        -------
        plotly.graph_objects.Figure
            With a panel for each metric.
        """
        from nilmtk_phased.comparison.figure import bar_figure

        return bar_figure(self.summary(by=by, metrics=metrics, level=level))

    def save(self, path: PathLike) -> None:
        """Write the whole comparison to one file, which holds no pickle.

        Parameters
        ----------
        path : path
            The file to write. It is a zip of JSON and Parquet tables.
        """
        storage.save(self._contents, path)

    @classmethod
    def load(cls, path: PathLike) -> "Comparison":
        """Open a saved comparison. It needs neither the methods, the metrics nor the datastores.

        Parameters
        ----------
        path : path
            What `save` wrote, in this or any earlier release.

        Returns
        -------
        Comparison

        Raises
        ------
        PhasedError
            If the file is damaged, or from a newer release.
        """
        return cls(storage.load(path))

    def __repr__(self) -> str:
        return (
            f"<Comparison of {self._contents.methods} on {len(self.mains)} building(s), "
            f"with {len(self.failures)} failure(s). See summary().>"
        )

    def _scores_of(self, metrics: Any) -> pd.DataFrame:
        """Give the scores of some metrics or of all, one metric after another."""
        scores = self._contents.scores
        if scores.empty:
            raise PhasedError(
                "There are no scores, as the experiment has no metric, or no test building has "
                "labels. The estimates are in 'predictions'."
            )
        known = list(self._contents.metrics.index)
        if isinstance(metrics, str):
            metrics = [metrics]
        for name in metrics or ():
            if name not in known:
                raise PhasedError(f"The metric {name!r} was not scored.{nearest(name, known)}")
        return pd.concat(
            [scores[scores["metric"] == name] for name in dict.fromkeys(metrics or known)]
        )
