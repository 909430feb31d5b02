"""The prior of the track model's fixed coefficients.

Depletion is told from a trend through the season by comparing lightly and heavily fished ground on the same day. But
skippers even out their catch rates: on poor ground they keep to its few good lines. Daily reports may therefore show
only a share ρ of the true difference between fished and fresh ground, though the fleet's mean log catch rate R(t) falls
in full. The code calls ρ the ``contrast``. The *apparent* decline K' and trend g' that such reports show are then

    K' = ρ K        g' = ρ g + (1 - ρ) R

The regression estimates the apparent coefficients. Each value of ρ on a grid turns the prior of the true coefficients
into a different normal prior of the apparent ones, so the whole prior is a mixture, whose weights the data update.
The density at the season's close is taken to be as the reports show it. The initial density is then worked back from
that with the true K.

Logged tows are compared along their own paths, and show the true differences between places. When they are fitted
together with reports, their terms are multiplied by 1 / ρ, and so they help to estimate ρ.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import stats

from vmsdepl.core.times import DAY_S
from vmsdepl.efficiency.track_model import constants
from vmsdepl.efficiency.track_model.data import TrackData
from vmsdepl.efficiency.track_model.design import (
    BLEND,
    DECLINE,
    FINAL_RATIO,
    FLATTENED,
    LOG_GROUND,
    SHARPEN,
    TARGETING,
    TREND,
)
from vmsdepl.stats.linear_mixed import NormalMixture

FLAT_SD = 100.0  # of a coefficient that has no prior to speak of
_RHO_STEP = 0.0125  # fine enough that neighbouring priors overlap, even when the trend is measured
_FIXED_SD = 1e-6  # of a coefficient that its prior fixes
_LEAST_SEASON = 1e-3  # as a share of a full one; keeps the trend's SDs above zero
_LEAST_DECLINE = 0.02  # keeps the prior on targeting, which is in proportion to the decline, from vanishing


@dataclass(frozen=True, eq=False)
class Priors:
    """The prior of the fixed coefficients, as a mixture over a grid of values of ρ.

    Attributes
    ----------
    contrast, weight : (k,)
        The values of ρ, and the prior probability of each.
    fleet_trend : (3,)
        R, as coefficients of the trend's three terms.
    trend_sds : (3,)
        The prior SDs of the true trend's coefficients.
    """

    data: TrackData
    contrast: np.ndarray
    weight: np.ndarray
    fleet_trend: np.ndarray
    trend_sds: np.ndarray

    @classmethod
    def of(cls, data: TrackData, fleet_trend: np.ndarray) -> Self:
        """The priors for these catches. Without reports, ρ is 1.

        With reports, the prior of the ``hidden`` share 1 - ρ mixes a narrow half-normal with a wide uniform. The
        uniform gets more weight if the pings show that lines are towed again, or if towing is hard to recognise.
        """
        if not data.catches.is_report.any():
            return cls(data, np.ones(1), np.ones(1), fleet_trend, _trend_sds(data))
        hidden = np.arange(0, constants.MOST_FLATTENING, _RHO_STEP)
        slight = stats.halfnorm.pdf(hidden, scale=constants.SLIGHT_FLATTENING)
        # If towing is hard to tell from deck work, it is overcounted on rich ground, where crews stop to clear the
        # deck. That lowers the catch rate there, and so also hides the differences between places.
        signs = max(data.clumping.targeted, (data.unclear_share / constants.UNCLEAR_TOWING) ** 2)
        wide_chance = np.clip(signs, constants.UNSEEN_TARGETING, 1 - constants.UNSEEN_TARGETING)
        weight = (1 - wide_chance) * slight / slight.sum() + wide_chance / len(hidden)
        return cls(data, 1 - hidden, weight, fleet_trend, _trend_sds(data))

    def apparent(self, terms: int, decline: float) -> NormalMixture:
        """The prior of the apparent coefficients, of which there are ``terms``.

        The prior of targeting is stated as a share of K, so it needs ``decline``, the current estimate of the true K.
        """
        means, sds = np.zeros(terms), np.full(terms, FLAT_SD)
        if known := self.data.known_decline:
            means[DECLINE], sds[DECLINE] = known.estimate, known.se
        targeted, size = self.data.clumping.targeted, max(decline, _LEAST_DECLINE)
        means[TARGETING] = constants.TARGETING_MEAN * targeted * size
        sds[TARGETING] = constants.TARGETING_SD * np.sqrt(targeted) * size + _FIXED_SD
        means[BLEND], sds[BLEND] = 1, constants.BLEND_SD
        sds[TREND], sds[SHARPEN] = self.trend_sds, _FIXED_SD
        scale, shift = self._to_apparent(terms)
        # A vague prior is the same for every ρ. If it narrowed with ρ, its height alone would favour the least ρ.
        apparent_sds = np.where(sds < FLAT_SD, sds * scale, FLAT_SD)
        apparent_sds[:, LOG_GROUND] = constants.EFFORT_POWER_SD
        return NormalMixture.independent(self.weight, means * scale + shift, apparent_sds)

    def at_face_value(self) -> Self:
        """With ρ = 1: contrasts between places are as the catches show them."""
        return replace(self, contrast=np.ones(1), weight=np.ones(1))

    def to_true(self, apparent: NormalMixture) -> NormalMixture:
        """A posterior of the apparent coefficients, as one of the true coefficients."""
        scale, shift = self._to_apparent(apparent.means.shape[1])
        matrices = np.eye(scale.shape[1]) / scale[:, :, None]
        # The true K exceeds the apparent one by K' (1 / ρ - 1). Adding as much to the coefficient of the final ratio
        # raises the initial density, and leaves the density at the season's close unchanged.
        matrices[:, FINAL_RATIO, DECLINE] = 1 / self.contrast - 1
        return apparent.transformed(matrices, -shift / scale)

    def _to_apparent(self, terms: int) -> tuple[np.ndarray, np.ndarray]:
        """The scale and shift, each (k, terms), that turn true coefficients into apparent ones."""
        scale, shift = np.ones((len(self.contrast), terms)), np.zeros((len(self.contrast), terms))
        scale[:, FLATTENED] = self.contrast[:, None]
        shift[:, SHARPEN] = 1 / self.contrast - 1
        shift[:, TREND] = np.outer(1 - self.contrast, self.fleet_trend)
        return scale, shift


def _trend_sds(data: TrackData) -> np.ndarray:
    """The prior SDs of the trend's three terms. They are smaller in a short season, and if meats were weighed."""
    days = (data.span[1] - data.span[0]) / DAY_S
    sds = np.array([constants.TREND_SD, constants.PEAK_SD, constants.SKEW_SD])
    sds *= np.clip(days / constants.FULL_TREND_DAYS, _LEAST_SEASON, 1)
    if data.trend_is_measured:
        sds *= constants.MEASURED_TREND_SHARE
    sds[0] = np.hypot(sds[0], data.drift_sd)
    return sds
