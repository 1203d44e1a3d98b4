"""Parameters that many functions share. In a docstring, a line such as ``{history, seed}`` stands for these entries.

data : Checkins, DataFrame or path
    The check-ins. A table or a file is read with the usual options.
history : Checkins, DataFrame or path, optional
    The past to predict from; the training data by default. The weights are not fitted again.
model : Model, path or open binary file
    A model of both venues and times, or its file.
user : str
    A user's id. One that the model has not seen gets the shared weights.
venue : str
    A venue's id.
time : str, datetime or float
    When the check-in is made. Only check-ins strictly before it count.
after : str, datetime or float
    When the wait starts. A check-in at exactly this time counts as past, and none after it.
category : str, optional
    The check-in's category, if it is known.
queries : DataFrame, path, Checkins or sequence of rows
    Rows of ``user``, ``time`` and optionally ``category``.
steps : int
    How many check-ins to look ahead, up to 20.
top : int
    The most venues to list. Those with no chance are left out.
days : float, timedelta or str
    The length of the period, from an hour to 366 days.
test_days : float, timedelta or str, optional
    Hold out the last so many days.
test_fraction : float, optional
    Or hold out this last share of the check-ins; 0.2 if neither is given.
seed : int
    Starts the random numbers. The same seed gives the same result.
progress : callable, optional
    Gets an object with ``share`` and ``label`` at each step. Raising in it cancels.
workers : int, optional
    Threads; all cores by default, or for a model's methods what its fit used. The result does not depend on it.
scheduler : str or distributed.Client, optional
    Run on this Dask cluster instead.
"""

import inspect
import re
from typing import TypeVar

Thing = TypeVar("Thing")
_SHARED = {name: entry for entry, name in re.findall(r"(?m)^((\w+) : .*(?:\n .*)+)", __doc__ or "")}


def documented(thing: Thing) -> Thing:
    """Fill in the docstring of a function, or those of a class's methods. The package does so for all it exports."""
    for function in filter(inspect.isfunction, vars(thing).values() if isinstance(thing, type) else [thing]):
        if function.__doc__:  # there is none under -OO
            function.__doc__ = re.sub(r"(?m)^\{([\w, ]+)\}$", _entries, inspect.cleandoc(function.__doc__))
    return thing


def _entries(names: re.Match[str]) -> str:
    return "\n".join(_SHARED[name] for name in names[1].split(", "))
