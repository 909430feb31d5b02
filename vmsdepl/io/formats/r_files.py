"""Data frames that R saved with ``save`` or ``saveRDS``. Nothing in the file is run."""

import hashlib
import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from zoneinfo import available_timezones

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from vmsdepl.core.errors import InputError, import_extra
from vmsdepl.core.times import DAY_S, HOUR_S, WEEK_S
from vmsdepl.io.formats.frames import frame_sheet
from vmsdepl.io.formats.sheet import Score, Sheet, best_part
from vmsdepl.io.formats.text_streams import TextFile, damaged

_SECONDS = {"secs": 1, "mins": 60, "hours": HOUR_S, "days": DAY_S, "weeks": WEEK_S}  # in each of R's units
_MOST_SECONDS = 1e11  # from 1970, about 3,000 years; a time beyond is taken as missing
# The frames of the last file, by its digest and the encoding that it was read in.
_LAST_PARSED: dict[tuple[str, str | None], dict[str, pd.DataFrame]] = {}


def is_r_file(start: bytes) -> bool:
    """Whether these are the first bytes of such a file, once decompressed."""
    return re.match(rb"RD[XA][23]\n|X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}", start) is not None


def r_sheet(file: TextFile, score: Score) -> Sheet:
    """The data frame that the user names, or the one that has the wanted columns."""
    frames, wanted = _frames(file), file.reading.options.sheet
    if not frames:
        raise InputError("holds no data frame", "In R, save as.data.frame() of the table", file=file.name)
    if wanted is not None and wanted not in frames:
        remedy = file.reading.remedy("sheet", *frames) if any(frames) else "Leave sheet out"
        raise InputError(f"has no data frame {wanted!r}", remedy, file=file.name)
    scores = {name: score(list(frame.columns)) for name, frame in frames.items()}
    name = wanted or best_part(scores, "data frames", file.reading, file.name)
    sheets = {title: frame_sheet(frame, file.name) for title, frame in frames.items()}
    return replace(sheets[name], part=name, siblings=tuple(sheets.values()))


def _frames(file: TextFile) -> dict[str, pd.DataFrame]:
    """Parsing is slow, and one file is often opened for several inputs, so the last one is remembered."""
    content = file.whole_bytes()
    key = (hashlib.sha256(content).hexdigest(), file.reading.options.encoding)
    if (frames := _LAST_PARSED.get(key)) is None:
        _LAST_PARSED.clear()
        frames = _LAST_PARSED[key] = _parse(content, file)
    return frames


def _parse(content: bytes, file: TextFile) -> dict[str, pd.DataFrame]:
    rdata = import_extra("rdata", "r")
    # For each of R's classes, a function of an object's values and its attributes.
    constructors = {
        "data.frame": _frame,
        "factor": _factor,
        "POSIXct": _times,
        "POSIXlt": _listed_times,
        "Date": lambda days, _: _stamps(_floats(days) * _SECONDS["days"]),
        "difftime": _durations,
        "ITime": lambda seconds, _: pd.to_timedelta(_floats(seconds), "s"),
        "integer64": _long_integers,
        "sfc": _points,
    }
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of each class that it has no constructor for
            parsed = rdata.parser.parse_data(content)
            saved = rdata.conversion.convert(
                parsed, constructors, default_encoding=file.reading.options.encoding
            )
    except Exception as error:  # the library raises whatever the damage leads to
        raise damaged(file.name, error) from None
    named = saved if isinstance(saved, Mapping) else {"": saved}  # saveRDS stores one object, with no name
    return {str(name): value for name, value in named.items() if isinstance(value, pd.DataFrame)}


def _frame(columns: Any, _: Mapping[str, Any]) -> pd.DataFrame:
    """Lists and matrices within a data frame are left out. Points become its geometry."""
    table = {}
    for name, values in columns.items() if isinstance(columns, Mapping) else ():
        if getattr(values, "ndim", None) != 1:
            continue
        if isinstance(values, np.ma.MaskedArray):
            values = pd.Series(values.data).convert_dtypes().mask(np.ma.getmaskarray(values))
        elif isinstance(values, np.ndarray) and values.dtype.kind in "OSU":
            values = pd.array([_text(cell) for cell in values.tolist()], "str")
        table[str(name)] = values
    shapes = [name for name, values in table.items() if str(values.dtype) == "geometry"]
    if not shapes:
        return pd.DataFrame(table)
    import geopandas as gpd

    return gpd.GeoDataFrame(table, geometry=shapes[0])


