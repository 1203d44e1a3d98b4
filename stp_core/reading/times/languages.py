"""Translate the words in dates from any official language, and detect which language a file's dates are in.

The names of months, weekdays and periods of the day come from the Unicode CLDR, through Babel. A period of the day,
such as "p.m." or "in the evening", is represented by the hour at its middle.
"""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

from stp_core.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Regions whose words differ from those of their language.
_REGIONS = ("zh_Hant", "de_AT", "pt_PT", "es_MX", "fr_CA", "ar_SY", "ar_DZ", "ar_MA", "sr_Latn", "nb")
# Words to ignore that Babel lacks: the endings of ordinals, the T of ISO 8601, and the "at" before a time.
_FILLER_WORDS = (
    "st|nd|rd|th|er|º|t|of|at|à|um|uhr|a las|a la|a les|às|alle|alle ore|om|kl|klo|o|godz|в|о|pukul|saat|lúc|เวลา"
)
_MIDDLE_OF_AM_HOUR = 5.999  # This is just under 6, so that 12:00 a.m. is read as midnight and not as noon.
_SHORTEST_ABBREVIATION = 3
# The numbers below were set by judgement.
_SAMPLED_DATES = 300
_SCREENING_DATES = 6  # Every language is tried on this many dates, and only the best on the whole sample.
_ENGLISH_SHARE = 0.9  # If English can read this share of the dates, no other language is tried.


def normalize_date_text(text: str) -> str:
    """Return a date's text in lower case, without the full stops of abbreviations or marks of writing direction."""
    text = re.sub("[\u200e\u200f\u061c]", "", unicodedata.normalize("NFKC", text).lower())
    return " ".join(re.sub(r"(?<=[^\d\s])\.", "", text).split())


class Language:
    """The words that one language uses in dates.

    Attributes
    ----------
    months : dict
        The English abbreviation, such as "jan", for each name of a month.
    weekdays : set
        The names of the weekdays.
    periods : dict
        The hour at the middle of each named period of the day, such as about 18 for "pm".
    year_first : bool
        The language writes the year before the month and the day.
    """

    def __init__(self, code: str) -> None:
        from babel import Locale

        self.locale = locale = Locale.parse(code)
        self.months = {word: _MONTHS[number - 1] for word, number in _numbers_by_name(locale.months).items()}
        self.weekdays = set(_numbers_by_name(locale.days))
        # The hour in the middle of each period of the day.
        middles = {"am": _MIDDLE_OF_AM_HOUR, "pm": _MIDDLE_OF_AM_HOUR + 12, "midnight": 0.0, "noon": 12.0}
        for period, (rule, *_) in locale.day_period_rules.get(None, {}).items():
            if "from" in rule:
                start, end = rule["from"] / 3600, rule["before"] / 3600
                middles[period] = start + (end - start) % 24 / 2
        self.periods = {"am": middles["am"], "pm": middles["pm"], "a m": middles["am"], "p m": middles["pm"]}
        for period, middle in middles.items():
            for names in _name_variants(locale.day_periods):
                for word in (
                    normalize_date_text(names.get(period, "")),
                    normalize_date_text(names.get(period, "")).replace(" ", ""),
                ):
                    self.periods.setdefault(word, middle)
        self.periods.pop("", None)
        self.year_first = locale.date_formats["long"].pattern.startswith("y")

    @cached_property
    def _words(self) -> set[str]:
        """Return all the words that the language uses in dates."""
        locale = self.locale
        patterns = [*locale.date_formats.values(), *locale.time_formats.values(), *locale.datetime_formats.values()]
        literals = (a or b for each in patterns for a, b in re.findall(r"'([^']+)'|([^\0-\x7f]+)", str(each)))
        fillers = {
            normalize_date_text(word)
            for word in (*literals, *_FILLER_WORDS.split("|"), *locale.eras["abbreviated"].values())
        }
        return {*self.months, *self.weekdays, *self.periods, *fillers} - {""}

    @cached_property
    def _characters(self) -> set[str]:
        """Return the characters in the language's words and in the English months. They rule out most dates quickly."""
        return set("".join([*self._words, *_MONTHS]))

    @cached_property
    def _any_word(self) -> re.Pattern[str]:
        """Return a pattern that matches any word that the language uses in dates, trying longer words first."""
        return re.compile("|".join(map(_whole_word, sorted(self._words, key=lambda word: (-len(word), word)))))

    def translate(self, text: str) -> tuple[str, float] | None:
        """Translate a normalized date into numbers and an English month, or return None if it has an unknown word.

        The result is the translated date, such as "23 jul 2021", and the hour at the middle of the period of the day
        that the text names. That hour is NaN if the text names no period.
        """
        if any(map(str.isalpha, set(text) - self._characters)):
            return None
        found = self._any_word.findall(text)
        months = [word for word in found if word in self.months]
        if len(months) > 1 and months[0] in self.weekdays:  # "mar" is Tuesday as well as March in Spanish
            text = text.replace(months[0], " ", 1)
        words = self._any_word.sub(lambda word: f" {self.months.get(word[0], '')} ", text)
        parts = "".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in words).split()
        if not all(part.isdecimal() or part in _MONTHS for part in parts):
            return None
        if self.year_first and len(parts) == 3 and len(parts[0]) == 2 and len(parts[2]) <= 2 and found:
            parts[0] = f"20{parts[0]}"
        middle = next((self.periods[word] for word in found if word in self.periods), float("nan"))
        return " ".join(parts), middle


