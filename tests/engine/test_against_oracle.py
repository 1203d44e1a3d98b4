"""The compiled engine gives what the formulas say, for every cue of every model."""

from collections import Counter
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import stp_core as stp
from stp_core.analysis import held_out
from stp_core.engine.terms import shapes
from stp_core.engine.terms.weights import Weights
from stp_core.models.model import as_fitted
from stp_core.models.recipes import RECIPES
from tests.invented import START_HOURS, at, by_hand, invent, with_parameters
from tests.oracle import Oracle, oracle_of

VENUE_MODELS = [name for name, recipe in RECIPES.items() if recipe.where]
TIME_MODELS = [name for name, recipe in RECIPES.items() if recipe.when]


@cache
def scrambled(name, **settings):
    """A model after one step, when every cue still matters, with its factors then made all different."""
    model, rng = stp.fit(invent(), name, max_iterations=1, **settings), np.random.default_rng(1)
    parts = {}
    for half, part in as_fitted(model).parameters.parts.items():
        personal = {key: rng.uniform(0.3, 3, table.shape) for key, table in part.weights.personal.items()}
        weights = Weights(part.weights.shared * rng.uniform(0.3, 3, part.weights.shared.shape), personal)
        parts[half] = replace(part, weights=weights, explained=None)
    model = with_parameters(model, **parts)
    return model, oracle_of(model)


def questions(data):
    """Users and times: at check-ins (tied ones too), shortly after them, and before anything happened."""
    rows = [*np.flatnonzero(np.diff(data.hours) == 0)[:2], *range(20, len(data), 27)]
    asked = [(data.user[i], data.hours[i] + later) for i in rows for later in (0, 0.11)]
    return [(0, START_HOURS), *((user, data.calendar.to_hours(at(data, hours))) for user, hours in asked)]


@pytest.mark.parametrize("name", VENUE_MODELS)
@pytest.mark.parametrize("category", [None, 1])
def test_venue_probabilities(name, category):
    model, oracle = scrambled(name)
    data = model.data
    for user, hours in questions(data):
        found = model.predict_venues(data.users[user], at(data, hours), category and data.categories[category], top=99)
        found = found.set_index("venue")["probability"].reindex(data.venues.index, fill_value=0)
        np.testing.assert_allclose(found, oracle.venue_probabilities(user, hours, category), rtol=1e-5, atol=1e-12)


@pytest.mark.parametrize("name", VENUE_MODELS)
def test_venue_likelihood_and_ranks(name):
    model, oracle = scrambled(name)
    data, predictor, first = model.data, as_fitted(model).predictor(), len(model.data) - 25
    by_category, visits = predictor.where.half.by_category, Oracle(model).visits[first:]
    chances = [oracle.venue_probabilities(v.user, v.hours, v.category if by_category else None) for v in visits]
    own = np.array([row[visit.venue] for row, visit in zip(chances, visits, strict=True)])
    scores = held_out.likelihood(predictor, "where", data.hours[first])
    assert scores.log_likelihood.sum() == pytest.approx(np.log(own).sum(), abs=1e-4)

    ranked = held_out.venue_predictions(predictor, data.hours[first])[
        "venue_given_category" if by_category else "venue"
    ]
    np.testing.assert_allclose(ranked["probability"], own, rtol=1e-6)
    np.testing.assert_allclose(ranked["top_probability"], np.max(chances, axis=1), rtol=1e-6)
    assert (ranked["above"] >= (np.array(chances) > own[:, None] * (1 + 1e-9)).sum(axis=1)).all()
    assert (ranked["above"] + ranked["tied"] <= (np.array(chances) > own[:, None] * (1 - 1e-9)).sum(axis=1)).all()


def test_explanations():
    model, oracle = scrambled("routine")
    data = model.data
    for visit in oracle.visits[60::20]:
        parts = oracle.venue_parts(visit.user, visit.hours)
        total = sum(parts.values())[data.venue_category == visit.category].sum()
        venue, category = data.venues.index[visit.venue], data.categories[visit.category]
        found = model.explain(data.users[visit.user], at(data, visit.hours), venue, category).set_index("cause")
        expected = Counter()
        for (cause, source), scores in parts.items():
            expected[f"friend {data.users[source]}" if cause == "friends" else cause] += scores[visit.venue] / total
        for label, probability in expected.items():
            assert found["probability"].get(label, 0) == pytest.approx(probability, abs=1e-6)


TIME_CASES = [(name, {}) for name in TIME_MODELS] + [
    ("paper", {"half_bump": True}),
    ("paper", {"sigma_hours": 3.0, "period_hours": 12.0, "mask_outages": False}),
]


@pytest.mark.parametrize(("name", "settings"), TIME_CASES)
def test_time_likelihood_across_an_outage_a_clock_change_and_travel(name, settings):
    model, oracle = scrambled(name, **settings)
    start, end = START_HOURS + 24 * 6.3, START_HOURS + 24 * 12.2
    cut = as_fitted(model).new_predictor(model.data.select(model.data.hours <= end, end_hours=end))
    found = held_out.likelihood(cut, "when", start).log_likelihood[1]
    assert found == pytest.approx(oracle.time_log_likelihood(1, start, end), abs=1e-4)


@pytest.mark.parametrize("name", TIME_MODELS)
@pytest.mark.parametrize("category", [None, 2])
def test_waits(name, category):
    model, _ = scrambled(name)
    data, row = model.data, len(model.data) - 12
    user, hours = data.user[row], data.hours[row]
    oracle = oracle_of(model, data.select(data.hours <= hours, end_hours=hours + 400))
    oracle.pace_held_from = hours
    categories = range(3) if category is None else [category]
    found = model.predict_time(data.users[user], at(data, hours), category and data.categories[category])
    assert found["p_within_24h"] == pytest.approx(
        1 - np.exp(-oracle.integral(user, categories, hours, hours + 24)), abs=1e-5
    )
    assert 1 - np.exp(-oracle.integral(user, categories, hours, hours + found["wait_q10"])) == pytest.approx(
        0.1, abs=1e-5
    )
    assert found["wait_q10"] < found["wait_median"] < found["wait_q90"]

    ahead = model.predict_rate(data.users[user], at(data, hours), 30, category and data.categories[category]).iloc[
        7::31
    ]
    times = [data.calendar.to_hours(time) for time in ahead["time"]]
    np.testing.assert_allclose(
        ahead["rate"], [sum(oracle.rate(user, c, t) for c in categories) for t in times], rtol=1e-4
    )


def test_bumps_and_their_integral_are_forgotten_together():
    hours = np.sort(np.random.default_rng(0).uniform(0, 60, 2 * shapes.BUMP_MEMORY))
    model = stp.fit(by_hand([("a", time, "v") for time in hours]), "paper", max_iterations=1)
    predictor = as_fitted(model).predictor()
    found = held_out.likelihood(predictor, "when", 57.0).log_likelihood[0]
    assert found == pytest.approx(Oracle(model).time_log_likelihood(0, 57.0, hours[-1]), abs=1e-3)
    assert found != pytest.approx(Oracle(model, bump_memory=10**6).time_log_likelihood(0, 57.0, hours[-1]), abs=0.1)
