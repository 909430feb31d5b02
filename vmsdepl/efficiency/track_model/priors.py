"""The prior of the track model's fixed coefficients.

Depletion is told from a trend through the season by comparing lightly and heavily fished ground on the same day. But
skippers even out their catch rates: on poor ground they keep to its few good lines. A day's report may so show only a
share ρ of the true contrast between fished and fresh ground, though the fleet's mean log catch rate R(t) falls in full.
The *apparent* decline K' and trend g' that such reports show are then

    K' = ρ K        g' = ρ g + (1 - ρ) R

So each value of ρ is only another normal prior on the apparent coefficients, and the fit weighs those priors against
each other. The map at the season's close is taken as it appears, and the true K reaches back from there.

Logged tows are compared along their own paths, and show the true contrast. Beside reports, their terms are sharpened
again by 1 / ρ, and so they help to tell what ρ is.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import stats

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
from vmsdepl.tracks.times import DAY_S

FLAT_SD = 100.0  # of a coefficient that has no prior to speak of
_RHO_STEP = 0.0125  # fine enough that neighbouring priors overlap, even when the trend is measured
_FIXED_SD = 1e-6  # of a coefficient that its prior fixes
_LEAST_SEASON = 1e-3  # as a share of a full one; keeps the trend's SDs above zero
_LEAST_DECLINE = 0.02  # keeps the prior on targeting, which is in proportion to the decline, from vanishing


@dataclass(frozen=True, eq=False)
class Priors:
    """Each ``contrast`` ρ, (k,), with its prior ``weight``; the ``fleet_trend`` R and the ``trend_sds``, each (3,)."""

    data: TrackData
    contrast: np.ndarray
    weight: np.ndarray
    fleet_trend: np.ndarray
    trend_sds: np.ndarray

    @classmethod
    def of(cls, data: TrackData, fleet_trend: np.ndarray) -> Self:
        """The priors for these catches. ρ is 1 for tows. For reports, 1 - ρ is either slight or of a wide range."""
        if not data.catches.is_report.any():
            return cls(data, np.ones(1), np.ones(1), fleet_trend, _trend_sds(data))
        hidden = np.arange(0, constants.MOST_FLATTENING, _RHO_STEP)
        slight = stats.halfnorm.pdf(hidden, scale=constants.SLIGHT_FLATTENING)
        # Towing that is hard to tell from deck work is overcounted where crews wait, which is on rich ground.
        signs = max(data.clumping.targeted, (data.unclear_share / constants.UNCLEAR_TOWING) ** 2)
        wide_chance = np.clip(signs, constants.UNSEEN_TARGETING, 1 - constants.UNSEEN_TARGETING)
        weight = (1 - wide_chance) * slight / slight.sum() + wide_chance / len(hidden)
        return cls(data, 1 - hidden, weight, fleet_trend, _trend_sds(data))

    def apparent(self, terms: int, decline: float) -> NormalMixture:
        """The prior of so many apparent coefficients. That of targeting is in proportion to the true ``decline``."""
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

    def true(self, apparent: NormalMixture) -> NormalMixture:
        """A posterior of the apparent coefficients, as one of the true coefficients."""
        scale, shift = self._to_apparent(apparent.means.shape[1])
        matrices = np.eye(scale.shape[1]) / scale[:, :, None]
        # This leaves the map at the season's close as it appears.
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
