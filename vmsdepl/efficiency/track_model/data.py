"""What the track model is fitted to: catches, each with the points at which it was taken.

A logged tow and a logbook report differ only in those points: places along the tow, or the pings of the day or trip.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.catches.tow_logs.paths import FREE_STRETCHES
from vmsdepl.core.estimate import Estimate
from vmsdepl.core.times import DAY_S, YEAR_S
from vmsdepl.efficiency.production_limit import ProductionLimit
from vmsdepl.efficiency.track_model.clumping import UNSEEN, Clumping, measure_clumping
from vmsdepl.efficiency.track_model.swept_area_ratio import SweptArea
from vmsdepl.effort.points import EffortPoints
from vmsdepl.tracks.batches import Batch, columns, join, select
from vmsdepl.tracks.grouping import clock

TOW, REPORT, SURVEY = "tow", "report", "survey"
# The fleet's catches give the density only within this distance of where they were taken.
REACH_IN_TOW_LENGTHS = 0.25
_MAX_PINGS = 500_000  # more are thinned, which adds little noise to the swept-area ratio
# A trend is measured if no moment is further from a sample of meats than this, or than a quarter of the season.
_FARTHEST_SAMPLE_S, _CHECKED_MOMENTS = 21 * DAY_S, 25
_MARGIN_IN_TOW_LENGTHS = 2  # round the catches, beyond which no kernel reaches
_UNFISHED_GROUND = 0.02  # of the mean ratio, added so that a path over unfished ground stays possible


@dataclass(frozen=True, eq=False)
class Catches:
    """A ``table`` with a row for each catch, and the ``points`` at which they were taken.

    ``table`` has ``source`` (tow, report or survey), ``vessel``, ``trip``, ``time``, ``stop``, ``catch``,
    ``swept_km2``, and the catch's ``row`` among those of all the seasons.

    ``points`` have ``x``, ``y``, ``time`` and the ``km2`` that each stands for. A point's ``index`` is the position of
    its catch in the table, and the points are sorted by it. A tow may have several possible paths, and ``path`` says
    which one a point lies on. Paths are numbered through all the catches.
    """

    table: pd.DataFrame
    points: Batch

    def where(self, rows: np.ndarray) -> Self:
        """The catches at the ``rows`` that are true, with their points numbered afresh."""
        points = select(self.points, rows[self.points["index"]])
        index = (np.cumsum(rows) - 1)[points["index"]]
        path = pd.factorize(points["path"])[0]
        return type(self)(self.table[rows].reset_index(drop=True), points | {"index": index, "path": path})

    @cached_property
    def is_report(self) -> np.ndarray:
        """Whether each catch is a logbook's report."""
        return (self.table["source"] == REPORT).to_numpy()

    @cached_property
    def is_survey(self) -> np.ndarray:
        """Whether each catch is a survey's tow."""
        return (self.table["source"] == SURVEY).to_numpy()

    @cached_property
    def of_fleet(self) -> Self:
        """The catches without a survey's tows, which come last."""
        return self.where(~self.is_survey) if self.is_survey.any() else self

    @cached_property
    def rows_by_source(self) -> dict[str, np.ndarray]:
        """Which rows each source has, in the order of the table."""
        return {
            source: (self.table["source"] == source).to_numpy() for source in self.table["source"].unique()
        }


