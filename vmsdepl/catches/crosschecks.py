"""Blunders that no single column shows: tows against tracks, and speeds against positions."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.catches.speed_checks import check_speed_unit, ping_legs, refuse_swapped_tracks
from vmsdepl.catches.track_offsets import OFF_TRACK_M, ON_TRACK_M, SILENT_H, Move, TowEnds, to_hours
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.geo.projection import chord_m, earth_centred
from vmsdepl.io.options import Reading
from vmsdepl.io.parsing.coordinates import unpack

_NEAR_M = 20_000.0  # a tow farther than this from every ping is on other ground
_DAY_SHIFTS_H = 24.0 * np.arange(-31, 32)
_MISSING_EFFORT = "Effort that is missing from the tracks overstates efficiency in proportion."
_MAKE_UP = (
    "If tracks are missing, add them, or give --logbook or --total-catch so that their effort is made up."
)
_FEW_SILENT = 0.02  # of the tows: every feed has a few dropouts

_SAME_FISHERY = "Check that both files are of the same fishery, and how they are read (vmsdepl check)"
_TOWS, _PINGS = Reading(prefix="tows"), Reading(prefix="pings")
_SWAP = "latitude and longitude are swapped in the tow log or in the tracks"
_BLUNDERS: dict[str, Move] = {
    "west": lambda lon, lat: (-lon, lat),
    _SWAP: lambda lon, lat: (lat, lon),
    "south-east": lambda lon, lat: (lon, -lat),
    "south-west": lambda lon, lat: (-lon, -lat),
    f"{_SWAP}, and a sign is lost": lambda lon, lat: (-lat, lon),
    f"{_SWAP}, and a west sign is lost": lambda lon, lat: (lat, -lon),
}


def cross_check(pings: pd.DataFrame, tows: pd.DataFrame) -> tuple[str, ...]:
    """Warnings on how a tow log fits the tracks; an :class:`InputError` if no estimate could be right.

    ``pings`` has ``vessel_id``, ``time``, ``lon`` and ``lat``, in any order: all those of the log's vessels,
    and a sample of the others. ``tows`` is as :func:`vmsdepl.io.readers.tows.load_tows` gives it.
    Warnings reach pages that are shared, so their text points to a row of the log and never names a vessel.
    """
    if pings.empty or tows.empty:
        return ()
    warnings = _check_place(pings, tows) + _check_vessels(pings, tows)
    ends = TowEnds.of(pings, tows)
    if ends:
        warnings += _check_own_tracks(ends, pings, tows)
    dates = _check_dates(pings, tows)
    _refuse_both_swapped(pings, tows)
    return (*warnings, *((ends and _check_coverage(ends, tows)) or dates))


def check_speeds(pings: pd.DataFrame, *, in_knots: bool = False) -> tuple[str, ...]:
    """Refuse reported speeds that are in another unit than knots, and warn of those that fit no unit.

    A towing vessel turns between pings, and so reports more than it makes good. Only the fastest legs,
    which are straight, are compared. ``pings`` has ``speed_kn`` and either ``derived_kn`` and
    ``interval_min`` for a sample of pings, or whole tracks; and ``vessel_id``, ``time``, ``lon`` and ``lat``.
    Speeds that the user states to be ``in_knots`` are warned of, and never refused.
    """
    warnings = check_speed_unit(pings if "derived_kn" in pings else ping_legs(pings), in_knots=in_knots)
    refuse_swapped_tracks(pings)
    return warnings


def _refuse_both_swapped(pings: pd.DataFrame, tows: pd.DataFrame) -> None:
    """Files with the same swap agree with each other. But a fleet tows at one speed whatever its course."""
    lined = tows[(tows["start_lon"] != tows["end_lon"]) & (tows["end_time"] > tows["start_time"])]
    if len(lined) < 30 or lined["start_lon"].abs().median() > 90:
        return
    hours = to_hours(lined["end_time"]) - to_hours(lined["start_time"])

    def spread(x: str, y: str) -> float:
        start, end = (
            earth_centred(*lined[[f"{side}_{x}", f"{side}_{y}"]].to_numpy().T) for side in ("start", "end")
        )
        return float(np.ptp(np.quantile(np.log((chord_m(start, end) + 1) / hours), [0.25, 0.75])))

    if spread("lon", "lat") > max(0.2, 3 * spread("lat", "lon")):
        problem = "latitude and longitude look swapped in both files, since tow speeds depend on course"
        raise InputError(f"{problem}: {_places(pings, tows)}", "Exchange the two headers in each")


def _check_place(pings: pd.DataFrame, tows: pd.DataFrame) -> list[str]:
    # One ping for each square kilometre or so: a port's thousands at one spot would slow the search.
    places = np.unique(np.round(pings["lon"].to_numpy(), 2) + 1j * np.round(pings["lat"].to_numpy(), 2))
    tree = KDTree(earth_centred(places.real, places.imag).T)
    lon, lat = tows["start_lon"].to_numpy(), tows["start_lat"].to_numpy()

    def near(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        return np.isfinite(tree.query(earth_centred(lon, lat).T, distance_upper_bound=_NEAR_M)[0])

    found = near(lon, lat)
    if found.mean() < 0.5:
        for blunder, move in _BLUNDERS.items():
            if near(*move(lon, lat)).mean() > 0.5:
                raise _blunder(blunder, pings, tows)
    if not found.any():
        raise InputError(f"the tows and the tracks do not overlap: {_places(pings, tows)}", _SAME_FISHERY)
    if found.all():
        return []
    return [
        Caution(
            "tows-far-from-pings",
            Basis.TOWS,
            f"{_some(tows, ~found)} more than {_NEAR_M / 1000:g} km from every ping{_first(tows, ~found)}.",
            "Check their positions, and that the tracks cover all of the ground.",
            effect=1 - found.mean(),
        )
    ]


def _places(pings: pd.DataFrame, tows: pd.DataFrame) -> str:
    def place(lon: pd.Series, lat: pd.Series) -> str:
        x, y = (values.quantile(0.5, interpolation="lower") for values in (lon, lat))
        return f"{abs(y):.2f}°{'NS'[int(y < 0)]} {abs(x):.2f}°{'EW'[int(x < 0)]}"

    towed, tracked = place(tows["start_lon"], tows["start_lat"]), place(pings["lon"], pings["lat"])
    return f"the tows lie near {towed} and the pings near {tracked}"


def _blunder(blunder: str, pings: pd.DataFrame, tows: pd.DataFrame) -> InputError:
    if blunder.startswith(_SWAP):
        return InputError(
            f"{blunder}: {_places(pings, tows)}", "Exchange the two headers in the file that is wrong"
        )
    lon, lat = tows["start_lon"].median(), tows["start_lat"].median()
    in_tows = (lon if blunder == "west" else lat) > 0
    lon, lat = _BLUNDERS[blunder](lon, lat) if in_tows else (lon, lat)
    side = ("south-" if lat < 0 else "") + ("west" if lon < 0 else "east")
    problem = (
        f"the {'tow log has' if in_tows else 'tracks have'} lost the {blunder.removesuffix('-east')} sign"
    )
    return InputError(
        f"{problem}: {_places(pings, tows)}", (_TOWS if in_tows else _PINGS).remedy("hemisphere", side)
    )


def _check_dates(pings: pd.DataFrame, tows: pd.DataFrame) -> list[str]:
    times, start = np.sort(to_hours(pings["time"])), to_hours(tows["start_time"])
    outside = np.searchsorted(times, start - 24) == np.searchsorted(times, to_hours(tows["end_time"]) + 24)
    if outside.all():
        spans = [
            f"{when.min():%Y-%m-%d} to {when.max():%Y-%m-%d}" for when in (tows["start_time"], pings["time"])
        ]
        problem = f"the tows ({spans[0]}) and the tracks ({spans[1]}) do not overlap in time"
        raise InputError(problem, f"{_SAME_FISHERY}, above all the order of day and month")
    if not outside.any():
        return []
    return [
        Caution(
            "tows-outside-track-dates",
            Basis.TOWS,
            f"{_some(tows, outside)} more than a day from every ping{_first(tows, outside)}. "
            f"{_MISSING_EFFORT}",
            _MAKE_UP,
            effect=outside.mean(),
        )
    ]


def _check_vessels(pings: pd.DataFrame, tows: pd.DataFrame) -> list[str]:
    tracked, logged = {str(name) for name in pings["vessel_id"].unique()}, tows["vessel_id"].astype(str)
    absent = ~logged.isin(tracked).to_numpy()
    if not absent.any():
        return []
    loose = {name.casefold().lstrip("0") for name in tracked}
    twins = logged[absent].str.casefold().str.lstrip("0").isin(loose).any()
    hint = " Some ids differ from the tracks' only in leading zeros or letter case." if twins else ""
    if absent.all():
        return [
            Caution(
                "no-shared-vessel-id",
                Basis.TOWS,
                f"No vessel id of the tow log is in the tracks, so its clock was not checked.{hint} "
                "Unless the two files just name vessels differently, those vessels' tracks are missing. "
                f"{_MISSING_EFFORT}",
                f"Name the columns that hold the same ids, with --tows-columns or --pings-columns. {_MAKE_UP}",
                effect=logged.nunique() / len(tracked),
            )
        ]
    return [
        Caution(
            "tows-without-track",
            Basis.TOWS,
            f"{_some(tows, absent)} by a vessel that has no track{_first(tows, absent)}.{hint} "
            f"{_MISSING_EFFORT}",
            _MAKE_UP,
            effect=absent.mean(),
        )
    ]


def _check_coverage(ends: TowEnds, tows: pd.DataFrame) -> list[str]:
    """Logged tows are a sample of the fleet's fishing, so those with no pings show how much the tracks lack."""
    silent = ends.silent(tows)
    if silent.mean() < _FEW_SILENT:
        return []
    return [
        Caution(
            "tows-during-silence",
            Basis.TOWS,
            f"{_some(tows, silent)} more than {SILENT_H:g} hours from every ping of their own "
            f"vessel{_first(tows, silent)}. {_MISSING_EFFORT}",
            _MAKE_UP,
            effect=silent.mean(),
        )
    ]


