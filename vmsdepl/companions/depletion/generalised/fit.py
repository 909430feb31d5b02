"""Fit an open population, and say whether the season determines it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.generalised import model
from vmsdepl.companions.depletion.generalised.checks import check_model, sensitivity
from vmsdepl.companions.depletion.generalised.profiles import QUANTITIES, RATES, Profiles, profile
from vmsdepl.companions.depletion.generalised.search import MIN_RESIDUAL_DF, Search
from vmsdepl.companions.depletion.generalised.series import (
    animal_weights,
    elapsed_periods,
    period_names,
    pulse_periods,
)
from vmsdepl.companions.depletion.leslie_delury import series_points
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.companions.depletion.result import NOT_IDENTIFIED, SLIGHT_DEPLETION, Depletion, slight_depletion
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NO_DEPLETION, NOT_ESTIMABLE, OK, Estimate, as_columns
from vmsdepl.core.formatting import number

WIDEST = 4.0  # upper limit over lower; beyond it, abundance is not identified
_WIDE = 2  # upper limit over lower; beyond it, abundance is only weakly identified
_NEGLIGIBLE = 1e-3  # a share of the stock, a mortality or a correlation this small counts as none
_EMPTIED = 0.01  # a smaller share of all the animals left at the end draws a caution
_MODELS_SHOWN = 12
_ERROR_NAMES = {power: name for name, power in model.ERRORS.items()}


def fit_open_season(series: pd.DataFrame, options: DepleteOptions) -> Depletion:
    """The generalised depletion model of one tidy series. With mean weights, abundance is in animals."""
    elapsed, notes = elapsed_periods(series)
    weight, more = animal_weights(series, elapsed, options)
    notes += more
    if weight is not None:
        series = series.assign(
            catch=series["catch"] / weight, other_removals=series["other_removals"] / weight
        )
    catch, removed = series["catch"].to_numpy(), (series["catch"] + series["other_removals"]).to_numpy()
    season = model.Season.of(elapsed, catch, series["effort"].to_numpy(), removed)
    points = series_points(series.assign(elapsed=elapsed)).drop(columns="unit_weight", errors="ignore")
    unfitted = Depletion(method="generalised", status=NOT_ESTIMABLE, total_catch=season.total, points=points)
    try:
        search = Search(season, options, pulse_periods(series, options.pulses))
    except InputError as error:
        if options.by is None:
            raise
        plain = "The date given for the arrival of new animals does not suit this season."
        problem = f"{error.problem[0].upper()}{error.problem[1:]}."
        return replace(
            unfitted,
            warnings=(Caution("pulse-misplaced", Basis.PUBLIC, problem, f"{error.remedy}.", plain=plain),),
        )
    if reason := _why_not_estimable(search):
        return replace(unfitted, warnings=(reason, *notes))
    ranked, names = search.run(), period_names(series)
    best, profiles = ranked[[0]], profile(search, ranked)
    found = _estimates(season, profiles)
    status, reasons = _status(search, best, found)
    present, jacobian = season.abundance(best.theta, best.starts)
    fitted = season.typical_catch * np.exp(season.log_catch(best.theta, present, jacobian)[0][0])
    points = points.assign(fitted=fitted / points["effort"])
    slots = [slot for slot in np.argsort(best.starts[0]) if best.starts[0, slot]]
    statistics = _statistics(search, best) | {
        "rival_models": profiles.rivals,
        "in_animals": weight is not None,
    }
    if status == OK:
        points = points.assign(abundance=present[0, season.rated] * found["n0"].estimate)
        statistics["sensitivity"] = sensitivity(search, best)
        reasons += _cautions(search, found, statistics["sensitivity"])
    else:  # the best of many equally good fits would be a plausible wrong number
        found = {name: Estimate(lower=one.lower, upper=one.upper) for name, one in found.items()}
    pulses = [
        {"period": names[row], "elapsed": elapsed[row], "searched": row not in search.given}
        | as_columns("recruits", found[f"pulse {slot}"])
        for slot, row in zip(slots, best.starts[0, slots], strict=True)
    ]
    diagnostics = check_model(search, best, names)
    n_total = found["n_total"]
    rate = season.total / n_total.estimate
    parts: dict[str, Any] = {
        name: found[name]
        for name in QUANTITIES
        if name not in RATES or found[name].lower != found[name].upper
    }
    if weight is not None:
        parts |= {"n0_numbers": found["n0"], "n0_weight": found["n0"].scaled(weight[0])}
    return replace(
        unfitted,
        status=status,
        warnings=(*reasons, *notes),
        exploitation=Estimate(
            rate,
            rate * n_total.se / n_total.estimate,
            season.total / n_total.upper,
            min(season.total / n_total.lower, 1),
        ),
        statistics=statistics,
        points=points,
        diagnostics=diagnostics,
        pulses=pd.DataFrame(
            pulses, columns=["period", "elapsed", "searched", *as_columns("recruits", Estimate())]
        ),
        models=_models(search, ranked, names),
        **parts,
    )


def _estimates(season: model.Season, profiles: Profiles) -> dict[str, Estimate]:
    """Each profiled quantity, in the user's units."""
    half_period_mortality = math.exp(profiles.value[RATES.index("natural_mortality")] / season.periods / 2)
    units = (
        half_period_mortality * season.typical_catch / season.typical_effort / season.total,
        1 / season.periods,
        1,
        1,
    )
    names = [*QUANTITIES, *(f"pulse {slot}" for slot in range(len(profiles.value) - len(QUANTITIES)))]
    rows = zip(names, profiles.value, profiles.se, profiles.lower, profiles.upper, strict=True)

    def abundance(share: float) -> float:
        """X, from its profiled form ``share = removals / (removals + X)``."""
        return season.total * max(1 / share - 1, 0) if share > _NEGLIGIBLE else math.inf

    found = {}
    for place, (name, value, se, lower, upper) in enumerate(rows):
        if name in RATES:
            found[name] = Estimate(value, se or math.nan, lower, upper).scaled(units[place])
        else:
            error = season.total * se / value**2 if se and value > _NEGLIGIBLE else math.nan
            found[name] = Estimate(
                abundance(value), error, min(abundance(upper), season.total / _NEGLIGIBLE), abundance(lower)
            )
    return found