def _text(cell: Any) -> str | None:
    """Older R on Windows saved text with no word of its encoding."""
    if not isinstance(cell, bytes):
        return cell
    try:
        return cell.decode()
    except UnicodeDecodeError:
        return cell.decode("cp1252", "replace")


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(values, float), np.nan)


def _factor(codes: Any, attributes: Mapping[str, Any]) -> ExtensionArray:
    """R numbers the levels from 1, which leaves 0 for a missing value."""
    levels = np.array([None, *map(_text, attributes["levels"].tolist())], object)
    return pd.array(levels[np.ma.filled(codes, 0)], "str")


def _durations(values: Any, attributes: Mapping[str, Any]) -> pd.TimedeltaIndex:
    return pd.to_timedelta(_floats(values) * _SECONDS[attributes["units"][0]], "s")


def _stamps(seconds: np.ndarray) -> pd.DatetimeIndex:
    """Times with no zone, from seconds since 1970."""
    known = np.abs(seconds) < _MOST_SECONDS
    moments = np.where(known, np.round(seconds * 1e6), 0).astype(np.int64).view("M8[us]")
    return pd.DatetimeIndex(moments).where(known)


def _times(seconds: Any, attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    """R holds the moment in UTC. Its zone matters only for telling the date."""
    times = _stamps(_floats(seconds)).tz_localize("UTC")
    try:
        return times.tz_convert(str(attributes.get("tzone", [""])[0]) or _zone_of_midnights(times))
    except (KeyError, ValueError):
        return times


def _zone_of_midnights(times: pd.DatetimeIndex) -> str:
    """A zone in which all the times are midnight, or else UTC.

    R saves a date with no zone as the midnight of its own machine. Noon in UTC is left alone, being more often
    meant as noon than as New Zealand's midnight.
    """
    distinct = times.dropna().unique()
    hours = set((distinct - distinct.normalize()) / pd.Timedelta(hours=1))
    # The midnights of one zone fall at one hour of UTC, or at two where there is summer time.
    if len(hours) > 2 or hours <= {0} or hours == {12}:
        return "UTC"
    # Midnight comes at the same moment in zones on either side of the date line, a day apart. Of such zones, these
    # two have the most people, and so are tried first.
    for zone in ("Pacific/Auckland", "Pacific/Honolulu", *sorted(available_timezones())):
        local = distinct.tz_convert(zone).tz_localize(None)
        if "/" in zone and (local == local.normalize()).all():
            return zone
    return "UTC"


def _listed_times(parts: Mapping[str, Any], attributes: Mapping[str, Any]) -> pd.DatetimeIndex:
    """What ``strptime`` gives: the clock's reading, in a zone if it names one."""
    year, month, day, hour, minute, second = (
        _floats(parts[key]) for key in ("year", "mon", "mday", "hour", "min", "sec")
    )
    days = pd.to_datetime(
        pd.DataFrame({"year": year + 1900, "month": month + 1, "day": day}), errors="coerce"
    )
    times = pd.DatetimeIndex(days + pd.to_timedelta(hour * HOUR_S + minute * 60 + second, "s"))
    zone = str(attributes.get("tzone", [""])[0])
    return (
        times.tz_localize(zone, ambiguous=_floats(parts["isdst"]) > 0, nonexistent="NaT") if zone else times
    )


def _long_integers(values: Any, _: Mapping[str, Any]) -> ExtensionArray:
    """R's bit64 package keeps each integer in the bits of a double, and the least integer means missing."""
    numbers = np.asarray(values, np.float64).view(np.int64)
    return pd.arrays.IntegerArray(numbers, numbers == np.iinfo(np.int64).min)


def _points(shapes: Any, attributes: Mapping[str, Any]) -> ExtensionArray | None:
    """The geometry of an sf table, if it is points."""
    if "sfc_POINT" not in attributes["class"]:
        return None
    import geopandas as gpd

    x, y = np.array([np.asarray(point)[:2] for point in shapes]).reshape(-1, 2).T
    crs = next(
        (attributes["crs"][key][0] for key in ("wkt", "proj4string") if key in attributes["crs"]), None
    )
    return gpd.points_from_xy(x, y, crs=None if crs is None else str(crs))
