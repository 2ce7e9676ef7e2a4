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
    def __init__(self, folder: Folder, params: Params, tell: Callable[[str], object]) -> None:
        self.folder, self.params, self.tell = folder, params, tell
        self._renewed: pd.Timestamp | None = None
        self._seen: object = None

    def __call__(self, now: pd.Timestamp) -> Model | None:
        """Renew the home if it is time or it was edited. Give its model if that may be new."""
        edited = self.folder.stamp(with_readings=False) != self._seen
        if not edited and self._renewed is not None and now - self._renewed < RENEWED_EVERY:
            return None
        try:
            # A new one each time, so that a year of readings does not stay in memory.
            home = Home(self.folder)
            if report := home.refresh():
                home.write(report)
            stamp = self.folder.stamp(with_readings=False)
            is_new = report and stamp != self._seen
            model = load_model(self.folder.path, self.params) if is_new else None
        except (PhasedError, OSError) as error:
            if self._renewed is None:
                raise
            self.tell(f"{explain(error)} Publishing goes on as before.")
            self._seen, self._renewed = self.folder.stamp(with_readings=False), now
            return None
        if report:
            self._seen, self._renewed = stamp, now
        return model
