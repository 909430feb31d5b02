"""Logged tows on the study's projection, with the area that each swept."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.catches.track_offsets import OFF_TRACK_M, TowEnds
from vmsdepl.core.cautions import Basis, Caution, resting_on
from vmsdepl.core.errors import InputError
from vmsdepl.core.settings import Settings
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM, swept_km2_per_minute
from vmsdepl.effort.bottom_time import stray_distance_m
from vmsdepl.effort.towing import Activity
from vmsdepl.geo.projection import Projection
from vmsdepl.io.records import Records
from vmsdepl.tracks import dropped_rows as ledger
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.dropped_rows import Drops, Ledger
from vmsdepl.tracks.partitions import Codes, reader_drops, seconds
from vmsdepl.tracks.study_area import DAY_S, Bounds, inside

TOO_FAST = "impossible tow speed"
_FASTEST_TOW_KN = 12.0
_TRIP_BREAK_S = 2 * DAY_S
_STRAIGHT = 0.25  # a tow within this share of the usual speed made good is taken to be straight
_SPEEDS_AGREE = 0.05


@dataclass(frozen=True, eq=False)
class TowLog:
    """``frame`` is the log as read, in order of time, plus these columns.

    ``start``, ``stop`` and their midpoint ``time`` are seconds since 1970; ``x0``, ``y0``, ``x1``, ``y1`` and
    their midpoint ``x``, ``y`` are metres; ``trip`` and ``vessel`` are codes from 0. :meth:`with_gear` adds
    ``swept_km2`` and ``catch_per_minute`` (of the standard gear). ``tow_speed_kn`` is the observed vessels'
    and ``fleet_speed_kn`` the whole fleet's.
    """

    frame: pd.DataFrame
    ledger: Ledger
    projection: Projection
    warnings: tuple[str, ...]
    gear_width_m: float = np.nan
    tow_speed_kn: float = np.nan
    fleet_speed_kn: float = np.nan

    @property
    def fleet_km2_per_minute(self) -> float:
        """What a minute of the fleet's effort sweeps."""
        return swept_km2_per_minute(self.gear_width_m, self.fleet_speed_kn)

    def spells(self, vessel_ids: pd.Index, pings: pd.DataFrame) -> Batch:
        """The tows' times and speeds, with the vessel coded as in the tracks, or -1 when it has none.

        A log that does not lie on its vessels' ``pings`` says nothing of what those vessels were doing.
        """
        code = vessel_ids.get_indexer(self.frame["vessel_id"].astype(str))
        ends = TowEnds.of(pings, self.frame)
        if ends and ends.typical_m() > OFF_TRACK_M:
            code[:] = -1
        times: Batch = {"start": self.frame["start"].to_numpy(), "stop": self.frame["stop"].to_numpy()}
        return {"vessel": code, **times, "made_good_kn": _made_good_kn(self.frame).to_numpy()}

    def where(self, rows: np.ndarray | pd.Series) -> Self:
        """Some of the tows."""
        return replace(self, frame=self.frame[rows].reset_index(drop=True))

    def with_gear(self, settings: Settings, activity: Activity, widths: pd.Series | None = None) -> Self:
        """Settle gear width and tow speed. ``widths`` are metres by vessel id."""
        frame = self.frame
        standard = standard_width_m(settings, frame, widths)
        own = frame["vessel_id"].astype(str).map(widths if widths is not None else {}).astype(float)
        width = frame["gear_width_m"].fillna(own).fillna(standard)
        made_good = _made_good_kn(frame)
        straight = (made_good / made_good.median() - 1).abs() <= _STRAIGHT
        logged = (
            float(np.average(made_good[straight], weights=frame["duration_min"][straight]))
            if straight.any()
            else np.nan
        )
        speed, warnings = _tow_speed(logged, settings, activity) if len(frame) else (np.nan, ())
        trusted = straight & (abs(logged / speed - 1) <= _SPEEDS_AGREE)
        length_m = frame["length_m"].where(trusted, frame["duration_min"] / 60 * speed * METRES_PER_NM)
        frame = frame.assign(
            swept_km2=length_m * width / M2_PER_KM2,
            catch_per_minute=frame["catch"] / frame["duration_min"] * standard / width,
        )
        return replace(
            self,
            frame=frame,
            warnings=self.warnings + warnings + _width_cautions(width, standard),
            gear_width_m=standard,
            tow_speed_kn=speed,
            fleet_speed_kn=speed if settings.tow_speed else speed * activity.speed_ratio,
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
    rows = drops.drop(rows, (_made_good_kn(frame) > _FASTEST_TOW_KN).to_numpy(), TOO_FAST)
    rows = bounds.drop_outside(rows, drops)
    if (
        bounds.area is not None
    ):  # the pings beyond it are dropped, so such a tow's ground would seem less fished
        ends = (rows["x0"], rows["y0"]), (rows["x1"], rows["y1"])
        within = [inside(bounds.area, *projection.inverse(*end)) for end in ends]
        rows = drops.drop(rows, ~(within[0] & within[1]), ledger.OUTSIDE_AREA)
    rows = drops.drop(
        rows, ~(np.hypot(rows["x"], rows["y"]) <= stray_distance_m(rows["x"], rows["y"])), ledger.STRAY
    )

    # The user's own columns may bear any name, so those that these would hide are kept under another.
    hidden = {name: f"{name} (log)" for name in (*placed, "trip", "vessel", "swept_km2", "catch_per_minute")}
    frame = frame.rename(columns=hidden).assign(**placed).iloc[rows["index"]]
    frame = frame.assign(vessel_id=frame["vessel_id"].astype(str))
    frame = frame.sort_values(["start", "vessel_id", "x", "catch"], ignore_index=True)
    frame = frame.assign(vessel=pd.factorize(frame["vessel_id"])[0], trip=_trips(frame))
    return TowLog(
        frame,
        Ledger(records.read, tuple(files.names), tuple(drops.entries)),
        projection,
        resting_on(Basis.TOWS, records.notes),
    )


def standard_width_m(settings: Settings, tows: pd.DataFrame, widths: pd.Series | None) -> float:
    """The gear width in which effort is counted."""
    if settings.gear_width:
        return float(settings.gear_width)
    for given in (widths, tows["gear_width_m"]):
        if given is not None and given.notna().any():
            return float(given.median())
    raise InputError(
        "the gear width is not known",
        "Give --gear-width, the width of all the gear towed at once: 30ft for two 15 ft dredges",
    )


def _width_cautions(widths: pd.Series, standard_m: float) -> tuple[str, ...]:
    usual = float(widths.median()) if len(widths) else standard_m
    if 0.6 < usual / standard_m < 1.7:
        return ()
    return (
        Caution(
            "gear-width-mismatch",
            Basis.TOWS,
            f"The logged tows' gear is typically {usual:.1f} m wide, against {standard_m:.1f} m for "
            "the fleet.",
            "Check that both are the width of all the gear towed at once, and not of one dredge.",
            plain="The logged gear is not as wide as the fleet's was said to be. A wrong width gives a "
            "wrong efficiency.",
        ),
    )


def _made_good_kn(frame: pd.DataFrame) -> pd.Series:
    return frame["length_m"] / frame["duration_min"] * 60 / METRES_PER_NM


def _trips(frame: pd.DataFrame) -> np.ndarray:
    """Logged trips; where the log names none, a vessel's trip ends with two days free of tows."""
    pause = frame["start"] - frame.groupby("vessel_id")["stop"].shift()
    spell = (pause > _TRIP_BREAK_S).groupby(frame["vessel_id"]).cumsum().where(frame["trip_id"].isna(), -1)
    return (
        frame.groupby([frame["vessel_id"], frame["trip_id"], spell], sort=False, dropna=False, observed=True)
        .ngroup()
        .to_numpy()
    )


def _tow_speed(logged: float, settings: Settings, activity: Activity) -> tuple[float, tuple[str, ...]]:
    """The user's speed, else the log's own, unless the pings show that the tows were not straight."""
    pinged = activity.towing_speed_kn / activity.speed_ratio
    if settings.tow_speed:
        seen = pinged if np.isfinite(pinged) else logged
        if abs(seen / settings.tow_speed - 1) > 2 * _SPEEDS_AGREE:
            note = Caution(
                "tow-speed-mismatch",
                Basis.TOWS,
                f"The tow speed given, {settings.tow_speed}, is far from the {seen:.1f} kn that the data "
                "show.",
                plain="The towing speed that was given does not match the data. A wrong speed gives a wrong "
                "efficiency.",
            )
            return float(settings.tow_speed), (note,)
        return float(settings.tow_speed), ()
    if np.isnan(logged) and np.isnan(pinged):
        raise InputError(
            "the tow log has no end positions to give a tow speed", "Give --tow-speed, such as 5kn"
        )
    if np.isnan(logged):
        return pinged, (
            Caution(
                "tow-speed-from-pings",
                Basis.FLEET,
                f"The tow log gives no tow speed, so the pings' towing speed of {pinged:.2f} kn is used.",
                plain="The towing speed comes from the tracks, since the tow log has none.",
            ),
        )
    if pinged > logged * (1 + _SPEEDS_AGREE):
        return pinged, (
            Caution(
                "curved-tows",
                Basis.TOWS,
                f"Tows make good {logged:.2f} kn from start to end, but the pings show towing at "
                f"{pinged:.2f} kn, so tows probably curve. The pings' speed is used, and tows are still "
                "placed on straight lines. Efficiency is inversely proportional to it.",
                "If the tows were straight, give --tow-speed.",
                plain="Tows seem to curve, so the ground that they covered is known only roughly.",
            ),
        )
    if pinged < logged * (1 - _SPEEDS_AGREE):
        return logged, (
            Caution(
                "tow-speed-mismatch",
                Basis.TOWS,
                f"The tow log's speed of {logged:.2f} kn is used, but the pings show towing at "
                f"{pinged:.2f} kn. Efficiency is inversely proportional to it.",
                "Check the log's times, or give --tow-speed.",
                plain="The tow log and the tracks disagree on the towing speed. A wrong speed gives a wrong "
                "efficiency.",
            ),
        )
    return logged, ()
