"""The check ``records-kept``: a ledger of what reading dropped, in catch and in effort, not only in rows.

A row is either *left out* on purpose, as another species is, or *lost* to a fault. Only losses fail the check.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypedDict

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.values import labels_of
from vmsdepl.io.guards.wording import remedy_for, some_values
from vmsdepl.io.records import Records, places_of

ADDED = "added to"  # how a reason starts when the row's catch lives on in another row
_WORTH_SAYING = 0.05  # a smaller loss fails no check, and the count of dropped rows tells of it
_FEW_VALUES = 6  # a user would not list more in a setting
_MARKED_SHARE = 0.4  # of the lost rows; under half, since of two rows that conflict only one may be marked
_WORTH_NAMING = 0.005  # a smaller share would be printed as 0%


class Account(TypedDict):
    """What became of one amount, such as the catch. ``left_out`` and ``lost`` are by reason."""

    read: float
    kept: float
    left_out: dict[str, float]
    lost: dict[str, float]


def with_ledger(records: Records, amounts: Mapping[str, str | pd.Series]) -> Records:
    """The records with an account of each amount, and a caution if much of one was lost.

    Call it when no more rows will be dropped. ``amounts`` maps a word such as catch or hours to a column of
    ``records.as_read``, or to a Series with its index. Rows that went by :meth:`Records.leave_out` are not lost.
    A lost row whose amount could not be read is taken to have held the mean.
    """
    if records.as_read is None:
        return records
    ledger = {
        name: _account(records.as_read[values] if isinstance(values, str) else values, records)
        for name, values in amounts.items()
    }
    accounted = replace(records, amounts=ledger)
    if all(_share_lost(account) <= _WORTH_SAYING for account in ledger.values()):
        return accounted
    return accounted.noting(_much_lost(records, ledger))


def _account(values: pd.Series, records: Records) -> Account:
    """The account of ``values``, which are indexed by file and row."""
    if records.dropped.empty:
        return Account(read=float(values.sum()), kept=float(values.sum()), left_out={}, lost={})
    reasons = _reason_by_place(records.dropped)
    on_purpose = reasons.isin(records.on_purpose).to_numpy()
    wanted = values[~values.index.isin(reasons.index[on_purpose])]
    mean = wanted.mean() if wanted.count() else 0.0
    dropped = values.reindex(reasons.index)
    left_out = _sums_by_reason(dropped[on_purpose], reasons[on_purpose].to_numpy())
    lost = _sums_by_reason(dropped[~on_purpose].fillna(mean), reasons[~on_purpose].to_numpy())
    kept = float(values[~values.index.isin(reasons.index)].sum())
    read = kept + (sum(left_out.values()) + sum(lost.values()))
    return Account(read=read, kept=kept, left_out=left_out, lost=lost)


def _reason_by_place(dropped: pd.DataFrame) -> pd.Series:
    """Why each row was first dropped, by file and row. A row that was added to another is not listed."""
    reasons = pd.Series(dropped["reason"].astype("str").to_numpy(), places_of(dropped), dtype="str")
    return reasons[~reasons.index.duplicated() & ~reasons.str.startswith(ADDED).to_numpy()]


def _sums_by_reason(values: pd.Series, reasons: np.ndarray) -> dict[str, float]:
    return {str(reason): float(total) for reason, total in values.groupby(reasons).sum().items() if total}


def _share_lost(account: Account) -> float:
    lost = sum(account["lost"].values())
    return lost / (lost + account["kept"]) if lost else 0.0


def _much_lost(records: Records, ledger: Mapping[str, Account]) -> Caution:
    """The caution, which names the reason that cost the most."""
    shares = {name: _share_lost(account) for name, account in ledger.items()}
    losses = [f"{share:.0%} of the {name}" for name, share in shares.items() if share >= _WORTH_NAMING]
    lost_by_reason = max(ledger.values(), key=_share_lost)["lost"]
    reason = max(lost_by_reason, key=lambda name: lost_by_reason[name])
    lost_rows = records.dropped[records.dropped["reason"] == reason]
    first = lost_rows.iloc[0]
    on_marks, where = _mark_of_lost(records, lost_rows)
    return Caution(
        "lost-in-reading",
        Basis.INPUT,
        f"Rows of {first['file']} that could not be used hold about {' and '.join(losses)}. The main reason is "
        f"'{reason}', first in row {first['row']}.{on_marks}",
        "Correct those rows, which dropped.csv lists. Do they not belong? "
        f"{remedy_for(records, 'where', where, 'Remove them')}. If the rest can stand for them, give "
        "--accept records-kept.",
        effect=max(shares.values()),
    )


def _mark_of_lost(records: Records, lost_rows: pd.DataFrame) -> tuple[str, str]:
    """A sentence on an unread column whose values mark the lost rows, and the ``where`` that keeps the others."""
    in_kept, in_lost = records.unread_in(records.frame), records.unread_in(lost_rows)
    simplest_first = sorted(in_kept, key=lambda name: (in_kept[name].isna().all(), in_kept[name].nunique()))
    for header in simplest_first:
        kept_values, lost_labels = labels_of(in_kept[header]).unique(), labels_of(in_lost[header])
        marks = lost_labels[~lost_labels.isin(kept_values) & (lost_labels != "")]
        if len(kept_values) <= _FEW_VALUES and len(marks) >= _MARKED_SHARE * len(lost_labels):
            sentence = (
                f" Only such rows have {some_values(marks)} in the column {header!r}, which was not read."
            )
            return sentence, f"{header}={','.join(kept_values)}"
    return "", "HEADER=VALUE"
