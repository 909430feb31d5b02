"""What a monitor's page may show, so that one page less an earlier one gives away no vessel.

The days of a season are gathered, in order, into *periods*. A period ends on the first day by which its fishing rests
on enough vessels, and a page shows only periods that have ended. Where a period ends depends on no later day, so any
two pages differ by whole periods, on whatever dates they are made.

The rule is applied separately to the fleet's towing, to its reports, to the table of areas, and to each square.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.core.disclosure import may_pool, may_show
from vmsdepl.core.times import DAY_S, date_of_day, day_number
from vmsdepl.monitoring.fishing import NOT_REPORTED, area_sums
from vmsdepl.monitoring.progress import QuotaProgress
from vmsdepl.monitoring.result import Monitoring, SeasonSoFar
from vmsdepl.monitoring.stock_update import FROM_PLAN, planned_stock
from vmsdepl.monitoring.verdict import Verdict
from vmsdepl.monitoring.wording import Wording
from vmsdepl.planning.result import Plan

_ROUNDING_STEP = 0.01  # of the quota: the finest to which the catches of areas and of past days are given
_NEGLIGIBLE = 0.25  # of that step: a catch that is lost in the rounding
_NO_DAY = -1  # before any day of a season


@dataclass(frozen=True, eq=False)
class Shown:
    """The season as of the last day that may be shown.

    Attributes
    ----------
    progress : QuotaProgress
        Its curve has only the days that end a period, and those to come.
    lags, holds_reports : bool
        Whether the latest days are left out, and whether the latest reports are taken as still awaited.
    is_rounded : bool
        Whether the reported catch is rounded, to hide what a few late reports will add to it.
    step : float
        What the catches of areas and of past days are rounded to. It is zero in the analyst's view.
    areas : DataFrame or None
        As :func:`area_sums` gives them, through the day ``areas_through``, but with ``hours`` as shares.
    squares : DataFrame
        The ``hours`` and ``km2`` that may be mapped, by row of the plan's squares.
    """

    progress: QuotaProgress
    verdict: Verdict
    stock_from: str
    lags: bool
    holds_reports: bool
    is_rounded: bool
    step: float
    areas: pd.DataFrame | None
    areas_through: date | None
    squares: pd.DataFrame

    @classmethod
    def of(cls, result: Monitoring, plan: Plan, season: SeasonSoFar, min_vessels: int) -> Self | None:
        """None if there is fishing, and none of it may be shown yet."""
        whole, days = season.progress, _calendar(season.progress)
        towing_days = _fleet_period_ends(whole.fishing, "hours", days, min_vessels)
        towed_by = towing_days.max(initial=_NO_DAY)
        report_days = _fleet_period_ends(whole.fishing, "catch", days[days <= towed_by], min_vessels)
        fishing = _as_known_on(whole.fishing, towed_by, reported_by=report_days.max(initial=_NO_DAY))
        if whole.through and not fishing[["hours", "catch"]].any(axis=None):
            return None

        lags = bool(towed_by < days.max(initial=_NO_DAY))
        holds_reports = not math.isclose(fishing["catch"].sum(), whole.caught)
        progress = whole
        if lags or holds_reports:
            end = min((towed_by + 1) * DAY_S, whole.basis.records_end)
            progress = QuotaProgress.of(fishing, replace(whole.basis, records_end=end, whole_catch=None))
        is_rounded = _few_have_yet_to_report(progress, min_vessels)
        published = _with_catch_rounded(progress, plan) if is_rounded else progress

        step = _rounding_step(plan) if min_vessels > 1 else 0.0
        area_days = _area_period_ends(progress.fishing, towing_days, min_vessels, _NEGLIGIBLE * step)
        areas, areas_through = None, None
        if len(area_days):
            areas = _rounded_areas(progress.fishing, area_days[-1], len(result.areas), step)
            areas_through = date_of_day(area_days[-1])
        stock_from = result.stock_from if _rates_rest_on_enough(progress.fishing, min_vessels) else FROM_PLAN
        stock = planned_stock(plan) if stock_from == FROM_PLAN else result.abundance
        return cls(
            progress=replace(published, curve=_rounded_curve(published.curve, towing_days, step)),
            verdict=Verdict.of(stock, season.target, plan.quota, published.in_all),
            stock_from=stock_from,
            lags=lags,
            holds_reports=holds_reports,
            is_rounded=is_rounded,
            step=step,
            areas=areas,
            areas_through=areas_through,
            squares=_towing_by_square(progress.fishing, towing_days, min_vessels),
        )


def period_ends(
    tables: Sequence[pd.DataFrame],
    days: np.ndarray,
    min_vessels: int,
    *,
    together: bool,
    negligible: float = 0.0,
) -> np.ndarray:
    """Which of the ``days`` end a period of each part, (days, parts); or with ``together``, of all at once, (days, 1).

    Each of the ``tables`` has a ``day``, a ``part`` from 0, a ``vessel`` and an ``amount``. What a period adds to a
    part of each table must pass the rule, or be no more than ``negligible``. Rows after the last day are ignored.

    >>> rows = pd.DataFrame({"day": [1, 1, 2, 3], "part": 0, "vessel": [*"abca"], "amount": 1.0})
    >>> period_ends([rows], np.arange(1, 4), 3, together=True).ravel()
    array([False,  True, False])
    """
    rows = pd.concat([table.assign(table=number) for number, table in enumerate(tables)], ignore_index=True)
    rows["vessel"] = pd.factorize(rows["vessel"])[0]
    keys, amounts = rows[["table", "part", "vessel"]].to_numpy(int), rows["amount"].to_numpy()
    rows_of_day = rows.groupby(np.searchsorted(days, rows["day"])).indices
    parts = int(rows["part"].max()) + 1 if len(rows) else 1
    # What each vessel has added to each part of each table since that part's last period ended.
    pending = np.zeros((len(tables), parts, rows["vessel"].nunique() or 1))
    ends = np.zeros((len(days), 1 if together else parts), bool)
    for day in range(len(days)):
        new = rows_of_day.get(day, [])
        np.add.at(pending, tuple(keys[new].T), amounts[new])
        total = pending.sum(axis=2)
        largest_share = pending.max(axis=2) / np.where(total > 0, total, 1)
        is_safe = (total <= negligible) | may_show((pending > 0).sum(axis=2), largest_share, min_vessels)
        ends[day] = is_safe.all() if together else is_safe.all(axis=0)
        pending[:, np.broadcast_to(ends[day], parts)] = 0
    return ends


def _amounts(fishing: pd.DataFrame, column: str, part: np.ndarray | int) -> pd.DataFrame:
    """A table for :func:`period_ends`. A catch becomes known when its report ends, and towing at once."""
    day = fishing["reported_day" if column == "catch" else "day"]
    return pd.DataFrame({"day": day, "part": part, "vessel": fishing["vessel"], "amount": fishing[column]})


def _fleet_period_ends(fishing: pd.DataFrame, column: str, days: np.ndarray, min_vessels: int) -> np.ndarray:
    """Those of the ``days`` through which the whole fleet's ``hours``, or its ``catch``, may be shown."""
    return days[period_ends([_amounts(fishing, column, 0)], days, min_vessels, together=True)[:, 0]]


