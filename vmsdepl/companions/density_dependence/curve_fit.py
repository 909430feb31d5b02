"""From acoustic tows or paired catches to a curve of efficiency against catch."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.companions.density_dependence.acoustic import AcousticFit
from vmsdepl.companions.density_dependence.catch_unit import BACKSCATTER
from vmsdepl.companions.density_dependence.cautions import about_curve
from vmsdepl.companions.density_dependence.curve import LEAST_SQUARES, QUASI_POISSON, EfficiencyCurve
from vmsdepl.companions.density_dependence.curve_shapes import (
    BETAS,
    CONSTANT,
    MIN_DISTINCT,
    PARAMETERS,
    CurveFitter,
    curve_values,
)
from vmsdepl.companions.density_dependence.options import CurveOptions
from vmsdepl.companions.density_dependence.quasi_poisson import QuasiPoissonFitter, trend_with_density
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, critical_value
from vmsdepl.io.frame_checks import amounts
from vmsdepl.stats.constants import SIGNIFICANCE
from vmsdepl.stats.regression import Floats

_MIN_PAIRS = 10  # for a curve of up to three parameters
_MIN_PAIRS_FOR_CONSTANT = 5  # fewer say too little of how efficiency varies from tow to tow
_MAX_MEDIAN_EFFICIENCY = 5  # above it, the values are percentages or the two densities differ in unit
# Efficiency that rises with density needs stronger evidence than one that falls.
_SIGNIFICANCE_OF_A_RISE = 0.01


def fit_curve(data: AcousticFit | pd.DataFrame, options: CurveOptions) -> EfficiencyCurve:
    """The estimator behind :func:`vmsdepl.fit_efficiency_curve`."""
    by_least_squares = options.model in ("best", *PARAMETERS)
    acoustic = data if isinstance(data, AcousticFit) else None
    if isinstance(data, AcousticFit):
        if options.unit not in (None, BACKSCATTER):
            raise InputError(f"an acoustic fit is in {BACKSCATTER}, not {options.unit}", "Drop --unit")
        if data.status != OK:
            return EfficiencyCurve(unit=BACKSCATTER, status=data.status, warnings=data.warnings)
        unit, points, warnings = BACKSCATTER, _acoustic_points(data, by_least_squares), list(data.cautions)
    elif options.unit is None:
        raise InputError("a curve must carry the unit of its catches", "Give it, as --unit kg/ha")
    else:
        unit, (points, warnings) = options.unit, _pairs(data, by_least_squares)
    if reason := _why_not_estimable(points, options.model, by_least_squares):
        return EfficiencyCurve(unit=unit, status=NOT_ESTIMABLE, warnings=(*warnings, reason), points=points)
    fit = _least_squares if by_least_squares else _quasi_poisson
    curve = fit(EfficiencyCurve(unit=unit, points=points), acoustic, options)
    residual = points["efficiency"] - curve_values(curve.beta, points["catch"].to_numpy())
    largest = math.inf if curve.model == CONSTANT else float(points["catch"].max())
    curve = replace(curve, largest_catch=largest, points=points.assign(residual=residual))
    unsampled = acoustic is not None and acoustic.posterior is None
    return replace(curve, warnings=(*warnings, *about_curve(curve, options.model, unsampled=unsampled)))


def _acoustic_points(fit: AcousticFit, by_least_squares: bool) -> pd.DataFrame:
    """``catch, density, efficiency`` of each tow.

    For least squares, Kotwicki et al. (2014) take each tow's expected efficiency, which leaves out the error in its
    catch. Otherwise it is the catch over the density, and the tows that caught nothing count too.
    """
    points = pd.DataFrame({"catch": fit.tows["trawl_sa"], "density": fit.tows["density_sa"]})
    if by_least_squares:
        return points.assign(efficiency=fit.tows["efficiency"])
    empty = pd.DataFrame({"catch": 0.0, "density": fit.density_at_empty_tows})
    points = pd.concat([points, empty], ignore_index=True)
    return points.assign(efficiency=points["catch"] / points["density"])


def _pairs(data: pd.DataFrame, by_least_squares: bool) -> tuple[pd.DataFrame, list[Caution]]:
    """``catch, density, efficiency`` of each usable pair, and cautions.

    A catch of zero with an efficiency of zero has no known density.
    """
    catch = amounts(data, "catch", default=math.nan if "catch" in data else None)
    if "reference" in data and not (by_least_squares and "efficiency" in data):
        density = amounts(data, "reference", default=math.nan)
        density = density.fillna(catch / amounts(data, "efficiency", default=math.nan))
        efficiency = catch / density
    elif "efficiency" in data:
        efficiency = amounts(data, "efficiency", default=math.nan)
        density = catch / efficiency
    else:
        raise InputError(
            "the pairs need a column beside catch", "Add efficiency, or the true density as reference"
        )
    positive = (catch > 0) & (efficiency > 0) & np.isfinite(efficiency)
    if efficiency[positive].median() > _MAX_MEDIAN_EFFICIENCY:
        raise InputError("the efficiencies are far above 1", "Give fractions, or both densities in one unit")
    known = catch.notna() & (np.isfinite(density) | ((catch == 0) & (efficiency == 0)))
    usable, warnings = positive if by_least_squares else known, []
    if left := int((~usable).sum()):
        warnings.append(
            Caution(
                "pairs-left-out",
                Basis.PUBLIC,
                f"Pairs with {'a zero or a blank' if by_least_squares else 'no density'} ({left:,}) are left out of "
                "the curve.",
            )
        )
    efficiency = efficiency.where(np.isfinite(efficiency))
    points = pd.DataFrame({"catch": catch, "density": density, "efficiency": efficiency})
    return points[usable].reset_index(drop=True), warnings


def _why_not_estimable(points: pd.DataFrame, model: str, by_least_squares: bool) -> Caution | None:
    """Why the points are too few for this model, or None."""
    pairs, catches = int(((points["catch"] > 0) & (points["density"] > 0)).sum()), points["catch"].nunique()
    needed = _MIN_PAIRS_FOR_CONSTANT if model == CONSTANT else _MIN_PAIRS
    if pairs >= needed and (catches >= MIN_DISTINCT or not by_least_squares):
        return None
    what = "One efficiency" if model == CONSTANT else "A curve"
    variety = ", with four different catches" if by_least_squares else ""
    could_be_constant = _MIN_PAIRS_FOR_CONSTANT <= pairs < needed
    return Caution(
        "too-few-pairs",
        Basis.PUBLIC,
        f"{what} takes {needed} pairs above zero{variety}; there are {pairs}, with {catches} different catches.",
        "For one efficiency at every catch, give --model constant." if could_be_constant else "",
    )


def _least_squares(
    curve: EfficiencyCurve, acoustic: AcousticFit | None, options: CurveOptions
) -> EfficiencyCurve:
    """The curve by least squares. Its draws are refits to each posterior draw, or to each resample of the pairs."""
    fitter, efficiency = CurveFitter(curve.points["catch"].to_numpy()), curve.points["efficiency"].to_numpy()
    comparison = fitter.compare(efficiency)
    improvements = comparison["model"][comparison["p_value"] < SIGNIFICANCE]  # on the curve before
    model = ["7a", *improvements][-1] if options.model == "best" else options.model
    if acoustic:
        posterior = () if acoustic.efficiency_draws is None else acoustic.efficiency_draws
        draws = [fitter.fit(model, drawn)[0] for drawn in posterior]
    else:
        rng, n = np.random.default_rng(options.seed), len(efficiency)
        resamples = (np.bincount(rng.integers(n, size=n), minlength=n) for _ in range(options.draws))
        draws = [fitter.fit(model, efficiency, counts.astype(float))[0] for counts in resamples]
    return replace(
        curve,
        fitted_by=LEAST_SQUARES,
        model=model,
        beta=_beta(comparison, model),
        draws=np.array(draws).reshape(-1, len(BETAS)),
        comparison=comparison,
    )


def _quasi_poisson(
    curve: EfficiencyCurve, acoustic: AcousticFit | None, options: CurveOptions
) -> EfficiencyCurve:
    """The curve by quasi-Poisson.

    Each of its draws reweights the tows (the Bayesian bootstrap), and takes a posterior draw of their densities.
    """
    known = curve.points.dropna(subset="density")
    catch, density = known["catch"].to_numpy(), known["density"].to_numpy()
    fitter, rng = QuasiPoissonFitter(catch), np.random.default_rng(options.seed)
    comparison = fitter.compare(density)
    slope, p_value = trend_with_density(catch, density)
    model = CONSTANT if options.model == CONSTANT else _supported_model(comparison, slope, p_value)
    beta = _beta(comparison, model)
    densities: Iterable[Floats] = [density] * options.draws
    if acoustic and acoustic.density_draws is not None:
        densities = (np.append(drawn, acoustic.density_at_empty_tows) for drawn in acoustic.density_draws)
    if model == CONSTANT and len(known) < len(curve.points):  # only their plain mean can count the zeros
        efficiency = curve.points["efficiency"].dropna().to_numpy()
        means = [np.average(efficiency, weights=rng.exponential(size=len(efficiency))) for _ in densities]
        beta, *draws = (np.array([0, 0, -math.log(mean)]) for mean in (efficiency.mean(), *means))
    else:
        draws = [fitter.fit(model, drawn, rng.exponential(size=len(drawn)), beta) for drawn in densities]
    return replace(
        curve,
        fitted_by=QUASI_POISSON,
        model=model,
        beta=beta,
        draws=_widened(np.array(draws), beta, len(curve.points)),
        comparison=comparison,
        trend_p_value=p_value,
    )


def _widened(draws: Floats, beta: Floats, pairs: int) -> Floats:
    """With under ``_MIN_PAIRS`` pairs, the draws (one a row) spread about ``beta`` as far as a t interval would.

    The Bayesian bootstrap gives a mean of n values (n - 1) / (n + 1) of its variance, and normal tails.
    """
    if pairs >= _MIN_PAIRS:
        return draws
    factor = math.sqrt((pairs + 1) / (pairs - 1)) * critical_value(pairs - 1) / critical_value()
    return beta + factor * (draws - beta)


def _supported_model(comparison: pd.DataFrame, slope: float, p_value: float) -> str:
    """The model to use: a curve only if efficiency changes the same way with density as it does with catch.

    With one efficiency for all tows, noise in the catch makes it seem to rise with catch, and noise in the
    reference makes it seem to fall with density. Neither passes both tests.
    """
    rows = comparison.set_index("model")
    better = rows.index[rows["p_value_constant"] < SIGNIFICANCE]
    if slope < 0 and p_value < SIGNIFICANCE and "7c" in better:
        return "7c"
    if slope > 0 and p_value < _SIGNIFICANCE_OF_A_RISE and "7b" in better and rows["beta1"]["7b"] < 0:
        return "7b"
    return CONSTANT


def _beta(comparison: pd.DataFrame, model: str) -> Floats:
    """The betas of one of the models that were compared."""
    return comparison.set_index("model").loc[model, list(BETAS)].to_numpy(float)
