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
from vmsdepl.monitoring.result import FROM_PLAN, Monitoring, Season
from vmsdepl.monitoring.stock_update import planned_stock
from vmsdepl.monitoring.verdict import Verdict
from vmsdepl.planning.result import Plan
from vmsdepl.tracks.study_area import DAY_S

_STEP = 0.01  # of the quota: what the catches of areas and of past days are rounded to
_NEGLIGIBLE = 0.25  # of that step


@dataclass(frozen=True, eq=False)
class Shown:
    """The season as of the last day that may be shown, which ``lags`` the records if a batch is still open.

    Attributes
    ----------
    progress : Progress
        Its curve has only the days that close a batch, and those to come.
    is_rounded : bool
        Whether the reported catch is rounded, to hide what a few late reports will add to it.
    areas : DataFrame or None
        As :func:`area_sums` gives them, through the day ``areas_through``.
    squares : DataFrame
        The ``hours`` and ``km2`` that may be mapped, by row of the plan's squares.
    """

    progress: Progress
    verdict: Verdict
    stock_from: str
    lags: bool
    is_rounded: bool
    areas: pd.DataFrame | None
    areas_through: date | None
    squares: pd.DataFrame

    @classmethod
    def of(cls, result: Monitoring, plan: Plan, season: Season, min_vessels: int) -> Self | None:
        """None if there is fishing, and none of it may be shown yet."""
        whole, through = season.progress, season.progress.through
        days = np.arange(0) if through is None else np.arange(whole.ledger["day"].min(), _number(through) + 1)
        closed = publication.fleet_days(whole.ledger, days, min_vessels)
        if through and not whole.ledger[["hours", "catch"]][
            whole.ledger["day"] <= closed.max(initial=-1)
        ].any(axis=None):
            return None
        lags = bool(through) and closed[-1] < days[-1]
        progress = whole
        if lags:
            outlook = replace(season.outlook, whole_catch=None)
            progress = Progress.of(
                publication.known_on(whole.ledger, closed[-1]), (closed[-1] + 1) * DAY_S, outlook
            )
        step = _STEP * plan.quota if min_vessels > 1 else 0.0
        by_area = publication.area_days(progress.ledger, closed, min_vessels, _NEGLIGIBLE * step)
        squares = publication.shown_on_squares(progress.ledger, closed, min_vessels)

        stock_from = result.stock_from if _rests_on_enough(season, min_vessels) else FROM_PLAN
        stock = planned_stock(plan) if stock_from == FROM_PLAN else result.abundance
        rounded, is_rounded = _without_late_few(progress, min_vessels)
        return cls(
            progress=replace(rounded, curve=_curve(rounded.curve, closed, step)),
            verdict=Verdict.of(stock, season.target, plan.quota, progress.in_all),
            stock_from=stock_from,
            lags=lags,
            is_rounded=is_rounded,
            areas=_areas(progress.ledger, by_area[-1], len(result.areas), step) if len(by_area) else None,
            areas_through=date_of(by_area[-1]) if len(by_area) else None,
            squares=squares.groupby("square")[["hours", "km2"]].sum(),
        )


def _number(day: date) -> int:
    return (day - date_of(0)).days


def _to_step(values: pd.DataFrame | pd.Series, step: float) -> pd.DataFrame | pd.Series:
    return (values / step).round() * step if step else values


def _rests_on_enough(season: Season, min_vessels: int) -> bool:
    """Whether the catch rates that updated the stock are those of enough vessels."""
    ledger = season.progress.ledger
    return (
        may_pool(ledger["vessel"].to_numpy(str), min_vessels, ledger["rated_km2"]) if len(ledger) else False
    )


def _without_late_few(progress: Progress, min_vessels: int) -> tuple[Progress, bool]:
    """If only a vessel or two have yet to report, their reports may be all that the next page adds.

    So their estimated catch is left out, and the reported catch is rounded to a power of ten above twice as much.
    """
    ledger, late = progress.ledger, progress.unreported.estimate
    if not late > 0 or may_pool(ledger["vessel"].to_numpy(str), min_vessels, ledger["estimated"]):
        return progress, False
    step = min(10 ** math.ceil(math.log10(2 * late)), 10 ** math.floor(math.log10(progress.caught or late)))
    factor = round(progress.caught / step) * step / (progress.caught or 1)
    hidden = ledger.assign(catch=ledger["catch"] * factor)
    curve = progress.curve.assign(reported=progress.curve["reported"] * factor)
    return replace(progress, ledger=hidden, unreported=progress.unreported.scaled(0), curve=curve), True


def _curve(curve: pd.DataFrame, closed: np.ndarray, step: float) -> pd.DataFrame:
    """Late reports change the past, so it is rounded."""
    if curve.empty:
        return curve
    day = curve["date"].map(_number)
    kept = curve[day.isin(closed) | (day > closed[-1])]
    return kept[["date"]].join(_to_step(kept.drop(columns="date"), step))


def _areas(ledger: pd.DataFrame, day: int, areas: int, step: float) -> pd.DataFrame:
    """With each one's share of the ``hours``, in whole percent."""
    rows = ledger[ledger["day"] <= day]
    later = rows["catch"].where(rows["reported_day"] > day, 0)
    sums = area_sums(rows.assign(catch=rows["catch"] - later, estimated=rows["estimated"] + later), areas)
    shares = sums["hours"] / (sums["hours"].sum() or math.nan)
    return _to_step(sums[["catch", "estimated"]], step).assign(hours=shares.round(2))
