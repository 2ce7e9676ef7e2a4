"""A report's totals and figures, for a notebook and for its page."""

import re

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import Phased, PhasedError, Report, simulate_home
from nilmtk_phased.front.cli import main
from tests.front.report.reading import data_of, kwh, rows_in
from tests.helpers import fitted, write_plain


def test_totals_add_up_to_the_meter(model, home):
    report = Report.of(model, home.mains, home.appliances, price=0.25)
    totals = report.totals()
    assert totals["kwh"].sum() == pytest.approx(kwh(home.mains))
    assert totals["kwh"]["fridge"] == pytest.approx(kwh(home.appliances["fridge"]), rel=0.03)
    np.testing.assert_allclose(totals["cost"], totals["kwh"] / 4)
    np.testing.assert_allclose(totals["kwh_per_day"], totals["kwh"] / 6)
    charted_kwh = sum(sum(bar.y) for bar in report.energy().data)
    assert charted_kwh == pytest.approx(totals["kwh"].sum(), rel=1e-4)
    phases_kwh = [sum(line.y) for line in report.balance().data]
    np.testing.assert_allclose(phases_kwh, home.mains.sum() / 60_000, rtol=1e-4)
    assert list(report.scores().index) == ["fridge", "kettle", "electric oven"]


def test_gaps_count_no_energy_and_no_truth_gives_no_scores(model, home):
    mains = home.mains[:1440].copy()
    mains.iloc[300:900, 0] = np.nan
    report = Report.of(model, mains)
    assert report.totals()["kwh"].sum() == pytest.approx(kwh(mains.dropna()))
    assert not report.phases().data[0].y[300:900].any()
    with pytest.raises(PhasedError, match="no truth"):
        report.overlays()


def test_the_page_is_no_surer_than_the_model(home, tmp_path, capsys):
    labels = home.appliances[["fridge", "electric oven"]].assign(spare=0.0, alarm=1.0, router=40.0)
    labels["next door"] = simulate_home(6, seed=9).appliances["dish washer"]
    (export,) = write_plain(tmp_path, home.mains, labels)
    main(["fit", str(export), "--channel", "next door=appliance", "-o", str(tmp_path / "m")])
    assert re.search(r"router +unknown +unknown +unknown +unknown", capsys.readouterr().out)
    model = Phased({"pretrained-model-path": tmp_path / "m"})
    rows = rows_in(data_of(Report.of(model, home.mains, labels, price=0.3), tmp_path))

    # The circuit of another home claims all that is left at times, which must not hide the floor.
    floor = (home.mains.sum(axis=1) - labels["fridge"] - 41).quantile(0.03)
    assert rows["always on"]["watts"] == pytest.approx(floor, rel=0.15)
    assert next(iter(rows)) == "electric oven"
    assert rows["fridge"]["trust"] == "high"
    assert rows["fridge"]["low"] < rows["fridge"]["high"]
    assert rows["fridge"]["meteredKwh"] == pytest.approx(kwh(labels["fridge"]), abs=0.05)
    assert rows["next door"]["trust"] == "low"
    assert rows["router"]["trust"] == "unknown"
    unwired = {name for name, row in rows.items() if row.get("wiring", []) is None}
    assert unwired == {"spare", "alarm", "router", "next door"}


def test_the_overlay_opens_where_its_appliance_ran(model, home):
    truth = home.appliances[["kettle", "electric oven"]].copy()
    truth.iloc[4000:] = 0
    figure = Report.of(model, home.mains, truth).overlays()
    start, end = figure.layout.xaxis.range
    assert figure.layout.updatemenus[0].buttons[0].label == "electric oven"
    assert truth["electric oven"].tz_localize(None)[start:end].max() > 2000


def test_what_needs_no_model_is_reported_where_nothing_is_found(home, tmp_path):
    oven = home.appliances["electric oven"]
    mains = home.mains * 0 + 50 + np.outer(oven, [0.5, 0.5, 0])
    report = Report.of(Phased({"method": "pretrained"}), mains)
    data = data_of(report, tmp_path)
    assert data["absent"][:2] == ["fridge", "dish washer"]
    assert rows_in(data)["always on"]["watts"] == 150
    assert rows_in(data)["always on"]["kwh"] == 21.6
    assert data["spanningKwh"] == pytest.approx(kwh(oven), rel=0.03)


def test_the_plot_follows_the_wall_clock_past_a_change():
    mains = simulate_home(2, n_phases=1, start="2025-03-30", timezone="Europe/Berlin").mains
    trace = Report.of(Phased({"method": "pretrained"}), mains).phases().data[0]
    noon = pd.Timestamp("2025-03-31 12:00")
    row = round((noon - pd.Timestamp(trace.x0)).total_seconds() * 1000 / trace.dx)
    assert trace.y[row] == pytest.approx(mains["L1"].tz_localize(None)[noon])


def test_names_stay_text_in_a_figure(home):
    name = "<b>&amp; %{y}"
    labels = home.appliances[["fridge"]][:1440].set_axis([name], axis=1)
    report = Report.of(fitted(home.mains[:1440], labels, method="paper"), home.mains[:1440])
    for figure in (report.phases(), report.wiring(), report.energy()):
        assert "&lt;b&gt;&amp;amp; %&#123;y}" in [trace.name for trace in figure.data]
