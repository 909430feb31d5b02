"""Reading a survey from end to end: its tables in, a density for each tow and each part of its catch out."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import group_names
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import Field, header_key
from vmsdepl.io.parsing.text import holds
from vmsdepl.io.readers.selection import REPEAT, without_repeats
from vmsdepl.io.readers.survey.choosing import choose_rows, settle_rows
from vmsdepl.io.readers.survey.densities import main_density, part_densities, with_parts_added
from vmsdepl.io.readers.survey.fields import (
    AMOUNTS,
    CATCH_FIELDS,
    CLASSES,
    MEASUREMENT_FIELDS,
    PART_COLUMNS,
    SWEPT,
    TOW_FIELDS,
)
from vmsdepl.io.readers.survey.guarding import guard_survey
from vmsdepl.io.readers.survey.linking import CATCHES, MEASUREMENTS, SURVEY, LinkedTables, link_tables
from vmsdepl.io.readers.survey.raw_table import read_raw_table, without_repeated_catches
from vmsdepl.io.readers.survey.tow_keys import KEY
from vmsdepl.io.records import Records, concat_frames
from vmsdepl.io.row_groups import present
from vmsdepl.io.selection_options import SurveyReadOptions
from vmsdepl.io.sources import Source

# A survey cannot be split by a column that the estimate needs, or by one named like a key of the output.
_NEEDED = ("file", "row", "stratum", "lon", "lat", SWEPT, *AMOUNTS)
_OUTPUT_KEYS = ("total", "strata", "status", "warnings", "unit")


@dataclass(frozen=True, eq=False)
class Survey:
    """Tows, the parts of their catches, and the animals measured. ``KEY`` ties the three together."""

    tows: Records  # a row for each tow; its dropped rows are tows too
    parts: pd.DataFrame  # a row for each species, size or basket of a tow, with its densities
    measured: pd.DataFrame | None  # a row for each animal
    tables: Mapping[str, Records]  # each table's own rows, kept and dropped
    by: tuple[str, ...] = ()  # the columns of the tows, or of the parts, that the survey is split by

    def groups(self) -> dict[Any, "Survey"]:
        """The survey of each value of ``by``; with several columns, of each tuple of values."""
        # The columns of the tows go first, so that a species or size is then looked for in every tow of a group.
        groups: list[tuple[dict[str, Any], Survey]] = [({}, self)]
        for column in sorted(self.by, key=lambda name: name not in self.tows.frame):
            groups = [
                ({**values, column: value}, smaller)
                for values, group in groups
                for value, smaller in group._split_by(column)
            ]
        if len(self.by) == 1:
            return {values[self.by[0]]: group for values, group in groups}
        return {tuple(values[column] for column in self.by): group for values, group in groups}

    def other_dropped_rows(self) -> pd.DataFrame:
        """The dropped rows of all the tables, less those that ``tows.dropped`` lists already."""
        rows = concat_frames([self.tows.dropped, *(table.dropped for table in self.tables.values())])
        is_new = ~rows.duplicated(["file", "row", "reason"])
        is_new.iloc[: len(self.tows.dropped)] = False
        return rows[is_new]

    def _split_by(self, column: str) -> Iterator[tuple[Any, "Survey"]]:
        """Each value of a column with its survey: some of the tows, or every tow with some of its parts."""
        of_tows = column in self.tows.frame
        table, measured = self.tows.frame if of_tows else self.parts, self.measured
        for value, rows in table.groupby(group_names(table[column].astype("str"))):
            if of_tows:
                tows, parts = rows, self.parts[self.parts[KEY].isin(rows[KEY])]
                animals = None if measured is None else measured[measured[KEY].isin(rows[KEY])]
            else:
                tows, parts = with_parts_added(self.tows.frame, rows), rows
                animals = None if measured is None else measured[holds(measured[column], str(value))]
            yield value, replace(self, tows=replace(self.tows, frame=tows), parts=parts, measured=animals)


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
    """Read a survey's tables, choose among their rows, and add up each tow's catch.

    ``options`` are for ``source`` and hold the choices; ``side_options`` are for the other tables, by name.
    ``extra`` fields of the tows are read too, and the one named ``measure`` may stand in for a density.

    >>> rows = {"tow_id": [1, 1, 2], "species": ["cod", "dab", "dab"], "catch": [4, 9, 2], "swept_area_km2": 2}
    >>> survey = read_survey_tables(pd.DataFrame(rows), options=SurveyReadOptions(species="cod"))
    >>> survey.tows.frame.density_per_km2.tolist()
    [2.0, 0.0]
    """
    choice = SurveyReadOptions.of(options)
    fields = _tow_fields(extra, by, choice)
    raw = _raw_tables(source, catches, measurements, fields, {**(side_options or {}), SURVEY: choice})
    linked = link_tables(raw, choice, by)
    before_choice = dict(linked.tables)
    choose_rows(linked, choice)
    settle_rows(linked)
    parts = part_densities(linked, measure)
    tows = with_parts_added(_facts_of_tows(linked, fields), parts).reset_index(drop=True)
    measured = _measured_animals(linked, tows)
    records = replace(linked.tows, frame=tows).noting(
        *(note for table in linked.tables.values() for note in table.notes),
        *linked.notes,
        *_on_other_dropped_rows(linked),
        *guard_survey(linked, before_choice, tows, parts, str(main_density(parts, measure))),
        # ``correct``, which gives a measure, keeps the years apart itself.
        *(() if measure or choice.year or "year" in linked.by else _on_pooled_years(tows)),
    )
    return Survey(records, parts, measured, linked.tables, tuple(linked.by))


def read_survey(
    source: Source,
    *,
    options: ReadOptions | None = None,
    extra: Sequence[Field] = (),
    measure: str | None = None,
) -> Records:
    """A survey that is one table, as a row for each tow with ``density_per_km2``, ``density_kg_per_km2``, or both.

    A density is the catch for each km² swept, before any allowance for efficiency. The arguments are those of
    :func:`read_survey_tables`.

    >>> tows = pd.DataFrame({"stratum": ["A"], "catch": [20], "swept_area_m2": [4000]})
    >>> read_survey(tows).frame.density_per_km2.tolist()
    [5000.0]
    """
    survey = read_survey_tables(source, options=options, extra=extra, measure=measure)
    dropped = concat_frames([survey.tows.dropped, survey.other_dropped_rows()])
    return replace(survey.tows, frame=survey.tows.frame.drop(columns=KEY), dropped=dropped)


def _tow_fields(extra: Sequence[Field], by: Sequence[str], options: ReadOptions) -> list[Field]:
    """The usual fields, the ``extra`` ones, and one for any name in ``by`` that the user maps to a header."""
    fields = list({field.name: field for field in (*TOW_FIELDS, *extra)}.values())
    for name in by:
        key = header_key(name)
        if key in map(header_key, (*_NEEDED, *_OUTPUT_KEYS)):
            raise InputError(
                f"a survey cannot be split by {name!r}", "Choose another column, or rename this one"
            )
        if key in map(header_key, options.columns) and not any(key in field.keys for field in fields):
            fields.append(Field(name, "text"))
    return fields


def _raw_tables(
    source: Source,
    catches: Source | None,
    measurements: Source | None,
    fields: Sequence[Field],
    options: Mapping[str, ReadOptions],
) -> dict[str, Records]:
    """The tables that were given, by name, less their exact repeats."""
    tows = without_repeated_catches(read_raw_table(source, fields, options[SURVEY], defers_bad_cells=True))
    tables = {SURVEY: tows}
    if catches is not None:
        tables[SURVEY] = replace(tows, frame=tows.frame.drop(columns=[*AMOUNTS, *CLASSES], errors="ignore"))
        rows = read_raw_table(catches, CATCH_FIELDS, options.get(CATCHES), CATCHES, defers_bad_cells=True)
        tables[CATCHES] = without_repeated_catches(rows)
    if measurements is not None:
        reading = options.get(MEASUREMENTS)
        rows = read_raw_table(measurements, MEASUREMENT_FIELDS, reading, MEASUREMENTS, defers_bad_cells=True)
        tables[MEASUREMENTS] = without_repeats(rows, ["animal_id"])
    return tables


def _facts_of_tows(linked: LinkedTables, fields: Sequence[Field]) -> pd.DataFrame:
    """The tows, with only the columns that describe a whole tow."""
    names = [field.name for field in fields if field.name not in PART_COLUMNS]
    groups = [column for column in linked.by if not linked.describes_parts(column)]
    return linked.tows.frame[present(linked.tows.frame, [*names, *groups, "file", "row", KEY])]


def _measured_animals(linked: LinkedTables, tows: pd.DataFrame) -> pd.DataFrame | None:
    """The measurements, which must have every column that splits the catch of a tow."""
    if MEASUREMENTS not in linked.tables:
        return None
    animals = linked.tables[MEASUREMENTS].frame
    for column in linked.by:
        if column not in tows and column not in animals:
            remedy = f"Map it as --measurements-columns {column}=HEADER"
            raise InputError(f"the measurements have no {column} to be split by", remedy)
    return animals


def _on_other_dropped_rows(linked: LinkedTables) -> Iterator[str]:
    """A sentence for each table on its rows that were dropped unasked. Whole tows are reported with the tows."""
    for name, table in linked.tables.items():
        if table.dropped.empty:
            continue
        not_reported = table.on_purpose - {REPEAT}
        if name == SURVEY:
            not_reported |= set(linked.tows.dropped["reason"])
        dropped = table.dropped[~table.dropped["reason"].isin(not_reported)]
        all_other_rows = pd.DataFrame(index=range(table.read - len(dropped)))  # only their number is used
        yield from Records(all_other_rows, dropped).warnings()


def _on_pooled_years(tows: pd.DataFrame) -> list[Caution]:
    years = tows["year"].nunique() if "year" in tows else 0
    if years < 2:
        return []
    remedy = "Keep one with --year, expand with --by year, or pool them on purpose with --year all."
    return [Caution("years-pooled", Basis.PUBLIC, f"Tows of {years} different years are pooled.", remedy)]
