"""A survey as agencies keep it: one long table, or tows with separate catches and measurements."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import group_names
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import Field, header_key
from vmsdepl.io.parsing.text import holds
from vmsdepl.io.readers import selection
from vmsdepl.io.readers.datras import FISHED
from vmsdepl.io.readers.selection import without_repeats
from vmsdepl.io.readers.survey_catches import (
    AMOUNTS,
    SWEPT,
    added_up,
    as_densities,
    counted_from_weights,
)
from vmsdepl.io.readers.survey_fields import (
    CATCH_COLUMNS,
    CATCH_FIELDS,
    MEASUREMENT_FIELDS,
    NUMBERS,
    TOW_FIELDS,
    WEIGHTS,
    read_rows,
)
from vmsdepl.io.readers.survey_guards import guard_survey
from vmsdepl.io.readers.survey_keys import CLASSES, KEY, identifier
from vmsdepl.io.readers.survey_rows import SurveyRows
from vmsdepl.io.records import Records, concat_frames, places_of
from vmsdepl.io.selection_options import SurveyReadOptions
from vmsdepl.io.sources import Source

_RESERVED = (
    "file",
    "row",
    "total",
    "strata",
    "status",
    "warnings",
    "unit",
    "stratum",
    "lon",
    "lat",
    *AMOUNTS,
)
_MIN_PLACES = 3
_BLANK = "blank density, catch or swept area"


@dataclass(frozen=True, eq=False)
class Survey:
    """Tows, the parts of their catches, and the animals measured. ``KEY`` ties the three together."""

    tows: Records  # a row a tow; its dropped rows are tows too
    parts: pd.DataFrame  # a row for each species, size or basket of a tow, as densities
    measured: pd.DataFrame | None  # a row an animal
    tables: Mapping[str, Records]  # each table's own rows, kept and dropped
    by: tuple[str, ...] = ()  # the columns of the tows, or of the parts, that the survey is split by

    def groups(self) -> Iterator[tuple[Any, "Survey"]]:
        """The survey of each value of ``by``; with several columns, of each tuple of values."""
        for names, part in self._split(self.by):
            yield (names if len(names) > 1 else names[0]), part

    def _split(self, columns: Sequence[str]) -> Iterator[tuple[tuple[Any, ...], "Survey"]]:
        """A species or a size is looked for in every tow, so the columns of the tows are taken first."""
        if not columns:
            yield (), self
            return
        place = next((n for n, name in enumerate(columns) if name in self.tows.frame), 0)
        for name, part in self._by_one(columns[place]):
            for others, smaller in part._split([*columns[:place], *columns[place + 1 :]]):
                yield (*others[:place], name, *others[place:]), smaller

    def _by_one(self, by: str) -> Iterator[tuple[Any, "Survey"]]:
        tows, measured = self.tows.frame, self.measured
        source = tows if by in tows else self.parts
        for name, rows in source.groupby(group_names(source[by].astype("str"))):
            if by in tows:
                own, parts = rows, self.parts[self.parts[KEY].isin(rows[KEY])]
                animals = None if measured is None else measured[measured[KEY].isin(rows[KEY])]
            else:
                own, parts = added_up(tows, rows), rows
                animals = None if measured is None else measured[holds(measured[by], str(name))]
            yield name, replace(self, tows=replace(self.tows, frame=own), parts=parts, measured=animals)


def read_survey_tables(
    source: Source,
    *,
    catches: Source | None = None,
    measurements: Source | None = None,
    options: ReadOptions | None = None,
    side_options: Mapping[str, ReadOptions] | None = None,
    by: Sequence[str] = (),
    extra: Sequence[Field] = (),
    measure: str | None = None,
) -> Survey:
    """Read, choose and add up. ``extra`` fields of the tows are read too; ``measure`` may stand for a density.

    >>> rows = {"tow_id": [1, 1, 2], "species": ["cod", "dab", "dab"], "catch": [4, 9, 2], "swept_area_km2": 2}
    >>> survey = read_survey_tables(pd.DataFrame(rows), options=SurveyReadOptions(species="cod"))
    >>> survey.tows.frame.density_per_km2.tolist()
    [2.0, 0.0]
    """
    choice, side = SurveyReadOptions.of(options), side_options or {}
    fields = {field.name: field for field in (*TOW_FIELDS, *extra)}
    for name in by:
        key = header_key(name)
        if key in map(header_key, (*_RESERVED, SWEPT)):
            raise InputError(
                f"a survey cannot be split by {name!r}", "Choose another column, or rename this one"
            )
        if key in map(header_key, choice.columns) and not any(key in one.keys for one in fields.values()):
            fields[name] = Field(name, "text")
    read = partial(read_rows, defers_bad_cells=True)
    tables = {"survey": less_repeats(read(source, list(fields.values()), choice))}
    if catches is not None:
        own = tables["survey"]
        tables["survey"] = replace(own, frame=own.frame.drop(columns=[*AMOUNTS, *CLASSES], errors="ignore"))
        tables["catches"] = less_repeats(read(catches, CATCH_FIELDS, side.get("catches"), "catches"))
    if measurements is not None:
        animals = read(measurements, MEASUREMENT_FIELDS, side.get("measurements"), "measurements")
        tables["measurements"] = without_repeats(animals, ["animal_id"])
    joined = SurveyRows(tables, choice)
    splits = joined.number_tows(by)
    every_catch = joined.tables[joined.catches].frame
    joined.choose(splits)
    joined.settle()
    survey = _assembled(joined, splits, measure, kept=[*fields])
    tows = survey.tows.noting(
        *guard_survey(joined, survey.tows.frame, survey.parts, every_catch, splits, measure)
    )
    return replace(survey, tows=tows if measure else selection.noting_pooled_years(tows, choice, splits))


def less_repeats(records: Records) -> Records:
    """Less exact repeats. Where each row is one animal, equal rows are to be expected."""
    frame = records.frame
    if "catch" in frame and "size_mm" in frame and (frame.catch.dropna() <= 1).all():
        return records
    if identifier(frame) or not {"lon", "lat"} <= set(frame):
        return without_repeats(records, identifier(frame))
    once = without_repeats(records, ["lon"])  # a position names a tow, unless stations are sampled repeatedly
    places = once.frame.filter(["lon", "lat", "year", "date"]).dropna(subset="lon")
    return records if places.duplicated().any() or len(once.frame) < _MIN_PLACES else once


def _assembled(joined: SurveyRows, splits: Sequence[str], measure: str | None, kept: Sequence[str]) -> Survey:
    """Densities for every part and every tow."""
    catches = joined.tables[joined.catches]
    file = next(iter(catches.files), None)
    if joined.tows.frame.empty:
        raise InputError("has no tow left to use", "Check --where, --year and the valid column", file=file)
    parts = catches.frame
    if joined.catches != "survey":
        facts = joined.tows.frame.filter([KEY, SWEPT, FISHED, "stratum", "year"])
        parts = parts.drop(columns=facts.columns.drop(KEY), errors="ignore").merge(facts, on=KEY)
    parts, disagreements = as_densities(parts, catches.columns)
    parts, uncounted = counted_from_weights(parts)
    notes = [*disagreements, *uncounted]
    main = next((name for name in (NUMBERS, WEIGHTS, measure) if name in parts), None)
    _check_columns(joined.tows, catches, main, file and file.name)
    parts = _without_blanks(joined, parts, str(main))
    if joined.tows.frame.empty:
        raise InputError(
            "has no tow with a catch", "Write 0 where nothing was caught", file=file and file.name
        )
    if WEIGHTS in parts and (blank := parts[KEY][parts[WEIGHTS].isna()].nunique()):
        parts = parts.drop(columns=WEIGHTS)
        notes.append(
            Caution(
                "weights-unused",
                Basis.PUBLIC,
                f"The weights were not used, because they are blank for {blank:,} of the tows.",
            )
        )
    own = [name for name in kept if name not in (*CATCH_COLUMNS, "dredge")]
    own += [split for split in splits if not joined.of_catch(split) and split not in own]
    tows = added_up(joined.tows.frame.filter([*own, "file", "row", KEY]), parts).reset_index(drop=True)
    animals = joined.tables["measurements"].frame if "measurements" in joined.tables else None
    for split in splits:
        if animals is not None and split not in tows and split not in animals:
            remedy = f"Map it as --measurements-columns {split}=HEADER"
            raise InputError(f"the measurements have no {split} to be split by", remedy)
    said = [note for table in joined.tables.values() for note in table.notes]
    records = replace(joined.tows, frame=tows).noting(*said, *joined.notes, *notes, *_lost_rows(joined))
    return Survey(records, parts, animals, joined.tables, tuple(splits))


def _without_blanks(joined: SurveyRows, parts: pd.DataFrame, density: str) -> pd.DataFrame:
    """A blank costs its own row. A tow goes only if it has no swept area, or if every one of its rows is blank."""
    blank = parts[density].isna()
    unknown = [parts[KEY][blank.groupby(parts[KEY]).transform("all")]]
    if joined.catches != "survey" and SWEPT in joined.tows.frame:
        unknown.append(joined.tows.frame[KEY][joined.tows.frame[SWEPT].isna()])
    joined.drop_tows(pd.concat(unknown), _BLANK, lost=True)
    catches = joined.tables[joined.catches]
    is_blank = places_of(catches.frame).isin(places_of(parts[blank]))
    joined.tables[joined.catches] = catches.drop(is_blank, "blank catch")
    return parts[~blank & parts[KEY].isin(joined.tows.frame[KEY])]


def _lost_rows(joined: SurveyRows) -> list[Caution]:
    """Rows, other than whole tows, that were dropped though nobody chose that."""
    notes = []
    for name, table in joined.tables.items():
        asked = table.dropped.reason.isin(table.on_purpose - {selection.REPEAT})
        if name == "survey":  # its dropped tows are reported already
            asked |= table.dropped.reason.isin(joined.tows.dropped.reason)
        if not asked.all():
            lost = replace(table, dropped=table.dropped[~asked], notes=())
            lost = replace(lost, frame=pd.DataFrame(index=range(table.read - len(lost.dropped))))
            notes += [Caution.of(text) for text in lost.warnings()]
    return notes


def other_dropped_rows(survey: Survey) -> pd.DataFrame:
    """The dropped rows of all the tables, but those that stand for dropped tows."""
    rows = concat_frames([survey.tows.dropped, *(table.dropped for table in survey.tables.values())])
    fresh = ~rows.duplicated(["file", "row", "reason"])
    return rows[fresh & (np.arange(len(rows)) >= len(survey.tows.dropped))]


def _check_columns(tows: Records, catches: Records, main: str | None, file: object) -> None:
    remedy = "Name the columns so, or map them as in --columns"
    if main is None:
        problem = (
            f"needs {NUMBERS}, {WEIGHTS}, or catch with swept_area_km2 or with tow_length and gear_width"
        )
        if "catch" in catches.frame or "catch_kg" in catches.frame:
            raise InputError(problem, f"{remedy} swept_area_m2=HEADER", file=tows.frame.file.iloc[0])
        if catches.files != tows.files:
            raise InputError("has no catch", "Map it as --catches-columns catch=HEADER", file=file)
        raise InputError(problem, f"{remedy} {NUMBERS}=HEADER; or give its --catches", file=file)
    if ("lon" in tows.frame) != ("lat" in tows.frame):
        raise InputError(
            "has only one of lon and lat", f"{remedy} lon=HEADER --columns lat=HEADER", file=file
        )
    for counts, weights in ((NUMBERS, WEIGHTS), ("catch", "catch_kg")):
        header = catches.columns.get(counts, "")
        if re.search(r"(?<![a-z])(kg|lb)(?![a-z])", header.lower()):
            remedy = f"Map it as --columns {weights}={header}"
            raise InputError(f"holds weights, and {counts} counts animals", remedy, file=file, column=header)
