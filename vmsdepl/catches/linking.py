"""Matches logbook reports to pings, by vessel and time."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.catches import logbook as links
from vmsdepl.catches.catch_limits import Limit, find_limit
from vmsdepl.catches.link_cautions import link_cautions
from vmsdepl.catches.logbook import LinkedLogbook, Logbook, MatchedLogbook, TrackedLogbook
from vmsdepl.catches.screening import screen_reports
from vmsdepl.catches.untracked_catch import match_other_ids, with_causes
from vmsdepl.core.errors import InputError
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.effort.points import EffortPoints
from vmsdepl.effort.spells import spell_of
from vmsdepl.tracks.batches import Batch, Stored, columns, join, length, select
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.fleet_tracks import Fleet
from vmsdepl.tracks.per_vessel import clock, edges_of
from vmsdepl.tracks.study_area import DAY_S

_POINTS, _MIN_A_REPORT = 120_000, 12
# A longer logbook is sampled by trips, for speed.
_MOST_REPORTS, _MOST_HOURS = 6_000, 130_000
_FAINT = 0.15  # of a report's usual ping: too unlikely to be towing to say where the catch was taken
_MIN_INSIDE = 0.2  # of a report's towing; with less in the study area it is not fitted
_WELL_TRACKED = 0.8  # of a report's time, that pings usually cover
_FARTHEST_M = 300_000  # from the study's towing, of a report's other ground
_RECTANGLE_M = 50_000  # from an ICES rectangle's middle to its corners


def read_against_tracks(logbook: Logbook, fleet: Fleet) -> tuple[TrackedLogbook, Fleet]:
    """The logbook with each report's ``tracked`` minutes, and the fleet without the days spent on other gears."""
    spells = logbook.spells(fleet.vessels)
    if len(fleet.vessels) and len(logbook.frame) and (spells["vessel"] < 0).all():
        problem = (
            f"no vessel of the logbook (such as {logbook.frame['vessel_id'].iloc[0]!r}) is in the tracks "
            f"(such as {fleet.vessels[0]!r})"
        )
        raise InputError(
            problem, "Name the columns that hold the same ids, with --logbook-columns or --pings-columns"
        )
    other = np.append(logbook.frame["gear_use"] == "other", False)
    work = partial(_read_part, spells=spells, other=other, folder=fleet.workspace.folder)
    parts, drops, minutes, pings = zip(*fleet.workspace.map(work, fleet.parts), strict=True)
    entries = (*fleet.ledger.entries, *(entry for one in drops for entry in one.entries))
    sample = select(fleet.sample, ~other[spell_of(spells, fleet.sample)])
    frame = logbook.frame.assign(tracked=np.sum(minutes, axis=0), pings=np.sum(pings, axis=0))
    return (
        TrackedLogbook(frame, logbook.ledger, logbook.warnings, logbook.records),
        replace(fleet, parts=list(parts), sample=sample, ledger=replace(fleet.ledger, entries=entries)),
    )


def _read_part(
    part: Stored, spells: Batch, other: np.ndarray, folder: Path | None
) -> tuple[Stored, Drops, np.ndarray, np.ndarray]:
    pings, drops = part.load(), Drops(folder)
    report = spell_of(spells, pings)
    minutes, count = (
        np.bincount(report + 1, weights, len(other))[1:] for weights in (pings["interval_min"], None)
    )
    if other[report].any():
        part = Stored.of(drops.drop(pings, other[report], links.OTHER_GEAR), folder)
    return part, drops, minutes, count


def link(logbook: TrackedLogbook, effort: FleetEffort, gear: np.ndarray | None) -> LinkedLogbook:
    """Give each report its towing, and say why those that cannot be fitted cannot. ``gear`` is by vessel."""
    matched = screen_reports(logbook, partial(_match, effort=effort, gear=gear))
    reports = matched.frame
    limit = find_limit(reports[reports["link"] == links.LINKED])
    fitted = reports.assign(link=_links_to_fit(reports, limit))
    other_ids = match_other_ids(reports, matched.unreported)
    linked = LinkedLogbook(
        frame=fitted,
        ledger=matched.ledger,
        warnings=matched.warnings,
        records=matched.records,
        points=_of_linked(matched.points, fitted),
        unreported=with_causes(matched, other_ids, effort.last_time),
        maybe_capped=limit.maybe_capped if limit else 0.0,
        other_ids=other_ids,
    )
    return linked.noting(*link_cautions(linked, effort.bottom_minutes / 60, limit))


