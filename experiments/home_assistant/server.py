"""Runs Home Assistant in its own environment: python server.py FOLDER PORT UNIX_TIME [CERT KEY]

Its clock stands at that time, so that a slow machine records what a quick one does. The one
addition is the command "test/play", which sets states at the times given, moving the clock along.
The attribute "test_platform" registers an entity as that integration's.
"""

import asyncio
import json
import sys
from datetime import timedelta
from importlib import import_module
from pathlib import Path
from typing import Any

import time_machine
from homeassistant import auth, bootstrap, config_entries, const, core, loader
from homeassistant.components import recorder, websocket_api
from homeassistant.components.config import device_registry, entity_registry
from homeassistant.components.network import util as network
from homeassistant.helpers import entity_registry as entities
from homeassistant.helpers import recorder as recorder_helper
from homeassistant.setup import async_setup_component

IS_CURRENT = const.MAJOR_VERSION >= 2026
schemas = import_module("probatio" if IS_CURRENT else "voluptuous")
LOOPBACK = "127.0.0.1"
COMPONENTS = ("http", "api", "websocket_api", "recorder", "history", "energy")
GROUPS = {"admin": "system-admin", "reader": "system-read-only"}


async def serve(folder: Path, port: int, clock: Any, tls: list[str]) -> None:
    """Start the few parts of Home Assistant that are needed, print "ready", and run for good."""
    hass = core.HomeAssistant(str(folder))
    hass.config.skip_pip = True
    if IS_CURRENT:
        await hass.config.async_set_time_zone("Europe/Berlin")
    else:
        hass.config.set_time_zone("Europe/Berlin")
    # It would find its own address by aiming a socket at a public one.
    network.async_get_source_ip = lambda _target: LOOPBACK
    hass.config.internal_url = f"{'https' if tls else 'http'}://{LOOPBACK}:{port}"
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await bootstrap.async_load_base_functionality(hass)
    hass.auth = await auth.auth_manager_from_config(hass, [], [])
    recorder_helper.async_initialize_recorder(hass)
    http = {"server_host": [LOOPBACK], "server_port": port, "ip_ban_enabled": False}
    http |= dict(zip(("ssl_certificate", "ssl_key"), tls, strict=False))
    config: dict[str, Any] = {"recorder": {"commit_interval": 1, "auto_purge": False}}
    if IS_CURRENT:
        await store_http_settings(hass, folder, http)
    else:
        config["http"] = http
    for component in COMPONENTS:
        if not await async_setup_component(hass, component, config):
            raise SystemExit(f"{component} did not start")
    # Their integration needs the whole frontend, and these two parts of it do not.
    entity_registry.async_setup(hass)
    device_registry.async_setup(hass)
    websocket_api.async_register_command(hass, player(clock))
    await hass.async_start()
    if not (folder / "tokens.json").exists():
        tokens = {name: await issue_token(hass, name, group) for name, group in GROUPS.items()}
        # The store saves after a delay, which a kill could overtake.
        await hass.auth._store._store.async_save(hass.auth._store._data_to_save())
        (folder / "tokens.json").write_text(json.dumps(tokens))
    await recorder.get_instance(hass).async_block_till_done()
    print("ready", flush=True)
    await asyncio.Event().wait()


async def store_http_settings(hass: Any, folder: Path, http: dict[str, Any]) -> None:
    """Store the HTTP settings as the frontend would, and check that they hold.

    Settings from YAML are only a trial, after which it would listen on every interface.
    """
    settings = import_module("homeassistant.components.http.config")
    stored = folder / ".storage/http"
    if not stored.exists():
        stored.parent.mkdir(exist_ok=True)
        stored.write_text(json.dumps({"version": 1, "key": "http", "data": http}))
    store = await settings.async_get_and_load_store(hass)
    if store.pending is not None or store.stable.get("server_host") != [LOOPBACK]:
        raise SystemExit("Home Assistant would listen on more than the loopback address")


async def issue_token(hass: Any, name: str, group: str) -> str:
    """Create a user in this group, and return a long-lived access token for it."""
    user = await hass.auth.async_create_user(name, group_ids=[group])
    refresh = await hass.auth.async_create_refresh_token(
        user,
        client_name=name,
        token_type="long_lived_access_token",
        access_token_expiration=timedelta(days=3650),
    )
    return str(hass.auth.async_create_access_token(refresh))


def player(clock: Any) -> Any:
    """Make the WebSocket command "test/play", which moves this `time_machine` clock."""
    schema = {
        schemas.Required("type"): "test/play",
        schemas.Required("rows"): list,
        schemas.Required("attributes"): dict,
        schemas.Required("until"): schemas.Coerce(float),
    }

    async def play(hass: Any, connection: Any, message: dict[str, Any]) -> None:
        for entity, attributes in message["attributes"].items():
            if platform := attributes.pop("test_platform", None):
                name = entity.removeprefix("sensor.")
                entities.async_get(hass).async_get_or_create(
                    "sensor", platform, name, suggested_object_id=name
                )
        for time, entity, state in message["rows"]:
            clock.move_to(time)
            hass.states.async_set(entity, state, message["attributes"][entity])
        clock.move_to(message["until"])
        await hass.async_block_till_done()
        instance = recorder.get_instance(hass)
        await instance.async_block_till_done()
        connection.send_result(message["id"])

    return websocket_api.websocket_command(schema)(websocket_api.async_response(play))


if __name__ == "__main__":
    with time_machine.travel(float(sys.argv[3]), tick=False) as traveller:
        asyncio.run(serve(Path(sys.argv[1]), int(sys.argv[2]), traveller, sys.argv[4:]))
