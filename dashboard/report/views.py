"""A view is a snapshot of one page, for the report. It holds only text and JSON, so no later click can change it."""

import json
import re
import secrets
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from dashboard.figures.plain_map import plain_map
from dashboard.report import document as html
from dashboard.report.recording import Part
from dashboard.words.findings import Sentence, joined
from dashboard.words.text import as_text, counted

# These were set by judgement.
MOST_ROWS = 12  # of a table
_LONGEST_CAPTION = 130  # characters; a longer note explains a method, and goes to the appendix

_FIGURES_IN_A_ROW = 2
_INSTRUCTION = re.compile(r"(?:^|(?<=\. ))(?:Click|Drag|Point at|Press) [^.]*\.\s*")  # only a live page can obey it
_BARS = "▁▂▃▄▅▆▇█"


class Table(NamedTuple):
    """The first rows of a table as text, with its headings, and the number of rows in the whole table."""

    headings: list[str]
    rows: list[list[str]]
    n_rows: int


@dataclass(frozen=True)
class View:
    """One section of the report.

    `subjects` are the names of the places that it is about, and `scope` says which check-ins it shows. In `parts`, a
    figure is Plotly's JSON as a dict, a table is a `Table`, and a note is text. `methods` are notes for the appendix.
    """

    name: str
    subjects: list[str]
    scope: str
    headline: Sentence
    parts: list[Part]
    methods: list[str]
    id: str = field(default_factory=lambda: secrets.token_hex(8), compare=False)

    @property
    def title(self) -> str:
        return f"{' and '.join(self.subjects)}: {self.name.lower()}" if self.subjects else self.name

    @property
    def summary(self) -> Sentence:
        """The headline, followed by the view's opening paragraph if it has one."""
        opening = [part for part in self.parts if part.kind not in ("warning", "detail")][:1]
        return joined(self.headline, *(part.content for part in opening if part.kind == "paragraph"))


def snapshot(name: str, drawn: Iterable[Part]) -> View:
    """Return a section of the report called `name`, made from the sentences, figures and tables in `drawn`."""
    subjects, scope, answers, parts, methods = [], "", [], [], []
    for kind, content in drawn:
        if kind == "subject":
            subjects.append(content)
        elif kind == "scope":
            scope = content
        elif kind == "answer":
            answers.append(content)
        elif kind == "note":
            if len(text := _INSTRUCTION.sub("", as_text(*content)).strip()) > _LONGEST_CAPTION:
                methods.append(text)
            elif text:
                parts.append(Part("note", text))
        elif kind in ("figure", "map"):
            parts.append(Part("figure", json.loads((plain_map(content) if kind == "map" else content).to_json())))
        elif kind == "table":
            parts.append(Part("table", _as_table(*content)))
        elif kind != "warning" or Part(kind, content) not in parts:
            parts.append(Part(kind, content))
    # A heading has nothing under it if that part of the page was still being computed.
    following = [*(part.kind for part in parts[1:]), "heading"]
    parts = [part for part, then in zip(parts, following, strict=False) if not part.kind == then == "heading"]
    # A page can repeat a paragraph as a note beside its controls.
    paragraphs = [as_text(*part.content) for part in parts if part.kind == "paragraph"]
    parts = [part for part in parts if part.kind != "note" or not any(map(part.content.endswith, paragraphs))]
    return View(name, subjects, scope, joined(*answers), parts, methods)


def _as_table(rows: pd.DataFrame, formats: Mapping[str, Any]) -> Table:
    """Return the first rows as text. `formats` is the ``column_config`` that the page gave to Streamlit."""
    if "Person" in rows.columns:  # A person with the date of their visit would be a raw row.
        rows = rows.drop(columns="Last visit", errors="ignore")
    headings, columns = [], []
    first_rows = rows.head(MOST_ROWS)
    for name, values in (first_rows.dropna(axis=1, how="all") if len(rows) else first_rows).items():
        asked = formats.get(str(name)) or {}
        pattern = "" if isinstance(asked, str) else asked.get("type_config", {}).get("format") or ""
        headings.append(asked if isinstance(asked, str) else str(name))
        columns.append([_cell_text(value, pattern) for value in values.tolist()])
    return Table(headings, [list(row) for row in zip(*columns, strict=True)], len(rows))


def _cell_text(value: Any, pattern: str) -> str:
    """Return a cell as text. `pattern` is a printf format for numbers, or "". A list of counts becomes small bars."""
    if isinstance(value, list):
        return "".join(_BARS[int(np.ceil((len(_BARS) - 1) * count / max(*value, 1)))] for count in value)
    if pd.isna(value):
        return ""
    if isinstance(value, date):
        return f"{value.day} {value:%b %Y}"
    if isinstance(value, int | float):
        return pattern % value if "%" in pattern else f"{value:,.10g}"
    return str(value)


def _markup(parts: Sequence[Part]) -> Iterable[str]:
    """Yield the HTML of each sentence, figure and table in `parts`.

    A note or a legend just before a figure becomes its caption. Successive figures are placed side by side, two in a
    row.
    """
    pictures: list[str] = []
    caption = ""
    for (kind, content), then in zip(parts, [*parts[1:], None], strict=False):
        if kind in ("note", "key") and then and then.kind == "figure":
            caption = html.caption(content) if kind == "note" else html.colour_key(content)
        elif kind == "figure":
            pictures.append(html.drawing(caption, content))
            caption = ""
            if len(pictures) == _FIGURES_IN_A_ROW or not then:
                yield html.row(*pictures)
                pictures = []
        else:
            if pictures:
                yield html.row(*pictures)
            pictures = []
            yield _text_or_table(kind, content)


def _text_or_table(kind: str, content: Any) -> str:
    if kind == "table":
        cut = f"These are the first {len(content.rows)} of {counted(content.n_rows, 'row')}."
        shown = html.table(pd.DataFrame(content.rows, columns=content.headings))
        return shown + (html.note(cut) if content.n_rows > len(content.rows) else "")
    if kind == "heading":
        return html.subheading(as_text(*content))
    if kind == "key":
        return html.colour_key(content)
    if kind == "detail":
        return html.detail(content)
    return html.sentence(content, "plain") if kind == "paragraph" else html.note(content, kind)


def section(view: View, number: int) -> str:
    """Return the HTML of a view, as the section with this number."""
    scope = [html.note(view.scope)] if view.scope else []
    parts = sorted(view.parts, key=lambda part: (part.kind != "detail", part.kind != "warning"))
    return html.section(f"{number}. {view.title}", *scope, html.sentence(view.headline), *_markup(parts))
