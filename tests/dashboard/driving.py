"""A real server, and a browser tab that can reach nothing else."""

import io
import os
import re
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
from PIL import Image
from playwright.sync_api import Browser, Locator, Route, expect
from playwright.sync_api import Error as PlaywrightError
from streamlit.proto.BackMsg_pb2 import BackMsg

from dashboard.navigation import PAGES, pages_in
from tests.dashboard.invented import Files

ROOT = Path(__file__).parents[2]
PATIENCE_MS = 600_000  # for background work, which may compile its loops on a machine that is busy
UPLOADERS = {"friends": "Friends", "venues": "Venues", "checkins": "Check-ins"}
STEP_MS = 90_000  # for one click or redraw, on a machine that may be busy
expect.set_options(timeout=STEP_MS)


# Without a graphics card, Chromium imitates one on the processor. These settings leave it only the maps to draw that
# way, with rough edges. They also stop animations, and the optimising of scripts in tabs that last only seconds.
CHROMIUM_FLAGS = [
    "--disable-gpu-rasterization",
    "--disable-gpu-compositing",
    "--webgl-antialiasing-mode=none",
    "--force-prefers-reduced-motion",
    "--js-flags=--no-turbofan --no-maglev",
]
# With no graphics card, each map takes seconds to paint. Without WebGL it is received and laid out, but stays blank.
NO_WEBGL = """{
    const getContext = HTMLCanvasElement.prototype.getContext;
    HTMLCanvasElement.prototype.getContext = function (kind, options) {
        return kind.startsWith("webgl") ? null : getContext.call(this, kind, options);
    };
}"""
# A page shows no sign of a click until the server answers, so the tab notes when it asked for a rerun.
NOTE_RERUNS = """{
    const send = WebSocket.prototype.send, answered = () => { window.askedAt = -Infinity; };
    WebSocket.prototype.send = function (message) {
        if (message[0] === %d) window.askedAt = performance.now();
        this.addEventListener("message", answered);
        send.call(this, message);
    };
}""" % BackMsg(rerun_script={}).SerializeToString()[0]  # noqa: UP031
# Quiet is counted in checks and not in time, because a browser that was held up has not yet had its turn to go on.
# The server never answers a poll of a progress bar that has just gone, so the wait for an answer has a limit.
IS_SETTLED = """busy => {
    const isBusy = performance.now() - window.askedAt < 10000
        || !document.querySelector('[data-test-script-state="notRunning"]')
        || document.querySelector(busy)
        || document.querySelector('[data-testid="stSidebar"]')?.getAnimations().length;
    window.quietChecks = isBusy ? 0 : window.quietChecks + 1;
    return window.quietChecks > 8;
}"""
_reservations: list[socket.socket] = []


def free_port() -> int:
    """A port that stays free while a server starts.

    It is below those that the system hands out by itself. Tests in other processes skip it, because this process holds
    the UDP port of the same number until it ends.
    """
    for port in range(20_000, 30_000):
        reservation = socket.socket(type=socket.SOCK_DGRAM)
        try:
            reservation.bind(("127.0.0.1", port))
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            reservation.close()
        else:
            _reservations.append(reservation)
            return port
    raise AssertionError("No port is free.")


class Server:
    """`stp dashboard`, run from `folder`, with the basemap off. `prelude` is Python to run in its process first."""

    def __init__(self, folder: Path, *arguments: str, prelude: str = "", port: int = 0) -> None:
        self.port, self.log = port or free_port(), folder / "server.log"
        self.url = f"http://127.0.0.1:{self.port}"
        command = [sys.executable, "-c", f"{prelude}\nfrom dashboard.cli import main; main()", "dashboard", *arguments]
        with self.log.open("wb") as log:
            self.process = subprocess.Popen(
                [*command, "--port", str(self.port), "--no-browser", "--no-basemap"],
                cwd=folder,
                env={**os.environ, "PYTHONPATH": str(ROOT)},
                stdout=log,
                stderr=log,
            )
        deadline = time.monotonic() + PATIENCE_MS / 1000
        while not self._listening():
            if self.process.poll() is not None or time.monotonic() > deadline:
                self.close()
                raise AssertionError(self.log.read_text())
            time.sleep(0.05)

    def _listening(self) -> bool:
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def interrupt(self) -> int:
        """Ctrl-C, and the exit status."""
        self.process.send_signal(signal.SIGINT)
        return self.process.wait(STEP_MS / 1000)

    def close(self) -> None:
        self.process.kill()
        self.process.wait()


