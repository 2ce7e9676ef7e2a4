import asyncio
import shutil
import socket
import threading

import pytest
from aiohttp import web

from nilmtk_phased.front.cli import main
from nilmtk_phased.front.home.editor import Editor
from nilmtk_phased.front.home.folder import Folder
from nilmtk_phased.front.home.home import Home
from nilmtk_phased.front.home.server import HOST, Site
from tests.front.page.browsing import HOME


class Server:
    """A home's real server on loopback, on a thread, which spares each test a start of Python."""

    def __init__(self, folder):
        self.editor = Editor(Home(Folder.open(folder)))
        listener = socket.create_server((HOST, 0))
        site = Site(self.editor, listener.getsockname()[1])
        self.address = site.address
        self._runner = web.AppRunner(site.application(), access_log=None, shutdown_timeout=0.1)
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever)
        self._thread.start()
        self._run(self._runner.setup())
        self._run(web.SockSite(self._runner, listener).start())
        self.editor.later()

    def _run(self, coroutine):
        asyncio.run_coroutine_threadsafe(coroutine, self._loop).result()

    def stop(self):
        if self._loop.is_closed():
            return
        self._run(self._runner.cleanup())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()
        self.editor.close()


@pytest.fixture
def serve():
    """Starts the server of a folder. It is stopped after the test, if the test has not done so."""
    servers = []

    def serve(folder):
        servers.append(Server(folder))
        return servers[-1]

    yield serve
    for server in servers:
        server.stop()


@pytest.fixture(scope="session")
def export(tmp_path_factory):
    path = tmp_path_factory.mktemp("export") / "january.csv"
    HOME.mains.round(1).to_csv(path)
    return path


@pytest.fixture(scope="session")
def priced_folder(export, tmp_path_factory):
    """A home of nine days. Tests that change it take a copy, which is `folder`."""
    folder = tmp_path_factory.mktemp("priced") / "home"
    costs = ["--price", "0.3", "--currency", "EUR", "--bill-day", "10"]
    assert main(["home", str(folder), str(export), *costs]) == 0
    return folder


@pytest.fixture
def folder(priced_folder, tmp_path):
    return shutil.copytree(priced_folder, tmp_path / "home")
