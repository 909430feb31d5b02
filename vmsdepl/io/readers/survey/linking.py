"""A survey's tables, tied together by the tow that each row belongs to."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.guards.wording import file_of, first_place
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.readers.labels import spelt_alike
from vmsdepl.io.readers.row_meanings import TRAITS, as_understood
from vmsdepl.io.readers.selection import column_named
from vmsdepl.io.readers.survey.datras import with_datras_codes
from vmsdepl.io.readers.survey.fields import AMOUNTS, CLASSES
from vmsdepl.io.readers.survey.swept_area import with_dredge_column, with_dredges_added, with_swept_area
from vmsdepl.io.readers.survey.tow_keys import (
    KEY,
    NO_TOW,
    dividing_columns,
    id_columns,
    with_keys_of,
    with_tows_numbered,
)
from vmsdepl.io.records import Records
from vmsdepl.io.selection_options import ALL, SurveyReadOptions

SURVEY, CATCHES, MEASUREMENTS = "survey", "catches", "measurements"  # the names of the tables
_OF_ANIMALS = set(map(header_key, (*CLASSES, *TRAITS, "stage")))
_OF_TOWS = ("year", "cruise", "vessel_id", "gear")


def describes_animals(column: str) -> bool:
    """Whether a column's name, such as species or sex, shows that it never describes a whole tow."""
    return header_key(column) in _OF_ANIMALS


@dataclass(eq=False)
class LinkedTables:
    """A survey's tables, each with ``KEY``. The later steps of reading drop rows from them in place.

    ``tables`` always has ``SURVEY``. If it has no ``CATCHES``, the rows of ``SURVEY`` are the catches too.
    """

    tables: dict[str, Records]
    tows: Records  # the first row of each tow in SURVEY; its dropped rows are whole tows
    by: list[str]  # the columns that the survey is split by
    notes: list[Caution] = field(default_factory=list)

    @property
    def catch_table(self) -> str:
        """The name of the table that holds the catches."""
        return CATCHES if CATCHES in self.tables else SURVEY

    @property
    def catches(self) -> Records:
        """The table that holds the catches."""
        return self.tables[self.catch_table]

    def table_with(self, column: str) -> str:
        """The name of the table to take a column from: the tow table if it has one, and else the catches."""
        return SURVEY if column in self.tables[SURVEY].frame else self.catch_table

    def describes_parts(self, column: str) -> bool:
        """Whether a column describes parts of a catch, so that a tow without some value of it is a zero."""
        rows = self.tables[SURVEY].frame
        if column not in rows:
            return True
        if CATCHES in self.tables or not id_columns(rows):
            return False
        return describes_animals(column) or rows.groupby(KEY)[column].nunique().max() > 1

    def drop_tows(self, keys: pd.Series, reason: str, *, lost: bool = False) -> None:
        """Drop whole tows from every table. Unless they are ``lost`` to a fault, they were not wanted."""
        if keys.empty:
            return
        self.tows = without_rows(self.tows, self.tows.frame[KEY].isin(keys), reason, lost=lost)
        for name, table in self.tables.items():
            in_tows = table.frame[KEY].isin(keys)
            if name == SURVEY or (lost and name == CATCHES):
                self.tables[name] = without_rows(table, in_tows, reason, lost=lost)
            else:
                self.tables[name] = table.leave_out(in_tows, "its tow is not used")


def without_rows(records: Records, unwanted: Any, reason: str, *, lost: bool) -> Records:
    """Less some rows, which the ledger counts as ``lost``, or else as left out on purpose."""
    return records.drop(unwanted, reason) if lost else records.leave_out(unwanted, reason)


def link_tables(raw: Mapping[str, Records], choice: SurveyReadOptions, by: Sequence[str]) -> LinkedTables:
    """Give every row of the ``raw`` tables its tow, and every tow its swept area. ``by`` is as the user typed it."""
    tables = _with_dredges_found(raw, choice)
    splits = [_split_column(tables, name) for name in by]
    named_by_user = [*by, *choice.where]
    # A dredge that is chosen, or kept apart, counts as a tow.
    dredges = ["dredge"] if "dredge" in (column_named(tables[SURVEY], name) for name in named_by_user) else []
    tables[SURVEY] = _keyed_tow_table(tables[SURVEY], choice, splits, dredges)
    notes = []
    for name in [name for name in tables if name != SURVEY]:
        spellings = tables.get(CATCHES, tables[SURVEY]).frame
        keyed = spelt_alike(with_keys_of(tables[SURVEY].frame, tables[name], dredges), spellings)
        tables[name] = keyed.drop(keyed.frame[KEY] == NO_TOW, "its tow is not in the tow table")
        if name == CATCHES:
            notes += _unmatched_on_both_sides(keyed.frame, tables[SURVEY].frame)
    if CATCHES in tables:
        needed = _columns_chosen_by(tables[CATCHES], choice, splits)
        tables[SURVEY] = _with_facts_from_catches(tables[SURVEY], tables[CATCHES], needed)
    tables = {name: as_understood(table, named_by_user) for name, table in tables.items()}
    tows = replace(tables[SURVEY], frame=tables[SURVEY].frame.drop_duplicates(KEY))
    return LinkedTables(tables, tows, splits, notes)


