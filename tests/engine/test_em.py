"""EM never lowers its objective, ends at the maximum, and gives the same result with any number of workers."""

import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import stp_core as stp
from stp_core.engine.em import acceleration, blocks, loop, memory
from stp_core.engine.em.loop import Problem
from stp_core.engine.terms.links import MOST_FRIENDS, choose_links
from stp_core.models import second_stage
from stp_core.models.model import as_fitted
from stp_core.models.recipes import RECIPES
from stp_core.models.settings import Settings
from stp_core.models.training import Training
from stp_core.runtime.pools import Threads
from tests.invented import by_hand, invent


@pytest.mark.parametrize("name", RECIPES)
@pytest.mark.parametrize("prior", [0, 1, 20])
@pytest.mark.parametrize("seed", range(2))
def test_the_objective_never_falls(name, prior, seed):
    model = stp.fit(invent(seed, friends=seed == 0), name, prior=prior, tolerance=0, max_iterations=60)
    for report in model.reports.values():
        assert np.isfinite(report.objectives).all()
        assert np.diff(report.objectives).min() > -1e-9


@pytest.mark.parametrize("name", ["paper", "routine"])
def test_momentum_gets_much_closer_than_plain_em_in_as_many_steps(name, monkeypatch):
    def objective(max_iterations):
        model = stp.fit(invent(n=300), name, decay_hours=30, tolerance=0, max_iterations=max_iterations)
        return sum(report.objectives[-1] for report in model.reports.values())

    best, with_momentum = objective(500), objective(20)
    for module in (blocks, loop):
        monkeypatch.setattr(module, "extrapolate", lambda iterates, momentum: iterates.result)
    assert best - with_momentum < (best - objective(20)) / 3


def test_extrapolation_follows_its_formula_and_limits_each_move():
    iterates = acceleration.Iterates(np.array([0.0, 0, 0]), np.array([0.5, 0, 0]), np.array([1.0, 10, -10]))
    np.testing.assert_allclose(acceleration.extrapolate(iterates, 0.5), [1 + 0.5 * 1 + 0.7 * 0.5, 13, -13])
    np.testing.assert_array_equal(acceleration.extrapolate(iterates, 0), iterates.result)


@pytest.mark.parametrize("worse", [-1.0, np.nan])
def test_momentum_starts_after_two_plain_steps_and_restarts_after_a_worse_step(worse):
    schedule, momenta, accepted = acceleration.MomentumSchedule(), [], []
    for objective in (0, 0, 0, 0, worse, 0, 0):
        momenta.append(schedule.momentum)
        accepted.append(schedule.judge_step(objective, 0))
    assert momenta == [0, 0, 1 / 3, 2 / 4, 3 / 5, 0, 1 / 3]
    assert accepted == [True, True, True, True, False, True, True]


def test_a_step_that_overshoots_is_thrown_away(monkeypatch):
    best = stp.fit(invent(), "paper", tolerance=1e-9).reports["when"].objectives[-1]
    monkeypatch.setattr(acceleration, "_OVER_RELAXATION", 30.0)
    objectives = stp.fit(invent(), "paper", tolerance=1e-9).reports["when"].objectives
    assert np.diff(objectives).min() > -1e-9
    assert objectives[-1] == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("name", ["paper", "routine", "multi-hawkes"])
def test_no_change_of_a_personal_factor_helps_after_convergence(name):
    data, rng = invent(n=300), np.random.default_rng(0)
    model = stp.fit(data, name, prior=1, decay_hours=5, tolerance=1e-10, max_iterations=3000)
    for part in as_fitted(model).parameters.parts.values():
        problem = Problem(Training(data, Settings()).task(part.half), Threads())

        def objective(personal, part=part, problem=problem):
            prior = sum(f.prior * (np.log(personal[f.name]) - personal[f.name]).sum() for f in problem.factors)
            return problem.score(replace(part.weights, personal=personal)).log_likelihood.sum() + prior

        best = objective(part.weights.personal)
        for _ in range(20):
            nudged = {key: table * rng.lognormal(0, 0.01, table.shape) for key, table in part.weights.personal.items()}
            assert objective(nudged) < best


def test_with_no_prior_a_steady_rate_is_the_count_over_the_time():
    data = by_hand([("a", 1, "x"), ("a", 4, "x"), ("a", 5, "y"), ("b", 11, "x")], {"x": "bar", "y": "gym"})
    np.testing.assert_allclose(stp.fit(data, "poisson", prior=0).tables()["mu"]["mu"], [0.2, 0.1, 0.1, 0], atol=1e-7)


