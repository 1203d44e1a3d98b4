"""Network: who follows whom, how sure that is, and how much it helps."""

import numpy as np
import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import analyses, screen, state, ui
from dashboard.figures import network as figures
from dashboard.panels.pickers import pick_user_or_nobody
from dashboard.words.text import counted, duration, percent, person, venue_names
from stp_core.analysis import network

LINK_COUNTS, LISTED, IN_MATRIX = (10, 20, 40, 60, 100, 150, 300), 10, 30
FEWEST_CHECKINS_TO_COMPARE = 500
LEAST_CHECKINS = 0.05  # a link that explains less is not worth drawing

model = state.need_model("influence")
data = model.data


def select(clicked: str | None = None) -> None:
    """Open a clicked person or link, or with None go back from a link."""
    kind, _, position = (clicked or "").partition(" ")
    state.choose(
        "network link", tuple(links.loc[int(position), ["source", "target"]]) if kind == "link" else None, of="model"
    )
    if kind == "user":
        state.choose("network user", data.users[int(position)])


def go_back() -> None:
    if chosen_link is None:
        state.choose("network user", None)
    select()


def tell_answer(tested: bool) -> None:
    leader = leaders.iloc[0]
    sentence, values = (
        "{} leads: about {} of other people's check-ins follow from theirs.",
        [person(leaders.index[0]), f"{leader['checkins']:,.0f}"],
    )
    if leader["checkins"] < 1:
        sentence, values = "Nobody explains even one of anyone else's check-ins.", []
    if tested and n_supported:
        sentence += f" Of {counted(len(links), 'link')}, {{}} well supported."
        values.append(f"{n_supported:,} {'is' if n_supported == 1 else 'are'}")
        if (
            n_supported > 2
            and state.remember("in pairs", lambda: network.share_in_pairs(links[links["supported"]])) > 0.5
        ):
            sentence += " Most of those join a lone pair, such as a couple."
        if not leader["followers"]:
            sentence += " None is the leader's."
    elif tested:
        sentence = f"Of {counted(len(links), 'link')}, {{}}: any one of those below could be chance."
        values = ["none is well supported"]
    ui.answer(sentence, *values)


def choose_links() -> tuple[pd.DataFrame, str | None]:
    with st.container(horizontal=True, vertical_alignment="bottom", gap="medium"):
        with st.container(width=screen.for_text(220)):
            user = pick_user_or_nobody("network user", "Whose circle", "Everyone", on_change=select)
        # Co-visitors are chosen for having been at the same places, so their links tangle sooner than friends'.
        usual = 100 if model.settings["sources"] == "friends" else 60
        most = st.select_slider(
            "Links to draw", LINK_COUNTS, key=state.kept("network links", usual), width=screen.for_text(220)
        )
        key = state.kept("network supported", False)
        only_supported = st.toggle("Well supported only", key=key, disabled=not tested) and tested

    def chosen() -> pd.DataFrame:
        pool = network.circle(links, user) if user else links
        pool = pool[pool["supported"] | ((pool["checkins"] >= LEAST_CHECKINS) & (not only_supported))]
        return network.backbone(pool, leaders.index[:LISTED], most)

    return state.remember(("drawn", tested, user, most, only_supported), chosen), user


def place_people(drawn: pd.DataFrame) -> pd.DataFrame:
    people = figures.positions(drawn)
    return people.assign(
        community=network.communities(drawn),
        checkins=leaders["checkins"].reindex(people.index, fill_value=0.0),
        position=data.users.get_indexer(people.index),
    )


def show_graph(drawn: pd.DataFrame) -> None:
    people = state.remember(("people", tuple(drawn.index), tested), lambda: place_people(drawn))
    ui.chart(figures.graph(drawn, people, chosen_link), key=f"graph {user} {chosen_link}", on_click=select)
    n_supported = int(drawn["supported"].sum())
    lines = {
        f"{n_supported} well supported": figures.SUPPORTED,
        f"{len(drawn) - n_supported} uncertain": figures.UNCERTAIN,
    }
    ui.colour_key(lines if tested else {f"{len(drawn)} not tested yet": figures.UNCERTAIN})


def show_leaders() -> None:
    top = leaders.head(LISTED)
    rows = top.assign(
        label=[person(user) for user in top.index], click=[f"user {at}" for at in data.users.get_indexer(top.index)]
    )
    st.subheader("Top influencers")
    ui.chart(figures.explained_bars(rows, "Others' check-ins explained"), key="leaders", on_click=select)


def show_circle(user: str, drawn: pd.DataFrame) -> None:
    top = drawn.nlargest(LISTED, "checkins")
    labels = [
        f"Leads {person(link.target)}" if link.source == user else f"Follows {person(link.source)}"
        for link in top.itertuples()
    ]
    rows = top.assign(
        label=labels, click=[f"link {row}" for row in top.index], supported_checkins=top["checkins"] * top["supported"]
    )
    ui.heading("{}'s strongest links", person(user))
    ui.chart(
        figures.explained_bars(rows, "Check-ins explained", figures.HEIGHT - 80), key=f"circle {user}", on_click=select
    )


