"""The Data page, where the user loads data and checks that it was read correctly."""

import pandas as pd
import streamlit as st

from dashboard import state, ui
from dashboard.figures.data import checkins_by_hour, on_axis
from dashboard.panels import loading, public_data
from dashboard.panels.events import timeline_with_events
from dashboard.sharing.limits import LIMITS
from dashboard.words.text import counted, duration, percent, shortened
from dashboard.workspace import LAUNCH, READ_ONLY
from stp_core.dashboard_interface import Advice, summarize

SOURCES = {
    "Your files": loading.offer_files,
    "Public data": public_data.offer_downloads,
    "Saved model": loading.offer_model_file,
    "Simulate": loading.offer_simulation,
    "Sample": loading.offer_sample,
}
# These two numbers were set by judgement.
SAVE_WAIT_SECONDS = 0.5  # for a save in progress, so that the size shown includes it
FIRST_ROWS = 8

space, dataset, data = state.workspace(), state.in_use().dataset, state.need_data()
summary = state.remember("summary", lambda: summarize(data), of="data")
fixable_notes = [note for note in data.notes if dataset.reading and isinstance(note, Advice) and note.fixes]


def show_answer() -> None:
    """Say what the data holds, and how many rows were dropped."""
    sentence = "{} holds {} by {} at {}."
    if data.calendar.dated:
        first, last = data.calendar.to_times(data.hours[[0, -1]])
        detail = f"They run from {first.day} {first:%b %Y} to {last.day} {last:%b %Y}."
    else:
        detail = f"They cover {duration(data.hours[-1] - data.hours[0])}, with no calendar."
    if dataset.reading and not dataset.is_restored and summary["dropped"]:
        sentence += f" STP left out {counted(summary['dropped'], 'row')} of the file."
        detail += " The notes below say why rows were left out."
    elif dataset.reading and not dataset.is_restored:
        sentence += " STP left out no row of the file."
    counts = (
        counted(len(data), "check-in"),
        counted(summary["users"], "person", "people"),
        counted(summary["venues"], "venue"),
    )
    ui.explained((sentence, shortened(dataset.label), *counts), (detail,))


def show_sources() -> None:
    """Show the ways to load other data, such as uploading files, and the progress or failure of the latest load."""
    if LAUNCH.read_only:
        ui.note(READ_ONLY)
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown("Use other data:", width="content")
        source = st.segmented_control(
            "Use other data", list(SOURCES), key=state.lasting_key("source", None), label_visibility="collapsed"
        )
    if source:
        with st.container(border=True):
            SOURCES[source](space)
    if LIMITS.idle_minutes:
        idle = duration(LIMITS.idle_minutes / 60)
        ui.note("What you load opens only in this browser. It leaves the server's memory after {} unused.", idle)
    if space.loading and space.loading.running:
        state.show_progress(space.loading, "Loading", "loading")
    elif space.loading and space.loading.state == "failed":
        ui.problem(f"{loading.reword_for_page(space.loading.problem)} The data in use has not changed.")
        loading.offer_fixes(space, space.draft, space.loading.problem, "refusal")
    else:
        state.show_ending(space.loading, "Loading")


def show_fixable_notes() -> None:
    """Show each note from the file reader that one click can fix, with its buttons."""
    if space.draft or (space.loading and space.loading.running):
        return
    for number, note in enumerate(fixable_notes):
        with st.container(horizontal=True, vertical_alignment="center", border=True):
            ui.note("{}", note.cause)
            loading.offer_fixes(space, dataset.reading, note, str(number))


def show_saved_work() -> None:
    """If the dashboard was started with `--keep`, show how much is saved on disk, and a button that deletes it."""
    if (store := LAUNCH.store) is None:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        if space.saving:
            space.saving.wait(SAVE_WAIT_SECONDS)
        n_workspaces = len(store.ids(space.owner))
        size = (
            f"{counted(n_workspaces, 'workspace')}, {store.megabytes(space.owner):,.1f} MB"
            if n_workspaces
            else "nothing yet"
        )
        place, whose = ("a folder on the server", "this") if LAUNCH.is_shared else (store.folder, "every")
        ui.note("Data and models are saved in {}, so they survive a restart. Saved: {}.", place, size)
        with st.popover("Delete saved work", disabled=not n_workspaces):
            st.write(f"This deletes {whose} browser's saved data and models from the disk. Open tabs are not affected.")
            st.button("Delete for good", type="primary", on_click=store.delete, args=(space.owner,))


def show_options() -> None:
    """Show the form for columns and reading options. It starts open if the latest files could not be read."""
    reading = space.draft or dataset.reading
    if reading is None or (space.loading and space.loading.running):
        return
    panel = st.expander(
        loading.OPTIONS_TITLE, expanded=bool(space.draft), key=f"options {id(reading)}", on_change="rerun"
    )
    if panel.open:  # looking at the columns parses the files again
        with panel:
            loading.offer_options(space, reading)


def show_summary() -> None:
    """Show the main counts of the data, and a chart of check-ins over time."""
    share_on_map = summary["venues_with_coordinates"] / summary["venues"]
    zone = data.calendar.timezone or ("Not known" if data.calendar.dated else "No calendar")
    metrics = {
        "Friendships": f"{summary['friendships']:,}" if summary["friendships"] else "None",
        "Categories": f"{summary['categories']:,}" if summary["categories"] else "None",
        "Venues on the map": percent(share_on_map) if share_on_map else "None",
        "Outages": f"{len(data.outages):,}" if data.outages else "None",
        "Time zone": zone.rpartition("/")[2].replace("_", " "),
    }
    for column, (label, value) in zip(st.columns(len(metrics)), metrics.items(), strict=True):
        column.metric(label, value)
    ui.chart(state.remember("check-ins over time", lambda: timeline_with_events(data), of="data"))
    if data.outages:
        st.caption("In an outage, collection stopped or nearly stopped. The fit does not count it as a quiet time.")


def show_notes() -> None:
    """List the file reader's notes that have no fix button, and offer the dropped rows as a download."""
    st.subheader("What was assumed, corrected or dropped")
    if others := [note for note in data.notes if note not in fixable_notes]:
        ui.bullets(map(loading.reword_for_page if dataset.reading else str, others))
    elif not fixable_notes:
        st.write("Nothing.")
    if len(data.dropped):
        ui.download_csv(
            f"The {counted(len(data.dropped), 'dropped row')}", state.download_name("dropped.csv"), data.dropped
        )


def show_first_rows() -> None:
    """Show the first check-ins and a chart by hour of day, so that a wrong column or clock is easy to see."""
    rows, hours = st.columns([3, 2])
    with hours:
        st.subheader("By hour of day")
        ui.chart(state.remember("check-ins by hour", lambda: checkins_by_hour(data), of="data"))
        st.caption(
            "A wrong clock shows here: most places are quiet from 1 to 6 a.m."
            if data.calendar.dated
            else "With no calendar, hour 0 need not be midnight."
        )
    rows.subheader("The first check-ins, as read")
    first = data.venues.iloc[data.venue[:FIRST_ROWS]].reset_index()
    table = pd.DataFrame(
        {
            "Person": data.users[data.user[:FIRST_ROWS]],
            "Time" if data.calendar.dated else "Hour": on_axis(data.calendar, data.hours[:FIRST_ROWS]),
            "Venue": first["venue"],
            **{name.capitalize(): first[name] for name in data.venues if first[name].replace("", None).notna().any()},
        }
    )
    with rows:
        ui.table(table)


show_answer()
show_sources()
show_saved_work()
show_fixable_notes()
show_options()
show_summary()
show_first_rows()
show_notes()
