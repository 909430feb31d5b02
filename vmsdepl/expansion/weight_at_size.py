"""Weight from size, ``ln(grams) = intercept + slope × ln(mm)``, fitted in each stratum that has the data.

The animals of a tow share its condition, so errors come from leaving out whole tows in turn. Each animal counts
for the catch that it stands for, since crowded beds often have thinner meats.
"""

import math
from collections.abc import Hashable
from dataclasses import asdict, dataclass, replace

import numpy as np
import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.core.units import GRAMS_PER_KG
from vmsdepl.expansion.strata import STRATUM_INDEX
from vmsdepl.io.readers.survey import KEY, NUMBERS
from vmsdepl.stats.lognormal_error import LogError

MEAT, WHOLE = "meat", "whole"
OWN, POOLED = "own", "pooled"
_MIN_ANIMALS, _MIN_TOWS, _MIN_SIZES = 10, 2, 3  # for a stratum to have its own curve
_MIN_POOLED_ANIMALS = 4  # for any curve to be fitted
_PLAUSIBLE_SLOPES = (1.0, 5.0)  # weight goes roughly as the cube of size
_BLOCKS_OF_ONE_TOW = 10  # left out in turn, where there is no other tow to leave out
_MIN_DF = 2  # the fewest degrees of freedom that a curve's variance is given
_NO_ERROR = 1e-18  # a smaller squared CV is rounding error
_MIN_INVERSE_DF = 1e-12  # keeps the degrees of freedom finite where all the variance is between strata


@dataclass(frozen=True)
class _Curve:
    """One fitted curve, what it was fitted to, and the jackknife covariance of its intercept and slope."""

    intercept: float
    slope: float
    animals: int
    tows: int
    smallest_mm: float
    largest_mm: float
    intercept_variance: float
    covariance: float
    slope_variance: float
    between_strata: float = 0.0  # the variance of ln(grams) among strata, which only the pooled curve has

    @property
    def is_plausible(self) -> bool:
        return _PLAUSIBLE_SLOPES[0] < self.slope < _PLAUSIBLE_SLOPES[1]


def fit_curves(
    tows: pd.DataFrame, measured: pd.DataFrame | None, names: pd.Series, width_mm: float | None
) -> pd.DataFrame:
    """A row for each basis (meat, whole) that was weighed, and each stratum in the order of ``names``.

    A stratum with too few animals takes the ``pooled`` curve, and with it the variance between strata. If the
    measured sizes are the lower edges of classes, ``width_mm`` is their width.
    """
    rows = []
    for basis in (MEAT, WHOLE):
        if measured is None or f"{basis}_weight_g" not in measured or NUMBERS not in tows:
            continue
        animals = _weighed_animals(tows, measured, f"{basis}_weight_g", width_mm)
        if animals.size_mm.nunique() < _MIN_SIZES or len(animals) < _MIN_POOLED_ANIMALS:
            continue
        own = _curves_of_strata(animals)
        pooled = _pooled_curve(animals, list(own.values()), basis)
        for index, name in enumerate(names):
            source, curve = (OWN, own[index]) if index in own else (POOLED, pooled)
            rows.append({"basis": basis, "stratum": name, "source": source, **asdict(curve)})
    return pd.DataFrame(rows)


def _weighed_animals(
    tows: pd.DataFrame, measured: pd.DataFrame, column: str, width_mm: float | None
) -> pd.DataFrame:
    """The animals with a size and ``grams``, each with the density of the catch that it ``stands_for``."""
    animals = measured[[KEY, "size_mm"]].assign(grams=measured[column], count=measured.get("count", 1.0))
    animals = animals.merge(tows[[KEY, STRATUM_INDEX, NUMBERS]], on=KEY)
    animals = animals[(animals[["grams", "size_mm", "count", NUMBERS]] > 0).all(axis=1)]
    share_of_tow = animals["count"] / animals.groupby(KEY)["count"].transform("sum")
    return animals.assign(
        stands_for=animals[NUMBERS] * share_of_tow, size_mm=animals.size_mm + (width_mm or 0) / 2
    )


def _curves_of_strata(animals: pd.DataFrame) -> dict[Hashable, _Curve]:
    """By its index, the curve of each stratum that has enough animals and a plausible slope."""
    curves = {index: _curve(own) for index, own in animals.groupby(STRATUM_INDEX) if _are_enough(own)}
    return {index: curve for index, curve in curves.items() if curve.is_plausible}


