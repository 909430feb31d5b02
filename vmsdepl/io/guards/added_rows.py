"""The check ``rows-added``: rows that are added into one catch must not differ in a column that was not read.

No header is understood here. A difference is let pass only where the values show it to be harmless:

* the column numbers or measures the rows, or restates the catch;
* the rows are parts of a whole, since their sums are no larger than the catches that have one row;
* the values fall on the rows as if by chance, as a port or the wind does.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.values import (
    file_of,
    is_class_of_catch,
    labels_of,
    numbers_of,
    remedy_for,
    remedy_to_map,
    restates,
    some_values,
)
from vmsdepl.io.records import Records

_LEAST_EFFECT = 0.01  # a smaller share of the catch is not worth a caution
_ENOUGH_SUMS = 8  # fewer cannot show that a difference is harmless
_PERIODS = 10  # within a tenth of a season, catches fall little
_MANY_VALUES = 20  # text with so many values, few of which recur, is remarks or ids
_FEW_CODES = 5  # a column of numbers with no more values than this may be codes
_COPY_RATIO = 1.25  # a correction is typically within this factor of the report that it corrects
_NEARLY_ALL = 0.8  # of a column's values, or of the sums
_LEAST_PAIRS = 3  # of rows that would share a label by chance; with fewer, their absence shows nothing
_FAR_FEWER = 10  # the factor by which such pairs must be rarer than by chance
_TINY = 1e-12  # a sum of squares, or a share of one, that is only rounding
_SIGNIFICANCE = 1e-4  # for each column, so that a wide table still gives few false alarms
_LEAST_EXPLAINED = 0.1  # of the variance of log catch within sums


def check_added_rows(
    records: Records,
    into: Sequence[str],
    amount: Any = "catch",
    *,
    over: Sequence[str] = (),
    ignore: Collection[str] = (),
    fields: Sequence[str] = ("species",),
) -> list[Caution]:
    """A caution if rows that are about to be added together differ in an unread column that may matter.

    Parameters
    ----------
    records : Records
        Its frame holds the rows to be added, after every choice of rows.
    into : sequence of str
        Columns of the frame. Rows that agree in all of them make one sum, such as a tow.
    amount : str or array
        What is added: a column of the frame, or a value for each row.
    over : sequence of str
        Columns that the rows are meant to be added over, such as dredge or size. Any may be absent.
    ignore : collection of str
        Unread headers that the caller has used in some other way.
    fields : sequence of str
        Fields that such a column could be mapped to, for the remedy.

    Returns
    -------
    list of Caution
        At most one, whose effect is the share by which the rows in doubt raise the total.
    """
    rows, sums = _sums_of(records, [*into, *(name for name in over if name in records.frame)], amount)
    doubts = _doubts(records.unread_in(rows).drop(columns=list(ignore), errors="ignore"), sums)
    if doubts:
        return [_caution(records, doubts, rows, fields)]
    return [_unmarked_copies(rows, sums)] if sums.are_copies else []


def column_that_differs(records: Records, into: Sequence[str]) -> "Doubt | None":
    """The unread column that best tells apart the rows that agree in the columns ``into``."""
    rows, sums = _sums_of(records, into, "catch")
    return next(iter(_doubts(records.unread_in(rows), sums)), None)


def _sums_of(records: Records, keys: Sequence[str], amount: Any) -> tuple[pd.DataFrame, "_Sums"]:
    frame = records.frame.reset_index(drop=True)
    amounts = pd.Series(np.asarray(frame[amount] if isinstance(amount, str) else amount, float))
    rows = frame[amounts > 0]
    into = rows.groupby(list(keys), dropna=False, observed=True).ngroup()
    return rows, _Sums(into, amounts[rows.index], _periods(rows))


def _periods(rows: pd.DataFrame) -> pd.Series:
    """Each row's part of the season, as a number. A table with no times is all one part."""
    times = rows.select_dtypes(["datetime", "datetimetz"])
    if times.empty:
        return pd.Series(0, rows.index)
    return np.ceil(_PERIODS * times.iloc[:, 0].rank(pct=True)).fillna(0)


def _doubts(unread: pd.DataFrame, sums: "_Sums") -> list["Doubt"]:
    """The columns that may matter. Among those with at least half the largest effect, the one with the fewest values
    comes first, because it is the easiest to choose rows by.
    """
    if not sums.shared.any():
        return []
    every = (_doubt_about(str(header), labels_of(cells), sums) for header, cells in unread.items())
    doubts = [doubt for doubt in every if doubt and doubt.effect > _LEAST_EFFECT]
    largest = max((doubt.effect for doubt in doubts), default=0)
    return sorted(doubts, key=lambda doubt: (doubt.effect < largest / 2, doubt.labels.nunique()))


