"""Abundance from the fall in catch rate as a population is fished."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.censored_leslie import fit_season
from vmsdepl.companions.depletion.conclusion import season_total
from vmsdepl.companions.depletion.daily_records import prepare_records
from vmsdepl.companions.depletion.diagnostics import MIN_PERIODS, diagnose
from vmsdepl.companions.depletion.generalised.fit import fit_open_season
from vmsdepl.companions.depletion.leslie_delury import delury, leslie
from vmsdepl.companions.depletion.likelihood import carle_strub, maximum_likelihood
from vmsdepl.companions.depletion.options import UNDER_A_LIMIT, DepleteOptions
from vmsdepl.companions.depletion.result import RESULT_NAMES, Depletion, Depletions
from vmsdepl.companions.depletion.series import skips_a_pass, tidy_series, total_removed
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import ABOVE_ONE, NOT_ESTIMABLE, OK, Estimate
from vmsdepl.core.groups import checked_groups
from vmsdepl.io.frame_checks import column, labels

CHECKS = (*READING_CHECKS, "one-series", "model-fits", "method-suits")
_TOTAL_MARGIN = 1.001  # a stated total may be this many times the rows' sum, as when it is rounded
_HEAVY_PASS = 0.1  # q times a period's effort; above it, tows in lanes and tows at random differ noticeably
_SKIPPED_PERIOD = Caution(
    "skipped-period",
    Basis.PUBLIC,
    "The periods skip a number.",
    "If that one was fished and caught nothing, add it as a 0.",
)


def fit_depletion(data: pd.DataFrame, options: DepleteOptions) -> Depletion | Depletions:
    """The estimator behind :func:`vmsdepl.deplete`, which gives the equations."""
    column(data, "cpue" if options.method in UNDER_A_LIMIT and "cpue" in data else "catch")
    if data.empty:
        raise InputError("there are no rows to fit", "Check the file")
    rows = data.reset_index(drop=True)
    if options.method in UNDER_A_LIMIT:
        rows = prepare_records(rows, options)
    by = "season" if options.season_start else options.by
    if by is None:
        return _fit(rows, options)
    if by in RESULT_NAMES:
        raise InputError(f"the results have their own {by!r}", "Rename the column given to --by")
    groups = rows.groupby(labels(rows, by), sort=False, observed=True)
    if options.total_catch is not None and len(groups) > 1:
        raise InputError("one --total-catch cannot serve several series", "Give a total_catch column instead")
    fits = {name: _fit(group, options) for name, group in groups}
    status = OK if any(fit.estimated for fit in fits.values()) else NOT_ESTIMABLE
    return Depletions(by=by, fits=fits, status=status)


def with_checks(result: Depletion | Depletions, accept: Sequence[str]) -> Depletion | Depletions:
    """The result with its named checks, once it has its readers' cautions. Many series sum up theirs by kind."""

    def checked(fit: Depletion) -> Depletion:
        too_short = {"model-fits": f"Testing the model takes {MIN_PERIODS} periods that scatter about it."}
        untested = too_short if fit.diagnostics.empty else {}
        return fit.checked(CHECKS, accept, headline=fit.n0, untested=untested)

    if isinstance(result, Depletion):
        return checked(result)
    fits, warnings = checked_groups(result.fits, result.by, result.warnings, checked)
    testable = any(len(fit.diagnostics) for fit in fits.values())
    untested = {} if testable else {"model-fits": "No series is long enough to test the model."}
    return replace(result, fits=fits, warnings=warnings).checked(CHECKS, accept, untested=untested)


def _fit(data: pd.DataFrame, options: DepleteOptions) -> Depletion:
    """One series or season, with its abundance in animals and its efficiency if the settings allow."""
    fit = fit_season(data, options) if options.method in UNDER_A_LIMIT else _fit_series(data, options)
    if options.numbers_per_unit:
        fit = replace(fit, n0_numbers=fit.n0.scaled(options.numbers_per_unit))
    if options.area and options.swept_area:
        fit = _with_efficiency(fit, options.area / options.swept_area)
    return fit


