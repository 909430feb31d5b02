"""What a page may show of data that comes from vessels."""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import PurePath

import numpy as np
import pandas as pd

from vmsdepl.core.disclosure import MAX_SHARE, may_pool

ANALYST_VIEW = 1  # the value of min_vessels at which nothing is withheld
NO_GROUP = -1
_MOST_GROUPS = 12  # enough dots to show the shape of a decline

MASK = "[…]"  # stands for a figure
_NO_NAME = "[withheld]"  # stands for a vessel's id
_QUOTED = re.compile(r"(?<!\w)'[^']+'(?!\w)|\"[^\"]+\"")
_SMALL_SHARE, _LARGE_SHARE = 0.05, 0.95  # beyond these, a share rounded to tenths would read as none or all
# An id that could be a count (up to four digits) or an ordinary word.
_COUNT_OR_WORD = re.compile(r"[1-9]\d{0,3}|0|[A-Za-z][a-z]{0,3}|[a-z]+")
# Any number, or as group 1 a fixed phrase whose number is no result and is kept.
_NUMBER = re.compile(r"(95% interval|efficiency of 100% allows)|-?\d+(?:[-,.:e]+\d+)*")


def analyst_banner(min_vessels: int | None) -> str:
    """The mark on a page that withholds nothing; empty for any other."""
    if min_vessels != ANALYST_VIEW:
        return ""
    return "Analyst's view: confidential. It shows single vessels' fishing."


def sharing_statement(min_vessels: int) -> str:
    """What a reader who has only the page should know of its withholding."""
    if min_vessels == ANALYST_VIEW:
        return "Nothing is withheld from this page, so it is as confidential as the vessels' own data."
    return (
        "Vessel data is protected. This page holds no track and names no vessel, and figures that rest on "
        f"fewer than {min_vessels} vessels, or over {MAX_SHARE:.0%} on one, are left out of the file itself."
    )


def too_few(min_vessels: int) -> str:
    """The rule in a few words, to follow "rests on" or "fished by".

    >>> too_few(3)
    'fewer than 3 vessels, or mostly one'
    """
    return f"fewer than {min_vessels} vessels, or mostly one"


def withheld_answer(subject: str, min_vessels: int | None) -> str:
    """The answer of a page that may not give one."""
    return (
        f"{subject} is withheld, because it rests on fewer than {min_vessels} vessels. "
        "The analyst's view shows it."
    )


def showable_steps(time: np.ndarray, vessel: np.ndarray, cutoffs: np.ndarray, min_vessels: int) -> np.ndarray:
    """Which of a series of running figures may be shown, each made from the rows before its cutoff.

    Subtracting one figure from another reveals the rows between their cutoffs, so those rows must pass the disclosure
    rule, and so must all the later rows. The last figure is of all the rows. ``time`` and ``vessel`` go by row.

    >>> showable_steps(np.arange(7), np.array([*"abcaabc"]), np.array([3, 4, 7]), 3)
    array([ True, False,  True])
    """
    shown = np.zeros(len(cutoffs), bool)
    since_last_shown = np.ones(len(time), bool)
    for step, cutoff in enumerate(cutoffs[:-1]):
        later = time >= cutoff
        if may_pool(vessel[since_last_shown & ~later], min_vessels) and may_pool(vessel[later], min_vessels):
            shown[step], since_last_shown = True, later
    shown[-1:] = may_pool(vessel, min_vessels)
    return shown


def pooled_groups(order_by: np.ndarray, vessel: np.ndarray, min_vessels: int) -> np.ndarray:
    """Each row's group, where groups are consecutive in ``order_by`` and each passes the disclosure rule.

    Both arrays have one entry for each row. Every row has ``NO_GROUP`` if no such groups exist.

    >>> pooled_groups(np.arange(8), np.array([*"aabcabca"]), 3)
    array([0, 0, 0, 0, 1, 1, 1, 1])
    """
    order = np.argsort(order_by, kind="stable")
    fewest_rows = len(order) / _MOST_GROUPS
    bounds = [0]  # where each group starts in the order, and where the last one ends
    rows_by_vessel, largest = Counter[object](), 0
    for end, row_vessel in enumerate(vessel[order].tolist(), 1):
        rows_by_vessel[row_vessel] += 1
        largest = max(largest, rows_by_vessel[row_vessel])
        rows = end - bounds[-1]
        dominated = min_vessels != ANALYST_VIEW and largest > MAX_SHARE * rows
        if len(rows_by_vessel) >= min_vessels and rows >= fewest_rows and not dominated:
            bounds.append(end)
            rows_by_vessel, largest = Counter(), 0
    # The rows left over join the last group. If it then fails the rule, it joins the group before it.
    while len(bounds) > 1 and not may_pool(vessel[order[bounds[-2] :]], min_vessels):
        bounds.pop()
    groups = np.full(len(order), NO_GROUP)
    if len(bounds) > 1:
        groups[order] = np.searchsorted(bounds[1:-1], np.arange(len(order)), side="right")
    return groups


