"""A home's prices, as the page's form sets them."""

import pandas as pd
import pytest

from nilmtk_phased.front.home.questions import Refusal
from tests.front.home.conftest import DAY, HOME, WEEK, kwh

MAINS = HOME.mains[:WEEK]


def test_an_answer_that_prices_are_in_pence_holds_for_the_standing_charge_too(week_owner):
    form = {"price": "30", "tariff": {"0-7": "10"}, "standing_charge": "60", "currency": "GBP"}
    with pytest.raises(Refusal) as caught:
        week_owner.editor.set_costs(form)
    in_pence = caught.value.as_json()["choices"][0]["options"]
    week_owner.editor.set_costs(form | in_pence)
    at_night = kwh(MAINS[MAINS.index.hour < 7])
    energy = 0.3 * kwh(MAINS) - 0.2 * at_night
    days = week_owner.report._energy.bills[0].days
    assert week_owner.bill == pytest.approx(energy + 0.6 * days, rel=1e-4)


def test_a_cleared_price_leaves_no_costs(week_owner):
    week_owner.editor.set_costs({"price": "", "currency": "EUR"})
    assert week_owner.state["costs"] == {"currency": "EUR"}
    assert week_owner.rows["cost"].isna().all()


def test_the_bill_s_day_can_be_cleared(week_owner):
    week_owner.editor.set_costs({"price": 0.3, "bill_day": "8"})
    week_owner.editor.set_costs({"price": 0.3, "bill_day": ""})
    assert week_owner.report._energy.bills[0].first.day == 1


def test_the_zone_can_be_cleared(owner):
    owner.add("meter.csv", MAINS[:DAY].tz_localize(None))
    owner.editor.set_timezone("Europe/Berlin")
    assert not owner.state["naive"]
    owner.editor.set_timezone("")
    assert owner.state["naive"]
    assert owner.total == pytest.approx(kwh(MAINS[:DAY]), rel=1e-4)


def test_the_zone_is_not_cleared_while_a_tariff_needs_it(owner):
    owner.add("meter.csv", MAINS[:DAY].tz_convert("UTC"))
    owner.editor.set_timezone("Europe/Berlin")
    owner.editor.set_costs({"price": 0.3, "tariff": {"0-7": 0.1}})
    with pytest.raises(Refusal, match="your own clock"):
        owner.editor.set_timezone("")
    assert owner.state["timezone"] == "Europe/Berlin"


@pytest.mark.parametrize(
    ("form", "field"),
    [
        ({"price": "dear"}, "price"),
        ({"price": "-1"}, "price"),
        ({"price": 0.3, "tariff": {"mon-fry": 0.4}}, "tariff"),
        ({"price": 0.3, "bill_day": "45"}, "bill_day"),
        ({"standing_charge": 0.5}, "price"),
    ],
    ids=str,
)
def test_a_refusal_names_its_field_and_no_flag(week_owner, form, field):
    with pytest.raises(Refusal) as caught:
        week_owner.editor.set_costs(form)
    assert caught.value.field == field
    assert "--" not in caught.value.cause
    assert week_owner.state["costs"]["price"] == 0.3


def test_a_file_of_prices_can_be_added_and_undone(week_owner, tmp_path):
    prices = pd.Series(10, MAINS.index[::60], name="ct/kWh")
    prices.to_csv(tmp_path / "prices.csv", index_label="time")
    week_owner.editor.upload_prices(tmp_path / "prices.csv")
    assert week_owner.bill == pytest.approx(0.1 * kwh(MAINS), rel=1e-4)
    week_owner.editor.undo()
    assert week_owner.bill == pytest.approx(0.3 * kwh(MAINS), rel=1e-4)
    assert not (week_owner.folder / "prices.csv").exists()
