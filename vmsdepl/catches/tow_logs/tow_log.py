"""Logged tows on the study's projection.

:func:`place_tows` makes a :class:`TowLog` of the rows as read. Once the fleet's towing speed is known,
:meth:`TowLog.with_gear` makes a :class:`SweptTowLog`, which has the area that each tow swept.
"""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.catches.gear import standard_width_m, width_cautions
from vmsdepl.catches.tow_logs.paths import can_be_placed, plausible_paths
from vmsdepl.catches.tow_logs.tow_speed import made_good_kn, tow_speed
from vmsdepl.catches.tow_logs.track_offsets import OFF_TRACK_M, TowEnds
from vmsdepl.catches.trips import number_trips
from vmsdepl.core.cautions import Basis, resting_on
from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.times import seconds
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM, swept_km2_per_minute
from vmsdepl.effort.activity import Activity
from vmsdepl.effort.placement import stray_distance_m
from vmsdepl.geo.projection import Projection
from vmsdepl.io.records import Records
from vmsdepl.tracks.batches import Batch, Codes, ColumnName, columns, select
from vmsdepl.tracks.dropped_rows import OUTSIDE_AREA, STRAY, Drops, Ledger
from vmsdepl.tracks.fleet_tracks import Fleet
from vmsdepl.tracks.grouping import as_spells, spell_of
from vmsdepl.tracks.study_area import Bounds, inside

TOO_FAST = "impossible tow speed"
_FASTEST_TOW_KN = 12.0  # ends that are further apart hold a typing error
_IN_SPELLS: tuple[ColumnName, ...] = ("trip", "catch", "x0", "y0", "x1", "y1")
_ADDED_LATER = ("trip", "vessel", "towed_m", "swept_km2", "catch_per_minute")  # than the places and times
_NO_TOWS = {
    **dict.fromkeys(("file", "tow_id", "vessel_id", "trip_id"), "str"),
    **dict.fromkeys(("row", "start", "stop", "time", "vessel", "trip"), "int64"),
    **dict.fromkeys(
        ("x", "y", "x0", "y0", "x1", "y1", "catch", "duration_min", "length_m", "gear_width_m"), "float64"
    ),
    "start_time": "datetime64[us, UTC]",
}