class Tab:
    """A browser of its own. Requests to anywhere but the server are blocked, and listed in `outside`."""

    def __init__(
        self,
        browser: Browser,
        server: Server,
        width: int = 1280,
        height: int = 720,
        url: str = "",
        paints_maps: bool = True,
    ) -> None:
        self.outside: list[str] = []
        self.context = browser.new_context(viewport={"width": width, "height": height}, ignore_https_errors=True)
        self.context.set_default_timeout(STEP_MS)
        # With a function in place of the pattern, each of the server's own files would make a trip through Python.
        self.context.route(re.compile(f"^(?!{re.escape(server.url)}/)"), self._block)
        self.context.add_init_script(NOTE_RERUNS + ("" if paints_maps else NO_WEBGL))
        self.page = self.context.new_page()
        self.main, self.status = self.page.get_by_test_id("stMain"), self.page.locator(".stp-status")
        self.answer = self.main.locator(".stp-answer").first
        self.page.goto(url or server.url)

    def _block(self, route: Route) -> None:
        self.outside.append(route.request.url)
        route.abort()

    def link_to(self, name: str) -> Locator:
        """The sidebar's link that opens a page. Its group is opened first, if that is needed."""
        page, sidebar = next(page for page in PAGES if page.name == name), self.page.locator(".st-key-navigation")
        heading, listed = (sidebar.get_by_text(text, exact=True) for text in (page.group, page.title))
        if page == (first := pages_in(page.group)[0]):
            return heading
        heading.wait_for()
        if not listed.count():
            heading.click()
            expect(self.main.get_by_role("heading", name=first.question)).to_be_visible()
        return listed

    def go(self, name: str) -> None:
        """Click a page in the sidebar."""
        self.link_to(name).click()
        question = next(page.question for page in PAGES if page.name == name)
        expect(self.main.get_by_role("heading", name=question)).to_be_visible()

    def click_row(self, key: str, row: int = 0) -> None:
        """Click a row of the table with this key. A table is drawn on a canvas, with rows 35 pixels high."""
        self.settle()
        self.main.locator(f'[class*="st-key-{key}"] .dvn-scroller').click(position={"x": 40, "y": 35 * (row + 1.5)})

    def button(self, label: str) -> Locator:
        return self.main.get_by_role("button", name=label).filter(visible=True)

    def pick(self, label: str, option: str) -> None:
        """Choose in a select box."""
        self.settle()
        box = self.main.get_by_role("combobox", name=label)
        box.click()
        box.fill(option)
        self.page.get_by_role("option", name=option, exact=True).click()
        self.settle()

    def click_point(self, selector: str) -> None:
        """Click the first mark of a Plotly chart that matches and has a size. Plotly takes clicks on an overlay."""
        deadline = time.monotonic() + STEP_MS / 1000
        while not self._hover(selector):  # the chart may be drawn, or drawn again, after the page has settled
            assert time.monotonic() < deadline, f"Nothing to click at {selector}"
        self.page.mouse.down()
        self.page.mouse.up()

    def drag(self, key: str, start: tuple[float, float], end: tuple[float, float]) -> None:
        """Over the chart with this key, between two places given as shares of its width and height."""
        self.settle()
        under_overlay = f'.st-key-overlaid-{key} [data-testid="stDeckGlJsonChart"]'  # the overlay itself is far wider
        self.main.locator(f'[class*="st-key-{key}"] .nsewdrag').wait_for()
        area = self.main.locator(f'{under_overlay}, [class*="st-key-{key}"] .nsewdrag').first
        area.scroll_into_view_if_needed()
        box = area.bounding_box()
        assert box
        self.page.mouse.move(box["x"] + start[0] * box["width"], box["y"] + start[1] * box["height"])
        self.page.mouse.down()
        self.page.mouse.move(box["x"] + end[0] * box["width"], box["y"] + end[1] * box["height"], steps=5)
        self.page.mouse.up()

    def click_bar(self, key: str, position: int = 1) -> None:
        self.settle()
        bar = f'[class*="st-key-{key}"] .barlayer .point:nth-child({position}) path'
        self.main.locator(bar).first.scroll_into_view_if_needed()
        self.click_point(bar)

    def _hover(self, selector: str) -> bool:
        boxes = self.main.locator(selector).evaluate_all("marks => marks.map(m => m.getBoundingClientRect().toJSON())")
        box = next((box for box in boxes if box["width"] > 2), None)
        if box:
            self.page.mouse.move(0, 0)
            self.page.mouse.move(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2, steps=3)
        self.page.wait_for_timeout(700)  # Plotly is slow to notice where the pointer has come to rest
        is_over_a_mark = "() => [...document.querySelectorAll('.js-plotly-plot')].some(plot => plot._hoverdata?.length)"
        return box is not None and self.page.evaluate(is_over_a_mark)

    def settle(self, jobs: bool = True) -> None:
        """Wait until the page is drawn and, with `jobs`, until its background work is done."""
        busy = '[data-stale="true"], [data-testid="stSkeleton"]' + ', [data-testid="stProgress"]' * jobs
        self.page.evaluate("window.quietChecks = 0")
        try:
            self.page.wait_for_function(IS_SETTLED, arg=busy, polling=50, timeout=PATIENCE_MS)
        except PlaywrightError as error:
            error.add_note(f"{self.page.url} still shows {self.page.locator(busy).all_inner_texts()}")
            raise

    def wait_for_model(self) -> None:
        expect(self.status.locator("dd").last.locator("b")).to_be_visible(timeout=PATIENCE_MS)
        expect(self.status).not_to_contain_text("fitting", timeout=PATIENCE_MS)

    def upload(self, files: Files) -> None:
        """Load files on the Data page, and wait until they are in use."""
        if not urlsplit(self.page.url).path.endswith("/data"):
            self.go("data")
        self.settle()
        self.main.get_by_role("radio", name="Your files").click()
        for kind in filter(files.__contains__, UPLOADERS):
            name, content = files[kind]
            uploader = self.main.locator(f'[class*="st-key-upload-{kind}"]')
            with self.page.expect_response(lambda response: response.request.method == "PUT"):
                uploader.locator("input").set_input_files({"name": name, "mimeType": "text/csv", "buffer": content})
            self.settle()
        self.button("Read the files").click()
        expect(self.status).to_contain_text(files["checkins"][0], timeout=PATIENCE_MS)

    def download(self, label: str) -> bytes:
        with self.page.expect_download(timeout=PATIENCE_MS) as download:
            self.button(label).click()
        return Path(download.value.path()).read_bytes()

    def map_pixels(self, colour: list[int], tolerance: int = 45) -> int:
        """How many pixels of the first map are near this colour, once any are."""
        for _ in range(40):
            picture = self.main.get_by_test_id("stDeckGlJsonChart").first.screenshot()
            pixels = np.asarray(Image.open(io.BytesIO(picture)).convert("RGB"), dtype=int)
            if found := int((np.abs(pixels - colour[:3]).max(axis=2) <= tolerance).sum()):
                return found
            self.page.wait_for_timeout(500)
        return 0

    def check_page(self, name: str) -> None:
        """Once settled, it shows something, nothing failed, and no name from the data became markup."""
        self.settle()
        assert self.page.get_by_test_id("stException").all_inner_texts() == [], name
        assert len(self.main.inner_text()) > 120, name
        assert "fault in STP" not in self.main.inner_text(), name
        assert self.page.locator('.injected, [src*=":9/x"], a[*|href*=":9/x"]').count() == 0, name

    def faults(self) -> list[str]:
        """Exceptions and error messages on the page."""
        return self.page.locator('[data-testid="stException"], .stp-problem').all_inner_texts()
