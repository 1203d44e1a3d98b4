"""The Interevent times page, which compares the gaps between a person's check-ins with gaps that the model simulates.

An argument called `category` is a position in ``data.categories``, or `EVERY_CATEGORY`.
"""

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from dashboard import analyses, screen, state, ui
from dashboard.figures import interevent as figures
from dashboard.figures.theme import BLUE, MODEL_COLOURS
from dashboard.panels import pickers
from dashboard.tables.periodicity import periodicity
from dashboard.words import findings
from dashboard.words.text import category_name, counted, duration, percent, shortened
from stp_core.dashboard_interface import gap_histogram, simulated_gaps

SPANS_HOURS = {"3 days": 72, "8 days": 192, "4 weeks": 672}
EVERY_CATEGORY = -1  # in place of a category's position
# These numbers were set by judgement.
BINS_BY_SPAN = {72: 144, 192: 192, 672: 168}  # the number of bins for each span in hours
GRID_COLUMNS, GRID_SIZE = 3, 12  # of the small charts by category
FEWEST_FOR_LOG_SCALE = 200  # check-ins
FEWEST_GAPS_PER_BIN = 10  # with fewer, the histogram is ragged, so its bins are made twice as wide

data, model = state.need_data(), state.in_use().model
period_hours, has_categories = findings.period_hours(data), len(data.categories) > 1
categories_by_size = state.remember(
    "categories by size", lambda: np.argsort(-np.bincount(data.category), kind="stable").tolist(), of="data"
)


def category_label(category: int) -> str:
    return "All" if category == EVERY_CATEGORY else category_name(data.categories[category])


def chosen_gaps(gaps: pd.DataFrame, category: int) -> np.ndarray:
    """Return the lengths in hours of those `gaps` that belong to this category and to the chosen person, if any."""
    rows = np.ones(len(gaps), dtype=bool)
    if category != EVERY_CATEGORY:
        rows &= gaps["category"].array.codes == category
    if user is not None:
        rows &= gaps["user"].array.codes == data.users.get_loc(user)
    return gaps["gap_hours"].to_numpy()[rows]


def gap_figure(gap_hours: np.ndarray, category: int, bins: int) -> go.Figure:
    """Return a histogram of these gaps, overlaid with the model's simulated gaps in this category if there are any."""
    if len(gap_hours) <= FEWEST_GAPS_PER_BIN * bins:
        bins //= 2
    simulated_histogram = (
        None if simulated is None else gap_histogram(chosen_gaps(simulated, category), span_hours, bins)
    )
    colour = MODEL_COLOURS[model.name] if model else BLUE
    return figures.histogram(
        gap_histogram(gap_hours, span_hours, bins), period_hours, log_scale, simulated_histogram, colour
    )


def simulate_gaps() -> pd.DataFrame | None:
    """Return gaps simulated from the model, or None if they are not ready or there is no suitable model."""
    if model is None or not model.predicts_times:
        ui.note("If you fit a model of times, its simulated gaps are shown here too.")
        return None
    if state.subset() is not state.in_use().fitted:
        ui.note("The model was fitted to other check-ins than these, so its simulated gaps are not shown.")
        return None
    button = analyses.button_if_huge("Show the model's simulated gaps")
    return state.background(
        "Simulating gaps", lambda job: simulated_gaps(model, same_category), same_category, button=button
    )


def show_gaps(gap_hours: np.ndarray, category: int) -> None:
    """Show the main histogram of these gaps, with a caption that gives their number and median."""
    ui.chart(
        gap_figure(gap_hours, category, BINS_BY_SPAN[span_hours]).update_layout(height=330 if has_categories else 430)
    )
    marks = figures.caption(period_hours, simulated is not None)
    outages = " Gaps that touch an outage are left out." if data.outages else ""
    ui.note(
        f"{counted(len(gap_hours), 'gap')}, with a median of {duration(np.median(gap_hours))}; "
        f"{percent((gap_hours > span_hours).mean())} are too long for the chart. {marks}{outages}"
    )


def show_each_category(gaps: pd.DataFrame) -> None:
    """Show a grid of small histograms of gaps, one for each category."""
    st.subheader("Category by category")
    first = 0
    if len(categories_by_size) > GRID_SIZE:
        first = st.selectbox(
            "Categories, the most visited first",
            range(0, len(categories_by_size), GRID_SIZE),
            format_func=lambda start: (
                f"{start + 1} to {min(start + GRID_SIZE, len(categories_by_size))} of {len(categories_by_size)}"
            ),
            key=state.lasting_key("gap categories", 0, of="data"),
            width=screen.for_text(260),
        )
    for position, category in enumerate(categories_by_size[first : first + GRID_SIZE]):
        if position % GRID_COLUMNS == 0:
            columns = st.columns(GRID_COLUMNS)
        with columns[position % GRID_COLUMNS], st.container(gap="xsmall"):
            gap_hours = chosen_gaps(gaps, category)
            ui.paragraph("{} · " + counted(len(gap_hours), "gap"), shortened(category_label(category), 26))
            if (gap_hours <= span_hours).any():
                ui.chart(
                    figures.small(gap_figure(gap_hours, category, BINS_BY_SPAN[span_hours] // 2)),
                    key=f"gaps {category}",
                )
            elif len(gap_hours):
                ui.note(f"All are over {span}.")


headline = st.container()
with st.container(horizontal=True, vertical_alignment="top"):
    category, same_category = EVERY_CATEGORY, True
    if has_categories:
        category = st.selectbox(
            "Category",
            [EVERY_CATEGORY, *categories_by_size],
            format_func=category_label,
            key=state.lasting_key("gap category", EVERY_CATEGORY, of="data"),
        )
    with st.container(width="stretch" if has_categories else 300):
        user = pickers.pick_user_or_nobody("gap user", "Person", "Everyone")
    span = st.segmented_control(
        "Gaps up to", list(SPANS_HOURS), key=state.lasting_key("gap span", "3 days"), required=True
    )
    span_hours = SPANS_HOURS[str(span)]
    with st.container(width="content", height="stretch", vertical_alignment="bottom", gap=None):
        log_scale = st.toggle("Log scale", key=state.lasting_key("gap log scale", len(data) >= FEWEST_FOR_LOG_SCALE))
        if has_categories:
            same_category = st.toggle(
                "Within a category",
                key=state.lasting_key("gap same category", True),
                help="On: a gap starts at the person's previous check-in in the same category, as in the paper. "
                "Off: it starts at their previous check-in of any category.",
            )

gaps = analyses.gaps(same_category)
if gaps is None:
    st.stop()
gap_hours = chosen_gaps(gaps, category)
with headline:
    ui.explained(*findings.rhythm(periodicity(gap_hours, period_hours), user is not None or len(data.users) == 1))
main = st.container()
simulated = simulate_gaps()
with main:
    if len(gap_hours):
        show_gaps(gap_hours, category)
    else:
        st.info("A gap needs two check-ins by one person, and this choice has none. Choose another person or category.")
if has_categories:
    show_each_category(gaps)
