"""What a correction for density-dependent efficiency reads."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import cautions_from_json
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import group_names
from vmsdepl.io.guards.ledger import with_ledger
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.parsing.table import Field, Records, read_table
from vmsdepl.io.readers.row_meanings import without_dead, without_void
from vmsdepl.io.readers.sample_guards import unread_factors
from vmsdepl.io.readers.selection import SPECIES, chosen
from vmsdepl.io.readers.size_units import in_one_unit
from vmsdepl.io.readers.survey import read_survey
from vmsdepl.io.readers.survey_agreement import disagreement
from vmsdepl.io.readers.survey_fields import VALIDITY
from vmsdepl.io.results.load import read_summary
from vmsdepl.io.selection_options import SelectionOptions, plain_options
from vmsdepl.io.sources import Source

CURVE_DRAWS = "curve_draws.csv"
BETAS = ("beta0", "beta1", "beta2")

_TOW_NAMES = ("tow", "haul_id", "haul", "hauljoin")
_YEAR = Field("year", "text", required=False, on_missing="refuse")
_LENGTH = Field("length", minimum=0)
_COUNT = Field("count", aliases=("frequency", "number"), required=False, on_missing="refuse", minimum=0)


def read_trawl_survey(source: Source, options: ReadOptions | None = None) -> Records:
    """A survey as ``expand`` reads it, with ``[year], [tow_id]`` and backscatter, ``[trawl_sa]``."""
    extra = [
        _YEAR,
        Field("tow_id", "text", _TOW_NAMES, required=False),
        Field("trawl_sa", required=False, minimum=0),
        # Read only so that the output of an earlier correction is known for what it is.
        *(
            Field(f"raw_{name}", required=False)
            for name in ("density_per_km2", "density_kg_per_km2", "trawl_sa")
        ),
    ]
    return _with_years(read_survey(source, options=options, extra=extra, measure="trawl_sa"))


def read_acoustic_tows(
    source: Source, covariates: Sequence[str], options: ReadOptions | None = None
) -> Records:
    """``trawl_sa, acoustic_sa, bottom_sa`` and the covariates; a tow that lacks any is dropped."""
    layers = ("trawl_sa", "acoustic_sa", "bottom_sa")
    fields = [Field(name, minimum=0, on_missing="drop") for name in layers]
    fields += [Field(name, on_missing="drop") for name in dict.fromkeys(covariates) if name not in layers]
    return _of_one_species(source, fields, options, "pairs")


def read_pairs(source: Source, options: ReadOptions | None = None) -> Records:
    """``catch`` with either its ``efficiency`` or the true density, ``reference``."""
    beside = [Field(name, required=False, minimum=0) for name in ("efficiency", "reference")]
    fields = [Field("catch", minimum=0, on_missing="drop"), *beside]
    return _guarded_pairs(_of_one_species(source, fields, options, "pairs"))


def read_lengths(source: Source, options: ReadOptions | None = None) -> Records:
    """``tow_id, length, [count], [year]``."""
    fields = [Field("tow_id", "text", _TOW_NAMES), _LENGTH, _COUNT, _YEAR]
    lengths = _of_one_species(source, fields, options, "lengths")
    tows = lengths.frame.groupby(list(lengths.frame.filter(["year", "tow_id"]))).ngroup()
    return _with_years(in_one_unit(lengths, "length", tows))


def read_age_length_key(source: Source, options: ReadOptions | None = None) -> Records:
    """``length, age, [count], [year]``; an animal that was not aged is dropped and counted."""
    age = Field("age", minimum=0, on_missing="drop")
    return _with_years(_of_one_species(source, [_LENGTH, age, _COUNT, _YEAR], options, "age_length_key"))


def read_curve(folder: str | Path) -> dict[str, Any]:
    """The fields of the curve that ``correct --out`` wrote into a folder."""
    try:
        stored = read_summary(folder)["curve"]
        curve = {name: stored[name] for name in ("status", "unit", "model")}
        curve |= {
            name: stored[name] for name in ("fitted_by", "trend_p_value") if stored.get(name) is not None
        }
        curve["beta"] = np.array([stored[name]["estimate"] for name in BETAS], float)
        curve["largest_catch"] = float(stored["largest_catch"] or np.inf)
        curve["warnings"] = cautions_from_json(stored)
        sampled = stored["beta1"]["se"] is not None
    except (KeyError, TypeError, ValueError):
        raise InputError(
            "holds no curve", "Give a folder that correct wrote with --out", file=folder
        ) from None
    if sampled:
        draws = read_table(Path(folder) / CURVE_DRAWS, [Field(name) for name in BETAS], prefix=None)
        curve["draws"] = draws.frame[list(BETAS)].to_numpy()
    return curve


def _of_one_species(
    source: Source, fields: list[Field], options: ReadOptions | None, prefix: str | None
) -> Records:
    """A table without a column of species is taken to hold the chosen one."""
    choice = SelectionOptions.of(options)
    records = read_table(
        source, [*fields, SPECIES, *VALIDITY], plain_options(choice), prefix=prefix, defers_bad_cells=True
    )
    if "species" in records.frame:
        records = records.leave_out(~chosen(records, "species", choice, ()), "another species")
    records = settle_bad_cells(without_dead(without_void(records)))
    for field in fields:
        if field.name in records.frame and (field.required or field.on_missing == "refuse"):
            records = records.drop(records.frame[field.name].isna(), f"missing {field.name}")
    if records.frame.empty:
        raise InputError(
            "has no row left to use", "Check the valid column", file=next(iter(records.files), None)
        )
    frame = records.frame.drop(columns=[field.name for field in VALIDITY], errors="ignore")
    amounts = {str(name): str(name) for name in frame.filter(["catch", "trawl_sa", "count"])}
    return with_ledger(replace(records, frame=frame), amounts)


def _guarded_pairs(pairs: Records) -> Records:
    """Efficiency must agree with catch and reference, and must not depend on a column that was not read."""
    frame = pairs.frame
    blank = pd.Series(np.nan, frame.index)
    by_reference = frame["catch"] / frame.get("reference", blank).replace(0, np.nan)
    stated = frame.get("efficiency", blank)
    names = ("the catch over the reference", "the efficiency")
    return pairs.noting(
        *disagreement(
            frame,
            by_reference,
            stated,
            names,
            "Correct one, or leave it unread with --pairs-columns efficiency=",
        ),
        *unread_factors(pairs, frame["catch"], can_map=False),
        *check_unread_columns(
            pairs, frame, rate=by_reference.fillna(stated), covariates=[np.log1p(frame["catch"])]
        ),
    )


def _with_years(records: Records) -> Records:
    if "year" not in records.frame:
        return records
    return replace(records, frame=records.frame.assign(year=group_names(records.frame["year"])))
