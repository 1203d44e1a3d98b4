"""Read a source of check-ins. `read_checkins` runs the steps that the package's docstring lists."""

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from inspect import signature
from typing import Any, Concatenate, ParamSpec, TypeAlias

import numpy as np
import pandas as pd

from stp_core.data.checkins import VENUE_COLUMNS, Checkins, subset
from stp_core.data.selected_time import SelectedTime
from stp_core.errors import InputError, warn
from stp_core.reading.cells.table import pluralize
from stp_core.reading.columns.choices import chosen_columns, require_roles
from stp_core.reading.folder import Manifest, read_manifest
from stp_core.reading.formats.frames import from_frame
from stp_core.reading.formats.matlab import read_matlab
from stp_core.reading.formats.sources import File, OpenedSource, Source, open_source
from stp_core.reading.health import checks, oddities
from stp_core.reading.health.outages import detected_outages
from stp_core.reading.health.time_checks import compare_time_columns
from stp_core.reading.input_record import with_provenance
from stp_core.reading.joining import read_joined
from stp_core.reading.places.venues import describe_venues
from stp_core.reading.rows import parse_rows, refuse_if_empty, resolve_row_times, without_repeats
from stp_core.reading.side_files import add_venues, read_friends
from stp_core.reading.times.clocks import zone_name
from stp_core.reading.trips import trips_to_checkins
from stp_core.support.reading_options import OPTIONS, ReadingOptions

Data: TypeAlias = Checkins | Source
Arguments = ParamSpec("Arguments")


def _takes_options(
    options: Callable[Arguments, ReadingOptions],
) -> Callable[[Callable[[Source, ReadingOptions], Checkins]], Callable[Concatenate[Source, Arguments], Checkins]]:
    """Make a decorator that turns ``function(source, options)`` into ``function(source, friends=..., venues=...)``.

    The decorated function accepts the arguments of the class `options`, and shows them in its signature. The list of
    reading options is then written in one place only.
    """

    def decorate(function: Any) -> Any:
        public: Any = wraps(function)(lambda source, *args, **named: function(source, options(*args, **named)))
        own = signature(function)
        public.__signature__ = own.replace(
            parameters=[own.parameters["source"], *signature(options).parameters.values()]
        )
        return public

    return decorate


@_takes_options(ReadingOptions)
def read_checkins(source: Source, options: ReadingOptions) -> Checkins:
    """Read check-ins. The result's `notes` and `dropped` say what was assumed, corrected or dropped.

    Parameters
    ----------
    source : path, open binary file, list of those, or DataFrame
        Delimited text, xlsx, JSON, Parquet, .mat or GPS tracks, which may be in a gzip or zip file. It may also be a
        data folder, or one person's export from an app. A folder, a zip or a list of like tables is one data set.
    friends, venues : path, open binary file or DataFrame, optional
        `friends` lists pairs of users. `venues` lists the venues' names, categories and coordinates. Each replaces the
        file of the same kind in a data folder.
    timezone : str, optional
        The local time zone, such as ``America/New_York``. By default it comes from the offsets in the data, or else
        from the coordinates.
    columns : dict, optional
        The column for each role, by name or by number from 1: ``{"user": "pessoa", "venues.name": 2}``. An empty name
        turns a role off. For the end of a trip, use keys such as ``"end.venue"``.
    directed : bool, optional
        If true, a friend can influence the user, but not the reverse. By default links are mutual, unless the source
        says otherwise.
    day_first : bool, optional
        Whether 01/02/2015 is 1 February. It is needed only if no date in the file settles the order.
    merge_repeats : bool
        Drop a check-in that is at the same venue as the user's previous one, and within 10 minutes of it.
    file_timezone : str, optional
        The zone that the times are written in. Give it if the file states no zone, or a wrong one.
    time_unit : {"seconds", "minutes", "hours", "days"}, optional
        The unit of times that are plain numbers.
    time_origin : str or date, optional
        The date that such numbers count from, such as ``"2001-01-01"``. With a unit and no origin, the data has no
        calendar.
    group_metres : float, optional
        Positions within about this distance become one venue. With `merge_repeats`, each stay in a GPS track becomes
        one check-in, and the fixes recorded while moving are left out.
    one_person : bool
        If true, all the rows belong to one person.
    trips : {"starts", "ends", "both"}, optional
        Which ends of a trip become check-ins, if each row has a start and an end. By default the starts do.

    Returns
    -------
    Checkins

    Raises
    ------
    InputError
        If the source cannot be read. The message gives the cause and the remedy.

    Examples
    --------
    >>> stp.read_checkins("sample_data/checkins.csv", friends="sample_data/friends.csv", timezone="America/Denver")
    <Checkins: 29,425 of 240 users at 219 venues, Mon 05 May 2025, 01:54 to Mon 14 Jul 2025, 12:58>
    """
    zone, file_zone = (zone_name(each) if each else None for each in (options.timezone, options.file_timezone))
    options, columns = replace(options, timezone=zone, file_timezone=file_zone), options.columns
    opened = open_source(source)
    for kind, side_file in {"friends": options.friends, "venues": options.venues}.items():
        if side_file is not None:
            side = open_source(side_file)
            setattr(opened, kind, side.main)
            opened.paths += side.paths
    if isinstance(opened.main, File) and opened.main.is_matlab:
        _refuse_table_options(opened.main.name, options)
        data = _from_matlab(opened.main, opened.venues, columns, options.merge_repeats)
    else:
        data = _from_table(opened, options)

    notes = list(data.notes)
    if (zone or file_zone) and not data.calendar.dated:
        notes.append(f"The time zone {zone or file_zone} was not used, because the data has no calendar.")
    if options.directed is not None or options.friends is not None:
        data = replace(data, directed=bool(options.directed))
    if opened.friends is not None:
        pairs = read_friends(opened.friends, data.users, data.directed, columns, notes)
        data = replace(data, friends=pairs)
    data = replace(data, notes=(*notes, *checks.whole_set_notes(data)), files=opened.paths)
    return with_provenance(data, source, options)


