"""The address holds the page, the selection and the chosen person or venue, so that a bookmark brings a view back."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import streamlit as st

from dashboard import state, ui
from stp_core.errors import InputError

if TYPE_CHECKING:
    from stp_core import Checkins
    from stp_core.selection import Selection

_KEYS = {
    "start": "from",
    "end": "to",
    "users": "who",
    "categories": "category",
    "box": "area",
    "hours": "hours",
    "weekdays": "days",
}


def as_query(selection: "Selection | None", data: "Checkins") -> dict[str, Any]:
    query: dict[str, Any] = {}
    for name, key in _KEYS.items():
        if (value := getattr(selection, name, None)) is None:
            continue
        if name in ("start", "end"):
            time = data.calendar.to_times(value)[0]
            query[key] = f"{time:%Y-%m-%d}" if data.calendar.dated else f"{time:.10g}"
        else:
            query[key] = list(value) if name in ("users", "categories") else ",".join(map(str, value))
    return query


def from_query(query: Mapping[str, Sequence[str]], data: "Checkins") -> tuple["Selection", list[str]]:
    """The selection, and the keys that make no sense for this data."""
    from stp_core.selection import Selection

    given: dict[str, Any] = dict.fromkeys(_KEYS)
    wrong = []
    for name, key in _KEYS.items():
        if values := query.get(key):
            wrong.append(key)
            with suppress(InputError, ValueError, OverflowError):
                value: Any = values if name in ("users", "categories") else values[0]
                if name in ("box", "hours", "weekdays"):
                    value = [(float if name == "box" else int)(number) for number in value.split(",")]
                elif name in ("start", "end"):
                    value = value[:10] if data.calendar.dated else float(value)
                Selection.asked(data, *(given | {name: value}).values())
                given[name] = value
                wrong.pop()
    return Selection.asked(data, *given.values()), wrong


def read(page: str) -> None:
    """Once a run. A new session takes all from the address, and a new page what a link chose. Otherwise we write it."""
    in_use, session = state.in_use(), st.session_state
    data, is_first, is_new_page = in_use.dataset.data, "page" not in session, session.get("page") != page
    session["page"], session["asked view"] = page, st.query_params.get("view") if is_new_page else None
    wrong: list[str] = []
    if is_first:
        selection, wrong = from_query({key: st.query_params.get_all(key) for key in _KEYS.values()}, data)
        in_use.select(selection)
    for key, known in {"person": data.users, "venue": data.venues.index}.items() if is_new_page else ():
        if (wanted := st.query_params.get(key)) is None:
            continue
        if wanted in known:
            state.choose(key, wanted)
        else:
            wrong.append(key)
    if is_new_page and "at" in st.query_params:
        with suppress(ValueError):
            hours, data = float(st.query_params["at"]), in_use.fitted.data
            state.choose(
                "map hours", hours if data.start_hours - 24 <= hours <= data.end_hours + 24 * 366 else None, of="model"
            )
    elif is_new_page and "person" in st.query_params:
        state.choose("map hours", None, of="model")
    if wrong:
        st.toast(f"Part of the address does not fit this data, and was left out: {', '.join(wrong)}.")
    session["address"] = query = {"workspace": state.workspace().id} | as_query(
        in_use.selected.selection, in_use.dataset.data
    )
    written = {key: st.query_params.get_all(key) for key in st.query_params}
    others = {key: values for key, values in written.items() if key not in _KEYS.values()}
    if (
        whole := others | {key: value if isinstance(value, list) else [value] for key, value in query.items()}
    ) != written:
        st.query_params.from_dict(whole)  # at once, so that it is one step in the browser's history
    if (leaving := session.pop("leaving for", None)) is not None:
        session["page"] = ""  # so that the address is read, even if the page stays the same
        st.switch_page(f"views/{leaving[0]}.py", query_params=query | leaving[1])


def note(key: str, value: str | None) -> None:
    if value is None:
        if key in st.query_params:
            del st.query_params[key]
    elif st.query_params.get(key) != value:
        st.query_params[key] = value


def view(label: str, views: Sequence[str]) -> str:
    """A choice between a page's views, which the address holds."""
    name = f"view of {st.session_state['page']} {list(views)}"
    if st.session_state["asked view"] in views:
        state.choose(name, st.session_state["asked view"])
    chosen = ui.view_switch(label, views, state.kept(name, views[0]))
    note("view", chosen if chosen != views[0] else None)
    return chosen


def open_person(user: str) -> None:
    """For a click's callback, as is `open_venue`."""
    state.choose("person", user)
    st.session_state["leaving for"] = "people", {"person": user, "view": "Profile"}


def open_venue(venue: str) -> None:
    state.choose("venue", venue)
    if st.session_state["page"] != "venues":
        st.session_state["leaving for"] = "venues", {"venue": venue}


def to_people(users: Any) -> Callable[[Any], None]:
    """For `ui.chart`, whose bars are these users in order."""
    return lambda row: open_person(list(users)[int(row)])


def to_venues(venues: Any) -> Callable[[Any], None]:
    return lambda row: open_venue(list(venues)[int(row)])


def on_dot(clicked: Mapping[str, Any]) -> None:
    """For `ui.deck`."""
    if (venue := clicked.get("venue", "")[1:]) in state.in_use().dataset.data.venues.index:
        open_venue(venue)
