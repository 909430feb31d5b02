"""The check ``rows-added``: rows that are added into one catch must not differ in a column that was not read.

Here a *sum* is the rows that are added together, such as those of one tow. No header is understood. A difference
within sums is let pass only where the values show it to be harmless:

* the column numbers or measures the rows, or restates the catch;
* the rows are parts of a whole, since their sums are no larger than the catches that have one row;
* the values fall on the rows as if by chance, as a port or the wind does.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.values import is_class_of_catch, numbers_of, restates, unread_labels
from vmsdepl.io.guards.wording import MOST_OTHER_HEADERS, file_of, remedy_for, remedy_to_map, some_values
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import group_numbers, present
from vmsdepl.stats.constants import ROUNDING

_LEAST_EFFECT = 0.01  # a smaller share of the catch is not worth a caution
_ENOUGH_SUMS = 8  # fewer cannot show that a difference is harmless
_PERIODS = 10  # within a tenth of a season, catches fall little
_MANY_VALUES = 20  # text with so many values, few of which recur, is remarks or ids
_FEW_CODES = 5  # a column of numbers with no more values than this may be codes
_COPY_RATIO = 1.25  # a correction is typically within this factor of the report that it corrects
_NEARLY_ALL = 0.8  # of a column's values, or of the sums
_LEAST_PAIRS = 3  # of rows that would share a label by chance; with fewer, their absence shows nothing
_FAR_FEWER = 10  # the factor by which such pairs must be rarer than by chance
_SIGNIFICANCE = 1e-4  # for each column, so that a wide table still gives few false alarms
_LEAST_EXPLAINED = 0.1  # of the variance of log catch within sums


@dataclass(frozen=True)
class Doubt:
    """An unread column that may mark different kinds of row within a sum."""

    header: str
    labels: pd.Series  # of the rows whose sums hold more than one
    main: str  # the label with the most catch, which is the likeliest to be wanted
    effect: float  # the catch under other labels, over that under each sum's main label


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
    keys = [*into, *present(records.frame, over)]
    if not records.frame.duplicated(keys).any():
        return []
    sums = _AddedRows.of(records.frame, keys, amount)
    if doubts := _doubts(unread_labels(records, sums.rows, ignore), sums):
        return [_rows_differ(records, doubts, sums, fields)]
    return [_rows_are_copies(sums)] if sums.are_copies else []


def column_that_differs(records: Records, into: Sequence[str]) -> Doubt | None:
    """The unread column that best tells apart the rows that agree in the columns ``into``."""
    sums = _AddedRows.of(records.frame, into, "catch")
    return next(iter(_doubts(unread_labels(records, sums.rows), sums)), None)


@dataclass(frozen=True)
class _AddedRows:
    """The ``rows`` that have an ``amount`` above zero, and the number of the sum that each goes ``into``."""

    rows: pd.DataFrame
    into: pd.Series
    amount: pd.Series

    @classmethod
    def of(cls, frame: pd.DataFrame, keys: Sequence[str], amount: Any) -> "_AddedRows":
        amounts = pd.Series(np.asarray(frame[amount] if isinstance(amount, str) else amount, float))
        rows = frame.reset_index(drop=True)[amounts > 0]
        return cls(rows, group_numbers(rows, keys), amounts[rows.index])

    @cached_property
    def is_added(self) -> pd.Series:
        """Whether each row is added to another."""
        return self.into.duplicated(keep=False)

    def is_mixed(self, labels: pd.Series) -> pd.Series:
        """Whether each row's sum holds more than one label."""
        return labels.groupby(self.into).transform("nunique") > 1

    @cached_property
    def are_parts(self) -> bool:
        """Whether sums of several rows are shown to be no larger than the catches that have a single row.

        On the log scale, the *excess* of the first over the second must, at the top of its 95% interval, be under
        half of what the smaller rows add to the largest. Catches fall through a season, so each is taken relative
        to the single rows of its own period.
        """
        amounts = self.amount.groupby(self.into)
        log_totals, is_single = np.log(amounts.sum()), amounts.size() == 1
        period = self._periods().groupby(self.into).first()
        relative = log_totals - log_totals.where(is_single).groupby(period).transform("mean")
        several, single = relative[~is_single].dropna(), relative[is_single]
        if min(len(several), len(single)) < _ENOUGH_SUMS:
            return False
        excess = several.mean() - single.mean()
        standard_error = np.sqrt(several.var() / len(several) + single.var() / len(single))
        added_by_smaller_rows = (log_totals - np.log(amounts.max()))[several.index].mean()
        return bool(excess + 2 * standard_error < added_by_smaller_rows / 2)

    @cached_property
    def are_copies(self) -> bool:
        """Whether the rows of a sum are nearly equal, and each is as large as a catch that has one row."""
        added, single = self.amount[self.is_added].groupby(self.into), self.amount[~self.is_added]
        if min(added.ngroups, len(single)) < _ENOUGH_SUMS or self.are_parts:
            return False
        # Where each row is one animal, all rows are equal and none is a copy.
        catches_vary = single.quantile(0.75) / single.quantile(0.25) > _COPY_RATIO
        return bool(catches_vary and (added.max() / added.min()).median() < _COPY_RATIO)

    def _periods(self) -> pd.Series:
        """Each row's part of the season, as a number. A table with no times is all one part."""
        times = self.rows.select_dtypes(["datetime", "datetimetz"])
        if times.empty:
            return pd.Series(0, self.rows.index)
        return np.ceil(_PERIODS * times.iloc[:, 0].rank(pct=True)).fillna(0)


