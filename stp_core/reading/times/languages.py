"""The words in dates, in any official language. Months, weekdays and periods of the day are CLDR's, from Babel."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

from stp_core.errors import InputError

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# Regions whose words differ from those of their language.
_REGIONS = ("zh_Hant", "de_AT", "pt_PT", "es_MX", "fr_CA", "ar_SY", "ar_DZ", "ar_MA", "sr_Latn", "nb")
# Ordinals' endings, the T of ISO 8601, and the "at" between a date and a time, which Babel does not carry.
_JOINING = (
    "st|nd|rd|th|er|º|t|of|at|à|um|uhr|a las|a la|a les|às|alle|alle ore|om|kl|klo|o|godz|в|о|pukul|saat|lúc|เวลา"
)
_BEFORE_NOON = 5.999  # so that 12:00 a.m. is nearer to it as midnight than as noon
_SAMPLE = 300


def tidied(text: str) -> str:
    """In lower case, and without the stops of abbreviations or the marks of writing direction."""
    text = re.sub("[\u200e\u200f\u061c]", "", unicodedata.normalize("NFKC", text).lower())
    return " ".join(re.sub(r"(?<=[^\d\s])\.", "", text).split())


class Language:
    def __init__(self, code: str) -> None:
        from babel import Locale

        self.locale = locale = Locale.parse(code)
        self.months = {word: _MONTHS[number - 1] for word, number in _names(locale.months).items()}
        self.weekdays = set(_names(locale.days))
        # The hour in the middle of each period of the day.
        middles = {"am": _BEFORE_NOON, "pm": _BEFORE_NOON + 12, "midnight": 0.0, "noon": 12.0}
        for period, (rule, *_) in locale.day_period_rules.get(None, {}).items():
            if "from" in rule:
                start, end = rule["from"] / 3600, rule["before"] / 3600
                middles[period] = start + (end - start) % 24 / 2
        self.periods = {"am": middles["am"], "pm": middles["pm"], "a m": middles["am"], "p m": middles["pm"]}
        for period, middle in middles.items():
            for names in _each_width(locale.day_periods):
                for word in (tidied(names.get(period, "")), tidied(names.get(period, "")).replace(" ", "")):
                    self.periods.setdefault(word, middle)
        self.periods.pop("", None)
        self.year_first = locale.date_formats["long"].pattern.startswith("y")

    @cached_property
    def _any_word(self) -> re.Pattern[str]:
        locale = self.locale
        patterns = [*locale.date_formats.values(), *locale.time_formats.values(), *locale.datetime_formats.values()]
        literals = (a or b for each in patterns for a, b in re.findall(r"'([^']+)'|([^\0-\x7f]+)", str(each)))
        joining = {tidied(word) for word in (*literals, *_JOINING.split("|"), *locale.eras["abbreviated"].values())}
        words = {*self.months, *self.weekdays, *self.periods, *joining} - {""}
        return re.compile("|".join(map(_whole_word, sorted(words, key=lambda word: (-len(word), word)))))

    def translate(self, text: str) -> tuple[str, float] | None:
        """A `tidied` date as numbers and an English month, and its period's middle. None for an unknown word."""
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


def _each_width(names: Any) -> list[Any]:
    return [names[use][width] for use in ("format", "stand-alone") for width in ("wide", "abbreviated")]


def _names(names: Any) -> dict[str, int]:
    """Each name's number. Programs also cut names short in their own ways, so a clear start of one counts too."""
    whole = {tidied(name): number for each in _each_width(names) for number, name in each.items()}
    whole = {name: number for name, number in whole.items() if not name.isdecimal()}
    starts: dict[str, set[int]] = {}
    for name, number in whole.items():
        for length in range(3, len(name) if name.isalpha() else 0):
            starts.setdefault(name[:length], set()).add(number)
    return {start: min(numbers) for start, numbers in starts.items() if len(numbers) == 1} | whole


def _whole_word(word: str) -> str:
    """Only in scripts with capitals do spaces set words apart."""

    def edge(character: str, look: str) -> str:
        return rf"(?{look}\d)" if character.isdecimal() else rf"(?{look}[^\W\d])" if character.islower() else ""

    return edge(word[0], "<!") + re.escape(word) + edge(word[-1], "!")


language = cache(Language)


@cache
def _official_languages() -> list[str]:
    from babel.core import get_global
    from babel.localedata import exists

    spoken = get_global("territory_languages").values()
    official = {code for each in spoken for code, about in each.items() if about.get("official_status") == "official"}
    return sorted(code for code in {*official, *_REGIONS} if exists(code))


def language_of(texts: Sequence[str], file_name: str) -> Language:
    """The one that knows the words of most of these `tidied` dates. English wins a tie."""
    sample, english = texts[:: len(texts) // _SAMPLE + 1], language("en")
    n_english = sum(english.translate(text) is not None for text in sample)
    if n_english >= 0.9 * len(sample):
        return english
    few = sample[:: len(sample) // 6 + 1]
    known = {
        each: sum(each.translate(text) is not None for text in few) for each in map(language, _official_languages())
    }
    readings = {each: list(map(each.translate, sample)) for each in known if known[each] == max(known.values())}
    most = max(len(sample) - found.count(None) for found in readings.values())
    best = [each for each, found in readings.items() if len(sample) - found.count(None) == most]
    if most <= n_english:
        return english

    def meaning(each: Language) -> list[tuple[list[str], bool]]:
        return [(re.findall("[a-z]+", date), 12 <= middle < 24) for date, middle in filter(None, readings[each])]

    # A word that one language has as a month or a period, and another as mere joining, is not to be thrown away.
    told = {each: sum(len(months) + later for months, later in meaning(each)) for each in best}
    best = [each for each in best if told[each] == max(told.values())]
    if other := next((each for each in best if meaning(each) != meaning(best[0])), None):
        names = f"{best[0].locale.english_name} or {other.locale.english_name}"
        raise InputError(f"The dates in {file_name} could be in {names}, which differ. Write them as 2015-06-30 13:05.")
    return best[0]
