"""Each fit setting is declared once. Its flag and its storage follow from that, and the documentation keeps up."""

import re

import pytest
import typer.main

import stp_core as stp
from stp_core.cli import app
from stp_core.models.recipes import RECIPES
from stp_core.models.settings import DECLARATIONS, Settings
from stp_core.reading import write_folder
from tests.docstrings import parameters_of
from tests.invented import invent


def documented_parameters():
    return parameters_of(stp.fit)


def test_the_docstring_of_fit_describes_every_setting():
    assert DECLARATIONS.keys() <= documented_parameters().keys()


def test_the_docstring_and_the_help_of_fit_list_every_model():
    assert set(re.findall(r'"([\w-]+)"', documented_parameters()["model"])) == set(RECIPES)
    (option,) = (each for each in typer.main.get_command(app).commands["fit"].params if each.name == "model")
    assert set(RECIPES) <= set(re.findall(r"[\w-]+", option.help))


def test_every_setting_is_stored_by_some_model():
    assert {name for recipe in RECIPES.values() for name in recipe.used(Settings())} == DECLARATIONS.keys()


def test_every_default_has_its_settings_type():
    """The check and the flag take their type from the default, so 1 in place of 1.0 would refuse 1.5."""
    assert {name: type(declaration.default) for name, declaration in DECLARATIONS.items()} == Settings.__annotations__


def test_flags_reach_the_model_file(run):
    write_folder(invent(), "data")
    said = run(
        "fit data --out m.stp --model paper --period-hours 12 --sigma-hours 2.5 --period-decay 0.5 --half-bump "
        "--decay-hours 30 --sources all --prior 0 --no-mask-outages --tolerance 0.01 --max-iterations 50 "
        "--no-second-stage"
    )
    assert stp.load("m.stp").settings == {
        "period_hours": 12,
        "sigma_hours": 2.5,
        "period_decay": 0.5,
        "half_bump": True,
        "decay_hours": 30,
        "sources": "all",
        "prior": 0,
        "mask_outages": False,
        "tolerance": 0.01,
        "max_iterations": 50,
    }
    assert re.findall(r"does not use (\S+),", said.err) == ["--second-stage"]


@pytest.mark.parametrize("name", ["routine", "paper", "hawkes"])
def test_with_no_flags_the_command_has_the_librarys_settings(run, name):
    write_folder(invent(n=250), "data")
    assert "does not use" not in run(f"fit data --out m.stp --model {name}").err
    assert stp.load("m.stp").settings == stp.fit("data", name).settings
