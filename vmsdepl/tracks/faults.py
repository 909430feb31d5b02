"""The faults that a vessel's feed can have, and how they are told to the user."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted

_MAX_NAMED = 10
_LOST_FISHING = "Any fishing then is missing, which overstates efficiency in proportion."


@dataclass(frozen=True)
class Kind:
    """``label`` is for the vessel table. ``finding`` takes the ``{vessels}``; the rest are a caution's."""

    code: str
    label: str
    finding: str
    remedy: str
    plain: str


@dataclass(frozen=True)
class Fault:
    """One vessel's fault, by its code. ``partner`` is the other vessel, where the fault takes two."""

    kind: Kind
    vessel: int
    detail: str
    partner: int | None = None


UNUSABLE_SPEEDS = Kind(
    "unusable-speeds",
    "unusable speeds",
    "Reported speeds do not fit the positions of {vessels}. Speeds derived from the positions were used.",
    "Ask the provider for the true speeds.",
    "Some vessels' reported speeds were wrong, and were worked out from their positions.",
)
SPEED_UNIT = Kind(
    "vessel-speed-unit",
    "speeds converted",
    "Speeds are in another unit than the rest of the fleet's for {vessels}. They were converted to knots.",
    "",
    "Some vessels' speeds were in another unit, and were converted.",
)
FROZEN = Kind(
    "frozen-position",
    "frozen position",
    "The position stays frozen while the speed says under way for {vessels}. Those pings were dropped. "
    + _LOST_FISHING,
    "Ask the provider for the true positions.",
    "Some vessels kept sending an old position. Those records were left out.",
)
FROZEN_FILLED = Kind(
    "frozen-position-filled",
    "frozen position filled in",
    "The position stays frozen while the speed keeps changing for {vessels}. Those pings keep their time, "
    "on a straight line to the next good position.",
    "",
    "Some vessels kept sending an old position, so where they fished then is known only roughly.",
)
NEVER_MOVES = Kind(
    "positions-never-change",
    "never moves",
    "The position never changes, though the speed says under way, for {vessels}. They hold most of the "
    "pings, and were kept.",
    "Check the columns read as longitude and latitude.",
    "The vessels' positions never change, so the map of fishing cannot be trusted.",
)
SHARED_ID = Kind(
    "shared-id",
    "shared id",
    "A second craft sends under the id of {vessels}. Its pings were dropped.",
    "",
    "Another craft used some vessels' ids. Its records were left out.",
)
TWO_BOATS = Kind(
    "two-boats-one-id",
    "two boats under one id",
    "Two boats are at sea under the id of {vessels}. Both tracks were counted, as well as they can be told "
    "apart.",
    "Give each boat its own id.",
    "Some boats share an id, so their fishing time is known only roughly.",
)
ERRATIC = Kind(
    "erratic-positions",
    "erratic positions",
    "Positions keep leaping away and back for {vessels}. Impossible jumps were dropped, but bottom time may "
    "still be wrong.",
    "Check whether two craft share the id.",
    "Some vessels' positions are erratic, so their fishing time is in doubt.",
)
DOUBLED_ID = Kind(
    "doubled-id",
    "one boat under two ids",
    "One boat is in the tracks under two ids: {vessels}. Where both report, the first id's pings were dropped.",
    "",
    "Some boats were in the tracks twice, and were counted once.",
)
PAIR = Kind(
    "possible-pair",
    "moves as a pair",
    "Some vessels move side by side: {vessels}. Each was counted as towing its own gear.",
    "If two tow one gear between them, or are one boat, give --count-pairs-once.",
    "Some vessels seem to fish in pairs. If each pair tows one gear, their fishing is counted twice.",
)
CONFIRMED_PAIR = Kind(
    "pair-counted-once",
    "counted as half of a pair",
    "Some vessels move side by side: {vessels}. Each has half of the time that they spent together.",
    "",
    "Vessels that tow one gear between them were counted once.",
)
ROLLOVER = Kind(
    "week-rollover",
    "dates 1,024 weeks early",
    "Dates are 1,024 weeks early, as after a GPS week rollover, for {vessels}. They were moved forward.",
    "",
    "Some vessels' dates were wrong in a known way, and were corrected.",
)
FAR_DATES = Kind(
    "dates-far-from-fleet",
    "dates far from the fleet's",
    "Dates lie months from the rest of the fleet's for {vessels}. If they are wrong, that fishing is counted "
    "at the wrong time or not at all.",
    "Correct them, or leave them out with --start and --end.",
    "Some vessels' dates are far from the others', and may be wrong.",
)
HALF_DAY_CLOCK = Kind(
    "12-hour-clock",
    "12-hour clock",
    "Times are on a 12-hour clock with no AM or PM for {vessels}. Each ping was given the usual interval, "
    "but half of them are twelve hours out.",
    "Export the times on a 24-hour clock.",
    "Some vessels' times do not tell morning from afternoon, so when they fished is known only roughly.",
)


def tangled(faults: Iterable[Fault]) -> list[int]:
    """The vessels whose track is really two, so that a leg of it may be no move that a boat made."""
    return [fault.vessel for fault in faults if fault.kind in (TWO_BOATS, HALF_DAY_CLOCK)]


def listing(entries: Sequence[str], most: int = _MAX_NAMED) -> str:
    """The first entries, and how many more there are.

    >>> listing(["A", "B", "C"], 2)
    'A, B and 1 more'
    """
    return ", ".join(entries[:most]) + (f" and {len(entries) - most:,} more" if len(entries) > most else "")


def cautions(faults: Iterable[Fault], ids: pd.Index) -> tuple[Caution, ...]:
    """One for each kind, naming its vessels."""
    by_kind: dict[Kind, list[Fault]] = defaultdict(list)
    for fault in _in_order(faults):
        by_kind[fault.kind].append(fault)
    names, found = ids.tolist(), []
    for kind, some in by_kind.items():
        named = [[names[code] for code in (one.vessel, one.partner) if code is not None] for one in some]
        text = listing([f"{' with '.join(who)} ({one.detail})" for who, one in zip(named, some, strict=True)])
        if some[0].partner is None and len(some) > 1:
            text = f"{counted(len({one.vessel for one in some}), 'vessel')}: {text}"
        vessels = dict.fromkeys(name for who in named for name in who)
        finding = kind.finding.format(vessels=text)
        found.append(Caution(kind.code, Basis.ONE_VESSEL, finding, kind.remedy, kind.plain, vessels))
    return tuple(found)


def as_text(faults: Iterable[Fault], ids: pd.Index) -> list[str]:
    """Each vessel's faults, for its row of the vessel table."""
    names, texts = ids.tolist(), defaultdict(list)
    for fault in _in_order(faults):
        if fault.partner is None:
            texts[fault.vessel].append(f"{fault.kind.label} ({fault.detail})")
        else:
            for one, other in ((fault.vessel, fault.partner), (fault.partner, fault.vessel)):
                texts[one].append(f"{fault.kind.label} (with {names[other]}, {fault.detail})")
    return ["; ".join(texts.get(code, ())) for code in range(len(ids))]


def _in_order(faults: Iterable[Fault]) -> list[Fault]:
    return sorted(faults, key=lambda fault: (fault.kind.code, fault.vessel, fault.detail))
