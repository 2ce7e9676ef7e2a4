"""Chooses the id that each column is published under, which outlasts its name and number."""

import hashlib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from itertools import count

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

LOAD_ID = re.compile(r"load_\d+")
# Of the energy that either has, hour by hour, the share that both have.
SAME_LOAD = 0.3


def slugs_of(names: list[str]) -> dict[str, str]:
    """Turn names into the slugs of their ids.

    A name that loses letters in its slug, or shares it, gets a hash of its own.
    """
    plain = {}
    for name in names:
        letters = "".join(
            c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
        )
        plain[name] = "_".join(re.findall(r"[a-z0-9]+", letters.lower()))[:100].strip("_")
    slugs = list(plain.values())
    return {
        name: slug
        if slug and slugs.count(slug) == 1
        else f"{slug}_{hashlib.sha256(name.encode()).hexdigest()[:6]}".lstrip("_")
        for name, slug in plain.items()
    }


def likeness(first: pd.Series, second: pd.Series) -> float:
    """Give the share of their hourly kWh that two series have in common, or NaN for none."""
    both = pd.concat([first, second], axis=1).dropna().clip(lower=0).to_numpy()
    either = both.max(axis=1, initial=0).sum()
    return float(both.min(axis=1, initial=np.inf).sum() / either) if either > 0 else np.nan


def load_slugs(
    kwh: pd.DataFrame,
    firsts: Mapping[str, str],
    heirs: Sequence[str],
    earlier: Mapping[str, pd.Series],
    taken: Collection[str],
) -> dict[str, str]:
    """Each found load takes the id whose hours are most like its own, or else a new one.

    Loads are numbered anew whenever a home is inferred, so only their history tells who is who.
    `firsts` are the loads' slugs by their own numbers, and `earlier` the hourly kWh of each id.
    `heirs` are other columns, which get a load's id only if they are that load.
    """
    names, ids = (
        [*firsts, *heirs],
        [slug for slug in earlier if LOAD_ID.fullmatch(slug) and slug not in taken],
    )
    alike = np.array([[likeness(kwh[name], earlier[slug]) for slug in ids] for name in names])
    alike = alike.reshape(len(names), len(ids))
    # With nothing to compare, a load is taken to have kept its number.
    kept = np.array([[firsts.get(name) == slug for slug in ids] for name in names]).reshape(
        alike.shape
    )
    alike = np.where(np.isnan(alike), SAME_LOAD * kept, alike)
    alike[alike < SAME_LOAD] = 0
    pairs = zip(*linear_sum_assignment(alike, maximize=True), strict=True)
    slugs = {names[row]: ids[column] for row, column in pairs if alike[row, column]}
    for name in (name for name in firsts if name not in slugs):
        used = {*earlier, *taken, *slugs.values()}
        numbered = (f"load_{number}" for number in count(1))
        slugs[name] = (
            firsts[name] if firsts[name] not in used else next(s for s in numbered if s not in used)
        )
    return slugs
