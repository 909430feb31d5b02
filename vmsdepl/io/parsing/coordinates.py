"""Longitudes and latitudes: signs and letters, degrees and minutes, and other reference systems."""

import math
import re
from typing import Any

import numpy as np

from vmsdepl.io.parsing.numbers import parse_number, tidy

_LETTERS = {"lon": "EW", "lat": "NS"}
# Decimals to which the result of arithmetic on a coordinate is rounded, to remove floating-point error.
_MINUTE_DECIMALS, _DEGREE_DECIMALS = 9, 12
# As 63°30'15"W, W063 30.25 or -63:30:15. The side is a sign or letter before, or a letter after.
_PARTS = re.compile(
    r"(?P<before>[-+NSEW]?) ?(?P<degrees>[\d.,]+)"
    r"(?:(?:[°D:] ?| °? ?|-)(?P<minutes>[\d.,]+)(?:(?:['’′M:] ?| |-)(?P<seconds>[\d.,]+))?)?"
    r"[ °'’′\"”]*(?P<after>[NSEW]?)"
)


def unpack(packed: Any, encoding: str) -> Any:
    """Degrees from a number or an array in DDMM.m, DDMMSS or DD.MM; NaN where minutes or seconds reach 60.

    >>> round(float(unpack(4404.7, "ddmm")), 6), float(unpack(-633000, "ddmmss")), float(unpack(4475, "ddmm"))
    (44.078333, -63.5, nan)
    """
    if encoding == "degrees":
        return packed
    with np.errstate(invalid="ignore", over="ignore"):
        ddmm, seconds = np.abs(packed), 0
        if encoding == "dd.mm":
            ddmm = np.round(ddmm * 100, _MINUTE_DECIMALS)
        elif encoding == "ddmmss":
            ddmm, seconds = np.divmod(ddmm, 100)
        degrees, minutes = np.divmod(ddmm, 100)
    value = np.copysign(degrees + minutes / 60 + seconds / 3600, packed)
    return np.where((minutes < 60) & (seconds < 60), value, np.nan)


def parse_coordinate(text: str, mark: str, axis: str, encoding: str = "degrees", unsigned: int = 1) -> float:
    """Degrees from text with a hemisphere letter or with minutes; NaN if it is no such thing.

    ``unsigned`` is the sign of a value that shows none.

    >>> parse_coordinate("63°30.0'W", ".", "lon"), parse_coordinate("N45 33", ".", "lat")
    (-63.5, 45.55)
    """
    parts = _PARTS.fullmatch(tidy(text).upper())
    if not parts:
        return math.nan
    side = parts["before"] + parts["after"]
    if side not in ("", "+", "-", *_LETTERS[axis]):
        return math.nan
    texts = [part for part in parts.group("degrees", "minutes", "seconds") if part]
    numbers = [parse_number(part, _mark_in(part) or mark) for part in texts]
    # Only the last part may have decimals.
    if any(not part.isdigit() for part in texts[:-1]) or any(number >= 60 for number in numbers[1:]):
        return math.nan
    if len(numbers) == 1:
        degrees = float(unpack(numbers[0], encoding))
    else:
        degrees = sum(number / 60**n for n, number in enumerate(numbers))
    if not side:
        return unsigned * degrees
    return -degrees if side in ("-", "W", "S") else degrees


def _mark_in(text: str) -> str | None:
    return next((mark for mark in ",." if mark in text), None)


def to_degrees(x: np.ndarray, y: np.ndarray, crs: Any) -> tuple[np.ndarray, np.ndarray]:
    """WGS84 longitudes and latitudes from positions in ``crs``; None is WGS84."""
    if crs is None:
        return x, y
    import pyproj

    if pyproj.CRS(crs).equals("EPSG:4326", ignore_axis_order=True):
        return x, y
    lon, lat = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform(x, y)
    return np.asarray(lon), np.asarray(lat)


def wrap_longitudes(lon: np.ndarray) -> np.ndarray:
    """Longitudes of 0 to 360, east or west, as -180 to 180. Those beyond stay, to be found impossible."""
    if not len(lon) or (lon.min() >= -180 and lon.max() <= 180):
        return lon
    beyond = np.flatnonzero((np.abs(lon) > 180) & (np.abs(lon) <= 360))
    wrapped = lon.copy()
    wrapped[beyond] = np.round(lon[beyond] - np.copysign(360, lon[beyond]), _DEGREE_DECIMALS)
    return wrapped
