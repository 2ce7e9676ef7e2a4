"""Model files keep a model whole and refuse damage, and every released format still opens."""

import hashlib
import json
import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from nilmtk import DataSet
from pandas.testing import assert_frame_equal

from nilmtk_phased import Phased, PhasedError, limits, read, simulate_home, simulate_solar
from nilmtk_phased.model.storage.container import VERSION
from nilmtk_phased.readers import archive
from nilmtk_phased.readers.datastore.hdf import FORMAT_VERSION
from tests.helpers import as_labels, predict

FIXTURES = Path(__file__).parents[1] / "fixtures"


def loaded(path, **params):
    model = Phased(params)
    model.load_model(path)
    return model


@dataclass
class Unpacked:
    """A model file's contents, for a test to change."""

    manifest: dict
    state: dict
    members: dict

    @property
    def fit(self):
        """What was learned in the first home."""
        return self.state["homes"][0]["core"]

    @property
    def forest(self):
        """The trees of its first appliance."""
        return self.fit["appliances"][0]["forest"]


def rewritten(source, target, change, resign=False):
    """Copy a model, after `change(manifest, state, members)`. `resign` renews its checksums."""
    with zipfile.ZipFile(source) as zipped:
        members = {name: zipped.read(name) for name in zipped.namelist()}
    manifest = json.loads(members["manifest.json"])
    state = json.loads(members["state.json"])
    change(manifest, state, members)
    members["state.json"] = json.dumps(state).encode()
    if resign:
        for name in manifest["sha256"]:
            manifest["sha256"][name] = hashlib.sha256(members[name]).hexdigest()
    members["manifest.json"] = json.dumps(manifest).encode()
    with zipfile.ZipFile(target, "w") as zipped:
        for name, data in members.items():
            zipped.writestr(name, data)
    return target


@settings(max_examples=8)
@given(
    method=st.sampled_from(["learned", "paper"]),
    n_phases=st.integers(1, 3),
    name=st.one_of(st.text(min_size=1), st.tuples(st.just("fridge"), st.integers(1, 3))),
    solar=st.booleans(),
)
def test_save_then_load_changes_nothing(tmp_path, method, n_phases, name, solar):
    home = simulate_home(0.6, n_phases=n_phases)
    mains = home.mains.sub(solar * simulate_solar(home.mains.index), axis=0)
    model = Phased({"method": method, "seed": 5})
    model.partial_fit([mains], [(name, [home.appliances["fridge"]])])
    model.save_model(tmp_path / "first")
    again = loaded(tmp_path / "first")
    assert_frame_equal(predict(again, mains), predict(model, mains), check_exact=True)
    assert_frame_equal(again.wiring_, model.wiring_, check_exact=True)
    np.testing.assert_array_equal(again.levels_[name], model.levels_[name])
    assert again.MODEL_NAME == model.MODEL_NAME
    again.save_model(tmp_path / "second")
    assert (tmp_path / "second").read_bytes() == (tmp_path / "first").read_bytes()


@pytest.mark.parametrize("share", [0, 0.01, 0.5, 0.999])
def test_a_cut_off_file_is_refused_and_the_held_model_kept(model_file, tmp_path, share):
    data = model_file.read_bytes()
    model = loaded(model_file)
    (tmp_path / "cut").write_bytes(data[: int(share * len(data))])
    with pytest.raises(PhasedError, match="cut off"):
        model.load_model(tmp_path / "cut")
    assert len(model.wiring_) == 3


def split_on_missing_features(file):
    name = file.forest["splits"]["$array"]
    file.members[name] = b"\xfe" * len(file.members[name])


@pytest.mark.parametrize(
    "change", [lambda file: file.state.update(period=30), split_on_missing_features]
)
def test_a_changed_state_or_array_fails_its_checksum(model_file, tmp_path, change):
    rewritten(model_file, tmp_path / "bad", lambda *parts: change(Unpacked(*parts)), resign=False)
    with pytest.raises(PhasedError, match="checksum"):
        loaded(tmp_path / "bad")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda file: file.manifest.update(version=VERSION + 1), "Upgrade"),
        (split_on_missing_features, "trees do not fit"),
        (lambda file: file.forest["values"]["shape"].reverse(), "trees do not fit"),
        (lambda file: file.forest["values"].update(dtype="O"), "the type 'O'"),
        (lambda file: file.fit["features"].update(name="edges-9"), "'edges-9'.*Upgrade"),
        (lambda file: file.fit["features"].update(network=None), "lacks its network"),
        (
            lambda file: file.state["networks"][0]["weights"]["stem"]["shape"].reverse(),
            "its layers",
        ),
        (lambda file: file.state["names"].pop(), "does not fit"),
        (lambda file: file.fit["features"].update(other_phases=[]), "Expected `bool`, got `array`"),
        (lambda file: file.state["profiles"][0].update(usual="L1"), "Expected `float`, got `str`"),
        (lambda file: file.fit.update(rivals=3), "does not fit"),
    ],
)
def test_senseless_and_newer_files_are_refused(model_file, tmp_path, change, message):
    rewritten(model_file, tmp_path / "bad", lambda *parts: change(Unpacked(*parts)), resign=True)
    with pytest.raises(PhasedError, match=message):
        loaded(tmp_path / "bad")


def test_unpacked_size_is_limited(model_file, monkeypatch):
    monkeypatch.setattr(limits, "MODEL_BYTES", 10_000)
    with pytest.raises(PhasedError, match="unpacked model is past the limit of 10,000"):
        loaded(model_file)


def test_a_loaded_model_says_that_it_cannot_train_on(model_file, home):
    with pytest.raises(PhasedError, match="cannot be trained further"):
        loaded(model_file).partial_fit([home.mains], as_labels(home.appliances))


@pytest.mark.parametrize("version", range(1, VERSION))
def test_an_older_model_saved_again_predicts_as_it_did(version, tmp_path):
    mains = pd.read_parquet(FIXTURES / f"v{version}/expected.parquet")[["L1", "L2", "L3"]]
    old = loaded(FIXTURES / f"v{version}/learned.phased", home="new")
    old.save_model(tmp_path / "m")
    assert_frame_equal(predict(loaded(tmp_path / "m", home="new"), mains), predict(old, mains))


@pytest.mark.parametrize("version", range(1, archive.VERSION + 1))
def test_archives_of_every_format_version_open_whole(version):
    expected = pd.read_parquet(FIXTURES / "v2/expected.parquet").iloc[:, :4]
    found = read(FIXTURES / f"archive-v{version}", add_generation=True)
    assert_frame_equal(found, expected, check_freq=False, check_names=False, atol=0.01)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_datastores_of_every_format_version_open_whole(version):
    folder = FIXTURES / f"v{version}"
    expected = pd.read_parquet(folder / "expected.parquet").iloc[:, :5]
    assert_frame_equal(read(folder / "home.h5"), expected, check_freq=False, atol=1e-3)
    dataset = DataSet(str(folder / "home.h5"))
    fridge = next(dataset.buildings[1].elec["fridge"].load())
    dataset.store.close()
    np.testing.assert_allclose(fridge.iloc[:, 0], expected["fridge"], atol=1e-3)
