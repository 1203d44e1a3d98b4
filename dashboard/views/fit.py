"""The Fit page, where the user chooses a model, watches its fit, and sees what it found."""

from typing import Any

import pandas as pd
import streamlit as st

from dashboard import screen, state, ui
from dashboard.commands import default_settings, given_settings
from dashboard.figures import fit as figures
from dashboard.figures.theme import MODEL_COLOURS, MUTED
from dashboard.jobs import Job
from dashboard.words import glossary
from dashboard.words.findings import joined, main_cause
from dashboard.words.text import counted, duration, plain_number
from dashboard.workspace import LAUNCH
from stp_core import Model
from stp_core.dashboard_interface import RECIPES, ParameterSet, beside_truth, by_parameter, default_model

HALVES = {"where": "Where people go", "when": "When they go"}
# The help text for each numeric setting.
NUMERIC_SETTINGS = {
    "period_hours": "Check-ins tend to repeat after this long.",
    "sigma_hours": "How far from the exact period a repeat may fall.",
    "period_decay": "How fast a check-in's effect fades, per period.",
    "decay_hours": "How fast the effect of a visit fades.",
    "prior": "How strongly people with few check-ins are shrunk toward the average of everyone. 0 turns this off.",
}
SOURCES = {
    "friends": "Their friends",
    "co-visitors": "People often there before them",
    "all": "Everyone",
    "none": "Nobody",
}
# For each parameter: its title, its unit, and what it has one value for.
PARAMETERS = {
    "mu": ("Base rate (μ)", "check-ins per hour", "People × categories"),
    "beta": ("Rhythm (β)", "check-ins per hour", "People"),
    "eta": ("Exploring (η)", "weight", "People × categories"),
    "alpha": ("Influence (α)", "weight", "Links"),
}

space, dataset, data, model = state.workspace(), state.in_use().dataset, state.need_data(), state.in_use().model
fitting = space.fitting if space.fitting and space.fitting.running else None


def show_answer() -> None:
    """Show one sentence that says whether the model is ready, and what its main cause of check-ins is."""
    if fitting:
        ui.answer("Not yet. STP is still learning from the data (being fitted), and you can look around meanwhile.")
    elif model is None:
        ui.answer("No. STP has not learned from this data yet, so choose a model and press Fit.")
    else:
        has_converged = all(report.stop_reason == "converged" for report in model.reports.values())
        fit_time = f"{model.fit_seconds:.1f} s" if model.fit_seconds < 100 else duration(model.fit_seconds / 3600)
        if has_converged:
            headline = "Yes. STP has finished learning from {}."
            detail = "{} finished learning in {}."
        else:
            headline = "Nearly. STP stopped before it had finished learning from {}."
            detail = "{} ran out of steps after {}."
        ui.explained(
            (headline, counted(len(model.data), "check-in")),
            joined((detail, glossary.model_label(model.name), fit_time), main_cause(model.causes()).headline),
        )


def choose_settings(name: str) -> dict[str, Any]:
    """Show the settings of the model called `name`, and return those that the user has filled in.

    A setting that is left empty takes its default, or is tuned during the fit.
    """
    recipe, defaults = RECIPES[name], default_settings(name, data)
    given: dict[str, Any] = {}
    for setting, help_text in NUMERIC_SETTINGS.items():
        if setting in (*recipe.uses, "prior"):
            given[setting] = st.number_input(
                glossary.SETTINGS[setting],
                value=None,
                format="%g",
                key=state.lasting_key(f"{name} {setting}", None),
                placeholder="Chosen from the data" if setting in recipe.tuned else f"{defaults[setting]:g}",
                help=help_text,
            )
    if "sources" in recipe.uses:
        given["sources"] = st.selectbox(
            glossary.SETTINGS["sources"],
            [source for source in SOURCES if source != "friends" or len(data.links)],
            None,
            SOURCES.__getitem__,
            key=state.lasting_key("sources", None, of="data"),
            placeholder=SOURCES["friends"] if len(data.links) else "Chosen from the data",
        )
    given["max_iterations"] = st.number_input(
        glossary.SETTINGS["max_iterations"],
        1,
        value=None,
        key=state.lasting_key("max_iterations", None),
        placeholder=str(defaults["max_iterations"]),
    )
    if data.outages:
        given["mask_outages"] = st.checkbox(
            glossary.SETTINGS["mask_outages"], key=state.lasting_key("mask_outages", True)
        )
    if model and model.name == name:  # settings that have no widget keep their values
        given = given_settings(model) | given
    return {setting: value for setting, value in given.items() if value is not None}


def show_controls() -> None:
    """Show the choice of model, its settings, and the button that starts a fit."""
    with st.container(horizontal=True, vertical_alignment="center"):
        key = state.lasting_key("model", model.name if model else default_model(data))
        name = st.selectbox("Model", list(RECIPES), key=key, width=screen.for_text(170), label_visibility="collapsed")
        with st.popover("Settings"):
            settings = choose_settings(name)
        if st.button("Fit", type="primary", disabled=bool(fitting), width=screen.for_text(80)):
            space.fit(name, **settings)
            st.rerun()
        st.caption(RECIPES[name].summary)


