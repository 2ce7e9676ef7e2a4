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
FORM = {"Content_Type": "multipart/form-data; boundary=b"}


@pytest.fixture(scope="module")
def served(priced_folder, tmp_path_factory):
    folder = shutil.copytree(priced_folder, tmp_path_factory.mktemp("served") / "home")
    with serving(folder) as address:
        yield urlsplit(address), folder


def ask(url, path, body=None, secret=None, **headers):
    connection = http.client.HTTPConnection(url.hostname, url.port, timeout=60)
    headers = {key.replace("_", "-"): value for key, value in headers.items()}
    method = "GET" if body is None else "POST"
    connection.request(method, (secret or url.path) + path, body, headers)
    response = connection.getresponse()
    return response.status, response.read().decode()


def once_idle(url, path):
    """The JSON at a path, once the server has nothing left to do."""
    while json.loads(ask(url, "status")[1])["waiting"]:
        time.sleep(0.05)
    return json.loads(ask(url, path)[1])


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.1)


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
    for path in ("", "status", "state", "report", "traces?day=2025-01-06", "assets/main.js"):
        assert ask(url, path, **wrong)[0] == 403
    for path, body in (("edit", DISMISS), ("upload", ""), ("prices", "")):
        assert ask(url, path, body, **wrong)[0] == 403
    assert "dismissed" not in (folder / "home.toml").read_text()
    assert ask(url, "", Origin=f"http://{url.netloc}")[0] == 200


def test_only_the_page_s_own_scripts_are_served(served):
    url, _ = served
    assert ask(url, "assets/main.js")[0] == 200
    assert ask(url, "assets/../page.py")[0] == 404


def test_an_upload_has_a_limit(served):
    status, text = ask(served[0], "upload", "", Content_Length=str(limits.UPLOAD_BYTES + 1))
    assert status == 413
    assert "nilmtk-phased home" in text


def test_an_upload_s_name_is_no_path(served):
    url, folder = served
    part = f'Content-Disposition: form-data; name="file"; filename="{folder}/../home.toml"'
    assert ask(url, "upload", f"--b\r\n{part}\r\n\r\nnot a table\r\n--b--\r\n", **FORM)[0] == 200
    (question,) = once_idle(url, "state")["questions"]
    assert question["files"] == ["home.toml"]
    assert not (folder.parent / "home.toml").exists()


@pytest.mark.parametrize(
    "body",
    ["no form", '--b\r\nContent-Disposition: form-data; name="f"; filename="a.csv"\r\n\r\ncut sho'],
    ids=["malformed", "cut short"],
)
def test_a_broken_upload_is_refused(served, body):
    status, text = ask(served[0], "upload", body, **FORM)
    assert status == 400
    assert "did not arrive whole" in text


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ("{", "JSON"),
        ("[]", "no longer applies"),
        ('{"do": "undo"}', "no longer applies"),
        ('{"do": "name", "old": "lod 1", "new": "x"}', "nearest is"),
        ('{"do": "name", "old": "load 1", "new": "a\\u001b"}', "cannot be printed"),
        ('{"do": "mark", "name": "x", "start": "soon", "end": "later"}', "mark"),
    ],
)
def test_a_bad_edit_is_refused_by_its_cause(served, edit, cause):
    status, text = ask(served[0], "edit", edit)
    assert status == 400
    assert cause in text


def test_a_day_without_readings_has_no_trace(served):
    assert once_idle(served[0], "traces?day=2030-01-01")["days"] == {}
    assert ask(served[0], "traces?day=soon")[0] == 400


def test_the_page_follows_an_edit_by_hand_and_outlasts_a_typo(served):
    url, folder = served
    settings = folder / "home.toml"
    original = settings.read_text("utf-8")
    settings.write_text(f"{original}\n[names\n", "utf-8")
    assert once_idle(url, "state")["fault"]["file"] == "home.toml"
    settings.write_text(f'{original}\n[names]\nfridge = "By hand"\n', "utf-8")
    wait_until(lambda: "By hand" in [row["name"] for row in once_idle(url, "report")["rows"]])
    assert once_idle(url, "state")["fault"] is None
