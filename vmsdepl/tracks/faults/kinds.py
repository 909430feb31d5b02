"""The faults that a vessel's feed can have, and how they are told to the user."""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted, listed

_MAX_NAMED = 10  # vessels in one caution
_LOST_FISHING = "Any fishing then is missing, which overstates efficiency in proportion."


@dataclass(frozen=True)
class FaultKind:
    """A kind of fault, and the words for it.

    ``label`` is for the vessel table. ``finding`` takes the ``{vessels}``, and with ``remedy`` makes a caution.
    ``error`` is the share by which the bottom time of such a vessel could still be wrong, where that is known.
    """

    code: str
    label: str
    finding: str
    remedy: str
    error: float | None = None


@dataclass(frozen=True)
class Fault:
    """A fault of the vessel with this code. ``partner`` is the other vessel, where the fault takes two."""

    kind: FaultKind
    vessel: int
    detail: str
    partner: int | None = None

    def ids(self, fleet_ids: pd.Index) -> list[str]:
        """The id of its vessel, and of any partner."""
        return [fleet_ids[code] for code in (self.vessel, self.partner) if code is not None]


UNUSABLE_SPEEDS = FaultKind(
    "unusable-speeds",
    "unusable speeds",
    "Reported speeds do not fit the positions of {vessels}. Speeds derived from the positions were used.",
    "Ask the provider for the true speeds.",
)
SPEED_UNIT = FaultKind(
    "vessel-speed-unit",
    "speeds converted",
    "Speeds are in another unit than the rest of the fleet's for {vessels}. They were converted to knots.",
    "",
)
SPEED_MISMATCH = FaultKind(
    "speed-mismatch",
    "speeds do not fit",
    "Reported speeds do not fit the positions of {vessels}. They were taken as knots, as stated.",
    "Without --pings-units they would be converted, or derived from the positions.",
    error=1.0,
)
FROZEN = FaultKind(
    "frozen-position",
    "frozen position",
    "The position stays frozen while the speed says under way for {vessels}. Those pings were dropped. "
    + _LOST_FISHING,
    "Ask the provider for the true positions.",
)
FROZEN_FILLED = FaultKind(
    "frozen-position-filled",
    "frozen position filled in",
    "The position stays frozen while the speed keeps changing for {vessels}. Those pings keep their time, "
    "on a straight line to the next good position.",
    "",
)
NEVER_MOVES = FaultKind(
    "positions-never-change",
    "never moves",
    "The position never changes, though the speed says under way, for {vessels}. They hold most of the "
    "pings, and were kept.",
    "Check the columns read as longitude and latitude.",
)
SHARED_ID = FaultKind(
    "shared-id",
    "shared id",
    "A second craft sends under the id of {vessels}. Its pings were dropped.",
    "",
)
TWO_BOATS = FaultKind(
    "two-boats-one-id",
    "two boats under one id",
    "Two boats are at sea under the id of {vessels}. Both tracks were counted, as well as they can be told "
    "apart.",
    "Give each boat its own id.",
)
ERRATIC = FaultKind(
    "erratic-positions",
    "erratic positions",
    "Positions keep leaping away and back for {vessels}. Impossible jumps were dropped, but bottom time may "
    "still be wrong.",
    "Check whether two craft share the id.",
)
DOUBLED_ID = FaultKind(
    "doubled-id",
    "one boat under two ids",
    "One boat is in the tracks under two ids: {vessels}. Where both report, the first id's pings were dropped.",
    "",
)
PAIR = FaultKind(
    "possible-pair",
    "moves as a pair",
    "Some vessels move side by side: {vessels}. Each was counted as towing its own gear.",
    "If two tow one gear between them, or are one boat, give --count-pairs-once.",
    error=0.5,
)
CONFIRMED_PAIR = FaultKind(
    "pair-counted-once",
    "counted as half of a pair",
    "Some vessels move side by side: {vessels}. Each has half of the time that they spent together.",
    "",
)
ROLLOVER = FaultKind(
    "week-rollover",
    "dates 1,024 weeks early",
    "Dates are 1,024 weeks early, as after a GPS week rollover, for {vessels}. They were moved forward.",
    "",
)
FAR_DATES = FaultKind(
    "dates-far-from-fleet",
    "dates far from the fleet's",
    "Dates lie months from the rest of the fleet's for {vessels}. If they are wrong, that fishing is counted "
    "at the wrong time or not at all.",
    "Correct them, or leave them out with --start and --end.",
)
HALF_DAY_CLOCK = FaultKind(
    "12-hour-clock",
    "12-hour clock",
    "Times are on a 12-hour clock with no AM or PM for {vessels}. Each ping was given the usual interval, "
    "but half of them are twelve hours out.",
    "Export the times on a 24-hour clock.",
)


def with_two_tracks(faults: Iterable[Fault]) -> list[int]:
    """The vessels whose track is really two, so that a leg of it may be no move that a boat made."""
    return [fault.vessel for fault in faults if fault.kind in (TWO_BOATS, HALF_DAY_CLOCK)]


def list_vessels(entries: Iterable[str]) -> str:
    """Vessels for a caution, cut short when they are many."""
    return listed(entries, _MAX_NAMED)


def cautions(faults: Iterable[Fault], pings: pd.Series, frozen_pings: int) -> tuple[Caution, ...]:
    """A caution for each kind of fault. ``pings`` counts each vessel's, by id and in the order of the codes."""
    by_kind: dict[FaultKind, list[Fault]] = defaultdict(list)
    for fault in _in_order(faults):
        by_kind[fault.kind].append(fault)
    return tuple(_caution(kind, alike, pings, frozen_pings) for kind, alike in by_kind.items())


def _caution(kind: FaultKind, faults: list[Fault], pings: pd.Series, frozen_pings: int) -> Caution:
    """It names the vessels, and its effect is the share of the fleet's pings that are in doubt."""
    vessels = list(dict.fromkeys(name for fault in faults for name in fault.ids(pings.index)))
    named = list_vessels(f"{' with '.join(fault.ids(pings.index))} ({fault.detail})" for fault in faults)
    if faults[0].partner is None and len(faults) > 1:
        named = f"{counted(len(vessels), 'vessel')}: {named}"
    in_doubt = frozen_pings if kind is FROZEN else (kind.error or math.nan) * pings[vessels].sum()
    finding, effect = kind.finding.format(vessels=named), in_doubt / max(pings.sum(), 1)
    return Caution(kind.code, Basis.ONE_VESSEL, finding, kind.remedy, vessels=vessels, effect=effect)


def as_text(faults: Iterable[Fault], ids: pd.Index) -> list[str]:
    """Each vessel's faults, for its row of the vessel table."""
    texts = defaultdict(list)
    for fault in _in_order(faults):
        if fault.partner is None:
            texts[fault.vessel].append(f"{fault.kind.label} ({fault.detail})")
        else:
            for vessel, other in ((fault.vessel, fault.partner), (fault.partner, fault.vessel)):
                texts[vessel].append(f"{fault.kind.label} (with {ids[other]}, {fault.detail})")
    return ["; ".join(texts.get(code, ())) for code in range(len(ids))]


def _in_order(faults: Iterable[Fault]) -> list[Fault]:
    return sorted(faults, key=lambda fault: (fault.kind.code, fault.vessel, fault.detail))
