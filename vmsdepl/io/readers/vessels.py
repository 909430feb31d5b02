"""A table of vessels and the width of their gear."""

import warnings
from dataclasses import replace

import pandas as pd

from vmsdepl.core.cautions import Caution
from vmsdepl.core.errors import InputError, VmsdeplWarning
from vmsdepl.core.units import METRES_PER_FOOT, Length
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.parsing.table import read_table
from vmsdepl.io.records import Records
from vmsdepl.io.sources import Source

# The best ids come first: a name may be shared, or typed in several ways.
_VESSEL_ALIASES = (
    "VE_REF", "DOCNUM", "VESSEL_PERMIT", "VR_NUMBER", "mmsi", "vessel", "vid", "vessel_no", "vessel_number",
    "vessel_code", "permit", "permit_number", "cfr", "ssvid", "boat_id", "boat", "ship_id", "ship", "imo",
    "call_sign", "ircs", "Radiokallesignal (ERS)", "Radiokallesignal", "RC", "vessel_name",
)  # fmt: skip
VESSEL = Field("vessel_id", "text", _VESSEL_ALIASES)
GEAR_WIDTH = Field(
    "gear_width_m",
    aliases=("gear_width", "dredge_width", "total_dredge_width", "LE_WIDTH"),
    required=False,
    minimum=0.01,
    maximum=1000,
    # A remedy offers the first few units.
    units={
        "m": 1.0,
        "ft": METRES_PER_FOOT,
        **Length.factors,
        "metres": 1.0,
        "meters": 1.0,
        "feet": METRES_PER_FOOT,
    },
    needs_unit=True,
)


def read_vessels(source: Source, options: ReadOptions | None = None) -> pd.DataFrame:
    """Each vessel's ``gear_width_m``: the total of all that it tows at once.

    The unit is in the header (``gear_width_ft``) or in each value (``30ft``).

    >>> read_vessels(pd.DataFrame({"vessel_id": ["007"], "gear_width": ["30ft"]}))
      vessel_id  gear_width_m
    0       007         9.144
    """
    records = load_vessels(source, options)
    has_lost_rows = not records.dropped["reason"].isin(records.on_purpose).all()
    for note in map(Caution.of, records.warnings()):
        # A garbled id would match no track, and a lost row leaves its vessel with the usual width.
        if note.code == "encoding-guessed" or (note.code == "rows-dropped" and has_lost_rows):
            warnings.warn(note, VmsdeplWarning, stacklevel=2)
    return records.frame[["vessel_id", "gear_width_m"]]


def load_vessels(source: Source, options: ReadOptions | None = None) -> Records:
    """The table of :func:`read_vessels`, with the account of how it was read."""
    width = replace(
        GEAR_WIDTH, aliases=(*GEAR_WIDTH.aliases, "width"), required=True, on_missing="drop", on_bad="drop"
    )
    vessel = replace(VESSEL, aliases=(*VESSEL.aliases, "id"))
    records = read_table(source, [vessel, width], options, prefix="vessels")
    records = records.leave_out(records.frame.duplicated(["vessel_id", "gear_width_m"]), "repeated vessel")
    frame = records.frame
    twice = frame[frame["vessel_id"].duplicated()]
    if len(twice):
        second = twice.iloc[0]
        problem = f"vessel {second['vessel_id']!r} has two gear widths"
        raise InputError(
            problem, "Give one row a vessel, with its total width", file=second["file"], row=second["row"]
        )
    return records
