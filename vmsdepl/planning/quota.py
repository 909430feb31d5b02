"""The allowable catch of a stock, the risk in a quota, and how both move with the assumptions."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import critical_value
from vmsdepl.core.formatting import amount
from vmsdepl.core.options import flag
from vmsdepl.core.units import KG
from vmsdepl.expansion.weight_at_size import WHOLE
from vmsdepl.planning.options import Catch, PlanOptions, parse_catch, parse_catch_rate
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock import Stock
from vmsdepl.planning.target import Target, incidental_deaths
from vmsdepl.stats.lognormal_error import LogError

_USUAL_EFFICIENCIES = (0.1, 0.16, 0.25, 0.4, 0.5, 0.6, 0.8)  # 16% to 40% were argued over on Georges Bank
_RISKS = (0.05, 0.1, 0.25, 0.5)  # the chances of exceeding the target for which a quota is tabulated
_WHOLE_WEIGHTS = Caution(
    "whole-weights",
    Basis.PUBLIC,
    "The stock's weights are whole weights, and so is any quota or catch rate in weight. A quota of "
    "meats would take many times the share shown.",
    "For meats give --meat-yield or --meat-weight; if the survey weighed meats, --catch-weights meat.",
)
_ONLY_LANDINGS_DIE = Caution(
    "only-landings-die",
    Basis.PUBLIC,
    "Animals that are discarded or struck by the gear are taken to survive.",
    "Give --discard-mortality and --incidental-mortality.",
)


def with_quota(plan: Plan, stock: Stock) -> Plan:
    """The plan with its stock, allowable catch, quota and risk, and the tables of how those might differ."""
    options, kg_each = plan.settings, stock.kg_each or math.nan
    _refuse_other_units(options, stock)
    kg_error = stock.kg_error or stock.error
    error = kg_error if options.is_in_weight(kg_each) else stock.error  # that by which the quota is judged
    abundance, biomass = stock.error.around(stock.abundance), kg_error.around(stock.abundance * kg_each)
    target = _target(options, stock.efficiency.estimate, stock.discards, stock.caught)
    if options.quota:
        quota = _in_stock_unit(parse_catch(options.quota), "quota", stock)
    else:
        quota = float(target.allowable(stock.abundance))
    return replace(
        plan,
        abundance=abundance,
        biomass_kg=biomass,
        allowable_catch=target.allowable_from(abundance),
        allowable_catch_kg=target.with_caught(stock.caught * kg_each).allowable_from(biomass),
        quota_exploitation=target.exploitation_from(quota, error.around(stock.abundance)),
        area_km2=stock.area_km2,
        kg_each=kg_each,
        caught=stock.caught or math.nan,
        caught_kg=(stock.caught or math.nan) * kg_each,
        deaths_per_catch=target.deaths_per_catch if _counts_other_deaths(options) else math.nan,
        shared_cv=_shared_cv(stock, error),
        quota=quota,
        quota_kg=quota * kg_each,
        chance_over_target=float(error.chance_below(target.stock_needed(quota, stock.abundance))),
        by_efficiency=_by_efficiency(stock, error, options, target),
        by_risk=_by_risk(stock, error, target),
        by_opening_date=_by_opening_date(stock, options),
        warnings=(*plan.warnings, *_cautions(stock, options)),
    )


def _target(options: PlanOptions, efficiency: float, discards: float, caught: float = 0.0) -> Target:
    """The target, with ``1 + i (1 − E) / E + d × discards`` deaths for each animal landed.

    i and d are the incidental and discard mortalities, E is the fleet's efficiency, and ``discards`` is the
    undersized catch for each unit landed.
    """
    incidental = incidental_deaths(
        options.fleet_efficiency or efficiency, options.incidental_mortality or 0.0
    )
    deaths = 1 + incidental + (options.discard_mortality or 0.0) * discards
    return Target(options.target_exploitation, deaths, caught)


def _counts_other_deaths(options: PlanOptions) -> bool:
    return options.discard_mortality is not None or options.incidental_mortality is not None


def _shared_cv(stock: Stock, error: LogError) -> float:
    """The part of the stock's CV that all its squares share: ``sqrt(CV² − Σ relative_variance)``."""
    parts = stock.cells if stock.strata is None else stock.strata
    variance_of_parts = 0 if parts is None else parts.relative_variance.sum()
    return math.sqrt(max(error.cv**2 - variance_of_parts, 0))


def _refuse_other_units(options: PlanOptions, stock: Stock) -> None:
    """Refuse a catch rate or trip limit that cannot be turned into the stock's unit."""
    if options.min_catch_rate:
        _in_stock_unit(parse_catch_rate(options.min_catch_rate), "min_catch_rate", stock)
    if options.trip_limit:
        _in_stock_unit(parse_catch(options.trip_limit), "trip_limit", stock)


