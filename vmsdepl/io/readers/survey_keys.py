"""Which tow each row of a survey's tables belongs to."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.parsing.text import plain_label
from vmsdepl.io.readers.survey_fields import SCOPE
from vmsdepl.io.records import Records

KEY = "_tow"
CLASSES = ("species", "size_mm", "size_class")
_SCOPE = tuple(field.name for field in SCOPE)
_PLACE = ("stratum", "date", "lon", "lat")
_MANY_ROWS_PER_PLACE = 1.5


def dividing(frame: pd.DataFrame) -> list[str]:
    """The columns that divide a catch into parts."""
    return [name for name in CLASSES if name in frame and frame[name].nunique() > 1]


def identifier(frame: pd.DataFrame) -> list[str]:
    """The columns that name a tow. A station may be towed twice, so it serves only where catches are divided."""
    if "tow_id" in frame:
        return ["tow_id"]
    stand_ins = (["station"], ["lon", "lat"]) if dividing(frame) else ()
    return next((names for names in stand_ins if set(names) <= set(frame)), [])


def numbered(records: Records, also: Sequence[str] = ()) -> Records:
    """With a number for each tow in ``KEY``. Rows of a tow agree in its id, its cruise, its place and ``also``."""
    frame, names = records.frame.copy(), identifier(records.frame)
    if not names:
        return replace(records, frame=frame.assign(**{KEY: np.arange(len(frame))})).noting(*_alike(records))
    if dividing(frame):
        refuse(frame, frame[names[0]].isna(), names[0], "this row belongs to no tow", "Fill it in")
    alone = pd.Series(np.where(frame[names[0]].isna(), np.arange(len(frame)), -1), frame.index)
    facts = [name for name in dict.fromkeys((*_SCOPE, *also, *_PLACE)) if name in frame and name not in names]
    repeated = [*facts, *frame.filter(["swept_area_km2", "tow_length_m", "gear_width_m", "valid", "void"])]
    if repeated:  # a tow's own facts may stand on its first row only
        run = (frame[names] != frame[names].shift()).any(axis=1).cumsum()
        frame[repeated] = frame[repeated].groupby(run).ffill()

    def numbers(columns: Sequence[str]) -> pd.Series:
        return frame.groupby([alone, *(frame[name] for name in columns)], dropna=False, sort=False).ngroup()

    frame[KEY] = numbers([*names, *facts])
    unplaced = numbers([*names, *(name for name in facts if name not in ("lon", "lat"))])
    records = replace(records, frame=frame)
    if dividing(frame) and (more := frame[KEY].nunique() - unplaced.nunique()):
        return records.noting(
            Caution(
                "tow-ids-reused",
                Basis.PUBLIC,
                f"Rows with one {names[0]} have different positions, and were taken as {more:,} more tows.",
                "If they are one tow, give them one position.",
            )
        )
    return records


def linked(rows: Records, tows: pd.DataFrame, also: Sequence[str] = ()) -> Records:
    """Catches or measurements with the ``KEY`` of their tow, or -1 if the tow table does not have it."""
    own = next((name for name in ("tow_id", "station") if name in tows), None)
    if own is None:
        problem = "has no tow_id, so catches and measurements cannot be matched to its tows"
        raise InputError(problem, "Map it as --columns tow_id=HEADER", file=tows.file.iloc[0])
    shared = [name for name in (*_SCOPE, *also) if name in tows and name in rows.frame and name != own]
    shared = [name for name in shared if rows.frame[name].notna().all()]
    tows = tows.drop_duplicates(KEY).dropna(subset=own)
    known, asked = _index(tows, [own, *shared]), _index(rows.frame, ["tow_id", *shared])
    remedy = "Give each tow its own id, or give every table a year, cruise or vessel column"
    refuse(tows, known.duplicated(), own, "two different tows have this id", remedy)
    keys = np.append(tows[KEY].to_numpy(), -1)[known.get_indexer(asked)]
    if (keys < 0).all():
        problem = f"none of its tows is in the tow table, whose first is {tows[own].iloc[0]!r}"
        raise InputError(problem, "Check which column is tow_id in each", file=rows.frame.file.iloc[0])
    return replace(rows, frame=rows.frame.assign(**{KEY: keys}))


def _index(frame: pd.DataFrame, names: Sequence[str]) -> pd.MultiIndex:
    texts = (frame[name].astype("str").fillna("") for name in names)
    return pd.MultiIndex.from_arrays(
        [one.map({key: plain_label(key) for key in one.unique()}) for one in texts]
    )


def _alike(records: Records) -> list[Caution]:
    """Without an id, many rows at one place may be the parts of one catch."""
    frame = records.frame
    if {"lon", "lat"} <= set(frame):
        place = ["lon", "lat"]
    elif "station" in frame:
        place = ["station"]
    else:
        return []
    rows = frame.dropna(subset=place)
    places = len(rows.drop_duplicates([*place, *frame.filter(["year", "date", "stratum"])]))
    if len(rows) < _MANY_ROWS_PER_PLACE * places or rows.empty:
        return []
    return [
        Caution(
            "rows-share-a-place",
            Basis.PUBLIC,
            f"{len(rows):,} rows lie at only {places:,} stations, and each row was counted as a tow. If they "
            "are parts of a catch, such as size classes, the total is far too low.",
            "To add them up, name the tow's column as --columns tow_id=HEADER. If each row is a tow, "
            "give --accept whole-tows.",
            effect=1 - places / len(rows),
        )
    ]
