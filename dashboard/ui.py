"""The pieces that pages are laid out from. Each shows names from the data as plain text."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import streamlit as st

from dashboard import screen
from dashboard.words.text import as_html
from dashboard.workspace import LAUNCH

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

    from dashboard.figures.maps import Map


def answer(template: str, *values: object) -> None:
    """The sentence that answers a page's question. Each ``{}`` takes a value, in bold."""
    st.html(f'<p class="stp-answer">{as_html(template, *values, bold=True)}</p>')


def note(template: str, *values: object) -> None:
    """Small print. Anything from the data goes in `values`, never in the template."""
    st.html(f'<p class="stp-note">{as_html(template, *values)}</p>')


def notes(*sentences: str) -> None:
    """Several of our own as one piece of small print. Empty ones are left out."""
    note("{}", " ".join(filter(None, sentences)))


def problem(message: object) -> None:
    """An error, which may quote a file."""
    st.html(f'<p class="stp-problem" role="alert">{as_html("{}", message)}</p>')


def warning(message: str, place: Any) -> None:
    """A reason to doubt the page's answer, which may quote the data."""
    place.html(f'<p class="stp-warning" role="status">{as_html("{}", message)}</p>')


def heading(template: str, *values: object) -> None:
    """A section's heading, where it holds a name from the data."""
    st.html(f'<h3 class="stp-heading">{as_html(template, *values)}</h3>')


def paragraph(template: str, *values: object) -> None:
    """A sentence at the usual size. Each ``{}`` takes a value, in bold."""
    st.html(f'<p class="stp-paragraph">{as_html(template, *values, bold=True)}</p>')


def bullets(lines: Iterable[object]) -> None:
    st.html('<ul class="stp-list">' + "".join(f"<li>{as_html('{}', line)}</li>" for line in lines) + "</ul>")


def colour_key(colours: Mapping[str, str], rings: Mapping[str, str] | None = None) -> None:
    """A legend for a picture that has none of its own, such as a map."""
    marks = {label: f"background:{colour}" for label, colour in colours.items()}
    marks |= {label: f"border:2px solid {colour}" for label, colour in (rings or {}).items()}
    entries = (f'<span><i style="{style}"></i>{as_html("{}", label)}</span>' for label, style in marks.items())
    st.html(f'<div class="stp-key">{"".join(entries)}</div>')


def view_switch(name: str, views: Sequence[str], key: str) -> str:
    """A choice between a page's views, at the right of its heading."""
    with st.container(key="view-switch"):
        return str(st.segmented_control(name, views, key=key, required=True, label_visibility="collapsed"))


def chart(figure: "go.Figure", key: str | None = None, on_click: Callable[[Any], None] | None = None) -> None:
    """Draw a figure. `on_click` needs a `key`, and gets the clicked point's ``customdata`` before the page reruns."""
    from dashboard.figures.theme import with_text_scale  # Plotly is kept off the way to the first screen

    figure, height = with_text_scale(figure, screen.text_scale()), screen.for_picture(figure.layout.height)
    look: dict[str, Any] = {"theme": None, "key": key, "height": height, "config": {"displayModeBar": False}}
    if on_click is None:
        st.plotly_chart(figure, **look)
        return

    def clicked() -> None:
        for point in st.session_state[str(key)].selection.points[:1]:
            if "customdata" in point:
                on_click(point["customdata"])

    st.plotly_chart(figure, on_select=clicked, selection_mode="points", **look)


def deck(picture: "Map", basemap: bool) -> None:
    drawn = picture.deck(LAUNCH.basemap_style if basemap else None, screen.picture_scale(), screen.text_scale())
    st.pydeck_chart(drawn, height=screen.for_picture(picture.frame.height))


def download(label: str, file_name: str, make: Callable[[], bytes], **look: Any) -> None:
    """`make` runs only on a click, on another thread: bind the data to it beforehand."""
    st.download_button(label, make, file_name, on_click="ignore", icon=":material/download:", **look)


def download_csv(label: str, file_name: str, table: "pd.DataFrame", **look: Any) -> None:
    from stp_core.spreadsheets import csv_bytes  # pandas is kept off the way to the first screen

    download(label, file_name, lambda: csv_bytes(table), **look)
