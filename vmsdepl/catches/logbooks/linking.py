"""Matches logbook reports to pings, by vessel and time."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.catches.logbooks import logbook as links
from vmsdepl.catches.logbooks.catch_limits import Limit, find_limit
from vmsdepl.catches.logbooks.cautions import link_cautions
from vmsdepl.catches.logbooks.logbook import LinkedLogbook, Logbook, MatchedLogbook, TrackedLogbook
from vmsdepl.catches.logbooks.report_towing import ReportTowing, share_to_fit, towing_of_reports
from vmsdepl.catches.logbooks.untracked_catch import match_other_ids, with_causes
from vmsdepl.catches.screening.screen import screen_reports
from vmsdepl.core.errors import InputError
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.stats.constants import FIXED_SEED
from vmsdepl.tracks.batches import Batch, Stored, columns, select
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.fleet_tracks import Fleet
from vmsdepl.tracks.grouping import spell_of

_WELL_TRACKED = 0.8  # of a report's time, that pings usually cover


def read_against_tracks(logbook: Logbook, fleet: Fleet) -> tuple[TrackedLogbook, Fleet]:
    """The logbook with each report's ``tracked`` minutes, and the fleet without the days spent on other gears."""
    spells = logbook.spells(fleet.vessels)
    if len(fleet.vessels) and len(logbook.frame) and (spells["vessel"] < 0).all():
        raise InputError(
            f"no vessel of the logbook (such as {logbook.frame['vessel_id'].iloc[0]!r}) is in the tracks "
            f"(such as {fleet.vessels[0]!r})",
            "Name the columns that hold the same ids, with --logbook-columns or --pings-columns",
        )
    # A ping of no report looks up the last entry.
    other_gear = np.append(logbook.frame["gear_use"] == "other", False)
    track_part = partial(_track_part, spells=spells, other_gear=other_gear, folder=fleet.workspace.folder)
    parts = list(fleet.workspace.map(track_part, fleet.parts))
    reports = logbook.frame.assign(
        tracked=np.sum([part.minutes for part in parts], axis=0),
        pings=np.sum([part.counts for part in parts], axis=0),
    )
    with_this_gear = replace(
        fleet,
        parts=[part.pings for part in parts],
        sample=select(fleet.sample, ~other_gear[spell_of(spells, fleet.sample)]),
        ledger=fleet.ledger.adding(part.drops for part in parts),
    )
    return TrackedLogbook(reports, logbook.ledger, logbook.warnings, logbook.records), with_this_gear


class _TrackedPart(NamedTuple):
    """A part's ``pings`` without those of other gears; and for each report, the ``minutes`` and ``counts`` of all."""

    pings: Stored
    drops: Drops
    minutes: np.ndarray
    counts: np.ndarray


def _track_part(part: Stored, spells: Batch, other_gear: np.ndarray, folder: Path | None) -> _TrackedPart:
    pings, drops = part.load(), Drops(folder)
    report = spell_of(spells, pings)
    minutes = np.bincount(report + 1, pings["interval_min"], len(other_gear))[1:]
    counts = np.bincount(report + 1, minlength=len(other_gear))[1:]
    if not other_gear[report].any():
        return _TrackedPart(part, drops, minutes, counts)
    kept = drops.drop(pings, other_gear[report], links.OTHER_GEAR)
    return _TrackedPart(Stored.of(kept, folder), drops, minutes, counts)


def link(logbook: TrackedLogbook, effort: FleetEffort, gear: np.ndarray | None) -> LinkedLogbook:
    """Give each report its towing, and say why those that cannot be fitted cannot. ``gear`` is by vessel."""
    matched = screen_reports(logbook, partial(_match, effort=effort, gear=gear))
    limit = find_limit(matched.frame[matched.frame["link"] == links.LINKED])
    reports = matched.frame.assign(link=_links_to_fit(matched.frame, limit))
    other_ids = match_other_ids(matched.frame, matched.unreported)
    linked = LinkedLogbook(
        frame=reports,
        ledger=matched.ledger,
        warnings=matched.warnings,
        records=matched.records,
        points=_points_of_linked(matched.points, reports),
        unreported=with_causes(matched, other_ids, effort.last_time),
        maybe_capped=limit.maybe_capped if limit else 0.0,
        other_ids=other_ids,
    )
    return linked.noting(*link_cautions(linked, effort.bottom_minutes / 60, limit))


