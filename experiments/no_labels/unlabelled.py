"""The pretrained method, with no labels, on the test halves of some homes."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.methods import METHODS
from experiments.protocol import Split, all_circuits, load_split
from experiments.timing import seconds_of
from nilmtk_phased import Phased, simulate_home
from nilmtk_phased.core.network.appliance_types import APPLIANCE_TYPES
from nilmtk_phased.core.supply.wiring import step_wiring
from nilmtk_phased.model.adaptation.adapt import estimates

TARGETED = ("fridge", "kettle", "dish washer", "washing machine")
STANDBY_QUANTILE = 0.1


def median_and_mean(mains: pd.DataFrame) -> list[pd.DataFrame]:
    """Give the pretrained method's median and mean estimates."""
    model = METHODS["Phased"].with_params(method="pretrained").build()
    return list(estimates(model._fitted(), mains, ["median", "mean"]))


def measure(split: Split) -> list[dict[str, Any]]:
    """Score each type by its skill, 1 - sum|error| / energy, both above standby."""
    mains = split.test_mains
    labels = split.test_labels
    median, mean = median_and_mean(mains)
    above = (labels - labels.quantile(STANDBY_QUANTILE)).clip(lower=0)
    wiring = step_wiring(mains.to_numpy(float), labels.to_numpy(float))
    rows = []
    for column, (type_name, _) in enumerate(labels.columns):
        truth = above.iloc[:, column]
        if type_name not in APPLIANCE_TYPES or (truth > 50).sum() < 10:
            continue
        without = mains - np.outer(truth.fillna(0), wiring[column])
        _, mean_without = median_and_mean(without)
        invented = mean_without[type_name].sum() / without.to_numpy().sum()
        rows.append(
            {
                "type": type_name,
                "home": split.name,
                "found": bool(mean[type_name].any()),
                "skill": 1 - float((median[type_name] - truth).abs().sum() / truth.sum()),
                "kWh error %": 100 * float((mean[type_name] - truth).sum() / truth.sum()),
                "taken out, % of home": 100 * float(invented),
            }
        )
    return rows


def with_all_types(split: Split, task: dict[str, Any]) -> Split:
    """Add the home's other appliances of the pretrained types to a split's test labels."""
    others = [
        key
        for key in all_circuits(task)
        if key[0] in APPLIANCE_TYPES and key not in split.test_labels
    ]
    if not others:
        return split
    more = load_split(split.name, task | {"appliances": others})
    labels = more.labels.reindex(split.test_labels.index)
    return replace(split, test_labels=pd.concat([split.test_labels, labels], axis=1))


def month_seconds() -> float:
    mains = simulate_home(30).mains
    return seconds_of(
        lambda: Phased({"method": "pretrained", "threads": 1}).disaggregate_chunk([mains])
    )


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("unlabelled", parser_for(__doc__).parse_args(argv))
    rows = []
    for name, task in progress(study.tasks().items(), "Homes"):
        split = with_all_types(load_split(name, task, rows=study.arguments.rows), task)
        rows += study.kept(name, partial(measure, split))
    table = pd.DataFrame(rows).sort_values(
        "type", key=lambda type_names: type_names.map(APPLIANCE_TYPES.index), kind="stable"
    )
    study.write(table)
    show("Each appliance", table.set_index(["type", "home"]))
    table["|kWh error| %"] = table["kWh error %"].abs()
    columns = ["skill", "|kWh error| %", "taken out, % of home"]
    medians = table.groupby("type", sort=False)[columns].median()
    medians.loc["the first four together"] = table[table["type"].isin(TARGETED)][columns].median()
    show("Medians", medians)
    by_home = table.groupby("home", sort=False)["taken out, % of home"]
    show(
        "% of a home's energy given to types that were taken out of it", by_home.agg(["max", "sum"])
    )
    print(f"\nA month of minutes on three phases: {study.kept('month', month_seconds):.2f} s.")
    study.draw({"Median skill": medians["skill"]})


if __name__ == "__main__":
    main()
