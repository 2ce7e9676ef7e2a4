"""Measures the default's kWh, how often its intervals hold the true watts, and its wiring."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from experiments.common import Study, parser_for, progress
from experiments.methods import PHASED
from experiments.protocol import Split
from nilmtk_phased.core.levels import ON_WATTS
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.metrics import energy_error, percent

COVERAGE = 0.9


def measure(split: Split) -> list[dict[str, Any]]:
    """Give a row for each appliance. Its interval is judged in the minutes in which it is on."""
    model = PHASED.with_params(estimate="mean").build()
    mean = split.estimate(model)
    ((low, high),) = model.disaggregate_interval([split.test_mains], COVERAGE)
    learned_phases = model.wiring_.idxmax(axis=1).to_dict()
    rows = []
    for name, truth in split.test_labels.items():
        is_on = truth >= ON_WATTS
        width = high[name] - low[name]
        rows.append(
            {
                "home": split.name,
                "appliance": display_name(name),
                "energy_error": energy_error(truth, mean[name]),
                "minutes_on": int(is_on.sum()),
                "minutes_covered": int(truth.between(low[name], high[name])[is_on].sum()),
                "width_percent": percent(width[is_on].sum(), truth[is_on].sum()),
                "learned_phase": learned_phases[name],
                "true_phase": split.true_phases.get(name),
            }
        )
    return rows


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("energy", parser_for(__doc__).parse_args(argv))
    rows = []
    for split in progress(study.splits(), "Homes"):
        rows += study.kept(split.name, partial(measure, split))
    table = pd.DataFrame(rows)
    study.write(table)

    error = table["energy_error"].abs()
    print(
        f"\nPosterior mean: the median appliance's kWh is off by {error.median():.1f}%, and "
        f"{(error <= 10).sum()} of {len(error)} are within 10%."
    )
    overall = table["minutes_covered"].sum() / table["minutes_on"].sum()
    coverage = table["minutes_covered"] / table["minutes_on"]
    print(
        f"The {COVERAGE:.0%} interval covers {overall:.1%} of all minutes in which an appliance is "
        f"on, and {coverage.median():.1%} for the median appliance. The median interval is "
        f"{table['width_percent'].median():.0f}% of the power wide."
    )
    n_right = (table["learned_phase"] == table["true_phase"]).sum()
    print(
        f"{n_right} of {table['true_phase'].count()} appliances with a known phase are put on it."
    )
    study.draw({"kWh error (%)": error, "Share of minutes covered": coverage}, "hist")


if __name__ == "__main__":
    main()