def _why_not_estimable(search: Search) -> Caution | None:
    season, options = search.season, search.options
    if (short := MIN_RESIDUAL_DF - search.residual_df(search.simplest)[0]) > 0:
        return Caution(
            "too-few-periods",
            Basis.PUBLIC,
            f"This model takes {len(season.rated) + short} periods with effort, and there are {len(season.rated)}.",
            "For a short, closed series, use leslie or ml.",
            plain="The season has too few periods to estimate the stock in this way.",
        )
    if np.count_nonzero(season.catch) < MIN_RESIDUAL_DF:
        return Caution(
            "too-few-catches",
            Basis.PUBLIC,
            f"Fewer than {MIN_RESIDUAL_DF} periods caught anything, which cannot show the course of a season.",
            "For a closed population, use ml.",
        )
    if options.errors == "lognormal" and not season.catch.all():
        return Caution(
            "zero-catches",
            Basis.PUBLIC,
            "Lognormal errors cannot give a period with effort and no catch.",
            "Give --errors square-root.",
            plain="Some periods caught nothing, which the chosen method cannot handle.",
        )
    if (options.natural_mortality or 0) * season.periods > model.MAX_MORTALITY:
        return Caution(
            "mortality-too-high",
            Basis.PUBLIC,
            f"At that natural mortality next to no animal would last these {season.periods:.0f} periods.",
            "Give --natural-mortality for one period: for weeks, the yearly rate over 52.",
        )
    return None


