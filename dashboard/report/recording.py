"""A record of what a page draws, from which "Add to report" makes a view.

`ui.py` calls `record` for each sentence, figure, map and table. Recording only keeps a reference, so it costs nothing
until the user picks the view. This module imports nothing slow, because the first screen needs it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Literal, NamedTuple

# The content of each kind of part:
#   "answer", "detail", "paragraph", "heading", "note":  a `Sentence`. The detail stands below the answer.
#   "warning", "scope":  text. The scope says which check-ins the page shows.
#   "subject":  the name of a place that the page is about.
#   "key":      a mapping from each label of a legend to its colour.
#   "figure":   a Plotly figure.
#   "map":      a `maps.Map`.
#   "table":    a DataFrame, and the formats of its columns as Streamlit's ``column_config``.
Kind = Literal[
    "answer", "detail", "paragraph", "heading", "note", "warning", "scope", "subject", "key", "figure", "map", "table"
]


class Part(NamedTuple):
    """One thing that a page drew, such as a sentence, a figure or a table. `kind` says which."""

    kind: Kind
    content: Any


_drawn: ContextVar[list[Part] | None] = ContextVar("drawn", default=None)


@contextmanager
def recording() -> Iterator[list[Part]]:
    """Yield a list that receives every part that is drawn within this context, in the order of drawing."""
    parts: list[Part] = []
    token = _drawn.set(parts)
    try:
        yield parts
    finally:
        _drawn.reset(token)


def record(kind: Kind, content: Any) -> None:
    """Add a part to the current recording. Outside a recording, do nothing."""
    if (parts := _drawn.get()) is not None:
        parts.append(Part(kind, content))
