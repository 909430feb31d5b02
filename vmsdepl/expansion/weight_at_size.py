"""Weight from size, ``ln(grams) = intercept + slope × ln(mm)``, fitted in each stratum that has the data.

The animals of a tow share its condition, so errors come from leaving out whole tows in turn. Each animal counts
for the catch that it stands for, since crowded beds often have thinner meats.
"""

import math

import numpy as np
import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.io.readers.survey import KEY, NUMBERS
from vmsdepl.stats.lognormal_error import LogError

MEAT, WHOLE = "meat", "whole"
OWN, POOLED = "own", "pooled"
GRAMS_PER_KG = 1000
_MIN_ANIMALS, _MIN_TOWS, _MIN_SIZES = 10, 2, 3  # for a stratum to have its own curve
_MIN_POOLED_ANIMALS = 4  # for any curve to be fitted
_PLAUSIBLE_SLOPES = (1.0, 5.0)  # weight goes roughly as the cube of size
_BLOCKS_OF_ONE_TOW = 10  # left out in turn, where there is no other tow to leave out
_MIN_DF = 2  # the fewest degrees of freedom that a curve's variance is given
_NO_ERROR = 1e-18  # a smaller squared CV is rounding error
_MIN_INVERSE_DF = 1e-12  # keeps the degrees of freedom finite where all the variance is between strata


def fit_curves(
    tows: pd.DataFrame, measured: pd.DataFrame | None, names: pd.Series, width_mm: float | None
) -> pd.DataFrame:
    """A row for each basis (meat, whole) that was weighed, and each stratum in the order of ``names``.

    A stratum with too few animals takes the ``pooled`` curve, and with it the variance between strata.
    """
    rows: list[dict[str, object]] = []
    for basis in (MEAT, WHOLE):
        column = f"{basis}_weight_g"
        if measured is None or column not in measured or NUMBERS not in tows:
            continue
        animals = measured[(measured[column] > 0) & (measured.size_mm > 0)]
        animals = animals[[KEY, "size_mm"]].assign(grams=animals[column], count=animals.get("count", 1.0))
        animals = animals.merge(tows[[KEY, "_stratum", NUMBERS]], on=KEY).query(
            f"{NUMBERS} > 0 and count > 0"
        )
        share = animals["count"] / animals.groupby(KEY)["count"].transform("sum")
        animals = animals.assign(
            weight=animals[NUMBERS] * share, size_mm=animals.size_mm + (width_mm or 0) / 2
        )
        if animals.size_mm.nunique() < _MIN_SIZES or len(animals) < _MIN_POOLED_ANIMALS:
            continue
        pooled = _curve(animals)
        own = {index: _curve(part) for index, part in animals.groupby("_stratum") if _enough(part)}
        own = {index: curve for index, curve in own.items() if _plausible(curve)}
        if not _plausible(pooled):
            problem = (
                f"{basis} weight rises with size to the power {pooled['slope']:.2g}, and should be near 3"
            )
            raise InputError(problem, f"Check the measurements, or give --measurements-columns {column}=")
        middle = np.log(animals.size_mm.median())
        levels = [curve["intercept"] + curve["slope"] * middle for curve in own.values()]
        pooled["between_strata"] = float(np.var(levels, ddof=1)) if len(levels) > 1 else 0.0
        rows += [
            {
                "basis": basis,
                "stratum": name,
                "source": OWN if index in own else POOLED,
                **own.get(index, pooled),
            }
            for index, name in enumerate(names)
        ]
    return pd.DataFrame(rows)


def kg_at(curves: pd.DataFrame, stratum: np.ndarray, size_mm: np.ndarray) -> np.ndarray:
    """The weight of one animal, by the curve of its stratum."""
    return (
        np.exp(curves.intercept.to_numpy()[stratum])
        * size_mm ** curves.slope.to_numpy()[stratum]
        / GRAMS_PER_KG
    )


def curve_error(curves: pd.DataFrame, biomass: np.ndarray, d_slope: np.ndarray) -> LogError:
    """The error that the curves bring to ``Σ biomass``, by the delta method, on Satterthwaite's degrees of freedom.

    Both arrays are (strata,), in kg. ``biomass`` is its own derivative in the curve's intercept, and ``d_slope``, the
    sum of weight × ln(mm), is its derivative in the slope. Strata that take the pooled curve share its error.
    """
    curve = np.where(curves.source == OWN, np.arange(len(curves)) + 1, 0)
    level, slope = (np.bincount(curve, values)[curve] for values in (biomass, d_slope))
    variances = (
        level**2 * curves.intercept_variance
        + 2 * level * slope * curves.covariance
        + slope**2 * curves.slope_variance
    ).to_numpy()
    first = np.unique(curve, return_index=True)[1]
    variances, df = np.maximum(variances[first], 0), np.maximum(curves.tows.to_numpy()[first] - 1, _MIN_DF)
    variance = variances.sum() + biomass**2 @ curves.between_strata.to_numpy()
    if not variance > _NO_ERROR * biomass.sum() ** 2:
        return LogError()
    return LogError.from_cv(
        math.sqrt(variance) / biomass.sum(),
        variance**2 / max((variances**2 / df).sum(), _MIN_INVERSE_DF * variance**2),
    )


def _enough(animals: pd.DataFrame) -> bool:
    return (
        len(animals) >= _MIN_ANIMALS
        and animals[KEY].nunique() >= _MIN_TOWS
        and animals.size_mm.nunique() >= _MIN_SIZES
    )


def _plausible(curve: dict[str, float]) -> bool:
    return _PLAUSIBLE_SLOPES[0] < curve["slope"] < _PLAUSIBLE_SLOPES[1]


def _curve(animals: pd.DataFrame) -> dict[str, float]:
    """One curve, with the jackknife covariance of its intercept and slope."""
    x, grams, weight = np.log(animals.size_mm.to_numpy()), animals.grams.to_numpy(), animals.weight.to_numpy()
    tow = pd.factorize(animals[KEY])[0]
    blocks = tow if tow.max() else np.arange(len(x)) % _BLOCKS_OF_ONE_TOW
    intercept, slope = _fit(x, grams, weight)
    left_out_fits = np.array(
        [_fit(*(one[blocks != block] for one in (x, grams, weight))) for block in np.unique(blocks)]
    )
    covariance = np.cov(left_out_fits.T, bias=True) * (len(left_out_fits) - 1)
    return {
        "intercept": intercept,
        "slope": slope,
        "animals": len(x),
        "tows": tow.max() + 1,
        "smallest_mm": animals.size_mm.min(),
        "largest_mm": animals.size_mm.max(),
        "intercept_variance": covariance[0, 0],
        "covariance": covariance[0, 1],
        "slope_variance": covariance[1, 1],
        "between_strata": 0.0,
    }


def _fit(x: np.ndarray, grams: np.ndarray, weight: np.ndarray) -> tuple[float, float]:
    """The slope on the log scale; then the level at which the curve gives back the animals' total weight."""
    centred = x - np.average(x, weights=weight)
    slope = float((weight * centred) @ np.log(grams) / (weight @ centred**2)) if np.ptp(x) else 0.0
    return math.log(weight @ grams / (weight @ np.exp(slope * x))), slope
