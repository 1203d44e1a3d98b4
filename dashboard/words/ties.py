"""Sentences about ties and invitations. Nobody is called a leader unless the evidence shows that they are followed.

The pages say "visit" for what `stp_core.social` calls an episode. Headlines never say "follows", which readers take to
be about social media. They say what happens: one person goes to a place soon after another has been there.
"""

import numpy as np
import pandas as pd

from dashboard.tables.ties import leaders
from dashboard.tables.word_of_mouth import Bounds
from dashboard.words import word_of_mouth
from dashboard.words.findings import Answer, Sentence, joined
from dashboard.words.text import counted, duration, percent, person
from stp_core import Model
from stp_core.dashboard_interface import FEWEST_WEEKS, FOLLOWS, IN_STEP, SAME_PLACES, TOGETHER, as_fitted, goes_by_ties

NAMES = {
    FOLLOWS: "One comes later",
    TOGETHER: "Go out together",
    IN_STEP: "Visit within days",
    SAME_PLACES: "Same places",
}
MEANINGS = {
    FOLLOWS: "One person comes to a place after the other more often than before them. STP calls this following.",
    TOGETHER: "They check in at one place within 15 minutes, more often than their habits explain.",
    IN_STEP: "They come to a place within days of each other, in either order. The reason may be a trend, an event, "
    "or following in both directions.",
    SAME_PLACES: "They go to the same places, but at unrelated times.",
}
PLACEBO = (
    "As a check, each person's check-ins are shifted by a random number of weeks. That keeps their favourite places "
    "and usual hours. It breaks the ties that depend on timing, except for the few pairs who get the same shift. So "
    "the counts of the first three kinds should fall, and the count of “Same places” should not."
)
WITHOUT_FRIENDS = (
    "With no friends list, every pair is tested if there are at most 100 people. With more, only the pairs who are "
    "most often near each other are tested."
)
LIMITS = (
    "Of the ties of each kind, at most about 1 in 10 is expected to be false. That one person comes later "
    "does not prove influence. Someone who always hears of a place first also looks like a leader."
)


def _following(pairs: pd.DataFrame) -> Answer:
    """Say in how many pairs one person goes to venues after the other, and name an example or the most followed."""
    top = leaders(pairs)
    if top.empty:
        return Answer(
            ("There is {} that anyone goes to a place because another person has just been there.", "no sign")
        )
    n_pairs, first = counted(top["followers"].sum(), "pair"), top.iloc[0]
    headline = "In {} of people, one tends to go to a place soon after the other has been there.", n_pairs
    if first["followers"] == 1:
        ends = (person(pairs[end].iloc[0]) for end in ("target", "source"))
        return Answer(headline, ("For example, {} tends to come after {}.", *ends))
    followers = counted(first["followers"], "person", "people")
    return Answer(
        headline, (f"The strongest leader is {{}}: {followers} tend to come after them.", person(top.index[0]))
    )


def finding(pairs: pd.DataFrame, bounds: Bounds | None = None, counts: pd.DataFrame | None = None) -> Answer:
    """Say in how many pairs of people one follows the other to venues, and how many pairs go out together.

    `pairs` is the table from `strongest_first`. With `counts`, the table from `beside_placebo`, the detail says how
    many pairs are found when each person's weeks are shifted at random. With `bounds`, it says how much word of mouth
    there can be, or how much following could have gone undetected.
    """
    n = (pairs["kind"] == TOGETHER).sum()
    companions = (f"{{}} of people {'goes' if n == 1 else 'go'} out together.", counted(n, "pair")) if n else None
    following, example = _following(pairs)
    return Answer(
        joined(following, companions) if example else joined(companions, following),
        joined(example, bounds and word_of_mouth.bound(bounds), None if counts is None else placebo_verdict(counts)),
    )


def has_placebo(counts: pd.DataFrame) -> bool:
    """Return whether the data had enough weeks for the placebo check, which shifts each person's weeks at random.

    `counts` is the table from `beside_placebo`.
    """
    return bool(counts["placebo"].notna().all())


