"""The cues of `routine`, the default model. Its constants were chosen on validation data, one set for all data."""

from typing import Any

from stp_core.engine.cues import Factor, Match, TimeCue, VenueCue, When, Where, Whose
from stp_core.engine.shapes import Bumps, Fade, Steady
from stp_core.models import causes
from stp_core.models.settings import Settings


def where(settings: Settings) -> Where:
    def own(name: str, cause: str, **count: Any) -> VenueCue:
        return VenueCue(name, cause, Whose.OWN, Factor(name, "user", 8 * settings.prior), **count)

    def everyone(name: str, cause: str, whose: Whose = Whose.EVERYONE, **count: Any) -> VenueCue:
        return VenueCue(name, cause, whose, Factor(name, "user", 8 * settings.prior), damping=1.0, **count)

    def friends(name: str, hours: float) -> VenueCue:
        return VenueCue(name, causes.FRIENDS, Whose.SOURCES, Factor("alpha", "link", settings.prior), fade_hours=hours)

    cues = (
        own("self", causes.HABIT, fade_hours=1440),
        own("own 5 days", causes.HABIT, fade_hours=120),
        own("own 12 hours", causes.HABIT, fade_hours=12),
        own("own hour", causes.TIME_OF_DAY, match=Match.SAME_PHASE, sigma_hours=0.7),
        own("own part of day", causes.TIME_OF_DAY, match=Match.SAME_PHASE, sigma_hours=2.5),
        own("own hour of week", causes.TIME_OF_DAY, match=Match.SAME_PHASE, sigma_hours=1.5, period_hours=168),
        own("own next", causes.COMES_NEXT, match=Match.AFTER_SAME_VENUE),
        own("own nearby", causes.NEARBY, match=Match.NEAR_LAST, cell_km=1.0),
        own("again", causes.COMES_NEXT, match=Match.AT_LAST, damping=1.0),
        friends("friends now", 0.5),
        friends("friends today", 24),
        friends("friends ever", 1920),
        everyone("popular", causes.POPULAR),
        everyone("popular today", causes.POPULAR, fade_hours=24),
        everyone("popular this hour", causes.POPULAR, fade_hours=1),
        everyone("popular at this hour", causes.TIME_OF_DAY, match=Match.SAME_PHASE, sigma_hours=1.5),
        everyone("everyone's next", causes.COMES_NEXT, match=Match.AFTER_SAME_VENUE),
        everyone("next door", causes.NEARBY, match=Match.NEAR_LAST, cell_km=0.1),
        everyone("neighbourhood", causes.NEARBY, match=Match.NEAR_LAST, cell_km=0.6),
        everyone("near home", causes.NEARBY, match=Match.NEAR_HOME, cell_km=0.6),
        everyone("uniform", causes.CHANCE, Whose.NOBODY),
    )
    return Where(cues, gap_breaks_hours=(0.25, 1.0, 3.0, 8.0, 24.0, 96.0))


def when(settings: Settings) -> When:
    taste = Factor("mu", "category", settings.prior)

    def own(name: str, cause: str, shape: Fade | Bumps) -> TimeCue:
        return TimeCue(
            name, cause, Whose.OWN, Factor(name, "user", 4 * settings.prior), shape, on_clock=isinstance(shape, Fade)
        )

    cues = [TimeCue("base", causes.BASE_RATE, Whose.NOBODY, taste, Steady(), same_category=False, on_clock=True)]
    cues += [own(f"fade {hours} h", causes.RECENT_ACTIVITY, Fade(hours)) for hours in (0.1, 1, 8, 72, 500)]
    cues += [
        TimeCue(
            f"any {hours} h", causes.RECENT_ACTIVITY, Whose.OWN, taste, Fade(hours), same_category=False, on_clock=True
        )
        for hours in (0.1, 1, 8, 72)
    ]
    for sigma in (0.25, 0.8, 2.5):
        cues += [
            own(f"daily {sigma} {d}", causes.DAILY_RHYTHM, Bumps(settings.period_hours, sigma, d)) for d in (0.07, 0.5)
        ]
    cues += [own(f"weekly {sigma}", causes.WEEKLY_RHYTHM, Bumps(168, sigma, 0.2)) for sigma in (0.5, 2)]
    return When(tuple(cues))
