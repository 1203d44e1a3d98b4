"""The sections of the report's appendix. Each function computes what its section needs, and returns its HTML."""

import re
from collections.abc import Callable, Sequence

import pandas as pd

import stp_core as stp
from dashboard.figures import evaluation, interevent, network, overview, sociality, venues
from dashboard.figures import ties as tie_figures
from dashboard.figures.fit import cause_shares
from dashboard.figures.maps import placed
from dashboard.figures.people import crowd
from dashboard.figures.theme import MODEL_COLOURS, TIE_COLOURS
from dashboard.report import document as html
from dashboard.report.views import View
from dashboard.tables.overview import popular_venues
from dashboard.tables.periodicity import periodicity
from dashboard.tables.ties import with_few_small_groups
from dashboard.tables.word_of_mouth import measure_bounds
from dashboard.words import exploring, findings, glossary, verdicts, word_of_mouth
from dashboard.words import ties as tie_words
from dashboard.words.text import counted
from stp_core.dashboard_interface import (
    FOLLOWS,
    RECIPES,
    TOGETHER,
    WEEK_HOURS,
    Pseudonyms,
    as_fitted,
    beside_placebo,
    find_ties,
    gap_histogram,
    lag_profile,
    pooled,
    shareable_notes,
    simulated_gaps,
    strongest_first,
)

# These keep the file small and the figures readable. They were set by judgement.
_MOST_DOTS, _MOST_TIES_OF_A_KIND, _LISTED_VENUES = 3000, 80, 10
_GAP_SPAN_HOURS, _GAP_BINS = 96, 96

_SAMPLED = "To save time, "  # An evaluation has a note that starts like this for each model.
_ADVICE_ON_A_FLAG = re.compile(r" ?Give --[^.]*\.")  # The report's reader has no command line.
_FORECAST_METHOD = (
    "A forecast is for the week after the data ends. “Probably” and the shaded band give the range that should hold "
    "the real count 8 times out of 10 (an 80% prediction interval)."
)

_HEADINGS_BY_TASK = {
    "venue": "Can the model be trusted on where people go?",
    "venue_given_category": "How good is it when it is told the category?",
    "next_venue": "How good is it on the next venue, with no time given?",
    "time": "Can the model be trusted on when people check in?",
}


def activity(data: stp.Checkins, by_hour: pd.DataFrame, pseudonyms: Pseudonyms | None) -> str:
    """Return the section on when and where the data is busy. `by_hour` is the table from `hour_by_weekday`."""
    popular = popular_venues(data, _MOST_DOTS)
    top = pseudonyms.of_venues(popular.head(_LISTED_VENUES)) if pseudonyms else popular.head(_LISTED_VENUES)
    week = html.picture("Check-ins by day of the week and hour", overview.week_heatmap(by_hour, data.calendar.dated))
    busiest = html.picture("The most visited venues", venues.popularity(top, height=340))
    parts = [html.row(week, busiest)]
    if len(placed(popular)):
        which = f" (of the top {len(popular):,})" if len(popular) < len(data.venues) else ""
        city = html.picture(f"Central venues{which}, sized by visits", overview.activity_plot(popular, 340))
        parts = [week, html.row(city, busiest)]
    return html.folded("When and where is it busy?", html.sentence(findings.busiest_venue(top)), *parts)


def people(data: stp.Checkins) -> str:
    """Return the section on how far people move and how often they return to a venue. It shows no user ids."""
    regulars = exploring.regulars(stp.people(data))
    finding, drawn = exploring.everyone(regulars), regulars.nlargest(_MOST_DOTS, "checkins")
    caption = f"The most active people ({len(drawn):,}). A larger dot means more check-ins."
    caption += (
        " Orange dots are people who were passing through." if (drawn["presence"] == "passing through").any() else ""
    )
    picture = html.picture(caption, crowd(drawn, 360, named=False))
    return html.folded("What are people like?", html.answer(finding), picture)


def habit_or_friends(data: stp.Checkins) -> str:
    """Return the section on whether people go back to their own venues or go to their friends' venues."""
    by_user, has_friends = stp.sociality(data), len(data.links) > 0
    finding = findings.habit_or_friends(pooled(by_user), WEEK_HOURS, has_friends)
    regulars, caption = sociality.regulars(by_user)
    parts = [
        html.answer(finding),
        html.picture("Where people had been before", sociality.spread_over_people(regulars, has_friends, 360)),
        html.note(caption + (" The data has no friendships, so only habit is measured." if not has_friends else "")),
    ]
    return html.folded("Own places, or friends' places?", *parts)


