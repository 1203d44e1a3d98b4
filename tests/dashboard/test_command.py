"""`stp dashboard`."""

import contextlib
import http.client
import http.server
import json
import shlex
import socket
import subprocess
import sys
import threading

import pytest
from playwright.sync_api import expect

from dashboard.commands import command_line
from tests.dashboard.driving import PATIENCE_MS, ROOT, Server
from tests.dashboard.invented import town


def python(code: str, *arguments: str) -> subprocess.CompletedProcess:
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=ROOT, capture_output=True, text=True, timeout=120
    )


def test_a_busy_port_is_refused_with_a_remedy():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = str(taken.getsockname()[1])
        result = python("from dashboard.cli import main; main()", "dashboard", "--no-browser", "--port", port)
    assert result.returncode == 2
    assert f"Cannot use port {port}" in result.stderr
    assert "--port" in result.stderr


def test_help_and_the_first_screen_import_nothing_slow():
    listing = "import sys, {}; print([name for name in ('pandas', 'numba', {!r}) if name in sys.modules])"
    assert python(listing.format("dashboard.cli", "streamlit")).stdout == "[]\n"
    assert python(listing.format("dashboard.state", "scipy")).stdout == "[]\n"


def test_it_opens_on_the_data_given_with_its_theme_from_another_folder(new_tab, tmp_path):
    (tmp_path / "mine.csv").write_bytes(town(200)["checkins"][1].replace(b"user,", b"pessoa,", 1))
    server = Server(tmp_path, "mine.csv", "--column", "user=pessoa", "--timezone", "Asia/Tokyo")
    try:
        tab = new_tab(server, f"{server.url}/data")
        expect(tab.status).to_contain_text("mine.csv", timeout=PATIENCE_MS)
        expect(tab.page.get_by_test_id("stSidebar")).to_have_css("background-color", "rgb(242, 245, 248)")
        tab.wait_for_model()
        tab.go("export")
        expect(tab.main).to_contain_text("stp fit mine.csv --timezone Asia/Tokyo --column user=pessoa --model routine")
    finally:
        server.close()


@pytest.mark.parametrize(("host", "status"), [("127.0.0.1", 101), ("localhost", 101), ("other.invalid", 403)])
def test_the_data_goes_only_to_this_machines_own_names(server, host, status):
    upgrade = {"Connection": "Upgrade", "Upgrade": "websocket", "Sec-WebSocket-Version": "13"}
    named = {"Host": f"{host}:{server.port}", "Origin": f"http://{host}:{server.port}"}
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        connection.request("GET", "/_stcore/stream", headers=upgrade | named | {"Sec-WebSocket-Key": "A" * 22 + "=="})
        assert connection.getresponse().status == status


class StyleServer(http.server.BaseHTTPRequestHandler):
    """A map of one green world."""

    def do_GET(self):
        world = {"type": "Polygon", "coordinates": [[[-179, -80], [179, -80], [179, 80], [-179, 80], [-179, -80]]]}
        style = {
            "version": 8,
            "sources": {"world": {"type": "geojson", "data": world, "attribution": "© The map's makers"}},
            "layers": [{"id": "land", "type": "fill", "source": "world", "paint": {"fill-color": "#00ff00"}}],
        }
        self.send_response(200)
        self.send_header("Access-Control-Allow-Origin", "*")
        self.end_headers()
        self.wfile.write(json.dumps(style).encode())


@pytest.mark.paints_maps
def test_the_basemap_comes_from_the_style_given_with_its_attribution(new_tab, tmp_path):
    (tmp_path / "mine.csv").write_bytes(town(200)["checkins"][1])
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), StyleServer) as styles:
        threading.Thread(target=styles.serve_forever, daemon=True).start()
        style = f"http://127.0.0.1:{styles.server_port}/style.json"
        server = Server(tmp_path, "mine.csv", "--basemap", style)
        try:
            tab = new_tab(server)
            tab.context.route(style, lambda route: route.continue_())
            tab.wait_for_model()
            tab.page.get_by_text("Street map").click()
            assert tab.map_pixels([0, 255, 0]) > 10_000
            expect(tab.main.get_by_text("© The map's makers")).to_be_visible()
        finally:
            server.close()
            styles.shutdown()


@pytest.mark.parametrize("url", ["light", "file:///style.json", "https://tiles.invalid/{z}/{x}/{y}.png"])
def test_a_basemap_that_is_no_style_is_refused(run, url):
    assert "style" in run(f"dashboard --basemap {url}", status=2).err


def test_the_command_to_repeat_a_fit_is_quoted_for_the_machines_shell():
    words = ["stp", "fit", r"C:\data\a.csv", "my visits & more.csv", "it's $5.csv", "--column", "user=a,b"]
    assert shlex.split(command_line(words, "linux")) == words
    assert (
        command_line(words, "win32")
        == r"""stp fit C:\data\a.csv "my visits & more.csv" 'it''s $5.csv' --column """ + '"user=a,b"'
    )
