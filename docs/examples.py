"""Run the examples in the docs, and return each text with the output that its examples give today.

`write_outputs.py` stores the results, and the tests compare them with what is stored. There are three kinds of example:

- In a Markdown page, a ``python`` or ``sh`` block. What it prints is stored after it, in an ``output`` block.
- In a docstring, a ``>>>`` line. What it prints is stored under it.
- In the notebook, a code cell.

An example draws a plot with plotly's ``show()``. The plot is stored as a PNG file that also holds the plotted numbers,
so a test needs no browser to check it.
"""

import ast
import inspect
import io
import json
import os
import re
import shlex
import shutil
import subprocess
import tempfile
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import chdir, contextmanager, redirect_stderr, redirect_stdout
from functools import cached_property, partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import pandas as pd
import plotly.graph_objects as go
from PIL import Image

import stp_core as stp
from dashboard.cli import main

DOCS = Path(__file__).parent
ROOT = DOCS.parent
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
NOTEBOOK = DOCS / "start" / "walkthrough.ipynb"
REFERENCE_SETUP = DOCS / "reference" / "conventions.md"  # Its first example defines the names that docstrings use.

EXAMPLE = re.compile(r"^```(python|sh)\n(.*?)^```\n(?:\n```output\n.*?^```\n)?", re.MULTILINE | re.DOTALL)
PLOT_LINK = re.compile(r"\]\(([./]*plots/\w+\.png)\)")
PLOTTED_NUMBERS = "Plotted numbers"  # the key of the text in a plot's PNG file
_DOCSTRING_EXAMPLE = re.compile(r'^( *)>>> (.*)\n((?:\1(?!>>>|""").+\n)*)', re.MULTILINE)
_DECIMAL = re.compile(r"(-?\d+\.\d+(?:e[-+]?\d+)?)")

# A fresh number may differ from the stored one by this many units of its last digit, or by this share of its value.
_LAST_DIGIT_TOLERANCE, _RELATIVE_TOLERANCE = 2, 0.001
# The reranker is trained in single precision, so its results depend on the processor. On the sample, with two BLAS
# kernels, 99% of the likeliest venues' probabilities differed by under 0.08. A reason's factor differed by 6%.
_USES_RERANKER = re.compile(r"\.(predict_(many_)?(venues|next)|explain|reasons)\(")
_RERANKER_TOLERANCE, _RERANKER_RELATIVE_TOLERANCE = 0.1, 0.2
_TABLE_WIDTH = 110  # characters; with a docstring's indent, a table then stays within the code's line length

Names = dict[str, Any]


def public_names() -> dict[str, Any]:
    """Return each public function and class, and each class's public properties and methods, by name."""
    found = {}
    for name in stp.__all__:
        found[name] = thing = getattr(stp, name)
        for member in dir(thing) if inspect.isclass(thing) and not issubclass(thing, Exception) else ():
            value = getattr(thing, member)
            if not member.startswith("_") and (is_property(value) or inspect.isroutine(value)):
                found[f"{name}.{member}"] = value
    return found


def is_property(thing: Any) -> bool:
    return isinstance(thing, property | cached_property)


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """Work in a temporary folder that, like the top of the repository, has ``sample_data``."""
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        shutil.copytree(ROOT / "sample_data", "sample_data")
        yield Path(folder)


@contextmanager
def _capturing(figures: list[go.Figure]) -> Iterator[io.StringIO]:
    """Collect what is printed and any warning of STP's, and add each figure that is shown to `figures`."""
    printed = io.StringIO()
    with (
        redirect_stdout(printed),
        redirect_stderr(printed),
        warnings.catch_warnings(),
        pd.option_context("display.width", _TABLE_WIDTH, "display.max_columns", None),
        patch.object(go.Figure, "show", lambda figure: figures.append(figure)),
    ):
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", stp.StpWarning)
        warnings.showwarning = lambda message, *_: print(f"StpWarning: {message}")
        yield printed


