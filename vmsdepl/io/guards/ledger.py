"""The check ``records-kept``: a ledger of what reading dropped, in catch and in effort, not only in rows."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.values import labels_of, remedy_for, some_values
from vmsdepl.io.records import Records, places_of

ADDED = "added to"  # how a reason starts when the row's catch lives on in another row
_WORTH_SAYING = 0.05  # a smaller loss fails no check, and the count of dropped rows tells of it
_FEW_VALUES = 6  # more than a user would list
_MARKED_SHARE = 0.4  # of two rows that conflict, only one may be marked
_WORTH_NAMING = 0.005  # a smaller share would be printed as 0%


def with_ledger(records: Records, amounts: Mapping[str, str | pd.Series]) -> Records:
    """With ``amounts``, and a caution if much of one was lost. Call it when no more rows will be dropped.

    ``amounts`` maps a word such as catch or hours to a column of ``records.as_read``, or to a Series with its
    index. Rows that went by :meth:`Records.leave_out` are not lost. A lost row whose amount could not be read
    is taken to have held the mean.
    """
    if records.as_read is None:
        return records
    dropped = records.dropped
    reasons = pd.Series(dropped["reason"].astype("str").to_numpy(), places_of(dropped), dtype="str")
    reasons = reasons[~reasons.index.duplicated() & ~reasons.str.startswith(ADDED).to_numpy()]
    ledger = {
        name: _account(records.as_read[values] if isinstance(values, str) else values, reasons, records)
        for name, values in amounts.items()
    }
    shares = {name: _share_lost(account) for name, account in ledger.items()}
    accounted = replace(records, amounts=ledger)
    if max(shares.values(), default=0) <= _WORTH_SAYING:
        return accounted
    lost = ledger[max(shares, key=shares.__getitem__)]["lost"]
    reason = max(lost, key=lost.__getitem__)
    first = dropped[dropped["reason"] == reason].iloc[0]
    losses = " and ".join(
        f"{share:.0%} of the {name}" for name, share in shares.items() if share >= _WORTH_NAMING
    )
    marked, choice = _mark_of_lost(records, dropped[dropped["reason"] == reason])
    leave_out = remedy_for(records, "where", choice, "Remove them")
    return accounted.noting(
        Caution(
            "lost-in-reading",
            Basis.INPUT,
            f"Rows of {first['file']} that could not be used hold about {losses}. The main reason is "
            f"'{reason}', first in row {first['row']}.{marked}",
            f"Correct those rows, which dropped.csv lists. Do they not belong? {leave_out}. If the rest can stand "
            "for them, give --accept records-kept.",
            effect=max(shares.values()),
        )
    )


def _mark_of_lost(records: Records, lost: pd.DataFrame) -> tuple[str, str]:
    """A sentence on an unread column whose values mark the lost rows, and the ``where`` that keeps the others."""
    of_kept, of_lost = records.unread_in(records.frame), records.unread_in(lost)
    for header in sorted(of_kept, key=lambda one: (of_kept[one].isna().all(), of_kept[one].nunique())):
        kept, own = labels_of(of_kept[header]).unique(), labels_of(of_lost[header])
        marks = own[~own.isin(kept) & (own != "")]
        if len(kept) <= _FEW_VALUES and len(marks) >= _MARKED_SHARE * len(own):
            sentence = (
                f" Only such rows have {some_values(marks)} in the column {header!r}, which was not read."
            )
            return sentence, f"{header}={','.join(kept)}"
    return "", "HEADER=VALUE"


def _account(values: pd.Series, reasons: pd.Series, records: Records) -> dict[str, Any]:
    """The amount read, kept, left out on purpose and lost, the last two by reason."""
    is_chosen = reasons.isin(records.on_purpose)
    wanted = values[~values.index.isin(reasons.index[is_chosen])]
    typical = wanted.mean() if wanted.count() else 0.0
    left_out = values.reindex(reasons.index[is_chosen]).groupby(reasons[is_chosen]).sum()
    lost = values.reindex(reasons.index[~is_chosen]).fillna(typical).groupby(reasons[~is_chosen]).sum()
    kept = float(values[~values.index.isin(reasons.index)].sum())
    return {
        "read": kept + float(left_out.sum() + lost.sum()),
        "kept": kept,
        "left_out": {str(reason): float(amount) for reason, amount in left_out.items() if amount},
        "lost": {str(reason): float(amount) for reason, amount in lost.items() if amount},
    }


def _share_lost(account: Mapping[str, Any]) -> float:
    lost = sum(account["lost"].values())
    return lost / (lost + account["kept"]) if lost else 0.0
