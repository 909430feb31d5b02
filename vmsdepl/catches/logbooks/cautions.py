"""What a user should know of how a logbook met the tracks."""

import pandas as pd

from vmsdepl.catches.logbooks import logbook as links
from vmsdepl.catches.logbooks.catch_limits import Limit
from vmsdepl.catches.logbooks.logbook import LinkedLogbook
from vmsdepl.catches.trips import vessels_of
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted, number
from vmsdepl.tracks.faults.kinds import list_vessels

_NOTABLE = 0.03  # of the catch or the towing; sound logbooks miss less, at the ends of trips
_NEXT_TO_NONE = 0.05  # of a report's mean towing; with more, its few short tows just fell between its pings
_SEE = "logbook_fits.csv lists them."


def link_cautions(logbook: LinkedLogbook, bottom_hours: float, limit: Limit | None) -> list[Caution]:
    """``bottom_hours`` is all the fleet's towing, and ``limit`` any catch at which many reports stop."""
    unexplained = logbook.unreported[logbook.unreported["cause"] == ""]
    cautions = _unfitted_reports(logbook)
    if unexplained["bottom_hours"].sum() > _NOTABLE * bottom_hours:
        cautions.append(_unreported(unexplained, bottom_hours))
    if len(logbook.other_ids):
        cautions.append(_ids_matched(logbook.other_ids))
    if limit:
        cautions.append(_limited(limit))
    return cautions


def _unfitted_reports(logbook: LinkedLogbook) -> list[Caution]:
    """Cautions for reports with no pings, with no towing, and of several gears."""
    frame, link = logbook.frame, logbook.frame["link"]
    has_other_id = frame["vessel_id"].isin(logbook.other_ids.index)
    pingless = frame[link.isin([links.NO_PINGS, links.PARTLY_TRACKED]) & ~has_other_id]
    is_faint = frame["bottom_hours"] <= _NEXT_TO_NONE * frame["bottom_hours"].mean()
    idle = frame[(link == links.NO_TOWING) & is_faint]
    mixed = frame[link == links.MIXED_GEARS]

    def share(reports: pd.DataFrame) -> float:
        return reports["catch"].sum() / (frame["catch"].sum() or 1)

    def caution(code: str, reports: pd.DataFrame, fault: str, remedy: str, effect: float | None) -> Caution:
        finding = (
            f"{counted(len(reports), 'report')} of {list_vessels(vessels_of(reports))}, with {share(reports):.1%} of "
            f"the catch: {fault}"
        )
        return Caution(
            code, Basis.ONE_VESSEL, finding, remedy, vessels=reports["vessel_id"].unique(), effect=effect
        )

    cautions = []
    if share(pingless) > 0:
        fault = "some or all of their pings are missing."
        cautions.append(caution("catch-without-pings", pingless, fault, _SEE, None))
    if share(idle) > _NOTABLE:
        fault = "there are pings but no towing. The dates may be those of landing, or in another time zone."
        remedy = f"Check --logbook-time-zone and the towing speed; {_SEE}"
        cautions.append(caution("catch-without-towing", idle, fault, remedy, share(idle)))
    if share(mixed) > _NOTABLE:
        fault = (
            "another gear was used too. They are not fitted, but all their towing counts as effort, which "
            "lowers the efficiency if the other gear is towed as well."
        )
        # Half of such a report's towing is taken to be in doubt.
        cautions.append(caution("several-gears-in-a-report", mixed, fault, _SEE, share(mixed) / 2))
    return cautions


def _unreported(days: pd.DataFrame, bottom_hours: float) -> Caution:
    hours = days["bottom_hours"].sum()
    vessels, share = days["vessel_id"].unique(), hours / bottom_hours
    finding = (
        f"{number(hours)} hours of towing by {list_vessels(vessels_of(days))}, {share:.0%} of all, have no report. "
        "They count as effort; if they were for another species or gear, the efficiency is too low in proportion."
    )
    remedy = (
        "unreported_towing.csv lists them. Leave other fisheries' vessels out of the tracks; if the logbook holds "
        "whole trips, name their departure_time and landing_time with --logbook-columns."
    )
    return Caution("towing-without-report", Basis.ONE_VESSEL, finding, remedy, vessels=vessels, effect=share)


def _ids_matched(other_ids: pd.Series) -> Caution:
    pairs = list_vessels(f"{reported} as {tracked}" for reported, tracked in other_ids.items())
    finding = (
        f"The reports of {counted(len(other_ids), 'vessel')} have no pings on just the days when another id tows "
        f"with no report, so each pair is taken for one vessel, and no effort is added: {pairs}."
    )
    remedy = "Give them the same id in both files, so that those reports can be fitted."
    return Caution("ids-matched", Basis.ONE_VESSEL, finding, remedy, vessels=[*other_ids.index, *other_ids])


def _limited(limit: Limit) -> Caution:
    if limit.hides_catch:
        return Caution(
            "catch-capped",
            Basis.TOWS,
            f"Many reports stop at about {number(limit.catch)} although those vessels fished no less than the rest, so "
            "the reports hide what was caught and cannot be fitted.",
            "Give a tow log, or daily catches before discarding.",
        )
    doubt = "" if limit.crews_stop else " The reports do not show that they stop, so the interval is widened."
    return Caution(
        "trip-limit",
        Basis.TOWS,
        f"Many reports stop at about {number(limit.catch)}, like a trip limit. The decline is read from the time "
        f"that it took to catch that, which holds only if crews stop at the limit and do not discard.{doubt}",
    )
