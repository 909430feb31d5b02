"""A depletion series as a table in order of time, with what had been removed before each period."""

import math

import numpy as np
import pandas as pd

from vmsdepl.io.frame_checks import amounts, column, labels, refuse
from vmsdepl.io.readers.series import CATCH_IS_NEEDED
from vmsdepl.stats.regression import Floats


def catches(data: pd.DataFrame) -> pd.Series:
    """The column of catches. A blank is refused, since leaving its row out would give a wrong abundance."""
    remedy = f"Fill it in, with 0 if nothing was caught. {CATCH_IS_NEEDED}"
    refuse(data, column(data, "catch").isna(), "catch", "the value is missing", remedy)
    return amounts(data, "catch")


def tidy_series(data: pd.DataFrame) -> pd.DataFrame:
    """The checked columns ``period, catch, effort, other_removals``, with the rows in order of time.

    A blank effort becomes zero, and without any effort every period has one unit.
    """
    has_effort = "effort" in data and data["effort"].notna().any()
    columns = {
        "period": np.arange(1, len(data) + 1),
        "catch": catches(data).to_numpy(),
        "effort": amounts(data, "effort", default=0).to_numpy() if has_effort else np.ones(len(data)),
        "other_removals": amounts(data, "other_removals", default=0).to_numpy(),
    }
    for name in ("mean_weight", "mean_size", "unit_weight"):
        if name in data:
            columns[name] = amounts(data, name, default=0).replace(0, math.nan).to_numpy()
    label = next((name for name in ("period", "date") if name in data), None)
    if label is None:
        return pd.DataFrame(columns)
    remedy = "If the table holds several series, name their column with --by; otherwise add the rows up"
    # The reader adds a column by which to sort, where the labels do not: as when weeks run over a new year.
    clock = "elapsed" if "elapsed" in data else label
    refuse(data, labels(data, clock).duplicated(), label, f"this {label} occurs twice in one series", remedy)
    if clock != label:
        columns[clock] = data[clock].to_numpy()
    series = pd.DataFrame({**columns, "period": data[label].array})
    return series.sort_values("period" if clock == label else clock, ignore_index=True)


def skips_a_pass(series: pd.DataFrame) -> bool:
    """Whether numbered periods leave a gap, as when a database holds no row for an empty pass."""
    if series["period"].dtype.kind not in "iuf":
        return False
    steps = np.diff(series.get("elapsed", series["period"]))
    return bool((steps == 1).any() and (steps > 1).any())


def taken_before(by_period: Floats, *, ricker: bool = False) -> Floats:
    """The running total before each period, or at its middle with Ricker's half step.

    >>> taken_before(np.array([80.0, 40, 20]), ricker=True).tolist()
    [40.0, 100.0, 130.0]
    """
    return np.concatenate([[0.0], np.cumsum(by_period)[:-1]]) + (by_period / 2 if ricker else 0)


def series_points(series: pd.DataFrame, *, ricker: bool = False) -> pd.DataFrame:
    """The periods that have effort, each with its catch rate, ``cpue``, and the removals before it, ``cum_catch``."""
    catch, effort, other = (series[name].to_numpy() for name in ("catch", "effort", "other_removals"))
    has_rate = effort > 0
    before = taken_before(catch + other, ricker=ricker)[has_rate]
    return (series if has_rate.all() else series[has_rate]).assign(
        cum_catch=before, cpue=catch[has_rate] / effort[has_rate]
    )


def total_removed(series: pd.DataFrame) -> float:
    """The catch and the other removals of a whole series."""
    return float(series["catch"].sum() + series["other_removals"].sum())
