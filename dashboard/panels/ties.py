"""The Network page's first view: ties by kind, the evidence for each tie, and the placebo.

The placebo repeats the search for ties with each person's weeks shifted at random, to show what chance alone finds.
"""

from functools import partial
from typing import Any

import pandas as pd
import streamlit as st

from dashboard import analyses, screen, state, ui, url
from dashboard.figures import network
from dashboard.figures import ties as figures
from dashboard.figures.maps import placed
from dashboard.figures.overview import activity_map
from dashboard.figures.theme import TIE_COLOURS
from dashboard.figures.venues import ranked
from dashboard.panels.pickers import pick_user_or_nobody
from dashboard.tables.network import circle
from dashboard.tables.ties import against_truth, with_few_small_groups
from dashboard.tables.word_of_mouth import Bounds
from dashboard.words import ties as words
from dashboard.words import word_of_mouth
from dashboard.words.text import as_code, counted, percent, person, shortened, venue_names
from stp_core.dashboard_interface import (
    COLUMNS,
    FOLLOWS,
    TOGETHER,
    Ties,
    beside_placebo,
    lag_profile,
    shared_venues,
    visited_together,
)

# These limits keep the page quick and readable. They were set by judgement.
MOST_DRAWN = 130  # pairs in the network
MOST_COMPANIONS = 2000  # pairs whose joint visits are counted by venue
LISTED = 200  # rows in a table


def show_ties() -> None:
    """Find the pairs of people whose visits are related (ties), and show them as a graph, charts and tables."""
    data, headline = state.need_data(), st.container()
    if len(data.users) == 1:
        ui.answer("A tie needs two people, and this data has {}.", "one")
        state.link("people", "See what they are like")
        return
    if (found := analyses.ties()) is None:
        return
    ties, pairs = found
    with st.container(horizontal=True, vertical_alignment="center"):
        counts = state.background("Shifting the weeks", lambda job: beside_placebo(data, None, job.follow), of="data")
        bounds = analyses.bounds()
    with headline:
        ui.explained(*words.finding(pairs, bounds, counts))
    if pairs.empty:
        ui.paragraph("No tie was found. Chance can explain how these people's visits overlap.")
        _show_word_of_mouth(bounds)
        return
    drawn, user = _choose_pairs(pairs)
    chosen = st.session_state[state.lasting_key("network tie", None, of="data")]
    left, right = st.columns([3, 2], gap="medium")
    with left:
        _show_graph(pairs, drawn, user, chosen)
    with right, st.container(gap="xsmall"):
        if chosen is not None:
            _show_pair(ties, pairs.loc[[chosen]])
        else:
            _show_summary(ties, drawn, counts)
        _show_navigation([user] if chosen is None else list(pairs.loc[chosen, ["source", "target"]]), chosen is None)
    ui.notes(
        "An arrow points to the person who comes later." if (drawn["kind"] == FOLLOWS).any() else "",
        "Thicker lines mean more visits together." if (drawn["kind"] == TOGETHER).any() else "",
        "Click a person or a tie.",
        words.LIMITS,
        "" if len(data.links) else words.WITHOUT_FRIENDS,
    )
    _show_word_of_mouth(bounds)
    _show_outings(ties, pairs[pairs["kind"] == TOGETHER].head(MOST_COMPANIONS))
    _show_details(ties, pairs, _has_placebo(counts))


def _has_placebo(counts: pd.DataFrame | None) -> bool:
    """Return whether the table from `beside_placebo` is ready and has counts for the placebo.

    The placebo is the same data with each person's weeks shifted at random. Data with few weeks has no placebo.
    """
    return counts is not None and bool(counts["placebo"].notna().all())


def _show_navigation(users: list[Any], is_one_person: bool) -> None:
    """Show a Back button, and links to the profiles of the chosen person or of the two people in the chosen tie.

    A tie is a pair of people whose visits are related. Nothing is shown if `users` is ``[None]``. `is_one_person` says
    whether Back clears the chosen person or the chosen tie.
    """
    if users == [None]:
        return
    with st.container(horizontal=True, vertical_alignment="center"):
        back = (
            partial(state.choose, "network user") if is_one_person else partial(state.choose, "network tie", of="data")
        )
        st.button("Back", icon=":material/arrow_back:", on_click=back, args=(None,))
        for user in users:
            state.link("people", as_code(shortened(person(user), 16)), person=user, view="Profile")


