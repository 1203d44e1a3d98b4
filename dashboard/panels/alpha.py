"""The Network page's second view, which shows the model's α and how much other people add to prediction.

α is the weight that the model gives to one person's check-ins (the source) when it predicts another's (the target).
"""

import numpy as np
import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import analyses, screen, state, ui
from dashboard.figures import network as figures
from dashboard.panels import selecting
from dashboard.panels.pickers import pick_user_or_nobody
from dashboard.tables import network
from dashboard.words.text import counted, duration, percent, person, venue_names
from stp_core.dashboard_interface import RECIPES

# These limits were set by judgement.
LINK_COUNTS = (10, 20, 40, 60, 100, 150, 300)  # the choices for how many links to draw
SOURCES_LISTED = 10
PEOPLE_IN_MATRIX = 30
CHECKINS_LISTED = 50  # for one link
FEWEST_CHECKINS_TO_COMPARE = 500  # for the comparison of fits with and without other people
LEAST_CHECKINS_EXPLAINED = 0.05  # a link that explains fewer check-ins is drawn only if it passes the test


def show_alpha() -> None:
    """Show who influences whom in the model, as a graph and as a matrix of the influence weights α.

    Also show how much the predictions improve when the model uses other people's check-ins.
    """
    selecting.set_scope("model")
    model, headline = state.need_model("influence"), st.container()
    with st.container():
        tested_links = analyses.tested_links(model)
    is_tested = tested_links is not None
    links = analyses.untested_links(model) if tested_links is None else tested_links
    if links.empty:
        with headline:
            ui.answer(
                "This model has no links between people. Links need at least two people, "
                "and a fit in which people can influence each other."
            )
            state.link("fit", "Choose who can influence a person")
        return
    # A recipe's links are tested either for following or for the size of α itself.
    is_by_ties = RECIPES[model.name].link_evidence == "ties"
    passing = "One comes soon after the other" if is_by_ties else "Weighs more than a typical link"
    sources = state.remember(("sources", is_tested), lambda: network.by_source(links))
    with headline:
        what = "where a person will go" if model.predicts_venues else "when a person will check in"
        sentence = f"To guess {what}, STP also takes hints from other people's visits. "
        sentence += "Of everyone, {} gives the most hints about what others will do."
        detail = (
            "Each link from one person to another has a weight, called α. Shared tastes and company also raise it, "
            "so it does not prove influence."
        )
        if is_tested:
            test = "one person tends to come soon after the other" if is_by_ties else "α is clearly above the typical"
            detail += f" In {links['supported'].sum():,} of the {counted(len(links), 'link')}, {test}."
        ui.explained((sentence, person(sources.index[0])), (detail,))
    drawn, user = _choose_links(links, sources, is_tested)
    chosen_link = st.session_state[state.lasting_key(f"alpha link {is_tested}", None, of="model")]

    def select(clicked: str) -> None:
        """Choose the link or person that was clicked. `clicked` is "link N" or "user N", or empty to choose no link."""
        kind, _, position = clicked.partition(" ")
        state.choose(f"alpha link {is_tested}", int(position) if kind == "link" else None, of="model")
        if kind == "user":
            state.choose("network user", model.data.users[int(position)])

    left, right = st.columns([3, 2])
    if drawn.empty:
        left.info("No link passes these filters.")
    else:
        people = state.remember(
            ("people", tuple(drawn.index), is_tested), lambda: _lay_out_people(drawn, sources, model)
        )
        with left:
            ui.chart(
                figures.alpha_graph(drawn, people, chosen_link), key=f"graph {user} {chosen_link}", on_click=select
            )
            ui.colour_key({passing: figures.SUPPORTED, "Other links": figures.UNCERTAIN})
    with right:
        if chosen_link is not None:
            _show_link(model, links.loc[chosen_link])
            st.button("Back", icon=":material/arrow_back:", on_click=select, args=("",))
        else:
            top = sources.head(SOURCES_LISTED)
            clicks = [f"user {at}" for at in model.data.users.get_indexer(top.index)]
            st.subheader("Most used in predictions")
            rows = top.assign(label=top.index.map(person), click=clicks)
            ui.chart(figures.explained_bars(rows, "Others' check-ins explained"), key="sources", on_click=select)
    ui.note(
        "Each arrow points to the person who is predicted. Colours are communities. Click a person or an arrowhead."
    )
    _show_friends_gain(model)
    if len(drawn):
        users = drawn[["source", "target"]].stack().value_counts().index[:PEOPLE_IN_MATRIX]
        ordered = people["community"][users].sort_values(kind="stable").index
        st.subheader("The matrix of α")
        ui.chart(figures.matrix(network.alpha_matrix(links, ordered)), key="matrix")
        st.caption(
            f"These are the {len(users)} people with the most links above, ordered by community. "
            "A blank cell means that the model has no such link."
        )


