"""Which rows of a survey count: species, gears and years are not pooled unasked, nor is a row counted twice.

A reader adds :data:`KINDS` to its fields, reads with ``others=True``, and calls :func:`select`. One whose
tows span several rows uses the parts, since a tow without the chosen species must stay as a zero.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.formatting import listed
from vmsdepl.io.options import Reading, ReadOptions
from vmsdepl.io.parsing.columns import Field, header_key
from vmsdepl.io.parsing.table import first_header
from vmsdepl.io.parsing.text import choice_key, holds, plain_label
from vmsdepl.io.readers.row_meanings import as_used
from vmsdepl.io.records import Records
from vmsdepl.io.selection_options import ALL, SelectionOptions
from vmsdepl.io.sources import Source

REPEAT = "exact repeat"
_SPECIES_CODES = ("species_code", "species_id", "spp", "svspp", "rcode", "speccode", "aphia_id")
_SPECIES_NAMES = ("species_name", "scientific_name", "sciname", "common_name", "comname", "taxon")
SPECIES = Field("species", "text", (*_SPECIES_CODES, *_SPECIES_NAMES), required=False)
GEAR = Field("gear", "text", ("gear_code", "gear_type", "gear_name", "svgear"), required=False)
KINDS = (SPECIES, GEAR)
_PLURALS = {"species": "species", "gear": "gears", "year": "years"}


def select(
    records: Records,
    options: ReadOptions | None,
    *,
    apart: Collection[str | None] = (),
    identified_by: Iterable[str] = (),
) -> Records:
    """The rows that the options choose, less exact repeats.

    ``apart`` names the columns whose values the caller keeps apart anyway, such as ``year`` for an index.
    ``identified_by`` is as in :func:`without_repeats`.
    """
    choice = SelectionOptions.of(options)
    records = as_used(without_repeats(records, identified_by), choice.where)
    for name, wanted in choice.where.items():
        records = records.leave_out(~matching(records, name, wanted), f"{name} is not {wanted}")
    for kind in _PLURALS:
        records = records.leave_out(~chosen(records, kind, choice, apart), f"another {kind}")
    return noting_pooled_years(records, choice, apart)


def without_repeats(records: Records, identified_by: Iterable[str]) -> Records:
    """Drop rows that repeat an earlier one in every column.

    Two samples may well hold the same count, so only rows with a value in one of ``identified_by`` can repeat.
    """
    frame = records.frame.drop(columns=["file", "row"])
    identified = frame[[name for name in identified_by if name in frame]].notna().any(axis=1)
    return records.leave_out(identified & frame.duplicated(), REPEAT) if identified.any() else records


def column_named(records: Records, name: str) -> str | None:
    """The column of the frame that a user means by a header or by a field's name."""
    own = {header_key(str(one)): str(one) for one in records.frame if one not in ("file", "row")}
    headers = {
        header_key(header): field for field, header in records.columns.items() if field in records.frame
    }
    return (own | headers).get(header_key(name))


def grouping_columns(
    by: str | Sequence[str] | None, source: Source, options: ReadOptions | None
) -> list[str]:
    """The columns that ``--by`` names. Commas separate them, unless the table has a header with that comma."""
    texts = [by] if isinstance(by, str) else list(by or ())
    if not any("," in text for text in texts):
        return list(dict.fromkeys(texts))
    header = first_header(source, [Field(text, "text") for text in texts], Reading(options))
    whole = {header_key(cell) for cell in header if "," in cell}
    parts = ([text] if header_key(text) in whole else text.split(",") for text in texts)
    return list(dict.fromkeys(name.strip() for names in parts for name in names))


def match_labels(labels: pd.Series, names: pd.Series) -> np.ndarray:
    """Each label's place among ``names``, or -1. Failing an exact match, case and padding do not matter.

    >>> match_labels(pd.Series(["010", "NORTH", "south"]), pd.Series(["North", "10"])).tolist()
    [1, 0, -1]
    """
    exact = {name: index for index, name in enumerate(names)}
    plain = names.map(plain_label)
    loose = {name: index for index, name in enumerate(plain) if (plain == name).sum() == 1}
    codes, distinct = pd.factorize(labels)
    places = [exact.get(label, loose.get(plain_label(label), -1)) for label in distinct]
    return np.array([*places, -1])[codes]


