"""The season's *fishing table*: who towed where on each day, and what was reported of it.

It has one row for each combination of these keys.

``vessel``, ``day``
    The vessel's id, and the day of the towing. Days count from 1970.
``reported_day``
    The last day of the report that covers the towing, or ``NOT_REPORTED``.
``square``, ``area``
    Rows of the plan's squares and of its open areas, or ``OUTSIDE``. A catch with no towing has the area ``UNPLACED``.

Its other columns are sums.

``hours``, ``km2``, ``catch``
    The time towed, the area swept, and the catch reported.
``rated_km2``, ``rated_catch``, ``reports``
    The parts of those from reports whose towing is all known, so that they show the catch rate; and the number of such
    reports, of which a row usually holds a fraction.
"""

import numpy as np
import pandas as pd

from vmsdepl.catches.logbooks.logbook import CAPPED, LINKED, NOT_SAMPLED, ZERO, LinkedLogbook
from vmsdepl.catches.logbooks.untracked_catch import ANOTHER_ID
from vmsdepl.catches.tow_logs.tow_log import TOO_FAST, TowLog
from vmsdepl.core.times import DAY_S, seconds
from vmsdepl.efficiency.study import Study
from vmsdepl.io.guards.ledger import ADDED
from vmsdepl.io.options import LogbookReadOptions, TowReadOptions
from vmsdepl.io.readers.catch_amounts import catch_as_read
from vmsdepl.io.records import Records, places_of
from vmsdepl.monitoring.plan_map import OUTSIDE, PlanMap
from vmsdepl.tracks.dropped_rows import STRAY
from vmsdepl.tracks.grouping import as_spells, spell_of
from vmsdepl.tracks.study_area import Bounds

UNPLACED = -2
NOT_REPORTED = np.iinfo(np.int32).max  # later than any day, as the report will be
# A day with less towing and no report is the start of a tow that was hauled after midnight, or slow steaming.
LEAST_HOURS = 2
_KEYS = {"vessel": "str", "day": "int64", "reported_day": "int64", "square": "int64", "area": "int64"}
_SUMS = ("hours", "km2", "catch", "rated_km2", "rated_catch", "reports")
_SHOW_THE_RATE = (LINKED, NOT_SAMPLED, CAPPED)  # the links of reports whose towing is all known
# The day of an unusable row is the first of these that it has.
_DATES_AS_READ = ("date", "landing_time", "end_time", "start_time", "departure_time")
_COUNTED_IN_ANOTHER_ROW = (ADDED, "conflict")  # how the reasons for dropping such rows begin


