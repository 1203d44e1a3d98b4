"""Names from the data as plain text wherever they are shown, and numbers in words."""

import html
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

_BARE_ID = re.compile(r"\d[\d_.-]*|[0-9a-f-]{16,}")


def shortened(text: object, most: int = 40) -> str:
    line = " ".join(str(text).split())
    return line if len(line) <= most else line[: most - 1].rstrip(" …") + "…"


def told_apart(names: list[str]) -> list[str]:
    """Names that are the same, perhaps through being cut short, get a number from the second on."""
    return [f"{name} ({n + 1})" if (n := names[:i].count(name)) else name for i, name in enumerate(names)]


def for_plotly(text: object, most: int = 80) -> str:
    """For labels and hover text, where Plotly acts on some HTML tags."""
    return html.escape(shortened(text, most), quote=False)


def for_deck(text: object, most: int = 80) -> str:
    """For a map layer's data, where deck.gl runs a value that starts with @@."""
    line = shortened(text, most)
    return "\u200b" + line if line.startswith("@@") else line


def as_html(template: str, *values: object, bold: bool = False) -> str:
    """Our own sentence, with each ``{}`` filled by a value as plain text."""
    cells = [html.escape(str(value)) for value in values]
    return html.escape(template).format(*(f"<b>{cell}</b>" if bold else cell for cell in cells))


def as_code(text: object) -> str:
    """For a widget's label, which is Markdown. Only inside a code span is nothing a link, an icon or an emoji."""
    return "`" + shortened(text).replace("`", "'").replace(":material/", ":material\u200b/") + "`"


def counted(n: float, noun: str, plural: str = "") -> str:
    return f"{n:,.0f} {noun if round(n) == 1 else plural or noun + 's'}"


def percent(share: float) -> str:
    """Never rounded to an impossible 0% or a certain 100%."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.995 <= share < 1:
        return ">99%"
    return f"{share:.1%}" if 0 < share < 0.0995 else f"{share:.0%}"


def duration(hours: float) -> str:
    if hours < 1 / 60:
        return "under a minute"
    if hours < 1.5:
        return counted(hours * 60, "minute")
    if hours < 48:
        return counted(hours, "hour")
    return counted(hours / 24, "day") if hours < 24 * 730 else "over two years"


def ordinal(n: int) -> str:
    return f"{n}{'th' if n % 100 in (11, 12, 13) else {1: 'st', 2: 'nd', 3: 'rd'}.get(n % 10, 'th')}"


def person(user: str) -> str:
    """A user as a sentence can hold them: a bare number gets a noun, as does the owner of an export."""
    return shortened("Person “me”" if user == "me" else f"Person {user}" if _BARE_ID.fullmatch(user) else user)


def venue_names(venues: "pd.DataFrame") -> list[str]:
    """For rows of `Checkins.venues`, with the id as the index or as ``venue``. A bare id gets its category."""

    def named(venue: str, name: str, category: str) -> str:
        if name or not _BARE_ID.fullmatch(venue):
            return shortened(name or venue)
        kind = shortened(category, 18) if category and not _BARE_ID.fullmatch(category) else "Venue"
        return f"{kind} {shortened(venue, 10)}"

    ids = venues["venue"] if "venue" in venues.columns else venues.index
    return [named(*row) for row in zip(ids, venues["name"], venues["category"], strict=True)]


def category_name(category: str) -> str:
    return shortened(f"Category {category}" if _BARE_ID.fullmatch(category) else category or "No category")
