"""The tables that the Map and Network pages are drawn from."""

import numpy as np
import pandas as pd
import pytest

import stp_core as stp
from dashboard.tables import guests, network, people

ROWS = [
    ("ana", "2024-03-01 09:00", "home"),
    ("ana", "2024-03-08 23:30", "bar"),
    ("ben", "2024-03-07 12:00", "park"),
    ("ben", "2024-03-09 08:00", "cafe"),
    ("cy", "2024-03-09 08:30", "cafe"),
    ("ana", "2024-03-09 00:30", "home"),
    ("ana", "2024-03-09 12:00", "cafe"),
    ("ben", "2024-03-09 12:00", "cafe"),
]


@pytest.fixture(scope="module")
def data():
    friends = pd.DataFrame({"user": ["ana", "cy"], "friend": ["ben", "ana"]})
    table = pd.DataFrame(ROWS, columns=["user", "time", "venue"])
    return stp.read_checkins(table, friends, timezone="America/New_York", directed=True)


def test_a_trail_is_recent_and_strictly_earlier_but_never_loses_the_last_stop(data):
    own, at = people.visits_of(data, "ana"), data.calendar.to_hours
    assert list(people.trail(own, at("2024-03-09 12:00"))["venue"]) == ["bar", "home"]
    assert list(people.trail(own, at("2024-03-08 12:00"))["venue"]) == ["home"]
    assert people.trail(own, at("2024-03-01 09:00")).empty


def test_a_day_runs_from_local_midnight(data):
    day = people.day_of(people.visits_of(data, "ana"), data.calendar.to_hours("2024-03-09 22:00"), data)
    assert [f"{time:%H:%M}" for time in day["time"]] == ["00:30", "12:00"]


def test_friends_visits_are_recent_strictly_earlier_and_by_those_who_can_influence(data):
    visits = people.friends_recent_visits(data, "ana", data.calendar.to_hours("2024-03-09 12:00"))
    assert [(visit.user, visit.time.hour) for visit in visits.itertuples()] == [("ben", 8)]


def test_the_opening_person_is_still_around():
    times = pd.date_range("2024-03-01 12:00", periods=900, freq="5h")
    table = pd.DataFrame({"user": ["gone"] * 650 + ["here"] * 250, "time": times, "venue": list("abc") * 300})
    assert people.interesting_user(stp.read_checkins(table)) == "here"


def test_each_visit_stands_beside_the_prediction_for_its_moment(data):
    model = stp.fit(data, "own-frequency")
    for visit in people.beside_predictions(model, people.visits_of(data, "ana").iloc[1:]).itertuples():
        ranked = list(model.predict_venues("ana", visit.time)["venue"])
        assert (visit.predicted, visit.rank) == (ranked[0], ranked.index(visit.venue) + 1)


@pytest.fixture
def links():
    rows = [
        ("a", "a", 99.0, np.nan),
        ("a", "b", 5.0, 0.1),
        ("a", "c", 3.0, 0.5),
        ("b", "c", 1.0, 1.0),
        ("x", "y", 9.0, 0.11),
    ]
    table = pd.DataFrame(rows, columns=["source", "target", "checkins", "q_value"])
    return network.links_between(table.assign(alpha=table["checkins"] / 10))


def pairs(links):
    return list(links["source"] + links["target"])


def test_supported_links_come_first_and_self_influence_is_left_out(links):
    assert pairs(links) == ["ab", "xy", "ac", "bc"]
    assert list(links["supported"]) == [True, False, False, False]
    assert network.by_source(links).loc["a"].tolist() == [8, 5]


def test_the_backbone_grows_from_the_leaders(links):
    assert pairs(network.backbone(links, pd.Index(["a"]), 2)) == ["ab", "ac"]
    assert pairs(network.backbone(links, pd.Index(["a"]), 3)) == ["ab", "ac", "bc"]
    assert pairs(network.backbone(links, pd.Index(["x"]), 2)) == ["ab", "xy"]
    assert pairs(network.backbone(links, pd.Index([]), 9)) == pairs(links)


def test_communities_and_the_matrix(links):
    assert network.communities(links).to_dict() == {"a": 0, "b": 0, "c": 0, "x": 1, "y": 1}
    np.testing.assert_array_equal(network.alpha_matrix(links, pd.Index(["b", "a"])), [[np.nan, np.nan], [0.5, np.nan]])


@pytest.mark.parametrize(
    ("supported", "together_chance", "ranked", "invited"),
    [
        ([False, True, False], 0.2, {"ben": 2.0}, ["ben", "ana"]),
        ([False, False, False], 0.2, {"cy": 0.4}, ["cy", "ana"]),
        ([False, False, False], 0.0, {}, ["ana", "ben"]),
    ],
)
def test_guests_are_picked_for_followers_then_for_companions_then_by_score(supported, together_chance, ranked, invited):
    suggested = pd.DataFrame({"user": ["ana", "ben", "cy"], "score": [3.0, 2.0, 1.0], "supported": supported})
    ties = pd.DataFrame({"source": ["cy", "cy", "ana"], "together_chance": [together_chance, together_chance, 0.0]})
    ranking = guests.rank_guests(suggested, ties.assign(target=["di", "ed", "di"]), 20)
    assert (ranking.scores.to_dict(), ranking.is_by_following) == (ranked, any(supported))
    assert guests.pick_guests(ranking, suggested, 2) == invited
