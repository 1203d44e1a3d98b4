"""The pieces of the HTML file. Each takes names from the data as plain text, and returns markup."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from dashboard.words.findings import Sentence
from dashboard.words.text import as_html

# The browser itself then refuses any request, whatever the file holds.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_DRAW = """
for (const source of document.querySelectorAll("script.figure")) {
  const {data, layout} = JSON.parse(source.textContent);
  Plotly.newPlot(source.previousElementSibling, data, layout, {displayModeBar: false, responsive: true});
}
"""


def _plain(text: object) -> str:
    return as_html("{}", text)


def sentence(words: Sentence, look: str = "answer") -> str:
    return f'<p class="{look}">{as_html(*words, bold=True)}</p>'


def note(text: str, look: str = "note") -> str:
    return f'<p class="{look}">{_plain(text)}</p>'


def bullets(lines: Iterable[Sentence | str]) -> str:
    items = (_plain(line) if isinstance(line, str) else as_html(*line, bold=True) for line in lines)
    return "<ul>" + "".join(f"<li>{item}</li>" for item in items) + "</ul>"


def numbers(figures: Mapping[str, str]) -> str:
    cells = (f"<div><dt>{_plain(label)}</dt><dd>{_plain(figure)}</dd></div>" for label, figure in figures.items())
    return f'<dl class="numbers">{"".join(cells)}</dl>'


def table(rows: pd.DataFrame) -> str:
    head = "".join(f"<th>{_plain(name)}</th>" for name in rows.columns)
    body = "".join("<tr>" + "".join(f"<td>{_plain(cell)}</td>" for cell in row) + "</tr>" for row in rows.to_numpy())
    return f'<div class="table"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def picture(caption: str, figure: go.Figure) -> str:
    # Without "<", nothing in the figure can close its script element.
    source = figure.to_json().replace("<", "\\u003c")
    return (
        f'<figure><figcaption>{_plain(caption)}</figcaption><div style="height:{figure.layout.height}px"></div>'
        f'<script class="figure" type="application/json">{source}</script></figure>'
    )


def row(*pictures: str) -> str:
    return f'<div class="row">{"".join(pictures)}</div>'


def section(heading: str, *parts: str) -> str:
    return f"<section><h2>{_plain(heading)}</h2>\n" + "\n".join(parts) + "</section>"


def page(title: str, *parts: str) -> bytes:
    style, body = Path(__file__).with_name("style.css").read_text(encoding="utf-8"), "\n".join(parts)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{_plain(title)} · STP report</title>
<link rel="icon" href="data:,">
<style>{style}</style>
</head>
<body>
<main>
<p class="kicker">STP report</p>
<h1>{_plain(title)}</h1>
{body}
</main>
<script>{get_plotlyjs()}</script>
<script>{_DRAW}</script>
</body>
</html>
""".encode(errors="replace")
