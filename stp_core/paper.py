"""The model of Zarezade, Jafarzadeh and Rabiee, equation by equation, in their order and symbols.

A check-in is a time t, a user u, a category c and a location l, which the rest of STP calls a venue. Times follow a
Hawkes process with a periodic kernel, and locations follow a mixture of what was visited before:

    λ_u(t, c)     = μ_uc + β_u Σ_i bump(t − t_i),                 over u's earlier check-ins in category c
    f_u(l | c, t) = (w_ucl + η_uc G0(l)) / (Σ_l w_ucl + η_uc),    w_ucl = Σ_v α_vu Σ_i exp(−(t − t_i) / h)

The last sum is over user v's earlier check-ins at l, and G0 is the popularity of l within its category. The parameters
are fitted by EM. The latent variable z says whose check-in a choice of location copied, or that the user explored.

This code is slow, and it is meant for reading and for small data. The tests compare the fast engine with it, so it
imports nothing from STP. Numbers in brackets are the paper's equations. Our departures from the paper are
listed in `docs/methods/models.md`.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import erf, xlogy


class Events(NamedTuple):
    """The check-ins, called D in the paper: arrays of time t, user u, category c and location l, in time order.

    Users, categories and locations are numbered from 0.
    """

    t: np.ndarray
    u: np.ndarray
    c: np.ndarray
    l: np.ndarray  # noqa: E741


@dataclass(frozen=True)
class Theta:
    """θ: the parameters that are fitted.

    Attributes
    ----------
    mu : ndarray of shape (n_users, n_categories)
        The base rate of check-ins.
    beta : ndarray of shape (n_users,)
        The weight of the periodic kernel.
    alpha : ndarray of shape (n_users, n_users)
        ``alpha[v, u]`` is the influence of v on u. A 0 means that there is no link, and it stays 0 in EM.
    eta : ndarray of shape (n_users, n_categories)
        The weight of exploring, which is choosing a location from G0.
    """

    mu: np.ndarray
    beta: np.ndarray
    alpha: np.ndarray
    eta: np.ndarray


@dataclass(frozen=True)
class Setup:
    """The settings that are not fitted. The defaults of the last four give the paper's own formulas."""

    category_of: np.ndarray  # the category of each location
    observed: np.ndarray  # the observed periods, as rows of (from, to); the paper has the one row (0, T)
    tau: float = 24.0  # the period of the kernel, in hours
    sigma: float = 1.0  # the standard deviation of each of its bumps, in hours
    first_k: int = 1  # the number of the first bump; the authors' code has 0
    d: float = 1.0  # bump k has the height g(k) = exp(−d k)
    h: float = 1.0  # a check-in counts exp(−age / h) in the choice of a location
    uniform_share: float = 0.0  # the share of G0 that is uniform; at 0, an unvisited location is impossible


# The time of check-ins


def bump(lag: np.ndarray, tau: float, sigma: float, d: float = 1.0, first_k: int = 1) -> np.ndarray:
    """(9) Return the periodic kernel, exp(−(lag − kτ)² / 2σ²) · exp(−d k), or 0 if k is below `first_k`.

    Each Gaussian bump is cut off at ±τ/2, so only one k counts. It is lag / τ rounded to the nearest whole number. The
    paper rounds down, which would keep only the right half of each bump.
    """
    k = np.floor(lag / tau + 0.5)
    return np.exp(-((lag - k * tau) ** 2) / (2 * sigma**2)) * np.exp(-d * k) * (k >= first_k)


def periodic_sum(D: Events, s: Setup, u: int, c: int, t: float) -> float:
    """Return the sum in (10): the periodic kernel, added up over user u's check-ins in category c before time t."""
    return bump(t - D.t[(D.t < t) & (D.u == u) & (D.c == c)], s.tau, s.sigma, s.d, s.first_k).sum()


def intensity(theta: Theta, D: Events, s: Setup, u: int, c: int, t: float) -> float:
    """(10) Return λ_u(t, c), the intensity of user u's check-ins in category c at time t."""
    return theta.mu[u, c] + theta.beta[u] * periodic_sum(D, s, u, c, t)


def periodic_integral(D: Events, s: Setup, u: int, c: int) -> float:
    """Return the integral of `periodic_sum` over the observed time, by adding up the observed area of each bump."""
    t_i, total = D.t[(D.u == u) & (D.c == c), None], 0.0
    k = np.arange(s.first_k, (s.observed.max() - D.t.min(initial=s.observed.max())) / s.tau + 2)
    peak = t_i + k * s.tau
    for start, end in s.observed:
        low = np.maximum(np.maximum(peak - s.tau / 2, t_i), start)
        high = np.maximum(np.minimum(peak + s.tau / 2, end), low)
        area = erf((high - peak) / (s.sigma * np.sqrt(2))) - erf((low - peak) / (s.sigma * np.sqrt(2)))
        total += (area * s.sigma * np.sqrt(np.pi / 2) * np.exp(-s.d * k)).sum()
    return total