def fishing_table(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The table, from parts that each have a ``vessel``, ``day`` and ``reported_day``, and any of the other columns."""
    dtypes = _KEYS | dict.fromkeys(_SUMS, "float64")
    no_rows = pd.DataFrame(columns=list(dtypes)).astype(dtypes)
    rows = pd.concat([no_rows, *(part for part in parts if len(part))])
    filled = rows.fillna({"square": OUTSIDE, "area": UNPLACED} | dict.fromkeys(_SUMS, 0.0)).astype(dtypes)
    return filled.groupby(list(_KEYS), as_index=False)[list(_SUMS)].sum()


def awaited_km2(fishing: pd.DataFrame) -> pd.Series:
    """Each row's area swept if it still awaits its report, and otherwise zero."""
    return fishing["km2"].where(fishing["reported_day"] == NOT_REPORTED, 0)


def area_sums(fishing: pd.DataFrame, areas: int) -> pd.DataFrame:
    """The ``catch``, ``estimated`` catch and ``hours`` of each open area, and then of ``OUTSIDE`` and ``UNPLACED``."""
    sums = fishing.groupby("area")[["catch", "estimated", "hours"]].sum()
    return sums.reindex([*range(areas), OUTSIDE, UNPLACED], fill_value=0.0)


def tracked_fishing(study: Study, plan_map: PlanMap, *, prorate: bool) -> list[pd.DataFrame]:
    """Parts of the table: the fleet's towing, with the catches of the logbook, or else of the tow log.

    Catches are in their own unit. With ``prorate``, a trip that began before the study counts only for the share of
    its time that is within the study.
    """
    inputs, vessel_ids = study.inputs, study.effort.vessel_ids
    pings = study.effort.points.only("x", "y", "time", "minutes", "vessel").gathered()
    relative_width = 1.0 if inputs.effort.gear is None else inputs.effort.gear[pings["vessel"]]
    towing = _days_and_places(pings["x"], pings["y"], pings["time"], plan_map).assign(
        vessel=vessel_ids[pings["vessel"]],
        hours=pings["minutes"] / 60,
        km2=pings["minutes"] * relative_width * inputs.log.fleet_km2_per_minute,
        reported_day=NOT_REPORTED,
    )
    if not inputs.logbook:
        tow_of_ping = spell_of(as_spells(inputs.log.frame, vessel_ids), pings)
        return _with_logged_tows(towing, tow_of_ping >= 0, inputs.log.frame, plan_map)
    reports = _reports_to_count(inputs.logbook, has_boundary=bool(inputs.area), prorate=prorate)
    as_tracked = reports.assign(vessel_id=reports["vessel_id"].replace(inputs.logbook.other_ids.to_dict()))
    report_of_ping = spell_of(as_spells(as_tracked, vessel_ids), pings)
    is_covered = report_of_ping >= 0
    return [
        *_with_reports(towing[is_covered], report_of_ping[is_covered], reports),
        _without_report(towing[~is_covered], inputs.logbook),
    ]


def reports_without_tracks(reports: pd.DataFrame, bounds: Bounds) -> pd.DataFrame:
    """Part of the table: the reports or tows that end in the study's dates, each on its last day and with no place."""
    stop = seconds(reports["end_time"])
    rows = _unplaced(reports["vessel_id"], (stop - 1) // DAY_S, reports["catch"])
    return rows[stop > bounds.start]


def unusable_rows(
    records: Records, options: LogbookReadOptions | TowReadOptions, bounds: Bounds
) -> pd.DataFrame:
    """Part of the table: rows that the reader could not use, such as one with an impossible date. They were caught.

    A row with no date is taken to be on the day of the last row before it that has one.
    """
    reason = records.dropped["reason"].astype("str")
    is_lost = ~reason.isin(records.on_purpose) & ~reason.str.startswith(_COUNTED_IN_ANOTHER_ROW)
    lost = places_of(records.dropped[is_lost]).unique()
    if lost.empty:
        return pd.DataFrame()
    rows = records.every_row
    dates = [pd.to_datetime(rows[name], utc=True, errors="coerce") for name in _DATES_AS_READ if name in rows]
    date_of_row = pd.concat(dates, axis=1).bfill(axis=1).iloc[:, 0]
    dated = date_of_row.ffill().bfill().reindex(lost).dropna()
    time, catch = seconds(dated), catch_as_read(records, options).reindex(dated.index)
    vessel = rows["vessel_id"].reindex(dated.index).astype("str").fillna("")
    is_in_study = (time >= bounds.start) & (time < bounds.stop)
    return _unplaced(vessel, time // DAY_S, catch)[is_in_study & (catch.to_numpy() > 0)]


def misplaced_hauls(log: TowLog, bounds: Bounds) -> pd.DataFrame:
    """Part of the table: hauls that were dropped for an impossible position. They too were caught."""
    assert log.records is not None
    dropped, hauls = log.ledger.table(), log.records.frame
    is_misplaced = places_of(hauls).isin(places_of(dropped[dropped["reason"].isin([TOO_FAST, STRAY])]))
    return reports_without_tracks(hauls[is_misplaced & (seconds(hauls["start_time"]) < bounds.stop)], bounds)


def _unplaced(vessel: pd.Series, day: np.ndarray | pd.Series, catch: pd.Series) -> pd.DataFrame:
    """Catches that have no towing to say where they were taken."""
    days = np.asarray(day)
    return pd.DataFrame(
        {
            "vessel": vessel.astype(str).to_numpy(),
            "day": days,
            "reported_day": days,
            "catch": catch.to_numpy(),
        }
    )


def _days_and_places(x: np.ndarray, y: np.ndarray, time: np.ndarray, plan_map: PlanMap) -> pd.DataFrame:
    return pd.DataFrame(
        {"day": time // DAY_S, "square": plan_map.square_of(x, y), "area": plan_map.area_of(x, y)}
    )


def _with_logged_tows(
    towing: pd.DataFrame, is_logged: np.ndarray, tows: pd.DataFrame, plan_map: PlanMap
) -> list[pd.DataFrame]:
    """The logged tows, and the rest of the towing, which is scaled so that each vessel keeps the hours of its pings."""
    x, y, time, km2, catch = (tows[name].to_numpy() for name in ("x", "y", "time", "swept_km2", "catch"))
    logged = _days_and_places(x, y, time, plan_map).assign(
        vessel=tows["vessel_id"].to_numpy(),
        reported_day=time // DAY_S,
        hours=tows["duration_min"].to_numpy() / 60,
        km2=km2,
        rated_km2=km2,
        catch=catch,
        rated_catch=catch,
        reports=1.0,
    )
    unlogged = towing[~is_logged]
    hours_left = _hours_by_vessel(towing).sub(_hours_by_vessel(logged), fill_value=0).clip(lower=0)
    scale = unlogged["vessel"].map(hours_left / _hours_by_vessel(unlogged)).astype(float)
    return [logged, unlogged.assign(hours=unlogged["hours"] * scale, km2=unlogged["km2"] * scale)]


def _hours_by_vessel(rows: pd.DataFrame) -> pd.Series:
    return rows.groupby("vessel")["hours"].sum()


def _reports_to_count(logbook: LinkedLogbook, *, has_boundary: bool, prorate: bool) -> pd.DataFrame:
    """The reports, each with the ``catch`` that counts against the quota and its ``last_day``.

    A false zero is no report, so its towing still awaits one.
    """
    reports = logbook.frame[logbook.frame["link"] != ZERO].reset_index(drop=True)
    # catch_here is the part inside both the boundary and the dates, and dated is the share inside the dates.
    catch = reports["catch_here"] / reports["dated"] if has_boundary else reports["catch"]
    return reports.assign(
        catch=catch * reports["dated"] if prorate else catch, last_day=(reports["stop"] - 1) // DAY_S
    )


def _with_reports(towing: pd.DataFrame, report: np.ndarray, reports: pd.DataFrame) -> list[pd.DataFrame]:
    """The towing with its share of the catch of its ``report``, by hours; and then the reports that have no towing."""
    hours_of_report = np.bincount(report, towing["hours"], len(reports))
    share = towing["hours"] / hours_of_report[report]
    catch = share * reports["catch"].to_numpy()[report]
    is_rated = reports["link"].isin(_SHOW_THE_RATE).to_numpy()[report]
    reported = towing.assign(
        reported_day=reports["last_day"].to_numpy()[report],
        catch=catch,
        rated_km2=towing["km2"] * is_rated,
        rated_catch=catch * is_rated,
        reports=share * is_rated,
    )
    untracked = reports[hours_of_report == 0]
    return [reported, _unplaced(untracked["vessel_id"], untracked["last_day"], untracked["catch"])]


def _without_report(towing: pd.DataFrame, logbook: LinkedLogbook) -> pd.DataFrame:
    """Towing that no report covers. It awaits one, unless it is brief, or its catch is reported under another id."""
    days = logbook.unreported[logbook.unreported["cause"] == ANOTHER_ID]
    vessel_days = pd.MultiIndex.from_arrays(
        [days["vessel_id"], seconds(pd.to_datetime(days["date"])) // DAY_S]
    )
    is_counted = pd.MultiIndex.from_frame(towing[["vessel", "day"]]).isin(vessel_days)
    is_brief = towing.groupby(["vessel", "day"])["hours"].transform("sum") < LEAST_HOURS
    return towing.assign(reported_day=towing["day"].where(is_counted | is_brief, NOT_REPORTED))