def _match(logbook: TrackedLogbook, effort: FleetEffort, gear: np.ndarray | None) -> MatchedLogbook:
    spells = logbook.spells(effort.vessel_ids)
    towing = towing_of_reports(logbook.frame, spells, effort)
    # A vessel with no track (code -1) looks up the last entry.
    relative_gear = 1 if gear is None else np.append(gear, 1)[spells["vessel"]]
    reports = _with_towing(logbook.frame, towing, relative_gear)
    return MatchedLogbook(
        reports, logbook.ledger, logbook.warnings, logbook.records, towing.points, towing.unreported
    )


def _with_towing(
    reports: pd.DataFrame, towing: ReportTowing, relative_gear: np.ndarray | float
) -> pd.DataFrame:
    """With the columns of a matched logbook. The first reason that a report cannot be fitted is its ``link``."""
    silent, has_pings = _silent_share(reports), reports["pings"] > 0
    reasons = {
        links.OTHER_GEAR: reports["gear_use"] == "other",
        links.OUTSIDE: towing.is_outside,
        links.PARTLY_DATED: reports["dated"] < 1,
        links.NO_PINGS: ~has_pings,
        links.PARTLY_TRACKED: silent > 0,
        links.MIXED_GEARS: reports["gear_use"] == "mixed",
        links.NO_TOWING: np.bincount(towing.points["index"], minlength=len(reports)) == 0,
    }
    catch_here = reports["catch"] * towing.share_inside * reports["dated"]
    middles = pd.DataFrame(columns(towing.points, "x", "y")).groupby(towing.points["index"]).mean()
    return reports.assign(
        x=middles["x"],
        y=middles["y"],
        link=np.select(list(reasons.values()), list(reasons), links.LINKED),
        bottom_hours=(towing.minutes / 60).round(2),
        minutes=towing.minutes * relative_gear,
        catch_here=catch_here,
        untracked=catch_here * np.where(has_pings, silent, 1),
    )


def _silent_share(reports: pd.DataFrame) -> np.ndarray:
    """How much of each report's time at sea has no pings, where the fleet's other reports show what to expect.

    A trip's first and last days, and fleets whose pings stop in port, are partly silent as a matter of course.
    """
    tracked = reports["tracked"] * 60 / (reports["stop"] - reports["start"])
    start, starts_in_trip = reports["start"], reports.groupby("trip")["start"]
    is_middle_day = (start > starts_in_trip.transform("min")) & (start < starts_in_trip.transform("max"))
    at_sea = ((reports["period"] == "trip") | is_middle_day) & (reports["dated"] == 1)
    usual = tracked[at_sea & (reports["pings"] > 0)].median()
    falls_short = at_sea & (usual > _WELL_TRACKED) & (tracked < _WELL_TRACKED * usual)
    return np.where(falls_short, 1 - tracked / usual, 0.0)


def _links_to_fit(reports: pd.DataFrame, limit: Limit | None) -> pd.Series:
    """Each report's link, once those that a limit hides are set aside and a long logbook is sampled by trips."""
    if limit and limit.hides_catch:
        return reports["link"].replace(links.LINKED, links.CAPPED)
    can_fit = reports["link"] == links.LINKED
    draw_of_trip = np.random.default_rng(FIXED_SEED).uniform(size=len(reports))[reports["trip"]]
    return reports["link"].mask(can_fit & (draw_of_trip > share_to_fit(reports[can_fit])), links.NOT_SAMPLED)


def _points_of_linked(points: Batch, reports: pd.DataFrame) -> Batch:
    """The linked reports' points, which share out each report's minutes and are numbered among those reports."""
    is_linked = (reports["link"] == links.LINKED).to_numpy()
    kept = select(points, is_linked[points["index"]])
    ordered = select(kept, np.lexsort([kept["time"], kept["index"]]))
    report = ordered["index"]
    on_points = np.bincount(report, ordered["minutes"], len(reports))
    scale = reports["minutes"].to_numpy()[report] / on_points[report]
    return ordered | {"minutes": ordered["minutes"] * scale, "index": (np.cumsum(is_linked) - 1)[report]}
