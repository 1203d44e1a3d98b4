"""Measures how strong following must be for the test on one pair to find it. This is a power analysis by simulation.

Following is planted in some pairs of the data (`planting.py`), and the tests of `link_table.py` are run again. The
power is the share of the planted links that get the kind "follows". This is repeated for several strengths and lags.

To save time, only two sets of pairs are tested again: the planted pairs, and pairs that already have a tie in time,
because the empirical Bayes step learns from those. The q-values still correct for the number of all pairs.
"""

from itertools import product

import numpy as np
import pandas as pd

from stp_core.data.checkins import Checkins, subset
from stp_core.errors import InputError
from stp_core.reading import Data, as_checkins
from stp_core.social.episodes import Episodes
from stp_core.social.link_table import FOLLOWS, IN_STEP, TOGETHER, build_link_table
from stp_core.social.planting import choose_copies, with_copies
from stp_core.social.ties import Ties, find_ties
from stp_core.social.word_of_mouth import links_in_use
from stp_core.support.arguments import check_count
from stp_core.support.progress import OnStep, relay, reporter

# These numbers were set by judgement. `benchmarks/word_of_mouth.py` compares the result with a test of all pairs.
FEWEST_LEADER_EPISODES = 20
_LAGS_HOURS = (4.0, 48.0)
_CHANCES = (0.05, 0.1, 0.2, 0.4, 0.8)
_MOST_PLANTED = 40
_MOST_OTHER_PAIRS = 500
_CANDIDATES = 5000  # The planted links are chosen from this many random ones.


def detectable_following(data: Data, seed: int = 0, progress: OnStep = None) -> pd.DataFrame:
    """Plant following in the data, to see how strong it must be for `ties` to find it in one pair.

    Up to 40 pairs are chosen at random, from the friends if there is a friends list. Each leader has at least 20
    episodes while both people are active, and an `InputError` says so if there is no such pair.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the usual options.
    seed : int
        Starts the random numbers. The same seed gives the same result.
    progress : callable, optional
        Is called at each step with an object that has ``share`` and ``label``. An exception raised in it cancels.

    Returns
    -------
    DataFrame
        A row for each trial, with the weakest following first for each lag:

        - ``lag_hours``: the mean delay of the planted visits, which is 4 or 48.
        - ``follow_chance``: the chance that the follower copies an episode of the leader, from 0.05 to 0.8.
        - ``planted`` and ``found``: the number of planted links, and how many of them got the kind "follows".
        - ``leader_visits``: the median number of a leader's episodes while both people were active.

    Examples
    --------
    >>> stp.detectable_following(data).query("lag_hours == 4")
       lag_hours  follow_chance  planted  found  leader_visits
    0        4.0           0.05       40      1           92.0
    1        4.0           0.10       40      5           92.0
    2        4.0           0.20       40     26           92.0
    3        4.0           0.40       40     37           92.0
    4        4.0           0.80       40     40           92.0
    """
    check_count("seed", seed, least=0)
    data, rng = as_checkins(data), np.random.default_rng(seed)
    ties = find_ties(data, progress=relay(reporter(progress, "finding ties", 0, 2)))
    links, report = choose_links(data, ties, rng), reporter(progress, "planting following", 1, 2)
    pairs = np.unique(np.sort(np.vstack([links, _pairs_tied_in_time(ties, rng)]), axis=1), axis=0).astype(np.int64)
    n_people = np.count_nonzero(data.user_counts)
    n_pairs = len(ties.table) // 2 if len(data.links) else n_people * (n_people - 1) // 2
    involved = subset(data, np.isin(data.user, pairs))

    trials, rows = list(product(_LAGS_HOURS, _CHANCES)), []
    for n_done, (lag_hours, chance) in enumerate(trials):
        report(n_done / len(trials))
        planted = plant_links(involved, ties.episodes, links, chance, lag_hours, rng)
        table = build_link_table(Episodes.from_checkins(planted), pairs, int(n_pairs), None)
        rows.append((lag_hours, chance, len(links), int(is_found(links, table).sum())))
    leader_visits = np.median(ties.episodes.count_source_episodes(*links.T))
    columns = ["lag_hours", "follow_chance", "planted", "found"]
    return pd.DataFrame(rows, columns=columns).assign(leader_visits=leader_visits)


def choose_links(data: Checkins, ties: Ties, rng: np.random.Generator) -> np.ndarray:
    """Choose random pairs of people in which to simulate following, and return them as rows (leader, follower).

    Nobody is in two pairs, and in no pair does one already follow the other. An `InputError` is raised if no pair is
    suitable.
    """
    episodes = ties.episodes
    if len(data.links):
        links = links_in_use(data, episodes)
    else:
        leaders, people = (np.flatnonzero(episodes.user_counts >= least) for least in (FEWEST_LEADER_EPISODES, 1))
        size = _CANDIDATES if len(leaders) else 0
        links = np.column_stack([rng.choice(leaders, size), rng.choice(people, size)])
    links = links[(links[:, 0] != links[:, 1]) & (episodes.count_source_episodes(*links.T) >= FEWEST_LEADER_EPISODES)]
    links = links[rng.permutation(len(links))[:_CANDIDATES]]
    chosen: list[tuple[int, int]] = []
    for source, target in links[~is_found(links, ties.table) & ~is_found(links[:, ::-1], ties.table)]:
        if len(chosen) < _MOST_PLANTED and not any(source in link or target in link for link in chosen):
            chosen.append((source, target))
    if not chosen:
        raise InputError(
            "There is no pair to plant following in. That needs a pair that does not follow already, in which one "
            f"person makes at least {FEWEST_LEADER_EPISODES} visits while both are active. Use more people or a longer "
            "period."
        )
    return np.array(chosen)


def plant_links(
    data: Checkins, episodes: Episodes, links: np.ndarray, chance: float, lag_hours: float, rng: np.random.Generator
) -> Checkins:
    """Return the data with added check-ins, in which followers copy some of their leaders' visits.

    `links` has rows (leader, follower). Each visit of a leader is copied with the probability `chance`, after an
    exponential delay with the mean `lag_hours`. Only visits made while the follower was active are copied.
    """
    copied, follower = choose_copies(episodes, links, chance, rng)
    start, end = episodes.active_period[follower].T
    is_active = (start <= episodes.hours[copied]) & (episodes.hours[copied] <= end)
    lags_hours = rng.exponential(lag_hours, is_active.sum())
    return with_copies(data, episodes, copied[is_active], follower[is_active], lags_hours)


def is_found(links: np.ndarray, table: pd.DataFrame) -> np.ndarray:
    """Return whether each row (source, target) of `links` has the kind "follows" in a table like `Ties.table`."""
    following = table[table["kind"] == FOLLOWS]
    keys = following["source"].to_numpy(np.int64) << 32 | following["target"].to_numpy(np.int64)
    return np.isin(links[:, 0].astype(np.int64) << 32 | links[:, 1], keys)


def _pairs_tied_in_time(ties: Ties, rng: np.random.Generator) -> np.ndarray:
    """Return the pairs that follow, go out together or are in step, or a random sample if there are many."""
    links = ties.table.loc[ties.table["kind"].isin([FOLLOWS, TOGETHER, IN_STEP]), ["source", "target"]].to_numpy()
    return rng.permutation(np.unique(np.sort(links, axis=1), axis=0))[:_MOST_OTHER_PAIRS]
