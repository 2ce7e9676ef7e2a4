"""Home Assistant's WebSocket and REST APIs, as blocking calls over aiohttp."""

import asyncio
import os
import re
import ssl
from collections.abc import Coroutine
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from functools import cached_property
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

import aiohttp

from nilmtk_phased.errors import PhasedError

CONNECT_SECONDS, ANSWER_SECONDS = 15, 180
MESSAGE_BYTES = 1 << 26
NO_RIGHTS = (
    "The token's user may not do this. Make the token as an administrator of Home Assistant."
)


class Unreachable(PhasedError):
    """Home Assistant did not answer, or is not ready. It may later."""


@dataclass(frozen=True)
class Server:
    url: str
    token: str = field(repr=False)
    ca_file: str | None = None

    @classmethod
    def of(cls, url: str | None, token_file: str | None, ca_file: str | None) -> "Server":
        """Describe the server from the flags, or else from HASS_SERVER and HASS_TOKEN."""
        url = (url or os.environ.get("HASS_SERVER") or "").strip().rstrip("/")
        try:
            parts = urlsplit(url)
            plain = parts.port != 0 and not (parts.username or parts.password or parts.query)
        except ValueError:
            plain = False
        if not plain or parts.scheme not in ("http", "https") or not parts.hostname:
            raise PhasedError(
                "Give Home Assistant's address with --url or HASS_SERVER. Copy it from your "
                "browser, as in http://homeassistant.local, with no user, password or query in it."
            )
        return cls(url, _token(token_file), ca_file)

    @cached_property
    def trusted(self) -> ssl.SSLContext:
        """The trusted certificates, loaded once, as a copy for each connection leaks memory."""
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise PhasedError(
                f"--ca-file holds no certificate that can be read ({error})."
            ) from None


def _token(path: str | None) -> str:
    """Read the access token.

    No message repeats the path, which a slip may have made the token itself.
    """
    try:
        text = Path(path).read_text(encoding="utf-8-sig") if path else os.environ.get("HASS_TOKEN")
    except (OSError, ValueError):
        raise PhasedError("The file given with --token-file cannot be read as text.") from None
    if not re.fullmatch(r"[!-~]+", (text or "").strip()):
        raise PhasedError(
            "Put a long-lived access token, and nothing else, in HASS_TOKEN or in a file named "
            "with --token-file. Home Assistant makes one under Profile, Security."
        )
    return (text or "").strip()


