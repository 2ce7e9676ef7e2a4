"""Defines `Phased`, the class that NILMTK and Python users see, on top of the model layer."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.core.arrays import Array
from nilmtk_phased.core.decoding.estimates import Statistic
from nilmtk_phased.core.learned.design import Design
from nilmtk_phased.errors import warn
from nilmtk_phased.model.adaptation.adapt import names_of
from nilmtk_phased.model.fitting.published import warn_if_partly_metered
from nilmtk_phased.model.fitting.training import fit_model
from nilmtk_phased.model.inputs.frames import Table, name_index, to_frame
from nilmtk_phased.model.inputs.names import SUGGESTED, meaning_of
from nilmtk_phased.model.inputs.training_set import TrainingSet
from nilmtk_phased.model.model import AUTO, LABEL_FREE, PRETRAINED, Model, interval_ends
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.storage.files import load_model, save_model
from nilmtk_phased.model.summary import HomeSummary
from nilmtk_phased.paper.method import PaperHome
from nilmtk_phased.paper.solvers import PUBLISHED_SOLVER, Solver, solver_name
from nilmtk_phased.plugin.base import NotFittedError, Plugin
from nilmtk_phased.plugin.experiment import experiment_key
from nilmtk_phased.plugin.memory import SeenHomes

MODEL_NAMES = {
    "learned": "Phased-learned",
    "paper": "PHASED-paper",
    "pretrained": "Phased-pretrained",
    "auto": "Phased-auto",
}


class Phased(Plugin[Params, Model]):
    """Disaggregate a home's energy from each phase of its supply.

    This is a NILMTK ``Disaggregator``. Fit it with `partial_fit` and predict with
    `disaggregate_chunk`, or put it among the ``"methods"`` of a NILMTK experiment.

    The mains are DataFrames of watts with the columns ``L1``, ``L2`` and ``L3``, or as many as the
    home has, and timestamps for an index. NILMTK's stock API passes only their sum. Give it the
    param ``datastores``, and the phases are read from there.

    Parameters
    ----------
    params : dict, optional
        Any of the keys below. A misspelt key is refused with the nearest right one.

    Other Parameters
    ----------------
    method : {"learned", "paper", "auto", "pretrained"}, default "learned"
        The default is this project's own method. "paper" is the published PHASED algorithm.
        "auto" needs no labels: it finds six common appliance types and the home's large loads.
        "pretrained" finds the six types alone.
    effort : {"normal", "high"}, default "normal"
        "high" also trains a network on the home's labels, which takes minutes.
    discover : bool, default False
        Add what "auto" finds to the labelled appliances.
    with_pretrained : bool, default False
        Add only the pretrained types that have no labels.
    estimate : {"median", "mean"}, default "median"
        The median has the least error in each row. The mean gives the better kWh.
    home : {"auto", "new", "same"}, default "auto"
        Whether the test mains are of a training home. "auto" goes by ``frame.attrs["home"]``, or
        by the readings.
    n_states : int, "auto" or dict, default 16, or 3 for "paper"
        The most power levels of an appliance, or a dict of that by name. For "paper", "auto" lets
        the training data choose each appliance's number.
    sample_period : float, optional
        Seconds between rows. It is needed where the index holds row numbers. Finer training data
        is averaged to it.
    datastores : list of path, optional
        The NILMTK datastores in which to find the phases behind the stock API's sum.
    seed : int, default 0
        One seed gives one result, on any number of threads.
    threads : int, optional
        By default ``OMP_NUM_THREADS``, or else every core.
    unmetered : bool, default False
        For "paper": add each phase's unmetered residual as one more appliance. Use it unless the
        labels hold nearly all of the mains.
    solver : {"mm", "descent", "exact"} or callable, default "mm"
        For "paper": how its cost is minimised. "mm" is the published majorisation-minimisation.
        "descent" comes far nearer to the minimum, and "exact" finds it for a few appliances. A
        function takes a `nilmtk_phased.paper.Problem`, and returns its (rows, appliances) states
        or a `Solution`. A model that holds a function cannot be saved.
    smoothness : float or dict, default 1
        For "paper": lambda, the reward in squared watts for keeping a state.
    max_passes : int, default 50
        For "paper": the most passes of "mm" or "descent".
    chunk_wise_training : bool, default True
        As in NILMTK.

    Raises
    ------
    PhasedError
        For a param or an input that cannot be used. The message names the remedy.

    Notes
    -----
    Two more keys take a path, as in nilmtk-contrib. With ``"save_model_path"``, the model is saved
    after each fit. With ``"pretrained_model_path"`` or ``"load_model_path"`` it is loaded, and the
    API skips training. Each may also be spelt with hyphens.

    References
    ----------
    Almutairi, Konar, Zamzam and Sidiropoulos, "PHASED: Phase-Aware Submodularity-Based Energy
    Disaggregation", 2020.

    Examples
    --------
    >>> from nilmtk_phased import Phased, simulate_home
    >>> home = simulate_home(days=3)
    >>> model = Phased()
    >>> model.partial_fit([home.mains[:2880]], [("fridge", [home.appliances["fridge"][:2880]])])
    >>> (watts,) = model.disaggregate_chunk([home.mains[2880:]])
    >>> watts.shape
    (1440, 1)
    """

    params_type = Params
    _design = Design()

    def __init__(self, params: Mapping[str, Any] | None = None) -> None:
        super().__init__(params)
        self._memory: SeenHomes | None = None
        self._warned_of_unmetered_load = False
        # The model of a method that works before any fit.
        self._unfitted_model: Model | None = None
        if self.params.method in LABEL_FREE and not self.load_model_path:
            self._unfitted_model = Model.without_labels(self.params.method, self.params)
            self._model = self._unfitted_model
            # Both APIs skip the training of a model that has this attribute.
            self.load_model_path = self.params.method

    @property
    def _is_loaded(self) -> bool:
        if self._unfitted_model is not None and self._model is self._unfitted_model:
            return False
        return super()._is_loaded

    @property
    def needs_labels(self) -> bool:
        """Whether a fit needs at least one appliance's labels."""
        return not self.params.discovers

    def partial_fit(
        self,
        train_main: Sequence[Table],
        train_appliances: Sequence[tuple[Hashable, Sequence[Table]]],
        current_epoch: int | None = None,
        **load_kwargs: Any,
    ) -> None:
        """Add training data. Several calls equal one call on all of the data.

        A first call fits at once. Later calls only collect, and the model fits at its next use.
        "auto" takes no labels, and finds the loads of these mains so as to follow them later.
        "pretrained" needs no call at all.

        Parameters
        ----------
        train_main : list of pandas.DataFrame
            The mains in watts, with a column for each phase. ``frame.attrs["home"]`` may name the
            home of each frame.
        train_appliances : list of (name, list of pandas.DataFrame)
            Each appliance's watts, with one frame for each mains frame. NaN, a missing row or an
            empty frame means that there is no label there.
        current_epoch : int, optional
            Passed by NILMTK's chunked training. It puts the fit off until the model is used.
        **load_kwargs
            Ignored.
        """
        if self.params.method == PRETRAINED:
            warn("The pretrained method learns nothing from labels. To use them, drop 'method'.")
            return
        if self.params.method == AUTO and len(train_appliances):
            warn("'auto' learns nothing from labels. To use them, give 'discover' for 'method'.")
            train_appliances = []
        super().partial_fit(train_main, train_appliances, current_epoch, **load_kwargs)
        self.load_model_path = None

    @property
    def MODEL_NAME(self) -> str:
        """The method's name in NILMTK's results.

        Returns
        -------
        str
            Only "PHASED-paper" is the published algorithm with nothing added. Any addition and any
            other solver follows it, as in "PHASED-paper-unmetered-descent".
        """
        settings = self._model or self.params
        words = [MODEL_NAMES[settings.method]]
        if settings.unmetered:
            words.append("unmetered")
        solver = self._solver()
        if solver != PUBLISHED_SOLVER:
            words.append(solver_name(solver))
        return "-".join(words)

    @property
    def homes_(self) -> dict[str, HomeSummary]:
        """What is known of each training home, and of each home where something was inferred.

        Returns
        -------
        dict of HomeSummary
            By the home's name.
        """
        return self._seen().summaries()

    @property
    def wiring_(self) -> pd.DataFrame:
        """Each appliance's share on each phase, in the first training home that has it.

        Returns
        -------
        pandas.DataFrame
            Appliances by phases. A row sums to 1, or is NaN for a type that was not found.
        """
        homes = self._home_of_each_appliance()
        rows = []
        for name, home in homes.items():
            # By position, as pandas takes a name such as ("fridge", 2) for two labels.
            position = list(home.levels).index(name)
            rows.append(home.wiring.iloc[[position]])
        wiring = pd.concat(rows).sort_index(axis=1).set_axis(name_index(list(homes)))
        was_found = wiring.notna().any(axis=1)
        # A phase that an appliance's own home lacks carries none of it.
        return wiring.fillna(0.0).where(was_found, axis=0)

    @property
    def levels_(self) -> dict[Hashable, Array]:
        """Each appliance's power levels, in the same home as `wiring_`.

        Returns
        -------
        dict of numpy.ndarray
            Watts in ascending order, by the appliance's name.
        """
        homes = self._home_of_each_appliance()
        return {name: home.levels[name] for name, home in homes.items()}

    @property
    def loads_(self) -> pd.DataFrame:
        """The found loads of the last home seen, or else of the first training home.

        Returns
        -------
        pandas.DataFrame
            A row for each load: its ``phases``, its ``watts`` when on, its usual ``minutes``, its
            ``uses_per_day``, a ``confidence`` from 0 to 1 and a ``suggestion`` of what it is.
        """
        last_estimator = self._seen().last
        if last_estimator:
            return last_estimator.summary().loads
        homes = list(self.homes_.values())
        if not homes:
            raise NotFittedError("No loads are known before the model has seen a home's mains.")
        return homes[0].loads

    @property
    def cost_history_(self) -> list[float]:
        """The published method's cost on the last mains.

        Returns
        -------
        list of float
            Squared watts, at the start and after each pass. It is empty for any other method.
        """
        return list(self._seen().costs)

    def disaggregate_interval(
        self, test_mains: Sequence[Table], coverage: float = 0.9
    ) -> list[tuple[pd.DataFrame, pd.DataFrame]]:
        """Estimate an interval around each appliance's power.

        Parameters
        ----------
        test_mains : list of pandas.DataFrame
            The mains in watts, with a column for each phase.
        coverage : float, default 0.9
            The share of the rows whose true power the interval should hold, between 0 and 1.

        Returns
        -------
        list of (pandas.DataFrame, pandas.DataFrame)
            For each frame, the low and the high watts, shaped as in `disaggregate_chunk`.
        """
        quantiles = interval_ends(coverage)
        results = self._estimate_frames(self._test_frames(test_mains), quantiles)
        return [(low, high) for low, high in results]

    def _solver(self) -> Solver:
        """Return the fitted model's solver, which is not the params' if the model was loaded."""
        if self._model is None:
            return self.params.solver
        if self._model.method == "paper":
            for home in self._model.homes:
                if home.fit and isinstance(home.fit.fitted, PaperHome):
                    return home.fit.fitted.solver
        return PUBLISHED_SOLVER

    def _seen(self) -> SeenHomes:
        """Return the homes that the present model has seen. A new fit or load forgets them."""
        model = self._fitted()
        if self._memory is None or self._memory.model is not model:
            self._memory = SeenHomes(model)
        return self._memory

    def _estimate_frames(
        self, frames: list[Table], statistics: Sequence[Statistic]
    ) -> Iterator[list[pd.DataFrame]]:
        """Yield each frame's watts for each statistic."""
        seen = self._seen()
        all_readings = [seen.model.read(mains) for mains in frames]
        estimators = seen.estimators_for(all_readings)
        for mains, readings, estimator in zip(frames, all_readings, estimators, strict=True):
            timeline, estimate = estimator.run(readings, statistics)
            if timeline.size:
                seen.last = estimator
            seen.costs = estimate.costs
            yield estimator.frames(timeline, estimate, mains.index)

    def _predict(
        self, frames: list[Table], wanted: Sequence[Hashable] | None
    ) -> list[pd.DataFrame]:
        results = self._estimate_frames(frames, [self.params.estimate])
        return [self._as_asked(watts, wanted) for (watts,) in results]

    def _home_of_each_appliance(self) -> dict[Hashable, HomeSummary]:
        """Find, for each column of the estimates, the first training home with labels for it.

        An appliance with no labels is described by the last home seen, or else by the first that
        has it.
        """
        model = self._fitted()
        last_estimator = self._seen().last
        summaries = self.homes_
        homes: dict[Hashable, HomeSummary] = {}
        for trained in model.homes:
            for column in trained.appliances:
                label = model.labelled[column]
                homes.setdefault(model.aliases.get(label, label), summaries[trained.name])
        if last_estimator:
            other_homes = [last_estimator.summary()]
            columns = last_estimator.names
        else:
            other_homes = list(summaries.values())
            columns = names_of(model)
        for home in other_homes:
            for name in home.levels:
                homes.setdefault(name, home)
        in_order = {name: homes[name] for name in columns if name in homes}
        if not in_order:
            raise NotFittedError(
                "With no labels, the model knows no home before it has seen its mains. "
                "Call disaggregate_chunk first."
            )
        return in_order

    def columns_for(self, wanted: Sequence[Hashable], watts: pd.DataFrame) -> pd.DataFrame:
        """Add a column for a name such as "heat pump", from the loads suggested to be it."""
        if not self._fitted().discovers:
            return watts
        present = {experiment_key(name) for name in watts.columns}
        suggestions = self.loads_["suggestion"]
        added = {}
        for name in wanted:
            meaning = meaning_of(name)
            if experiment_key(name) in present or meaning not in SUGGESTED:
                continue
            loads = [load for load, suggestion in suggestions.items() if suggestion == meaning]
            warn(f"{name!r} is scored by the loads suggested as {meaning}: {loads}.")
            added[name] = watts[loads].sum(axis=1)
        values = np.column_stack([watts.to_numpy(), *added.values()])
        return to_frame(values, watts.index, [*watts.columns, *added])

    def _train(self, data: TrainingSet) -> Model:
        if not self._warned_of_unmetered_load:
            self._warned_of_unmetered_load = warn_if_partly_metered(data, self.params)
        return fit_model(data, self.params, self._design)

    def _save(self, model: Model, path: PathLike) -> None:
        if self._memory and self._memory.model is model:
            # With the loads that it has found since, so that their names stay.
            model = self._memory.model_to_save()
        save_model(model, path)

    def _load(self, path: PathLike) -> Model:
        return load_model(path, self.params)
