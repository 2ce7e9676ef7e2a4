"""Finds the circuits that only repeat others, so that no energy is counted twice.

A repeat is a copy or a multiple of another circuit, a sum of others, the rest of the home, or the
home's load during one tariff.
"""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from nilmtk_phased.core.arrays import Array
from nilmtk_phased.readers.roles import thresholds
from nilmtk_phased.readers.roles.measurements import words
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

# Responses of the home's load to some twins' sum: below which the sum is more than the home draws,
# and above which what is left without one of them is too little.
OVERCOUNTED_RESPONSE = 0.8
UNDERCOUNTED_RESPONSE = 1.3
# The watts by which rounding may put a sum off, in every row.
ROUNDING_WATTS = 0.05


def repeats(loads: dict[Group, Array], balance: Balance) -> dict[Group, Role]:
    """Find the repeats among some circuits.

    Of two that repeat each other, the one that is computed, or else the larger one, is the repeat.

    Parameters
    ----------
    loads : dict
        Each circuit's (T,) watts, from the balance's sample.
    balance : Balance
        The home's fitted supply.

    Returns
    -------
    dict
        The role of each repeat, which is that of a total, with its reason.
    """
    circuits = {
        group: watts
        for group, watts in loads.items()
        if balance.sample.is_long(watts)
        and np.nanmax(watts) - np.nanmin(watts) > thresholds.IDLE_WATTS
    }
    roles = {}
    for group in _tariff_registers(circuits, balance):
        roles[group] = Role(TOTAL, reason=Reason.TARIFF)
        del circuits[group]

    suspects = sorted(circuits, key=lambda group: _suspicion(group, circuits[group]), reverse=True)
    for group in suspects:
        watts = circuits.pop(group)
        role = _repeat_role(group[0], watts, circuits, balance)
        if role is None:
            circuits[group] = watts
        else:
            roles[group] = role
    return roles


def _tariff_registers(circuits: dict[Group, Array], balance: Balance) -> list[Group]:
    """List the circuits with no appliance's name, if they take turns at being the whole load."""
    unnamed = [group for group in circuits if group[0].suggests != APPLIANCE]
    series = [circuits[group] for group in unnamed]
    if take_turns(series) and equal(np.sum(series, axis=0), balance.load):
        return unnamed
    return []


def _suspicion(group: Group, watts: Array) -> tuple[bool, float, bool, int]:
    """Give a sort key that is larger for the circuit that is likelier to be the repeat."""
    channel = group[0]
    # Rounded, so that circuits of nearly one size are told apart by what follows.
    log_size = round(np.log(size_of(watts)), 1)
    return channel.spare, log_size, channel.suggests != APPLIANCE, -len(group)


def _repeat_role(
    channel: Candidate, watts: Array, others: dict[Group, Array], balance: Balance
) -> Role | None:
    """Give a circuit's role if it repeats the others, or None if it is a load of its own."""
    twins = [
        group for group, series in others.items() if alike(watts, series, thresholds.SUM_TOLERANCE)
    ]
    if twins and _is_counted_twice(watts, [others[group] for group in twins], balance.load):
        return _as_total(Reason.REPEATS, twins[:1])

    unlike = {group: series for group, series in others.items() if group not in twins}
    parts = _summands(watts, unlike)
    if len(parts) > 1:
        return _as_total(Reason.SUM_OF, parts)

    parts = _subtracted_from_home(channel, watts, others, balance)
    if parts:
        return _as_total(Reason.HOME_LESS, parts)
    return None


def _is_counted_twice(watts: Array, twins: list[Array], load: Array) -> bool:
    """Say whether the home's load steps by a circuit's twins alone, and not by it as well.

    The two legs of a 240 V load read alike too, but then the load steps by both.
    """
    together = sum(twins, watts)
    response_with = response(load, together)
    if response_with is None or response_with >= OVERCOUNTED_RESPONSE:
        return False
    response_without = response(load, together - watts) or 0
    fits_better_without = abs(response_without - 1) < abs(response_with - 1)
    is_needed = response_without >= UNDERCOUNTED_RESPONSE and follows(load, watts)
    return fits_better_without and not is_needed


def _subtracted_from_home(
    channel: Candidate, watts: Array, others: dict[Group, Array], balance: Balance
) -> list[Group]:
    """If a channel is the home less some circuits, as Emporia's "Balance" is, list those."""
    is_always_on = np.nanquantile(watts, 0.05) > thresholds.IDLE_WATTS
    if channel.name.has(words.REST):
        tolerance = thresholds.SUM_TOLERANCE
    elif is_always_on and channel.suggests != APPLIANCE and not channel.name.numbered:
        # The circuits of a panel that is all metered add up too, but less exactly.
        tolerance = thresholds.SUM_TOLERANCE / 10
    else:
        return []
    parts = _summands(balance.load - watts, others, tolerance)
    return parts or _summands(balance.net - watts, others, tolerance)


def _as_total(reason: Reason, parts: Sequence[Group]) -> Role:
    return Role(TOTAL, reason=reason, detail=", ".join(group[0].name.text for group in parts))


def _summands(
    watts: Array, others: dict[Group, Array], tolerance: float = thresholds.SUM_TOLERANCE
) -> list[Group]:
    """List the circuits that a series is the sum of, apart from a steady few watts. Or none."""
    is_read = np.isfinite(watts)
    if not others or not is_read.any():
        return []
    target = watts[is_read]
    circuit_watts = np.nan_to_num(np.column_stack(list(others.values())))[is_read]
    is_summand = _non_negative_coefficients(circuit_watts, target) > 0.5

    remainder = target - circuit_watts @ is_summand
    steady_watts = np.clip(np.median(remainder), 0, thresholds.IDLE_WATTS)
    error = np.abs(remainder - steady_watts).sum()
    if error > tolerance * np.abs(target).sum() + ROUNDING_WATTS * len(target):
        return []
    return [group for group, is_used in zip(others, is_summand, strict=True) if is_used]


def _non_negative_coefficients(columns: Array, target: Array) -> Array:
    """Fit a (T,) target with (T, n) columns and a constant, by non-negative least squares."""
    table = np.column_stack([columns, np.ones(len(target)), target])
    # The triangular factor poses the same problem with only as many rows as there are columns.
    triangle = np.asarray(np.linalg.qr(table, mode="r"))
    n_unknowns = columns.shape[1] + 1
    coefficients, _ = nnls(triangle[:, :-1], triangle[:, -1], maxiter=1000 * n_unknowns)
    return np.asarray(coefficients[:-1])
