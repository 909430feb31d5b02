"""From the rows of a catch to densities: raised from subsamples, and divided by the area swept."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.formatting import listed
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.guards.agreement import check_agreement
from vmsdepl.io.guards.wording import file_of
from vmsdepl.io.readers.subsamples import raising_factors
from vmsdepl.io.readers.survey.datras import SHARE_FISHED
from vmsdepl.io.readers.survey.fields import AMOUNTS, CLASSES, NUMBERS, SWEPT, WEIGHTS
from vmsdepl.io.readers.survey.linking import CATCHES, LinkedTables
from vmsdepl.io.readers.survey.tow_keys import KEY
from vmsdepl.io.records import places_of
from vmsdepl.io.row_groups import group_numbers, present

_DENSITY_OF = {"catch": NUMBERS, "catch_kg": WEIGHTS}
_UNIT_OF_WEIGHT = re.compile(r"(?<![a-z])(kg|lb)(?![a-z])")
_HOW_TO_MAP = "Name the columns so, or map them as in --columns"


def part_densities(linked: LinkedTables, measure: str | None) -> pd.DataFrame:
    """A row for each part of each tow's catch, with its densities. ``measure`` is a column that may stand for one.

    Rows and tows whose density is unknown are dropped from ``linked``, and the cautions are added to its notes.
    """
    if linked.tows.frame.empty:
        remedy = "Check --where, --year and the valid column"
        raise InputError("has no tow left to use", remedy, file=next(iter(linked.catches.files), None))
    parts, disagreements = _with_densities(_catches_with_tow_facts(linked), linked.catches.columns)
    _refuse_mixed_areas(parts)
    parts, on_counts = _counted_from_weights(parts)
    density = main_density(parts, measure)
    if density is None:
        raise _no_density(linked)
    _refuse_misread_columns(linked)
    parts, on_weights = _without_incomplete_weights(_without_blanks(linked, parts, density))
    linked.notes += [*disagreements, *on_counts, *on_weights]
    return parts


def main_density(rows: pd.DataFrame, measure: str | None) -> str | None:
    """The column that the total is of: animals if they were counted, else weights, else the ``measure``."""
    return next((name for name in (NUMBERS, WEIGHTS, measure) if name in rows), None)


def with_parts_added(tows: pd.DataFrame, parts: pd.DataFrame) -> pd.DataFrame:
    """The tows with the sums of their parts' catches and densities. A tow with no part caught nothing."""
    sums = parts.groupby(KEY)[present(parts, AMOUNTS)].sum(skipna=False).reindex(tows[KEY], fill_value=0.0)
    return tows.assign(**{str(name): values.to_numpy() for name, values in sums.items()})


def _catches_with_tow_facts(linked: LinkedTables) -> pd.DataFrame:
    """The rows of catch, each with what is needed of its tow."""
    catches = linked.catches.frame
    if CATCHES not in linked.tables:
        return catches
    facts = present(linked.tows.frame, [SWEPT, SHARE_FISHED, "stratum", "year"])
    return catches.drop(columns=facts, errors="ignore").merge(linked.tows.frame[[KEY, *facts]], on=KEY)


def _with_densities(rows: pd.DataFrame, headers: Mapping[str, str]) -> tuple[pd.DataFrame, list[Caution]]:
    """With the catches raised, and animals and kg for each km²: ``catch × raising factor / swept area``.

    A density that the file states is used, unless it is blank or is zero beside a catch. Where the two differ
    there is a caution.
    """
    parts, cautions = rows.copy(), []
    factors = raising_factors(rows).fillna(1) * rows.get(SHARE_FISHED, 1.0)
    for catch, density in _DENSITY_OF.items():
        if catch not in rows or SWEPT not in rows:
            continue
        parts[catch] *= factors
        from_catch = parts[catch] / parts[SWEPT]
        if density not in rows:
            parts[density] = from_catch
            continue
        stated = rows[density]
        parts[density] = stated.mask(stated.isna() | ((stated == 0) & (from_catch > 0)), from_catch)
        if f"raw_{density}" not in rows:  # the densities that ``correct`` wrote are meant to differ
            as_stated = repr(headers.get(density, density))
            as_caught = f"{headers.get(catch, catch)!r} over the swept area"
            remedy = f"Leave the wrong one unread, with --columns {density}= or with --columns {catch}="
            cautions += check_agreement(parts, parts[density], from_catch, (as_stated, as_caught), remedy)
            cautions += check_agreement(parts, parts[density], stated, (as_caught, as_stated), remedy)
    return parts, cautions


def _refuse_mixed_areas(parts: pd.DataFrame) -> None:
    """Rows of one class in one tow must share a swept area. Different classes may be counted on different areas."""
    if SWEPT not in parts or parts[KEY].is_unique:
        return
    areas = parts[SWEPT].groupby(group_numbers(parts, [KEY, *CLASSES])).transform("nunique")
    remedy = (
        "If each row is of one dredge, map the column that names it as --columns dredge=HEADER. Otherwise "
        "give each row the whole tow's area, or give separate tows separate ids"
    )
    refuse(parts, areas > 1, SWEPT, "the rows of this tow have different swept areas", remedy)


