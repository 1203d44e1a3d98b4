"""Write reference.md from the docstrings of the public names: ``python docs/write_reference.py``."""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

import stp_core as stp

PAGE = Path(__file__).with_name("reference.md")
SETUP = """import stp_core as stp

data = stp.read_checkins("sample_data")
model = stp.fit(data)
"""
OPENING = f"""# Reference

Every public name of `stp_core`. [Python and the command line](usage.md) has what they share: the forms that arguments
take, errors and warnings. `python docs/write_reference.py` writes this page from the docstrings.

The tests run every example, after this:

```python
{SETUP}```
"""


def public() -> Iterator[tuple[str, Any]]:
    """The functions, then each class with its properties and methods."""
    for name in sorted(stp.__all__, key=lambda name: (name[0].isupper(), name)):
        yield name, (thing := getattr(stp, name))
        for member in dir(thing) if inspect.isclass(thing) and not issubclass(thing, Exception) else ():
            value = getattr(thing, member)
            if not member.startswith("_") and (is_property(value) or inspect.isroutine(value)):
                yield f"{name}.{member}", value


def is_property(thing: Any) -> bool:
    return isinstance(thing, property | cached_property)


def sections(thing: Any) -> dict[str, str]:
    """A numpydoc docstring by heading. The opening text is under ""."""
    parts = ["", *re.split(r"\n\n(\w+)\n-{3,}\n", inspect.cleandoc(thing.__doc__ or ""))]
    return dict(zip(parts[::2], parts[1::2], strict=True))


def entries(section: str) -> list[tuple[str, str, str]]:
    """The names, type and description of each entry."""
    found = [entry.partition("\n") for entry in re.split(r"\n(?=\S)", section) if entry]
    return [(*head.partition(" : ")[::2], inspect.cleandoc("\n" + text)) for head, _, text in found]


def parameters(function: Any) -> list[inspect.Parameter]:
    return [p for p in inspect.signature(function).parameters.values() if p.name != "self"]


def _section(heading: str, text: str) -> str:
    if heading == "Examples":
        return f"```pycon\n{text}\n```"
    if heading in ("Parameters", "Attributes"):
        rows = [f"| `{names}` | {kind} | {' '.join(about.split())} |" for names, kind, about in entries(text)]
        return "\n".join([f"| {heading[:-1]} | Type | Meaning |", "|---|---|---|", *rows])
    if heading in ("Returns", "Raises"):
        names, kind, about = entries(text)[0]
        return f"**{heading}** `{names}`{f' ({kind})' if kind else ''}. {about}".strip()
    return text


def _anchor(name: str) -> str:
    """`Forecast` comes after `forecast`, so its anchor gets a number."""
    return name.lower() + ("-1" if name != name.lower() and name.lower() in stp.__all__ else "")


def page() -> str:
    things = dict(public())
    blocks = [OPENING.strip(), " · ".join(f"[{name}](#{_anchor(name)})" for name in things if "." not in name)]
    for name, thing in things.items():
        if is_property(thing):
            continue
        blocks.append(f"{'###' if '.' in name else '##'} {name}")
        if not inspect.isclass(thing):
            plain = inspect.Signature([p.replace(annotation=p.empty) for p in parameters(thing)])
            blocks.append(f"`{name}{plain}`")
        blocks += [_section(heading, text) for heading, text in sections(thing).items()]
        owned = {key.split(".")[1]: value for key, value in things.items() if key.startswith(f"{name}.")}
        if rows := [f"| `{key}` | {value.__doc__} |" for key, value in owned.items() if is_property(value)]:
            blocks.append("\n".join(["| Property | Meaning |", "|---|---|", *rows]))
    return re.sub(r"(?<!`)``(?!`)", "`", "\n\n".join(blocks)) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8", newline="\n")
