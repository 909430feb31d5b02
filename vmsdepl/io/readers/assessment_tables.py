"""The tables of a stage-structured assessment: their columns, and what is refused in each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal, get_args

import numpy as np
import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.core.units import Area
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.guards.wording import file_of
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import Field, header_key
from vmsdepl.io.parsing.table import read_table, with_plain_types
from vmsdepl.io.readers.index_landings import HARVEST_FIELDS, TICKET_FIELDS, chosen_harvest, chosen_tickets
from vmsdepl.io.readers.index_samples import SAMPLE_FIELDS, chosen_samples
from vmsdepl.io.readers.labels import noting_lookalikes
from vmsdepl.io.readers.sample_fields import amount_field
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import group_numbers, present
from vmsdepl.io.selection_options import SelectionOptions, plain_options
from vmsdepl.io.sources import Source

Stage = Literal["spat", "small", "market", "small_box", "market_box"]
STAGES: tuple[Stage, ...] = get_args(Stage)
PERIODS = ("start", "end")
TOTAL = "total"

_REGION = Field("region", "text", required=False, on_missing="refuse")
_YEAR = Field("year", "integer", ("yr", "model_year", "survey_year"), minimum=0, maximum=9999)
_GEAR = Field("gear", "text", ("gear_type",))


def _never_blank(name: str, *aliases: str) -> Field:
    """A column that may be left out, but not left blank."""
    return replace(amount_field(name, *aliases), on_missing="refuse")


# The fields of each table that the model uses.
_MODEL_FIELDS = {
    "survey": (
        _YEAR,
        Field("site", "text", ("bar", "reef", "station", "site_id")),
        Field("stage", "text", required=False, on_missing="refuse"),
        amount_field("count", "counts", "number"),
        _never_blank("effort", "sample_volume"),
        *(amount_field(stage, stage + ("es" if stage.endswith("box") else "s")) for stage in STAGES),
    ),
    "index": (
        _YEAR,
        Field("stage", "text"),
        Field("log_index", required=False),
        amount_field("index"),
    ),
    "tickets": (
        Field("date", "time"),
        _GEAR,
        Field("bushels", on_missing="keep", minimum=0),
        Field("hours", on_missing="keep", minimum=0),
        amount_field("crew"),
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
        _never_blank("bushels"),
        amount_field("unreported", "underreporting"),
        _never_blank("small", "smalls"),
        _never_blank("market", "markets"),
    ),
    "habitat": (
        _YEAR,
        Field("habitat_km2", "number", ("habitat", "area_km2", "area"), units=Area.factors, needs_unit=True),
    ),
    "planting": (
        _YEAR,
        amount_field("planted_spat", "spat", "planted"),
        Field(
            "added_km2", "number", ("added",), required=False, minimum=0, units=Area.factors, needs_unit=True
        ),
    ),
    "abundance": (_YEAR, Field("adults", "number", ("abundance",)), amount_field("log_sd")),
}
# The tables whose rows the user may choose among, and the fields that are read only for that.
_CHOOSING_FIELDS = {"survey": SAMPLE_FIELDS, "tickets": TICKET_FIELDS, "harvest": HARVEST_FIELDS}
FIELDS = {name: (_REGION, *fields, *_CHOOSING_FIELDS.get(name, ())) for name, fields in _MODEL_FIELDS.items()}
# A table needs at least one of these columns.
_ONE_OF = {
    "survey": ("count", *STAGES),
    "index": ("log_index", "index"),
    "harvest": ("bushels", "market"),
    "planting": ("planted_spat", "added_km2"),
}
# No two rows of a table may agree in all of these.
_ONE_ROW_FOR = {
    "cpue": ("region", "year", "gear", "period"),
    "harvest": ("region", "year"),
    "habitat": ("region",),
    "planting": ("region", "year"),
    "abundance": ("region", "year"),
}
_ABOVE_ZERO = ("effort", "cpue", "habitat_km2", "adults", "log_sd")
_LABEL_FIELDS = ("region", "stage", "species", "gear", "size_class")  # the fields that may split an index
_LARGEST_LOG = 50  # no index is as large as e to this power


def read_assessment_table(
    source: Source,
    name: str,
    options: ReadOptions | None = None,
    *,
    by: Sequence[str] = (),
    species_optional: bool = False,
) -> Records:
    """One checked table, whose ``name`` is a key of ``FIELDS``, with the columns ``by`` that split its index.

    With ``species_optional``, a table that has no column of species is taken to hold the chosen one.
    """
    fields, choice = _fields_with(by, FIELDS[name]), SelectionOptions.of(options)
    if name in _CHOOSING_FIELDS:
        every_row = _prepared(read_table(source, fields, choice, others=True, defers_bad_cells=True), name)
        if species_optional and "species" not in every_row.frame:
            choice = choice.replace(species=None)
        records = _for_the_model(_chosen(every_row, name, choice, by), name, fields, by)
    else:
        records = _prepared(read_table(source, fields, plain_options(choice)), name)
    frame = records.frame
    for column in present(frame, _ABOVE_ZERO):
        refuse(
            frame, frame[column] <= 0, column, "the value must be above zero", "Correct it, or delete the row"
        )
    if name in _ONE_ROW_FOR:
        _refuse_repeats(frame, _ONE_ROW_FOR[name])
    return noting_lookalikes(records, ["region", "site", *by])


def _fields_with(by: Sequence[str], fields: Sequence[Field]) -> list[Field]:
    """The fields, with each column of ``by`` as required text."""
    aliases = {field.name: field.aliases for field in fields}
    for column in by:
        if column in aliases and column not in _LABEL_FIELDS:
            raise InputError(
                f"the series cannot be split by {column}", "Name a column of labels, such as region"
            )
    others = [field for field in fields if field.name not in by]
    return [*others, *(Field(column, "text", aliases.get(column, ())) for column in by)]


def _prepared(records: Records, name: str) -> Records:
    """A table as it was read, checked for the columns that it needs, and with its values in the model's form."""
    frame = records.frame
    if frame.empty:
        raise InputError(
            f"the {name} table has no usable rows", "Fill it in", file=next(iter(records.files), None)
        )
    if name in _ONE_OF and not present(frame, _ONE_OF[name]):
        first, second = _ONE_OF[name][:2]
        other = "give each stage a column" if name == "survey" else f"one {second}"
        raise InputError(
            f"has no column for {first}", f"Name a column {first}, or {other}", file=file_of(frame)
        )
    if "gear" in frame:  # "Hand Tong" and "hand tong" are one gear
        gears = frame["gear"]
        frame = frame.assign(gear=gears.groupby(gears.map(header_key, na_action="ignore")).transform("first"))
    return replace(records, frame=_PREPARE[name](frame) if name in _PREPARE else frame)