def placebo_verdict(counts: pd.DataFrame) -> Sentence:
    """Say how many pairs follow or go out together in the placebo, compared with the real data.

    In the placebo, each person's check-ins are shifted by a random number of weeks. `counts` is the table from
    `beside_placebo`.
    """
    found, placebo = counts.loc[[FOLLOWS, TOGETHER]].sum(skipna=False)
    if np.isnan(placebo):
        return (
            f"This result cannot be checked on shifted data, because that needs at least {FEWEST_WEEKS} whole weeks.",
        )
    if not found:
        return ("",)
    warning = " That is still so many that the ties cannot be trusted." if placebo > found / 2 else ""
    return (
        "As a check, each person's check-ins were shifted by a random number of weeks, which should remove real ties. "
        f"The test then finds {{}} in place of {found:,.0f}.{warning}",
        counted(placebo, "pair"),
    )


def pair(tie: pd.Series) -> Sentence:
    """Say how two people's visits are related, such as one following the other. `tie` is from `strongest_first`."""
    source, target = person(tie["source"]), person(tie["target"])
    if tie["kind"] == FOLLOWS:
        chance, low, high = (percent(tie[f"follow_{name}"]) for name in ("chance", "low", "high"))
        return (
            f"{{}} goes where {{}} has just been, typically {duration(tie['lag_hours'])} later. "
            f"This happens after {chance} of visits (probably {low} to {high}).",
            target,
            source,
        )
    if tie["kind"] == TOGETHER:
        visits = counted(tie["together"], "more visit")
        return f"{{}} and {{}} made about {visits} together than chance would explain.", source, target
    if tie["kind"] == IN_STEP:
        return "{} and {} often come within days of each other, but neither is clearly the leader.", source, target
    return f"{{}} and {{}} share {counted(tie['shared_venues'], 'place')}, at unrelated times.", source, target


def invitation_method(model: Model, n_runs: int) -> str:
    """Return a sentence on how `what_if` estimates the effect of inviting people to a venue, with this model.

    `n_runs` is the number of simulations, which is mentioned only if the estimate comes from simulating.
    """
    fitted = as_fitted(model)
    if goes_by_ties(fitted):
        return (
            "Others' visits come from how often each person has come soon after each guest to this kind of place, "
            "and from who comes after those people in turn."
        )
    if not fitted.reports:  # it was never fitted
        return f"These figures are {n_runs} simulations of the true model, from which this data was drawn."
    return (
        f"These figures are {n_runs} simulations of {model.name}, which counts shared tastes and company as influence."
    )


def invitation(effects: pd.DataFrame, n_guests: int, has_followers: bool) -> Answer:
    """Say how many visits by other people a venue would get by inviting `n_guests` people.

    `effects` is the table from `what_if`. `has_followers` says whether there is evidence that anyone in the data
    follows another person to venues.
    """
    chosen, random = effects.iloc[0], effects.iloc[1]
    these = "this person" if n_guests == 1 else f"these {n_guests} people"
    company = f"about {counted(chosen['companions'], 'companion')}" if chosen["companions"] >= 0.5 else ""
    if not has_followers or chosen["others_low"] <= 0:
        most = counted(max(np.ceil(chosen["others_high"]), 1), "visit")
        at_most = (f"In the week after, other people should add at most about {most}, and perhaps none.",)
        no_sign = "There is {} that other people would come later because of them.", "no clear sign"
        if company:
            return Answer(joined((f"If you invite {these}, they may bring {{}} along.", company), no_sign), at_most)
        return Answer(joined((f"If you invite {these}, expect {{}}.", "few extra visitors or none"), no_sign), at_most)
    gain = (
        f"If you invite {these}, other people should make {{}} within a week.",
        _about(chosen["by_others"], "extra visit"),
    )
    comparison: Sentence = ("Guests picked at random might do just as well.",)
    if chosen["others_low"] > random["others_high"]:
        comparison = "Guests picked at random would bring {}.", _about(random["by_others"], "extra visit")
    low, high = np.floor(chosen["others_low"]), np.ceil(chosen["others_high"])
    interval = (f"The true number is probably {low:,.0f} to {counted(high, 'visit')} (a 95% interval).",)
    return Answer(
        joined(gain, comparison), joined(interval, ("The guests may also bring {}.", company) if company else None)
    )


def _about(n: float, noun: str) -> str:
    """Return an expected count with no fraction, such as "about 3 visits" or "less than one visit"."""
    return f"about {counted(n, noun)}" if n > 0.5 else f"less than one {noun}"
