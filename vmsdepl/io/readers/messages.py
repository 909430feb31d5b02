"""Electronic logbooks, whose messages may be corrected or cancelled, and may report other things than fishing.

The European ERS gives each message an operation (DAT, COR or DEL) and a reference to the message that it changes.
Norway's gives each version of a message the same number and a higher version.
"""

from collections.abc import Sequence

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.parsing.row_settings import left_out_by_where
from vmsdepl.io.parsing.text import choice_keys
from vmsdepl.io.records import Records

_NOT_FISHING = "not a fishing activity"
_FISHING_CODES = ("fis", "i fiske")  # where a column has one of these, every other value is not fishing
# The other codes in the same list of activities.
_OTHER_CODES = (
    "ste",
    "anc",
    "dri",
    "gud",
    "pro",
    "trx",
    "rel",
    "sef",
    "inw",
    "oth",
    "hau",
)
_SETTING_GEAR = "set"  # among those codes it is not a tow, but as a plain word it may be
_OTHER_ACTIVITIES = ("steaming", "transit", "searching", "anchored", "anchoring", "drifting", "in port")

_ORIGINAL = "dat"
_CANCELLATIONS = ("del", "delete", "deletion", "can", "cancel", "cancellation")
_CHANGES = ("cor", "correction", "update", *_CANCELLATIONS)
_NUMBER_REUSED_AFTER = pd.Timedelta(days=7)  # message numbers start again, as each year


