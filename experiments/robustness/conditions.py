"""Tests the default with few labels, solar, new appliances and other sample periods."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from experiments.common import Study, means, parser_for, score_table, show
from experiments.methods import METHODS, PHASED, Method
from experiments.protocol import Split
from nilmtk_phased import simulate_solar

AS_IT_IS = "as it is"
SOLAR_WATTS = 4000
OTHER_PERIODS = (10, 900)


def with_last_days(split: Split, days: int) -> Split:
    """Train on only the last days of the training half."""
    rows = slice(-days * 1440, None)
    return replace(
        split, train_mains=split.train_mains[rows], train_labels=split.train_labels[rows]
    )


def with_one_plug(split: Split) -> Split:
    """Label one appliance at a time, each for an equal share of the training half."""
    n_rows, n_appliances = split.train_labels.shape
    plugged = np.arange(n_rows) * n_appliances // n_rows
    has_plug = plugged[:, None] == np.arange(n_appliances)
    return replace(split, train_labels=split.train_labels.where(has_plug))


def with_solar(split: Split, on_all_phases: bool, in_training: bool = True) -> Split:
    """Take unmeasured solar power off the mains: evenly off all phases, or else off the first."""
    mains = split.mains
    phases = mains.columns if on_all_phases else mains.columns[:1]
    shares = mains.columns.isin(phases) / len(phases)
    mains -= np.outer(simulate_solar(mains.index, SOLAR_WATTS), shares)
    half = len(split.train_mains)
    if in_training:
        split = replace(split, train_mains=mains[:half])
    return replace(split, test_mains=mains[half:])


def with_new_appliances(split: Split, splits: Sequence[Split]) -> Split:
    """In the test half alone, add to each phase another home's target that is not a fridge."""
    traces = []
    for donor in splits:
        for (type_name, _), watts in donor.test_labels.items():
            if donor is not split and type_name not in ("fridge", "freezer"):
                traces.append(watts.to_numpy())
    n_rows, n_phases = split.test_mains.shape
    rng = np.random.default_rng(list(split.name.encode()))
    added = [np.resize(traces[number], n_rows) for number in rng.integers(0, len(traces), n_phases)]
    return replace(split, test_mains=split.test_mains + np.column_stack(added))


def conditions(study: Study) -> Iterator[tuple[str, Method, list[Split]]]:
    """Yield each condition's name, its method, and the homes as it changes them."""
    splits = study.splits()
    yield AS_IT_IS, PHASED, splits
    for days in (1, 7):
        yield f"{days} day(s) of labels", PHASED, [with_last_days(s, days) for s in splits]
    yield "one plug, moved in turn", PHASED, [with_one_plug(s) for s in splits]
    yield "solar on all phases", PHASED, [with_solar(s, on_all_phases=True) for s in splits]
    yield "solar on L1", PHASED, [with_solar(s, on_all_phases=False) for s in splits]
    late_solar = [with_solar(s, on_all_phases=True, in_training=False) for s in splits]
    yield "solar after training", PHASED, late_solar
    if len(splits) > 1:
        yield "new appliances", PHASED, [with_new_appliances(s, splits) for s in splits]
    for period in OTHER_PERIODS:
        resampled = study.splits(period)
        yield f"at {period} s", PHASED, resampled
        yield f"constant at {period} s", METHODS["constant"], resampled


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("conditions", parser_for(__doc__).parse_args(argv))
    tables = []
    for name, method, splits in conditions(study):
        table = score_table(study.compare(splits, {name: method}))
        tables.append(table[table["method"] == name])
    scores = pd.concat(tables)
    study.write(scores)
    summary = means(scores)
    summary["mae ratio"] = summary["mae"] / summary.loc[AS_IT_IS, "mae"]
    # APED divides by the mains, so it cannot be compared where they were changed.
    summary.loc[summary.index.str.startswith(("solar", "new")), "aped"] = np.nan
    show("The default's means over the homes", summary)
    study.draw({"Mean MAE (W)": summary["mae"]})


if __name__ == "__main__":
    main()
