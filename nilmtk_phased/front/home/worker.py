"""The one thread on which a served home does whatever takes time, in order."""

import threading
import warnings
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

from nilmtk_phased.errors import PhasedError, PhasedWarning
from nilmtk_phased.front.home.home import Home
from nilmtk_phased.front.home.questions import owners_words
from nilmtk_phased.front.home.view import prepare
from nilmtk_phased.front.report.page import Report

Result = TypeVar("Result")


@dataclass
class Status:
    """What the page shows while it waits.

    Attributes
    ----------
    version : int
        It rises whenever the report or the home's state has changed.
    waiting : int
        The jobs that are not done yet.
    step : str
        What is being done now.
    share : float
        How much of that step is done, from 0 to 1.
    warnings : list of str
        What the owner should know, since the last edit.
    """

    version: int = 0
    waiting: int = 0
    step: str = ""
    share: float = 0.0
    warnings: list[str] = field(default_factory=list)


class Worker:
    """Renews a home's report, and runs the edits that read exports.

    Attributes
    ----------
    report : Report or None
        The last that could be made.
    fault : Exception or None
        Why the last try to make one failed.
    """

    def __init__(self, home: Home) -> None:
        self.home = home
        self.status = Status()
        self.report: Report | None = None
        self.fault: Exception | None = None
        self._thread = ThreadPoolExecutor(1)
        self._status_lock = threading.Lock()
        # The folder's stamp when the report was begun.
        self._stamp: object = None
        self._written: Report | None = None
        home.progress = self._show_progress

    def run(self, job: Callable[[], Result]) -> Result:
        """Do a job after those that wait, and give its result."""
        return self._submit(job).result()

    def renew(self) -> None:
        """Renew the report after the jobs that wait, and return at once."""
        self.announce_change()
        self._submit(self._renew)

    def keep_up(self) -> None:
        """While no job waits, follow edits from outside and write the offline page."""
        if self.status.waiting:
            return
        if self.home.folder.stamp() != self._stamp:
            self.renew()
        elif self.report is not self._written:
            self._thread.submit(self._write)

    def close(self) -> None:
        """Finish the jobs that wait, and write the offline page."""
        self._thread.shutdown()
        self._write()

    def announce_change(self) -> None:
        """Have the page fetch the home's state again."""
        with self._status_lock:
            self.status.version += 1

    def tell(self, text: str) -> None:
        """Show the owner a warning, once."""
        if text not in self.status.warnings:
            self.status.warnings.append(text)

    def _submit(self, job: Callable[[], Result]) -> Future[Result]:
        with self._status_lock:
            self.status.waiting += 1
        return self._thread.submit(self._run, job)

    def _run(self, job: Callable[[], Result]) -> Result:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", PhasedWarning)
                result = job()
            for warning in caught:
                if isinstance(warning.message, PhasedWarning):
                    self.tell(owners_words(warning.message, self.home.folder.path))
            return result
        finally:
            with self._status_lock:
                self.status.waiting -= 1
                self.status.step = ""

    def _renew(self) -> None:
        self._stamp = self.home.folder.stamp()
        try:
            report = self.home.refresh()
            if report:
                prepare(report)
            self.report = report
            self.fault = None
        # Whatever went wrong, the page must stay up to say so.
        except Exception as error:  # noqa: BLE001
            self.fault = error
        self.announce_change()

    def _write(self) -> None:
        report = self.report
        if report is self._written:
            return
        self._written = report
        try:
            if report:
                self.home.write(report)
        except (OSError, PhasedError) as error:
            self.tell(owners_words(error, self.home.folder.path))

    def _show_progress(self, step: str, share: float) -> None:
        self.status.step = step
        self.status.share = share
