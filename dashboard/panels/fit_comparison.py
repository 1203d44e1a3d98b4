"""The part of the Parameters page that compares two of the workspace's kept fits."""

from typing import Any

import streamlit as st

import stp_core as stp
from dashboard import state, ui, url
from dashboard.commands import given_settings
from dashboard.figures import parameters as figures
from dashboard.figures.theme import MODEL_COLOURS
from dashboard.jobs import Job
from dashboard.kept_fits import MOST_FITS, MOST_NAME_CHARACTERS, KeptFit
from dashboard.tables import parameters as tables
from dashboard.words import parameters as words
from dashboard.words.selection import day_name
from dashboard.words.text import file_name, shortened
from dashboard.workspace import LAUNCH, READ_ONLY
from stp_core.dashboard_interface import USUAL_Q

_MOST_LISTED = 200  # rows of the table; set by judgement


def show_comparison(model: stp.Model) -> None:
    """Show which parameters differ between two kept fits, with the controls that choose, name and add fits."""
    space, headline = state.workspace(), st.container()
    if LAUNCH.read_only:
        ui.answer("There is only one fit here, so there is nothing to compare it with.")
        ui.note(READ_ONLY)
        return
    if len(fits := space.kept.fits) < 2:
        with headline:
            ui.answer("There is only one fit so far. Make another, and this page will show what changed.")
        state.link("fit", "Fit with other settings")
        ui.note("You can also make a selection, such as a period, and press “Fit on this selection”.")
    else:
        before, after = _choose_two(fits)
        _show_changes(before, after, headline)
    _offer_two_halves(model)
    _offer_names(fits)


def _choose_two(fits: tuple[KeptFit, ...]) -> list[KeptFit]:
    """Show a select box for the earlier fit and one for the later, and return the two. They start as the newest two."""
    by_id, chosen = {fit.id: fit for fit in fits}, []
    for column, side, default in zip(st.columns(2), ("before", "after"), fits[-2:], strict=True):
        key = url.lasting_key(side, default.id, by_id, f"{side} among {' '.join(by_id)}")
        chosen.append(by_id[column.selectbox(side.capitalize(), by_id, format_func=lambda id: by_id[id].name, key=key)])
    return chosen


def _show_changes(before: KeptFit, after: KeptFit, headline: Any) -> None:
    """Show the comparison of two fits. Its main sentence goes into `headline`."""
    if before is after:
        with headline:
            ui.answer("The same fit is on both sides. Choose two different fits.")
        return

    def work(job: Job) -> object:
        try:
            return stp.compare(before.model, after.model)
        except stp.InputError as error:
            return str(error)

    comparison: Any = state.background("Comparing the fits", work, (before.id, after.id), of="file")
    if comparison is None:
        return
    with headline:
        if isinstance(comparison, str):
            ui.answer("These two fits cannot be compared.")
            ui.note("{}", comparison)
            return
        changes = tables.changes(comparison)
        ui.explained(*words.what_changed(changes))

    changed = changes[changes["q_value"] <= USUAL_Q]
    kinds = list(
        dict.fromkeys([*changed["parameter"].value_counts().index, *changes["parameter"].value_counts().index])
    )
    if not kinds:
        return
    kind = st.segmented_control(
        "Parameter",
        kinds,
        format_func=lambda name: tables.PARAMETERS[name][0],
        key=state.lasting_key(f"kind {before.id} {after.id}", kinds[0]),
        required=True,
        label_visibility="collapsed",
    )
    rows = changes[changes["parameter"] == kind]
    ui.chart(figures.before_and_after(rows, tables.PARAMETERS[str(kind)][1], MODEL_COLOURS[after.model.name]))
    ui.note(
        "A parameter counts as changed if its q-value is at most {}, so about that share of the changes are false if "
        "the model is true. Real check-ins come in bursts, which adds more. The clearest changes come first.",
        USUAL_Q,
    )
    ui.table(tables.listed_changes(rows.head(_MOST_LISTED)))
    name = file_name("comparison.csv", before.name, "to", after.name)
    ui.download_csv("The whole comparison", name, comparison)


def _offer_two_halves(model: stp.Model) -> None:
    """Show a button that fits the model twice: to the earlier half of its check-ins, and to the later half.

    Both fits are stored in the workspace, so that they can be compared.
    """
    kept, label, settings = state.workspace().kept, state.in_use().dataset.label, given_settings(model)
    # Both halves get the same settings, so that their parameters mean the same. The reranker is not compared.
    settings |= {name: model.settings[name] for name in model.tuned} | {"second_stage": False}

    def work(job: Job) -> bool:
        fits = []
        for k, part in enumerate(model.data.split(test_fraction=0.5)):
            fit = stp.fit(part, model.name, lambda step, k=k: job.report((k + step.share) / 2, step.label), **settings)  # type: ignore[misc]
            days = " to ".join(day_name(part.calendar, hours) for hours in (part.start_hours, part.end_hours))
            fits.append((fit, f"{model.name} · {shortened(label, 24)} · {days}"))
        for fit, name in fits:
            kept.add(fit, name)
        return True

    ids_before = [fit.id for fit in kept.fits]
    state.background("Fitting the two halves", work, of="model", button="Compare the first half with the second")
    if ids_before != [fit.id for fit in kept.fits]:
        st.rerun()


def _offer_names(fits: tuple[KeptFit, ...]) -> None:
    """Show a text box for the name of each kept fit."""
    kept = state.workspace().kept
    with st.expander("Names of the fits"):
        st.caption(f"The last {MOST_FITS} fits are kept until the dashboard stops. To keep one longer, export it.")
        for position, fit in enumerate(fits, 1):
            key = f"name of {fit.id} {fit.name}"
            st.text_input(
                f"Fit {position}",
                fit.name,
                MOST_NAME_CHARACTERS + len(" (9)"),
                key=key,
                on_change=lambda fit=fit, key=key: kept.rename(fit.id, st.session_state[key]),
            )
