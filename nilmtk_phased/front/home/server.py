"""Serves a home's page to its owner's browser, and to nobody else."""

import asyncio
import secrets
import signal
import socket
import sys
import tempfile
import threading
import warnings
import webbrowser
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path, PureWindowsPath
from typing import Any

import pandas as pd
from aiohttp import BodyPartReader, web
from plotly.offline import get_plotlyjs

from nilmtk_phased import limits
from nilmtk_phased.errors import PhasedError, PhasedWarning, explain
from nilmtk_phased.front.home.editor import Editor
from nilmtk_phased.front.home.home import Home
from nilmtk_phased.front.report.document import figures_json, templates

HOST = "127.0.0.1"
SCRIPTS = ("report/figures.js", "report/marking.js", "home/editing.js")
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self' 'unsafe-eval'; style-src 'unsafe-inline'; "
        "img-src data: blob:; connect-src 'self'; form-action 'none'; frame-ancestors 'none'"
    ),
    # The address holds the secret, so no other site may be told it.
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
KEEP_UP_SECONDS = 1.5
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Site:
    """The routes of one home. All of them lie under a secret that only its address holds."""

    def __init__(self, editor: Editor, port: int, uploads: Path) -> None:
        self.editor, self.uploads, self.secret = editor, uploads, secrets.token_urlsafe(24)
        self.hosts = (f"{HOST}:{port}", f"localhost:{port}")
        self.address = f"http://{self.hosts[0]}/{self.secret}/"

    def application(self) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            self._admit(request)
            try:
                response = await handler(request)
            except (PhasedError, OSError) as error:
                response = web.Response(status=400, text=explain(error))
            response.headers.update(HEADERS)
            return response

        application = web.Application(middlewares=[guard])
        gets = {"": self.page, "status": self.status, "figures": self.figures}
        gets |= {"plotly.js": self.script, "page.js": self.script}
        application.add_routes(web.get(f"/{{secret}}/{path}", get) for path, get in gets.items())
        application.add_routes(
            [web.post("/{secret}/edit", self.edit), web.post("/{secret}/upload", self.upload)]
        )
        return application

    def _admit(self, request: web.Request) -> None:
        """Refuse a request that lacks the secret, or that a page of another site has made."""
        host, given = request.headers.get("Host"), request.match_info.get("secret", "")
        own = f"http://{host}"
        if host not in self.hosts or request.headers.get("Origin", own) != own:
            raise web.HTTPForbidden(text="This page answers only at its own address.")
        if not secrets.compare_digest(given.encode(errors="replace"), self.secret.encode()):
            raise web.HTTPForbidden(text="Open the whole address that the command printed.")

    async def page(self, _: web.Request) -> web.Response:
        editor, fault = self.editor, ""
        try:
            said = editor.said()
        except PhasedError as error:
            said, fault = None, explain(error)
        facts = {"title": editor.folder.path.resolve().name} | editor.facts | editor.asked()
        state = {"said": said, "fault": fault, "has_report": bool(editor.facts)}
        text = templates().get_template("home/served.html").render(facts | state)
        return web.Response(text=text, content_type="text/html")

    async def script(self, request: web.Request) -> web.Response:
        own = (templates().get_template(name).render() for name in SCRIPTS)
        text = get_plotlyjs() if request.path.endswith("plotly.js") else "\n".join(own)
        return web.Response(text=text, content_type="text/javascript")

    async def status(self, _: web.Request) -> web.Response:
        return web.json_response(asdict(self.editor.status) | {"undo": self.editor.last_edit})

    async def figures(self, request: web.Request) -> web.Response:
        report, view = self.editor.report, self.editor.home.view
        try:
            first, last = (pd.Timestamp(request.query[key][:10]) for key in ("first", "last"))
        except (KeyError, ValueError):
            raise web.HTTPBadRequest(text="Give the days 'first' and 'last'.") from None
        if report is None or view is None:
            return web.json_response({})

        def drawn() -> str:
            names = (name for name in report._document.figure_names if name != "phases")
            figures = {name: getattr(report, name)() for name in names}
            return figures_json(figures | {"phases": view.phases(first, last)})

        return web.json_response(text=await asyncio.to_thread(drawn))

    async def edit(self, request: web.Request) -> web.Response:
        try:
            edit = await request.json()
        except ValueError:
            raise web.HTTPBadRequest(text="An edit is sent as JSON.") from None
        await asyncio.to_thread(self.editor.edit, edit)
        return await self.status(request)

    async def upload(self, request: web.Request) -> web.Response:
        too_large = web.HTTPRequestEntityTooLarge(
            limits.UPLOAD_BYTES,
            text=f"That is past the page's limit of {limits.UPLOAD_BYTES >> 20} MB. Give the files "
            "to the command: nilmtk-phased home FOLDER FILE",
        )
        if request.content_length is None or request.content_length > limits.UPLOAD_BYTES:
            raise too_large
        if request.content_type != "multipart/form-data":
            raise web.HTTPBadRequest(text="Files are sent as a form.")
        folder, files = Path(tempfile.mkdtemp(dir=self.uploads)) / "upload", list[Path]()
        folder.mkdir()
        async for part in await request.multipart():
            if isinstance(part, BodyPartReader) and part.filename:
                # Only the last part of the name counts, whichever slashes the browser sent.
                path = folder / (PureWindowsPath(part.filename).name.strip(". ") or "export.csv")
                if path in files:
                    raise PhasedError(f"Two files are called {path.name!r}. Rename one.")
                limits.check(len(files) + 1, limits.ARCHIVE_FILES, "files", "Give fewer at once.")
                with path.open("wb") as file:
                    while chunk := await part.read_chunk(1 << 20):
                        file.write(chunk)
                files.append(path)
        if not files:
            raise PhasedError("No file came. Choose an export.")
        self.editor.add(files)
        return await self.status(request)


def serve(home: Home) -> None:
    """Serve the page on a free port until the command is stopped."""
    editor = Editor(home)

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if issubclass(category, PhasedWarning) and str(message) not in editor.status.warnings:
            editor.status.warnings.append(str(message))

    with (
        socket.create_server((HOST, 0)) as listener,
        tempfile.TemporaryDirectory() as uploads,
        warnings.catch_warnings(),
    ):
        warnings.showwarning = show
        editor.later()
        try:
            with suppress(KeyboardInterrupt):
                asyncio.run(_run(Site(editor, listener.getsockname()[1], Path(uploads)), listener))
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
