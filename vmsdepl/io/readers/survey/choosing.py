"""Choosing among a survey's rows, so that a tow is either dropped whole or kept with its zeros.

A choice of tows, as by year, drops the other tows. A choice of animals, as by species, drops only rows of catch:
a tow that is left with none stays, as a zero. Both public functions change the tables in place.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.guards.size_units import in_one_unit
from vmsdepl.io.guards.wording import file_of
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.parsing.text import plain_label
from vmsdepl.io.readers import row_meanings
from vmsdepl.io.readers.labels import match_labels, noting_lookalikes
from vmsdepl.io.readers.selection import chosen, column_named, matching
from vmsdepl.io.readers.subsamples import has_unreadable_factor
from vmsdepl.io.readers.survey.fields import AMOUNTS, CLASSES
from vmsdepl.io.readers.survey.linking import (
    CATCHES,
    MEASUREMENTS,
    SURVEY,
    LinkedTables,
    describes_animals,
    without_rows,
)
from vmsdepl.io.readers.survey.tow_keys import KEY, dividing_columns, id_columns
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import present
from vmsdepl.io.selection_options import SurveyReadOptions


def choose_rows(linked: LinkedTables, choice: SurveyReadOptions) -> None:
    """Leave out the void tows, and whatever ``where``, ``year``, ``gear`` and ``species`` do not choose."""
    tables, rows = linked.tables, linked.tables[SURVEY].frame
    linked.drop_tows(rows[KEY][row_meanings.is_void(rows)], row_meanings.VOID)
    for name, wanted in choice.where.items():
        table = next((table for table in tables if column_named(tables[table], name)), SURVEY)
        is_wanted = matching(tables[table], name, wanted)
        _keep(linked, table, str(column_named(tables[table], name)), is_wanted, f"{name} is not {wanted}")
    for kind in ("year", "gear", "species"):
        table = linked.table_with(kind)
        is_wanted = chosen(tables[table], kind, choice, linked.by)
        if getattr(choice, kind) and kind in tables[table].frame:
            _keep(linked, table, kind, is_wanted, f"another {kind}")
    if MEASUREMENTS in tables and "species" not in linked.catches.frame:
        chosen(tables[MEASUREMENTS], "species", choice, ())  # only to refuse a mixture of species
    for column in linked.by:
        table = linked.table_with(column)
        tables[table] = noting_lookalikes(tables[table], [column])
        has_group = tables[table].frame[column].notna().to_numpy()
        _keep(linked, table, column, has_group, f"missing {column}", lost=True)
    _refuse_unclear_tows(tables[SURVEY].frame, linked)
    linked.notes += _cautions_on_parts(linked)


def settle_rows(linked: LinkedTables) -> None:
    """In the rows that were chosen, deal with bad cells, and leave out whatever is no part of a live catch."""
    tables = linked.tables
    unreadable = tables[SURVEY].frame[KEY][row_meanings.has_unreadable_validity(tables[SURVEY])]
    tables.update({name: _with_bad_cells_settled(table) for name, table in tables.items()})
    linked.drop_tows(unreadable, row_meanings.UNREADABLE_VALIDITY, lost=True)
    for name in {linked.catch_table, MEASUREMENTS} & tables.keys():
        live = row_meanings.without_dead(tables[name])
        tables[name] = in_one_unit(live, "size_mm", live.frame[KEY])
    if amounts := present(linked.catches.frame, AMOUNTS):
        parts = row_meanings.without_totals(linked.catches, linked.catches.frame[KEY], amounts[0], CLASSES)
        is_blank = parts.frame[amounts].isna().all(axis=1)
        uncounted = row_meanings.is_never_counted(
            parts, parts.frame[KEY], is_blank, ["species", "size_class"]
        )
        tables[linked.catch_table] = parts.leave_out(uncounted, row_meanings.NEVER_COUNTED)


def _with_bad_cells_settled(table: Records) -> Records:
    """A catch whose raising factor cannot be read becomes blank too."""
    frame, is_unknown = table.frame, has_unreadable_factor(table)
    catches = {name: frame[name].mask(is_unknown) for name in present(frame, ["catch", "catch_kg"])}
    return settle_bad_cells(replace(table, frame=frame.assign(**catches)))


def _keep(
    linked: LinkedTables, table: str, column: str, is_wanted: np.ndarray, reason: str, *, lost: bool = False
) -> None:
    """Keep the rows of a table that are wanted for their value in a column: as whole tows, or as parts of a catch."""
    records = linked.tables[table]
    if table == SURVEY and not linked.describes_parts(column):
        if describes_animals(column) and not is_wanted.all():
            linked.notes.append(_zeros_unknown(column))
        linked.drop_tows(records.frame[KEY][~is_wanted], reason, lost=lost)
        return
    linked.tables[table] = without_rows(records, ~is_wanted, reason, lost=lost)
    if table == MEASUREMENTS or MEASUREMENTS not in linked.tables:
        return
    animals, header = linked.tables[MEASUREMENTS], records.columns.get(column, column)
    if same_column := column_named(animals, header) or column_named(animals, column):
        _keep_measurements(linked, same_column, records.frame[column][is_wanted], reason)
    elif not is_wanted.all() and column != "species":
        finding = f"The measurements have no column {header!r}, so all of them stand for the catch chosen."
        linked.notes.append(Caution("measurements-not-filtered", Basis.PUBLIC, finding))


def _keep_measurements(linked: LinkedTables, column: str, wanted: pd.Series, reason: str) -> None:
    """Keep the measured animals whose value in a column is blank, or is one of those ``wanted`` of the catch."""
    animals = linked.tables[MEASUREMENTS]
    names = wanted.dropna().astype("str").drop_duplicates().map(plain_label).drop_duplicates()
    labels = animals.frame[column].astype("str")
    is_unwanted = labels.notna() & (match_labels(labels, names) < 0)
    linked.tables[MEASUREMENTS] = animals.leave_out(is_unwanted, reason)
    file_is_emptied = is_unwanted.groupby(animals.frame["file"], observed=True).all()
    for file in file_is_emptied.index[file_is_emptied]:
        finding = f"Every row of {file} was dropped ({reason})."
        remedy = "Check that it names the catch as the other tables do."
        linked.notes.append(Caution("measurements-all-dropped", Basis.INPUT, finding, remedy))


def _refuse_unclear_tows(rows: pd.DataFrame, linked: LinkedTables) -> None:
    """Refuse a table of parts in which nothing says for certain which rows make up a tow."""
    ids = id_columns(rows)
    pooled = [name for name in dividing_columns(rows) if name not in linked.by]
    if pooled and not ids and rows[KEY].is_unique:
        raise InputError(
            f"has rows by {pooled[0]}, and no tow_id to say which of them make up a tow",
            f"Map it as --columns tow_id=HEADER; or, if each row is a whole tow, give --columns {pooled[0]}=",
            file=file_of(rows),
        )
    if ids and "tow_id" not in rows and CATCHES not in linked.tables:
        is_second = rows.duplicated([KEY, *(name for name in rows if describes_animals(str(name)))])
        problem = "this class has a second row at one station, which may be a second tow or more of the first"
        refuse(rows, is_second, ids[0], problem, "Name the tows' own column, as --columns tow_id=HEADER")


def _cautions_on_parts(linked: LinkedTables) -> list[Caution]:
    """On classes whose zeros cannot be known, and on rows that are added up with nothing to say why."""
    table = linked.tables[SURVEY]
    rows = table.frame
    by_parts = [column for column in linked.by if linked.describes_parts(column)]
    split_classes = [column for column in linked.by if column in dividing_columns(rows)]
    cautions = [_zeros_unknown(column) for column in split_classes if column not in by_parts]
    is_explained = CATCHES in linked.tables or by_parts or present(rows, [*CLASSES, "dredge"])
    if not is_explained and not rows[KEY].is_unique:
        cautions.append(
            Caution(
                "rows-added-up",
                Basis.PUBLIC,
                f"{len(rows):,} rows were added up into {rows[KEY].nunique():,} tows, by the column "
                f"{table.columns.get('tow_id')!r}.",
                "If each row is a tow, leave that column unread with --columns tow_id=",
            )
        )
    return cautions


def _zeros_unknown(column: str) -> Caution:
    return Caution(
        "zeros-unknown",
        Basis.PUBLIC,
        f"The rows have no tow_id, so a tow with no row for a {column} cannot be counted as a zero.",
        "Unless every tow has such a row, map it as --columns tow_id=HEADER.",
    )