def _status(search: Search, best: model.Models, found: dict[str, Estimate]) -> tuple[str, list[Caution]]:
    """The season determines abundance if the intervals of N0 and of N0 plus recruits are both narrow enough."""
    n0, theta = found["n0"], best.theta[0]
    if all(one.upper <= WIDEST * one.lower and one.upper < math.inf for one in (n0, found["n_total"])):
        return OK, []
    if math.isinf(n0.estimate) and theta[model.MORTALITY] < _NEGLIGIBLE:
        return NO_DEPLETION, [
            Caution(
                "no-depletion",
                Basis.PUBLIC,
                "Even with pulses of recruits allowed for, the catch rate does not fall as animals are removed, so "
                "abundance has only a lower limit. Too few were taken, recruits came steadily, or catchability rose.",
                plain="Catches did not fall as the season went on, so the size of the stock cannot be worked out.",
            )
        ]
    fitted = {"--natural-mortality": model.MORTALITY, "--abundance-power": model.ABUNDANCE_POWER}
    could_be_given = [name for name, place in fitted.items() if best.free[0, place]]
    could_be_given += ["--pulses"] if search.most_pulses else []
    most = f"to {number(n0.upper)}" if n0.upper < math.inf else "upward"
    return NOT_IDENTIFIED, [
        Caution(
            "not-identified",
            Basis.PUBLIC,
            f"The season does not determine abundance: N0 from {number(n0.lower)} {most} fits it about equally well, "
            "with other values of mortality, recruitment or catchability.",
            f"If other studies give {' or '.join(could_be_given)}, supply that."
            if could_be_given
            else "Rely on the limits only.",
        )
    ]


def _cautions(search: Search, found: dict[str, Estimate], changed: pd.DataFrame) -> list[Caution]:
    """For an identified fit. ``changed`` has N0 under other values of what was held fixed."""
    cautions, n0 = [], found["n0"]
    if n0.upper > _WIDE * n0.lower:
        cautions.append(
            Caution(
                "weakly-identified",
                Basis.PUBLIC,
                f"The upper limit of N0 is {n0.upper / n0.lower:.1f} times the lower. Seasons that only just "
                "determine it tend to be those in which chance made it look small.",
                "Rely on the interval.",
            )
        )
    moved = changed[~changed["n0"].between(n0.lower, n0.upper)]
    if len(moved):
        each = (
            f"{number(row.n0)} if {row.setting.replace('_', ' ')} is {row.value:.3g}"
            for row in moved.itertuples()
        )
        cautions.append(
            Caution(
                "rests-on-fixed-values",
                Basis.PUBLIC,
                f"The interval takes the values held fixed as exact. N0 would lie outside it: {'; '.join(each)}.",
            )
        )
    if search.season.total < SLIGHT_DEPLETION * found["n_total"].estimate:
        cautions.append(slight_depletion(search.season.total / found["n_total"].estimate))
    if found["n_end"].estimate < _EMPTIED * found["n_total"].estimate:
        cautions.append(
            Caution(
                "stock-emptied",
                Basis.PUBLIC,
                "The fit leaves next to no animal at the end. If some are known to have survived, the late fall in "
                "catch rate had another cause and N0 is too low.",
            )
        )
    return cautions


def _statistics(search: Search, best: model.Models) -> dict[str, Any]:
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


def _models(search: Search, ranked: model.Models, names: list[str]) -> pd.DataFrame:
    """The best variants, and the best with each number of pulses."""
    optional = [model.SERIAL, model.STEADY]
    # A variant whose optional term was fitted as zero only repeats a simpler one.
    redundant = (ranked.free[:, optional] & (ranked.theta[:, optional] < _NEGLIGIBLE)).any(axis=1)
    rows = np.union1d(
        np.flatnonzero(~redundant)[:_MODELS_SHOWN], np.unique(search.searched(ranked), return_index=True)[1]
    )
    models, season = ranked[rows], search.season
    share, criterion = models.theta[:, model.SHARE], search.criterion(models)
    n0 = np.where(share > _NEGLIGIBLE, season.total / np.maximum(share, _NEGLIGIBLE), math.inf)
    recruits = models.theta[:, model.STEADY :].sum(axis=1)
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
