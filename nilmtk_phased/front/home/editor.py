"""Carries out the page's edits: saves or refuses each at once, and then renews the report."""

import shutil
import tempfile
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from nilmtk_phased import limits
from nilmtk_phased.atomic import move, remove, write_text
from nilmtk_phased.errors import PhasedError
from nilmtk_phased.front.home import costs, naming, options, state
from nilmtk_phased.front.home.changes import Change, Trial
from nilmtk_phased.front.home.exports import Export, ExportFault
from nilmtk_phased.front.home.folder import FileFault, as_dict
from nilmtk_phased.front.home.home import Home
from nilmtk_phased.front.home.marks import Mark, Marks
from nilmtk_phased.front.home.questions import Refusal, as_json, owners_words, refusing
from nilmtk_phased.front.home.readings import held_archive
from nilmtk_phased.front.home.worker import Worker
from nilmtk_phased.front.report.page import Report
from nilmtk_phased.model.names.given import UnknownAppliance
from nilmtk_phased.model.names.spelling import tidy_name

Result = TypeVar("Result")
STALE_EDIT = "This edit no longer applies. Reload the page."


@dataclass(frozen=True)
class Question:
    """An upload that waits for an answer.

    Attributes
    ----------
    export : Export
        Its files, of which the editor has copies.
    answers : dict
        The reading options that the owner has given so far.
    refusal : Refusal
        Why it cannot be added with those.
    """

    export: Export
    answers: options.Options
    refusal: Refusal


