"""Streamlit's entry script, which draws the sidebar and the frame around every page.

The script imports nothing slow at the top, so that the first screen appears at once.
"""

from pathlib import Path

import streamlit as st

from dashboard import screen, state, ui, url
from dashboard.navigation import GROUP_ICONS, PAGES, PURPOSE, pages_in
from dashboard.report.recording import recording
from dashboard.words.text import as_html, counted, shortened
from dashboard.workspace import LAUNCH, Workspace
from stp_core import InputError
from stp_core.dashboard_interface import warnings_to

HERE = Path(__file__).parent


def show_status(space: Workspace) -> None:
    """Show the sidebar's two status lines: the data in use, and the model or the progress of its fit."""
    data_line, model_line = "loading…", "none yet"
    if space.shown:
        dataset, model = space.shown.dataset, space.shown.model
        data_line = as_html("{}", shortened(dataset.label), bold=True)
        data_line += ' <span class="stp-badge">simulated</span>' if dataset.data.simulated else ""
        data_line += f"<small>{counted(len(dataset.data), 'check-in')}</small>"
        model_line = (
            f'<b>Ready</b> <span class="stp-name">{as_html("“{}”", model.name)}</span>' if model else model_line
        )
        model_line += "<small>on a selection</small>" if model and space.shown.fitted.selection else ""
        if space.fitting and space.fitting.running:
            fitting = f"fitting… {space.fitting.share:.0%}"
            model_line = f"{model_line}<small>{fitting}</small>" if model else fitting
        model_line += "<small>read-only</small>" if LAUNCH.read_only else ""
        if space.retired_name and not model:
            model_line += f"<small>{as_html('{} was for the previous data', space.retired_name)}</small>"
    st.html(f'<dl class="stp-status"><dt>Data</dt><dd>{data_line}</dd><dt>Model</dt><dd>{model_line}</dd></dl>')


@st.fragment(run_every=state.POLL_SECONDS)
def watch_status(space: Workspace) -> None:
    """Refresh the status lines during a load or a fit, and redraw the whole page when that work ends."""
    if space.shown is not space.in_use or not space.busy:
        st.rerun()
    show_status(space)


def show_sidebar(space: Workspace) -> None:
    """Show the status, the selection, the links to the pages and the switch for the street map."""
    if space.busy or space.shown is not space.in_use:
        watch_status(space)
    else:
        show_status(space)
    if space.shown:
        selecting.show_selection()
    query = st.session_state["link query"] if space.shown else {"workspace": space.id}
    with st.container(key="navigation", gap=None):
        for group, icon in GROUP_ICONS.items():
            members = pages_in(group)
            is_open = group == page.group and len(members) > 1
            with st.container(key=f"{'open' if is_open else 'group'} {group}", gap=None):
                st.page_link(
                    scripts[members[0]], label=group, icon=f":material/{icon}:", query_params=query, width="stretch"
                )
            if is_open:
                with st.container(key="pages", gap=None):
                    for member in members:
                        st.page_link(scripts[member], query_params=query, width="stretch")
    st.session_state.setdefault("basemap", space.basemap)
    space.basemap = st.toggle(
        "Street map",
        key="basemap",
        help="Its tiles come from a map server, usually over the internet. With it off, nothing leaves this machine.",
    )


# An icon given to st.Page would become the tab's icon too, which the browser fetches from the internet.
scripts = {page: st.Page(page.script, title=page.title, default=page is PAGES[0]) for page in PAGES}
script = st.navigation(list(scripts.values()), position="hidden")
page = next(page for page in PAGES if page.title == script.title)
logo = (HERE / "logo.svg").read_text(encoding="utf-8")
st.set_page_config(f"{page.title} · {LAUNCH.title or 'STP'}", logo, layout="wide", initial_sidebar_state=250)
st.logo((HERE / "wordmark.svg").read_text(encoding="utf-8"), icon_image=logo)
st.html(HERE / "style.css")
screen.measure()

space = state.open_workspace()
state.pin(space)
if LAUNCH.store:
    screen.remember_workspace(space.id if space.saving or space.is_restored else "")
if space.shown:
    from dashboard.panels import report, selecting, tour  # imported late, because they need pandas, which is slow

    url.read(page.name)
with st.sidebar:
    show_sidebar(space)
    report_area = st.container(gap="xsmall")
with st.container(key="simulated"):  # style.css shows this only while the sidebar, which has the same badge, is closed
    if space.shown and space.shown.dataset.data.simulated:
        st.html('<span class="stp-badge">simulated data</span>')
st.title(page.question, anchor=False)

if space.shown:
    st.session_state["scope line"] = st.empty()
    warnings = st.container(key="warnings", gap="xsmall")
    if space.saving and space.saving.state == "failed":
        ui.warning(f"This work is not being saved to disk. {space.saving.problem}", warnings)
    try:
        with warnings_to(lambda message: ui.warning(message, warnings)):
            tour.show_tour_stop(page.name)
            with recording() as drawn:
                selecting.set_scope(page.scope)
                script.run()
        url.finish()
        with report_area:
            report.offer_page(page, drawn)
    except InputError as error:
        ui.problem(error)
elif space.loading and space.loading.state in ("failed", "cancelled"):
    state.show_ending(space.loading, "Loading")
    if space.is_restored:  # start under a new id, so that the saved workspace is not overwritten
        st.button("Start afresh", on_click=state.start_afresh)
    else:
        st.button("Try again", on_click=space.load_first)
else:
    ui.answer(PURPOSE)
    ui.bullets(f"{page.title}: {page.question}" for page in PAGES if page.group not in ("Overview", "Model", "Data"))
    ui.note("Opening the data…")
