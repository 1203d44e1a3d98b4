"""Sentences that describe a data set, a selection, a venue or a person.

An argument called `by_hour` is the table from `hour_by_weekday`, with 7 rows and 24 columns of counts.
"""

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from dashboard.words.findings import Answer, Sentence, joined
from dashboard.words.text import counted, duration, percent, person, venue_names
from stp_core import Checkins
from stp_core.dashboard_interface import WEEKDAYS, times_observed

# These were set by judgement.
FEWEST_TO_JUDGE = 5  # check-ins that a person needs for their habits to be described
_PEAK_FALSE_ALARM_RATE = 0.01
_SAME_SPOT_KM = 1e-6  # a smaller radius of gyration is rounding error

_FREQUENCIES = {
    "one day only": "on one day only",
    "less than weekly": "less than once a week",
    "weekly": "on a few days a week",
    "most days": "on most days",
}
_USUAL_TIMES = {
    "weekday daytime": "mostly in the daytime on weekdays",
    "weekday evenings": "mostly on weekday evenings",
    "weekends": "mostly at weekends",
    "mixed": "at no fixed time",
}


def peak(by_hour: pd.DataFrame, data: Checkins) -> str | None:
    """Return the busiest time as a phrase, such as "on Fridays from 19:00 to 20:00", or None if no time stands out.

    `by_hour` has counts by weekday and hour, and `data` says how often each of those hours was observed. The busiest
    hour of the week is named if it is significantly busier than the same hour on all days. Otherwise the busiest hour
    of the day is named if it is significantly busier than the average hour. Both are Poisson tests, with a Bonferroni
    correction for choosing the largest count.
    """
    counts, dated = by_hour.to_numpy(), data.calendar.dated
    observed = times_observed(data).reshape(7, 24) + 1e-9
    counts_by_hour, observed_by_hour = counts.sum(axis=0), observed.sum(axis=0)

    day, hour = divmod(int(counts.argmax()), 24)
    expected = counts_by_hour[hour] * observed[day, hour] / observed_by_hour[hour]
    if dated and pdtrc(counts[day, hour] - 1, expected) < _PEAK_FALSE_ALARM_RATE / counts.size:
        return f"on {WEEKDAYS[day]}s from {hour:02}:00 to {hour + 1:02}:00"

    hour = int(counts_by_hour.argmax())
    expected = counts_by_hour.sum() * observed_by_hour[hour] / observed_by_hour.sum()
    if pdtrc(counts_by_hour[hour] - 1, expected) < _PEAK_FALSE_ALARM_RATE / 24:
        return f"from {hour:02}:00 to {hour + 1:02}:00" if dated else f"in hour {hour} of the day"
    return None


def busiest_time(by_hour: pd.DataFrame, data: Checkins) -> Sentence:
    """Name the time that `peak` finds, or say that there is none."""
    when = peak(by_hour, data)
    return ("The busiest time is {}.", when) if when else ("No hour is clearly the busiest.",)


def contents(data: Checkins, by_hour: pd.DataFrame) -> Sentence:
    """Say how many people the data has, which period it covers, and at which time it is busiest."""
    people = counted(len(data.users), "person", "people")
    if not data.calendar.dated:
        return "{} checked in {}, over {}.", people, counted(len(data), "time"), duration(np.ptp(data.hours))
    first, last = (f"{time.day} {time:%b %Y}" for time in data.calendar.to_times(data.hours[[0, -1]]))
    opening = "{} checked in " + (f"on {first}" if first == last else f"from {first} to {last}")
    return joined((opening + ".", people), busiest_time(by_hour, data))


def selection(data: Checkins, popular: pd.DataFrame, by_hour: pd.DataFrame) -> Answer:
    """Give the number of selected check-ins, their busiest time and their busiest venue.

    `data` has only the selected check-ins, and `popular` is their table from `popular_venues`.
    """
    top, when = popular.iloc[0], peak(by_hour, data)
    n_tied = int((popular["checkins"] == top["checkins"]).sum()) - 1
    tied = ""
    if n_tied:
        tied = f" {n_tied:,} other venues have as many." if n_tied > 1 else " One other venue has as many."
    busiest = (
        "The busiest venue is {}, with " + f"{top['checkins']:,} of the {counted(len(data), 'check-in')}.",
        venue_names(popular.head(1))[0],
    )
    return Answer(
        joined(busiest, ("Over all venues, the busiest time is {}.", when) if when else None),
        (f"These check-ins were made by {counted(len(data.users), 'person', 'people')}.{tied}",),
    )


def venue(name: str, n_venues: int, n_visits: int, n_visitors: int) -> Sentence:
    """Say how many visits and visitors a venue or a group of venues had."""
    visits = f"{counted(n_visits, 'visit')} by {counted(n_visitors, 'person', 'people')}"
    return "{} had " + visits + (f" at {n_venues:,} venues." if n_venues > 1 else "."), name


def distance(km: float) -> str:
    """Return a distance as rounded text, such as "300 m" or "2.5 km". NaN becomes "unknown"."""
    if np.isnan(km):
        return "unknown"
    if km < 0.95:
        return f"{1000 * km:.0f} m"
    return f"{km:.1f} km" if km < 20 else f"{km:,.0f} km"


def regulars(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the `stp.people` table for people with enough check-ins, or all rows if nobody has enough."""
    enough = table[table["checkins"] >= FEWEST_TO_JUDGE]
    return enough if len(enough) else table


def everyone(table: pd.DataFrame) -> Answer:
    """Say how often the median person returns to a venue and how far they move. `table` has rows from `regulars`."""
    returns = (
        "For a typical person, {} of check-ins are at a place where they have been before.",
        percent(1 - table["new_share"].median()),
    )
    who = f" with {FEWEST_TO_JUDGE} check-ins or more" if table["checkins"].min() >= FEWEST_TO_JUDGE else ""
    typical = (f"The typical person is the middle one (the median) of the people{who}.",)
    if not (table["radius_km"] > _SAME_SPOT_KM).any():
        return Answer(returns, joined(typical, ("They have been to {}.", counted(table["venues"].median(), "venue"))))
    spread = "They usually stay within about {} of the middle of their area.", distance(table["radius_km"].median())
    return Answer(returns, joined(typical, spread))


def one_person(row: pd.Series) -> Answer:
    """Say how often one person returns to a venue and how far they move. `row` is their row from `stp.people`."""
    name, counts = person(row["user"]), f"{counted(row['checkins'], 'check-in')} at {counted(row['venues'], 'venue')}"
    if row["checkins"] < FEWEST_TO_JUDGE:
        return Answer(("{} has " + counts + ". That is too few to describe their habits.", name))
    returns = "{} of their check-ins were returns to a place that they knew.", percent(1 - row["new_share"])
    opening = "{} has " + counts + ".", name
    habits = [
        _FREQUENCIES[row["frequency"]],
        *([_USUAL_TIMES[row["usual_time"]]] if pd.notna(row["usual_time"]) else []),
    ]
    kind = (
        "They were passing through, and checked in {}."
        if row["presence"] == "passing through"
        else "They check in {}.",
        ", ".join(habits),
    )
    if not row["radius_km"] > _SAME_SPOT_KM:
        return Answer(joined(opening, kind), returns)
    spread = "They usually stay within about {} of the middle of their area.", distance(row["radius_km"])
    return Answer(joined(opening, kind), joined(returns, spread))
