"""`Checkins`, the immutable data set, which records who was at which venue and when."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any, Self, TypeVar

import numpy as np
import pandas as pd

from stp_core.data.calendar import ROUNDING_HOURS, Calendar
from stp_core.data.display import html_table, main_facts
from stp_core.data.inferred_time import time_covered_by
from stp_core.data.ordering import Spans, sorted_codes, time_order
from stp_core.data.provenance import Provenance, with_selection
from stp_core.data.selected_time import SelectedTime
from stp_core.data.selection import Selection
from stp_core.errors import InputError
from stp_core.support.arguments import Length, check_number, in_hours

KM_PER_DEGREE = 111.2  # of latitude, or of longitude at the equator
# The columns of `Checkins.venues`, each with the value that stands for "unknown".
VENUE_COLUMNS = {"name": "", "category": "", "latitude": np.nan, "longitude": np.nan}
DATES_ALONE = (
    "The data has dates but no times of day, so results by the hour have no meaning. "
    "Read waiting times and rates only in whole days."
)
_DEFAULT_TEST_FRACTION = 0.2
_MINUTES_A_DAY = 24 * 60

SomeCheckins = TypeVar("SomeCheckins", bound="Checkins")


@dataclass(frozen=True, eq=False, repr=False)
class Checkins:
    """A data set of check-ins, sorted by time, then user, then venue. Make one with `read_checkins`.

    Attributes
    ----------
    hours : ndarray of shape (n_checkins,)
        The time of each check-in, as a number of hours. `calendar` relates these numbers to dates.
    user, venue : ndarray of shape (n_checkins,)
        The user and the venue of each check-in, as positions in `users` and `venues`.
    offset_hours : ndarray of shape (n_checkins,)
        Add this to `hours` to get the local time of each check-in.
    users : Index
        The user ids, as text.
    venues : DataFrame
        A row for each venue id, with ``name`` and ``category`` ("" if unknown), and ``latitude`` and ``longitude`` (NaN
        if unknown).
    friends : DataFrame
        A row for each pair of friends, with the ids ``user`` and ``friend``. If `directed` is true, the friend can
        influence the user, but the user cannot influence the friend.
    start_hours, end_hours : float
        The start and the end of the period that was observed.
    outages : tuple of (from, to)
        The periods in which data collection stopped or nearly stopped, in hours and in order.
    defaults : dict
        For simulated data, the settings of `fit` that it was simulated with.
    notes : tuple of str
        Sentences that say what was assumed, repaired or dropped when the data was read.
    dropped : DataFrame
        The rows that were left out when the data was read, each with the reason.
    files : tuple of Path
        The files that the data was read from. STP refuses to write an output over them.
    selected_time : object
        The time that `filter` or `select` kept. Its ``hours_of_week`` are the local hours that were kept, from 0 for
        Monday's first hour. Its ``gaps`` are the periods that were left out, as (from, to). Time that was not selected
        is not an outage.
    provenance : object
        The names and checksums of the files, the reading options, and the selections made since. `Model.export` writes
        them out.

    Examples
    --------
    >>> data
    <Checkins: 29,426 of 240 users at 219 venues, Mon 05 May 2025, 00:00 to Mon 14 Jul 2025, 12:58>
    >>> data.venues.head(3)
                      name category  latitude  longitude
    venue
    v001    Summit Taproom      Bar  39.72512 -104.99896
    v002   Sparrow Taproom      Bar  39.72787 -105.02086
    v003     Quartz Lounge      Bar  39.72562 -104.94877
    """

    hours: np.ndarray
    user: np.ndarray
    venue: np.ndarray
    offset_hours: np.ndarray
    users: pd.Index
    venues: pd.DataFrame
    friends: pd.DataFrame
    calendar: Calendar
    start_hours: float
    end_hours: float
    directed: bool = False
    simulated: bool = False
    outages: Spans = ()
    defaults: dict[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    dropped: pd.DataFrame = field(default_factory=pd.DataFrame)
    files: tuple[Path, ...] = ()
    selected_time: SelectedTime = field(default_factory=SelectedTime)
    provenance: Provenance = field(default_factory=Provenance)

    def __post_init__(self) -> None:
        for column in (self.hours, self.user, self.venue, self.offset_hours):
            column.flags.writeable = False

    @classmethod
    def from_table(
        cls,
        table: pd.DataFrame,
        calendar: Calendar,
        venues: pd.DataFrame | None = None,
        friends: pd.DataFrame | None = None,
        **fields: Any,
    ) -> Self:
        """Build a data set from rows that are already clean. Unlike `read_checkins`, this checks and repairs nothing.

        Parameters
        ----------
        table : DataFrame
            The columns ``user``, ``hours`` and ``venue``. Add ``offset_hours`` if some check-ins are not in the
            calendar's time zone.
        calendar : Calendar
            The object that relates ``hours`` to dates. Every data set has one as its `calendar` attribute, so pass that
            of the data set that the rows came from. It has three fields. If ``dated`` is true, hours count from the
            start of 1970, and otherwise they are plain numbers. If ``absolute`` is true, they are in UTC, and otherwise
            they are on a local clock. ``timezone`` is the name of the main time zone, or None. If your rows do not come
            from a data set, use `read_checkins`, which builds the calendar for you.
        venues, friends, **fields : optional
            Values for the attributes of the same names. By default, the period runs from the first check-in to the
            last.

        Returns
        -------
        Checkins

        Examples
        --------
        >>> table = data.to_frame().assign(hours=data.hours)[:100]
        >>> len(stp.Checkins.from_table(table, data.calendar, data.venues))
        100
        """
        user, users = sorted_codes(table["user"])
        venue, venue_ids = sorted_codes(table["venue"])
        hours = table["hours"].to_numpy(dtype=float)
        order = time_order(hours, user, venue)
        offsets = table["offset_hours"].to_numpy() if "offset_hours" in table else calendar.offsets_hours(hours)
        known = (pd.DataFrame() if venues is None else venues).reindex(venue_ids, columns=list(VENUE_COLUMNS))
        known = known.astype({"name": "str", "category": "str", "latitude": float, "longitude": float})
        return cls(
            hours=hours[order],
            user=user[order],
            venue=venue[order],
            offset_hours=offsets[order].astype(np.float32),
            users=users.rename("user"),
            venues=known.fillna(VENUE_COLUMNS).rename_axis("venue"),
            friends=pd.DataFrame(columns=["user", "friend"], dtype="str") if friends is None else friends,
            calendar=calendar,
            **{"start_hours": float(hours.min()), "end_hours": float(hours.max()), **fields},
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle only the fields, and leave out the cached properties."""
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    def __len__(self) -> int:
        return len(self.hours)

    def __repr__(self) -> str:
        period = " to ".join(map(self.calendar.label, (self.start_hours, self.end_hours)))
        return f"<Checkins: {len(self):,} of {len(self.users):,} users at {len(self.venues):,} venues, {period}>"

    def _repr_html_(self) -> str:
        """Return the table that a notebook shows for this data set."""
        return html_table("Check-ins", main_facts(self))

    @cached_property
    def categories(self) -> pd.Index:
        """The names of the categories. Venues that have no category are in a category named ""."""
        return pd.Index(self.venues["category"].unique(), name="category")

    @cached_property
    def venue_category(self) -> np.ndarray:
        """The category of each venue, as a position in `categories`."""
        return self.categories.get_indexer(self.venues["category"]).astype(np.int32)

    @cached_property
    def category(self) -> np.ndarray:
        """The category of each check-in, as a position in `categories`."""
        return self.venue_category[self.venue]

    @property
    def has_categories(self) -> bool:
        """Whether any venue has a category."""
        return bool((self.categories != "").any())

    @property
    def has_coordinates(self) -> bool:
        """Whether any venue has a latitude and a longitude."""
        return bool(self.venues["latitude"].notna().any())

    @cached_property
    def has_dates_alone(self) -> bool:
        """Whether all check-ins have the same local or UTC time of day, as when a file holds only dates."""
        if not self.calendar.dated or len(self) < 2 or self.hours[0] == self.hours[-1]:
            return False
        local_and_utc = (self.hours + self.offset_hours, self.hours)
        return any(np.ptp(np.rint(60 * clock) % _MINUTES_A_DAY) == 0 for clock in local_and_utc)

    @cached_property
    def venue_labels(self) -> pd.Series:
        """The name of each venue, or its id if it has no name. The index is the venue id."""
        return self.venues["name"].where(self.venues["name"] != "", self.venues.index)

    @cached_property
    def user_counts(self) -> np.ndarray:
        """The number of check-ins of each user, in the order of `users`."""
        return np.bincount(self.user, minlength=len(self.users))

    @cached_property
    def local_hour(self) -> np.ndarray:
        """The local time of each check-in, rounded down to whole hours since 1970 (or since hour 0)."""
        return np.floor(self.hours + self.offset_hours + ROUNDING_HOURS).astype(np.int32)

    @cached_property
    def links(self) -> np.ndarray:
        """An array with one row (source, target) for each way in which one user can influence another.

        The source is a friend whose check-ins can influence the target. Both are given as positions in `users`. A
        mutual friendship gives two rows, one for each direction.
        """
        pairs = np.column_stack([self.users.get_indexer(self.friends[role]) for role in ("friend", "user")])
        pairs = pairs[(pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])]
        if not self.directed:
            pairs = np.vstack([pairs, pairs[:, ::-1]])
        # Each pair becomes one integer. Sorting after pd.unique is ten times as quick as np.unique.
        codes = np.sort(pd.unique(pairs[:, 1] * len(self.users) + pairs[:, 0]))
        target, source = np.divmod(codes, len(self.users))
        return np.column_stack([source, target]).astype(np.int32)

    def to_frame(self) -> pd.DataFrame:
        """Return the check-ins as a table.

        Returns
        -------
        DataFrame
            The columns are ``user``, ``time`` and ``venue``. If the data has no dates, ``hours`` replaces ``time``.

        Examples
        --------
        >>> data.to_frame().head(3)
                  user                      time venue
        0  Yara Nyberg 2025-05-05 01:54:56-06:00  v031
        1  Chen Ekwall 2025-05-05 06:02:22-06:00  v176
        2   Chen Okoro 2025-05-05 06:50:54-06:00  v025
        """
        time_column = "time" if self.calendar.dated else "hours"
        times = self.calendar.to_times(self.hours)
        return pd.DataFrame({"user": self.users[self.user], time_column: times, "venue": self.venues.index[self.venue]})

    def select(self, rows: slice | np.ndarray, **changes: Any) -> Self:
        """Return some of the check-ins, chosen by row. The lists of users, venues and friends stay the same.

        Parameters
        ----------
        rows : slice or array
            The positions of the check-ins to keep, or True or False for each check-in.
        **changes
            New values for attributes, such as `end_hours`.

        Returns
        -------
        Checkins
            If the rows appear to have been chosen by time, only that time counts as observed, so that rates stay right.

        Examples
        --------
        >>> len(data.select(slice(1000)))
        1000
        """
        kept = np.zeros(len(self), bool)
        try:
            kept[rows if isinstance(rows, slice) else np.asarray(rows, None if len(rows) else int)] = True
        except (IndexError, TypeError) as error:
            raise InputError(
                f"Cannot select these rows. Give a slice, positions, or True or False for each of the {len(self):,}."
            ) from error
        return subset(self, kept, **time_covered_by(self, kept) | changes)

    def filter(
        self,
        start: Any = None,
        end: Any = None,
        users: Any = None,
        categories: Any = None,
        box: Any = None,
        hours: Any = None,
        weekdays: Any = None,
        venues: Any = None,
        name: str | None = None,
    ) -> Self:
        """Return the check-ins that meet all the given conditions. Users and venues with none of them are dropped.

        Parameters
        ----------
        start, end : str, datetime or float, optional
            Keep the check-ins at or after `start`, and before `end`.
        users, categories : sequence, optional
            The ids of the users, and the names of the categories, to keep.
        box : (south, west, north, east), optional
            Keep the venues within these latitudes and longitudes, in degrees. Venues with no position are dropped.
        hours, weekdays : sequence, optional
            The local hours to keep, from 0 to 23, and the weekdays to keep, as names or as numbers from 0 for Monday.
        venues : sequence, optional
            The ids of the venues to keep.
        name : str, optional
            Keep the venues whose names contain all these words, such as a chain's name. Case, accents and punctuation
            are ignored. A venue that has no name is searched by its id.

        Returns
        -------
        Checkins
            Only the selected time counts as observed, so that rates stay right. If `start` or `end` lies more than a
            day outside the data's period, the data's own start or end is used.

        Examples
        --------
        >>> data.filter("2025-06-01", "2025-07-01", hours=range(18, 24), weekdays=["Sat", "Sun"])
        <Checkins: 1,029 of 197 users at 134 venues, Sun 01 Jun 2025, 00:00 to Tue 01 Jul 2025, 00:00>
        """
        return Selection.asked(self, start, end, users, categories, box, hours, weekdays, venues, name).of(self)

    def split(self, test_days: Length | None = None, test_fraction: float | None = None) -> tuple[Self, Self]:
        """Split the check-ins at one time into an earlier training part and a later test part.

        Both parts keep the full lists of users and venues.

        Parameters
        ----------
        test_days : float, timedelta or str, optional
            The number of days at the end of the data to hold out for testing.
        test_fraction : float, optional
            The share of the check-ins to hold out, in place of `test_days`. It is 0.2 if neither is given.

        Returns
        -------
        train, test : Checkins

        Examples
        --------
        >>> train, test = data.split(test_days=14)
        >>> train
        <Checkins: 23,560 of 240 users at 219 venues, Mon 05 May 2025, 00:00 to Mon 30 Jun 2025, 12:58>
        >>> test
        <Checkins: 5,866 of 240 users at 219 venues, Mon 30 Jun 2025, 12:58 to Mon 14 Jul 2025, 12:58>
        """
        if test_days is not None and test_fraction is not None:
            raise InputError("Both test_days and test_fraction were given. Give one of them.")
        if not len(self):
            raise InputError("There are no check-ins to split. Select more of them.")
        if test_days is not None:
            check_number("test_days", days := in_hours(test_days, 24), least=0)
            if not days > 0:
                raise InputError(f"The test period is {days} days. Give a number above 0.")
            cut_hours = self.end_hours - 24 * days
        else:
            fraction = _DEFAULT_TEST_FRACTION if test_fraction is None else test_fraction
            if not (isinstance(fraction, Real) and 0 < fraction < 1):
                raise InputError(f"The test fraction is {fraction!r}. Give a number between 0 and 1.")
            cut_hours = float(self.hours[min(round(len(self) * (1 - fraction)), len(self) - 1)])
        cut = int(np.searchsorted(self.hours, cut_hours))
        if cut in (0, len(self)):
            part, change = ("train on", "shorter") if cut == 0 else ("test on", "longer")
            days = (self.end_hours - self.start_hours) / 24
            raise InputError(
                f"No check-ins are left to {part}: the data spans {days:.1f} days. Choose a {change} test."
            )
        how = {"test_fraction": float(fraction)} if test_days is None else {"test_days": float(days)}
        return (
            with_selection(subset(self, slice(cut), end_hours=cut_hours), self, {"part": "train", **how}),
            with_selection(subset(self, slice(cut, None), start_hours=cut_hours), self, {"part": "test", **how}),
        )


def subset(data: SomeCheckins, rows: slice | np.ndarray, **changes: Any) -> SomeCheckins:
    """Return a copy of `data` that has only these `rows`, which must be in time order.

    Other attributes stay the same unless `changes` replaces them. Unlike `Checkins.select`, this does not adjust the
    time that counts as observed.
    """
    columns = {name: getattr(data, name)[rows] for name in ("hours", "user", "venue", "offset_hours")}
    return replace(data, **columns, **changes)
