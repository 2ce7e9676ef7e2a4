"""Atomic writes, on every system. `make test-windows` runs these with files that are truly held."""

import errno
import os
import stat
import sys
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from nilmtk_phased import PhasedError, atomic
from nilmtk_phased.errors import explain

ON_WINDOWS = sys.platform == "win32"
posix_only = pytest.mark.skipif(ON_WINDOWS, reason="Windows has no such operation")


@pytest.fixture
def old_file(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_bytes(b"old")
    return path


@pytest.fixture
def pauses(monkeypatch):
    """The seconds that `atomic` would have slept."""
    seconds = []
    monkeypatch.setattr(atomic, "time", SimpleNamespace(sleep=seconds.append))
    return seconds


@pytest.fixture
def excel(old_file):
    """Holds `old_file` open. Other systems are made to refuse a change to it, as Windows does."""

    def refusing(operation):
        def refuse_old_file(*paths, **options):
            if old_file in paths:
                raise PermissionError(errno.EACCES, "Access denied", str(paths[0]))
            return operation(*paths, **options)

        return refuse_old_file

    with ExitStack() as program:
        program.enter_context(old_file.open("rb"))
        if not ON_WINDOWS:
            patch = program.enter_context(pytest.MonkeyPatch.context())
            patch.setattr(Path, "replace", refusing(Path.replace))
            patch.setattr(Path, "unlink", refusing(Path.unlink))
        yield program


@pytest.fixture
def closing_excel(excel, monkeypatch):
    """Lets go of `old_file` during the first pause."""
    monkeypatch.setattr(atomic, "time", SimpleNamespace(sleep=lambda _: excel.close()))


def failing_with(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


def is_folder(descriptor):
    return stat.S_ISDIR(os.fstat(descriptor).st_mode)


@pytest.mark.parametrize("text", ["Küche\n€\n", "time,price\r\n0,1\r\n"])
def test_text_is_utf8_and_keeps_its_line_endings(old_file, text):
    atomic.write_text(old_file, text)
    assert old_file.read_bytes() == text.encode("utf-8")


def test_a_file_that_is_held_for_a_moment_is_replaced(old_file, closing_excel):
    atomic.write_text(old_file, "new")
    assert old_file.read_bytes() == b"new"


def test_a_file_that_is_held_for_a_moment_is_removed(old_file, closing_excel):
    atomic.remove(old_file)
    assert not old_file.exists()


@pytest.mark.parametrize(
    "change", [atomic.remove, lambda path: atomic.write_text(path, "new")], ids=["remove", "write"]
)
def test_a_file_that_stays_open_is_named_and_kept(old_file, excel, pauses, change):
    with pytest.raises(PermissionError) as raised:
        change(old_file)
    assert explain(raised.value).startswith(f"{old_file}: It is open in another program")
    assert sum(pauses) == pytest.approx(3)
    assert old_file.read_bytes() == b"old"
    assert list(old_file.parent.iterdir()) == [old_file]


def test_other_failures_are_not_tried_again(tmp_path, pauses):
    with pytest.raises(FileNotFoundError):
        atomic.move(tmp_path / "missing", tmp_path / "target")
    assert pauses == []


def test_removing_a_missing_file_does_nothing(old_file):
    atomic.remove(old_file.with_name("missing"))
    assert list(old_file.parent.iterdir()) == [old_file]


def test_a_read_only_file_that_cannot_be_replaced_leaves_no_partial_file(old_file, excel, pauses):
    old_file.chmod(stat.S_IREAD)
    with pytest.raises(PermissionError, match="read-only"):
        atomic.write_text(old_file, "new")
    assert list(old_file.parent.iterdir()) == [old_file]


def test_a_failed_write_keeps_its_own_error_though_its_file_is_still_open(old_file):
    with ExitStack() as files, pytest.raises(ZeroDivisionError):  # noqa: SIM117
        with atomic.replacing(old_file) as partial:
            files.enter_context(partial.open("wb"))
            raise ZeroDivisionError
    assert old_file.read_bytes() == b"old"


def test_a_folder_is_not_replaced(tmp_path):
    with pytest.raises(PhasedError, match="is a folder"):
        atomic.write_text(tmp_path, "new")


@posix_only
def test_a_long_name_in_another_script_can_be_written(tmp_path):
    path = tmp_path / ("電" * 83 + ".csv")
    atomic.write_text(path, "new")
    assert path.read_bytes() == b"new"


@posix_only
def test_the_file_is_synced_before_the_rename_and_its_folder_after(old_file, monkeypatch):
    synced = []

    def record(descriptor):
        synced.append((is_folder(descriptor), old_file.read_bytes()))

    monkeypatch.setattr(os, "fsync", record)
    atomic.write_text(old_file, "new")
    assert synced == [(False, b"old"), (True, b"new")]


@posix_only
def test_a_file_system_that_cannot_sync_folders_can_be_written(old_file, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing_with(errno.EINVAL))
    target = old_file.with_name("moved")
    atomic.move(old_file, target)
    assert target.read_bytes() == b"old"


@posix_only
def test_a_disk_that_fails_to_sync_the_folder_is_reported(old_file, monkeypatch):
    monkeypatch.setattr(os, "fsync", failing_with(errno.EIO))
    with pytest.raises(OSError, match=os.strerror(errno.EIO)):
        atomic.move(old_file, old_file.with_name("moved"))


@pytest.fixture
def macos_fcntl(monkeypatch):
    """A stand-in for the `fcntl` module of macOS, which `atomic` then takes itself to be on."""
    module = SimpleNamespace(F_FULLFSYNC=51)
    monkeypatch.setattr(atomic, "sys", SimpleNamespace(platform="darwin"))
    monkeypatch.setattr(atomic, "fcntl", module)
    return module


@posix_only
def test_macos_is_asked_to_empty_the_drives_cache(old_file, macos_fcntl):
    calls = []
    macos_fcntl.fcntl = lambda descriptor, command: calls.append((is_folder(descriptor), command))
    atomic.write_text(old_file, "new")
    assert calls == [(False, macos_fcntl.F_FULLFSYNC), (True, macos_fcntl.F_FULLFSYNC)]


@posix_only
def test_macos_can_write_to_a_drive_that_has_no_full_sync(old_file, macos_fcntl):
    macos_fcntl.fcntl = failing_with(errno.ENOTSUP)
    atomic.write_text(old_file, "new")
    assert old_file.read_bytes() == b"new"
