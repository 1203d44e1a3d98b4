"""A look at a file's columns that works even when the file cannot be read as check-ins."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import pandas as pd

from stp_core.errors import InputError
from stp_core.reading.cells.table import as_text
from stp_core.reading.columns.roles import chosen_columns, find_roles
from stp_core.reading.formats.sources import File, Source, open_source, read_table


@dataclass(frozen=True)
class Preview:
    """How a file's columns are understood.

    Attributes
    ----------
    columns : tuple of str
        Their names; "1", "2" and so on where there is no header. Empty where the source has no table.
    roles : dict
        Column names by role, for the roles that were found or chosen.
    rows : DataFrame
        The first rows as text, indexed by their line in the file.
    layout : str
        The known layout that was recognised, or "".
    problem : InputError or None
        Why there is no table, or the column that is still to be chosen.
    """

    columns: tuple[str, ...] = ()
    roles: dict[str, str] = field(default_factory=dict)
    rows: pd.DataFrame = field(default_factory=pd.DataFrame)
    layout: str = ""
    problem: InputError | None = None


def preview(
    source: Source,
    columns: Mapping[str, object] | None = None,
    kind: Literal["checkins", "venues", "friends"] = "checkins",
    n_rows: int = 10,
    one_person: bool = False,
) -> Preview:
    """Find a source's columns and their roles, given the same `columns` as `read_checkins`. Never raises."""
    try:
        chosen = chosen_columns(columns, kind)
        file = open_source(source).main
        if isinstance(file, File) and file.is_matlab:
            return Preview(layout="MATLAB events")
        table = read_table(file, chosen.values())
    except InputError as problem:
        return Preview(problem=problem)
    roles = find_roles(table, kind, chosen, one_person and kind == "checkins")
    rows = pd.DataFrame({name: as_text(cells) for name, cells in table.cells.head(n_rows).items()})
    return Preview(
        tuple(table.cells), roles.columns, rows.rename_axis(table.unit), roles.layout.name, roles.open_choice
    )
