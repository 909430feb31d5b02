"""The check ``unread-columns``: no column that was not read may explain the catch rate.

What is sought is a step: some rows, marked by a value of the column, whose catch rates are a multiple of the
others', as with fouled tows, meats among whole animals, or subsamples. A smooth trend, as with depth, is the
stock's own, unless the rate is in inverse proportion to the column, as it is to a raising factor.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.values import (
    LONGEST_QUOTED,
    file_of,
    is_class_of_catch,
    labels_of,
    numbers_of,
    quoted,
    remedy_for,
    remedy_to_map,
    restates,
)
from vmsdepl.io.records import Records, places_of

_FALSE_ALARMS = 0.01  # the chance of one in a table, however many columns it has
_LEAST_RATIO = 1.8  # weather, light and skill move catch rates by less; pounds for kilograms by more
_LEAST_EFFECT = 0.02  # a smaller shift in the mean catch rate is not worth a caution
_LEAST_ROWS = 3  # on each side of a step, counting a cluster once
_MOST_CODES = 12  # a column of numbers with more values is a measurement
_LEAST_OWN_VARIATION = 0.15  # a column with less just restates time, place or a group
_FLOOR = 0.02  # a rate under this share of the mean, such as zero, is taken as this share
_TRIM_QUANTILE = (
    0.75  # rates are capped at this quantile for that mean, so that a few huge ones do not lift it
)
_LEAST_TABLE_ROWS = 4 * _LEAST_ROWS

# The smooth trends
_ROWS_PER_KNOT = 12
_MOST_KNOTS_IN_SPACE, _MOST_KNOTS_IN_TIME = 40, 10  # for a covariate of two columns, and of one
_RANK_TOLERANCE = 1e-6  # basis functions this nearly dependent on the others are dropped
_LEAST_SQUARED_WIDTH = 1e-6
_GROUP_SWEEPS = 10
_TINY_VARIANCE = 1e-12

# A column that may be a raising factor
_WHOLE_CATCH = (1, 100)  # as a factor or a share, and as a percentage
_ONE_ROW_IN = 5  # such a value marks a step only if over one row in this many has it
_SLOPE_TOLERANCE = 0.25  # the slope of log rate on log factor must be this near to −1
_MOST_UNEXPLAINED = 2 / 3  # of the variance of the log rates
_UNDONE_WITHIN = 0.25  # a factor undoes a step if it leaves less than this share of it, on the log scale


def check_unread_columns(
    records: Records,
    rows: pd.DataFrame,
    *,
    rate: Any = None,
    residual: Any = None,
    catch: Any = None,
    groups: Sequence[Any] = (),
    covariates: Sequence[Any] = (),
    clusters: Any = None,
    ignore: Collection[str] = (),
    fields: Sequence[str] = (),
) -> list[Caution]:
    """A caution if an unread column explains the catch rate far better than chance, time, place and vessel do.

    For each value of each column, ``log rate = groups + smooth(covariates) + b × (row has the value)`` is
    fitted by least squares. A value is named if ``exp(b)`` is far from 1 and ``b`` is beyond doubt.

    Parameters
    ----------
    records : Records
        The table as it was read.
    rows : DataFrame
        Any of its rows, with ``file`` and ``row``. Each array below has a value for each; NaN skips the row.
    rate, residual : array
        One of them: the catch rate or density, or the log of the catch over what a model expects.
    catch : array, optional
        To know the columns that only restate it. By default, the catch as it was read.
    groups : sequence of arrays
        Labels that each have their own mean rate, such as vessel, stratum or year.
    covariates : sequence of arrays
        What the rate may vary smoothly with: times or numbers, shape (n,), or positions, shape (n, 2).
    clusters : array, optional
        Labels of rows that are not independent, such as trips.
    ignore : collection of str
        Unread headers that the caller has used in some other way.
    fields : sequence of str
        Fields that such a column could be mapped to, for the remedy.

    Returns
    -------
    list of Caution
        At most one, whose effect is the share by which the marked rows move the mean catch rate.
    """
    response = _log_rate(rate) if residual is None else _log_rate(np.exp(np.asarray(residual, float)))
    used = np.isfinite(response)
    known = rows[used].reset_index(drop=True)
    unread = records.unread_in(known).drop(columns=list(ignore), errors="ignore")
    if unread.empty or len(known) < _LEAST_TABLE_ROWS:
        return []
    catches = _catches(
        records, known, np.exp(response[used]), None if catch is None else np.asarray(catch, float)[used]
    )
    contrasts = [
        contrast
        for header, cells in unread.items()
        for contrast in _contrasts(str(header), labels_of(cells), catches)
    ]
    if not contrasts:
        return []
    model = _Model(
        response[used],
        [_codes(group)[used] for group in groups],
        [_as_numbers(covariate)[used] for covariate in covariates],
        np.arange(len(known)) if clusters is None else _codes(clusters)[used],
    )
    found = [one for contrast in contrasts if (one := model.test(contrast, _FALSE_ALARMS / len(contrasts)))]
    if not found:
        return []
    best = max(found, key=lambda one: one.evidence)
    factors = [
        one.contrast.header for one in found if _is_the_factor(labels_of(unread[one.contrast.header]), best)
    ]
    return [_caution(records, best, found, file_of(known), fields, next(iter(factors), ""))]


@dataclass(frozen=True)
class _Contrast:
    """One way in which a column could explain the catch rate, as the regressor ``x`` (rows,).

    For a step, x is 1 on the side with fewer rows and 0 on the other. For a possible raising factor, it is the log.
    """

    header: str
    x: np.ndarray
    marked: str  # how a finding says which rows those are; blank for a factor
    usual: str  # the commonest value of the other rows


@dataclass(frozen=True)
class _Finding:
    contrast: _Contrast
    ratio: float
    effect: float
    evidence: float  # Student's t, without its sign


class _Model:
    """Least squares on what is left of the log rates once groups and smooth trends are taken out."""

    def __init__(
        self,
        response: np.ndarray,
        groups: list[np.ndarray],
        covariates: list[np.ndarray],
        clusters: np.ndarray,
    ) -> None:
        from scipy.linalg import orth

        self.groups, self.clusters = groups or [np.zeros(len(response), int)], clusters
        bumps = [self._less_group_means(bump) for values in covariates for bump in _smooth_basis(values)]
        self.basis = orth(np.column_stack(bumps), _RANK_TOLERANCE) if bumps else np.empty((len(response), 0))
        self.df = len(response) - self.basis.shape[1] - sum(len(np.unique(one)) for one in self.groups) - 1
        self.y = self._unexplained(response)

    def test(self, contrast: _Contrast, significance: float) -> _Finding | None:
        """The contrast's effect, if it is both large and statistically significant.

        With groups and trends taken out of both x and y, each (rows,), the slope is ``b = x·y / x·x``. Its variance
        is the larger of the usual one, ``e·e / (df x·x)``, and the cluster-robust one,
        ``(rows / df) Σ (x·e in a cluster)² / (x·x)²``, where e is the residuals.
        """
        from scipy.stats import t

        x = self._unexplained(contrast.x)
        xx = float(x @ x)
        if self.df < _LEAST_ROWS or xx <= _LEAST_OWN_VARIATION * len(x) * contrast.x.var():
            return None
        slope = float(x @ self.y) / xx
        residuals = self.y - slope * x
        scores = np.bincount(self.clusters, x * residuals)
        variance = max(float(residuals @ residuals) / xx, float(scores @ scores) / xx**2 * len(x)) / self.df
        evidence = abs(slope) / np.sqrt(max(variance, _TINY_VARIANCE))
        clusters = len(np.unique(self.clusters))
        if 2 * t.sf(evidence, max(min(self.df, clusters - 1), 1)) > significance:
            return None
        if contrast.marked:
            clusters_marked = len(np.unique(self.clusters[contrast.x > 0]))
            is_large = abs(slope) > np.log(_LEAST_RATIO) and clusters_marked >= min(
                _LEAST_ROWS, clusters // 2
            )
        else:
            is_inverse = abs(slope + 1) < _SLOPE_TOLERANCE
            varies_widely = 2 * np.sqrt(xx / len(x)) > np.log(_LEAST_RATIO)
            explains_much = residuals @ residuals < _MOST_UNEXPLAINED * (self.y @ self.y)
            is_large = is_inverse and varies_widely and explains_much
        effect = abs(float(np.exp(slope * contrast.x).mean()) - 1)
        if is_large and effect > _LEAST_EFFECT:
            return _Finding(contrast, np.exp(slope), effect, evidence)
        return None

    def _unexplained(self, values: np.ndarray) -> np.ndarray:
        centred = self._less_group_means(values)
        return centred - self.basis @ (self.basis.T @ centred)

    def _less_group_means(self, values: np.ndarray) -> np.ndarray:
        """Crossed groups are swept in turn, which converges to their joint fit."""
        left = values.astype(float)
        for _ in range(1 if len(self.groups) == 1 else _GROUP_SWEEPS):
            for group in self.groups:
                left -= (np.bincount(group, left) / np.maximum(np.bincount(group), 1))[group]
        return left


def _contrasts(header: str, labels: pd.Series, catches: Sequence[pd.Series]) -> Iterator[_Contrast]:
    """The ways in which a column could divide the rows."""
    numbers = numbers_of(labels)
    if any(restates(numbers, catch) for catch in catches):
        return
    counts = labels.value_counts()
    values = counts.index[:_MOST_CODES]
    if numbers is not None and numbers.nunique() > _MOST_CODES:
        if numbers.min() >= 1:
            yield _Contrast(header, np.log(numbers.fillna(1).to_numpy()), "", "")
        # Of a measurement, only a value that could mean "the whole catch", and that many rows have.
        common = counts.index[counts > len(labels) / _ONE_ROW_IN]
        values = common[[numbers[labels == value].iloc[0] in _WHOLE_CATCH for value in common]]
    if len(counts) == 2:  # either value divides the rows in the same way
        values = values[:1]
    for value in values:
        has_it = (labels == value).to_numpy()
        marked = has_it if has_it.mean() < 0.5 else ~has_it
        if marked.sum() >= _LEAST_ROWS and not any(is_class_of_catch(has_it, catch) for catch in catches):
            own = labels[marked].unique()
            said = quoted(own[0]) if len(own) == 1 else f"not {value[:LONGEST_QUOTED] or 'blank'}"
            yield _Contrast(header, marked.astype(float), said, labels[~marked].mode().iloc[0])


def _is_the_factor(labels: pd.Series, finding: _Finding) -> bool:
    """Whether multiplying the catches by a column would undo a finding."""
    numbers = numbers_of(labels)
    if numbers is None or numbers.min() <= 0:
        return False
    logs, x = np.log(numbers.fillna(1)), finding.contrast.x
    step = np.cov(logs, x)[0, 1] / x.var(ddof=1)
    return bool(abs(step + np.log(finding.ratio)) < _UNDONE_WITHIN * abs(np.log(finding.ratio)))


def _log_rate(rate: Any) -> np.ndarray:
    """The logs of the rates, with zeros raised to a floor; all NaN if no rate is above zero."""
    rates = np.asarray(rate, float)
    known = np.isfinite(rates)
    if not (rates[known] > 0).any():
        return np.full(len(rates), np.nan)
    typical = np.minimum(rates[known], np.quantile(rates[known & (rates > 0)], _TRIM_QUANTILE)).mean()
    return np.log(np.maximum(rates, _FLOOR * typical))


def _catches(
    records: Records, rows: pd.DataFrame, rate: np.ndarray, given: np.ndarray | None
) -> list[pd.Series]:
    """What a column might restate: the catch, and each row's own catch before others were added to it."""
    catches = [] if given is None else [pd.Series(given)]
    if records.as_read is not None and "catch" in records.as_read:
        catches.append(records.as_read["catch"].reindex(places_of(rows)).set_axis(rows.index))
    return catches or [pd.Series(rate)]


