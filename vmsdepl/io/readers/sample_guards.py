"""Guards for tables of sampled counts, beside those of ``io/guards``, which any table has.

Those look for an unread column's mark on the catches. These go by the column's own values, and so work on a few
tows too.
"""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.values import labels_of, numbers_of
from vmsdepl.io.guards.wording import file_of, remedy_for, some_values
from vmsdepl.io.records import Records

_FACTOR_WORDS = re.compile(r"fa[ck]?t+(o|eu)r|fra[ck][cçst]|subsam|rais", re.IGNORECASE)
_OFTEN_WHOLE = 0.2  # the least share of rows that were not subsampled, for values alone to suggest a factor
_CAPPED_SPREAD = 0.3  # the log SD of counts that lie between a cap and half of it is about 0.2
_LARGEST_FACTOR = 1000
_LEAST_SAMPLES = 3
_LEAST_REPEATS_MISSED = 8  # chance gives no repeat, where so many are expected, once in 3,000 times
_LEAST_SHARE_DIVIDED = 0.3  # of the rows
_LARGEST_SERIAL = 12  # numbers up to this may count replicates or months
_CODE_OVER_LARGEST = 3  # a catch of 999 that is this many times any other is a code for no value
_CLEAR_SUBSAMPLE = 0.5  # a column of shares counted must go at least this low
_LOW_QUANTILE, _HIGH_QUANTILE = 0.1, 0.9  # by which one set of catches is judged to lie above another


def unread_factors(records: Records, amounts: pd.Series, *, can_map: bool = True) -> list[Caution]:
    """A caution if an unread column holds what looks like raising factors, or the fractions that were counted."""
    if not amounts.sum() > 0:
        return []
    for header, cells in records.unread_in(records.frame).items():
        labels = labels_of(cells)
        found = _as_factors(str(header), numbers_of(labels), amounts)
        if found is None:
            continue
        field, factors = found
        effect = (amounts * factors).sum() / amounts.sum() - 1
        is_a_field = can_map and field != "percentage counted"
        remedy = remedy_for(records, "columns", f"{field}={header}", "") if is_a_field else ""
        return [
            Caution(
                "unread-column-matters",
                Basis.INPUT,
                f"The column {header!r} of {file_of(records.frame)} was not read, and its values "
                f"({some_values(labels)}) look like a {field.replace('_', ' ')}. That would raise the catch by "
                f"{effect:.0%}.",
                f"Is it one? {remedy or 'Raise the catches by it, and remove it'}. If it is not, or the catches "
                "have been raised already, give --accept unread-columns.",
                effect=effect,
            )
        ]
    return []


def _as_factors(header: str, numbers: pd.Series | None, amounts: pd.Series) -> tuple[str, pd.Series] | None:
    """The field that a column could be, and each row's factor. A code such as 1, 2, 3 is not taken for one."""
    if numbers is None or not numbers.min() > 0:
        return None
    values, is_named = np.unique(numbers.dropna()), bool(_FACTOR_WORDS.search(header))
    often_whole = (numbers.fillna(1) == 1).mean() >= _OFTEN_WHOLE and len(values) > 1
    if values[0] <= _CLEAR_SUBSAMPLE and values[-1] <= 1 and (is_named or (often_whole and values[-1] == 1)):
        return "subsample_fraction", 1 / numbers.fillna(1)
    if (
        values[-1] == 100
        and values[0] <= 100 * _CLEAR_SUBSAMPLE
        and (is_named or (numbers == 100).mean() >= _OFTEN_WHOLE)
    ):
        return "percentage counted", 100 / numbers.fillna(100)
    halvings = len(values) > 2 and not (np.log2(values) % 1).any()
    measured = len(values) > 2 and bool((values % 1).any()) and values[0] == 1
    in_range = values[0] >= 1 and 2 <= values[-1] <= _LARGEST_FACTOR
    if in_range and (
        is_named or (often_whole and (halvings or measured or _caps_the_count(numbers, amounts)))
    ):
        return "raising_factor", numbers.fillna(1)
    return None


def _caps_the_count(factors: pd.Series, amounts: pd.Series) -> bool:
    """Whether the rows with a factor over 1 are the large catches, each cut down to about one size.

    Their counts then vary less than the others' do, and once raised they lie above nearly all of the others.
    """
    whole, cut = (amounts[rows & (amounts > 0)] for rows in (factors.fillna(1) == 1, factors > 1))
    if min(len(whole), len(cut)) < _LEAST_SAMPLES:
        return False
    lies_above = (cut * factors[cut.index]).quantile(_LOW_QUANTILE) > whole.quantile(_HIGH_QUANTILE)
    spread = float(np.std(np.log(cut)))
    return bool(lies_above and spread < min(_CAPPED_SPREAD, np.std(np.log(whole))))


