"""NILMTK's calling conventions, shared by `Phased` and the baselines."""

import os
from collections.abc import Hashable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Generic, Protocol, TypeVar

import pandas as pd

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.inputs.frames import Readings, Table, name_index, read_frames
from nilmtk_phased.model.inputs.training_set import TrainingSet, assemble, check_addition
from nilmtk_phased.model.params import CommonParams
from nilmtk_phased.plugin.experiment import (
    check_sample_rate,
    model_columns,
    stock_api,
    stock_appliances,
)
from nilmtk_phased.plugin.phases import PhaseFinder
from nilmtk_phased.plugin.upstream import check_stock_api, disaggregator_base

if TYPE_CHECKING:
    from nilmtk.disaggregate import Disaggregator
else:
    Disaggregator = disaggregator_base()


class Fitted(Protocol):
    """What a fitted model must tell: its sample period in seconds, and its mains' AC types."""

    @property
    def period(self) -> float: ...

    @property
    def ac_types(self) -> Sequence[str]: ...


FittedModel = TypeVar("FittedModel", bound=Fitted)
Settings = TypeVar("Settings", bound=CommonParams)


class NotFittedError(PhasedError, AttributeError):
    """The model has no fit. It is an AttributeError too, so that `hasattr` answers."""


class NoModelError(PhasedError, FileNotFoundError):
    """A model file is missing. Callers may catch a PhasedError or a FileNotFoundError."""