def _fit_series(data: pd.DataFrame, options: DepleteOptions) -> Depletion:
    """One series of catch and effort, by any method that has no catch limit."""
    series = tidy_series(data)
    total, about_total = season_total(data, options, total_removed(series))
    if options.unreported:
        series[["catch", "effort", "other_removals"]] /= 1 - options.unreported
    if reason := _why_not_estimable(series):
        return Depletion(method=options.method, status=NOT_ESTIMABLE, warnings=(reason,), total_catch=total)
    fit = _estimate(series, total, options)
    warnings: list[str] = [*about_total]
    if "effort" not in data and skips_a_pass(series):
        warnings.append(_SKIPPED_PERIOD)
    warnings += [*fit.warnings, *filter(None, fit.diagnostics.get("finding", ()))]
    if without_rate := np.count_nonzero(series["catch"][series["effort"] == 0]):
        finding = f"Periods with catch but no effort ({without_rate}) count as removals and give no rate."
        warnings.append(Caution("periods-without-effort", Basis.PUBLIC, finding))
    return replace(fit, warnings=tuple(warnings))


def _why_not_estimable(series: pd.DataFrame) -> Caution | None:
    """Why no method could fit the series, or None."""
    catch_with_effort = series["catch"][series["effort"] > 0]
    if len(catch_with_effort) < 2:
        return Caution(
            "too-few-periods", Basis.PUBLIC, "A fall in catch rate takes at least two periods with effort."
        )
    if not catch_with_effort.any():
        finding = "Nothing was caught, so the series says nothing about abundance or catchability."
        return Caution("no-catch", Basis.PUBLIC, finding)
    return None


def _estimate(series: pd.DataFrame, total_catch: float, options: DepleteOptions) -> Depletion:
    """The fit by the chosen method, with its diagnostics."""
    if options.method == "generalised":
        if total_catch > _TOTAL_MARGIN * total_removed(series):
            raise InputError(
                "total_catch exceeds the rows' catch", "Give the rest by period, as other_removals"
            )
        return fit_open_season(series, options)
    if options.method == "leslie":
        fit = leslie(series, total_catch, ricker=options.ricker)
    elif options.method == "delury":
        fit = delury(series, total_catch, ricker=options.ricker)
    elif options.method == "ml":
        fit = maximum_likelihood(series, total_catch)
    else:
        fit = carle_strub(series, total_catch)
    return replace(fit, diagnostics=diagnose(fit.points))


def _with_efficiency(fit: Depletion, effort_per_coverage: float) -> Depletion:
    """The fit with ``efficiency = q × effort_per_coverage``, the effort that sweeps the whole ground once."""
    if fit.status != OK or math.isnan(fit.q.estimate):
        return replace(fit, efficiency=Estimate())
    # Carle and Strub's q is for a whole pass, and every other for one unit of effort.
    effort_of_q = fit.points["effort"].iloc[0] if fit.method == "carle-strub" else 1
    efficiency, status, warnings = fit.q.scaled(effort_per_coverage / effort_of_q), OK, list(fit.warnings)
    if efficiency.estimate > 1:
        status = ABOVE_ONE
        warnings.append(
            Caution(
                "efficiency-above-one",
                Basis.PUBLIC,
                "The efficiency is over 100%.",
                "Check --swept-area, or less ground was fished than --area.",
                plain="The gear seems to catch more than lies in its path, so an area that was given "
                "is probably wrong.",
            )
        )
    elif fit.method in ("delury", "ml") and fit.q.estimate * fit.points["effort"].median() > _HEAVY_PASS:
        warnings.append(
            Caution(
                "random-tows-assumed",
                Basis.PUBLIC,
                "This efficiency supposes that tows cross at random. If each pass covered the ground in "
                "lanes, it is too high.",
                "Use leslie, or pool the passes with removals.",
            )
        )
    return replace(fit, efficiency=efficiency, status=status, warnings=tuple(warnings))
