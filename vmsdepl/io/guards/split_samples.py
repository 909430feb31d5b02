"""Rows that each count as a sample, for want of an id, though they are the parts of larger ones.

A tow whose three size classes count as three tows gives a third of the true density.
"""

import string
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.values import unread_labels
from vmsdepl.io.guards.wording import file_of, remedy_for, some_values
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import group_numbers

_MANY_ROWS_PER_PLACE = 1.5  # a few stations may be towed twice, but not half of them
_LEAST_SAMPLES = 3  # that have several rows; fewer show no pattern
_LEAST_SHARE_DIVIDED = 0.3  # of the rows, that belong to such samples
_LEAST_SAMPLES_PER_STRATUM = 2  # with fewer, what look like samples are the strata themselves
_LEAST_REPEATS_MISSED = 8  # chance gives no repeat, where so many are expected, once in 3,000 times
_MOST_REPLICATES = 12  # numbers or letters up to this may count replicates or months
_NO_ID = "HEADER"  # stands in a remedy for an id column that was not found


def check_shared_places(tows: pd.DataFrame) -> list[Caution]:
    """A caution if many of the rows that count as tows have one position or station."""
    place = next((names for names in (["lon", "lat"], ["station"]) if set(names) <= set(tows)), None)
    if place is None:
        return []
    rows = tows.dropna(subset=place)
    places = len(rows.drop_duplicates([*place, *tows.filter(["year", "date", "stratum"])]))
    if rows.empty or len(rows) < _MANY_ROWS_PER_PLACE * places:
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


def check_unread_classes(
    records: Records, id_field: str, *, agreeing_in: Sequence[str], strata: Sequence[str] | None = None
) -> list[Caution]:
    """A caution if an unread column holds classes, such as sizes: labels that come once in each of many samples.

    The rows of a sample are taken to be those ``agreeing_in`` some columns, and perhaps in an unread id too, which
    the remedy maps to ``id_field``. ``strata`` are columns whose groups are too large to be samples.
    """
    frame = records.frame
    columns = unread_labels(records, frame)
    classes = {header: labels for header, labels in columns.items() if _could_be_classes(labels)}
    if not classes:
        return []
    fewest = 0 if strata is None else _LEAST_SAMPLES_PER_STRATUM * group_numbers(frame, strata).nunique()
    for id_header, samples in _possible_samples(group_numbers(frame, agreeing_in), columns):
        is_part = samples.duplicated(keep=False)
        few_are_divided = samples[is_part].nunique() < _LEAST_SAMPLES or is_part.mean() < _LEAST_SHARE_DIVIDED
        if few_are_divided or samples.nunique() < fewest:
            continue
        for header, labels in classes.items():
            if _comes_once_in_each(labels[is_part], samples[is_part]):
                return [_divided_by(records, header, labels, samples, f"{id_field}={id_header}")]
    return []


def _possible_samples(alike: pd.Series, columns: Mapping[str, pd.Series]) -> Iterator[tuple[str, pd.Series]]:
    """Each way to number the samples, with the header of the id that it uses.

    The first uses none. An unread column can be an id only if it keeps each sample's rows next to each other.
    """
    yield _NO_ID, alike
    for header, labels in columns.items():
        samples = alike.groupby([alike, labels]).ngroup()
        if samples.ne(samples.shift()).sum() == samples.nunique():
            yield header, samples


def _could_be_classes(labels: pd.Series) -> bool:
    """Whether labels recur, and are not like 1, 2, 3 or A, B, C or rep1, rep2, which name replicates."""
    values = pd.Series(labels[labels != ""].unique(), dtype="str")
    if not 1 < len(values) <= len(labels) / 2:
        return False
    are_numbered = (pd.to_numeric(values.str.extract(r"^[^\W\d]*[ _-]?(\d+)$")[0]) <= _MOST_REPLICATES).all()
    first_letters = list(string.ascii_lowercase[: min(len(values), _MOST_REPLICATES)])
    return not (are_numbered or sorted(values.str.casefold()) == first_letters)


def _comes_once_in_each(labels: pd.Series, samples: pd.Series) -> bool:
    """Whether no sample repeats a label, though chance would have many do so, or though all have the same ones.

    Chance gives (pairs of rows in one sample) × Σ (a label's share of the rows)² repeats.
    """
    label_counts, sample_sizes = labels.value_counts(), samples.value_counts()
    some_label_is_usual = label_counts.iloc[0] >= len(sample_sizes) / 2
    if not some_label_is_usual or labels.groupby([samples, labels]).size().max() > 1:
        return False
    pairs = (sample_sizes * (sample_sizes - 1) / 2).sum()
    repeats_by_chance = pairs * ((label_counts / len(labels)) ** 2).sum()
    in_one_order = labels.groupby(samples).agg(tuple).nunique() == 1
    return bool(repeats_by_chance >= _LEAST_REPEATS_MISSED or in_one_order)


def _divided_by(records: Records, header: str, labels: pd.Series, samples: pd.Series, id_map: str) -> Caution:
    is_part = samples.duplicated(keep=False)
    name_samples = remedy_for(records, "columns", id_map, "Name them")
    name_classes = remedy_for(records, "columns", f"size_class={header}", "Add them up")
    return Caution(
        "rows-share-a-place",
        Basis.INPUT,
        f"Each row of {file_of(records.frame)} was counted as a sample, but {is_part.sum():,} rows look like the "
        f"parts of {samples[is_part].nunique():,}, divided by the column {header!r} "
        f"({some_values(labels[is_part])}).",
        f"Are they parts? {name_samples}. {name_classes}. If each is a sample, give --accept whole-tows.",
        effect=1 - samples.nunique() / len(samples),
    )
