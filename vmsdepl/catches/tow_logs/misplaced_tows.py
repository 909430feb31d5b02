"""Single tows and vessels whose entries in the log disagree with their own tracks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.catches.tow_logs.tow_log import TowLog
from vmsdepl.catches.tow_logs.track_offsets import TowEnds
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import listed
from vmsdepl.core.times import HOUR_S
from vmsdepl.tracks.faults.kinds import list_vessels

OFF_OWN_TRACK = "off its vessel's track"
_SLACK_M = 3_000.0  # for positions logged to whole minutes of arc, and times to five minutes
_ROUGH_LOG_SLACK = 4  # more, in multiples of the median tow's excess, where the whole log is rough
_MAX_LISTED = 50  # rows in one caution


def mend_tows(log: TowLog, pings: pd.DataFrame) -> TowLog:
    """The log with any vessel's clock set to its track's, and without tows that their vessel cannot have made.

    ``pings`` holds the log's vessels. A log that is mostly off its tracks has a fault of the whole file, which
    ``against_tracks`` reports, and is left as it is.
    """
    if not (ends := TowEnds.of(pings, log.frame)):
        return log
    shifts_h = ends.vessel_clock_errors()
    return _drop_off_track(_on_track_time(log, shifts_h) if shifts_h else log, ends)


def _on_track_time(log: TowLog, shifts_h: dict[str, float]) -> TowLog:
    frame = log.frame.copy()
    shift_s = (frame["vessel_id"].map(shifts_h).fillna(0).astype(float) * HOUR_S).astype(np.int64)
    for name in ("start", "stop", "time"):
        frame[name] += shift_s
    for name in ("start_time", "end_time"):
        frame[name] += pd.to_timedelta(shift_s, unit="s")
    moved = list_vessels(f"{name} ({hours:+g} h)" for name, hours in shifts_h.items())
    finding = f"Tow times were moved onto the track's clock for {moved}."
    shifted = replace(log, frame=frame.sort_values("start", kind="stable", ignore_index=True))
    return shifted.noting(Caution("tow-times-moved", Basis.ONE_VESSEL, finding, vessels=shifts_h))


def _drop_off_track(log: TowLog, ends: TowEnds) -> TowLog:
    beyond_m = ends.beyond_reach_m(log.frame)
    has_track = np.isfinite(beyond_m)
    is_off = beyond_m > _SLACK_M + _ROUGH_LOG_SLACK * np.clip(np.median(beyond_m[has_track]), 0, _SLACK_M)
    if not is_off.any() or is_off.sum() > has_track.sum() / 2:
        return log
    off = log.frame[is_off].astype({"file": str}).sort_values(["file", "row"])
    places = "; ".join(
        f"row{'s' if len(rows) > 1 else ''} {listed(rows, _MAX_LISTED)} of {file}"
        for file, rows in off.groupby("file")["row"]
    )
    caution = Caution(
        "tows-off-own-track-dropped",
        Basis.ONE_VESSEL,
        f"{len(off):,} of {len(log.frame):,} tows lie too far from their own vessel's pings to have been made by "
        f"it, and were dropped: {places}.",
        "Check their positions, times and vessel ids.",
        vessels=sorted(off["vessel_id"].unique()),
    )
    return log.dropping(is_off, OFF_OWN_TRACK).noting(caution)
