"""What a user should know of how the season met the plan."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.settings import Settings
from vmsdepl.monitoring.fished_ground import FishedGround
from vmsdepl.monitoring.fleet_efficiency import FleetEfficiency
from vmsdepl.monitoring.result import FROM_PLAN, Monitoring, Wording

# Of catch rates to the plan's. A wrong efficiency moves them either way, and the choice of ground raises them.
_PLAUSIBLE = (1 / 6, 10)
_LEAST_REPORTS = 5  # fewer may be far from the plan by chance
_MOSTLY = 0.5
_DISAGREEMENT_SES = 3.0
_NOTABLE_OUTSIDE = 0.1  # tows that merely cross a boundary give less
_STALE_DAYS = 2
_MISFITS = ("catch-without-towing", "catches-out-of-line")
_LEAST_SHARE_TAKEN = 0.25  # so that a fault in much of the catch fails at once
_PLAN_AGREES, _EFFICIENCY_AGREES = "plan-agrees", "efficiency-agrees"


@dataclass(frozen=True)
class Misfit:
    """Signs that the records are not of the plan's fishery. If one ``is_blocking``, they must not update its stock."""

    cautions: tuple[Caution, ...] = ()
    is_blocking: bool = False
    untested: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, ledger: pd.DataFrame, planned_rates: np.ndarray, accept: Sequence[str]) -> Self:
        """``planned_rates`` is the catch on a km² that the plan expects of each row, and zero off its map."""
        is_mapped = planned_rates > 0
        reports = ledger["reports"][is_mapped].sum()
        if reports < _LEAST_REPORTS:
            return cls(untested={_PLAN_AGREES: "It needs several reports from ground on the plan's map."})
        ratio = ledger["rated_catch"][is_mapped].sum() / (planned_rates @ ledger["rated_km2"])
        if _PLAUSIBLE[0] < ratio < _PLAUSIBLE[1]:
            return cls()
        finding = (
            f"Catch rates are {ratio:.2g} times those that the plan expects on the same ground, too far off to be "
            "an error in its stock. The catch may be in another unit, or of another species."
        )
        remedy = "Check --catch-unit and --gear-width. If both are right, give --accept plan-agrees."
        return cls((Caution("far-from-plan", Basis.FLEET, finding, remedy),), _PLAN_AGREES not in accept)


def on_the_season(
    result: Monitoring, settings: Settings, fleet: FleetEfficiency, fished: FishedGround | None
) -> list[Caution]:
    """The rest of a monitor's own cautions."""
    return [
        *_off_the_map(result),
        *_efficiency_disagrees(fleet, fished, settings),
        *_outside(result),
        *_areas_over_quota(result),
        *_stale(result, settings),
        *_how_the_stock_is_known(result, fleet),
    ]


def against_the_quota(of_records: Sequence[Caution], result: Monitoring) -> list[Caution]:
    """The cautions, with the effect of reports that do not fit their towing given as a share of the quota.

    In the first weeks one trip is a large share of the catch, and crews that wait on deck hide their towing. A fault
    that lasts grows with the catch, and then fails its check.
    """
    share = float(np.clip(result.caught / (result.quota or 1), _LEAST_SHARE_TAKEN, 1))
    return [
        one.changed(effect=one.effect * share, outcome="") if one.code in _MISFITS and one.effect else one
        for one in of_records
    ]


def untested(result: Monitoring, fleet: FleetEfficiency, fished: FishedGround | None) -> dict[str, str]:
    """The checks that these records cannot put to the test, each with the reason."""
    reasons = {}
    if result.unit_assumed:
        reasons["catch-unit"] = f"The catches have no stated unit, and are taken to be in {result.unit}."
    if not (fleet.is_known and fished):
        reasons[_EFFICIENCY_AGREES] = (
            "It needs the fleet's efficiency from elsewhere, and a fit to the season."
        )
    return reasons


