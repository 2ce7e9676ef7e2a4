"""What a layout says of a file, and what the layouts share."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from nilmtk_phased.errors import warn
from nilmtk_phased.readers.names import Name, words_of
from nilmtk_phased.readers.options import find_zone

PLAIN, EMPORIA, HOME_ASSISTANT = "plain", "Emporia Vue", "Home Assistant"
SHELLY_3EM, SHELLY_PRO = "Shelly 3EM", "Shelly Pro 3EM"
TIME_WORDS = set(
    "time timestamp datetime date ts utc unix epoch zeit zeitstempel datum uhrzeit".split()
)
ZONE = r"(?i)[(\[]\s*([a-z]+/[\w/+\- ]+?)\s*[)\]]|(?<![a-z])(utc|gmt)(?![a-z+-])"


@dataclass(frozen=True)
class Column:
    """One channel: the cells at `drawn`, less those at `returned`."""

    name: Name
    header: str
    drawn: int
    returned: int | None = None
    kind: str = ""  # the meter's own category for the circuit


@dataclass(frozen=True)
class Layout:
    name: str
    time: list[int]  # one column, or a date and a time of day
    columns: list[Column] = field(default_factory=list)
    zone: str | None = None
    date_order: str | None = None
    entity: int | None = None  # long form: this column names the channel of each row


def energy_column(name: str, header: list[str], drawn: int, returned: int | None) -> Column:
    return Column(Name(name, "Wh", words_of(name)), header[drawn], drawn, returned)


def time_columns(header: list[str]) -> list[int]:
    words = [words_of(text) for text in header]
    for day, clock in (("date", "time"), ("datum", "uhrzeit"), ("datum", "zeit")):
        if [day] in words and [clock] in words:
            return [words.index([day]), words.index([clock])]
    exact = [n for n, own in enumerate(words) if own and set(own) <= TIME_WORDS]
    loose = [n for n, own in enumerate(words) if own and {own[0], own[-1]} & TIME_WORDS]
    stored_index = [n for n, text in enumerate(header) if text == "__index_level_0__"]
    return [(exact + stored_index + [n for n in loose if n < 2] + [0])[0]]


def zone_in(path: Path, header: str) -> str | None:
    match = re.search(ZONE, unicodedata.normalize("NFKC", header))
    if match is None:
        return None
    zone = find_zone(match[1] or match[2])
    if zone is None:
        warn(f"{path}: the time zone in {header!r} is unknown. Give it with --timezone.")
    return zone
