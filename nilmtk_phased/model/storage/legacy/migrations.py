"""Brings the stored form of an older model file up to the current one."""

from typing import Any

State = dict[str, Any]


def migrated(state: State, version: int) -> State:
    """Change the decoded state of a file of that format version into today's, in place."""
    for step in STEPS[version - 1 :]:
        step(state)
    return state


def _version_1_to_2(state: State) -> None:
    """Version 1 had one feature set and one blend, and knew no networks, trust or AC types."""
    state |= {"ac_types": [], "networks": [], "pretrained": None}
    for home in state["homes"]:
        core = home["core"]
        if state["method"] == "paper":
            levels = core["levels"]
        else:
            core["appliances"] = [_appliance(behaviour) for behaviour in core.pop("behaviours")]
            core |= {"features": _features(core.pop("other_phases")), "network": None}
            levels = [appliance["states"]["knots"] for appliance in core["appliances"]]
        one_phase = len(home["phases"]) == 1
        home["wired"] = [one_phase or bool(watts.max() - watts.min() >= 5) for watts in levels]
        home["trust"] = [{"level": "unknown", "spread": None} for _ in levels]
    for trees in state["kinds"]:
        trees["appliance"] = _appliance(trees.pop("behaviour"))
        trees |= {"features": _features(False), "network": None, "output": 0}


def _features(other_phases: Any) -> State:
    return {"name": "edges-1", "other_phases": other_phases, "network": None}


def _appliance(stored: State) -> State:
    chain_alone = (1.0, 0.0, 0.0)
    blend = {"network_share": 0.0, "evidence_power": 0.5, "prior_power": stored.pop("prior_power")}
    return stored | {"blend": blend | {"for_median": chain_alone, "for_mean": chain_alone}}


def _version_2_to_3(state: State) -> None:
    """Version 2 found no loads, had trees for new homes, and counted types among its names."""
    pretrained = state.pop("pretrained")
    types = pretrained["kinds"] if pretrained else []
    state["names"] = state["names"][: len(state["names"]) - len(types)]
    state["finder"] = pretrained and {"kinds": pretrained["network"], "loads": None}
    state |= {"shown_kinds": types, "profiles": [], "discovers": False, "titles": []}
    for home in state["homes"]:
        home |= {"inventory": None, "titles": []}
        if state["method"] != "paper":
            home["core"]["rivals"] = 0
            _without_sizes(home["core"]["features"], home["core"]["appliances"])
    for trees in state["kinds"]:
        _without_sizes(trees["features"], [trees["appliance"]])


def _without_sizes(features: State, appliances: list[State]) -> None:
    features["load_network"] = None
    for appliance in appliances:
        appliance["size"] = 0.0


def _version_3_to_4(state: State) -> None:
    """Version 3 had no unmetered levels, tuned no networks, and let no labels take over a load."""
    state["tuned"] = None
    for home in state["homes"]:
        if home["inventory"]:
            home["inventory"]["overlaps_labels"] = False
    if state["method"] == "paper":
        for fitted in (state["pooled"], *(home["core"] for home in state["homes"])):
            fitted["unmetered"] = []


def _version_4_to_5(state: State) -> None:
    """Version 4 had networks that saw some homes, and no habits, second searches or minutes."""
    state["saw_homes"] = bool(state["networks"])
    appliances = [trees["appliance"] for trees in state["kinds"]]
    for home in state["homes"]:
        home |= {"searched_days": None, "zone": None}
        if home["core"] and state["method"] != "paper":
            home["core"]["on_minutes"] = None
            appliances += home["core"]["appliances"]
    for appliance in appliances:
        appliance["habit"] = None


def _version_5_to_6(state: State) -> None:
    """Version 5 let no labelled appliance keep its found trace, and measured no baseload."""
    for home in state["homes"]:
        home["found"] = None
        if inventory := home["inventory"]:
            for probe in inventory["early"] + inventory["late"]:
                probe["baseload"] = None


STEPS = (_version_1_to_2, _version_2_to_3, _version_3_to_4, _version_4_to_5, _version_5_to_6)
