"""The area that each tow swept: as stated, or from its length and its gear's width, and over all its dredges."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.guards.wording import file_of
from vmsdepl.io.readers.row_meanings import as_understood, is_one_of
from vmsdepl.io.readers.survey.fields import AMOUNTS, NUMBERS, SWEPT, WEIGHTS
from vmsdepl.io.readers.survey.tow_keys import KEY
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import present

BY_LENGTH = "_length_times_width"  # the swept area again, in km², to check a stated one by
_WIDEST_GEAR_M = 500  # a larger width is in some other unit
_PORT = r"port(side)?|ps?|bb|left|b[aâ]bor(do?)?|bagbord|ba[ck]+bo+rd|bakborði|bombordo"
_STARBOARD = r"starboard|stbd?|sb?|right|tribordo?|estribor|estibordo|st(yr|uur|euer)bo+rd|stjórnborði"


def with_swept_area(tows: Records, gear_width_m: float | None) -> Records:
    """With ``tow length × gear width`` wherever no swept area is stated. An area of zero becomes blank.

    ``gear_width_m`` is the user's, for tows that have no width of their own.
    """
    frame = tows.frame
    if gear_width_m and ("tow_length_m" not in frame or SWEPT in frame):
        problem = "has no tow_length, or has swept areas or densities, so --survey-gear-width has no use"
        remedy = "Map it as --columns tow_length=HEADER, or leave the width out"
        raise InputError(problem, remedy, file=file_of(frame))
    if "tow_length_m" in frame:
        by_length = frame["tow_length_m"] * _widths_m(frame, gear_width_m) / M2_PER_KM2
        frame = frame.assign(**{SWEPT: frame.get(SWEPT, by_length).fillna(by_length), BY_LENGTH: by_length})
    if SWEPT in frame:
        frame = frame.assign(**{SWEPT: frame[SWEPT].where(frame[SWEPT] > 0)})
    return replace(tows, frame=frame)


def _widths_m(frame: pd.DataFrame, default_m: float | None) -> pd.Series:
    """Each row's gear width, blank if it is impossible. Refuses a table that needs widths and has no good ones."""
    widths = frame.get("gear_width_m", pd.Series(np.nan, frame.index)).fillna(default_m or np.nan)
    too_wide = widths > _WIDEST_GEAR_M
    if SWEPT not in frame and widths.isna().all():
        problem = "has tow lengths but no gear_width"
        raise InputError(problem, "Give --survey-gear-width 8ft", file=file_of(frame))
    if SWEPT not in frame and widths.median() > _WIDEST_GEAR_M:
        refuse(frame, too_wide, "gear_width", "no survey gear is this wide", "Check its unit")
    return widths.mask(too_wide)


def with_dredge_column(records: Records) -> Records:
    """With a column ``dredge``, if an unread column holds only port and starboard."""
    for header, cells in records.unread_in(records.frame).items():
        is_port = is_one_of(cells, _PORT)
        if not is_port.any():
            continue
        is_starboard = is_one_of(cells, _STARBOARD)
        if is_starboard.any() and (is_port | is_starboard).all():
            frame = records.frame.drop(columns=header, errors="ignore").assign(dredge=cells)
            mapped = replace(records, frame=frame, columns={**records.columns, "dredge": str(header)})
            return as_understood(mapped, [str(header)])
    return records


def with_dredges_added(tows: Records) -> Records:
    """Where a tow has rows for several dredges, each of which swept its own ground, with the area of all of them.

    A stated density is scaled by its dredge's share of that area, so that the rows of a tow add up to their mean.
    A dredge whose catch is all blank did not fish, and adds no area.
    """
    frame = tows.frame
    if "dredge" not in frame or frame.groupby(KEY)["dredge"].nunique().max() < 2:
        return tows
    amounts = frame.filter(AMOUNTS)
    has_amount = amounts.notna().any(axis=1) | amounts.empty  # they are empty if the catches are kept apart
    dredge_fished = has_amount.groupby([frame[KEY], frame["dredge"].fillna("")]).transform("any")
    adds_area = dredge_fished & ~frame.duplicated([KEY, "dredge"])
    dredge_area = frame.get(SWEPT, pd.Series(1.0, frame.index))
    tow_area = dredge_area.where(adds_area, 0).groupby(frame[KEY]).transform("sum", skipna=False)
    columns = {name: frame[name] * dredge_area / tow_area for name in present(frame, [NUMBERS, WEIGHTS])}
    if BY_LENGTH in frame:
        columns[BY_LENGTH] = frame[BY_LENGTH] * tow_area / dredge_area
    if SWEPT in frame:
        columns[SWEPT] = tow_area.where(tow_area > 0)
    caution = Caution(
        "dredge-areas-added",
        Basis.INPUT,
        f"The column {tows.columns['dredge']!r} names the dredges of a tow. Each row's swept area was taken as "
        "that of its own dredge, and they were added.",
        "If each row has the area of the whole tow, leave that column unread with --columns dredge=",
    )
    return replace(tows, frame=frame.assign(**columns)).noting(caution)
