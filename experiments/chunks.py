"""Measures what chunk borders cost: with our overlap, and with none, as in the stock API."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.methods import METHODS
from experiments.protocol import Split
from nilmtk_phased.model.estimator import OVERLAP_MINUTES
from nilmtk_phased.model.metrics import Scorer

SIZES = (10_000, 1440, 360, 60)
OVERLAPPED = 1440


def measure(split: Split) -> list[dict[str, object]]:
    model, mains = METHODS["Phased"].build(), split.test_mains
    model.partial_fit([split.train_mains], [(n, [x]) for n, x in split.train_labels.items()])
    (whole,) = model.disaggregate_chunk([mains])

    def chunked(size: int, overlap: int) -> pd.DataFrame:
        starts = range(0, len(mains), size)
        parts = model.disaggregate_chunk(
            [mains[max(s - overlap, 0) : s + size + overlap] for s in starts]
        )
        return pd.concat(
            [part[min(s, overlap) :][:size] for s, part in zip(starts, parts, strict=True)]
        )

    runs = {
        "one piece": whole,
        f"{OVERLAPPED} rows, overlapped": chunked(OVERLAPPED, OVERLAP_MINUTES),
    }
    runs |= {f"{size} rows": chunked(size, 0) for size in SIZES}
    return [
        {
            "home": split.name,
            "chunks": name,
            "largest_change": float(np.abs(estimates - whole).max(axis=None)),
        }
        | Scorer()
        .add(split.test_labels, estimates, mains)
        .table()[["aped", "mae"]]
        .mean()
        .to_dict()
        for name, estimates in runs.items()
    ]


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("chunks", parser_for(__doc__).parse_args(argv))
    found = [study.kept(s.name, partial(measure, s)) for s in progress(study.splits(), "Homes")]
    table = pd.DataFrame([row for home in found for row in home])
    study.write(table)
    summary = table.groupby("chunks", sort=False).agg(
        {"aped": "mean", "mae": "mean", "largest_change": "max"}
    )
    show("Means over the homes, and the largest change of any estimate in watts", summary, 3)
    study.draw({"Mean MAE (W)": summary["mae"]})


if __name__ == "__main__":
    main()
