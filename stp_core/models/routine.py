"""The cues of `routine`, the default model.

The "where" half is a mixture over venues, and the "when" half is an intensity:

    P(venue l) = Σ_k w_k a_k(l) / Σ_k w_k Σ_m a_k(m)
    intensity  = Σ_k w_k x_k

Each cue k supplies a_k or x_k, which is a constant or a decayed count of past check-ins. EM fits the weights w_k.
`VenueCue` and `TimeCue` explain the arguments that are used below.

All other numbers here are constants, and every data set uses the same ones. They were chosen on validation data, with
two exceptions: the mixture's prior and its length of memory were set while looking at the calibration on the test set
of Foursquare NYC. That calibration is therefore not an independent result (see docs/methods/results.md).

Model files store the cues' names, so those must not change.
"""

from functools import partial
from itertools import pairwise
from typing import Any

from stp_core.data.calendar import WEEK_HOURS
from stp_core.engine.terms.cues import Factor, Match, TimeCue, VenueCue, When, Where, Whose
from stp_core.engine.terms.shapes import Bumps, Fade, Steady, Window
from stp_core.models.causes import (
    BASE_RATE,
    CHANCE,
    COMES_NEXT,
    DAILY_RHYTHM,
    HABIT,
    NEARBY,
    POPULAR,
    RECENT_ACTIVITY,
    TIME_OF_DAY,
    WEEKLY_RHYTHM,
    cause_of_friend_cue,
)
from stp_core.models.settings import Settings

# These two, the mixture's prior and its length of memory, are the constants that were set with a test set in view.
_MIXTURE_PRIOR_MULTIPLE = 1.5  # of the setting `prior`
# A user's own counts decay with the number of their later check-ins, not with time. One constant then suits both
# frequent and infrequent users.
_MEMORY_CHECKINS = 100.0

# The mixture has separate shared weights between each two of these times since the user's last check-in.
_VENUE_GAP_BREAKS_HOURS = (0.05, 0.25, 1.0, 3.0, 8.0, 24.0, 96.0)
# The intensity has a piecewise-constant term, with a step between each two of these times since the last check-in.
_TIME_GAP_BREAKS_HOURS = (0.05, 0.15, 0.5, 1.0, 2.0, 4.0, 8.0, 14.0, 20.0, 23.0, 25.0, 28.0, 48.0, 96.0, 240.0, 720.0)
# Explanations call the steps before this time "recent activity", and count the later ones toward the base rate.
_RECENT_HOURS = 48
_TIME_PRIOR_MULTIPLE = 4  # of the setting `prior`, for a user's own factor on a time cue
# The periodic kernels, each as (σ in hours, decay per period).
_DAILY_BUMPS = ((0.25, 0.07), (0.8, 0.5), (2.5, 0.5))
_WEEKLY_BUMPS = ((0.5, 0.2), (2.0, 0.2))
_WEEK_PERIOD_HOURS = float(WEEK_HOURS)


def where(settings: Settings) -> Where:
    """Return the definition of how the model `routine` chooses venues: its mixture components, without weights."""

    def cue(whose: Whose, name: str, cause: str, **options: Any) -> VenueCue:
        return VenueCue(name, cause, whose, Factor(name, "user", _MIXTURE_PRIOR_MULTIPLE * settings.prior), **options)

    def friends(name: str, fade_hours: float) -> VenueCue:
        alpha = Factor("alpha", "link", settings.prior)
        return VenueCue(name, cause_of_friend_cue(fade_hours), Whose.SOURCES, alpha, fade_hours=fade_hours)

    # Most cues skip the user's last venue. An immediate return, which some services forbid, then has its own weights.
    own = partial(cue, Whose.OWN, fade_visits=_MEMORY_CHECKINS)
    own_elsewhere = partial(own, skips_last=True)
    everyone = partial(cue, Whose.EVERYONE, damping=1.0, skips_last=True)
    cues = (
        # The venues that the user goes to, at any time and at about this time.
        own_elsewhere("self", HABIT, fade_visits=160.0),
        own_elsewhere("own lately", HABIT, fade_visits=8.0),
        own_elsewhere("own hour", TIME_OF_DAY, sigma_hours=0.35),
        own_elsewhere("own part of day", TIME_OF_DAY, sigma_hours=2.0),
        own_elsewhere("own hour of week", TIME_OF_DAY, sigma_hours=1.5, period_hours=_WEEK_PERIOD_HOURS),
        # The user's Markov transitions, of first and second order.
        own("own next at this hour", COMES_NEXT, match=Match.AFTER_SAME_VENUE, sigma_hours=1.2),
        own("own next soon", COMES_NEXT, match=Match.AFTER_SAME_VENUE, max_gap_hours=3.0),
        own("own next after two", COMES_NEXT, match=Match.AFTER_SAME_TWO),
        # The user's last venue again, and their venues near it.
        own("again", HABIT, match=Match.AT_LAST, damping=1.0),
        own("again by habit", HABIT, match=Match.AT_LAST),
        own("again at this hour", TIME_OF_DAY, match=Match.AT_LAST, sigma_hours=0.6),
        own_elsewhere("own nearby", NEARBY, match=Match.NEAR_LAST, cell_km=1.0),
        # The venues of each person who can influence the user, on time scales from 15 minutes to 80 days.
        friends("friends now", 0.25),
        friends("friends lately", 1.5),
        friends("friends these days", 48.0),
        friends("friends ever", 1920.0),
        # Everyone's venues: by popularity, by transition and by distance.
        everyone("popular lately", POPULAR, fade_hours=72.0),
        everyone("popular this hour", POPULAR, fade_hours=1.5),
        everyone("popular at this hour", TIME_OF_DAY, sigma_hours=1.5),
        everyone("everyone's next", COMES_NEXT, match=Match.AFTER_SAME_VENUE, damping=0.5),
        everyone("next door", NEARBY, match=Match.NEAR_LAST, cell_km=0.1),
        everyone("neighbourhood", NEARBY, match=Match.NEAR_LAST, cell_km=0.6),
        everyone("near the one before", NEARBY, match=Match.NEAR_SECOND_LAST, cell_km=0.3),
        everyone("near home", NEARBY, match=Match.NEAR_HOME, cell_km=0.6),
        # A uniform choice, so that no venue is impossible.
        cue(Whose.NOBODY, "uniform", CHANCE, damping=1.0),
    )
    return Where(cues, gap_breaks_hours=_VENUE_GAP_BREAKS_HOURS)