def _pooled_curve(animals: pd.DataFrame, of_strata: list[_Curve], basis: str) -> _Curve:
    """The curve of all the animals, with the variance among the strata's own curves at the median size."""
    curve = _curve(animals)
    if not curve.is_plausible:
        problem = f"{basis} weight rises with size to the power {curve.slope:.2g}, and should be near 3"
        raise InputError(problem, f"Check the measurements, or give --measurements-columns {basis}_weight_g=")
    log_median = np.log(animals.size_mm.median())
    log_grams = [own.intercept + own.slope * log_median for own in of_strata]
    return replace(curve, between_strata=float(np.var(log_grams, ddof=1))) if len(log_grams) > 1 else curve


def kg_at(curves: pd.DataFrame, stratum: np.ndarray, size_mm: np.ndarray) -> np.ndarray:
    """The weight of one animal of each size, by the curve of its stratum. Both arrays are (animals,)."""
    intercept, slope = curves.intercept.to_numpy()[stratum], curves.slope.to_numpy()[stratum]
    return np.exp(intercept) * size_mm**slope / GRAMS_PER_KG


def curve_error(curves: pd.DataFrame, biomass: np.ndarray, slope_derivative: np.ndarray) -> LogError:
    """The error that the curves bring to ``Σ biomass``, by the delta method, on Satterthwaite's degrees of freedom.

    Both arrays are (strata,), in kg. ``biomass`` is its own derivative in the curve's intercept. Its derivative in the
    slope is the sum of weight × ln(mm). Strata that take the pooled curve share its error.
    """
    curve_number = np.where(curves.source == OWN, np.arange(len(curves)) + 1, 0)
    numbers, first_stratum = np.unique(curve_number, return_index=True)
    by_intercept = np.bincount(curve_number, biomass)[numbers]
    by_slope = np.bincount(curve_number, slope_derivative)[numbers]
    var_intercept, covariance, var_slope, tows = (
        curves[name].to_numpy()[first_stratum]
        for name in ("intercept_variance", "covariance", "slope_variance", "tows")
    )
    of_curves = (
        by_intercept**2 * var_intercept + 2 * by_intercept * by_slope * covariance + by_slope**2 * var_slope
    )
    of_curves = np.maximum(of_curves, 0)
    variance = of_curves.sum() + biomass**2 @ curves.between_strata.to_numpy()
    if not variance > _NO_ERROR * biomass.sum() ** 2:
        return LogError()
    inverse_df = ((of_curves / variance) ** 2 / np.maximum(tows - 1, _MIN_DF)).sum()
    return LogError.from_cv(math.sqrt(variance) / biomass.sum(), 1 / max(inverse_df, _MIN_INVERSE_DF))


def _are_enough(animals: pd.DataFrame) -> bool:
    return (
        len(animals) >= _MIN_ANIMALS
        and animals[KEY].nunique() >= _MIN_TOWS
        and animals.size_mm.nunique() >= _MIN_SIZES
    )


def _curve(animals: pd.DataFrame) -> _Curve:
    """One curve. Its covariance is the jackknife's: (blocks − 1) times that of the fits that leave out one block."""
    log_mm = np.log(animals.size_mm.to_numpy())
    grams, stands_for = animals.grams.to_numpy(), animals.stands_for.to_numpy()
    tow, tow_keys = pd.factorize(animals[KEY])
    blocks = tow if len(tow_keys) > 1 else np.arange(len(animals)) % _BLOCKS_OF_ONE_TOW
    all_but_one = (blocks != block for block in np.unique(blocks))
    fits = np.array([_fit(log_mm[kept], grams[kept], stands_for[kept]) for kept in all_but_one])
    covariance = np.cov(fits.T, bias=True) * (len(fits) - 1)
    intercept, slope = _fit(log_mm, grams, stands_for)
    return _Curve(
        intercept=intercept,
        slope=slope,
        animals=len(animals),
        tows=len(tow_keys),
        smallest_mm=animals.size_mm.min(),
        largest_mm=animals.size_mm.max(),
        intercept_variance=covariance[0, 0],
        covariance=covariance[0, 1],
        slope_variance=covariance[1, 1],
    )


def _fit(log_mm: np.ndarray, grams: np.ndarray, stands_for: np.ndarray) -> tuple[float, float]:
    """The intercept and the slope, with each animal weighted by w, the catch that it stands for.

    The slope is by least squares on the log scale. The intercept, ``ln(Σ w grams / Σ w mm^slope)``, then makes the
    curve give back the animals' total weight.
    """
    centred = log_mm - np.average(log_mm, weights=stands_for)
    sum_xy, sum_xx = (stands_for * centred) @ np.log(grams), stands_for @ centred**2
    slope = float(sum_xy / sum_xx) if np.ptp(log_mm) else 0.0
    return math.log(stands_for @ grams / (stands_for @ np.exp(slope * log_mm))), slope
