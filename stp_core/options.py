"""The options of reading. `read_checkins`, the command line and the Data page all take them from here."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from stp_core.errors import InputError


def _option(kind: Any, label: str, meaning: str, default: Any = None, flag: str = "", metavar: str = "") -> Any:
    """`label` is for a control and `metavar` for a flag, which is the option's name unless it is given."""
    return field(
        default=default, metadata={"kind": kind, "label": label, "help": meaning, "flag": flag, "metavar": metavar}
    )


@dataclass(frozen=True)
class ReadingOptions:
    friends: Any = _option("file", "Friends", "A row for each pair of friends.", metavar="FILE")
    venues: Any = _option("file", "Venues", "Each venue's id, and its name, category or coordinates.", metavar="FILE")
    timezone: Any = _option("zone", "Time zone", "The zone that hours of day are told in.", metavar="ZONE")
    columns: Mapping[str, object] | None = _option(
        "roles", "Columns", "Which column is which, such as user=pessoa.", flag="--column", metavar="ROLE=NAME"
    )
    directed: bool | None = _option("switch", "Friendships are one-way", "The friend influences the user, not both.")
    day_first: bool | None = _option(
        "order", "Order of dates", "How to read 01/02/2015.", flag="--day-first/--month-first"
    )
    merge_repeats: bool = _option("switch", "Merge rapid repeats", "Count rapid repeats at a venue as one.", False)

    def __post_init__(self) -> None:
        if not isinstance(self.columns, Mapping | None):
            raise InputError(f"columns is {self.columns!r}. Give each role its column, as in {{'user': 'pessoa'}}.")
        for name, about in OPTIONS.items():
            if about["kind"] in ("switch", "order") and getattr(self, name) not in (None, True, False):
                raise InputError(f"{name} is {getattr(self, name)!r}. Give True or False.")

    def as_flags(self) -> list[str]:
        words = []
        for name, about in OPTIONS.items():
            value, (flag, _, opposite) = getattr(self, name), about["flag"].partition("/")
            if about["kind"] == "roles":
                words += [word for role, column in (value or {}).items() for word in (flag, f"{role}={column}")]
            elif value:
                words += [flag] if value is True else [flag, str(value)]
            elif value is False and opposite:
                words.append(opposite)
        return words


OPTIONS = {
    option.name: {**option.metadata, "flag": option.metadata["flag"] or "--" + option.name.replace("_", "-")}
    for option in fields(ReadingOptions)
}
