"""One building of a NILMTK datastore as a `Recording`."""

from collections import Counter
from typing import Any

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.readers.channels import Channel
from nilmtk_phased.readers.datastore.hdf import AC_TYPES, Datastore, Meter
from nilmtk_phased.readers.datastore.site_meters import home_name, phase_meters
from nilmtk_phased.readers.options import ReadOptions, find_zone
from nilmtk_phased.readers.recording import Recording


def read_building(store: Datastore, options: ReadOptions) -> Recording:
    building = options.building
    if building is None and len(store.buildings) == 1:
        building = next(iter(store.buildings))
    if building not in store.buildings or building is None:
        raise PhasedError(
            f"{store.path} has the buildings {list(store.buildings)}. Choose one with --building."
        )
    phases = {
        name: _channel(store, meter, name) for name, meter in phase_meters(store, building).items()
    }
    described = store.buildings[building]
    appliances = described.get("appliances") or []
    counts = Counter(appliance["type"] for appliance in appliances)
    circuits: dict[str, list[Channel]] = {}
    taken = {number for number, m in described["elec_meters"].items() if m.get("site_meter")}
    for appliance in appliances:
        numbers = appliance["meters"]
        # Several appliances may share one meter, which then counts once.
        if not numbers or taken & set(numbers) or not set(numbers) <= set(described["elec_meters"]):
            continue
        taken |= set(numbers)
        name = _name(appliance, counts, bool(store.ours))
        meters = [store.meter(building, number, AC_TYPES) for number in numbers]
        if all(meters):
            circuits[name] = [_channel(store, m, name, appliance["type"]) for m in meters if m]
    return Recording(
        "NILMTK datastore",
        find_zone(options.timezone or "?") or store.zone,
        phases,
        circuits,
        options,
        naive=bool(store.ours.get("naive")) and not options.timezone,
        # An export names no home, so neither does its conversion.
        home=None if store.ours else home_name(store, building),
        coarse_until=store.ours.get("coarse_until"),
    )


def _name(appliance: dict[str, Any], counts: Counter[str], converted: bool) -> str:
    kind, instance = appliance["type"], appliance.get("instance", 1)
    if converted:
        return str(appliance["original_name"])
    return str(kind) if counts[kind] == 1 else f"{kind} {instance}"


def _channel(store: Datastore, meter: Meter, name: str, kind: str = "") -> Channel:
    unit = "W" if meter.ac_type == "active" else "VA"
    return Channel(
        name,
        f"meter {meter.instance}",
        unit,
        meter,
        kind,
        stated_step=meter.device.get("sample_period"),
        holds_for=None if store.ours else meter.device.get("max_sample_period"),
    )
