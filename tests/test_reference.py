"""Every public name is documented, its example runs, and the reference and the notebook keep up."""

import doctest
import inspect
import json
import shutil
import subprocess
import sys
from contextlib import chdir
from pathlib import Path

import pytest

from docs import write_reference as reference
from tests.invented import by_hand, invent

ROOT = Path(__file__).parents[1]
PUBLIC = dict(reference.public())
FUNCTIONS = [name for name, thing in PUBLIC.items() if not (inspect.isclass(thing) or reference.is_property(thing))]


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("examples"), {}
    shutil.copytree(ROOT / "sample_data", folder / "sample_data")
    with chdir(folder):
        exec(reference.SETUP, names)
        yield names


def test_every_name_has_a_docstring():
    assert [name for name, thing in PUBLIC.items() if not thing.__doc__] == []


@pytest.mark.parametrize("name", FUNCTIONS)
def test_parameters_returns_and_an_example(name):
    sections, signature = reference.sections(PUBLIC[name]), inspect.signature(PUBLIC[name])
    entries = reference.entries(sections.get("Parameters", ""))
    described = {word.strip("*") for words, _, about in entries if about for word in words.split(", ")}
    taken = reference.parameters(PUBLIC[name])
    assert {p.name for p in taken} <= described
    assert described <= {p.name for p in taken} or taken[-1].kind == inspect.Parameter.VAR_KEYWORD
    assert ("Returns" in sections) == (signature.return_annotation is not None)
    assert f".{name.split('.')[-1]}(" in sections.get("Examples", "")


@pytest.mark.parametrize("name", [name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")])
def test_example(name, names):
    example, said = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, names, name, None, 0), []
    assert not doctest.DocTestRunner(verbose=False).run(example, out=said.append).failed, "".join(said)


def test_the_reference_is_fresh():
    assert reference.PAGE.read_text("utf-8") == reference.page(), "Run python docs/write_reference.py"


def test_the_package_loads_without_docstrings():
    code = "import stp_core as stp; assert stp.fit.__doc__ is stp.Model.score.__doc__ is None"
    subprocess.run([sys.executable, "-OO", "-c", code], check=True, cwd=ROOT)


def test_reprs(names):
    assert (
        repr(by_hand([("a", 1, "x"), ("b", 30, "y")])) == "<Checkins: 2 of 2 users at 2 venues, hour 1.0 to hour 30.0>"
    )
    assert repr(names["model"]) == f"<Model 'routine' of where and when, for {names['data']!r}>"
    assert "'hawkes' of when, not converged" in repr(names["stp"].fit(invent(), "hawkes", max_iterations=1))


def test_the_notebook_runs_and_stores_no_output():
    notebook, names = json.loads((ROOT / "docs" / "walkthrough.ipynb").read_text("utf-8")), {}
    assert notebook["nbformat"] == 4
    with chdir(ROOT / "docs"):
        for cell in notebook["cells"]:
            if cell["cell_type"] == "code":
                assert (cell["outputs"], cell["execution_count"]) == ([], None)
                exec("".join(cell["source"]), names)
    assert len(names["venues"]) == 5 and len(names["follows"])
