"""Measures the command's error when each plug's file keeps another clock than the mains."""

import tempfile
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

WEEK_ROWS = 7 * 1440


def measure(split: Split, minutes: float, corrected: bool) -> float:
    """Fit as the command does, on a week of plugs that are `minutes` late, and give the MAE."""
    names = [f"plug {display_name(name)}" for name in split.train_labels]
    mains = split.train_mains[:WEEK_ROWS]
    plugs = split.train_labels[:WEEK_ROWS].set_axis(names, axis=1)
    late_plugs = plugs.shift(freq=pd.Timedelta(minutes=minutes))
    # A shift of 0 keeps the reader from looking for the right one.
    shift = {} if corrected else {"plugs.parquet": 0}
    with tempfile.TemporaryDirectory() as folder:
        mains.to_parquet(Path(folder) / "mains.parquet")
        late_plugs.to_parquet(Path(folder) / "plugs.parquet")
        table = read(folder, channels={"plugs.parquet": "appliance"}, shift=shift)
    model = fit_table(table, list(mains), Params())
    (watts,) = estimates(model, split.test_mains[:WEEK_ROWS], ["median"])
    errors = watts[names] - split.test_labels[:WEEK_ROWS].to_numpy()
    return float(errors.abs().mean(axis=None))


def main(argv: Sequence[str] | None = None) -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--minutes", type=float, nargs="+", default=[2, -300], help="of lateness")
    study = Study("clocks", parser.parse_args(argv))
    runs = {"true clocks": (0.0, True)}
    for minutes in study.arguments.minutes:
        runs[f"{minutes:g} min, as it is"] = (minutes, False)
        runs[f"{minutes:g} min, corrected"] = (minutes, True)
    table = pd.DataFrame()
    for split in progress(study.splits(), "Homes"):
        for name, run in runs.items():
            mae = study.kept(f"{split.name} {name}", partial(measure, split, *run))
            table.loc[name, split.name] = mae
    study.write(table.rename_axis("clock").reset_index())
    ratios = table / table.loc["true clocks"]
    show("MAE W", table, 1)
    show("Over that of true clocks", ratios.assign(mean=ratios.mean(axis=1)))
    study.draw({"MAE over that of true clocks": ratios})


if __name__ == "__main__":
    main()
