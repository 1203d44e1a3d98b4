"""The Data page's forms: other data to use, and how to read its files."""

import re
import zoneinfo
from dataclasses import replace
from functools import cache
from typing import Any, Literal

import streamlit as st

from dashboard import datasets, state, ui
from dashboard.datasets import Reading, Upload
from dashboard.workspace import Workspace
from stp_core.limits import MAX_UPLOAD_MB
from stp_core.reading import ROLES, Preview, preview
from stp_core.simulation.graphs import GRAPHS

OPTIONS_TITLE = "Columns and options"

_KINDS: dict[Literal["checkins", "friends", "venues"], str] = {
    "checkins": "Check-ins",
    "friends": "Friends",
    "venues": "Venues",
}
_UPLOAD_HELP = {
    "checkins": "A row for each check-in: who, when and where. CSV, Excel, JSON, Parquet or .mat; gzip and zip too.",
    "friends": "A row for each pair of friends.",
    "venues": "A row for each venue: its id, and any of name, category, latitude and longitude.",
}
_ROLE_LABELS = {
    "user": "Person",
    "date": "Date, if apart",
    "hours": "Hours, if no dates",
    "name": "Venue name",
    "point": "Both coordinates",
    "zone": "Time zone or offset",
}
_DATE_ORDERS = {"Work it out": None, "Day first (31/01)": True, "Month first (01/31)": False}
_FLAGS = {
    r"with (--column \S+=NAME|--day-first or --month-first)": f"under “{OPTIONS_TITLE}”",
    r"give --column hours=NAME": f"choose them as hours under “{OPTIONS_TITLE}”",
    r"Give --timezone": f"Choose a time zone under “{OPTIONS_TITLE}”",
    r"--merge-repeats drops them": f"They can be merged under “{OPTIONS_TITLE}”",
}
_PUBLIC_DATA = """
STP ships no real check-ins. These open as downloaded:

- **Foursquare Brazil**, from the paper: `dataset_final.mat` at
  [github.com/azarezade/STP](https://github.com/azarezade/STP). For academic purposes only.
- **Gowalla** and **Brightkite**: the `totalCheckins` and `edges` files at
  [snap.stanford.edu](https://snap.stanford.edu/data/#locnet). See the terms there, and cite Cho, Myers and
  Leskovec (2011).
"""


def without_flags(message: str, has_options: bool = True) -> str:
    """The reader's remedies name command-line flags. Here they name the controls that do the same, if any."""
    for flag, control in _FLAGS.items():
        message = re.sub(flag, control, message)
    return (
        message
        if has_options
        else " ".join(part for part in re.split(r"(?<=\.) ", message) if OPTIONS_TITLE not in part)
    )


def _upload(kind: str, label: str, help_text: str) -> Any:
    # New data changes the key, which empties the box and frees its copy of the file.
    key = f"upload-{kind} {state.in_use().of_data.id}"
    return st.file_uploader(label, key=key, help=help_text, max_upload_size=MAX_UPLOAD_MB)


def offer_files(space: Workspace) -> None:
    files = {}
    for column, (kind, label) in zip(st.columns(3), _KINDS.items(), strict=True):
        with column:
            if file := _upload(kind, label + " (optional)" * (kind != "checkins"), _UPLOAD_HELP[kind]):
                files[kind] = file
    earlier = state.in_use().dataset.reading

    def read() -> None:
        uploads: dict[str, Any] = {kind: Upload(file.name, file.getvalue()) for kind, file in files.items()}
        space.read(replace(earlier, **uploads) if earlier and "checkins" not in uploads else Reading(**uploads))

    with st.container(horizontal=True, vertical_alignment="center"):
        ready = "checkins" in files or bool(files and earlier)
        st.button("Read the files", type="primary", disabled=not ready, on_click=read)
        with st.popover("Where to get public data"):
            st.markdown(_PUBLIC_DATA)
        st.caption("Files stay on this machine." + " Friends or venues alone join the data in use." * bool(earlier))


