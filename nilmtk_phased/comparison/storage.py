"""Saves and opens what a comparison holds. docs/formats.md describes the file."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from nilmtk_phased.atomic import PathLike
from nilmtk_phased.comparison import archive

KIND = "comparison"
TABLES = ("scores", "metrics", "times", "failures")


@dataclass(frozen=True)
class Contents:
    """All that a `Comparison` holds. Its docstring describes the fields that it shows."""

    scores: pd.DataFrame  # with the column "left_out" of `scoring.score_home`
    metrics: pd.DataFrame  # by name: "best", "minimum" and "maximum"
    methods: list[str]
    times: pd.DataFrame
    failures: pd.DataFrame
    predictions: dict[tuple[str, int, str, int], pd.DataFrame]
    ground_truth: dict[tuple[str, int], pd.DataFrame]
    mains: dict[tuple[str, int], pd.DataFrame]
    params: dict[str, Any]
    versions: dict[str, str]


def save(contents: Contents, path: PathLike) -> None:
    """Write a comparison to one file, which holds no pickle."""
    tables = {name: getattr(contents, name) for name in TABLES}
    homes = []
    for number, (key, mains) in enumerate(contents.mains.items()):
        tables[f"mains/{number}"] = mains
        names, tables[f"truth/{number}"] = archive.pack_watts(contents.ground_truth[key])
        homes.append({"key": list(key), "columns": names})
    predictions = []
    for number, (trial_key, watts) in enumerate(contents.predictions.items()):
        names, tables[f"predictions/{number}"] = archive.pack_watts(watts)
        predictions.append({"key": list(trial_key), "columns": names})
    header = {
        "versions": contents.versions,
        "params": contents.params,
        "methods": contents.methods,
        "homes": homes,
        "predictions": predictions,
    }
    archive.write_archive(path, KIND, header, tables)


def load(path: PathLike) -> Contents:
    """Read what `save` wrote, in this or any earlier release."""
    return archive.read_archive(path, KIND, _build)


def _build(header: Mapping[str, Any], tables: archive.Tables) -> Contents:
    mains = {}
    ground_truth = {}
    for number, home in enumerate(header["homes"]):
        key = tuple(home["key"])
        mains[key] = tables[f"mains/{number}"]
        table = tables[f"truth/{number}"]
        ground_truth[key] = archive.unpack_watts(home["columns"], table, mains[key].index)
    predictions = {}
    for number, entry in enumerate(header["predictions"]):
        key = tuple(entry["key"])
        table = tables[f"predictions/{number}"]
        predictions[key] = archive.unpack_watts(entry["columns"], table, mains[key[:2]].index)
    return Contents(
        **{name: tables[name] for name in TABLES},
        methods=header["methods"],
        predictions=predictions,
        ground_truth=ground_truth,
        mains=mains,
        params=header["params"],
        versions=header["versions"],
    )