def rows_not_added(
    records: Records, visit: Sequence[str], facts: Sequence[str], id_field: str
) -> list[Caution]:
    """A caution if rows that each count as a sample are the classes of larger ones, by an unread column.

    The rows of a sample agree in ``visit`` and ``facts``, and perhaps in an unread id. A class is a label that comes
    once in each of many samples. With ``facts``, a visit is a whole stratum, and so cannot itself be a sample.
    """
    frame = records.frame
    unread = {str(header): labels_of(cells) for header, cells in records.unread_in(frame).items()}
    classes = {header: labels for header, labels in unread.items() if _could_be_classes(labels)}
    if not classes:
        return []
    visits, alike = (_numbered(frame, names) for names in (visit, [*visit, *facts]))
    candidates = {"": alike}
    for header, labels in unread.items():
        samples = alike.groupby([alike, labels]).ngroup()
        if samples.ne(samples.shift()).sum() == samples.nunique():  # each one's rows are next to each other
            candidates[header] = samples
    for id_header, samples in candidates.items():
        shared = samples.duplicated(keep=False)
        count = samples[shared].nunique()
        is_a_stratum = bool(facts) and samples.nunique() < 2 * visits.nunique()
        if count < _LEAST_SAMPLES or shared.mean() < _LEAST_SHARE_DIVIDED or is_a_stratum:
            continue
        for header, labels in classes.items():
            if _comes_once_in_each(labels[shared], samples[shared]):
                name = remedy_for(records, "columns", f"{id_field}={id_header or 'HEADER'}", "Name them")
                divides = remedy_for(records, "columns", f"size_class={header}", "Add them up")
                return [
                    Caution(
                        "rows-share-a-place",
                        Basis.INPUT,
                        f"Each row of {file_of(frame)} was counted as a sample, but {shared.sum():,} rows look like "
                        f"the parts of {count:,}, divided by the column {header!r} ({some_values(labels[shared])}).",
                        f"Are they parts? {name}. {divides}. If each is a sample, give --accept whole-tows.",
                        effect=1 - samples.nunique() / len(frame),
                    )
                ]
    return []


def _numbered(frame: pd.DataFrame, names: Sequence[str]) -> pd.Series:
    keys = [np.zeros(len(frame)), *(frame[name] for name in names if name in frame)]
    return frame.groupby(keys, dropna=False).ngroup()


def _could_be_classes(labels: pd.Series) -> bool:
    """Not so for 1, 2, 3 or A, B, C or rep1, rep2, which name replicates."""
    values = pd.Series(labels[labels != ""].unique(), dtype="str")
    serials = pd.to_numeric(values.str.extract(r"^[^\W\d]*[ _-]?(\d+)$")[0])
    lettered = sorted(values.str.casefold()) == list("abcdefghijkl"[: len(values)])
    return 1 < len(values) <= len(labels) / 2 and not (lettered or (serials <= _LARGEST_SERIAL).all())


def _comes_once_in_each(labels: pd.Series, samples: pd.Series) -> bool:
    """Whether no sample repeats a label, though chance would have many do so, or though all have the same ones."""
    counts, sizes = labels.value_counts(), samples.value_counts()
    if labels.groupby([samples, labels]).size().max() > 1 or counts.iloc[0] < len(sizes) / 2:
        return False
    by_chance = (sizes * (sizes - 1) / 2).sum() * ((counts / len(labels)) ** 2).sum()
    in_one_order = labels.groupby(samples).agg(tuple).nunique() == 1
    return bool(by_chance >= _LEAST_REPEATS_MISSED or in_one_order)


def codes_as_catches(records: Records, column: str) -> list[Caution]:
    """A caution if the largest catch is all nines, such as 9999, and far above every other."""
    catches = records.frame[column]
    largest = catches.max()
    others = catches[catches < largest]
    if not re.fullmatch(r"9{3,}", f"{largest:.0f}") or not largest > _CODE_OVER_LARGEST * others.max():
        return []
    first = records.frame[catches == largest].iloc[0]
    return [
        Caution(
            "catch-in-doubt",
            Basis.INPUT,
            f"Row {first['row']} of {first['file']} has {largest:.0f} in {records.columns.get(column, column)!r}, "
            "far above any other catch.",
            f"Does it mean no value? {remedy_for(records, 'missing', f'{largest:.0f}', 'Leave it blank')}.",
            effect=1 - others.sum() / catches.sum(),
        )
    ]
