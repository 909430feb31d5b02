"""Tow logs: where and when each observed tow was made, and what it caught."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.geo.degrees import longitudes_near
from vmsdepl.io.frame_provenance import hand_over, ledger_of, resume
from vmsdepl.io.guards.ledger import with_ledger
from vmsdepl.io.options import Reading, ReadOptions, TowReadOptions, zone_named
from vmsdepl.io.parsing.conversion import ASSUMED
from vmsdepl.io.parsing.layouts import TOW_LAYOUTS
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.parsing.table import Schema, iter_table, with_plain_types
from vmsdepl.io.parsing.times import is_local_midnight
from vmsdepl.io.readers.catch_amounts import catch_as_read, with_catch_unit
from vmsdepl.io.readers.catch_choice import chosen_rows
from vmsdepl.io.readers.catch_fields import MAX_TOW_HOURS, TOW_FIELDS, find_tow_columns
from vmsdepl.io.readers.messages import latest_messages, not_fishing
from vmsdepl.io.readers.tow_rows import one_gear, one_row_a_tow
from vmsdepl.io.records import Records, join_records, with_blank_columns
from vmsdepl.io.sources import Source

if TYPE_CHECKING:
    import geopandas as gpd

COLUMNS = [
    *("tow_id", "vessel_id", "trip_id", "start_time", "end_time"),
    *("start_lon", "start_lat", "end_lon", "end_lat"),
    *("catch", "duration_min", "length_m", "gear_width_m", "file", "row"),
]
_POSITIONS = ["start_lon", "start_lat", "end_lon", "end_lat"]
_FASTEST_M_PER_MIN = 15 * METRES_PER_NM / 60  # 15 knots, which is faster than fishing vessels steam
_ROUNDING_M = 2600  # between two positions logged to the whole minute
_OVERRUNS = "runs over the vessel's next tow"
_MINUTE = pd.Timedelta(minutes=1)
# A typical duration with no unit is in minutes if it lies in this range. Tows do not last ten hours, but 5 could be
# minutes or hours, and 900 is probably seconds.
_PLAINLY_MINUTES = (10, 400)
_DURATION_LIMITS = (-1, 1e6)  # minutes; they keep an impossible duration impossible, without overflow
# Durations disagree with the times if they differ by this share. Beyond these ratios, they are in another unit.
_DURATION_TOLERANCE, _SAME_UNIT_RATIOS = 0.05, (0.2, 5)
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
    start_lon, start_lat, end_lon, end_lat = records.frame[_POSITIONS].to_numpy().T
    nearest_end_lon = longitudes_near(end_lon, start_lon)
    vertices = np.column_stack([start_lon, start_lat, nearest_end_lon, end_lat]).reshape(-1, 2, 2)
    lines = gpd.GeoDataFrame(records.frame, geometry=shapely.linestrings(vertices), crs="EPSG:4326")
    return hand_over(lines, records)


def _load(source: Source, options: TowReadOptions) -> Records:
    reading = Reading(options, "tows")
    rows = one_gear(_read_rows(source, reading), reading)
    _require_times_of_day(rows, reading)
    rows = _without_impossible(rows.noting(*_bad_cell_notes(rows, reading)))
    tows = _without_overruns(one_row_a_tow(rows, reading))
    tows = with_ledger(tows, {"catch": catch_as_read(tows, options), "hours": _hours_as_read(tows)})
    frame = _with_tow_ids(tows.frame)
    others = [name for name in frame if name not in (*COLUMNS, "valid", "geometry")]
    dropped = tows.dropped.sort_values(["file", "row"], ignore_index=True)
    return replace(tows, frame=frame[[*COLUMNS, *others]], dropped=dropped, bad_cells=None)


def _read_rows(source: Source, reading: Reading) -> Records:
    """The rows that report fishing and that no later message replaces, with all of the :data:`COLUMNS`."""
    schema = Schema(
        TOW_FIELDS,
        TOW_LAYOUTS,
        others=True,
        adapt=find_tow_columns,
        unwanted=_not_tows,
        defers_bad_cells=True,
    )
    # Each file may have its own units, of duration and of catch.
    batches = iter_table(source, schema, reading)
    rows = join_records(with_catch_unit(_with_end_times(batch, reading), reading) for batch in batches)
    rows = latest_messages(rows, ["start_time"]).not_understanding("activity")
    return replace(rows, frame=_with_all_columns(with_plain_types(rows.frame, TOW_FIELDS)))


def _not_tows(rows: pd.DataFrame) -> dict[str, pd.Series]:
    unwanted = not_fishing(rows)
    if "valid" in rows:
        unwanted["marked invalid"] = rows["valid"] == 0
    return unwanted


def _with_end_times(batch: Records, reading: Reading) -> Records:
    """End times from durations, where the log gives none."""
    frame = with_blank_columns(batch.frame, end_time=batch.frame["start_time"].dtype)
    batch = replace(batch, frame=frame)
    if "duration_min" not in frame:
        return batch
    if not (frame["end_time"].isna() & frame["duration_min"].notna()).any():
        return batch.noting(*_durations_against_times(batch))
    seconds = (frame["duration_min"].clip(*_DURATION_LIMITS) * 60).round(3)
    ends = frame["end_time"].fillna(frame["start_time"] + pd.to_timedelta(seconds, unit="s").dt.as_unit("us"))
    return replace(batch, frame=frame.assign(end_time=ends)).noting(*_assumed_minutes(batch, reading))


def _assumed_minutes(batch: Records, reading: Reading) -> list[Caution]:
    """A caution if the durations have no unit. They are refused unless their size shows them to be minutes."""
    if not batch.readings["duration_min"].endswith(ASSUMED):
        return []
    header, typical = batch.columns["duration_min"], batch.frame["duration_min"].median()
    shortest, longest = _PLAINLY_MINUTES
    if not shortest <= typical <= longest:
        problem = f"a typical duration of {typical:g} does not tell its unit"
        remedy = reading.remedy("units", "duration=min", "duration=h", "duration=s")
        raise InputError(problem, remedy, file=batch.frame["file"].iloc[0], column=header)
    finding = f"Durations in {header!r} have no unit and were taken as minutes."
    return [Caution("durations-as-minutes", Basis.INPUT, finding)]


def _durations_against_times(batch: Records) -> list[Caution]:
    """A caution if a log has both, and they disagree. Its durations may then be the time on the bottom."""
    between = _minutes_between(batch.frame)
    ratios = (batch.frame["duration_min"] / between)[between > 0].dropna()
    ratio, (least, most) = ratios.median() if len(ratios) else 1, _SAME_UNIT_RATIOS
    if not least < ratio < most or abs(ratio - 1) <= _DURATION_TOLERANCE:
        return []
    header = batch.columns["duration_min"]
    finding = f"{header!r} is typically {ratio:.0%} of the time from start to end, which was used."
    remedy = "If it is the time on the bottom, leave the end times unread (--tows-columns end_time=)."
    return [Caution("durations-disagree", Basis.INPUT, finding, remedy)]


def _minutes_between(tows: pd.DataFrame) -> pd.Series:
    return (tows["end_time"] - tows["start_time"]) / _MINUTE


def _with_all_columns(rows: pd.DataFrame) -> pd.DataFrame:
    """A tow whose end position is blank, or 0, 0, ends at its start and has no length."""
    import pyproj

    tows = with_blank_columns(
        rows, tow_id="str", trip_id="str", end_lon=float, end_lat=float, gear_width_m=float
    )
    start_lon, start_lat, end_lon, end_lat = (tows[name].to_numpy() for name in _POSITIONS)
    has_no_end = np.isnan(end_lon) | np.isnan(end_lat) | ((end_lon == 0) & (end_lat == 0))
    end_lon, end_lat = np.where(has_no_end, start_lon, end_lon), np.where(has_no_end, start_lat, end_lat)
    # As lists, since pyproj takes an array of one value for a scalar.
    positions = [values.tolist() for values in (start_lon, start_lat, end_lon, end_lat)]
    length_m = np.array(pyproj.Geod(ellps="WGS84").inv(*positions)[2])
    return tows.assign(
        end_lon=end_lon,
        end_lat=end_lat,
        duration_min=_minutes_between(tows),
        length_m=np.where(length_m > 0, length_m, np.nan),
    )


def _require_times_of_day(rows: Records, reading: Reading) -> None:
    """Refuse starts that are all bare dates, if a vessel then starts in two places at once."""
    if not is_local_midnight(rows.frame["start_time"], zone_named(reading.options.time_zone)).all():
        return
    places = rows.frame.drop_duplicates(["vessel_id", "start_time", "start_lon", "start_lat"])
    if places.duplicated(["vessel_id", "start_time"]).any():
        remedy = reading.remedy("columns", "start_time=HEADER", otherwise="Export the times too")
        file, column = rows.frame["file"].iloc[0], rows.columns["start_time"]
        raise InputError("holds dates without times of day", remedy, file=file, column=column)


def _bad_cell_notes(rows: Records, reading: Reading) -> tuple[str, ...]:
    """The notes so far, and those on bad cells in the rows of the chosen species."""
    # A tow can do without its duration if it has both times, and EFLALO often has codes for widths.
    optional = ["duration_min", "message_version"]
    if rows.columns.get("gear_width_m", "").upper() == "LE_WIDTH":
        optional.append("gear_width_m")
    may_be_chosen = chosen_rows(rows, "species", reading).fillna(True).astype(bool)
    return settle_bad_cells(replace(rows, frame=rows.frame[may_be_chosen]), optional=optional).notes


def _without_impossible(rows: Records) -> Records:
    """Drop each row that cannot be a tow, for the first of these reasons that holds."""
    tows = rows.frame
    minutes, has_no_end = tows["duration_min"], tows["end_time"].isna()
    faults = {
        "impossible position": (tows["start_lon"] == 0) & (tows["start_lat"] == 0),
        "unreadable end time": has_no_end & rows.has_bad_cell("end_time"),
        "missing end time": has_no_end,
        "does not end after it starts": minutes <= 0,
        f"lasts over {MAX_TOW_HOURS} hours": minutes > 60 * MAX_TOW_HOURS,
        "ends too far from its start": tows["length_m"] > _FASTEST_M_PER_MIN * minutes + _ROUNDING_M,
    }
    return rows.drop_each(faults)


def _without_overruns(tows: Records) -> Records:
    """Drop the long tows that run over their vessel's next, and note any others that mostly overlap it.

    An end time that was typed before its start reads as the next day, and so makes such a long tow.
    """
    minutes = tows.frame["duration_min"]
    if len(minutes) < 2:
        return tows
    is_long = minutes > _OVERRUN_MEDIANS * minutes.quantile(0.5, interpolation="lower")
    kept = tows.drop(is_long & (_overlap_minutes(tows.frame) > 0), _OVERRUNS) if is_long.any() else tows
    overlaps = kept.frame[_overlap_minutes(kept.frame) > kept.frame["duration_min"] / 2]
    if overlaps.empty:
        return kept
    finding = (
        f"{len(overlaps):,} of {len(kept.frame):,} tows mostly overlap their vessel's next tow (the "
        f"first is row {overlaps['row'].iloc[0]} of {overlaps['file'].iloc[0]})."
    )
    remedy = "Check the times, and the unit of any durations."
    return kept.noting(Caution("overlapping-tows", Basis.INPUT, finding, remedy))


def _overlap_minutes(tows: pd.DataFrame) -> pd.Series:
    """How long each tow goes on after its vessel's next has started; negative if it ends before."""
    next_start = tows.sort_values("start_time").groupby("vessel_id")["start_time"].shift(-1)
    return (tows["end_time"] - next_start.reindex(tows.index)) / _MINUTE


