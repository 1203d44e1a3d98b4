"""The labels of the model's settings, the meaning of each cause, and notes that several pages show."""

import pandas as pd

from dashboard.words.text import counted
from stp_core import Model
from stp_core.dashboard_interface import (
    BASE_RATE,
    CHANCE,
    COMES_NEXT,
    DAILY_RHYTHM,
    FRIENDS,
    HABIT,
    NEARBY,
    POPULAR,
    RECENT_ACTIVITY,
    SHARED_TASTE,
    TIME_OF_DAY,
    WEEKLY_RHYTHM,
)

_FEW_CHECKINS = 200  # with fewer, pages warn that the model is unreliable; set by judgement

SETTINGS = {
    "period_hours": "Rhythm's period (τ), hours",
    "sigma_hours": "Rhythm's width (σ), hours",
    "period_decay": "Rhythm's decay (d)",
    "half_bump": "Half bump at k = 0",
    "decay_hours": "Memory (h), hours",
    "prior": "Pull toward the crowd (κ)",
    "sources": "Who can influence a person",
    "second_stage": "Refine the likeliest venues (reranker)",
    "mask_outages": "Leave outages out",
    "tolerance": "Tolerance, per check-in",
    "max_iterations": "Most steps",
}
# What each model does, in a few plain words. Pages show these before the model's own name.
_MODEL_LABELS = {
    "routine": "STP's model",
    "paper": "The published model",
    "paper-tuned": "The published model, tuned",
    "hawkes": "Own recent check-ins",
    "multi-hawkes": "Own and friends' recent check-ins",
    "poisson": "A steady rate",
    "most-popular": "The most popular place",
    "periodic-loc": "Popular at this hour",
    "own-frequency": "Their favourite place",
    "markov": "What usually comes after their last place",
}
# What each cause of a check-in means. "They" are the person who checks in.
CAUSES = {
    HABIT: "They have been there before.",
    TIME_OF_DAY: "They, or others, go there at this hour.",
    COMES_NEXT: "It often comes after the place they were last at.",
    NEARBY: "It is near their last stops, or their most visited place.",
    FRIENDS: "A friend checked in shortly before them.",
    SHARED_TASTE: "Friends have been there at some time.",
    POPULAR: "Many people go there.",
    CHANCE: "Nothing in the data explains why they chose this place.",
    BASE_RATE: "They check in at a steady rate, whatever happened recently.",
    RECENT_ACTIVITY: "They checked in recently, which makes another check-in more likely.",
    DAILY_RHYTHM: "They checked in at this time on earlier days.",
    WEEKLY_RHYTHM: "They checked in at this time in earlier weeks.",
}
# Each cause as the end of "The most common reason why people choose a place is ...", or of its twin about times.
REASONS = {
    HABIT: "that they have been there before",
    TIME_OF_DAY: "that it suits the time of day",
    COMES_NEXT: "that it is a usual next stop after their last place",
    NEARBY: "that it is near where they have been",
    FRIENDS: "that someone else checked in shortly before",
    SHARED_TASTE: "that their friends have been there",
    POPULAR: "that it is popular",
    CHANCE: "one that the data does not show",
    BASE_RATE: "their own steady pace",
    RECENT_ACTIVITY: "that they have just checked in somewhere",
    DAILY_RHYTHM: "their daily routine",
    WEEKLY_RHYTHM: "their weekly routine",
}


def model_label(name: str) -> str:
    """Return a model's plain description with its name, such as "A steady rate (poisson)"."""
    return f"{_MODEL_LABELS[name]} ({name})" if name in _MODEL_LABELS else name


def cause_name(cause: str) -> str:
    """Return the name that pages show for a cause from `Model.causes`.

    Only the base rate is renamed. Its name in the library cannot change, because model files contain it.
    """
    return "base rate" if cause == BASE_RATE else cause


def habit_note(causes: pd.DataFrame) -> str:
    """Return a note that the share of the cause "Habit" is not the share of return visits.

    `causes` is the table from `Model.causes`. The result is "" if it has no such cause.
    """
    if HABIT not in set(causes["cause"]):
        return ""
    return (
        "“Habit” is not the share of return visits. The model divides each check-in between its causes, so a return "
        "can also count as the time of day, or as a place that is nearby."
    )


def friends_note(model: Model) -> str:
    """Return a note on what the cause "Friends" means if the model had no friends list, or else ""."""
    without_list = model.settings.get("sources") in ("co-visitors", "all") and len(model.data.users) > 1
    return "No friends list was used, so “Friends” means other people who were there earlier." if without_list else ""


def little_data_note(model: Model) -> str:
    """Return a warning if the model was fitted to very few check-ins, or else ""."""
    if len(model.data) >= _FEW_CHECKINS:
        return ""
    return f"With only {counted(len(model.data), 'check-in')}, these figures are little more than guesses."
