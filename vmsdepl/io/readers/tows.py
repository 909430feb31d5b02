"""Tow logs: where and when each observed tow was made, and what it caught."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.io.frame_provenance import hand_over, ledger_of, resume
from vmsdepl.io.guards.ledger import with_ledger
from vmsdepl.io.options import Reading, ReadOptions, TowReadOptions, zone_named
from vmsdepl.io.parsing.conversion import ASSUMED
from vmsdepl.io.parsing.layouts import EFLALO, TOW_LAYOUTS
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.parsing.table import Schema, iter_table, with_plain_types
from vmsdepl.io.readers.catch_amounts import catch_as_read, with_catch_unit
from vmsdepl.io.readers.catch_rows import chosen_rows, is_by_species
from vmsdepl.io.readers.messages import latest_messages, not_fishing
from vmsdepl.io.readers.tow_fields import MAX_TOW_HOURS, TOW_FIELDS, find_tow_columns, not_a_tow_log
from vmsdepl.io.readers.tow_rows import one_gear, one_row_a_tow
from vmsdepl.io.records import Records, join_records, places_of
from vmsdepl.io.sources import Source

if TYPE_CHECKING:
    import geopandas as gpd

COLUMNS = [
    *("tow_id", "vessel_id", "trip_id", "start_time", "end_time"),
    *("start_lon", "start_lat", "end_lon", "end_lat"),
    *("catch", "duration_min", "length_m", "gear_width_m", "file", "row"),
]
MAX_TOW_SPEED_KN = 15
_ROUNDING_M = 2600  # between two positions logged to the whole minute
_OVERRUNS = "runs over the vessel's next tow"
_MINUTE = pd.Timedelta(minutes=1)
# A typical duration with no unit is in minutes if it lies in this range. Tows do not last ten hours, but 5 could be
# minutes or hours, and 900 is probably seconds.
_PLAINLY_MINUTES = (10, 400)
_DURATION_LIMITS = (-1, 1e6)  # minutes; they keep an impossible duration impossible, without overflow
# Durations disagree with the times if they differ by this share. Beyond these ratios, they are in another unit.
_DURATION_TOLERANCE, _SAME_UNIT_RATIOS = 0.05, (0.2, 5)
# A blunder in the end columns shows as tows this long, which would end this near their starts if it were undone.
_ABSURD_LENGTH_M, _NEAR_DEGREES = 200_000, 0.5
_OVERRUN_MEDIANS = 5  # a tow that overlaps the next is dropped if it lasts this many times the median


def load_tows(source: Source, options: ReadOptions | None = None) -> Records:
    """One row a valid tow, in file order, with the :data:`COLUMNS` and then the log's others as text."""
    ledger = ledger_of(source)
    if ledger and isinstance(source, pd.DataFrame):  # already converted, so the settings do not apply again
        return join_records(resume(source, ledger, [_load(source, TowReadOptions())]))
    return _load(source, TowReadOptions.of(options))


def read_tows(
    source: Source, *, read_options: ReadOptions | None = None, **options: Any
) -> "gpd.GeoDataFrame":
    """Read a tow log as lines in WGS84, with times in UTC.

    Parameters
    ----------
    source : path, list of paths or DataFrame
        Files, patterns, folders, or a (Geo)DataFrame in any CRS.
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **options
        Those of :class:`TowReadOptions`, such as ``time_zone="America/New_York"``.

    Returns
    -------
    GeoDataFrame
        A row per tow.

    Notes
    -----
    Invalid and repeated tows are dropped with a :class:`VmsdeplWarning`; zero catches are kept.
    ``length_m`` is geodesic, and a line that crosses 180° runs on past it and not round the globe.

    Examples
    --------
    >>> import pandas as pd
    >>> log = pd.DataFrame(
    ...     {"vessel_id": ["A"], "start_time": ["2024-05-01 06:30"], "duration_min": [10], "catch": [12]}
    ... ).assign(start_lon=179.99, start_lat=52, end_lon=-179.99, end_lat=52)
    >>> round(float(read_tows(log)["length_m"][0]), 1)
    1373.6
    """
    import geopandas as gpd
    import shapely

    reading = TowReadOptions.take(options, read_options, "tows")
    records = load_tows(source, reading.replace(**options))
    ends = (
        records.frame[["start_lon", "start_lat", "end_lon", "end_lat"]].to_numpy(copy=True).reshape(-1, 2, 2)
    )
    ends[:, 1, 0] -= 360 * np.round((ends[:, 1, 0] - ends[:, 0, 0]) / 360)
    return hand_over(
        gpd.GeoDataFrame(records.frame, geometry=shapely.linestrings(ends), crs="EPSG:4326"), records
    )


