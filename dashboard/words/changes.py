"""Sentences about events and trends. An `event` is a row of `stp.events`, with its times in hours added."""

import numpy as np
import pandas as pd

from dashboard.tables.changes import first_and_last_day_hours
from dashboard.words.findings import Answer, Sentence, joined
from dashboard.words.selection import day_name
from dashboard.words.text import category_name, counted, percent, venue_names
from stp_core import Checkins

WHOLE_CITY, WHOLE_SELECTION = "The whole city", "The whole selection"
TRENDS_METHOD = (
    "Before and after are numbers of different people. The change is in the venue's share of the whole city, with "
    "events and outages left out. The likely range is a 95% interval for one venue. Among many venues some look "
    "changed by chance, so the status is stricter than the range."
)


def event_place(event: pd.Series, data: Checkins, everything: str = WHOLE_CITY) -> str:
    """Return the name of the place of an event, which is a run of unusually busy or quiet days.

    This is its busiest venue or its category. If the event affected all venues, the text `everything` is returned.
    """
    if event["scope"] != "venue":
        return everything if event["scope"] == "city" else f"Category: {category_name(event['category'])}"
    others = f" and {counted(len(event['venues']) - 1, 'venue')} nearby" if len(event["venues"]) > 1 else ""
    return venue_names(data.venues.loc[[event["venue"]]])[0] + others


def event_days(event: pd.Series, data: Checkins) -> str:
    """Return an event's days, such as "6 May 2024" or "6 to 8 May 2024"."""
    first, last = (day_name(data.calendar, hours) for hours in first_and_last_day_hours(event))
    if first == last:
        return first
    same_month = data.calendar.dated and first.split()[1:] == last.split()[1:]
    return f"{first.split()[0] if same_month else first} to {last}"


def usual_number(expected: float) -> str:
    """Return an `expected` number of people in words, such as "about 12" or "almost nobody"."""
    return "almost nobody" if expected < 0.5 else f"about {expected:,.0f}"


def described_events(events: pd.DataFrame, data: Checkins, everything: str = WHOLE_CITY) -> pd.DataFrame:
    """Return the table of unusually busy or quiet days (`events`) with three columns of text added.

    They are ``place``, ``days`` and ``tip`` (a tooltip). `everything` is the place name for an event that affects all
    venues.
    """
    rows = [event for _, event in events.iterrows()]
    events = events.assign(
        place=[event_place(event, data, everything) for event in rows], days=[event_days(event, data) for event in rows]
    )
    tips = [
        f"{event.days}. {event.place}: {event.people:,} people, usually {usual_number(event.expected)}"
        for event in events.itertuples()
    ]
    return events.assign(tip=tips)


def events_table(events: pd.DataFrame) -> pd.DataFrame:
    """Return the `described_events` as a table for reading."""
    columns = {
        "Days": events["days"],
        "Where": events["place"],
        "People": events["people"],
        "Usually": events["expected"].round(1),
        "Holiday": events["holiday"].where(events["holiday"] != ""),
    }
    return pd.DataFrame(columns).dropna(axis=1, how="all")


def one_event(event: pd.Series, data: Checkins, everything: str) -> Sentence:
    """Say where and when an event (unusually busy or quiet days) was, how many people came, and how many usually do.

    `everything` is the place name to use if the event affected all venues.
    """
    days, people = event_days(event, data), counted(event["people"], "person", "people")
    amount = "few" if event["people"] < event["expected"] else "many"
    usual = (
        "almost nobody" if event["expected"] < 0.5 else f"the usual {counted(event['expected'], 'person', 'people')}"
    )
    template = f"{{}} had unusually {amount} visitors {'from' if ' to ' in days else 'on'} {{}}. "
    return f"{template}In that time, {{}} came instead of {usual}.", event_place(event, data, everything), days, people


