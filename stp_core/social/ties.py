"""The public function `ties`, and the cached result behind it. `link_table.py` does the computation."""

from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from stp_core.data.checkins import DATES_ALONE, Checkins
from stp_core.errors import warn
from stp_core.reading import Data, as_checkins
from stp_core.social.candidates import choose_pairs
from stp_core.social.effect_size import category_factors
from stp_core.social.episodes import Episodes
from stp_core.social.link_table import FOLLOWS, IN_STEP, KINDS, NONE, SAME_PLACES, TOGETHER, build_link_table
from stp_core.social.placebo import weeks_shifted
from stp_core.support.arguments import check_choice, check_count
from stp_core.support.progress import OnStep

__all__ = ["COLUMNS", "FOLLOWS", "IN_STEP", "KINDS", "NONE", "SAME_PLACES", "TOGETHER", "Ties", "find_ties", "ties"]

COLUMNS = [
    "source", "target", "kind", "q_follows", "q_together",
    "follow_chance", "follow_low", "follow_high", "lag_hours", "together",
]  # fmt: skip


@dataclass(frozen=True, eq=False)
class Ties:
    """Everything that was found about the ties between the people of one data set, such as who follows whom.

    A link goes from a possible leader (the source) to a possible follower (the target). An episode is a visit.

    Attributes
    ----------
    users : Index
        The users' ids.
    episodes : Episodes
        The episodes that were tested.
    table : DataFrame
        A row for each link, with ``source`` and ``target`` as positions in `users`. It has the public `COLUMNS`, which
        `ties` describes, and these:

        - ``probability``: the posterior probability that the target follows the source.
        - ``follow_rate`` and ``follow_rate_standard_error``: if so, the extra target episodes for each source episode.
        - ``expected_follows``: ``probability`` times ``follow_rate``. ``follow_chance`` is this, limited to 1.
        - ``scale``: the pair's time scale, as a position in `evidence.SCALES_HOURS`.
        - ``together_chance``: the share of the source's episodes on which the target comes along.
        - ``source_episodes``: the number of the source's episodes while both people were active.
        - ``shared_venues``: the number of venues that both have been to.
    category_factors : ndarray of shape (n_categories, 2)
        For each category of venue, the factor that multiplies follow rates there, and its standard error.
    """

    users: pd.Index
    episodes: Episodes
    table: pd.DataFrame
    category_factors: np.ndarray

    @cached_property
    def named(self) -> pd.DataFrame:
        """The table, with users' ids in place of their positions."""
        return self.table.assign(source=self.users[self.table["source"]], target=self.users[self.table["target"]])


_cache: WeakKeyDictionary[Checkins, dict[str, Ties]] = WeakKeyDictionary()


def ties(
    data: Data, among: str | None = None, placebo: bool = False, seed: int = 0, progress: OnStep = None
) -> pd.DataFrame:
    """Find who follows whom, who goes out together, and who only shares places. No fitted model is needed.

    The tests count episodes. An episode is one or more check-ins by a person at a venue, each at most four hours after
    the one before.

    Parameters
    ----------
    data : Checkins, DataFrame or path
        The check-ins. A table or a file is read with the usual options.
    among : {"friends", "anyone"}, optional
        Which pairs to test. The default is "friends" if the data has a friends list. "anyone" tests every pair if there
        are at most 100 people. With more, it pairs each person with up to 20 others who are often at the same venue at
        about the same time.
    placebo : bool
        If true, first move each person's check-ins by a random number of whole weeks, to see what chance alone finds.
        This warns if the data has check-ins in fewer than five whole weeks, and is an error with fewer than two.
    seed : int
        Starts the random numbers of the placebo. The same seed gives the same result.
    progress : callable, optional
        Is called at each step with an object that has ``share`` and ``label``. An exception raised in it cancels.

    Returns
    -------
    DataFrame
        A row for each direction of each pair:

        - ``source`` and ``target``: the possible leader and the possible follower.
        - ``kind``: the first that holds of "follows", "together", "in step" and "same places", or else "none".
        - ``q_follows`` and ``q_together``: the q-values (false-discovery rates) of those two kinds. A kind holds if
          its q-value is at most 0.1.
        - ``follow_chance``: the chance that an episode of the source brings an extra episode of the target at that
          venue, with a 95% interval from ``follow_low`` to ``follow_high``. All three lie between 0 and 1. The
          interval is empty if the source had no episode while both people were active.
        - ``lag_hours``: the typical delay of the target's episode. It is empty if there is no sign of following.
        - ``together``: the number of episodes that the two began within 15 minutes of each other, beyond chance.

    Examples
    --------
    >>> follows = stp.ties(data).query("kind == 'follows'")
    >>> follows[["source", "target", "follow_chance", "follow_low", "follow_high", "lag_hours"]].head(3).round(2)
            source         target  follow_chance  follow_low  follow_high  lag_hours
    78  Ana Ibarra     Ada Zeller           0.40        0.21         0.65      44.90
    79  Ana Ibarra     Ana Fontes           0.43        0.27         0.65      39.38
    80  Ana Ibarra  Camila Zeller           0.31        0.15         0.43      48.89
    """
    check_count("seed", seed, least=0)
    data = as_checkins(data)
    if placebo and len(data):
        data = weeks_shifted(data, seed)
    return find_ties(data, among, progress).named[COLUMNS].copy()


def find_ties(data: Checkins, among: str | None = None, progress: OnStep = None) -> Ties:
    """Test pairs of people for ties, such as following, and return the full result behind the table of `ties`.

    `among` and `progress` are as in `ties`. The result is cached for as long as `data` exists.
    """
    if among is None:
        among = "friends" if len(data.links) else "anyone"
    check_choice("among", among, ("friends", "anyone"))
    if data.has_dates_alone:
        warn(DATES_ALONE)
    cached = _cache.setdefault(data, {})
    if among not in cached:
        episodes = Episodes.from_checkins(data)
        table = build_link_table(episodes, *choose_pairs(data, episodes, among), progress)
        following = (table[name][table["kind"] == FOLLOWS].to_numpy() for name in ("source", "target", "scale"))
        cached[among] = Ties(data.users, episodes, table, category_factors(episodes, data.venue_category, *following))
    return cached[among]
