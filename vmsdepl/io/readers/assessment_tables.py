"""The tables of a stage-structured assessment: their columns, and what is refused in each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.core.units import Area
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import Field, header_key
from vmsdepl.io.parsing.table import read_table, with_plain_types
from vmsdepl.io.readers.index_rows import CHOOSING_FIELDS, chosen_rows, chosen_samples
from vmsdepl.io.readers.selection import noting_lookalikes
from vmsdepl.io.records import Records
from vmsdepl.io.selection_options import SelectionOptions, plain_options
from vmsdepl.io.sources import Source

Stage = Literal["spat", "small", "market", "small_box", "market_box"]
STAGES: tuple[Stage, ...] = get_args(Stage)
PERIODS = ("start", "end")
TOTAL = "total"

_REGION = Field("region", "text", required=False, on_missing="refuse")
_YEAR = Field("year", "integer", ("yr", "model_year", "survey_year"), minimum=0, maximum=9999)
_GEAR = Field("gear", "text", ("gear_type",))


def _optional(name: str, *aliases: str) -> Field:
    return Field(name, "number", aliases, required=False, minimum=0)


def _if_present(name: str, *aliases: str) -> Field:
    """A column that may be left out, but not left blank."""
    return replace(_optional(name, *aliases), on_missing="refuse")


_OWN_FIELDS = {
    "survey": (
        _YEAR,
        Field("site", "text", ("bar", "reef", "station", "site_id")),
        Field("stage", "text", required=False, on_missing="refuse"),
        Field("count", "number", ("counts", "number"), required=False, minimum=0),
        _if_present("effort", "sample_volume"),
        *(_optional(stage, stage + ("es" if stage.endswith("box") else "s")) for stage in STAGES),
    ),
    "index": (
        _YEAR,
        Field("stage", "text"),
        Field("log_index", required=False),
        _optional("index"),
    ),
    "tickets": (
        Field("date", "time"),
        _GEAR,
        Field("bushels", on_missing="keep", minimum=0),
        Field("hours", on_missing="keep", minimum=0),
        _optional("crew"),
    ),
    "cpue": (
        _YEAR,
        _GEAR,
        Field("period", "text"),
        Field("cpue", on_missing="drop", minimum=0),
        Field("harvest_taken", required=False, minimum=0, maximum=1),
    ),
    "harvest": (
        _YEAR,
        _if_present("bushels"),
        _optional("unreported", "underreporting"),
        _if_present("small", "smalls"),
        _if_present("market", "markets"),
    ),
    "habitat": (
        _YEAR,
        Field("habitat_km2", "number", ("habitat", "area_km2", "area"), units=Area.factors, needs_unit=True),
    ),
    "planting": (
        _YEAR,
        _optional("planted_spat", "spat", "planted"),
        Field(
            "added_km2", "number", ("added",), required=False, minimum=0, units=Area.factors, needs_unit=True
        ),
    ),
    "abundance": (_YEAR, Field("adults", "number", ("abundance",)), _optional("log_sd")),
}
FIELDS = {name: (_REGION, *fields, *CHOOSING_FIELDS.get(name, ())) for name, fields in _OWN_FIELDS.items()}
_ONE_OF = {
    "survey": ("count", *STAGES),
    "index": ("log_index", "index"),
    "harvest": ("bushels", "market"),
    "planting": ("planted_spat", "added_km2"),
}
_ONE_ROW_FOR = {
    "cpue": ("region", "year", "gear", "period"),
    "harvest": ("region", "year"),
    "habitat": ("region",),
    "planting": ("region", "year"),
    "abundance": ("region", "year"),
}
_ABOVE_ZERO = ("effort", "cpue", "habitat_km2", "adults", "log_sd")
_LARGEST_LOG = 50  # no index is as large as e to this power


def read_assessment_table(
    source: Source,
    name: str,
    options: ReadOptions | None = None,
    *,
    by: Sequence[str] = (),
    prefix: str | None = "",
    species_optional: bool = False,
) -> Records:
    """One checked table; ``name`` is a key of ``FIELDS``.

    With ``species_optional``, a table that has no column of species is taken to hold the chosen one.
    """
    fields = list(FIELDS[name])
    if taken := [
        column
        for column in by
        if column not in ("region", "stage", "species", "gear", "size_class")
        and column in {f.name for f in fields}
    ]:
        raise InputError(
            f"the series cannot be split by {taken[0]}", "Name a column of labels, such as region"
        )
    aliases = {field.name: field.aliases for field in fields}
    fields = [field for field in fields if field.name not in by]
    fields += [Field(column, "text", aliases.get(column, ())) for column in by]
    chooses = name in CHOOSING_FIELDS
    reading = options if chooses or options is None else plain_options(options)
    records = read_table(source, fields, reading, prefix=prefix, others=chooses, defers_bad_cells=chooses)
    frame = records.frame.copy()
    if frame.empty:
        raise InputError(
            f"the {name} table has no usable rows", "Fill it in", file=next(iter(records.files), None)
        )
    if name in _ONE_OF and not any(column in frame for column in _ONE_OF[name]):
        first, second = _ONE_OF[name][:2]
        other = "give each stage a column" if name == "survey" else f"one {second}"
        raise InputError(
            f"has no column for {first}", f"Name a column {first}, or {other}", file=frame["file"].iloc[0]
        )
    if "gear" in frame:  # "Hand Tong" and "hand tong" are one gear
        frame["gear"] = (
            frame["gear"].groupby(frame["gear"].map(header_key, na_action="ignore")).transform("first")
        )
    if name in _PREPARE:
        frame = _PREPARE[name](frame)
    records = replace(records, frame=frame)
    if chooses:
        choice = SelectionOptions.of(options)
        choice = choice.replace(species=None) if species_optional and "species" not in frame else choice
        if name == "survey":
            records = chosen_samples(records, choice, by, [one for one in _ONE_OF[name] if one in frame])
        else:
            records = chosen_rows(records, name, choice)
        choosing = {field.name for field in CHOOSING_FIELDS[name]} - set(by)
        kept = {"file", "row", *(field.name for field in fields)} - choosing
        records = replace(
            records,
            frame=with_plain_types(records.frame[[one for one in records.frame if one in kept]], fields),
        )
    for column in records.frame.filter(_ABOVE_ZERO):
        problem, remedy = "the value must be above zero", "Correct it, or delete the row"
        refuse(records.frame, records.frame[column] <= 0, str(column), problem, remedy)
    if name == "survey" and long_counts(records.frame).empty:
        raise InputError("holds no counts", "Fill them in", file=frame["file"].iloc[0])
    _refuse_repeats(records.frame, _ONE_ROW_FOR.get(name, ()))
    return noting_lookalikes(records, ["region", "site", *by])


def long_counts(survey: pd.DataFrame) -> pd.DataFrame:
    """A survey with one ``count`` a row, from that layout or from one with a column for each stage."""
    if "count" in survey:
        return survey
    stages = [stage for stage in STAGES if stage in survey]
    others = [name for name in survey if name not in (*stages, "stage")]
    return survey.melt(others, stages, "stage", "count").dropna(subset="count")


def with_model_stages(
    table: pd.DataFrame, labels: Mapping[Stage, str], *, one_a_year: bool = False
) -> pd.DataFrame:
    """The table with each stage under the model's name for it."""
    if "stage" not in table:
        raise InputError(
            "has no column for stage", "Add one: the model fits each stage", file=table["file"].iloc[0]
        )
    if len({header_key(label) for label in labels.values()}) < len(labels):
        raise InputError(
            "setting stage_label (--stage-label) gives two stages one label", "Give each its own"
        )
    known = {header_key(stage + plural): stage for stage in STAGES for plural in ("", "s", "es")}
    known |= {header_key(label): stage for stage, label in labels.items()}
    stages = table["stage"].map(header_key).map(known)
    if stages.isna().any():
        unknown = table["stage"][stages.isna()].iloc[0]
        remedy = (
            f"The stages are {', '.join(labels.get(stage, stage) for stage in STAGES)}. "
            f"If it is your name for one, set stage_label (--stage-label 'spat={unknown}')"
        )
        refuse(table, table["stage"] == unknown, "stage", f"{unknown!r} is not a stage", remedy)
    table = table.assign(stage=stages)
    _refuse_repeats(table, ("region", "year", "stage") if one_a_year else ())
    return table