def not_fishing(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """The rows whose activity is not fishing, for ``Schema.unwanted``. A blank activity may be fishing."""
    if "activity" not in rows:
        return {}
    activity = choice_keys(rows["activity"])
    if (is_fishing := activity.isin(_FISHING_CODES)).any():
        return {_NOT_FISHING: activity.notna() & ~is_fishing}
    codes = (*_OTHER_CODES, _SETTING_GEAR) if activity.isin(_OTHER_CODES).any() else ()
    return {_NOT_FISHING: activity.isin((*codes, *_OTHER_ACTIVITIES))}


def latest_messages(records: Records, times: Sequence[str]) -> Records:
    """The records without the messages that a later one corrects or cancels, even if that one cannot be used.

    ``times`` are the fields that say what a row reports on, such as its date; the first that it has counts.
    A column whose meaning is in doubt is left to the guards, as if it had not been read.
    """
    if {"operation_type", "message_version", "referenced_message_id"}.isdisjoint(records.every_row):
        return records
    rows = records.every_row[~left_out_by_where(records)]
    when = pd.concat([rows[name] for name in times if name in rows], axis=1).bfill(axis=1).iloc[:, 0]
    rows = rows.assign(when=when)
    operation = choice_keys(_text(rows, "operation_type"))
    is_change = operation.isin(_CHANGES)
    changed_without_reference, in_doubt = _changed_without_reference(rows, is_change)
    is_replaced = _referred_to(rows, is_change) | changed_without_reference | _is_earlier_version(rows)
    latest = records.leave_out_as_read(rows.index[operation.isin(_CANCELLATIONS)], "a cancellation")
    latest = latest.leave_out_as_read(rows.index[is_replaced], "corrected or cancelled by a later message")
    if in_doubt or not operation.dropna().isin((_ORIGINAL, *_CHANGES)).all():
        latest = latest.not_understanding("operation_type")
    if "message_version" in rows and not _shared_by_versions(rows):
        latest = latest.not_understanding("message_version")
    if not is_replaced.any():
        return latest
    finding = f"{is_replaced.sum():,} rows were left out because a later message corrects or cancels them."
    return latest.noting(Caution("messages-corrected", Basis.INPUT, finding))


def _referred_to(rows: pd.DataFrame, is_change: pd.Series) -> pd.Series:
    """Which rows a change refers to. Of several changes to the same message, the last in the file stands."""
    if "message_id" not in rows or "referenced_message_id" not in rows:
        return pd.Series(False, rows.index)
    message, target, vessel = (
        _text(rows, name) for name in ("message_id", "referenced_message_id", "vessel_id")
    )
    refers = target.notna() & (target != message)
    if "operation_type" in rows:  # an acknowledgement refers to a message too
        refers &= is_change
    vessels_share_ids = (vessel.groupby(message).nunique() > 1).any()
    if not vessels_share_ids:  # an id is then enough, and a cancellation need not name its vessel
        vessel = pd.Series("", rows.index)
    targets = pd.MultiIndex.from_arrays([vessel[refers], target[refers]])
    is_target = pd.MultiIndex.from_arrays([vessel, message]).isin(targets)
    last_change = message.where(refers).groupby([vessel, target]).transform("last")
    return is_target | (refers & message.notna() & (message != last_change))


def _changed_without_reference(rows: pd.DataFrame, is_change: pd.Series) -> tuple[pd.Series, bool]:
    """Which rows are replaced by changes that refer to no other message, and whether any such change is in doubt.

    A change replaces the original rows with its id, or else those on the same subject: its vessel, time, species,
    gear and dredge. It is in doubt where these outnumber it, as when one of a day's hauls is corrected.
    """
    message, target = _text(rows, "message_id"), _text(rows, "referenced_message_id")
    is_unreferenced, is_original = is_change & (target.isna() | (target == message)), ~is_change
    by_id = [rows["vessel_id"], message]
    is_paired_by_id = (_count(is_unreferenced, by_id) > 0) & (_count(is_original, by_id) > 0)
    kinds = [_text(rows, name).fillna("") for name in ("species", "gear", "dredge") if name in rows]
    by_subject = [rows["vessel_id"], rows["when"], *kinds]
    changes = _count(is_unreferenced & ~is_paired_by_id, by_subject)
    originals = _count(is_original, by_subject)
    is_replaced = is_original & (is_paired_by_id | (changes >= originals))
    # Of several changes to one row, the last message in the file stands. A row with no id is a message of its own.
    row_numbers = pd.Series(range(len(rows)), rows.index).astype("str")
    change_id = message.fillna(row_numbers).where(is_unreferenced)
    last_id = change_id.groupby(by_subject, observed=True).transform("last")
    is_outdated = is_unreferenced & (originals == 1) & (change_id != last_id)
    return is_replaced | is_outdated, bool(((changes > 0) & (changes < originals)).any())


def _is_earlier_version(rows: pd.DataFrame) -> pd.Series:
    """Which rows belong to a message that also has a higher version."""
    names = _shared_by_versions(rows)
    if not names:
        return pd.Series(False, rows.index)
    ordered = rows.sort_values("when")
    message = [ordered[name] for name in names]
    is_reuse = ordered["when"].groupby(message, observed=True).diff() > _NUMBER_REUSED_AFTER
    times_reused = is_reuse.groupby(message, observed=True).cumsum()
    latest = ordered["message_version"].groupby([*message, times_reused], observed=True).transform("max")
    return (ordered["message_version"] < latest).reindex(rows.index)


def _shared_by_versions(rows: pd.DataFrame) -> list[str]:
    """The columns in which the versions of one message agree; none if that cannot be told."""
    if "message_version" not in rows:
        return []
    if "message_number" in rows:
        return ["vessel_id", "message_number"]
    if (
        "message_id" in rows
        and rows.groupby("message_id", observed=True)["message_version"].nunique().max() > 1
    ):
        return ["vessel_id", "message_id"]
    # A vessel starts one tow at a time, but may send several messages of a day.
    return ["vessel_id", "when"] if "start_time" in rows or "message_id" not in rows else []


def _count(flags: pd.Series, groups: list[pd.Series]) -> pd.Series:
    """How many rows of each row's group are flagged; NaN where the group is not known."""
    return flags.astype(float).groupby(groups, observed=True).transform("sum")


def _text(rows: pd.DataFrame, name: str) -> pd.Series:
    """A column as text; all missing if there is no such column."""
    return rows[name].astype("str") if name in rows else pd.Series(None, rows.index, "str")