class Plugin(Disaggregator, Generic[Settings, FittedModel]):
    """The base of our disaggregators: it collects training chunks, finds phases, and fits once.

    A subclass names its `params_type`, and implements `_train`, `_predict`, `_save` and `_load`.

    There is no `n_epochs` attribute on purpose: NILMTK's API would repeat every chunk.
    """

    params_type: type[Settings]

    def __init__(self, params: Mapping[str, Any] | None = None) -> None:
        check_stock_api()
        self.params = self.params_type.parse(params)
        self.chunk_wise_training = self.params.chunk_wise_training
        self.save_model_path = self.params.save_model_path
        self.load_model_path = self.params.pretrained_model_path
        self._finder = PhaseFinder(self.params.datastores, self.params.sample_period)
        self._chunks: list[Readings] = []
        self._model: FittedModel | None = None

    @property
    def reads_phases(self) -> bool:
        """Whether it wants a column for each phase, and not their sum."""
        return True

    @property
    def needs_labels(self) -> bool:
        """Whether a fit needs at least one appliance's labels."""
        return True

    @property
    def _is_loaded(self) -> bool:
        """Whether the model comes from a file, and so has no training data to add to."""
        if self.load_model_path:
            return True
        return self._model is not None and not self._chunks

    def partial_fit(
        self,
        train_main: Sequence[Table],
        train_appliances: Sequence[tuple[Hashable, Sequence[Table]]],
        current_epoch: int | None = None,
        **load_kwargs: Any,
    ) -> None:
        """Add training data. Several calls equal one call on all of the data.

        A first call fits at once. Later calls only collect, and the model fits at its next use.
        The data is copied, and a call that is refused changes nothing.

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
        if self._is_loaded:
            raise PhasedError(
                "A loaded model keeps no training data, so it cannot be trained further. "
                "Fit a new model on all of the data."
            )
        api = stock_api()
        if api is not None:
            check_sample_rate(api.sample_period)
        added = self._read_chunks(train_main, train_appliances)
        check_addition(self._chunks, added)
        chunks = self._chunks + added
        fit_now = current_epoch is None and (not self._chunks or self.save_model_path)
        if fit_now:
            self._model = self._fit(chunks)
        else:
            self._model = None
        self._chunks = chunks

    def disaggregate_chunk(self, test_mains: Sequence[Table]) -> list[pd.DataFrame]:
        """Estimate each appliance's power from the mains.

        Parameters
        ----------
        test_mains : list of pandas.DataFrame
            The mains in watts, with a column for each phase.

        Returns
        -------
        list of pandas.DataFrame
            For each frame, watts on the same index, with a column for each appliance. They are
            finite and not negative.
        """
        return self._predict(self._test_frames(test_mains), stock_appliances())

    def columns_for(self, wanted: Sequence[Hashable], watts: pd.DataFrame) -> pd.DataFrame:
        """Add to `watts` any column that an experiment's appliance can be scored by."""
        return watts

    def _as_asked(self, watts: pd.DataFrame, wanted: Sequence[Hashable] | None) -> pd.DataFrame:
        """Select the columns that an experiment scores, in its order and under its names."""
        if not wanted:
            return watts
        watts = self.columns_for(wanted, watts)
        columns = model_columns(wanted, list(watts.columns), self.MODEL_NAME)
        return watts.iloc[:, columns].set_axis(name_index(wanted), axis=1)

    def save_model(self, folder_name: PathLike) -> None:
        """Write the model to one file, which holds no pickle.

        Parameters
        ----------
        folder_name : path
            The file. A folder that exists, or a path that ends in a slash, gets a file inside it.
        """
        self._save(self._fitted(), self._file_to_save(folder_name))

    def load_model(self, folder_name: PathLike) -> None:
        """Replace this model with a saved one, from this or any earlier release.

        Parameters
        ----------
        folder_name : path
            What was given to `save_model`.

        Raises
        ------
        PhasedError
            If the file is missing, damaged or from a newer release. The model is then unchanged.
        """
        self._model = self._load(self._file_to_load(folder_name))
        self._chunks = []

    def _train(self, data: TrainingSet) -> FittedModel:
        """Fit a model on all of the training data."""
        raise NotImplementedError

    def _predict(
        self, frames: list[Table], wanted: Sequence[Hashable] | None
    ) -> list[pd.DataFrame]:
        """Estimate each frame. `wanted` are the names that an experiment will score, if any."""
        raise NotImplementedError

    def _save(self, model: FittedModel, path: PathLike) -> None:
        raise NotImplementedError

    def _load(self, path: PathLike) -> FittedModel:
        raise NotImplementedError

    def _fitted(self) -> FittedModel:
        """Return the model. A fit or a load that was put off happens now."""
        if self._model is None:
            if self.load_model_path:
                self._model = self._load(self._file_to_load(self.load_model_path))
            elif self._chunks:
                self._model = self._fit(self._chunks)
            else:
                raise NotFittedError("The model is not fitted. Call partial_fit or load_model.")
        return self._model

    def _fit(self, chunks: list[Readings]) -> FittedModel:
        model = self._train(assemble(chunks, self.params.sample_period, self.needs_labels))
        if self.save_model_path:
            self._save(model, self._file_to_save(self.save_model_path))
        return model

    def _test_frames(self, frames: Sequence[Table]) -> list[Table]:
        """Replace each summed frame by its phases, where the datastores hold them."""
        _check_list(frames, "The mains")
        model = self._fitted()
        return [
            self._finder.find(mains, self.reads_phases, model.period, model.ac_types)
            for mains in frames
        ]

    def _file_to_save(self, path: PathLike) -> PathLike:
        """Return the model's file. NILMTK's own models take a folder, so `path` may be one."""
        is_folder = Path(path).is_dir() or os.fspath(path).endswith(("/", os.sep))
        if is_folder:
            return Path(path) / f"{type(self).__name__}.phased"
        return path

    def _file_to_load(self, path: PathLike) -> PathLike:
        """Return the file that `_file_to_save` names, or else the only model in that folder."""
        expected = Path(self._file_to_save(path))
        if expected.exists():
            return expected
        models = sorted(Path(path).glob("*.phased")) if Path(path).is_dir() else []
        if len(models) == 1:
            return models[0]
        cause = f"There is no model {expected}"
        if models:
            cause += f", only {[file.name for file in models]}"
        raise NoModelError(f"{cause}. Give the file that save_model wrote.")

    def _read_chunks(
        self, mains: Sequence[Table], appliances: Sequence[tuple[Hashable, Sequence[Table]]]
    ) -> list[Readings]:
        """Check NILMTK's lists of frames, and pair each frame of mains with its labels."""
        _check_list(mains, "The mains")
        labels: dict[Hashable, Sequence[Table]] = {}
        for name, frames in appliances:
            _check_list(frames, f"The labels of {name!r}")
            if name in labels:
                raise PhasedError(f"{name!r} is listed twice. Use keys such as ('fridge', 2).")
            if len(frames) != len(mains):
                raise PhasedError(
                    f"{name!r} has {len(frames)} frames for {len(mains)} mains frames. Give one "
                    "for each, empty where a building lacks the appliance."
                )
            labels[name] = frames
        chunks = []
        for number, frame in enumerate(mains):
            phases = self._finder.find(frame, self.reads_phases)
            own_labels = {name: frames[number] for name, frames in labels.items()}
            chunks.append(read_frames(phases, own_labels, self.params.sample_period))
        return chunks


def _check_list(frames: object, what: str) -> None:
    if not isinstance(frames, list | tuple):
        raise PhasedError(f"{what} must be a list of DataFrames. Write [frame] for one.")
