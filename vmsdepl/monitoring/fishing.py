"""The season's ledger: who towed where on each day, and what was reported of it."""

import numpy as np
import pandas as pd

from vmsdepl.catches.logbook import CAPPED, LINKED, NOT_SAMPLED, ZERO, LinkedLogbook
from vmsdepl.catches.untracked_catch import ANOTHER_ID
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.effort.spells import clock, spell_of
from vmsdepl.io.guards.ledger import ADDED
from vmsdepl.io.options import LogbookReadOptions, TowReadOptions
from vmsdepl.io.readers.catch_amounts import catch_as_read
from vmsdepl.io.records import Records, places_of
from vmsdepl.monitoring.plan_map import OUTSIDE, PlanMap
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.partitions import seconds
from vmsdepl.tracks.study_area import DAY_S, Bounds

UNPLACED = -2  # the area of a catch whose towing is not in the tracks
NOT_REPORTED = np.iinfo(np.int32).max  # the reported_day of towing that still awaits its report
# A day with less towing and no report is the start of a tow that was hauled after midnight, or slow steaming.
LEAST_HOURS = 2
_KEYS = {"vessel": "str", "day": "int64", "reported_day": "int64", "square": "int64", "area": "int64"}
_SUMS = ("hours", "km2", "catch", "rated_km2", "rated_catch", "reports")
_DATES_AS_READ = ("date", "landing_time", "end_time", "start_time", "departure_time")


