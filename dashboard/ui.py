"""The elements that pages are built from. Each shows names from the data as plain text, never as markup.

They also `record` what they draw, so that "Add to report" can copy the page.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import streamlit as st

from dashboard import screen
from dashboard.report.recording import record
from dashboard.words.text import as_html
from dashboard.workspace import LAUNCH

if TYPE_CHECKING:
    import pandas as pd
    import plotly.graph_objects as go

    from dashboard.figures.maps import Map

_TABLE_ROW_PIXELS = 35  # Streamlit's own row height


def answer(template: str, *values: object) -> None:
    """Show the sentence that answers the page's question. Each ``{}`` in `template` takes one value, in bold."""
    record("answer", (template, *values))
    st.html(f'<p class="stp-answer">{as_html(template, *values, bold=True)}</p>')


def explained(headline: Sequence[Any], detail: Sequence[Any] | None) -> None:
    """Show the two sentences of an `Answer`: the headline as `answer` does, and the detail in smaller type below."""
    if not (detail and detail[0]):
        answer(*headline)
        return
    record("answer", tuple(headline))
    record("detail", tuple(detail))
    st.html(f'<p class="stp-answer">{as_html(*headline, bold=True)}</p>\n<p class="stp-detail">{as_html(*detail)}</p>')


def lead(template: str, *values: object) -> None:
    """Show the sentence that answers a section's question, in the same type as the page's `answer`."""
    record("paragraph", (template, *values))
    st.html(f'<p class="stp-lead">{as_html(template, *values, bold=True)}</p>')


def note(template: str, *values: object) -> None:
    """Show a note in small print. Text from the data must go in `values`, which fill the template's ``{}``."""
    record("note", (template, *values))
    st.html(f'<p class="stp-note">{as_html(template, *values)}</p>')


def notes(*sentences: str) -> None:
    """Show several sentences as one note in small print. Empty sentences are left out."""
    note("{}", " ".join(filter(None, sentences)))


def problem(message: object) -> None:
    """Show an error message. The message is escaped, so it may safely quote a file."""
    st.html(f'<p class="stp-problem" role="alert">{as_html("{}", message)}</p>')


def warning(message: str, place: Any) -> None:
    """Show a warning in the container `place`. The message is escaped, so it may safely quote the data."""
    record("warning", message)
    place.html(f'<p class="stp-warning" role="status">{as_html("{}", message)}</p>')


def heading(template: str, *values: object) -> None:
    """Show a section heading that includes names from the data. Each ``{}`` in `template` takes one value."""
    record("heading", (template, *values))
    st.html(f'<h3 class="stp-heading">{as_html(template, *values)}</h3>')


def subheading(text: str) -> None:
    """Show a section heading. `text` is Markdown, so a heading with a name from the data needs `heading`."""
    record("heading", ("{}", text))
    st.subheader(text)


def paragraph(template: str, *values: object) -> None:
    """Show a sentence at the normal size. Each ``{}`` in `template` takes one value, in bold."""
    record("paragraph", (template, *values))
    st.html(f'<p class="stp-paragraph">{as_html(template, *values, bold=True)}</p>')


def bullets(lines: Iterable[object]) -> None:
    st.html('<ul class="stp-list">' + "".join(f"<li>{as_html('{}', line)}</li>" for line in lines) + "</ul>")


def colour_key(colours: Mapping[str, str], rings: Mapping[str, str] | None = None) -> None:
    """Show a legend for a picture that has none of its own, such as a map.

    Both arguments map a label to a colour. `colours` are drawn as filled dots, and `rings` as outlines.
    """
    record("key", {**colours, **(rings or {})})
    from dashboard.figures import dark

    themed = dark.colour if screen.is_dark() else str
    marks = {label: f"background:{themed(colour)}" for label, colour in colours.items()}
    marks |= {label: f"border:2px solid {themed(colour)}" for label, colour in (rings or {}).items()}
    entries = (f'<span><i style="{style}"></i>{as_html("{}", label)}</span>' for label, style in marks.items())
    st.html(f'<div class="stp-key">{"".join(entries)}</div>')


