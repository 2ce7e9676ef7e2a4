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

CONNECT_SECONDS = 15
ANSWER_SECONDS = 180
MESSAGE_BYTES = 1 << 26
NO_RIGHTS = (
    "The token's user may not do this. Make the token as an administrator of Home Assistant."
)


class Unreachable(PhasedError):
    """Home Assistant did not answer, or is not ready. It may later."""


@dataclass(frozen=True)
class Server:
    """Where a Home Assistant is, and how to be let in.

    Attributes
    ----------
    url : str
        Its address, with no slash at the end.
    token : str
        A long-lived access token. No message may show it.
    ca_file : str or None
        A file of certificates to trust, in place of the system's.
    """

    url: str
    token: str = field(repr=False)
    ca_file: str | None = None

    @classmethod
    def of(cls, url: str | None, token_file: str | None, ca_file: str | None) -> "Server":
        """Describe the server from the flags, or else from HASS_SERVER and HASS_TOKEN."""
        url = url or os.environ.get("HASS_SERVER") or ""
        url = url.strip().rstrip("/")
        if not _is_plain_address(url):
            raise PhasedError(
                "Give Home Assistant's address with --url or HASS_SERVER. Copy it from your "
                "browser, as in http://homeassistant.local, with no user, password or query in it."
            )
        return cls(url, _read_token(token_file), ca_file)

    @cached_property
    def ssl_context(self) -> ssl.SSLContext:
        """The trusted certificates, loaded once, as a copy for each connection leaks memory."""
        try:
            return ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise PhasedError(
                f"--ca-file holds no certificate that can be read ({error})."
            ) from None


def _is_plain_address(url: str) -> bool:
    try:
        parts = urlsplit(url)
        # Reading the port raises if it is no number.
        if parts.port == 0:
            return False
    except ValueError:
        return False
    if parts.username or parts.password or parts.query:
        return False
    return parts.scheme in ("http", "https") and bool(parts.hostname)


def _read_token(path: str | None) -> str:
    """Read the access token. No message repeats the path, which may be the token by a slip."""
    text = os.environ.get("HASS_TOKEN", "")
    if path:
        try:
            text = Path(path).read_text(encoding="utf-8-sig")
        except (OSError, ValueError):
            raise PhasedError("The file given with --token-file cannot be read as text.") from None
    token = text.strip()
    if not re.fullmatch(r"[!-~]+", token):
        raise PhasedError(
            "Put a long-lived access token, and nothing else, in HASS_TOKEN or in a file named "
            "with --token-file. Home Assistant makes one under Profile, Security."
        )
    return token


class Client:
    """One connection, for use in a `with` block. After an `Unreachable`, make another.

    Attributes
    ----------
    server : Server
        What it is connected to.
    version : str
        Home Assistant's release, such as "2025.11.1", once it is connected.
    """

    def __init__(self, server: Server) -> None:
        self.server = server
        self.version = ""
        self._last_id = 0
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
        """Send a WebSocket command, such as "get_states", and give its result."""
        return self._result_of(kind, self._send(kind, fields))

    def call_if_offered(self, kind: str) -> Any:
        """Call a command, or give None where its integration is off or not set up."""
        answer = self._send(kind, {})
        if _error_code(answer) in ("unknown_command", "not_found"):
            return None
        return self._result_of(kind, answer)

    def call_and_wait(self, kind: str, **fields: Any) -> bool:
        """Call a command of the recorder. False if it timed out, with its job still queued."""
        answer = self._send(kind, fields)
        if _error_code(answer) == "timeout":
            return False
        self._result_of(kind, answer)
        return True

    def now(self) -> float:
        """Give the Unix time by Home Assistant's clock, which stamps the readings."""
        return self._run(self._request("GET", "/api/"))

    def set_state(self, entity: str, state: str, attributes: dict[str, Any]) -> None:
        """Create an entity, or change its state."""
        body = {"state": state, "attributes": attributes}
        self._run(self._request("POST", f"/api/states/{entity}", body))

    def remove_state(self, entity: str) -> None:
        """Delete an entity that `set_state` created."""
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

    def _send(self, kind: str, fields: dict[str, Any]) -> Any:
        self._last_id += 1
        return self._run(self._exchange({"id": self._last_id, "type": kind} | fields))

    def _result_of(self, kind: str, answer: Any) -> Any:
        if answer.get("success"):
            return answer.get("result")
        code = _error_code(answer)
        if code == "unauthorized":
            raise PhasedError(NO_RIGHTS)
        if code == "unknown_command":
            raise Unreachable(
                f"Home Assistant does not offer {kind}. It may be starting; else enable its "
                "recorder and history integrations."
            )
        reason = answer.get("error", {}).get("message")
        message = self._without_token(f"Home Assistant refused {kind}: {reason}")
        if code == "invalid_format":
            raise PhasedError(message)
        raise Unreachable(message)

    async def _connect(self) -> None:
        # The token is sent inside the socket, so it would follow a redirect of the handshake.
        trace = aiohttp.TraceConfig()
        trace.on_request_redirect.append(self._refuse_redirect)
        connector = aiohttp.TCPConnector(ssl=self.server.ssl_context)
        self._session = aiohttp.ClientSession(connector=connector, trace_configs=[trace])
        address = f"{self.server.url}/api/websocket"
        self._socket = await self._session.ws_connect(address, max_msg_size=MESSAGE_BYTES)
        greeting = await self._receive()
        if greeting.get("type") != "auth_required":
            raise self._not_home_assistant()
        self.version = str(greeting.get("ha_version"))
        await self._socket.send_json({"type": "auth", "access_token": self.server.token})
        answer = await self._receive()
        if answer.get("type") != "auth_ok":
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

    async def _exchange(self, message: dict[str, Any]) -> dict[str, Any]:
        """Send a message, and skip any events until its answer comes."""
        await self._socket.send_json(message)
        while True:
            answer = await self._receive()
            if answer.get("id") == message["id"]:
                return answer

    async def _receive(self) -> dict[str, Any]:
        message = await self._socket.receive()
        if message.type != aiohttp.WSMsgType.TEXT:
            raise Unreachable(f"Home Assistant at {self.server.url} closed the connection.")
        try:
            return dict(message.json())
        except (ValueError, TypeError):
            raise self._not_home_assistant() from None

    async def _request(self, method: str, path: str, body: object = None) -> float:
        """Make a REST request, and give the Unix time that its response is dated."""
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
            problem = (
                f"The certificate of {url} failed its check ({cause}). If it is your own, "
                "give --ca-file."
            )
        except aiohttp.ClientResponseError as error:
            problem = f"{url} is not Home Assistant (status {error.status}). Check the address."
        except (aiohttp.ClientError, OSError) as error:
            cause = getattr(error, "strerror", None) or type(error).__name__
            problem = f"Home Assistant does not answer at {url} ({cause}). Check the address."
        raise Unreachable(self._without_token(problem))

    def _not_home_assistant(self) -> Unreachable:
        return Unreachable(f"{self.server.url} is not Home Assistant. Check the address.")

    def _without_token(self, message: str) -> str:
        return message.replace(self.server.token, "[token]")


def _error_code(answer: Any) -> Any:
    return answer.get("error", {}).get("code")