def _choose_pairs(pairs: pd.DataFrame) -> tuple[pd.DataFrame, str | None]:
    """Show the controls for a person and for kinds of tie. Return the pairs to draw, and the chosen person if any."""
    present = [kind for kind in words.NAMES if (pairs["kind"] == kind).any()]
    timed = [kind for kind in present if kind in (FOLLOWS, TOGETHER)]
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        with st.container(width=screen.for_text(220)):
            user = pick_user_or_nobody(
                "network user", "Whose ties", "Everyone", lambda: state.choose("network tie", None, of="data"), True
            )
        key = state.lasting_key(f"network kinds {bool(user)}", present if user else timed or present[:1], of="data")
        kinds = st.pills(
            "Kinds",
            present,
            format_func=words.NAMES.__getitem__,
            selection_mode="multi",
            key=key,
            label_visibility="collapsed",
        )
    candidates = circle(pairs, user) if user else pairs
    candidates = candidates[candidates["kind"].isin(kinds)]
    # Take the strongest pairs of each kind in turn, so that a common kind leaves room for a rare one.
    drawn = candidates.loc[candidates.groupby("kind").cumcount().nsmallest(MOST_DRAWN).index.sort_values()]
    return with_few_small_groups(drawn), user


def _show_graph(pairs: pd.DataFrame, drawn: pd.DataFrame, user: str | None, chosen: int | None) -> None:
    """Show the graph of the pairs `drawn`, with a legend that counts them against all the tied `pairs`.

    `user` is the person whose ties are shown, if any. `chosen` is the index of the pair to highlight, if any.
    """
    data = state.need_data()
    if drawn.empty:
        st.info("There is no tie of these kinds to draw.")
        return

    def select(clicked: str) -> None:
        """Choose the tie or person that was clicked. `clicked` is "link N" or "user N"."""
        kind, _, position = clicked.partition(" ")
        state.choose("network tie", int(position) if kind == "link" else None, of="data")
        if kind == "user":
            state.choose("network user", data.users[int(position)])

    places = state.remember(("places", tuple(drawn.index)), lambda: network.positions(drawn, data.users), of="data")
    ui.chart(figures.graph(drawn, places, chosen), key=f"ties {user} {chosen}", on_click=select)
    shown, known = (
        drawn["kind"].value_counts(sort=False),
        (circle(pairs, user) if user else pairs)["kind"].value_counts(),
    )
    ui.colour_key(
        {
            f"{words.NAMES[kind]}: {n:,}" + (f" of {known[kind]:,}" if n < known[kind] else ""): TIE_COLOURS[kind]
            for kind, n in shown.items()
        }
    )


def _show_summary(ties: Ties, drawn: pd.DataFrame, counts: pd.DataFrame | None) -> None:
    """Show how many pairs of people have each kind of tie (such as going out together), and a histogram of lags.

    A lag is the time between two people's visits to the same venue. The histogram pools those of the pairs `drawn` that
    have the same kind as the first pair. `counts` is the table from `beside_placebo`, or None while that is being
    computed.
    """
    if counts is not None:
        ui.paragraph("{}, as found and with weeks shifted" if _has_placebo(counts) else "{}", "Pairs of each kind")
        ui.chart(figures.counts(counts), key="tie counts")
    if len(drawn):
        kind = drawn["kind"].iloc[0]
        same_kind = drawn[drawn["kind"] == kind]
        ui.paragraph("{}: the timing of " + counted(len(same_kind), "pair") + " drawn", words.NAMES[kind])
        ui.chart(figures.lags(lag_profile(ties, same_kind), TIE_COLOURS[kind], 180), key="pooled lags")