def _codes(labels: Any) -> np.ndarray:
    return pd.factorize(pd.Series(labels), use_na_sentinel=False)[0]


def _as_numbers(covariate: Any) -> np.ndarray:
    """Shape (n, d), each column with mean 0 and standard deviation 1; a missing value is the mean."""
    columns = pd.DataFrame(covariate).apply(lambda one: (one - one.mean()) / (one.std() or np.nan))
    return np.nan_to_num(columns.to_numpy(float))


def _smooth_basis(points: np.ndarray) -> list[np.ndarray]:
    """Basis functions at ``points`` (n, d): the coordinates, and ``exp(−r² / 2w²)`` about each of several knots.

    Each knot is the point farthest from the earlier knots, and w is the farthest that any point is from a knot.
    """
    count = min(
        len(points) // _ROWS_PER_KNOT, _MOST_KNOTS_IN_SPACE if points.shape[1] > 1 else _MOST_KNOTS_IN_TIME
    )
    nearest, squares = ((points - points.mean(axis=0)) ** 2).sum(axis=1), []
    for _ in range(count):
        squares.append(((points - points[nearest.argmax()]) ** 2).sum(axis=1))
        nearest = np.min(squares, axis=0)
    squared_width = max(float(nearest.max()), _LEAST_SQUARED_WIDTH)
    return [*points.T, *(np.exp(-square / (2 * squared_width)) for square in squares)]


