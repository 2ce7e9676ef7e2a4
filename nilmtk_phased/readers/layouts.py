"""Recognises an export by its header, and says what each column holds."""

import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from nilmtk_phased.errors import PhasedError, warn
from nilmtk_phased.readers.names import PHASE_IDS, Name, words_of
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


def recognise(path: Path, header: list[str]) -> Layout:
    keys = ["_".join(words_of(name)) for name in header]
    for reader in (_home_assistant, _emporia, _shelly_pro, _shelly_3em):
        if layout := reader(path, header, keys):
            return layout
    return _plain(path, header)


def _home_assistant(path: Path, header: list[str], keys: list[str]) -> Layout | None:
    time = next((key for key in ("last_changed", "last_updated") if key in keys), None)
    if time is None or not {"entity_id", "state"} <= set(keys):
        return None
    state = Column(Name.of("state"), "state", keys.index("state"))
    return Layout(HOME_ASSISTANT, [keys.index(time)], [state], "UTC", None, keys.index("entity_id"))


def entity_column(entity: str) -> Column | None:
    """The channel of a Home Assistant sensor, or None where it does not measure power."""
    domain, _, own = entity.rpartition(".")
    name = Name.of(own)
    counter = name.unit in ("Wh", "kWh") or ("energy" in name.words and "power" not in name.words)
    if domain.lower() not in ("sensor", "") or counter or name.is_other_quantity:
        return None
    short = re.sub(r"(?i)(_current|_active)?_(power|consumption)$", "", name.text)
    return Column(Name(short, name.unit, name.words), entity, 0)


def _emporia(path: Path, header: list[str], keys: list[str]) -> Layout | None:
    time = next((n for n, key in enumerate(keys) if key.startswith("time_bucket")), None)
    if time is None:
        return None
    names = {n: Name.of(text) for n, text in enumerate(header) if n != time and text}
    mains = {n: re.fullmatch(r"(?i)(.*?)[- ]*(mains[_ -][abc])", m.text) for n, m in names.items()}
    devices = {match[1] for match in mains.values() if match}
    columns = []
    for number, name in names.items():
        if name.unit is None:
            warn(f"{path}: left out, as it is in neither kWatts nor kWhs: {header[number]!r}.")
            continue
        device = max((d for d in devices if name.text.startswith(d)), key=len, default="")
        rest = name.text[len(device) :].strip("- ") if device else name.text.split("-", 1)[-1]
        kind, _, own = rest.partition("-")
        text = name.text if mains[number] and len(devices) > 1 else own.strip() or kind.strip()
        own_name = Name(text or name.text, name.unit, words_of(text))
        columns.append(Column(own_name, header[number], number, kind=kind if own else ""))
    return Layout(EMPORIA, [time], columns, _zone_in(path, header[time]), "mdy")


def _shelly_pro(path: Path, header: list[str], keys: list[str]) -> Layout | None:
    columns = []
    for letter in "abc":
        drawn, returned = f"{letter}_total_act_energy", f"{letter}_total_act_ret_energy"
        if drawn in keys:
            back = keys.index(returned) if returned in keys else None
            columns.append(_energy(PHASE_IDS[letter], header, keys.index(drawn), back))
    return Layout(SHELLY_PRO, _time_columns(header), columns, "UTC") if columns else None


def _shelly_3em(path: Path, header: list[str], keys: list[str]) -> Layout | None:
    columns = []
    for number, key in enumerate(keys):
        if match := re.fullmatch(r"active_energy_wh(?:_([abc123]))?", key):
            returned = key.replace("active", "returned")
            back = keys.index(returned) if returned in keys else None
            name = PHASE_IDS[match[1]] if match[1] else path.stem
            columns.append(_energy(name, header, number, back))
    if not columns:
        return None
    time = _time_columns(header)
    return Layout(SHELLY_3EM, time, columns, _zone_in(path, header[time[0]]))


def _energy(name: str, header: list[str], drawn: int, returned: int | None) -> Column:
    return Column(Name(name, "Wh", words_of(name)), header[drawn], drawn, returned)


def _plain(path: Path, header: list[str]) -> Layout:
    time = _time_columns(header)
    columns, others, extremes = [], [], []
    for number, text in enumerate(header):
        name = Name.of(text)
        if number in time or re.fullmatch(r"(?i)|unnamed: \d+|index|id|#|__index.*", name.text):
            continue
        if name.is_extreme:
            extremes.append(text)
        elif name.is_other_quantity:
            others.append(text)
        else:
            columns.append(Column(name, text, number))
    if extremes and not any(
        column.name.phase_in_passing or column.name.phase for column in columns
    ):
        raise PhasedError(
            f"{path} holds only each interval's extreme per phase ({extremes[0]!r}), as HomeWizard "
            "exports do. A maximum is not mean power, so it cannot be disaggregated. Record the "
            "phases' power, with Home Assistant for example."
        )
    if others or extremes:
        warn(f"{path}: left out, as they are not mean active power: {others + extremes}.")
    return Layout(PLAIN, time, columns, _zone_in(path, header[time[0]]))


def _time_columns(header: list[str]) -> list[int]:
    words = [words_of(text) for text in header]
    for day, clock in (("date", "time"), ("datum", "uhrzeit"), ("datum", "zeit")):
        if [day] in words and [clock] in words:
            return [words.index([day]), words.index([clock])]
    exact = [n for n, own in enumerate(words) if own and set(own) <= TIME_WORDS]
    loose = [n for n, own in enumerate(words) if own and {own[0], own[-1]} & TIME_WORDS]
    stored_index = [n for n, text in enumerate(header) if text == "__index_level_0__"]
    return [(exact + stored_index + [n for n in loose if n < 2] + [0])[0]]


def _zone_in(path: Path, header: str) -> str | None:
    match = re.search(ZONE, unicodedata.normalize("NFKC", header))
    if match is None:
        return None
    zone = find_zone(match[1] or match[2])
    if zone is None:
        warn(f"{path}: the time zone in {header!r} is unknown. Give it with --timezone.")
    return zone
