"""Holds a whole tow log against the tracks, to find blunders that neither file shows by itself."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.catches.tow_logs.track_offsets import OFF_TRACK_M, ON_TRACK_M, SILENT_H, Correction, TowEnds
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.formatting import position
from vmsdepl.core.times import to_hours
from vmsdepl.geo.projection import chord_m, earth_centred, tree_of_places
from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.coordinates import unpack

_NEAR_M = 20_000.0  # a tow farther than this from every ping is on other ground
_GROUND_DECIMALS = 2  # of a degree: the fleet's ground need only be known to about a kilometre
_FEW_SILENT = 0.02  # of the tows: every feed has a few dropouts
_DAY_SHIFTS_H = 24.0 * np.arange(-31, 32)  # by which a log's dates may be out
_MUCH_CLOSER = 5  # times: a correction that does less for the tows may have helped by chance
_LEAST_TOWS = 30  # from which to judge how their speeds vary
_LEAST_SPREAD, _SPREAD_RATIO = 0.2, 3  # of log tow speeds, as read and over that if swapped, that show a swap

_TOWS, _PINGS = Reading(prefix="tows"), Reading(prefix="pings")
_MISSING_EFFORT = "Effort that is missing from the tracks overstates efficiency in proportion."
_MAKE_UP = (
    "If tracks are missing, add them, or give --logbook or --total-catch so that their effort is made up."
)
_SAME_FISHERY = "Check that both files are of the same fishery, and how they are read (vmsdepl check)"
_SWAPPED = "latitude and longitude are swapped in the tow log or in the tracks"


class _Blunder(NamedTuple):
    """A usual mistake in positions, with what undoes it. Either a ``sign`` is lost, or there is a ``swap``."""

    correction: Correction
    sign: str = ""
    swap: str = ""


_BLUNDERS = (
    _Blunder(lambda lon, lat: (-lon, lat), sign="west"),
    _Blunder(lambda lon, lat: (lat, lon), swap=_SWAPPED),
    _Blunder(lambda lon, lat: (lon, -lat), sign="south"),
    _Blunder(lambda lon, lat: (-lon, -lat), sign="south-west"),
    _Blunder(lambda lon, lat: (-lat, lon), swap=f"{_SWAPPED}, and a sign is lost"),
    _Blunder(lambda lon, lat: (lat, -lon), swap=f"{_SWAPPED}, and a west sign is lost"),
)


def cross_check(pings: pd.DataFrame, tows: pd.DataFrame) -> tuple[str, ...]:
    """Warnings on how a tow log fits the tracks; an :class:`InputError` if no estimate could be right.

    ``pings`` has ``vessel_id``, ``time``, ``lon`` and ``lat``, in any order: all those of the log's vessels,
    and a sample of the others. ``tows`` is as :func:`vmsdepl.io.readers.tows.load_tows` gives it.
    Warnings reach pages that are shared, so their text points to a row of the log and never names a vessel.
    """
    if pings.empty or tows.empty:
        return ()
    cautions = _check_place(pings, tows) + _check_vessels(pings, tows)
    if ends := TowEnds.of(pings, tows):
        cautions += _check_own_tracks(ends, pings, tows)
    far_in_time = _check_dates(pings, tows)
    _refuse_both_swapped(pings, tows)
    in_silence = _check_silences(ends, tows) if ends else []
    return (*cautions, *(in_silence or far_in_time))  # those two would count the same tows


def _check_place(pings: pd.DataFrame, tows: pd.DataFrame) -> list[Caution]:
    """Whether the tows lie near any vessel's pings."""
    ground = tree_of_places(pings["lon"].to_numpy(), pings["lat"].to_numpy(), _GROUND_DECIMALS)

    def near_pings(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        return np.isfinite(ground.query(earth_centred(lon, lat).T, distance_upper_bound=_NEAR_M)[0])

    starts = tows["start_lon"].to_numpy(), tows["start_lat"].to_numpy()
    is_near = near_pings(*starts)
    if is_near.mean() < 0.5:
        for blunder in _BLUNDERS:
            if near_pings(*blunder.correction(*starts)).mean() > 0.5:
                raise _blunder_error(blunder, pings, tows)
    if not is_near.any():
        raise InputError(
            f"the tows and the tracks do not overlap: {_where_both_lie(pings, tows)}", _SAME_FISHERY
        )
    if is_near.all():
        return []
    finding = _tows_are(tows, ~is_near, f"more than {_NEAR_M / 1000:g} km from every ping")
    remedy = "Check their positions, and that the tracks cover all of the ground."
    return [Caution("tows-far-from-pings", Basis.TOWS, finding, remedy, effect=1 - is_near.mean())]


def _check_vessels(pings: pd.DataFrame, tows: pd.DataFrame) -> list[Caution]:
    """Whether the log's vessels have tracks."""
    tracked, logged = {str(name) for name in pings["vessel_id"].unique()}, tows["vessel_id"].astype(str)
    has_no_track = ~logged.isin(tracked).to_numpy()
    if not has_no_track.any():
        return []
    loosely_spelt = {name.casefold().lstrip("0") for name in tracked}
    nearly_match = logged[has_no_track].str.casefold().str.lstrip("0").isin(loosely_spelt).any()
    hint = " Some ids differ from the tracks' only in leading zeros or letter case." if nearly_match else ""
    if not has_no_track.all():
        return [
            _missing_effort("tows-without-track", tows, has_no_track, "by a vessel that has no track", hint)
        ]
    finding = (
        f"No vessel id of the tow log is in the tracks, so its clock was not checked.{hint} Unless the two files just "
        f"name vessels differently, those vessels' tracks are missing. {_MISSING_EFFORT}"
    )
    remedy = f"Name the columns that hold the same ids, with --tows-columns or --pings-columns. {_MAKE_UP}"
    return [
        Caution("no-shared-vessel-id", Basis.TOWS, finding, remedy, effect=logged.nunique() / len(tracked))
    ]


def _check_own_tracks(ends: TowEnds, pings: pd.DataFrame, tows: pd.DataFrame) -> list[Caution]:
    """Whether each tow lies where its own vessel was at the time."""
    if shift_h := ends.clock_error():
        zone = f"UTC{'-' if shift_h > 0 else '+'}{int(abs(shift_h))}{':30' if shift_h % 1 else ''}"
        raise InputError(
            f"the tow log's clock is {_behind_or_ahead(shift_h)} its own vessels' tracks",
            f"{_TOWS.remedy('time_zone', zone)} if the log is in local time, or better to the zone's name, such as "
            "America/New_York. If the pings are in local time, give --pings-time-zone",
        )
    typical_m = ends.typical_m()
    if typical_m > ON_TRACK_M:
        _refuse_usual_mistakes(ends, min(ON_TRACK_M, typical_m / _MUCH_CLOSER), pings, tows)
    if typical_m > OFF_TRACK_M:
        finding = f"Tows lie about {typical_m / 1000:,.0f} km from where their own vessels were at the time."
        remedy = "Check the vessel ids, the dates and how the positions are written."
        return [Caution("tows-off-own-track", Basis.TOWS, finding, remedy)]
    logged = tows["vessel_id"].astype(str).to_numpy()
    return [
        Caution(
            "vessel-clock",
            Basis.ONE_VESSEL,
            f"The times of one vessel's tows{_first_row(tows, logged == name)} are {_behind_or_ahead(shift_h)} its "
            "track. Are they in local time?",
            vessels=[name],
        )
        for name, shift_h in ends.vessel_clock_errors().items()
    ]


def _refuse_usual_mistakes(ends: TowEnds, close_m: float, pings: pd.DataFrame, tows: pd.DataFrame) -> None:
    """Undo each of the usual mistakes in turn, and name the first that puts the tows ``close_m`` from their tracks."""
    for blunder in _BLUNDERS:  # near Greenwich, a lost sign leaves tows among other pings
        if ends.typical_m(correction=blunder.correction) < close_m:
            raise _blunder_error(blunder, pings, tows)
    if ends.typical_m(correction=lambda lon, lat: (unpack(lon, "dd.mm"), unpack(lat, "dd.mm"))) < close_m:
        problem = "the tow log's positions are degrees and minutes (41.30 for 41°30'), not decimal degrees"
        raise InputError(problem, _TOWS.remedy("coordinates", "dd.mm"))
    shift_h = ends.clock_error(shifts_h=_DAY_SHIFTS_H)
    if shift_h and ends.typical_m(shift_h) < close_m:
        problem = f"the tow log's dates are {_behind_or_ahead(shift_h)} its own vessels' tracks"
        raise InputError(problem, "Correct the dates")


def _check_dates(pings: pd.DataFrame, tows: pd.DataFrame) -> list[Caution]:
    """Whether any vessel sent a ping within a day of each tow."""
    ping_hours = np.sort(to_hours(pings["time"]))
    first, stop = np.searchsorted(
        ping_hours, [to_hours(tows["start_time"]) - 24, to_hours(tows["end_time"]) + 24]
    )
    is_far = first == stop
    if is_far.all():
        towed, tracked = (
            f"{times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}"
            for times in (tows["start_time"], pings["time"])
        )
        problem = f"the tows ({towed}) and the tracks ({tracked}) do not overlap in time"
        raise InputError(problem, f"{_SAME_FISHERY}, above all the order of day and month")
    if not is_far.any():
        return []
    return [_missing_effort("tows-outside-track-dates", tows, is_far, "more than a day from every ping")]


def _check_silences(ends: TowEnds, tows: pd.DataFrame) -> list[Caution]:
    """Logged tows are a sample of the fleet's fishing, so those with no pings show how much the tracks lack."""
    in_silence = ends.during_silence(tows)
    if in_silence.mean() < _FEW_SILENT:
        return []
    fault = f"more than {SILENT_H:g} hours from every ping of their own vessel"
    return [_missing_effort("tows-during-silence", tows, in_silence, fault)]


def _refuse_both_swapped(pings: pd.DataFrame, tows: pd.DataFrame) -> None:
    """Files with the same swap agree with each other. But a fleet tows at one speed whatever its course."""
    lines = tows[(tows["start_lon"] != tows["end_lon"]) & (tows["end_time"] > tows["start_time"])]
    if len(lines) < _LEAST_TOWS or lines["start_lon"].abs().median() > 90:  # which cannot be a latitude
        return
    if _speed_spread(lines, "lon", "lat") > max(
        _LEAST_SPREAD, _SPREAD_RATIO * _speed_spread(lines, "lat", "lon")
    ):
        problem = "latitude and longitude look swapped in both files, since tow speeds depend on course"
        raise InputError(f"{problem}: {_where_both_lie(pings, tows)}", "Exchange the two headers in each")


def _speed_spread(tows: pd.DataFrame, east: str, north: str) -> float:
    """The interquartile range of log speed made good, with those columns taken for longitude and latitude."""
    start, end = (
        earth_centred(*tows[[f"{side}_{east}", f"{side}_{north}"]].to_numpy().T) for side in ("start", "end")
    )
    hours = to_hours(tows["end_time"]) - to_hours(tows["start_time"])
    log_speed = np.log((chord_m(start, end) + 1) / hours)  # the extra metre keeps it finite
    return float(np.ptp(np.quantile(log_speed, [0.25, 0.75])))


def _blunder_error(blunder: _Blunder, pings: pd.DataFrame, tows: pd.DataFrame) -> InputError:
    places = _where_both_lie(pings, tows)
    if blunder.swap:
        return InputError(f"{blunder.swap}: {places}", "Exchange the two headers in the file that is wrong")
    logged_lon, logged_lat = tows["start_lon"].median(), tows["start_lat"].median()
    log_is_wrong = (logged_lon if blunder.sign == "west" else logged_lat) > 0
    lon, lat = blunder.correction(logged_lon, logged_lat) if log_is_wrong else (logged_lon, logged_lat)
    hemisphere = ("south-" if lat < 0 else "") + ("west" if lon < 0 else "east")
    culprit, reading = ("tow log has", _TOWS) if log_is_wrong else ("tracks have", _PINGS)
    problem = f"the {culprit} lost the {blunder.sign} sign: {places}"
    return InputError(problem, reading.remedy("hemisphere", hemisphere))


def _missing_effort(code: str, tows: pd.DataFrame, which: np.ndarray, fault: str, hint: str = "") -> Caution:
    finding = f"{_tows_are(tows, which, fault)}{hint} {_MISSING_EFFORT}"
    return Caution(code, Basis.TOWS, finding, _MAKE_UP, effect=which.mean())


def _tows_are(tows: pd.DataFrame, which: np.ndarray, fault: str) -> str:
    verb = "is" if which.sum() == 1 else "are"
    return f"{which.sum():,} of {len(tows):,} tows {verb} {fault}{_first_row(tows, which)}."


def _first_row(tows: pd.DataFrame, which: np.ndarray) -> str:
    first = tows[which].iloc[0]
    return f" (the first is row {first['row']} of {first['file']})"


def _where_both_lie(pings: pd.DataFrame, tows: pd.DataFrame) -> str:
    towed, tracked = _middle(tows["start_lon"], tows["start_lat"]), _middle(pings["lon"], pings["lat"])
    return f"the tows lie near {towed} and the pings near {tracked}"


def _middle(lon: pd.Series, lat: pd.Series) -> str:
    east, north = (degrees.quantile(0.5, interpolation="lower") for degrees in (lon, lat))
    return position(east, north, decimals=2)


def _behind_or_ahead(shift_h: float) -> str:
    size, unit = (abs(shift_h), "hour") if shift_h % 24 else (abs(shift_h) / 24, "day")
    return f"{size:g} {unit}{'' if size == 1 else 's'} {'behind' if shift_h > 0 else 'ahead of'}"
