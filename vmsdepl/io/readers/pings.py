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
from vmsdepl.io.frame_provenance import hand_over, ledger_of, notes_in, resume
from vmsdepl.io.options import PingReadOptions, Reading, ReadOptions, zone_named
from vmsdepl.io.parsing.columns import Column, Field, header_key, listed
from vmsdepl.io.parsing.layouts import PING_LAYOUTS
from vmsdepl.io.parsing.table import Schema, iter_table
from vmsdepl.io.parsing.times import is_local_midnight
from vmsdepl.io.readers.catch_fields import GEAR
from vmsdepl.io.readers.ping_choice import GEARS_POOLED, SHIP_TYPE, Census, PingChoice
from vmsdepl.io.readers.towing_labels import LABEL, LABEL_FIELDS, Labeller
from vmsdepl.io.readers.vessels import VESSEL
from vmsdepl.io.records import Records, join_records, repeated
from vmsdepl.io.sources import Share, Source

if TYPE_CHECKING:
    import geopandas as gpd

COLUMNS = ["vessel_id", "time", "lon", "lat", "speed_kn", "heading", "file", "row"]

# fmt: off
_AVERAGE_SPEED_ALIASES = ("avg_speed", "average_speed", "mean_speed")
_ALIASES = {  # the other headers of each field, best first
    "time": (
        "date_time", "timestamp", "SI_TIME", "UTC_TIME", "POS_SENT_DATE", "POSITION_UTC_DATE", "BaseDateTime",
        "SI_DATIM", "position_time", "pos_time", "ping_time", "gps_time", "utc", "utc_date_time", "local_time",
        "Tidspunkt", "Klokkeslett", "tid", "t", "index time",
    ),
    "date": ("SI_DATE", "position_date", "utc_date", "local_date", "dato"),
    "lon": ("longitude", "long", "SI_LONG", "LON_GIS", "Lengdegrad", "x", "easting"),
    "lat": ("latitude", "SI_LATI", "LAT_GIS", "Breddegrad", "y", "northing"),
    "speed": (
        "speed", "sog", "SI_SP", "speed_over_ground", "vessel_speed", "spd", "knots", "Fart", *_AVERAGE_SPEED_ALIASES,
    ),
    "heading": ("SI_HE", "course", "cog", "course_over_ground", "bearing", "hdg", "avg_course", "Kurs"),
}
# fmt: on
_IN_KNOTS = {
    **Speed.factors,
    "knot": 1.0,
    "knop": 1.0,
    "mps": Speed.factors["m/s"],
    "kph": Speed.factors["km/h"],
    "mph": 1.609344 * Speed.factors["km/h"],  # kilometres in a mile
    "tenths": 0.1,
}
_IN_DEGREES = dict.fromkeys(("deg", "degrees", "°", "true"), 1.0)
_FASTEST_KN = 102.2  # the most that AIS can report
PING_FIELDS = (
    replace(VESSEL, aliases=(*VESSEL.aliases, "id"), on_missing="drop"),
    Field("time", "time", _ALIASES["time"], date_aliases=_ALIASES["date"], on_missing="drop", on_bad="drop"),
    Field("lon", "lon", _ALIASES["lon"], on_missing="drop", on_bad="drop"),
    Field("lat", "lat", _ALIASES["lat"], on_missing="drop", on_bad="drop"),
    Field(
        "speed_kn",
        aliases=_ALIASES["speed"],
        required=False,
        on_bad="keep",
        minimum=0,
        maximum=_FASTEST_KN,
        units=_IN_KNOTS,
    ),
    Field("heading", aliases=_ALIASES["heading"], required=False, on_bad="keep", units=_IN_DEGREES),
    Field(
        "type_of_mobile", "text", required=False
    ),  # in Danish AIS: Class A, Class B, Base Station and so on
    SHIP_TYPE,
    GEAR,
    *LABEL_FIELDS,
)
_CLOCK_SAMPLE_ROWS = 10_000  # of a batch, among which a time of day is sought
_ENOUGH_IDS = 20  # with fewer rows, ids that all differ could still be vessels
_ROUNDED_ID = r"\d[.,]\d+E\+\d\d"  # as a spreadsheet shows a long number


