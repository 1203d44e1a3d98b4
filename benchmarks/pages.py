"""How soon the dashboard answers, in a real browser: at its first start, on Gowalla NYC, and on 6.4M check-ins."""

import os
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

from playwright.sync_api import Browser, Locator, sync_playwright

from benchmarks.large import gowalla_shaped
from benchmarks.public_data import read_public
from benchmarks.timing import timed
from stp_core.reading import write_folder
from tests.dashboard import driving
from tests.dashboard.driving import Server, Tab

Rows = Iterator[tuple[str, str, float]]


def _click_until(tab: Tab, target: Locator, condition: str, argument: str) -> float:
    """Seconds from a click until a condition holds in the page."""
    target.hover()
    started = time.perf_counter()
    tab.page.mouse.down()
    tab.page.mouse.up()
    tab.page.wait_for_function(condition, arg=argument, polling=20)
    return time.perf_counter() - started


def _until_answered(tab: Tab, target: Locator) -> float:
    changed = "before => (document.querySelector('.stp-answer')?.innerText ?? before) != before"
    return _click_until(tab, target, changed, tab.answer.inner_text())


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


def _map_changes(tab: Tab, data: str) -> Rows:
    def choose_person(position: int) -> float:
        tab.settle()
        tab.main.get_by_role("combobox", name="Person").click()
        option = tab.page.get_by_role("option").nth(position)
        return _until_answered(tab, option)

    def click(target: Locator, _: int) -> float:
        tab.settle()
        return _until_answered(tab, target)

    changes = {
        "another time": partial(click, tab.button("Previous")),
        "new places only": partial(click, tab.main.get_by_text("New to them")),
        "another person": choose_person,
    }
    for what, change in changes.items():
        seconds = [change(turn) for turn in range(1, 7)]
        yield data, f"Map, {what} (median of 6)", statistics.median(seconds)
        yield data, f"Map, {what} (slowest)", max(seconds)


def _open(tab: Tab, page: str) -> None:
    tab.go(page)
    tab.settle()


def _gowalla_nyc(browser: Browser, folder: Path) -> Rows:
    write_folder(read_public("Gowalla NYC"), folder / "nyc")
    with closing(Server(folder, "nyc")) as server:
        tab = Tab(browser, server)
        tab.wait_for_model()
        for page in ("venues", "what_if", "network", "map"):
            yield "Gowalla NYC", f"opening {page}, with its background work", timed(partial(_open, tab, page))[0]
        yield from _map_changes(tab, "Gowalla NYC")
        tab.context.close()


def _large(browser: Browser, folder: Path) -> Rows:
    write_folder(gowalla_shaped(), folder / "large")
    with closing(Server(folder, "large")) as server, patch.object(driving, "PATIENCE_MS", 900_000):
        tab = Tab(browser, server)
        tab.answer.wait_for()
        for page in ("overview", "data", "sociality", "interevent", "fit"):
            yield "large", f"opening {page}, with its background work", timed(partial(_open, tab, page))[0]
        tab.button("Fit").click()
        tab.wait_for_model()
        for page in ("network", "venues", "what_if", "export", "map"):
            yield "large", f"opening {page}, with its background work", timed(partial(_open, tab, page))[0]
        yield from _map_changes(tab, "large")
        tab.context.close()


def measure() -> list[dict[str, Any]]:
    with (
        tempfile.TemporaryDirectory() as folder,
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=shutil.which("chromium"))) as browser,
    ):
        rows = [row for part in (_first_start, _gowalla_nyc, _large) for row in part(browser, Path(folder))]
    return [dict(zip(("data", "what", "seconds"), row, strict=True)) for row in rows]
