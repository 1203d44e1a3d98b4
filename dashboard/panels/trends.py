"""The second view of the Changes page: the venues that gained people and those that lost them."""

import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import analyses, place_analyses, state, ui, url
from dashboard.jobs import Job
from dashboard.tables.changes import weekly_people
from dashboard.tables.places import with_venue_columns
from dashboard.words import changes as words
from dashboard.words.text import counted
from stp_core.dashboard_interface import most_weeks

_PERIODS_WEEKS, _DEFAULT_WEEKS = (1, 2, 4, 8, 13, 26), 4
_FEWEST_LISTED, _MOST_LISTED = 5, 100  # in each direction; venues with no clear change fill a short list


def _show_ranking(title: str, trends: pd.DataFrame, weeks: int) -> None:
    """Show a table of venues whose number of visitors changed, each with a small chart of its visitors by week.

    `trends` has rows from `stp.trends`, with the clearest change first. `weeks` is the length of each of the two
    periods that were compared.
    """
    n_marked = int((trends["status"] != "steady").sum())
    shown = trends.head(min(max(n_marked, _FEWEST_LISTED), _MOST_LISTED))
    ui.subheading(title)
    if shown.empty:
        ui.note("There are none.")
        return
    rows = words.trends_table(shown, weekly_people(place_analyses.city(), shown["venue"], 2 * weeks))
    small_charts = {"People by week": st.column_config.BarChartColumn(y_min=0, color="blue")}
    ui.table(rows, title, url.to_venues(shown["venue"]), column_config=small_charts, height=ui.rows_high(rows))


def show_trends() -> None:
    city, selected, headline = place_analyses.city(), state.need_data(), st.container()
    if not (periods := [str(weeks) for weeks in _PERIODS_WEEKS if weeks <= most_weeks(city)]):
        ui.answer("The data spans less than two weeks, which is too short to show a trend.")
        return
    default = str(min(_DEFAULT_WEEKS, int(periods[-1])))
    controls = st.container(horizontal=True, vertical_alignment="bottom")
    key = url.lasting_key("weeks", default, periods, f"trend weeks {periods}")
    label = "Compare the last … with the same time before"
    chosen = controls.segmented_control(
        label, periods, format_func=lambda weeks: counted(int(weeks), "week"), key=key, required=True
    )
    weeks = int(chosen or default)

    def work(job: Job) -> pd.DataFrame:
        table = stp.trends(city, weeks)
        return with_venue_columns(table[table["venue"].isin(selected.venues.index)], city)

    button = analyses.button_if_huge("Find the trends")
    if (trends := state.background("Finding trends", work, weeks, of="data", button=button)) is None:
        return
    with headline:
        ui.explained(*words.trends_found(trends, weeks))
    with controls:
        ui.download_csv("All venues", state.download_name("trends.csv"), trends, for_viewers=True)
    _show_ranking("Rising and new", trends[trends["change"] > 1], weeks)
    _show_ranking("Falling and silent", trends[trends["change"] < 1], weeks)
    ui.notes(
        words.TRENDS_METHOD,
        words.trends_sensitivity(trends),
        "Click a row for the venue's page.",
    )