def _in_stock_unit(catch: Catch, setting: str, stock: Stock) -> float:
    """The catch that a ``setting`` gives, in the unit of the stock."""
    kg_each = stock.kg_each or math.nan
    if stock.unit == KG and not catch.weighed:
        problem = f"the {stock.source} is in weight, and {flag(setting)} counts animals"
        raise InputError(problem, "Give it as a weight")
    if catch.weighed and math.isnan(kg_each):
        remedy = "Give --meat-weight"
        if stock.unit_assumed:
            remedy += ", or --catch-unit if the run's catches are weights"
        raise InputError(f"{flag(setting)} is a weight, and the stock is in {stock.unit}", remedy)
    return catch.value / kg_each if catch.weighed else catch.value


def _cautions(stock: Stock, options: PlanOptions) -> list[Caution]:
    cautions = []
    for setting, text in (("quota", options.quota), ("trip_limit", options.trip_limit)):
        if text and not parse_catch(text).weighed:
            cautions.append(_read_as_animals(parse_catch(text).value, setting, stock))
    if stock.weight_basis == WHOLE:
        cautions.append(_WHOLE_WEIGHTS)
    if options.min_size and not _counts_other_deaths(options):
        cautions.append(_ONLY_LANDINGS_DIE)
    return cautions


def _read_as_animals(count: float, setting: str, stock: Stock) -> Caution:
    read_as = f"The {setting.replace('_', ' ')} has no unit, so it was read as {count:,.0f} {stock.unit}"
    finding = f"{read_as}."
    if stock.kg_each:
        finding = f"{read_as}, which weigh {amount(count * stock.kg_each, KG)}. Was a weight meant?"
    remedy = f"For a weight, add its unit, as in {flag(setting)} {count:.10g}kg."
    return Caution(
        f"{setting.replace('_', '-')}-read-as-animals", Basis.PUBLIC, finding, remedy, plain=finding
    )


def _by_efficiency(stock: Stock, error: LogError, options: PlanOptions, target: Target) -> pd.DataFrame:
    """The quota that each assumed efficiency would set, and what it would do to the stock as estimated."""
    estimated = stock.efficiency.estimate
    asked_for = options.assumed_efficiencies or _USUAL_EFFICIENCIES
    assumed = np.unique([estimated, *(other for other in asked_for if not math.isclose(other, estimated))])
    abundance = np.array([stock.abundance_at(efficiency) for efficiency in assumed])
    allowable = np.array(
        [
            _target(options, efficiency, stock.discards, stock.caught).allowable(size)
            for efficiency, size in zip(assumed, abundance, strict=True)
        ]
    )
    columns = {
        "assumed_efficiency": assumed,
        "abundance": abundance,
        "allowable_catch": allowable,
        "allowable_catch_kg": allowable * (stock.kg_each or math.nan),
        "exploitation": target.exploitation_by(allowable, stock.abundance),
        "chance_over_target": error.chance_below(target.stock_needed(allowable, stock.abundance)),
    }
    return pd.DataFrame(columns)


def _by_risk(stock: Stock, error: LogError, target: Target) -> pd.DataFrame:
    """The allowable catch at each of the lower quantiles of the stock.

    The quantile at a risk p is ``N exp(b Φ⁻¹(p) / z)``, where b is the distance on the log scale from the estimate N
    down to its 95% limit, and z is the normal critical value.
    """
    quantiles = stock.abundance * np.exp(special.ndtri(_RISKS) / critical_value() * error.below)
    quota = target.allowable(quantiles)
    return pd.DataFrame(
        {"chance_over_target": _RISKS, "quota": quota, "quota_kg": quota * (stock.kg_each or math.nan)}
    )


def _by_opening_date(stock: Stock, options: PlanOptions) -> pd.DataFrame:
    """The allowable catch of other dates, and its ``change`` from that of the opening date."""
    if stock.by_opening_date is None:
        return pd.DataFrame()
    stocks, efficiency = stock.by_opening_date, stock.efficiency.estimate
    share = np.array([_target(options, efficiency, discards).landed_share for discards in stocks.discards])
    dates = stocks.assign(
        allowable_catch=share * stocks.abundance, allowable_catch_kg=share * stocks.biomass_kg
    )
    catch = dates.allowable_catch_kg if stock.kg_each else dates.allowable_catch
    change = catch / catch[dates.opening_date == options.opening_date].iloc[0] - 1
    return dates.drop(columns="discards").assign(change=change)
