"""What each group of `routine`'s cues adds, on validation data cut from the end of each training period."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.public_data import SETS, read_public
from stp_core.analysis import held_out, metrics
from stp_core.engine.em.loop import Problem
from stp_core.engine.terms.cues import Match, Whose
from stp_core.engine.terms.shapes import Window
from stp_core.models import causes, routine
from stp_core.models.fitting import fit
from stp_core.models.model import as_fitted
from stp_core.models.parameters import FittedHalf, Parameters
from stp_core.models.predictor import Predictor
from stp_core.models.settings import Settings
from stp_core.models.training import Training
from stp_core.runtime.pools import THREADS

Change = Callable[[Any], Any]


def _without(unwanted: Callable[[Any], bool]) -> Change:
    return lambda half: replace(half, cues=tuple(cue for cue in half.cues if not unwanted(cue)))


def _each(change: Change) -> Change:
    return lambda half: replace(half, cues=tuple(map(change, half.cues)))


VENUE_CHANGES: dict[str, Change] = {
    "the mixture": lambda half: half,
    **{
        f"no {cause}": _without(lambda cue, cause=cause: cue.cause == cause)
        for cause in (causes.TIME_OF_DAY, causes.COMES_NEXT, causes.NEARBY, causes.FRIENDS, causes.POPULAR)
    },
    "no second-order transitions": _without(lambda cue: cue.match in (Match.AFTER_SAME_TWO, Match.NEAR_SECOND_LAST)),
    "no hour in transitions and repeats": _each(lambda cue: replace(cue, sigma_hours=np.inf) if cue.match else cue),
    "last venue not kept apart": lambda half: _each(lambda cue: replace(cue, skips_last=False))(
        _without(lambda cue: cue.match == Match.AT_LAST and not cue.damping)(half)
    ),
    "fading by hours, not check-ins": _each(
        lambda cue: replace(cue, fade_hours=10 * cue.fade_visits, fade_visits=np.inf) if cue.whose == Whose.OWN else cue
    ),
    "one set of shared factors": lambda half: replace(half, gap_breaks_hours=()),
}
TIME_CHANGES: dict[str, Change] = {
    "all of routine": lambda half: half,
    "no latest check-in": _without(lambda cue: cue.latest_only and cue.whose == Whose.OWN),
    "no windows": _without(lambda cue: isinstance(cue.shape, Window)),
    "no newcomer's rate": _without(lambda cue: cue.latest_only and cue.whose == Whose.NOBODY),
    "no other categories": _without(lambda cue: cue.name.startswith("any")),
    **{
        f"no {cause}": _without(lambda cue, cause=cause: cue.cause == cause)
        for cause in (causes.DAILY_RHYTHM, causes.WEEKLY_RHYTHM)
    },
}


def _score(guesses: dict[str, Any]) -> str:
    ranks = guesses["venue"]
    hits = metrics.accuracy_at(ranks["above"].to_numpy(), ranks["tied"].to_numpy(), np.array([1]))
    return f"{hits.mean():.3f} ({np.log(ranks['probability']).mean():.2f})"


def measure() -> list[dict[str, Any]]:
    rows: dict[tuple[str, str], dict[str, Any]] = {}
    for name, public in SETS.items():
        known = read_public(name).split(test_days=public.test_days)[0]
        train, validation = known.split(test_days=public.validation_days)
        settings = Settings(sources="friends" if len(train.links) else "co-visitors")
        training = Training(train, settings)
        for kind, whole, changes in (
            ("where", routine.where(settings), VENUE_CHANGES),
            ("when", routine.when(settings), TIME_CHANGES),
        ):
            for label, change in changes.items():
                half = training.usable(change(whole))
                with THREADS.pool() as pool:
                    weights, _ = Problem(training.task(half), pool).solve(settings.tolerance, settings.max_iterations)
                parts = {"where": None, "when": None, kind: FittedHalf(half, weights)}
                predictor = Predictor(
                    "routine", Parameters(**parts, links=training.links, rhythm=training.rhythm), known
                )
                row = rows.setdefault((kind, label), {"half": kind, "change": label})
                if kind == "where":
                    row[name] = _score(held_out.venue_predictions(predictor, validation.start_hours))
                else:
                    scores = held_out.likelihood(predictor, "when", validation.start_hours)
                    row[name] = f"({scores.per_checkin:.3f})"
        guesses = held_out.venue_predictions(as_fitted(fit(train)).predictor(known), validation.start_hours)
        rows.setdefault(("where", "second"), {"half": "where", "change": "with the second stage"})[name] = _score(
            guesses
        )
    return list(rows.values())
