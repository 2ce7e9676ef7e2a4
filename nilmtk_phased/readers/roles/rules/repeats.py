"""Finds the loads that are a copy, a multiple or a sum of others, or the rest of the home."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements import words as w
from nilmtk_phased.readers.roles.measurements.balance import Balance
from nilmtk_phased.readers.roles.measurements.sample import (
    alike,
    equal,
    follows,
    response,
    size_of,
    take_turns,
)
from nilmtk_phased.readers.roles.reasons import Reason
from nilmtk_phased.readers.roles.role import APPLIANCE, TOTAL, Candidate, Role

# One channel, or the phases of one meter.
Group = tuple[Candidate, ...]


def repeats(loads: dict[Group, Array], balance: Balance) -> dict[Group, Role]:
    """Find the repeats. Of two loads that repeat each other, the computed or larger one goes."""
    live = {
        group: watts
        for group, watts in loads.items()
        if balance.sample.is_long(watts)
        and np.nanmax(watts) - np.nanmin(watts) > thresholds.IDLE_WATTS
    }

    def doubt(group: Group) -> tuple[bool, float, bool, int]:
        size = round(np.log(size_of(live[group])), 1)
        return group[0].spare, size, group[0].suggests != APPLIANCE, -len(group)

    unnamed = {group: watts for group, watts in live.items() if group[0].suggests != APPLIANCE}
    parts = list(unnamed.values())
    are_tariffs = take_turns(parts) and equal(np.sum(parts, axis=0), balance.load)
    found = dict.fromkeys(unnamed if are_tariffs else (), Role(TOTAL, reason=Reason.TARIFF))
    live = {group: watts for group, watts in live.items() if group not in found}
    for group in sorted(live, key=doubt, reverse=True):
        watts = live.pop(group)
        if role := _repeat(group[0], watts, live, balance):
            found[group] = role
        else:
            live[group] = watts
    return found


def _repeat(
    channel: Candidate, watts: Array, others: dict[Group, Array], balance: Balance
) -> Role | None:
    load = balance.load
    # The two legs of a 240 V load read alike too, but then the phases step by both.
    twins = [
        group for group, series in others.items() if alike(watts, series, thresholds.SUM_TOLERANCE)
    ]
    together = sum((others[group] for group in twins), watts)
    if twins and (reply := response(load, together)) is not None and reply < 0.8:
        rest = response(load, together - watts) or 0
        if abs(rest - 1) < abs(reply - 1) and (rest < 1.3 or not follows(load, watts)):
            return _total(Reason.REPEATS, twins[:1])
    apart = {group: series for group, series in others.items() if group not in twins}
    if len(parts := _summands(watts, apart)) > 1:
        return _total(Reason.SUM_OF, parts)
    always_on = np.nanquantile(watts, 0.05) > thresholds.IDLE_WATTS
    named = channel.name.has(w.REST)
    if named or (always_on and channel.suggests != APPLIANCE and not channel.name.numbered):
        for whole in (load, balance.net):
            # The circuits of a panel that is all metered add up too, but less exactly.
            if parts := _summands(
                whole - watts,
                others,
                thresholds.SUM_TOLERANCE if named else thresholds.SUM_TOLERANCE / 10,
            ):
                return _total(Reason.HOME_LESS, parts)
    return None


def _total(reason: Reason, groups: Sequence[Group]) -> Role:
    return Role(TOTAL, reason=reason, detail=", ".join(group[0].name.text for group in groups))


def _summands(
    watts: Array, others: dict[Group, Array], share: float = thresholds.SUM_TOLERANCE
) -> list[Group]:
    """List the loads that a series is the sum of, apart from a steady few watts."""
    rows = np.isfinite(watts)
    if not others or not rows.any():
        return []
    table = np.nan_to_num(np.column_stack([*others.values(), np.ones(len(watts))]))[rows]
    square = np.asarray(np.linalg.qr(np.column_stack([table, watts[rows]]), mode="r"))
    chosen = nnls(square[:, :-1], square[:, -1], maxiter=1000 * table.shape[1])[0][:-1] > 0.5
    left = watts[rows] - table[:, :-1] @ chosen
    steady = np.clip(np.median(left), 0, thresholds.IDLE_WATTS)
    fits = np.abs(left - steady).sum() <= share * np.abs(watts[rows]).sum() + 0.05 * rows.sum()
    return [group for group, used in zip(others, chosen, strict=True) if used and fits]
