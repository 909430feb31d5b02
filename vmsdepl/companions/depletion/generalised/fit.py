"""Fit an open population, and say whether the season determines it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.generalised import cautions, model
from vmsdepl.companions.depletion.generalised.diagnostics import diagnose, sensitivity
from vmsdepl.companions.depletion.generalised.model import NEGLIGIBLE
from vmsdepl.companions.depletion.generalised.profiles import QUANTITIES, RATES, Profiles, profile
from vmsdepl.companions.depletion.generalised.search import VariantSearch
from vmsdepl.companions.depletion.generalised.series import (
    animal_weights,
    elapsed_periods,
    period_names,
    pulse_periods,
)
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.companions.depletion.result import Depletion
from vmsdepl.companions.depletion.series import series_points
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, Estimate, as_columns
from vmsdepl.stats.regression import Floats

_MODELS_SHOWN = 12  # of the best variants, in the result's table
_ERROR_NAMES = {power: name for name, power in model.ERRORS.items()}


def fit_open_season(series: pd.DataFrame, options: DepleteOptions) -> Depletion:
    """The generalised depletion model of one tidy series. With mean weights, abundance is in animals."""
    elapsed, about_periods = elapsed_periods(series)
    weight, about_weights = animal_weights(series, elapsed, options)
    counted = series.assign(elapsed=elapsed)
    if weight is not None:
        counted = counted.assign(
            catch=series["catch"] / weight, other_removals=series["other_removals"] / weight
        )
    catch, effort, other = (counted[name].to_numpy() for name in ("catch", "effort", "other_removals"))
    season = model.ScaledSeason.of(elapsed, catch, effort, catch + other)
    points = series_points(counted).drop(columns="unit_weight", errors="ignore")
    unfitted = Depletion(method="generalised", status=NOT_ESTIMABLE, total_catch=season.total, points=points)
    try:
        search = VariantSearch(season, options, pulse_periods(series, options.pulses))
    except InputError as error:
        if options.by is None:
            raise
        # Among several seasons, a date that does not suit one must not stop the others.
        finding = f"{error.problem[0].upper()}{error.problem[1:]}."
        return replace(
            unfitted, warnings=(Caution("pulse-misplaced", Basis.PUBLIC, finding, f"{error.remedy}."),)
        )
    if reason := cautions.why_not_estimable(search):
        return replace(unfitted, warnings=(reason, *about_periods, *about_weights))
    fit = _best_fit(search, points, period_names(series), elapsed)
    return replace(
        fit,
        warnings=(*fit.warnings, *about_periods, *about_weights),
        statistics={**fit.statistics, "in_animals": weight is not None},
        n0_numbers=None if weight is None else fit.n0,
        n0_weight=None if weight is None else fit.n0.scaled(weight[0]),
    )


def _best_fit(search: VariantSearch, points: pd.DataFrame, names: list[str], elapsed: Floats) -> Depletion:
    """The result of the best variant, with intervals that take in its rivals.

    ``points`` has the periods with effort. ``names`` and ``elapsed`` are those of all the periods.
    """
    season, ranked = search.season, search.run()
    best, profiles = ranked.first(), profile(search, ranked)
    estimates = _estimates(season, profiles)
    status, warnings = cautions.status_of(search, best, estimates)
    present, jacobian = season.abundance(best.theta, best.starts)
    log_catch, _ = season.log_catch(best.theta, present, jacobian)
    fitted = points.assign(fitted=season.typical_catch * np.exp(log_catch[0]) / points["effort"])
    statistics = _statistics(search, best) | {"rival_models": profiles.rivals}
    if status == OK:
        fitted["abundance"] = present[0, season.rated] * estimates["n0"].estimate
        statistics["sensitivity"] = sensitivity(search, best)
        warnings += cautions.about_fit(search, estimates, statistics["sensitivity"])
    else:  # the best of many equally good fits would be a plausible wrong number
        estimates = {
            name: Estimate(lower=value.lower, upper=value.upper) for name, value in estimates.items()
        }
    held_fixed = [name for name in RATES if estimates[name].lower == estimates[name].upper]
    reported: dict[str, Any] = {name: estimates[name] for name in QUANTITIES if name not in held_fixed}
    return Depletion(
        method="generalised",
        status=status,
        warnings=tuple(warnings),
        total_catch=season.total,
        exploitation=_exploitation(season.total, estimates["n_total"]),
        statistics=statistics,
        points=fitted,
        diagnostics=diagnose(search, best, names),
        pulses=_pulses(search, best, estimates, names, elapsed),
        models=_models(search, ranked, names),
        **reported,
    )


def _estimates(season: model.ScaledSeason, profiles: Profiles) -> dict[str, Estimate]:
    """Each profiled quantity in the user's units, and each pulse under a name such as "pulse 0", by its slot."""
    mortality_per_period = profiles.value[RATES.index("natural_mortality")] / season.periods
    to_user_units = {
        "q": math.exp(mortality_per_period / 2) * season.typical_catch / season.typical_effort / season.total,
        "natural_mortality": 1 / season.periods,
    }

    def abundance(share: float) -> float:
        """X, from its profiled form ``share = removals / (removals + X)``."""
        return season.total * max(1 / share - 1, 0) if share > NEGLIGIBLE else math.inf

    names = [*QUANTITIES, *(f"pulse {slot}" for slot in range(len(profiles.value) - len(QUANTITIES)))]
    rows = zip(names, profiles.value, profiles.se, profiles.lower, profiles.upper, strict=True)
    estimates = {}
    for name, value, se, lower, upper in rows:
        if name in RATES:
            estimates[name] = Estimate(value, se or math.nan, lower, upper).scaled(to_user_units.get(name, 1))
        else:  # a larger share is a smaller abundance, so the limits change places
            abundance_se = season.total * se / value**2 if se and value > NEGLIGIBLE else math.nan
            fewest = min(abundance(upper), season.total / NEGLIGIBLE)
            estimates[name] = Estimate(abundance(value), abundance_se, fewest, abundance(lower))
    return estimates


