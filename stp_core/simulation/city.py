"""Makes the demo city: invented people and venues, whose check-ins are drawn from a known model.

1. `_draw_venues` and `_draw_society` make the venues, the friendships, and the true kind of each tie.
2. `_scripted_weeks` makes eight weeks of check-ins from a timetable. They give everyone a home, a workplace, some
   favourite venues and a weekly rhythm. They are only the history that the simulation starts from.
3. `_true_parameters` defines a small model like "routine", and the ordinary sampler draws ten weeks from it.
4. `city_changes.py` adds a chain, an event, an opening, a closing, and people who leave.

Every number here is invented, to make a city that looks plausible. None was fitted to real data, so good results on
this city are no evidence of accuracy. `sample_data/` holds the city of seed 0. It must be written again after any
change to a number here, or to the order of the random draws.
"""

from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from stp_core.data.calendar import MICROSECONDS_PER_HOUR, WEEK_HOURS, Calendar
from stp_core.data.checkins import KM_PER_DEGREE
from stp_core.engine.terms.cues import Factor, Match, TimeCue, VenueCue, When, Where, Whose
from stp_core.engine.terms.links import Links
from stp_core.engine.terms.shapes import Bumps, Fade, Steady, whole_effect_hours
from stp_core.engine.terms.weights import Weights
from stp_core.engine.when.clock import Rhythm
from stp_core.models import causes
from stp_core.models.fitted import Fitted
from stp_core.models.model import Model
from stp_core.models.parameters import FittedHalf, Parameters
from stp_core.models.predictor import Predictor
from stp_core.models.recipes import RECIPES
from stp_core.models.settings import Settings
from stp_core.simulation import city_names
from stp_core.simulation.branching import DRAWN
from stp_core.simulation.city_changes import with_changes
from stp_core.simulation.sampling import Future
from stp_core.simulation.synthetic import CENTRE, Simulation, continued, no_checkins_yet
from stp_core.support.arguments import check_count

# The period

_CALENDAR, _FIRST_MONDAY = Calendar(True, True, "America/Denver"), "2025-05-05"
_SIMULATED_WEEKS, _SCRIPTED_WEEKS = 10, 8
# The data ends at this hour of a Monday, so that whatever follows it, such as an invitation, starts at lunch time.
_FINAL_HOUR = 13


# The venues


class _Category(NamedTuple):
    n_venues: int
    spread_km: float  # the standard deviation of their positions around the centre
    loyalty: float  # the weight of a person's own past check-ins when they choose a venue of this category


_CATEGORIES = {
    "Bar": _Category(24, 1.4, 0.5),
    "Café": _Category(28, 1.5, 1.0),
    "Gym": _Category(10, 2.2, 8.0),
    "Home": _Category(60, 3.0, 300.0),
    "Office": _Category(20, 1.0, 300.0),
    "Park": _Category(10, 2.8, 0.7),
    "Restaurant": _Category(50, 1.4, 0.4),
    "Shop": _Category(22, 2.0, 0.8),
}
# A person has exactly one venue in each of these categories. These are their *anchors*.
_ANCHOR_CATEGORIES = ("Home", "Office")
_CITY_HALF_WIDTH_KM = 6
_KM_PER_DEGREE_HERE = KM_PER_DEGREE * np.array([1, np.cos(np.radians(CENTRE[0]))])


# The people

_N_PEOPLE, _N_TRENDSETTERS = 240, 5
# People are divided into circles. In some circles, all the members like the same venues and nobody follows anybody.
_CIRCLE_SIZE, _N_CIRCLES_OF_ONE_TASTE = 8, 10
_FRIEND_PROBABILITY_IN_CIRCLE = 0.55
_N_RANDOM_FRIENDSHIPS = _N_PEOPLE // 6
# The other circles are shared among the trendsetters. This is the probability that a member follows their trendsetter.
_FAN_PROBABILITY = 0.6
# Every link has a small influence α from this gamma distribution. A fan's link gets a uniform amount on top of it.
_ORDINARY_ALPHA_SHAPE, _ORDINARY_ALPHA_SCALE = 2, 0.05
_FAN_ALPHA_RANGE = (60, 120)
# A person's activity level multiplies how often they go out. It is log-normal, with a cap.
_ACTIVITY_LOG_MEAN, _ACTIVITY_LOG_SD, _MAX_ACTIVITY = -0.1, 0.35, 1.8
_TRENDSETTER_ACTIVITY = 1.2


