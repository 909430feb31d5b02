"""A monitor's cautions and checks: how the season met the plan, with those of the records and of the plan itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution, about
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.core.formatting import listed
from vmsdepl.core.settings import Settings
from vmsdepl.core.times import date_of_day
from vmsdepl.efficiency.status import share_killed
from vmsdepl.monitoring.closing import RECENT_DAYS
from vmsdepl.monitoring.fished_ground import FishedGround
from vmsdepl.monitoring.fleet_efficiency import FleetEfficiency
from vmsdepl.monitoring.result import Monitoring, SeasonSoFar
from vmsdepl.monitoring.stock_update import FROM_PLAN
from vmsdepl.monitoring.wording import Wording
from vmsdepl.planning.checks import inherited_names, reasons_not_tested, still_relevant
from vmsdepl.planning.options import BY_STRATUM
from vmsdepl.planning.result import Plan

_PLAN_AGREES, _EFFICIENCY_AGREES = "plan-agrees", "efficiency-agrees"
_OF_THE_TRACKS = ("swept-area", "tracks-complete", "catches-fit-towing", "catch-balance", "vessels-alike")
CHECKS = ("catch-unit", _PLAN_AGREES, _EFFICIENCY_AGREES, *READING_CHECKS, *_OF_THE_TRACKS)

# Catch rates over the plan's. A wrong efficiency moves them either way, and the choice of ground raises them.
_LOWEST_PLAUSIBLE, _HIGHEST_PLAUSIBLE = 1 / 6, 10
_LEAST_REPORTS = 5  # fewer may be far from the plan by chance
_DISAGREEMENT_SES = 3.0  # between two efficiencies; a test that is made every week needs a wide margin
_NOTABLE_OUTSIDE = 0.1  # of the towing; tows that merely cross a boundary give less
_MOSTLY_OUTSIDE = 0.5
_STALE_DAYS = 2  # records may end this long before --as-of without remark, since a fleet has days in port
_MOST_STRAYS = 2  # more reports than this, far from the rest, are taken to be real fishing
_MISFIT_REPORTS = ("catch-without-towing", "catches-out-of-line")
# Those are weighed as if at least this share of the quota were taken, so a fault in much of the catch fails at once.
_LEAST_SHARE_TAKEN = 0.25
# Besides those that failed a check. The plan's other cautions are about where to open, and stay on its own page.
_CARRIED_FROM_THE_PLAN = (
    "catch-unit-assumed",
    "efficiency-without-error",
    "stock-near-tows-only",
    "whole-weights",
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the plan's stock is held against.

    ``fished`` is None until the track model has a fit. ``rate_ratio`` is that of :func:`rate_over_planned`.
    """

    fleet: FleetEfficiency
    fished: FishedGround | None
    rate_ratio: float

    @property
    def is_far_from_plan(self) -> bool:
        """Whether the catch rates are so far from the plan's that the records may be of something else."""
        return self.rate_ratio <= _LOWEST_PLAUSIBLE or self.rate_ratio >= _HIGHEST_PLAUSIBLE

    def may_update_stock(self, accept: Sequence[str]) -> bool:
        """Records that are far from the plan must not, unless the user has accepted that."""
        return not self.is_far_from_plan or _PLAN_AGREES in accept


def rate_over_planned(fishing: pd.DataFrame, planned_rates: np.ndarray) -> float:
    """The catch over that which the plan expects of the same towing; NaN while too few reports are from its map.

    ``planned_rates`` is the catch on a km² swept that the plan expects of each row, and is zero off its map.
    """
    on_map = fishing[planned_rates > 0]
    if on_map["reports"].sum() < _LEAST_REPORTS:
        return math.nan
    return float(on_map["rated_catch"].sum() / (planned_rates @ fishing["rated_km2"]))