def _exploitation(total_catch: float, n_total: Estimate) -> Estimate:
    """The share of N0 and the recruits that was caught."""
    rate = total_catch / n_total.estimate
    se = rate * n_total.se / n_total.estimate
    return Estimate(rate, se, total_catch / n_total.upper, min(total_catch / n_total.lower, 1))


def _pulses(
    search: VariantSearch,
    best: model.Models,
    estimates: dict[str, Estimate],
    names: list[str],
    elapsed: Floats,
) -> pd.DataFrame:
    """A row for each pulse of the best variant, in order of time."""
    starts = best.starts[0]
    rows = [
        {"period": names[start], "elapsed": elapsed[start], "searched": start not in search.given}
        | as_columns("recruits", estimates[f"pulse {slot}"])
        for start, slot in sorted(zip(starts, range(len(starts)), strict=True))
        if start
    ]
    return pd.DataFrame(rows, columns=["period", "elapsed", "searched", *as_columns("recruits", Estimate())])


def _statistics(search: VariantSearch, best: model.Models) -> dict[str, Any]:
    """The best variant's own figures, with ``k`` of the catch equation back in the user's units."""
    season, theta = search.season, best.theta[0]
    log_k = theta[model.LEVEL] + math.log(season.typical_catch) + theta[model.MORTALITY] / season.periods / 2
    log_k -= theta[model.EFFORT_POWER] * math.log(season.typical_effort)
    return {
        "periods": len(season.rated),
        "df": int(search.residual_df(best)[0]),
        "errors": _ERROR_NAMES[best.errors[0]],
        "sigma": math.sqrt(best.squares[0] / search.residual_df(best)[0]),
        "serial_correlation": theta[model.SERIAL],
        "steady_recruits": bool(best.free[0, model.STEADY]),
        "k": math.exp(log_k) * (theta[model.SHARE] / season.total) ** theta[model.ABUNDANCE_POWER],
        "log_likelihood": -season.deviance(best.squares)[0] / 2,
        "aic": search.criterion(best)[0],
    }


def _models(search: VariantSearch, ranked: model.Models, names: list[str]) -> pd.DataFrame:
    """A row for each of the best variants, and for the best with each number of pulses."""
    optional = [model.SERIAL, model.STEADY]
    # A variant whose optional term was fitted as zero only repeats a simpler one.
    redundant = (ranked.free[:, optional] & (ranked.theta[:, optional] < NEGLIGIBLE)).any(axis=1)
    _, best_by_pulses = np.unique(search.searched(ranked), return_index=True)
    models, season = (
        ranked[np.union1d(np.flatnonzero(~redundant)[:_MODELS_SHOWN], best_by_pulses)],
        search.season,
    )
    share, criterion = models.theta[:, model.SHARE], search.criterion(models)
    n0 = np.where(share > NEGLIGIBLE, season.total / np.maximum(share, NEGLIGIBLE), math.inf)
    recruits = models.theta[:, model.STEADY :].sum(axis=1)  # over N0
    return pd.DataFrame(
        {
            "pulses": [
                ", ".join(names[row] for row in sorted(starts) if row) or "none" for starts in models.starts
            ],
            "steady_recruits": models.free[:, model.STEADY],
            "errors": [_ERROR_NAMES[power] for power in models.errors],
            "natural_mortality": models.theta[:, model.MORTALITY] / season.periods,
            "effort_power": models.theta[:, model.EFFORT_POWER],
            "abundance_power": models.theta[:, model.ABUNDANCE_POWER],
            "serial_correlation": models.theta[:, model.SERIAL],
            "n0": n0,
            "recruits": np.where(recruits > 0, n0, 0) * recruits,
            "parameters": len(season.rated) - search.residual_df(models) + 1,
            "log_likelihood": -season.deviance(models.squares) / 2,
            "delta_aic": criterion - criterion[0],
        }
    )
