"""Numbers as people write them: decimal commas, thousands separators, odd minus signs, units."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.parsing.text import as_text, each_distinct, to_mask

POINT, COMMA = ".", ","
_LONGEST_NUMBER = 100  # characters; it bounds the work on a cell that is no number
_MARK_SAMPLES = 5000  # distinct values from which a column's decimal mark is judged

_PLAIN = r"[-+]?(?:[0-9]+{0}?[0-9]*|{0}[0-9]+)(?:[eE][-+]?[0-9]+)?"
_PLAIN_WITH = {POINT: _PLAIN.format(r"\."), COMMA: _PLAIN.format(",")}
# The usual case, which is quick to tell: one mark, and after it any number of digits but three.
_PLAINLY_DECIMAL = re.compile(r"-?[0-9]{1,20}([.,])(?:[0-9]{1,2}|[0-9]{4,20})")
_GROUPED = {
    POINT: re.compile(r"[-+]?[1-9]\d{0,2}([, '’])\d{3}(?:\1\d{3})*(?:\.\d*)?"),
    COMMA: re.compile(r"[-+]?[1-9]\d{0,2}([. '’])\d{3}(?:\1\d{3})*(?:,\d*)?"),
}


def tidy(text: str) -> str:
    """Typographic signs, spaces and full-width digits as plain ones. Text too long for a number becomes "?"."""
    if len(text) > _LONGEST_NUMBER:
        return "?"
    text = unicodedata.normalize("NFKC", re.sub("[²³¹]", "^", text).replace("º", "°").replace("˚", "°"))
    return re.sub("[−–‐‑]", "-", text).strip()


def parse_number(text: str, mark: str = POINT) -> float:
    """A number written with the given decimal mark, or NaN.

    >>> parse_number("1,234.5"), parse_number("−1 234,5", ","), parse_number("(12)"), parse_number("12,5")
    (1234.5, -1234.5, -12.0, nan)
    """
    text = tidy(text)
    negative = re.fullmatch(r"\(([\d.,].*)\)|([\d.,].*)-", text)
    text = f"-{negative[1] or negative[2]}" if negative else text
    grouped = _GROUPED[mark].fullmatch(text)
    text = text.replace(grouped[1], "") if grouped else text
    return float(text.replace(mark, POINT)) if re.fullmatch(_PLAIN_WITH[mark], text) else math.nan


def parse_quantity(text: str, mark: str, field: Field) -> float:
    """A value with its own unit, such as 30ft or, for a duration, 1:30; NaN if it is not one."""
    clock = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]))?", text)
    if clock:
        hours = int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600
        return hours * (field.factor("h") or math.nan)
    typed = re.fullmatch(r"([\d.,]+) ?(\D.*)", text[:_LONGEST_NUMBER])
    if not typed:
        return math.nan
    return parse_number(typed[1], mark) * (field.factor("ft" if typed[2] == "'" else typed[2]) or math.nan)


def mark_shown(texts: Iterable[str], *, has_thousands: bool = True) -> str | None:
    """The decimal mark that most of the values need; None if they could all have either.

    >>> mark_shown(["1,234", "12,5"]), mark_shown(["1,234", "12"])
    (',', None)
    """
    votes: Counter[str] = Counter()
    for text in texts:
        if plain := _PLAINLY_DECIMAL.fullmatch(text):
            votes[plain[1]] += 1
        elif POINT in text or COMMA in text:
            digits = text.strip(" NSEW°'\"")
            fits = [mark for mark in _GROUPED if not math.isnan(parse_number(digits, mark))]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif not has_thousands:
                votes[COMMA if COMMA in text else POINT] += 1
    return votes.most_common(1)[0][0] if votes else None


class NumberReader:
    """Reads one column. Its decimal mark, once settled, holds for every batch."""

    def __init__(self, mark: str | None, separator: str, reading: Reading, file: str, header: str) -> None:
        self.mark, self.separator = mark, separator
        self.reading, self.file, self.header = reading, file, header
        self.has_thousands = True

    def read(
        self, values: pa.Array, plain: Callable[[np.ndarray], np.ndarray], odd: Callable[[str, str], float]
    ) -> np.ndarray:
        """``plain`` converts the bare numbers; ``odd`` gets any other text, and the decimal mark."""
        if pa.types.is_dictionary(values.type):
            values = values.dictionary_decode()
        if pa.types.is_floating(values.type) or pa.types.is_integer(values.type):
            return plain(_floats(values))
        text = as_text(values)
        mark = POINT if pa.types.is_decimal(values.type) else self.mark or self._settle(text)
        simple = pc.match_substring_regex(text, f"^{_PLAIN_WITH[mark]}$")
        bare = pc.if_else(simple, text, None)
        numbers = _floats(bare if mark == POINT else pc.replace_substring(bare, COMMA, POINT)).copy()
        others = np.flatnonzero(~to_mask(simple))
        numbers[others] = each_distinct(text.take(others), lambda cell: parse_number(cell, mark))
        others = others[np.isnan(numbers[others])]
        numbers = plain(numbers)
        numbers[others] = each_distinct(text.take(others), lambda cell: odd(cell, mark))
        return numbers

    def _settle(self, text: pa.Array) -> str:
        marked = pc.unique(text.filter(pc.match_substring_regex(text, r"\d[.,]|[.,]\d")))[
            :_MARK_SAMPLES
        ].to_pylist()
        self.mark = mark_shown(marked, has_thousands=self.has_thousands)
        either = [cell for cell in marked if not math.isnan(parse_number(cell))]
        if self.mark or not either:
            return self.mark or POINT
        with_comma = [cell for cell in either if COMMA in cell]
        remedy = self.reading.remedy(
            "decimal", "point", "comma", otherwise="Save it without thousands separators"
        )
        if self.separator == ";" or (with_comma and self.separator != COMMA):
            problem = f"{(with_comma or either)[0]!r} could have a decimal mark or a thousands separator"
            raise InputError(problem, remedy, file=self.file, column=self.header)
        if with_comma:
            example = f"{with_comma[0]} is {parse_number(with_comma[0]):.0f}"
            self.reading.note(
                Caution(
                    "commas-as-thousands",
                    Basis.INPUT,
                    f"In {self.file}, commas in {self.header!r} were taken for thousands: {example}.",
                )
            )
        self.mark = POINT
        return POINT


def _floats(values: pa.Array) -> np.ndarray:
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
