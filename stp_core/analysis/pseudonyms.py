"""Stand-in names for users, for results that are passed on. They hide ids; they do not make data anonymous."""

import re
from string import ascii_uppercase

import numpy as np

from stp_core.checkins import Checkins

_SHORTEST_WORD, _SHORTEST_NUMBER = 2, 7


class Pseudonyms:
    """Person A is the most active user, then Person B, and so on. Letters cannot be taken for numeric ids."""

    def __init__(self, data: Checkins) -> None:
        self._users = data.users
        self._rank = np.argsort(np.argsort(-data.user_counts, kind="stable"))
        self._noun = "Person"
        while data.users.str.fullmatch(f"{self._noun} [A-Z]+").any():
            self._noun = f"Other {self._noun.lower()}"
        # A short number in a venue's name is a street or a pier, whatever user has it as an id.
        shortest = np.where(data.users.str.fullmatch(r"[\d.-]+"), _SHORTEST_NUMBER, _SHORTEST_WORD)
        self._telling_ids = data.users[data.users.str.len() >= shortest].str.lower().tolist()

    def of(self, user: str) -> str:
        number, letters = int(self._rank[self._users.get_loc(user)]) + 1, ""
        while number:
            number, letter = divmod(number - 1, len(ascii_uppercase))
            letters = ascii_uppercase[letter] + letters
        return f"{self._noun} {letters}"

    def scrubbed(self, text: str) -> str:
        """Text such as a venue's name, with any user id that stands in it as a word replaced by "[someone]"."""
        lowered = text.lower()
        found = sorted((user for user in self._telling_ids if user in lowered), key=len, reverse=True)
        if not found:
            return text
        return re.sub(rf"(?i)(?<![^\W\d_])(?:{'|'.join(map(re.escape, found))})(?![^\W\d_])", "[someone]", text)
