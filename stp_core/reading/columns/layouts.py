"""The usual headings of each column role, and the layouts of well-known data sets.

Headings are matched as regular expressions, after `normalize_heading` has removed their case and punctuation. So the
pattern "userid" also matches "User ID" and "user_id".
"""

import re
import unicodedata
from dataclasses import dataclass, field, replace
from functools import lru_cache

MAX_HEADING_CHARACTERS = 100  # Only this much of a cell is matched, which bounds the time that matching takes.

_PLACE = "venue|poi|place|location|loc|spot|business|item|store|shop|site"
_PERSON = "user|person|customer|member|visitor|device|individual|subject|participant|entity"
_ID = "(id|idx|key|no|number)"
_EVENT = "(check(ed)?in|visit(ed)?|event|created|start(ed)?|arrival|arrived|tracked|recorded|captured|taken)"
_STAMP = "(time|timestamp|datetime|dateandtime|ts)"
_UNIT = "(s|ms|us|ns|sec|secs|seconds|millis)?"


def _coordinate_headings(words: str) -> list[str]:
    """Return the patterns for the headings of one coordinate, given the `words` for it, such as "latitude|lat"."""
    parent = "(location|geo|position|coords|coordinates|geometry(location)?)"
    return [f"({_PLACE})({words})", f"(gps|geo)?({words})(e7|deg|degrees)?", f"({_PLACE})?{parent}({words})"]


# The patterns of each role are in order of preference. If two columns match the same pattern, the user must choose.
CHECKIN_HEADINGS = {
    "user": [
        f"user{_ID}|(user)?uid",
        "user",
        f"({_PERSON}){_ID}",
        f"{_PERSON}|who",
        f"({_PERSON}|screen)name",
        "(id)?(usuario|utilizador|utilisateur|benutzer|nutzer|utente|gebruiker|пользователь|用户|ユーザー|사용자)(id)?",
    ],
    "time": [
        f"{_EVENT}?(utc{_STAMP}|({_STAMP}|at)utc)|utc|(unix|epoch){_STAMP}?{_UNIT}",
        f"{_EVENT}?{_STAMP}{_UNIT}|{_EVENT}(at|on)|when",
        f"local{_STAMP}|{_STAMP}local|check(ed)?in|created|start|arrival|timeofday|clock|t",
        "(date|time)taken|fecha(y)?hora|data(e)?h?ora|date(et)?heure|horodatage|zeit(stempel|punkt)|tijdstip|时间|日時|일시",
        "hora|heure|uhrzeit|zeit|ora|tijd|время|時刻|시간",
    ],
    "date": [f"({_EVENT}|local|utc)?date(utc|local)?", "(start)?day", "fecha|data|datum|дата|日期|日付|날짜"],
    "hours": ["(time)?hours"],
    "venue": [
        f"(venue|poi|place|location|loc|spot|business){_ID}|vid|lid",
        f"({_PLACE}|geo){_ID}|pid",
        f"{_PLACE}|where",
        f"({_PLACE})name",
        f"cluster({_ID}|label)?",
        "(id)?(lugar|local|sitio|lieu|ort|luogo|plaats|место|地点|場所|장소)(id)?",
    ],
    "name": [f"({_PLACE})name", "venue|poi|place"],
    "category": [
        f"({_PLACE})?(category|cat|categ|categories)name",
        f"({_PLACE}|main|primary)?(category|cat|categ|categories)|({_PLACE})(type|theme|(primary|main)category)",
        f"({_PLACE})?(category|cat){_ID}",
        "categoria|categorie|kategorie|категория|类别|カテゴリー?|카테고리",
    ],
    "latitude": [
        *_coordinate_headings("latitude|lat"),
        "y|geom(etry)?y",
        "latitud(ine)?|breite(ngrad)?|широта|纬度|緯度|위도",
    ],
    "longitude": [
        *_coordinate_headings("longitude|long|lon|lng"),
        "x|geom(etry)?x",
        "longitud(ine)?|lange(ngrad)?|долгота|经度|経度|경도",
    ],
    "point": [
        "geometry|geom|wkt|point|coordinates|coords|latlng|latlon|latlong|lonlat|lnglat",
        "(the|wkb)geom(etry)?|wkb|geog(raphy)?",
    ],
    "zone": ["(timezone|tz|utc)offset(min|mins|minutes|hours|seconds)?", "timezone|tz"],
}
VENUE_HEADINGS = {
    "venue": [*CHECKIN_HEADINGS["venue"][:2], "id", *CHECKIN_HEADINGS["venue"][2:], "name"],
    "name": [f"({_PLACE})?name|title", "venue|poi|place"],
    **{role: CHECKIN_HEADINGS[role] for role in ("category", "latitude", "longitude", "point")},
}
# Influence runs from the friend to the user. So a source, or a person who is followed, has the role of the friend.
FRIEND_HEADINGS = {
    "user": [f"(target|to|dst|destination|follower){_ID}?", f"(user|uid|u|node|id){_ID}?[1a]?"],
    "friend": [
        f"(source|from|src|origin|followee|followed|following|friends?){_ID}?|fid|v",
        f"(user|uid|u|node|id){_ID}?[2b]",
    ],
}
# The headings of a column that goes with a date, and counts the hours, minutes or seconds since midnight.
SINCE_MIDNIGHT_HEADINGS = [f"(start)?({unit})s?(ofday)?" for unit in ("hour|hr", "minute|min", "second|sec")]
# The headings of columns that do not identify people.
NOT_A_USER_HEADING = (
    "(id|no|index|row|unnamed)?\\d*|notes?|comments?|description|address|city|country|rating|price|amount|activity|type"
    "|ele(vation)?|alt(itude)?|speed|heading|bearing|course|(horizontal|vertical)?acc(uracy)?|[hvp]dop|sat(ellites)?"
    "|batt(ery)?|provider|duration|year|month|weekday|hour|minute|second|ampm"
)
# The end of a trip has its own columns for these roles, which the user chooses with keys such as "end.venue".
_END_HEADINGS = {role: patterns for role, patterns in CHECKIN_HEADINGS.items() if role not in ("user", "hours", "zone")}
HEADINGS = {"checkins": CHECKIN_HEADINGS, "venues": VENUE_HEADINGS, "friends": FRIEND_HEADINGS, "end": _END_HEADINGS}
_ANY_HEADING = re.compile("|".join(p for roles in HEADINGS.values() for patterns in roles.values() for p in patterns))