def show_link(link: pd.Series) -> None:
    source, target = link["source"], link["target"]
    ui.heading("{} → {}", person(source), person(target))
    verdict = "" if not tested else "well supported" if link["supported"] else "could be chance"
    ui.paragraph(
        f"Explains about {{}} of the follower's check-ins ({percent(link['share'])}). Influence (α) {link['alpha']:.2g}"
        + f"; {verdict} ({figures.evidence(link['q_value'])})" * tested
        + ".",
        f"{link['checkins']:,.1f}",
    )
    behind = state.remember(("behind", source, target), lambda: model.link_checkins(source, target).head(50))
    gaps = behind["time"] - behind["source_time"]
    table = {
        "When": [f"{time:%d %b, %H:%M}" if data.calendar.dated else f"Hour {time:,.0f}" for time in behind["time"]],
        "Where": venue_names(data.venues.loc[behind["venue"]]),
        "Followed by": [duration(gap / pd.Timedelta(hours=1) if data.calendar.dated else gap) for gap in gaps],
        "Chance": [percent(chance) for chance in behind["probability"]],
    }
    helps = {
        "Followed by": st.column_config.Column("Lag", help="How long before it the leader had checked in."),
        "Chance": st.column_config.Column(help="That it was due to the leader. The likeliest 50 are listed."),
    }
    st.dataframe(
        pd.DataFrame(table), hide_index=True, height=screen.for_picture(figures.HEIGHT - 150), column_config=helps
    )


def tell_how_to_read() -> None:
    ordinary = "friend" if model.settings["sources"] == "friends" else "source"
    st.caption(
        ("Drawn: the strongest links" + " around the top influencers" * (not user) + ". ")
        * (len(drawn) < len(links))
        + "Arrows run from leader to follower; a larger dot explains more check-ins, and colours are communities. "
        f"Click a person or an arrowhead. Well supported means **stronger than a typical {ordinary}**, with at most "
        f"about 1 in 10 such links false (q ≤ {network.WELL_SUPPORTED_Q}). "
        "Influence here is association in time, not proof of cause."
    )


def show_friends_gain() -> None:
    who = "friends" if model.settings["sources"] == "friends" else "other people"
    st.subheader(f"How much do {who} add to prediction?")
    if len(data) < FEWEST_CHECKINS_TO_COMPARE:
        st.write(f"There are too few check-ins to tell. It takes at least {FEWEST_CHECKINS_TO_COMPARE}.")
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
    factor, low, high = np.expm1(likelihood[["gain", "low", "high"]].astype(float))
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
    meaning = f"The geometric mean. The log-likelihood changes by {likelihood['gain']:+.3f} a check-in."
    columns[0].metric(
        "Change in the probability given to what happened",
        f"{factor:+.1%}",
        help=meaning,
        delta_description=f"95% interval {low:+.1%} to {high:+.1%}",
    )
    with sentence:
        ui.paragraph(
            "{}. This compares two fits on the last fifth of the check-ins, which neither of them saw.", verdict
        )


def show_matrix(drawn: pd.DataFrame) -> None:
    users = drawn[["source", "target"]].stack().value_counts().index[:IN_MATRIX]
    groups = state.remember(("people", tuple(drawn.index), tested), lambda: place_people(drawn))["community"]
    ordered = groups[users].sort_values(kind="stable").index
    st.subheader("The influence matrix")
    ui.chart(
        figures.matrix(state.remember(("matrix", tuple(ordered)), lambda: network.alpha_matrix(links, ordered))),
        key="matrix",
    )
    st.caption(f"The {len(users)} people with most links above, by community. A blank is a link that the model lacks.")


headline = st.container()
with st.container():
    tested_links = analyses.tested_links(model)
tested = tested_links is not None
links = analyses.untested_links(model) if tested_links is None else tested_links
if links.empty:
    with headline:
        ui.answer("This model has no links between people. It takes two people, and sources other than nobody.")
        state.link("fit", "Choose who can influence a person")
    st.stop()

n_supported = int(links["supported"].sum())
leaders = state.remember(("leaders", tested), lambda: network.influencers(links))
with headline:
    tell_answer(tested)
drawn, user = choose_links()
pair = st.session_state[state.kept("network link", None, of="model")]
chosen_link = int(((links["source"] == pair[0]) & (links["target"] == pair[1])).idxmax()) if pair else None

graph_column, side_column = st.columns([3, 2])
with graph_column:
    if drawn.empty:
        st.info("No link passes these filters.")
    else:
        show_graph(drawn)
with side_column:
    if chosen_link is not None:
        show_link(links.loc[chosen_link])
    elif user and len(drawn):
        show_circle(user, drawn)
    else:
        show_leaders()
    if user or pair:
        st.button("Back", icon=":material/arrow_back:", on_click=go_back)
tell_how_to_read()
if not len(data.links):
    st.caption("The data has no friends list, so the candidate links were chosen from the check-ins alone.")
show_friends_gain()
if len(drawn):
    show_matrix(drawn)
