"""Functions that format numbers and names for display.

Names come from the user's file and may contain anything. The functions here escape them, so that HTML, Markdown, Plotly
and deck.gl show them as plain text.
"""

import html
import re
from decimal import Decimal
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

# An id that is only digits or a long hexadecimal code. A reader cannot tell what it names, so it gets a noun.
_BARE_ID = re.compile(r"\d[\d_.-]*|[0-9a-f-]{16,}")
_FILE_ENDINGS = re.compile(r"(\.[A-Za-z][A-Za-z\d]{1,6})+$")
_MOST_FILE_NAME_CHARACTERS = 32  # from each name, so that a whole file name stays within 255 bytes
_MOST_CATEGORY_CHARACTERS = 28  # in the label of a venue that has no name; set by judgement


def shortened(text: object, most: int = 40) -> str:
    """Return `text` on one line, cut to `most` characters. A text that was cut ends in "…"."""
    line = " ".join(str(text).split())
    return line if len(line) <= most else line[: most - 1].rstrip(" …") + "…"


def file_name(what: str, *about: str) -> str:
    """Return a name for a download, such as "demo-city_routine_parameters.zip" for `what` "parameters.zip".

    `about` are the names of the data, the model and so on. Only their letters and digits are kept.
    """
    stems = (_FILE_ENDINGS.sub("", name) for name in about)
    words = ("-".join(re.findall(r"[^\W_]+", stem.lower()))[:_MOST_FILE_NAME_CHARACTERS].strip("-") for stem in stems)
    return "_".join([*filter(None, words), what])


def told_apart(names: list[str]) -> list[str]:
    """Return `names` with a number added to each repeat, so ["Cafe", "Cafe"] becomes ["Cafe", "Cafe (2)"]."""
    return [f"{name} ({n + 1})" if (n := names[:i].count(name)) else name for i, name in enumerate(names)]


def for_plotly(text: object, most: int = 80) -> str:
    """Return `text` cut to `most` characters and escaped, because Plotly interprets some HTML tags in labels."""
    return html.escape(shortened(text, most), quote=False)


def for_deck(text: object, most: int = 80) -> str:
    """Return `text` cut to `most` characters, in a form that is safe in the data of a map layer.

    deck.gl evaluates a string that starts with "@@", so such a string gets an invisible character in front.
    """
    line = shortened(text, most)
    return "\u200b" + line if line.startswith("@@") else line


def as_html(template: str, *values: object, bold: bool = False) -> str:
    """Return `template` as HTML, with each ``{}`` replaced by one of `values`. All of the text is escaped."""
    escaped = [html.escape(str(value)) for value in values]
    return html.escape(template).format(*(f"<b>{text}</b>" if bold else text for text in escaped))


def as_text(template: str, *values: object) -> str:
    """Return `template` as plain text, with each ``{}`` replaced by one of `values`."""
    return template.format(*values)


def as_code(text: object) -> str:
    """Return `text` shortened and wrapped in a Markdown code span, for use in the label of a widget.

    Outside a code span, Streamlit could turn parts of the text into links, icons or emoji.
    """
    return "`" + shortened(text).replace("`", "'").replace(":material/", ":material\u200b/") + "`"


def counted(n: float, noun: str, plural: str = "") -> str:
    """Return a rounded number with its noun, such as "1 visit" or "1,200 visits". `plural` is for irregular nouns."""
    return f"{n:,.0f} {noun if round(n) == 1 else plural or noun + 's'}"


def percent(share: float) -> str:
    """Return a share as a percentage. A share that is only close to 0 or 1 is shown as "<0.1%" or ">99%"."""
    if 0 < share < 0.001:
        return "<0.1%"
    if 0.995 <= share < 1:
        return ">99%"
    return f"{share:.1%}" if 0 < share < 0.0995 else f"{share:.0%}"


def plain_number(value: float) -> str:
    """Return a number with two significant digits and no exponent, such as "0.000067"."""
    return f"{Decimal(f'{value:.2g}'):,f}"


def duration(hours: float) -> str:
    """Return a length of time as rounded text in a suitable unit, such as "40 minutes" or "3 days"."""
    if hours < 1 / 60:
        return "under a minute"
    if hours < 1.5:
        return counted(hours * 60, "minute")
    if hours < 48:
        return counted(hours, "hour")
    return counted(hours / 24, "day") if hours < 24 * 730 else "over two years"


def ordinal(n: int) -> str:
    """Return "1st" for 1, "2nd" for 2, and so on."""
    return f"{n}{'th' if n % 100 in (11, 12, 13) else {1: 'st', 2: 'nd', 3: 'rd'}.get(n % 10, 'th')}"


def person(user: str) -> str:
    """Return the name to show for a user id. A bare id such as "17" becomes "Person 17".

    The id "me", which stands for the owner of a personal export, also gets the word "Person".
    """
    return shortened("Person “me”" if user == "me" else f"Person {user}" if _BARE_ID.fullmatch(user) else user)


def venue_names(venues: "pd.DataFrame") -> list[str]:
    """Return the name to show for each row of `venues`.

    `venues` has ``name`` and ``category``, and the ids in its column ``venue`` or else in its index. A venue with no
    name is shown by its id. A bare id gets the category in front, as in "Bar 4949".
    """

    def display_name(venue: str, name: str, category: str) -> str:
        if name or not _BARE_ID.fullmatch(venue):
            return shortened(name or venue)
        kind = (
            shortened(category, _MOST_CATEGORY_CHARACTERS) if category and not _BARE_ID.fullmatch(category) else "Venue"
        )
        return f"{kind} {shortened(venue, 10)}"

    ids = venues["venue"] if "venue" in venues.columns else venues.index
    return [display_name(*row) for row in zip(ids, venues["name"], venues["category"], strict=True)]


def category_name(category: str) -> str:
    """Return the name to show for a category. A bare id such as "3" becomes "Category 3"."""
    return shortened(f"Category {category}" if _BARE_ID.fullmatch(category) else category or "No category")
