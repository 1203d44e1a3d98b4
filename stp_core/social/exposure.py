"""From an excess of visits to a follow chance, overall and by kind of venue."""

import numpy as np

from stp_core.social import pooling
from stp_core.social.evidence import SCALES_HOURS, net_after
from stp_core.social.lags import Cases, cases_of, lags_of
from stp_core.social.visits import Visits

TYPICAL_RESPONSE = 0.8
_PROBES, _LINKS_A_BATCH = 240, 2000
_MOST_LINKS_BY_CATEGORY = 5000


def responses(visits: Visits, source: np.ndarray, target: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The excess that one real follow adds. It is under 1: some come late, or nearer to the source's next visit."""
    batches = np.array_split(np.arange(len(source)), len(source) // _LINKS_A_BATCH + 1)
    found = [_probe(visits, source[some], target[some], scale[some])[1].sum(axis=1) for some in batches]
    return np.concatenate(found).clip(min=0.2)


def by_category(
    visits: Visits, venue_category: np.ndarray, source: np.ndarray, target: np.ndarray, scale: np.ndarray
) -> np.ndarray:
    """Over links that follow: rows of how many times their usual chance holds in a category, and the error of that.

    People follow each other to a bar, and hardly to an office.
    """
    n = venue_category.max(initial=0) + 1
    if n == 1 or not len(source):
        return np.tile([1.0, 0.0], (n, 1))
    source, target, scale = (
        column[:: len(source) // _MOST_LINKS_BY_CATEGORY + 1] for column in (source, target, scale)
    )
    cases, visit = cases_of(visits, source, target)
    net = net_after(lags_of(visits, cases))[np.arange(len(visit)), scale[cases.link]]
    excess, variance = (np.bincount(venue_category[visits.venue[visit]], values, n) for values in (net, net**2))
    probed, response = _probe(visits, source, target, scale)
    response *= visits.count_between(source, visits.both_active(source, target))[:, None]
    exposure = np.bincount(venue_category[visits.venue[probed]].ravel(), response.ravel(), n).clip(min=0)
    usual = max(excess.sum(), 1) / max(exposure.sum(), 1)
    return np.column_stack(pooling.sizes(excess, variance, exposure, np.ones(n))) / usual


def _probe(visits: Visits, source: np.ndarray, target: np.ndarray, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Make up follows of visits from all over each source's. Returns those visits, and each one's part of the mean."""
    link, step = np.repeat(np.arange(len(source)), _PROBES), np.tile(np.arange(_PROBES) + 0.5, len(source))
    visit = visits.visit_ptr[source][link] + (step / _PROBES * np.diff(visits.visit_ptr)[source][link]).astype(int)
    hours = visits.hours[visit] - SCALES_HOURS[scale][link] * np.log(step * 0.618034 % 1)  # evenly spread quantiles
    period = visits.both_active(source, target)[link]
    counted = (period[:, 0] <= visits.hours[visit]) & (visits.hours[visit] <= period[:, 1])
    net = net_after(lags_of(visits, Cases(link.astype(np.int32), hours, visits.run[visit], period)))
    net = (net[np.arange(len(link)), scale[link]] * (counted & (hours <= period[:, 1]))).reshape(-1, _PROBES)
    return visit.reshape(-1, _PROBES), net / np.maximum(counted.reshape(-1, _PROBES).sum(axis=1, keepdims=True), 1)
