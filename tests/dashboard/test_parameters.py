"""The Parameters page, the kept fits, and the names of downloads."""

import pytest

import stp_core as stp
from dashboard.kept_fits import MOST_FITS, KeptFits
from dashboard.words.text import file_name
from tests.dashboard.test_pages import app  # noqa: F401
from tests.invented import invent


def test_the_page_says_what_the_library_says(app):  # noqa: F811
    causes = app.space.in_use.model.causes(intervals=True).query("half == 'where'")
    top = causes.loc[causes["share"].idxmax()]
    assert (
        f"{top['share']:.1%} of check-ins, and the true share is probably {top['share_low']:.1%} to "
        f"{top['share_high']:.1%}." in app.go("parameters").text
    )
    assert "base rate is" in app.set("button_group", "View", "One person").text


def test_fits_are_kept_named_and_compared(app):  # noqa: F811
    assert "only one fit" in app.go("parameters").set("button_group", "View", "Compare fits").text
    app.click("Compare the first half with the second")
    _, before, after = app.space.kept.fits
    assert f"of {len(stp.compare(before.model, after.model)):,} parameters changed" in app.text
    assert "overlap" not in app.text

    app.set("text_input", "Fit 1", "<b>All</b>").set("selectbox", "Before", app.space.kept.fits[0].id)
    assert app.widget("selectbox", "Before").options[0] == "<b>All</b>"
    assert "The two fits overlap" in app.text

    app.space.fit("poisson")
    assert "cannot be compared" in app.settle().text


@pytest.mark.parametrize("name", ["paper", "hawkes", "poisson", "markov"])
def test_every_view_shows_for_other_models(app, name):  # noqa: F811
    app.space.fit(name)
    assert "most common reason" in app.settle().go("parameters").text
    assert ("base rate is" in app.set("button_group", "View", "One person").text) == (name != "markov")


def test_only_the_last_fits_are_kept_and_their_names_differ():
    kept, model = KeptFits(), stp.fit(invent(), "poisson")
    ids = [kept.add(model, "same").id for _ in range(MOST_FITS + 2)]
    kept.rename(ids[-1], kept.fits[0].name)
    kept.rename(ids[-2], " ")
    assert [fit.id for fit in kept.fits] == ids[2:]
    assert len({fit.name for fit in kept.fits if fit.name.startswith("same")}) == MOST_FITS


def test_a_download_is_named_after_its_data_and_model():
    assert (
        file_name("parameters.zip", "My Town/../2.csv.gz", "", "paper-tuned") == "my-town-2_paper-tuned_parameters.zip"
    )