def _name_variants(names: Any) -> list[Any]:
    """Return the four variants of a Babel table of names: full or abbreviated, and in a date or standing alone."""
    return [names[use][width] for use in ("format", "stand-alone") for width in ("wide", "abbreviated")]


def _numbers_by_name(names: Any) -> dict[str, int]:
    """Map each name of a month or a weekday in one of Babel's tables to its number.

    Programs abbreviate names in their own ways, so every unambiguous prefix of three or more letters is included.
    """
    whole = {normalize_date_text(name): number for each in _name_variants(names) for number, name in each.items()}
    whole = {name: number for name, number in whole.items() if not name.isdecimal()}
    starts: dict[str, set[int]] = {}
    for name, number in whole.items():
        for length in range(_SHORTEST_ABBREVIATION, len(name) if name.isalpha() else 0):
            starts.setdefault(name[:length], set()).add(number)
    return {start: min(numbers) for start, numbers in starts.items() if len(numbers) == 1} | whole


def _whole_word(word: str) -> str:
    """Return a regular expression that matches `word` only where it is not part of a longer word or number.

    Scripts with no upper and lower case, such as Chinese, may not separate their words, so those match anywhere.
    """

    def same_kind(character: str) -> str:
        return r"\d" if character.isdecimal() else r"[^\W\d]" if character.islower() else ""

    # The look back comes after the first character, so that `re` can pass over most words by that character alone.
    start = f"(?<!{kind}.)" if (kind := same_kind(word[0])) else ""
    end = f"(?!{kind})" if (kind := same_kind(word[-1])) else ""
    return re.escape(word[0]) + start + re.escape(word[1:]) + end


language = cache(Language)


@cache
def _official_languages() -> list[str]:
    """Return the locale codes of all the languages that are official in some country, and of some regional variants."""
    from babel.core import get_global
    from babel.localedata import exists

    spoken = get_global("territory_languages").values()
    official = {code for each in spoken for code, about in each.items() if about.get("official_status") == "official"}
    return sorted(code for code in {*official, *_REGIONS} if exists(code))


def language_of(texts: Sequence[str], file_name: str) -> Language:
    """Return the language that can translate the most of these normalized dates. English wins a tie.

    An `InputError` is raised if two languages fit equally well but give different dates.
    """
    sample, english = texts[:: len(texts) // _SAMPLED_DATES + 1], language("en")
    n_english = sum(english.translate(text) is not None for text in sample)
    if n_english >= _ENGLISH_SHARE * len(sample):
        return english
    few = sample[:: len(sample) // _SCREENING_DATES + 1]
    known = {
        each: sum(each.translate(text) is not None for text in few) for each in map(language, _official_languages())
    }
    translations = {each: list(map(each.translate, sample)) for each in known if known[each] == max(known.values())}
    most = max(len(sample) - found.count(None) for found in translations.values())
    best = [each for each, found in translations.items() if len(sample) - found.count(None) == most]
    if most <= n_english:
        return english

    def meaning(each: Language) -> list[tuple[list[str], bool]]:
        """Return the month names in each sampled date that the language `each` can read, and whether it says p.m."""
        return [(re.findall("[a-z]+", date), 12 <= middle < 24) for date, middle in filter(None, translations[each])]

    # One language may ignore a word that another reads as a month or as p.m. Prefer the one that uses more of them.
    n_informative = {each: sum(len(months) + later for months, later in meaning(each)) for each in best}
    best = [each for each in best if n_informative[each] == max(n_informative.values())]
    if other := next((each for each in best if meaning(each) != meaning(best[0])), None):
        names = f"{best[0].locale.english_name} or {other.locale.english_name}"
        raise InputError(f"The dates in {file_name} could be in {names}, which differ. Write them as 2015-06-30 13:05.")
    return best[0]
