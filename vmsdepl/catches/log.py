"""Logged tows on the study's projection, with the area that each swept."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.catches.gear import standard_width_m, width_cautions
from vmsdepl.catches.paths import can_be_placed, plausible_paths
from vmsdepl.catches.tow_speed import made_good_kn, tow_speed
from vmsdepl.catches.track_offsets import OFF_TRACK_M, TowEnds
from vmsdepl.catches.trips import number_trips
from vmsdepl.core.cautions import Basis, resting_on
from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM, swept_km2_per_minute
from vmsdepl.effort.activity import Activity
from vmsdepl.effort.bottom_time import stray_distance_m
from vmsdepl.effort.spells import spell_of
from vmsdepl.geo.projection import Projection
from vmsdepl.io.records import Records
from vmsdepl.tracks import dropped_rows as ledger
from vmsdepl.tracks.batches import Batch, Column, columns, select
from vmsdepl.tracks.dropped_rows import Drops, Ledger
from vmsdepl.tracks.fleet_tracks import Fleet
from vmsdepl.tracks.partitions import Codes, reader_drops, seconds
from vmsdepl.tracks.study_area import Bounds, inside

TOO_FAST = "impossible tow speed"
_FASTEST_TOW_KN = 12.0  # ends that are further apart hold a typing error
_EMPTY = {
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
    their midpoint ``x``, ``y`` are metres; ``trip`` and ``vessel`` are codes from 0. :meth:`with_gear` adds
    ``towed_m``, ``swept_km2`` and ``catch_per_minute`` (of the standard gear). ``tow_speed_kn`` is the observed
    vessels' and ``fleet_speed_kn`` the whole fleet's. ``tracked`` are the ids of the vessels whose ``pings`` lie on
    the log. ``records`` are the tows as the reader gave them.
    """

    frame: pd.DataFrame
    ledger: Ledger
    projection: Projection
    warnings: tuple[str, ...]
    gear_width_m: float = np.nan
    tow_speed_kn: float = np.nan
    fleet_speed_kn: float = np.nan
    tracked: pd.Index = field(default_factory=lambda: pd.Index([], dtype=str))
    pings: Batch | None = field(default=None, repr=False)
    records: Records | None = field(default=None, repr=False)

    @classmethod
    def empty(cls, projection: Projection) -> Self:
        """For a study that has no tow log."""
        return cls(pd.DataFrame(columns=list(_EMPTY)).astype(_EMPTY), Ledger(0), projection, ())

    @property
    def tow_length_m(self) -> float:
        """That of the usual tow."""
        return float(self.frame["towed_m"].median())

    @property
    def fleet_km2_per_minute(self) -> float:
        """What a minute of the fleet's effort sweeps."""
        return swept_km2_per_minute(self.gear_width_m, self.fleet_speed_kn)

    def on_tracks(self, fleet: Fleet) -> Self:
        """With its vessels' own pings. A log that does not lie on them says nothing of what those vessels were
        doing.
        """
        ends = TowEnds.of(fleet.frame(fleet.observed), self.frame) if len(self.frame) else None
        if ends is None or ends.typical_m() > OFF_TRACK_M:
            return self
        x, y = self.projection.forward(fleet.observed["lon"], fleet.observed["lat"])
        return replace(
            self, tracked=fleet.vessels, pings=columns(fleet.observed, "vessel", "time") | {"x": x, "y": y}
        )

    def spells(self) -> Batch:
        """The tows as a batch, with the vessel coded as in the tracks, or -1 when it has none."""
        frame = self.frame.assign(
            vessel=self.tracked.get_indexer(self.frame["vessel_id"]), made_good_kn=made_good_kn(self.frame)
        )
        names: tuple[Column, ...] = (
            "vessel",
            "trip",
            "start",
            "stop",
            "catch",
            "made_good_kn",
            "x0",
            "y0",
            "x1",
            "y1",
        )
        return {name: frame[name].to_numpy() for name in names}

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
        none = np.zeros(0, int)
        fixes = self.pings or {"vessel": none, "time": none, "x": none, "y": none}
        fixes = fixes | {"index": spell_of(self.spells(), fixes)}
        paths = plausible_paths(self.frame, select(fixes, fixes["index"] >= 0))
        path = np.repeat(np.arange(len(paths.tow)), paths.points.shape[1])
        km2 = paths.probability * self.frame["swept_km2"].to_numpy()[paths.tow] / paths.points.shape[1]
        return {
            "index": paths.tow[path],
            "path": path,
            "x": paths.points.real.ravel(),
            "y": paths.points.imag.ravel(),
            "time": self.frame["start"].to_numpy()[paths.tow[path]],
            "km2": km2[path],
        }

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

    def with_gear(
        self,
        settings: EffortSettings,
        activity: Activity,
        widths: pd.Series | None = None,
        *,
        needed: bool = False,
    ) -> Self:
        """Settle gear width and tow speed. ``widths`` are metres by vessel id.

        With no tows, a speed that cannot be found is an error only if it is ``needed``.
        """
        frame = self.frame
        standard = standard_width_m(settings, frame, widths)
        own = frame["vessel_id"].astype(str).map(widths if widths is not None else {}).astype(float)
        width = frame["gear_width_m"].fillna(own).fillna(standard)
        unknown = frame.empty and activity.mixture is None and not (settings.tow_speed or needed)
        speed, warnings = (np.nan, ()) if unknown else tow_speed(frame, settings, activity)
        # The last entry is what a vessel with no track (code -1) looks up.
        relative = np.append(activity.relative_speeds(len(self.tracked)), 1 / activity.speed_ratio)[
            self.spells()["vessel"]
        ]
        fleet_speed = speed if settings.tow_speed else speed * activity.speed_ratio
        towed_m = frame["duration_min"] / 60 * fleet_speed * relative * METRES_PER_NM
        frame = frame.assign(
            towed_m=towed_m,
            swept_km2=towed_m * width / M2_PER_KM2,
            catch_per_minute=frame["catch"] / frame["duration_min"] * standard / width / relative,
        )
        return replace(
            self,
            frame=frame,
            warnings=self.warnings + warnings + width_cautions(width, standard),
            gear_width_m=standard,
            tow_speed_kn=speed,
            fleet_speed_kn=fleet_speed,
        )


