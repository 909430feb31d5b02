"""From the rows of a catch to densities: raised from subsamples, and divided by the area swept."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.formatting import counted, listed
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.readers.datras import FISHED
from vmsdepl.io.readers.survey_agreement import disagreement
from vmsdepl.io.readers.survey_fields import NUMBERS, WEIGHTS
from vmsdepl.io.readers.survey_keys import CLASSES, KEY
from vmsdepl.io.records import Records

AMOUNTS = ("catch", "catch_kg", NUMBERS, WEIGHTS)
SWEPT = "swept_area_km2"
BY_LENGTH = "_length_times_width"  # the swept area again, in km², to check it by
_WIDEST_GEAR_M = 500
_FACTOR_TOLERANCE = 0.05  # by which a raising factor may differ from the inverse of its subsample fraction


def with_swept_area(tows: Records, gear_width_m: float | None) -> Records:
    """``tow length × gear width``, where no swept area is given. An area of zero is no area."""
    frame = tows.frame
    file = frame.file.iloc[0]
    if gear_width_m and ("tow_length_m" not in frame or SWEPT in frame):
        problem = "has no tow_length, or has swept areas or densities, so --survey-gear-width has no use"
        raise InputError(problem, "Map it as --columns tow_length=HEADER, or leave the width out", file=file)
    if "tow_length_m" in frame:
        width = frame.get("gear_width_m", pd.Series(np.nan, frame.index)).fillna(gear_width_m or np.nan)
        if SWEPT not in frame:
            if width.isna().all():
                raise InputError(
                    "has tow lengths but no gear_width", "Give --survey-gear-width 8ft", file=file
                )
            if width.median() > _WIDEST_GEAR_M:
                refuse(
                    frame,
                    width > _WIDEST_GEAR_M,
                    "gear_width",
                    "no survey gear is this wide",
                    "Check its unit",
                )
        by_length = frame.tow_length_m * width.where(width <= _WIDEST_GEAR_M) / M2_PER_KM2
        frame = frame.assign(**{SWEPT: frame.get(SWEPT, by_length).fillna(by_length), BY_LENGTH: by_length})
    if SWEPT in frame:
        frame = frame.assign(**{SWEPT: frame[SWEPT].where(frame[SWEPT] > 0)})
    return replace(tows, frame=frame)


def with_dredges_added(tows: Records) -> Records:
    """Where a tow has rows for several dredges, each swept its own ground: areas add, and densities average."""
    frame = tows.frame
    if "dredge" not in frame or frame.groupby(KEY).dredge.nunique().max() < 2:
        return tows
    dredges = [frame[KEY], frame.dredge.fillna("")]
    amounts = frame.filter(AMOUNTS)
    fished = amounts.notna().any(axis=1).groupby(dredges).transform("any") | amounts.empty
    is_first = ~frame.duplicated([KEY, "dredge"]) & fished
    own = frame.get(SWEPT, pd.Series(1.0, frame.index))
    whole = own.where(is_first, 0).groupby(frame[KEY]).transform("sum", skipna=False)
    changed = {name: frame[name] * own / whole for name in frame.filter([NUMBERS, WEIGHTS])}
    changed |= {name: frame[name] * whole / own for name in frame.filter([BY_LENGTH])}
    changed |= {SWEPT: whole.where(whole > 0)} if SWEPT in frame else {}
    caution = Caution(
        "dredge-areas-added",
        Basis.INPUT,
        f"The column {tows.columns['dredge']!r} names the dredges of a tow. Each row's swept area was taken as "
        "that of its own dredge, and they were added.",
        "If each row has the area of the whole tow, leave that column unread with --columns dredge=",
    )
    return replace(tows, frame=frame.assign(**changed)).noting(caution)


def raising_factors(parts: pd.DataFrame) -> pd.Series:
    """What each row's catch is multiplied by, for its subsample; blank where no factor or fraction is given."""
    blank = pd.Series(np.nan, parts.index)
    share, factor = parts.get("subsample_fraction", blank), parts.get("raising_factor", blank)
    refuse(
        parts,
        (share == 0) & (parts.get("catch", 1) != 0),
        "subsample_fraction",
        "a subsample must be above zero",
        "Correct it",
    )
    clash = (factor * share - 1).abs() > _FACTOR_TOLERANCE
    refuse(parts, clash, "raising_factor", "this is not 1 / subsample_fraction", "Give one of the two")
    return factor.fillna(1 / share.where(share > 0))


