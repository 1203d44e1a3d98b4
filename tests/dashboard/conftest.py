import shutil
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import cache

import pytest
from playwright.sync_api import Browser, sync_playwright
from streamlit.components.v2 import manifest_scanner

import stp_core as stp
from tests.dashboard.driving import CHROMIUM_FLAGS, Server, Tab
from tests.dashboard.invented import Files, town, uploaded


@pytest.fixture(autouse=True, scope="package")
def components_found_once() -> Iterator[None]:
    """Each new AppTest would read the description of every installed package, to look for Streamlit components."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(manifest_scanner, "scan_component_manifests", cache(manifest_scanner.scan_component_manifests))
        yield


@pytest.fixture(scope="package")
def browser() -> Iterator[Browser]:
    """The system's Chromium, or else Playwright's own. The headless shell has no windows to draw, so it is quicker."""
    program = shutil.which("chromium-headless-shell") or shutil.which("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=CHROMIUM_FLAGS)
        yield browser
        browser.close()


@pytest.fixture(scope="package")
def server(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    """It opens on a small town that is fitted already, so that a new tab costs little."""
    folder = tmp_path_factory.mktemp("server")
    stp.fit(uploaded(town(200)).read(), "own-frequency").save(folder / "start.stp")
    with closing(Server(folder, "--model-file", "start.stp")) as server:
        yield server


@pytest.fixture(scope="package")
def demo_server(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Server]:
    """It opens on the simulated city, which it fits for each new tab."""
    with closing(Server(tmp_path_factory.mktemp("demo_server"))) as server:
        yield server


@pytest.fixture
def new_tab(browser: Browser, request: pytest.FixtureRequest) -> Iterator[Callable[..., Tab]]:
    """Opens tabs, on the shared server unless given another. None of them may have tried to reach outside."""
    tabs: list[Tab] = []
    paints_maps = bool(request.node.get_closest_marker("paints_maps"))

    def open_tab(server: Server | None = None, url: str = "") -> Tab:
        tabs.append(Tab(browser, server or request.getfixturevalue("server"), url=url, paints_maps=paints_maps))
        return tabs[-1]

    yield open_tab
    for tab in tabs:
        tab.context.close()
    assert [request for tab in tabs for request in tab.outside] == []


@pytest.fixture
def tab_with(new_tab: Callable[..., Tab], server: Server) -> Callable[[Files], Tab]:
    """Opens tabs with files uploaded and fitted. They start on Data, which is quick to draw."""

    def open_tab(files: Files) -> Tab:
        tab = new_tab(url=f"{server.url}/data")
        tab.upload(files)
        tab.wait_for_model()
        return tab

    return open_tab