def show_live_curves(job: Job) -> None:
    """Show the log-likelihood at each step so far of a running fit, for the model's two parts (where and when)."""
    steps = [step for step in job.steps if step.iteration]
    for column, (half, title) in zip(st.columns(2), HALVES.items(), strict=True):
        if values := [step.log_likelihood for step in steps if step.stage == half]:
            with column:
                st.markdown(f"**{title}** · higher is better")
                ui.chart(figures.curve(values, MUTED), key=f"live {half}")


def show_causes(model: Model) -> None:
    """Show the share of check-ins that each cause, such as habit, explains: for where people go, and for when."""
    for column, (half, causes) in zip(st.columns(2), model.causes().groupby("half", sort=False), strict=False):
        with column:
            st.subheader(f"What drives {HALVES[half].lower()}")
            ui.chart(figures.cause_shares(causes), key=f"causes {half}")


def show_curves(model: Model) -> None:
    """Show the log-likelihood at each step of the finished fit, why the fit stopped, and any tuned settings."""
    st.subheader("Why the fit stopped")
    for column, (half, report) in zip(st.columns(2), model.reports.items(), strict=False):
        with column:
            steps = counted(len(report.log_likelihoods), "step")
            if report.stop_reason == "converged":
                st.markdown(f"**{HALVES[half]}:** it stopped improving after {steps}.")
            else:
                st.markdown(f"**{HALVES[half]}:** it reached the limit of {steps}. Raise “Most steps”.")
            ui.chart(figures.curve(report.log_likelihoods, MODEL_COLOURS[model.name]), key=f"curve {half}")
    if tuned := [
        f"{glossary.SETTINGS[name]} = {model.settings[name]:g}" for name in model.tuned if name in NUMERIC_SETTINGS
    ]:
        st.caption(f"Chosen on the last fifth of the check-ins: {'; '.join(tuned)}.")


def unit_of(name: str, model: Model) -> str:
    """Return the unit of the parameter called `name`, such as "mu". The unit of α depends on the model."""
    if name != "alpha" or RECIPES[model.name].is_papers:
        return PARAMETERS[name][1]
    return "times a typical source" if RECIPES[model.name].alpha_unit == "relative" else "check-ins triggered by one"


def show_distributions(model: Model, parameters: dict[str, pd.DataFrame]) -> None:
    """Show how the fitted values of each parameter are distributed. `parameters` has a table for each one."""
    st.subheader("How people differ")
    for column, (name, table) in zip(st.columns(max(len(parameters), 2)), parameters.items(), strict=False):
        title, _, counted_unit = PARAMETERS[name]
        counted_unit = counted_unit if data.has_categories else counted_unit.removesuffix(" × categories")
        with column:
            st.markdown(f"**{title}** · typically {plain_number(table['value'].median())}")
            unit = unit_of(name, model).capitalize()
            ui.chart(
                figures.spread(table["value"], unit, counted_unit, MODEL_COLOURS[model.name]), key=f"spread {name}"
            )
    st.caption("The scales are logarithmic.")


def show_recovery(model: Model, fitted: ParameterSet, truth: ParameterSet) -> None:
    """Plot the fitted parameters against the true ones that the data was simulated from, if they are comparable."""
    has_same_equations = fitted.is_papers and truth.is_papers
    if model.name != truth.name and not has_same_equations:
        ui.note("This data was simulated from {}. Fit that model to compare its parameters.", truth.name)
        return
    pairs = state.remember("against truth", lambda: by_parameter(beside_truth(fitted, truth), has_same_equations))
    for column, (name, table) in zip(st.columns(max(len(pairs), 2)), pairs.items(), strict=False):
        varies = table[["fitted", "true"]].nunique().min() > 1
        agreement = f" · correlation {table['fitted'].corr(table['true']):.2f}" if varies else ""
        with column:
            st.markdown(f"**{PARAMETERS[name][0]}**{agreement}")
            picture = figures.fitted_against_true(
                table, unit_of(name, model), MODEL_COLOURS[model.name], has_same_equations
            )
            ui.chart(picture, key=f"true {name}")
    if has_same_equations:
        caption = (
            "A perfect fit would put every point on the line. Check-ins reveal only the ratios of a person's α and η, "
            "so these are rescaled to their true sum."
        )
    else:
        caption = "The city was simulated with fewer and simpler causes than are fitted, so compare order, not size."
    if max(map(len, pairs.values())) > figures.MOST_POINTS:
        caption += f" A picture shows a random {figures.MOST_POINTS:,} points at most."
    st.caption(caption)


def show_model(model: Model) -> None:
    """Show what a finished fit found: its causes, its convergence and its parameters."""
    state.warn_about(model)
    show_causes(model)
    ui.notes("Point at a bar to see what it means.", glossary.friends_note(model), glossary.little_data_note(model))
    ui.notes(glossary.habit_note(model.causes()))
    show_curves(model)
    fitted = state.background("Listing the parameters", lambda job: ParameterSet.of(model))
    parameters = fitted and state.remember("by parameter", lambda: by_parameter(fitted.values.reset_index()))
    if not (fitted and parameters):
        return
    show_distributions(model, parameters)
    if (get_truth := dataset.truth) and not state.subset().selection:
        st.subheader("Fitted against true values")
        if truth := state.background("Finding the true parameters", lambda job: get_truth(), of="data"):
            show_recovery(model, fitted, truth)


show_answer()
if not LAUNCH.read_only:
    show_controls()
if fitting:
    state.show_progress(fitting, "Fitting", "fit", show_live_curves)
else:
    state.show_ending(space.fitting, "The fit")
    if model:
        show_model(model)
