"""What one link's lags say, before links are pooled. Tables by `SCALES_HOURS` have a column for each."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import betainc, gammainc, logsumexp

from stp_core.social.lags import MIDDLE, N_BINS, REACH_HOURS, Cases, Lags, cases_of, chance_of_after, lags_of
from stp_core.social.visits import Visits

# The mean lags that are tried. Each is counted within a window of about three times as long.
SCALES_HOURS = np.array([1.0, 3.0, 8.0, 24.0, 56.0])
WINDOWS_HOURS = REACH_HOURS[2:]
_SHARES_IN_STEP = (0.04, 0.15, 0.4, 0.8)
_LEAST_CHANCE_OF_AFTER = 0.3  # so that an odd hour alone is never strong evidence
_STEPS = np.abs(np.arange(N_BINS) - MIDDLE)
_EDGES = np.array([0, *REACH_HOURS, 1000])
# By bin and scale: the mean density of an exponential lag.
_DENSITY = (-np.diff(np.exp(-_EDGES[:, None] / SCALES_HOURS), axis=0) / np.diff(_EDGES)[:, None])[_STEPS]
# By bin and scale: 1 for after and −1 for before, within the window.
_SIDE = np.sign(np.arange(N_BINS) - MIDDLE)[:, None] * (_EDGES[_STEPS + 1, None] <= WINDOWS_HOURS)


class Evidence(NamedTuple):
    """By link.

    Attributes
    ----------
    together, p_together : ndarray of shape (n_links,)
        Visits made together beyond chance, and the chance of so many.
    log_odds : ndarray of shape (n_links, n_scales)
        The log Bayes factor for visits that fall near the source's, on either side, over visits that ignore them.
    n_after, n_sided, share_after : ndarray of shape (n_links, n_scales)
        A binomial experiment as informative as the near visits' sides: successes, trials, and the chance of one.
    excess, variance : ndarray of shape (n_links, n_scales)
        The excess of visits after over those before, beyond chance.
    lag_hours : ndarray of shape (n_links, n_scales)
        The mean lag of the visits that may be following.
    """

    together: np.ndarray
    p_together: np.ndarray
    log_odds: np.ndarray
    n_after: np.ndarray
    n_sided: np.ndarray
    share_after: np.ndarray
    excess: np.ndarray
    variance: np.ndarray
    lag_hours: np.ndarray


def weigh(visits: Visits, source: np.ndarray, target: np.ndarray, ignored: np.ndarray | None = None) -> Evidence:
    """`ignored` holds codes of link and visit, as `link << 32 | visit`, to leave out."""
    cases, visit = cases_of(visits, source, target)
    if ignored is not None:
        kept = ~np.isin(cases.link.astype(np.int64) << 32 | visit, ignored)
        cases, visit = Cases(*(column[kept] for column in cases)), visit[kept]
    lags, link = lags_of(visits, cases), cases.link

    def by_link(values: np.ndarray, links: np.ndarray = link) -> np.ndarray:
        return _sums(links, values, len(source))

    seen = np.bincount(link * N_BINS + lags.bin, minlength=len(source) * N_BINS).reshape(-1, N_BINS)
    met, by_chance = seen[:, MIDDLE], by_link(lags.by_chance[:, MIDDLE])
    # Quick following spills into the middle bin too, but company makes a peak there.
    spill = np.maximum(seen[:, MIDDLE - 1], seen[:, MIDDLE + 1]) * 2 / 3
    around = (seen[:, MIDDLE - 2 : MIDDLE + 3].sum(axis=1) - met) / 11
    by_chance = np.maximum.reduce([by_chance, around, spill - 1])
    p_together = np.where(met > 2 * spill, gammainc(np.maximum(met, 1), by_chance), 1.0)
    # Between companions, the first hour is one of them being slow to check in.
    company_steps = np.where(p_together < 0.01, 1, 0)[link]
    counts = _STEPS[lags.bin] > company_steps
    chances = lags.by_chance * (company_steps[:, None] < _STEPS)
    chances /= np.maximum(chances.sum(axis=1, keepdims=True), 1e-9)

    # How much likelier each lag is if the visit keeps step with the source's than if it does not.
    ratio = np.where(counts[:, None], _DENSITY[lags.bin] / np.maximum(chances @ _DENSITY, 1e-300), 1.0)
    ratio[lags.bin % (N_BINS - 1) == 0] = np.minimum(ratio[lags.bin % (N_BINS - 1) == 0], 1)
    log_odds = logsumexp([by_link(np.log1p(share * (ratio - 1))) for share in _SHARES_IN_STEP], axis=0)

    # Visits near one day of the source's may have one cause, so their errors are added up before they are squared.
    day = np.floor(visits.hours[lags.nearest] / 24).astype(np.int64)
    outing, outings = pd.factorize(link.astype(np.int64) << 32 | (day - day.min(initial=0)))

    def squared_by_outing(values: np.ndarray) -> np.ndarray:
        return by_link(_sums(outing, values, len(outings)) ** 2, outings >> 32)

    chance = _chance_of_after(visits, source, target, cases, visit, lags)
    weight = np.log1p(0.3 * ratio) * (counts & ~np.isnan(chance))[:, None]
    chance, is_after = np.nan_to_num(chance)[:, None], lags.hours[:, None] > 0
    total, expected = by_link(weight), by_link(weight * chance)
    share = np.divide(expected, total, out=np.full(total.shape, 0.5), where=total > 0).clip(1e-6, 1 - 1e-6)
    surprise, alone = weight * (is_after - chance), by_link(weight**2 * chance * (1 - chance))
    variance = alone + np.maximum(squared_by_outing(surprise) - by_link(surprise**2), 0)
    unit = np.maximum(variance, 1e-12) / (share * (1 - share)) / np.maximum(total, 1e-12)

    net = net_after(lags) * counts[:, None]
    following = ratio / (ratio + 3) * (counts[:, None] & is_after & (_SIDE[lags.bin] > 0))
    return Evidence(
        together=np.maximum(met - by_chance, 0),
        p_together=p_together,
        log_odds=log_odds - np.log(len(_SHARES_IN_STEP)),
        n_after=by_link(weight * is_after) / unit,
        n_sided=total / unit,
        share_after=share,
        excess=by_link(net),
        variance=squared_by_outing(net),
        lag_hours=(by_link(following * lags.hours[:, None]) + 0.5 * SCALES_HOURS) / (by_link(following) + 0.5),
    )


def net_after(lags: Lags) -> np.ndarray:
    """By case and scale: 1 if it is shortly after the source's visit and −1 if before, less what chance gives."""
    return _SIDE[lags.bin] - lags.by_chance @ _SIDE