def intensity_integral(theta: Theta, D: Events, s: Setup, u: int, c: int) -> float:
    """Return the compensator ∫ λ_u(t, c) dt over the observed time, as in Proposition 1."""
    return theta.mu[u, c] * np.diff(s.observed).sum() + theta.beta[u] * periodic_integral(D, s, u, c)


# The location of check-ins


def decayed_counts(D: Events, s: Setup, n_users: int, c: int, t: float) -> np.ndarray:
    """Return the sum in (16), Σ_i exp(−(t − t_i) / h), for each user v and location l, as an array indexed by [v, l].

    The sum is over v's check-ins at l before time t. It is 0 for locations outside category c.
    """
    past, sums = (D.t < t) & (D.c == c), np.zeros((n_users, len(s.category_of)))
    np.add.at(sums, (D.u[past], D.l[past]), np.exp(-(t - D.t[past]) / s.h))
    return sums


def G0(D: Events, s: Setup, c: int, t: float) -> np.ndarray:
    """(14) Return the probability of each location for a user who explores category c at time t.

    It is m_cl / Σ_l m_cl, where m from (12) is the decayed count of everyone's check-ins at l. We mix that with a
    uniform choice within the category.
    """
    past, uniform = (D.t < t) & (D.c == c), (s.category_of == c) / np.sum(s.category_of == c)
    if not past.any():
        return uniform
    # Ages count from the latest check-in and not from t. That removes a common factor, which could underflow.
    m = np.bincount(D.l[past], np.exp(-(D.t[past].max() - D.t[past]) / s.h), len(uniform))
    return (1 - s.uniform_share) * m / m.sum() + s.uniform_share * uniform


def f(theta: Theta, D: Events, s: Setup, u: int, c: int, t: float) -> np.ndarray:
    """(13) Return f_u(l | c, t) for every l: the probability that u's check-in in category c at time t is at l."""
    w = theta.alpha[:, u] @ decayed_counts(D, s, len(theta.beta), c, t)  # (11)
    eta = theta.eta[u, c]
    return w / (eta + w.sum()) + eta / (eta + w.sum()) * G0(D, s, c, t)


# The generative model