def _match(logbook: TrackedLogbook, effort: FleetEffort, gear: np.ndarray | None) -> MatchedLogbook:
    spells = logbook.spells(effort.vessel_ids)
    towing = _towing_of(logbook.frame, spells, effort)
    # A vessel with no track (code -1) looks up the last entry.
    relative_width = 1 if gear is None else np.append(gear, 1)[spells["vessel"]]
    reports = _with_towing(logbook.frame, towing, relative_width)
    unreported = _by_day(towing.unreported, effort.vessel_ids)
    return MatchedLogbook(
        reports, logbook.ledger, logbook.warnings, logbook.records, towing.points, unreported
    )


def _with_towing(
    reports: pd.DataFrame, towing: "_Towing", relative_width: np.ndarray | float
) -> pd.DataFrame:
    """With the columns of a matched logbook. The first reason that a report cannot be fitted is its ``link``."""
    silent, has_pings = _silent_share(reports), reports["pings"] > 0
    reasons = {
        links.OTHER_GEAR: reports["gear_use"] == "other",
        links.OUTSIDE: towing.outside,
        links.PARTLY_DATED: reports["dated"] < 1,
        links.NO_PINGS: ~has_pings,
        links.PARTLY_TRACKED: silent > 0,
        links.MIXED_GEARS: reports["gear_use"] == "mixed",
        links.NO_TOWING: np.bincount(towing.points["index"], minlength=len(reports)) == 0,
    }
    catch_here = reports["catch"] * towing.inside * reports["dated"]
    middles = pd.DataFrame(columns(towing.points, "x", "y")).groupby(towing.points["index"]).mean()
    return reports.assign(
        x=middles["x"],
        y=middles["y"],
        link=np.select(list(reasons.values()), list(reasons), links.LINKED),
        bottom_hours=(towing.minutes / 60).round(2),
        minutes=towing.minutes * relative_width,
        catch_here=catch_here,
        untracked=catch_here * np.where(has_pings, silent, 1),
    )


def _links_to_fit(reports: pd.DataFrame, limit: Limit | None) -> pd.Series:
    """Each report's link, once those that a limit hides are set aside and a long logbook is sampled by trips."""
    if limit and limit.hides_catch:
        return reports["link"].replace(links.LINKED, links.CAPPED)
    can_fit = reports["link"] == links.LINKED
    draw = np.random.default_rng(1999).uniform(size=len(reports))[reports["trip"]]
    return reports["link"].mask(can_fit & (draw > _share_to_fit(reports[can_fit])), links.NOT_SAMPLED)


class _Towing(NamedTuple):
    """Each report's ``minutes``, its share ``inside`` the study area, and whether it is too far ``outside`` to fit.

    ``points`` are some of the reports' pings, and ``unreported`` is the towing of no report.
    """

    minutes: np.ndarray
    inside: np.ndarray
    outside: np.ndarray
    points: Batch
    unreported: Batch