def iter_pings(
    source: Source, options: ReadOptions | None = None, *, one_gear: bool = False
) -> Iterator[Records]:
    """Pings in file order, in batches of up to a million rows, so that a file of any size passes.

    A frame has the :data:`COLUMNS`: times in UTC, positions in WGS84, and NaN for an unknown speed. It also
    has ``towing_label`` (1, 0, or NaN for unknown) if the settings ask for labels or the source has that column.
    Pings of several gears are pooled with a caution, or with ``one_gear`` refused until one is chosen.
    """
    ledger, settings = ledger_of(source), PingReadOptions.of(options)
    if ledger and isinstance(source, pd.DataFrame):
        return _batches_again(source, ledger, settings, one_gear=one_gear)
    return ping_batches(source, Reading(settings, "pings"), one_gear=one_gear)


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
    """What is wanted from a table of pings. It needs no column of vessels if a setting names the vessel."""
    vessel, *others = PING_FIELDS
    fields = [replace(vessel, required=not options.vessel), *others]
    return Schema(fields, PING_LAYOUTS, whole_rows=False, adapt=_find_ping_columns)


def ping_batches(
    source: Source,
    reading: Reading,
    *,
    one_gear: bool = False,
    share: Share | None = None,
    census: Census | None = None,
    labelling: PingReadOptions | None = None,
) -> Iterator[Records]:
    """The batches of a source, or of a ``share`` of it given the ``census`` of all.

    ``labelling`` holds the settings for towing labels, where they are not those of the ``reading``.
    """
    options = PingReadOptions.of(reading.options)
    schema = ping_schema(options)
    choice = PingChoice(source, schema, reading, one_gear, census)
    labeller = Labeller(labelling or options, reading)
    first_file, fields_found, has_times_of_day = "", set[str](), False
    for batch in iter_table(source, schema, reading, share):
        first_file = first_file or batch.frame["file"].cat.categories[0]
        fields_found.update(batch.columns)
        pings = _of_stated_vessel(batch, options)
        has_times_of_day = has_times_of_day or _shows_times_of_day(pings, reading)
        _check_ids(pings, reading)
        pings = labeller.apply(choice.apply(_without_non_pings(pings)))
        frame, averaged = _with_all_columns(pings.frame), _has_averaged_speeds(pings, options)
        yield replace(pings, frame=frame, averaged_speeds=averaged).noting(*reading.notes)
    choice.require_columns(first_file, fields_found)
    labeller.require_use(first_file)


def _batches_again(
    frame: pd.DataFrame, ledger: dict[str, Any], options: PingReadOptions, *, one_gear: bool
) -> Iterator[Records]:
    """The batches of a frame that :func:`read_pings` gave. It is already converted, so few settings still apply."""
    if one_gear and any(Caution.of(note).code == GEARS_POOLED for note in notes_in(ledger)):
        raise InputError("the pings are of several gears", "Choose one as read_pings(..., gear=...)")
    if options.towing_labels and LABEL not in frame:
        raise InputError("these pings were read without labels", "Give towing_labels to read_pings")
    averaged = ledger["averaged_speeds"] if options.averaged_speeds is None else options.averaged_speeds
    reading = Reading(PingReadOptions(averaged_speeds=averaged), "pings")
    # Haul times may still be applied, in the user's time zone.
    labelling = options.replace(towing_labels=None)
    return resume(frame, ledger, ping_batches(frame, reading, one_gear=one_gear, labelling=labelling))


def _of_stated_vessel(records: Records, options: PingReadOptions) -> Records:
    """The pings with the id that the ``vessel`` setting gives. It never picks one vessel out of a fleet."""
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


