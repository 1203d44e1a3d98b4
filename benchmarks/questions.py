"""An analyst's nine questions about a chain in Gowalla NYC, each asked from the Overview in a real browser.

The table gives the clicks that each takes, and the seconds from the last click to its answer. Set STP_PICTURES to a
folder to keep a screenshot of each answer.
"""

import os
import shutil
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

from playwright.sync_api import Locator, sync_playwright

from benchmarks.public_data import read_public
from stp_core.reading import write_folder
from tests.dashboard.driving import Server, Tab

_CHAIN = ("Venue or chain", "Starbucks (all branches)")  # The choice lasts, so only the first question makes it.
# For each question: the texts to click, and words that only its answer has.
QUESTIONS = {
    "Next week, and how sure": (["Venues", *_CHAIN], "venues. It can expect about"),
    "Lapsed regulars": (["Venues", "Regulars"], "stopped coming but still check in"),
    "Segments": (["Venues", "Visitors"], "Passing through or staying"),
    "Who shares my customers": (["Venues", "Elsewhere"], "The visitors of Starbucks"),
    "Two venues": (["Venues", "Compare"], "went to both"),
    "A new site": (["Venues", "Elsewhere"], "Areas are 750 m wide"),
    "Unusual days, and where": (["Explore", "Changes"], "busy or quiet days an event"),
    "Rising or falling places": (["Explore", "Changes", "Rising and falling"], "more or less popular"),
    "Two periods": (["Explore", "Compare", "Two periods"], "September 2010: "),
}


def _target(tab: Tab, text: str) -> Locator:
    """Return the sidebar's link, the select box, the option or the switch that has this text."""
    link = tab.page.locator(".st-key-navigation").get_by_text(text, exact=True)
    roles = (
        tab.page.get_by_role(role, name=text, exact=role != "combobox") for role in ("combobox", "option", "radio")
    )
    for other in roles:
        link = link.or_(other)
    return link.first


def _seconds_to_answer(tab: Tab, text: str, words: str) -> float:
    _target(tab, text).hover()
    started = time.perf_counter()
    tab.page.mouse.down()
    tab.page.mouse.up()
    tab.page.wait_for_function("words => document.body.innerText.includes(words)", arg=words, polling=20)
    return time.perf_counter() - started


def _ask(tab: Tab, question: str) -> dict[str, Any]:
    (*first_clicks, last_click), words = QUESTIONS[question]
    tab.go("overview")
    for text in first_clicks:
        tab.settle(jobs=False)
        _target(tab, text).click()
    tab.settle(jobs=False)
    seconds = _seconds_to_answer(tab, last_click, words)
    tab.settle(jobs=False)
    if folder := os.environ.get("STP_PICTURES"):
        tab.page.screenshot(path=Path(folder, f"{question}.png"))
    return {"question": question, "clicks": len(first_clicks) + 1, "seconds": seconds, "faults": len(tab.faults())}


def measure() -> list[dict[str, Any]]:
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        write_folder(read_public("Gowalla NYC"), Path(folder) / "nyc")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        with closing(Server(Path(folder), "nyc")) as server, closing(browser):
            tab = Tab(browser, server)
            tab.wait_for_model()
            tab.settle()
            seconds = _seconds_to_answer(tab, "Venues", "can expect about")
            tab.settle()
            first = {"question": "The busiest venue's forecast", "clicks": 1, "seconds": seconds, "faults": 0}
            return [first | {"faults": len(tab.faults())}, *(_ask(tab, question) for question in QUESTIONS)]
