"""What if some people were sent to a venue? The model reads association as cause here, which data cannot prove."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from stp_core.arguments import Length, as_list, check_count, position_of, positions_of
from stp_core.engine.cues import Whose
from stp_core.errors import InputError
from stp_core.models.model import ModelLike, as_fitted
from stp_core.progress import OnStep, reporter
from stp_core.reading import Data
from stp_core.simulation.forecast import draw_runs, draw_times, open_future
from stp_core.simulation.synthetic import continued

_RUNS_TO_SUGGEST = 8
_MOST_RANKING_WORK = 5e8  # check-ins times venues


def suggest_invitees(
    model: ModelLike,
    venue: str,
    k: int = 5,
    after: Any = None,
    days: Length = 7,
    history: Data | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The `k` people whose visit would bring the most further visits: ``user`` and ``score``, best first.

    The score adds up, over simulated check-ins of the person and of those they influence, how much likelier the venue
    becomes. It leaves out knock-on effects, so it ranks people; `what_if` gives the size of the effect.
    """
    check_count("k", k)
    fitted = as_fitted(model)
    future, _ = open_future(fitted, after, days, history, venue)
    plain, data = future.predictor, future.predictor.data
    target = position_of(data.venues.index, venue, "venue")
    runs = draw_times(future, _RUNS_TO_SUGGEST, seed)
    moments = np.concatenate(draw_runs(future.venue_drawer(max(map(len, runs))), runs, lambda run: run, lambda _: None))
    moments = moments[np.argsort(moments["hours"])]
    # As in the simulation itself, a check-in's category is settled first, and the venue competes only within it.
    moments = moments[moments["category"] == data.venue_category[target]]
    needs_ranking = len(data.categories) > 1 and not plain.where.half.by_category
    thinning = int(needs_ranking * len(moments) * len(data.venues) / _MOST_RANKING_WORK) + 1
    moments = moments[::thinning].copy()
    moments["venue"] = target

    # With everyone invited at once, each person's effect can still be read off their own terms.
    invited = fitted.new_predictor(continued(data, future.visits(future.users, target)))
    before, after_visit = (predictor.venue_terms(moments) for predictor in (plain, invited))
    at_venue, in_all = (np.bincount(before["row"], before[name], len(moments)) for name in ("at_venue", "in_all"))
    if needs_ranking and len(moments):
        in_all = at_venue / plain.standings(moments)["probability"][:, 1]
    whose = np.array([cue.whose for cue in plain.where.half.cues])

    def by_person(terms: pd.DataFrame) -> pd.Series:
        terms = terms[whose[terms["cue"]] <= Whose.SOURCES]
        person = np.where(whose[terms["cue"]] == Whose.OWN, moments["user"][terms["row"]], terms["source"])
        return terms.groupby([terms["row"], person])["at_venue"].sum()

    added = by_person(after_visit).sub(by_person(before), fill_value=0).clip(lower=0)
    row, person = (added.index.get_level_values(level).to_numpy(int) for level in (0, 1))
    gain = (at_venue[row] + added) / (in_all[row] + added) - at_venue[row] / in_all[row]
    score = np.bincount(person, gain, len(data.users))[future.users] * thinning / _RUNS_TO_SUGGEST
    best = np.argsort(-score, kind="stable")[:k]
    return pd.DataFrame({"user": data.users[future.users[best]], "score": score[best]})


def what_if(
    model: ModelLike,
    venue: str,
    users: Sequence[str],
    after: Any = None,
    days: Length = 7,
    runs: int = 60,
    history: Data | None = None,
    seed: int = 0,
    progress: OnStep = None,
) -> pd.DataFrame:
    """Send `users` to a venue at a time (by default, just after the data), and count the extra visits that follow.

    Each run is simulated with and without the visits, on the same random numbers. Returns a row for each ``group``:
    "chosen", as many "random" people (drawn anew each run) and as many "most active". ``extra`` is the mean number of
    further visits, not counting the invited ones themselves, with a 95% interval ``low`` to ``high`` for the noise of
    simulation; ``by_invited`` and ``by_others`` split it; ``clear`` says that the interval leaves out 0; and
    ``without`` is the visits expected with no invitation.
    """
    check_count("seed", seed, least=0)
    check_count("runs", runs, least=2, most=10_000)
    users = as_list(users["user"] if isinstance(users, pd.DataFrame) and "user" in users else users)
    if not users:
        raise InputError("Nobody was chosen to invite. Choose at least one person.")
    future, _ = open_future(as_fitted(model), after, days, history, venue, users)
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
            lambda run: run["user"][run["venue"] == target],
            reporter(progress, f"simulating: {name}", i, len(worlds)),
        )
        for i, (name, world) in enumerate(worlds.items())
    }
    rows, without = [], np.array([len(run) for run in visitors["usual"]])
    for name, people in groups.items():
        extra = np.array([len(run) for run in visitors[name]]) - without - k
        runs_of_group = zip(visitors[name], visitors["usual"], people, strict=True)
        own = np.mean(
            [np.isin(new, invited).sum() - np.isin(old, invited).sum() - k for new, old, invited in runs_of_group]
        )
        margin = stdtrit(runs - 1, 0.975) * extra.std(ddof=1) / np.sqrt(runs) or 3 / runs  # no run differed
        mean = extra.mean()
        rows.append((name, mean, mean - margin, mean + margin, own, mean - own, abs(mean) > margin, without.mean()))
    return pd.DataFrame(rows, columns=["group", "extra", "low", "high", "by_invited", "by_others", "clear", "without"])