class Editor:
    """One served home: what its page shows, and each edit that it can make.

    An edit returns once it is saved, and raises `Refusal` if it is not. To repeat it changes
    nothing. The report is then renewed on another thread.

    Parameters
    ----------
    home : Home
        Its folder need not be readable. `state` then names the cause.

    Attributes
    ----------
    status : Status
        What the page shows while it waits.
    """

    def __init__(self, home: Home) -> None:
        self.home = home
        self.folder = home.folder
        self._worker = Worker(home)
        self.status = self._worker.status
        self._questions: dict[str, Question] = {}
        self._uploads: list[tempfile.TemporaryDirectory[str]] = []
        self._undos: list[tuple[str, Callable[[], object]]] = []
        self._state: dict[str, Any] = {
            "title": self.folder.path.resolve().name,
            "has_mains": False,
            "from_home_assistant": False,
            "timezone": "",
            "naive": False,
            "costs": {},
            "exports": [],
            "appliances": [],
            "marks": [],
        }

    @property
    def report(self) -> Report | None:
        """The last report that could be made. None while the home has no mains."""
        return self._worker.report

    @property
    def last_edit(self) -> str:
        """What `undo` would take back, in words, or ""."""
        return self._undos[-1][0] if self._undos else ""

    def later(self) -> None:
        """Renew the report on the other thread."""
        self._worker.renew()

    def wait(self) -> None:
        """Wait until the report shows every edit so far."""
        self._worker.run(lambda: None)

    def keep_up(self) -> None:
        """While nothing else is to do, follow edits from outside and write the offline page."""
        self._worker.keep_up()

    def close(self) -> None:
        """Finish what was asked for, and leave the offline page up to date."""
        self._worker.close()
        for upload in self._uploads:
            upload.cleanup()

    def state(self) -> dict[str, Any]:
        """Describe all that the home was given, in types that JSON has.

        A part that cannot be read now is described as it last was, and "fault" says why.
        """
        folder = self.folder
        described = dict(self._state)
        fault = self._worker.fault
        try:
            settings = folder.settings()
            archive = held_archive(folder)
            view = self.home.view
            described["title"] = settings.title or folder.path.resolve().name
            described |= state.describe_home(settings, archive)
            described["exports"] = state.describe_exports(folder, settings, archive)
            described["marks"] = state.describe_marks(folder, settings)
            estimates = view.estimates if view else None
            described["appliances"] = state.describe_appliances(folder, settings, estimates)
        except (PhasedError, OSError) as error:
            fault = error
        self._state = described
        questions = [_describe_question(question) for question in list(self._questions.values())]
        return described | {"fault": self._describe_fault(fault), "questions": questions}

    # Names

    def rename(self, old: str, new: str, merge: bool = False) -> None:
        """Rename an appliance. A name that another has is refused, unless `merge` is true."""
        new = tidy_name(new)
        if not new:
            raise Refusal.of("new", "Type a name.")
        with refusing("new", self.folder.path):
            try:
                merges = naming.new_merges(self.folder, [(old, new)])
            except UnknownAppliance as unknown:
                # After a double click the old name is gone, and the new one is there.
                if self.last_edit == f"naming {old}":
                    return
                raise Refusal.of("old", unknown.cause) from unknown
        if merges and not merge:
            name = next(iter(merges))
            raise Refusal.of("merge", f"Another appliance is called {name!r}. Merge the two?")
        self._edit(f"naming {old}", "new", lambda: naming.give_names(self.folder, [(old, new)]))

    def dismiss(self, name: str) -> None:
        """Count an appliance's energy as unexplained."""
        self._edit(
            f"dismissing {name}", "name", lambda: naming.give_names(self.folder, [(name, "")])
        )

    def restore(self, name: str) -> None:
        """Bring back an appliance that was dismissed."""
        self._edit(f"bringing back {name}", "name", lambda: naming.restore(self.folder, name))

    def part(self, key: str) -> None:
        """Take one key out of a merge."""
        self._edit(f"parting {key}", "key", lambda: naming.part(self.folder, key))

    # Marks

    def mark(self, name: str, start: str, end: str) -> None:
        """Mark one use of an appliance. Times without a zone are on the owner's clock."""
        use = self._typed_mark(name, start, end)
        self._edit(f"marking {name}", "name", lambda: self._marks().add(use), self._remove_marks)

    def unmark(self, name: str, start: str, end: str) -> None:
        """Delete one mark."""
        use = self._typed_mark(name, start, end)
        what = f"removing a mark of {name}"
        self._edit(what, "name", lambda: self._marks().remove(use), self._add_marks)

    def set_all_marked(self, name: str, on: bool) -> None:
        """Say whether an appliance's marks are all of its uses."""
        what = f"what you said of the marks of {name}"
        self._edit(what, "name", lambda: naming.set_all_marked(self.folder, [name], on))

    # Exports

    def upload(self, files: Sequence[Path]) -> str | None:
        """Add the files of one export. Give a question's id if it must wait for an answer.

        The caller may then delete the files.
        """
        upload = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        self._uploads.append(upload)
        copies = Path(upload.name) / "upload"
        with refusing("files", self.folder.path):
            copies.mkdir()
            export = Export.of([Path(shutil.copy(path, copies)) for path in files])
        return self._add(export, {})

    def answer(self, question_id: str, answers: Mapping[str, Any]) -> str | None:
        """Try an upload again with more reading options. Give its id if it is asked again."""
        question = self._questions.get(question_id)
        if question is None:
            return None
        with refusing("", self.folder.path):
            answers = options.changed(question.answers, options.parsed(answers))
        return self._add(question.export, answers)

    def discard(self, question_id: str) -> None:
        """Give up an upload that waits for an answer."""
        if question := self._questions.pop(question_id, None):
            _delete_copies(question.export)
            self._worker.announce_change()

    def set_options(self, export_id: str, changes: Mapping[str, Any]) -> None:
        """Change an export's own reading options. None removes one, or an entry of one."""

        def change(trial: Trial) -> None:
            trial.set_options(export_id, options.parsed(changes))

        self._try("the change of an export's options", next(iter(changes), ""), change)

    def leave_out(self, export_id: str, on: bool) -> None:
        """Leave an export out, or let it count again."""
        what = "leaving an export out" if on else "using an export again"
        self._try(what, "export", lambda trial: trial.leave_out(export_id, on))

    # The whole home

    def set_timezone(self, zone: str | None) -> None:
        """Set the home's time zone, or clear it with ""."""
        given = {"timezone": (zone or "").strip()}
        self._try("the change of the time zone", "timezone", lambda trial: trial.set_reading(given))

    def set_title(self, title: str) -> None:
        """Set the page's heading, or clear it with ""."""

        def change() -> None:
            with self.folder.editing() as settings:
                settings.title = tidy_name(title)

        self._edit("the change of the title", "title", change)

    def set_costs(self, form: Mapping[str, Any]) -> None:
        """Replace all cost settings, as `costs.from_form` takes them."""

        def change() -> None:
            with self.folder.editing() as settings:
                settings.costs = costs.from_form(form, self.folder)
                with refusing("timezone", self.folder.path):
                    costs.check_clock(settings, held_archive(self.folder))

        self._edit("the change of prices", "", change)

    def upload_prices(self, path: Path, given: Mapping[str, Any] | None = None) -> None:
        """Add a file of prices. `given` are the options that say how it is read."""
        kept = self.folder.prices

        def change() -> list[str]:
            before = kept.read_text("utf-8") if kept.exists() else ""
            try:
                self.home.add_prices(path, options.parsed(given or {}))
            except FileFault:
                raise
            except PhasedError as error:
                raise PhasedError(error.cause_naming([path]), *error.choices) from error
            return [before] if kept.read_text("utf-8") != before else []

        def put_back(texts: list[str]) -> None:
            for text in texts:
                if text:
                    write_text(kept, text)
                else:
                    remove(kept)

        def on_worker() -> None:
            with self.folder.update_lock:
                self._edit(f"adding {path.name}", "prices", change, put_back)

        self._worker.run(on_worker)

    def set_aside(self, file: str) -> None:
        """Rename a file that cannot be read to *.broken, so that the home opens without it."""
        folder = self.folder
        paths = {path.name: path for path in (folder.marks, folder.prices, folder.model)}
        if file not in paths:
            raise Refusal.of("file", f"{file} cannot be set aside. Correct it in the folder.")
        path = paths[file]

        def change() -> list[Path]:
            if path == folder.prices:
                with folder.editing() as settings:
                    settings.costs = costs.without_prices(settings.costs)
            if not path.exists():
                return []
            broken = path.with_name(f"{file}.broken")
            while broken.exists():
                broken = broken.with_name(f"{broken.name}.broken")
            move(path, broken)
            return [broken]

        def put_back(moved: list[Path]) -> None:
            for broken in moved:
                move(broken, path)

        self._edit(f"setting {file} aside", "file", change, put_back)

    def undo(self) -> None:
        """Take back the last edit, and leave all that was changed since from outside."""
        if not self._undos:
            raise Refusal.of("", STALE_EDIT)
        entry = self._undos[-1]
        _, take_back = entry
        self.status.warnings = []
        with refusing("", self.folder.path):
            take_back()
        with suppress(ValueError):
            self._undos.remove(entry)
        self._worker.renew()

    def _edit(
        self,
        what: str,
        field: str,
        change: Callable[[], Result],
        put_back: Callable[[Result], object] | None = None,
    ) -> None:
        """Make an edit that leaves the readings as they are, and note how to undo it.

        Parameters
        ----------
        what : str
            The edit, in words that can follow "Undo".
        field : str
            What a refusal blames.
        change : callable
            Makes the edit. It gives what it changed outside home.toml, if anything.
        put_back : callable, optional
            Is given that, to undo it.
        """
        folder = self.folder
        self.status.warnings = []
        with refusing(field, folder.path), folder.settings_lock:
            before = folder.settings()
            result = change()
            after = folder.settings()

        def take_back() -> None:
            with folder.settings_lock:
                if put_back:
                    put_back(result)
                with folder.editing() as settings:
                    Change(before, after).revert_in(settings)

        if result or as_dict(before) != as_dict(after):
            self._undos.append((what, take_back))
        self._worker.renew()

    def _try(self, what: str, field: str, edit: Callable[[Trial], object]) -> None:
        """Make an edit that changes the readings, if the folder can be read with it."""
        self.status.warnings = []
        with refusing(field, self.folder.path):
            self._note_change(what, self._saved(edit))

    def _saved(self, edit: Callable[[Trial], object]) -> Change:
        def job() -> Change:
            with self.home.trying() as trial:
                edit(trial)
                return trial.save()

        return self._worker.run(job)

    def _note_change(self, what: str, change: Change) -> None:
        if as_dict(change.before) != as_dict(change.after):
            self._undos.append((what, lambda: self._saved(lambda trial: trial.revert(change))))
        self._worker.renew()

    def _add(self, export: Export, answers: options.Options) -> str | None:
        self.status.warnings = []
        try:
            with refusing("", self.folder.path):
                _, change = self._worker.run(
                    lambda: self.home.add(export.paths, answers, asks_unit=True)
                )
        except Refusal as refusal:
            refusal.cause = refusal.cause_naming(export.paths)
            self._questions[export.id] = Question(export, answers, refusal)
            self._worker.announce_change()
            return export.id
        self._questions.pop(export.id, None)
        _delete_copies(export)
        self._note_change(f"adding {export.title}", change)
        return None

    def _marks(self) -> Marks:
        return Marks(self.folder, self._worker.tell)

    def _add_marks(self, marks: list[Mark]) -> None:
        self._marks().add(marks)

    def _remove_marks(self, marks: list[Mark]) -> None:
        self._marks().remove(marks)

    def _typed_mark(self, name: str, start: str, end: str) -> list[Mark]:
        if not name.strip():
            raise Refusal.of("name", "Type the name of the appliance that ran.")
        with refusing("", self.folder.path):
            marks = self._marks()
        try:
            return marks.parse([f"{name},{start},{end}"])
        except PhasedError as error:
            raise Refusal.of(
                "start",
                "A mark needs two times, with the end after the start and at most "
                f"{limits.MARK_HOURS} hours later.",
            ) from error

    def _describe_fault(self, fault: Exception | None) -> dict[str, Any] | None:
        if fault is None:
            return None
        return {
            "cause": owners_words(fault, self.folder.path),
            "choices": as_json(fault)["choices"] if isinstance(fault, PhasedError) else [],
            "file": fault.file if isinstance(fault, FileFault) else "",
            "export": fault.export if isinstance(fault, ExportFault) else "",
        }


def _describe_question(question: Question) -> dict[str, Any]:
    export = question.export
    described = {"id": export.id, "title": export.title, "files": export.file_names}
    return described | {"options": question.answers} | as_json(question.refusal)


def _delete_copies(export: Export) -> None:
    shutil.rmtree(export.paths[0].parent, ignore_errors=True)
