import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis.internal.conjecture import providers

from nilmtk_phased import simulate_home
from tests.helpers import fitted

os.environ.setdefault("MPLBACKEND", "agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
# Hypothesis also draws from the constants of whichever of our modules are imported. So a test's
# examples would change with any edit, and with the tests that its worker ran before.
if hasattr(providers, "_local_constants"):
    providers._get_local_constants = lambda: providers._local_constants
SLOWEST_FILES = (
    "test_notebooks.py",
    "test_accuracy.py",
    "test_docs.py",
    "test_wheel.py",
    "test_round_trip.py",
    "test_readings.py",
    "test_remembering.py",
    "test_cli.py",
    "test_real_homes.py",
    "test_several_homes.py",
    "test_set_ups.py",
    "test_api.py",
)
# What `make quick` runs, by the start of its path: none needs a server, a browser or a real home.
QUICK = (
    "core/",
    "paper/",
    "model/test_metrics",
    "model/test_names",
    "model/test_streaming",
    "readers/text/",
    "readers/layouts/",
    "readers/roles/test_names",
    "plugin/test_direct",
    "plugin/test_misuse",
    "front/report/",
    "test_layers",
    "test_surface",
    "test_manual",
)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The slowest first, so that no worker is left alone with one at the end."""
    items.sort(key=lambda item: item.path.name not in SLOWEST_FILES)
    for item in items:
        if item.nodeid.removeprefix("tests/").startswith(QUICK):
            item.add_marker(pytest.mark.quick)


@pytest.fixture(autouse=True, scope="module")
def frozen_heap():
    """NILMTK collects garbage several times per meter, which is slow with torch on the heap."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "data" / "tasks.json").exists():
        pytest.skip("the benchmark homes and sample exports are not in ../shared")
    return folder


@pytest.fixture(scope="session")
def home():
    return simulate_home(6, seed=1)


@pytest.fixture(scope="session")
def model(home):
    """Three appliances, fitted on the first four days."""
    return fitted(home.mains[:5760], home.appliances[["fridge", "kettle", "electric oven"]][:5760])


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.phased"
    model.save_model(path)
    return path