def _area_period_ends(
    fishing: pd.DataFrame, days: np.ndarray, min_vessels: int, negligible: float
) -> np.ndarray:
    """Those of the ``days`` through which the hours and the catch of every area may be shown."""
    area = pd.factorize(fishing["area"])[0]
    # Hours count as the catch that they take, so that one negligible amount serves both. Without a catch, none is.
    catch_per_hour = (fishing["catch"] + fishing["estimated"]).sum() / (fishing["hours"].sum() or 1)
    hours_as_catch = fishing.assign(hours=fishing["hours"] * (catch_per_hour or 1))
    tables = [_amounts(hours_as_catch, "hours", area), _amounts(fishing, "catch", area)]
    ends = period_ends(
        tables, days, min_vessels, together=True, negligible=negligible if catch_per_hour else 0.0
    )
    return days[ends[:, 0]]


def _towing_by_square(fishing: pd.DataFrame, days: np.ndarray, min_vessels: int) -> pd.DataFrame:
    """The ``hours`` and ``km2`` that a map may show. Each square has periods of its own."""
    rows = fishing[(fishing["square"] >= 0) & (fishing["hours"] > 0)]
    square = pd.factorize(rows["square"])[0]
    ends = period_ends([_amounts(rows, "hours", square)], days, min_vessels, together=False)
    shown_through = np.where(ends, days[:, None], _NO_DAY).max(axis=0, initial=_NO_DAY)
    return rows[rows["day"] <= shown_through[square]].groupby("square")[["hours", "km2"]].sum()