def as_checkins(data: Data, name: str = "data") -> Checkins:
    """Return `data` as `Checkins`. A DataFrame, a path or an open file is read with the default options.

    `name` is what error messages and warnings call the argument.
    """
    if isinstance(data, Checkins):
        return data
    if not (isinstance(data, pd.DataFrame | str | os.PathLike) or hasattr(data, "read")):
        hint = " Its check-ins are its `.data`." if isinstance(getattr(data, "data", None), Checkins) else ""
        raise InputError(f"The {name} is a {type(data).__name__}. Give check-ins, a DataFrame or a path.{hint}")
    read = read_checkins(data)  # type: ignore[arg-type]
    if len(read.dropped):
        rows = pluralize(len(read.dropped), "row")
        warn(f"Reading the {name} dropped {rows}. `read_checkins` gives notes that say why.")
    return read


def _from_table(opened: OpenedSource, options: ReadingOptions) -> Checkins:
    """Read check-ins from any source except a MATLAB file. The caller adds the friends afterwards."""
    manifest = read_manifest(opened.manifest) if opened.manifest else Manifest()
    chosen = chosen_columns(options.columns, "checkins")
    table = read_joined(opened.main, "checkins", chosen)
    refuse_if_empty(table)
    table.trusted = opened.manifest is not None
    roles = require_roles(table, "checkins", chosen, options.one_person, bool(options.trips))
    compare_time_columns(table, roles, options)
    trips_to_checkins(table, roles, options)
    rows = parse_rows(table, roles, options)
    venues = describe_venues(table, roles.columns, rows.kept, rows.venue, rows.labels, rows.points)
    if opened.venues is not None:
        venues = add_venues(
            venues, opened.venues, options.columns, table.notes, table.trusted and options.venues is None
        )
    resolved = resolve_row_times(table, rows, roles.columns, venues, options, manifest.timezone)
    checkins = without_repeats(table, rows, resolved, venues, bool(options.merge_repeats))
    if not table.trusted:
        oddities.report_row_numbers(table, roles, rows.user, rows.kept)
        oddities.report_placeholders(table, venues, rows.venue.codes, rows.kept)
    notes, dropped = (*table.dropped_notes(), *table.notes), table.dropped_rows()
    del table, rows  # A large file's text is most of the memory in use.

    start, end = checkins["hours"].iloc[[0, -1]]
    # The times in a data folder's manifest mean nothing if the folder is read on another time scale.
    is_same_scale = resolved.calendar.absolute == manifest.absolute and resolved.calendar.dated == manifest.dated
    if is_same_scale:
        start, end = min(start, manifest.start_hours), max(end, manifest.end_hours)
    data = Checkins.from_table(
        checkins,
        resolved.calendar,
        venues,
        start_hours=float(start),
        end_hours=float(end),
        directed=manifest.directed,
        simulated=manifest.simulated,
        defaults=manifest.defaults,
        notes=notes,
        dropped=dropped,
    )
    if is_same_scale:
        data = _with_selected_time(data, manifest.selected_time)
        if manifest.outages is not None:
            return replace(data, outages=manifest.outages)
    return replace(data, outages=detected_outages(data))


def _with_selected_time(data: Checkins, selected: SelectedTime) -> Checkins:
    """Return a copy of `data` that records `selected`, the time that a filter had kept when the data was saved.

    The filter's hours of the week are discarded, with a note, if some check-ins lie outside them. That can happen when
    the folder is read in another time zone.
    """
    if selected.weekly(data.calendar).contains(data.hours + data.offset_hours).all():
        return replace(data, selected_time=selected)
    note = "The folder's selection of hours was not used, because some check-ins lie outside it."
    return replace(data, selected_time=SelectedTime(gaps=selected.gaps), notes=(*data.notes, note))


def _refuse_table_options(file_name: str, options: ReadingOptions) -> None:
    """Raise an `InputError` if the user gave an option that does not apply to a MATLAB file."""
    for option in ("time_unit", "time_origin", "group_metres", "one_person", "trips"):
        if getattr(options, option):
            raise InputError(
                f"{file_name} has a fixed layout.", f"Leave out {OPTIONS[option]['flag']}.", option, [None]
            )


def _from_matlab(
    file: File, venues: File | pd.DataFrame | None, columns: Mapping[str, object] | None, merge: bool
) -> Checkins:
    """Read check-ins from a MATLAB file and an optional file of `venues`.

    `columns` holds the user's choices of columns for the file of venues. If `merge` is true, a check-in is dropped if
    it is at the same venue as the user's previous one and within 10 minutes of it.
    """
    data = read_matlab(file.parts[0], file.name)
    notes = list(data.notes)
    if venues is not None:
        data = replace(data, venues=add_venues(data.venues, venues, columns, notes).fillna(VENUE_COLUMNS))
    rapid, _ = checks.close_together(data.hours, data.user, data.venue)
    table = from_frame(data.to_frame(), file.name)
    checks.report_rapid_repeats(table, np.flatnonzero(rapid), merge)
    notes += table.dropped_notes() + table.notes
    data = subset(data, ~rapid if merge else slice(None), notes=tuple(notes), dropped=table.dropped_rows())
    return replace(data, outages=detected_outages(data))
