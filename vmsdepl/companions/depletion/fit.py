"""Abundance from the fall in catch rate as a population is fished."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.censored_leslie import fit_season
from vmsdepl.companions.depletion.daily_records import prepare
from vmsdepl.companions.depletion.diagnostics import MIN_PERIODS, diagnose
from vmsdepl.companions.depletion.generalised.fit import fit_open_season
from vmsdepl.companions.depletion.leslie_delury import delury, leslie
from vmsdepl.companions.depletion.likelihood import carle_strub, maximum_likelihood
from vmsdepl.companions.depletion.options import UNDER_A_LIMIT, DepleteOptions
from vmsdepl.companions.depletion.result import RESULT_NAMES, Depletion, Depletions, season_total
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import ABOVE_ONE, NOT_ESTIMABLE, OK, Estimate
from vmsdepl.core.groups import checked_groups
from vmsdepl.io.frame_checks import amounts, column, labels, refuse

CHECKS = (*READING_CHECKS, "one-series", "model-fits", "method-suits")
_TOTAL_MARGIN = 1.001  # a stated total may be this many times the rows' sum, as when it is rounded
_HEAVY_PASS = 0.1  # q times a period's effort; above it, tows in lanes and tows at random differ noticeably


def fit_depletion(data: pd.DataFrame, options: DepleteOptions) -> Depletion | Depletions:
    """The estimator behind :func:`vmsdepl.deplete`, which gives the equations."""
    column(data, "cpue" if options.method in UNDER_A_LIMIT and "cpue" in data else "catch")
    if data.empty:
        raise InputError("there are no rows to fit", "Check the file")
    data = data.reset_index(drop=True)
    if options.method in UNDER_A_LIMIT:
        data, options = prepare(data, options)
    if options.by is None:
        return _fit(data, options)
    if options.by in RESULT_NAMES:
        raise InputError(f"the results have their own {options.by!r}", "Rename the column given to --by")
    groups = data.groupby(labels(data, options.by), sort=False, observed=True)
    if options.total_catch is not None and len(groups) > 1:
        raise InputError("one --total-catch cannot serve several series", "Give a total_catch column instead")
    fits = {name: _fit(group, options) for name, group in groups}
    status = OK if any(fit.estimated for fit in fits.values()) else NOT_ESTIMABLE
    return Depletions(by=options.by, fits=fits, status=status)


def with_checks(result: Depletion | Depletions, accept: Sequence[str]) -> Depletion | Depletions:
    """A fit that has its readers' cautions, with its checks. Those of many series are summed up by kind."""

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


def tidy_series(data: pd.DataFrame) -> pd.DataFrame:
    """Checked ``period, catch, effort, other_removals`` in order of time. Blank effort becomes zero."""
    has_effort = "effort" in data and data["effort"].notna().any()
    columns = {
        "period": np.arange(1, len(data) + 1),
        "catch": amounts(data, "catch").to_numpy(),
        "effort": amounts(data, "effort", default=0).to_numpy() if has_effort else np.ones(len(data)),
        "other_removals": amounts(data, "other_removals", default=0).to_numpy(),
    }
    for name in ("mean_weight", "mean_size", "unit_weight"):
        if name in data:
            columns[name] = amounts(data, name, default=0).replace(0, math.nan).to_numpy()
    order = next((name for name in ("period", "date") if name in data), None)
    if order is None:
        return pd.DataFrame(columns)
    remedy = "If the table holds several series, name their column with --by; otherwise add the rows up"
    clock = "elapsed" if "elapsed" in data else order  # the reader adds it where labels do not sort
    refuse(data, labels(data, clock).duplicated(), order, f"this {order} occurs twice in one series", remedy)
    if clock != order:
        columns[clock] = data[clock].to_numpy()
    series = pd.DataFrame({**columns, "period": data[order].array})
    return series.sort_values("period" if clock == order else clock, ignore_index=True)


def skips_a_pass(series: pd.DataFrame) -> bool:
    """Whether numbered periods leave a gap, as when a database holds no row for an empty pass."""
    if series["period"].dtype.kind not in "iuf":
        return False
    steps = np.diff(series.get("elapsed", series["period"]))
    return bool((steps == 1).any() and (steps > 1).any())


def _fit(data: pd.DataFrame, options: DepleteOptions) -> Depletion:
    fit = fit_season(data, options) if options.method in UNDER_A_LIMIT else _fit_series(data, options)
    if options.numbers_per_unit:
        fit = replace(fit, n0_numbers=fit.n0.scaled(options.numbers_per_unit))
    if options.area and options.swept_area:
        fit = _with_efficiency(fit, options.area / options.swept_area, options)
    return fit


def _fit_series(data: pd.DataFrame, options: DepleteOptions) -> Depletion:
    """One series of catch and effort, by any method that has no catch limit."""
    series = tidy_series(data)
    total, notes = season_total(data, options, float(series["catch"].sum() + series["other_removals"].sum()))
    if "effort" not in data and skips_a_pass(series):
        notes.append(
            Caution(
                "skipped-period",
                Basis.PUBLIC,
                "The periods skip a number.",
                "If that one was fished and caught nothing, add it as a 0.",
            )
        )
    if options.unreported:
        series[["catch", "effort", "other_removals"]] /= 1 - options.unreported
    catch, has_rate = series["catch"].to_numpy(), series["effort"].to_numpy() > 0
    if has_rate.sum() < 2 or not catch[has_rate].any():
        reason = (
            Caution(
                "too-few-periods",
                Basis.PUBLIC,
                "A fall in catch rate takes at least two periods with effort.",
            )
            if has_rate.sum() < 2
            else Caution(
                "no-catch",
                Basis.PUBLIC,
                "Nothing was caught, so the series says nothing about abundance or catchability.",
            )
        )
        return Depletion(method=options.method, status=NOT_ESTIMABLE, warnings=(reason,), total_catch=total)
    if options.method == "generalised":
        if total > _TOTAL_MARGIN * (catch.sum() + series["other_removals"].sum()):
            raise InputError(
                "total_catch exceeds the rows' catch", "Give the rest by period, as other_removals"
            )
        fit = fit_open_season(series, options)
    elif options.method in ("leslie", "delury"):
        fit = (leslie if options.method == "leslie" else delury)(series, total, ricker=options.ricker)
    else:
        fit = (maximum_likelihood if options.method == "ml" else carle_strub)(series, total)
    diagnostics = fit.diagnostics if options.method == "generalised" else diagnose(fit.points)
    warnings = [*notes, *fit.warnings, *filter(None, diagnostics.get("finding", ()))]
    if without_rate := np.count_nonzero(catch[~has_rate]):
        warnings.append(
            Caution(
                "periods-without-effort",
                Basis.PUBLIC,
                f"Periods with catch but no effort ({without_rate}) count as removals and give no rate.",
            )
        )
    return replace(fit, diagnostics=diagnostics, warnings=tuple(warnings))


def _with_efficiency(fit: Depletion, coverages: float, options: DepleteOptions) -> Depletion:
    """``efficiency = q x area / swept area``, when ``coverages`` units of effort sweep the ground once."""
    if fit.status != OK or math.isnan(fit.q.estimate):
        return replace(fit, efficiency=Estimate())
    if options.method == "carle-strub":  # its q is for a whole pass
        coverages /= fit.points["effort"].iloc[0]
    efficiency, status, warnings = fit.q.scaled(coverages), OK, list(fit.warnings)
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
    elif options.method in ("delury", "ml") and fit.q.estimate * fit.points["effort"].median() > _HEAVY_PASS:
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
