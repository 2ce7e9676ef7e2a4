"""Reads one export into the columns of a home's archive, as its meter's or as plugs beside it."""

import tempfile
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nilmtk_phased.errors import PhasedError
from nilmtk_phased.model.inputs.frames import PHASE_NAMES
from nilmtk_phased.model.inputs.timeline import SAME_PERIOD, SECOND
from nilmtk_phased.readers.archive import CIRCUIT, PERIOD, Archive, ArchivedExport, read_archive
from nilmtk_phased.readers.options import ReadOptions
from nilmtk_phased.readers.recording import Recording
from nilmtk_phased.readers.roles.reasons import Reason
from nilmtk_phased.readers.roles.role import BATTERY, GENERATION, OF_A_PHASE, UnknownChannel
from nilmtk_phased.readers.sources import open_recording
from nilmtk_phased.readers.survey import Survey

# Seconds that an archive's rows may be apart. Each divides the later ones.
PERIODS = (PERIOD, 300, 900, 1800, 3600)
# Two exports of one phase are of different meters if, over so many hours that both hold, their
# kWh differ by this share of the whole home's.
COMPARED_HOURS, DIFFERENT_SHARE = 6, 0.2
# A lone column whose median is under this share of the home's is a plug, and not its meter.
PLUG_SHARE = 0.2
KEPT_OFFSETS = 24
OWN_MAINS = "{} of the home"


@dataclass(frozen=True)
class Imported:
    watts: pd.DataFrame  # by the archive's columns, in UTC
    record: ArchivedExport
    unused: frozenset[str] = frozenset()  # of the selectors, as no channel of it has that name
    phases_given: bool = False  # the owner said which channels are its phases

    @property
    def phases(self) -> list[str]:
        return [name for name in self.watts if name in PHASE_NAMES]


def read_export(paths: Sequence[Path], options: Mapping[str, Any], archive: Archive) -> Imported:
    """Read an export for a home. Only the way of reading it that is taken gets to warn."""
    if not archive.phases:
        return _read(paths, options)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            alone = _read(paths, options)
            refusal = _why_not_the_meter(alone, archive)
        except PhasedError as error:
            alone, refusal = None, error
    if refusal is None and alone:
        for warning in caught:
            warnings.warn(warning.message, stacklevel=2)
        return alone
    assert refusal is not None
    if alone and (len(alone.phases) > 1 or alone.phases_given):
        raise refusal
    return _beside_the_mains(paths, options, archive, refusal)


def check_is_the_meter(export: Imported, archive: Archive) -> None:
    if archive.phases and (refusal := _why_not_the_meter(export, archive)):
        raise refusal


def _why_not_the_meter(export: Imported, archive: Archive) -> PhasedError | None:
    """Say why an export's phases cannot be those that the home has, if they cannot."""
    record, phases = export.record, export.phases
    if phases != archive.phases:
        return PhasedError(
            f"{record.files} hold the phases {phases}, and this home has {archive.phases}. Give "
            "the files of all phases together, or say which channel is which with --phase."
        )
    kept = _mains(archive, record.start, record.stop).reindex(columns=phases)
    new = export.watts[phases]
    kept = kept.groupby(kept.index.floor(f"{record.period}s")).mean().reindex(new.index)
    both = (kept.notna() & new.notna()).all(axis=1)
    if both.sum() * record.period >= COMPARED_HOURS * 3600:
        apart, size = (new - kept)[both].sum().abs().max(), kept[both].abs().sum().sum()
        if apart > DIFFERENT_SHARE * size:
            return PhasedError(
                f"From {new.index[both][0]:%Y-%m-%d} on, {record.files} differ from this home's "
                f"readings by {apart / max(size, 1e-9):.0%}. If they are of this home, check "
                "--unit and --phase. If an earlier export is wrong, list it under left_out in "
                "home.toml, or leave it out in the page."
            )
    elif len(phases) == 1 and not export.phases_given:
        usual = _mains(archive).abs().median().iloc[0]
        if new.abs().median().iloc[0] < PLUG_SHARE * usual:
            label = next(role["channel"] for role in record.roles if role["role"] in OF_A_PHASE)
            return PhasedError(
                f"{label!r} reads far less than this home does. If it is its meter, give "
                f"--phase 'L1={label}'."
            )
    return None