# A cell that holds a time of day with no date.
TIME_OF_DAY = r"[^\d+−-]{0,8}\d{1,2}([:.h]\d\d|:\d)([:.]\d\d?([.,]\d+)?)?[^\d]{0,8}([+-]\d\d:?\d\d)?"
_DEGREES = r"[+−-]?\d{1,3}[.,]\d+([eE][+-]?\d+)?|0"
# What the cells of each role look like. These patterns tell apart the layouts that have no header.
CELL_PATTERNS = {
    "time": r".*\d:\d\d.*|\d+[-/.]\w+[-/.]\d+|\d{9,19}(\.\d+)?",
    "latitude": _DEGREES,
    "longitude": _DEGREES,
    "point": r"[^\d,]*\d+\.\d+°?[, ]+-?\d+\.\d+\D*",
    "zone": r"[+−-]?\d{1,3}(\.0)?",
}


@lru_cache(10_000)
def normalize_heading(heading: str) -> str:
    """Reduce a heading to lower-case letters and digits, so that "User ID" and "user_id" both become "userid".

    Accents are removed. So are a unit in brackets, RecBole's type suffix (":token") and GeoJSON's "properties." prefix.
    A bracketed "(UTC)" is kept, and "GMT" becomes "utc".
    """
    heading = re.sub(
        r":(token|float)(_seq)?$|^properties\.|(?<=\w)\s*[(\[](?!(utc|gmt)[)\]]).*[)\]]$", "", heading.strip().lower()
    )
    heading = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", heading)))
    heading = re.sub(r"(?<![a-z])gmt(?![a-z])", "utc", heading)
    heading = re.sub(r"^(user|venue)\.\1_", r"\1", heading)  # Nested JSON gives headings such as venue.venue_id.
    return re.sub(r"[\W_]", "", heading)


def is_known_heading(heading: str) -> bool:
    """Return whether this is a usual heading for any role, in a file of check-ins, venues or friends."""
    return _is_known(normalize_heading(heading[:MAX_HEADING_CHARACTERS]))


@lru_cache(10_000)
def _is_known(normalized_heading: str) -> bool:
    """Match against all the usual headings. That is slow, and a file's first rows are asked about several times."""
    return bool(_ANY_HEADING.fullmatch(normalized_heading))


@dataclass(frozen=True)
class Layout:
    """The arrangement of columns in a known data set or export.

    Roles that the layout does not name are found by their usual headings.

    Attributes
    ----------
    name : str
        The name that notes show to the user.
    order : str
        For a file with no header, the role of each column, separated by spaces. A column marked "-" is not used.
    identifying_headings : str
        For a file with a header, the headings that identify the layout, separated by spaces. A format such as GPX needs
        none, because its parser names the layout.
    roles : dict
        The heading for each role. If versions of the layout differ, several headings are separated by spaces, and each
        row uses the first that is filled.
    utc : bool
        Times with no zone are in UTC.
    personal : bool
        The file is one person's export. It needs no user column, and its records with no place are skipped.
    has_gps_fixes : bool
        The rows are GPS fixes. A column that names a place for only some of them is not taken as the venue.
    unclustered : bool
        A row with no venue id is a stay at an unnamed place, so its position is used as its venue.
    nesting_level_heading : str
        The heading of a column that is above 0 for a visit nested inside another visit.
    nested_visits_prefix : str
        The prefix of the headings that describe nested visits, where those are stored in the outer visit's record.
    slot_seconds : int
        The length of a time slot, for data whose times are a day's number and a slot's number.
    """

    name: str
    order: str = ""
    identifying_headings: str = ""
    roles: dict[str, str] = field(default_factory=dict)
    utc: bool = False
    personal: bool = False
    has_gps_fixes: bool = False
    unclustered: bool = False
    nesting_level_heading: str = ""
    nested_visits_prefix: str = ""
    slot_seconds: int = 0