# The scripted weeks


class _Outing(NamedTuple):
    category: str
    weekdays: tuple[int, ...]  # 0 is Monday
    local_hour: float
    probability: float  # on each of those days, for a person whose activity level is 1
    near: str  # the anchor that the venue is near


_WEEKDAYS, _WEEKEND = (0, 1, 2, 3, 4), (5, 6)
_TIMETABLE = (
    _Outing("Café", _WEEKDAYS, 7.8, 0.25, "Office"),
    _Outing("Office", _WEEKDAYS, 8.8, 0.45, "Office"),
    _Outing("Restaurant", _WEEKDAYS, 12.5, 0.45, "Office"),
    _Outing("Gym", (0, 1, 3), 18.0, 0.25, "Home"),
    _Outing("Home", _WEEKDAYS, 19.3, 0.2, "Home"),
    _Outing("Bar", (3, 4, 5), 21.0, 0.5, "Office"),
    _Outing("Restaurant", (4, 5), 19.3, 0.45, "Home"),
    _Outing("Café", _WEEKEND, 10.3, 0.4, "Home"),
    _Outing("Park", _WEEKEND, 14.0, 0.35, "Home"),
    _Outing("Shop", _WEEKEND, 15.8, 0.4, "Home"),
)
# For each outing, a person draws favourite venues in proportion to appeal · exp(−distance from the anchor / scale).
_N_FAVOURITES, _N_FAVOURITE_GYMS = 3, 1
_APPEAL_LOG_SD, _DISTANCE_SCALE_KM = 0.7, 0.7
# Each person multiplies each outing's probability by a number from this range.
_OUTING_PREFERENCE_RANGE = (0.4, 1.6)
# These are the standard deviations of a person's usual delay, and of the further delay of one check-in.
_PERSONAL_DELAY_SD_HOURS, _CHECKIN_DELAY_SD_HOURS = 0.4, 0.25


# The true model. The venue cues and their weights are listed in `_true_where`.

# Trendsetters give this many times the usual weight to venues that are nearby, popular or random.
_TRENDSETTER_EXPLORATION = 200
_BASE_CHECKINS_AN_HOUR = 0.009
# These multiply the base rate. People seldom go to their home or office outside their routine.
_UNPLANNED_AT_ANCHOR, _UNPLANNED_ELSEWHERE = 0.1, 1.3
# Each of these is the mean number of check-ins that one check-in triggers, before personal factors.
_TRIGGERED_IN_LATER_WEEKS, _TRIGGERED_SOON, _TRIGGERED_IN_COMPANION = 0.87, 0.04, 0.2
# Companions also trigger each other, so their weekly rhythm is weaker. Otherwise their outings would multiply.
_COMPANION_RHYTHM = 0.75
# How busy the city is at some local hours. The hours between them are interpolated.
_ACTIVITY_AT_HOUR = {0: 0.3, 2: 0.02, 5: 0.02, 8: 1, 12: 1.5, 15: 1, 19: 1.8, 23: 0.7}
# Both halves use this factor. It is 1 on the links between companions, and 0 on all others.
_COMPANY = Factor("company", "link")


