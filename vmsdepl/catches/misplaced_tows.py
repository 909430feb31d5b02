"""Single tows and vessels whose entries in the log disagree with their own tracks."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.catches.log import TowLog
from vmsdepl.catches.track_offsets import TowEnds
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.tracks.faults import listing

OFF_OWN_TRACK = "off its vessel's track"
_SLACK_M = 3_000.0  # for positions logged to whole minutes of arc, and times to five minutes
_MAX_LISTED = 50  # rows in one caution


def mend_tows(log: TowLog, pings: pd.DataFrame) -> TowLog:
    """The log with any vessel's clock set to its track's, and without tows that their vessel cannot have made.

    ``pings`` holds the log's vessels. A log that is mostly off its tracks has a fault of the whole file, which
    :func:`~vmsdepl.catches.crosschecks.cross_check` reports, and is left as it is.
    """
    if not (ends := TowEnds.of(pings, log.frame)):
        return log
    if shifts := ends.vessel_clock_errors():
        return _drop_off_track(_on_track_time(log, shifts), pings)
    return _drop_off_track(log, pings)


def _on_track_time(log: TowLog, shifts_h: dict[str, float]) -> TowLog:
    frame = log.frame.copy()
    seconds = (frame["vessel_id"].map(shifts_h).fillna(0).astype(float) * 3600).astype(np.int64)
    for name in ("start", "stop", "time"):
        frame[name] += seconds
    for name in ("start_time", "end_time"):
        frame[name] += pd.to_timedelta(seconds, unit="s")
    moved = listing([f"{name} ({hours:+g} h)" for name, hours in shifts_h.items()])
    caution = Caution(
        "tow-times-moved",
        Basis.ONE_VESSEL,
        f"Tow times were moved onto the track's clock for {moved}.",
        vessels=shifts_h,
    )
    frame = frame.sort_values("start", kind="stable", ignore_index=True)
    return replace(log, frame=frame, warnings=(*log.warnings, caution))


def _drop_off_track(log: TowLog, pings: pd.DataFrame) -> TowLog:
    frame, ends = log.frame, TowEnds.of(pings, log.frame)
    if not ends:
        return log
    beyond_m = ends.beyond_reach_m(frame)
    judged = np.isfinite(beyond_m)
    off = beyond_m > _SLACK_M + 4 * np.clip(np.median(beyond_m[judged]), 0, _SLACK_M)
    if not off.any() or off.sum() > 0.5 * judged.sum():
        return log
    tows = frame[off].astype({"file": str}).sort_values(["file", "row"])
    rows = "; ".join(
        f"row{'s' if len(some) > 1 else ''} {listing(list(map(str, some)), _MAX_LISTED)} of {file}"
        for file, some in tows.groupby("file")["row"]
    )
    caution = Caution(
        "tows-off-own-track-dropped",
        Basis.ONE_VESSEL,
        f"{len(tows):,} of {len(frame):,} tows lie too far from their own vessel's pings to have been made by "
        f"it, and were dropped: {rows}.",
        "Check their positions, times and vessel ids.",
        vessels=sorted(tows["vessel_id"].unique()),
    )
    return replace(log.dropping(off, OFF_OWN_TRACK), warnings=(*log.warnings, caution))
