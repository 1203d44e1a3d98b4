"""The model of Zarezade, Jafarzadeh and Rabiee, equation by equation, in their order and symbols.

It is slow, and meant for reading and for small data. The tests prove the fast engine against it. It imports nothing
of ours. Numbers in brackets are the paper's equations; `docs/models.md` says where and why we depart from them.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize
from scipy.special import erf, xlogy


class Events(NamedTuple):
    """D: the check-ins (t, u, c, l) in time order. Users, categories and locations are numbered from 0."""

    t: np.ndarray
    u: np.ndarray
    c: np.ndarray
    l: np.ndarray  # noqa: E741


@dataclass(frozen=True)
class Theta:
    """θ: `mu` and `eta` by user and category, `beta` by user, and ``alpha[v, u]``, the influence of v on u.

    An α of 0 means that there is no link, and stays 0 in EM.
    """

    mu: np.ndarray
    beta: np.ndarray
    alpha: np.ndarray
    eta: np.ndarray


@dataclass(frozen=True)
class Setup:
    """What is not fitted. The defaults of the last four give the paper's own formulas."""

    category_of: np.ndarray  # by location
    observed: np.ndarray  # rows of (from, to); the paper has the one row (0, T)
    tau: float = 24.0
    sigma: float = 1.0
    first_k: int = 1  # the authors' code has 0
    d: float = 1.0  # g(k) = exp(−d k)
    h: float = 1.0  # visits fade by exp(−age / h)
    uniform_share: float = 0.0  # of G0; without it, an unvisited location is impossible


# The time of check-ins


def bump(lag: np.ndarray, tau: float, sigma: float, d: float = 1.0, first_k: int = 1) -> np.ndarray:
    """(9) h(lag − kτ) g(k), with h a Gaussian cut at ±τ/2. The one k that is left is the nearest, not the floor."""
    k = np.floor(lag / tau + 0.5)
    return np.exp(-((lag - k * tau) ** 2) / (2 * sigma**2)) * np.exp(-d * k) * (k >= first_k)


def periodic_sum(D: Events, s: Setup, u: int, c: int, t: float) -> float:
    """The sum in (10), over D_uc·(t)."""
    return bump(t - D.t[(D.t < t) & (D.u == u) & (D.c == c)], s.tau, s.sigma, s.d, s.first_k).sum()


def intensity(theta: Theta, D: Events, s: Setup, u: int, c: int, t: float) -> float:
    """(10) λ_u(t, c)."""
    return theta.mu[u, c] + theta.beta[u] * periodic_sum(D, s, u, c, t)


def periodic_integral(D: Events, s: Setup, u: int, c: int) -> float:
    """The integral of `periodic_sum` over the observed time: a Gaussian's area, bump by bump."""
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
    """∫ λ_u(τ, c) dτ, as in Proposition 1."""
    return theta.mu[u, c] * np.diff(s.observed).sum() + theta.beta[u] * periodic_integral(D, s, u, c)


# The location of check-ins


def faded_visits(D: Events, s: Setup, n_users: int, c: int, t: float) -> np.ndarray:
    """The sum in (16), over D_vcl(t), by v and l."""
    past, sums = (D.t < t) & (D.c == c), np.zeros((n_users, len(s.category_of)))
    np.add.at(sums, (D.u[past], D.l[past]), np.exp(-(t - D.t[past]) / s.h))
    return sums


def G0(D: Events, s: Setup, c: int, t: float) -> np.ndarray:
    """(14) m_cl / m_c·, with m from (12), mixed with a uniform choice in the category."""
    past, uniform = (D.t < t) & (D.c == c), (s.category_of == c) / np.sum(s.category_of == c)
    if not past.any():
        return uniform
    # Ages count from the latest visit: the common factor cancels, and would underflow.
    m = np.bincount(D.l[past], np.exp(-(D.t[past].max() - D.t[past]) / s.h), len(uniform))
    return (1 - s.uniform_share) * m / m.sum() + s.uniform_share * uniform


def f(theta: Theta, D: Events, s: Setup, u: int, c: int, t: float) -> np.ndarray:
    """(13) f_u(l | c, t), for every l."""
    w = theta.alpha[:, u] @ faded_visits(D, s, len(theta.beta), c, t)  # (11)
    eta = theta.eta[u, c]
    return w / (eta + w.sum()) + eta / (eta + w.sum()) * G0(D, s, c, t)


# The generative model


