"""Brings the stored form of an older model file up to the current one."""

from typing import Any

State = dict[str, Any]


def migrated(state: State, version: int) -> State:
    for step in STEPS[version - 1 :]:
        step(state)
    return state


def _version_1_to_2(state: State) -> None:
    """Version 1 had one feature set, and so named none. It did not record the AC type."""
    state["ac_types"] = []
    if state["method"] == "paper":
        return
    for home in state["homes"]:
        core = home["core"]
        core |= {"appliances": core.pop("behaviours"), "features": "edges-1"}
    for kind in state["kinds"]:
        kind |= {"appliance": kind.pop("behaviour"), "features": "edges-1"}


STEPS = (_version_1_to_2,)