def rhythm(model: stp.Model) -> str:
    """Return the section on the gaps between check-ins, with the gaps that `model` simulates if it predicts times."""
    period_hours = findings.period_hours(model.data)
    hours = stp.interevent_times(model.data)["gap_hours"].to_numpy()
    finding = findings.rhythm(periodicity(hours, period_hours))
    parts = [html.answer(finding)]
    if len(hours):
        real, simulated = gap_histogram(hours, _GAP_SPAN_HOURS, _GAP_BINS), None
        if model.predicts_times:
            try:
                gaps = simulated_gaps(model)["gap_hours"].to_numpy()
                simulated = gap_histogram(gaps, _GAP_SPAN_HOURS, _GAP_BINS)
            except stp.InputError:
                parts.append(
                    html.note("The model's gaps are not drawn, because its simulated check-ins grew without limit.")
                )
        caption = "Gaps between a person's check-ins" + (" in one category" if len(model.data.categories) > 1 else "")
        parts += [
            html.picture(caption, interevent.histogram(real, period_hours, True, simulated, MODEL_COLOURS[model.name])),
            html.note(interevent.caption(period_hours, simulated is not None)),
        ]
    return html.folded("Do people keep regular times?", *parts)


def causes(model: stp.Model) -> str:
    """Return the section on the share of check-ins that `model` attributes to each cause."""
    shares = model.causes()
    finding, halves = findings.main_cause(shares), shares.groupby("half", sort=False)
    pictures = html.row(*(html.picture(f"{half.capitalize()} people go", cause_shares(rows)) for half, rows in halves))
    return html.folded("What drives check-ins?", html.answer(finding), pictures, html.note(glossary.habit_note(shares)))


def ties(data: stp.Checkins, shown_name: Callable[[str], str]) -> str:
    """Return the section on who follows whom and who goes out together. `shown_name` gives the name for a user id."""
    all_ties, counts = find_ties(data), beside_placebo(data)
    bounds = measure_bounds(data)
    pairs, has_placebo = strongest_first(all_ties), tie_words.has_placebo(counts)
    timed = pairs[pairs["kind"].isin([FOLLOWS, TOGETHER])].groupby("kind").head(_MOST_TIES_OF_A_KIND)
    caption = "Pairs of each kind" + (", in the real data and after shifting the weeks" if has_placebo else "")
    pictures = [html.picture(caption, tie_figures.counts(counts, 240))]
    for kind, of_kind in list(timed.groupby("kind"))[:1]:  # following if there is any, or else going out together
        lags = tie_figures.lags(lag_profile(all_ties, of_kind), TIE_COLOURS[kind], 240)
        pictures.append(html.picture(f"{tie_words.NAMES[kind]}: the timing of their visits", lags))
    pairs = pairs.assign(**{end: pairs[end].map(shown_name) for end in ("source", "target")})
    finding = tie_words.finding(pairs, bounds, counts)
    parts = [html.answer(finding), html.row(*pictures)]
    if len(drawn := with_few_small_groups(pairs.loc[timed.index])):
        graph = tie_figures.graph(drawn, network.positions(drawn, pd.Index([])))
        parts.append(
            html.picture("The strongest ties: arrows to the one who comes later, lines between companions", graph)
        )
    parts += [html.bullets(f"{tie_words.NAMES[kind]}. {meaning}" for kind, meaning in tie_words.MEANINGS.items())]
    parts += [html.note(f"{tie_words.PLACEBO} {tie_words.LIMITS}" if has_placebo else tie_words.LIMITS)]
    parts += [html.sentence(paragraph, "plain") for paragraph in word_of_mouth.details(bounds)]
    if not isinstance(bounds.trials, str):
        parts.append(html.table(word_of_mouth.trials_table(bounds.trials)))
    if not isinstance(bounds.rate, str):
        parts.append(html.note(word_of_mouth.METHOD))
    return html.folded("Who influences whom?", *parts)


