"""Sentences that say how much following there can be: pooled over all friends, and unseen in one pair.

An argument called `rate` is the result of `stp.word_of_mouth`, and `trials` is that of `stp.detectable_following`.
"""

import numpy as np
import pandas as pd

from dashboard.tables.word_of_mouth import Bounds, upper_bound, weakest_found
from dashboard.words.findings import Sentence
from dashboard.words.text import counted, duration, percent

METHOD = (
    "Word of mouth counts the first visits to a place that come within a week after a friend's visit, beyond what "
    "shared tastes, trends and company explain. A visit counts once for each friend who could follow it. The size is "
    "calibrated by planting following in this data, and the 95% interval comes from placebos."
)


def _rounded(number: float) -> str:
    """Return a number with two significant digits, and with no exponent."""
    return np.format_float_positional(number, precision=2, fractional=False, trim="-").replace("-", "−")


def _new_places(number: float) -> str:
    return f"{_rounded(number)} new place{'' if _rounded(number) == '1' else 's'}"


_RARE_FIRST_VISITS = 0.5  # for 100 visits by a friend; set by judgement
_SCALE = 100  # from the rate for 100 visits to that for 10,000, at which even a rare effect is a whole number
_AFTER = "For every 10,000 visits by a friend, a person tries"


def bound(bounds: Bounds) -> Sentence | None:
    """Say how often people may go to a venue because a friend went, or return None if nothing could be measured.

    The sentence gives the estimate over all friends. Without one, it says how strong the effect must be to be detected.
    """
    if not isinstance(bounds.rate, str):
        return _pooled(bounds.rate)
    return None if isinstance(bounds.trials, str) else _unseen(bounds.trials)


def _interval(rate: pd.Series) -> str:
    return f"{_rounded(_SCALE * rate['low'])} to {_rounded(_SCALE * rate['high'])}"


def _pooled(rate: pd.Series) -> Sentence:
    if rate["low"] > 0:
        places = f"about {_new_places(_SCALE * rate['estimate'])}"
        return f"{_AFTER} {{}} by word of mouth (probably {_interval(rate)}).", places
    places = f"at most about {_new_places(_SCALE * upper_bound(rate))}"
    return f"{_AFTER} {{}} by word of mouth, and perhaps none.", places


def verdict(rate: pd.Series) -> Sentence:
    """Say, with no numbers, whether people try a place because a friend went there."""
    if rate["low"] > 0:
        return "People {} a new place because a friend has just been there.", "do sometimes try"
    if upper_bound(rate) < _RARE_FIRST_VISITS:
        return "People {} try a new place because a friend has just been there.", "rarely or never"
    return "The data {} whether people try a new place because a friend has just been there.", "cannot tell"


def _unseen(trials: pd.DataFrame) -> Sentence:
    """Say what share of a person's visits another must copy within hours, for the test on that pair to detect it.

    `trials` is the table from `stp.detectable_following`.
    """
    chance = weakest_found(trials).iloc[0]
    if np.isnan(chance):
        most = f"{percent(trials['follow_chance'].max())} of a leader's visits"
        return "With this data, the test would usually miss even someone who copied {}.", most
    return (
        "The test would usually find someone who copied {} within hours. Weaker following can go unseen.",
        f"{percent(chance)} of an active leader's visits",
    )


def details(bounds: Bounds) -> list[Sentence]:
    """Return two paragraphs about how often people go to a venue because a friend went there.

    The first gives the estimate over all friends. The second says how often the test on one pair finds such following
    when it is added artificially. If a measure is missing, its paragraph says why.
    """
    rate, trials = bounds
    return [
        (_as_template(rate),) if isinstance(rate, str) else _estimate(rate),
        (_as_template(trials),) if isinstance(trials, str) else _planted(trials),
    ]


def _as_template(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")


def _estimate(rate: pd.Series) -> Sentence:
    if rate["high"] < 0:
        meaning = "That is below 0, so chance or some other pattern in time outweighs any word of mouth."
    else:
        meaning = (
            "That is more than chance explains." if rate["low"] > 0 else "So there may be no word of mouth at all."
        )
    template = f"The best estimate is {{}} for 10,000 visits by a friend (95% interval: {_interval(rate)}). {meaning}"
    return template, _new_places(_SCALE * rate["estimate"])


def _planted(trials: pd.DataFrame) -> Sentence:
    first, most = trials.iloc[0], percent(trials["follow_chance"].max())
    weakest = weakest_found(trials)
    results = " ".join(
        f"With a delay of about {duration(lag_hours)}, it "
        + (
            "missed most of them even when {} were copied."
            if np.isnan(chance)
            else "found half or more once {} were copied."
        )
        for lag_hours, chance in weakest.items()
    )
    return (
        f"To see what the test on one pair can find, following was planted in {counted(first['planted'], 'pair')}, in "
        f"a copy of this data. The typical leader had {counted(first['leader_visits'], 'visit')}. {results} Following "
        "between less active people is harder to find.",
        *(f"{most if np.isnan(chance) else percent(chance)} of the visits" for chance in weakest),
    )


def trials_table(trials: pd.DataFrame) -> pd.DataFrame:
    """Return a table to show, of how many pairs the test found after artificial following was added to the data.

    `trials` is from `stp.detectable_following`. There is a row for each delay between the two people's visits, and a
    column for each share of visits that the follower copies.
    """
    cells = trials.assign(found=trials["found"].astype(str) + " of " + trials["planted"].astype(str))
    table = cells.pivot(index="lag_hours", columns="follow_chance", values="found")
    table = table.rename(index=lambda hours: f"About {duration(hours)}", columns="{:.0%} copied".format)
    return table.rename_axis(index="Pairs found, by delay", columns=None).reset_index()


def for_guests(bounds: Bounds, n_friends: int) -> Sentence | None:
    """Say how many first visits the friends of some invited people would make, after one visit by each person invited.

    `n_friends` is the total number of their friends. If it is 0, or `bounds` has no estimate over all friends, the
    result is that of `bound`.
    """
    if isinstance(rate := bounds.rate, str) or not n_friends:
        return bound(bounds)
    is_clear = rate["low"] > 0
    n_visits = (rate["estimate"] if is_clear else upper_bound(rate)) / 100 * n_friends
    amount = f"{'about' if is_clear else 'at most about'} {counted(n_visits, 'first visit')}"
    template = f"Word of mouth to their {counted(n_friends, 'friend')} should bring {{}}."
    return template, amount if n_visits >= 1 else "less than one first visit"
