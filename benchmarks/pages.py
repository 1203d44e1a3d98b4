"""How soon the dashboard answers, in a real browser: at its first start, on Gowalla NYC, and on 6.4M check-ins."""

import os
import shutil
import tempfile
import time
from collections.abc import Collection, Iterator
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
from stp_core.reading import write_folder
from tests.dashboard import driving
from tests.dashboard.driving import Server, Tab

Rows = Iterator[tuple[str, str, float]]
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
    """On Map, until the sentence at the top is new; on any page, until all of it is drawn again."""
    on_map = tab.page.url.split("?")[0].endswith("/map")
    part = ".stp-answer" if on_map else "[data-testid=stMain]"
    changed = f"before => (document.querySelector('{part}')?.innerText ?? before) != before"
    first = _click_until(tab, target, changed, tab.page.locator(part).first.inner_text())
    rest, _ = timed(partial(tab.page.wait_for_function, "part => document.querySelector(part)", arg=_IDLE, polling=20))
    return ({"the answer": first} if on_map else {}) | {"the whole page": first + rest}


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


def _changes(tab: Tab, data: str, pages: Collection[str]) -> Rows:
    def choose(label: str, position: int) -> dict[str, float]:
        tab.settle()
        tab.main.get_by_role("combobox", name=label).click()
        return _until_redrawn(tab, tab.page.get_by_role("option").nth(position))

    def click(target: Locator, _: int) -> dict[str, float]:
        tab.settle()
        return _until_redrawn(tab, target)

    changes = {
        ("map", "another time"): partial(click, tab.button("Previous")),
        ("map", "new places only"): partial(click, tab.main.get_by_text("New to them", exact=True)),
        ("map", "another person"): partial(choose, "Person"),
        ("venues", "another venue"): partial(choose, "Venue"),
        ("network", "well supported only"): partial(click, tab.main.get_by_text("Well supported only")),
        ("network", "another person"): partial(choose, "Whose circle"),
        ("interevent", "another person"): partial(choose, "Person"),
    }
    for (page, what), change in changes.items():
        if page in pages:
            tab.go(page)
            for until, seconds in pd.DataFrame([change(turn) for turn in range(1, 7)]).items():
                yield data, f"{page}, {what}: {until} (median of 6)", seconds.median()
                yield data, f"{page}, {what}: {until} (slowest)", seconds.max()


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
        yield from _changes(tab, "Gowalla NYC", ("map", "venues", "network", "interevent"))
        tab.context.close()


def _large(browser: Browser, folder: Path) -> Rows:
    write_folder(gowalla_shaped(), folder / "large")
    with closing(Server(folder, "large")) as server, patch.object(driving, "PATIENCE_MS", 900_000):
        tab = Tab(browser, server)
        tab.answer.wait_for()
        for page in ("overview", "data", "sociality", "interevent", "fit"):
            yield "large", f"opening {page}, with its background work", timed(partial(_open, tab, page))[0]
        tab.button("Fit").click()
        yield "large", "fitting routine", timed(tab.wait_for_model)[0]
        for page in ("network", "venues", "what_if", "export", "map"):
            yield "large", f"opening {page}, with its background work", timed(partial(_open, tab, page))[0]
        yield from _changes(tab, "large", ("map",))
        tab.context.close()


def measure() -> list[dict[str, Any]]:
    with (
        tempfile.TemporaryDirectory() as folder,
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=shutil.which("chromium"))) as browser,
    ):
        rows = [row for part in (_first_start, _gowalla_nyc, _large) for row in part(browser, Path(folder))]
    return [dict(zip(("data", "what", "seconds"), row, strict=True)) for row in rows]
