"""Selectors that stay quick and usable with a million choices."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from dashboard import state, ui
from dashboard.text import counted, shortened

MOST_LISTED = 1000


def pick_user(name: str, default: str, label: str = "Person", on_change: Callable[[], None] | None = None) -> str:
    """A user's id. The most active are listed; anyone else is found by typing."""
    data = state.need_data()
    labels = state.remember("user labels", lambda: pd.Series(data.users, data.users), of="data")
    return _pick(name, label, default, labels, data.user_counts, on_change)


def pick_venue(name: str, default: str, label: str = "Venue", on_change: Callable[[], None] | None = None) -> str:
    """A venue's id. The most visited are listed; any other is found by typing its name or id."""
    data = state.need_data()
    counts = state.remember("venue counts", lambda: np.bincount(data.venue, minlength=len(data.venues)), of="data")
    return _pick(name, label, default, data.venue_labels, counts, on_change)


def _pick(name: str, label: str, default: str, labels: pd.Series, counts: np.ndarray, on_change: Any) -> str:
    def described(rows: np.ndarray) -> dict[str, str]:
        texts = labels.iloc[rows].map(shortened)
        # Streamlit tells options apart by their text.
        texts = texts.mask(texts.duplicated(keep=False), texts + " (" + texts.index + ")")
        return {
            id_: f"{text} · {counted(n, 'check-in')}"
            for (id_, text), n in zip(texts.items(), counts[rows], strict=True)
        }

    def settle() -> None:
        typed = str(st.session_state[key])
        found = typed if typed in labels.index else _best_match(typed, labels, counts)
        if found is None:
            st.session_state[f"{name} not found"] = typed
        state.choose(name, before if found is None else found)
        if found is not None and on_change:
            on_change()

    key = state.kept(name, default)
    before = st.session_state[key]
    listed = state.remember(
        ("listed", name), lambda: described(np.argsort(-counts, kind="stable")[:MOST_LISTED]), of="data"
    )
    if before not in listed:
        listed = {before: f"{shortened(labels[before])} ({before})" if labels[before] != before else before} | listed
    cut = len(labels) > MOST_LISTED
    st.selectbox(
        label,
        list(listed),
        format_func=lambda id_: listed.get(id_, id_),
        key=key,
        on_change=settle,
        accept_new_options=cut,
        filter_mode="contains",
        help=f"The {MOST_LISTED:,} with most check-ins are listed. For another, type its name or id." if cut else None,
    )
    if typed := st.session_state.pop(f"{name} not found", None):
        ui.note("Nothing matches “{}”. Type a part of a name, or a whole id.", shortened(typed))
    return before


def _best_match(typed: str, labels: pd.Series, counts: np.ndarray) -> str | None:
    rows = np.flatnonzero(labels.str.contains(typed.strip(), case=False, regex=False))
    return labels.index[rows[counts[rows].argmax()]] if len(rows) else None