def _refuse_repeats(frame: pd.DataFrame, keys: Sequence[str]) -> None:
    if not keys:
        return
    present = [key for key in keys if key in frame]
    groups = frame.groupby(present or np.zeros(len(frame)))
    if (repeats := groups.cumcount() > 0).any():
        what = ", ".join(f"{key} {frame.loc[repeats, key].iloc[0]}" for key in present) or "the habitat"
        first = groups["row"].transform("first")[repeats].iloc[0]
        problem = f"{what} was already given in row {first}"
        refuse(frame, repeats, "year", problem, f"Keep one row for each {' and '.join(keys)}")


def _survey(frame: pd.DataFrame) -> pd.DataFrame:
    remedy = "Give the number counted, and the size of each sample in a column effort"
    for column in ["count"] if "count" in frame else [stage for stage in STAGES if stage in frame]:
        refuse(frame, frame[column] % 1 > 0, column, "a count must be a whole number", remedy)
    return frame


def _index(frame: pd.DataFrame) -> pd.DataFrame:
    if "log_index" in frame:
        refuse(
            frame,
            frame["log_index"].abs() > _LARGEST_LOG,
            "log_index",
            "the value is not a logarithm",
            "Name the column index",
        )
        return frame
    remedy = "The model takes its logarithm: leave the cell blank to treat the year as missing"
    refuse(frame, frame["index"] == 0, "index", "the index is zero", remedy)
    return frame.assign(log_index=np.log(frame["index"]))


def _cpue(frame: pd.DataFrame) -> pd.DataFrame:
    period = frame["period"].map(header_key).replace({"begin": "start", "beginning": "start"})
    refuse(frame, ~period.isin(PERIODS), "period", "the period is unknown", "Write start or end")
    return frame.assign(period=period)


def _harvest(frame: pd.DataFrame) -> pd.DataFrame:
    if "unreported" in frame:
        problem = "the unreported share must be below 1"
        refuse(frame, frame["unreported"] >= 1, "unreported", problem, "Write 24% as 0.24")
    # What ``vmsdepl index --kind harvest`` writes has both, and there the numbers are the finished product.
    return frame.drop(columns="bushels", errors="ignore") if "market" in frame else frame


_PREPARE = {"survey": _survey, "index": _index, "cpue": _cpue, "harvest": _harvest}
