"""A monitor's figures as a page may give them. ``publication`` has the rule."""

import math
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.core.disclosure import may_pool
from vmsdepl.monitoring import publication
from vmsdepl.monitoring.closing import date_of
from vmsdepl.monitoring.follow import area_sums
from vmsdepl.monitoring.progress import Progress
from vmsdepl.monitoring.result import FROM_PLAN, Monitoring, Season, Wording
from vmsdepl.monitoring.stock_update import planned_stock
from vmsdepl.monitoring.verdict import Verdict
from vmsdepl.planning.result import Plan
from vmsdepl.tracks.study_area import DAY_S

_STEP = 0.01  # of the quota
_NEGLIGIBLE = 0.25  # of that step


@dataclass(frozen=True, eq=False)
class Shown:
    """The season as of the last day that may be shown.

    Attributes
    ----------
    progress : Progress
        Its curve has only the days that close a batch, and those to come.
    lags, holds_reports : bool
        Whether the latest days are left out, and whether the latest reports are taken as still awaited.
    is_rounded : bool
        Whether the reported catch is rounded, to hide what a few late reports will add to it.
    step : float
        What the catches of areas and of past days are rounded to. It is zero in the analyst's view.
    areas : DataFrame or None
        As :func:`area_sums` gives them, through the day ``areas_through``.
    squares : DataFrame
        The ``hours`` and ``km2`` that may be mapped, by row of the plan's squares.
    """

    progress: Progress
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
    def of(cls, result: Monitoring, plan: Plan, season: Season, min_vessels: int) -> Self | None:
        """None if there is fishing, and none of it may be shown yet."""
        whole, days = season.progress, _calendar(season.progress)
        towed = publication.fleet_days(whole.ledger, "hours", days, min_vessels)
        reported = publication.fleet_days(
            whole.ledger, "catch", days[days <= towed.max(initial=-1)], min_vessels
        )
        ledger = publication.known_on(whole.ledger, towed.max(initial=-1), reported.max(initial=-1))
        if whole.through and not ledger[["hours", "catch"]].any(axis=None):
            return None
        lags = bool(len(days) and towed[-1] < days[-1])
        holds_reports = not math.isclose(ledger["catch"].sum(), whole.caught)
        progress = whole
        if lags or holds_reports:
            now = min((towed[-1] + 1) * DAY_S, season.now)
            progress = Progress.of(ledger, now, replace(season.outlook, whole_catch=None))
        step = _step(plan) if min_vessels > 1 else 0.0
        by_area = publication.area_days(progress.ledger, towed, min_vessels, _NEGLIGIBLE * step)
        squares = publication.shown_on_squares(progress.ledger, towed, min_vessels)

        stock_from = result.stock_from if _rests_on_enough(progress, min_vessels) else FROM_PLAN
        stock = planned_stock(plan) if stock_from == FROM_PLAN else result.abundance
        rounded, is_rounded = _without_late_few(progress, plan, min_vessels)
        return cls(
            progress=replace(rounded, curve=_curve(rounded.curve, towed, step)),
            verdict=Verdict.of(stock, season.target, plan.quota, rounded.in_all),
            stock_from=stock_from,
            lags=lags,
            holds_reports=holds_reports,
            is_rounded=is_rounded,
            step=step,
            areas=_areas(progress.ledger, by_area[-1], len(result.areas), step) if len(by_area) else None,
            areas_through=date_of(by_area[-1]) if len(by_area) else None,
            squares=squares.groupby("square")[["hours", "km2"]].sum(),
        )


def _number(day: date) -> int:
    return (day - date_of(0)).days


def _calendar(progress: Progress) -> np.ndarray:
    """Every day of the season so far."""
    if progress.through is None:
        return np.arange(0)
    return np.arange(progress.ledger["day"].min(), _number(progress.through) + 1)


def _step(plan: Plan) -> float:
    """The least round number, in the unit of the quota, that is not under ``_STEP`` of it."""
    factor = Wording(plan).unit[0]
    least = _STEP * (plan.quota or plan.abundance.estimate) * factor
    power = 10.0 ** math.floor(math.log10(least))
    return next(size * power for size in (1, 2, 5, 10) if size * power >= least) / factor


def _to_step(values: pd.DataFrame | pd.Series, step: float) -> pd.DataFrame | pd.Series:
    return (values / step).round() * step if step else values


def _rests_on_enough(progress: Progress, min_vessels: int) -> bool:
    """Whether the catch rates that updated the stock are those of enough vessels."""
    ledger = progress.ledger
    return (
        may_pool(ledger["vessel"].to_numpy(str), min_vessels, ledger["rated_km2"]) if len(ledger) else False
    )


def _without_late_few(progress: Progress, plan: Plan, min_vessels: int) -> tuple[Progress, bool]:
    """If only a vessel or two have yet to report, their reports may be all that the next page adds.

    So their estimated catch is left out, and the reported catch is rounded to a power of ten above twice as much.
    """
    ledger, late = progress.ledger, progress.unreported.estimate
    if not late > 0 or may_pool(ledger["vessel"].to_numpy(str), min_vessels, ledger["estimated"]):
        return progress, False
    factor = Wording(plan).unit[0]
    caught = progress.caught * factor
    step = min(10.0 ** math.ceil(math.log10(2 * late * factor)), 10.0 ** math.floor(math.log10(caught or 1)))
    rounding = round(caught / step) * step / (caught or 1)
    hidden, curve = ledger.assign(catch=ledger["catch"] * rounding, estimated=0.0), progress.curve.copy()
    past = curve["reported"].notna()
    curve.loc[past, ["estimate", "lower", "upper"]] = curve.loc[past, ["reported"] * 3].to_numpy()
    return replace(progress, ledger=hidden, unreported=progress.unreported.scaled(0), curve=curve), True


def _curve(curve: pd.DataFrame, closed: np.ndarray, step: float) -> pd.DataFrame:
    """Late reports change the past, so it is rounded."""
    if curve.empty:
        return curve
    day = curve["date"].map(_number)
    kept = curve[day.isin(closed) | (day > closed[-1])]
    return kept[["date"]].join(_to_step(kept.drop(columns="date"), step))


def _areas(ledger: pd.DataFrame, day: int, areas: int, step: float) -> pd.DataFrame:
    """Each one's share of the ``hours`` is rounded as coarsely as its catch, and to a whole percent at the finest."""
    rows = ledger[ledger["day"] <= day]
    later = rows["catch"].where(rows["reported_day"] > day, 0)
    sums = area_sums(rows.assign(catch=rows["catch"] - later, estimated=rows["estimated"] + later), areas)
    shares = sums["hours"] / (sums["hours"].sum() or math.nan)
    share_step = (
        min(math.ceil(100 * step / (sums[["catch", "estimated"]].sum(axis=None) or math.inf)), 100) / 100
    )
    return _to_step(sums[["catch", "estimated"]], step).assign(hours=_to_step(shares, share_step))
