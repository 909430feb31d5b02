"""Finding the unit that a header names, even one that its column cannot be converted from."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

_WEIGHTS = {
    "g": "grams?",
    "kg": "kgs|kilos?|kilograms?",
    "lb": "lbs|pounds?",
    "t": "mt|tonnes?",
    **dict.fromkeys(("mg", "oz", "kt", "tons"), ""),
}
_LENGTHS = {
    "mm": "millimet(?:re|er)s?",
    "cm": "centimet(?:re|er)s?",
    "m": "met(?:re|er)s?",
    "km": "kilomet(?:re|er)s?",
    "nm": "nmi",
    "mi": "miles?",
    "ft": "feet|foot",
    "in": "inch|inches",
    "yd": "yds|yards?",
    "fm": "fathoms?",
}
# The usual spelling of each unit, and a regular expression for its others.
_UNITS = {
    **_WEIGHTS,
    **_LENGTHS,
    **{f"{unit}2": f"sq(?:{unit}|{others})" for unit, others in _LENGTHS.items()},
    **{"ha": "hectares?", "acres": "acre", "bushels": "bu|bushel", "baskets": "basket", "bags": "bag"},
    **{"sec": "secs|seconds", "min": "mins|minutes", "h": "hrs?|hours?", "days": ""},
    **{"kn": "kts|knots?", "kph": "kmh", "mph": "", "mps": "", "fps": "", "rad": "radians"},
}
_MODIFIER = re.compile(r"x?10+s?|000s?|thousands?|millions?|sq|square|per")
LONGEST_HEADER = 200  # characters that are looked at; it bounds the work on a cell that is no header
_MOST_UNIT_WORDS = 4  # as in "number per sq km"


def words_of(text: str) -> list[str]:
    """The words of a header, in lower case.

    >>> words_of("SweptArea (m²)")
    ['swept', 'area', 'm2']
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text[:LONGEST_HEADER]))
    return re.findall(r"[^\W_]+", spaced.casefold())


@lru_cache(maxsize=1024)  # it tries some fifty patterns, on the same few words
def usual_spelling(word: str) -> str:
    """One spelling for each unit that fisheries measure in; blank for any other word.

    >>> usual_spelling("hrs"), usual_spelling("pounds"), usual_spelling("depth")
    ('h', 'lb', '')
    """
    fits = (unit for unit, others in _UNITS.items() if word == unit or (word and re.fullmatch(others, word)))
    return next(fits, "")


def is_unit(word: str) -> bool:
    """Whether a word can only be a unit; t is as often a time."""
    return word != "t" and bool(usual_spelling(word))


def unit_in(header: str, known: Callable[[str], object]) -> str:
    """The unit in a header: its longest ``known`` one, else any other that it ends in; blank if none.

    >>> [unit_in(text, {"m2", "kg"}.__contains__) for text in ("M2_swept", "area_ft2", "wt (1000 kg)", "area")]
    ['m2', 'ft2', '1000 kg', '']
    """
    bracketed = re.search(r"[(\[]([^()\[\]]*)[)\]]\s*$", header)
    inner = words_of(bracketed[1]) if bracketed else []
    if inner and (
        known(" ".join(inner)) or any(is_unit(word) or _MODIFIER.fullmatch(word) for word in inner)
    ):
        return " ".join(inner)
    words = words_of(header)
    span = _span_of_unit(words, known)
    if span is None:
        return ""
    start, stop = span
    while start and (_MODIFIER.fullmatch(words[start - 1]) or usual_spelling(words[start - 1]) in _WEIGHTS):
        start -= 1  # take in what changes the unit, as in "1000 kg" and "kg per m2"
    return " ".join(words[start:stop])


def _span_of_unit(words: list[str], known: Callable[[str], object]) -> tuple[int, int] | None:
    """Where the longest and last known unit starts and stops among the words; else the last word, if it is a unit."""
    ends_in_unit = bool(words) and is_unit(words[-1])
    for size in range(_MOST_UNIT_WORDS, 0, -1):
        for stop in range(len(words), size - 1, -1):
            run = words[stop - size : stop]
            # One letter within a header is seldom a unit, nor is a word that another unit follows.
            is_likely = stop == len(words) or (len("".join(run)) > 1 and not ends_in_unit)
            if is_likely and known(" ".join(run)):
                return stop - size, stop
    return (len(words) - 1, len(words)) if ends_in_unit else None