def _beside_the_mains(
    paths: Sequence[Path], options: Mapping[str, Any], archive: Archive, refusal: PhasedError
) -> Imported:
    """Read plugs or an inverter together with the home's own mains, which show what they are."""
    mains = _mains(archive)
    own = {phase: OWN_MAINS.format(phase) for phase in mains}
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "mains.parquet"
        table = mains.rename(columns={phase: f"{name} (W)" for phase, name in own.items()})
        table.tz_convert(None if archive.naive else "UTC").to_parquet(path)
        phases = {phase: f"{name}*" for phase, name in own.items()}
        together = _read([*paths, path], {**options, "phases": phases}, with_phases=False)
    watts = together.watts
    covered = watts.index.floor(f"{archive.period}s").isin(mains.dropna().index)
    if watts.empty or covered.mean() < 0.5:
        later = " If they are of plugs, add the meter's export of those days first."
        raise PhasedError(f"{refusal}{later * (not watts.empty)}")
    record = together.record
    record.files = [path.name for path in paths]
    record.roles = [role for role in record.roles if role["role"] not in OF_A_PHASE]
    return replace(together, unused=together.unused | set(options.get("phases", {}).values()))


def _mains(archive: Archive, start: int | None = None, stop: int | None = None) -> pd.DataFrame:
    """Read the home's phases in UTC, between two Unix times if they are given."""
    empty = pd.DataFrame(index=pd.DatetimeIndex([], tz="UTC"), columns=archive.phases, dtype=float)
    since = None if start is None else pd.Timestamp(start, unit="s", tz="UTC").isoformat()
    recording = read_archive(archive, ReadOptions(start=since))
    if recording is None:
        return empty
    recording.options = ReadOptions()
    recording.circuits = {}
    mains = recording.read().tz_convert("UTC")
    return mains if stop is None else mains[mains.index.asi8 < stop * SECOND]


def _read(paths: Sequence[Path], options: Mapping[str, Any], with_phases: bool = True) -> Imported:
    """Read files. What was said of channels that they lack is about another export."""
    unused: set[str] = set()
    while True:
        try:
            with open_recording(paths, _without(options, unused)) as recording:
                return replace(imported(recording, paths, with_phases), unused=frozenset(unused))
        except UnknownChannel as error:
            if error.selector.casefold() in unused:
                raise
            unused.add(error.selector.casefold())


def _without(options: Mapping[str, Any], selectors: Collection[str]) -> ReadOptions:
    said = ReadOptions.parse(options)

    def kept(by_name: Any) -> dict[str, Any]:
        return {name: value for name, value in by_name.items() if name.casefold() not in selectors}

    return replace(
        said,
        unit=kept(said.unit),
        channels=kept(said.channels),
        shift=kept(said.shift),
        flip=list(kept(dict.fromkeys(said.flip))),
        phases={p: name for p, name in said.phases.items() if name.casefold() not in selectors},
    )


def imported(recording: Recording, paths: Sequence[Path], with_phases: bool = True) -> Imported:
    """Average a recording to an archive's rows, and name its columns by their roles."""
    native = PERIOD if recording.logs_changes and not recording.options.period else recording.period
    period = next((period for period in PERIODS if period * SAME_PERIOD >= native), None)
    if period is None:
        raise PhasedError(
            f"The readings are {native:g} s apart, and a home needs one at least every hour. "
            "Export finer readings."
        )
    recording.options, recording.one_clock = replace(recording.options, period=period), False
    watts = pd.concat(Survey(recording).watch(recording.blocks())).tz_convert("UTC")
    watts = watts.rename(columns={name: CIRCUIT + name for name in recording.circuits})
    sources = {GENERATION: recording.generation, BATTERY: recording.battery}
    for (name, channels), own in zip(
        sources.items(), recording.generated_watts(watts.index).T, strict=True
    ):
        if channels:
            first, last = min(c.span[0] for c in channels), max(c.end for c in channels)
            times = watts.index.asi8
            spanned = with_phases | ((times + period * SECOND > first) & (times < last))
            watts[name] = np.where(spanned, own, np.nan)
    watts = watts if with_phases else watts.drop(columns=list(recording.phases))
    watts = watts.dropna(how="all").dropna(how="all", axis=1).astype(np.float32)
    watts.index, watts.attrs = watts.index.floor(f"{period}s"), {}
    seconds = watts.index.asi8 // SECOND if len(watts) else [0]
    offsets = sorted(recording.offsets.items())
    record = ArchivedExport(
        files=[path.name for path in paths],
        read_with="",
        start=int(seconds[0]),
        stop=int(seconds[-1]) + period,
        period=period,
        columns=list(watts),
        zone=None if recording.naive else recording.zone,
        offsets=dict(offsets[:: len(offsets) // KEPT_OFFSETS + 1] + offsets[-1:]),
        roles=recording.roles,
    )
    given = any(r.kind in OF_A_PHASE and r.reason == Reason.GIVEN for _, r in recording.assigned)
    return Imported(watts, record, phases_given=given)
