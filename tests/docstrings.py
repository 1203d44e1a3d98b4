"""The parts of a numpydoc docstring."""

import inspect
import re


def sections_of(thing):
    """The text under each heading."""
    parts = re.split(r"\n\n(\w+)\n-{3,}\n", inspect.cleandoc(thing.__doc__))
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def parameters_of(function):
    """The description of each parameter, by name."""
    entries = re.findall(r"^(\S.*?)(?: : .*)?((?:\n .*)*)$", sections_of(function).get("Parameters", ""), re.MULTILINE)
    return {name: inspect.cleandoc(about) for names, about in entries for name in names.split(", ")}
