"""Columns of text, of yes and no, and what counts as no value."""

import re
import unicodedata
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from vmsdepl.io.formats.sheet import BLANKS

NO_VALUE = frozenset(
    ("", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "null", "(null)", "none", "nil", "nd", "missing")
) | {"-", "--", "–", "—", ".", "?", "\\n"}
_NO_VALUE_ARRAY = pa.array(sorted(NO_VALUE))
_NO_TEXT = pa.scalar("")
# Names that :func:`clean_name` may change: not ASCII, blank, or like a number with a mark in it.
_NEEDS_CLEANING = r"[^ -~]|^$|[.,]0{1,2}$|[.,]\d{3}$"

_YES = ("1", "true", "t", "yes", "y", "valid", "v", "ok", "good", "ja", "oui", "si", "sí", "sim")
_NO = ("0", "false", "f", "no", "n", "invalid", "i", "bad", "foul", "nei", "nej", "nein", "nee", "non", "não")


def as_text(values: pa.Array) -> pa.Array:
    """Any column as trimmed text, blank where it has no value."""
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_floating(values.type) and pc.all(pc.equal(pc.trunc(values), values)).as_py():
        try:
            values = values.cast(pa.int64())  # or a long id would get an exponent
        except pa.ArrowException:
            values = values.cast(pa.float64())
    try:
        text = values.cast(pa.string())
    except pa.ArrowException:  # lists, or bytes that are not text
        text = pa.array([None if value is None else str(value) for value in values.to_pylist()], pa.string())
    return pc.utf8_trim(text.fill_null(_NO_TEXT) if text.null_count else text, BLANKS + "\r\n")


def holds_numbers(values: pa.Array) -> bool:
    """Whether a column has the type of floats or of integers."""
    return pa.types.is_floating(values.type) or pa.types.is_integer(values.type)


def as_floats(values: pa.Array) -> np.ndarray:
    """Numbers, or text that is all plain numbers, as floats; null is NaN. The array may be read-only."""
    return values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def matches(text: pa.Array, pattern: str) -> np.ndarray:
    """Which cells hold a match of a regular expression."""
    return to_mask(pc.match_substring_regex(text, pattern))


def has_no_value(values: pa.Array) -> np.ndarray:
    """Which cells are blank or a spelling of NA."""
    return to_mask(pc.is_in(pc.utf8_lower(as_text(values)), _NO_VALUE_ARRAY))


def to_mask(flags: pa.Array) -> np.ndarray:
    """Arrow's booleans as numpy's; null is false."""
    return (flags.fill_null(False) if flags.null_count else flags).to_numpy(zero_copy_only=False)


def each_distinct(text: pa.Array, parse: Callable[[str], Any]) -> np.ndarray:
    """The number, or row of numbers, that ``parse`` gives for each cell; it sees each distinct text once."""
    coded = text.dictionary_encode()
    distinct = coded.dictionary.to_pylist() or [""]
    return np.array([parse(cell) for cell in distinct], np.float64)[coded.indices.to_numpy()]


def clean_name(text: str) -> str:
    """An id with what saving a file may do to it undone: decomposed accents, odd spaces, 12 written as 12.0.

    >>> [clean_name(text) for text in (" 007 ", "37E5", "NA", "1131.0")]
    ['007', '37E5', 'NA', '1131']
    """
    name = text.strip()
    if grouped := re.fullmatch(r"[1-9]\d{0,2}([,.\xa0])\d{3}(\1\d{3})+", name):  # as 367,000,001
        return name.replace(grouped[1], "")
    if whole_number := re.fullmatch(r"(-?\d+)[.,]0{1,2}", name):
        return whole_number[1]
    return unicodedata.normalize("NFC", name).replace("\xa0", " ")


def choice_key(name: str) -> str:
    """The form in which species, gears and activities are compared: no case, spare spaces or final full stop.

    >>> choice_key("Sea  Scallop."), choice_key("ＤＲＢ")
    ('sea scallop', 'drb')
    """
    plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return plain.rstrip(".") or plain


def choice_keys(names: pd.Series) -> pd.Series:
    """The :func:`choice_key` of each name. A blank stays missing."""
    text = names.astype("str")
    return text.map({name: choice_key(name) for name in text.dropna().unique()})


def plain_label(label: str) -> str:
    """As :func:`choice_key`, and a whole number also loses its padding, its thousands separators and ``.0``.

    >>> [plain_label(label) for label in ("North.", "007", "12.0", "74,120", "-9.0")]
    ['north', '7', '12', '74120', '-9']
    """
    plain = choice_key(label)
    if re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", plain):
        return re.sub(r"\D", "", plain)
    number = re.fullmatch(r"(-?)0*(\d+?)(?:\.0*)?", plain)
    return number[1] + number[2] if number else plain


def holds(values: pd.Series, wanted: str) -> np.ndarray:
    """Which values are ``wanted``: one value, or several with commas between. An empty one means a blank.

    Values are compared by :func:`plain_label`, so case does not matter, nor does 010 for 10.

    >>> values = pd.Series(["10", "11", "Dredge", None])
    >>> holds(values, "10.0, dredge").tolist(), holds(values, "").tolist()
    ([True, False, True, False], [False, False, False, True])
    """
    codes, distinct = pd.factorize(values)
    labels = [plain_label(str(value)) for value in distinct]
    is_one_value = plain_label(wanted) in labels  # a value may itself hold a comma
    asked = set(map(plain_label, [wanted] if is_one_value else wanted.split(",")))
    return np.array([label in asked for label in (*labels, "")])[codes]  # a blank has the code -1


def first_absent(values: pd.Series, wanted: str) -> str | None:
    """The first of the ``wanted`` values, as in :func:`holds`, that is not among the ``values``.

    >>> values = pd.Series(["10", "Cod, Atlantic"])
    >>> first_absent(values, "010, 11"), first_absent(values, "cod, atlantic")
    ('11', None)
    """
    if values[holds(values, wanted)].astype(str).str.contains(",").any():
        return None  # it is one value that holds a comma, and not a list
    listed = map(str.strip, wanted.split(","))
    return next((value for value in listed if value and not holds(values, value).any()), None)


def read_names(values: pa.Array) -> pd.Categorical:
    """Text as categories. Only a blank is missing: a vessel may be called NA."""
    if not pa.types.is_dictionary(values.type):
        values = (values if holds_numbers(values) else as_text(values)).dictionary_encode()
    names = as_text(values.dictionary)
    if matches(names, _NEEDS_CLEANING).any():
        names = pa.array([clean_name(name) or None for name in names.to_pylist()], pa.string())
    merged = names.dictionary_encode()  # cleaning may have made two names one
    # The codes of a million rows are looked up at once, so they get the smallest type that holds them.
    new_codes = np.append(_codes(merged), -1).astype(np.min_scalar_type(-len(names) - 1))
    categories = pd.Index(pd.array(merged.dictionary, dtype="str"))
    return pd.Categorical.from_codes(new_codes[_codes(values)], categories, validate=False)


def _codes(coded: pa.DictionaryArray) -> np.ndarray:
    """Each cell's index in the dictionary; -1 for a null."""
    indices = coded.indices.cast(pa.int32())
    return (indices.fill_null(-1) if indices.null_count else indices).to_numpy()


def read_flags(values: pa.Array) -> np.ndarray:
    """1 for yes, 0 for no, and NaN for anything else."""
    meanings = {**dict.fromkeys(_YES, 1.0), **dict.fromkeys(_NO, 0.0)}
    return each_distinct(as_text(values), lambda text: meanings.get(clean_name(text).lower(), np.nan))
