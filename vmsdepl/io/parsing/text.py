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
    return pc.utf8_trim(text.fill_null(""), BLANKS + "\r\n")


def has_no_value(values: pa.Array) -> np.ndarray:
    """Which cells are blank or a spelling of NA."""
    return to_mask(pc.is_in(pc.utf8_lower(as_text(values)), pa.array(sorted(NO_VALUE))))


def to_mask(flags: pa.Array) -> np.ndarray:
    """Arrow's booleans as numpy's; null is false."""
    return flags.fill_null(False).to_numpy(zero_copy_only=False)


def each_distinct(text: pa.Array, parse: Callable[[str], Any]) -> np.ndarray:
    """The number, or row of numbers, that ``parse`` gives for each cell; it sees each distinct text once."""
    coded = text.dictionary_encode()
    distinct = coded.dictionary.to_pylist() or [""]
    return np.array([parse(cell) for cell in distinct], np.float64)[coded.indices.to_numpy()]


def clean_name(text: str) -> str:
    """An id as typed, but for what saving a file changes: accent encoding, spaces, 12 written as 12.0.

    >>> [clean_name(text) for text in (" 007 ", "37E5", "NA", "1131.0")]
    ['007', '37E5', 'NA', '1131']
    """
    if grouped := re.fullmatch(r"[1-9]\d{0,2}([,.\xa0])\d{3}(\1\d{3})+", text.strip()):  # as 367,000,001
        return text.strip().replace(grouped[1], "")
    whole = re.fullmatch(r"(-?\d+)[.,]0{1,2}", text.strip())
    return whole[1] if whole else unicodedata.normalize("NFC", text).replace("\xa0", " ").strip()


def choice_key(name: str) -> str:
    """A species, gear or activity, less what typing varies.

    >>> choice_key("Sea  Scallop."), choice_key("ＤＲＢ")
    ('sea scallop', 'drb')
    """
    plain = " ".join(unicodedata.normalize("NFKC", name).casefold().split())
    return plain.rstrip(".") or plain


def plain_label(label: str) -> str:
    """A label less what typing varies, and a whole number without its padding or ``.0``.

    >>> [plain_label(label) for label in ("North.", "007", "12.0", "74,120", "-9.0")]
    ['north', '7', '12', '74120', '-9']
    """
    plain = choice_key(label)
    if re.fullmatch(r"[1-9]\d{0,2}([, ]\d{3})+", plain):
        return re.sub(r"\D", "", plain)
    number = re.fullmatch(r"(-?)0*(\d+?)(?:\.0*)?", plain)
    return number[1] + number[2] if number else plain


def holds(values: pd.Series, wanted: str) -> np.ndarray:
    """Which values are the one wanted, or among several with commas between. Nothing stands for a blank.

    Case does not matter, nor does 010 for 10.

    >>> values = pd.Series(["10", "11", "Dredge", None])
    >>> holds(values, "10.0, dredge").tolist(), holds(values, "").tolist()
    ([True, False, True, False], [False, False, False, True])
    """
    codes, distinct = pd.factorize(values)
    labels, whole = [plain_label(str(one)) for one in distinct], plain_label(wanted)
    asked = {whole} if whole in labels else set(map(plain_label, wanted.split(",")))
    return np.array([label in asked for label in (*labels, "")])[codes]


def read_names(values: pa.Array) -> pd.Categorical:
    """Text as categories. Only a blank is missing: a vessel may be called NA."""
    if not pa.types.is_dictionary(values.type):
        is_plain = pa.types.is_integer(values.type) or pa.types.is_floating(values.type)
        values = (values if is_plain else as_text(values)).dictionary_encode()
    names = as_text(values.dictionary)
    if pc.any(
        pc.match_substring_regex(names, r"[^ -~]|^$|[.,]0{1,2}$|[.,]\d{3}$")
    ).as_py():  # else there is nothing to clean
        names = [clean_name(name) or None for name in names.to_pylist()]
    codes, distinct = pd.factorize(pd.array(names, dtype="str"))
    smallest_type = next((kind for kind in (np.int8, np.int16) if len(names) < np.iinfo(kind).max), np.int32)
    lookup = np.append(codes, -1).astype(smallest_type)
    indices = values.indices.cast(pa.int32()).fill_null(-1).to_numpy()
    return pd.Categorical.from_codes(lookup[indices], pd.Index(distinct, dtype="str"), validate=False)


def read_flags(values: pa.Array) -> np.ndarray:
    """1 for yes, 0 for no, and NaN for anything else."""
    meanings = {**dict.fromkeys(_YES, 1.0), **dict.fromkeys(_NO, 0.0)}
    return each_distinct(as_text(values), lambda text: meanings.get(clean_name(text).lower(), np.nan))
