"""Serves a home's page to its owner's browser, and to nobody else."""

import asyncio
import json
import secrets
import signal
import socket
import sys
import tempfile
import threading
import webbrowser
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import asdict
from datetime import date
from pathlib import Path, PureWindowsPath
from typing import Any

import msgspec
import pandas as pd
from aiohttp import BodyPartReader, web
from aiohttp.http_exceptions import HttpProcessingError

from nilmtk_phased import limits
from nilmtk_phased.errors import PhasedError, explain
from nilmtk_phased.front.home.editor import Editor
from nilmtk_phased.front.home.home import Home
from nilmtk_phased.front.home.questions import Refusal
from nilmtk_phased.front.home.served_edits import apply_edit, page_state
from nilmtk_phased.front.report.document import scripts, served_imports_hash, served_page
from nilmtk_phased.front.report.traces import Traces

HOST = "127.0.0.1"
HEADERS = {
    "Content-Security-Policy": (
        f"default-src 'none'; script-src 'self' {served_imports_hash()}; "
        "style-src 'unsafe-inline'; img-src data:; connect-src 'self'; form-action 'none'; "
        "frame-ancestors 'none'"
    ),
    # The address holds the secret, so no other site may be told it.
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
KEEP_UP_SECONDS = 1.5
CHUNK_BYTES = 1 << 20
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Site:
    """The routes of one home. All of them lie under a secret that only its address holds.

    Parameters
    ----------
    editor : Editor
    port : int
        The port on which the server listens.
    """

    def __init__(self, editor: Editor, port: int) -> None:
        self.editor = editor
        self.secret = secrets.token_urlsafe(24)
        self.hosts = (f"{HOST}:{port}", f"localhost:{port}")
        self.address = f"http://{self.hosts[0]}/{self.secret}/"

    def application(self) -> web.Application:
        """Make the application. It answers a refused edit with status 400 and the cause as JSON."""

        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            self._admit(request)
            try:
                response = await handler(request)
            except (PhasedError, OSError) as error:
                response = _json_response(_refusal_json(error), status=400)
            response.headers.update(HEADERS)
            return response

        application = web.Application(middlewares=[guard])
        application.add_routes(
            [
                web.get("/{secret}/", self.page),
                web.get("/{secret}/assets/{script:.+}", self.script),
                web.get("/{secret}/status", self.status),
                web.get("/{secret}/state", self.state),
                web.get("/{secret}/report", self.report),
                web.get("/{secret}/traces", self.traces),
                web.post("/{secret}/edit", self.edit),
                web.post("/{secret}/upload", self.upload),
                web.post("/{secret}/prices", self.upload_prices),
            ]
        )
        return application

    def _admit(self, request: web.Request) -> None:
        """Refuse a request that lacks the secret, or that a page of another site has made."""
        host = request.headers.get("Host")
        own_origin = f"http://{host}"
        if host not in self.hosts or request.headers.get("Origin", own_origin) != own_origin:
            raise web.HTTPForbidden(text="This page answers only at its own address.")
        given_secret = request.match_info.get("secret", "").encode(errors="replace")
        if not secrets.compare_digest(given_secret, self.secret.encode()):
            raise web.HTTPForbidden(text="Open the whole address that the command printed.")

    async def page(self, _: web.Request) -> web.Response:
        """Answer with the page's frame, whose scripts fetch all else."""
        return web.Response(text=served_page(), content_type="text/html")

    async def script(self, request: web.Request) -> web.Response:
        """Answer with one of the page's scripts."""
        source = scripts().get(request.match_info["script"])
        if source is None:
            raise web.HTTPNotFound()
        return web.Response(body=source, content_type="text/javascript", charset="utf-8")

    async def status(self, _: web.Request) -> web.Response:
        """Answer with what is being worked on, and the version of the report."""
        return _json_response(self._status())

    def _status(self) -> dict[str, Any]:
        return asdict(self.editor.status) | {"undo": self.editor.last_edit}

    async def state(self, _: web.Request) -> web.Response:
        """Answer with what the owner has given and said."""
        return _json_response(await asyncio.to_thread(page_state, self.editor))

    async def report(self, _: web.Request) -> web.Response:
        """Answer with the figures of every period, or with null if there are none."""
        report = self.editor.report
        if report is None:
            return _json_response(None)
        return _json_response(await asyncio.to_thread(lambda: report._document.data))

    async def traces(self, request: web.Request) -> web.Response:
        """Answer with the watts of the `day` that is asked for, as finely as they were read."""
        try:
            day = pd.Timestamp(date.fromisoformat(request.query["day"]))
        except (KeyError, ValueError):
            raise web.HTTPBadRequest(text="Give the 'day' as YYYY-MM-DD.") from None
        view = self.editor.home.view
        if view is None:
            return _json_response(Traces([], {}))
        block = await asyncio.to_thread(view.block_between, day, day)
        return _json_response(Traces.of_block(block, view.estimates.estimator.period))

    async def edit(self, request: web.Request) -> web.Response:
        """Make one edit."""
        try:
            edit = await request.json()
        except ValueError:
            raise web.HTTPBadRequest(text="An edit is sent as JSON.") from None
        await asyncio.to_thread(apply_edit, self.editor, edit)
        return await self._saved()

    async def upload(self, request: web.Request) -> web.Response:
        """Add the files of one export. If they raise a question, the state holds it."""
        async with _received(request) as files:
            await asyncio.to_thread(self.editor.upload, files)
        return await self._saved()

    async def upload_prices(self, request: web.Request) -> web.Response:
        """Add a file of prices, which is read with the `options` in the query."""
        try:
            options = dict(json.loads(request.query.get("options", "{}")))
        except (TypeError, ValueError):
            raise web.HTTPBadRequest(text="The options are sent as a JSON object.") from None
        async with _received(request) as files:
            await asyncio.to_thread(self.editor.upload_prices, files[0], options)
        return await self._saved()

    async def _saved(self) -> web.Response:
        home = await asyncio.to_thread(page_state, self.editor)
        return _json_response({"home": home, "status": self._status()})


@asynccontextmanager
async def _received(request: web.Request) -> AsyncIterator[list[Path]]:
    """Hold the files of a form, at least one, in a scratch folder."""
    if request.content_length is None or request.content_length > limits.UPLOAD_BYTES:
        raise web.HTTPRequestEntityTooLarge(
            limits.UPLOAD_BYTES,
            text=f"That is past the page's limit of {limits.UPLOAD_BYTES >> 20} MB. Give the files "
            "to the command: nilmtk-phased home FOLDER FILE",
        )
    if request.content_type != "multipart/form-data":
        raise web.HTTPBadRequest(text="Files are sent as a form.")
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        yield await _save_files(request, Path(folder))


async def _save_files(request: web.Request, folder: Path) -> list[Path]:
    files: list[Path] = []
    try:
        async for part in await request.multipart():
            if not isinstance(part, BodyPartReader) or not part.filename:
                continue
            # Only the last part of the name counts, whichever slashes the browser sent.
            path = folder / (PureWindowsPath(part.filename).name.strip(". ") or "export.csv")
            if path in files:
                raise PhasedError(f"Two files are called {path.name!r}. Rename one.")
            limits.check(len(files) + 1, limits.ARCHIVE_FILES, "files", "Give fewer at once.")
            with path.open("wb") as file:
                while chunk := await part.read_chunk(CHUNK_BYTES):
                    file.write(chunk)
            files.append(path)
    except PhasedError:
        raise
    # aiohttp raises each of these for a form that is cut short or malformed.
    except (ValueError, AssertionError, HttpProcessingError) as error:
        raise PhasedError("The file did not arrive whole. Add it again.") from error
    if not files:
        raise PhasedError("No file came. Choose an export.")
    return files


def _json_response(data: object, status: int = 200) -> web.Response:
    # Unlike the standard encoder, msgspec writes NaN as null and bytes as base64.
    body = msgspec.json.encode(data)
    return web.Response(body=body, status=status, content_type="application/json")


def _refusal_json(error: PhasedError | OSError) -> dict[str, Any]:
    if isinstance(error, Refusal):
        return error.as_json()
    cause = error.cause if isinstance(error, PhasedError) else explain(error)
    return {"field": "", "cause": cause, "choices": []}


def serve(home: Home) -> None:
    """Serve a home's page on a free port of this computer, until the command is stopped."""
    editor = Editor(home)
    with socket.create_server((HOST, 0)) as listener:
        site = Site(editor, listener.getsockname()[1])
        editor.later()
        try:
            with suppress(KeyboardInterrupt):
                asyncio.run(_run(site, listener))
        finally:
            editor.close()


async def _run(site: Site, listener: socket.socket) -> None:
    stopped = asyncio.Event()
    with suppress(NotImplementedError):
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, stopped.set)
    runner = web.AppRunner(site.application(), access_log=None, shutdown_timeout=1)
    await runner.setup()
    await web.SockSite(runner, listener).start()
    print(site.address, flush=True)
    print("The page is at that address, for this computer alone. Ctrl-C stops it.", file=sys.stderr)
    # Some browsers do not return until they are closed.
    threading.Thread(target=webbrowser.open, args=[site.address], daemon=True).start()
    try:
        while not stopped.is_set():
            with suppress(TimeoutError):
                await asyncio.wait_for(stopped.wait(), KEEP_UP_SECONDS)
            site.editor.keep_up()
    finally:
        await runner.cleanup()