@dataclass(frozen=True, eq=False)
class TowLog:
    """``frame`` is the log as read, in order of time, plus these columns.

    ``start``, ``stop`` and their midpoint ``time`` are seconds since 1970; ``x0``, ``y0``, ``x1``, ``y1`` and
    their midpoint ``x``, ``y`` are metres; ``trip`` and ``vessel`` are codes from 0.

    ``pings`` are those of the log's own vessels, if the log lies on them, and ``tracked`` has the id of each of their
    vessel codes. ``records`` are the tows as the reader gave them.
    """

    frame: pd.DataFrame
    ledger: Ledger
    projection: Projection
    warnings: tuple[str, ...]
    tracked: pd.Index = field(default_factory=lambda: pd.Index([], dtype=str))
    pings: Batch | None = field(default=None, repr=False)
    records: Records | None = field(default=None, repr=False)

    @classmethod
    def empty(cls, projection: Projection) -> Self:
        """A log with no tows, for a study that has none."""
        no_tows = pd.DataFrame({name: pd.Series(dtype=kind) for name, kind in _NO_TOWS.items()})
        return cls(no_tows, Ledger(0), projection, ())

    def on_tracks(self, fleet: Fleet) -> Self:
        """With its vessels' own pings, unless the tows lie so far from those that neither explains the other."""
        ends = TowEnds.of(fleet.frame(fleet.observed), self.frame) if len(self.frame) else None
        if ends is None or ends.typical_m() > OFF_TRACK_M:
            return self
        x, y = self.projection.forward(fleet.observed["lon"], fleet.observed["lat"])
        return replace(
            self, tracked=fleet.vessels, pings=columns(fleet.observed, "vessel", "time") | {"x": x, "y": y}
        )

    def spells(self) -> Batch:
        """The tows as a batch, with the vessel coded as in the tracks, or -1 when it has none."""
        tows = as_spells(self.frame, self.tracked)
        tows |= {name: self.frame[name].to_numpy() for name in _IN_SPELLS}
        tows["made_good_kn"] = made_good_kn(self.frame).to_numpy()
        return tows

    def where(self, rows: np.ndarray | pd.Series) -> Self:
        """Some of the tows."""
        return replace(self, frame=self.frame[rows].reset_index(drop=True))

    def dropping(self, rows: np.ndarray, reason: str) -> Self:
        """Without some of the tows, which the ledger records."""
        kept = self.where(~rows).frame
        return replace(
            self,
            frame=kept.assign(**{name: pd.factorize(kept[name])[0] for name in ("vessel", "trip")}),
            ledger=self.ledger.dropping(self.frame[rows], reason),
        )

    def noting(self, *cautions: str) -> Self:
        """With more warnings."""
        return replace(self, warnings=(*self.warnings, *cautions))

    def with_gear(
        self,
        settings: EffortSettings,
        activity: Activity,
        widths: pd.Series | None = None,
        *,
        needed: bool = False,
    ) -> "SweptTowLog":
        """Settle gear width and tow speed, and so what each tow swept. ``widths`` are metres by vessel id.

        With no tows, a speed that cannot be found is an error only if it is ``needed``.
        """
        tows = self.frame
        standard_m = standard_width_m(settings, tows, widths)
        of_vessel_m = tows["vessel_id"].astype(str).map(widths if widths is not None else {}).astype(float)
        width_m = tows["gear_width_m"].fillna(of_vessel_m).fillna(standard_m)

        can_do_without = tows.empty and activity.mixture is None and not (settings.tow_speed or needed)
        speed_kn, on_speed = (np.nan, ()) if can_do_without else tow_speed(tows, settings, activity)
        fleet_kn = speed_kn if settings.tow_speed else speed_kn * activity.speed_ratio
        # A vessel with no track (code -1) looks up the last entry, which is the observed vessels' mean.
        relative_speeds = np.append(activity.relative_speeds(len(self.tracked)), 1 / activity.speed_ratio)
        relative_speed = relative_speeds[self.tracked.get_indexer(tows["vessel_id"])]

        towed_m = tows["duration_min"] / 60 * fleet_kn * relative_speed * METRES_PER_NM
        return SweptTowLog(
            frame=tows.assign(
                towed_m=towed_m,
                swept_km2=towed_m * width_m / M2_PER_KM2,
                catch_per_minute=tows["catch"] / tows["duration_min"] * standard_m / width_m / relative_speed,
            ),
            ledger=self.ledger,
            projection=self.projection,
            warnings=self.warnings + on_speed + width_cautions(width_m, standard_m),
            tracked=self.tracked,
            pings=self.pings,
            records=self.records,
            gear_width_m=standard_m,
            tow_speed_kn=speed_kn,
            fleet_speed_kn=fleet_kn,
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class SweptTowLog(TowLog):
    """``frame`` also has ``towed_m``, ``swept_km2`` and ``catch_per_minute``, the last as if of the standard gear.

    ``gear_width_m`` is the standard gear's. ``tow_speed_kn`` is the observed vessels' speed, and ``fleet_speed_kn`` the
    whole fleet's.
    """

    gear_width_m: float
    tow_speed_kn: float
    fleet_speed_kn: float

    @property
    def tow_length_m(self) -> float:
        """The length of the median tow."""
        return float(self.frame["towed_m"].median())

    @property
    def fleet_km2_per_minute(self) -> float:
        """What a minute of the fleet's effort sweeps."""
        return swept_km2_per_minute(self.gear_width_m, self.fleet_speed_kn)

    def points(self) -> Batch:
        """Points along each tow's plausible paths, with their share of the area that it swept.

        In a very long log, a tow that turned may have none.
        """
        placed = can_be_placed(self.frame)
        if placed.all():
            return self._points_of_all()
        points = self.where(placed)._points_of_all()
        return points | {"index": np.flatnonzero(placed)[points["index"]]}

    def _points_of_all(self) -> Batch:
        nothing = np.zeros(0, int)
        pings = self.pings or {"vessel": nothing, "time": nothing, "x": nothing, "y": nothing}
        tow_of_ping = spell_of(self.spells(), pings)
        paths = plausible_paths(self.frame, select(pings | {"index": tow_of_ping}, tow_of_ping >= 0))
        points_a_path = paths.points.shape[1]
        path = np.repeat(np.arange(len(paths.tow)), points_a_path)
        km2 = paths.probability * self.frame["swept_km2"].to_numpy()[paths.tow] / points_a_path
        return {
            "index": paths.tow[path],
            "path": path,
            "x": paths.points.real.ravel(),
            "y": paths.points.imag.ravel(),
            "time": self.frame["start"].to_numpy()[paths.tow[path]],
            "km2": km2[path],
        }


def place_tows(records: Records, bounds: Bounds) -> TowLog:
    """Choose the projection, and drop the tows that are impossible or outside the study."""
    as_read, files, drops = records.frame, Codes(), Drops()
    drops.record_from_reader(records, files)
    projection = _projection_for(as_read, bounds)
    placed = _places_and_times(as_read, projection)

    tows: Batch = placed | {"index": np.arange(len(as_read))}
    tows["file"], tows["row"] = files.of(as_read["file"]), as_read["row"].to_numpy()
    tows["lon"], tows["lat"] = projection.inverse(placed["x"], placed["y"])
    tows = drops.drop(tows, (made_good_kn(as_read) > _FASTEST_TOW_KN).to_numpy(), TOO_FAST)
    tows = bounds.drop_outside(tows, drops)
    if bounds.area is not None:
        # The pings beyond the area are dropped, so the ground of a tow across its edge would seem less fished.
        starts_inside = inside(bounds.area, *projection.inverse(tows["x0"], tows["y0"]))
        ends_inside = inside(bounds.area, *projection.inverse(tows["x1"], tows["y1"]))
        tows = drops.drop(tows, ~(starts_inside & ends_inside), OUTSIDE_AREA)
    is_near = np.hypot(tows["x"], tows["y"]) <= stray_distance_m(tows["x"], tows["y"])
    kept = drops.drop(tows, ~is_near, STRAY)["index"]

    # The user's own columns may bear any name, so those that ours would hide are kept under another.
    renamed = as_read.rename(columns={name: f"{name} (log)" for name in (*placed, *_ADDED_LATER)})
    frame = renamed.assign(**placed, vessel_id=as_read["vessel_id"].astype(str)).iloc[kept]
    frame = frame.sort_values(["start", "vessel_id", "x", "catch"], ignore_index=True)
    return TowLog(
        frame=frame.assign(vessel=pd.factorize(frame["vessel_id"])[0], trip=number_trips(frame)),
        ledger=Ledger(records.read, tuple(files.names)).adding([drops]),
        projection=projection,
        warnings=resting_on(Basis.TOWS, records.notes),
        records=records,
    )


def _projection_for(tows: pd.DataFrame, bounds: Bounds) -> Projection:
    """Centred on the study's area, or else on the tows within its dates, or else on all of them."""
    if bounds.area is not None:
        return Projection.around(*np.array(bounds.area.representative_point().coords).T)
    dated = tows[(seconds(tows["end_time"]) >= bounds.start) & (seconds(tows["start_time"]) < bounds.stop)]
    central = dated if len(dated) else tows
    return Projection.around(central["start_lon"], central["start_lat"])


def _places_and_times(tows: pd.DataFrame, projection: Projection) -> Batch:
    x0, y0 = projection.forward(tows["start_lon"], tows["start_lat"])
    x1, y1 = projection.forward(tows["end_lon"], tows["end_lat"])
    start, stop = seconds(tows["start_time"]), seconds(tows["end_time"])
    places: Batch = {"x0": x0, "y0": y0, "x1": x1, "y1": y1, "x": (x0 + x1) / 2, "y": (y0 + y1) / 2}
    return places | {"start": start, "stop": stop, "time": (start + stop) // 2}
