"""Gives a line to each tow that was logged at one position, from its own vessel's track.

Tows start and end at the edges of the ground being fished, where less has been removed than along them. Left
as points there, tows of 10 km showed under half of a simulated opening's true efficiency.

``fixes`` are known positions, of shape (n, 3): hours since 1970, longitude and latitude.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.catches.tow_logs.paths import rounding_of
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.times import to_hours
from vmsdepl.geo.degrees import wrap_degrees
from vmsdepl.geo.projection import chord_m, earth_centred
from vmsdepl.io.records import Records

_MOMENTS = {"start": 0.0, "middle": 0.5, "end": 1.0}  # at which a tow's one position may have been taken
_LONGEST_STEP_H = 2.5  # between known positions; over more, a straight line says little
_OFF_TRACK_M = 5_000.0  # positions that are further from the track cannot say which end they are
_NOTABLE = 0.1  # of the tows: fewer that stay points do little harm


def trace_tows(tows: Records, pings: pd.DataFrame) -> Records:
    """The log with both ends of such tows interpolated, and a note on what was done.

    ``pings`` holds the log's vessels. ``length_m`` stays unknown, because an interpolated line cuts corners.
    """
    is_point = tows.frame["length_m"].isna().to_numpy()
    # Where positions are rounded, a tow that came back near its start has both ends logged alike.
    if not is_point.any() or (is_point.mean() < 0.5 and rounding_of(tows.frame)):
        return tows
    frame, traced, moments = tows.frame.copy(), 0, set()
    fixes_of = {str(name): _fixes(track) for name, track in pings.groupby("vessel_id", observed=True)}
    for name, points in frame[is_point].groupby(frame["vessel_id"].astype(str)):
        if name not in fixes_of or not (moment := _logged_moment(points, fixes_of[name])):
            continue
        logged = np.column_stack([_hours(points, _MOMENTS[moment]), points["start_lon"], points["start_lat"]])
        fixes = np.vstack([fixes_of[name], logged])
        ends = np.hstack([_position(fixes, _hours(points, share)) for share in (0, 1)])
        known = ~np.isnan(ends).any(axis=1)
        frame.loc[points.index[known], ["start_lon", "start_lat", "end_lon", "end_lat"]] = ends[known]
        traced += int(known.sum())
        moments.add(moment)
    return replace(tows, frame=frame).noting(*_cautions(traced, is_point.sum() - traced, len(frame), moments))


def _cautions(traced: int, untraced: int, tows: int, moments: set[str]) -> list[Caution]:
    cautions = []
    if traced:
        finding = (
            f"{traced:,} of {tows:,} tows have one position, which fits the track best as the tow's "
            f"{' or '.join(moment for moment in _MOMENTS if moment in moments)}. Their lines were traced from their "
            "vessels' pings."
        )
        cautions.append(Caution("tows-traced", Basis.TOWS, finding))
    if untraced > _NOTABLE * tows:
        finding = (
            f"{untraced:,} of {tows:,} tows have one position and no track to trace them by, so they stay points. If "
            "tows are long and that position is not the middle, efficiency may be far too low."
        )
        cautions.append(Caution("tows-are-points", Basis.TOWS, finding))
    return cautions


def _logged_moment(tows: pd.DataFrame, fixes: np.ndarray) -> str | None:
    """At which moment of its tows one vessel logged their position; None if the positions are not on its track."""
    logged = earth_centred(tows["start_lon"].to_numpy(), tows["start_lat"].to_numpy())
    on_track = [earth_centred(*_position(fixes, _hours(tows, share)).T) for share in _MOMENTS.values()]
    metres = np.array([chord_m(logged, place) for place in on_track])  # (moments, tows)
    comparable = metres[:, ~np.isnan(metres).any(axis=0)]
    if not comparable.size:
        return None
    typical_m = np.median(comparable, axis=1)
    return list(_MOMENTS)[typical_m.argmin()] if typical_m.min() < _OFF_TRACK_M else None


def _hours(tows: pd.DataFrame, share: float) -> np.ndarray:
    """When that share of each tow had passed."""
    return to_hours(tows["start_time"]) * (1 - share) + to_hours(tows["end_time"]) * share


def _fixes(track: pd.DataFrame) -> np.ndarray:
    return np.column_stack([to_hours(track["time"]), track["lon"], track["lat"]])


def _position(fixes: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Longitude and latitude at some hours, of shape (hours, 2); NaN beyond the fixes or in a gap between them."""
    times, lon, lat = fixes[np.argsort(fixes[:, 0], kind="stable")].T
    padded = np.concatenate([[-np.inf], times, [np.inf]])
    step_h = padded[np.searchsorted(padded, hours)] - padded[np.searchsorted(padded, hours, "right") - 1]
    lon_between = wrap_degrees(np.interp(hours, times, np.unwrap(lon, period=360)))
    between = np.column_stack([lon_between, np.interp(hours, times, lat)])
    return np.where((step_h <= _LONGEST_STEP_H)[:, None], between, np.nan)
