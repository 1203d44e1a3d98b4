"""Invitations by simulation: the same future with and without them. Right for data drawn from the model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from stp_core.arguments import Length, position_of, positions_of
from stp_core.engine.terms.cues import Whose
from stp_core.models.fitted import Fitted
from stp_core.progress import OnStep, reporter
from stp_core.reading import Data
from stp_core.simulation.forecast import draw_runs, draw_times, open_future
from stp_core.simulation.synthetic import continued
from stp_core.social.lags import REACH_HOURS

_RUNS_TO_SUGGEST = 8


def pulls(
    fitted: Fitted, venue: str, after: Any, days: Length, history: Data | None, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Who was simulated, and by user: how much likelier their visit makes the venue, over coming check-ins."""
    future, _ = open_future(fitted, after, days, history, venue)
    plain, data = future.predictor, future.predictor.data
    target = position_of(data.venues.index, venue, "venue")
    runs = draw_times(future, _RUNS_TO_SUGGEST, seed)
    moments = np.concatenate(draw_runs(future.venue_drawer(max(map(len, runs))), runs, lambda run: run, lambda _: None))
    moments = moments[np.argsort(moments["hours"])]
    # As in the simulation itself, a check-in's category is settled first, and the venue competes only within it.
    moments = moments[moments["category"] == data.venue_category[target]]
    moments["venue"] = target

    # With everyone invited at once, each person's effect can still be read off their own terms.
    invited = fitted.new_predictor(continued(data, future.visits(future.users, target)))
    before, after_visit = (predictor.venue_terms(moments) for predictor in (plain, invited))
    at_venue, in_all = (np.bincount(before["row"], before[name], len(moments)) for name in ("at_venue", "in_all"))
    whose = np.array([cue.whose for cue in plain.where.half.cues])

    def by_person(terms: pd.DataFrame) -> pd.Series:
        terms = terms[whose[terms["cue"]] <= Whose.SOURCES]
        person = np.where(whose[terms["cue"]] == Whose.OWN, moments["user"][terms["row"]], terms["source"])
        return terms.groupby([terms["row"], person])["at_venue"].sum()

    added = by_person(after_visit).sub(by_person(before), fill_value=0).clip(lower=0)
    row, person = (added.index.get_level_values(level).to_numpy(int) for level in (0, 1))
    gain = (at_venue[row] + added) / (in_all[row] + added) - at_venue[row] / in_all[row]
    return future.users, np.bincount(person, gain, len(data.users)) / _RUNS_TO_SUGGEST


def effects(
    fitted: Fitted,
    venue: str,
    users: Sequence[str],
    after: Any,
    days: Length,
    runs: int,
    history: Data | None,
    seed: int,
    progress: OnStep,
) -> tuple[list[dict[str, float]], float]:
    """A row for the chosen, for random people and for the most active; and the visits with no invitation."""
    future, _ = open_future(fitted, after, days, history, venue, users)
    data, rng = future.predictor.data, np.random.default_rng(seed)
    guests = pd.unique(positions_of(data.users, users, "user"))
    target, k = position_of(data.venues.index, venue, "venue"), len(guests)
    groups = {
        "chosen": np.tile(guests, (runs, 1)),
        "random": np.array([rng.choice(future.users, k, replace=False) for _ in range(runs)]),
        "most active": np.tile(future.users[np.argsort(-data.user_counts[future.users], kind="stable")[:k]], (runs, 1)),
    }
    worlds = {"usual": draw_times(future, runs, seed)}
    for name, people in groups.items():
        worlds[name] = draw_times(future, runs, seed, [future.visits(invited, target) for invited in people])

    drawer = future.venue_drawer(max(len(run) for world in worlds.values() for run in world))
    visitors = {
        name: draw_runs(
            drawer,
            world,
            lambda run: run[run["venue"] == target],
            reporter(progress, f"simulating: {name}", i, len(worlds)),
        )
        for i, (name, world) in enumerate(worlds.items())
    }
    # Only the demo city's true model has companions, who come at once.
    company_until = future.start_hours + (REACH_HOURS[0] if fitted.name == "routine" else -1)

    def counts(run: np.ndarray, invited: np.ndarray) -> np.ndarray:
        kind = np.where(np.isin(run["user"], invited), 0, np.where(run["hours"] > company_until, 1, 2))
        return np.bincount(kind, minlength=3)

    rows = []
    for name, people in groups.items():
        runs_of_group = zip(visitors[name], visitors["usual"], people, strict=True)
        own, others, company = np.transpose([counts(new, who) - counts(old, who) for new, old, who in runs_of_group])
        row = {"by_invited": own.mean() - k, "by_others": others.mean(), "companions": company.mean()}
        doubt = others.mean() * _relative_doubt(fitted, people)
        for prefix, values, error in (
            ("", own - k + others, doubt),
            ("others_", others, doubt),
            ("invited_", own - k, 0),
        ):
            noise = (
                values.std(ddof=1) / np.sqrt(runs) or 1.5 / runs
            )  # that no run differed does not prove that none can
            margin = np.hypot(stdtrit(runs - 1, 0.975) * noise, 1.96 * error)
            row |= {f"{prefix}low": values.mean() - margin, f"{prefix}high": values.mean() + margin}
        rows.append(row)
    return rows, float(np.mean([len(run) for run in visitors["usual"]]))


def _relative_doubt(fitted: Fitted, guests: np.ndarray) -> float:
    """The guests' links are known no better than a count of the check-ins that they explain."""
    explained = fitted.parameters.where and fitted.parameters.where.explained
    if not explained or "alpha" not in explained.personal:
        return 0.0
    return float(1 / np.sqrt(1 + explained.personal["alpha"][np.isin(fitted.parameters.links.source, guests)].sum()))