def offer_model_file(space: Workspace) -> None:
    file = _upload("model", "A model file", "Saved on the Export page, or written by `stp fit`.")

    def load() -> None:
        space.load(lambda: datasets.from_model_file(Upload(file.name, file.getvalue())))

    st.button("Open the model", type="primary", disabled=file is None, on_click=load)


def offer_sample(space: Workspace) -> None:
    st.write("An invented city, with lunch hours, weekends, circles of friends and a few trendsetters.")
    st.button("Use the demo city", type="primary", on_click=space.load, args=(datasets.sample,))


def offer_simulation(space: Workspace) -> None:
    st.write("Draw check-ins from the paper's model. The Fit page then shows how well its true parameters are found.")
    with st.form("simulation", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        options = {
            "graph": st.selectbox("Shape of the network", list(GRAPHS), format_func=str.capitalize),
            "users": st.number_input("People", 2, 20_000, 64),
            "checkins": st.number_input("Check-ins", 100, 2_000_000, 16_000, step=1000),
            "seed": st.number_input("Random seed", 0, value=0),
        }
        if st.form_submit_button("Simulate", type="primary"):
            space.load(lambda: datasets.from_simulation(**options))
            st.rerun()


def offer_options(space: Workspace, reading: Reading) -> None:
    """Every file's first rows and columns, and the reader's options. Changing them reads the files again."""
    files = {kind: file for kind in _KINDS if (file := getattr(reading, kind))}
    identity = hash((*files.values(), *reading.columns.items()))
    previews = state.background(
        "Looking at the columns",
        lambda job: {kind: preview(datasets.opened(file), reading.columns, kind, 5) for kind, file in files.items()},
        identity,
        of="data",
    )
    if previews is None:
        return
    with st.form(f"options {identity}", border=False):
        columns = dict(reading.columns)
        for tab, (kind, found) in zip(st.tabs([_KINDS[kind] for kind in previews]), previews.items(), strict=True):
            with tab:
                columns |= _choose_columns(kind, found, identity)
        zones = sorted({"", reading.timezone or "", *_zone_names()})
        zone_column, order_column, switches = st.columns(3, vertical_alignment="bottom")
        at = zones.index(reading.timezone or "")
        zone = zone_column.selectbox("Time zone", zones, at, lambda name: name or "Work it out") or None
        at = list(_DATE_ORDERS.values()).index(reading.day_first)
        day_first = _DATE_ORDERS[order_column.selectbox("Order of dates", list(_DATE_ORDERS), at)]
        merge = switches.checkbox(
            "Merge rapid repeats", reading.merge_repeats, help="Check-ins at one venue within 10 minutes count as one."
        )
        directed = "friends" in files and switches.checkbox(
            "Friendships are one-way", bool(reading.directed), help="The friend can influence the person, not both."
        )
        if st.form_submit_button("Read again", type="primary"):
            changes: dict[str, Any] = {"timezone": zone, "day_first": day_first, "merge_repeats": merge}
            space.read(replace(reading, columns=columns, directed=directed or None, **changes))
            st.rerun()


def _choose_columns(kind: str, found: Preview, identity: int) -> dict[str, str]:
    """Nothing if the roles are left as found; otherwise all of them, so that none moves behind the user's back."""
    if not found.columns:
        ui.note("{}", found.problem or "This kind of file has no columns to choose.")
        return {}
    st.dataframe(found.rows)
    options = ("", *found.columns)
    chosen, cells = {}, st.columns(6) + st.columns(6) if len(ROLES[kind]) > 6 else st.columns(6)
    for cell, role in zip(cells, ROLES[kind], strict=False):
        at = options.index(found.roles.get(role, ""))
        label, key = _ROLE_LABELS.get(role, role.capitalize()), f"column {kind} {role} {identity}"
        if column := cell.selectbox(label, options, at, lambda name: name or "None", key=key):
            chosen[role] = column
    if chosen == found.roles:
        return {}
    prefix = "" if kind == "checkins" else f"{kind}."
    return {prefix + role: chosen.get(role, "") for role in found.roles | chosen}


@cache
def _zone_names() -> set[str]:
    return zoneinfo.available_timezones()
