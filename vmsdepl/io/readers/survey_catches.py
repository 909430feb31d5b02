"""From the rows of a catch to densities: raised from subsamples, and divided by the area swept."""

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.readers.survey_fields import NUMBERS, WEIGHTS
from vmsdepl.io.readers.survey_keys import CLASSES, KEY

AMOUNTS = ("catch", "catch_kg", NUMBERS, WEIGHTS)
_SWEPT = "swept_area_km2"
_WIDEST_GEAR_M = 500


def with_swept_area(tows: pd.DataFrame, gear_width_m: float | None) -> pd.DataFrame:
    """``tow length × gear width``, where no swept area is given."""
    file = tows.file.iloc[0]
    if "tow_length_m" not in tows:
        if gear_width_m:
            problem = "has no tow_length, or has swept areas or densities, so --survey-gear-width has no use"
            raise InputError(
                problem, "Map it as --columns tow_length=HEADER, or leave the width out", file=file
            )
        return tows
    width = tows.get("gear_width_m", pd.Series(np.nan, tows.index)).fillna(gear_width_m or np.nan)
    if width.isna().all():
        raise InputError("has tow lengths but no gear_width", "Give --survey-gear-width 8ft", file=file)
    refuse(tows, width > _WIDEST_GEAR_M, "gear_width", "no survey gear is this wide", "Check its unit")
    return tows.assign(**{_SWEPT: tows.tow_length_m * width / M2_PER_KM2})


def as_densities(parts: pd.DataFrame) -> pd.DataFrame:
    """Each row's animals and kg for a km² swept. A blank fraction or factor means the whole catch."""
    parts, factor = parts.copy(), 1.0
    if "subsample_fraction" in parts:
        share = parts.subsample_fraction
        refuse(parts, share == 0, "subsample_fraction", "a subsample must be above zero", "Correct it")
        factor = 1 / share
    if "raising_factor" in parts:
        if "subsample_fraction" in parts:
            clash = (parts.raising_factor / factor - 1).abs() > 0.05
            refuse(
                parts, clash, "raising_factor", "this is not 1 / subsample_fraction", "Give one of the two"
            )
        factor = parts.raising_factor.fillna(factor if "subsample_fraction" in parts else 1.0)
    for catch, density in (("catch", NUMBERS), ("catch_kg", WEIGHTS)):
        if catch in parts and _SWEPT in parts:
            refuse(
                parts,
                parts[_SWEPT] == 0,
                _SWEPT,
                "a swept area must be above zero",
                "Correct or remove the row",
            )
            parts[catch] *= pd.Series(factor, parts.index).fillna(1)
            worked_out = parts[catch] / parts[_SWEPT]
            parts[density] = parts[density].fillna(worked_out) if density in parts else worked_out
    if _SWEPT in parts and parts[KEY].duplicated().any():
        areas = parts.groupby([KEY, *parts.filter(CLASSES)], dropna=False)[_SWEPT].transform("nunique")
        remedy = "Give each row the whole tow's area, or give separate tows separate ids"
        refuse(parts, areas > 1, _SWEPT, "the rows of this tow have different swept areas", remedy)
    return parts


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
    if "catch" in parts and _SWEPT in parts:
        parts["catch"] = parts.catch.mask(uncounted, parts[NUMBERS] * parts[_SWEPT])
    rows = parts[uncounted]
    places = ", ".join(map(str, rows.row[:8])) + " ..." * (len(rows) > 8)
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