def _hours_as_read(tows: Records) -> pd.Series:
    """For the ledger: the hours of every row that was read, or NaN where they are in doubt.

    A tow with several rows has its hours on one, and 0 on the rest. That is a kept row if it has one, else a lost one.
    """
    rows = tows.every_row
    minutes = rows.get("duration_min", pd.Series(np.nan, rows.index))
    if "end_time" in rows:
        minutes = _minutes_between(rows).fillna(minutes)
    is_credible = minutes.between(0, 60 * MAX_TOW_HOURS, "right") & ~tows.dropped_for([_OVERRUNS])
    is_dropped = tows.dropped_for(tows.dropped["reason"].unique())
    is_left_out = tows.dropped_for(tows.on_purpose)
    order = np.lexsort([is_left_out, is_dropped])
    keys = rows[["vessel_id", "start_time"]].iloc[order]
    is_extra = np.empty(len(rows), bool)
    is_extra[order] = keys.duplicated() & keys.notna().all(axis=1)
    return (minutes / 60).where(is_credible).mask(is_extra, 0.0)


def _with_tow_ids(tows: pd.DataFrame) -> pd.DataFrame:
    """Tows that have no id are numbered by time, so that the order of the rows does not matter."""
    if tows["tow_id"].notna().all():
        return tows
    numbers = tows.groupby(["start_time", "vessel_id"]).ngroup() + 1
    return tows.assign(tow_id=tows["tow_id"].fillna(numbers.astype("str")))
