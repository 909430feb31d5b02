"""The ledger of a run in catch and in hours. In each account, read - dropped + made up = used."""

from collections import Counter
from typing import Any

import pandas as pd

from vmsdepl.catches.logbooks.logbook import Logbook
from vmsdepl.catches.tow_logs.tow_log import TowLog
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.io.guards.ledger import ADDED
from vmsdepl.io.records import Records, places_of
from vmsdepl.stats.constants import RELATIVE_TOLERANCE
from vmsdepl.tracks.dropped_rows import Ledger

_TOLD_AGAIN = "told again in a running or repeated total"


def accounts_of(
    effort: FleetEffort, logbook: Logbook | None, log: TowLog | None = None, effort_factor: float = 1.0
) -> dict[str, Any]:
    """The fleet's hours of towing, which were multiplied by ``effort_factor``, and what each catch record held."""
    read_h = (effort.bottom_minutes - effort.made_up_minutes) / 60
    used_h = effort.bottom_minutes * effort_factor / 60
    accounts = {"fleet_hours": {"read": read_h, "used": used_h, "dropped": {}, "made_up": used_h - read_h}}
    if logbook:
        catch = logbook.records.frame["catch"]
        accounts["logbook_catch"] = _account(
            logbook.records, "catch", catch, logbook.ledger, logbook.frame["catch"]
        )
    if log and log.records:
        read, kept = log.records.frame, log.frame
        accounts["tow_catch"] = _account(log.records, "catch", read["catch"], log.ledger, kept["catch"])
        hours = read["duration_min"] / 60
        accounts["tow_hours"] = _account(log.records, "hours", hours, log.ledger, kept["duration_min"] / 60)
    return accounts


def _account(
    records: Records, name: str, amounts: pd.Series, ledger: Ledger, used: pd.Series
) -> dict[str, Any]:
    """One account. ``amounts`` are those of the rows that the reader kept, and ``used`` those that reached the fit.

    The reader keeps its own account, under this ``name``, of the rows that it did not keep.
    """
    in_reading = records.amounts.get(name, {})
    dropped = Counter(in_reading.get("left_out", {})) + Counter(in_reading.get("lost", {}))
    rows = ledger.table().drop_duplicates(["file", "row"])
    # The catch of a row that was added to another is still counted there.
    rows = rows[~rows["reason"].str.startswith(ADDED)]
    reasons = rows["reason"].set_axis(places_of(rows)).reindex(places_of(records.frame))
    after_reading = amounts.groupby(reasons.to_numpy()).sum()
    dropped += Counter(after_reading.to_dict())
    if (told_again := amounts.sum() - after_reading.sum() - used.sum()) > RELATIVE_TOLERANCE * amounts.sum():
        dropped[_TOLD_AGAIN] = told_again
    return {
        "read": used.sum() + dropped.total(),
        "used": used.sum(),
        "dropped": dict(dropped),
        "made_up": 0.0,
    }
