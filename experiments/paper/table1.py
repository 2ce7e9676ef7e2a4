"""Table 1 of the PHASED paper by its protocol, from REDD and ECO as NILMTK converts them."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.common import Study, add_methods, parser_for, progress, show
from experiments.protocol import Split, load_split
from nilmtk_phased import PhasedError
from nilmtk_phased.model.inputs.frames import name_index
from nilmtk_phased.model.metrics import pooled_aped
from nilmtk_phased.readers.datastore.hdf import Datastore, Meter
from nilmtk_phased.readers.datastore.site_meters import site_meters
from nilmtk_phased.readers.text.dates import DAY

PUBLISHED = pd.DataFrame(
    {"REDD": [10.23, 10.73, 5.42, 6.49, 5.05], "ECO": [18.59, 11.93, 8.04, 7.71, 7.19]},
    index=["DSC", "NMF", "Seq2Point", "BSMA", "Phased-paper"],
)
WITH_UNMETERED = ("BSMA-unmetered", "Phased-paper-unmetered", "Phased-paper-unmetered-exact")
HOMES = {"REDD": (1, 2, 3, 4, 6), "ECO": (1, 2, 4, 5, 6)}
MAINS = {"REDD": "apparent", "ECO": "active"}
# When each was recorded, and the fewest days and meters that any of the homes used has.
ORIGINALS = {
    "REDD": (("2011-04-16", "2011-06-15"), 10, 11),
    "ECO": (("2012-05-31", "2013-02-01"), 120, 8),
}
SHARED = {
    "fridge": ("fridge",),
    "dishwasher": ("dish washer",),
    "microwave": ("microwave",),
    "washer/dryer": ("washer dryer", "washing machine", "tumble dryer", "spin dryer"),
    "stove": ("electric stove", "stove"),
}
# The paper's rows, and the nilm_metadata types that we take them to mean.
ROWS = {
    "REDD": SHARED
    | {"AC": ("air conditioner",), "kitchen outlets": ("sockets",), "lighting": ("light",)},
    "ECO": SHARED
    | {
        "freezer": ("freezer",),
        "work station": ("computer", "desktop computer", "laptop computer"),
        "TV and stereo": ("television", "audio system", "HTPC"),
        "tablets": ("tablet computer charger",),
    },
}
# REDD's own labels, which NILMTK keeps, tell apart circuits of one type.
REDD_LABELS = {"bathroom_gfi": "bathroom GFI", "outlets_unknown": "unknown outlets"}


def homes_of(dataset: str, path: Path, rows: int | None) -> Iterator[Split]:
    """Each home's circuits, summed into the paper's rows."""
    with closing(Datastore(path)) as store:
        buildings = store.buildings
    for number in (number for number in HOMES[dataset] if number in buildings):
        row_of = _rows_of(dataset, buildings[number]["appliances"])
        task = {
            "file": path,
            "building": number,
            "mains": MAINS[dataset],
            "appliances": list(row_of),
        }
        split = load_split(f"{dataset} {number}", task, rows=rows)
        labels = pd.concat([split.train_labels, split.test_labels])
        summed = labels.T.groupby(list(row_of.values()), sort=False).sum().T
        mains = pd.concat([split.train_mains, split.test_mains])
        summed.columns = name_index(list(summed.columns))
        yield Split.at(split.name, mains, summed, len(split.train_mains), {})


def _rows_of(dataset: str, appliances: list[dict[str, Any]]) -> dict[tuple[str, int], str]:
    rows, taken = {}, set[int]()
    for held in appliances:
        by_type = next((row for row, types in ROWS[dataset].items() if held["type"] in types), None)
        row = REDD_LABELS.get(held.get("original_name", ""), by_type)
        if row and not taken & set(held["meters"]):
            rows[held["type"], held["instance"]] = row
            taken |= set(held["meters"])
    return rows


def unlike_original(dataset: str, path: Path) -> str | None:
    """Why this is not the full recording, by its name, homes, meters, dates and length."""
    (start, end), least_days, least_meters = ORIGINALS[dataset]
    with closing(Datastore(path)) as store:
        if store.metadata.get("name") != dataset:
            return f"the dataset is not called {dataset}"
        for number in HOMES[dataset]:
            if len(store.buildings.get(number, {}).get("elec_meters", ())) < least_meters:
                return f"building {number} is missing, or lacks meters"
            meter = site_meters(store, number, (MAINS[dataset],))[:1]
            if not meter or _days_read(meter[0], start, end) < least_days:
                return f"building {number} has mains on under {least_days} days of {start} to {end}"
    return None


def _days_read(meter: Meter, start: str, end: str) -> int:
    days = pd.date_range(start, end, tz="UTC").to_numpy("int64").tolist()
    return sum(len(meter.between(day, day + DAY)[0]) >= 1440 for day in days)


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__, tasks=False)
    parser.add_argument("--redd", type=Path, required=True)
    parser.add_argument("--eco", type=Path, required=True)
    parser.add_argument("--rows", type=int, help="only each home's first rows, for a quick look")
    add_methods(parser, ["zero", *PUBLISHED.index, *WITH_UNMETERED, "Phased"])
    study = Study("table1", parser.parse_args(argv))
    arguments, tables, panels = study.arguments, [], {}
    for dataset, path in (("REDD", arguments.redd), ("ECO", arguments.eco)):
        splits = list(homes_of(dataset, path, arguments.rows))
        if not splits:
            raise SystemExit(f"{path} has none of {dataset}'s buildings {HOMES[dataset]}.")
        table = pd.DataFrame()
        for name, method in progress(study.methods().items(), dataset):
            try:
                estimates = [study.trial(method, split).predictions for split in splits]
            except PhasedError as refusal:
                # Ten appliances that share phases are too many for the exact solver.
                print(f"{dataset}: {name} has no figures. {refusal}")
                table[name] = float("nan")
                continue
            table[name] = pooled_aped(
                {
                    row: (truth, estimate[row], split.test_mains.sum(axis=1))
                    for row, truth in split.test_labels.items()
                }
                for split, estimate in zip(splits, estimates, strict=True)
            )
        table.loc["average"] = table.mean()
        table.loc["published average"] = PUBLISHED[dataset]
        show(f"{dataset}: APED %, pooled over {[split.name for split in splits]}", table)
        cause = "--rows cuts them short" if arguments.rows else unlike_original(dataset, path)
        comparable = cause is None
        if not comparable:
            print(
                f"These figures are NOT COMPARABLE with the published ones, and reproduce nothing: "
                f"they are not from the full {dataset} recording, as {cause}."
            )
        tables.append(
            table.rename_axis("appliance")
            .reset_index()
            .assign(dataset=dataset, comparable=comparable)
        )
        panels[f"{dataset}, APED %{'' if comparable else ' (not comparable)'}"] = table[-2:].T
    study.write(pd.concat(tables))
    study.draw(panels)


if __name__ == "__main__":
    main()