def _doubts(columns: Mapping[str, pd.Series], sums: _AddedRows) -> list[Doubt]:
    """The columns that may matter, with the best one to choose rows by first.

    That is the one with the fewest values, among those with at least half the largest effect.
    """
    doubts = [_doubt(header, labels, sums) for header, labels in columns.items() if _may_matter(labels, sums)]
    doubts = [doubt for doubt in doubts if doubt.effect > _LEAST_EFFECT]
    largest = max((doubt.effect for doubt in doubts), default=0)
    return sorted(doubts, key=lambda doubt: (doubt.effect < largest / 2, doubt.labels.nunique()))


def _doubt(header: str, labels: pd.Series, sums: _AddedRows) -> Doubt:
    rank_of_label = labels.map(sums.amount.groupby(labels).sum().rank(method="first"))
    has_main_label = rank_of_label == rank_of_label.groupby(sums.into).transform("max")
    effect = sums.amount[~has_main_label].sum() / sums.amount[has_main_label].sum()
    return Doubt(header, labels[sums.is_mixed(labels)], labels[rank_of_label.idxmax()], float(effect))


def _may_matter(labels: pd.Series, sums: _AddedRows) -> bool:
    """Whether a column differs within sums, and nothing shows that to be harmless."""
    if not sums.is_mixed(labels).any():
        return False
    numbers = numbers_of(labels)
    if restates(numbers, sums.amount.to_numpy()) or sums.are_parts:
        return False
    if sums.are_copies:
        return True
    if not _is_serial(labels, sums):
        return _marks_kinds(labels, numbers, sums)
    # The text of a remark says nothing, but whether a row has one may.
    is_filled = labels.where(labels == "", "filled")
    return bool(numbers is None and sums.is_mixed(is_filled).any() and _marks_kinds(is_filled, None, sums))


def _is_serial(labels: pd.Series, sums: _AddedRows) -> bool:
    """Whether few values recur from one sum to another, as with ids, times, measurements and remarks."""
    filled = labels[labels != ""]
    recurs = sums.into[filled.index].groupby(filled).transform("nunique") > 1
    has_digits = filled.str.contains(r"\d").mean() > _NEARLY_ALL
    return bool(recurs.mean() < 0.5 and (has_digits or filled.nunique() >= _MANY_VALUES))


def _marks_kinds(labels: pd.Series, numbers: pd.Series | None, sums: _AddedRows) -> bool:
    """Whether the labels may mark kinds of row, such as live and dead, and do not just fall by chance.

    Kinds show in two ways: one kind's catches are larger than another's, or nearly every sum has one row of each.
    """
    into, kinds, amount = (values[sums.is_added] for values in (sums.into, labels, sums.amount))
    if into.nunique() < _ENOUGH_SUMS:
        return True
    if all(is_class_of_catch((labels == kind).to_numpy(), sums.amount.to_numpy()) for kind in kinds.unique()):
        return False
    are_codes = numbers is None or kinds.nunique() <= _FEW_CODES
    once_each = _comes_once_in_a_sum(kinds, into)
    if (are_codes or once_each) and _amount_depends_on_label(kinds, into, amount):
        return True
    if not once_each or (numbers is not None and _numbers_the_hauls(numbers, sums)):
        return False
    return bool(into.groupby(kinds).nunique().max() > _NEARLY_ALL * into.nunique())


