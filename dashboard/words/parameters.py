"""The sentences of the Parameters page."""

import pandas as pd

from dashboard.tables.parameters import PARAMETERS, Estimates, causes_of, number
from dashboard.words.findings import Answer, Sentence, joined, main_reason
from dashboard.words.text import counted, percent, person
from stp_core.dashboard_interface import USUAL_Q

ASSUMPTION = (
    "Each line is a 95% interval. It assumes that the model is true. Real check-ins come in bursts, so on real data "
    "the true uncertainty can be larger."
)
LINKS = "An interval that is above zero means that this person helps to predict. It does not show that they lead."


def main_estimate(found: Estimates) -> Answer:
    """Say which cause, such as habit, explains the most check-ins, and give the interval of its share."""
    half = "where" if len(causes_of(found.summary, "where")) else "when"
    top = causes_of(found.summary, half).iloc[0]
    detail = (
        "The chart calls this cause “{}”. Its share is {} of check-ins, and the true share is probably {} to {}.",
        top["label"].lower(),
        *(f"{top[name]:.1f}%" for name in ("estimate", "low", "high")),
    )
    return Answer(main_reason(half, top["of"], top["estimate"] / 100), detail)


def clear_links(found: Estimates) -> str:
    """Say how many links (one person's influence on another) have an interval above zero, or "" if there are none."""
    links = found.personal[found.personal["parameter"] == "link share"]
    if links.empty:
        return ""
    return (
        f"The model has {counted(len(links), 'link')} from one person to another, and {(links['low'] > 0).sum():,} of "
        f"them have an interval above zero. {LINKS}"
    )


def one_person(user: str, tables: dict[str, pd.DataFrame]) -> Answer:
    """Say how one person's base rates (steady rates of check-ins) compare with the median over all people.

    Also name the other person who explains the largest share of their check-ins, if its interval is above zero.
    `tables` is from `of_person`.
    """
    rates, name = tables["mu"], person(user)
    above, below = int((rates["low"] > rates["everyone"]).sum()), int((rates["high"] < rates["everyone"]).sum())
    headline: Sentence
    detail: Sentence = ("A base rate is the steady pace that is left without bursts and rhythms of check-ins.",)
    if not above and not below:
        headline = "The steady pace at which {} checks in is {} a typical person's.", name, "not clearly different from"
    elif len(rates) == 1:
        headline = "{} checks in at {} than a typical person.", name, f"a {'faster' if above else 'slower'} steady pace"
    else:
        counts = {"faster": above, "slower": below}
        (first, n_first), *others = ((pace, counted(n, "category", "categories")) for pace, n in counts.items() if n)
        template = f"{{}} checks in at a {first} steady pace than a typical person in {{}}."
        headline = joined((template, name, n_first), *((f"The pace is {pace} in {{}}.", n) for pace, n in others))
    if len(rates) == 1:
        template = "Theirs is {} check-ins a week (probably {} to {}), and the typical person's is {}."
        detail = joined(detail, (template, *map(number, rates.iloc[0][["estimate", "low", "high", "everyone"]])))
    if "link share" in tables and (link := tables["link share"].iloc[0])["low"] > 0:
        template = "The visits of {} explain {}% of their check-ins (probably {}% to {}%)."
        detail = joined(detail, (template, link["label"], *map(number, link[["estimate", "low", "high"]])))
    return Answer(headline, detail)


def what_changed(changes: pd.DataFrame) -> Answer:
    """Say how many parameters changed between two fits. If none did, say how large a change could have been missed."""
    changed = changes[changes["q_value"] <= USUAL_Q]
    headline = (
        f"STP learned {counted(len(changes), 'number')} about people, and then learned them again. "
        "{} of these numbers clearly changed.",
        f"{len(changed):,}" if len(changed) else "None",
    )
    detail = (f"{len(changed):,} of {counted(len(changes), 'parameter')} changed by more than the uncertainty.",)
    if len(changed):
        kind = changed["parameter"].value_counts().index[0]
        of_kind = changed[changed["parameter"] == kind]
        rose = int((of_kind["change"] > 0).sum())
        most = f"The most common kind is “{PARAMETERS[kind][0]}”: {rose:,} rose and {len(of_kind) - rose:,} fell."
        return Answer(headline, joined(detail, (most,)))
    rates = changes[(changes["parameter"] == "mu") & (changes["a"] > 0)]
    if not len(rates):
        return Answer(headline, detail)
    missed = ((rates["change_high"] - rates["change_low"]) / 2 / rates["a"]).median()
    return Answer(headline, joined(detail, ("A change of {} in a typical base rate could be missed.", percent(missed))))
