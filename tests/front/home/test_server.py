"""The server answers its owner's browser alone."""

import http.client
import json
import shutil
import time
from urllib.parse import urlsplit

import psutil
import pytest

from nilmtk_phased import limits
from tests.front.home.conftest import serving

DISMISS = json.dumps({"do": "name", "old": "kettle", "new": ""})


@pytest.fixture(scope="module")
def served(first_week, tmp_path_factory):
    folder = shutil.copytree(first_week, tmp_path_factory.mktemp("served") / "home")
    with serving(folder) as address:
        yield urlsplit(address), folder


def ask(url, path, body=None, secret=None, **headers):
    connection = http.client.HTTPConnection(url.hostname, url.port, timeout=60)
    headers = {key.replace("_", "-"): value for key, value in headers.items()}
    connection.request(
        "GET" if body is None else "POST", (secret or url.path) + path, body, headers
    )
    response = connection.getresponse()
    return response.status, response.read().decode()


def page_once_idle(url):
    while json.loads(ask(url, "status")[1])["waiting"]:
        time.sleep(0.1)
    return ask(url, "")[1]


def test_it_listens_on_loopback_alone(served):
    sockets = (s for child in psutil.Process().children() for s in child.net_connections())
    assert [s.laddr.ip for s in sockets if s.laddr.port == served[0].port][:1] == ["127.0.0.1"]


@pytest.mark.parametrize(
    "wrong",
    [
        {"secret": "/"},
        {"secret": "/guessed/"},
        {"Host": "example.org"},
        {"Origin": "http://example.org"},
        {"Origin": "null"},
        {"Origin": "http://127.0.0.1:1"},
    ],
    ids=str,
)
def test_a_stranger_can_neither_read_nor_edit(served, wrong):
    url, folder = served
    for path, body in (("", None), ("status", None), ("edit", DISMISS), ("upload", "")):
        assert ask(url, path, body, **wrong)[0] == 403
    assert "dismissed" not in (folder / "home.toml").read_text()
    assert ask(url, "", Origin=f"http://{url.netloc}")[0] == 200


def test_an_upload_has_a_limit_and_its_name_is_no_path(served):
    url, folder = served
    status, text = ask(url, "upload", "", Content_Length=str(limits.UPLOAD_BYTES + 1))
    assert status == 413 and "nilmtk-phased home" in text
    part = f'Content-Disposition: form-data; name="file"; filename="{folder}/../home.toml"'
    form = {"Content_Type": "multipart/form-data; boundary=b"}
    assert ask(url, "upload", f"--b\r\n{part}\r\n\r\nnot a table\r\n--b--\r\n", **form)[0] == 200
    assert 'id="question"' in page_once_idle(url) and not (folder.parent / "home.toml").exists()


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ("{", "JSON"),
        ("[]", "no edit"),
        ('{"do": "undo"}', "no edit"),
        ('{"do": "name", "old": "lod 1", "new": "x"}', "nearest is"),
        ('{"do": "name", "old": "load 1", "new": "a\\u001b"}', "cannot be printed"),
        ('{"do": "mark", "name": "x", "start": "soon", "end": "later"}', "mark"),
    ],
)
def test_a_bad_edit_is_refused_by_its_cause(served, edit, cause):
    status, text = ask(served[0], "edit", edit)
    assert status == 400 and cause in text


def test_the_page_follows_an_edit_by_hand(served):
    url, folder = served
    with (folder / "home.toml").open("a") as file:
        file.write('\n[names]\nfridge = "By hand"\n')
    deadline = time.monotonic() + 60
    while 'data-name="By hand"' not in page_once_idle(url):
        assert time.monotonic() < deadline
        time.sleep(0.2)
