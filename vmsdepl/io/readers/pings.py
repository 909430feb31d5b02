"""Vessel positions, from VMS, AIS or a GPS logger."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import Speed
from vmsdepl.io.formats.sheet import Sheet
from vmsdepl.io.frame_provenance import hand_over, ledger_of, resume
from vmsdepl.io.options import PingReadOptions, Reading, ReadOptions, zone_named
from vmsdepl.io.parsing.columns import Column, Field, header_key
from vmsdepl.io.parsing.layouts import PING_LAYOUTS
from vmsdepl.io.parsing.table import Schema, iter_table
from vmsdepl.io.readers.vessels import VESSEL
from vmsdepl.io.records import Records, join_records
from vmsdepl.io.sources import Source

if TYPE_CHECKING:
    import geopandas as gpd

COLUMNS = ["vessel_id", "time", "lon", "lat", "speed_kn", "heading", "file", "row"]

_AVERAGES = ("avg_speed", "average_speed", "mean_speed")
_SPEED_UNITS = {
    **Speed.factors,
    **{"knot": 1.0, "knop": 1.0, "mps": Speed.factors["m/s"], "kph": Speed.factors["km/h"]},
    **{"mph": 1.609344 * Speed.factors["km/h"], "tenths": 0.1},
}
_DROP: dict[str, Any] = {"on_missing": "drop", "on_bad": "drop"}
PING_FIELDS = (
    replace(VESSEL, aliases=(*VESSEL.aliases, "id"), **_DROP),
    Field(
        "time",
        "time",
        (
            *(
                "date_time",
                "timestamp",
                "SI_TIME",
                "UTC_TIME",
                "POS_SENT_DATE",
                "POSITION_UTC_DATE",
                "BaseDateTime",
            ),
            *(
                "SI_DATIM",
                "position_time",
                "pos_time",
                "ping_time",
                "gps_time",
                "utc",
                "utc_date_time",
                "local_time",
            ),
            *("Tidspunkt", "Klokkeslett", "tid", "t", "index time"),
        ),
        date_aliases=("SI_DATE", "position_date", "utc_date", "local_date", "dato"),
        **_DROP,
    ),
    Field("lon", "lon", ("longitude", "long", "SI_LONG", "LON_GIS", "Lengdegrad", "x", "easting"), **_DROP),
    Field("lat", "lat", ("latitude", "SI_LATI", "LAT_GIS", "Breddegrad", "y", "northing"), **_DROP),
    Field(
        "speed_kn",
        aliases=(
            "speed",
            "sog",
            "SI_SP",
            "speed_over_ground",
            "vessel_speed",
            "spd",
            "knots",
            "Fart",
            *_AVERAGES,
        ),
        required=False,
        on_bad="keep",
        minimum=0,
        maximum=102.2,  # the most that AIS can report
        units=_SPEED_UNITS,
    ),
    Field(
        "heading",
        aliases=("SI_HE", "course", "cog", "course_over_ground", "bearing", "hdg", "avg_course", "Kurs"),
        required=False,
        on_bad="keep",
        units={"deg": 1.0, "degrees": 1.0, "°": 1.0, "true": 1.0},
    ),
    Field("type_of_mobile", "text", required=False),
)


def iter_pings(source: Source, options: ReadOptions | None = None) -> Iterator[Records]:
    """Pings in file order, in batches of up to a million rows, so that a file of any size passes.

    A frame has the :data:`COLUMNS`: times in UTC, positions in WGS84, and NaN for an unknown speed.
    """
    ledger, stated = ledger_of(source), PingReadOptions.of(options)
    if ledger and isinstance(source, pd.DataFrame):  # already converted, so only this setting still applies
        averaged = ledger["averaged_speeds"] if stated.averaged_speeds is None else stated.averaged_speeds
        return resume(source, ledger, _batches(source, PingReadOptions(averaged_speeds=averaged)))
    return _batches(source, stated)


def load_pings(source: Source, options: ReadOptions | None = None) -> Records:
    """All the batches of :func:`iter_pings` as one."""
    return join_records(iter_pings(source, options))


def read_pings(
    source: Source, *, read_options: ReadOptions | None = None, **options: Any
) -> "gpd.GeoDataFrame":
    """Read vessel positions as points in WGS84, with times in UTC and speeds in knots.

    Parameters
    ----------
    source : path, list of paths or DataFrame
        Files, patterns, folders, or a (Geo)DataFrame in any CRS.
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **options
        Those of :class:`PingReadOptions`, such as ``columns={"lon": "X_POS"}`` or
        ``date_format="day-first"``.

    Returns
    -------
    GeoDataFrame
        A row per ping.

    Notes
    -----
    Unreadable rows are dropped with a :class:`VmsdeplWarning`; the frame remembers them, and a study made
    from it lists them. Repeats, jumps and steaming are left for the study.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame(
    ...     {"MMSI": ["007"], "Timestamp": ["2024-05-01T08:30+02:00"], "Lon": [293.0], "Lat": [41.0]}
    ... )
    >>> read_pings(frame)[["vessel_id", "time", "geometry"]]
      vessel_id                      time        geometry
    0       007 2024-05-01 06:30:00+00:00  POINT (-67 41)
    """
    import geopandas as gpd

    reading = PingReadOptions.take(options, read_options, "pings")
    records = load_pings(source, reading.replace(**options))
    points = gpd.points_from_xy(records.frame["lon"], records.frame["lat"], crs="EPSG:4326")
    return hand_over(gpd.GeoDataFrame(records.frame, geometry=points), records)


def _batches(source: Source, options: PingReadOptions) -> Iterator[Records]:
    reading, has_clock = Reading(options, "pings"), False
    for records in iter_table(
        source, Schema(PING_FIELDS, PING_LAYOUTS, whole_rows=False, adapt=_prefer_course), reading
    ):
        has_clock = has_clock or _has_clock(records, reading)
        _check_ids(records, reading)
        frame = records.frame
        if "type_of_mobile" in frame:
            kinds = [
                kind
                for kind in frame["type_of_mobile"].cat.categories
                if not kind.lower().startswith("class")
            ]
            records = records.drop(frame["type_of_mobile"].isin(kinds), "base station or other non-vessel")
        lon, lat = (records.frame[axis].to_numpy() for axis in ("lon", "lat"))
        records = records.drop((lon == 0) & (lat == 0), "impossible position")  # a receiver with no fix
        averaged = options.averaged_speeds
        if averaged is None:
            averaged = header_key(records.columns.get("speed_kn", "")).startswith(
                tuple(map(header_key, _AVERAGES))
            )
        yield replace(records, frame=_complete(records.frame), averaged_speeds=averaged).noting(
            *reading.notes
        )


def _prefer_course(sheet: Sheet, columns: dict[str, Column], reading: Reading) -> None:
    """AIS has both; the course over ground is the one that a track follows."""
    keys = [header_key(cell) for cell in sheet.header]
    if "cog" in keys and "heading" in columns and "heading" not in reading.options.columns:
        columns["heading"] = Column(keys.index("cog"), sheet.header[keys.index("cog")])


def _has_clock(records: Records, reading: Reading) -> bool:
    """Whether a batch shows times of day. Several pings of a vessel on bare dates are refused."""
    frame = records.frame.iloc[:10_000]
    local = frame["time"].dt.tz_convert(zone_named(reading.options.time_zone))
    if (local != local.dt.normalize()).any():
        return True
    places = frame.drop_duplicates(["vessel_id", "time", "lon", "lat"])
    if places.duplicated(["vessel_id", "time"]).sum() > max(1, len(places) / 2):
        remedy = reading.remedy("columns", "time=HEADER", otherwise="Export the times too")
        file, column = frame["file"].iloc[0], records.columns["time"]
        raise InputError("holds dates without times of day", remedy, file=file, column=column)
    return False


def _check_ids(records: Records, reading: Reading) -> None:
    """Ids that number the rows, or that a spreadsheet has rounded so that vessels merge."""
    ids, header = records.frame["vessel_id"], records.columns["vessel_id"]
    if header_key(header) == "id" and not reading.options.columns and len(ids) >= 20 and ids.is_unique:
        remedy = reading.remedy("columns", "vessel_id=HEADER")
        problem = "differs in every row, so it does not name the vessels"
        raise InputError(problem, remedy, file=records.frame["file"].iloc[0], column=header)
    if ids.cat.categories.str.fullmatch(r"\d[.,]\d+E\+\d\d").any():
        reading.note(
            Caution(
                "rounded-vessel-ids",
                Basis.INPUT,
                f"Some ids in {header!r} are written like 3.67E+08. If a spreadsheet rounded them, "
                "different vessels now share one track.",
                "Export the ids as text.",
                plain="A spreadsheet may have damaged the vessels' ids, merging their tracks.",
            )
        )


def _complete(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {name: frame[name] if name in frame else np.full(len(frame), np.nan) for name in COLUMNS}
    heading = np.asarray(columns["heading"])
    unknown = (heading < 0) | (heading > 360)  # such as the 511 of AIS
    if unknown.any():
        columns["heading"] = np.where(unknown, np.nan, heading)
    return pd.DataFrame(columns, copy=False)