def _some(tows: pd.DataFrame, which: np.ndarray) -> str:
    return f"{which.sum():,} of {len(tows):,} tows {'is' if which.sum() == 1 else 'are'}"


def _first(tows: pd.DataFrame, which: np.ndarray) -> str:
    first = tows[which].iloc[0]
    return (
        f" (the first is row {first['row']} of {first['file']})" if "row" in tows and "file" in tows else ""
    )


def _check_own_tracks(ends: TowEnds, pings: pd.DataFrame, tows: pd.DataFrame) -> list[str]:
    shift = ends.clock_error()
    if shift:
        zone = f"UTC{'-' if shift > 0 else '+'}{int(abs(shift))}{':30' if shift % 1 else ''}"
        remedy = (
            f"{_TOWS.remedy('time_zone', zone)} if the log is in local time, or better to the zone's name"
        )
        raise InputError(
            f"the tow log's clock is {_off(shift)} its own vessels' tracks",
            f"{remedy}, such as America/New_York. If the pings are in local time, give --pings-time-zone",
        )
    typical_m = ends.typical_m()
    if typical_m > ON_TRACK_M:
        _refuse_known_misfits(ends, typical_m, pings, tows)
    if typical_m > OFF_TRACK_M:
        return [
            Caution(
                "tows-off-own-track",
                Basis.TOWS,
                f"Tows lie about {typical_m / 1000:,.0f} km from where their own vessels were at the time.",
                "Check the vessel ids, the dates and how the positions are written.",
            )
        ]
    logged = tows["vessel_id"].astype(str).to_numpy()
    return [
        Caution(
            "vessel-clock",
            Basis.ONE_VESSEL,
            f"The times of one vessel's tows{_first(tows, logged == name)} are {_off(shift)} its "
            "track. Are they in local time?",
            vessels=[name],
        )
        for name, shift in ends.vessel_clock_errors().items()
    ]


