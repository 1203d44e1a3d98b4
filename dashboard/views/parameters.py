"""The Parameters page: the model's estimates with their intervals, one person's, and a comparison of two fits."""

import streamlit as st

from dashboard import analyses, state, ui, url
from dashboard.figures import parameters as figures
from dashboard.figures.theme import CAUSE_COLOURS, GREY, MODEL_COLOURS, ORANGE
from dashboard.panels.fit_comparison import show_comparison
from dashboard.panels.pickers import pick_user
from dashboard.tables import parameters as tables
from dashboard.words import glossary
from dashboard.words import parameters as words

view = url.view("View", ("Everyone", "One person", "Compare fits"))
model = state.need_model()


def show_everyone(found: tables.Estimates) -> None:
    """Show the share of check-ins that each cause (such as habit) explains, and each parameter's median over people."""
    ui.explained(*words.main_estimate(found))
    halves = {half: rows for half in ("where", "when") if len(rows := tables.causes_of(found.summary, half))}
    for column, (half, rows) in zip(st.columns(2), halves.items(), strict=False):
        with column:
            st.markdown(f"**What drives {half} people go**")
            colours = [CAUSE_COLOURS.get(cause, GREY) for cause in rows["of"]]
            picture = figures.forest(rows, "% of all check-ins", colours, max(map(len, halves.values())))
            ui.chart(picture, key=f"causes {half}")
    ui.notes(words.ASSUMPTION, glossary.friends_note(model), glossary.little_data_note(model))
    if len(typical := tables.typical_values(found.summary)):
        st.subheader("Each person's own parameters")
        ui.table(typical)
        ui.notes(
            "A value is “only the prior's” if the data says next to nothing about it. The medians leave those out.",
            words.clear_links(found),
        )
    state.link("export", "Download every value with its interval")


def show_one_person(found: tables.Estimates) -> None:
    """Show one person's parameters against everyone's medians."""
    if not len(found.personal):
        ui.answer("The model in use learns no numbers for each person. It has only the shares by cause.")
        return
    headline, data = st.container(), model.data
    busiest = data.users[data.user_counts.argmax()]
    url.apply("person", lambda user: state.choose("person", user or busiest))
    with st.columns(3)[0]:
        user = pick_user("person", busiest)
    url.write("person", None if user == busiest else user)
    own = state.remember(("parameters of", user), lambda: tables.of_person(found.personal, user), of="model")
    with headline:
        if not own:
            ui.answer("The model was fitted to none of this person's check-ins. Choose someone else.")
            return
        ui.explained(*words.one_person(user, own))
    ui.colour_key({"This person": MODEL_COLOURS[model.name], "Everyone's median": ORANGE}, {"Only the prior's": GREY})
    largest_first = sorted(own.items(), key=lambda pair: -min(len(pair[1]), figures.MOST_ROWS))
    for first in range(0, len(own), 2):
        for column, (parameter, rows) in zip(st.columns(2), largest_first[first : first + 2], strict=False):
            with column:
                title, unit = tables.PARAMETERS[parameter]
                shown = rows.head(figures.MOST_ROWS)
                st.markdown(f"**{title}**" + (f" · the largest {len(shown)} of {len(rows)}" * (len(rows) > len(shown))))
                ui.chart(figures.forest(shown, unit, MODEL_COLOURS[model.name]), key=f"person {parameter}")
    ui.notes(words.ASSUMPTION, words.LINKS if "link share" in own else "")
    state.link("people", "This person's profile", person=user, view="Profile")


if view == "Compare fits":
    show_comparison(model)
elif not model.reports:
    ui.answer("This is a simulation's true model. It was not fitted, so its parameters have no uncertainty.")
    state.link("fit", "Fit a model to its check-ins")
else:
    button = analyses.button_if_huge("Compute the intervals")
    if ready := state.background(
        "Computing the intervals", lambda job: tables.estimates(model), of="model", button=button
    ):
        (show_everyone if view == "Everyone" else show_one_person)(ready)