def rough(values: pd.Series | np.ndarray | float, digits: int = 2) -> np.ndarray:
    """Rounded to a few figures, so that one total less another does not give what lies between them.

    >>> rough(np.array([12_345.0, 0.0, 0.456]))
    array([1.2e+04, 0.0e+00, 4.6e-01])
    """
    array = np.asarray(values, dtype=float)
    magnitude = np.where((array == 0) | np.isinf(array), 1, np.abs(array))
    unit = 10.0 ** (np.floor(np.log10(magnitude)) + 1 - digits)
    return np.round(array / unit) * unit


def rough_share(share: float) -> str:
    """A band that says how much was withheld without giving the amount.

    >>> [rough_share(share) for share in (0, 0.012, 0.27, 0.97, 1)]
    ['none', 'under 5%', 'about 30%', 'over 95%', 'all']
    """
    if share <= 0:
        return "none"
    if share >= 1:
        return "all"
    if _SMALL_SHARE < share < _LARGE_SHARE:
        return f"about {round(share, 1):.0%}"
    return f"under {_SMALL_SHARE:.0%}" if share <= _SMALL_SHARE else f"over {_LARGE_SHARE:.0%}"


def without_names(texts: Iterable[str], vessel_ids: Iterable[str], files: Iterable[str]) -> list[str]:
    """The sentences without file names, which may name a vessel or a person, and without vessel ids.

    An id that could be a word or a count is removed only in quotes or in a list after "vessel".

    >>> without_names(["Vessels 7, AB12 have 7 gaps in ab.csv."], ["7", "AB12"], ["ab.csv"])
    ['Vessels [withheld], [withheld] have 7 gaps in [a file].']
    """
    ids = set(filter(None, vessel_ids))
    file_names = {name for file in files for name in (file, PurePath(file).name)}
    return [_without_ids(_without_files(_without_quoted_vessels(text), file_names), ids) for text in texts]


def without_figures(text: str) -> str:
    """A sentence without its numbers and quoted values, for when they rest on too few vessels.

    >>> without_figures("The cells give 41.5%, from 1,200 tows.")
    'The cells give […]%, from […] tows.'
    """
    return _NUMBER.sub(lambda match: match[1] or MASK, _QUOTED.sub(MASK, text))


def _without_quoted_vessels(text: str) -> str:
    """Whatever is quoted in a text about vessels may be an id that is escaped, or was dropped from the data."""
    return _QUOTED.sub(f"'{_NO_NAME}'", text) if "vessel" in text.lower() else text


def _without_files(text: str, names: set[str]) -> str:
    return re.sub(_any_whole_word(name for name in names if name in text), "[a file]", text)


def _without_ids(text: str, ids: set[str]) -> str:
    """Mask ids that are quoted or listed after "vessel", and then, anywhere, those that cannot be counts or words."""
    present = [vessel_id for vessel_id in ids if vessel_id in text]
    any_id = _any_whole_word(present)
    quoted = rf"['\"]{any_id}['\"]"
    # A list reads like: vessels such as 'A' (3 trips), B and C
    opening = r"(?i:vessel(?:s|_id| ids?)?)(?: such as| like)?[:,]? \(?"
    item = rf"['\"]?{any_id}['\"]?(?: \([^)]*\))?"
    separator = r"(?:,|;|,? and|,? or) "
    listed = rf"{opening}{item}(?:{separator}{item})*"
    partly_masked = re.sub(rf"{listed}|{quoted}", lambda match: re.sub(any_id, _NO_NAME, match[0]), text)
    distinctive = [vessel_id for vessel_id in present if not _COUNT_OR_WORD.fullmatch(vessel_id)]
    return re.sub(_any_whole_word(distinctive), _NO_NAME, partly_masked)


def _any_whole_word(words: Iterable[str]) -> str:
    """A pattern for any of the words, unless it is part of a longer word or number. With no words it never matches."""
    choices = "|".join(re.escape(word) for word in sorted(words, key=len, reverse=True) if word) or "(?!)"
    return rf"(?<!\w)(?<!\d[.,])(?:{choices})(?!\w|[.,]\d)"