def _refuse_known_misfits(ends: TowEnds, typical_m: float, pings: pd.DataFrame, tows: pd.DataFrame) -> None:
    """Try the usual mistakes, and name the one that puts the tows on their tracks."""
    close_m = min(ON_TRACK_M, typical_m / 5)
    for blunder, move in _BLUNDERS.items():  # near Greenwich, a lost sign leaves tows among other pings
        if ends.typical_m(move=move) < close_m:
            raise _blunder(blunder, pings, tows)
    if ends.typical_m(move=lambda lon, lat: (unpack(lon, "dd.mm"), unpack(lat, "dd.mm"))) < close_m:
        problem = "the tow log's positions are degrees and minutes (41.30 for 41°30'), not decimal degrees"
        raise InputError(problem, _TOWS.remedy("coordinates", "dd.mm"))
    days = ends.clock_error(shifts_h=_DAY_SHIFTS_H)
    if days and ends.typical_m(days) < close_m:
        raise InputError(f"the tow log's dates are {_off(days)} its own vessels' tracks", "Correct the dates")


def _off(shift_h: float) -> str:
    size, unit = (abs(shift_h), "hour") if shift_h % 24 else (abs(shift_h) / 24, "day")
    return f"{size:g} {unit}{'' if size == 1 else 's'} {'behind' if shift_h > 0 else 'ahead of'}"