_VISIT, _OLD_VISIT, _OLD_START = "visit.topCandidate.", "placeVisit.location.", "placeVisit.duration.startTimestamp"
_SWARM = {"name": "venue.name", "latitude": "venue.location.lat", "longitude": "venue.location.lng"}
_GOOGLE = Layout(
    "Google Timeline",
    roles={
        "time": f"startTime {_OLD_START} {_OLD_START}Ms",
        "venue": f"{_VISIT}placeId {_OLD_VISIT}placeId",
        "name": f"{_OLD_VISIT}name",
        "point": f"{_VISIT}placeLocation.latLng {_VISIT}placeLocation",
        "latitude": f"{_OLD_VISIT}latitudeE7",
        "longitude": f"{_OLD_VISIT}longitudeE7",
        "zone": "startTimeTimezoneUtcOffsetMinutes",
    },
    personal=True,
    unclustered=True,
    nesting_level_heading="visit.hierarchyLevel",
    nested_visits_prefix="placeVisit.childVisits",
)
_GOOGLE_HEADINGS = f"{_GOOGLE.roles['venue']} {_GOOGLE.roles['point']} {_GOOGLE.roles['latitude']}".split()
_RAW_RECORDS = Layout(
    "Google's raw records", roles={"time": "timestamp timestampMs"}, personal=True, has_gps_fixes=True
)
LAYOUTS = {
    "checkins": [
        Layout("SNAP Gowalla and Brightkite", order="user time latitude longitude venue"),
        Layout("Foursquare TSMC2014", order="user venue - category latitude longitude zone time", utc=True),
        Layout("Foursquare global-scale", order="user venue time zone", utc=True),
        Layout("user, venue, time", order="user venue time"),
        Layout("user, time, venue", order="user time venue"),
        Layout("Foursquare TSMC2014", identifying_headings="venueCategoryId timezoneOffset utcTimestamp"),
        Layout("GETNext", identifying_headings="POI_id POI_catname UTC_time"),
        Layout("LibCity", identifying_headings="dyna_id entity_id location"),
        Layout("trackintel staypoints", identifying_headings="user_id started_at finished_at geom", unclustered=True),
        Layout("Yelp", identifying_headings="user_id business_id date"),
        Layout("STHGCN", identifying_headings="UTCTimeOffset PoiId", roles={"time": "UTCTimeOffset"}),
        Layout("YJMob100K", identifying_headings="uid d t x y", roles={"date": "d", "time": "t"}, slot_seconds=1800),
        Layout(
            "Swarm export",
            identifying_headings="createdAt timeZoneOffset venue.id",
            roles=_SWARM,
            utc=True,
            personal=True,
        ),
        Layout("Swarm feed", identifying_headings="createdAt venue.id venue.location.lat", roles=_SWARM, personal=True),
        Layout("Untappd feed", identifying_headings="checkin_id beer.bid venue.venue_id", personal=True),
        Layout("Untappd export", identifying_headings="beer_name brewery_name venue_name created_at", personal=True),
        *(replace(_GOOGLE, identifying_headings=heading) for heading in _GOOGLE_HEADINGS),
        *(
            replace(_RAW_RECORDS, identifying_headings=f"latitudeE7 longitudeE7 {heading}")
            for heading in ("accuracy", "timestampMs", "deviceTag")
        ),
        Layout(
            "Google's raw signals",
            identifying_headings="position.LatLng position.timestamp",
            roles={"time": "position.timestamp", "point": "position.LatLng"},
            personal=True,
            has_gps_fixes=True,
        ),
        Layout(
            "OwnTracks",
            identifying_headings="_type lat lon tst",
            roles={"time": "tst", "user": "username topic"},
            personal=True,
            has_gps_fixes=True,
        ),
        *(
            Layout(
                "Movebank",
                identifying_headings=f"timestamp location-long location-lat {animal} {more}",
                roles={"user": animal, "time": "timestamp"},
                utc=True,
            )
            for animal, more in (
                ("individual-local-identifier", ""),
                ("individual-id", "event-id"),
                ("tag-local-identifier", ""),
            )
        ),
        Layout("GPX", roles={"name": "venue_name"}, utc=True, personal=True),
        Layout("GeoLife", utc=True, personal=True),
    ],
    "venues": [
        Layout("Foursquare global-scale", order="venue latitude longitude category -"),
        Layout("venue, name, latitude, longitude", order="venue name latitude longitude"),
        Layout("venue, latitude, longitude, category", order="venue latitude longitude category"),
        Layout("venue, latitude, longitude", order="venue latitude longitude"),
    ],
    "friends": [
        Layout("user, friend", order="user friend"),
        Layout("user, friend, weight", order="user friend -"),
    ],
}