class Client:
    """One connection. After an `Unreachable`, make another."""

    def __init__(self, server: Server) -> None:
        self.server, self.version, self._last_id = server, "", 0
        self._runner = asyncio.Runner()
        self._session: Any = None
        self._socket: Any = None

    def __enter__(self) -> Self:
        try:
            self._run(self._connect(), CONNECT_SECONDS)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        # A signal leaves the call that it broke into pending.
        for task in asyncio.all_tasks(self._runner.get_loop()):
            task.cancel()
        if self._session is not None:
            self._runner.run(self._session.close())
        self._runner.close()

    def call(self, kind: str, **fields: Any) -> Any:
        """A WebSocket command's result."""
        return self._result(kind, self._answer(kind, fields))

    def call_if_offered(self, kind: str) -> Any:
        """Call a command, or give None where its integration is off or not set up."""
        answer = self._answer(kind, {})
        lacking = answer.get("error", {}).get("code") in ("unknown_command", "not_found")
        return None if lacking else self._result(kind, answer)

    def call_and_wait(self, kind: str, **fields: Any) -> bool:
        """Call a command of the recorder. False if it timed out, with its job still queued."""
        answer = self._answer(kind, fields)
        if answer.get("error", {}).get("code") == "timeout":
            return False
        self._result(kind, answer)
        return True

    def _answer(self, kind: str, fields: dict[str, Any]) -> Any:
        self._last_id += 1
        return self._run(self._ask({"id": self._last_id, "type": kind} | fields))

    def _result(self, kind: str, answer: Any) -> Any:
        if answer.get("success"):
            return answer.get("result")
        error = answer.get("error", {})
        if error.get("code") == "unauthorized":
            raise PhasedError(NO_RIGHTS)
        if error.get("code") == "unknown_command":
            raise Unreachable(
                f"Home Assistant does not offer {kind}. It may be starting; else enable its "
                "recorder and history integrations."
            )
        message = self._redacted(f"Home Assistant refused {kind}: {error.get('message')}")
        raise (PhasedError if error.get("code") == "invalid_format" else Unreachable)(message)

    def now(self) -> float:
        """Unix time by Home Assistant's clock, which stamps the readings, and not by ours."""
        return self._run(self._request("GET", "/api/"))

    def set_state(self, entity: str, state: str, attributes: dict[str, Any]) -> None:
        body = {"state": state, "attributes": attributes}
        self._run(self._request("POST", f"/api/states/{entity}", body))

    def remove_state(self, entity: str) -> None:
        self._run(self._request("DELETE", f"/api/states/{entity}"))

    def wait(self, seconds: float) -> None:
        """Sleep, but answer Home Assistant's pings and notice if it goes."""

        async def listen() -> None:
            try:
                async with asyncio.timeout(seconds):
                    while True:
                        await self._receive()
            except TimeoutError:
                return

        self._run(listen(), seconds + CONNECT_SECONDS)

    async def _connect(self) -> None:
        # The token is sent inside the socket, so it would follow a redirect of the handshake.
        trace = aiohttp.TraceConfig()
        trace.on_request_redirect.append(self._refuse_redirect)
        connector = aiohttp.TCPConnector(ssl=self.server.trusted)
        self._session = aiohttp.ClientSession(connector=connector, trace_configs=[trace])
        address = f"{self.server.url}/api/websocket"
        self._socket = await self._session.ws_connect(address, max_msg_size=MESSAGE_BYTES)
        greeting = await self._receive()
        if greeting.get("type") != "auth_required":
            raise Unreachable(f"{self.server.url} is not Home Assistant. Check the address.")
        self.version = str(greeting.get("ha_version"))
        await self._socket.send_json({"type": "auth", "access_token": self.server.token})
        if (await self._receive()).get("type") != "auth_ok":
            raise PhasedError(
                "Home Assistant refused the token. Make a new long-lived access token under "
                "Profile, Security."
            )

    async def _refuse_redirect(self, _session: Any, _context: Any, redirect: Any) -> None:
        redirect.response.close()
        target = urlsplit(redirect.response.headers.get("Location", ""))
        raise Unreachable(
            f"{self.server.url} redirects to {target.scheme}://{target.hostname}, where the token "
            "is not sent. Give Home Assistant's own address."
        )

    async def _ask(self, message: dict[str, Any]) -> dict[str, Any]:
        await self._socket.send_json(message)
        while (answer := await self._receive()).get("id") != message["id"]:
            pass
        return answer

    async def _receive(self) -> dict[str, Any]:
        message = await self._socket.receive()
        if message.type != aiohttp.WSMsgType.TEXT:
            raise Unreachable(f"Home Assistant at {self.server.url} closed the connection.")
        try:
            return dict(message.json())
        except (ValueError, TypeError):
            raise Unreachable(
                f"{self.server.url} is not Home Assistant. Check the address."
            ) from None

    async def _request(self, method: str, path: str, body: object = None) -> float:
        headers = {"Authorization": f"Bearer {self.server.token}"}
        address = self.server.url + path
        async with self._session.request(method, address, json=body, headers=headers) as response:
            await response.read()
            if response.status in (401, 403):
                raise PhasedError(NO_RIGHTS)
            if response.status >= 300 or "Date" not in response.headers:
                raise Unreachable(f"Home Assistant answered {path} with status {response.status}.")
            return parsedate_to_datetime(response.headers["Date"]).timestamp()

    def _run(self, work: Coroutine[Any, Any, Any], seconds: float = ANSWER_SECONDS) -> Any:
        """Run a coroutine, and word its failure without the token.

        aiohttp's errors hold the request's headers, so none is chained or shown whole.
        """
        url = self.server.url
        try:
            return self._runner.run(asyncio.wait_for(work, seconds))
        except aiohttp.ClientConnectorCertificateError as error:
            cause = getattr(error.certificate_error, "verify_message", "it is not trusted")
            problem = f"The certificate of {url} failed its check ({cause}). If it is your own, "
            problem += "give --ca-file."
        except aiohttp.ClientResponseError as error:
            problem = f"{url} is not Home Assistant (status {error.status}). Check the address."
        except (aiohttp.ClientError, OSError) as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            problem = f"Home Assistant does not answer at {url} ({cause}). Check the address."
        raise Unreachable(self._redacted(problem))

    def _redacted(self, message: str) -> str:
        return message.replace(self.server.token, "[token]")
