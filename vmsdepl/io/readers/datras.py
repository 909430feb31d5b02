"""The codes of ICES's trawl survey database, DATRAS, that change what a haul's counts mean."""

from dataclasses import replace

import pandas as pd

from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.readers.row_meanings import as_used
from vmsdepl.io.records import Records

FISHED = "_share_fished"  # of the time that a haul's counts are raised to
_DATA_TYPES = ("C", "P", "R", "S")


def with_datras_codes(hauls: Records) -> Records:
    """A ``HaulVal`` of I makes a haul void. Under a ``DataType`` of C, its counts are for an hour of fishing."""
    unread = hauls.unread_in(hauls.frame)
    cells = {header_key(str(header)): values.str.upper() for header, values in unread.items()}
    frame = hauls.frame
    if "haulval" in cells and "void" not in frame:
        frame = frame.assign(void=cells["haulval"] == "I")
    hourly = cells.get("datatype", pd.Series("", frame.index)) == "C"
    if hourly.any() and cells["datatype"].isin(_DATA_TYPES).mean() > 0.5:
        problem = "C means counts for an hour, and there is no column HaulDur to say how long the haul was"
        refuse(frame, hourly & ("hauldur" not in cells), "DataType", problem, "Add it, in minutes")
        minutes = pd.to_numeric(cells["hauldur"], errors="coerce")
        frame = frame.assign(**{FISHED: (minutes.where(minutes > 0) / 60).where(hourly, 1.0)})
        return as_used(replace(hauls, frame=frame), ["HaulVal", "DataType"])
    return as_used(replace(hauls, frame=frame), ["HaulVal"])
