"""The one error that bad input raises, and the one warning that comes with a doubtful answer."""

import sys
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, Self


class Advice(str):
    """A message whose remedy is a reading option. As text it names the flag; a page offers the control instead.

    `choice` is the option, or for `columns` the role to choose, and `options` are values that would settle it.
    Each of `fixes` is a change of options that is ready to apply: by default, `choice` set to each of `options`.
    """

    cause: str
    choice: str
    options: tuple[Any, ...]
    fixes: tuple[dict[str, Any], ...]

    def __new__(
        cls,
        cause: str,
        remedy: str = "",
        choice: str = "",
        options: Iterable[Any] = (),
        fixes: Iterable[dict[str, Any]] = (),
    ) -> Self:
        advice = super().__new__(cls, f"{cause} {remedy}".strip())
        advice.cause, advice.choice, advice.options = cause, choice, tuple(options)
        advice.fixes = tuple(fixes) or tuple({choice: option} for option in advice.options)
        return advice


class InputError(ValueError):
    """A file, setting or question that cannot be used. The message gives the cause and the remedy.

    Attributes
    ----------
    choice : str
        The argument of `read_checkins`, or the role in its ``columns``, that would settle it; or "".
    options : tuple
        Values to choose from.

    Examples
    --------
    >>> data.split(test_fraction=2)
    Traceback (most recent call last):
    stp_core.errors.InputError: The test fraction is 2. Give a number between 0 and 1.
    """

    def __init__(
        self,
        cause: str = "",
        remedy: str = "",
        choice: str = "",
        options: Iterable[Any] = (),
        fixes: Iterable[dict[str, Any]] = (),
    ) -> None:
        self.advice = Advice(cause, remedy, choice, options, fixes)
        self.choice, self.options = choice, self.advice.options
        super().__init__(str(self.advice))


class StpWarning(UserWarning):
    """An answer was given, but there is a reason to doubt it. The message gives that reason."""


# Python's own way to catch warnings is global, and the dashboard works on several threads at once.
_handler: ContextVar[Callable[[str], object] | None] = ContextVar("handler", default=None)


def warn(message: str) -> None:
    if show := _handler.get():
        show(message)
        return
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith("stp_core"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, StpWarning, stacklevel=level)


@contextmanager
def warnings_to(show: Callable[[str], object]) -> Iterator[None]:
    """This thread's warnings go to a function, each once, in place of Python's own handling."""
    token = _handler.set(cache(show))
    try:
        yield
    finally:
        _handler.reset(token)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    collected: list[str] = []
    with warnings_to(collected.append):
        yield collected