def _tidy(printed: io.StringIO) -> str:
    """Return the printed text without progress bars, or the notes about reading that every command repeats."""
    lines = printed.getvalue().splitlines()
    return "".join(f"{line.rstrip()}\n" for line in lines if "━" not in line and not line.startswith("Note: "))


def shell_commands(code: str) -> list[list[str]]:
    """Return the words of each command in a ``sh`` block."""
    return [words for line in code.replace("\\\n", "").splitlines() if (words := shlex.split(line, comments=True))]


def has_stored_output(words: list[str]) -> bool:
    """Return whether a command's output is stored. It is if the command needs no server, download or installation."""
    if words[0] != "stp":
        return words[0] in ("head", "ls", "printf")
    return not any(word in ("dashboard", "download", "--scheduler") or word.startswith("$(") for word in words)


def _run_command(words: list[str]) -> None:
    if words[-2:-1] == [">"]:
        with Path(words[-1]).open("w", encoding="utf-8") as file, redirect_stdout(file):
            _run_command(words[:-2])
    elif words[0] == "stp":
        with patch("sys.argv", words):  # In this process, the libraries and the compiled code are loaded only once.
            try:
                main()
            except SystemExit as stop:
                if stop.code:
                    raise RuntimeError(f"{shlex.join(words)} ended with status {stop.code}.") from None
    else:
        same_order = {**os.environ, "LC_ALL": "C"}
        print(subprocess.check_output(words, encoding="utf-8-sig", env=same_order), end="")


def rerun_page(
    page: Path, run_other: Callable[[list[str]], object] = lambda words: None
) -> tuple[str, dict[Path, go.Figure]]:
    """Run a page's examples in order. Return its text with their output, and the figure for each plot that it links.

    A command that has no stored output (see `has_stored_output`) is given to `run_other` in its turn.
    """
    text, names, figures = page.read_text("utf-8"), {}, []

    def with_output(example: re.Match[str]) -> str:
        language, code = example.groups()
        try:
            with _capturing(figures) as printed:
                if language == "python":
                    exec(code, names)
                else:
                    for words in shell_commands(code):
                        (_run_command if has_stored_output(words) else run_other)(words)
        except Exception as error:
            error.add_note(f"This example of {page.name} failed:\n{code}It printed:\n{_tidy(printed)}")
            raise
        return f"```{language}\n{code}```\n" + (f"\n```output\n{output}```\n" if (output := _tidy(printed)) else "")

    with scratch_folder():
        text = EXAMPLE.sub(with_output, text)
    return text, dict(zip(((page.parent / link).resolve() for link in PLOT_LINK.findall(text)), figures, strict=True))


def docstring_names() -> Names:
    """Return the names that every docstring's example may use. Call this in a `scratch_folder`."""
    names: Names = {}
    exec(EXAMPLE.findall(REFERENCE_SETUP.read_text("utf-8"))[0][1], names)
    return names


def rerun_docstrings(text: str, names: Names) -> str:
    """Run the ``>>>`` lines of a docstring or a source file, and return the text with their output."""
    names = dict(names)

    def with_output(example: re.Match[str]) -> str:
        indent, code, stored = example.groups()
        if code.endswith("# doctest: +SKIP"):
            return example[0]
        with _capturing([]) as printed:
            try:
                exec(compile(code, "<example>", "single"), names)
            except stp.InputError as error:
                if "Traceback" not in stored:
                    raise
                print(f"Traceback (most recent call last):\nstp_core.errors.InputError: {error}")
        return f"{indent}>>> {code}\n{textwrap.indent(_tidy(printed), indent)}"

    return _DOCSTRING_EXAMPLE.sub(with_output, text)


