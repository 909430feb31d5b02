"""How much towing the tracks show within each report's time, and where it was."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.core.times import DAY_S
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.effort.points import EffortPoints
from vmsdepl.stats.constants import TINY
from vmsdepl.tracks.batches import Batch, columns, join, length, select
from vmsdepl.tracks.grouping import clock, edges_of, spell_of

# These bound the time of a fit.
_POINTS, _MIN_A_REPORT = 120_000, 12  # pings that stand for the towing of all the reports, and of each
_MOST_REPORTS, _MOST_HOURS = 6_000, 130_000  # a longer logbook is sampled by trips

_FAINT = 0.15  # of a report's usual ping: too unlikely to be towing to say where the catch was taken
_MIN_INSIDE = 0.2  # of a report's towing; with less in the study area it is not fitted
_GROUND_POINTS = 5_000  # enough to show where the study's towing lies
_FARTHEST_M = 300_000  # from that, of a report's other ground
_RECTANGLE_M = 50_000  # from an ICES rectangle's middle to its corners
_OFF_THE_MAP_M = 1e8  # stands for a position on the far side of the globe, which projects to infinity


class ReportTowing(NamedTuple):
    """Each report's ``minutes`` of towing, its ``share_inside`` the study area, and whether it is too far out to fit.

    ``points`` are some of the reports' pings, with the report's row as their ``index``. ``unreported`` has the
    ``vessel_id``, ``date`` and ``bottom_hours`` of each day with towing that no report covers.
    """

    minutes: np.ndarray
    share_inside: np.ndarray
    is_outside: np.ndarray
    points: Batch
    unreported: pd.DataFrame


def share_to_fit(reports: pd.DataFrame) -> float:
    """The share of these reports that can be fitted in reasonable time."""
    return min(1, _MOST_REPORTS / max(len(reports), 1), _MOST_HOURS * 60 / max(reports["tracked"].sum(), 1))


def towing_of_reports(reports: pd.DataFrame, spells: Batch, effort: FleetEffort) -> ReportTowing:
    """``spells`` are the times of the ``reports``, with their vessels coded as in the ``effort``."""
    # Only roughly, since the links are not yet known.
    fitted = len(reports) * share_to_fit(reports[reports["pings"] > 0])
    points_a_report = max(int(_POINTS / max(fitted, 1)), _MIN_A_REPORT)
    inside = _Shared.of(effort.points, spells, points_a_report)
    ground = KDTree(
        _xy(inside.points["x"], inside.points["y"])[:: length(inside.points) // _GROUND_POINTS + 1]
    )

    minutes, points, goes_far = inside.minutes.astype(float), inside.points, np.zeros(len(reports), bool)
    if effort.beyond is not None:
        outside = _Shared.of(effort.beyond, spells, points_a_report)
        is_far = ground.query(_xy(outside.points["x"], outside.points["y"]))[0] > _FARTHEST_M
        goes_far[outside.points["index"][is_far]] = True
        minutes, points = minutes + outside.minutes, join([inside.points, outside.points])
    towed = minutes > 0
    share = np.divide(inside.minutes, minutes, out=np.ones(len(reports)), where=towed)

    # A report with no towing may still say, by its statistical rectangle, that it was elsewhere.
    has_rectangle, elsewhere = reports["rectangle_lon"].notna().to_numpy(), np.zeros(len(reports), bool)
    middles = reports.loc[has_rectangle, ["rectangle_lon", "rectangle_lat"]].to_numpy().T
    elsewhere[has_rectangle] = ground.query(_xy(*effort.projection.forward(*middles)))[0] > _RECTANGLE_M
    elsewhere &= ~towed
    # If not, its catch is shared between the study area and the rest as the catch with towing is.
    comparable = reports["catch"].where(towed & ~(has_rectangle & (share == 0)), 0)
    usual_share = comparable @ share / max(comparable.sum(), TINY)
    return ReportTowing(
        minutes=minutes,
        share_inside=np.select([elsewhere, towed], [0, share], usual_share),
        is_outside=elsewhere | goes_far | (towed & (share < _MIN_INSIDE)),
        points=points,
        unreported=_as_table(inside.unreported, effort.vessel_ids),
    )


def _xy(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.column_stack([x, y]), posinf=_OFF_THE_MAP_M, neginf=_OFF_THE_MAP_M)


class _Shared(NamedTuple):
    """Some towing, shared among the reports: their ``minutes``, their ``points``, and the ``unreported`` rest."""

    minutes: np.ndarray
    points: Batch
    unreported: Batch

    @staticmethod
    def of(effort: EffortPoints, spells: Batch, points_a_report: int) -> "_Shared":
        kernel = partial(_share_part, spells=spells, points_a_report=points_a_report)
        minutes, points, unreported = zip(*effort.map(kernel), strict=True)
        return _Shared(np.sum(minutes, axis=0), join(points), join(unreported))


def _share_part(effort: Batch, spells: Batch, points_a_report: int) -> _Shared:
    report, reports = spell_of(spells, effort), length(spells)
    pings = select(columns(effort, "x", "y", "time", "minutes") | {"index": report}, report >= 0)
    minutes = np.bincount(pings["index"], pings["minutes"], reports)
    # A mean weighted by the minutes themselves, so that the many faint pings do not lower it
    usual_min = np.bincount(pings["index"], pings["minutes"] ** 2, reports) / np.maximum(minutes, TINY)
    has_towed = np.bincount(pings["index"], effort["towing"][report >= 0], reports) > 0
    telling = select(
        pings, (pings["minutes"] >= _FAINT * usual_min[pings["index"]]) & has_towed[pings["index"]]
    )
    return _Shared(minutes, _thinned(telling, points_a_report), _by_day(select(effort, report < 0)))


def _thinned(pings: Batch, points_a_report: int) -> Batch:
    """At most so many of each report's pings, at even steps, with the minutes of those that they stand for."""
    stride = np.ceil(np.bincount(pings["index"]) / points_a_report).astype(int)[pings["index"]]
    edges = edges_of(pings["index"])
    nth = np.arange(length(pings)) - np.repeat(edges[:-1], np.diff(edges))
    return select(pings | {"minutes": pings["minutes"] * stride}, nth % stride == stride // 2)


def _by_day(effort: Batch) -> Batch:
    """For each day of each ``vessel``, the ``time`` of its first ping and its ``minutes``."""
    day, days = pd.factorize(clock(effort["vessel"], effort["time"] // DAY_S * DAY_S))
    first = np.unique(day, return_index=True)[1]
    minutes = np.bincount(day, effort["minutes"], len(days))
    return select(columns(effort, "vessel", "time"), first) | {"minutes": minutes}


def _as_table(days: Batch, vessel_ids: pd.Index) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "vessel_id": vessel_ids[days["vessel"]],
            "date": pd.to_datetime(days["time"], unit="s").date,
            "bottom_hours": (days["minutes"] / 60).round(2),
        }
    )
    return table[table["bottom_hours"] > 0].sort_values(["vessel_id", "date"], ignore_index=True)
