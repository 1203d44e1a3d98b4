"""Retake the tour's pictures and the README's animation, on the demo city: ``python -m docs.take_pictures``.

It runs a server of its own with the basemap off, and a browser that can reach nothing else.
"""

import io
import shutil
import tempfile
from contextlib import closing
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.driving import Server, Tab

FOLDER = Path(__file__).parent / "pictures"
PAGES = ("overview", "explore", "changes", "people", "network", "fit", "map", "venues", "what_if", "evaluation")
VIEWS = {"explore": "Hexagons", "people": "Profile", "map": "At a time"}
WIDTH, HEIGHT = 1280, 720
MAP_DRAWING_MS = 2500  # a map gives no sign that it is drawn

ANIMATION_SIZE = 960, 540
PAGE_MS, SELECTION_MS = 3000, 1800  # how long the animation shows a page, and a selection on a page
# The selections in the animation, as (first hour, end hour) and (first weekday, end weekday), with 0 for Monday.
WORKDAY_MORNINGS, WEEKEND_EVENINGS = ((7, 10), (0, 5)), ((18, 24), (4, 7))


def take_picture(tab: Tab, page: str) -> Image.Image:
    tab.go(page)
    tab.settle()
    if page in VIEWS and not (view := tab.main.get_by_role("radio", name=VIEWS[page])).is_checked():
        view.click()
        tab.settle()
    return screenshot(tab)


def screenshot(tab: Tab) -> Image.Image:
    if faults := tab.faults():
        raise SystemExit(f"The page {tab.page.url} failed: {faults}")
    tab.page.mouse.move(0, 0)
    if tab.main.get_by_test_id("stDeckGlJsonChart").count():
        tab.page.wait_for_timeout(MAP_DRAWING_MS)
    return Image.open(io.BytesIO(tab.page.screenshot())).convert("RGB")


def picture_of_chain(tab: Tab) -> Image.Image:
    tab.go("venues")
    tab.pick("Venue or chain", "Copper Kettle (all branches)")
    return screenshot(tab)


def picture_of_selection(tab: Tab, hours: tuple[int, int], weekdays: tuple[int, int]) -> Image.Image:
    """Drag over these hours and weekdays on the Explore page, which must be open."""
    before, inset = tab.answer.inner_text(), 0.1  # The drag starts and ends just inside a cell.
    start = (hours[0] + inset) / 24, (weekdays[0] + inset) / 7
    tab.drag("week", start, ((hours[1] - inset) / 24, (weekdays[1] - inset) / 7))
    expect(tab.answer).not_to_have_text(before)
    tab.settle()
    return screenshot(tab)


def animation_frames(tab: Tab, pictures: dict[str, Image.Image]) -> list[tuple[Image.Image, int]]:
    """Return each frame with its duration. `pictures` has the tour's picture of each page."""
    chain = picture_of_chain(tab)
    explore = take_picture(tab, "explore")
    selections = [picture_of_selection(tab, *times) for times in (WORKDAY_MORNINGS, WEEKEND_EVENINGS)]
    return [
        *((picture, SELECTION_MS) for picture in (explore, *selections)),
        *((picture, PAGE_MS) for picture in (chain, pictures["map"], pictures["network"], pictures["evaluation"])),
    ]


def save_animation(frames: list[tuple[Image.Image, int]], path: Path) -> None:
    small = (picture.resize(ANIMATION_SIZE, Image.Resampling.LANCZOS) for picture, _ in frames)
    # The first method keeps rare colours. K-means then restores the backgrounds', so that they do not flicker.
    first, *rest = (picture.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1) for picture in small)
    first.save(path, save_all=True, append_images=rest, duration=[duration for _, duration in frames], loop=0)


def main() -> None:
    FOLDER.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Server(Path(folder))) as server,
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=shutil.which("chromium"))) as browser,
    ):
        tab = Tab(browser, server, WIDTH, HEIGHT)
        tab.wait_for_model()
        pictures = {}
        for page in PAGES:
            pictures[page] = take_picture(tab, page)
            pictures[page].save(FOLDER / f"{page}.png", optimize=True)
            print(f"Wrote {page}.png", flush=True)
        save_animation(animation_frames(tab, pictures), path := FOLDER / "dashboard.gif")
        print(f"Wrote {path.name}, {path.stat().st_size // 1000} kB")


if __name__ == "__main__":
    main()
