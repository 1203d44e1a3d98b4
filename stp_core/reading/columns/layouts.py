"""What columns are usually called, and the layouts of well-known data sets."""

import re
from dataclasses import dataclass, field

_PLACE = "venue|poi|place|location|loc|spot|business|item|store|shop|site"
_PERSON = "user|person|customer|member|visitor|device|individual|subject|participant|entity"
_ID = "(id|idx|key|no|number)"
_EVENT = "(check(ed)?in|visit(ed)?|event|created|start(ed)?|arrival|arrived)"
_STAMP = "(time|timestamp|datetime|dateandtime|ts)"
_UNIT = "(s|ms|us|ns|sec|secs|seconds|millis)?"

# Each role's headings, as `plain` spells them, likeliest first. Two columns that match one pattern are a choice.
CHECKIN_HEADINGS = {
    "user": [
        f"user{_ID}|uid",
        "user",
        f"({_PERSON}){_ID}",
        f"{_PERSON}|who",
        f"({_PERSON}|screen)name",
    ],
    "time": [
        f"{_EVENT}?(utc{_STAMP}|({_STAMP}|at)utc)|utc|(unix|epoch){_STAMP}?{_UNIT}",
        f"{_EVENT}?{_STAMP}{_UNIT}|{_EVENT}(at|on)|when",
        f"local{_STAMP}|{_STAMP}local|check(ed)?in|created|start|arrival|timeofday|clock|t",
    ],
    "date": [f"({_EVENT}|local|utc)?date(utc|local)?", "day"],
    "hours": ["(time)?hours"],
    "venue": [
        f"(venue|poi|place|location|loc|spot|business){_ID}|vid|lid",
        f"({_PLACE}|geo){_ID}|pid",
        f"{_PLACE}|where",
        f"({_PLACE})name",
    ],
    "name": [f"({_PLACE})name", "venue|poi|place"],
    "category": [
        f"({_PLACE})?(category|cat|categ)name",
        f"({_PLACE}|main|primary)?(category|cat|categ|categories)|({_PLACE})type",
        f"({_PLACE})?(category|cat){_ID}",
    ],
    "latitude": [f"({_PLACE})(latitude|lat)", "(gps|geo)?(latitude|lat)(e7|deg|degrees)?", "y"],
    "longitude": [f"({_PLACE})(longitude|long|lon|lng)", "(gps|geo)?(longitude|long|lon|lng)(e7|deg|degrees)?", "x"],
    "point": ["geometry|geom|wkt|point|coordinates|coords|latlng|latlon|latlong|lonlat|lnglat"],
    "zone": ["(timezone|tz|utc)offset(min|mins|minutes|hours|seconds)?", "timezone|tz"],
}
VENUE_HEADINGS = {
    "venue": [*CHECKIN_HEADINGS["venue"][:2], "id", *CHECKIN_HEADINGS["venue"][2:], "name"],
    "name": [f"({_PLACE})?name|title", "venue|poi|place"],
    **{role: CHECKIN_HEADINGS[role] for role in ("category", "latitude", "longitude", "point")},
}
# The friend can influence the user: so can a source its target, and someone followed their follower.
FRIEND_HEADINGS = {
    "user": [f"(target|to|dst|destination|follower){_ID}?", f"(user|uid|u|node|id){_ID}?[1a]?"],
    "friend": [
        f"(source|from|src|origin|followee|followed|following|friends?){_ID}?|fid|v",
        f"(user|uid|u|node|id){_ID}?[2b]",
    ],
}
HEADINGS = {"checkins": CHECKIN_HEADINGS, "venues": VENUE_HEADINGS, "friends": FRIEND_HEADINGS}
_ANY_HEADING = re.compile("|".join(p for roles in HEADINGS.values() for patterns in roles.values() for p in patterns))

