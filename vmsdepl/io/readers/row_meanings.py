"""Rows that are not part of a live catch: void tows, dead animals, totals, and kinds that are never counted.

Each rule acts only where the meaning is certain, and the guards name whatever is left. No guard could take a
rule's place: a table of measurements adds no rows for one to question, and a total may hide in a column that was read.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.values import labels_of, unread_labels
from vmsdepl.io.guards.wording import file_of, remedy_for
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import present

VOID, UNREADABLE_VALIDITY = "void tow", "unreadable validity"
NEVER_COUNTED = "a kind of row that is never counted"
TRAITS = ("sex", "maturity", "age")  # besides species and size, what a catch of live animals is divided by

_LIVE = r"a?live|living|vivante?s?|viv[oaie]s?|leven[dt]e?|levande|lebend(ig)?|lifandi|elävä|żyw[eya]|жив\w+|生貝?"
_DEAD = (
    r"dead(shells?)?|clappers?|cluckers?|empty(shells?)?|mort[eoai]?s?|muert[oa]s?|dood|dode|tot|d[øö]d[eat]?"
    r"|dau[ðt]\w*|kuollut|martw[eya]|м[её]ртв\w+|死貝?"
)
_MOST_KINDS = 20  # a column with more values holds ids or remarks
_NEARLY_ALL = 0.9  # of the samples; a few totals may have been miscopied
_ROUNDING = 0.01  # a total may differ from the sum of its parts by this share
_LEAST_ROWS_WITH_TOTAL = 3  # two equal rows are each the sum of the other, so a total must have two parts
_LEAST_TOTALS = 2  # one row may equal the sum of the others by chance


def as_understood(records: Records, headers: Iterable[str]) -> Records:
    """With some columns no longer among those that were not read, so that no guard questions them."""
    understood = set(map(header_key, headers))
    if records.unread is None or not understood:
        return records
    unread = [header for header in records.unread if header_key(str(header)) not in understood]
    return replace(records, unread=records.unread[unread], unread_headers=tuple(map(str, unread)))


def trait_columns(frame: pd.DataFrame) -> list[str]:
    """The columns that hold one of the ``TRAITS``, over which a catch is rightly added up."""
    return [str(name) for name in frame if header_key(str(name)) in TRAITS]


def is_one_of(cells: pd.Series, words: str) -> pd.Series:
    """Whether each cell matches the pattern ``words``, in any case and punctuation."""
    distinct = cells.dropna().unique()
    if len(distinct) > _MOST_KINDS:
        return pd.Series(False, cells.index)
    return cells.isin([cell for cell in distinct if re.fullmatch(words, header_key(cell))])


def is_void(frame: pd.DataFrame) -> np.ndarray:
    """Which rows the column ``valid`` or ``void`` rules out."""
    ruled_out = np.zeros(len(frame), bool)
    if "valid" in frame:
        ruled_out |= ~frame["valid"].to_numpy(bool, na_value=True)
    if "void" in frame:
        ruled_out |= frame["void"].to_numpy(bool, na_value=False)
    return ruled_out


def has_unreadable_validity(records: Records) -> np.ndarray:
    """Which rows have a ``valid`` or ``void`` that is neither yes nor no."""
    return records.has_bad_cell("valid") | records.has_bad_cell("void")


def without_void(records: Records) -> Records:
    """Less the void rows, and those whose validity cannot be read. If those are most, the table is refused."""
    is_unreadable = has_unreadable_validity(records)
    if is_unreadable.sum() > len(is_unreadable) / 2:
        settle_bad_cells(records, refuse=["valid", "void"])
    readable = records.drop(is_unreadable, UNREADABLE_VALIDITY)
    return readable.leave_out(is_void(readable.frame), VOID)


def without_dead(records: Records) -> Records:
    """Less the rows that an unread column marks as dead, where it marks others as live."""
    for header, cells in records.unread_in(records.frame).items():
        is_dead = is_one_of(cells, _DEAD)
        if is_dead.any() and is_one_of(cells, _LIVE).any():
            every_kind = f"{header}={','.join(cells.dropna().unique())}"
            caution = Caution(
                "dead-left-out",
                Basis.INPUT,
                f"The {is_dead.sum():,} rows of {file_of(records.frame)} where {header!r} is "
                f"{cells[is_dead].iloc[0]!r} were left out, as dead animals.",
                f"Should they count? {remedy_for(records, 'where', every_kind, 'Remove that column')}.",
            )
            return records.leave_out(is_dead, "dead animals").noting(caution)
    return records


def without_totals(records: Records, samples: pd.Series, column: str, classes: Sequence[str]) -> Records:
    """Less the rows of a label whose amount in ``column`` is, in nearly every sample, the sum of the other rows'.

    ``samples`` numbers each row's sample. The label is sought in the columns ``classes`` and in the unread ones.
    """
    if samples.is_unique:
        return records
    amounts = records.frame[column]
    has_catch = amounts > 0
    has_parts = has_catch.groupby(samples).transform("sum") >= _LEAST_ROWS_WITH_TOTAL
    is_total = has_catch & np.isclose(2 * amounts, amounts.groupby(samples).transform("sum"), rtol=_ROUNDING)
    if samples[is_total & has_parts].nunique() < _LEAST_TOTALS:
        return records
    for header, labels in _columns_of_kinds(records, classes).items():
        label = labels[is_total & has_parts].mode().iloc[0]
        has_label = labels == label
        are_totals = is_total[has_label & has_catch].mean() > _NEARLY_ALL
        in_nearly_all = has_label.sum() > _NEARLY_ALL * samples[has_parts].nunique()
        if are_totals and in_nearly_all and samples[has_label].is_unique:
            return records.leave_out(has_label, f"total of the other rows ({header} is {label or 'blank'})")
    return records


def is_never_counted(
    records: Records, samples: pd.Series, is_blank: pd.Series, classes: Sequence[str]
) -> pd.Series:
    """Which blank rows are of a kind that is listed beside counted rows but never has a count, as shells are.

    A kind is a label, in one of the columns ``classes`` or an unread one, that is a word or that recurs. A sample
    with only such rows is a zero, where one with an ordinary blank would be lost.
    """
    never_counted = pd.Series(False, is_blank.index)
    if not is_blank.any():
        return never_counted
    beside_a_count = is_blank & (~is_blank).groupby(samples).transform("any")
    for labels in _columns_of_kinds(records, classes).values():
        recurs = labels[is_blank].duplicated(keep=False).reindex(labels.index, fill_value=False)
        is_word = ~labels.str.contains(r"\d")
        kinds = set(labels[beside_a_count & (recurs | is_word)]) - set(labels[~is_blank]) - {""}
        never_counted |= labels.isin(kinds)
    return never_counted


def _columns_of_kinds(records: Records, classes: Sequence[str]) -> dict[str, pd.Series]:
    """The labels of every column that could say what kind a row is, by header."""
    frame = records.frame
    read = {records.columns.get(name, name): labels_of(frame[name]) for name in present(frame, classes)}
    return read | unread_labels(records, frame)