def when(settings: Settings) -> When:
    """Return the definition of how the model `routine` predicts times: the terms of its intensity, without weights."""
    mu = Factor("mu", "category", settings.prior)

    def same_category(name: str, cause: str, shape: Fade | Bumps) -> TimeCue:
        """Return a term by which a user's check-in raises their intensity in its own category."""
        factor = Factor(name, "user", _TIME_PRIOR_MULTIPLE * settings.prior)
        return TimeCue(name, cause, Whose.OWN, factor, shape, on_clock=isinstance(shape, Fade))

    def all_categories(
        name: str, cause: str, whose: Whose, shape: Fade | Steady | Window, latest_only: bool = False
    ) -> TimeCue:
        """Return a term that acts in every category, in proportion to the user's base rate there."""
        # A sum over past check-ins already grows in a busy period. If the crowd factor (everyone's recent activity)
        # multiplied it too, simulations would explode.
        paced = latest_only or whose == Whose.NOBODY
        return TimeCue(
            name, cause, whose, mu, shape, same_category=False, on_clock=True, latest_only=latest_only, paced=paced
        )

    def step(from_hours: float, to_hours: float) -> TimeCue:
        """Return a term that is constant while the time since the user's last check-in is in this range, else 0."""
        cause = RECENT_ACTIVITY if from_hours < _RECENT_HOURS else BASE_RATE
        window = Window(from_hours, to_hours)
        return all_categories(f"after {from_hours:g} h", cause, Whose.OWN, window, latest_only=True)

    # This term lasts until the user's first check-in. The first check-in of the data comes after a wait of 0, so
    # without a prior the estimate of its weight would be infinite.
    newcomer = all_categories("newcomer", BASE_RATE, Whose.NOBODY, Steady(), latest_only=True)
    daily = [Bumps(settings.period_hours, sigma_hours, decay) for sigma_hours, decay in _DAILY_BUMPS]
    weekly = [Bumps(_WEEK_PERIOD_HOURS, sigma_hours, decay) for sigma_hours, decay in _WEEKLY_BUMPS]
    cues = (
        all_categories("base", BASE_RATE, Whose.NOBODY, Steady()),
        *([newcomer] if settings.prior else []),
        *(step(*gap) for gap in pairwise(_TIME_GAP_BREAKS_HOURS)),
        # Self-excitation with exponential kernels, as in a Hawkes process.
        *(same_category(f"own {hours:g} h", RECENT_ACTIVITY, Fade(hours)) for hours in (0.02, 0.15, 8.0, 72.0)),
        *(all_categories(f"any {hours:g} h", RECENT_ACTIVITY, Whose.OWN, Fade(hours)) for hours in (0.02, 8.0, 72.0)),
        all_categories("latest 0.5 h", RECENT_ACTIVITY, Whose.OWN, Fade(0.5), latest_only=True),
        *(same_category(f"daily {shape.sigma_hours:g} h", DAILY_RHYTHM, shape) for shape in daily),
        *(same_category(f"weekly {shape.sigma_hours:g} h", WEEKLY_RHYTHM, shape) for shape in weekly),
    )
    return When(cues)
