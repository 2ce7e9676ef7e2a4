"""Each fault of the address or the token is one line, and the token is in none."""

import socket
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer

import numpy as np
import pandas as pd
import pytest

from nilmtk_phased import read, simulate_home
from nilmtk_phased.front.cli import main
from nilmtk_phased.front.home_assistant.history import minute_means
from nilmtk_phased.front.home_assistant.identity import slugs_of
from nilmtk_phased.front.home_assistant.statistics import statistic_metadata

MAINS = simulate_home(0.1).mains.set_axis([f"sensor.grid_l{n}_power" for n in (1, 2, 3)], axis=1)
MINUTE = pd.Timedelta(minutes=1)


@pytest.fixture(scope="module")
def assistant(started, tmp_path_factory):
    """Over TLS, with a certificate of its own."""
    folder = tmp_path_factory.mktemp("tls")
    files = (folder / "certificate", folder / "key")
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=test -addext "
        "subjectAltName=IP:127.0.0.1"
    )
    subprocess.run(
        [*request.split(), "-out", files[0], "-keyout", files[1]], check=True, capture_output=True
    )
    assistant = started(MAINS.index[0] - MINUTE, files)
    assistant.play(MAINS[:60], MAINS.index[60])
    return assistant


@pytest.fixture
def refused(assistant, monkeypatch, capsys):
    """Runs a command that must fail, and returns its one line of error, which holds no token."""

    def refused(*flags, token=assistant.tokens["admin"], action=("sensors",)):
        monkeypatch.delenv("HASS_SERVER", raising=False)
        monkeypatch.setenv("HASS_TOKEN", token)
        assert main(["home-assistant", *map(str, (*action, *flags))]) == 1
        said = capsys.readouterr()
        (line,) = (line for line in said.err.splitlines() if not line.startswith("warning"))
        assert not any(token in said.out + said.err for token in assistant.tokens.values())
        return line

    return refused


def test_addresses_and_tokens(assistant, refused, tmp_path):
    url = ["--url", assistant.url]
    certificate = ["--ca-file", assistant.tls[0]]
    right = url + certificate
    with socket.create_server(("127.0.0.1", 0)) as probe:
        closed = f"http://127.0.0.1:{probe.getsockname()[1]}"
    assert "Give Home Assistant's address" in refused()
    assert "does not answer at" in refused("--url", closed)
    assert "is not Home Assistant" in refused("--url", f"{assistant.url}/lovelace", *certificate)
    assert "certificate" in refused(*url)
    assert "refused the token" in refused(*right, token="wrong")
    assert "Put a long-lived access token" in refused(*right, token="")
    assert "cannot be read" in refused(*right, "--token", assistant.tokens["admin"])
    publish = ("publish", "pretrained", tmp_path / "a", "--once")
    assert "administrator" in refused(*right, token=assistant.tokens["reader"], action=publish)
    (tmp_path / "mine.csv").touch()
    assert "holds other files" in refused(*right, action=("pull", tmp_path))


def test_the_token_follows_no_redirect(refused):
    asked = []

    class Redirecting(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_response(307)
            self.send_header("Location", f"http://localhost:{self.server.server_port}/elsewhere")
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Redirecting) as server:
        threading.Thread(target=server.serve_forever).start()
        try:
            assert "redirects to http://localhost" in refused(
                "--url", f"http://127.0.0.1:{server.server_port}"
            )
        finally:
            server.shutdown()
    assert asked == ["/api/websocket"]


def test_a_changed_unit_a_new_plug_and_a_clock_set_back(assistant, monkeypatch, tmp_path):
    monkeypatch.setenv("HASS_TOKEN", assistant.tokens["admin"])
    connection = ["--url", assistant.url, "--ca-file", str(assistant.tls[0])]
    pull = ["home-assistant", "pull", str(tmp_path), *connection]
    assert main(pull) == 0
    kilowatts = dict.fromkeys(MAINS, {"device_class": "power", "unit_of_measurement": "kW"})
    later = (MAINS[60:-1] / 1000).assign(**{"sensor.plug_2_power": 40.0})
    assistant.play(later, MAINS.index[-1], kilowatts)
    assert main([*pull, "--channel", "plug_2_power=appliance:Router"]) == 0
    assistant.play(MAINS[:0], MAINS.index[100])
    assert main(pull) == 0
    table = read(tmp_path)
    np.testing.assert_allclose(table.iloc[:, :3], MAINS[:-1], atol=0.01)
    assert table["Router"].dropna().to_dict() == dict.fromkeys(later.index, 40)


def test_a_state_holds_until_the_next_but_not_through_a_silence():
    pages = {
        "L1": (np.array([0, 90, 1200.0]), np.array([100, 200, 50.0])),
        "plug": (np.zeros(1), np.full(1, 7.0)),
    }
    means = minute_means(pages, ["L1"], 0, 1320, 300)
    np.testing.assert_array_equal(means["L1"], [100, 150, *[200] * 4, *[np.nan] * 13, 200, 50, 50])
    assert means["plug"].notna().equals(means["L1"].notna())


@pytest.mark.parametrize(
    ("version", "added"),
    [("2025.10.4", {"has_mean"}), ("2026.12.0b1", {"mean_type", "unit_class"})],
)
def test_each_release_gets_the_metadata_that_its_schema_takes(version, added):
    common = {"statistic_id", "source", "name", "has_sum", "unit_of_measurement"}
    assert set(statistic_metadata("nilmtk_phased:x", "x", version)) == common | added


def test_any_names_give_distinct_valid_ids():
    slugs = slugs_of(["Kühl  schrank", "TV!", "tv", "冰箱"])
    assert slugs["Kühl  schrank"] == "kuhl_schrank"
    assert len(set(slugs.values())) == 4
    for slug in slugs.values():
        assert slug.isascii()
        assert slug.replace("_", "").isalnum()


def test_a_renamed_phase_carries_on_and_a_removed_plug_keeps_its_past(
    started, tmp_path, monkeypatch
):
    assistant = started(MAINS.index[0] - MINUTE)
    renamed = MAINS.rename(columns={"sensor.grid_l1_power": "sensor.x"})
    monkeypatch.setenv("HASS_TOKEN", assistant.tokens["admin"])
    pull = ["home-assistant", "pull", str(tmp_path), "--url", assistant.url, "--days", "1"]
    assistant.play(MAINS[:60].assign(**{"sensor.lamp_power": 9.0}), MAINS.index[60])
    assert main(pull) == 0
    assert main([*pull, "--channel", "lamp=appliance:Lamp"]) == 0
    assistant.kill()
    assistant.start(MAINS.index[60])
    assistant.play(renamed[60:-1], MAINS.index[-1])
    assert main([*pull, "--channel", "x=L1"]) == 0
    table = read(tmp_path)
    np.testing.assert_allclose(table.iloc[:, :3], MAINS[:-1], atol=0.01)
    assert (table["Lamp"][:60] == 9).all()
