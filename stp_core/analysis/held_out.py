"""Makes a model's predictions for the check-ins of a test period, so that they can be scored.

The test period runs from `start_hours` to the end of the predictor's data. The parameters stay as they were fitted, but
each prediction uses all the check-ins before it, including earlier ones of the test period (one-step-ahead prediction).

- `venue_predictions` ranks the venues for each check-in, given its user and its time.
- `next_venue_predictions` ranks them without knowing the time.
- `time_predictions` predicts the wait from each check-in to the same user's next one.
- `rescaled_gaps` gives the residuals for a goodness-of-fit test by the time-rescaling theorem.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from stp_core.analysis.sociality import hours_since_own_checkin
from stp_core.data.checkins import Checkins, subset
from stp_core.engine.terms.cues import Whose
from stp_core.engine.terms.history import UNKNOWN, last_checkins
from stp_core.engine.where.ranking import VENUE_RANK, rank_score
from stp_core.models.fitted import likelihood as likelihood
from stp_core.models.next_venues import N_WAITS, chances_by_step
from stp_core.models.predictor import Predictor
from stp_core.runtime.compiled import group_by, positions_within
from stp_core.runtime.machine import usable_cores
from stp_core.runtime.pools import THREADS, Runtime

# The limits below were set by judgement.

# Ranking takes time in proportion to check-ins × venues. Above this product, a random sample of check-ins is ranked.
MOST_RANKING_WORK = 5e9
# Predicting a venue without its time is slower, so it has lower limits: on check-ins, and on check-ins × work for each.
MOST_NEXT_VENUES = 5000
_MOST_NEXT_VENUE_WORK = MOST_RANKING_WORK / 10
# Predicting for one wait and one category is counted as the same work as ranking this many venues.
_WORK_PER_WAIT = 250
# Each thread goes through the whole history by itself, so more threads would cost more memory than they save time.
_MOST_THREADS = 4
# With more categories than this, a wait ends at the user's next check-in in any category.
MOST_CATEGORIES_FOR_WAITS = 20
# The probability of another check-in is predicted for each of these numbers of hours, and scored by the Brier score.
BRIER_HOURS = (1, 6, 24, 48)


def _rows_to_rank(predictor: Predictor, start_hours: float, most: float = np.inf) -> np.ndarray:
    """Return the positions in the predictor's data of the check-ins from `start_hours` on, in time order.

    If there are more than `most`, or too many to rank quickly, return a random sample of them with a fixed seed.
    """
    data = predictor.data
    rows = np.arange(np.searchsorted(data.hours, start_hours), len(data))
    most = int(min(most, MOST_RANKING_WORK / len(data.venues)))
    return rows if len(rows) <= most else np.sort(np.random.default_rng(0).choice(rows, most, replace=False))


def _in_threads(predict: Callable[[np.ndarray], np.ndarray], items: np.ndarray, runtime: Runtime) -> np.ndarray:
    """Return ``predict(items)``, computed on consecutive chunks of `items` in parallel threads."""
    chunks = np.array_split(items, min(runtime.workers or usable_cores(), _MOST_THREADS, len(items)))
    with Runtime(runtime.workers).pool() as pool:
        return np.concatenate(pool.run(predict, [(chunk,) for chunk in chunks]))


def _prediction_table(data: Checkins, rows: np.ndarray, venue_ranks: np.ndarray) -> pd.DataFrame:
    """Return the check-ins at `rows` as a table, joined with `venue_ranks`, which says how their venues were ranked.

    The added column ``revisit`` says whether the user had been to the venue before.
    """
    truth = subset(data, rows).to_frame().assign(revisit=np.isfinite(hours_since_own_checkin(data)[rows]))
    return truth.join(pd.DataFrame(venue_ranks)).assign(top_venue=data.venues.index[venue_ranks["top_venue"]])


def venue_predictions(predictor: Predictor, start_hours: float, runtime: Runtime = THREADS) -> dict[str, pd.DataFrame]:
    """Rank the venues for each check-in from `start_hours` on, given its user and time. Return a table for each task.

    The task "venue" ranks all venues. If the data has categories, the task "venue_given_category" ranks only the venues
    in the true category.

    A table has a row for each check-in, or for a random sample if the data is very large. ``above`` is the number of
    venues that were ranked higher than the true venue. ``tied`` is the number that were ranked equal, including itself.
    `Evaluation.venue_predictions` describes the other columns.
    """
    data, rows = predictor.data, _rows_to_rank(predictor, start_hours)
    venue_ranks = _in_threads(predictor.venue_ranks, predictor.history.events[rows], runtime)
    # Column 0 has the rank among all venues. Column 1 has the rank within the category, if there are several.
    column_of_task = {"venue": 0}
    if data.has_categories:
        column_of_task["venue_given_category"] = int(len(data.categories) > 1)
    return {task: _prediction_table(data, rows, venue_ranks[:, column]) for task, column in column_of_task.items()}


def next_venue_predictions(predictor: Predictor, start_hours: float, runtime: Runtime = THREADS) -> pd.DataFrame:
    """Rank the venues for each check-in from `start_hours` on, without telling the model the time of the check-in.

    The prediction is made just after the user's previous check-in, or at `start_hours` if that is later. The table has
    the columns of `venue_predictions`. If there are many check-ins, it covers a random sample of them.
    """
    data, history = predictor.data, predictor.history
    n_categories = len(data.categories) if predictor.where.half.by_category else 1
    work_per_checkin = max(len(data.venues), _WORK_PER_WAIT * N_WAITS * n_categories)
    rows = _rows_to_rank(predictor, start_hours, min(MOST_NEXT_VENUES, _MOST_NEXT_VENUE_WORK / work_per_checkin))
    previous = last_checkins(history.events, history.events[rows], history.n_users)
    previous_hours = np.where(previous >= 0, data.hours[previous], -np.inf)
    # A prediction sees check-ins at its own time, so the earliest one is made just before the test period starts.
    prediction_hours = np.maximum(previous_hours, np.nextafter(start_hours, -np.inf))

    def rank(positions: np.ndarray) -> np.ndarray:
        query_points = history.moments(data.user[rows[positions]], prediction_hours[positions], inclusive=True)
        venue_ranks, true_venues = np.zeros(len(positions), VENUE_RANK), data.venue[rows[positions]]
        for i, probabilities in enumerate(next(chances_by_step(predictor, query_points, 1))):
            rank_score(probabilities, probabilities[true_venues[i]], venue_ranks[i])
        return venue_ranks

    order = np.argsort(prediction_hours, kind="stable")  # The predictor needs its query points in time order.
    return _prediction_table(data, rows, _in_threads(rank, order, runtime)[np.argsort(order)])


def waits_by_category(predictor: Predictor) -> bool:
    """Return whether waiting times are evaluated within each category of venue.

    If so, the wait after a check-in ends at the user's next check-in in the same category. Otherwise it ends at their
    next check-in in any category. The result is True if there are from 2 to `MOST_CATEGORIES_FOR_WAITS` categories.
    """
    return 1 < len(predictor.data.categories) <= MOST_CATEGORIES_FOR_WAITS


def time_predictions(predictor: Predictor, start_hours: float, runtime: Runtime = THREADS) -> pd.DataFrame:
    """Predict the wait from each check-in to the same user's next one, for the check-ins from `start_hours` on.

    Check-ins are left out if they are in an outage (when no data was collected) or in time that a filter excluded.
    The table has the columns of `Checkins.to_frame`, and:

    - ``horizon_hours``: the time left until the next unobserved period, or until the end of the data.
    - ``wait_hours``: the true wait. It is infinite if the wait is censored, which means longer than the horizon.
    - ``wait_median``: the median of the predicted wait, in hours.
    - ``p_within_24h``, and likewise for the other `BRIER_HOURS`: the predicted probability of a wait that short.
    """
    data, history = predictor.data, predictor.history
    rows = np.arange(np.searchsorted(data.hours, start_hours), len(data))
    hours = data.hours[rows]
    category = data.category[rows] if waits_by_category(predictor) else np.full(len(rows), UNKNOWN)
    checkins = pd.DataFrame({"user": data.user[rows], "category": category, "hours": hours})
    can_end_wait = history.selected_hours.contains(hours + data.offset_hours[rows])
    later = checkins.assign(next=hours)[can_end_wait]
    following = pd.merge_asof(
        checkins, later, on="hours", by=["user", "category"], direction="forward", allow_exact_matches=False
    )
    wait = following["next"].to_numpy() - hours
    censoring_hours = np.minimum(np.append([start for start, _ in history.unobserved], np.inf), data.end_hours)
    horizon = censoring_hours[np.searchsorted(censoring_hours[:-1], hours, side="right")] - hours

    kept = history.is_observed[rows]
    table = subset(data, rows[kept]).to_frame()
    table["wait_hours"], table["horizon_hours"] = np.where(wait <= horizon, wait, np.inf)[kept], horizon[kept]

    def predict(query_points: np.ndarray) -> np.ndarray:
        waits = predictor.waits(query_points)
        return np.column_stack([waits.quantile_hours(0.5), *map(waits.probability_within, BRIER_HOURS)])

    if kept.any():
        query_points = history.moments(data.user[rows][kept], hours[kept], category[kept], inclusive=True)
        columns = ["wait_median", *(f"p_within_{limit}h" for limit in BRIER_HOURS)]
        table[columns] = _in_threads(predict, query_points, runtime)
    return table


def rescaled_gaps(predictor: Predictor, start_hours: float) -> np.ndarray:
    """Return the time-rescaled gaps between successive check-ins, from `start_hours` on.

    For a user with intensity λ and successive check-ins at times s and t, the rescaled gap is the increase of the
    compensator, ∫ λ(u) du from s to t, over observed time only. By the time-rescaling theorem, the gaps are independent
    draws from the exponential distribution with mean 1 if the model is right.

    The users' timelines are joined end to end. The time after one user's last check-in is added to the next user's
    first gap, because dropping these censored gaps would favour short ones.
    """
    data, history = predictor.data, predictor.history
    spans = history.observed_spans(start_hours, data.end_hours)
    rows = np.flatnonzero((data.hours >= start_hours) & history.is_observed)
    if not len(rows):
        return np.zeros(0)
    user, hours, is_checkin = _intensity_breakpoints(predictor, rows, spans[:, 0])

    # A piece runs from one breakpoint to the user's next one, or to the end of the observed span if that is sooner.
    by_time, by_user = np.argsort(hours, kind="stable"), np.lexsort((hours, user))
    end_hours = spans[np.searchsorted(spans[:, 0], hours, side="right") - 1, 1]
    has_next = user[by_user][:-1] == user[by_user][1:]
    end_hours[by_user[:-1][has_next]] = np.minimum(end_hours[by_user[:-1]], hours[by_user[1:]])[has_next]
    integral = np.empty(len(hours))
    waits = predictor.waits(history.moments(user[by_time], hours[by_time], inclusive=True))
    integral[by_time] = waits.compensator(np.maximum(end_hours - hours, 0)[by_time], hindsight=True)
    compensator = np.cumsum(integral[by_user]) - integral[by_user]
    return np.diff(compensator[is_checkin[by_user]], prepend=0.0).clip(min=0)


def _intensity_breakpoints(
    predictor: Predictor, rows: np.ndarray, span_starts_hours: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """List the times that cut each user's intensity into pieces whose integrals have a closed form.

    They are the starts of the observed periods (`span_starts_hours`), the user's own check-ins and, if the model uses
    them, the check-ins of the people who influence the user. Only the check-ins at the positions `rows` count. Return
    three arrays with an entry for each breakpoint: its user, its time in hours, and whether it is that user's own
    check-in.
    """
    data, history, links = predictor.data, predictor.history, predictor.links
    active_users = np.flatnonzero(data.user_counts)
    users = [np.tile(active_users, len(span_starts_hours)), data.user[rows]]
    times = [np.repeat(span_starts_hours, len(active_users)), data.hours[rows]]
    if any(cue.whose == Whose.SOURCES for cue in predictor.when.half.cues):
        first_link, links_by_source = group_by(links.source, history.n_users)
        n_targets = np.diff(first_link)[data.user[rows]]
        positions = np.repeat(first_link[data.user[rows]], n_targets) + positions_within(n_targets)
        users.append(links.target[links_by_source[positions]])
        times.append(np.repeat(data.hours[rows], n_targets))
    is_checkin = np.repeat(np.arange(len(users)) == 1, [len(part) for part in users])  # Part 1 is the own check-ins.
    return np.concatenate(users), np.concatenate(times), is_checkin