def demo_city(seed: int = 0) -> Simulation:
    """Simulate ten weeks in a city of 240 people, whose true ties are known.

    The city has five trendsetters with their fans, pairs of companions, and circles of friends who share one taste.
    It also has a chain of cafés, a festival, a restaurant that closes, one that opens, and people who leave. Those are
    added after the simulation, so the true model does not describe them.

    Parameters
    ----------
    seed : int
        Starts the random numbers. The same seed gives the same result.

    Returns
    -------
    Simulation
        It has the check-ins, the true "routine" model, and each link's true kind in `ties`.

    Examples
    --------
    >>> city = stp.demo_city()
    >>> len(city.data.users)
    240
    >>> city.ties.query("kind == 'follows'").head(3)
              source      target     kind
    4   Priya Thorne  Ada Brandt  follows
    5     Eli Ibarra  Ada Ekwall  follows
    23    Ana Ibarra  Ada Zeller  follows
    """
    check_count("seed", seed, least=0)
    rng = np.random.default_rng(seed)
    users, venues = pd.Index(city_names.people(_N_PEOPLE, rng), name="user"), _draw_venues(rng)
    society = _draw_society(rng)
    activity_level = rng.lognormal(_ACTIVITY_LOG_MEAN, _ACTIVITY_LOG_SD, _N_PEOPLE).clip(max=_MAX_ACTIVITY)
    activity_level[society.trendsetters] = _TRENDSETTER_ACTIVITY
    start_hours = _CALENDAR.to_hours(_FIRST_MONDAY)
    empty = no_checkins_yet(users, venues, society.links, _CALENDAR, start_hours, directed=False)
    scripted = continued(empty, _scripted_weeks(venues, society.taste, activity_level, start_hours, rng))
    parameters = _true_parameters(society, activity_level, np.bincount(scripted.category) / len(scripted))

    end_hours = start_hours + WEEK_HOURS * _SIMULATED_WEEKS + _FINAL_HOUR
    future = Future(Predictor("routine", parameters, scripted), start_hours, end_hours, np.arange(_N_PEOPLE))
    times = future.draw_times(int(rng.integers(2**62)))
    checkins = future.venue_drawer(len(times)).draw(_in_whole_seconds(times))
    is_timed = np.isin(society.kinds, ["follows", "together"])
    untied_people = np.setdiff1d(np.arange(_N_PEOPLE), [society.links.source[is_timed], society.links.target[is_timed]])
    checkins, venues = with_changes(checkins, venues, untied_people, start_hours, rng)
    data = continued(replace(empty, venues=venues), _in_whole_seconds(checkins))
    data = replace(data, defaults={"model": "routine"})
    ties = pd.DataFrame(
        {"source": users[society.links.source], "target": users[society.links.target], "kind": society.kinds}
    )
    return Simulation(data, Model(Fitted("routine", data, parameters, RECIPES["routine"].used(Settings()))), ties)


def _in_whole_seconds(checkins: np.ndarray) -> np.ndarray:
    """Round the times in place, so that they stay the same when they are written to a file and read again."""
    checkins["hours"] = np.round(checkins["hours"] * 3600) * 1e6 / MICROSECONDS_PER_HOUR
    return checkins


def _draw_venues(rng: np.random.Generator) -> pd.DataFrame:
    """Return the table of venues, with random names and with positions scattered around the centre."""
    tables = []
    for category, (n_venues, spread_km, _) in _CATEGORIES.items():
        from_centre_km = rng.normal(0, spread_km, (n_venues, 2)).clip(-_CITY_HALF_WIDTH_KM, _CITY_HALF_WIDTH_KM)
        latitude, longitude = (CENTRE + from_centre_km / _KM_PER_DEGREE_HERE).round(5).T
        names = city_names.venues(category, n_venues, rng)
        tables.append(pd.DataFrame({"name": names, "category": category, "latitude": latitude, "longitude": longitude}))
    venues = pd.concat(tables)
    return venues.set_axis(pd.Index([f"v{i + 1:03}" for i in range(len(venues))], name="venue"))


class _Society(NamedTuple):
    """The true relations between the people.

    Attributes
    ----------
    links : Links
        Each friendship, in both directions.
    kinds : ndarray of shape (n_links,)
        "follows", "together", "same places" or "none".
    alpha : ndarray of shape (n_links, 1)
        The influence of each link's source on its target.
    trendsetters : ndarray
        Their positions among the people.
    taste : ndarray of shape (n_people,)
        A label. People with the same label have the same home, office and favourite venues.
    """

    links: Links
    kinds: np.ndarray
    alpha: np.ndarray
    trendsetters: np.ndarray
    taste: np.ndarray


