"""Chooses the id that each column is published under, which outlasts its name and number."""

import hashlib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from itertools import count

import numpy as np
import pandas as pd

from nilmtk_phased.model.names.matching import same_loads

LOAD_ID = re.compile(r"load_\d+")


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


def load_slugs(
    kwh: pd.DataFrame,
    firsts: Mapping[str, str],
    heirs: Sequence[str],
    earlier: Mapping[str, pd.Series],
    taken: Collection[str],
) -> dict[str, str]:
    """Each found load takes the id whose hours are most like its own, or else a new one.

    `firsts` are the loads' slugs by their own numbers, and `earlier` the hourly kWh of each id.
    `heirs` are other columns, which get a load's id only if they are that load.
    """
    names = [*firsts, *heirs]
    ids = [slug for slug in earlier if LOAD_ID.fullmatch(slug) and slug not in taken]
    history = pd.DataFrame({slug: earlier[slug].reindex(kwh.index) for slug in ids}, kwh.index)
    # With nothing to compare, a load is taken to have kept its number.
    kept = np.array([[firsts.get(name) == slug for slug in ids] for name in names])
    paired = same_loads(
        kwh[names].to_numpy(float), history.to_numpy(float), kept.reshape(len(names), len(ids))
    )
    slugs = {name: ids[n] for name, n in zip(names, paired, strict=True) if n is not None}
    for name in (name for name in firsts if name not in slugs):
        used = {*earlier, *taken, *slugs.values()}
        numbered = (f"load_{number}" for number in count(1))
        slugs[name] = (
            firsts[name] if firsts[name] not in used else next(s for s in numbered if s not in used)
        )
    return slugs