def _with_dredges_found(tables: Mapping[str, Records], choice: SurveyReadOptions) -> dict[str, Records]:
    """The tables, with a column of port and starboard taken for ``dredge`` unless that is known or mapped."""
    if "dredge" in tables[SURVEY].frame or "dredge" in map(header_key, choice.columns):
        return dict(tables)
    return {
        name: table if name == MEASUREMENTS else with_dredge_column(table) for name, table in tables.items()
    }


def _split_column(tables: Mapping[str, Records], name: str) -> str:
    """The column of the tows or of the catches that a name in ``--by`` means."""
    for table in (tables[SURVEY], tables.get(CATCHES)):
        if table is not None and (column := column_named(table, name)):
            return column
    raise InputError(f"has no column for {name}", "Correct --by", file=file_of(tables[SURVEY].frame))


def _keyed_tow_table(
    table: Records, choice: SurveyReadOptions, splits: Sequence[str], dredges: Sequence[str]
) -> Records:
    """The tow table with ``KEY`` and the swept areas."""
    # With no classes and no positions, nothing shows whether ids start afresh in each group, so they may.
    ids_may_restart = not dividing_columns(table.frame) and "lon" not in table.frame
    groups = [name for name in splits if ids_may_restart and not describes_animals(name)]
    numbered = with_tows_numbered(spelt_alike(with_datras_codes(table)), [*groups, *dredges])
    return with_dredges_added(with_swept_area(numbered, choice.survey_gear_width))


def _unmatched_on_both_sides(catches: pd.DataFrame, tows: pd.DataFrame) -> list[Caution]:
    """A caution if some catches have no tow and some tows no catch, which is what a mistyped id leaves."""
    has_no_tow = catches[KEY] == NO_TOW
    has_no_catch = ~tows[KEY].isin(catches[KEY])
    if not (has_no_tow.any() and has_no_catch.any()):
        return []
    amounts = next((catches[name] for name in AMOUNTS if name in catches), pd.Series(np.nan))
    return [
        Caution(
            "catches-and-tows-unmatched",
            Basis.INPUT,
            f"Some catches are of no listed tow ({first_place(catches[has_no_tow])}), and some tows have no catch "
            f"and count as zeros ({first_place(tows[has_no_catch])}). If those are the same tows, the total is "
            "too low.",
            "Check their ids.",
            effect=amounts[has_no_tow].sum() / amounts.sum() if amounts.sum() else has_no_tow.mean(),
        )
    ]


def _columns_chosen_by(catches: Records, choice: SurveyReadOptions, splits: Sequence[str]) -> set[str | None]:
    """The columns of the catch table by which the user chooses or splits the rows."""
    kinds = [kind for kind in ("year", "gear") if (getattr(choice, kind) or ALL).casefold() != ALL]
    return {*splits, *kinds, *(column_named(catches, name) for name in choice.where)}


def _with_facts_from_catches(tows: Records, catches: Records, needed: set[str | None]) -> Records:
    """The tow table with any year, cruise, vessel or gear that only the catches state.

    Such a fact is still the tow's own: a tow of one year is no zero for another. So every tow must have those
    that are ``needed`` to choose by.
    """
    frame, headers = tows.frame, dict(tows.columns)
    for name in _OF_TOWS:
        if name in frame or name not in catches.frame or catches.frame[name].nunique() < 2:
            continue
        by_tow = catches.frame.groupby(KEY)[name]
        if by_tow.nunique().max() > 1:  # as when two gears are towed side by side
            continue
        frame = frame.assign(**{name: frame[KEY].map(by_tow.first())})
        headers[name] = catches.columns.get(name, name)
        if name in needed:
            problem = f"only the catches have a {name}, and they give none for this tow"
            refuse(frame, frame[name].isna(), name, problem, f"Add a {name} column to the tow table")
    return replace(tows, frame=frame, columns=headers)