def _load(source: Source, options: TowReadOptions) -> Records:
    reading = Reading(options, "tows")
    schema = Schema(
        TOW_FIELDS,
        TOW_LAYOUTS,
        others=True,
        adapt=find_tow_columns,
        unwanted=_not_tows,
        defers_bad_cells=True,
    )
    batches: list[Records] = []
    try:
        for batch in iter_table(source, schema, reading):
            batches.append(batch)
            batches[-1] = with_catch_unit(_blank_as_zero(_with_end_times(batch, reading)), reading)
    except InputError:
        if batches and batches[-1].layout == EFLALO.name and not any(len(batch.frame) for batch in batches):
            raise not_a_tow_log(batches[-1].dropped["file"].iloc[0]) from None
        raise
    records = latest_messages(join_records(batches), ["start_time"]).not_understanding("activity")
    records = replace(records, frame=_with_all_columns(with_plain_types(records.frame, TOW_FIELDS)))
    records = one_gear(records, reading)
    _require_clock(records, reading)
    _require_ends_near_starts(records, reading)
    records = records.noting(*_bad_cell_notes(records, reading))
    records = _without_overruns(one_row_a_tow(_possible_only(records), reading))
    records = with_ledger(
        records, {"catch": catch_as_read(records, options), "hours": _hours_as_read(records)}
    )
    frame = records.frame
    if frame["tow_id"].isna().any():  # by time and not by row, so that the order of rows does not matter
        numbers = frame.groupby(["start_time", "vessel_id"]).ngroup() + 1
        frame = frame.assign(tow_id=frame["tow_id"].fillna(numbers.astype("str")))
    others = [name for name in frame if name not in (*COLUMNS, "valid", "geometry")]
    dropped = records.dropped.sort_values(["file", "row"], ignore_index=True)
    return replace(records, frame=frame[[*COLUMNS, *others]], dropped=dropped, bad_cells=None)


def _not_tows(rows: pd.DataFrame) -> dict[str, pd.Series]:
    return {**not_fishing(rows), **({"marked invalid": rows["valid"] == 0} if "valid" in rows else {})}


def _bad_cell_notes(records: Records, reading: Reading) -> tuple[str, ...]:
    """A tow can do without its duration if it has both times, and EFLALO often has codes for widths."""
    is_eflalo = records.columns.get("gear_width_m", "").upper() == "LE_WIDTH"
    optional = ["duration_min", "message_version", *(["gear_width_m"] if is_eflalo else [])]
    species = chosen_rows(records, "species", TowReadOptions.of(reading.options).species, reading)
    wanted = replace(records, frame=records.frame[species.fillna(True).astype(bool)])
    return settle_bad_cells(wanted, optional=optional).notes


def _hours_as_read(records: Records) -> pd.Series:
    """For the ledger: each tow's hours on one of its rows, a kept one if there is one. NaN where in doubt."""
    rows, dropped = records.every_row, records.dropped
    minutes = rows.get("duration_min", pd.Series(np.nan, rows.index))
    if "end_time" in rows:
        minutes = ((rows["end_time"] - rows["start_time"]) / _MINUTE).fillna(minutes)
    overruns = rows.index.isin(places_of(dropped[dropped["reason"] == _OVERRUNS]))
    hours = (minutes / 60).where(minutes.between(0, 60 * MAX_TOW_HOURS, "right") & ~overruns)
    is_left_out = rows.index.isin(places_of(dropped[dropped["reason"].isin(records.on_purpose)]))
    ordered = rows.iloc[np.lexsort([is_left_out, rows.index.isin(places_of(dropped))])]
    tow = ordered[["vessel_id", "start_time"]]
    return hours.mask(tow.duplicated() & tow.notna().all(axis=1), 0.0)


