"""Puts logged tows into the groups whose efficiencies are to be compared."""

import geopandas as gpd
import pandas as pd

from vmsdepl.catches.tow_logs.tow_log import TowLog
from vmsdepl.core.errors import InputError
from vmsdepl.tracks.study_area import in_degrees, inside


def label_tows(log: TowLog, regions: gpd.GeoDataFrame | None, by: str | None) -> pd.Series | None:
    """The name of the first region that holds each tow's midpoint, or else the log's column ``by``."""
    if regions is None:
        return None if by is None else _column(log.frame, by, "the tow log")
    text_columns = regions.select_dtypes(include=["object", "str"]).columns
    numbered = pd.Series([f"region {number + 1}" for number in range(len(regions))])
    names = _column(regions, by or text_columns[0], "the regions") if by or len(text_columns) else numbered
    lon, lat = log.projection.inverse(log.frame["x"], log.frame["y"])
    labels = pd.Series(None, log.frame.index, dtype="str")
    for name, shape in zip(names, in_degrees(regions), strict=True):
        labels[labels.isna() & inside(shape, lon, lat)] = name
    return labels


def _column(frame: pd.DataFrame, name: str, what: str) -> pd.Series:
    """A column as text, in any letter case. The user's own is preferred to one of that name that was added."""
    headers = {str(header).strip().lower(): header for header in frame.columns}
    wanted = name.strip().lower()
    header = headers.get(f"{wanted} (log)", headers.get(wanted))
    if header is None:
        raise InputError(f"there is no column {name!r} in {what}", "Give --by one of its headers")
    return frame[header].astype("str").replace("", None)
