"""A simulated survey with catch and measurement tables, of a stock whose exploitable meat weight is known.

It breaks what the estimator might take for granted. Cohorts settle in different places. Meats are thinner in
crowded patches, differ from patch to patch, and do not follow one power of shell height. Some catches go unmeasured.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.units import GRAMS_PER_KG

EFFICIENCY, L50_MM, SELECTION_RANGE_MM, MIN_SIZE_MM = 0.4, 60.0, 20.0, 100.0
_SIZES_MM = np.arange(20.0, 181.0)
_COHORTS = ((55, 9, 3.0), (95, 10, 1.0), (125, 12, 0.6))  # mean size, its SD, and relative abundance
_PATCHES, _SWEPT_KM2 = 1000, 0.0045
_MEASURED, _WEIGHED = 30, 8  # animals from each tow
# The error in an animal's log meat weight has this mean, so that it averages out.
_MEAT_ERROR_MEAN, _MEAT_ERROR_SD = -0.02, 0.2
_PATCHINESS = 0.8  # the log SD of a cohort's density among the patches of a stratum
_UNMEASURED = 0.3  # the share of tows in which no animal is measured
_STRATUM_KM2 = (50, 400)
_PER_KM2, _COHORT_LOG_SD = 40_000, 0.6  # of a cohort whose relative abundance is 1, among strata
# The parts of a patch's log density that its cohorts share, and that they do not
_OF_HABITAT, _OF_COHORT = 0.8, 0.6
_MEAN_SIZE_SD_MM = 4  # of a cohort among patches
_GRAMS_AT_100_MM, _MEAT_POWER, _MEAT_BEND = 17, 2.9, 0.15  # log weight is quadratic in log size
_CONDITION_SD_STRATA, _CONDITION_SD_PATCHES = 0.15, 0.12  # log SDs of meat weight
_THINNING = 0.08  # of log meat weight, for each SD of habitat


@dataclass(frozen=True, eq=False)
class SizedSurvey:
    """The tables that ``expand`` reads, and the true meat weight of the animals from ``MIN_SIZE_MM``."""

    tows: pd.DataFrame
    catches: pd.DataFrame
    measurements: pd.DataFrame
    strata: pd.DataFrame
    exploitable_meat_kg: float


def simulate_sized_survey(seed: int, *, strata: int = 4, tows_each: int = 20) -> SizedSurvey:
    """Tow in random patches of each stratum.

    >>> survey = simulate_sized_survey(1, strata=2, tows_each=5)
    >>> len(survey.tows), list(survey.measurements)
    (10, ['tow_id', 'size_mm', 'meat_weight_g'])
    """
    rng = np.random.default_rng(seed)
    area_km2, truth = rng.uniform(*_STRATUM_KM2, strata), 0.0
    kept = 1 / (1 + 9 ** ((L50_MM - _SIZES_MM) / SELECTION_RANGE_MM))  # odds of 1:3 to 3:1 over the range
    catches, animals = [], []
    for stratum in range(strata):
        per_km2, grams = _patches(rng)
        grams_per_km2 = (per_km2 * grams)[:, _SIZES_MM >= MIN_SIZE_MM].sum(axis=1).mean()
        truth += area_km2[stratum] * grams_per_km2 / GRAMS_PER_KG
        for patch in rng.integers(_PATCHES, size=tows_each):
            by_size = rng.poisson(EFFICIENCY * _SWEPT_KM2 * kept * per_km2[patch])
            caught = np.repeat(np.arange(len(_SIZES_MM)), by_size)
            catches.append(len(caught))
            sample = rng.permutation(caught)[: _MEASURED * (rng.random() >= _UNMEASURED)]
            meats = (
                grams[patch, sample] * rng.lognormal(_MEAT_ERROR_MEAN, _MEAT_ERROR_SD, len(sample))
            ).round(1)
            meats[_WEIGHED:] = np.nan
            animals.append(np.column_stack([np.full(len(sample), len(catches)), _SIZES_MM[sample], meats]))
    ids = np.arange(len(catches)) + 1
    return SizedSurvey(
        pd.DataFrame({"tow_id": ids, "stratum": (ids - 1) // tows_each + 1, "swept_area_km2": _SWEPT_KM2}),
        pd.DataFrame({"tow_id": ids, "catch": catches}).query("catch > 0"),
        pd.DataFrame(np.concatenate(animals), columns=["tow_id", "size_mm", "meat_weight_g"]),
        pd.DataFrame({"stratum": np.arange(strata) + 1, "area_km2": area_km2}),
        float(truth),
    )


def _patches(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Animals for each km², and their mean meat in grams, by patch and size."""
    per_km2, habitat = np.zeros((_PATCHES, len(_SIZES_MM))), rng.normal(size=(_PATCHES, 1))
    for mean, sd, share in _COHORTS:
        level = _PER_KM2 * share * rng.lognormal(0, _COHORT_LOG_SD)
        density = level * np.exp(
            _PATCHINESS * (_OF_HABITAT * habitat + _OF_COHORT * rng.normal(size=habitat.shape))
        )
        offset = _SIZES_MM - rng.normal(mean, _MEAN_SIZE_SD_MM, habitat.shape)
        per_km2 += density * (special.ndtr((offset + 0.5) / sd) - special.ndtr((offset - 0.5) / sd))
    log_size = np.log(_SIZES_MM / 100)
    condition = rng.normal(0, _CONDITION_SD_STRATA) - _THINNING * habitat
    condition += rng.normal(0, _CONDITION_SD_PATCHES, habitat.shape)
    return per_km2, _GRAMS_AT_100_MM * np.exp(condition + _MEAT_POWER * log_size - _MEAT_BEND * log_size**2)
