"""A home never forgets what its owner said."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from experiments.weak_labels.marks import marks_of
from nilmtk_phased import Phased
from nilmtk_phased.front.cli import main
from tests.front.home.conftest import HOME, ODD, WEEK, kwh, load_like
from tests.helpers import predict

TRUE = HOME.appliances
OVEN = marks_of(TRUE["electric oven"], np.random.default_rng(0))


def as_flags(uses, name="oven"):
    return [f"--mark={name},{start},{end}" for start, end in uses[["start", "end"]].to_numpy()]


def settings(folder):
    return tomllib.loads((folder / "home.toml").read_text("utf-8"))


def test_a_name_and_a_colour_stay_with_their_machine_as_a_larger_one_is_found(run, tmp_path):
    cooling = TRUE[["air conditioner"]] @ HOME.wiring.loc[["air conditioner"]]
    (HOME.mains - cooling)[:WEEK].to_csv(tmp_path / "winter.csv")
    HOME.mains[WEEK:].to_csv(tmp_path / "summer.csv")
    folder = tmp_path / "home"
    first_kwh = run(folder, tmp_path / "winter.csv")["kwh"]
    names = {"car charger": ODD, "water heater": "boiler"}
    flags = [
        f"--rename={load_like(first_kwh, kwh(TRUE[true][:WEEK]))}={name}"
        for true, name in names.items()
    ]
    run(folder, *flags)
    colours = settings(folder)["colours"]
    for _ in ("the next week", "the same again"):
        later = run(folder, tmp_path / "summer.csv", *flags)
        for true, name in names.items():
            assert later["kwh"][name] == pytest.approx(kwh(TRUE[true]), rel=0.15)
    assert later["kwh"].filter(like="load ").max() > later["kwh"]["boiler"]
    assert colours.items() <= settings(folder)["colours"].items()

    # Without its model, the folder tells the machines by their descriptions.
    (folder / "model.phased").unlink()
    again = run(folder)["kwh"]
    assert again[list(names.values())].tolist() == pytest.approx(
        later["kwh"][list(names.values())].tolist()
    )
    for model in (folder, folder / "model.phased"):
        watts = predict(Phased({"pretrained-model-path": model}), HOME.mains[:WEEK])
        assert kwh(watts[ODD]) == pytest.approx(kwh(TRUE["car charger"][:WEEK]), rel=0.2)


def test_one_more_mark_weeks_later_adds_to_the_first(run, folder, weeks):
    five = run(folder, *as_flags(OVEN[:5]))["kwh"]["oven"]
    assert five == pytest.approx(kwh(TRUE["electric oven"][:WEEK]), rel=0.2)
    run(folder, *weeks[1:], "--rename", "oven=Backofen")
    six = run(folder, *as_flags(OVEN[-1:], "backofen"), *as_flags(OVEN[:1]))["kwh"]
    assert six["Backofen"] == pytest.approx(kwh(TRUE["electric oven"]), rel=0.2)
    assert len(pd.read_csv(folder / "marks.csv")) == 6
    assert "oven" not in six


def test_one_more_mark_adds_to_a_model_file_too(weeks, tmp_path):
    def fitted_kwh(name, *flags):
        fit = ["fit", str(weeks[0]), "--discover", "--no-check", "-o", str(tmp_path / name)]
        assert main([*fit, *flags]) == 0
        model = Phased({"pretrained-model-path": tmp_path / name, "estimate": "mean"})
        return kwh(predict(model, HOME.mains[:WEEK])["my oven"])

    first = fitted_kwh("a", *as_flags(OVEN[:3], "my oven"))
    later = fitted_kwh("b", "--names-from", str(tmp_path / "a"), *as_flags(OVEN[3:4], "my oven"))
    assert later == pytest.approx(first, rel=0.15)


def test_marks_that_show_nothing_are_kept_and_stop_nothing(run, folder):
    result = run(folder, "--mark", "=sauna,2026-01-01 10:00,2026-01-01 11:00")
    assert "are kept, but cannot be used" in result["said"]
    assert "fridge" in result["kwh"]
    assert "'=sauna,2026-01-01T10:00:00+01:00" in (folder / "marks.csv").read_text()


def test_two_spellings_are_one_row_and_a_dismissal_can_be_taken_back(run, folder):
    first = run(folder)["kwh"]
    named = run(folder, "--rename", "load 4=dishwasher", "--rename", "kettle=")["kwh"]
    assert named["dishwasher"] == pytest.approx(first["load 4"] + first["dish washer"])
    assert not {"dish washer", "kettle"} & set(named.index)
    swapped = run(folder, "--rename=kettle=kettle", "--rename=load 1=a", "--rename=load 2=b")["kwh"]
    assert swapped["kettle"] == first["kettle"]
    assert run(folder, "--rename=a=b", "--rename=b=a")["kwh"]["a"] == swapped["b"]


def test_edits_by_hand_are_followed_and_their_comments_kept(run, folder):
    path = folder / "home.toml"
    text = path.read_text().replace("price = 0.3", "price = 0.5  # since May")
    path.write_text(f'{text}\n[names]\n"load 2" = "Böiler"\n'.replace("\n", "\r\n"), "utf-8-sig")
    result = run(folder, "--rename", "fridge=cold", "--standing-charge", "0.4")
    assert result["total"]["cost"] == pytest.approx(0.5 * result["total"]["kwh"])
    assert {"Böiler", "cold"} <= set(result["kwh"].index)
    assert "# since May" in path.read_text("utf-8")
    assert settings(folder)["colours"]["Böiler"] == settings(folder)["colours"]["load 2"]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 2", "version = 3", "Upgrade"),
        ("price = 0.3", "price = 0,3", "line"),
        ("price = 0.3", "prize = 0.3", "prize"),
        ("price = 0.3", "price = -1", "at least 0"),
        ("[costs]", '[reading]\ntimezone = "Mars"\n[costs]', "Mars"),
        ("[colours]", '[colours]\nsauna = "red; x"', "no colour"),
    ],
)
def test_a_faulty_edit_is_named_and_left_as_it_is(folder, refused, old, new, cause):
    text = (folder / "home.toml").read_text().replace(old, new)
    (folder / "home.toml").write_text(text)
    assert cause in refused(folder, "--rename", "fridge=cold")
    assert (folder / "home.toml").read_text() == text


def test_files_of_prices_add_up(run, folder, tmp_path):
    hours = HOME.mains.index[:WEEK:60]
    for cents, times in ((10, hours), (40, hours[24:48])):
        pd.Series(cents, times, name="ct/kWh").to_csv(tmp_path / "p.csv", index_label="time")
        result = run(folder, "--prices", tmp_path / "p.csv")
    cost = 0.1 * kwh(HOME.mains[:WEEK]) + 0.3 * kwh(HOME.mains[1440:2880])
    assert result["total"]["cost"] == pytest.approx(cost, rel=1e-4)
    result = run(folder, "--price", "25", "--price-unit", "ct/kWh")
    assert result["total"]["cost"] == pytest.approx(0.25 * result["total"]["kwh"])