@dataclass(frozen=True)
class _Sums:
    """For each row, the sum that it goes ``into``, its ``amount``, which is above zero, and its ``period``."""

    into: pd.Series
    amount: pd.Series
    period: pd.Series

    @cached_property
    def shared(self) -> pd.Series:
        """Whether each row is added to another."""
        return self.into.duplicated(keep=False)

    @cached_property
    def are_parts(self) -> bool:
        """Whether sums of several rows are shown to be no larger than the catches that have a single row.

        Catches fall through a season, so only those of one period are compared.
        """
        totals, rows = self.amount.groupby(self.into).sum(), self.into.value_counts().sort_index()
        logs, period = np.log(totals), self.period.groupby(self.into).first()
        relative = logs - logs.where(rows == 1).groupby(period).transform("mean")
        several, single = relative[rows > 1].dropna(), relative[rows == 1]
        if min(len(several), len(single)) < _ENOUGH_SUMS:
            return False
        excess = several.mean() - single.mean()
        error = np.sqrt(several.var() / len(several) + single.var() / len(single))
        # The most that the excess could be must be under half of what the smaller rows add.
        added = (logs - np.log(self.amount.groupby(self.into).max()))[several.index].mean()
        return bool(excess + 2 * error < added / 2)

    @cached_property
    def are_copies(self) -> bool:
        """Whether the rows of a sum are nearly equal, and each is as large as a catch that has one row."""
        rows = self.amount[self.shared].groupby(self.into)
        single = self.amount[~self.shared]
        if min(rows.ngroups, len(single)) < _ENOUGH_SUMS or self.are_parts:
            return False
        varied = single.quantile(0.75) / single.quantile(0.25) > _COPY_RATIO  # unlike one row for each animal
        return bool(varied and (rows.max() / rows.min()).median() < _COPY_RATIO)


@dataclass(frozen=True)
class Doubt:
    """``labels`` are those of the rows whose sums mix several; ``main`` is the one most likely to be wanted."""

    header: str
    labels: pd.Series
    main: str
    effect: float


def _doubt_about(header: str, labels: pd.Series, sums: _Sums) -> Doubt | None:
    if not _mixed(labels, sums).any():
        return None
    numbers = numbers_of(labels)
    if restates(numbers, sums.amount):
        return None
    if sums.are_copies:
        return _doubt_with_effect(header, labels, sums)
    if sums.are_parts:
        return None
    if _is_serial(labels, sums):  # its values say nothing, but whether it has one may
        kinds = labels.where(labels == "", "filled")
        is_suspect = numbers is None and _mixed(kinds, sums).any() and _marks_kinds(kinds, None, sums)
    else:
        is_suspect = _marks_kinds(labels, numbers, sums)
    return _doubt_with_effect(header, labels, sums) if is_suspect else None


def _mixed(labels: pd.Series, sums: _Sums) -> pd.Series:
    """Whether each row's sum holds more than one label."""
    return labels.groupby(sums.into).transform("nunique") > 1


def _is_serial(labels: pd.Series, sums: _Sums) -> bool:
    """Whether few values recur from one sum to another, as with ids, times, measurements and remarks."""
    filled = labels[labels != ""]
    recurs = sums.into[filled.index].groupby(filled).transform("nunique") > 1
    has_digits = filled.str.contains(r"\d").mean() > _NEARLY_ALL
    return bool(recurs.mean() < 0.5 and (has_digits or filled.nunique() >= _MANY_VALUES))


def _marks_kinds(labels: pd.Series, numbers: pd.Series | None, sums: _Sums) -> bool:
    """Whether the labels may mark kinds of row, such as live and dead, and do not just fall by chance."""
    into, own = sums.into[sums.shared], labels[sums.shared]
    if into.nunique() < _ENOUGH_SUMS:
        return True
    if all(is_class_of_catch((labels == label).to_numpy(), sums.amount) for label in own.unique()):
        return False
    is_code = numbers is None or own.nunique() <= _FEW_CODES
    once_each = _comes_once_in_a_sum(own, into)
    if (is_code or once_each) and _amount_depends_on_label(own, into, sums.amount[sums.shared]):
        return True
    if not once_each:
        return False
    # Hauls numbered 1, 2, 3 within a day are the rule in their table; second versions of a report are not.
    counts_rows = (
        numbers is not None and (numbers[sums.shared].groupby(into).diff().dropna().abs() >= 1).all()
    )
    if counts_rows and sums.shared.groupby(sums.into).any().mean() > 0.5:
        return False
    return bool(into.groupby(own).nunique().max() > _NEARLY_ALL * into.nunique())


