"""Numbers as people write them: decimal commas, thousands separators, odd minus signs, units."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.parsing.text import as_floats, as_text, each_distinct, holds_numbers, to_mask

POINT, COMMA = ".", ","
_LONGEST_NUMBER = 100  # characters; it bounds the work on a cell that is no number
_MARK_SAMPLES = 5000  # distinct values from which a column's decimal mark is judged

_PLAIN = r"[-+]?(?:[0-9]+{0}?[0-9]*|{0}[0-9]+)(?:[eE][-+]?[0-9]+)?"
_PLAIN_WITH = {POINT: _PLAIN.format(r"\."), COMMA: _PLAIN.format(",")}
# The usual case, which is quick to tell: one mark, and after it any number of digits but three.
_PLAINLY_DECIMAL = re.compile(r"-?[0-9]{1,20}([.,])(?:[0-9]{1,2}|[0-9]{4,20})")
# Numbers with thousands separators, by their decimal mark. The first group is the separator.
_GROUPED = {
    POINT: re.compile(r"[-+]?[1-9]\d{0,2}([, '’])\d{3}(?:\1\d{3})*(?:\.\d*)?"),
    COMMA: re.compile(r"[-+]?[1-9]\d{0,2}([. '’])\d{3}(?:\1\d{3})*(?:,\d*)?"),
}


def tidy(text: str) -> str:
    """Typographic signs, spaces and full-width digits as plain ones. Text too long for a number becomes "?"."""
    if len(text) > _LONGEST_NUMBER:
        return "?"
    # Normalising would turn a raised digit into a plain one, and the look-alikes of ° into other things.
    guarded = re.sub("[º˚]", "°", re.sub("[²³¹]", "^", text))
    return re.sub("[−–‐‑]", "-", unicodedata.normalize("NFKC", guarded)).strip()


def parse_number(text: str, mark: str = POINT) -> float:
    """A number written with the given decimal mark, or NaN.

    >>> parse_number("1,234.5"), parse_number("−1 234,5", ","), parse_number("(12)"), parse_number("12,5")
    (1234.5, -1234.5, -12.0, nan)
    """
    number = tidy(text)
    if negative := re.fullmatch(r"\(([\d.,].*)\)|([\d.,].*)-", number):  # as accounts write it: (12) or 12-
        number = f"-{negative[1] or negative[2]}"
    if grouped := _GROUPED[mark].fullmatch(number):
        number = number.replace(grouped[1], "")
    return float(number.replace(mark, POINT)) if re.fullmatch(_PLAIN_WITH[mark], number) else math.nan


def parse_quantity(text: str, mark: str, field: Field) -> float:
    """A value that has its own unit, such as 30ft or a duration of 1:30, in the field's unit; else NaN."""
    clock = re.fullmatch(r"([0-9]{1,2}):([0-5][0-9])(?::([0-5][0-9]))?", text)
    if clock:
        hours = int(clock[1]) + int(clock[2]) / 60 + int(clock[3] or 0) / 3600
        return hours * (field.factor("h") or math.nan)
    typed = re.fullmatch(r"([\d.,]+) ?(\D.*)", text[:_LONGEST_NUMBER])
    if not typed:
        return math.nan
    unit = "ft" if typed[2] == "'" else typed[2]
    return parse_number(typed[1], mark) * (field.factor(unit) or math.nan)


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


class NumberCells(NamedTuple):
    """A column as ``numbers``, which are NaN in the ``other_rows``. Those hold ``other_texts``, such as 30ft."""

    numbers: np.ndarray
    other_rows: np.ndarray
    other_texts: pa.Array
    mark: str

    def completed(self, values: np.ndarray, parse: Callable[[str, str], float]) -> np.ndarray:
        """``values``, made from the numbers, with ``parse(text, mark)`` written into the other rows."""
        if len(self.other_rows):
            values[self.other_rows] = each_distinct(self.other_texts, lambda text: parse(text, self.mark))
        return values


@dataclass
class NumberReader:
    """Reads one column. Its decimal ``mark`` is None until it is settled, and then holds for every batch."""

    mark: str | None
    has_thousands: bool  # whether its values may be large enough for a thousands separator
    separator: str  # between the fields of its file
    reading: Reading
    file: str
    header: str

    def read(self, values: pa.Array) -> NumberCells:
        """One batch. Arrow reads the plain numbers, and Python only the distinct texts that are left."""
        if pa.types.is_dictionary(values.type):
            values = values.dictionary_decode()
        if holds_numbers(values):
            return NumberCells(as_floats(values), np.arange(0), values[:0], POINT)
        text = as_text(values)
        mark = POINT if pa.types.is_decimal(values.type) else self.mark or self._settle_mark(text)
        is_plain = pc.match_substring_regex(text, f"^{_PLAIN_WITH[mark]}$")
        plain = pc.if_else(is_plain, text, None)
        numbers = as_floats(plain if mark == POINT else pc.replace_substring(plain, COMMA, POINT)).copy()
        rest = np.flatnonzero(~to_mask(is_plain))
        numbers[rest] = each_distinct(text.take(rest), lambda cell: parse_number(cell, mark))
        others = rest[np.isnan(numbers[rest])]
        return NumberCells(numbers, others, text.take(others), mark)

    def _settle_mark(self, text: pa.Array) -> str:
        """The mark to read a batch with. It stays unsettled while no value has a point or a comma."""
        has_mark = pc.match_substring_regex(text, r"\d[.,]|[.,]\d")
        marked = pc.unique(text.filter(has_mark))[:_MARK_SAMPLES].to_pylist()
        self.mark = mark_shown(marked, has_thousands=self.has_thousands)
        if self.mark is None and (unclear := [cell for cell in marked if not math.isnan(parse_number(cell))]):
            self._require_point_likely(unclear)
            self.mark = POINT
        return self.mark or POINT

    def _require_point_likely(self, unclear: list[str]) -> None:
        """Values such as 1,200 and 1.200 could have either mark. The file's separator hints at which is meant."""
        with_comma = [cell for cell in unclear if COMMA in cell]
        if self.separator == ";" or (with_comma and self.separator != COMMA):
            problem = f"{(with_comma or unclear)[0]!r} could have a decimal mark or a thousands separator"
            resave = "Save it without thousands separators"
            remedy = self.reading.remedy("decimal", "point", "comma", otherwise=resave)
            raise InputError(problem, remedy, file=self.file, column=self.header)
        if with_comma:
            example = f"{with_comma[0]} is {parse_number(with_comma[0]):.0f}"
            finding = f"In {self.file}, commas in {self.header!r} were taken for thousands: {example}."
            self.reading.note(Caution("commas-as-thousands", Basis.INPUT, finding))