def test_outages_are_left_out_unless_told_otherwise():
    data = by_hand([("a", hours, "x") for hours in (0, 1, 5, 9, 10)], outages=((2.0, 8.0),))
    rates = [stp.fit(data, "poisson", prior=0, mask_outages=mask).tables()["mu"]["mu"][0] for mask in (True, False)]
    assert rates == pytest.approx([4 / 4, 5 / 10])


@pytest.mark.parametrize("name", ["paper", "routine"])
def test_the_result_does_not_depend_on_the_threads(name):
    data = stp.simulate(checkins=9000).data  # enough for several blocks
    one, three = (stp.fit(data, name, workers=workers, max_iterations=10) for workers in (1, 3))
    assert one.reports == three.reports
    pd.testing.assert_frame_equal(one.tables()["weights"], three.tables()["weights"], check_exact=True)


def test_progress_rises_and_raising_cancels():
    steps = []
    model = stp.fit(invent(n=400), "paper-tuned", steps.append)
    assert list(dict.fromkeys(step.stage for step in steps)) == ["tuning", "where", "when"]
    assert np.diff([step.share for step in steps]).min() >= 0
    assert [s.objective for s in steps if s.stage == "when" and s.iteration] == list(model.reports["when"].objectives)

    def cancel(step):
        if step.iteration == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        stp.fit(invent(), "paper", cancel)


def test_the_reason_for_stopping_is_stated():
    assert stp.fit(invent(), "paper").reports["where"].stop_reason == "converged"
    assert stp.fit(invent(), "paper", max_iterations=2).reports["where"].stop_reason == "max_iterations"


def test_a_fit_that_cannot_fit_in_memory_is_refused(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 1000)
    with pytest.raises(stp.InputError, match=r"needs about .* GB.*Dask"):
        stp.fit(invent())


def test_fewer_blocks_are_built_at_once_where_memory_is_short(monkeypatch):
    data, building, most, build = stp.simulate(checkins=9000).data, [], [], blocks.build_block

    def watched(*arguments):
        building.append(1)
        time.sleep(0.2)
        most.append(len(building))
        building.pop()
        return build(*arguments)

    monkeypatch.setattr(blocks, "build_block", watched)
    monkeypatch.setattr(memory, "estimate", lambda task, n_blocks: memory.Estimate(50, 100))
    for free, at_once in ((200, 1), (1000, 2)):
        monkeypatch.setattr(memory, "available_bytes", lambda free=free: free)
        stp.fit(data, "poisson", prior=1, workers=2)
        assert max(most) == at_once


def test_the_second_stage_keeps_within_the_free_memory(monkeypatch):
    data, sweeps, find_candidates = stp.simulate(checkins=2500).data, [], second_stage.find_candidates
    monkeypatch.setattr(second_stage, "find_candidates", lambda *given: sweeps.append(1) or find_candidates(*given))
    monkeypatch.setattr(memory, "estimate", lambda task, n_blocks: memory.Estimate(0, 1))
    for free, n_sweeps in ((10**9, 2), (7 * 10**7, 1)):
        monkeypatch.setattr(memory, "available_bytes", lambda free=free: free)
        sweeps.clear()
        stp.fit(data, "routine", workers=2)
        assert len(sweeps) == n_sweeps + 3  # Each of the three histories with gaps has one sweep of its own.
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**7)
    with pytest.raises(stp.InputError, match=r"needs about .* GB.*second stage off"):
        stp.fit(data, "routine")
    assert stp.fit(data, "routine", second_stage=False).predicts_venues


def test_co_visitors_are_those_who_came_shortly_before_more_than_once():
    leads = [
        (user, day * 100 + hours, "x") for day in range(3) for user, hours in (("early", 0), ("lead", 30), ("me", 32))
    ]
    data = by_hand([*leads, ("once", 31, "x"), ("elsewhere", 31, "y"), ("elsewhere", 131, "y")])
    links = choose_links(data, "co-visitors")
    assert list(zip(data.users[links.source], data.users[links.target], strict=True)) == [("lead", "me")]


def test_a_user_with_too_many_friends_keeps_the_closest():
    friends = [f"f{i:03}" for i in range(MOST_FRIENDS + 30)]
    rows = [("me", 0, "x")] + [(friend, 1, "x" if i >= 30 else "y") for i, friend in enumerate(friends)]
    data = by_hand(rows, friends=[("me", friend) for friend in friends])
    links = choose_links(data, "friends")
    assert list(data.users[links.source[links.target == data.users.get_loc("me")]]) == friends[30:]


def test_the_activity_clock_is_busiest_at_the_local_hour_of_the_checkins():
    data = invent(n=600)
    counts = np.bincount(((data.hours + data.offset_hours) % 24).astype(int), minlength=24)
    assert np.corrcoef(as_fitted(stp.fit(data, "poisson")).parameters.rhythm.activity, counts)[0, 1] > 0.999