def unusual_days(events: pd.DataFrame, data: Checkins, everything: str, chosen: int | None = None) -> Answer:
    """Describe one event (unusually busy or quiet days), and say how many were found in all.

    `chosen` is that event's index in `events`, and the default is the first. `everything` is as for `one_event`.
    """
    if events.empty:
        return Answer(
            ("STP found {}.", "no unusually busy or quiet day"),
            ("No day stands out from the weeks around it by more than chance would explain.",),
        )
    event, counts = events.iloc[0] if chosen is None else events.loc[chosen], events["scope"].value_counts()
    places = {"venue": "at one place", "category": "in one category", "city": "everywhere"}
    parts = [f"{counts[scope]:,} {where}" for scope, where in places.items() if scope in counts]
    by_scope = f": {', '.join(parts)}" if len(parts) > 1 else ""
    found = f"STP calls unusually busy or quiet days an event. It found {counted(len(events), 'event')}{by_scope}."
    holiday = ("That included {}.", event["holiday"]) if event["holiday"] else None
    return Answer(one_event(event, data, everything), joined(holiday, (found,)))


def events_method(data: Checkins) -> str:
    """Return a note on how events (unusually busy or quiet days) are found, and on which ones can be missed."""
    outages = " Outages are left out." if data.outages else ""
    return (
        "An event is a run of days with far more people than the weeks around it, or far fewer for a category or the "
        "city. At most about 1 in 20 of those listed is due to chance. A gathering of fewer than 5 people is never "
        "listed, and a busy place needs several times its usual number." + outages
    )


def change_text(change: float) -> str:
    """Return a ratio as a signed percentage, such as "+40%", or as a multiple if it is large."""
    if not np.isfinite(change):
        return "from nobody"
    return f"×{change:,.0f}" if change >= 10 else f"{change - 1:+.0%}".replace("-", "−")


def change_range(low: float, high: float) -> str:
    """Return the interval of a change, such as "−20% to +40%"."""
    return f"{change_text(low)} or more" if np.isinf(high) else f"{change_text(low)} to {change_text(high)}"


def trends_table(trends: pd.DataFrame, weekly_people: list[list[int]]) -> pd.DataFrame:
    """Format rows of `stp.trends` as a table to show. `trends` must also have the venues' names.

    `weekly_people` has a list for each row, with that venue's number of visitors in each week.
    """
    return pd.DataFrame(
        {
            "Venue": venue_names(trends),
            "Status": trends["status"].str.capitalize().replace("Steady", "Could be chance"),
            "People by week": weekly_people,
            "Before": trends["before"],
            "After": trends["after"],
            "Change in share": trends["change"].map(change_text),
            "Likely range": list(map(change_range, trends["change_low"], trends["change_high"])),
        }
    )


def trends_found(trends: pd.DataFrame, weeks: int) -> Answer:
    """Say how many venues gained or lost visitors in the last `weeks` weeks, and name the clearest change.

    `trends` is the table from `stp.trends`, with the venues' names added.
    """
    period = f"the last {weeks} weeks" if weeks > 1 else "the last week"
    marked = trends[trends["status"] != "steady"]
    if marked.empty:
        return Answer(
            ("{} clearly became more or less popular in " + period + ".", "No venue"),
            ("No venue's share of all visitors changed by more than chance would explain.",),
        )
    counts, top = marked["status"].value_counts(), marked.iloc[0]
    parts = [f"{counts[status]:,} {status}" for status in ("rising", "new", "falling", "silent") if status in counts]
    before, after = (counted(top[end], "visitor") for end in ("before", "after"))
    headline = joined(
        ("{} " + f"clearly became more or less popular in {period}.", counted(len(marked), "venue")),
        ("For example, {} went from {} to {}.", venue_names(marked.head(1))[0], before, after),
    )
    detail = (
        f"Venues that changed clearly: {', '.join(parts)}. Each venue's share of all visitors is compared with its "
        f"share in the {f'{weeks} weeks' if weeks > 1 else 'week'} before."
    )
    return Answer(headline, (detail,))


def trends_sensitivity(trends: pd.DataFrame) -> str:
    """Say how large a fall in visitors could have gone undetected, or return "" if that cannot be judged.

    The size comes from the confidence interval of the busiest venue in `trends` that has no significant change.
    """
    steady = trends[(trends["status"] == "steady") & (trends["before"] > 0) & (trends["after"] > 0)]
    if steady.empty:
        return ""
    top = steady.loc[(steady["before"] + steady["after"]).idxmax()]
    return (
        f"Even at the busiest venue that is not marked, a fall of {percent(1 - top['change_low'] / top['change'])} "
        "could go unnoticed. At smaller venues, only much larger changes show."
    )