def _counted_from_weights(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[Caution]]:
    """With a count for each catch that was weighed but not counted, and a weight of zero for a count of zero.

    If nothing at all was counted, the survey is one of weights, and the counts are removed.
    """
    if NUMBERS not in rows or WEIGHTS not in rows:
        return rows, []
    parts = rows.assign(**{WEIGHTS: rows[WEIGHTS].mask(rows[WEIGHTS].isna() & (rows[NUMBERS] == 0), 0)})
    is_counted = parts[NUMBERS] > 0
    only_weighed = (parts[WEIGHTS] > 0) & ~is_counted
    if not only_weighed.any():
        return parts, []
    if not is_counted.any():
        return parts.drop(columns=[NUMBERS, "catch"], errors="ignore"), []
    parts[NUMBERS] = parts[NUMBERS].mask(only_weighed, parts[WEIGHTS] * _animals_per_kg(parts))
    if "catch" in parts and SWEPT in parts:
        parts["catch"] = parts["catch"].mask(only_weighed, parts[NUMBERS] * parts[SWEPT])
    filled = parts[only_weighed]
    caution = Caution(
        "weighed-not-counted",
        Basis.PUBLIC,
        f"{len(filled):,} catches were weighed but not counted (rows {listed(filled['row'])} of {file_of(filled)}). "
        "They are not zeros: each count is its weight over the mean weight of the animals that were counted.",
        "The interval does not allow for that; fill in the counts if they exist.",
    )
    return parts, [caution]


def _animals_per_kg(parts: pd.DataFrame) -> pd.Series:
    """For each row, ``Σ animals / Σ kg`` over the rows of its species and size that have both; NaN if none has.

    The sums are over its stratum and year if they can be, else over its year, and else over the survey.
    """
    both = parts[[NUMBERS, WEIGHTS]].where((parts[NUMBERS] > 0) & (parts[WEIGHTS] > 0), 0, axis=0)
    per_kg = pd.Series(np.nan, parts.index)
    for within in (["year", "stratum"], ["year"], []):
        sums = both.groupby(group_numbers(parts, [*CLASSES, *within])).transform("sum")
        per_kg = per_kg.fillna(sums[NUMBERS] / sums[WEIGHTS])
    return per_kg


def _without_blanks(linked: LinkedTables, parts: pd.DataFrame, density: str) -> pd.DataFrame:
    """The parts that have a density. A tow is lost only if it has no swept area, or if all its parts are blank."""
    is_blank, tows = parts[density].isna(), linked.tows.frame
    reason = "blank density, catch or swept area"
    is_lost = tows[KEY].isin(parts[KEY][is_blank]) & ~tows[KEY].isin(parts[KEY][~is_blank])
    if CATCHES in linked.tables and SWEPT in tows:
        is_lost |= tows[SWEPT].isna()  # even with no row of catch, it is no zero
    if not (is_blank.any() or is_lost.any()):
        return parts
    linked.drop_tows(tows[KEY][is_lost], reason, lost=True)
    if linked.tows.frame.empty:
        raise InputError(
            "has no tow with a catch", "Write 0 where nothing was caught", file=_catch_file(linked)
        )
    blank_rows = places_of(linked.catches.frame).isin(places_of(parts[is_blank]))
    linked.tables[linked.catch_table] = linked.catches.drop(blank_rows, "blank catch")
    return parts[~is_blank & parts[KEY].isin(linked.tows.frame[KEY])]


def _without_incomplete_weights(parts: pd.DataFrame) -> tuple[pd.DataFrame, list[Caution]]:
    """Less the weights if any is blank, since a total of the others would be too low."""
    if WEIGHTS not in parts or parts[WEIGHTS].notna().all():
        return parts, []
    tows = parts[KEY][parts[WEIGHTS].isna()].nunique()
    finding = f"The weights were not used, because they are blank for {tows:,} of the tows."
    return parts.drop(columns=WEIGHTS), [Caution("weights-unused", Basis.PUBLIC, finding)]


def _no_density(linked: LinkedTables) -> InputError:
    """The refusal of a survey that gives no density, which names what it most likely lacks."""
    problem = f"needs {NUMBERS}, {WEIGHTS}, or catch with swept_area_km2 or with tow_length and gear_width"
    if present(linked.catches.frame, _DENSITY_OF):
        return InputError(problem, f"{_HOW_TO_MAP} swept_area_m2=HEADER", file=file_of(linked.tows.frame))
    if CATCHES in linked.tables:
        return InputError(
            "has no catch", "Map it as --catches-columns catch=HEADER", file=_catch_file(linked)
        )
    return InputError(
        problem, f"{_HOW_TO_MAP} {NUMBERS}=HEADER; or give its --catches", file=_catch_file(linked)
    )


def _refuse_misread_columns(linked: LinkedTables) -> None:
    """Refuse half a position, and a column of weights that was mapped to animals."""
    tows = linked.tows.frame
    if ("lon" in tows) != ("lat" in tows):
        remedy = f"{_HOW_TO_MAP} lon=HEADER --columns lat=HEADER"
        raise InputError("has only one of lon and lat", remedy, file=file_of(tows))
    for counts, weights in ((NUMBERS, WEIGHTS), ("catch", "catch_kg")):
        header = linked.catches.columns.get(counts, "")
        if _UNIT_OF_WEIGHT.search(header.lower()):
            problem, remedy = (
                f"holds weights, and {counts} counts animals",
                f"Map it as --columns {weights}={header}",
            )
            raise InputError(problem, remedy, file=_catch_file(linked), column=header)


def _catch_file(linked: LinkedTables) -> str | None:
    return next((Path(file).name for file in linked.catches.files), None)
