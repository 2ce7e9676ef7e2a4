"""Whatever an owner knows goes into the report: circuits, plugs, names, dismissals and marks."""

import json

import numpy as np
import pandas as pd
import pytest

from experiments.weak_labels.marks import marks_of
from nilmtk_phased import Phased, simulate_home
from nilmtk_phased.front.cli import main
from tests.helpers import fitted, predict

HOME = simulate_home(6, seed=1, large_loads=True)
TRUTH = HOME.appliances.sum() / 60_000


def reported(capsys, model, export, page, *flags):
    capsys.readouterr()
    assert main(["report", str(model), str(export), "-o", str(page), "--json", *flags]) == 0
    result = json.loads(capsys.readouterr().out)
    rows = pd.DataFrame(result["appliances"]).T
    assert rows["kwh"].sum() == pytest.approx(result["total"]["kwh"])
    assert result["total"]["kwh"] == pytest.approx(HOME.mains.sum().sum() / 60_000)
    return result["total"], rows


def test_circuits_are_metered_and_a_name_a_dismissal_and_marks_are_fitted(tmp_path, capsys):
    export = tmp_path / "my home.csv"
    model = str(tmp_path / "named")
    circuits = HOME.appliances[["air conditioner", "fridge"]].set_axis(["AC", "Fridge"], axis=1)
    HOME.mains.join(circuits).to_csv(export)
    total, rows = reported(capsys, "auto", export, tmp_path / "r.html", "--price", "0.3")
    assert rows["cost"].sum() == pytest.approx(total["cost"])
    assert list(rows["trust"][["AC", "Fridge"]]) == ["metered"] * 2
    assert "fridge" not in rows.index
    assert rows["kwh"]["AC"] == pytest.approx(TRUTH["air conditioner"])

    car = (rows["kwh"].filter(like="load") - TRUTH["car charger"]).abs().astype(float).idxmin()
    uses = marks_of(HOME.appliances["electric oven"], np.random.default_rng(0))
    flags = [f"--mark=oven,{start},{end}" for start, end in uses[["start", "end"]].to_numpy()]
    flags += [
        f"--names-from={tmp_path / 'r.found.phased'}",
        f"--rename={car}=Car",
        "--rename=kettle=",
    ]
    fit = ["fit", str(export), "--discover", "--all-marked=oven", "--no-check"]
    assert main([*fit, *flags, "-o", model]) == 0
    _, later = reported(capsys, model, export, tmp_path / "next.html")
    assert "kettle" not in later.index
    assert later["trust"]["AC"] == "metered"
    assert later["kwh"]["Car"] == pytest.approx(TRUTH["car charger"], rel=0.2)
    assert later["kwh"]["oven"] == pytest.approx(TRUTH["electric oven"], rel=0.25)
    assert later["kwh"].filter(like="load").max() == pytest.approx(TRUTH["water heater"], rel=0.25)


def test_a_plug_for_a_day_is_metered_there_and_takes_over_its_load(tmp_path, capsys):
    HOME.mains.to_csv(tmp_path / "mains.csv")
    HOME.mains.assign(plug=HOME.appliances["water heater"][-1440:]).to_csv(tmp_path / "plug.csv")
    _, alone = reported(capsys, "auto", tmp_path / "mains.csv", tmp_path / "a.html")
    load = (alone["kwh"].filter(like="load") - TRUTH["water heater"]).abs().astype(float).idxmin()
    found, named, again = (str(tmp_path / name) for name in ("a.found.phased", "named", "again"))
    assert main(["rename", found, f"{load}=Boiler", "-o", named]) == 0
    fit = ["fit", str(tmp_path / "plug.csv"), "--discover", "--names-from", named, "--no-check"]
    assert main([*fit, "-o", again]) == 0
    for model, name in (("auto", "plug"), (named, "Boiler"), (again, "Boiler")):
        _, rows = reported(capsys, model, tmp_path / "plug.csv", tmp_path / "b.html")
        assert rows["kwh"][name] == pytest.approx(TRUTH["water heater"], rel=0.12)
        assert rows["trust"][name] in ("medium", "low")
        assert len(rows) <= len(alone)
        assert rows["low"][name] > HOME.appliances["water heater"][-1440:].sum() / 60_000


def test_a_day_of_labels_does_not_claim_the_loads_of_other_days():
    car_days = HOME.appliances["car charger"].resample("D").transform("max") > 0
    day = HOME.appliances[["water heater"]][~car_days][:1440]
    model = fitted(HOME.mains, day, discover=True, estimate="mean")
    kwh = predict(model, HOME.mains).sum() / 60_000
    assert kwh["water heater"] == pytest.approx(TRUTH["water heater"], rel=0.12)
    assert kwh.filter(like="load").max() == pytest.approx(TRUTH.max(), rel=0.2)
    assert model.homes_["home 1"].trust["water heater"].level != "high"


def test_a_dismissed_column_goes_and_comes_back_and_case_makes_no_new_name(
    model_file, home, tmp_path
):
    def renamed(source, *names):
        target = tmp_path / str(len(list(tmp_path.iterdir())))
        assert main(["rename", str(source), *names, "-o", str(target)]) == 0
        return target, predict(Phased({"pretrained-model-path": target}), home.mains[:1440])

    without, watts = renamed(model_file, "kettle=")
    assert list(watts) == ["fridge", "electric oven"]
    assert list(renamed(without, "kettle=kettle")[1]) == ["fridge", "kettle", "electric oven"]
    assert list(renamed(model_file, "kettle=Electric Oven")[1]) == ["fridge", "electric oven"]
    assert list(renamed(model_file, "kettle=Heat", "electric oven=heat")[1]) == ["fridge", "Heat"]
    assert list(renamed(model_file, "kettle=electric_oven")[1]) == ["fridge", "electric_oven"]
    assert main(["rename", str(without), "fridge=", "electric oven=", "-o", str(tmp_path / "x")])
