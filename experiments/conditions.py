"""Tests the default with few labels, solar, new appliances and other sample periods."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from experiments.common import Study, means, parser_for, progress, show
from experiments.methods import METHODS
from experiments.protocol import Split, all_circuits, load_split
from nilmtk_phased import Phased, simulate_solar
from nilmtk_phased.model.metrics import Scorer

SOLAR_WATTS = 4000


def variants(split: Split) -> Iterator[tuple[str, Split]]:
    yield "as it is", split
    labels, rows = split.train_labels, np.arange(len(split.train_labels))[:, None]
    for days in (1, 7):
        last = slice(-days * 1440, None)
        fewer = replace(split, train_mains=split.train_mains[last], train_labels=labels[last])
        yield f"{days} day(s) of labels", fewer
    turn = rows * labels.shape[1] // len(rows) == np.arange(labels.shape[1])
    yield "one plug, moved in turn", replace(split, train_labels=labels.where(turn))
    n_phases = split.train_mains.shape[1]
    even = with_solar(split, np.full(n_phases, 1 / n_phases))
    yield "solar on all phases", even
    yield "solar on L1", with_solar(split, np.eye(n_phases)[0])
    yield "solar after training", replace(even, train_mains=split.train_mains)


def with_solar(split: Split, shares: np.ndarray) -> Split:
    mains = pd.concat([split.train_mains, split.test_mains])
    mains -= np.outer(simulate_solar(mains.index, SOLAR_WATTS), shares)
    half = len(split.train_mains)
    return replace(split, train_mains=mains[:half], test_mains=mains[half:])


def with_new_appliances(split: Split, splits: Sequence[Split]) -> Split:
    """In the test half alone, each phase gains another home's target that is not a fridge."""
    pool = [
        watts.to_numpy()
        for donor in splits
        if donor is not split
        for (type_name, _), watts in donor.test_labels.items()
        if type_name not in ("fridge", "freezer")
    ]
    rng, (rows, n_phases) = np.random.default_rng(list(split.name.encode())), split.test_mains.shape
    added = [np.resize(pool[n], rows) for n in rng.integers(0, len(pool), n_phases)]
    return replace(split, test_mains=split.test_mains + np.column_stack(added))


def energy_and_coverage(split: Split) -> list[dict[str, float]]:
    model = METHODS["Phased"].with_params(estimate="mean").build()
    model.partial_fit([split.train_mains], [(n, [x]) for n, x in split.train_labels.items()])
    (mean,), truth = model.disaggregate_chunk([split.test_mains]), split.test_labels
    ((low, high),) = model.disaggregate_interval([split.test_mains], 0.9)
    on = truth >= 10
    table = Scorer().add(truth, mean, split.test_mains).table()[["energy_error"]]
    table["on"], table["covered"] = on.sum(), (on & (low <= truth) & (truth <= high)).sum()
    table["width"] = (high - low)[on].sum() / truth[on].sum()
    return list(table.to_dict("records"))


def circuit_times(split: Split) -> list[dict[str, float]]:
    rows, total = [], split.train_labels.shape[1]
    order = np.random.default_rng(0).permutation(total)
    for count in sorted({max(total // 4, 1), max(total // 2, 1), total}):
        labels, model = split.train_labels.iloc[:, order[:count]], Phased({"threads": 1})
        start = time.process_time()
        model.partial_fit([split.train_mains], [(n, [x]) for n, x in labels.items()])
        (estimates,) = model.disaggregate_chunk([split.test_mains])
        seconds = time.process_time() - start
        mae = Scorer().add(split.test_labels, estimates, split.test_mains).table()["mae"].mean()
        rows.append({"circuits": count, "seconds": seconds, "each": seconds / count, "MAE": mae})
    return rows


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("conditions", parser_for(__doc__).parse_args(argv))
    splits, phased = study.splits(), METHODS["Phased"]
    cells = [(name, phased, variant) for split in splits for name, variant in variants(split)]
    for split in splits if len(splits) > 1 else ():
        cells.append(("new appliances", phased, with_new_appliances(split, splits)))
    for period in (10, 900):
        for split in study.splits(period):
            cells += [
                (f"at {period} s", phased, split),
                (f"constant at {period} s", METHODS["constant"], split),
            ]
    scores = study.grid(cells)
    study.write(scores)
    summary = means(scores)
    summary["MAE ratio"] = summary["MAE"] / summary["MAE"]["as it is"]
    # APED divides by the mains, so it cannot be compared where they were changed.
    summary.loc[summary.index.str.startswith(("solar", "new")), "APED"] = np.nan
    show("The default's means over the homes", summary)

    found = [
        study.kept(s.name, partial(energy_and_coverage, s)) for s in progress(splits, "Energy")
    ]
    energy = pd.DataFrame([row for home in found for row in home])
    study.write(energy, "-energy")
    error, coverage = energy["energy_error"].abs(), energy["covered"] / energy["on"]
    print(
        f"\nPosterior mean: the median appliance's kWh is off by {error.median():.1f}%, and "
        f"{(error <= 10).sum()} of {len(error)} are within 10%.\nThe 90% interval covers "
        f"{energy['covered'].sum() / energy['on'].sum():.1%} of all minutes in which an appliance "
        f"is on; {coverage.mean():.1%} for the mean and {coverage.median():.1%} for the median "
        f"appliance, where it is {energy['width'].median():.0%} of the power wide."
    )

    name, task = max(study.tasks().items(), key=lambda item: len(all_circuits(item[1])))
    whole = load_split(name, task | {"appliances": all_circuits(task)}, rows=study.arguments.rows)
    circuits = pd.DataFrame(study.kept("circuits", partial(circuit_times, whole)))
    study.write(circuits, "-circuits")
    show(
        f"All of {name}'s circuits: processor seconds to fit and predict",
        circuits.set_index("circuits"),
    )
    study.draw({"Mean MAE (W)": summary["MAE"]})


if __name__ == "__main__":
    main()
