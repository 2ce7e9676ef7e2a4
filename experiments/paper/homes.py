"""Loads REDD and ECO by the paper's protocol: every circuit, in minutes, halved in time."""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from experiments.paper.rows import Circuit, circuits_of
from experiments.protocol import meter_power
from nilmtk_phased import PhasedError
from nilmtk_phased.comparison.tasks import Home, Task
from nilmtk_phased.readers.datastore.hdf import Datastore, Meter
from nilmtk_phased.readers.datastore.site_meters import site_meters

PERIOD_SECONDS = 60
HOUSES = {"REDD": (1, 2, 3, 4, 6), "ECO": (1, 2, 4, 5, 6)}
MAINS_AC_TYPE = {"REDD": "apparent", "ECO": "active"}
# A plug with under this share of its readings in either half came late, or left early.
LEAST_SHARE_IN_HALF = 0.1


@dataclass(frozen=True)
class Original:
    """When a dataset was recorded, and the fewest days and meters that any of its houses has."""

    start: str
    end: str
    least_days: int
    least_meters: int


ORIGINALS = {
    "REDD": Original("2011-04-16", "2011-06-15", least_days=10, least_meters=11),
    "ECO": Original("2012-05-31", "2013-02-01", least_days=120, least_meters=8),
}


@dataclass(frozen=True)
class Halves:
    """One fit of the protocol: a house's first half trains, and its second half tests.

    Attributes
    ----------
    train, test : Home
        They hold every circuit that has readings in both.
    rows : dict
        The table's row for each circuit that this fit is scored on.
    """

    train: Home
    test: Home
    rows: dict[str, str]

    @property
    def name(self) -> str:
        """The house, as in "REDD 1", or "ECO 2 (stove 13)" for the days of one plug."""
        dataset, space, plug = self.test.dataset.partition(" ")
        return f"{dataset} {self.test.building}{space}{plug}"

    @property
    def task(self) -> Task:
        """The fit for `compare_tasks`. A hole in one plug costs the other plugs no rows."""
        return Task([self.train], [self.test], drop_missing=False)


def load_halves(dataset: str, path: Path, most_rows: int | None = None) -> list[Halves]:
    """Load the houses of "REDD" or "ECO" that the paper used, as far as the datastore has them."""
    if not path.exists():
        raise PhasedError(f"{path} does not exist. Give the datastore that NILMTK converted.")
    with closing(Datastore(path)) as store:
        buildings = store.buildings
    houses = [house for house in HOUSES[dataset] if house in buildings]
    if not houses:
        raise PhasedError(f"{path} has none of {dataset}'s houses {HOUSES[dataset]}.")
    fits: list[Halves] = []
    for house in houses:
        circuits = circuits_of(dataset, house, buildings[house]["appliances"])
        home = _load_home(dataset, path, house, circuits, most_rows)
        fits += split_in_halves(home, circuits)
    return fits


def split_in_halves(home: Home, circuits: list[Circuit]) -> Iterator[Halves]:
    """Halve a house. A plug that misses one half is scored apart, on the halves of its own days."""
    rows = {circuit.name: circuit.row for circuit in circuits if circuit.row}
    whole = _halve(home, home.dataset, rows)
    yield whole
    for name, row in rows.items():
        has_reading = home.appliances[name].notna()
        if name in whole.rows or has_reading.sum() < 2:
            continue
        own_days = Home(*home.key, home.mains[has_reading], home.appliances[has_reading])
        yield _halve(own_days, f"{home.dataset} ({name})", {name: row})


def _halve(home: Home, label: str, rows: dict[str, str]) -> Halves:
    middle = len(home.mains) // 2
    share_in_first = home.appliances[:middle].count() / home.appliances.count()
    is_in_both = share_in_first.between(LEAST_SHARE_IN_HALF, 1 - LEAST_SHARE_IN_HALF)
    circuits = home.appliances.loc[:, is_in_both]
    return Halves(
        train=Home(label, home.building, home.mains[:middle], circuits[:middle]),
        test=Home(label, home.building, home.mains[middle:], circuits[middle:]),
        rows={name: row for name, row in rows.items() if name in circuits},
    )


def _load_home(
    dataset: str, path: Path, house: int, circuits: list[Circuit], most_rows: int | None
) -> Home:
    """Keep the minutes that have every phase, and at least one circuit."""
    from nilmtk import DataSet

    recording = DataSet(str(path))
    with closing(recording.store):
        meters = {meter.instance(): meter for meter in recording.buildings[house].elec.all_meters()}
        legs = [meter for meter in meters.values() if meter.is_site_meter()]
        phases = {
            f"L{number}": meter_power(meter, MAINS_AC_TYPE[dataset], PERIOD_SECONDS)
            for number, meter in enumerate(legs, 1)
        }
        watts = {}
        for circuit in circuits:
            parts = [meter_power(meters[n], "active", PERIOD_SECONDS) for n in circuit.meters]
            watts[circuit.name] = pd.concat(parts, axis=1).sum(axis=1, skipna=False)
    mains = pd.DataFrame(phases).dropna()
    appliances = pd.DataFrame(watts).reindex(mains.index).dropna(how="all").iloc[:most_rows]
    return Home(dataset, house, mains.loc[appliances.index], appliances)


def unlike_original(dataset: str, path: Path) -> str | None:
    """Say why this is not the full recording, by its name, houses, meters and dates; else None."""
    original = ORIGINALS[dataset]
    with closing(Datastore(path)) as store:
        if store.metadata.get("name") != dataset:
            return f"it is called {store.metadata.get('name')!r}"
        for house in HOUSES[dataset]:
            if len(store.buildings.get(house, {}).get("elec_meters", ())) < original.least_meters:
                return f"house {house} is missing, or lacks meters"
            legs = site_meters(store, house, (MAINS_AC_TYPE[dataset],))
            if not legs or _days_read(legs[0], original) < original.least_days:
                return (
                    f"house {house} has mains on under {original.least_days} days from "
                    f"{original.start} to {original.end}"
                )
    return None


def _days_read(meter: Meter, original: Original) -> int:
    """Count the days that have at least a reading a minute, on average."""
    midnights = pd.date_range(original.start, original.end, tz="UTC").to_numpy("int64").tolist()
    n_days = 0
    for start, end in zip(midnights, midnights[1:], strict=False):
        times, _ = meter.between(start, end)
        n_days += len(times) >= 1440
    return n_days
