"""Every tow that swept an experiment's ground, with its path: from a GPS track, or else straight between its ends."""

import numpy as np
import pandas as pd

from vmsdepl.catches.tow_logs.tow_log import TowLog
from vmsdepl.core.times import seconds
from vmsdepl.efficiency.experiments.swaths import Swath
from vmsdepl.io.records import places_of
from vmsdepl.tracks.grouping import as_spells, spell_of

_LEAST_FIXES, _LEAST_TRACKED = 4, 0.5  # in a tow, and the share of its time that they span, to give its path
# Several fixes to a leg smooth out their jitter, which would lengthen the tow. Even a sparse track may bend.
_FIXES_PER_LEG, _FEWEST_LEGS, _MOST_LEGS = 5, 3, 16
_AS_READ = ["tow_id", "vessel_id", "start_time", "end_time", "gear_width_m"]
_ENDS = ["start_lon", "start_lat", "end_lon", "end_lat"]
_LONGEST_UNUSED = 3  # times the usual tow; a row that was dropped and is longer has a wrong position


def tows_with_paths(log: TowLog, widths: pd.Series | None, standard_m: float) -> pd.DataFrame:
    """The log's tows in order of time, each with its ``swath`` (None if it has no path) and whether it ``is_tracked``.

    Tows whose catch cannot be used are among them, with no ``catch``, because they removed animals too. The index is
    that of the log, and runs on beyond it for those. ``widths`` are metres by vessel.
    """
    tows = pd.concat([log.frame, _without_catch(log)], ignore_index=True)
    of_vessel = tows["vessel_id"].map({} if widths is None else widths).astype(float)
    width = tows["gear_width_m"].fillna(of_vessel).fillna(standard_m)
    from_track = _tracked_corners(log, tows)
    ends = np.column_stack([tows["x0"] + 1j * tows["y0"], tows["x1"] + 1j * tows["y1"]])
    corners = [from_track.get(row, ends[row]) for row in tows.index]
    swaths = [_swath_along(path, width_m) for path, width_m in zip(corners, width, strict=True)]
    tows = tows.assign(gear_width_m=width, swath=swaths, is_tracked=tows.index.isin(list(from_track)))
    return tows.sort_values("start", kind="stable")


def _swath_along(corners: np.ndarray, width_m: float) -> Swath | None:
    """None if a corner is not known, or a leg has no length."""
    return Swath(corners, width_m) if np.abs(np.diff(corners)).min() > 0 else None


def _without_catch(log: TowLog) -> pd.DataFrame | None:
    """The dropped rows that have a time and a place, and were left out by choice or for their catch alone.

    One that repeats a logged tow, as the row of another species does, is not a further pass.
    """
    if log.records is None or log.records.as_read is None:
        return None
    dropped, as_read = log.records.dropped, log.records.as_read
    reason = dropped["reason"].astype(str)
    were_towed = places_of(dropped[reason.isin(log.records.on_purpose) | reason.str.endswith(" catch")])
    rows = as_read[as_read.index.isin(were_towed)].reindex(columns=[*_AS_READ, *_ENDS]).reset_index()
    rows = rows.dropna(subset=["vessel_id", "start_time", "start_lon", "start_lat"])
    if rows.empty:
        return None
    start = seconds(rows["start_time"])
    usual_duration = pd.Timedelta(minutes=log.frame["duration_min"].median())
    stop = seconds(pd.to_datetime(rows["end_time"], utc=True).fillna(rows["start_time"] + usual_duration))
    x0, y0 = log.projection.forward(rows["start_lon"], rows["start_lat"])
    x1, y1 = log.projection.forward(
        rows["end_lon"].fillna(rows["start_lon"]), rows["end_lat"].fillna(rows["start_lat"])
    )
    rows = rows.assign(start=start, stop=stop, x0=x0, y0=y0, x1=x1, y1=y1, catch=np.nan)
    rows = rows.astype({"vessel_id": str, "tow_id": "str"}).drop(columns="end_time")
    keys = ["vessel_id", "start"]
    is_logged = pd.MultiIndex.from_frame(rows[keys]).isin(pd.MultiIndex.from_frame(log.frame[keys]))
    is_too_long = np.hypot(x1 - x0, y1 - y0) > _LONGEST_UNUSED * log.frame["length_m"].median()
    return rows[~is_logged & ~is_too_long].drop_duplicates(keys)


def _tracked_corners(log: TowLog, tows: pd.DataFrame) -> dict[int, np.ndarray]:
    """The corners of each tow that its vessel's track follows closely enough, by its row."""
    if log.pings is None:
        return {}
    start, stop = tows["start"].to_numpy(), tows["stop"].to_numpy()
    row_of_fix = pd.Series(spell_of(as_spells(tows, log.tracked), log.pings))
    places, corners = log.pings["x"] + 1j * log.pings["y"], {}
    for row, fixes in row_of_fix.groupby(row_of_fix).indices.items():
        if row < 0 or len(fixes) < _LEAST_FIXES:  # the fixes between tows have the row -1
            continue
        elapsed = (log.pings["time"][fixes] - start[row]) / (stop[row] - start[row])
        if np.ptp(elapsed) >= _LEAST_TRACKED:
            corners[row] = _smoothed(elapsed, places[fixes])
    return corners


def _smoothed(elapsed: np.ndarray, places: np.ndarray) -> np.ndarray:
    """The corners of the broken line that best fits the fixes, from the tow's start (0) to its end (1).

    >>> _smoothed(np.arange(1, 5) / 5, np.arange(1, 5) * 20 + 0j)[[0, -1]].real.round() + 0
    array([  0., 100.])
    """
    legs = int(np.clip(len(elapsed) // _FIXES_PER_LEG, _FEWEST_LEGS, _MOST_LEGS))
    knots = np.concatenate([[0], np.quantile(elapsed, np.arange(1, legs) / legs), [1]])
    basis = np.column_stack([np.interp(elapsed, knots, unit) for unit in np.eye(len(knots))])
    return np.linalg.lstsq(basis, places)[0]
