"""The shared homes as Home Assistant holds them, each with its right load and appliances."""

import json

import pandas as pd

PLUGS = {"fridge", "dishwasher"}
# The circuits that each home must be read with.
APPLIANCES = {
    **dict.fromkeys(
        "huawei solaredge-modbus solar-twice shelly-solar-battery fronius-battery "
        "homewizard-battery slimmelezer dsmr-totals-only dsmr-one-phase tibber "
        "shelly-pro-monophase".split(),
        set(),
    ),
    "submeter-as-house": {"garage"},
    "wallbox-as-house": {"go_echarger_123456"},
    "wallbox": {"go_echarger_123456"},
    "powercalc": PLUGS,
    "emporia-cloud": PLUGS,
    "heat-pump-3em": {"heat_pump"},
    "two-meters": {"fridge"},
    "shelly-and-2pm": {f"shellyplus2pm_112233_channel_{n}" for n in (1, 2)},
}
# Their solar has no sensor, so the best that can be read is what the meter counts.
NET_OF_SOLAR = ("dsmr-totals-only", "dsmr-one-phase", "tibber")


def frame(shared, name):
    """A home's states by minute, in each sensor's own unit."""
    table = pd.read_csv(shared / f"inputs/sensors/{name}.csv", index_col=0)
    return table.set_axis(pd.to_datetime(table.index, utc=True))


def attributes(shared, name):
    """Each of a home's sensors' attributes."""
    given = json.loads((shared / "inputs/sensors/attributes.json").read_text()).get(name, {})
    power = {"device_class": "power", "unit_of_measurement": "W"}
    return {entity: power | given.get(entity, {}) for entity in frame(shared, name)}


def in_watts(shared, name):
    units = {
        entity: stated["unit_of_measurement"] for entity, stated in attributes(shared, name).items()
    }
    return frame(shared, name) * [1000 if unit == "kW" else 1 for unit in units.values()]


def check(shared, name, table):
    """Assert that `table`, which is read with generation added back, is the home's true load."""
    load = frame(shared, "truth")[["L1", "L2", "L3"]].sum(axis=1)
    load += frame(shared, name).filter(regex="go_echarger|heat_pump_phase").sum(axis=1)
    if name in NET_OF_SOLAR:
        load -= frame(shared, "solar-twice")["sensor.inverter_active_power"]
    phases = table.filter(regex=r"^L\d$")
    assert set(table) - set(phases) == APPLIANCES[name]
    error = phases.sum(axis=1) - load
    assert len(table) == len(load)
    if name == "slimmelezer":
        # Solar that is read every 15 minutes is right only over hours.
        assert error.resample("6h").mean().abs().mean() < 20
    else:
        assert error.abs().mean() < 1
        if phases.shape[1] == 3:
            assert phases.min().min() > 20