def _choose_links(links: pd.DataFrame, sources: pd.DataFrame, is_tested: bool) -> tuple[pd.DataFrame, str | None]:
    """Show the controls for a person and a number of links. Return the links to draw, and the chosen person if any.

    A link is one person's influence on another in the model.

    `sources` has a row for each person, with the most influential first. `is_tested` says whether `links` has the
    results of the test of which links are real.
    """
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        with st.container(width=screen.for_text(220)):
            user = pick_user_or_nobody("network user", "Whose circle", "Everyone")
        key = state.lasting_key("network links", 60)
        most_links = st.select_slider("Links to draw", LINK_COUNTS, key=key, width=screen.for_text(220))

    def pick_links() -> pd.DataFrame:
        candidates = network.circle(links, user) if user else links
        return network.backbone(
            candidates[candidates["supported"] | (candidates["checkins"] >= LEAST_CHECKINS_EXPLAINED)],
            sources.index[:SOURCES_LISTED],
            most_links,
        )

    return state.remember(("drawn", is_tested, user, most_links), pick_links), user


def _lay_out_people(drawn: pd.DataFrame, sources: pd.DataFrame, model: stp.Model) -> pd.DataFrame:
    """Return a row for each person in the links `drawn`, with their ``x``, ``y``, ``community`` and ``weight``.

    A link is one person's influence on another. The weight is the number of other people's check-ins that the person
    explains. It comes from `sources`, which has a row for each person who influences others.
    """
    people = figures.positions(drawn, model.data.users)
    return people.assign(
        community=network.communities(drawn), weight=sources["checkins"].reindex(people.index, fill_value=0.0)
    )


def _show_link(model: stp.Model, link: pd.Series) -> None:
    """Show how strongly one person (``source``) influences another (``target``) in the model.

    `link` is the row for that pair. A table lists the target's check-ins that this influence explains best.
    """
    data, source, target = model.data, link["source"], link["target"]
    ui.heading("{} → {}", person(source), person(target))
    sentence = (
        f"Explains about {{}} of the second person's check-ins ({percent(link['share'])}). α is {link['alpha']:.2g}."
    )
    ui.paragraph(sentence, f"{link['checkins']:,.1f}")
    explained = state.remember(
        ("behind", source, target), lambda: model.link_checkins(source, target).head(CHECKINS_LISTED)
    )
    gaps = explained["time"] - explained["source_time"]
    table = {
        "When": [f"{time:%d %b, %H:%M}" if data.calendar.dated else f"Hour {time:,.0f}" for time in explained["time"]],
        "Where": venue_names(data.venues.loc[explained["venue"]]),
        "Lag": [duration(gap / pd.Timedelta(hours=1) if data.calendar.dated else gap) for gap in gaps],
        "Share": [percent(chance) for chance in explained["probability"]],
    }
    ui.table(pd.DataFrame(table), height=screen.for_picture(figures.HEIGHT - 150))


def _show_friends_gain(model: stp.Model) -> None:
    """Fit the model with and without other people's check-ins, and show how its scores on held-out data change."""
    data = model.data
    who = "friends" if model.settings["sources"] == "friends" else "other people"
    st.subheader(f"How much do {who} add to prediction?")
    if len(data) < FEWEST_CHECKINS_TO_COMPARE:
        st.write(f"There are too few check-ins to tell. The comparison needs at least {FEWEST_CHECKINS_TO_COMPARE}.")
        return
    gain = state.background(
        f"Fitting with and without {who}",
        lambda job: stp.friends_gain(data, model, job.follow),
        button=analyses.button_if_huge("Measure it (two more fits)"),
    )
    if gain is None:
        return
    by_metric = gain.set_index("metric")
    likelihood = by_metric.loc["log_likelihood"]
    verdict = "They help" if likelihood["low"] > 0 else "They do harm" if likelihood["high"] < 0 else "No clear gain"
    if np.isnan(likelihood["low"]):
        st.write("There are too few people in the test period to tell.")
        return
    change, low, high = np.expm1(likelihood[["gain", "low", "high"]].astype(float))
    sentence, columns = st.container(), st.columns([4, 3, 4])
    if "accuracy" in by_metric.index:
        row = by_metric.loc["accuracy"]
        if likelihood["low"] > 0 >= row["low"]:
            verdict = "They improve the probabilities, but not clearly the first guess"
        interval = (
            f"{100 * row['gain']:+z.1f} points (95% interval {100 * row['low']:+z.1f} to {100 * row['high']:+z.1f})"
        )
        columns[1].metric(f"First guess right, without {who}", f"{row['without_friends']:.1%}")
        columns[2].metric(f"First guess right, with {who}", f"{row['with_friends']:.1%}", delta_description=interval)
    help_text = f"This is a geometric mean. The log-likelihood changes by {likelihood['gain']:+.3f} per check-in."
    columns[0].metric(
        "Change in the probability given to what happened",
        f"{change:+.1%}",
        help=help_text,
        delta_description=f"95% interval {low:+.1%} to {high:+.1%}",
    )
    with sentence:
        ui.paragraph(
            "{}. This compares two fits on the last fifth of the check-ins, which neither of them saw.", verdict
        )