def accuracy(result: stp.Evaluation, model: stp.Model) -> list[str]:
    """Return a section of test scores for each task on which `model` was evaluated.

    The task in which the model is told the category is left out unless the data has several categories.
    """
    scores, sections, name, has_categories = result.table, [], model.name, len(model.data.categories) > 1
    cautions = [html.note(caution, "warning") for caution in verdicts.cautions(result, model.data.simulated)]
    scored_tasks = set(scores.loc[scores["model"] == name, "task"]) - (
        set() if has_categories else {"venue_given_category"}
    )
    for task in (task for task in _HEADINGS_BY_TASK if task in scored_tasks):
        finding = verdicts.answer(scores, task, name)
        parts = [*cautions, html.answer(finding)]
        if task in ("venue", "time"):
            caption, metric = ("Time of the next check-in", "within_hours") if task == "time" else ("Venue", "accuracy")
            curves = evaluation.curves(verdicts.curves(scores, task, metric), 360).update_layout(showlegend=True)
            pictures = [html.picture(f"{caption}, on check-ins that the models were not trained on", curves)]
            if len(bins := result.calibration[result.calibration["task"] == task]):
                calibration = evaluation.calibration(bins, 360).update_layout(showlegend=True)
                event = "another check-in within 24 hours" if task == "time" else "the first guess being right"
                pictures.append(html.picture(f"Predicted and real chance of {event}", calibration))
            parts += [html.row(*pictures), html.note(verdicts.INTERVALS)]
        parts.append(html.table(verdicts.scoreboard(scores, task)))
        parts += [html.note(verdicts.GLOSSARY[task])] if task in verdicts.GLOSSARY else []
        if wins := verdicts.baseline_wins(scores, task, name):
            parts += [html.subheading("Where a simple baseline wins"), html.bullets(wins)]
        sections.append(html.folded(_HEADINGS_BY_TASK[task], *parts))
    return sections


def methods(views: Sequence[View]) -> str:
    """Return the section that explains the views. A note that several views share is given once."""
    parts, given = [html.note(_FORECAST_METHOD, "plain")], set()
    for number, view in enumerate(views, 1):
        if new := [text for text in view.methods if text not in given]:
            parts.append(html.sentence(("{}", f"{number}. {view.title}"), "plain"))
            parts += [html.note(text, "plain") for text in new]
            given.update(new)
    return html.folded("Methods", *parts)


def settings(model: stp.Model, evaluated: list[str], source: str, n_checkins: int) -> str:
    """Return the section that lists the model's settings. `evaluated` has the names of all models that were tested.

    `source` is the name of the data's file, or "" to leave it out, and `n_checkins` is the size of that file.
    """

    def value_text(name: str, value: object) -> str:
        if isinstance(value, bool):
            text = "yes" if value else "no"
        else:
            text = f"{value:g}" if isinstance(value, float) else str(value)
        return text + (" (tuned)" if name in model.tuned else "")

    rows = [
        *([("Data", source)] if source else []),
        ("Model", f"{model.name}. {RECIPES[model.name].summary}"),
        ("Fitted to", f"{len(model.data):,} of the {counted(n_checkins, 'check-in')}"),
        *((glossary.SETTINGS.get(name, name), value_text(name, value)) for name, value in model.settings.items()),
        ("Time zone", model.data.calendar.timezone or "not known"),
        *((f"Compared with {name}", RECIPES[name].summary) for name in evaluated if name != model.name),
        ("Made with", f"STP {stp.__version__}"),
    ]
    return html.folded("Settings", html.table(pd.DataFrame(rows, columns=["Setting", "Value"])))


def caveats(model: stp.Model, evaluation_notes: list[str], pseudonyms: bool) -> str:
    """Return the section of warnings and notes from reading the data, fitting the model and evaluating it.

    `pseudonyms` says whether the report hides user ids. If so, a note warns that it is still not anonymous.
    """
    data, lines = model.data, [note for note in evaluation_notes if not note.startswith(_SAMPLED)]
    if len(lines) < len(evaluation_notes):
        lines.append(_SAMPLED + "some scores come from a random sample of the test check-ins.")
    lines += as_fitted(model).warning_messages()
    lines.append("Check-ins are the visits that people chose to record, so they may not be complete or typical.")
    if pseudonyms:
        lines += [
            "User ids are replaced by pseudonyms. The report is not anonymous, because a place can identify a person.",
            f"Reading dropped {counted(len(data.dropped), 'row')}.",
        ]
    lines += filter(None, (_ADVICE_ON_A_FLAG.sub("", note) for note in shareable_notes(data.notes)))
    return html.folded("Caveats", html.bullets(lines))
