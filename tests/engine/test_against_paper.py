"""The fast EM ends where the paper's does, and `stp_core.paper` agrees with itself and with calculus."""

from functools import cache

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.stats import kstest

import stp_core as stp
from stp_core import paper
from stp_core.analysis import held_out
from stp_core.analysis.held_out import rescaled_gaps
from stp_core.models.model import as_fitted
from tests.invented import by_hand, invent
from tests.oracle import PaperOracle

USERS = range(4)


@cache
def fitted(max_iterations=4000):
    data = stp.simulate(users=4, checkins=500, categories=2, venues_per_category=4, beta=0.6, seed=1).data
    model = stp.fit(
        data, "paper", prior=0, sources="all", decay_hours=20, tolerance=1e-13, max_iterations=max_iterations
    )
    return model, PaperOracle(model)


def after_a_step_of_the_papers(oracle, u):
    sums = oracle.sums(u)
    theta = paper.m_step(oracle.theta, sums, u, paper.e_step(oracle.theta, sums, u))
    return theta, sums, paper.log_likelihood(theta, sums, u) - paper.log_likelihood(oracle.theta, sums, u)


@pytest.mark.parametrize("u", USERS)
def test_with_no_prior_the_fit_is_a_fixed_point_of_the_papers_m_step(u):
    oracle = fitted()[1]
    theta, sums, gain = after_a_step_of_the_papers(oracle, u)
    assert abs(gain) < 1e-6
    np.testing.assert_allclose(theta.mu, oracle.theta.mu, rtol=1e-3)
    np.testing.assert_allclose(theta.beta, oracle.theta.beta, rtol=1e-3)
    # α and η are fixed only up to a scale, which γ is free of.
    np.testing.assert_allclose(paper.gamma(theta, sums, u), paper.gamma(oracle.theta, sums, u), atol=1e-4)
    assert after_a_step_of_the_papers(fitted(2)[1], u)[2] > 0.01


def test_the_fit_reaches_the_likelihood_that_a_general_optimiser_does():
    (model, oracle), best = fitted(), 0.0
    for u in USERS:
        sums = oracle.sums(u)
        best -= minimize(
            lambda x, u=u, sums=sums: -paper.log_likelihood(paper.with_user(oracle.theta, u, x), sums, u),
            [0.01, 0.01, 0.1, *np.zeros(6)],
            bounds=[(1e-9, None)] * 3 + [(-40, 40)] * 6,
            tol=1e-13,
        ).fun
    predictor = as_fitted(model).predictor()
    scores = [held_out.likelihood(predictor, half, model.data.start_hours) for half in ("where", "when")]
    assert sum(score.log_likelihood.sum() for score in scores) == pytest.approx(best, abs=1e-3)


def test_the_engines_e_step_is_the_papers():
    model, oracle = fitted(2)
    explained = model.influence(evidence=False).pivot(index="source", columns="target", values="checkins")
    for u in USERS:
        z = paper.e_step(oracle.theta, oracle.sums(u), u)
        np.testing.assert_allclose(explained.loc[model.data.users, model.data.users[u]], z[:, 1:].sum(0), rtol=1e-5)


def test_an_explanation_is_the_papers_gamma():
    model = stp.fit(invent(), "paper", decay_hours=30, max_iterations=3)
    data, oracle = model.data, PaperOracle(model)
    gamma = paper.gamma(oracle.theta, oracle.sums(0), 0)[-1]
    last = data.to_frame().query("user == 'u0'").iloc[-1]
    found = model.explain("u0", last["time"], last["venue"], data.venues["category"][last["venue"]]).set_index("cause")[
        "probability"
    ]
    causes = ["habit", "friend u1", "friend u2"]
    np.testing.assert_allclose(found.reindex(causes, fill_value=0), gamma[1:4], atol=1e-6)
    assert found.drop(causes, errors="ignore").sum() == pytest.approx(gamma[0], abs=1e-6)


def test_the_papers_em_climbs():
    oracle = fitted(2)[1]
    later = paper.em(oracle.theta, oracle.D, oracle.setup, n_steps=2)
    sums = oracle.sums(0)
    assert paper.log_likelihood(later, sums, 0) > paper.log_likelihood(
        after_a_step_of_the_papers(oracle, 0)[0], sums, 0
    )


@pytest.mark.parametrize("first_k", [0, 1])
def test_the_integral_is_the_area_under_the_intensity(first_k):
    D = paper.Events(np.array([1.0, 7.5]), *np.zeros((3, 2), int))
    s = paper.Setup(np.zeros(1, int), np.array([[0.0, 14.0], [20.0, 40.0]]), tau=12.0, sigma=3.0, first_k=first_k)
    theta = paper.Theta(np.array([[0.1]]), np.array([0.7]), np.ones((1, 1)), np.ones((1, 1)))
    jumps = (D.t[:, None] + 6.0 * np.arange(7)).ravel()
    area = sum(quad(lambda t: paper.intensity(theta, D, s, 0, 0, t), *span, points=jumps)[0] for span in s.observed)
    assert paper.intensity_integral(theta, D, s, 0, 0) == pytest.approx(area)


def test_what_algorithm_1_draws_the_engine_recovers():
    theta = paper.Theta(np.array([[0.05]]), np.array([0.9]), np.ones((1, 1)), np.array([[0.5]]))
    s = paper.Setup(np.zeros(5, int), np.array([[0.0, np.inf]]), tau=12.0, sigma=0.5, h=5.0, uniform_share=0.5)
    D = paper.sample(theta, s, 1500, np.random.default_rng(0))
    data = by_hand([("a", t, f"v{location}") for t, location in zip(D.t, D.l, strict=True)])
    model = stp.fit(data, "paper", prior=0, period_hours=12, sigma_hours=0.5, decay_hours=5)
    assert model.tables()["mu"]["mu"][0] == pytest.approx(0.05, rel=0.15)
    assert model.tables()["beta"]["beta"][0] == pytest.approx(0.9, rel=0.1)
    assert kstest(rescaled_gaps(as_fitted(model).predictor(), 0.0), "expon").pvalue > 0.01
    drawn = [paper.f(theta, D, s, 0, 0, t) for t in D.t]
    assert np.mean(np.argmax(drawn, axis=1) == D.l) == pytest.approx(np.max(drawn, axis=1).mean(), abs=0.03)


def test_the_plain_e_step_refuses_a_check_in_that_the_papers_g0_makes_impossible():
    D = paper.Events(np.arange(3.0), np.zeros(3, int), np.zeros(3, int), np.array([0, 0, 1]))
    theta = paper.Theta(np.ones((1, 1)), np.ones(1), np.ones((1, 1)), np.ones((1, 1)))
    with pytest.raises(ValueError, match="uniform_share"):
        paper.em(theta, D, paper.Setup(np.zeros(2, int), np.array([[0.0, 3.0]])), n_steps=1)
