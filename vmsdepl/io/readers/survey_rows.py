"""Choosing among a survey's rows, so that a tow is either dropped whole or kept with its zeros."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.parsing.text import plain_label
from vmsdepl.io.readers import selection
from vmsdepl.io.readers.datras import with_datras_codes
from vmsdepl.io.readers.row_meanings import (
    as_used,
    has_bad_cell,
    never_counted,
    with_dredges,
    without_dead,
    without_totals,
)
from vmsdepl.io.readers.selection import column_named, match_labels, matching, spelt_alike
from vmsdepl.io.readers.size_units import in_one_unit
from vmsdepl.io.readers.survey_catches import AMOUNTS, with_dredges_added, with_swept_area
from vmsdepl.io.readers.survey_keys import CLASSES, KEY, dividing, identifier, linked, numbered
from vmsdepl.io.records import Records
from vmsdepl.io.selection_options import ALL, SurveyReadOptions

_OF_ANIMALS = {*CLASSES, "sex", "stage", "maturity", "age"}  # columns that never describe a whole tow
_OF_TOWS = ("year", "cruise", "vessel_id", "gear")
NOT_USED, _UNKNOWN_TOW = "its tow is not used", "its tow is not in the tow table"


def _share_of_catch(rows: pd.DataFrame, among: pd.Series) -> float:
    """The share of the catch that some rows hold; or of the rows, if they have no catch."""
    amounts = rows.filter(AMOUNTS)
    if amounts.empty or not amounts.iloc[:, 0].sum():
        return float(among.mean())
    return float(amounts.iloc[:, 0][among].sum() / amounts.iloc[:, 0].sum())


def _without(records: Records, rows: Any, reason: str, lost: bool) -> Records:
    return records.drop(rows, reason) if lost else records.leave_out(rows, reason)


def _settled(table: Records) -> Records:
    """A catch whose raising factor cannot be read is itself unknown."""
    unknown = has_bad_cell(table, ["subsample_fraction", "raising_factor"])
    amounts = {name: table.frame[name].mask(unknown) for name in table.frame.filter(["catch", "catch_kg"])}
    return settle_bad_cells(replace(table, frame=table.frame.assign(**amounts)))


def _none_measured(file: str, reason: str) -> Caution:
    return Caution(
        "measurements-all-dropped",
        Basis.INPUT,
        f"Every row of {file} was dropped ({reason}).",
        "Check that it names the catch as the other tables do.",
    )


class SurveyRows:
    """The tables while their rows are chosen. In a long table, the tows' rows are the catches' rows too."""

    def __init__(self, tables: dict[str, Records], choice: SurveyReadOptions) -> None:
        self.tables, self.choice = tables, choice
        self.catches = "catches" if "catches" in tables else "survey"
        self.tows = tables["survey"]  # becomes a row a tow
        self.notes: list[Caution] = []

    def number_tows(self, by: Sequence[str]) -> list[str]:
        """Give every row its tow. Returns the columns that ``by`` names."""
        asked = [*by, *self.choice.where]
        if (
            "dredge" not in map(header_key, self.choice.columns)
            and "dredge" not in self.tables["survey"].frame
        ):
            self.tables |= {name: with_dredges(self.tables[name]) for name in ("survey", self.catches)}
        splits = [self._column_for(name) for name in by]
        rows = with_datras_codes(self.tables["survey"])
        # A dredge that is chosen, or kept apart, counts as a tow.
        apart = ["dredge"] if "dredge" in (column_named(rows, name) for name in asked) else []
        # With no classes and no positions, nothing else shows whether ids start afresh in each group.
        ids_may_restart = not dividing(rows.frame) and "lon" not in rows.frame
        groups = [name for name in splits if ids_may_restart and header_key(name) not in _OF_ANIMALS]
        rows = numbered(spelt_alike(rows), [*groups, *apart])
        rows = self.tables["survey"] = with_dredges_added(
            with_swept_area(rows, self.choice.survey_gear_width)
        )
        for name in (name for name in ("catches", "measurements") if name in self.tables):
            found = spelt_alike(linked(self.tables[name], rows.frame, apart), self.tables[self.catches].frame)
            self.tables[name] = found.drop(found.frame[KEY] < 0, _UNKNOWN_TOW)
            if name == self.catches:
                self._note_unmatched(found.frame, rows.frame)
        if self.catches != "survey":
            rows = self.tables["survey"] = self._with_facts_from_catches(rows, splits)
        self.tables = {name: as_used(table, asked) for name, table in self.tables.items()}
        self.tows = replace(self.tables["survey"], frame=rows.frame.drop_duplicates(KEY))
        return splits

    def _column_for(self, name: str) -> str:
        for holder in ("survey", self.catches):
            if column := column_named(self.tables[holder], name):
                return column
        raise InputError(f"has no column for {name}", "Correct --by", file=self.tows.frame.file.iloc[0])

    def _note_unmatched(self, catches: pd.DataFrame, tows: pd.DataFrame) -> None:
        """Either alone is usual. Together they are what a mistyped id leaves."""
        lost, bare = catches[catches[KEY] < 0], tows[~tows[KEY].isin(catches[KEY])]
        if len(lost) and len(bare):
            self.notes.append(
                Caution(
                    "catches-and-tows-unmatched",
                    Basis.INPUT,
                    f"Some catches are of no listed tow (row {lost['row'].iloc[0]} of {lost['file'].iloc[0]}), and "
                    f"some tows have no catch and count as zeros (row {bare['row'].iloc[0]} of "
                    f"{bare['file'].iloc[0]}). If those are the same tows, the total is too low.",
                    "Check their ids.",
                    effect=_share_of_catch(catches, catches[KEY] < 0),
                )
            )

    def _with_facts_from_catches(self, tows: Records, splits: Sequence[str]) -> Records:
        """A year or gear that only the catches state is still the tow's: it is no zero for the others."""
        catches = self.tables[self.catches]
        asked = {*splits, *(column_named(catches, name) for name in self.choice.where)}
        asked |= {kind for kind in ("year", "gear") if (getattr(self.choice, kind) or ALL).casefold() != ALL}
        for name in _OF_TOWS:
            if name in tows.frame or name not in catches.frame or catches.frame[name].nunique() < 2:
                continue
            stated, header = catches.frame.groupby(KEY)[name], catches.columns.get(name, name)
            if stated.nunique().max() > 1:  # as when two gears are towed side by side
                continue
            values = tows.frame[KEY].map(stated.first())
            if name in asked:
                problem = f"only the catches have a {name}, and they give none for this tow"
                refuse(tows.frame, values.isna(), name, problem, f"Add a {name} column to the tow table")
            frame = tows.frame.assign(**{name: values})
            tows = replace(tows, frame=frame, columns={**tows.columns, name: header})
        return tows

    def of_catch(self, column: str | None) -> bool:
        """Whether a column describes parts of a catch, so that a tow without some value of it is a zero."""
        rows = self.tables["survey"].frame
        if self.catches != "survey" or column not in rows:
            return column not in rows
        animals = header_key(str(column)) in map(header_key, _OF_ANIMALS)
        return bool(identifier(rows)) and (animals or rows.groupby(KEY)[column].nunique().max() > 1)

    def choose(self, splits: Sequence[str]) -> None:
        """Void tows, the row filters, and the year, gear and species."""
        rows = self.tables["survey"].frame
        for name, bad in (("valid", False), ("void", True)):
            if name in rows:
                self.drop_tows(rows[KEY][rows[name].eq(bad).fillna(False)], "void tow")
        for name, wanted in self.choice.where.items():
            holder = next((key for key, one in self.tables.items() if column_named(one, name)), "survey")
            keep = matching(self.tables[holder], name, wanted)
            column = str(column_named(self.tables[holder], name))
            self._keep(holder, column, keep, f"{name} is not {wanted}")
        for kind in ("year", "gear", "species"):
            holder = "survey" if kind in self.tables["survey"].frame else self.catches
            keep = selection.chosen(self.tables[holder], kind, self.choice, splits)
            if not keep.all() or (kind in self.tables[holder].frame and getattr(self.choice, kind)):
                self._keep(holder, kind, keep, f"another {kind}")
        if "measurements" in self.tables and "species" not in self.tables[self.catches].frame:
            selection.chosen(self.tables["measurements"], "species", self.choice, [])
        for split in splits:
            holder = "survey" if split in rows else self.catches
            self.tables[holder] = selection.noting_lookalikes(self.tables[holder], [split])
            known = self.tables[holder].frame[split].notna().to_numpy()
            self._keep(holder, split, known, f"missing {split}", lost=True)
        self._check_parts(splits)

    def settle(self) -> None:
        """Of the rows that were chosen, leave out the dead and the totals, and deal with bad cells."""
        doubtful = has_bad_cell(self.tables["survey"], ["valid", "void"])
        self.tables = {name: _settled(table) for name, table in self.tables.items()}
        self.drop_tows(self.tables["survey"].frame[KEY][doubtful], "unreadable validity", lost=True)
        for name in {self.catches, "measurements"} & self.tables.keys():
            table = without_dead(self.tables[name])
            self.tables[name] = in_one_unit(table, "size_mm", table.frame[KEY])
        catches = self.tables[self.catches]
        if amount := next(iter(catches.frame.filter(AMOUNTS)), None):
            catches = without_totals(catches, [KEY], str(amount), CLASSES)
            blank = catches.frame.filter(AMOUNTS).isna().all(axis=1)
            uncounted = never_counted(catches, catches.frame[KEY], blank, ("species", "size_class"))
            self.tables[self.catches] = catches.leave_out(uncounted, "a kind of row that is never counted")

    def _keep(self, holder: str, column: str, keep: np.ndarray, reason: str, *, lost: bool = False) -> None:
        frame = self.tables[holder].frame
        if holder == "survey" and not self.of_catch(column):
            if header_key(column) in map(header_key, _OF_ANIMALS) and not keep.all():
                self._no_zeros(column)
            return self.drop_tows(frame[KEY][~keep], reason, lost=lost)
        header = self.tables[holder].columns.get(column, column)
        self.tables[holder] = _without(self.tables[holder], ~keep, reason, lost)
        if holder == "measurements" or (animals := self.tables.get("measurements")) is None:
            return None
        if same := column_named(animals, header) or column_named(animals, column):
            wanted = frame[column][keep].dropna().astype("str").map(plain_label).drop_duplicates()
            labels = animals.frame[same].astype("str")
            unwanted = labels.notna() & (match_labels(labels, wanted) < 0)
            self.tables["measurements"] = animals.leave_out(unwanted, reason)
            whole = unwanted.groupby(animals.frame["file"], observed=True).all()
            self.notes += [_none_measured(file, reason) for file in whole.index[whole]]
        elif not keep.all() and column != "species":
            self.notes.append(
                Caution(
                    "measurements-not-filtered",
                    Basis.PUBLIC,
                    f"The measurements have no column {header!r}, so all of them stand for the catch chosen.",
                )
            )
        return None

    def drop_tows(self, keys: pd.Series, reason: str, *, lost: bool = False) -> None:
        """Whole tows, from every table. Unless they are ``lost``, they were not wanted."""
        self.tows = _without(self.tows, self.tows.frame[KEY].isin(keys), reason, lost)
        for name, table in self.tables.items():
            in_tows = table.frame[KEY].isin(keys)
            if name == "survey" or (lost and name == self.catches):
                self.tables[name] = _without(table, in_tows, reason, lost)
            else:
                self.tables[name] = table.leave_out(in_tows, NOT_USED)

    def _no_zeros(self, column: str) -> None:
        self.notes.append(
            Caution(
                "zeros-unknown",
                Basis.PUBLIC,
                f"The rows have no tow_id, so a tow with no row for a {column} cannot be counted as a zero.",
                "Unless every tow has such a row, map it as --columns tow_id=HEADER.",
            )
        )

    def _check_parts(self, splits: Sequence[str]) -> None:
        rows = self.tables["survey"]
        frame, divided = rows.frame, dividing(rows.frame)
        for split in splits:
            if split in divided and not self.of_catch(split):
                self._no_zeros(split)
        if (
            not identifier(frame)
            and not frame[KEY].duplicated().any()
            and (rest := set(divided) - set(splits))
        ):
            name = rest.pop()
            raise InputError(
                f"has rows by {name}, and no tow_id to say which of them make up a tow",
                f"Map it as --columns tow_id=HEADER; or, if each row is a whole tow, give --columns {name}=",
                file=frame.file.iloc[0],
            )
        if (names := identifier(frame)) and "tow_id" not in frame and self.catches == "survey":
            twice = frame.duplicated(
                [KEY, *(name for name in frame if name in CLASSES or header_key(str(name)) in _OF_ANIMALS)]
            )
            problem = (
                "this class has a second row at one station, which may be a second tow or more of the first"
            )
            refuse(frame, twice, names[0], problem, "Name the tows' own column, as --columns tow_id=HEADER")
        unexplained = not {*CLASSES, "dredge"} & set(frame) and not any(map(self.of_catch, splits))
        if self.catches == "survey" and unexplained and frame[KEY].duplicated().any():
            self.notes.append(
                Caution(
                    "rows-added-up",
                    Basis.PUBLIC,
                    f"{len(frame):,} rows were added up into {frame[KEY].nunique():,} tows, by the column "
                    f"{rows.columns.get('tow_id')!r}.",
                    "If each row is a tow, leave that column unread with --columns tow_id=",
                )
            )
