"""What a user should know of how a logbook met the tracks."""

import pandas as pd

from vmsdepl.catches import logbook as links
from vmsdepl.catches.catch_limits import Limit
from vmsdepl.catches.logbook import LinkedLogbook
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted, number
from vmsdepl.tracks.faults import listing

_NOTABLE = 0.03
_SEE = "logbook_fits.csv lists them."


def link_cautions(logbook: LinkedLogbook, bottom_hours: float, limit: Limit | None) -> list[Caution]:
    """``limit`` is the catch at which many reports stop, if there is one."""
    frame = logbook.frame

    def about(
        kinds: list[str], least: float, code: str, fault: str, remedy: str, plain: str
    ) -> list[Caution]:
        rows = frame[frame["link"].isin(kinds)]
        share = rows["catch"].sum() / max(frame["catch"].sum(), 1e-300)
        finding = f"{counted(len(rows), 'report')} of {_named(rows)}, with {share:.1%} of the catch: {fault}"
        caution = Caution(code, Basis.ONE_VESSEL, finding, remedy, plain, rows["vessel_id"].unique())
        return [caution] if share > least else []

    return [
        *about(
            [links.NO_PINGS, links.PARTLY_TRACKED],
            0,
            "catch-without-pings",
            "some or all of their pings are missing.",
            _SEE,
            "Some reported catch has no track to go with it.",
        ),
        *about(
            [links.NO_TOWING],
            _NOTABLE,
            "catch-without-towing",
            "there are pings but no towing. The dates may be those of landing, or in another time zone.",
            f"Check --logbook-time-zone and the towing speed; {_SEE}",
            "Some catch was reported for days on which the tracks show no fishing.",
        ),
        *about(
            [links.MIXED_GEARS],
            _NOTABLE,
            "several-gears-in-a-report",
            "another gear was used too. They are not fitted, but all their towing counts as effort, which "
            "lowers the efficiency if the other gear is towed as well.",
            _SEE,
            "Some vessels used several gears in a day, and the tracks cannot tell them apart.",
        ),
        *_unreported(logbook.unreported, bottom_hours),
        *([_limited(limit)] if limit else []),
    ]


def _named(rows: pd.DataFrame) -> str:
    return listing(list(rows["vessel_id"].value_counts().index))


def _unreported(days: pd.DataFrame, bottom_hours: float) -> list[Caution]:
    hours = days["bottom_hours"].sum()
    if hours <= _NOTABLE * bottom_hours:
        return []
    finding = (
        f"{number(hours)} hours of towing by {_named(days)}, {hours / bottom_hours:.0%} of all, have no report. "
        "They count as effort; if they were for another species or gear, the efficiency is too low in proportion."
    )
    remedy = "unreported_towing.csv lists them; leave other fisheries' vessels out of the tracks."
    plain = "Some fishing has no logbook entry. It is counted as part of this fishery."
    return [
        Caution("towing-without-report", Basis.ONE_VESSEL, finding, remedy, plain, days["vessel_id"].unique())
    ]


def _limited(limit: Limit) -> Caution:
    if limit.hides_catch:
        return Caution(
            "catch-capped",
            Basis.TOWS,
            f"Many reports stop at about {number(limit.catch)} although those vessels fished no less than the rest, so "
            "the reports hide what was caught and cannot be fitted.",
            "Give a tow log, or daily catches before discarding.",
        )
    doubt = "" if limit.stop else " The reports do not show that they stop, so the interval is widened."
    return Caution(
        "trip-limit",
        Basis.TOWS,
        f"Many reports stop at about {number(limit.catch)}, like a trip limit. The decline is read from the time "
        f"that it took to catch that, which holds only if crews stop at the limit and do not discard.{doubt}",
    )
