"""Measures the command's error when each plug's file keeps another clock than the mains."""

import tempfile
import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path

import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.protocol import Split
from nilmtk_phased import read
from nilmtk_phased.front.fitting import fit_table
from nilmtk_phased.model.adaptation.adapt import estimates
from nilmtk_phased.model.inputs.frames import display_name
from nilmtk_phased.model.params import Params

TRAINING_ROWS = 7 * 1440


def measure(split: Split, minutes: float, corrected: bool) -> float:
    """Fit as the command does, on a week of plugs that are `minutes` late, and give the MAE."""
    names = [f"plug {display_name(name)}" for name in split.train_labels]
    mains, labels = split.train_mains[:TRAINING_ROWS], split.train_labels[:TRAINING_ROWS]
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mains.to_parquet(Path(scratch) / "mains.parquet")
        late = labels.set_axis(names, axis=1).shift(freq=pd.Timedelta(minutes=minutes))
        late.to_parquet(Path(scratch) / "plugs.parquet")
        shift = {} if corrected else {"plugs.parquet": 0}
        table = read(scratch, channels={"plugs.parquet": "appliance"}, shift=shift)
        model = fit_table(table, list(mains), Params())
        (watts,) = estimates(model, split.test_mains[:TRAINING_ROWS], ["median"])
    return float(
        (watts[names] - split.test_labels[:TRAINING_ROWS].to_numpy()).abs().mean(axis=None)
    )


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--minutes", type=float, nargs="+", default=[2, -300], help="of lateness")
    study = Study("clocks", parser.parse_args(argv))
    runs = {"true clocks": (0.0, True)} | {
        f"{minutes:g} min, {'corrected' if corrected else 'as it is'}": (minutes, corrected)
        for minutes in study.arguments.minutes
        for corrected in (False, True)
    }
    table = pd.DataFrame(
        {
            split.name: {
                name: study.kept(f"{split.name} {name}", partial(measure, split, *run))
                for name, run in runs.items()
            }
            for split in progress(study.splits(), "Homes")
        }
    )
    study.write(table.rename_axis("clock").reset_index())
    ratios = table / table.loc["true clocks"]
    show("MAE W", table, 1)
    show("Over that of true clocks", ratios.assign(mean=ratios.mean(axis=1)))
    study.draw({"MAE over that of true clocks": ratios})


if __name__ == "__main__":
    main()