def place_tows(records: Records, bounds: Bounds) -> TowLog:
    """Choose the projection, and drop the tows that are impossible or outside the study."""
    frame, files, drops = records.frame, Codes(), Drops()
    reader_drops(records.dropped, files, drops)
    start, stop = seconds(frame["start_time"]), seconds(frame["end_time"])
    dated = frame[(stop >= bounds.start) & (start < bounds.stop)]
    central = dated if len(dated) else frame
    projection = Projection.around(central["start_lon"], central["start_lat"])
    if bounds.area is not None:
        projection = Projection.around(*np.array(bounds.area.representative_point().coords).T)
    (x0, y0), (x1, y1) = (
        projection.forward(frame[f"{end}_lon"], frame[f"{end}_lat"]) for end in ("start", "end")
    )
    placed: Batch = {"x0": x0, "y0": y0, "x1": x1, "y1": y1, "x": (x0 + x1) / 2, "y": (y0 + y1) / 2}
    placed |= {"start": start, "stop": stop, "time": (start + stop) // 2}
    rows: Batch = {
        "index": np.arange(len(frame)),
        "file": files.of(frame["file"]),
        "row": frame["row"].to_numpy(),
        **placed,
    }
    rows["lon"], rows["lat"] = projection.inverse(placed["x"], placed["y"])
    rows = drops.drop(rows, (made_good_kn(frame) > _FASTEST_TOW_KN).to_numpy(), TOO_FAST)
    rows = bounds.drop_outside(rows, drops)
    # The pings beyond it are dropped, so such a tow's ground would seem less fished.
    if bounds.area is not None:
        ends = (rows["x0"], rows["y0"]), (rows["x1"], rows["y1"])
        within = [inside(bounds.area, *projection.inverse(*end)) for end in ends]
        rows = drops.drop(rows, ~(within[0] & within[1]), ledger.OUTSIDE_AREA)
    rows = drops.drop(
        rows, ~(np.hypot(rows["x"], rows["y"]) <= stray_distance_m(rows["x"], rows["y"])), ledger.STRAY
    )

    # The user's own columns may bear any name, so those that these would hide are kept under another.
    hidden = {
        name: f"{name} (log)"
        for name in (*placed, "trip", "vessel", "towed_m", "swept_km2", "catch_per_minute")
    }
    frame = frame.rename(columns=hidden).assign(**placed).iloc[rows["index"]]
    frame = frame.assign(vessel_id=frame["vessel_id"].astype(str))
    frame = frame.sort_values(["start", "vessel_id", "x", "catch"], ignore_index=True)
    frame = frame.assign(vessel=pd.factorize(frame["vessel_id"])[0], trip=number_trips(frame))
    return TowLog(
        frame,
        Ledger(records.read, tuple(files.names), tuple(drops.entries)),
        projection,
        resting_on(Basis.TOWS, records.notes),
        records=records,
    )