def spelt_alike(records: Records, like: pd.DataFrame | None = None) -> Records:
    """With each species and size class in one spelling: that of the table ``like``, or else its commonest."""
    frame = records.frame
    for name in (name for name in ("species", "size_class") if name in frame):
        tables = [table for table in (like, frame) if table is not None and name in table]
        spellings = pd.concat([table[name].value_counts().index.to_series() for table in tables])
        names = spellings[~spellings.map(plain_label).duplicated()]
        chosen = np.array([*names, None], object)[match_labels(frame[name], names)]
        frame = frame.assign(**{name: pd.array(chosen, dtype="str")})
    return replace(records, frame=frame)


def noting_lookalikes(records: Records, names: Iterable[str]) -> Records:
    """With a caution for each of some columns that group the rows, if one label seems to be spelt in two ways."""
    for name in (name for name in dict.fromkeys(names) if name in records.frame):
        labels = pd.Series(records.frame[name].dropna().unique()).astype(str)
        keys = labels.map(choice_key)
        if keys.duplicated().any():
            one, other = labels[keys == keys[keys.duplicated()].iloc[0]][:2]
            records = records.noting(
                Caution(
                    "labels-look-alike",
                    Basis.INPUT,
                    f"The column {records.columns.get(name, name)!r} has both {one!r} and {other!r}, "
                    "which were kept apart.",
                    "If they are the same, spell them alike.",
                )
            )
    return records


def matching(records: Records, name: str, wanted: str) -> np.ndarray:
    """The rows with a wanted value in a column. A value that no row has is a slip, and is refused."""
    frame, column = records.frame, column_named(records, name)
    file = next(iter(frame.file), None)
    if column is None:
        headers = (records.columns.get(one, one) for one in frame if one not in ("file", "row"))
        raise InputError(
            f"has no column {name!r} to choose rows by", f"It has {_some(headers, 30)}", file=file
        )
    found = holds(frame[column], wanted)
    absent = [one for one in wanted.split(",") if one.strip() and not holds(frame[column], one).any()]
    if absent and not (frame[column][found].astype(str).str.contains(",")).any():  # a name may hold a comma
        remedy = f"It holds {_some(frame[column].value_counts().index)}"
        header = records.columns.get(column, column)
        raise InputError(f"no row has {absent[0].strip()!r}", remedy, file=file, column=header)
    return found


def chosen(
    records: Records, kind: str, choice: SelectionOptions, apart: Collection[str | None]
) -> np.ndarray:
    """The rows of the chosen ``kind``: species, gear or year. Several species or gears need a choice."""
    frame, wanted = records.frame, getattr(choice, kind)
    if wanted and wanted.casefold() != ALL:
        if kind not in frame:
            remedy = f"Map it as --columns {kind}=HEADER, or leave out --{kind}"
            raise InputError(f"has no {kind} column", remedy, file=next(iter(frame.file), None))
        if kind == "species" and not holds(frame[kind], wanted).any():  # a name, where a code was read
            for other in (one for one in frame if header_key(str(one)) in SPECIES.keys):
                if (found := holds(frame[other], wanted)).any():
                    return found
        return matching(records, kind, wanted)
    if not wanted and kind != "year" and kind in frame and kind not in apart:
        values = frame[kind].dropna().drop_duplicates()
        if (count := values.astype(str).map(plain_label).nunique()) > 1:
            common = frame[kind].value_counts().index
            raise InputError(
                f"holds {count} {_PLURALS[kind]} ({_some(common)})",
                f"Choose one with --{kind}, or pool them with --{kind} {ALL}",
                file=frame.file.iloc[0],
                column=records.columns.get(kind, kind),
            )
    return np.ones(len(frame), bool)


def noting_pooled_years(records: Records, choice: SelectionOptions, apart: Collection[str | None]) -> Records:
    """With a caution if several years are left, unasked."""
    if choice.year or "year" in apart or "year" not in records.frame:
        return records
    if (years := records.frame.year.nunique()) < 2:
        return records
    return records.noting(
        Caution(
            "years-pooled",
            Basis.PUBLIC,
            f"Tows of {years} different years are pooled.",
            "Keep one with --year, expand with --by year, or pool them on purpose with --year all.",
        )
    )


def _some(values: Iterable[object], most: int = 8) -> str:
    texts = [str(value)[:40] for value in values]
    return listed(texts, most)
