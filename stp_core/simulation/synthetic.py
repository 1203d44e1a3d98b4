"""Makes the paper's synthetic data, by drawing random parameters for its model and then check-ins from that model.

    intensity of user u in category c    μ_uc + β_u Σ_i (periodic kernel at the lag since u's check-in i in c)
    probability of venue l               ∝ Σ_v α_vu (decayed count of v's check-ins at l) + η_uc G0(l)

G0 mixes the popularity of venues with a uniform choice. The links from v to u form a Kronecker graph, and each user
also influences themselves. Every μ, β, α and η is uniform between 0 and a maximum. `stp_core/paper.py` has the model.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stp_core.data.calendar import Calendar
from stp_core.data.checkins import Checkins, time_order
from stp_core.engine.terms.links import Links
from stp_core.engine.terms.shapes import whole_effect_hours
from stp_core.engine.terms.weights import Weights
from stp_core.engine.when.clock import Rhythm
from stp_core.errors import InputError
from stp_core.models.fitted import Fitted
from stp_core.models.model import Model
from stp_core.models.parameters import FittedHalf, Parameters
from stp_core.models.predictor import Predictor
from stp_core.models.recipes import RECIPES
from stp_core.models.settings import Settings
from stp_core.simulation.graphs import GRAPHS, kronecker_links
from stp_core.simulation.sampling import Future
from stp_core.support.arguments import check_choice, check_count, check_number, in_hours

# Simulated venues are placed around this latitude and longitude. It is inland, so that no venue is in the sea.
CENTRE = 39.74, -104.97
# This is the standard deviation of their latitudes and longitudes, about 1.7 km. The positions are only for maps.
_SPREAD_DEGREES = 0.015, 0.02
# The period is long enough for the base rate alone to give the wanted check-ins, plus this many standard deviations and
# this many more. The margins are generous by judgement. Sampling stops at the wanted number.
_SPARE_STANDARD_DEVIATIONS, _SPARE_CHECKINS = 10, 50


@dataclass(frozen=True)
class Simulation:
    """Simulated check-ins and the model that they were drawn from. `simulate` and `demo_city` return this.

    Attributes
    ----------
    data : Checkins
        The simulated check-ins.
    model : Model
        The true model.
    ties : DataFrame or None
        For the demo city: each link's ``source``, ``target`` and true ``kind``.
    """

    data: Checkins
    model: Model
    ties: pd.DataFrame | None = None


def no_checkins_yet(
    users: pd.Index, venues: pd.DataFrame, links: Links, calendar: Calendar, start_hours: float, directed: bool
) -> Checkins:
    """Return a simulated data set that has users, venues and friends, and no check-ins.

    The friends list is made from the `links`. If it is not `directed`, each pair of opposite links is listed once.
    """
    pairs = slice(None) if directed else links.source > links.target
    friends = pd.DataFrame({"user": users[links.target[pairs]], "friend": users[links.source[pairs]]})
    hours, user, venue, offsets = (np.zeros(0, dtype) for dtype in (float, np.int32, np.int32, np.float32))
    return Checkins(
        hours, user, venue, offsets, users, venues, friends, calendar, start_hours, start_hours, directed, True
    )


def continued(data: Checkins, drawn: np.ndarray) -> Checkins:
    """Return the data with the `drawn` check-ins added at its end. They must be later than all of its own."""
    drawn = drawn.take(time_order(drawn["hours"], drawn["user"], drawn["venue"]))
    offsets = data.calendar.offsets_hours(drawn["hours"])
    added = {"hours": drawn["hours"], "user": drawn["user"], "venue": drawn["venue"], "offset_hours": offsets}
    columns = {
        name: np.append(getattr(data, name), new.astype(getattr(data, name).dtype)) for name, new in added.items()
    }
    return replace(data, **columns, end_hours=float(columns["hours"][-1]))  # type: ignore[arg-type]


def simulate(
    graph: str = "core-periphery",
    users: int = 64,
    checkins: int = 16_000,
    seed: int = 0,
    *,
    categories: int = 4,
    venues_per_category: int = 8,
    period_hours: float = 12.0,
    sigma_hours: float = 0.5,
    max_mu: float = 0.05,
    max_beta: float = 0.1,
    max_alpha: float = 0.5,
    max_eta: float = 0.05,
    beta: float | None = None,
    uniform_share: float = 0.5,
) -> Simulation:
    """Simulate check-ins from the paper's model, with random parameters. The defaults are the paper's set-up.

    Parameters
    ----------
    graph : {"core-periphery", "heterophily", "hierarchical", "homophily", "erdos-renyi"}
        The Kronecker graph of who can influence whom.
    users, checkins : int
        The number of users, up to 200,000, and the number of check-ins, up to ten million.
    seed : int
        Starts the random numbers. The same seed gives the same result.
    categories, venues_per_category : int
        The number of categories, up to 100, and the number of venues in each, up to 100,000.
    period_hours, sigma_hours : float
        The period τ of the periodic kernel, and the standard deviation σ of each of its peaks.
    max_mu, max_beta, max_alpha, max_eta : float
        Each μ, β, α and η is drawn uniformly from 0 to its maximum.
    beta : float, optional
        If it is given, everyone has this β, and `max_beta` is not used.
    uniform_share : float
        When a user explores, this is the probability that they choose uniformly among the category's venues, and not by
        popularity. Without it, all the check-ins in a category would end up at one venue.

    Returns
    -------
    Simulation
        It has the check-ins and the true model.

    Examples
    --------
    >>> truth = stp.simulate("homophily", users=16, checkins=2000)
    >>> len(truth.data), truth.model.name
    (2000, 'paper')
    >>> truth.model.tables(intervals=False)["beta"].head(3).round(3)
      user   beta
    0  u01  0.085
    1  u02  0.082
    2  u03  0.039
    """
    check_choice("graph", graph, GRAPHS)
    check_count("users", users, most=200_000)
    check_count("checkins", checkins, most=10_000_000)
    check_count("seed", seed, least=0)
    check_count("categories", categories, most=100)
    check_count("venues_per_category", venues_per_category, most=100_000)
    for name, value in {"max_mu": max_mu, "max_eta": max_eta}.items():
        check_number(name, value, least=1e-9, most=1e6)
    for name, value in {"max_beta": max_beta, "max_alpha": max_alpha, "beta": beta or 0}.items():
        check_number(name, value, least=0, most=1e6)
    check_number("uniform_share", uniform_share, least=1e-6, most=1)
    period_hours, sigma_hours = in_hours(period_hours), in_hours(sigma_hours)
    settings, recipe, rng = Settings(period_hours, sigma_hours), RECIPES["paper"], np.random.default_rng(seed)
    assert recipe.where and recipe.when
    where, when = recipe.where(settings), recipe.when(settings)
    # At this β, each check-in triggers one more on average, so the process explodes.
    critical_beta = 1 / whole_effect_hours(when.cues[1].shape)
    if (max_beta if beta is None else beta) >= critical_beta:
        raise InputError(
            "The simulation would run away, because each check-in would trigger at least one more on average. "
            f"With σ = {sigma_hours:g} hours, keep β below {critical_beta:.3g}."
        )

    links = Links.from_pairs(*kronecker_links(graph, users, rng), users)
    mu, eta = rng.uniform(0, max_mu, (users, categories)), rng.uniform(0, max_eta, (users, categories))
    betas = rng.uniform(0, max_beta, (users, 1)) if beta is None else np.full((users, 1), float(beta))
    own_alpha, alpha = rng.uniform(0, max_alpha, (users, 1)), rng.uniform(0, max_alpha, (len(links), 1))
    # The engine stores a weight as a shared factor times a personal one. The shared factor is the distribution's mean.
    # The venue cues are the user's own check-ins, their friends' check-ins, popularity, and the uniform choice.
    venue_shared = _column(max_alpha / 2, max_alpha / 2, max_eta / 2 * (1 - uniform_share), max_eta / 2 * uniform_share)
    venue_personal = {
        "self": _relative(own_alpha, max_alpha / 2),
        "alpha": _relative(alpha, max_alpha / 2),
        "eta": eta / (max_eta / 2),
    }
    mean_beta = max_beta / 2 if beta is None else beta
    time_personal = {"mu": mu / (max_mu / 2), "beta": _relative(betas, mean_beta)}
    parameters = Parameters(
        FittedHalf(where, Weights(venue_shared, venue_personal)),
        FittedHalf(when, Weights(_column(categories * max_mu / 2, mean_beta), time_personal)),
        links,
        Rhythm(np.ones(24), np.full(categories, 1 / categories)),
    )
    venues = _scattered_venues(categories, venues_per_category, rng)
    empty = no_checkins_yet(_numbered("u", users).rename("user"), venues, links, Calendar(), 0.0, directed=True)

    end_hours = (checkins + _SPARE_STANDARD_DEVIATIONS * checkins**0.5 + _SPARE_CHECKINS) / mu.sum()
    future = Future(Predictor("paper", parameters, empty), 0.0, end_hours, np.arange(users))
    drawn = future.venue_drawer(checkins).draw(future.draw_times(int(rng.integers(2**62)), stop_at=checkins))
    given = {"period_hours": float(period_hours), "sigma_hours": float(sigma_hours)}
    data = replace(continued(empty, drawn), defaults={"model": "paper", **given})
    return Simulation(data, Model(Fitted("paper", data, parameters, recipe.used(settings))))


def _column(*values: float) -> np.ndarray:
    return np.array(values, dtype=float)[:, None]


def _relative(values: np.ndarray, mean: float) -> np.ndarray:
    """Return the values divided by `mean`, or all ones if `mean` is 0."""
    return values / mean if mean else np.ones_like(values)


def _numbered(prefix: str, n: int) -> pd.Index:
    """Return `n` ids such as "u01", "u02" and so on. The zeros make alphabetical order the same as numerical order."""
    return pd.Index([f"{prefix}{i + 1:0{len(str(n))}}" for i in range(n)])


def _scattered_venues(categories: int, per_category: int, rng: np.random.Generator) -> pd.DataFrame:
    """Return a table of unnamed venues, with `per_category` in each category, at random positions near the centre."""
    n_venues = categories * per_category
    latitude, longitude = rng.normal(CENTRE, _SPREAD_DEGREES, (n_venues, 2)).round(5).T
    columns = {
        "name": "",
        "category": _numbered("c", categories).repeat(per_category),
        "latitude": latitude,
        "longitude": longitude,
    }
    return pd.DataFrame(columns, index=_numbered("v", n_venues).rename("venue"))
