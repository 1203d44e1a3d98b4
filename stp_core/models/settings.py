"""The settings of a fit, and their checks."""

from dataclasses import dataclass
from math import isfinite
from numbers import Integral, Real
from typing import Any

from stp_core.errors import InputError

SOURCES = ("friends", "co-visitors", "all", "none")


@dataclass(frozen=True)
class Settings:
    """Defaults are the paper's. See `fit` for what each one means."""

    period_hours: float = 24.0
    sigma_hours: float = 1.0
    period_decay: float = 1.0
    half_bump: bool = False
    decay_hours: float = 1.0
    prior: float = 1.0
    sources: str = "friends"
    mask_outages: bool = True
    tolerance: float = 1e-4
    max_iterations: int = 300

    def __post_init__(self) -> None:
        for name in ("period_hours", "sigma_hours", "period_decay", "decay_hours"):
            check_number(name, getattr(self, name), least=1e-4, most=1e7)
        check_number("prior", self.prior, least=0, most=1e9)
        check_number("tolerance", self.tolerance, least=0)
        check_count("max_iterations", self.max_iterations)
        check_choice("sources", self.sources, SOURCES)


def check_number(name: str, value: Any, least: float, most: float = float("inf")) -> None:
    if not (isinstance(value, Real) and isfinite(value) and least <= float(value) <= most):
        wanted = f"from {least:g} to {most:g}" if isfinite(most) else f"of {least:g} or more"
        raise InputError(f"{name} is {value!r}. Give a number {wanted}.")


def check_count(name: str, value: Any, least: int = 1, most: int | None = None) -> None:
    if not (isinstance(value, Integral) and least <= int(value) <= (most or int(value))):
        wanted = f"from {least:,} to {most:,}" if most else f"of {least} or more"
        raise InputError(f"{name} is {value!r}. Give a whole number {wanted}.")


def check_choice(name: str, value: Any, choices: Any) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose from: {', '.join(choices)}.")