def line_key(lines: Mapping[str, tuple[float, str]]) -> None:
    """Show a legend for the lines on a map. `lines` maps each label to a line's width in pixels and its colour."""
    record("key", {label: colour for label, (_, colour) in lines.items()})
    from dashboard.figures import dark

    themed = dark.colour if screen.is_dark() else str
    entries = (
        f'<span><i style="height:{width * screen.picture_scale():.1f}px;background:{themed(colour)}"></i>'
        f"{as_html('{}', label)}</span>"
        for label, (width, colour) in lines.items()
    )
    st.html(f'<div class="stp-key stp-lines">{"".join(entries)}</div>')


def view_switch(name: str, views: Sequence[str], key: str) -> str:
    """Show a switch between a page's views, to the right of the heading, and return the chosen view."""
    with st.container(key="view-switch"):
        return str(st.segmented_control(name, views, key=key, required=True, label_visibility="collapsed"))


def chart(
    figure: "go.Figure",
    key: str | None = None,
    on_click: Callable[[Any], None] | None = None,
    on_drag: Callable[[list[Any], dict[str, Any] | None], None] | None = None,
) -> None:
    """Show a Plotly figure, in the browser's size and theme. The two callbacks need a `key`, and run before the rerun.

    `on_click` receives the clicked point's ``customdata``, or its y value if it has none. `on_drag` receives a list of
    those values for all the points that were clicked or dragged over, and the dragged box if there was one.
    """
    record("figure", figure)
    _plot(figure, screen.for_picture(figure.layout.height), key, on_click, on_drag)


def _plot(
    figure: "go.Figure",
    height: int,
    key: str | None,
    on_click: Callable[[Any], None] | None,
    on_drag: Callable[[list[Any], dict[str, Any] | None], None] | None,
    **config: Any,
) -> None:
    """Do the work of `chart`, at this height in pixels. The figure may be shared, so only copies of it are changed."""
    from dashboard.figures import dark, theme  # imported late, so the first screen need not wait for Plotly

    figure = theme.with_text_scale(figure, screen.text_scale())
    figure = theme.narrowed(figure) if screen.is_narrow() else figure
    figure = dark.figure(figure) if screen.is_dark() else figure
    config["displayModeBar"] = False
    options: dict[str, Any] = {"theme": None, "key": key, "height": height, "config": config}
    if not (on_click or on_drag):
        st.plotly_chart(figure, **options)
        return
    options["key"] = key = _unused_key(str(key))

    def chosen() -> None:
        found = _take_event(key).selection
        marks = [point.get("customdata", point.get("y")) for point in found.points]
        if on_drag and (marks or found.box):
            on_drag(marks, next(iter(found.box), None))
        elif on_click and marks:
            on_click(marks[0])

    st.plotly_chart(figure, on_select=chosen, selection_mode=("points", "box") if on_drag else "points", **options)


def deck(
    picture: "Map", basemap: bool, key: str = "", on_click: Callable[[dict[str, Any]], None] | None = None
) -> None:
    """Show an interactive map, drawn with deck.gl, in the browser's size and theme.

    `basemap` says whether to draw the street map underneath. `on_click` needs a `key`, and receives the row of data
    behind the clicked dot or shape.
    """
    record("map", picture)
    picture = _fitted(picture).in_dark() if screen.is_dark() else _fitted(picture)
    drawn = picture.deck(LAUNCH.basemap_style if basemap else None, screen.picture_scale(), screen.text_scale())
    height = screen.for_picture(picture.frame.height)
    if on_click is None:
        st.pydeck_chart(drawn, height=height)
        return

    def clicked() -> None:
        for rows in list(_take_event(key).selection.objects.values())[:1]:
            on_click(rows[0])

    key = _unused_key(key)
    st.pydeck_chart(drawn, height=height, key=key, on_select=clicked)