def checked_monitor(
    result: Monitoring,
    plan: Plan,
    season: SeasonSoFar,
    evidence: Evidence,
    settings: Settings,
    of_reading: Sequence[str],
) -> Monitoring:
    """The result with all its cautions, with its own checks, and then with the plan's."""
    fishing = season.progress.fishing
    of_records = season.study.cautions if season.study and len(fishing) else ()
    warnings = (
        *season.catch_unit.cautions,
        *_far_from_plan(evidence),
        *_off_the_map(fishing, plan),
        *_efficiency_disagrees(evidence, settings.incidental_mortality),
        *_outside_the_areas(result),
        *_strata_at_their_quotas(result, plan),
        *_stray_dates(fishing),
        *_records_end_early(result, settings),
        *_season_continued(plan),
        *_slow_to_learn(result, plan, evidence.fleet),
        *of_reading,
        *against_the_quota(of_records, result.caught / (result.quota or 1)),
        *evidence.fleet.warnings,
        *_carried_from(plan),
    )
    return replace(result, warnings=still_relevant(warnings)).checked(
        [*CHECKS, *inherited_names(plan.checks)],
        settings.accept,
        headline=result.allowable_catch,
        untested=_untested(plan, season, evidence),
    )


def against_the_quota(of_records: Sequence[Caution], share_of_quota_caught: float) -> list[Caution]:
    """The cautions, with the effect of reports that do not fit their towing given as a share of the quota.

    In the first weeks one trip is a large share of the catch, and crews that wait on deck hide their towing. A fault
    that lasts grows with the catch, and then fails its check.
    """
    share = float(np.clip(share_of_quota_caught, _LEAST_SHARE_TAKEN, 1))
    return [
        caution.changed(effect=caution.effect * share, outcome="")
        if caution.code in _MISFIT_REPORTS and caution.effect
        else caution
        for caution in of_records
    ]


def _untested(plan: Plan, season: SeasonSoFar, evidence: Evidence) -> dict[str, str]:
    """The checks that these records cannot put to the test, each with the reason."""
    reasons = {name: why for name, why in reasons_not_tested(plan.checks).items() if name not in CHECKS}
    if season.progress.through is None:
        return reasons | dict.fromkeys(CHECKS, "There is no fishing yet.")
    if season.catch_unit.assumed:
        reasons["catch-unit"] = (
            f"The catches have no stated unit, and are taken to be in {season.catch_unit.name}."
        )
    if math.isnan(evidence.rate_ratio):
        reasons[_PLAN_AGREES] = "It needs several reports from ground on the plan's map."
    if not (evidence.fleet.is_known and evidence.fished):
        reasons[_EFFICIENCY_AGREES] = (
            "It needs the fleet's efficiency from elsewhere, and a fit to the season."
        )
    if season.study is None:
        return reasons | dict.fromkeys(_OF_THE_TRACKS, "It needs the fleet's tracks.")
    return reasons | reasons_not_tested(season.study.checks)


def _carried_from(plan: Plan) -> list[Caution]:
    return [
        about("Plan", caution).changed(plain=caution.plain and f"The plan: {caution.plain}")
        for caution in plan.cautions
        if caution.outcome or caution.code in _CARRIED_FROM_THE_PLAN
    ]


def _far_from_plan(evidence: Evidence) -> list[Caution]:
    if not evidence.is_far_from_plan:
        return []
    finding = (
        f"Catch rates are {evidence.rate_ratio:.2g} times those that the plan expects on the same ground, too far "
        "off to be an error in its stock. The catch may be in another unit, or of another species."
    )
    remedy = "Check --catch-unit and --gear-width. If both are right, give --accept plan-agrees."
    return [Caution("far-from-plan", Basis.FLEET, finding, remedy)]


def _off_the_map(fishing: pd.DataFrame, plan: Plan) -> list[Caution]:
    if plan.cells is None or not fishing["hours"].any():
        return []
    share = fishing["hours"][fishing["square"] < 0].sum() / fishing["hours"].sum()
    if share < _NOTABLE_OUTSIDE:
        return []
    finding = (
        f"{share:.0%} of the towing is beyond the plan's map. Its catch counts against the quota, though the plan "
        "counted no stock there."
    )
    remedy = "If that is another fishery, give --boundary."
    code = "mostly-off-the-plan" if share > _MOSTLY_OUTSIDE else "partly-off-the-plan"
    return [Caution(code, Basis.FLEET, finding, remedy, effect=share)]


def _efficiency_disagrees(evidence: Evidence, incidental_mortality: float) -> list[Caution]:
    if not (evidence.fleet.is_known and evidence.fished):
        return []
    known, seen = evidence.fleet.estimate(), evidence.fished.share_killed
    expected = share_killed(known.estimate, incidental_mortality)
    if abs(seen.estimate - expected) < _DISAGREEMENT_SES * math.hypot(seen.se, known.se):
        return []
    finding = (
        f"This season's fall in catch rates shows a gear that removes {seen:.0%}, against {expected:.0%} for the "
        "efficiency known beforehand."
    )
    remedy, effect = "Check --fleet-efficiency and --gear-width.", seen.estimate / expected - 1
    return [Caution("fleet-efficiency-disagrees", Basis.TOWS, finding, remedy, effect=effect)]