def _draw_society(rng: np.random.Generator) -> _Society:
    """Divide the people into circles of friends, and draw their friendships and the kind of each, such as "follows"."""
    circles, taste = rng.permutation(_N_PEOPLE).reshape(-1, _CIRCLE_SIZE), np.arange(_N_PEOPLE)
    circles_of_one_taste, other_circles = np.split(circles, [_N_CIRCLES_OF_ONE_TASTE])
    taste[circles_of_one_taste] = circles_of_one_taste[:, :1]

    # Each trendsetter is the first person in a group of the other circles. The last two members of each of those
    # circles are companions, and the rest of the group may be fans.
    groups = np.array_split(other_circles, _N_TRENDSETTERS)
    trendsetters = np.array([group[0, 0] for group in groups])
    fans = [
        (trendsetter, person)
        for trendsetter, group in zip(trendsetters, groups, strict=True)
        for person in group[:, :-2].ravel()[1:]
        if rng.random() < _FAN_PROBABILITY
    ]
    companions = [pair for a, b in other_circles[:, -2:] for pair in ((a, b), (b, a))]

    pairs_in_circles = (pair for circle in circles for pair in combinations(circle, 2))
    friends = [pair for pair in pairs_in_circles if rng.random() < _FRIEND_PROBABILITY_IN_CIRCLE]
    friends += rng.integers(_N_PEOPLE, size=(_N_RANDOM_FRIENDSHIPS, 2)).tolist() + fans + companions
    source, target = np.unique([pair for a, b in friends if a != b for pair in ((a, b), (b, a))], axis=0).T
    links = Links.from_pairs(source, target, _N_PEOPLE)

    # A link's code has its target in the high 32 bits, and its source in the low ones.
    follows, together = (np.isin(links.codes, [b << 32 | a for a, b in pairs]) for pairs in (fans, companions))
    has_same_taste = taste[links.source] == taste[links.target]
    kinds = np.select([follows, together, has_same_taste], ["follows", "together", "same places"], "none")
    alpha = rng.gamma(_ORDINARY_ALPHA_SHAPE, _ORDINARY_ALPHA_SCALE, len(links))
    alpha += rng.uniform(*_FAN_ALPHA_RANGE, len(links)) * follows
    return _Society(links, kinds, alpha[:, None], trendsetters, taste)


def _scripted_weeks(
    venues: pd.DataFrame, taste: np.ndarray, activity_level: np.ndarray, end_hours: float, rng: np.random.Generator
) -> np.ndarray:
    """Return everyone's check-ins in the weeks before `end_hours`, drawn from the timetable, as DRAWN rows.

    `end_hours` is the start of a Monday. `taste` and `activity_level` have a value for each person.
    """
    position_km = venues[["latitude", "longitude"]].to_numpy() * _KM_PER_DEGREE_HERE
    in_category = {category: np.flatnonzero(venues["category"] == category) for category in _CATEGORIES}
    appeal, rows = rng.lognormal(0, _APPEAL_LOG_SD, len(venues)), []
    # People with the same taste get the same seed, so they choose the same anchors and favourites.
    taste_seeds = rng.integers(2**62, size=_N_PEOPLE)[taste]
    for user in range(_N_PEOPLE):
        taste_rng, usual_delay_hours = np.random.default_rng(taste_seeds[user]), rng.normal(0, _PERSONAL_DELAY_SD_HOURS)
        anchors = {category: taste_rng.choice(in_category[category]) for category in _ANCHOR_CATEGORIES}
        for category, weekdays, local_hour, probability, near in _TIMETABLE:
            options = in_category[category]
            distance_km = np.linalg.norm(position_km[options] - position_km[anchors[near]], axis=1)
            weight = appeal[options] * np.exp(-distance_km / _DISTANCE_SCALE_KM)
            n_favourites = _N_FAVOURITE_GYMS if category == "Gym" else _N_FAVOURITES
            favourites = taste_rng.choice(options, n_favourites, p=weight / weight.sum())

            days = (7 * np.arange(-_SCRIPTED_WEEKS, 0)[:, None] + weekdays).ravel()
            draws = rng.random(len(days))
            days = days[draws < probability * activity_level[user] * rng.uniform(*_OUTING_PREFERENCE_RANGE)]
            delays_hours = rng.normal(0, _CHECKIN_DELAY_SD_HOURS, len(days))
            hours = end_hours + 24 * days + local_hour + usual_delay_hours + delays_hours
            # The category and the seed are left at 0, because `continued` does not read them.
            rows += [(time, user, 0, anchors.get(category, rng.choice(favourites)), 0) for time in hours]
    return np.sort(np.array(rows, DRAWN), order="hours")


