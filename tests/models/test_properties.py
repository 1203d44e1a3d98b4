"""What must hold for any data, tried on seeded random sets."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stp_core as stp
from stp_core.models.model import as_fitted
from stp_core.models.recipes import RECIPES
from tests.invented import at, by_hand, invent

VENUE_MODELS = [name for name, recipe in RECIPES.items() if recipe.where]
SEEDS = range(3)


@pytest.mark.parametrize("name", VENUE_MODELS)
@pytest.mark.parametrize("seed", SEEDS)
def test_probabilities_sum_to_one_and_causes_to_the_probability(name, seed):
    data = invent(seed, friends=seed > 0)
    model, time = stp.fit(data, name), at(data, data.hours[40 * seed + 30])
    for user, category in [("u0", None), ("u2", "gym"), ("a stranger", None), ("a stranger", "bar")]:
        found = model.predict_venues(user, time, category, top=1000)
        assert found["probability"].sum() == pytest.approx(1)
        assert found["probability"].is_monotonic_decreasing
        assert len(found) == (len(data.venues) if category is None else (data.venues["category"] == category).sum())
        causes = model.explain(user, time, list(found["venue"]), category).groupby("venue")["probability"].sum()
        np.testing.assert_allclose(causes[found["venue"]], found["probability"], rtol=1e-12)


@pytest.mark.parametrize("name", ["paper", "routine", "multi-hawkes"])
@pytest.mark.parametrize("seed", SEEDS)
def test_shuffling_rows_changes_nothing(name, seed):
    data = invent(seed)
    tables = data.to_frame(), data.friends, data.venues.reset_index()
    shuffled = [table.sample(frac=1, random_state=seed) for table in tables]
    first, second = (stp.fit(stp.read_checkins(*source), name) for source in (tables, shuffled))
    pd.testing.assert_frame_equal(first.tables()["weights"], second.tables()["weights"], check_exact=True)


def with_another_future(data, first_row, rng):
    """The same lists and the same past; then other people, places, zones and times, starting at the same instant."""
    past, n = slice(first_row), 200
    future = {
        "hours": data.hours[first_row] + np.sort(rng.exponential(20, n) * (np.arange(n) > 15)),
        "user": rng.integers(len(data.users), size=n),
        "venue": rng.integers(3, size=n),  # a new favourite, which would move everyone's home
        "offset_hours": rng.integers(-8, 8, n),
    }
    old = {name: getattr(data, name)[past] for name in future}
    return replace(data, **{name: np.append(old[name], future[name]).astype(old[name].dtype) for name in future})


@pytest.mark.parametrize("name", RECIPES)
@pytest.mark.parametrize("seed", SEEDS)
def test_no_prediction_peeks_at_or_past_its_time(name, seed):
    data, rng = invent(seed), np.random.default_rng(seed)
    model = stp.fit(data.split(test_fraction=0.5)[0], name, max_iterations=2)  # every cue still has weight
    row = int(np.searchsorted(data.hours, data.hours[rng.integers(60, 150)]))
    histories = data, with_another_future(data, row, rng), data.select(slice(row))
    # A check-in at exactly the asked time counts for the next time, so that is asked a second earlier.
    venues, times = (pd.DataFrame({"user": data.users, "time": at(data, data.hours[row] - s / 3600)}) for s in (0, 1))
    for category in (None, "bar"):
        answers = [[] for _ in histories]
        for answer, history in zip(answers, histories, strict=True):
            if model.predicts_venues:
                answer.append(model.predict_many_venues(venues.assign(category=category), 99, history))
            if model.predicts_times:
                answer.append(model.predict_many_times(times.assign(category=category), history))
        for first, *others in zip(*answers, strict=True):
            for other in others:
                pd.testing.assert_frame_equal(first, other, rtol=1e-9)


@pytest.mark.parametrize("name", ["routine", "paper-tuned"])
def test_no_parameter_depends_on_the_test_period(name):
    """This covers what is worked out beforehand too: sources, category shares and the activity clock."""
    data = invent(n=500, friends=False)
    row = int(np.searchsorted(data.hours, data.end_hours - 5 * 24))
    other = with_another_future(data, row, np.random.default_rng(0))
    first, second = (stp.fit(each.split(test_days=5)[0], name, sources="co-visitors") for each in (data, other))
    pd.testing.assert_frame_equal(first.tables()["weights"], second.tables()["weights"], check_exact=True)
    np.testing.assert_array_equal(
        as_fitted(first).parameters.rhythm.activity, as_fitted(second).parameters.rhythm.activity
    )


@pytest.mark.parametrize("name", RECIPES)
@pytest.mark.parametrize("prior", [0, 1])
def test_users_and_categories_with_no_training_checkins(name, prior):
    rows = [("a", 0, "x"), ("a", 25, "x"), ("b", 26, "x"), ("a", 50, "y"), ("late", 60, "y"), ("late", 99, "x")]
    data = by_hand(rows, {"x": "bar", "y": "gym"}, [("a", "late"), ("a", "b"), ("a", "absent")])
    model = stp.fit(data.split(test_fraction=0.5)[0], name, prior=prior)
    if model.predicts_venues:
        assert model.predict_venues("late", 55, "gym", history=data)["probability"].item() == pytest.approx(1)
        assert model.predict_venues("late", 61, history=data)["probability"].sum() == pytest.approx(1)
    if model.predicts_times:
        wait = model.predict_time("late", 55, "gym", history=data)
        assert 0 <= wait["p_within_24h"] < 1
        assert np.isfinite(wait["wait_median"]) or prior == 0
    assert "late" not in set(model.tables()["weights"]["user"])
    scores = stp.evaluate(data, [name], test_fraction=0.5, prior=prior)
    assert np.isfinite(scores["value"]).all()


@pytest.mark.parametrize("name", RECIPES)
def test_a_single_checkin_can_be_fitted(name, tmp_path):
    model = stp.fit(by_hand([("a", 5, "x")]), name)
    model.export(tmp_path)
    assert not model.predicts_venues or model.predict_venues("a", 6)["venue"].tolist() == ["x"]
    assert not model.predicts_times or model.predict_time("a", 6).notna().all()


@pytest.mark.parametrize("name", ["paper", "routine"])
def test_a_history_from_another_file_brings_its_own_users_venues_and_categories(name):
    known = [("m", hours, "x") for hours in range(0, 200, 10)] + [("n", hours, "y") for hours in range(3, 200, 10)]
    model = stp.fit(by_hand(known, {"x": "bar", "y": "bar"}), name, decay_hours=100)
    history = by_hand([*known[:20], *(("a", 200 + i, "b") for i in range(9))], {"x": "bar", "b": "new"})
    assert model.predict_venues("m", 205, history=history)["venue"][0] == "x"
    assert set(model.predict_venues("a", 210, history=history)["venue"]) == {"b", "x", "y"}
    assert model.predict_venues("a", 210, "new", history=history)["venue"].tolist() == ["b"]
    assert model.predict_time("a", 210, "new", history=history)["p_within_24h"] > 0


def test_new_only_leaves_out_where_the_user_has_been():
    model = stp.fit(by_hand([("a", 0, "x"), ("b", 1, "y"), ("b", 2, "z"), ("a", 3, "y")]))
    assert set(model.predict_venues("a", 3, new_only=True)["venue"]) == {"y", "z"}


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda data: stp.fit(data, "best"), "Unknown model 'best'. Choose from: routine"),
        (lambda data: stp.fit(data, sigma_hours=-1), "sigma_hours is -1. Give a number"),
        (lambda data: stp.fit(data, prior=float("nan")), "prior is nan"),
        (lambda data: stp.fit(data, sigma=1), "Unknown setting 'sigma'"),
        (lambda data: stp.fit(data, workers=0), "workers is 0"),
        (lambda data: stp.fit(invent(friends=False), sources="friends"), "no friendships"),
        (lambda data: stp.fit(data).predict_venues("u0", "2015-03-09", "zoo"), "Unknown category 'zoo'. Use one"),
        (lambda data: stp.fit(data).predict_venues("u0", "soon"), "Cannot read the time 'soon'"),
        (lambda data: stp.fit(data).predict_venues("u0", "2015-03-09", top=0), "top is 0"),
        (lambda data: stp.fit(data).explain("u0", "2015-03-09", "nowhere"), "Unknown venue"),
        (lambda data: stp.fit(data).predict_time("u0", "2015-03-09", history=by_hand([("a", 0, "x")])), "same kind"),
        (lambda data: stp.fit(data, "hawkes").predict_venues("u0", "2015-03-09"), "times only"),
        (lambda data: stp.fit(data, "most-popular").predict_time("u0", "2015-03-09"), "venues only"),
        (lambda data: stp.fit(data, "poisson").influence(), "no influence"),
    ],
)
def test_bad_input_names_cause_and_remedy(ask, message):
    with pytest.raises(stp.InputError, match=message):
        ask(invent())


def test_a_given_setting_is_not_tuned():
    model = stp.fit(invent(n=400), "paper-tuned", decay_hours=7)
    assert model.settings["decay_hours"] == 7
    assert set(model.tuned) == {"sigma_hours", "period_decay", "prior"}
