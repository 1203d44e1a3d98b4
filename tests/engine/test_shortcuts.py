"""The shortcuts that make the engine quick give what the long way gives."""

from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import stp_core as stp
from stp_core.data.selected_time import WeeklyHours
from stp_core.engine.em.loop import Problem
from stp_core.engine.reranker import mlp
from stp_core.engine.reranker.inputs import Questions, find_candidates
from stp_core.engine.terms.shapes import Bumps, Fade
from stp_core.engine.when.selected_parts import selected_parts
from stp_core.engine.where import decayed_counts
from stp_core.models.model import as_fitted
from stp_core.models.recipes import RECIPES
from stp_core.models.settings import Settings
from stp_core.models.training import Training
from stp_core.runtime.blas import one_blas_thread
from stp_core.runtime.pools import Threads
from tests.invented import invent
from tests.oracle import Oracle


def literal_kernel(shape, lags):
    if isinstance(shape, Fade):
        return np.exp(-lags / shape.hours)
    k = np.round(lags / shape.period_hours)
    bumps = np.exp(-0.5 * ((lags - k * shape.period_hours) / shape.sigma_hours) ** 2 - shape.decay * k)
    return bumps * ((k > 0) | shape.half_bump)


@pytest.mark.parametrize(
    "shape",
    [Fade(3.0), Fade(900.0), Bumps(24, 2, 0.07), Bumps(168, 9, 0.2, half_bump=True), Bumps(25, 3, 0.1)],
    ids=str,
)
def test_an_integral_over_selected_hours_is_the_sum_over_their_minutes(shape):
    rng = np.random.default_rng(0)
    for share_selected in (0.1, 0.5, 0.9):
        weekly = WeeklyHours(rng.random(168) < share_selected)
        origins, first = rng.integers(-9000, 9000, 6) + 0.25, np.array([0.0, 0, 0, 5, 100, 200])
        lengths = np.array([0, 7, 2000, 168, 700, 336])
        expected = []
        for origin, start, hours in zip(origins, first, lengths, strict=True):
            lags = start + np.arange(0.5, 60 * hours) / 60
            expected.append((literal_kernel(shape, lags) * weekly.contains(origin + lags)).sum() / 60)
        total = np.zeros(6)
        for rows, starts, ends, multiple in selected_parts(weekly, shape, origins, first, first + lengths):
            total[rows] += multiple * (shape.integral(ends) - shape.integral(starts))
        np.testing.assert_allclose(total, expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    "shape",
    [Bumps(24, 0.25, 0.07), Bumps(24, 2.05, 0.5), Bumps(168, 900, 0.2, half_bump=True), Bumps(0.5, 0.1, 0.001)],
    ids=str,
)
def test_the_area_left_of_a_sum_of_bumps_from_tables_is_that_from_erf(shape):
    rng = np.random.default_rng(0)
    # The last shape has more bumps in this period than the table of heights holds.
    hours = np.sort(rng.uniform(0, min(4000, shape.reach_hours / 2), 50))
    waits = np.append(0, rng.exponential(shape.period_hours, 299))
    queries = np.zeros(300, int), np.full(300, 50), np.full(300, hours[-1]), np.full(300, -1)
    whole = shape.integral(np.array([1e12]))
    expected = [(whole - shape.integral(hours[-1] - hours + wait)).sum() for wait in waits]
    np.testing.assert_allclose(shape.sums(hours, np.zeros(50, np.int32), queries, waits), expected, rtol=1e-8)


@pytest.mark.parametrize("name", ["routine", "paper", "periodic-loc"])
@pytest.mark.parametrize("n_venues", [16, 21])
def test_direct_tables_give_the_same_predictions_as_hashed_ones(name, n_venues, monkeypatch):
    data = invent(n=300, n_venues=n_venues)

    def predictions():
        model = as_fitted(stp.fit(data, name, max_iterations=2, prior=1, sigma_hours=2, period_decay=0.1))
        predictor = model.predictor()
        checkins = predictor.history.events[150:]
        counts = predictor.decayed_counts(checkins)
        counts.catch_up()
        n_direct = (counts.store.tables["capacity"] == counts.store.direct_capacity).sum()
        return n_direct, pd.DataFrame(predictor.venue_ranks(checkins).ravel())

    n_direct_by_default, hashed = predictions()
    monkeypatch.setattr(decayed_counts, "_FEWEST_VENUES_FOR_DIRECT_TABLES", 1)
    n_direct, direct = predictions()
    assert n_direct_by_default == 0
    assert n_direct > 0 or name == "paper"  # its tables are by category, and may stay small
    pd.testing.assert_frame_equal(direct, hashed, rtol=1e-12)


def test_candidates_from_large_tables_have_exact_probabilities_and_include_the_likeliest():
    data = invent(n=900, n_venues=400)
    model = stp.fit(data, max_iterations=3)
    predictor = as_fitted(model).predictor()
    question = Questions.at(predictor.history.moments(np.array([0]), data.hours[-1:]))
    counts = predictor.decayed_counts(question.moments)
    found = next(find_candidates(counts, predictor.history_index, question))
    assert (counts.store.tables["capacity"] >= 128).sum() > 8
    exact = Oracle(model).venue_probabilities(0, data.hours[-1])
    np.testing.assert_allclose(found.probabilities[0], exact[found.venues[0]], rtol=1e-4)
    assert set(np.argsort(-exact)[:5]) <= set(found.venues[0])


def test_sampled_candidates_keep_the_true_venue_and_on_average_the_total_probability():
    rng, n = np.random.default_rng(0), 20_000
    probabilities = np.append(np.sort(rng.dirichlet(np.ones(24)))[::-1] * 0.7, 0.3)
    true_columns = rng.integers(-1, 24, n)
    columns, logs, positions = mlp.sample_candidates(np.log(np.tile(probabilities, (n, 1))), true_columns, rng)
    assert columns.shape == (n, 12) and (np.diff(columns) > 0).all()
    with_others = np.column_stack([columns, np.full(n, -1)])
    np.testing.assert_array_equal(with_others[np.arange(n), positions], true_columns)
    assert np.exp(logs).sum(axis=1).mean() == pytest.approx(1, abs=0.002)


@pytest.mark.parametrize("stage", ["where", "when"])
def test_new_priors_on_old_design_matrices_fit_as_if_built_anew(stage):
    settings = Settings(prior=0)
    training = Training(invent(), settings)
    old, new = (training.halves(RECIPES["paper"], each)[stage] for each in (settings, replace(settings, prior=3)))
    reused = Problem(training.task(old), Threads()).with_priors(new).solve(1e-4, 20)[1]
    assert reused == Problem(training.task(new), Threads()).solve(1e-4, 20)[1]
    assert reused != Problem(training.task(old), Threads()).solve(1e-4, 20)[1]


def test_the_limit_on_blas_threads_lasts_until_its_last_user_is_done():
    def n_threads():
        return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}

    with threadpool_limits(3, "blas"):
        first, second = ExitStack(), ExitStack()
        first.enter_context(one_blas_thread())
        second.enter_context(one_blas_thread())
        first.close()
        assert n_threads() == {1}
        second.close()
        assert n_threads() == {3}
