"""Run every example in the docs, and store its output and its plots: ``python -m docs.write_outputs [WORD…]``.

With words, only the files whose paths contain one of them are rewritten. Plots are drawn by a browser that can reach
no network.
"""

import base64
import inspect
import io
import json
import shutil
import sys
from contextlib import closing
from pathlib import Path

import plotly.graph_objects as go
from PIL import Image
from PIL.PngImagePlugin import PngInfo
from playwright.sync_api import Page, sync_playwright

from docs import examples

PLOT_WIDTH, PLOT_HEIGHT = 760, 340


def draw(figure: go.Figure, tab: Page) -> bytes:
    """Return the figure as a PNG file, which also holds the numbers that it shows."""
    numbers = PngInfo()
    numbers.add_itxt(examples.PLOTTED_NUMBERS, examples.plotted_numbers(figure), zip=True)
    figure.update_layout(width=PLOT_WIDTH, height=PLOT_HEIGHT, margin={"t": 20, "b": 20, "l": 20, "r": 20})
    tab.goto("about:blank")
    tab.set_content(figure.to_html(config={"staticPlot": True}))
    tab.locator(".xtick").first.wait_for()
    screenshot, png = tab.locator(".plotly-graph-div").screenshot(), io.BytesIO()
    Image.open(io.BytesIO(screenshot)).save(png, "PNG", pnginfo=numbers, optimize=True)
    return png.getvalue()


def store(path: Path, content: bytes) -> None:
    if not path.exists() or path.read_bytes() != content:
        path.write_bytes(content)
        print(f"Wrote {path.relative_to(examples.ROOT)}", flush=True)


def main(words: list[str]) -> None:
    def is_wanted(path: Path) -> bool:
        return not words or any(word in path.relative_to(examples.ROOT).as_posix() for word in words)

    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=shutil.which("chromium"))) as browser,
    ):
        tab = browser.new_context(offline=True).new_page()
        for page in filter(is_wanted, examples.PAGES):
            text, figures = examples.rerun_page(page)
            store(page, text.encode())
            for path, figure in figures.items():
                store(path, draw(figure, tab))
        if is_wanted(examples.NOTEBOOK):
            notebook, _ = examples.rerun_notebook(lambda figure: base64.b64encode(draw(figure, tab)).decode())
            store(examples.NOTEBOOK, (json.dumps(notebook, indent=1, ensure_ascii=False) + "\n").encode())
    documented = (thing for thing in examples.public_names().values() if ">>>" in (thing.__doc__ or ""))
    if sources := sorted(filter(is_wanted, {Path(inspect.getfile(inspect.unwrap(thing))) for thing in documented})):
        with examples.scratch_folder():
            names = examples.docstring_names()
            texts = {path: examples.rerun_docstrings(path.read_text("utf-8"), names) for path in sources}
        for path, text in texts.items():
            store(path, text.encode())


if __name__ == "__main__":
    main(sys.argv[1:])
