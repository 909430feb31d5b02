"""The check ``unread-columns``: no column that was not read may explain the catch rate.

Two patterns are sought. One is a *step*: the rows that have some value of the column catch a multiple of what the
others do, as with fouled tows, meats among whole animals, or subsamples. The other is a *raising factor*, to which
the catch rate is in inverse proportion. Any other smooth trend, as with depth, is taken to be the stock's own.
"""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.guards.rate_model import RateModel, Slope, standardised
from vmsdepl.io.guards.values import is_class_of_catch, numbers_of, restates, unread_labels
from vmsdepl.io.guards.wording import (
    LONGEST_QUOTED,
    MOST_OTHER_HEADERS,
    file_of,
    quoted,
    remedy_for,
    remedy_to_map,
)
from vmsdepl.io.records import Records, places_of

_FALSE_ALARMS = 0.01  # the chance of one in a table, however many columns it has
_LEAST_RATIO = 1.8  # weather, light and skill move catch rates by less; pounds for kilograms by more
_LEAST_EFFECT = 0.02  # a smaller shift in the mean catch rate is not worth a caution
_LEAST_MARKED = 3  # rows on the smaller side of a step, counting a cluster once
_LEAST_TABLE_ROWS = 12  # fewer can show nothing beyond doubt
_MOST_CODES = 12  # a column of numbers with more values is a measurement
_FLOOR = 0.02  # a rate under this share of the mean, such as zero, is taken as this share
_CAP_QUANTILE = 0.75  # rates are capped here for that mean, so that a few huge ones do not lift it

# A column that may be a raising factor
_WHOLE_CATCH = (1, 100)  # the value for no subsampling: as a factor or a share, and as a percentage
_ONE_ROW_IN = 5  # such a value marks a step only if over one row in this many has it
_SLOPE_TOLERANCE = 0.25  # the slope of log rate on log factor must be this near to −1
_MOST_UNEXPLAINED = 2 / 3  # of the variance of the log rates
_UNDONE_WITHIN = 0.25  # a factor undoes a step if it leaves less than this share of it, on the log scale


@dataclass(frozen=True)
class _Pattern:
    """One way in which a column could explain the catch rate, as a regressor ``x``, (rows,).

    For a step, x is 1 in the marked rows, which are the fewer, and 0 in the others. For a raising factor, x is
    the log of the column.
    """

    header: str
    x: np.ndarray
    is_step: bool
    value: str = ""  # of a step: the rows that have it are on one side


@dataclass(frozen=True)
class _ClearPattern:
    """A pattern that is both large and beyond doubt."""

    pattern: _Pattern
    slope: Slope

    @property
    def effect(self) -> float:
        """The share by which it moves the mean catch rate, ``|mean(exp(b x)) − 1|``."""
        return abs(float(np.exp(self.slope.estimate * self.pattern.x).mean()) - 1)


