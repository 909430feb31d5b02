"""Vessel positions, from VMS, AIS or a GPS logger."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution, cautions_from_json
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import Speed
from vmsdepl.io.formats.sheet import Sheet
from vmsdepl.io.frame_provenance import hand_over, ledger_of, resume
from vmsdepl.io.options import PingReadOptions, Reading, ReadOptions, zone_named
from vmsdepl.io.parsing.columns import Column, Field, header_key, listed
from vmsdepl.io.parsing.layouts import PING_LAYOUTS
from vmsdepl.io.parsing.table import Schema, iter_table
from vmsdepl.io.readers.catch_rows import GEAR
from vmsdepl.io.readers.ping_choice import GEARS_POOLED, SHIP_TYPE, Census, PingChoice
from vmsdepl.io.readers.towing_labels import LABEL, LABEL_FIELDS, Labeller
from vmsdepl.io.readers.vessels import VESSEL
from vmsdepl.io.records import Records, join_records, repeated
from vmsdepl.io.sources import Share, Source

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
    SHIP_TYPE,
    GEAR,
    *LABEL_FIELDS,
)
_CLOCK_SAMPLE_ROWS = 10_000
_ENOUGH_IDS = 20  # with fewer rows, ids that all differ could still be vessels


def iter_pings(
    source: Source, options: ReadOptions | None = None, *, one_gear: bool = False
) -> Iterator[Records]:
    """Pings in file order, in batches of up to a million rows, so that a file of any size passes.

    A frame has the :data:`COLUMNS`: times in UTC, positions in WGS84, and NaN for an unknown speed. It also
    has ``towing_label`` (1, 0, or NaN for unknown) if the settings ask for labels or the source has that column.
    Pings of several gears are pooled with a caution, or with ``one_gear`` refused until one is chosen.
    """
    ledger, stated = ledger_of(source), PingReadOptions.of(options)
    if ledger and isinstance(source, pd.DataFrame):  # already converted, so few settings still apply
        averaged = ledger["averaged_speeds"] if stated.averaged_speeds is None else stated.averaged_speeds
        for note in map(Caution.of, cautions_from_json(ledger.get("cautions", {"warnings": []}))):
            if one_gear and note.code == GEARS_POOLED:
                raise InputError("the pings are of several gears", "Choose one as read_pings(..., gear=...)")
        if stated.towing_labels and LABEL not in source:
            raise InputError("these pings were read without labels", "Give towing_labels to read_pings")
        reading = Reading(PingReadOptions(averaged_speeds=averaged), "pings")
        batches = ping_batches(source, reading, stated.replace(towing_labels=None), one_gear)
        return resume(source, ledger, batches)
    return ping_batches(source, Reading(stated, "pings"), stated, one_gear)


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


def ping_schema(options: PingReadOptions) -> Schema:
    """What is wanted from a table of pings."""
    fields = [replace(PING_FIELDS[0], required=not options.vessel), *PING_FIELDS[1:]]
    return Schema(fields, PING_LAYOUTS, whole_rows=False, adapt=_adapt)


def ping_batches(
    source: Source,
    reading: Reading,
    labels: PingReadOptions,
    one_gear: bool = False,
    *,
    share: Share | None = None,
    census: Census | None = None,
) -> Iterator[Records]:
    """The batches of a source that was not read before, or of a ``share`` of it given the ``census`` of all."""
    options, has_clock = PingReadOptions.of(reading.options), False
    schema = ping_schema(options)
    choice, labeller = PingChoice(source, schema, reading, one_gear, census), Labeller(labels, reading)
    file, found = "", set[str]()
    for records in iter_table(source, schema, reading, share):
        file, found = file or records.frame["file"].cat.categories[0], {*found, *records.columns}
        records = _of_stated_vessel(records, options)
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
        records = labeller.apply(choice.apply(records))
        averaged = options.averaged_speeds
        if averaged is None:
            averaged = header_key(records.columns.get("speed_kn", "")).startswith(
                tuple(map(header_key, _AVERAGES))
            )
        yield replace(records, frame=_complete(records.frame), averaged_speeds=averaged).noting(
            *reading.notes
        )
    choice.require_columns(file, found)
    labeller.require_use(file)


def _of_stated_vessel(records: Records, options: PingReadOptions) -> Records:
    """The setting names the vessel of a file that names none, and never picks one out of a fleet."""
    frame = records.frame
    if not options.vessel:
        return records
    if "vessel_id" not in frame:
        frame = frame.assign(vessel_id=repeated(options.vessel, len(frame)))
        return replace(records, frame=frame, columns={"vessel_id": "(the setting)", **records.columns})
    if (frame["vessel_id"] != options.vessel).any():
        remedy, column = "Leave the vessel setting out", records.columns["vessel_id"]
        raise InputError("already names its vessels", remedy, file=frame["file"].iloc[0], column=column)
    return records


def _adapt(sheet: Sheet, columns: dict[str, Column], reading: Reading) -> None:
    """Say how a lone boat's track gets its id. Of AIS's heading and course, a track follows the course."""
    if (
        "vessel_id" not in columns
        and {"lon", "lat"} <= set(columns)
        and not getattr(reading.options, "vessel", None)
    ):
        one_boat = reading.remedy("vessel", "NAME")
        remedy = f"{reading.remedy('columns', 'vessel_id=HEADER')}. Is it one boat's track? {one_boat}"
        raise InputError(
            f"has no column for vessel_id; its columns are {listed(sheet.header)}", remedy, file=sheet.name
        )
    keys = [header_key(cell) for cell in sheet.header]
    if "cog" in keys and "heading" in columns and "heading" not in reading.options.columns:
        columns["heading"] = Column(keys.index("cog"), sheet.header[keys.index("cog")])


def _has_clock(records: Records, reading: Reading) -> bool:
    """Whether a batch shows times of day. Several pings of a vessel on bare dates are refused."""
    frame = records.frame.iloc[:_CLOCK_SAMPLE_ROWS]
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
    if (
        header_key(header) == "id"
        and not reading.options.columns
        and len(ids) >= _ENOUGH_IDS
        and ids.is_unique
    ):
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
            )
        )


def _complete(frame: pd.DataFrame) -> pd.DataFrame:
    columns = {name: frame[name] if name in frame else np.full(len(frame), np.nan) for name in COLUMNS}
    heading = np.asarray(columns["heading"])
    unknown = (heading < 0) | (heading > 360)  # such as the 511 of AIS
    if unknown.any():
        columns["heading"] = np.where(unknown, np.nan, heading)
    return pd.DataFrame({**columns, **({LABEL: frame[LABEL]} if LABEL in frame else {})}, copy=False)