def blank_factors(catches: Records, amount: str) -> list[Caution]:
    """A blank factor is taken as 1. That is in doubt if other rows write 1, or if larger catches were subsampled.

    The effect is what the total would gain if the rows in doubt had the typical factor of the subsampled ones.
    """
    frame, written = catches.frame, catches.as_read
    factors = raising_factors(frame)
    subsampled, raised = factors > 1, frame[amount] * factors.fillna(1)
    if not subsampled.any() or written is None:
        return []
    columns = written.filter(["subsample_fraction", "raising_factor"])
    least_in_doubt = 0 if (columns == 1).any(axis=None) else raised[subsampled].median()
    in_doubt = factors.isna() & (raised > least_in_doubt)
    if not in_doubt.any():
        return []
    first = frame[in_doubt].iloc[0]
    return [
        Caution(
            "catch-in-doubt",
            Basis.INPUT,
            f"The column {catches.columns[columns.columns[0]]!r} is blank in {counted(in_doubt.sum(), 'row')} with a "
            f"catch (the first is row {first['row']} of {first['file']}), and was taken as 1 there.",
            "Fill it in. If a blank means that the whole catch was counted, give --accept whole-tows.",
            effect=raised[in_doubt].sum() * (factors[subsampled].median() - 1) / raised.sum(),
        )
    ]


def as_densities(rows: pd.DataFrame, headers: Mapping[str, str]) -> tuple[pd.DataFrame, list[Caution]]:
    """Each row's animals and kg for a km² swept, ``catch × raising factor / swept area``.

    A density that the file gives is used, unless it is blank or zero beside a catch.
    """
    parts, notes = rows.copy(), []
    factor = raising_factors(parts).fillna(1) * parts.get(FISHED, 1.0)
    for catch, density in (("catch", NUMBERS), ("catch_kg", WEIGHTS)):
        if catch not in parts or SWEPT not in parts:
            continue
        parts[catch] *= factor
        worked_out = parts[catch] / parts[SWEPT]
        stated = parts.get(density, worked_out)
        parts[density] = stated.mask(stated.isna() | ((stated == 0) & (worked_out > 0)), worked_out)
        if density in rows and f"raw_{density}" not in rows:  # those that correct wrote are meant to differ
            own, other = (
                repr(headers.get(density, density)),
                f"{headers.get(catch, catch)!r} over the swept area",
            )
            remedy = f"Leave the wrong one unread, with --columns {density}= or with --columns {catch}="
            notes += disagreement(parts, parts[density], worked_out, (own, other), remedy)
            notes += disagreement(parts, parts[density], stated, (other, own), remedy)
    if SWEPT in parts and parts[KEY].duplicated().any():
        areas = parts.groupby([KEY, *parts.filter(CLASSES)], dropna=False)[SWEPT].transform("nunique")
        remedy = (
            "If each row is of one dredge, map the column that names it as --columns dredge=HEADER. Otherwise "
            "give each row the whole tow's area, or give separate tows separate ids"
        )
        refuse(parts, areas > 1, SWEPT, "the rows of this tow have different swept areas", remedy)
    return parts, notes


def counted_from_weights(parts: pd.DataFrame) -> tuple[pd.DataFrame, list[Caution]]:
    """A catch that was weighed but not counted takes the mean weight of those that were both.

    That mean is its stratum's if there is one, and always its own species' and size's. With none, the count
    is blank.
    """
    if NUMBERS not in parts or WEIGHTS not in parts:
        return parts, []
    parts = parts.assign(**{WEIGHTS: parts[WEIGHTS].mask(parts[WEIGHTS].isna() & (parts[NUMBERS] == 0), 0)})
    uncounted = (parts[WEIGHTS] > 0) & ~(parts[NUMBERS] > 0)
    if not uncounted.any():
        return parts, []
    if not (parts[NUMBERS] > 0).any():
        return parts.drop(columns=[NUMBERS, "catch"], errors="ignore"), []
    both = parts[[NUMBERS, WEIGHTS]].where((parts[NUMBERS] > 0) & (parts[WEIGHTS] > 0), 0, axis=0)
    per_kg = pd.Series(np.nan, parts.index)
    for wider in (["year", "stratum"], ["year"], []):
        pools = [np.zeros(len(parts)), *(parts[name] for name in parts.filter([*CLASSES, *wider]))]
        sums = both.groupby(pools, dropna=False).transform("sum")
        per_kg = per_kg.fillna(sums[NUMBERS] / sums[WEIGHTS])
    parts[NUMBERS] = parts[NUMBERS].mask(uncounted, parts[WEIGHTS] * per_kg)
    if "catch" in parts and SWEPT in parts:
        parts["catch"] = parts.catch.mask(uncounted, parts[NUMBERS] * parts[SWEPT])
    rows = parts[uncounted]
    places = listed(rows.row)
    return parts, [
        Caution(
            "weighed-not-counted",
            Basis.PUBLIC,
            f"{len(rows):,} catches were weighed but not counted (rows {places} of {rows.file.iloc[0]}). They "
            "are not zeros: each count is its weight over the mean weight of the animals that were counted.",
            "The interval does not allow for that; fill in the counts if they exist.",
        )
    ]


def added_up(tows: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """The tows with the sums of their parts; one with no part caught nothing."""
    sums = parts.groupby(KEY)[list(parts.filter(AMOUNTS))].sum(skipna=False)
    return tows.assign(**{name: sums[name].reindex(tows[KEY], fill_value=0.0).to_numpy() for name in sums})
