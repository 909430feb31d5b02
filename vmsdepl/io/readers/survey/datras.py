"""The codes of ICES's trawl survey database, DATRAS, that change what a haul's counts mean."""

from dataclasses import replace

import pandas as pd

from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.readers.row_meanings import as_understood
from vmsdepl.io.records import Records

SHARE_FISHED = "_share_fished"  # the haul's duration over the time that its counts were raised to
_DATA_TYPES = ("C", "P", "R", "S")
_MINUTES_PER_HOUR = 60


def with_datras_codes(hauls: Records) -> Records:
    """With ``void`` where ``HaulVal`` is I, and ``SHARE_FISHED`` where a ``DataType`` of C gives counts per hour."""
    if not {"haulval", "datatype"} & set(map(header_key, hauls.unread_headers)):
        return hauls
    frame, understood = hauls.frame, ["HaulVal"]
    codes = {header_key(str(header)): cells.str.upper() for header, cells in hauls.unread_in(frame).items()}
    if "haulval" in codes and "void" not in frame:
        frame = frame.assign(void=codes["haulval"] == "I")
    data_types = codes.get("datatype", pd.Series("", frame.index))
    is_hourly = data_types == "C"
    if is_hourly.any() and data_types.isin(_DATA_TYPES).mean() > 0.5:  # else it is some other DataType
        if "hauldur" not in codes:
            problem = (
                "C means counts for an hour, and there is no column HaulDur to say how long the haul was"
            )
            refuse(frame, is_hourly, "DataType", problem, "Add it, in minutes")
        minutes = pd.to_numeric(codes["hauldur"], errors="coerce")
        hours = minutes.where(minutes > 0) / _MINUTES_PER_HOUR
        frame = frame.assign(**{SHARE_FISHED: hours.where(is_hourly, 1.0)})
        understood.append("DataType")
    return as_understood(replace(hauls, frame=frame), understood)
