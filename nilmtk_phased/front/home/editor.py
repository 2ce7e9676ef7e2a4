"""Carries out the page's edits: saves each at once, can undo it, and renews the report."""

import shutil
import threading
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from nilmtk_phased.errors import PhasedError, explain
from nilmtk_phased.front.home import remembering
from nilmtk_phased.front.home.folder import as_dict, pricing_of
from nilmtk_phased.front.home.home import Home
from nilmtk_phased.front.home.marks import Marks, marks_in
from nilmtk_phased.front.home.questions import answers_to, options_of
from nilmtk_phased.front.report.page import Report
from nilmtk_phased.readers.archive import Archive
from nilmtk_phased.readers.marks import read_marks


@dataclass(frozen=True)
class Question:
    """Why some files or flags were refused. An answer is tried together with both."""

    message: str
    files: Sequence[Path]
    words: Sequence[str]


@dataclass
class Status:
    """What the page shows while it waits."""

    version: int = 0  # of the report. The page fetches it again when this changes
    waiting: int = 0  # jobs that are not done yet
    step: str = ""
    share: float = 0.0
    error: str = ""  # why the report could not be renewed
    warnings: list[str] = field(default_factory=list)


class Editor:
    """One served home. Whatever takes time is done on one other thread, in order."""

    def __init__(self, home: Home) -> None:
        self.home, self.folder, self.status = home, home.folder, Status()
        self.report: Report | None = None
        self.question: Question | None = None
        self.facts: dict[str, Any] = {}
        self._undos: list[tuple[str, Callable[[], object]]] = []
        self._worker, self._counting = ThreadPoolExecutor(1), threading.Lock()
        self._seen: object = None  # the folder's stamp when the report was begun
        self._written: Report | None = None
        home.progress = self._progress

    @property
    def last_edit(self) -> str:
        return self._undos[-1][0] if self._undos else ""

    def edit(self, edit: Mapping[str, Any]) -> None:
        """Save one edit of the page, and begin to work out what follows from it."""
        self.status.warnings = []
        match edit:
            case {"do": "name", "old": str(old), "new": str(new)}:
                what = f"naming {old}" if new else f"dismissing {old}"
                self._undoable(what, partial(remembering.give_names, self.folder, [(old, new)]))
            case {"do": "mark" | "unmark", "name": str(name), "start": str(a), "end": str(b)}:
                self._mark(name, a, b, edit["do"] == "mark")
            case {"do": "all-marked", "name": str(name), "on": bool(on)}:
                change = partial(remembering.set_all_marked, self.folder, [name], on)
                self._undoable(f"what you said of the marks of {name}", change)
            case {"do": "leave-out", "name": str(name), "on": bool(on)}:
                self._undoable("the change of exports", partial(self._leave_out, name, on))
            case {"do": "flags" | "answer", "words": list(words)}:
                asked = self.question if edit["do"] == "answer" else None
                words = [*(asked.words if asked else ()), *map(str, words)]
                return self.add(asked.files if asked else (), words)
            case {"do": "cancel"}:
                self._ask(None)
            case {"do": "undo"} if self._undos:
                self._undos[-1][1]()
                self._undos.pop()
            case _:
                raise PhasedError("That is no edit that can be made now. Reload the page.")
        self.later()

    def add(self, files: Sequence[Path], words: Sequence[str] = ()) -> None:
        """Add uploaded files, or take in flags. A refusal becomes the page's question."""
        self.status.warnings = []
        self.later(partial(self._add, files, words))

    def later(self, job: Callable[[], object] = lambda: None) -> None:
        """Do a job, and then renew the report."""
        with self._counting:
            self.status.waiting += 1
        self._worker.submit(self._run, job)

    def keep_up(self) -> None:
        """While nothing else is to do, follow edits from outside and write the offline page."""
        if self.status.waiting:
            return
        if self.folder.stamp() != self._seen:
            self.later()
        elif self.report is not self._written:
            self._written = self.report
            self._worker.submit(self._write)

    def close(self) -> None:
        """Finish what was asked for, and leave the offline page up to date."""
        self._worker.shutdown()
        if self.report is not self._written:
            self._write()

    def _write(self) -> None:
        try:
            if self.report:
                self.home.write(self.report)
        except (OSError, PhasedError) as error:
            self.status.error = explain(error)

    def _run(self, job: Callable[[], object]) -> None:
        try:
            job()
            self._seen = self.folder.stamp()
            self.report = self.home.refresh()
            self.facts, self.status.error = self.report._document.facts() if self.report else {}, ""
        except Exception as error:  # noqa: BLE001
            self._seen, self.status.error = self.folder.stamp(), explain(error)
        finally:
            with self._counting:
                self.status.version += 1
                self.status.waiting -= 1
                self.status.step = ""

    def said(self) -> dict[str, Any]:
        """Give what the owner has said and given, for the page to show."""
        settings, marks = self.folder.settings(), Marks(self.folder)
        archive = Archive.find(self.folder.readings)
        listed = [
            {"key": key, "name": settings.name_of(key) or key}
            | {"start": marks.shown(start), "end": marks.shown(end)}
            for key, start, end in marks.read()
        ]
        return {
            "settings": settings,
            "pricing": pricing_of(settings),
            "marks": listed,
            "exports": archive.exports if archive else {},
            "naive": bool(archive and archive.naive),
        }

    def asked(self) -> dict[str, Any]:
        message = self.question.message if self.question else ""
        return {"question": message, "answers": answers_to(message)}

    def _progress(self, step: str, share: float) -> None:
        self.status.step, self.status.share = step, share

    def _undoable(
        self, what: str, change: Callable[[], Any], undo: Callable[[Any], object] = lambda _: None
    ) -> None:
        """Make a change, and note how to undo it. `undo` is given what the change returned."""
        before = as_dict(self.folder.settings())
        result = change()
        after = as_dict(self.folder.settings())

        def reverse() -> None:
            self.folder.revert(before, after)
            undo(result)

        self._undos.append((what, reverse))

    def _mark(self, name: str, start: str, end: str, adds: bool) -> None:
        marks = Marks(self.folder)
        typed = marks_in(read_marks(None, marks.options, marks.zone, [f"{name},{start},{end}"]))
        if adds:
            self._undoable(f"marking {name}", partial(marks.add, typed), marks.remove)
        else:
            removal = partial(marks.remove, typed)
            self._undoable(f"removing a mark of {name}", removal, lambda _: marks.add(typed))

    def _leave_out(self, name: str | None, on: bool = True) -> None:
        with self.folder.editing() as settings:
            others = [other for other in settings.left_out if other != name]
            settings.left_out = others + ([name] if on and name else [])

    def _add(self, files: Sequence[Path], words: Sequence[str]) -> None:
        archive = Archive.find(self.folder.readings)
        held = list(archive.exports) if archive else []
        try:
            options = options_of(words, self.folder.settings().costs.get("currency"))
            self._undoable(
                f"adding {files[0].name}" if files else "the change of settings",
                partial(self.home.add, files, *options),
                lambda name: self._leave_out(None if name in held else name),
            )
        except (PhasedError, OSError) as error:
            self._ask(Question(explain(error), files, words))
        else:
            self._ask(None)
            _discard(files)

    def _ask(self, question: Question | None) -> None:
        if self.question and (question is None or question.files != self.question.files):
            _discard(self.question.files)
        self.question = question


def _discard(files: Sequence[Path]) -> None:
    """Delete one upload's files, which have a folder of their own."""
    if files:
        shutil.rmtree(files[0].parent.parent, ignore_errors=True)
