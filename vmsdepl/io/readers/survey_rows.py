"""Choosing among a survey's rows, so that a tow is either dropped whole or kept with its zeros."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.readers import selection
from vmsdepl.io.readers.selection import column_named, matching
from vmsdepl.io.readers.survey_catches import AMOUNTS, with_swept_area
from vmsdepl.io.readers.survey_keys import CLASSES, KEY, dividing, identifier, linked, numbered
from vmsdepl.io.records import Records
from vmsdepl.io.selection_options import ALL, SurveyReadOptions

_OF_ANIMALS = {*CLASSES, "sex", "stage", "maturity", "age"}  # columns that never describe a whole tow
_OF_TOWS = ("year", "cruise", "vessel_id", "gear")
NOT_USED, _UNKNOWN_TOW = "its tow is not used", "its tow is not in the tow table"


def _spelt_as(animals: Records, catches: pd.DataFrame) -> Records:
    """With each species and size class as the catches spell it, so that the two can be joined."""
    frame = animals.frame
    for name in (name for name in ("species", "size_class") if name in frame and name in catches):
        known = list(catches[name].dropna().unique())
        loose = {selection.plain_label(str(label)): label for label in known}
        own = [label for label in frame[name].dropna().unique() if label not in known]
        spelt = {label: loose.get(selection.plain_label(str(label)), label) for label in own}
        frame = frame.assign(**{name: frame[name].replace(spelt)})
    return replace(animals, frame=frame)


def _share_of_catch(rows: pd.DataFrame, among: pd.Series) -> float:
    """The share of the catch that some rows hold; or of the rows, if they have no catch."""
    amounts = rows.filter(AMOUNTS)
    if amounts.empty or not amounts.iloc[:, 0].sum():
        return float(among.mean())
    return float(amounts.iloc[:, 0][among].sum() / amounts.iloc[:, 0].sum())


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

    def number_tows(self, by: str | None) -> str | None:
        """Give every row its tow. Returns the column that ``by`` names."""
        rows, split = self.tables["survey"], None
        if by is not None:
            holders = (self.tables[name] for name in ("survey", self.catches))
            split = next(filter(None, (column_named(one, by) for one in holders)), None)
            if split is None:
                raise InputError(f"has no column for {by}", "Correct --by", file=rows.frame.file.iloc[0])
        vague = not dividing(rows.frame) and "lon" not in rows.frame  # its ids may start afresh in each group
        rows = numbered(rows, [split] if split and vague and header_key(split) not in _OF_ANIMALS else [])
        rows = replace(rows, frame=with_swept_area(rows.frame, self.choice.survey_gear_width))
        self.tables["survey"] = rows
        for name in self.tables.keys() - {"survey"}:
            found = linked(self.tables[name], rows.frame)
            self.tables[name] = found.drop(found.frame[KEY] < 0, _UNKNOWN_TOW)
            if name == self.catches:
                self._note_unmatched(found.frame, rows.frame)
        if (animals := self.tables.get("measurements")) is not None:
            self.tables["measurements"] = _spelt_as(animals, self.tables[self.catches].frame)
        if self.catches != "survey":
            rows = self.tables["survey"] = self._with_facts_from_catches(rows, split)
        self.tows = replace(rows, frame=rows.frame.drop_duplicates(KEY))
        return split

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

    def _with_facts_from_catches(self, tows: Records, split: str | None) -> Records:
        """A year or gear that only the catches state is still the tow's: it is no zero for the others."""
        catches = self.tables[self.catches]
        asked = {split, *(column_named(catches, name) for name in self.choice.where)}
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

    def choose(self, split: str | None) -> None:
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
            keep = selection.chosen(self.tables[holder], kind, self.choice, [split])
            if not keep.all() or (kind in self.tables[holder].frame and getattr(self.choice, kind)):
                self._keep(holder, kind, keep, f"another {kind}")
        if "measurements" in self.tables and "species" not in self.tables[self.catches].frame:
            selection.chosen(self.tables["measurements"], "species", self.choice, [])
        if split:
            holder = "survey" if split in rows else self.catches
            self.tables[holder] = selection.noting_lookalikes(self.tables[holder], [split])
            self._keep(holder, split, self.tables[holder].frame[split].notna().to_numpy(), f"missing {split}")
        self._check_parts(split)

    def _keep(self, holder: str, column: str, keep: np.ndarray, reason: str) -> None:
        frame = self.tables[holder].frame
        if holder == "survey" and not self.of_catch(column):
            if header_key(column) in map(header_key, _OF_ANIMALS) and not keep.all():
                self._no_zeros(column)
            return self.drop_tows(frame[KEY][~keep], reason)
        header = self.tables[holder].columns.get(column, column)
        self.tables[holder] = self.tables[holder].drop(~keep, reason)
        if holder == "measurements" or (animals := self.tables.get("measurements")) is None:
            return None
        if same := column_named(animals, header) or column_named(animals, column):
            wanted = set(frame[column][keep].dropna().astype("str").map(selection.plain_label))
            labels = animals.frame[same].astype("str").map(selection.plain_label, na_action="ignore")
            unwanted = labels.notna() & ~labels.isin(wanted)
            self.tables["measurements"] = animals.drop(unwanted, reason)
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

    def drop_tows(self, keys: pd.Series, reason: str) -> None:
        self.tows = self.tows.drop(self.tows.frame[KEY].isin(keys), reason)
        for name, table in self.tables.items():
            self.tables[name] = table.drop(
                table.frame[KEY].isin(keys), reason if name == "survey" else NOT_USED
            )

    def _no_zeros(self, column: str) -> None:
        self.notes.append(
            Caution(
                "zeros-unknown",
                Basis.PUBLIC,
                f"The rows have no tow_id, so a tow with no row for a {column} cannot be counted as a zero.",
                "Unless every tow has such a row, map it as --columns tow_id=HEADER.",
            )
        )

    def _check_parts(self, split: str | None) -> None:
        rows = self.tables["survey"]
        frame, divided = rows.frame, dividing(rows.frame)
        if split in divided and not self.of_catch(split):
            self._no_zeros(str(split))
        if not identifier(frame) and not frame[KEY].duplicated().any() and (rest := set(divided) - {split}):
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
        unexplained = not set(CLASSES) & set(frame) and not self.of_catch(split or KEY)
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
