"""Labels that name one thing in several spellings, such as ``North`` and ``NORTH``, or ``10`` and ``010``."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.parsing.text import choice_key, plain_label
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import present


def match_labels(labels: pd.Series, names: pd.Series) -> np.ndarray:
    """Each label's position among ``names``, or -1. Failing an exact match, case and padding do not matter.

    >>> match_labels(pd.Series(["010", "NORTH", "south"]), pd.Series(["North", "10"])).tolist()
    [1, 0, -1]
    """
    exact = {name: position for position, name in enumerate(names)}
    plain = [plain_label(name) for name in names]
    loose = {name: position for position, name in enumerate(plain) if plain.count(name) == 1}
    codes, distinct = pd.factorize(labels)
    positions = [exact.get(label, loose.get(plain_label(label), -1)) for label in distinct]
    return np.array([*positions, -1])[codes]  # a blank's code is -1


def polygon_names(column: pd.Series) -> pd.Series:
    """A column of a polygon file as text. Such files often hold whole numbers as floats, so 12.0 becomes 12."""
    return column.astype(str).str.strip().str.replace(r"^(\d+)\.0$", r"\1", regex=True)


def spelt_alike(records: Records, like: pd.DataFrame | None = None) -> Records:
    """With each species, stage and size class in one spelling: that of the table ``like``, or else its commonest."""
    frame = records.frame
    for column in present(frame, ["species", "stage", "size_class"]):
        tables = [table for table in (like, frame) if table is not None and column in table]
        preferred: dict[str, str] = {}
        for table in tables:
            for spelling in table[column].value_counts().index:
                preferred.setdefault(plain_label(spelling), spelling)
        respelt = {label: preferred[plain_label(label)] for label in frame[column].dropna().unique()}
        frame = frame.assign(**{column: frame[column].map(respelt).astype("str")})
    return replace(records, frame=frame)


def noting_lookalikes(records: Records, columns: Iterable[str]) -> Records:
    """With a caution for each of the grouping ``columns`` in which one label seems to be spelt in two ways."""
    cautions = []
    for column in present(records.frame, columns):
        first_spelling: dict[str, str] = {}
        for label in map(str, records.frame[column].dropna().unique()):
            earlier = first_spelling.setdefault(choice_key(label), label)
            if earlier != label:
                cautions.append(_kept_apart(records.columns.get(column, column), earlier, label))
                break
    return records.noting(*cautions)


def _kept_apart(header: str, one: str, other: str) -> Caution:
    return Caution(
        "labels-look-alike",
        Basis.INPUT,
        f"The column {header!r} has both {one!r} and {other!r}, which were kept apart.",
        "If they are the same, spell them alike.",
    )
