"""What a reader should know of the squares that take a quota, and of those that may not."""

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.planning.allocation import MOST_TAKEN
from vmsdepl.planning.options import parse_catch_rate
from vmsdepl.planning.result import Plan

SHORTFALL_CODES = ("caps-hold-quota-back", "quota-exceeds-open-stock", "no-cell-pays", "quota-not-reached")
LEAST_PRINTED, MOST_PRINTED = 0.01, 0.99  # a shortfall must not be printed as 0% or 100% of the quota
_HEAVILY_FISHED = 0.5  # the share of a square's stock that a run's fleet took
_MUCH_OF_THE_CATCH = 0.1  # the share of the planned catch from such squares that earns a caution
_WORTH_NAMING = 0.005  # of the stock; less would be printed as 0%


def placement_cautions(plan: Plan, cells: pd.DataFrame, best_rate: float) -> list[Caution]:
    """The cautions of a plan whose quota has been placed. ``best_rate`` is the best open square's catch a minute."""
    cautions = (
        _no_minimum_rate(plan),
        _shortfall(plan, best_rate),
        _stock_on_excluded_ground(plan, cells),
        _heavily_fished(plan, cells),
        _closed_for_small_animals(plan, cells),
        _stock_beyond_data(plan, cells),
    )
    return [caution for caution in cautions if caution]


def _no_minimum_rate(plan: Plan) -> Caution | None:
    if plan.settings.min_catch_rate:
        return None
    finding = "No --min-catch-rate was given, so the plan does not ask whether a square pays to fish."
    return Caution("no-minimum-catch-rate", Basis.PUBLIC, finding)


def _shortfall(plan: Plan, best_rate: float) -> Caution | None:
    """Why the squares yield less than the quota, if they do."""
    if not plan.planned_share_of_quota < 1:
        return None
    options = plan.settings
    share = min(plan.planned_share_of_quota, MOST_PRINTED)
    if plan.planned_catch:
        share = max(share, LEAST_PRINTED)
    yields = f"The open squares yield only {share:.0%} of the quota"
    if plan.planned_catch and (options.max_cell_exploitation or options.max_stratum_exploitation):
        paying = ", and before they stop paying" if options.min_catch_rate else ""
        return Caution(
            "caps-hold-quota-back", Basis.TOWS, f"{yields} within the caps on exploitation{paying}."
        )
    if not (options.min_catch_rate and best_rate):
        finding = f"{yields}, even with {MOST_TAKEN:.0%} of their stock taken."
        return Caution("quota-exceeds-open-stock", Basis.TOWS, finding)
    if plan.planned_catch:
        finding = f"{yields} before they fall to the lowest rate worth fishing."
        return Caution("quota-not-reached", Basis.TOWS, finding)
    asked = parse_catch_rate(options.min_catch_rate)
    asked_rate = asked.value / plan.kg_each if asked.weighed else asked.value
    finding = (
        f"No open square is worth fishing: the best gives {best_rate:.3g} {plan.unit} per minute, and "
        f"--min-catch-rate asks for {asked_rate:.3g}."
    )
    return Caution("no-cell-pays", Basis.PUBLIC, finding)


def _stock_on_excluded_ground(plan: Plan, cells: pd.DataFrame) -> Caution | None:
    share = cells.abundance[cells.excluded].sum() / plan.abundance.estimate
    if share < _WORTH_NAMING:
        return None
    finding = (
        f"{share:.0%} of the stock lies on excluded ground. It counts towards the allowable catch, so the open "
        "ground is fished harder than the target."
    )
    return Caution("stock-on-excluded-ground", Basis.TOWS, finding)


def _heavily_fished(plan: Plan, cells: pd.DataFrame) -> Caution | None:
    """A plan that continues a season needs no such caution, since the earlier catch counts against its target."""
    if "earlier_exploitation" not in cells or not plan.planned_catch or plan.target.caught:
        return None
    share = cells.planned_catch[cells.earlier_exploitation >= _HEAVILY_FISHED].sum() / plan.planned_catch
    if share < _MUCH_OF_THE_CATCH:
        return None
    finding = (
        f"{share:.0%} of the planned catch is from ground where the run's fleet had already taken "
        f"{_HEAVILY_FISHED:.0%} of the stock or more. The target applies to what is left."
    )
    return Caution("already-heavily-fished", Basis.TOWS, finding)


def _closed_for_small_animals(plan: Plan, cells: pd.DataFrame) -> Caution | None:
    if not cells.rich_in_small.any():
        return None
    closed = cells[cells.rich_in_small]
    finding = (
        f"{closed.area_km2.sum():,.0f} km² are kept closed for their small animals. They hold "
        f"{closed.small.sum() / cells.small.sum():.0%} of those, and "
        f"{closed.abundance.sum() / plan.abundance.estimate:.0%} of the exploitable ones, which count "
        "towards the allowable catch."
    )
    return Caution("closed-for-small-animals", Basis.PUBLIC, finding)


def _stock_beyond_data(plan: Plan, cells: pd.DataFrame) -> Caution | None:
    share = cells.abundance[cells.beyond_data].sum() / plan.abundance.estimate
    if share < _WORTH_NAMING:
        return None
    use = "may be planned" if plan.settings.open_beyond_data else "are not planned"
    finding = f"Squares beyond the data hold {share:.0%} of the stock, and {use}."
    return Caution("stock-beyond-data", Basis.TOWS, finding)
