"""Sentences about forecasts of visits, and about how well the forecast did on the last weeks of the data."""

import numpy as np
import pandas as pd

from dashboard.words.findings import Answer, Sentence, joined
from dashboard.words.text import counted, percent

# These decide whether an hour is named as the busiest. They were set by judgement, and each "above" is a ratio.
_FEWEST_VISITS_IN_A_PEAK, _ABOVE_MEAN, _ABOVE_OTHER_DAYS = 0.5, 2, 1.25  # for one hour of the week
_FEWEST_VISITS_A_WEEK, _ABOVE_OTHER_HOURS = 7, 1.5  # for an hour of the day

_BASELINES = {"smoothing": "a recent average (exponential smoothing)", "last_week": "“same as last week”"}
_COMPARED = {"better": "better than", "worse": "worse than", "similar": "about as good as"}


def _range_text(forecast: pd.Series) -> str:
    """Return the interval from ``low`` to ``high`` as text, such as "3 to 8", or as one value if they are equal."""
    low, high = forecast["low"], forecast["high"]
    return f"{low:,.0f} to {high:,.0f}" if low < high else "none" if high == 0 else f"{high:,.0f}"


def _likely_range(forecast: pd.Series, noun: str) -> Sentence:
    """Give the interval from ``low`` to ``high`` of a forecast. `noun` is what is counted, such as "visit"."""
    low, high = forecast["low"], forecast["high"]
    start = "" if low == high else f"{low:,.0f} to " if low else "at most "
    amount = start + counted(high, noun) if high else f"no {noun}s"
    return "There will probably be {}.", amount


def week_ahead(visits_so_far: Sentence, total: pd.Series, by_hour: pd.DataFrame) -> Answer:
    """Say how many visits a venue can expect in the coming week, after the sentence about its `visits_so_far`.

    `total` is from `Forecast.total`, and `by_hour` is from `Forecast.venue`.
    """
    visits = f"about {counted(total['expected'], 'visit')}" if total["expected"] >= 0.5 else "less than one visit"
    return Answer(
        joined(visits_so_far, ("It can expect {} in the coming week.", visits)),
        joined(_likely_range(total, "visit"), _busiest_time(by_hour)),
    )


def _busiest_time(by_hour: pd.DataFrame) -> Sentence:
    """Name the busiest time of a forecast by the hour, if one stands out.

    One hour of the week is named if it is well above the median of the daily peaks. Otherwise an hour of the day is
    named if it is well above the average hour.
    """
    expected, times = by_hour["expected"].to_numpy(), by_hour["time"]
    dated = isinstance(times.iloc[0], pd.Timestamp)
    smoothed = np.convolve(expected, [0.25, 0.5, 0.25], "same")

    usual_daily_peak = pd.Series(smoothed).groupby(np.arange(len(smoothed)) // 24).max().median()
    if smoothed.max() >= max(
        _FEWEST_VISITS_IN_A_PEAK, _ABOVE_MEAN * expected.mean(), _ABOVE_OTHER_DAYS * usual_daily_peak
    ):
        peak = times.iloc[smoothed.argmax()]
        when = f"on {peak:%A} around {peak:%H:%M}" if dated else f"{smoothed.argmax() / 24:.1f} days into it"
        return "That week should be busiest {}.", when

    by_hour_of_day = pd.Series(smoothed).groupby(times.dt.strftime("%H:%M") if dated else times.astype(int) % 24).sum()
    if expected.sum() >= _FEWEST_VISITS_A_WEEK and by_hour_of_day.max() >= _ABOVE_OTHER_HOURS * by_hour_of_day.mean():
        hour = by_hour_of_day.idxmax()
        return "The busiest time of day should be {}.", f"around {hour}" if dated else f"in hour {hour} of the day"
    return ("No hour of that week stands out.",)


def everyone_else(listed_visits: float, total_visits: float) -> Sentence:
    """Say how many of the expected `total_visits` come from the listed people (`listed_visits`) and from the rest."""
    others = max(total_visits - listed_visits, 0)
    return (
        "These people should make {} of the visits. Everyone else, newcomers included, should make {}.",
        *(f"{visits:,.0f}" if total_visits >= 10 else f"{visits:.1f}" for visits in (listed_visits, others)),
    )


def city_hour(label: str, total: pd.Series, busiest_name: str) -> Answer:
    """Say how many check-ins the whole city can expect in one hour, and name the busiest venue.

    `label` is the start of the hour as text. `total` is the city's row for that hour from `Forecast.venue`.
    """
    expected = total["expected"]
    amount = f"about {counted(expected, 'check-in')}" if expected >= 0.5 else "less than one check-in"
    return Answer(
        ("Expect {} in the hour from {}. The busiest venue should be {}.", amount, label, busiest_name),
        _likely_range(total, "check-in"),
    )


def city_week(total: pd.Series) -> str:
    """Say how many check-ins the whole city can expect in the coming week. `total` is from `Forecast.total`."""
    return (
        f"In the whole week after the data ends, expect about {counted(total['expected'], 'check-in')} (probably "
        f"{_range_text(total)}). “Probably” is the range that should hold the real count 8 times out of 10."
    )


def verdict(check: pd.DataFrame) -> Sentence:
    """Say whether the daily forecast did better than exponential smoothing, and than repeating the last week.

    `check` is the table from `check_forecast`.
    """
    day = check.set_index("period").loc["day"]
    smoothing, last_week = (f"{_COMPARED[day[f'against_{rival}']]} {name}" for rival, name in _BASELINES.items())
    return "By the day, the forecast was {}, and {}.", smoothing, last_week


def bias_and_coverage(check: pd.DataFrame) -> Sentence:
    """Say whether the forecast was too high or too low, and how often its interval contained the real count.

    `check` is the table from `check_forecast`.
    """
    rows = check.set_index("period")
    bias, coverage = rows["bias"].iloc[0], rows["coverage"].dropna()
    bias_sentence: Sentence = ("Nobody came to these venues in those weeks.",)
    if np.isfinite(bias):
        bias_sentence = ("It expected {} for every 100 that came.", counted(100 * bias, "visit"))
    if coverage.empty:
        return bias_sentence
    shares = [f"{percent(share)} of {period}s" for period, share in coverage.items()]
    listed = f"{', '.join(shares[:-1])} and {shares[-1]}" if len(shares) > 1 else shares[0]
    template = "Its range held the real count in {}. The aim is 80%, or more where counts are small."
    return joined(bias_sentence, (template, listed))
