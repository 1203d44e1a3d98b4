"""Which pairs of people to look at, and which of them share more places than chance would have it."""

import numpy as np
import pandas as pd
from scipy.special import gammainc

from stp_core.engine.runtime.compiled import group_by, kernel, take_best
from stp_core.social.visits import Visits

MOST_PARTNERS = 20
_REACH_HOURS = 168.0
_LOOK_AROUND = 40  # visits to either side, so that a very busy venue costs no more


def unordered(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Distinct pairs, in order, with the lower number first."""
    codes = np.sort(pd.unique(np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)))
    return np.column_stack([codes >> 32, codes & (2**32 - 1)])


def often_near(visits: Visits) -> np.ndarray:
    """For each person, those whose visits fell most surprisingly near theirs.

    Before and after count alike, so the choice says nothing about who leads.
    """
    by_time = np.argsort(visits.hours, kind="stable")
    venue_ptr, order = group_by(visits.venue[by_time], int(visits.venue.max(initial=0)) + 1)
    order = by_time[order]
    hours, user, venue = visits.hours[order], visits.user[order], visits.venue[order]
    visits_an_hour = np.diff(venue_ptr) / (np.ptp(hours) + 1 if len(hours) else 1)
    chosen, n = np.full((visits.n_users, MOST_PARTNERS), -1, np.int32), visits.n_users
    scratch = np.zeros(n), np.zeros(n, np.int64), np.full(n, -1), np.empty(n, np.int64)
    _nearest_people(*group_by(user, n), hours, venue, user, visits_an_hour, np.diff(visits.visit_ptr), *scratch, chosen)
    person, rank = np.nonzero(chosen >= 0)
    return unordered(person, chosen[person, rank])


@kernel
def _nearest_people(
    ptr: np.ndarray,
    order: np.ndarray,
    hours: np.ndarray,
    venue: np.ndarray,
    user: np.ndarray,
    visits_an_hour: np.ndarray,
    n_visits: np.ndarray,
    score: np.ndarray,
    times_near: np.ndarray,
    counted_at: np.ndarray,
    met: np.ndarray,
    chosen: np.ndarray,
) -> None:
    for person in range(len(ptr) - 1):
        n_met = 0
        for i in order[ptr[person] : ptr[person + 1]]:
            for step in range(2, 2 * _LOOK_AROUND + 2):
                j = i + step // 2 * (1 - 2 * (step % 2))  # outward, to each side in turn
                if not 0 <= j < len(hours) or venue[j] != venue[i] or abs(hours[j] - hours[i]) > _REACH_HOURS:
                    continue
                other = user[j]
                if other != person and counted_at[other] != i:
                    counted_at[other], met[n_met] = i, other
                    n_met += times_near[other] == 0
                    times_near[other] += 1
                    score[other] += 1 / (1 + (abs(hours[j] - hours[i]) + 1) * visits_an_hour[venue[i]])
        for other in met[:n_met]:
            score[other] = score[other] / np.sqrt(n_visits[other] + 20) if times_near[other] > 1 else 0.0
        take_best(met[:n_met], score, 0.0, chosen[person])
        for other in met[:n_met]:
            score[other], times_near[other] = 0.0, 0


def shared_places(visits: Visits, pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each pair: how many venues both have been to, and the chance of so many from popularity and activity."""
    n_places = np.diff(visits.user_ptr)
    n_people = max(int(np.count_nonzero(n_places)), 2)
    # A typical other person has missed a venue with this log-chance; one with twice the places has two tries.
    log_missed = np.log1p(-(np.bincount(visits.run_venue) - 1) / (n_people - 0.5)) * n_people / max(n_places.sum(), 1)
    fewer_first = np.where((n_places[pairs[:, 0]] <= n_places[pairs[:, 1]])[:, None], pairs, pairs[:, ::-1])
    shared, expected = np.zeros(len(pairs)), np.zeros(len(pairs))
    _count_shared(fewer_first, visits.user_ptr, visits.run_venue, log_missed, shared, expected)
    return shared, np.where(shared > 0, gammainc(np.maximum(shared, 1), expected), 1.0)


@kernel
def _count_shared(
    pairs: np.ndarray,
    ptr: np.ndarray,
    venue: np.ndarray,
    log_missed: np.ndarray,
    shared: np.ndarray,
    expected: np.ndarray,
) -> None:
    for k in range(len(pairs)):
        theirs = venue[ptr[pairs[k, 1]] : ptr[pairs[k, 1] + 1]]
        for place in venue[ptr[pairs[k, 0]] : ptr[pairs[k, 0] + 1]]:
            at = np.searchsorted(theirs, place)
            shared[k] += at < len(theirs) and theirs[at] == place
            expected[k] -= np.expm1(log_missed[place] * len(theirs))
