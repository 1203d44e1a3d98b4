"""`overlap`: ranks the other venues that a venue's visitors favour.

Large venues share many visitors by chance, and so do the venues of people who go everywhere. The null model allows for
both. It is a bipartite random graph with given expected degrees: person i visits venue w with probability

    p_iw = 1 − exp(−a_i × b_w).

The factors are set so that each person is expected to visit their real number of other venues, and each venue to have
its real number of visitors. The expected number of shared visitors is the sum of p_iw over the chosen venue's visitors,
and lift = shared / expected.

The p-value is a binomial upper tail with that mean. The true distribution is narrower, so the test is conservative.
P-values become q-values by the Benjamini–Hochberg procedure, with every other venue counted as a test.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from stp_core.data.venue_groups import in_group
from stp_core.places.days import sorted_unique
from stp_core.reading import Data, as_checkins
from stp_core.social.false_discovery import q_values

_MOST_STEPS, _TOLERANCE = 100, 1e-5  # for the factors; the tolerance is on the relative error of each expected degree


def overlap(data: Data, venue: Any) -> pd.DataFrame:
    """Rank the other venues by how strongly this venue's visitors favour them.

    The number of people in common is compared with what the two venues' sizes and those people's activity would give.
    Venues that are close together, or that were popular in the same months, share visitors for those reasons too.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the usual options.
    venue : str, or a list of them
        The venue's id. A list, such as a chain's branches, counts as one place.

    Returns
    -------
    DataFrame
        A row for each other ``venue`` with a visitor in common, the clearest first. ``shared`` is the number of people
        who visited both, and ``share`` is their share of this venue's visitors. ``lift`` is ``shared`` over the number
        expected by chance. ``q_value`` is the false-discovery rate at which the lift is found to be above 1.

    Examples
    --------
    >>> chain = data.filter(name="copper kettle").venues.index
    >>> stp.overlap(data, chain).head(3).round(2)
      venue  shared  share  lift  q_value
    0  v195      34   0.18  1.20     0.23
    1  v219      34   0.18  1.20     0.23
    2  v046      34   0.18  1.16     1.00
    """
    data = as_checkins(data)
    is_here = in_group(data, venue)[data.venue]
    is_visitor = np.bincount(data.user[is_here], minlength=len(data.users)) > 0
    pairs = sorted_unique(data.venue[~is_here].astype(np.int64) * len(data.users) + data.user[~is_here])
    other, user = np.divmod(pairs, max(len(data.users), 1))
    sizes = np.bincount(other, minlength=len(data.venues))
    shared = np.bincount(other[is_visitor[user]], minlength=len(data.venues))
    activity = np.bincount(user, minlength=len(data.users))

    listed = np.flatnonzero(shared)
    expected = _expected_shared(sizes, activity, is_visitor)[listed] if len(listed) else np.zeros(0)
    shared, trials = shared[listed], np.minimum(sizes[listed], np.count_nonzero(activity[is_visitor]))
    p_values = special.betainc(shared, trials - shared + 1, np.minimum(expected / trials, 1))
    table = pd.DataFrame(
        {
            "venue": data.venues.index[listed],
            "shared": shared,
            "share": shared / max(is_visitor.sum(), 1),
            "lift": shared / expected,
            "q_value": q_values(p_values, int(np.count_nonzero(sizes))),
        }
    )
    return table.iloc[np.lexsort((-table["lift"], p_values))].reset_index(drop=True)


def _expected_shared(sizes: np.ndarray, activity: np.ndarray, is_visitor: np.ndarray) -> np.ndarray:
    """Return how many of the chosen venue's visitors each venue would have by chance.

    `sizes` is each venue's number of visitors, and `activity` is each person's number of other venues. People with the
    same activity have the same factor, and so do venues of the same size, so only the distinct values are solved for.
    """
    degrees, degree_of_person, n_people = np.unique(activity, return_inverse=True, return_counts=True)
    distinct_sizes, size_of_venue, n_venues = np.unique(sizes, return_inverse=True, return_counts=True)
    person_factors, venue_factors = degrees.astype(float), distinct_sizes / sizes.sum()
    for _ in range(_MOST_STEPS):
        person_factors, person_error = _newton_step(person_factors, degrees, venue_factors, n_venues)
        venue_factors, venue_error = _newton_step(venue_factors, distinct_sizes, person_factors, n_people)
        if max(person_error, venue_error) < _TOLERANCE:
            break
    probability = -np.expm1(-np.outer(venue_factors, person_factors))
    return (probability @ np.bincount(degree_of_person, is_visitor))[size_of_venue]


def _newton_step(
    factors: np.ndarray, degrees: np.ndarray, other_factors: np.ndarray, n_others: np.ndarray
) -> tuple[np.ndarray, float]:
    """Move the factors of people, or of venues, one Newton step toward the values that give their real `degrees`.

    A person with the factor a visits a venue with the factor b with probability 1 − exp(−a b). A degree is a person's
    number of venues, or a venue's number of visitors. `other_factors` are the distinct factors of the other side, and
    `n_others` says how many have each.

    Return the new factors, and the largest relative error in a degree that the old ones gave. A step at most doubles or
    halves a factor.
    """
    no_visit = np.exp(-np.outer(factors, other_factors))
    shortfall = degrees - (1 - no_visit) @ n_others
    step = shortfall / (no_visit @ (n_others * other_factors) + 1e-100)
    return np.clip(factors + step, factors / 2, 2 * factors), float(np.max(abs(shortfall) / np.maximum(degrees, 1)))
