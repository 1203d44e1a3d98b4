"""One invented visit in each known layout: by user 5 to venue 31 in Tokyo, at 21:30 local time on 3 May 2019."""

import json

import pytest

from stp_core.reading.previewing import preview
from tests.reading.helpers import read, times_of, upload

TWITTER_TIME = "Fri May 03 12:30:00 +0000 2019"
GOOGLE_PLACE = {"placeId": "31", "placeLocation": {"latLng": "35.66°, 139.7°"}}
PHONE_PLACE = {"placeID": "31", "placeLocation": "geo:35.66,139.7"}
TAKEOUT_PLACE = {"placeId": "31", "latitudeE7": 356600000, "longitudeE7": 1397000000}
LAYOUTS = {
    "SNAP": ("5\t2019-05-03T12:30:00Z\t35.66\t139.7\t31\n", None),
    "TSMC2014": (f"5\t31\t4bf5\tNoodle House\t35.66\t139.7\t540\t{TWITTER_TIME}\n", None),
    "TSMC2014 with a header": (
        "userId,venueId,venueCategoryId,venueCategory,latitude,longitude,timezoneOffset,utcTimestamp\n"
        f"5,31,4bf5,Noodle House,35.66,139.7,540,{TWITTER_TIME}\n",
        None,
    ),
    "global-scale": (f"5\t31\t{TWITTER_TIME}\t540\n", "31\t35.66\t139.7\tNoodle House\tJP\n"),
    "three columns": ("5\t31\t1556886600.0\n", "31\t35.66\t139.7\n"),
    "GETNext": (
        "user_id,POI_id,POI_catid,POI_catid_code,POI_catname,latitude,longitude,timezone,UTC_time,local_time\n"
        "5,31,4bf5,2,Noodle House,35.66,139.7,540,2019-05-03 12:30:00+00:00,2019-05-03 21:30:00+00:00\n",
        None,
    ),
    "LibCity": (
        "dyna_id,type,time,entity_id,location\n0,trajectory,2019-05-03T12:30:00Z,5,31\n",
        'geo_id,type,coordinates,venue_category_id,venue_category_name\n31,Point,"[139.7,35.66]",4bf5,Noodle House\n',
    ),
    "RecBole": (
        "user_id:token\tvenue_id:token\ttimezone_offset:float\ttimestamp:float\n5\t31\t540\t1556886600\n",
        "venue_id:token\tvenue_category_name:token_seq\tlatitude:float\tlongitude:float\n"
        "31\tNoodle House\t35.66\t139.7",
    ),
    "trackintel": (
        "id,user_id,started_at,finished_at,location_id,geom\n"
        "0,5,2019-05-03 12:30:00+00:00,2019-05-03 13:00:00+00:00,31.0,POINT (139.7 35.66)\n"
        "1,5,2019-05-04 12:30:00+00:00,2019-05-04 13:00:00+00:00,,POINT (139.8 35.6)\n",
        None,
    ),
    "Yelp": (
        {"review_id": "r", "user_id": "5", "business_id": "31", "text": "Good", "date": "2019-05-03 21:30:00"},
        {"business_id": "31", "name": "Men", "latitude": 35.66, "longitude": 139.7, "categories": "Noodle House, Food"},
    ),
    "Swarm": (
        {
            "count": 1,
            "items": [
                {
                    "createdAt": "2019-05-03 12:30:00.000000",
                    "timeZoneOffset": 540,
                    "lat": 35.66,
                    "lng": 139.7,
                    "venue": {"id": "31", "name": "Men", "categories": [{"id": "4bf5", "name": "Noodle House"}]},
                }
            ],
        },
        None,
    ),
    "Google Timeline": (
        {
            "semanticSegments": [
                {"startTime": "2019-05-03T21:00:00.000+09:00", "activity": {"distanceMeters": 900}},
                {"startTime": "2019-05-03T21:30:00.000+09:00", "visit": {"topCandidate": GOOGLE_PLACE}},
            ]
        },
        None,
    ),
    "Google on iOS": ([{"startTime": "2019-05-03T21:30:00.000+09:00", "visit": {"topCandidate": PHONE_PLACE}}], None),
    "Google Takeout": (
        {
            "timelineObjects": [
                {"placeVisit": {"location": TAKEOUT_PLACE, "duration": {"startTimestampMs": "1556886600000"}}}
            ]
        },
        None,
    ),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_known_layouts_are_read_unaided(layout):
    checkins, venues = (part if isinstance(part, str | None) else json.dumps(part) for part in LAYOUTS[layout])
    data = read(checkins, **{"venues": venues} if venues else {})
    assert times_of(data)[0] == "2019-05-03T21:30:00+09:00"
    assert list(data.users) == ["me" if layout.startswith(("Swarm", "Google")) else "5"]
    category = "Noodle House" if "Noodle House" in checkins + (venues or "") else ""
    assert list(data.venues.loc["31"])[1:] == [category, 35.66, 139.7]
    assert data.dropped.empty


def test_scikit_mobility_positions_become_venues():
    data = read("lat,lng,datetime,uid\n35.66,139.7,2019-05-03 21:30,5\n35.660,139.70,2019-05-04 21:30,5\n")
    assert list(data.venues.index) == ["35.66 139.7"]
    assert times_of(data)[0] == "2019-05-03T21:30:00+09:00"


def test_the_preview_names_the_layout_and_numbers_bare_columns():
    seen = preview(upload(LAYOUTS["SNAP"][0]))
    assert (seen.layout, seen.columns, seen.roles["venue"]) == ("SNAP Gowalla and Brightkite", tuple("12345"), "5")
