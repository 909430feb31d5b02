"""Gives a line to each tow that was logged at one position, from its own vessel's track.

Tows start and end at the edges of the ground being fished, where less has been removed than along them. Left
as points there, tows of 10 km showed under half of a simulated opening's true efficiency.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.catches.track_offsets import to_hours
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.geo.projection import chord_m, earth_centred, position_step_m
from vmsdepl.io.records import Records

_PARTS = {"start": 0.0, "middle": 0.5, "end": 1.0}  # of its tow that a position may be
_LONGEST_STEP_H = 2.5  # between known positions; over more, a straight line says little
_OFF_TRACK_M = 5_000.0  # positions that are further from the track cannot say which end they are


def trace_tows(tows: Records, pings: pd.DataFrame) -> Records:
    """The log with both ends of such tows interpolated, and a note on what was done.

    ``pings`` holds the log's vessels. ``length_m`` stays unknown, because an interpolated line cuts corners.
    """
    frame = tows.frame.copy()
    single = frame["length_m"].isna().to_numpy()
    # Where positions are rounded, a tow that came back near its start has both ends logged alike.
    if not single.any() or (single.mean() < 0.5 and position_step_m(frame["start_lon"], frame["start_lat"])):
        return tows
    tracks = {str(name): track for name, track in pings.groupby("vessel_id", observed=True)}
    traced = 0
    parts: set[str] = set()
    for name, own in frame[single].groupby(frame["vessel_id"].astype(str)):
        track = tracks.get(str(name))
        part = None if track is None else _logged_part(own, _fixes(track))
        if track is None or part is None:
            continue
        logged = np.column_stack([_hours(own, _PARTS[part]), own["start_lon"], own["start_lat"]])
        fixes = np.vstack([_fixes(track), logged])
        ends = np.hstack([_position(fixes, _hours(own, share)) for share in (0, 1)])
        known = ~np.isnan(ends).any(axis=1)
        frame.loc[own.index[known], ["start_lon", "start_lat", "end_lon", "end_lat"]] = ends[known]
        traced, parts = traced + int(known.sum()), parts | {part}
    notes = []
    if traced:
        notes.append(
            Caution(
                "tows-traced",
                Basis.TOWS,
                f"{traced:,} of {len(frame):,} tows have one position, which fits the track best as the "
                f"tow's {' or '.join(part for part in _PARTS if part in parts)}. Their lines were "
                "traced from their vessels' pings.",
            )
        )
    if single.sum() - traced > 0.1 * len(frame):
        notes.append(
            Caution(
                "tows-are-points",
                Basis.TOWS,
                f"{single.sum() - traced:,} of {len(frame):,} tows have one position and no track to "
                "trace them by, so they stay points. If tows are long and that position is not the "
                "middle, efficiency may be far too low.",
            )
        )
    return replace(tows, frame=frame).noting(*notes)


def _hours(tows: pd.DataFrame, share: float) -> np.ndarray:
    return to_hours(tows["start_time"]) * (1 - share) + to_hours(tows["end_time"]) * share


def _fixes(track: pd.DataFrame) -> np.ndarray:
    return np.column_stack([to_hours(track["time"]), track["lon"], track["lat"]])


def _position(fixes: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Longitude and latitude between rows of hours, longitude and latitude; NaN beyond them or in a gap."""
    times, lon, lat = fixes[np.argsort(fixes[:, 0], kind="stable")].T
    padded = np.concatenate([[-np.inf], times, [np.inf]])
    step = padded[np.searchsorted(padded, hours)] - padded[np.searchsorted(padded, hours, "right") - 1]
    lon = (np.interp(hours, times, np.unwrap(lon, period=360)) + 180) % 360 - 180
    return np.where(
        (step <= _LONGEST_STEP_H)[:, None], np.column_stack([lon, np.interp(hours, times, lat)]), np.nan
    )


def _logged_part(tows: pd.DataFrame, fixes: np.ndarray) -> str | None:
    """Which part of its tows one vessel logged; None if the positions are not on its track."""
    logged = earth_centred(tows["start_lon"].to_numpy(), tows["start_lat"].to_numpy())
    metres = np.array(
        [
            chord_m(logged, earth_centred(*_position(fixes, _hours(tows, share)).T))
            for share in _PARTS.values()
        ]
    )
    metres = metres[:, ~np.isnan(metres).any(axis=0)]
    if not metres.size:
        return None
    typical = np.median(metres, axis=1)
    return list(_PARTS)[typical.argmin()] if typical.min() < _OFF_TRACK_M else None