def _comes_once_in_a_sum(labels: pd.Series, into: pd.Series) -> bool:
    """Whether the rows of a sum share a label far less often than they would by chance.

    By chance, the pairs of rows that share both are (pairs in one sum) × (pairs with one label) / (all pairs).
    """

    def pairs(counts: pd.Series) -> float:
        return float((counts * (counts - 1) / 2).sum())

    by_chance = pairs(into.value_counts()) * pairs(labels.value_counts()) / pairs(pd.Series([len(labels)]))
    return by_chance >= _LEAST_PAIRS and pairs(labels.groupby([into, labels]).size()) < by_chance / _FAR_FEWER


def _amount_depends_on_label(labels: pd.Series, into: pd.Series, amount: pd.Series) -> bool:
    """An F test of whether, within sums, the log of a row's amount depends on its label.

    R² is the share of the variance within sums that the labels' means explain, and
    ``F = (R² / label df) / ((1 − R²) / residual df)``, divided by ``rows / (rows − sums)``.
    """
    from scipy.stats import f

    within = np.log(amount) - np.log(amount).groupby(into).transform("mean")
    total, label_df = float((within**2).sum()), labels.nunique() - 1
    residual_df = len(labels) - into.nunique() - label_df
    if total < _TINY or residual_df < 1:
        return False
    explained = float((within.groupby(labels).transform("mean") ** 2).sum()) / total
    # With two rows to a sum, centring doubles the variance of a difference between labels.
    ratio = (
        explained
        / label_df
        / (max(1 - explained, _TINY) / residual_df)
        / (len(labels) / (residual_df + label_df))
    )
    return explained > _LEAST_EXPLAINED and bool(f.sf(ratio, label_df, residual_df) < _SIGNIFICANCE)


def _doubt_with_effect(header: str, labels: pd.Series, sums: _Sums) -> Doubt:
    """The doubt about a column. Its effect is the amount under other labels over that under each sum's main label."""
    rank = labels.map(sums.amount.groupby(labels).sum().rank(method="first"))
    kept = rank == rank.groupby(sums.into).transform("max")
    effect = sums.amount[~kept].sum() / sums.amount[kept].sum()
    return Doubt(header, labels[_mixed(labels, sums)], labels[rank.idxmax()], float(effect))


def _unmarked_copies(rows: pd.DataFrame, sums: _Sums) -> Caution:
    effect = sums.amount.sum() / sums.amount.groupby(sums.into).max().sum() - 1
    copies = rows[sums.into.duplicated()]
    return Caution(
        "added-rows-differ",
        Basis.INPUT,
        f"{len(copies):,} rows of {file_of(copies)} were added to a row with nearly the same catch, as if a report "
        f"had been entered twice; the first is row {copies['row'].iloc[0]}. This raises the catch by {effect:.0%}.",
        "Keep one row of each. If they all belong in the catch, give --accept rows-added.",
        effect=effect,
    )


def _caution(records: Records, doubts: Sequence[Doubt], rows: pd.DataFrame, fields: Sequence[str]) -> Caution:
    doubt, others = doubts[0], [one.header for one in doubts[1:]]
    mixed = rows.loc[doubt.labels.index]
    also = f" They also differ in {', '.join(map(repr, others[:3]))}." if others else ""
    keep = remedy_for(records, "where", f"{doubt.header}={doubt.main}", "Remove the other rows")
    return Caution(
        "added-rows-differ",
        Basis.INPUT,
        f"Rows of {file_of(mixed)} were added together though they differ in the column {doubt.header!r} "
        f"({some_values(doubt.labels)}), which was not read; the first is row {mixed['row'].iloc[0]}. "
        f"This raises the catch by {doubt.effect:.0%}.{also}",
        f"Does only one kind count? {keep}. "
        + (f"Can it be read? {remedy_to_map(records, doubt.header, fields)}" if fields else "")
        + "If all the rows belong in the catch, give --accept rows-added.",
        effect=doubt.effect,
    )
