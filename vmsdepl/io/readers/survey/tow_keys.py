"""Which tow each row of a survey's tables belongs to, as a number in the column ``KEY``."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.guards.wording import file_of
from vmsdepl.io.parsing.text import plain_label
from vmsdepl.io.readers.survey.fields import CLASSES, SCOPE, SWEPT
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import present

KEY = "_tow"
NO_TOW = -1  # the key of a row whose tow is not in the tow table
_SCOPE = tuple(field.name for field in SCOPE)
_PLACE = ("stratum", "date", "lon", "lat")
# A tow's own, which do not identify it.
_OTHER_FACTS = (
    SWEPT,
    "tow_length_m",
    "gear_width_m",
    "valid",
    "void",
)


def dividing_columns(frame: pd.DataFrame) -> list[str]:
    """The columns that divide the catches into parts: those of ``CLASSES`` that have several values."""
    return [name for name in present(frame, CLASSES) if frame[name].nunique() > 1]


def id_columns(frame: pd.DataFrame) -> list[str]:
    """The columns that name a tow; none if each row is a tow.

    A station may be towed twice, so it or a position stands in for an id only where the catches are divided.
    """
    if "tow_id" in frame:
        return ["tow_id"]
    stand_ins = (["station"], ["lon", "lat"]) if dividing_columns(frame) else ()
    return next((names for names in stand_ins if set(names) <= set(frame)), [])


def with_tows_numbered(records: Records, apart: Sequence[str]) -> Records:
    """The tow table with ``KEY``. The rows of a tow agree in its id, its scope, its place and the columns ``apart``."""
    ids = id_columns(records.frame)
    if not ids:
        return replace(records, frame=records.frame.assign(**{KEY: np.arange(len(records.frame))}))
    is_divided = bool(dividing_columns(records.frame))
    if is_divided:
        refuse(
            records.frame, records.frame[ids[0]].isna(), ids[0], "this row belongs to no tow", "Fill it in"
        )
    facts = [name for name in present(records.frame, (*_SCOPE, *apart, *_PLACE)) if name not in ids]
    frame = _with_facts_filled(records.frame, ids, facts)
    keys = _tow_numbers(frame, ids, facts)
    numbered = replace(records, frame=frame.assign(**{KEY: keys}))
    if not is_divided:
        return numbered
    keys_without_positions = _tow_numbers(frame, ids, [name for name in facts if name not in ("lon", "lat")])
    more_tows = keys.nunique() - keys_without_positions.nunique()
    return numbered.noting(_ids_reused(ids[0], more_tows)) if more_tows else numbered


def _with_facts_filled(frame: pd.DataFrame, ids: list[str], facts: list[str]) -> pd.DataFrame:
    """With a tow's facts in all its rows. Otherwise a blank in one of the identifying ``facts`` would split the tow.

    Facts may be written on a tow's first row only, so blanks are filled downward in each run of rows with one id.
    They are filled upward too if the run is surely one tow, because it has one row for each class.
    """
    with_blanks = [name for name in present(frame, (*facts, *_OTHER_FACTS)) if frame[name].hasnans]
    if not with_blanks:
        return frame
    runs = (frame[ids] != frame[ids].shift()).any(axis=1).cumsum()
    filled = {name: frame[name].groupby(runs).ffill() for name in with_blanks}
    repeats_a_class = frame.filter(CLASSES).assign(run=runs).duplicated().groupby(runs).transform("any")
    for name in filled.keys() & set(facts):
        filled[name] = filled[name].where(repeats_a_class, filled[name].groupby(runs).bfill())
    return frame.assign(**filled)


def _tow_numbers(frame: pd.DataFrame, ids: list[str], facts: list[str]) -> pd.Series:
    """A number for each distinct set of ids and facts. A row with no id is a tow by itself."""
    alone = np.where(frame[ids[0]].isna(), np.arange(len(frame)), -1)
    return frame.groupby([alone, *ids, *facts], dropna=False, sort=False).ngroup()


def _ids_reused(id_column: str, more_tows: int) -> Caution:
    return Caution(
        "tow-ids-reused",
        Basis.PUBLIC,
        f"Rows with one {id_column} have different positions, and were taken as {more_tows:,} more tows.",
        "If they are one tow, give them one position.",
    )


def with_keys_of(tow_rows: pd.DataFrame, table: Records, apart: Sequence[str]) -> Records:
    """A ``table`` of catches or measurements with the ``KEY`` of each row's tow, or ``NO_TOW``.

    Rows are matched by id, and by whichever of the scope and the columns ``apart`` both tables fill in.
    """
    frame = table.frame
    id_column = next(iter(present(tow_rows, ["tow_id", "station"])), None)
    if id_column is None:
        problem = "has no tow_id, so catches and measurements cannot be matched to its tows"
        raise InputError(problem, "Map it as --columns tow_id=HEADER", file=file_of(tow_rows))
    in_both = [name for name in present(tow_rows, (*_SCOPE, *apart)) if name in frame and name != id_column]
    scope = [name for name in in_both if frame[name].notna().all()]
    tows = tow_rows.drop_duplicates(KEY).dropna(subset=id_column)
    tow_names = _plain_names(tows, [id_column, *scope])
    remedy = "Give each tow its own id, or give every table a year, cruise or vessel column"
    refuse(tows, tow_names.duplicated(), id_column, "two different tows have this id", remedy)
    positions = tow_names.get_indexer(_plain_names(frame, ["tow_id", *scope]))  # -1 where there is none
    if (positions < 0).all():
        problem = f"none of its tows is in the tow table, whose first is {tows[id_column].iloc[0]!r}"
        raise InputError(problem, "Check which column is tow_id in each", file=file_of(frame))
    return replace(table, frame=frame.assign(**{KEY: np.append(tows[KEY].to_numpy(), NO_TOW)[positions]}))


def _plain_names(frame: pd.DataFrame, columns: Sequence[str]) -> pd.MultiIndex:
    """Each row's values in some columns, less what typing varies."""
    texts = (frame[name].astype("str").fillna("") for name in columns)
    plain = [column.map({text: plain_label(text) for text in column.unique()}) for column in texts]
    return pd.MultiIndex.from_arrays(plain)
