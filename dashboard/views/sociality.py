"""The Sociality page, which shows how often people go to their own earlier venues, to their friends', or elsewhere."""

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from dashboard import analyses, state, ui
from dashboard.figures import sociality as figures
from dashboard.words import findings
from stp_core.dashboard_interface import WEEK_HOURS, WINDOWS_HOURS, pooled

HEIGHT = 350  # pixels

data = state.need_data()
has_friends = len(data.links) > 0


def box_plot(by_user: pd.DataFrame) -> tuple[go.Figure, str]:
    """Return box plots of people's shares of check-ins at their own, their friends' and new venues, and a caption.

    `by_user` is the table from `stp.sociality`.
    """
    regulars, caption = figures.regulars(by_user)
    return figures.spread_over_people(regulars, has_friends, HEIGHT).update_layout(showlegend=False), caption


by_user = analyses.sociality()
if by_user is None:
    st.stop()
shares = state.remember("pooled sociality", lambda: pooled(by_user), of="data")
key = state.lasting_key("sociality window", float(WEEK_HOURS))
ui.explained(*findings.habit_or_friends(shares, st.session_state[key], has_friends))
st.segmented_control("How far back to look", WINDOWS_HOURS, format_func=findings.window_name, key=key, required=True)

ui.colour_key(dict(figures.kinds(has_friends).values()))
left, right = st.columns([3, 2], gap="medium") if len(data.users) > 1 else (None, st.container())
if left:
    with left:
        boxes, caption = state.remember("sociality boxes", lambda: box_plot(by_user), of="data")
        ui.chart(boxes)
        ui.note(caption)
with right:
    ui.chart(
        figures.pooled_shares(shares, has_friends, st.session_state[key], HEIGHT).update_layout(showlegend=False),
    )
    if left:
        ui.note("This chart pools all check-ins, so active people count for more.")

if has_friends:
    ui.note(
        "The paper's Sociality is the sum of the shares at own and friends' places. "
        "Friends may share a place only because it is popular or nearby."
    )
else:
    ui.note("The data has no friendships, so only habit can be measured.")
with st.container(horizontal=True, vertical_alignment="center"):
    ui.download_csv("Each person's shares", state.download_name("sociality.csv"), by_user, for_viewers=True)
    if left and not has_friends:
        state.link("data", "Add a friends file")
