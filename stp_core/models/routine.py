"""The cues of `routine`, the default model. Its constants were chosen on validation data, one set for all data."""

from functools import partial
from itertools import pairwise
from typing import Any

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
    of_a_friends_visit,
)
from stp_core.models.settings import Settings

# The rate has a height of its own between each two of these times since the user's last check-in.
_GAP_BREAKS_HOURS = (0.05, 0.15, 0.5, 1.0, 2.0, 4.0, 8.0, 14.0, 20.0, 23.0, 25.0, 28.0, 48.0, 96.0, 240.0, 720.0)


def where(settings: Settings) -> Where:
    def cue(whose: Whose, name: str, cause: str, **count: Any) -> VenueCue:
        return VenueCue(name, cause, whose, Factor(name, "user", 1.5 * settings.prior), **count)

    def friends(name: str, fade_hours: float) -> VenueCue:
        alpha = Factor("alpha", "link", settings.prior)
        return VenueCue(name, of_a_friends_visit(fade_hours), Whose.SOURCES, alpha, fade_hours=fade_hours)

    # A person's memory fades with their own check-ins, not with the clock, so one scale suits the keen and the rare.
    own = partial(cue, Whose.OWN, fade_visits=100.0)
    elsewhere = partial(own, skips_last=True)
    everyone = partial(cue, Whose.EVERYONE, damping=1.0, skips_last=True)
    cues = (
        elsewhere("self", HABIT, fade_visits=160.0),
        elsewhere("own lately", HABIT, fade_visits=8.0),
        elsewhere("own hour", TIME_OF_DAY, sigma_hours=0.35),
        elsewhere("own part of day", TIME_OF_DAY, sigma_hours=2.0),
        elsewhere("own hour of week", TIME_OF_DAY, sigma_hours=1.5, period_hours=168.0),
        own("own next at this hour", COMES_NEXT, match=Match.AFTER_SAME_VENUE, sigma_hours=1.2),
        own("own next soon", COMES_NEXT, match=Match.AFTER_SAME_VENUE, max_gap_hours=3.0),
        own("own next after two", COMES_NEXT, match=Match.AFTER_SAME_TWO),
        own("again", HABIT, match=Match.AT_LAST, damping=1.0),
        own("again by habit", HABIT, match=Match.AT_LAST),
        own("again at this hour", TIME_OF_DAY, match=Match.AT_LAST, sigma_hours=0.6),
        elsewhere("own nearby", NEARBY, match=Match.NEAR_LAST, cell_km=1.0),
        friends("friends now", 0.25),
        friends("friends lately", 1.5),
        friends("friends these days", 48.0),
        friends("friends ever", 1920.0),
        everyone("popular lately", POPULAR, fade_hours=72.0),
        everyone("popular this hour", POPULAR, fade_hours=1.5),
        everyone("popular at this hour", TIME_OF_DAY, sigma_hours=1.5),
        everyone("everyone's next", COMES_NEXT, match=Match.AFTER_SAME_VENUE, damping=0.5),
        everyone("next door", NEARBY, match=Match.NEAR_LAST, cell_km=0.1),
        everyone("neighbourhood", NEARBY, match=Match.NEAR_LAST, cell_km=0.6),
        everyone("near the one before", NEARBY, match=Match.NEAR_SECOND_LAST, cell_km=0.3),
        everyone("near home", NEARBY, match=Match.NEAR_HOME, cell_km=0.6),
        cue(Whose.NOBODY, "uniform", CHANCE, damping=1.0),
    )
    return Where(cues, gap_breaks_hours=(0.05, 0.25, 1.0, 3.0, 8.0, 24.0, 96.0))


def when(settings: Settings) -> When:
    taste = Factor("mu", "category", settings.prior)

    def own(name: str, cause: str, shape: Fade | Bumps) -> TimeCue:
        factor = Factor(name, "user", 4 * settings.prior)
        return TimeCue(name, cause, Whose.OWN, factor, shape, on_clock=isinstance(shape, Fade))

    def by_taste(
        name: str, cause: str, whose: Whose, shape: Fade | Steady | Window, latest_only: bool = False
    ) -> TimeCue:
        # A sum over past check-ins keeps its own pace. With everyone's on top of that, simulations run away.
        paced = latest_only or whose == Whose.NOBODY
        return TimeCue(
            name, cause, whose, taste, shape, same_category=False, on_clock=True, latest_only=latest_only, paced=paced
        )

    def after(from_hours: float, to_hours: float) -> TimeCue:
        cause = RECENT_ACTIVITY if from_hours < 48 else BASE_RATE
        return by_taste(f"after {from_hours:g} h", cause, Whose.OWN, Window(from_hours, to_hours), True)

    daily = [Bumps(settings.period_hours, sigma, decay) for sigma, decay in ((0.25, 0.07), (0.8, 0.5), (2.5, 0.5))]
    cues = (
        by_taste("base", BASE_RATE, Whose.NOBODY, Steady()),
        # The very first check-in comes after no wait at all, so with no prior this rate would run to infinity.
        *([by_taste("newcomer", BASE_RATE, Whose.NOBODY, Steady(), True)] if settings.prior else []),
        *(after(*gap) for gap in pairwise(_GAP_BREAKS_HOURS)),
        *(own(f"own {hours:g} h", RECENT_ACTIVITY, Fade(hours)) for hours in (0.02, 0.15, 8.0, 72.0)),
        *(by_taste(f"any {hours:g} h", RECENT_ACTIVITY, Whose.OWN, Fade(hours)) for hours in (0.02, 8.0, 72.0)),
        by_taste("latest 0.5 h", RECENT_ACTIVITY, Whose.OWN, Fade(0.5), True),
        *(own(f"daily {shape.sigma_hours:g} h", DAILY_RHYTHM, shape) for shape in daily),
        *(own(f"weekly {sigma:g} h", WEEKLY_RHYTHM, Bumps(168.0, sigma, 0.2)) for sigma in (0.5, 2.0)),
    )
    return When(cues)
