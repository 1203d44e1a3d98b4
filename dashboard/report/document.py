"""Functions that return the HTML for each element of the report.

All text is escaped, so names from the data are safe to pass. The exceptions are the arguments `parts`, `pictures` and
`above`, which must be HTML from other functions in this module.
"""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from dashboard.figures import dark
from dashboard.words.findings import Answer, Sentence
from dashboard.words.text import as_html

# This content security policy makes the browser refuse every network request, whatever the file contains.
_SECURITY_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_MOST_COLUMNS_ON_A_PHONE = 3  # a wider table is shown there as a list


def _escaped(text: object) -> str:
    return as_html("{}", text)


def sentence(words: Sentence, css_class: str = "answer") -> str:
    """Return a paragraph of HTML for a `Sentence`, with its values in bold."""
    return f'<p class="{css_class}">{as_html(*words, bold=True)}</p>'


def detail(words: Sentence) -> str:
    """Return the paragraph that stands below a headline, with the numbers and the terms behind it."""
    return f'<p class="detail">{as_html(*words)}</p>'


def answer(words: Answer) -> str:
    """Return the paragraphs of a headline and its detail."""
    return sentence(words.headline) + (detail(words.detail) if words.detail else "")


def note(text: str, css_class: str = "note") -> str:
    """Return a paragraph of HTML for plain text, in small grey type unless another `css_class` is given."""
    return f'<p class="{css_class}">{_escaped(text)}</p>'


def subheading(text: str) -> str:
    return f"<h3>{_escaped(text)}</h3>"


def caption(text: str) -> str:
    return f"<figcaption>{_escaped(text)}</figcaption>"


def colour_key(colours: Mapping[str, str]) -> str:
    """Return the HTML of a legend. `colours` maps each label to its colour."""
    entries = (
        f'<span><i style="--light:{_escaped(fill)};--dark:{_escaped(dark.colour(fill))}"></i>{_escaped(label)}</span>'
        for label, fill in colours.items()
    )
    return f'<p class="key">{"".join(entries)}</p>'


def bullets(lines: Iterable[Sentence | str], numbered: bool = False) -> str:
    """Return an HTML list with an item for each line. A line is plain text or a `Sentence`."""
    items = (_escaped(line) if isinstance(line, str) else as_html(*line, bold=True) for line in lines)
    tag = "ol" if numbered else "ul"
    return f"<{tag}>" + "".join(f"<li>{item}</li>" for item in items) + f"</{tag}>"


def numbers(values: Mapping[str, str]) -> str:
    """Return HTML that shows a row of large numbers. `values` maps each label to its formatted number."""
    cells = (f"<div><dt>{_escaped(label)}</dt><dd>{_escaped(value)}</dd></div>" for label, value in values.items())
    return f'<dl class="numbers">{"".join(cells)}</dl>'


def table(rows: pd.DataFrame) -> str:
    """Return an HTML table of the columns of `rows`, without the index."""
    head = "".join(f"<th>{_escaped(name)}</th>" for name in rows.columns)

    def cells(row: Iterable[object]) -> str:
        pairs = zip(rows.columns, row, strict=True)
        return "".join(f'<td data-heading="{_escaped(name)}">{_escaped(cell)}</td>' for name, cell in pairs)

    body = "".join(f"<tr>{cells(row)}</tr>" for row in rows.to_numpy())
    css_class = "table wide" if len(rows.columns) > _MOST_COLUMNS_ON_A_PHONE else "table"
    return f'<div class="{css_class}"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def picture(title: str, figure: go.Figure) -> str:
    """Return HTML with a Plotly figure under a title."""
    return drawing(caption(title), json.loads(figure.to_json()))


def drawing(above: str, figure: Mapping[str, Any]) -> str:
    """Return HTML with a figure's JSON, which `figures.js` draws. `above` is a `caption`, a `colour_key` or ""."""
    # Escape "<", so that no name in the figure can close the script element.
    source = json.dumps(figure, separators=(",", ":"), ensure_ascii=False).replace("<", "\\u003c")
    return (
        f'<figure>{above}<div style="height:{figure["layout"]["height"]:.0f}px"></div>'
        f'<script class="figure" type="application/json">{source}</script></figure>'
    )


def row(*pictures: str) -> str:
    """Return HTML that puts the results of `picture` side by side, or below each other on a narrow screen."""
    return f'<div class="row">{"".join(pictures)}</div>'


def section(heading: str, *parts: str) -> str:
    """Return an HTML section with a heading, followed by `parts`, which are already HTML."""
    return f"<section><h2>{_escaped(heading)}</h2>\n" + "\n".join(parts) + "</section>"


def folded(heading: str, *parts: str) -> str:
    """Return a section of the appendix. It opens when its heading is clicked, and when the report is printed."""
    return f"<details><summary>{subheading(heading)}</summary>\n" + "\n".join(parts) + "</details>"


def summary(*parts: str) -> str:
    return '<section class="summary">' + "\n".join(parts) + "</section>"


def appendix(*parts: str) -> str:
    """Return the appendix, which starts a new page in print. `parts` are results of `folded`."""
    return '<section class="appendix"><h2>Appendix</h2>\n' + "\n".join(parts) + "</section>"


def page(title: str, *parts: str) -> bytes:
    """Return a whole HTML file whose body is `parts`. The styles and Plotly are embedded, so it opens offline."""
    style, script = (Path(__file__).with_name(name).read_text(encoding="utf-8") for name in ("style.css", "figures.js"))
    body = "\n".join(parts)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_SECURITY_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{_escaped(title)} · STP report</title>
<link rel="icon" href="data:,">
<style>{style}</style>
</head>
<body>
<main>
<p class="kicker">STP report</p>
<h1>{_escaped(title)}</h1>
{body}
</main>
<script>{get_plotlyjs()}</script>
<script>const DARK_COUNTERPARTS = {json.dumps(dark.COUNTERPARTS)};
{script}</script>
</body>
</html>
""".encode(errors="replace")
