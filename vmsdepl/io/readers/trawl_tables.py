"""What a correction for density-dependent efficiency reads."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import group_names
from vmsdepl.io.guards.agreement import check_agreement
from vmsdepl.io.guards.ledger import with_ledger
from vmsdepl.io.guards.raising_factors import check_unread_factors
from vmsdepl.io.guards.size_units import in_one_unit
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.parsing.table import read_table
from vmsdepl.io.readers.row_meanings import without_dead, without_void
from vmsdepl.io.readers.sample_fields import SPECIES, VALIDITY, amount_field, label_field
from vmsdepl.io.readers.selection import chosen, without_blanks
from vmsdepl.io.readers.survey import NUMBERS, WEIGHTS, read_survey
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import group_numbers, present
from vmsdepl.io.selection_options import SelectionOptions, plain_options
from vmsdepl.io.sources import Source

_TOW_NAMES = ("tow", "haul_id", "haul", "hauljoin")
_YEAR = Field("year", "text", required=False, on_missing="refuse")
_LENGTH = Field("length", minimum=0)
_COUNT = replace(amount_field("count", "frequency", "number"), on_missing="refuse")
# The columns of backscatter: as the trawl's catch implies it, and as the echo sounder measures it.
_LAYERS = ("trawl_sa", "acoustic_sa", "bottom_sa")


def read_trawl_survey(source: Source, options: ReadOptions | None = None) -> Records:
    """A survey as ``expand`` reads it, with ``[year], [tow_id]`` and backscatter, ``[trawl_sa]``."""
    # These are read only so that the output of an earlier correction is known for what it is.
    uncorrected = [Field(f"raw_{name}", required=False) for name in (NUMBERS, WEIGHTS, "trawl_sa")]
    extra = [_YEAR, label_field("tow_id", *_TOW_NAMES), amount_field("trawl_sa"), *uncorrected]
    return _with_years(read_survey(source, options=options, extra=extra, measure="trawl_sa"))


def read_acoustic_tows(
    source: Source, covariates: Sequence[str], options: ReadOptions | None = None
) -> Records:
    """``trawl_sa, acoustic_sa, bottom_sa`` and the covariates; a tow that lacks any is dropped."""
    fields = [Field(name, minimum=0, on_missing="drop") for name in _LAYERS]
    fields += [Field(name, on_missing="drop") for name in dict.fromkeys(covariates) if name not in _LAYERS]
    return _of_one_species(source, fields, options, "pairs")


def read_pairs(source: Source, options: ReadOptions | None = None) -> Records:
    """``catch`` with either its ``efficiency`` or the true density, ``reference``."""
    fields = [
        Field("catch", minimum=0, on_missing="drop"),
        amount_field("efficiency"),
        amount_field("reference"),
    ]
    pairs = _of_one_species(source, fields, options, "pairs")
    return pairs.noting(*_guard_pairs(pairs))


def read_lengths(source: Source, options: ReadOptions | None = None) -> Records:
    """``tow_id, length, [count], [year]``: the animals measured in each tow."""
    fields = [Field("tow_id", "text", _TOW_NAMES), _LENGTH, _COUNT, _YEAR]
    lengths = _of_one_species(source, fields, options, "lengths")
    tows = group_numbers(lengths.frame, ["year", "tow_id"])
    return _with_years(in_one_unit(lengths, "length", tows))


def read_age_length_key(source: Source, options: ReadOptions | None = None) -> Records:
    """``length, age, [count], [year]``; an animal that was not aged is dropped and counted."""
    age = Field("age", minimum=0, on_missing="drop")
    return _with_years(_of_one_species(source, [_LENGTH, age, _COUNT, _YEAR], options, "age_length_key"))


def _of_one_species(source: Source, fields: list[Field], options: ReadOptions | None, prefix: str) -> Records:
    """The valid rows of live animals of the chosen species. A table with no column of species holds that one."""
    choice = SelectionOptions.of(options)
    every_field = [*fields, SPECIES, *VALIDITY]
    rows = read_table(source, every_field, plain_options(choice), prefix=prefix, defers_bad_cells=True)
    if "species" in rows.frame:
        rows = rows.leave_out(~chosen(rows, "species", choice, ()), "another species")
    needed = [field.name for field in fields if field.required or field.on_missing == "refuse"]
    usable = without_blanks(settle_bad_cells(without_dead(without_void(rows))), needed)
    if usable.frame.empty:
        raise InputError(
            "has no row left to use", "Check the valid column", file=next(iter(rows.files), None)
        )
    frame = usable.frame.drop(columns=[field.name for field in VALIDITY], errors="ignore")
    amounts = present(frame, ["catch", "trawl_sa", "count"])
    return with_ledger(replace(usable, frame=frame), {name: name for name in amounts})


def _guard_pairs(pairs: Records) -> list[Caution]:
    """Efficiency must agree with catch and reference, and must not depend on a column that was not read."""
    frame = pairs.frame
    catch, blank = frame["catch"], pd.Series(np.nan, frame.index)
    by_reference, stated = (
        catch / frame.get("reference", blank).replace(0, np.nan),
        frame.get("efficiency", blank),
    )
    names = ("the catch over the reference", "the efficiency")
    remedy = "Correct one, or leave it unread with --pairs-columns efficiency="
    return [
        *check_agreement(frame, by_reference, stated, names, remedy),
        *check_unread_factors(pairs, catch, can_map=False),
        *check_unread_columns(pairs, frame, rate=by_reference.fillna(stated), covariates=[np.log1p(catch)]),
    ]


def _with_years(records: Records) -> Records:
    """With the years as whole numbers, if they all are."""
    if "year" not in records.frame:
        return records
    return replace(records, frame=records.frame.assign(year=group_names(records.frame["year"])))
