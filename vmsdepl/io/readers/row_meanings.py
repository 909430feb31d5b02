"""What the values of a survey's rows show them to be, whatever their headers: dead animals, dredges or totals.

Each rule acts only where the meaning is certain. The guards name whatever is left.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.values import labels_of
from vmsdepl.io.guards.wording import file_of, remedy_for
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.records import Records, places_of

ADDED_OVER = (
    "sex",
    "maturity",
    "age",
)  # besides species and size, what a catch of live animals is divided by
_LIVE = r"a?live|living|vivante?s?|viv[oaie]s?|leven[dt]e?|levande|lebend(ig)?|lifandi|elävä|żyw[eya]|жив\w+|生貝?"
_DEAD = (
    r"dead(shells?)?|clappers?|cluckers?|empty(shells?)?|mort[eoai]?s?|muert[oa]s?|dood|dode|tot|d[øö]d[eat]?"
    r"|dau[ðt]\w*|kuollut|martw[eya]|м[её]ртв\w+|死貝?"
)
_PORT = r"port(side)?|ps?|bb|left|b[aâ]bor(do?)?|bagbord|ba[ck]+bo+rd|bakborði|bombordo"
_STARBOARD = r"starboard|stbd?|sb?|right|tribordo?|estribor|estibordo|st(yr|uur|euer)bo+rd|stjórnborði"
_MOST_KINDS = 20  # a column with more values holds ids or remarks
_NEARLY_ALL = 0.9
_ROUNDING = 0.01  # a total may differ from the sum of its parts by this share


def as_used(records: Records, names: Iterable[str]) -> Records:
    """With some columns no longer among those that were not read, so that no guard questions them."""
    if records.unread is None:
        return records
    used = set(map(header_key, names))
    kept = [header for header in records.unread if header_key(str(header)) not in used]
    return replace(records, unread=records.unread[kept], unread_headers=tuple(map(str, kept)))


def has_bad_cell(records: Records, fields: Sequence[str]) -> np.ndarray:
    """Which rows had a value in one of the ``fields`` that could not be read, until bad cells are settled."""
    if records.bad_cells is None:
        return np.zeros(len(records.frame), bool)
    return places_of(records.frame).isin(records.bad_cells.index[records.bad_cells["field"].isin(fields)])


def without_void(records: Records) -> Records:
    """Less the rows that ``valid`` or ``void`` rules out, and those where either cannot be read."""
    left = records.drop(has_bad_cell(records, ["valid", "void"]), "unreadable validity")
    if len(left.frame) < len(records.frame) / 2:
        settle_bad_cells(records, refuse=["valid", "void"])
    for name, is_void in (("valid", False), ("void", True)):
        if name in left.frame:
            left = left.leave_out(left.frame[name].eq(is_void).fillna(False), "void tow")
    return left


def without_dead(records: Records) -> Records:
    """Less the rows that an unread column marks as dead, where it marks others as live."""
    for header, cells in records.unread_in(records.frame).items():
        dead = _matches(cells, _DEAD)
        if dead.any() and _matches(cells, _LIVE).any():
            kinds = ",".join(cells.dropna().unique())
            caution = Caution(
                "dead-left-out",
                Basis.INPUT,
                f"The {dead.sum():,} rows of {file_of(records.frame)} where {header!r} is "
                f"{cells[dead].iloc[0]!r} were left out, as dead animals.",
                f"Should they count? {remedy_for(records, 'where', f'{header}={kinds}', 'Remove that column')}.",
            )
            return records.leave_out(dead, "dead animals").noting(caution)
    return records


def with_dredges(records: Records) -> Records:
    """With a column ``dredge``, if an unread column holds only port and starboard."""
    for header, cells in records.unread_in(records.frame).items():
        port, starboard = _matches(cells, _PORT), _matches(cells, _STARBOARD)
        if port.any() and starboard.any() and (port | starboard).all():
            frame = records.frame.drop(columns=header, errors="ignore").assign(dredge=cells)
            found = replace(records, frame=frame, columns={**records.columns, "dredge": str(header)})
            return as_used(found, [str(header)])
    return records


def without_totals(records: Records, sample: Sequence[str], amount: str, classes: Sequence[str]) -> Records:
    """Less the rows of a label whose ``amount`` is, in nearly every ``sample``, the sum of the other rows'."""
    frame = records.frame
    tow = frame.groupby(list(sample), dropna=False).ngroup()
    counted = frame[amount] > 0
    has_parts = counted.groupby(tow).transform("sum") > 2
    whole = frame[amount].groupby(tow).transform("sum")
    is_total = counted & np.isclose(2 * frame[amount], whole, rtol=_ROUNDING)
    if tow[is_total & has_parts].nunique() < 2:
        return records
    columns = {records.columns.get(name, name): frame[name] for name in classes if name in frame}
    for header, cells in {**columns, **dict(records.unread_in(frame).items())}.items():
        labels = labels_of(cells.astype("str"))
        label = labels[is_total & has_parts].mode().iloc[0]
        marked = labels == label
        is_certain = is_total[marked & counted].mean() > _NEARLY_ALL and not tow[marked].duplicated().any()
        if is_certain and tow[marked].nunique() > _NEARLY_ALL * tow[has_parts].nunique():
            return records.leave_out(marked, f"total of the other rows ({header} is {label or 'blank'})")
    return records


def never_counted(
    records: Records, sample: pd.Series, blank: pd.Series, classes: Collection[str]
) -> pd.Series:
    """Which of the ``blank`` rows are of a kind that is listed beside counted rows but has no count, as shells are."""
    frame = records.frame
    found = pd.Series(False, frame.index)
    if not blank.any():
        return found
    beside_a_count = blank & (~blank).groupby(sample).transform("any")
    for cells in (
        *(frame[name] for name in classes if name in frame),
        *dict(records.unread_in(frame).items()).values(),
    ):
        labels = labels_of(cells.astype("str"))
        repeats = labels[blank].duplicated(keep=False).reindex(frame.index, fill_value=False)
        is_word = ~labels.str.contains(r"\d") & (labels != "")
        kinds = set(labels[beside_a_count & (repeats | is_word)]) - set(labels[~blank]) - {""}
        found |= labels.isin(kinds)
    return found


def _matches(cells: pd.Series, words: str) -> pd.Series:
    """Whether each cell is one of the ``words``, in any case and punctuation."""
    distinct = cells.dropna().unique()
    if len(distinct) > _MOST_KINDS:
        return pd.Series(False, cells.index)
    return cells.isin([cell for cell in distinct if re.fullmatch(words, header_key(cell))])