def _show_pair(ties: Ties, row: pd.DataFrame) -> None:
    """Show how two people's visits are related, the times between their visits, and the venues that they share.

    `row` is a table with one row, which describes that pair.
    """
    tie = row.iloc[0]
    ui.paragraph(*words.pair(tie))
    ui.chart(figures.lags(lag_profile(ties, row), TIE_COLOURS[tie["kind"]], 180), key="lags")
    shared = shared_venues(state.need_data(), ties, tie["source"], tie["target"]).head(LISTED)
    table = pd.DataFrame({"Shared place": venue_names(shared), "source": shared["source"], "target": shared["target"]})
    names = {end: shortened(person(tie[end]), 16) for end in ("source", "target")}
    ui.table(
        table,
        "shared",
        url.to_venues(shared["venue"]),
        height=screen.for_picture(150),
        row_height=screen.for_text(27),
        column_config=names,
    )


def _show_word_of_mouth(bounds: Bounds | None) -> None:
    """Show how often people go to a venue because a friend went, estimated over all pairs of friends together.

    Also show how often the test for a single pair finds such following when it is added to the data artificially.
    Nothing is shown if `bounds` is None.
    """
    if bounds is None:
        return
    st.subheader("Does word of mouth bring people to new places?")
    if not isinstance(bounds.rate, str):
        ui.lead(*word_of_mouth.verdict(bounds.rate))
    for paragraph in word_of_mouth.details(bounds):
        ui.paragraph(*paragraph)
    if not isinstance(bounds.trials, str):
        ui.table(word_of_mouth.trials_table(bounds.trials))
    if not isinstance(bounds.rate, str):
        ui.note(word_of_mouth.METHOD)


def _show_outings(ties: Ties, companions: pd.DataFrame) -> None:
    """Show the venues that pairs of people visit together. `companions` has a row for each pair who go out together."""
    if companions.empty:
        return
    data = state.need_data()
    venues = state.remember("outings", lambda: visited_together(data, ties, companions), of="data")
    st.subheader("Where companions go together")
    top = venues.head(10)
    ui.chart(
        ranked(venue_names(top), top["pairs"], "Pairs who have been there together"),
        "outings",
        url.to_venues(top["venue"]),
    )
    if len(placed(venues)) and (panel := st.expander("On a map", key="outings map", on_change="rerun")).open:
        with panel:  # a map is slow to draw, so it is drawn only when the panel is open
            picture = activity_map(venues.assign(visitors=2 * venues["pairs"]), data.venues, 360)
            ui.deck(picture, state.workspace().basemap, "outings", url.open_clicked_venue)


def _show_details(ties: Ties, pairs: pd.DataFrame, has_placebo: bool) -> None:
    """Explain the kinds of tie (ways in which two people's visits are related), and list the strongest ties.

    Simulated data is also compared with its true ties. With `has_placebo`, a note explains the check in which each
    person's weeks are shifted at random.
    """
    if (read_truth := state.in_use().dataset.true_ties) and not state.subset().selection:
        st.subheader("Found, against the known truth")
        scores = state.remember("ties against truth", lambda: against_truth(pairs, read_truth()), of="data")
        for column, (kind, row) in zip(st.columns(len(scores)), scores.iterrows(), strict=True):
            others = f"and {counted(row['others'], 'other pair')} marked so"
            column.metric(words.NAMES[kind], f"{row['found']:,} of {row['true']:,} found", delta_description=others)
    st.subheader("What the kinds mean")
    ui.bullets(f"{words.NAMES[kind]}. {meaning}" for kind, meaning in words.MEANINGS.items())
    if has_placebo:
        ui.note(words.PLACEBO)
    st.subheader("The strongest ties")
    top = pairs.head(LISTED)
    follows = top["kind"] == FOLLOWS
    table = {
        "Person": top["source"].map(person),
        "And": top["target"].map(person),
        "Kind": top["kind"].map(words.NAMES).mask(follows, "The second comes later"),
        "Chance of coming later": top["follow_chance"].map(percent).where(follows, "–"),
        "Visits together": top["together"].round(),
        "Shared places": top["shared_venues"],
    }
    if not follows.any():
        del table["Chance of coming later"]
    ui.table(pd.DataFrame(table), "ties", url.to_people(top["source"]), height=screen.for_text(280))
    ui.download_csv(
        "Every tie, with its evidence", state.download_name("ties.csv"), ties.named[COLUMNS], for_viewers=True
    )