def _chosen(records: Records, name: str, choice: SelectionOptions, by: Sequence[str]) -> Records:
    if name == "tickets":
        return chosen_tickets(records, choice)
    if name == "harvest":
        return chosen_harvest(records, choice)
    samples = chosen_samples(records, choice, by, present(records.frame, _ONE_OF["survey"]))
    if samples.frame[_count_columns(samples.frame)].isna().all(axis=None):
        raise InputError("holds no counts", "Fill them in", file=file_of(records.frame))
    return samples


def _count_columns(survey: pd.DataFrame) -> list[str]:
    """The columns that hold a survey's counts: ``count``, or else one for each stage."""
    return present(survey, ["count"]) or present(survey, STAGES)


def _for_the_model(records: Records, name: str, fields: Sequence[Field], by: Sequence[str]) -> Records:
    """Less the columns that only served to choose the rows."""
    wanted = {"file", "row", "region", *by, *(field.name for field in _MODEL_FIELDS[name])}
    frame = records.frame[[column for column in records.frame if column in wanted]]
    return replace(records, frame=with_plain_types(frame, fields))


def long_counts(survey: pd.DataFrame) -> pd.DataFrame:
    """A survey with one ``count`` a row, from that layout or from one with a column for each stage."""
    if "count" in survey:
        return survey
    stages = present(survey, STAGES)
    others = [name for name in survey if name not in (*stages, "stage")]
    return survey.melt(others, stages, "stage", "count").dropna(subset="count")


def with_model_stages(
    table: pd.DataFrame, labels: Mapping[Stage, str], *, one_a_year: bool = False
) -> pd.DataFrame:
    """The table with each stage under the model's name for it. ``labels`` are the user's names for some.

    With ``one_a_year``, a second row for a stage in a region and year is refused.
    """
    if "stage" not in table:
        raise InputError("has no column for stage", "Add one: the model fits each stage", file=file_of(table))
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
    renamed = table.assign(stage=stages)
    if one_a_year:
        _refuse_repeats(renamed, ("region", "year", "stage"))
    return renamed


def _refuse_repeats(frame: pd.DataFrame, keys: Sequence[str]) -> None:
    """Refuse a row that agrees with an earlier one in all of those ``keys`` that the table has."""
    groups = group_numbers(frame, keys)
    is_repeat = groups.duplicated()
    if not is_repeat.any():
        return
    # Only the habitat of a single region can have none of its keys.
    values = (
        ", ".join(f"{key} {frame[key][is_repeat].iloc[0]}" for key in present(frame, keys)) or "the habitat"
    )
    first_row = frame["row"].groupby(groups).transform("first")[is_repeat].iloc[0]
    problem = f"{values} was already given in row {first_row}"
    refuse(frame, is_repeat, "year", problem, f"Keep one row for each {' and '.join(keys)}")


def _with_whole_counts(frame: pd.DataFrame) -> pd.DataFrame:
    remedy = "Give the number counted, and the size of each sample in a column effort"
    for column in _count_columns(frame):
        refuse(frame, frame[column] % 1 > 0, column, "a count must be a whole number", remedy)
    return frame


def _with_log_index(frame: pd.DataFrame) -> pd.DataFrame:
    if "log_index" in frame:
        too_large = frame["log_index"].abs() > _LARGEST_LOG
        refuse(frame, too_large, "log_index", "the value is not a logarithm", "Name the column index")
        return frame
    remedy = "The model takes its logarithm: leave the cell blank to treat the year as missing"
    refuse(frame, frame["index"] == 0, "index", "the index is zero", remedy)
    return frame.assign(log_index=np.log(frame["index"]))


def _with_known_periods(frame: pd.DataFrame) -> pd.DataFrame:
    period = frame["period"].map(header_key).replace({"begin": "start", "beginning": "start"})
    refuse(frame, ~period.isin(PERIODS), "period", "the period is unknown", "Write start or end")
    return frame.assign(period=period)


def _with_one_harvest(frame: pd.DataFrame) -> pd.DataFrame:
    """The harvest in either bushels or numbers."""
    if "unreported" in frame:
        problem = "the unreported share must be below 1"
        refuse(frame, frame["unreported"] >= 1, "unreported", problem, "Write 24% as 0.24")
    # What ``vmsdepl index --kind harvest`` writes has both, and its numbers were worked out from its bushels.
    return frame.drop(columns="bushels", errors="ignore") if "market" in frame else frame


_PREPARE = {
    "survey": _with_whole_counts,
    "index": _with_log_index,
    "cpue": _with_known_periods,
    "harvest": _with_one_harvest,
}