def p_after(n_after: np.ndarray, n_sided: np.ndarray, share_after: np.ndarray) -> np.ndarray:
    """The binomial tail, with half of the last step, since counts are small."""
    return betainc(n_after + 0.5, np.maximum(n_sided - n_after, 0) + 0.5, share_after)


def _chance_of_after(
    visits: Visits, source: np.ndarray, target: np.ndarray, cases: Cases, visit: np.ndarray, lags: Lags
) -> np.ndarray:
    """At a day's event an evening person comes after a morning person, whatever either knows of the other."""
    theirs = visits.hour_shares[source]
    later = (visits.hour_shares[target] * (theirs.cumsum(axis=1) - theirs / 2)).sum(axis=1)
    same_day = np.floor(cases.hours / 24) == np.floor(visits.hours[lags.nearest] / 24)
    least = np.where(same_day & (later[cases.link] > 0.6), later[cases.link], _LEAST_CHANCE_OF_AFTER)
    return np.maximum(chance_of_after(visits, cases, visit, lags), least)


def _sums(group: np.ndarray, values: np.ndarray, n_groups: int) -> np.ndarray:
    if values.ndim == 1:
        return np.bincount(group, values, n_groups).astype(float)
    return np.column_stack([_sums(group, column, n_groups) for column in values.T])