def _true_parameters(society: _Society, activity_level: np.ndarray, category_shares: np.ndarray) -> Parameters:
    """Return the model that the city's check-ins are drawn from."""
    company = (society.kinds == "together")[:, None] * 1.0
    activity = np.interp(np.arange(24), list(_ACTIVITY_AT_HOUR), list(_ACTIVITY_AT_HOUR.values()))
    return Parameters(
        _true_where(society, company),
        _true_when(society, company, activity_level),
        society.links,
        Rhythm(activity / activity.mean(), category_shares),
    )


def _true_where(society: _Society, company: np.ndarray) -> FittedHalf:
    """Return the true model of which venue a person chooses. `company` is 1 on the links between companions."""
    explore = Factor("explore")
    weight_of_cue = {
        VenueCue("self", causes.HABIT, Whose.OWN, Factor("self", "category"), fade_hours=700.0): 1.0,
        VenueCue("friends", causes.FRIENDS, Whose.SOURCES, Factor("alpha", "link"), fade_hours=48.0): 0.25,
        # For a few minutes after a person checks in, their companion is almost certain to choose the same venue.
        VenueCue("company", causes.FRIENDS, Whose.SOURCES, _COMPANY, fade_hours=0.05): 1e4,
        VenueCue("nearby", causes.NEARBY, Whose.EVERYONE, explore, Match.NEAR_LAST, cell_km=0.4, damping=1.0): 0.5,
        VenueCue("popular", causes.POPULAR, Whose.EVERYONE, explore, fade_hours=72.0, damping=1.0): 0.2,
        VenueCue("uniform", causes.CHANCE, Whose.NOBODY, explore, damping=1.0): 0.15,
    }
    exploration = np.ones((_N_PEOPLE, 1))
    exploration[society.trendsetters] = _TRENDSETTER_EXPLORATION
    loyalty = np.tile([category.loyalty for category in _CATEGORIES.values()], (_N_PEOPLE, 1))
    personal = {"self": loyalty, "alpha": society.alpha, "company": company, "explore": exploration}
    shared = np.array([*weight_of_cue.values()])[:, None]
    return FittedHalf(Where(tuple(weight_of_cue), by_category=True), Weights(shared, personal))


def _true_when(society: _Society, company: np.ndarray, activity_level: np.ndarray) -> FittedHalf:
    """Return the true model of when a person checks in. `company` is 1 on the links between companions."""
    mu = Factor("mu", "category")
    weekly, soon, at_once = Bumps(float(WEEK_HOURS), sigma_hours=0.2, decay=0.35), Fade(hours=1.5), Fade(hours=0.04)
    cues = (
        TimeCue("base", causes.BASE_RATE, Whose.NOBODY, mu, Steady(), same_category=False, on_clock=True),
        TimeCue("weekly", causes.WEEKLY_RHYTHM, Whose.OWN, Factor("rhythm"), weekly),
        TimeCue("soon", causes.RECENT_ACTIVITY, Whose.OWN, mu, soon, same_category=False, on_clock=True),
        TimeCue("company", causes.FRIENDS, Whose.SOURCES, _COMPANY, at_once),
    )
    # The weight of a kernel is the number of check-ins that it should trigger, divided by its integral.
    shared = [
        _BASE_CHECKINS_AN_HOUR,
        _TRIGGERED_IN_LATER_WEEKS / whole_effect_hours(weekly),
        _TRIGGERED_SOON / soon.hours,
        _TRIGGERED_IN_COMPANION / at_once.hours,
    ]
    rhythm = np.ones((_N_PEOPLE, 1))
    rhythm[society.links.target[society.kinds == "together"]] = _COMPANION_RHYTHM
    unplanned = [_UNPLANNED_AT_ANCHOR if name in _ANCHOR_CATEGORIES else _UNPLANNED_ELSEWHERE for name in _CATEGORIES]
    personal = {"mu": np.outer(activity_level, unplanned), "rhythm": rhythm, "company": company}
    return FittedHalf(When(cues), Weights(np.array(shared)[:, None], personal))