def check_unread_columns(
    records: Records,
    rows: pd.DataFrame,
    *,
    rate: Any,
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
        Any of its rows, with ``file`` and ``row``. Each array below has a value for each.
    rate : array
        The catch rate or density, or the catch over what a model expects. NaN skips the row.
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
    log_rate = _floored_log(np.asarray(rate, float))
    has_rate = np.isfinite(log_rate)
    if has_rate.sum() < _LEAST_TABLE_ROWS:
        return []
    tested = rows.loc[has_rate, ["file", "row"]]
    columns = unread_labels(records, tested, ignore)
    if not columns:
        return []
    catches = [] if catch is None else [np.asarray(catch, float)[has_rate]]
    catches = [*catches, *_catch_as_read(records, tested)] or [np.exp(log_rate[has_rate])]
    patterns = [one for header, labels in columns.items() for one in _patterns(header, labels, catches)]
    if not patterns:
        return []
    model = RateModel(
        log_rate[has_rate],
        [_codes(group)[has_rate] for group in groups],
        [standardised(covariate)[has_rate] for covariate in covariates],
        np.arange(len(tested)) if clusters is None else _codes(clusters)[has_rate],
    )
    findings = list(_findings(model, patterns))
    return [_caution(records, file_of(tested), findings, columns, fields)] if findings else []


def _floored_log(rates: np.ndarray) -> np.ndarray:
    """The logs of the rates, with zeros raised to a floor; all NaN if no rate is above zero."""
    known = rates[np.isfinite(rates)]
    if not (known > 0).any():
        return np.full(len(rates), np.nan)
    capped_mean = np.minimum(known, np.quantile(known[known > 0], _CAP_QUANTILE)).mean()
    return np.log(np.maximum(rates, _FLOOR * capped_mean))


def _catch_as_read(records: Records, rows: pd.DataFrame) -> list[np.ndarray]:
    """Each row's own catch before others were added to it, as a list that is empty if the table has no catch."""
    if records.as_read is None or "catch" not in records.as_read:
        return []
    return [records.as_read["catch"].reindex(places_of(rows)).to_numpy(float)]


def _codes(labels: Any) -> np.ndarray:
    return pd.factorize(pd.Series(labels), use_na_sentinel=False)[0]


def _patterns(header: str, labels: pd.Series, catches: Sequence[np.ndarray]) -> Iterator[_Pattern]:
    """The patterns to test a column for. There are none if it only restates one of the ``catches``."""
    numbers = numbers_of(labels)
    if any(restates(numbers, catch) for catch in catches):
        return
    codes, values = pd.factorize(labels)
    counts = np.bincount(codes)
    commonest_first = np.argsort(-counts, kind="stable")
    step_codes = list(commonest_first[:_MOST_CODES])
    if numbers is not None and numbers.nunique() > _MOST_CODES:
        if numbers.min() >= 1:
            yield _Pattern(header, np.log(numbers.fillna(1).to_numpy()), is_step=False)
        # Of a measurement, only a value that could mean "the whole catch", and that many rows have, is a step.
        common = (code for code in step_codes if counts[code] > len(labels) / _ONE_ROW_IN)
        step_codes = [code for code in common if numbers[codes == code].iloc[0] in _WHOLE_CATCH]
    if len(values) == 2:  # either value divides the rows in the same way
        step_codes = step_codes[:1]
    for code in step_codes:
        has_value = codes == code
        marked = has_value if has_value.mean() < 0.5 else ~has_value
        if marked.sum() >= _LEAST_MARKED and not any(is_class_of_catch(has_value, one) for one in catches):
            yield _Pattern(header, marked.astype(float), is_step=True, value=values[code])


def _findings(model: RateModel, patterns: Sequence[_Pattern]) -> Iterator[_ClearPattern]:
    """The patterns that are significant, with Bonferroni's allowance for their number, and that matter."""
    for pattern in patterns:
        slope = model.slope_on(pattern.x)
        if slope is None or slope.p_value > _FALSE_ALARMS / len(patterns):
            continue
        matters = _is_large_step(model, pattern, slope) if pattern.is_step else _acts_as_factor(slope)
        finding = _ClearPattern(pattern, slope)
        if matters and finding.effect > _LEAST_EFFECT:
            yield finding


def _is_large_step(model: RateModel, step: _Pattern, slope: Slope) -> bool:
    """Whether a step is too large for weather or skill, and is seen in several clusters."""
    clusters_marked = len(np.unique(model.clusters[step.x > 0]))
    is_widespread = clusters_marked >= min(_LEAST_MARKED, model.cluster_count // 2)
    return is_widespread and abs(slope.estimate) > np.log(_LEAST_RATIO)


def _acts_as_factor(slope: Slope) -> bool:
    """Whether the catch rate is in inverse proportion to a column that varies widely and explains much of it."""
    is_inverse = abs(slope.estimate + 1) < _SLOPE_TOLERANCE
    varies_widely = 2 * slope.x_sd > np.log(_LEAST_RATIO)
    return is_inverse and varies_widely and slope.unexplained < _MOST_UNEXPLAINED


def _undoes(labels: pd.Series, finding: _ClearPattern) -> bool:
    """Whether multiplying the catches by a column would undo a finding: its log has the opposite slope on x."""
    numbers = numbers_of(labels)
    if numbers is None or numbers.min() <= 0:
        return False
    x, slope_of_rate = finding.pattern.x, finding.slope.estimate
    slope_of_column = np.cov(np.log(numbers.fillna(1)), x)[0, 1] / x.var(ddof=1)
    return bool(abs(slope_of_column + slope_of_rate) < _UNDONE_WITHIN * abs(slope_of_rate))


def _caution(
    records: Records,
    file: str,
    findings: Sequence[_ClearPattern],
    columns: Mapping[str, pd.Series],
    fields: Sequence[str],
) -> Caution:
    """Describes the surest finding, names the other columns, and asks the question that fits."""
    surest = max(findings, key=lambda finding: finding.slope.t)
    header = surest.pattern.header
    headers = list(dict.fromkeys(finding.pattern.header for finding in findings))
    others = [repr(other) for other in headers if other != header][:MOST_OTHER_HEADERS]
    also = f" So does {' and '.join(others)}." if others else ""
    factor = next((other for other in headers if _undoes(columns[other], surest)), None)
    if factor:
        questions = [_ask_if_factor(records, factor, fields)]
    else:
        questions = _ask_if_wanted(records, surest.pattern, columns[header], fields)
    return Caution(
        "unread-column-matters",
        Basis.INPUT,
        f"The column {header!r} of {file} was not read, and it explains the catch rate.{also} "
        f"{_in_words(surest, columns[header])}, which moves the mean by {surest.effect:.0%}.",
        " ".join([*questions, "If the difference is real, give --accept unread-columns."]),
        effect=max(finding.effect for finding in findings),
    )


def _in_words(finding: _ClearPattern, labels: pd.Series) -> str:
    pattern = finding.pattern
    if not pattern.is_step:
        return "The catch rate is in inverse proportion to it, as to a raising factor"
    marked = labels[pattern.x > 0]
    any_other = f"not {pattern.value[:LONGEST_QUOTED] or 'blank'}"
    value = quoted(marked.iloc[0]) if marked.nunique() == 1 else any_other
    ratio = np.exp(finding.slope.estimate)
    return f"The {len(marked):,} rows where it is {value} have {ratio:.2g} times the catch rate of the others"


def _ask_if_factor(records: Records, header: str, fields: Sequence[str]) -> str:
    factor_fields = [name for name in fields if name.endswith("_factor")]
    if factor_fields:
        remedy = remedy_to_map(records, header, factor_fields)
    else:
        remedy = "Multiply the catches by it in the file."
    return f"Is {header!r} a factor to multiply the catch by? {remedy}"


def _ask_if_wanted(
    records: Records, pattern: _Pattern, labels: pd.Series, fields: Sequence[str]
) -> list[str]:
    """Whether to leave the marked rows out, and whether to read the column; each with how to do it."""
    questions = []
    if pattern.is_step:
        usual = labels[pattern.x == 0].mode().iloc[0]
        keep_usual = remedy_for(records, "where", f"{pattern.header}={usual}", "Remove those rows")
        questions.append(f"Should those rows be left out? {keep_usual}.")
    if fields:
        questions.append(f"Can it be read? {remedy_to_map(records, pattern.header, fields)}")
    return questions
