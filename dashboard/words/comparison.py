"""Sentences that compare the daily rates of two selections: the change, its interval, and the method of the test.

An argument called `rates` maps the name of each of the two selections to its rate. An argument called `change` is the
result of `rate_ratio`, which is None if there was too little data for a test.
"""

from collections.abc import Mapping

from dashboard.tables.rate_comparison import CONFIDENCE, DailyRate, RateRatio
from dashboard.words.findings import Answer, Sentence, joined
from dashboard.words.text import counted

_LEAST_OUTAGE_DAYS = 0.05  # less than this rounds to 0.0 days
_LARGE_OUTAGE_SHARE = 0.1  # if outages take this share of the time, the headline mentions them; set by judgement
_PAIRINGS = {
    "week": "The two selections are compared week by week, over {}, with a correction for growth.",
    "day": "The two selections are compared day by day, over {}.",
    "weekday": "Each weekday is compared with the same weekday, for {}. Any growth counts as part of the change.",
    "none": "The two selections have too few weeks or weekdays in common to be paired, so all their days are compared.",
}


def _rate_text(per_day: float) -> str:
    return f"{per_day:,.0f}" if per_day >= 20 else f"{per_day:.2g}"


def _change_text(ratio: float) -> str:
    """Return a ratio of two rates in words, such as "13% more", "50% fewer" or "2.5 times as many"."""
    if ratio > 2:
        return f"{ratio:,.{1 if ratio < 20 else 0}f} times as many"
    share = abs(ratio - 1)
    amount = "over 99%" if ratio < 0.005 else f"{share:.1%}" if share < 0.0095 else f"{share:.0%}"
    return f"{amount} {'more' if ratio >= 1 else 'fewer'}"


def _interval_text(change: RateRatio) -> str:
    """Return the confidence interval in words, such as "15% to 67% fewer" or "33% fewer to 88% more"."""
    first, last = map(_change_text, (change.high, change.low) if change.high < 1 else (change.low, change.high))
    (first_amount, _, first_unit), last_unit = first.partition(" "), last.partition(" ")[2]
    return f"{first_amount if first_unit == last_unit else first} to {last}"


def days(n_days: float) -> str:
    """Return a number of days as text, with one decimal if it is not a whole number: "3 days" or "4.5 days"."""
    return counted(n_days, "day") if round(n_days, 1) % 1 == 0 and n_days > 0.5 else f"{n_days:,.1f} days"


def nothing_to_compare(name: str, rate: DailyRate) -> Sentence:
    """Say why the selection with this `name`, which has no check-ins to count, cannot be compared."""
    if not rate.observed_days and rate.outage_days:
        return "There is nothing to compare: all of {} is in an outage.", name
    outside = " outside outages" if rate.outage_days >= _LEAST_OUTAGE_DAYS else ""
    return "There is nothing to compare: {} has no check-ins in the selection" + outside + ".", name


def headline(rates: Mapping[str, DailyRate], change: RateRatio | None) -> Answer:
    """Give the daily rates of two named selections, and say whether the `change` between them is significant."""
    (first_name, first), (second_name, second) = rates.items()
    values = first_name, _rate_text(first.checkins_a_day), second_name, _rate_text(second.checkins_a_day)
    verdict: Sentence
    if change is None:
        verdict = "There are too few days to tell whether {} and {} differ.", first_name, second_name
        uncertainty = "Even a large change could have been missed."
    elif change.is_significant:
        amount = _change_text(change.ratio)
        relation = "as" if amount.endswith("as many") else "than"
        verdict = "{} had about {} a day " + relation + " {}.", second_name, f"{amount} check-ins", first_name
        uncertainty = f"The likely range is {_interval_text(change)}."
    else:
        verdict = "{} and {} show {} in check-ins a day.", first_name, second_name, "no clear difference"
        uncertainty = f"Anything from {_interval_text(change)} could have been missed."
    has_long_outage = any(
        rate.outage_days >= _LARGE_OUTAGE_SHARE * (rate.outage_days + rate.observed_days) for rate in rates.values()
    )
    outside = ", outside outages" if has_long_outage else ""
    return Answer(
        verdict, joined(("{}: {} check-ins a day" + outside + ". {}: {} check-ins a day.", *values), (uncertainty,))
    )


def outages(rates: Mapping[str, DailyRate]) -> Sentence | None:
    """Say how many days each selection lost to outages (breaks in data collection), or return None if none did."""
    lost = {name: rate.outage_days for name, rate in rates.items() if rate.outage_days >= _LEAST_OUTAGE_DAYS}
    if not lost:
        return None
    listed = " and ".join(f"{days(n_days)} in {{}}" for n_days in lost.values())
    return f"Time in outages is left out of the rates: {listed}.", *lost


def method(change: RateRatio | None) -> Sentence | None:
    """Say how the days of the two selections were paired for the test. Return None if there was no test."""
    if change is None:
        return None
    sentence = _PAIRINGS[change.pairing].format(counted(change.n_strata, change.pairing))
    if change.pairing != "none":
        sentence += " With this pairing, the change can differ from the ratio of the two rates."
    return (f"{sentence} The range is a {CONFIDENCE:.0%} confidence interval.",)