def _calendar(progress: QuotaProgress) -> np.ndarray:
    """Every day of the season so far."""
    if progress.through is None:
        return np.arange(0)
    return np.arange(progress.fishing["day"].min(), day_number(progress.through) + 1)


def _as_known_on(fishing: pd.DataFrame, towed_by: int, reported_by: int) -> pd.DataFrame:
    """The table with the towing up to one day and the reports up to another. Later reports are taken as awaited."""
    rows = fishing[fishing["day"] <= towed_by].copy()
    is_later = rows["reported_day"] > reported_by
    rows.loc[is_later, ["catch", "rated_catch", "rated_km2", "reports"]] = 0.0
    rows.loc[is_later, "reported_day"] = NOT_REPORTED
    return rows


def _rates_rest_on_enough(fishing: pd.DataFrame, min_vessels: int) -> bool:
    """Whether the catch rates that updated the stock are those of enough vessels."""
    return not fishing.empty and may_pool(fishing["vessel"].to_numpy(str), min_vessels, fishing["rated_km2"])


def _few_have_yet_to_report(progress: QuotaProgress, min_vessels: int) -> bool:
    """Whether the awaited reports are of so few vessels that the next page, by adding them, would give those away."""
    if not progress.unreported.estimate > 0:
        return False
    return not may_pool(progress.fishing["vessel"].to_numpy(str), min_vessels, progress.fishing["estimated"])


def _with_catch_rounded(progress: QuotaProgress, plan: Plan) -> QuotaProgress:
    """Without the unreported catch, and with the reported catch rounded to a power of ten above twice as much.

    The reported catch always keeps its first figure.
    """
    to_quota_unit, _ = Wording(plan).unit
    caught, unreported = progress.caught * to_quota_unit, progress.unreported.estimate * to_quota_unit
    step = 10.0 ** min(math.ceil(math.log10(2 * unreported)), math.floor(math.log10(caught or 1)))
    rounding = round(caught / step) * step / (caught or 1)
    fishing = progress.fishing.assign(catch=progress.fishing["catch"] * rounding, estimated=0.0)
    curve = progress.curve.copy()
    for column in ("estimate", "lower", "upper"):
        curve[column] = curve["reported"].fillna(curve[column])
    return replace(progress, fishing=fishing, unreported=progress.unreported.scaled(0), curve=curve)


def _rounding_step(plan: Plan) -> float:
    """In the plan's unit: the least round number of the quota's unit that is not under ``_ROUNDING_STEP`` of it."""
    to_quota_unit, _ = Wording(plan).unit
    least = _ROUNDING_STEP * (plan.quota or plan.abundance.estimate) * to_quota_unit
    power = 10.0 ** math.floor(math.log10(least))
    return next(digit * power for digit in (1, 2, 5, 10) if digit * power >= least) / to_quota_unit


def _rounded(values: pd.DataFrame | pd.Series, step: float) -> pd.DataFrame | pd.Series:
    return (values / step).round() * step if step else values


def _rounded_curve(curve: pd.DataFrame, period_end_days: np.ndarray, step: float) -> pd.DataFrame:
    """The curve on the days that end a period, and on those to come. Late reports change the past, so it is rounded."""
    if curve.empty:
        return curve
    day = curve["date"].map(day_number)
    kept = curve[day.isin(period_end_days) | (day > period_end_days[-1])]
    return kept[["date"]].join(_rounded(kept.drop(columns="date"), step))


def _rounded_areas(fishing: pd.DataFrame, day: int, areas: int, step: float) -> pd.DataFrame:
    """Each area's sums through a day. Its share of the ``hours`` is as coarse as its catch, and in whole percents."""
    rows = fishing[fishing["day"] <= day]
    reported_later = rows["catch"].where(rows["reported_day"] > day, 0)
    as_known = rows.assign(catch=rows["catch"] - reported_later, estimated=rows["estimated"] + reported_later)
    sums = area_sums(as_known, areas)
    catches, shares_of_hours = sums[["catch", "estimated"]], sums["hours"] / (sums["hours"].sum() or math.nan)
    step_in_percent = min(math.ceil(100 * step / (catches.sum(axis=None) or math.inf)), 100)
    return _rounded(catches, step).assign(hours=_rounded(shares_of_hours, step_in_percent / 100))
