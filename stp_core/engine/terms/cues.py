"""What a model is made of. A cue is a faded count of past check-ins; a model is a list of cues."""

from dataclasses import dataclass
from enum import IntEnum
from math import ceil, inf
from typing import Literal

from stp_core.engine.terms.shapes import Shape


class Whose(IntEnum):
    """Whose check-ins a cue counts."""

    OWN = 0
    SOURCES = 1  # one count for each person who can influence the user
    EVERYONE = 2
    NOBODY = 3  # a constant: the uniform choice of venue, or the base rate


class Match(IntEnum):
    """Which of their check-ins a venue cue counts. Files store the names, so a new one can take the next number."""

    ALL = 0
    AFTER_SAME_VENUE = 1  # that followed the venue the user was last at
    AFTER_SAME_TWO = 2  # that followed the user's last two venues
    AT_LAST = 3  # at the user's last venue
    NEAR_LAST = 4  # at venues near the user's last
    NEAR_SECOND_LAST = 5
    NEAR_HOME = 6  # at venues near the user's most visited

    @property
    def is_spatial(self) -> bool:
        return self in (Match.NEAR_LAST, Match.NEAR_SECOND_LAST, Match.NEAR_HOME)


@dataclass(frozen=True)
class Factor:
    """A table of personal factors φ, each pulled toward 1 by ``prior · (log φ − φ)``. Cues may share one."""

    name: str
    per: Literal["user", "category", "link"] = "user"
    prior: float = 1.0


@dataclass(frozen=True)
class Cue:
    """One term of a model. Its weight is a shared factor times a personal one."""

    name: str
    cause: str
    whose: Whose
    factor: Factor


@dataclass(frozen=True)
class VenueCue(Cue):
    """A score for each venue.

    Attributes
    ----------
    fade_hours, fade_visits : float
        A check-in counts exp(−age / fade), with its age in hours or (for own cues) in the user's check-ins since.
    period_hours, sigma_hours : float
        With a σ, only check-ins at about this time of the period count, by a Gaussian window cut at 2.5 σ.
    bin_sigmas : float
        Times of the period are kept in bins of about this many σ.
    delay_hours : float
        Check-ins younger than this do not count.
    max_gap_hours : float
        Check-ins that came later than this after their user's last do not count.
    cell_km : float
        For the spatial matches: the side of a grid cell. The nine cells around a place count.
    damping : float
        The scores are divided by their sum to this power, so that at 1 they sum to 1.
    skips_last : bool
        The user's last venue scores 0, which leaves "the same place again" to cues of its own.
    """

    match: Match = Match.ALL
    fade_hours: float = inf
    fade_visits: float = inf
    period_hours: float = 24.0
    sigma_hours: float = inf
    bin_sigmas: float = 1.7
    delay_hours: float = 0.0
    max_gap_hours: float = inf
    cell_km: float = 1.0
    damping: float = 0.0
    skips_last: bool = False

    @property
    def n_bins(self) -> int:
        return min(max(1, round(self.period_hours / (self.sigma_hours * self.bin_sigmas))), 2000)

    @property
    def bins_in_window(self) -> int:
        return ceil(min(5 * self.sigma_hours / self.period_hours, 1) * self.n_bins - 1e-9)


@dataclass(frozen=True)
class TimeCue(Cue):
    """A rate of check-ins in each category.

    Attributes
    ----------
    shape : Shape
        How the effect of one check-in unfolds.
    same_category : bool
        A check-in raises only its own category. Otherwise the effect is spread by the categories' overall shares.
    on_clock : bool
        Time is read on the activity clock.
    latest_only : bool
        For a cue in any category, on the clock: its effect ends with the user's next check-in. So a constant one
        ends with their first. A window is always of this kind.
    paced : bool
        For an own or constant cue on the clock: it is multiplied by everyone's recent pace. Windows, and constants
        that end, always are.
    """

    shape: Shape
    same_category: bool = True
    on_clock: bool = False
    latest_only: bool = False
    paced: bool = False


@dataclass(frozen=True)
class Where:
    """The venue half of a model.

    Attributes
    ----------
    by_category : bool
        It chooses within a given category, as in the paper, rather than among all venues.
    gap_breaks_hours : tuple of float
        The shared factors change at these times since the user's last check-in.
    """

    cues: tuple[VenueCue, ...]
    by_category: bool = False
    gap_breaks_hours: tuple[float, ...] = ()

    @property
    def n_levels(self) -> int:
        return len(self.gap_breaks_hours) + 1


@dataclass(frozen=True)
class When:
    """The time half of a model."""

    cues: tuple[TimeCue, ...]
    n_levels = 1


Half = Where | When


def factors_of(half: Half) -> list[Factor]:
    return list(dict.fromkeys(cue.factor for cue in half.cues))