def _numbers_the_hauls(numbers: pd.Series, sums: _AddedRows) -> bool:
    """Whether a column counts the rows of each sum, in a table where most sums have several.

    Hauls numbered 1, 2, 3 within a day are the rule in their table. Second versions of a report are the exception.
    """
    steps = numbers[sums.is_added].groupby(sums.into).diff().dropna()
    return bool((steps.abs() >= 1).all() and sums.is_added.groupby(sums.into).any().mean() > 0.5)


def _comes_once_in_a_sum(labels: pd.Series, into: pd.Series) -> bool:
    """Whether the rows of a sum share a label far less often than they would by chance.

    By chance, the pairs of rows that share both are (pairs in one sum) × (pairs with one label) / (all pairs).
    """
    by_chance = _pairs(into.value_counts()) * _pairs(labels.value_counts()) / _pairs(len(labels))
    observed = _pairs(labels.groupby([into, labels]).size())
    return by_chance >= _LEAST_PAIRS and observed < by_chance / _FAR_FEWER


def _pairs(sizes: pd.Series | int) -> float:
    """The number of pairs within groups of these sizes, ``Σ n (n − 1) / 2``."""
    return float(np.sum(sizes * (sizes - 1) / 2))


def _amount_depends_on_label(labels: pd.Series, into: pd.Series, amount: pd.Series) -> bool:
    """An F test of whether, within sums, the log of a row's amount depends on its label.

    R² is the share of the variance within sums that the labels' means explain, and
    ``F = (R² / label df) / ((1 − R²) / residual df) / inflation``. Centring each sum inflates the variance of a
    difference between labels by ``rows / (rows − sums)``, which is twofold with two rows to a sum.
    """
    from scipy.special import fdtrc

    centred = np.log(amount) - np.log(amount).groupby(into).transform("mean")
    squares = float((centred**2).sum())
    within_df, label_df = len(labels) - into.nunique(), labels.nunique() - 1
    residual_df = within_df - label_df
    if squares < ROUNDING or residual_df < 1:
        return False
    r_squared = float((centred.groupby(labels).transform("mean") ** 2).sum()) / squares
    inflation = len(labels) / within_df
    f = (r_squared / label_df) / (max(1 - r_squared, ROUNDING) / residual_df) / inflation
    return r_squared > _LEAST_EXPLAINED and bool(fdtrc(label_df, residual_df, f) < _SIGNIFICANCE)


def _rows_are_copies(sums: _AddedRows) -> Caution:
    effect = sums.amount.sum() / sums.amount.groupby(sums.into).max().sum() - 1
    copies = sums.rows[sums.into.duplicated()]
    return Caution(
        "added-rows-differ",
        Basis.INPUT,
        f"{len(copies):,} rows of {file_of(copies)} were added to a row with nearly the same catch, as if a report "
        f"had been entered twice; the first is row {copies['row'].iloc[0]}. This raises the catch by {effect:.0%}.",
        "Keep one row of each. If they all belong in the catch, give --accept rows-added.",
        effect=effect,
    )


def _rows_differ(
    records: Records, doubts: Sequence[Doubt], sums: _AddedRows, fields: Sequence[str]
) -> Caution:
    doubt, *others = doubts
    mixed = sums.rows.loc[doubt.labels.index]
    other_headers = ", ".join(repr(other.header) for other in others[:MOST_OTHER_HEADERS])
    also = f" They also differ in {other_headers}." if others else ""
    keep_main = remedy_for(records, "where", f"{doubt.header}={doubt.main}", "Remove the other rows")
    read_it = f" Can it be read? {remedy_to_map(records, doubt.header, fields)}" if fields else ""
    return Caution(
        "added-rows-differ",
        Basis.INPUT,
        f"Rows of {file_of(mixed)} were added together though they differ in the column {doubt.header!r} "
        f"({some_values(doubt.labels)}), which was not read; the first is row {mixed['row'].iloc[0]}. "
        f"This raises the catch by {doubt.effect:.0%}.{also}",
        f"Does only one kind count? {keep_main}.{read_it} If all the rows belong in the catch, give "
        "--accept rows-added.",
        effect=doubt.effect,
    )
