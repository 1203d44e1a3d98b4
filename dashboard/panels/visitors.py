"""The views of the Venues page that are about a place's people: its visitors, its regulars, and where else they go."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
import streamlit as st

import stp_core as stp
from dashboard import analyses, place_analyses, state, ui, url
from dashboard.figures import areas, maps
from dashboard.figures import visitors as figures
from dashboard.figures.data import with_outages
from dashboard.figures.theme import BLUE, FAINT
from dashboard.figures.venues import ranked
from dashboard.tables import visitors as tables
from dashboard.tables.overview import popular_venues
from dashboard.tables.places import Place, branches, with_venue_columns
from dashboard.tables.venues import before_and_after
from dashboard.words import visitors as words
from dashboard.words.exploring import distance
from dashboard.words.text import person, venue_names
from stp_core.dashboard_interface import PLACES_FALSE_DISCOVERY_RATE, TRIP_HOURS, hexagon_degrees

_CHART_HEIGHT, _MIX_HEIGHT, _MAP_WIDTH, _MAP_HEIGHT = 230, 185, 440, 340  # pixels
_MOST_ROWS, _LISTED_STOPS, _LISTED_OTHERS = 2000, 6, 50
_AREA_KM = 0.75  # the width of a hexagon; its corners are then just within the distance that counts as near a branch
_CITY = "The whole city"


def titled_download(title: str, file_name: str, table: pd.DataFrame, for_viewers: bool = False) -> None:
    """Show a small title for a chart, with a button beside it that downloads the chart's table.

    A read-only dashboard offers the download only if `for_viewers` is true.
    """
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        ui.note("{}", title)
        ui.download_csv(
            "CSV",
            state.download_name(file_name),
            table,
            for_viewers=for_viewers,
            type="tertiary",
            key=f"download {file_name}",
        )


def dated_weeks(weeks: pd.DataFrame, data: stp.Checkins) -> pd.DataFrame:
    """Return a `weekly_history` for downloading, with each week's start as a time."""
    return weeks.assign(start_hours=data.calendar.to_times(weeks["start_hours"])).rename(
        columns={"start_hours": "start"}
    )


def show_mix(shares: pd.DataFrame, colours: Mapping[str, str]) -> None:
    """Show bar charts of the kinds of people, with one chart for each way to classify them, such as by frequency.

    `shares` is the table from `mix_of_kinds`. `colours` maps each of its columns of shares to a colour.
    """
    groupings = list(shares.groupby("grouping", sort=False))
    for column, (grouping, rows) in zip(st.columns(len(groupings)), groupings, strict=True):
        with column, st.container(gap="xsmall"):
            ui.note(words.GROUPINGS[grouping])
            ui.chart(figures.mix(rows, colours, _MIX_HEIGHT if len(colours) > 1 else 140), f"mix {grouping}")
    has_times = "usual_time" in set(shares["grouping"])
    titled_download(
        words.KINDS_NOTE + ("" if has_times else " This data has no times of day."),
        "kinds.csv",
        shares,
        for_viewers=True,
    )


def visitors_in_city(place: Place) -> np.ndarray:
    """Return the people who visited the place, as positions in the ``users`` of `place_analyses.city`."""
    city = place_analyses.city()
    return np.unique(city.user[place.rows(city)])


def _show_areas(place: Place, name: str, find: Callable[..., pd.DataFrame], share: float) -> pd.DataFrame | None:
    """Show a map of hexagonal areas with their numbers of the place's visitors, and return the table of areas.

    ``find(city, rows, km)`` computes that table, which is cached under `name`. The result is None if there is no map.
    The map opens on a region with at least this `share` of the areas' weight, where a weight is the square of the
    number of people.
    """
    city = place_analyses.city()
    own = state.remember(("city branches", place.choice), lambda: branches(city, place), of="data")
    if maps.placed(own).empty:
        ui.note("{} has no coordinates, so there is no map.", place.name)
        return None
    cells = state.remember((name, place.choice), lambda: find(city, place.rows(city), _AREA_KM), of="data")
    if cells.empty:
        ui.note("Its visitors checked in at no such area.")
        return None

    def draw() -> maps.Map:
        frame = maps.frame_around(cells, cells["people"] ** 2, share, _MAP_WIDTH, _MAP_HEIGHT)
        width_degrees = hexagon_degrees(city.venues["latitude"].median(), _AREA_KM)
        return figures.areas_map(cells, width_degrees, own, popular_venues(city, analyses.MOST_POPULAR), frame)

    ui.deck(state.remember((name, "map", place.choice), draw, of="data"), state.workspace().basemap)
    ui.colour_key(areas.hexagon_key(cells["people"].max(), ("person", "people")) | {place.name: figures.BRANCH})
    return cells


