"""Questions in users' words (ids, dates, categories) and their answers as tables."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from stp_core.checkins import Checkins
from stp_core.engine.history import UNKNOWN
from stp_core.errors import InputError
from stp_core.models.predictor import Predictor
from stp_core.models.settings import check_count, check_number

_FRIENDS_NAMED = 3


def position_of(ids: pd.Index, wanted: Any, kind: str) -> int:
    try:
        return int(ids.get_loc(str(wanted)))
    except KeyError:
        some = ", ".join(map(repr, [name for name in ids[:6] if name][:5])) + (", …" if len(ids) > 5 else "")
        remedy = f"Use one from the data: {some}" if some else "The data has none, so leave it out."
        raise InputError(f"Unknown {kind} {str(wanted)!r}. {remedy}") from None


def _category_position(data: Checkins, category: Any) -> int:
    return UNKNOWN if pd.isna(category) or category == "" else position_of(data.categories, category, "category")


def _user_position(predictor: Predictor, user: Any) -> int:
    users = predictor.data.users
    return int(users.get_loc(str(user))) if str(user) in users else predictor.stranger


def _moments(predictor: Predictor, queries: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The queries as moments in time order, and the row that each came from."""
    if missing := [name for name in ("user", "time") if name not in queries]:
        raise InputError(f"The queries have no {missing[0]!r} column. They need user, time and optionally category.")
    data = predictor.data
    hours = np.array([data.calendar.to_hours(time) for time in queries["time"]], dtype=float)
    users = np.array([_user_position(predictor, user) for user in queries["user"]], dtype=np.int32)
    categories = np.array(
        [_category_position(data, c) for c in queries.get("category", [None] * len(queries))], np.int32
    )
    rows = np.argsort(hours, kind="stable")
    return predictor.history.moments(users[rows], hours[rows], categories[rows]), rows


def _moment(predictor: Predictor, user: Any, time: Any, category: Any) -> np.ndarray:
    data = predictor.data
    asked = np.array([_user_position(predictor, user)]), np.array([data.calendar.to_hours(time)])
    return predictor.history.moments(*asked, _category_position(data, category))


def likeliest(probabilities: np.ndarray, top: int) -> np.ndarray:
    """Positions of the largest values above 0; the earlier position wins a tie."""
    least = np.partition(probabilities, -top)[-top] if top < len(probabilities) else 0.0
    above = np.flatnonzero(probabilities > least)
    tied = np.flatnonzero(probabilities == least)[: top - len(above)] if least > 0 else above[:0]
    return np.concatenate([above[np.argsort(-probabilities[above], kind="stable")], tied])


def top_venues(predictor: Predictor, queries: pd.DataFrame, top: int, new_only: bool = False) -> pd.DataFrame:
    check_count("top", top)
    data = predictor.data
    moments, rows = _moments(predictor, queries)
    venues, chances = [np.zeros(0, int)] * (len(rows) + 1), [np.zeros(0)] * (len(rows) + 1)
    with predictor.kept_urns(moments) as urns:
        for row, moment, probabilities in zip(rows, moments, predictor.venue_probabilities(moments, urns), strict=True):
            if new_only:
                probabilities[data.venue[(data.user == moment["user"]) & (data.hours < moment["hours"])]] = 0
            venues[row] = likeliest(probabilities, top)
            chances[row] = probabilities[venues[row]]
    return pd.DataFrame(
        {
            "query": np.repeat(np.arange(len(venues)), [len(found) for found in venues]),
            "rank": np.concatenate([np.arange(1, len(found) + 1) for found in venues]),
            "venue": data.venues.index[np.concatenate(venues)],
            "probability": np.concatenate(chances).clip(max=1),
        }
    )


def explain(
    predictor: Predictor, user: str, time: Any, venue: str | Sequence[str], category: str | None
) -> pd.DataFrame:
    data, cues = predictor.data, predictor.where.half.cues
    ids = [str(one) for one in (venue if pd.api.types.is_list_like(venue) else [venue])]
    venues = np.array([position_of(data.venues.index, one, "venue") for one in ids], dtype=int)
    moment = _moment(predictor, user, time, category)
    if category and (outside := data.venue_category[venues] != moment["category"]).any():
        raise InputError(f"Venue {ids[outside.argmax()]!r} is not in category {category!r}. Leave the category out.")
    at_venues = np.repeat(moment, len(venues))
    at_venues["venue"], at_venues["category"] = venues, data.venue_category[venues]
    with predictor.kept_urns(moment) as urns:
        probabilities = next(predictor.venue_probabilities(moment, urns))[venues]
        terms = predictor.venue_terms(at_venues, urns)

    shares: list[dict[tuple[str, int], float]] = [{} for _ in venues]
    for row, cue, source, share in zip(
        *(terms[name].tolist() for name in ("row", "cue", "source", "share")), strict=True
    ):
        if share > 0:
            key = cues[cue].cause, source
            shares[row][key] = shares[row].get(key, 0.0) + share
    rows = []
    for venue_id, probability, by_cause in zip(ids, probabilities, shares, strict=True):
        named: dict[tuple[str, str], float] = {}
        n_friends = 0
        for (kind, source), share in sorted(by_cause.items(), key=lambda item: -item[1]):
            n_friends += source != UNKNOWN
            friend = f"friend {data.users[source]}" if n_friends <= _FRIENDS_NAMED else "other friends"
            cause = kind if source == UNKNOWN else friend
            named[cause, kind] = named.get((cause, kind), 0.0) + share * probability
        rows += [(cause, part, venue_id, kind) for (cause, kind), part in named.items()]
    return pd.DataFrame(rows, columns=["cause", "probability", "venue", "kind"])


def next_times(predictor: Predictor, queries: pd.DataFrame) -> pd.DataFrame:
    moments, rows = _moments(predictor, queries)
    answers = np.empty((len(rows), 4))
    for group in (moments["category"] == UNKNOWN, moments["category"] != UNKNOWN):
        if group.any():
            waits = predictor.waits(moments[group])
            quantiles = [waits.quantile_hours(level) for level in (0.1, 0.5, 0.9)]
            answers[rows[group]] = np.column_stack([*quantiles, waits.probability_within(24.0)])
    return pd.DataFrame(answers, columns=["wait_q10", "wait_median", "wait_q90", "p_within_24h"]).reset_index(
        names="query"
    )


def rate_ahead(predictor: Predictor, user: str, after: Any, hours: float, category: str | None) -> pd.DataFrame:
    check_number("hours", hours, least=0.1, most=24 * 366)
    moment = _moment(predictor, user, after, category)
    start = float(moment["hours"][0])
    moments = np.repeat(moment, max(int(hours * 6), 2) + 1)
    moments["hours"] += np.linspace(0, hours, len(moments))
    rates = predictor.rates(moments, inclusive=True, until_hours=start).per_hour(
        predictor.when.half, predictor.when.weights
    )
    return pd.DataFrame({"time": predictor.data.calendar.to_times(moments["hours"]), "rate": rates.sum(axis=0)})
