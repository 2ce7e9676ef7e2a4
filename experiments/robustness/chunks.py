"""Measures what chunk borders cost: with our overlap, and with none, as in the stock API."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import pandas as pd

from experiments.common import Study, parser_for, progress, show
from experiments.methods import PHASED
from experiments.protocol import Split
from nilmtk_phased.model.estimator import OVERLAP_MINUTES
from nilmtk_phased.model.metrics import Scorer

CHUNK_ROWS = (10_000, 1440, 360, 60)
OVERLAPPED_ROWS = 1440


def estimate_in_chunks(model: Any, mains: pd.DataFrame, size: int, overlap: int) -> pd.DataFrame:
    """Estimate `size` rows at a time, each with `overlap` more rows of mains on both sides."""
    starts = range(0, len(mains), size)
    chunks = [mains[max(start - overlap, 0) : start + size + overlap] for start in starts]
    trimmed = []
    for start, watts in zip(starts, model.disaggregate_chunk(chunks), strict=True):
        first = min(start, overlap)
        trimmed.append(watts[first : first + size])
    return pd.concat(trimmed)


def measure(split: Split) -> list[dict[str, Any]]:
    """Score one fit on the test half in one piece, and in chunks of each size."""
    model = PHASED.build()
    mains = split.test_mains
    whole = split.estimate(model)
    runs = {"one piece": whole}
    runs[f"{OVERLAPPED_ROWS} rows, overlapped"] = estimate_in_chunks(
        model, mains, OVERLAPPED_ROWS, OVERLAP_MINUTES
    )
    for size in CHUNK_ROWS:
        runs[f"{size} rows"] = estimate_in_chunks(model, mains, size, 0)

    rows = []
    for name, watts in runs.items():
        scores = Scorer().add(split.test_labels, watts, mains).table().mean()
        rows.append(
            {
                "home": split.name,
                "chunks": name,
                "largest_change": float((watts - whole).abs().max(axis=None)),
                "aped": scores["aped"],
                "mae": scores["mae"],
            }
        )
    return rows


def main(argv: Sequence[str] | None = None) -> None:
    study = Study("chunks", parser_for(__doc__).parse_args(argv))
    rows = []
    for split in progress(study.splits(), "Homes"):
        rows += study.kept(split.name, partial(measure, split))
    table = pd.DataFrame(rows)
    study.write(table)
    summary = table.groupby("chunks", sort=False).agg(
        {"aped": "mean", "mae": "mean", "largest_change": "max"}
    )
    show("Means over the homes, and the largest change of any estimate in watts", summary, 3)
    study.draw({"Mean MAE (W)": summary["mae"]})


if __name__ == "__main__":
    main()