def show_visitors(place: Place) -> None:
    """Show new and returning people, how many newcomers come back, what kinds of people come, and from where."""
    data = state.need_data()
    rows = place.rows(data)
    ui.answer(*words.loyalty(place.name, tables.key_figures(data, rows)))
    left, right = st.columns(2, gap="medium")
    with left, st.container(gap="xsmall"):
        weeks = tables.weekly_history(data, rows)
        titled_download("New and returning people, by week", "weeks.csv", dated_weeks(weeks, data), for_viewers=True)
        picture = with_outages(figures.new_and_returning(weeks, data.calendar, _CHART_HEIGHT), data)
        ui.chart(picture.update_traces(showlegend=True), "new")  # `with_outages` leaves only its own entry
    with right, st.container(gap="xsmall"):
        months = tables.retention(data, rows)
        titled_download(
            "How many of each month's newcomers came back (retention)", "retention.csv", months, for_viewers=True
        )
        if months["followed"].any():
            ui.chart(figures.retention(months, data.calendar.dated, _CHART_HEIGHT), "retention")
        else:
            ui.paragraph("No newcomer can be followed for 28 days, so it is too early to tell.")
    ui.note("A first visit is the first in this data, so the early weeks count old customers as new. Grey bars rest on "
            "fewer than five people.")  # fmt: skip

    ui.subheading("What kinds of people come")
    kinds = place_analyses.kinds_in_city()
    shares = tables.mix_of_kinds(kinds, {"here": visitors_in_city(place), "city": np.arange(len(kinds))})
    ui.colour_key({f"Visitors of {place.name}": BLUE, "All people": FAINT})
    show_mix(shares, {"here": BLUE, "city": FAINT})

    ui.subheading("The area that they come from")
    if (cells := _show_areas(place, "home areas", tables.home_areas, 0.75)) is not None:
        titled_download(words.home_areas(cells, _AREA_KM), "home_areas.csv", cells)


def show_regulars(place: Place) -> None:
    """List everyone who visited the place on two days or more, with their last visit and their chance of coming back.

    Each person also has a status, such as "Still coming" or "Overdue".
    """
    city = place_analyses.city()
    venues, button = place.ids_in(state.need_data()), analyses.button_if_huge("Find the regulars")
    table = state.background(
        "Finding the regulars",
        lambda job: stp.regulars(city, venues, words.RETURN_DAYS),
        place.choice,
        of="data",
        button=button,
    )
    if table is None:
        return
    ui.explained(*words.regulars(place.name, table, (city.end_hours - city.start_hours) / 24))
    if table.empty:
        return
    counts = table["status"].value_counts()
    with st.container(horizontal=True, vertical_alignment="center"):
        status = st.segmented_control(
            "Status",
            ["all", *words.STATUSES],
            format_func=lambda name: (
                f"{words.STATUSES.get(name, 'All')} ({counts.get(name, 0) if name != 'all' else len(table):,})"
            ),
            key=url.lasting_key("status", "all", words.STATUSES),
            required=True,
            label_visibility="collapsed",
        )
        ui.download_csv("Regulars", state.download_name("regulars.csv"), table)
    shown = table[(table["status"] == status) | (status == "all")].head(_MOST_ROWS)
    rows = pd.DataFrame(
        {
            "Person": shown["user"].map(person),
            "Days with a visit": shown["visits"],
            "Last visit": shown["last"].dt.date if city.calendar.dated else shown["last"] // 24,
            "Status": shown["status"].map(words.STATUSES),
            "Chance of coming in 28 days": 100 * shown["return_chance"],
            "Usual branch": venue_names(city.venues.loc[shown["venue"]]) if place.is_group else None,
        }
    )
    formats = {
        "Chance of coming in 28 days": st.column_config.ProgressColumn(
            min_value=0, max_value=100, format="%.0f%%", color="blue"
        ),
        "Last visit": st.column_config.DateColumn(format="D MMM YYYY") if city.calendar.dated else "Last visit (day)",
    }
    rows = rows.dropna(axis=1, how="all") if len(rows) else rows
    ui.table(rows, "regulars", url.to_people(shown["user"]), column_config=formats, height=ui.rows_high(rows))
    ui.notes(
        "People are overdue if they have been away for 28 days, or for much longer than they usually are. They have "
        "stopped if both are true, or after 12 weeks. Only those who still check in elsewhere say something about "
        "this place. The chance is learned from who came back in earlier weeks of this data.",
        "Click a row for the profile.",
    )