def _outside_the_areas(result: Monitoring) -> list[Caution]:
    if not result.outside_share > _NOTABLE_OUTSIDE:
        return []
    finding = f"{result.outside_share:.0%} of the towing fell outside the open areas."
    return [Caution("towing-outside-areas", Basis.FLEET, finding)]


def _strata_at_their_quotas(result: Monitoring, plan: Plan) -> list[Caution]:
    """Only a stratum's quota is a rule. A proposed area's is the share of the catch that was expected there."""
    full = result.areas["name"][result.areas["quota_left"] <= result.areas["unreported_catch"]]
    if plan.settings.quota_by != BY_STRATUM or full.empty:
        return []
    finding = (
        f"These strata have reached their own quotas, counting catch not yet reported: {', '.join(full)}."
    )
    return [Caution("stratum-quota-reached", Basis.ONE_VESSEL, finding, "Close them.")]


def _stray_dates(fishing: pd.DataFrame) -> list[Caution]:
    """A caution on a report or two that have no towing, and lie weeks before or after all the other fishing.

    A mistyped date adds idle days to the season, and so lowers the recent effort that the forecast carries forward.
    """
    vessel_days = fishing.groupby(["day", "vessel"], as_index=False)["hours"].sum()
    spell = (vessel_days["day"].diff() > RECENT_DAYS).cumsum()  # a longer pause starts another
    hours = vessel_days["hours"].groupby(spell)
    is_slight = (hours.transform("size") <= _MOST_STRAYS) & (hours.transform("sum") == 0)
    main_days = vessel_days["day"][~is_slight]
    if main_days.empty:
        return []
    strays = vessel_days[~vessel_days["day"].between(main_days.min(), main_days.max())]
    if strays.empty:
        return []
    reports = listed(f"{stray.vessel} on {date_of_day(stray.day)}" for stray in strays.itertuples())
    first, last = date_of_day(main_days.min()), date_of_day(main_days.max())
    finding = (
        f"The fishing runs from {first} to {last}, but there is also a report of {reports}. "
        "If that date is wrong, so is the closing date."
    )
    remedy = "Correct the date. If it is right, give --accept plan-agrees."
    return [
        Caution("stray-report-dates", Basis.ONE_VESSEL, finding, remedy, vessels=strays["vessel"].unique())
    ]


def _records_end_early(result: Monitoring, settings: Settings) -> list[Caution]:
    as_of, last_day = settings.as_of, result.data_through
    if as_of is None or last_day is None or (as_of - last_day).days <= _STALE_DAYS:
        return []
    finding = (
        f"The fishing in the records ends on {last_day}, before {as_of}. The closing date takes the fleet to have "
        "fished on since."
    )
    return [Caution("records-end-early", Basis.FLEET, finding, "Add the later tracks, if there are any.")]


def _season_continued(plan: Plan) -> list[Caution]:
    if not plan.caught > 0:
        return []
    finding = (
        f"The plan continues a season that had caught {Wording(plan).amount(plan.caught)}. The catch, quota and "
        "stock here are those since the plan, and the exploitation is the whole season's."
    )
    return [Caution("plan-continues-season", Basis.PUBLIC, finding)]


def _slow_to_learn(result: Monitoring, plan: Plan, fleet: FleetEfficiency) -> list[Caution]:
    """What keeps the season from saying more of the stock, once it has begun to update it."""
    if result.stock_from == FROM_PLAN:
        return []
    cautions = []
    if plan.cells is None:
        finding = (
            "The plan has no map, so the fleet's catch rates say little of the stock that it has not fished."
        )
        remedy = "Make the plan with polygons for its strata, --gear-width and --tow-speed."
        cautions.append(Caution("plan-without-map", Basis.PUBLIC, finding, remedy))
    if not fleet.is_known:
        finding = (
            "The fleet's efficiency is not known, so only the fall in its catch rates tells of the stock."
        )
        cautions.append(Caution("no-fleet-efficiency", Basis.PUBLIC, finding, "Give --fleet-efficiency."))
    return cautions