def next_checkin(theta: Theta, D: Events, s: Setup, t: float, rng: np.random.Generator) -> tuple[float, int, int, int]:
    """Draw the first check-in after time t, and return its (t, u, c, l). This is Algorithm 1, which uses thinning."""
    N, C = theta.mu.shape
    while True:
        # This bounds the total intensity from now on, because bump k is at most exp(−d k) high, and k only grows.
        bound = theta.mu.sum() + theta.beta[D.u] @ np.exp(-s.d * np.maximum((t - D.t) // s.tau, s.first_k))
        t += rng.exponential(1 / bound)
        rates = np.array([[intensity(theta, D, s, u, c, t) for c in range(C)] for u in range(N)])
        if rng.random() * bound < rates.sum():
            u = rng.choice(N, p=rates.sum(axis=1) / rates.sum())
            c = rng.choice(C, p=rates[u] / rates[u].sum())
            return t, u, c, rng.choice(len(s.category_of), p=f(theta, D, s, u, c, t))


def sample(theta: Theta, s: Setup, n_checkins: int, rng: np.random.Generator) -> Events:
    """Draw `n_checkins` check-ins from the model, starting with no history."""
    D = Events(np.zeros(0), *np.zeros((3, 0), int))
    for _ in range(n_checkins):
        D = Events(*map(np.append, D, next_checkin(theta, D, s, D.t.max(initial=s.observed.min()), rng)))
    return D


# Inference. The likelihood is a product over users (21), so each function is for one user u.


class Sums(NamedTuple):
    """The sums over past check-ins that one user's likelihood needs. They do not depend on θ.

    Each array has a row for each of the user's check-ins.
    """

    c: np.ndarray  # the category
    is_observed: np.ndarray  # if false, the check-in is in an outage, and the likelihood of times leaves it out
    periodic: np.ndarray  # the value of `periodic_sum`
    at_location: np.ndarray  # for each user v, the decayed count (16) at the check-in's location
    in_category: np.ndarray  # for each user v, the same count over all locations of the category
    G0: np.ndarray  # the value of G0 at the check-in's location
    periodic_integral: float  # added up over the categories
    observed_hours: float


def sums_of(D: Events, s: Setup, n_users: int, u: int) -> Sums:
    """Return the sums over past check-ins that user u's likelihood needs."""
    own = list(zip(D.t[D.u == u], D.c[D.u == u], D.l[D.u == u], strict=True))
    counts = [decayed_counts(D, s, n_users, c, t) for t, c, _ in own]
    return Sums(
        c=D.c[D.u == u],
        is_observed=np.array([any(start <= t <= end for start, end in s.observed) for t, _, _ in own], bool),
        periodic=np.array([periodic_sum(D, s, u, c, t) for t, c, _ in own]),
        at_location=np.array([by_v[:, location] for by_v, (_, _, location) in zip(counts, own, strict=True)]),
        in_category=np.array([by_v.sum(axis=1) for by_v in counts]),
        G0=np.array([G0(D, s, c, t)[location] for t, c, location in own]),
        periodic_integral=sum(periodic_integral(D, s, u, c) for c in np.unique(s.category_of)),
        observed_hours=np.diff(s.observed).sum(),
    )


def gamma(theta: Theta, sums: Sums, u: int) -> np.ndarray:
    """(15) Return γ^v: the joint probability that a check-in has its location and that it copied user v.

    There is a row for each of u's check-ins. Column v + 1 is for user v, and column 0 is for exploring instead.
    """
    eta, alpha = theta.eta[u, sums.c], theta.alpha[:, u]
    w = alpha * sums.at_location  # (16)
    return np.column_stack([eta * sums.G0, w]) / (eta + sums.in_category @ alpha)[:, None]


def time_log_likelihood(theta: Theta, sums: Sums, u: int) -> float:
    """Return the log-likelihood of u's times and categories, from (21): −∫ Σ_c λ_u(t, c) dt + Σ_i log λ_u(t_i, c_i)."""
    integral = theta.mu[u].sum() * sums.observed_hours + theta.beta[u] * sums.periodic_integral
    return -integral + np.log(theta.mu[u, sums.c] + theta.beta[u] * sums.periodic)[sums.is_observed].sum()


def log_likelihood(theta: Theta, sums: Sums, u: int) -> float:
    """Return the log-likelihood of user u's check-ins, as in Proposition 1.

    The probability of a location is Σ_v γ^v. That is (17) with the latent z summed out, and it equals (13).
    """
    return time_log_likelihood(theta, sums, u) + np.log(gamma(theta, sums, u).sum(axis=1)).sum()


def e_step(theta: Theta, sums: Sums, u: int) -> np.ndarray:
    """(20) Return the responsibilities E[z_iv]: the posterior probability that u's check-in i copied user v.

    Column v + 1 is for user v, and column 0 is for exploring.
    """
    shares = gamma(theta, sums, u)
    if not shares.any(axis=1).all():
        raise ValueError(
            "The first check-in at a location has probability 0 under the paper's G0. Set `uniform_share` above 0."
        )
    return shares / shares.sum(axis=1, keepdims=True)


def expected_log_likelihood(theta: Theta, sums: Sums, u: int, z: np.ndarray) -> float:
    """(21) Return user u's expected complete-data log-likelihood, given the responsibilities z from `e_step`."""
    return time_log_likelihood(theta, sums, u) + xlogy(z, gamma(theta, sums, u)).sum()


def with_user(theta: Theta, u: int, x: np.ndarray) -> Theta:
    """Return a copy of θ in which user u's parameters are taken from the vector x.

    x holds μ for each category, β, log α for each user who influences u, and log η for each category. The objective of
    the M-step is concave in these variables (Proposition 2).
    """
    new = replace(theta, **{name: values.copy() for name, values in vars(theta).items()})
    C, links = theta.mu.shape[1], theta.alpha[:, u] > 0
    new.mu[u], new.beta[u], new.alpha[links, u], new.eta[u] = x[:C], x[C], np.exp(x[C + 1 : -C]), np.exp(x[-C:])
    return new


def m_step(theta: Theta, sums: Sums, u: int, z: np.ndarray) -> Theta:
    """Return θ with user u's parameters set to maximise (21), given the responsibilities z.

    The paper allows any solver of concave problems. The bounds here only keep the logarithms and exponentials finite.
    """
    C, alpha = theta.mu.shape[1], theta.alpha[theta.alpha[:, u] > 0, u]
    start = np.concatenate([theta.mu[u], [theta.beta[u]], np.log(alpha), np.log(theta.eta[u])])
    best = minimize(
        lambda x: -expected_log_likelihood(with_user(theta, u, x), sums, u, z),
        start,
        bounds=[(1e-12, None)] * (C + 1) + [(-200, 200)] * (len(alpha) + C),
        jac="3-point",
        tol=1e-12,
    )
    return with_user(theta, u, best.x)


def em(theta: Theta, D: Events, s: Setup, n_steps: int) -> Theta:
    """Return θ after `n_steps` steps of EM for each user, starting from `theta`."""
    for u in np.unique(D.u):
        sums = sums_of(D, s, len(theta.beta), u)
        for _ in range(n_steps):
            theta = m_step(theta, sums, u, e_step(theta, sums, u))
    return theta