def rerun_notebook(as_base64_png: Callable[[go.Figure], str]) -> tuple[dict[str, Any], Names]:
    """Run the notebook from its own folder. Return it with its outputs, and the names that it defined."""
    notebook, names = json.loads(NOTEBOOK.read_text("utf-8")), {}
    cells = [cell for cell in notebook["cells"] if cell["cell_type"] == "code"]
    for count, cell in enumerate(cells, 1):
        *statements, last = ast.parse("".join(cell["source"])).body
        figures, outputs, value = [], [], None
        with chdir(NOTEBOOK.parent), _capturing(figures) as printed:
            exec(compile(ast.Module(statements, []), "<cell>", "exec"), names)
            if isinstance(last, ast.Expr):
                value = eval(ast.unparse(last), names)
            else:
                exec(ast.unparse(last), names)
            forms = {"text/plain": repr(value)}
            if hasattr(value, "_repr_html_"):
                forms["text/html"] = value._repr_html_()
        if output := _tidy(printed):
            outputs.append({"name": "stdout", "output_type": "stream", "text": output.splitlines(keepends=True)})
        for figure in figures:
            picture = {"image/png": as_base64_png(figure)}
            outputs.append({"data": picture, "metadata": {}, "output_type": "display_data"})
        if value is not None:
            data = {form: text.splitlines(keepends=True) for form, text in sorted(forms.items())}
            outputs.append({"data": data, "execution_count": count, "metadata": {}, "output_type": "execute_result"})
        cell.update(execution_count=count, outputs=outputs)
    return notebook, names


def plotted_numbers(figure: go.Figure) -> str:
    """Return a figure's titles and values as text, with a line for each axis of each series."""
    layout = figure.layout
    lines = [f"{layout.title.text}; {layout.xaxis.title.text}; {layout.yaxis.title.text}"]
    for trace in figure.data:
        for axis in ("x", "y", "z"):
            if axis in trace and trace[axis] is not None:
                values = pd.DataFrame(list(trace[axis])).to_numpy().ravel()
                written = (f"{value:.3f}" if isinstance(value, float) else str(value) for value in values)
                lines.append(f"{trace.type} {trace.name} {axis}: {' '.join(written)}")
    return "\n".join(lines)


def stored_numbers(png: bytes) -> str:
    """Return the `plotted_numbers` that a stored plot was drawn from."""
    return Image.open(io.BytesIO(png)).info[PLOTTED_NUMBERS]


def _is_close(stored: str, fresh: str, uses_reranker: bool) -> bool:
    """Return whether two printed decimal numbers agree, apart from what may differ between processors."""
    units = []
    for number in (stored, fresh):
        digits, _, exponent = number.partition("e")
        units.append(10.0 ** (int(exponent or 0) - len(digits.partition(".")[2])))
    allowed = max(_LAST_DIGIT_TOLERANCE * min(units), _RELATIVE_TOLERANCE * abs(float(stored)))
    if uses_reranker:
        allowed = max(allowed, _RERANKER_TOLERANCE, _RERANKER_RELATIVE_TOLERANCE * abs(float(stored)))
    return abs(float(stored) - float(fresh)) <= allowed * (1 + 1e-9)


def differences(stored: str, fresh: str) -> list[tuple[str, str]]:
    """Return the pairs of lines that differ. Spacing and the last digits of decimal numbers do not count.

    The texts include the examples' code. If it asks for the reranker's results, numbers may differ by more.
    """
    is_close = partial(_is_close, uses_reranker=bool(_USES_RERANKER.search(stored)))

    def agree(old: str, new: str) -> bool:
        old_parts, new_parts = (_DECIMAL.split(" ".join(line.split())) for line in (old, new))
        return old_parts[::2] == new_parts[::2] and all(map(is_close, old_parts[1::2], new_parts[1::2]))

    old_lines, new_lines = stored.splitlines(), fresh.splitlines()
    found = [(old, new) for old, new in zip(old_lines, new_lines, strict=False) if not agree(old, new)]
    if len(old_lines) != len(new_lines):
        found.append((f"{len(old_lines)} lines", f"{len(new_lines)} lines"))
    return found
