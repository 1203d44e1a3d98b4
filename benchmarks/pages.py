"""How soon the dashboard answers, in a real browser: at its first start, on Gowalla NYC, and on 6.4M check-ins."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd
from playwright.sync_api import Browser, Locator, sync_playwright

from benchmarks.large import gowalla_shaped
from benchmarks.public_data import read_public
from benchmarks.timing import timed
from stp_core.data.calendar import WEEKDAYS
from stp_core.reading import write_folder
from tests.dashboard import driving
from tests.dashboard.driving import Server, Tab

Rows = Iterator[tuple[str, str, float]]
# Words that only a page's real answer has.
_ANSWERS = {
    "data": "holds",
    "fit": "finished learning",
    "explore": "busiest venue",
    "changes": "had unusually|no unusually busy",
    "people": "typical person",
    "network": "has just been there|the other has been there",
    "sociality": "own places|had been",
    "interevent": "rhythm",
    "map": "most likely",
    "venues": "visits by",
    "what_if": "If you invite",
    "export": "as tables",
    "evaluation": "guesses the right",
}
_IDLE = '[data-test-script-state="notRunning"]'


def _click_until(tab: Tab, target: Locator, condition: str, argument: str) -> float:
    """Seconds from a click until a condition holds in the page."""
    target.hover()
    started = time.perf_counter()
    tab.page.mouse.down()
    tab.page.mouse.up()
    tab.page.wait_for_function(condition, arg=argument, polling=20)
    return time.perf_counter() - started


def _until_redrawn(tab: Tab, target: Locator) -> dict[str, float]:
    """Until the sentence at the top is new, and until all of the page is drawn again."""
    part = ".stp-answer"
    changed = f"before => (document.querySelector('{part}')?.innerText ?? before) != before"
    first = _click_until(tab, target, changed, tab.page.locator(part).first.inner_text())
    rest, _ = timed(partial(tab.page.wait_for_function, "part => document.querySelector(part)", arg=_IDLE, polling=20))
    return {"the answer": first, "the whole page": first + rest}


def _first_start(browser: Browser, folder: Path) -> Rows:
    started = time.perf_counter()
    with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "nothing compiled")):
        server = Server(folder)
    with closing(server):
        tab = Tab(browser, server)
        for what, part in {"first words": ".stp-answer", "the data's counts": "[data-testid=stMetric]"}.items():
            tab.page.wait_for_function("part => document.querySelector(part)", arg=part, polling=20)
            yield "first start", what, time.perf_counter() - started
        tab.go("fit")
        says = "words => document.body.innerText.includes(words)"
        yield "first start", "Cancel", _click_until(tab, tab.button("Cancel"), says, "was cancelled")
        yield "first start", "Ctrl-C", timed(server.interrupt)[0]
        tab.context.close()


def _open(tab: Tab, data: str, name: str) -> Rows:
    link = tab.link_to(name)
    says = "words => new RegExp(words).test(document.querySelector('.stp-answer')?.innerText)"
    yield data, f"opening {name}: the answer", (first := _click_until(tab, link, says, _ANSWERS[name]))
    yield (
        data,
        f"opening {name}: all, with its background work",
        first + timed(tab.settle)[0] - 0.4,
    )  # less its own wait


def _repeated(tab: Tab, data: str, what: str, targets: list[Locator]) -> Rows:
    seconds = []
    for target in targets:
        tab.settle(jobs=False)
        seconds.append(_until_redrawn(tab, target))
    for until, each in pd.DataFrame(seconds).items():
        yield data, f"{what}: {until} (median)", each.median()
        yield data, f"{what}: {until} (slowest)", each.max()


def _selections(tab: Tab, data: str) -> Rows:
    for name in ("explore", "people"):
        tab.go(name)
        tab.settle()
        tab.page.get_by_role("button", name="Select").first.click()
        days = [tab.page.get_by_test_id("stPopoverBody").get_by_text(day[:3], exact=True) for day in WEEKDAYS[:6]]
        yield from _repeated(tab, data, f"{name}, another selection", days)
        tab.page.keyboard.press("Escape")
        tab.page.get_by_role("button", name="Clear", exact=True).click()
        tab.settle()


def _gowalla_nyc(browser: Browser, folder: Path) -> Rows:
    write_folder(read_public("Gowalla NYC"), folder / "nyc")
    with closing(Server(folder, "nyc")) as server:
        tab = Tab(browser, server)
        tab.wait_for_model()
        tab.settle()
        for name in _ANSWERS:
            yield from _open(tab, "Gowalla NYC", name)
        tab.go("map")
        yield from _repeated(tab, "Gowalla NYC", "map, another time", [tab.button("Previous")] * 6)
        yield from _selections(tab, "Gowalla NYC")
        tab.context.close()


def _large(browser: Browser, folder: Path) -> Rows:
    write_folder(gowalla_shaped(), folder / "large")
    with closing(Server(folder, "large")) as server, patch.object(driving, "PATIENCE_MS", 900_000):
        tab = Tab(browser, server)
        tab.answer.wait_for()
        tab.settle()
        sizes: list[int] = []
        session = tab.context.new_cdp_session(tab.page)
        session.on("Network.webSocketFrameReceived", lambda frame: sizes.append(len(frame["response"]["payloadData"])))
        session.send("Network.enable")
        for name in ("data", "explore", "people", "sociality", "interevent", "venues"):
            sizes.clear()
            yield from _open(tab, "large", name)
            yield "large", f"opening {name}: megabytes sent, not seconds", 0.75 * sum(sizes) / 1e6
        yield from _selections(tab, "large")
        tab.context.close()


def measure() -> list[dict[str, Any]]:
    with (
        tempfile.TemporaryDirectory() as folder,
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=shutil.which("chromium"))) as browser,
    ):
        rows = [row for part in (_first_start, _gowalla_nyc, _large) for row in part(browser, Path(folder))]
    return [dict(zip(("data", "what", "seconds"), row, strict=True)) for row in rows]
