"""Keeps a home's folder up to date for the publisher, and tells it when the model has changed."""

from collections.abc import Callable
from datetime import timedelta

import pandas as pd

from nilmtk_phased.errors import PhasedError, explain
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.home import Home
from nilmtk_phased.model.model import Model
from nilmtk_phased.model.params import Params
from nilmtk_phased.model.storage.files import load_model

RENEWED_EVERY = timedelta(hours=6)


class FollowedHome:
    """A home's folder as a `Publisher`'s `newer_model`, so that the owner's names reach it.

    Parameters
    ----------
    folder : Folder
        The home.
    params : Params
        What its model is loaded with.
    tell : callable
        Is told if the home cannot be renewed, after the first time.
    """

    def __init__(self, folder: Folder, params: Params, tell: Callable[[str], object]) -> None:
        self.folder = folder
        self.params = params
        self.tell = tell
        self._renewed_at: pd.Timestamp | None = None
        self._last_stamp: object = None

    def __call__(self, now: pd.Timestamp) -> Model | None:
        """Renew the home if it is time or it was edited. Give its model if that may be new."""
        is_edited = self._stamp() != self._last_stamp
        is_due = self._renewed_at is None or now - self._renewed_at >= RENEWED_EVERY
        if not (is_edited or is_due):
            return None
        model = None
        try:
            # A new one each time, so that a year of readings does not stay in memory.
            home = Home(self.folder)
            report = home.refresh()
            if report is None:
                return None
            home.write(report)
            stamp = self._stamp()
            if stamp != self._last_stamp:
                model = load_model(self.folder.path, self.params)
        except (PhasedError, OSError) as error:
            if self._renewed_at is None:
                raise
            self.tell(f"{explain(error)} Publishing goes on as before.")
            stamp = self._stamp()
        self._last_stamp = stamp
        self._renewed_at = now
        return model

    def _stamp(self) -> object:
        return self.folder.stamp(with_readings=False)