def _find_ping_columns(sheet: Sheet, columns: dict[str, Column], reading: Reading) -> None:
    """For ``Schema.adapt``: refuse a track that names no vessel, and prefer AIS's course to its heading."""
    has_vessel = "vessel_id" in columns or PingReadOptions.of(reading.options).vessel
    if not has_vessel and "lon" in columns and "lat" in columns:
        problem = f"has no column for vessel_id; its columns are {listed(sheet.header)}"
        name_column = reading.remedy("columns", "vessel_id=HEADER")
        name_boat = reading.remedy("vessel", "NAME")
        raise InputError(problem, f"{name_column}. Is it one boat's track? {name_boat}", file=sheet.name)
    keys = [header_key(cell) for cell in sheet.header]
    if "cog" in keys and "heading" in columns and "heading" not in reading.options.columns:
        columns["heading"] = Column(keys.index("cog"), sheet.header[keys.index("cog")])


def _shows_times_of_day(pings: Records, reading: Reading) -> bool:
    """Whether a batch has a time that is not midnight. Bare dates are refused if vessels have many pings a day."""
    frame = pings.frame.iloc[:_CLOCK_SAMPLE_ROWS]
    if not is_local_midnight(frame["time"], zone_named(reading.options.time_zone)).all():
        return True
    places = frame.drop_duplicates(["vessel_id", "time", "lon", "lat"])
    if places.duplicated(["vessel_id", "time"]).sum() > max(1, len(places) / 2):
        remedy = reading.remedy("columns", "time=HEADER", otherwise="Export the times too")
        file, column = frame["file"].iloc[0], pings.columns["time"]
        raise InputError("holds dates without times of day", remedy, file=file, column=column)
    return False


def _check_ids(pings: Records, reading: Reading) -> None:
    """Refuse ids that only number the rows, and note those that a spreadsheet may have rounded."""
    ids, header = pings.frame["vessel_id"], pings.columns["vessel_id"]
    is_guess = header_key(header) == "id" and not reading.options.columns
    if is_guess and len(ids) >= _ENOUGH_IDS and ids.is_unique:
        problem = "differs in every row, so it does not name the vessels"
        remedy = reading.remedy("columns", "vessel_id=HEADER")
        raise InputError(problem, remedy, file=pings.frame["file"].iloc[0], column=header)
    if ids.cat.categories.str.fullmatch(_ROUNDED_ID).any():
        finding = (
            f"Some ids in {header!r} are written like 3.67E+08. If a spreadsheet rounded them, "
            "different vessels now share one track."
        )
        reading.note(Caution("rounded-vessel-ids", Basis.INPUT, finding, "Export the ids as text."))


def _without_non_pings(pings: Records) -> Records:
    """Drop AIS messages from shore stations and buoys, and the position 0, 0 of a receiver that has no fix."""
    frame, faults = pings.frame, {}
    if "type_of_mobile" in frame:
        kinds = frame["type_of_mobile"]
        others = [kind for kind in kinds.cat.categories if not kind.lower().startswith("class")]
        faults["base station or other non-vessel"] = kinds.isin(others).to_numpy()
    faults["impossible position"] = (frame["lon"].to_numpy() == 0) & (frame["lat"].to_numpy() == 0)
    return pings.drop_each(faults)


def _has_averaged_speeds(pings: Records, options: PingReadOptions) -> bool:
    """As the setting says, or else as the header of the speeds does."""
    if options.averaged_speeds is not None:
        return options.averaged_speeds
    key = header_key(pings.columns.get("speed_kn", ""))
    return any(key.startswith(header_key(alias)) for alias in _AVERAGE_SPEED_ALIASES)


def _with_all_columns(frame: pd.DataFrame) -> pd.DataFrame:
    """Just the :data:`COLUMNS`, and the towing label if there is one."""
    columns = {name: frame[name] if name in frame else np.full(len(frame), np.nan) for name in COLUMNS}
    heading = np.asarray(columns["heading"])
    is_code = (heading < 0) | (heading > 360)  # for no heading, such as the 511 of AIS
    if is_code.any():
        columns["heading"] = np.where(is_code, np.nan, heading)
    if LABEL in frame:
        columns[LABEL] = frame[LABEL]
    return pd.DataFrame(columns, copy=False)