@dataclass(frozen=True, eq=False)
class TrackData:
    """One season's catches and fishing, as known at the time ``as_of``. Times are seconds since 1970.

    Attributes
    ----------
    catches : Catches
        Their points also have the swept-area ``ratio`` just before them, and ``noise``, a random draw of its error.
    natural_mortality, incidental_mortality : float
        As the user stated them: an instantaneous rate per year, and the share of the animals missed that are killed.
    unclear_share : float
        The share of the bottom time that comes from pings which were more likely not towing than towing.
    drift_sd : float
        The log SD of any change through the season in how fully catches are reported.
    meat_weights : Series
        As measured, by time.
    known_decline : Estimate
        What other data say of the share that the gear removes.
    catch_step : float
        The least amount by which catches can differ, such as one animal. The noise of counting is at least that.
    """

    catches: Catches
    swept: SweptArea
    tow_length_m: float
    opened: float
    as_of: float
    clumping: Clumping
    natural_mortality: float = 0.0
    limit: ProductionLimit | None = None
    km2_per_minute: float = np.nan
    incidental_mortality: float = 0.0
    catch_unit: str | None = None
    unclear_share: float = 0.0
    drift_sd: float = 0.0
    meat_weights: pd.Series | None = None
    known_decline: Estimate | None = None
    catch_step: float = 0.0

    @classmethod
    def of(
        cls,
        catches: Catches,
        effort: EffortPoints,
        km2_per_minute: float,
        tow_length_m: float,
        opened: float,
        as_of: float,
    ) -> Self:
        """With the fishing round the catches, thinned if the pings are very many."""
        points = catches.points
        x, y = points["x"], points["y"]
        pings = effort.near(x, y, _MARGIN_IN_TOW_LENGTHS * tow_length_m, _MAX_PINGS).gathered()
        # In order of vessel and time, so that no result depends on which part held them.
        pings = select(pings, np.argsort(clock(pings["vessel"], pings["time"])))
        unclear = pings["minutes"][~pings["towing"]].sum() / max(pings["minutes"].sum(), 1e-9)
        km2 = pings["minutes"] * km2_per_minute
        pings = columns(pings, "x", "y", "time", "vessel", "sign") | {"km2": km2}
        swept = SweptArea.around(pings, x, y, tow_length_m)
        clumping = measure_clumping(swept, x, y, tow_length_m, effort.step_m) if effort.on_paths else UNSEEN
        swept = replace(swept, clumping=clumping.factor)
        points = _where_others_tow(points, swept)
        ratio, noise = swept.before(x, y, points["time"])
        catches = replace(catches, points=points | {"ratio": ratio, "noise": noise})
        return cls(
            catches,
            swept,
            tow_length_m,
            opened,
            as_of,
            clumping,
            km2_per_minute=km2_per_minute,
            unclear_share=float(unclear),
        )

    @cached_property
    def span(self) -> tuple[float, float]:
        """The times of the first and the last catch."""
        time = self.catches.points["time"]
        return float(time.min()), float(time.max())

    @property
    def trend_is_measured(self) -> bool:
        """Whether meat weights were measured in every part of the span of the catches."""
        if self.meat_weights is None:
            return False
        first, last = self.span
        moments = np.linspace(first, last, _CHECKED_MOMENTS)
        from_sample = np.abs(moments[:, None] - self.meat_weights.index.to_numpy(float)).min(axis=1)
        return bool(from_sample.max() <= max(_FARTHEST_SAMPLE_S, (last - first) / 4))

    def until(self, moment: float) -> Self:
        """What the fleet's records showed at an earlier time."""
        fleet = self.catches.of_fleet
        return replace(self, catches=fleet.where((fleet.table["stop"] <= moment).to_numpy()), as_of=moment)

    def with_survey(self, tows: pd.DataFrame) -> Self:
        """With a survey's tows as more catches, each at one point, and with no vessel.

        They have ``x``, ``y``, ``time``, ``catch``, ``swept_km2``, their ``cruise`` as a code from 0, the moment that
        the fleet had ``fished_until``, and the time that their catch was ``weighed_at``.
        """
        table, points, count = self.catches.table, self.catches.points, len(tows)
        x, y, (ratio, noise) = tows["x"].to_numpy(), tows["y"].to_numpy(), np.zeros((2, count))
        for moment, rows in tows.groupby("fished_until").indices.items():
            ratio[rows], noise[rows] = self.swept.at(x[rows], y[rows], moment)
        # A point has only one time, and the trend needs that of the weighing. Natural mortality needs that of the tow,
        # so the survival between the two times is multiplied into the point's swept area.
        weighed_at = np.clip(tows["weighed_at"].to_numpy(), *self.span)
        survival = np.exp(self.log_survival(tows["time"].to_numpy()) - self.log_survival(weighed_at))
        more: Batch = {
            "index": len(table) + np.arange(count),
            "path": points["path"].max() + 1 + np.arange(count),
            "x": x,
            "y": y,
            "time": weighed_at.astype(points["time"].dtype),
            "km2": tows["swept_km2"].to_numpy() * survival,
            "ratio": ratio,
            "noise": noise,
        }
        rows = tows[["time", "catch", "swept_km2"]].assign(
            source=SURVEY, stop=tows["time"], trip=table["trip"].max() + 1 + tows["cruise"], vessel=-1, row=-1
        )
        return replace(
            self, catches=Catches(pd.concat([table, rows], ignore_index=True), join([points, more]))
        )

    def effective_ratio(self, ratio: np.ndarray, log_initial: np.ndarray, decline: float) -> np.ndarray:
        """The effective swept-area ratio F, after two corrections that depend on the coefficients.

        First, under a production limit, the time that the gear waited on deck is taken off.

        Second, ``ratio`` includes the clumping factor κ, whose effect fades as the favoured lines are fished out. If
        the fleet always kept to the same lines, with gamma-distributed intensity, F would become log(1 + c F) / c,
        with c = K (1 - 1 / κ). If it always moved to new lines, c would be 0. The value halfway between is used.
        """
        if self.limit:
            ratio = self.limit.correct(ratio, log_initial + np.log(self.km2_per_minute), decline)
        fading = np.clip(decline, 0, 1) * (1 - 1 / self.clumping.factor) / 2
        return np.log1p(fading * np.maximum(ratio, -1)) / fading if fading > 1e-9 else ratio

    def log_known_change(self, time: np.ndarray) -> np.ndarray:
        """The change in the log catch rate that follows from what was stated: natural deaths, and meat weights."""
        return self.log_survival(time) + self.log_meat_weight(time)

    def log_meat_weight(self, time: np.ndarray) -> np.ndarray:
        """The log of the meat weight over that at the last catch, interpolated. It is zero if none was measured."""
        if self.meat_weights is None:
            return np.zeros(len(time))
        moments, logs = self.meat_weights.index.to_numpy(float), np.log(self.meat_weights.to_numpy())
        return np.interp(time, moments, logs) - np.interp(self.span[1], moments, logs)

    def log_survival(self, time: np.ndarray | float) -> np.ndarray:
        """-M t: the log of the share that has survived natural mortality since the opening."""
        return -self.natural_mortality * (np.asarray(time) - self.opened) / YEAR_S


def _where_others_tow(points: Batch, swept: SweptArea) -> Batch:
    """The points, with each tow's area shared among its plausible paths in favour of ground that the fleet fished.

    A path's weight is multiplied by the geometric mean of the final ratio along it, to the power ``FREE_STRETCHES``:
    a tow that turned has that many stretches, and each is taken to fall on ground in proportion to the fleet's fishing.
    """
    row, path = points["index"], points["path"]
    if path.max() == row.max():  # every catch has one path
        return points
    final = np.maximum(swept.at(points["x"], points["y"], np.inf).value, 0)
    fished = np.bincount(path, np.log(final + _UNFISHED_GROUND * final.mean() + 1e-9)) / np.bincount(path)
    km2 = points["km2"] * np.exp(FREE_STRETCHES * fished)[path]
    return points | {"km2": km2 * (np.bincount(row, points["km2"]) / np.bincount(row, km2))[row]}
