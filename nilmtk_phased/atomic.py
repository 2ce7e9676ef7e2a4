"""Atomic file writes: after a crash, either the old file or the whole new one is left.

Every output goes through `replacing` or `write_text`. Use `move` and `remove` in place of
`Path.replace` and `Path.unlink`, as Windows refuses both while any program has the file open.
"""

import errno
import os
import secrets
import stat
import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from nilmtk_phased.errors import PhasedError

if sys.platform != "win32":
    import fcntl

PathLike = str | os.PathLike[str]

# Pauses between tries, 3 s in all. A virus scanner or a sync client lets go within that time.
RETRY_SECONDS = (0.01, 0.04, 0.15, 0.3, 0.5, 1.0, 1.0)
# Windows reports a file in use as EACCES. Its shared folders report it to other systems as EBUSY.
IN_USE_ERRORS = (errno.EACCES, errno.EBUSY)
# Some network and FUSE file systems cannot sync a folder, and macOS cannot flush every drive.
UNSUPPORTED_ERRORS = (errno.EINVAL, errno.ENOTSUP, errno.ENOTTY, errno.EBADF, errno.EACCES)
# Leaves room for the random suffix within a file system's limit on the length of a name.
PARTIAL_NAME_LENGTH = 50


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Write a file under a temporary name, and rename it only if the block raises nothing.

    Parameters
    ----------
    path : path
        The file to create or replace. Missing folders are created, a symbolic link is followed,
        and an existing file's permissions are kept.

    Yields
    ------
    pathlib.Path
        A hidden ``.partial`` path beside the file. Write it, and close it within the block.

    Raises
    ------
    PermissionError
        If another program keeps the old file open. The old file is then unchanged.
    """
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise PhasedError(f"{path} is a folder or a device. Give the name of a file to write.")
    target.parent.mkdir(parents=True, exist_ok=True)
    short_name = target.name[:PARTIAL_NAME_LENGTH]
    partial = target.with_name(f".{short_name}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        sync(partial)
        if target.exists():
            partial.chmod(target.stat().st_mode)
        move(partial, target)
    except BaseException:
        _discard(partial)
        raise


def write_text(path: PathLike, text: str) -> None:
    """Write text atomically as UTF-8. Its line endings stay as they are, on every system."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="")


def move(source: Path, target: Path) -> None:
    """Rename a file or a folder, and wait until the new name is on the disk.

    Parameters
    ----------
    source : pathlib.Path
        What to rename. It must be closed, and on the same drive as `target`.
    target : pathlib.Path
        The new path. A file that is already there is replaced.

    Raises
    ------
    PermissionError
        If another program still has either open after about three seconds.
    """
    _retry_while_in_use(lambda: source.replace(target), target)
    _sync_folder(target.parent)


def remove(path: Path) -> None:
    """Delete a file, if it exists.

    Raises
    ------
    PermissionError
        If another program still has it open after about three seconds.
    """
    _retry_while_in_use(lambda: path.unlink(missing_ok=True), path)


def sync(path: Path) -> None:
    """Wait until the contents of a written and closed file are on the disk."""
    # Windows syncs only a file that is open for writing.
    with path.open("r+b") as file:
        _flush_to_disk(file.fileno())


def refuse_overwriting(output: PathLike, inputs: Iterable[PathLike]) -> None:
    """Raise a `PhasedError` if `output` is one of `inputs`, under any name or link."""
    if not Path(output).exists():
        return
    for source in inputs:
        if Path(source).exists() and Path(output).samefile(source):
            raise PhasedError(f"{output} is also an input. Choose another name for the output.")


def _retry_while_in_use(operation: Callable[[], object], path: Path) -> None:
    """Run an operation on `path`, and repeat it for as long as `RETRY_SECONDS` allows."""
    pauses = list(RETRY_SECONDS)
    while True:
        try:
            operation()
            return
        except OSError as error:
            if error.errno not in IN_USE_ERRORS:
                raise
            if not pauses:
                message = (
                    "It is open in another program, such as Excel, or it is read-only. "
                    "Close it or make it writable, and try again."
                )
                raise PermissionError(errno.EACCES, message, str(path)) from error
        time.sleep(pauses.pop(0))


def _discard(partial: Path) -> None:
    """Delete an unfinished file, without hiding the error that left it unfinished."""
    with suppress(OSError):
        # Windows does not delete a read-only file.
        partial.chmod(stat.S_IREAD | stat.S_IWRITE)
    with suppress(OSError):
        partial.unlink()


def _sync_folder(folder: Path) -> None:
    """Wait until a folder's list of names is on the disk, where the system can do that."""
    if sys.platform == "win32":
        # Python cannot open a folder there. NTFS keeps a journal of renames.
        return
    with _unless_unsupported():
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            _flush_to_disk(descriptor)
        finally:
            os.close(descriptor)


def _flush_to_disk(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":
        # On macOS, fsync leaves the data in the drive's own cache, which a power cut empties.
        with _unless_unsupported():
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


@contextmanager
def _unless_unsupported() -> Iterator[None]:
    """Ignore that the file system lacks an operation. A failure of the disk is still raised."""
    try:
        yield
    except OSError as error:
        if error.errno not in UNSUPPORTED_ERRORS:
            raise