def _caution(
    records: Records, best: _Finding, found: Sequence[_Finding], file: str, fields: Sequence[str], factor: str
) -> Caution:
    header, marked = best.contrast.header, best.contrast.marked
    effect = max(one.effect for one in found)
    others = list(dict.fromkeys(one.contrast.header for one in found if one.contrast.header != header))
    pattern = (
        f"The {best.contrast.x.sum():,.0f} rows where it is {marked} have {best.ratio:.2g} times the catch "
        "rate of the others"
        if marked
        else "The catch rate is in inverse proportion to it, as to a raising factor"
    )
    also = f" So does {' and '.join(map(repr, others[:3]))}." if others else ""
    keep = remedy_for(records, "where", f"{header}={best.contrast.usual}", "Remove those rows")
    if factor:
        fields_for_it = [name for name in fields if name.endswith("_factor")]
        question = f"Is {factor!r} a factor to multiply the catch by? {remedy_to_map(records, factor, fields_for_it)}"
    else:
        question = f"Can it be read? {remedy_to_map(records, header, fields)}" if fields else ""
    return Caution(
        "unread-column-matters",
        Basis.INPUT,
        f"The column {header!r} of {file} was not read, and it explains the catch rate.{also} {pattern}, which "
        f"moves the mean by {best.effect:.0%}.",
        (f"Should those rows be left out? {keep}. " if marked and not factor else "")
        + question
        + "If the difference is real, give --accept unread-columns.",
        effect=effect,
    )