def ledger_of(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """One row for each vessel, day, square and area, and each day on which a report of that ended.

    Days count from 1970. ``hours`` were towed and ``km2`` swept, and ``catch`` was reported. ``rated_km2`` and
    ``rated_catch`` are the parts of those in which all of a catch's towing is known, so that they show the catch rate.
    ``reports`` is the share of a report that the row holds.
    """
    kinds = _KEYS | dict.fromkeys(_SUMS, "float64")
    rows = pd.concat(
        [pd.DataFrame(columns=list(kinds)).astype(kinds), *(part for part in parts if len(part))]
    )
    filled = rows.fillna({"square": OUTSIDE, "area": UNPLACED} | dict.fromkeys(_SUMS, 0.0)).astype(kinds)
    return filled.groupby(list(_KEYS), as_index=False)[list(_SUMS)].sum()


def fishing_of(
    effort: FleetEffort, inputs: StudyInputs, ground: PlanMap, *, prorate: bool
) -> list[pd.DataFrame]:
    """Parts of the ledger, from the logbook, or else from the tow log. Catches are in their own unit.

    With ``prorate``, a trip that began before the study counts only for the share of its time within it.
    """
    pings = effort.points.only("x", "y", "time", "minutes", "vessel").gathered()
    gear = 1.0 if inputs.effort.gear is None else inputs.effort.gear[pings["vessel"]]
    towing = _placed(pings["x"], pings["y"], pings["time"], ground).assign(
        vessel=effort.vessel_ids[pings["vessel"]],
        hours=pings["minutes"] / 60,
        km2=pings["minutes"] * gear * inputs.log.fleet_km2_per_minute,
        reported_day=NOT_REPORTED,
    )
    if inputs.logbook:
        return _with_reports(towing, pings, inputs, effort.vessel_ids, prorate)
    tows = inputs.log.frame
    spells = _spells(tows, effort.vessel_ids)
    logged = _placed(tows["x"].to_numpy(), tows["y"].to_numpy(), tows["time"].to_numpy(), ground).assign(
        vessel=tows["vessel_id"].to_numpy(),
        reported_day=tows["time"].to_numpy() // DAY_S,
        hours=tows["duration_min"].to_numpy() / 60,
        **dict.fromkeys(("km2", "rated_km2"), tows["swept_km2"].to_numpy()),
        **dict.fromkeys(("catch", "rated_catch"), tows["catch"].to_numpy()),
        reports=1.0,
    )
    # A logged tow holds its own hours, so the same hours come off its vessel's pings.
    unlogged = towing[spell_of(spells, pings) < 0]
    left = towing.groupby("vessel")["hours"].sum().sub(logged.groupby("vessel")["hours"].sum(), fill_value=0)
    share = (
        unlogged["vessel"].map(left.clip(lower=0) / unlogged.groupby("vessel")["hours"].sum()).astype(float)
    )
    return [logged, unlogged.assign(hours=unlogged["hours"] * share, km2=unlogged["km2"] * share)]


def unusable_rows(
    records: Records, options: LogbookReadOptions | TowReadOptions, bounds: Bounds
) -> pd.DataFrame:
    """The catch of rows that the reader could not use, such as one with an impossible date. It was still caught.

    A row with no date is taken to be in the study, on the day of the last row before it that has one.
    """
    dropped = records.dropped.astype({"reason": "str"})
    is_catch = ~dropped["reason"].isin(records.on_purpose) & ~dropped["reason"].str.startswith(
        (ADDED, "conflict")
    )
    rows, places = records.every_row, places_of(dropped[is_catch]).unique()
    if places.empty:
        return pd.DataFrame()
    dates = [pd.to_datetime(rows[name], utc=True, errors="coerce") for name in _DATES_AS_READ if name in rows]
    time = pd.concat(dates, axis=1).bfill(axis=1).iloc[:, 0].ffill().bfill().reindex(places).dropna()
    moment, catch = seconds(time), catch_as_read(records, options).reindex(time.index).to_numpy()
    lost = pd.DataFrame(
        {
            "vessel": rows["vessel_id"].reindex(time.index).astype("str").fillna("").to_numpy(),
            **dict.fromkeys(("day", "reported_day"), moment // DAY_S),
            "catch": catch,
        }
    )
    return lost[(catch > 0) & (moment >= bounds.start) & (moment < bounds.stop)]


def _placed(x: np.ndarray, y: np.ndarray, time: np.ndarray, ground: PlanMap) -> pd.DataFrame:
    return pd.DataFrame(
        {"day": time // DAY_S, "square": ground.square_of(x, y), "area": ground.area_of(x, y)}
    )


def _spells(records: pd.DataFrame, vessel_ids: pd.Index) -> Batch:
    vessel = vessel_ids.get_indexer(records["vessel_id"])
    return {"vessel": vessel, "start": records["start"].to_numpy(), "stop": records["stop"].to_numpy()}


def _with_reports(
    towing: pd.DataFrame, pings: Batch, inputs: StudyInputs, vessel_ids: pd.Index, prorate: bool
) -> list[pd.DataFrame]:
    """Each report's catch is shared among its pings by their towing. A false zero is no report."""
    logbook = inputs.logbook
    assert logbook is not None
    reports = logbook.frame[logbook.frame["link"] != ZERO].reset_index(drop=True)
    in_area = reports["catch_here"] / reports["dated"] if inputs.area else reports["catch"]
    catch = in_area * (reports["dated"] if prorate else 1)
    ended = (reports["stop"] - 1) // DAY_S
    tracked_as = reports.assign(vessel_id=reports["vessel_id"].replace(logbook.other_ids.to_dict()))
    report = spell_of(_spells(tracked_as, vessel_ids), pings)
    of_report, own = report[report >= 0], towing[report >= 0]
    hours = np.bincount(of_report, own["hours"], len(reports))
    share = own["hours"] / hours[of_report]
    is_rated = (reports["link"].isin([LINKED, NOT_SAMPLED, CAPPED])).to_numpy()[of_report]
    reported = own.assign(
        reported_day=ended.to_numpy()[of_report],
        catch=share * catch.to_numpy()[of_report],
        rated_km2=own["km2"] * is_rated,
        rated_catch=share * catch.to_numpy()[of_report] * is_rated,
        reports=share * is_rated,
    )
    unplaced = pd.DataFrame(
        {"vessel": reports["vessel_id"], "day": ended, "reported_day": ended, "catch": catch}
    )
    others = _awaited(towing[report < 0], clock(pings["vessel"], pings["time"] // DAY_S)[report < 0], logbook)
    return [reported, unplaced[hours == 0], others]


def _awaited(towing: pd.DataFrame, vessel_day: np.ndarray, logbook: LinkedLogbook) -> pd.DataFrame:
    """Towing with no report of its own. That whose catch is counted in some other report awaits none."""
    days = logbook.unreported[logbook.unreported["cause"] == ANOTHER_ID]
    counted = pd.MultiIndex.from_arrays([days["vessel_id"], seconds(pd.to_datetime(days["date"])) // DAY_S])
    is_counted = pd.MultiIndex.from_frame(towing[["vessel", "day"]]).isin(counted)
    is_brief = towing["hours"].groupby(vessel_day).transform("sum") < LEAST_HOURS
    return towing.assign(reported_day=towing["day"].where(is_counted | is_brief, NOT_REPORTED))
