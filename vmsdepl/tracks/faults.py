"""The faults that a vessel's feed can have, and how they are told to the user."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted

_MAX_NAMED = 10  # vessels in one caution
_LOST_FISHING = "Any fishing then is missing, which overstates efficiency in proportion."


@dataclass(frozen=True)
class Kind:
    """``label`` is for the vessel table. ``finding`` takes the ``{vessels}``, and with ``remedy`` makes a caution.

    ``error`` is the share by which the bottom time of such a vessel could still be wrong, where that is known.
    """

    code: str
    label: str
    finding: str
    remedy: str
    error: float | None = None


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
)
SPEED_UNIT = Kind(
    "vessel-speed-unit",
    "speeds converted",
    "Speeds are in another unit than the rest of the fleet's for {vessels}. They were converted to knots.",
    "",
)
SPEED_MISMATCH = Kind(
    "speed-mismatch",
    "speeds do not fit",
    "Reported speeds do not fit the positions of {vessels}. They were taken as knots, as stated.",
    "Without --pings-units they would be converted, or derived from the positions.",
    error=1.0,
)
FROZEN = Kind(
    "frozen-position",
    "frozen position",
    "The position stays frozen while the speed says under way for {vessels}. Those pings were dropped. "
    + _LOST_FISHING,
    "Ask the provider for the true positions.",
)
FROZEN_FILLED = Kind(
    "frozen-position-filled",
    "frozen position filled in",
    "The position stays frozen while the speed keeps changing for {vessels}. Those pings keep their time, "
    "on a straight line to the next good position.",
    "",
)
NEVER_MOVES = Kind(
    "positions-never-change",
    "never moves",
    "The position never changes, though the speed says under way, for {vessels}. They hold most of the "
    "pings, and were kept.",
    "Check the columns read as longitude and latitude.",
)
SHARED_ID = Kind(
    "shared-id",
    "shared id",
    "A second craft sends under the id of {vessels}. Its pings were dropped.",
    "",
)
TWO_BOATS = Kind(
    "two-boats-one-id",
    "two boats under one id",
    "Two boats are at sea under the id of {vessels}. Both tracks were counted, as well as they can be told "
    "apart.",
    "Give each boat its own id.",
)
ERRATIC = Kind(
    "erratic-positions",
    "erratic positions",
    "Positions keep leaping away and back for {vessels}. Impossible jumps were dropped, but bottom time may "
    "still be wrong.",
    "Check whether two craft share the id.",
)
DOUBLED_ID = Kind(
    "doubled-id",
    "one boat under two ids",
    "One boat is in the tracks under two ids: {vessels}. Where both report, the first id's pings were dropped.",
    "",
)
PAIR = Kind(
    "possible-pair",
    "moves as a pair",
    "Some vessels move side by side: {vessels}. Each was counted as towing its own gear.",
    "If two tow one gear between them, or are one boat, give --count-pairs-once.",
    error=0.5,
)
CONFIRMED_PAIR = Kind(
    "pair-counted-once",
    "counted as half of a pair",
    "Some vessels move side by side: {vessels}. Each has half of the time that they spent together.",
    "",
)
ROLLOVER = Kind(
    "week-rollover",
    "dates 1,024 weeks early",
    "Dates are 1,024 weeks early, as after a GPS week rollover, for {vessels}. They were moved forward.",
    "",
)
FAR_DATES = Kind(
    "dates-far-from-fleet",
    "dates far from the fleet's",
    "Dates lie months from the rest of the fleet's for {vessels}. If they are wrong, that fishing is counted "
    "at the wrong time or not at all.",
    "Correct them, or leave them out with --start and --end.",
)
HALF_DAY_CLOCK = Kind(
    "12-hour-clock",
    "12-hour clock",
    "Times are on a 12-hour clock with no AM or PM for {vessels}. Each ping was given the usual interval, "
    "but half of them are twelve hours out.",
    "Export the times on a 24-hour clock.",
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


def cautions(faults: Iterable[Fault], pings: pd.Series, frozen_pings: int) -> tuple[Caution, ...]:
    """One for each kind, naming its vessels. ``pings`` counts each vessel's, by id and in the order of the codes.

    A caution's effect is the share of the fleet's pings that are in doubt.
    """
    by_kind: dict[Kind, list[Fault]] = defaultdict(list)
    for fault in _in_order(faults):
        by_kind[fault.kind].append(fault)
    names, found = pings.index.tolist(), []
    for kind, some in by_kind.items():
        named = [[names[code] for code in (one.vessel, one.partner) if code is not None] for one in some]
        text = listing([f"{' with '.join(who)} ({one.detail})" for who, one in zip(named, some, strict=True)])
        if some[0].partner is None and len(some) > 1:
            text = f"{counted(len({one.vessel for one in some}), 'vessel')}: {text}"
        vessels = dict.fromkeys(name for who in named for name in who)
        finding = kind.finding.format(vessels=text)
        in_doubt = frozen_pings if kind is FROZEN else (kind.error or math.nan) * pings[list(vessels)].sum()
        effect = in_doubt / max(pings.sum(), 1)
        found.append(
            Caution(kind.code, Basis.ONE_VESSEL, finding, kind.remedy, vessels=vessels, effect=effect)
        )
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