def _towing_of(frame: pd.DataFrame, spells: Batch, effort: FleetEffort) -> _Towing:
    fitted = len(frame) * _share_to_fit(frame[frame["pings"] > 0])  # roughly, as the links are not yet known
    kernel = partial(_on_reports, spells=spells, most=max(int(_POINTS / max(fitted, 1)), _MIN_A_REPORT))
    here, points, unreported = _summed(effort.points, kernel)
    beyond, far = np.zeros(len(frame)), np.zeros(len(frame), bool)
    ground = KDTree(np.column_stack([points["x"], points["y"]])[:: length(points) // 5000 + 1])

    def from_ground_m(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return ground.query(np.nan_to_num(np.column_stack([x, y]), posinf=1e8, neginf=1e8))[0]

    if effort.beyond is not None:
        beyond, outer, _ = _summed(effort.beyond, kernel)
        far[outer["index"][from_ground_m(outer["x"], outer["y"]) > _FARTHEST_M]] = True
        points = join([points, outer])
    minutes = here + beyond
    inside = np.divide(here, minutes, out=np.ones(len(frame)), where=minutes > 0)
    has_rectangle, elsewhere = frame["rectangle_lon"].notna().to_numpy(), np.zeros(len(frame), bool)
    middles = frame.loc[has_rectangle, ["rectangle_lon", "rectangle_lat"]].to_numpy().T
    elsewhere[has_rectangle] = from_ground_m(*effort.projection.forward(*middles)) > _RECTANGLE_M
    elsewhere &= minutes == 0

    # Catch with no pings is shared between the study area and the rest as the catch with pings is.
    seen = frame["catch"].where((minutes > 0) & ~(has_rectangle & (inside == 0)), 0)
    inside = np.where(elsewhere, 0, np.where(minutes > 0, inside, seen @ inside / max(seen.sum(), 1e-300)))
    outside = elsewhere | far | ((minutes > 0) & (inside < _MIN_INSIDE))
    return _Towing(minutes, inside, outside, points, unreported)


def _of_linked(points: Batch, frame: pd.DataFrame) -> Batch:
    """The linked reports' points, which share out each report's minutes and are numbered among those reports."""
    linked = (frame["link"] == links.LINKED).to_numpy()
    points = select(points, linked[points["index"]])
    points = select(points, np.lexsort([points["time"], points["index"]]))
    report, held = points["index"], np.bincount(points["index"], points["minutes"], len(frame))
    scale = frame["minutes"].to_numpy() / np.maximum(held, 1e-300)
    return points | {"minutes": points["minutes"] * scale[report], "index": (np.cumsum(linked) - 1)[report]}


def _share_to_fit(reports: pd.DataFrame) -> float:
    return min(1, _MOST_REPORTS / max(len(reports), 1), _MOST_HOURS * 60 / max(reports["tracked"].sum(), 1))


def _summed(
    effort: EffortPoints, kernel: "partial[tuple[np.ndarray, Batch, Batch]]"
) -> tuple[np.ndarray, Batch, Batch]:
    minutes, points, unreported = zip(*effort.map(kernel), strict=True)
    return np.sum(minutes, axis=0), join(points), join(unreported)


def _on_reports(effort: Batch, spells: Batch, most: int) -> tuple[np.ndarray, Batch, Batch]:
    """Each report's minutes, at most ``most`` of its pings at even steps, and the minutes by day that have no
    report.
    """
    report, reports = spell_of(spells, effort), length(spells)
    alone = select(effort, report < 0)
    day, days = pd.factorize(clock(alone["vessel"], alone["time"] // DAY_S * DAY_S))
    first = np.unique(day, return_index=True)[1]
    unreported: Batch = select(columns(alone, "vessel", "time"), first) | {
        "minutes": np.bincount(day, alone["minutes"], len(days))
    }

    pings = select(columns(effort, "x", "y", "time", "minutes") | {"index": report}, report >= 0)
    minutes = np.bincount(pings["index"], pings["minutes"], reports)
    usual = np.bincount(pings["index"], pings["minutes"] ** 2, reports) / np.maximum(minutes, 1e-300)
    towed = np.bincount(pings["index"], effort["towing"][report >= 0], reports) > 0
    pings = select(pings, (pings["minutes"] >= _FAINT * usual[pings["index"]]) & towed[pings["index"]])
    stride = -(-np.bincount(pings["index"], minlength=reports) // most)[pings["index"]]
    edges = edges_of(pings["index"])
    place = np.arange(length(pings)) - np.repeat(edges[:-1], np.diff(edges))
    return (
        minutes,
        select(pings | {"minutes": pings["minutes"] * stride}, place % stride == stride // 2),
        unreported,
    )


def _silent_share(frame: pd.DataFrame) -> np.ndarray:
    """How much of each report's time at sea has no pings, where the fleet's other reports show what to expect.

    A trip's first and last days, and fleets whose pings stop in port, are partly silent as a matter of course.
    """
    tracked = frame["tracked"] * 60 / (frame["stop"] - frame["start"])
    days = frame.groupby("trip")["start"]
    at_sea = (frame["period"] == "trip") | (
        (frame["start"] > days.transform("min")) & (frame["start"] < days.transform("max"))
    )
    at_sea &= frame["dated"] == 1
    usual = tracked[at_sea & (frame["pings"] > 0)].median()
    return np.where(
        at_sea & (usual > _WELL_TRACKED) & (tracked < _WELL_TRACKED * usual), 1 - tracked / usual, 0.0
    )


def _by_day(unreported: Batch, vessel_ids: pd.Index) -> pd.DataFrame:
    days = pd.DataFrame(
        {
            "vessel_id": vessel_ids[unreported["vessel"]],
            "date": pd.to_datetime(unreported["time"], unit="s").date,
            "bottom_hours": (unreported["minutes"] / 60).round(2),
        }
    )
    return days[days["bottom_hours"] > 0].sort_values(["vessel_id", "date"], ignore_index=True)