def _show_stops(place: Place) -> None:
    """Show the venues that people were at just before the place, and those that they went on to."""
    whole = state.in_use().dataset.data
    stops = before_and_after(whole, place.has_venue(whole), analyses.trips(), analyses.selected_rows())
    for column, title, table in zip(st.columns(2), ("The stop before", "The stop after"), stops, strict=True):
        with column, st.container(gap="xsmall"):
            if table.empty:
                ui.note(f"{title}: no trip of under {TRIP_HOURS} hours is in the data.")
                continue
            titled_download(title, f"stop_{title.split()[-1]}.csv", table)
            top = table.head(_LISTED_STOPS)
            ui.chart(
                ranked(venue_names(top), top["trips"], "Trips", height=_CHART_HEIGHT),
                title,
                url.to_venues(top["venue"]),
            )


def _show_overlap(overlap: pd.DataFrame) -> None:
    is_favoured = overlap["q_value"] <= PLACES_FALSE_DISCOVERY_RATE
    others = overlap[~is_favoured].nlargest(_LISTED_OTHERS, "shared")
    shown = pd.concat([overlap[is_favoured].head(_MOST_ROWS), others])
    titled_download(
        "The favoured venues come first, then those with the most people in common.", "overlap.csv", overlap
    )
    rows = pd.DataFrame(
        {
            "Venue": venue_names(shown),
            "People in common": shown["shared"],
            "Share of its visitors (%)": (100 * shown["share"]).round(1),
            "Times what chance gives (lift)": shown["lift"].round(1),
            "Favoured": np.where(is_favoured[shown.index], "Yes", "Not clearly"),
        }
    )
    ui.table(rows, "overlap", url.to_venues(shown["venue"]), height=ui.rows_high(rows, 6))


def _show_gaps(place: Place) -> None:
    """Show the areas where the place's visitors go and it has no venue, on a map and in a table."""
    ui.subheading("Where they go, and it has no branch")
    left, right = st.columns(2, gap="medium")
    with left, st.container(gap="xsmall"):
        cells = _show_areas(place, "gaps", tables.areas_without_branch, 0.6)
    if cells is None:
        return
    table = cells.assign(name=place_analyses.city().venue_labels[cells["venue"]].to_numpy())
    shown = cells.head(_LISTED_OTHERS)
    rows = pd.DataFrame(
        {
            "Area around": venue_names(place_analyses.city().venues.loc[shown["venue"]]),
            "Its visitors there": shown["people"],
            "Nearest branch": shown["km_to_nearest"].map(distance),
        }
    )
    with right, st.container(gap="xsmall"):
        ui.table(rows, "gaps", url.to_venues(shown["venue"]), height=ui.rows_high(rows, 8))
        note = f"Areas are {distance(_AREA_KM)} wide. A branch with no check-in in the data is not known."
        titled_download(note, "areas_without_branch.csv", table)


def show_elsewhere(place: Place) -> None:
    """Show the other venues that the place's visitors go to, and the areas where it could open a branch."""
    city, venues = place_analyses.city(), place.ids_in(state.need_data())
    overlap = state.remember(
        ("overlap", place.choice), lambda: with_venue_columns(stp.overlap(city, venues), city), of="data"
    )
    ui.explained(*words.shared_visitors(place.name, overlap))
    if overlap.empty:
        return
    _show_overlap(overlap)
    _show_gaps(place)
    ui.subheading("Just before and just after a visit")
    _show_stops(place)
