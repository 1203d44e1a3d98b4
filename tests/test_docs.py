"""The examples in the README and the docs run as they are written, their stored output is right, and links work."""

import base64
import json
import re
import subprocess
from importlib import import_module

import pytest
import typer

from dashboard.cli import app
from docs import examples
from docs.examples import DOCS, EXAMPLE, NOTEBOOK, PAGES, ROOT
from tests.served_examples import ServedExamples

OUT_OF_DATE = "The stored output is out of date. Run `make outputs`, and read the changes."
STP = typer.main.get_command(app)
OTHER_PROGRAMS = {
    ("dask", "scheduler"): ("distributed.cli.dask_scheduler", "main"),
    ("dask", "worker"): ("distributed.cli.dask_worker", "main"),
    ("streamlit", "run"): ("streamlit.web.cli", "main_run"),
}


def name_of(page):
    return page.relative_to(ROOT).as_posix()


def text_of(page):
    """The page's Markdown. For the notebook, that is its Markdown cells."""
    if page != NOTEBOOK:
        return page.read_text("utf-8")
    cells = json.loads(page.read_text("utf-8"))["cells"]
    return "\n\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")


def prose_of(page):
    return re.sub(r"^```.*?^```", "", text_of(page), flags=re.MULTILINE | re.DOTALL)


def commands_in(page):
    blocks = (code for language, code in EXAMPLE.findall(text_of(page)) if language == "sh")
    return [words for code in blocks for words in examples.shell_commands(code)]


def stp_command(words):
    """The command that the words after `stp` name, and the words that are left."""
    command = STP
    while words and not words[0].startswith("-") and hasattr(command, "commands"):
        command, words = command.commands[words[0]], words[1:]
    return command, words


# tests/test_reference.py runs the one example of the page that sets up the docstrings' examples.
@pytest.mark.parametrize(
    "page", [page for page in PAGES if EXAMPLE.search(text_of(page)) and page != examples.REFERENCE_SETUP], ids=name_of
)
def test_examples_give_their_stored_output(page):
    with ServedExamples(text_of(page)) as served:
        text, figures = examples.rerun_page(page, served.run)
    assert examples.differences(text_of(page), text) == [], OUT_OF_DATE
    for path, figure in figures.items():
        stored = examples.stored_numbers(path.read_bytes())
        assert examples.differences(stored, examples.plotted_numbers(figure)) == [], OUT_OF_DATE


def test_examples_in_the_notebook_give_their_stored_output():
    def as_text(cell, read_plot):
        texts = ["".join(cell["source"])]
        for output in cell.get("outputs", []):
            for form, content in output.get("data", {"text": output.get("text")}).items():
                texts.append(read_plot(content) if form == "image/png" else "".join(content))
        return "\n".join(texts)

    stored = json.loads(NOTEBOOK.read_text("utf-8"))
    fresh, names = examples.rerun_notebook(examples.plotted_numbers)
    assert stored["nbformat"] == 4 and all(cell["outputs"] for cell in stored["cells"] if cell["cell_type"] == "code")
    for old, new in zip(stored["cells"], fresh["cells"], strict=True):
        stored_text = as_text(old, lambda png: examples.stored_numbers(base64.b64decode(png)))
        assert examples.differences(stored_text, as_text(new, str)) == [], OUT_OF_DATE
    assert len(names["venues"]) == 3 and len(names["follows"])


@pytest.mark.parametrize(
    "words",
    [words for page in PAGES for words in commands_in(page) if not examples.has_stored_output(words)],
    ids=" ".join,
)
def test_a_command_with_no_stored_output_is_accepted_as_written_by_its_program(words):
    if words[0] == "make":
        subprocess.run(["make", "--dry-run", *words[1:]], cwd=ROOT, check=True, capture_output=True)
    elif words[0] == "stp":
        command, arguments = stp_command(words[1:])
        command.make_context("stp", arguments[:-2] if ">" in arguments else arguments)
    else:
        module, name = OTHER_PROGRAMS[tuple(words[:2])]
        getattr(import_module(module), name).make_context(words[0], words[2:])


@pytest.mark.parametrize("page", [*PAGES, NOTEBOOK], ids=name_of)
def test_commands_and_flags_that_are_named_in_sentences_exist(page):
    targets = re.search(r"^\.PHONY:(.*)", (ROOT / "Makefile").read_text(), re.MULTILINE)[1].split()
    assert set(re.findall(r"`make (\w+)", prose_of(page))) <= set(targets)
    for line in re.findall(r"`stp (?!COMMAND)([^`]+)`", prose_of(page)):
        command, words = stp_command(line.split())
        flags = {flag for parameter in command.params for flag in (*parameter.opts, *parameter.secondary_opts)}
        assert {word for word in words if word.startswith("--")} <= flags | {"--help"}, line


def test_every_block_of_code_is_of_a_kind_that_a_test_runs():
    # tests/dashboard/visiting.py runs the nginx block, and only `make outputs` writes an output block.
    for page in PAGES:
        others = re.findall(r"^ *```(.*)\n(?s:.*?)^ *```$", EXAMPLE.sub("", text_of(page)), re.MULTILINE)
        assert set(others) <= ({"nginx"} if page.name == "sharing.md" else {"{eval-rst}"}), page


def test_every_command_is_listed():
    text = text_of(DOCS / "reference" / "commands.md")
    names = [
        f"{name} {inner}".strip() for name, each in STP.commands.items() for inner in getattr(each, "commands", [""])
    ]
    assert [name for name in names if not re.search(rf"\| `stp {name}[ `]", text)] == []


@pytest.mark.parametrize("page", [*PAGES, NOTEBOOK], ids=name_of)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text_of(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", prose_of(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], path


def test_the_index_lists_every_page():
    listed = {DOCS / path for path in re.findall(r"^- \[.*?\]\((.*?)\)", text_of(DOCS / "index.md"), re.MULTILINE)}
    assert listed == {*PAGES, NOTEBOOK} - {ROOT / "README.md", DOCS / "index.md"}


@pytest.mark.parametrize(
    ("stored", "fresh", "agree"),
    [
        ("v162   0.41", "v162  0.42", True),
        ("-0.00 and 1.5e-07", "0.00 and 1.6e-07", True),
        ("0.5", "0.51", True),
        ("0.5", "0.56", False),
        ("0.41", "0.45", False),
        ("1.5e-07", "1.5e-05", False),
        ("v162 0.41", "v163 0.41", False),
        ("29,426 check-ins", "29,427 check-ins", False),
        ("model.predict_venues()\n0.41", "model.predict_venues()\n0.47", True),
        ("model.predict_venues()\n0.41", "model.predict_venues()\n0.55", False),
        ("0.41", "NaN", False),
        ("0.41", "0.41\n0.19", False),
    ],
)
def test_only_spacing_and_rounding_errors_may_differ(stored, fresh, agree):
    assert (examples.differences(stored, fresh) == []) == agree