def next_checkin(theta: Theta, D: Events, s: Setup, t: float, rng: np.random.Generator) -> tuple[float, int, int, int]:
    """Algorithm 1: the first check-in after t. Its time is drawn by thinning."""
    N, C = theta.mu.shape
    while True:
        # No bump is higher than 1, and none that is still to come has a lower k than the nearest.
        bound = theta.mu.sum() + theta.beta[D.u] @ np.exp(-s.d * np.maximum((t - D.t) // s.tau, s.first_k))
        t += rng.exponential(1 / bound)
        rates = np.array([[intensity(theta, D, s, u, c, t) for c in range(C)] for u in range(N)])
        if rng.random() * bound < rates.sum():
            u = rng.choice(N, p=rates.sum(axis=1) / rates.sum())
            c = rng.choice(C, p=rates[u] / rates[u].sum())
            return t, u, c, rng.choice(len(s.category_of), p=f(theta, D, s, u, c, t))


def sample(theta: Theta, s: Setup, n_checkins: int, rng: np.random.Generator) -> Events:
    D = Events(np.zeros(0), *np.zeros((3, 0), int))
    for _ in range(n_checkins):
        D = Events(*map(np.append, D, next_checkin(theta, D, s, D.t.max(initial=s.observed.min()), rng)))
    return D


# Inference. It splits by user (21), so each function is for one user u.


class Sums(NamedTuple):
    """The sums over history that u's likelihood needs, which do not depend on θ. A row is one of u's check-ins."""

    c: np.ndarray
    is_observed: np.ndarray  # the time of a check-in in an outage is not counted
    periodic: np.ndarray
    at_location: np.ndarray  # by v: the sum in (16) at l_i
    in_category: np.ndarray  # by v: the same over all l
    G0: np.ndarray  # at l_i
    periodic_integral: float
    observed_hours: float


def sums_of(D: Events, s: Setup, n_users: int, u: int) -> Sums:
    own = list(zip(D.t[D.u == u], D.c[D.u == u], D.l[D.u == u], strict=True))
    visits = [faded_visits(D, s, n_users, c, t) for t, c, _ in own]
    return Sums(
        c=D.c[D.u == u],
        is_observed=np.array([any(start <= t <= end for start, end in s.observed) for t, _, _ in own], bool),
        periodic=np.array([periodic_sum(D, s, u, c, t) for t, c, _ in own]),
        at_location=np.array([by_v[:, location] for by_v, (_, _, location) in zip(visits, own, strict=True)]),
        in_category=np.array([by_v.sum(axis=1) for by_v in visits]),
        G0=np.array([G0(D, s, c, t)[location] for t, c, location in own]),
        periodic_integral=sum(periodic_integral(D, s, u, c) for c in np.unique(s.category_of)),
        observed_hours=np.diff(s.observed).sum(),
    )


def gamma(theta: Theta, sums: Sums, u: int) -> np.ndarray:
    """(15) γ^v for each check-in. Column 0 is exploring, and column v + 1 is user v."""
    eta, alpha = theta.eta[u, sums.c], theta.alpha[:, u]
    w = alpha * sums.at_location  # (16)
    return np.column_stack([eta * sums.G0, w]) / (eta + sums.in_category @ alpha)[:, None]


def time_log_likelihood(theta: Theta, sums: Sums, u: int) -> float:
    """The first two terms of (21): −∫ Σ_c λ_u(τ, c) dτ + Σ_i log λ_u(t_i, c_i)."""
    integral = theta.mu[u].sum() * sums.observed_hours + theta.beta[u] * sums.periodic_integral
    return -integral + np.log(theta.mu[u, sums.c] + theta.beta[u] * sums.periodic)[sums.is_observed].sum()


def log_likelihood(theta: Theta, sums: Sums, u: int) -> float:
    """The log of Proposition 1. Summing z out of (17) leaves Σ_v γ^v, which is (13)."""
    return time_log_likelihood(theta, sums, u) + np.log(gamma(theta, sums, u).sum(axis=1)).sum()


def e_step(theta: Theta, sums: Sums, u: int) -> np.ndarray:
    """(20) E[z_iv]."""
    shares = gamma(theta, sums, u)
    if not shares.any(axis=1).all():
        raise ValueError("A first visit to a location has no chance under the paper's G0. Give a `uniform_share`.")
    return shares / shares.sum(axis=1, keepdims=True)


def expected_log_likelihood(theta: Theta, sums: Sums, u: int, z: np.ndarray) -> float:
    """(21) for one user."""
    return time_log_likelihood(theta, sums, u) + xlogy(z, gamma(theta, sums, u)).sum()


def with_user(theta: Theta, u: int, x: np.ndarray) -> Theta:
    """θ with θ_u replaced by x: μ, β, log α of u's links, and log η. In those it is concave (Proposition 2)."""
    new = replace(theta, **{name: values.copy() for name, values in vars(theta).items()})
    C, links = theta.mu.shape[1], theta.alpha[:, u] > 0
    new.mu[u], new.beta[u], new.alpha[links, u], new.eta[u] = x[:C], x[C], np.exp(x[C + 1 : -C]), np.exp(x[-C:])
    return new


def m_step(theta: Theta, sums: Sums, u: int, z: np.ndarray) -> Theta:
    """θ_u* = argmax of (21) over θ_u ≥ 0, which the paper leaves to any solver of concave problems."""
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
    for u in np.unique(D.u):
        sums = sums_of(D, s, len(theta.beta), u)
        for _ in range(n_steps):
            theta = m_step(theta, sums, u, e_step(theta, sums, u))
    return theta