def _with_end_times(records: Records, reading: Reading) -> Records:
    """End times from durations, where the log gives none."""
    frame = records.frame
    ends = (
        frame["end_time"]
        if "end_time" in frame
        else pd.Series(pd.NaT, frame.index, frame["start_time"].dtype)
    )
    if "duration_min" in frame and (ends.isna() & frame["duration_min"].notna()).any():
        minutes = frame["duration_min"]
        if records.readings["duration_min"].endswith(ASSUMED):
            header, typical = records.columns["duration_min"], minutes.median()
            if not _PLAINLY_MINUTES[0] <= typical <= _PLAINLY_MINUTES[1]:
                remedy = reading.remedy("units", "duration=min", "duration=h", "duration=s")
                problem = f"a typical duration of {typical:g} does not tell its unit"
                raise InputError(problem, remedy, file=frame["file"].iloc[0], column=header)
            records = records.noting(
                Caution(
                    "durations-as-minutes",
                    Basis.INPUT,
                    f"Durations in {header!r} have no unit and were taken as minutes.",
                )
            )
        lasting = pd.to_timedelta((minutes.clip(*_DURATION_LIMITS) * 60).round(3), unit="s").dt.as_unit("us")
        ends = ends.fillna(frame["start_time"] + lasting)
    elif "duration_min" in frame:
        between = (ends - frame["start_time"]) / _MINUTE
        ratios = (frame["duration_min"] / between)[between > 0].dropna()
        ratio = ratios.median() if len(ratios) else 1
        if _SAME_UNIT_RATIOS[0] < ratio < _SAME_UNIT_RATIOS[1] and abs(ratio - 1) > _DURATION_TOLERANCE:
            records = records.noting(
                Caution(
                    "durations-disagree",
                    Basis.INPUT,
                    f"{records.columns['duration_min']!r} is typically {ratio:.0%} of the time from start to "
                    "end, which was used.",
                    "If it is the time on the bottom, leave the end times unread (--tows-columns end_time=).",
                )
            )
    return replace(records, frame=frame.assign(end_time=ends))


def _blank_as_zero(records: Records) -> Records:
    """EFLALO leaves a species blank in the hauls that caught none."""
    catch = records.frame["catch"]
    blank = catch.isna() & ~records.has_bad_cell("catch")
    if not is_by_species(records) or not blank.any():
        return records
    records = records.noting(
        Caution(
            "blank-catch-as-zero",
            Basis.INPUT,
            f"Blanks in {records.columns['catch']!r} count as zero catches.",
        )
    )
    return replace(records, frame=records.frame.assign(catch=catch.mask(blank, 0.0)))


def _with_all_columns(frame: pd.DataFrame) -> pd.DataFrame:
    import pyproj

    absent = {"tow_id": "str", "trip_id": "str", "end_lon": float, "end_lat": float, "gear_width_m": float}
    frame = frame.assign(
        **{name: pd.Series(np.nan, frame.index, kind) for name, kind in absent.items() if name not in frame}
    )
    ended = (
        frame["end_lon"].notna()
        & frame["end_lat"].notna()
        & ((frame["end_lon"] != 0) | (frame["end_lat"] != 0))
    )
    frame = frame.assign(
        **{
            f"end_{axis}": frame[f"end_{axis}"].where(ended, frame[f"start_{axis}"])
            for axis in ("lon", "lat")
        }
    )
    ends = [frame[name].to_list() for name in ("start_lon", "start_lat", "end_lon", "end_lat")]
    length = np.array(pyproj.Geod(ellps="WGS84").inv(*ends)[2])
    duration = (frame["end_time"] - frame["start_time"]) / _MINUTE
    return frame.assign(duration_min=duration, length_m=np.where(length > 0, length, np.nan))


