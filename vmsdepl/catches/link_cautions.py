"""What a user should know of how a logbook met the tracks."""

from vmsdepl.catches import logbook as links
from vmsdepl.catches.logbook import Logbook
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted, number

_NOTABLE = 0.03
_SEE = "logbook_fits.csv lists them."


def link_cautions(logbook: Logbook, bottom_hours: float, limit: float | None) -> list[Caution]:
    """``limit`` is the catch at which many reports stop, if there is one."""
    frame, cautions = logbook.frame, []
    total = max(frame["catch"].sum(), 1e-300)

    def share(*kinds: str) -> tuple[str, float]:
        rows = frame[frame["link"].isin(kinds)]
        return f"{counted(len(rows), 'report')}, with {rows['catch'].sum() / total:.1%} of the catch,", rows[
            "catch"
        ].sum() / total

    said, part = share(links.NO_PINGS, links.PARTLY_TRACKED)
    if part > 0:
        plain = "Some reported catch has no track to go with it."
        cautions.append(
            Caution(
                "catch-without-pings", Basis.FLEET, f"{said} lack some or all of their pings.", _SEE, plain
            )
        )
    said, part = share(links.NO_TOWING)
    if part > _NOTABLE:
        cautions.append(
            Caution(
                "catch-without-towing",
                Basis.FLEET,
                f"{said} have pings but no towing. Their dates may be those of landing, or in another time zone.",
                f"Check --logbook-time-zone and the towing speed; {_SEE}",
                "Some catch was reported for days on which the tracks show no fishing.",
            )
        )
    said, part = share(links.MIXED_GEARS)
    if part > _NOTABLE:
        cautions.append(
            Caution(
                "several-gears-in-a-report",
                Basis.FLEET,
                f"{said} used another gear too. They are not fitted, but all their towing counts as effort, which "
                "lowers the efficiency if the other gear is towed as well.",
                _SEE,
                "Some vessels used several gears in a day, and the tracks cannot tell them apart.",
            )
        )
    if (hours := logbook.unreported["bottom_hours"].sum()) > _NOTABLE * bottom_hours:
        cautions.append(
            Caution(
                "towing-without-report",
                Basis.FLEET,
                f"{number(hours)} hours of towing, {hours / bottom_hours:.0%} of all, have no report. They count as "
                "effort; if they were for another species or gear, the efficiency is too low in proportion.",
                "unreported_towing.csv lists them; leave other fisheries' vessels out of the tracks.",
                "Some fishing has no logbook entry. It is counted as part of this fishery.",
            )
        )
    if limit and (frame["link"] == links.CAPPED).any():
        finding = (
            f"Many reports stop at about {number(limit)} although those vessels towed no less than the rest, "
            "so the reports hide what was caught and cannot be fitted."
        )
        plain = "A catch limit hides how catch rates fell, so the logbook cannot give an efficiency."
        cautions.append(
            Caution(
                "catch-capped",
                Basis.FLEET,
                finding,
                "Give a tow log, or daily catches before discarding.",
                plain,
            )
        )
    elif limit:
        finding = (
            f"Many reports stop at about {number(limit)}, like a trip limit. The decline is read from the "
            "time that it took to catch that, which holds only if crews stop at the limit and do not discard."
        )
        plain = "Landings are held at a limit, so the estimate rests on how long vessels took to reach it."
        cautions.append(Caution("trip-limit", Basis.FLEET, finding, plain=plain))
    return cautions