# What the cells of a role look like, to tell layouts with no header apart.
CLOCK = r"\d{1,2}[:.h]\d\d([:.]\d\d([.,]\d+)?)?\s*([aApP]\.?[mM]\.?)?\s*(Z|UTC|[+-]\d\d:?\d\d)?"
_DEGREES = r"[+−-]?\d{1,3}[.,]\d+([eE][+-]?\d+)?|0"
LOOKS = {
    "time": r".*\d:\d\d.*|\d+[-/.]\w+[-/.]\d+|\d{9,19}(\.\d+)?",
    "latitude": _DEGREES,
    "longitude": _DEGREES,
    "point": r"[^\d,]*\d+\.\d+°?[, ]+-?\d+\.\d+\D*",
    "zone": r"[+−-]?\d{1,3}(\.0)?",
}


def plain(heading: str) -> str:
    """A heading without case, punctuation, a unit in brackets, a RecBole type or a JSON wrapper."""
    heading = re.sub(
        r":(token|float)(_seq)?$|^properties\.|(?<=\w)\s*[(\[](?!utc).*[)\]]$", "", heading.strip().lower()
    )
    return re.sub(r"[\W_]", "", heading)


def is_known_heading(heading: str) -> bool:
    return bool(_ANY_HEADING.fullmatch(plain(heading[:100])))


@dataclass(frozen=True)
class Layout:
    """A known arrangement of columns. Roles that it does not name are found by their usual headings.

    Attributes
    ----------
    order : str
        For a file with no header, each column's role, or - for one that is not used.
    marks : str
        For a file with a header, the headings that give it away.
    roles : dict
        Headings by role.
    utc : bool
        Times with no zone are in UTC.
    personal : bool
        One person's export: it has no user column, and records that name no place are not visits.
    unclustered : bool
        A row with no venue id is a stay at a place of its own.
    """

    name: str
    order: str = ""
    marks: str = ""
    roles: dict[str, str] = field(default_factory=dict)
    utc: bool = False
    personal: bool = False
    unclustered: bool = False


_VISIT, _OLD_VISIT = "visit.topCandidate.", "placeVisit.location."
LAYOUTS = {
    "checkins": [
        Layout("SNAP Gowalla and Brightkite", order="user time latitude longitude venue"),
        Layout("Foursquare TSMC2014", order="user venue - category latitude longitude zone time", utc=True),
        Layout("Foursquare global-scale", order="user venue time zone", utc=True),
        Layout("user, venue, time", order="user venue time"),
        Layout("user, time, venue", order="user time venue"),
        Layout("Foursquare TSMC2014", marks="venueCategoryId timezoneOffset utcTimestamp"),
        Layout("GETNext", marks="POI_id POI_catname UTC_time"),
        Layout("LibCity", marks="dyna_id entity_id location"),
        Layout("trackintel staypoints", marks="user_id started_at finished_at geom", unclustered=True),
        Layout("Yelp", marks="user_id business_id date"),
        Layout(
            "Swarm export",
            marks="createdAt timeZoneOffset venue.id",
            roles={
                "category": "venue.categories.name",
                "latitude": "venue.location.lat",
                "longitude": "venue.location.lng",
            },
            utc=True,
            personal=True,
        ),
        Layout(
            "Google Timeline",
            marks=f"startTime {_VISIT}placeId",
            roles={"venue": f"{_VISIT}placeId", "point": f"{_VISIT}placeLocation.latLng"},
            personal=True,
        ),
        Layout(
            "Google Takeout location history",
            marks=f"{_OLD_VISIT}placeId",
            roles={
                "time": "placeVisit.duration.startTimestamp",
                "venue": f"{_OLD_VISIT}placeId",
                "name": f"{_OLD_VISIT}name",
                "latitude": f"{_OLD_VISIT}latitudeE7",
                "longitude": f"{_OLD_VISIT}longitudeE7",
            },
            personal=True,
        ),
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
# Headings that later or earlier versions of a layout spell differently.
SAME_HEADINGS = {
    plain(f"{_VISIT}placeLocation"): plain(f"{_VISIT}placeLocation.latLng"),
    plain("placeVisit.duration.startTimestampMs"): plain("placeVisit.duration.startTimestamp"),
}
