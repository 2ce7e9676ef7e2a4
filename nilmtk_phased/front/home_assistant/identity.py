"""Chooses the id that each column is published under, which outlasts its name and number.

The part of an id that stands for the appliance is its *slug*, such as "load_2" or "dish_washer".
"""

import hashlib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from itertools import count

import numpy as np
import pandas as pd

from nilmtk_phased.model.names.matching import same_loads

LOAD_ID = re.compile(r"load_\d+")
SLUG_LENGTH = 100


def slugs_of(names: list[str]) -> dict[str, str]:
    """Turn names into slugs. A slug that would be empty, or is shared, gets a hash of its own."""
    plain_slugs = {name: _plain_slug(name) for name in names}
    all_slugs = list(plain_slugs.values())
    slugs = {}
    for name, slug in plain_slugs.items():
        if slug and all_slugs.count(slug) == 1:
            slugs[name] = slug
        else:
            digest = hashlib.sha256(name.encode()).hexdigest()[:6]
            slugs[name] = f"{slug}_{digest}".lstrip("_")
    return slugs


def load_slugs(
    kwh: pd.DataFrame,
    numbered: Mapping[str, str],
    others: Sequence[str],
    earlier: Mapping[str, pd.Series],
    taken: Collection[str],
) -> dict[str, str]:
    """Give each found load the slug whose published hours are most like its own, or a new one.

    Parameters
    ----------
    kwh : DataFrame
        Each column's energy by the hour.
    numbered : mapping of str to str
        The found loads' columns, each with the slug of its own number.
    others : sequence of str
        Other columns. One gets a load's slug only if it is that load, as a plug on it is.
    earlier : mapping of str to Series
        The hourly kWh that were published under each slug.
    taken : collection of str
        The slugs that no load may get.

    Returns
    -------
    dict of str to str
        The slug of each load, and of those `others` that are one.
    """
    names = [*numbered, *others]
    candidates = [slug for slug in earlier if LOAD_ID.fullmatch(slug) and slug not in taken]
    hours = {slug: earlier[slug].reindex(kwh.index) for slug in candidates}
    published = pd.DataFrame(hours, kwh.index)
    # With nothing to compare, a load is taken to have kept its number.
    has_number = np.array([[numbered.get(name) == slug for slug in candidates] for name in names])
    has_number = has_number.reshape(len(names), len(candidates))
    twins = same_loads(kwh[names].to_numpy(float), published.to_numpy(float), has_number)

    slugs = {}
    for name, twin in zip(names, twins, strict=True):
        if twin is not None:
            slugs[name] = candidates[twin]
    for name, own_slug in numbered.items():
        if name not in slugs:
            slugs[name] = _free_slug(own_slug, {*earlier, *taken, *slugs.values()})
    return slugs


def _plain_slug(name: str) -> str:
    decomposed = unicodedata.normalize("NFKD", name)
    unaccented = "".join(letter for letter in decomposed if not unicodedata.combining(letter))
    words = re.findall(r"[a-z0-9]+", unaccented.lower())
    return "_".join(words)[:SLUG_LENGTH].strip("_")


def _free_slug(preferred: str, used: Collection[str]) -> str:
    if preferred not in used:
        return preferred
    numbered = (f"load_{number}" for number in count(1))
    return next(slug for slug in numbered if slug not in used)
