"""Stand-in names for users, for results that are passed on. They hide ids; they do not make data anonymous."""

import re
from string import ascii_uppercase

import numpy as np

from stp_core.checkins import Checkins

_SHORTEST_WORD, _SHORTEST_TELLING_NUMBER = 2, 7


class Pseudonyms:
    """Person A is the most active user, then Person B, and so on. Letters cannot be taken for numeric ids."""

    def __init__(self, data: Checkins) -> None:
        self._users = data.users
        self._rank = np.argsort(np.argsort(-data.user_counts, kind="stable"))
        self._noun = "Person"
        while data.users.str.fullmatch(f"{self._noun} [A-Z]+").any():
            self._noun = f"Other {self._noun.lower()}"
        is_number = data.users.str.fullmatch(r"[\d.-]+")
        self._numbers = set(data.users[is_number])
        self._words = data.users[~is_number & (data.users.str.len() >= _SHORTEST_WORD)].str.lower().tolist()

    def of(self, user: str) -> str:
        number, letters = int(self._rank[self._users.get_loc(user)]) + 1, ""
        while number:
            number, letter = divmod(number - 1, len(ascii_uppercase))
            letters = ascii_uppercase[letter] + letters
        return f"{self._noun} {letters}"

    def scrubbed(self, text: str) -> str:
        """Text such as a venue's name, with each user id in it replaced: a word by "[someone]", a number by #.

        A pier or a street may lose its number too, since nothing tells "Pier 17" from "Home of 17".
        """
        if len(text) >= _SHORTEST_TELLING_NUMBER or not re.fullmatch(r"[\d.-]+", text):  # venues are numbered apart
            for number in (r"-?\d+(?:[.-]\d+)+|-\d+", r"\d++(?!(?:st|nd|rd|th)\b)"):
                text = re.sub(
                    rf"(?<!\d)(?:{number})", lambda found: "#" if found[0] in self._numbers else found[0], text
                )
        lowered = text.lower()
        found = sorted((user for user in self._words if user in lowered), key=len, reverse=True)
        if not found:
            return text
        return re.sub(rf"(?i)(?<![^\W\d_])(?:{'|'.join(map(re.escape, found))})(?![^\W\d_])", "[someone]", text)