def _require_clock(records: Records, reading: Reading) -> None:
    frame = records.frame
    local = frame["start_time"].dt.tz_convert(zone_named(reading.options.time_zone))
    places = frame.drop_duplicates(["vessel_id", "start_time", "start_lon", "start_lat"])
    if (local == local.dt.normalize()).all() and places.duplicated(["vessel_id", "start_time"]).any():
        remedy = reading.remedy("columns", "start_time=HEADER", otherwise="Export the times too")
        file, column = frame["file"].iloc[0], records.columns["start_time"]
        raise InputError("holds dates without times of day", remedy, file=file, column=column)


def _require_ends_near_starts(records: Records, reading: Reading) -> None:
    """A blunder in the end columns alone would otherwise just drop every tow."""
    frame = records.frame
    lon, lat = frame["end_lon"], frame["end_lat"]
    blunders = {
        "longitudes of the starts and the ends differ in sign": (
            -lon,
            lat,
            reading.remedy("hemisphere", "west"),
        ),
        "latitude and longitude are swapped at the starts or the ends": (
            lat,
            lon,
            "Exchange the two headers",
        ),
    }
    for problem, (x, y, remedy) in blunders.items():
        would_be_near = np.hypot(x - frame["start_lon"], y - frame["start_lat"]) < _NEAR_DEGREES
        mended = would_be_near & (frame["length_m"] > _ABSURD_LENGTH_M)
        if mended.sum() > len(frame) / 2:
            first = frame[mended].iloc[0]
            raise InputError(problem, remedy, file=first["file"], row=first["row"])


def _without_overruns(records: Records) -> Records:
    """An end time typed before its start reads as the next day, and so runs over the tows that follow."""

    def overlap_min(frame: pd.DataFrame) -> pd.Series:
        following = frame.sort_values("start_time").groupby("vessel_id")["start_time"].shift(-1)
        return (frame["end_time"] - following.reindex(frame.index)) / _MINUTE

    minutes = records.frame["duration_min"]
    if len(minutes) < 2:
        return records
    median = minutes.quantile(0.5, interpolation="lower")
    overruns = (overlap_min(records.frame) > 0) & (minutes > _OVERRUN_MEDIANS * median)
    records = records.drop(overruns, _OVERRUNS)
    frame = records.frame
    overlaps = frame[overlap_min(frame) > frame["duration_min"] / 2]
    if overlaps.empty:
        return records
    return records.noting(
        Caution(
            "overlapping-tows",
            Basis.INPUT,
            f"{len(overlaps):,} of {len(frame):,} tows mostly overlap their vessel's next tow (the "
            f"first is row {overlaps['row'].iloc[0]} of {overlaps['file'].iloc[0]}).",
            "Check the times, and the unit of any durations.",
        )
    )


def _possible_only(records: Records) -> Records:
    reach_m = MAX_TOW_SPEED_KN * METRES_PER_NM / 60
    faults = {
        "impossible position": lambda tows: (tows["start_lon"] == 0) & (tows["start_lat"] == 0),
        "unreadable end time": lambda tows: tows["end_time"].isna() & records.has_bad_cell("end_time"),
        "missing end time": lambda tows: tows["end_time"].isna(),
        "does not end after it starts": lambda tows: tows["duration_min"] <= 0,
        f"lasts over {MAX_TOW_HOURS} hours": lambda tows: tows["duration_min"] > 60 * MAX_TOW_HOURS,
        "ends too far from its start": lambda tows: (
            tows["length_m"] > reach_m * tows["duration_min"] + _ROUNDING_M
        ),
    }
    for reason, fault in faults.items():
        records = records.drop(fault(records.frame), reason)
    return records
