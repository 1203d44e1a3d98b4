"""`stp dashboard`."""

import socket
import subprocess
import sys

from playwright.sync_api import expect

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
        tab = new_tab(server)
        expect(tab.status).to_contain_text("mine.csv", timeout=PATIENCE_MS)
        expect(tab.page.get_by_test_id("stSidebar")).to_have_css("background-color", "rgb(242, 245, 248)")
        tab.wait_for_model()
        tab.go("export")
        expect(tab.main).to_contain_text("stp fit mine.csv --timezone Asia/Tokyo --column user=pessoa --model routine")
    finally:
        server.close()
