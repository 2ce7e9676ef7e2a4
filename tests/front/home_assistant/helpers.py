"""What the tests against a real Home Assistant share."""

import time


def eventually(check, seconds=120):
    """Wait until `check()` is true. Home Assistant's recorder writes in the background."""
    deadline = time.monotonic() + seconds
    while not check():
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        time.sleep(0.3)


def states(assistant):
    """Every entity's state, by its id."""
    return {state["entity_id"]: state for state in assistant.call("get_states")}


def log_in(assistant, monkeypatch):
    """Set the environment variables by which the command finds this Home Assistant."""
    monkeypatch.setenv("HASS_SERVER", assistant.url)
    monkeypatch.setenv("HASS_TOKEN", assistant.tokens["admin"])
