"""Every public name is documented and is in the reference, and its example gives the output that it shows."""

import inspect
import re
import subprocess
import sys

import pytest

import stp_core as stp
from docs import examples
from docs.examples import DOCS, ROOT
from tests.docstrings import parameters_of, sections_of
from tests.invented import by_hand, invent

PUBLIC = examples.public_names()
FUNCTIONS = [name for name, thing in PUBLIC.items() if not (inspect.isclass(thing) or examples.is_property(thing))]


@pytest.fixture(scope="module")
def names():
    with examples.scratch_folder():
        yield examples.docstring_names()


def test_every_name_has_a_docstring():
    assert [name for name, thing in PUBLIC.items() if not thing.__doc__] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_parameters_returns_and_an_example(name):
    sections, signature = sections_of(PUBLIC[name]), inspect.signature(PUBLIC[name])
    described = {word.strip("*") for word, about in parameters_of(PUBLIC[name]).items() if about}
    taken = [p for p in signature.parameters.values() if p.name != "self"]
    assert {p.name for p in taken} <= described
    assert described <= {p.name for p in taken} or taken[-1].kind == inspect.Parameter.VAR_KEYWORD
    assert ("Returns" in sections) == (signature.return_annotation is not None)
    assert f".{name.split('.')[-1]}(" in sections.get("Examples", "")


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")])
def test_example(name, names):
    stored = PUBLIC[name].__doc__
    assert examples.differences(stored, examples.rerun_docstrings(stored, names)) == [], "Run `make outputs`."


def test_the_reference_has_every_name_once():
    text = "".join(page.read_text("utf-8") for page in (DOCS / "reference").glob("*.md"))
    listed = re.findall(r"^\.\. auto\w+:: (?:stp_core\.)?(\S+)", text, re.MULTILINE)
    # A class is listed with all its members, except for the methods that are on the pages for their tasks.
    assert text.count(".. autoclass::") == text.count(":members:")
    (excluded,) = re.findall(r":exclude-members: __init__, ([\w,\s]+)", text)
    assert sorted(listed) == sorted([*stp.__all__, *(f"Model.{name}" for name in re.findall(r"\w+", excluded))])


def test_the_package_loads_without_docstrings():
    code = "import stp_core as stp; assert stp.fit.__doc__ is stp.Model.score.__doc__ is None"
    subprocess.run([sys.executable, "-OO", "-c", code], check=True, cwd=ROOT)


def test_reprs(names):
    assert (
        repr(by_hand([("a", 1, "x"), ("b", 30, "y")])) == "<Checkins: 2 of 2 users at 2 venues, hour 1.0 to hour 30.0>"
    )
    assert repr(names["model"]) == f"<Model 'routine' of where and when, for {names['data']!r}>"
    assert "'hawkes' of when, not converged" in repr(names["stp"].fit(invent(), "hawkes", max_iterations=1))
