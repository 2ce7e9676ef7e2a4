"""A kill or a full disk during a write leaves the old file whole."""

import resource
import signal
import subprocess
import sys

import pytest

from nilmtk_phased.atomic import replacing
from nilmtk_phased.front.cli import main
from tests.helpers import write_plain

COMMANDS = {
    "home.h5": "convert {export}",
    "new.phased": "fit {export} --no-check",
    "out.csv": "predict {model} {export}",
    "out.parquet": "predict {model} {export}",
    "report.html": "report {model} {export}",
}
# The bytes that a file may grow to, at least. Every output here is larger.
ROOM = 5000
# Python ignores SIGXFSZ. With the default back, the kernel kills the process in mid-write.
RUN = (
    "import signal, sys; from nilmtk_phased.front.cli import main; "
    "signal.signal(signal.SIGXFSZ, signal.{handler}); sys.exit(main(sys.argv[1:]))"
)


@pytest.fixture(scope="module")
def export(home, tmp_path_factory):
    """Small enough that the reader's own rows stay in memory."""
    folder = tmp_path_factory.mktemp("faults")
    (path,) = write_plain(folder, home.mains[:120], home.appliances[["fridge"]][:120])
    return path


def limit_files(room):
    """Let this process write no file of more than `room` bytes, and no core dump."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))


@pytest.mark.parametrize("fault", ["full disk", "kill"])
@pytest.mark.parametrize("name", COMMANDS)
def test_the_old_file_survives(export, model_file, tmp_path, name, fault):
    output = tmp_path / name
    arguments = [*COMMANDS[name].format(export=export, model=model_file).split(), "-o", str(output)]
    if arguments[0] == "predict":
        arguments += ["--interval", "0.9"]
    assert main(arguments) == 0
    whole = output.read_bytes()
    assert len(whole) > ROOM
    script = RUN.format(handler="SIG_DFL" if fault == "kill" else "SIG_IGN")
    done = subprocess.run(
        [sys.executable, "-B", "-c", script, *arguments],
        preexec_fn=lambda: limit_files(max(ROOM, len(whole) * 3 // 4)),
        capture_output=True,
        text=True,
    )
    assert output.read_bytes() == whole
    others = [path.name for path in tmp_path.iterdir() if path != output]
    if fault == "kill":
        assert done.returncode == -signal.SIGXFSZ
        (leftover,) = others
        assert leftover.startswith(".")
        assert leftover.endswith(".partial")
    else:
        assert done.returncode == 1
        assert others == []
        assert "Traceback" not in done.stderr
        assert "Unexpected" not in done.stderr


def test_no_room_for_the_readers_temporary_file_is_one_clear_line(home, tmp_path):
    (source,) = write_plain(tmp_path, home.mains, home.appliances)
    done = subprocess.run(
        [sys.executable, "-B", "-m", "nilmtk_phased", "convert", source, "-o", tmp_path / "out.h5"],
        preexec_fn=lambda: limit_files(ROOM),
        capture_output=True,
        text=True,
    )
    (line,) = done.stderr.splitlines()
    assert "TMPDIR" in line
    assert done.returncode == 1
    assert list(tmp_path.iterdir()) == [source]


def test_a_failed_first_write_leaves_nothing(tmp_path):
    with pytest.raises(KeyboardInterrupt), replacing(tmp_path / "new") as partial:
        partial.write_text("half")
        raise KeyboardInterrupt
    assert not list(tmp_path.iterdir())
