"""Mutates our own samples, and demands that only our own errors come out.

python -m tests.fuzz 20000 [first seed]
"""

import random
import sys
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np

from nilmtk_phased import Phased, PhasedError, PhasedWarning, read, simulate_home
from tests.helpers import WRITERS, predict
from tests.model.test_storage import FIXTURES, rewritten

SAMPLES = Path(__file__).parent / "readers/layouts/samples"
# What is put into a file's bytes: marks, stray bytes, extreme numbers and words that matter.
TOKENS = [b",", b";", b'"', b"\n", b"\r", b"\0", b"\xff", b"-", b".", b"e999", b"9" * 25, b" "]
TOKENS += [b"/", b"1970", b"2099", b"0000", b"nan", b"kWh", b"L1", b"Z", b"+25:00"]
TOKENS += [b"\xef\xbb\xbf", b"("]
# What replaces a field of a model's state.
VALUES = [None, -1, 0, 1, 2, 3.5, 10**30, "", "L1", True, [], {}, [0], [5, 5], {"$tuple": []}]


def samples(folder):
    """The bytes of a small export in every layout and container."""
    home = simulate_home(0.005, start="2025-10-26 01:57")
    parts = home.mains, home.appliances[["fridge"]]
    exports = [write(folder, *parts)[0].read_bytes() for write in WRITERS]
    exports += [path.read_bytes() for path in sorted(SAMPLES.rglob("*.csv"))]
    home.mains.tz_localize(None).to_excel(folder / "book.xlsx")
    with zipfile.ZipFile(folder / "packed", "w") as archive:
        archive.writestr(zipfile.ZipInfo("a.csv"), exports[0])
    counters = (home.mains.cumsum() / 60 + 9e5).add_suffix(" (Wh)").assign(solar=5, total=9)
    packed = [(folder / name).read_bytes() for name in ("book.xlsx", "packed")]
    return [*exports, *packed, counters.to_csv().encode()]


def mutate(data, rng):
    """Delete, replace or repeat a few stretches of bytes, and now and then cut the end off."""
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(data) + 1)
        size = rng.choice([0, 1, 1, 4, 30])
        copied_from = rng.randrange(len(data) + 1)
        replacements = [b"", rng.choice(TOKENS), rng.randbytes(size), data[copied_from:][:40]]
        data[start : start + size] = rng.choice(replacements)
    if rng.random() < 0.05:
        data = data[: rng.randrange(len(data) + 1)]
    return bytes(data)


def places(node):
    """Yield every (container, key) of nested dicts and lists."""
    keys = node if isinstance(node, dict) else range(len(node))
    for key in keys:
        yield node, key
        if isinstance(node[key], dict | list):
            yield from places(node[key])


def fuzz_export(seed, exports, folder):
    """Read a mutated export. If that works, the result must be sound."""
    rng = random.Random(seed)
    (folder / "export").write_bytes(mutate(rng.choice(exports), rng))
    table = read(folder / "export")
    assert table.index.is_monotonic_increasing
    assert table.index.is_unique
    assert not np.isinf(table).any(axis=None)


def fuzz_model(seed, folder):
    """Half of the files are signed again, so that the checks behind the checksums are reached."""
    rng = random.Random(seed)
    path = folder / "model"
    version = rng.choice(["v1", "v2", "v3"])
    source = FIXTURES / version / rng.choice(["learned.phased", "solar.phased", "paper.phased"])

    def change(manifest, state, _):
        node, key = rng.choice([*places(state), (manifest, "version"), (manifest, "kind")])
        node[key] = rng.choice(VALUES)

    if rng.random() < 0.5:
        rewritten(source, path, change, resign=True)
    else:
        path.write_bytes(mutate(source.read_bytes(), rng))
    model = Phased({"home": rng.choice(["auto", "new"])})
    model.load_model(path)
    assert zipfile.is_zipfile(path)
    assert np.isfinite(predict(model, simulate_home(0.02).mains)).all(axis=None)


def finds(seeds):
    """The seeds on which something other than a `PhasedError` came out."""
    found = {}
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", PhasedWarning)
        folder = Path(scratch)
        exports = samples(folder)
        for seed in seeds:
            try:
                if seed % 4 == 0:
                    fuzz_model(seed, folder)
                else:
                    fuzz_export(seed, exports, folder)
            except PhasedError:
                pass
            except Exception as error:  # noqa: BLE001
                found[seed] = error
    return found


if __name__ == "__main__":
    count = int(sys.argv[1])
    first = int(sys.argv[2]) if sys.argv[2:] else 0
    failures = finds(range(first, first + count))
    for seed, error in failures.items():
        print(f"seed {seed}: {error!r}")
    print(f"{count - len(failures)} passed, {len(failures)} failed")
    sys.exit(bool(failures))
