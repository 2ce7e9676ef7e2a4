"""Uses a home's folder as its page does, with no server between."""

import itertools
import os
from contextlib import contextmanager, suppress
from unittest import mock

import pandas as pd
import pytest

from nilmtk_phased.front.home.editor import Editor
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.home import Home


class Killed(BaseException):
    """Stands for a kill: nothing in the package catches it."""


@contextmanager
def failing_after(writes, failure=None):
    """Lets so many writes reach the disk, and then fails each. Yields the list of the failures."""
    calls = itertools.count()
    failures = []

    def fsync(_descriptor):
        if next(calls) >= writes:
            failures.append(failure or Killed())
            raise failures[-1]

    with mock.patch.object(os, "fsync", fsync), suppress(Killed):
        yield failures


def write_export(path, watts, minutes=1):
    """Write watts that are a minute apart as a CSV file, averaged over so many minutes.

    Hours are quickest, as no loads are searched for in them.
    """
    path.parent.mkdir(exist_ok=True)
    watts = pd.DataFrame(watts).rename(columns={f"L{n}": f"L{n} (W)" for n in (1, 2, 3)})
    watts.resample(f"{minutes}min").mean().dropna().round(4).to_csv(path, index_label="time")
    return path


class Owner:
    """Gives a home exports, makes edits through `editor`, and reads the figures."""

    def __init__(self, folder, downloads):
        self.folder = folder
        self.downloads = downloads
        self.editor = Editor(Home(Folder.open(folder)))

    def close(self):
        self.editor.close()

    def restart(self):
        self.editor.close()
        self.editor = Editor(Home(Folder.open(self.folder)))

    def drop(self, name, watts, minutes=60):
        """Upload an export, and give the question that it raises, or None."""
        path = write_export(self.downloads / name, watts, minutes)
        return self._question(self.editor.upload([path]))

    def add(self, name, watts, minutes=60):
        """Upload an export that must be accepted, and give its id."""
        question = self.drop(name, watts, minutes)
        assert question is None, question
        return [entry["id"] for entry in self.state["exports"] if entry["files"] == [name]][-1]

    def answer(self, question, options):
        """Answer with options, or with the choice that has these words. Give the next question."""
        if isinstance(options, str):
            (choice,) = (c for c in question["choices"] if options in c["condition"])
            options = choice["options"]
        return self._question(self.editor.answer(question["id"], options))

    @property
    def state(self):
        self.editor.wait()
        return self.editor.state()

    @property
    def report(self):
        """The report, once it shows every edit. The folder must be readable."""
        if self.editor.status.version == 0:
            self.editor.later()
        assert self.state["fault"] is None
        return self.editor.report

    @property
    def rows(self):
        figures = self.report._energy.as_json()
        rows = pd.DataFrame(figures["appliances"]).T
        assert rows["kwh"].sum() == pytest.approx(figures["total"]["kwh"])
        return rows

    @property
    def kwh(self):
        return self.rows["kwh"].astype(float)

    @property
    def total(self):
        return self.kwh.sum()

    @property
    def metered(self):
        return self.kwh[self.rows["trust"] == "metered"].to_dict()

    @property
    def bill(self):
        return sum(bill.total for bill in self.report._energy.bills)

    @property
    def notes(self):
        """The cautions on the page."""
        return self.report._document.data["notes"]

    def export(self, export_id):
        return next(entry for entry in self.state["exports"] if entry["id"] == export_id)

    def _question(self, question_id):
        questions = self.editor.state()["questions"]
        return next((question for question in questions if question["id"] == question_id), None)