def _fitted(picture: "Map") -> "Map":
    return picture.narrowed(screen.column_pixels()) if screen.is_narrow() else picture


def overlaid(
    ground: "Map",
    basemap: bool,
    overlay: "go.Figure",
    key: str,
    on_drag: Callable[[list[Any], dict[str, Any] | None], None] | None = None,
) -> None:
    """Show a figure from `areas.overlay` on top of the map `ground`, which has the same frame and cannot be moved.

    The other arguments are as for `deck` and `chart`.
    """
    from dashboard.figures.areas import aligned

    frame = _fitted(ground).frame
    overlay = aligned(overlay, frame.km_per_pixel / screen.picture_scale(), screen.for_picture(frame.height))
    with st.container(key=f"overlaid {key}", gap=None):
        deck(ground, basemap)
        _plot(overlay, overlay.layout.height, key, None, on_drag, doubleClick=False, showAxisDragHandles=False)


def table(
    rows: "pd.DataFrame", key: str | None = None, on_click: Callable[[int], None] | None = None, **options: Any
) -> None:
    """Show a table without its index. `options` go to ``st.dataframe``.

    `on_click`, if given, receives the position in `rows` of the clicked row, however the user has sorted the table.
    A `key` is needed only to tell apart several clickable tables on one page.
    """
    record("table", (rows, options.get("column_config", {})))
    options = {"hide_index": True, "placeholder": "", **options}
    if on_click is None:
        st.dataframe(rows, key=key, **options)
        return
    widget_key = _unused_key(key or "table")

    def clicked() -> None:
        for row, _ in _take_event(widget_key).selection.cells[:1]:
            on_click(row)

    st.dataframe(rows, key=widget_key, on_select=clicked, selection_mode="single-cell", **options)


def rows_high(rows: "pd.DataFrame", most: int = 10) -> int | Literal["content"]:
    """Return the ``height`` for a `table` that shows all its rows, or scrolls if there are more than `most`."""
    return screen.for_text(_TABLE_ROW_PIXELS * (most + 1) + 3) if len(rows) > most else "content"


def _unused_key(name: str) -> str:
    """Return a widget key for a clickable chart, map or table. The key changes after each click.

    Streamlit remembers a widget's selection, so it would ignore a second click on the same point. A new key gives a new
    widget with nothing selected.
    """
    return f"{name} #{st.session_state.get(f'uses of {name}', 0)}"


def _take_event(key: str) -> Any:
    """Return the selection event of the widget with this key, and make `_unused_key` move on to a new key."""
    name, _, n = key.rpartition(" #")
    st.session_state[f"uses of {name}"] = int(n) + 1
    return st.session_state[key]


def download(
    label: str, file_name: str, make: Callable[[], bytes], *, for_viewers: bool = False, **options: Any
) -> None:
    """Show a download button. `make` returns the file's content, and is called only when the button is clicked.

    `make` runs on another thread, so it must already hold its data and must not use the session state.

    A read-only dashboard offers the file only if `for_viewers` is true. Set that only for a file from which no check-in
    can be read, such as parameters or scores.
    """
    if LAUNCH.read_only and not for_viewers:
        # This is a plain button, so the server has no file to give even if a browser pretends to click it.
        reason = "This file is not offered on a read-only dashboard."
        st.button(
            label, f"withheld {label} {file_name} {options.get('key')}", reason, icon=":material/lock:", disabled=True
        )
        return
    st.download_button(label, make, file_name, on_click="ignore", icon=":material/download:", **options)


def download_csv(label: str, file_name: str, table: "pd.DataFrame", **options: Any) -> None:
    from stp_core.dashboard_interface import csv_bytes

    download(label, file_name, lambda: csv_bytes(table), **options)