def _off_the_map(result: Monitoring) -> list[Caution]:
    assert result.season is not None and result.plan is not None
    ledger = result.season.progress.ledger
    if result.plan.cells is None or not ledger["hours"].any():
        return []
    share = ledger["hours"][ledger["square"] < 0].sum() / ledger["hours"].sum()
    if share < _NOTABLE_OUTSIDE:
        return []
    finding = (
        f"{share:.0%} of the towing is beyond the plan's map. Its catch counts against the quota, though the plan "
        "counted no stock there."
    )
    remedy = "If that is another fishery, give --boundary."
    code = "mostly-off-the-plan" if share > _MOSTLY else "partly-off-the-plan"
    return [Caution(code, Basis.FLEET, finding, remedy, effect=share)]


def _efficiency_disagrees(
    fleet: FleetEfficiency, fished: FishedGround | None, settings: Settings
) -> list[Caution]:
    if not (fleet.is_known and fished):
        return []
    known, seen = fleet.estimate(), fished.decline
    decline = known.estimate + settings.incidental_mortality * (1 - known.estimate)
    if abs(seen.estimate - decline) < _DISAGREEMENT_SES * math.hypot(seen.se, known.se):
        return []
    finding = (
        f"This season's fall in catch rates shows a gear that removes {seen:.0%}, against {decline:.0%} for the "
        "efficiency known beforehand."
    )
    remedy = "Check --fleet-efficiency and --gear-width."
    return [
        Caution("fleet-efficiency-disagrees", Basis.TOWS, finding, remedy, effect=seen.estimate / decline - 1)
    ]


def _outside(result: Monitoring) -> list[Caution]:
    if not result.outside_share > _NOTABLE_OUTSIDE:
        return []
    finding = f"{result.outside_share:.0%} of the towing fell outside the open areas."
    return [Caution("towing-outside-areas", Basis.FLEET, finding)]


def _areas_over_quota(result: Monitoring) -> list[Caution]:
    """Only a stratum's quota is a rule. A proposed area's is the share of the catch that was expected there."""
    assert result.plan is not None
    full = result.areas[result.areas["quota_left"] <= result.areas["unreported_catch"]]
    if result.plan.settings.quota_by != "stratum" or full.empty:
        return []
    finding = f"These strata have reached their own quotas, counting catch not yet reported: {', '.join(full['name'])}."
    return [Caution("stratum-quota-reached", Basis.ONE_VESSEL, finding, "Close them.")]


def _stale(result: Monitoring, settings: Settings) -> list[Caution]:
    if (
        not (settings.as_of and result.data_through)
        or (settings.as_of - result.data_through).days <= _STALE_DAYS
    ):
        return []
    finding = (
        f"The fishing in the records ends on {result.data_through}, before {settings.as_of}. The closing date takes "
        "the fleet to have fished on since."
    )
    return [Caution("records-end-early", Basis.FLEET, finding, "Add the later tracks, if there are any.")]


def _how_the_stock_is_known(result: Monitoring, fleet: FleetEfficiency) -> list[Caution]:
    assert result.plan is not None
    found = []
    if result.caught_before_plan > 0:
        finding = (
            f"The plan continues a season that had caught {Wording(result.plan).amount(result.caught_before_plan)}. "
            "The catch, quota and stock here are those since the plan, and the exploitation is the whole season's."
        )
        found.append(Caution("plan-continues-season", Basis.PUBLIC, finding))
    if result.stock_from == FROM_PLAN:
        return found
    if result.plan.cells is None:
        finding = (
            "The plan has no map, so the fleet's catch rates say little of the stock that it has not fished."
        )
        remedy = "Make the plan with polygons for its strata, --gear-width and --tow-speed."
        found.append(Caution("plan-without-map", Basis.PUBLIC, finding, remedy))
    if not fleet.is_known:
        finding = (
            "The fleet's efficiency is not known, so only the fall in its catch rates tells of the stock."
        )
        found.append(Caution("no-fleet-efficiency", Basis.PUBLIC, finding, "Give --fleet-efficiency."))
    return found
