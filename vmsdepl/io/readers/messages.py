"""Electronic logbooks, whose messages may be corrected or cancelled, and may report other things than fishing.

The European ERS gives each message an operation (DAT, COR or DEL) and a reference to the message that it changes.
Norway's gives each version of a message the same number and a higher version.
"""

from collections.abc import Sequence

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.parsing.row_settings import left_out_by_where
from vmsdepl.io.parsing.text import choice_key
from vmsdepl.io.records import Records

ACTIVITY = Field(
    "activity", "text", ("activity_code", "Aktivitet (kode)", "AKTIVITET_KODE", "Aktivitet"), False
)
MESSAGE_FIELDS = (
    Field("message_id", "text", ("report_id", "ers_id", "Melding ID"), False),
    Field("message_number", "text", ("message_no", "Meldingsnummer"), False),
    Field("message_version", "number", ("report_version", "Meldingsversjon"), False, on_bad="keep"),
    Field("operation_type", "text", required=False),
    Field("referenced_message_id", "text", ("referenced_report_id", "referenced_ers_id"), False),
)
NOT_FISHING = "not a fishing activity"

_FISHING_CODES = ("fis", "i fiske")  # where a column has one of these, every other value is not fishing
_OTHER_ACTIVITIES = ("steaming", "transit", "searching", "anchored", "anchoring", "drifting", "in port")
_OTHER_CODES = ("ste", "anc", "dri", "gud", "pro", "trx", "rel", "sef", "inw", "oth", "hau")
_SETTING_GEAR = "set"  # among those codes it is not a tow, but as a plain word it may be
_CORRECTIONS = ("cor", "correction", "update")
_CANCELLATIONS = ("del", "delete", "deletion", "can", "cancel", "cancellation")
_NUMBER_REUSED_AFTER = pd.Timedelta(days=7)  # message numbers start again, as each year


def not_fishing(rows: pd.DataFrame) -> dict[str, pd.Series]:
    """The rows whose activity is not fishing, for ``Schema.unwanted``. A blank activity may be fishing."""
    if "activity" not in rows:
        return {}
    activity = _words(rows["activity"])
    if (is_fishing := activity.isin(_FISHING_CODES)).any():
        return {NOT_FISHING: activity.notna() & ~is_fishing}
    is_coded = activity.isin(_OTHER_CODES)
    return {
        NOT_FISHING: is_coded
        | activity.isin(_OTHER_ACTIVITIES)
        | (activity.eq(_SETTING_GEAR) & is_coded.any())
    }


def latest_messages(records: Records, times: Sequence[str]) -> Records:
    """Without the messages that a later one corrects or cancels, even if that one cannot itself be used.

    ``times`` are the fields that say what a row reports on, such as its date; the first that it has counts.
    """
    if records.as_read is None or not {"operation_type", "message_version", "referenced_message_id"} & set(
        records.as_read
    ):
        return records
    rows = records.as_read[~left_out_by_where(records)]
    known_times = [rows[name] for name in times if name in rows]
    rows = rows.assign(when=pd.concat(known_times, axis=1).bfill(axis=1).iloc[:, 0])
    operation = _words(rows.get("operation_type", pd.Series(None, rows.index, "str")))
    cancels = operation.isin(_CANCELLATIONS)
    unreferenced, in_doubt = _corrected_without_reference(rows, operation)
    replaced = _referred_to(rows) | unreferenced | _earlier_version(rows)
    latest = records.leave_out_as_read(rows.index[cancels], "a cancellation").leave_out_as_read(
        rows.index[replaced], "corrected or cancelled by a later message"
    )
    if in_doubt or not operation.dropna().isin(("dat", *_CORRECTIONS, *_CANCELLATIONS)).all():
        latest = latest.not_understanding("operation_type")
    if "message_version" in rows and not _versions_of(rows):
        latest = latest.not_understanding("message_version")
    if not replaced.any():
        return latest
    finding = f"{replaced.sum():,} rows were left out because a later message corrects or cancels them."
    return latest.noting(Caution("messages-corrected", Basis.INPUT, finding))


def _referred_to(rows: pd.DataFrame) -> pd.Series:
    """Messages that another refers to. Of several that refer to the same one, the last in the file stands."""
    if not {"message_id", "referenced_message_id"} <= set(rows):
        return pd.Series(False, rows.index)
    own, target = (rows[name].astype("str") for name in ("message_id", "referenced_message_id"))
    changes = target.notna() & (target != own)
    if "operation_type" in rows:  # an acknowledgement refers to a message too
        changes &= _words(rows["operation_type"]).isin((*_CORRECTIONS, *_CANCELLATIONS))
    vessel = rows["vessel_id"].astype("str")
    if not (
        vessel.groupby(own).nunique() > 1
    ).any():  # ids are the fleet's, and a cancellation needs no vessel
        vessel = pd.Series("", rows.index)
    targets = pd.MultiIndex.from_arrays([vessel[changes], target[changes]])
    last = own.where(changes).groupby([vessel, target]).transform("last")
    return pd.MultiIndex.from_arrays([vessel, own]).isin(targets) | (changes & own.notna() & (own != last))


def _corrected_without_reference(rows: pd.DataFrame, operation: pd.Series) -> tuple[pd.Series, bool]:
    """The rows replaced by changes that refer to no other message, and whether any such change is in doubt.

    A change replaces the original rows with its id, or else those with its vessel and time. It is in doubt where
    these outnumber it, as when one of a day's hauls is corrected.
    """
    is_change = operation.isin((*_CORRECTIONS, *_CANCELLATIONS))
    own, target = (
        rows.get(name, pd.Series(None, rows.index)).astype("str")
        for name in ("message_id", "referenced_message_id")
    )
    changes, message = is_change & (target.isna() | (target == own)), [rows["vessel_id"], own]
    same_id = (_count(changes, message) > 0) & (_count(~is_change, message) > 0)
    kinds = [rows[name].astype("str").fillna("") for name in ("species", "gear", "dredge") if name in rows]
    subject = [rows["vessel_id"], rows["when"], *kinds]
    loose, originals = _count(changes & ~same_id, subject), _count(~is_change, subject)
    replaced = ~is_change & (same_id | (loose >= originals))
    # Of several changes to one thing, the last in the file stands. One message may have several rows.
    marks = own.fillna(pd.Series(range(len(rows)), rows.index).astype("str")).where(changes)
    outdated = changes & (originals == 1) & (marks != marks.groupby(subject, observed=True).transform("last"))
    return replaced | outdated, bool(((loose > 0) & (loose < originals)).any())


def _earlier_version(rows: pd.DataFrame) -> pd.Series:
    names = _versions_of(rows)
    if not names:
        return pd.Series(False, rows.index)
    ordered = rows.sort_values("when")
    keys = [ordered[name] for name in names]
    use = (ordered["when"].groupby(keys, observed=True).diff() > _NUMBER_REUSED_AFTER).groupby(
        keys, observed=True
    )
    latest = ordered["message_version"].groupby([*keys, use.cumsum()], observed=True).transform("max")
    return (ordered["message_version"] < latest).reindex(rows.index)


def _versions_of(rows: pd.DataFrame) -> list[str]:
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


def _words(values: pd.Series) -> pd.Series:
    text = values.astype("str")
    return text.map({one: choice_key(one) for one in text.dropna().unique()})
