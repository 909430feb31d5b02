"""One experiment, fitted by the track model.

The model's mean is Σ km² × exp(field - K × ratio). With the whole number of earlier passes as the ratio, that is the
patch model of Rago, Weinberg and Weidman (2006), and a pass leaves a share exp(-K) of the animals. There is no other
fishing and no season, so the terms for those are constant and drop out.
"""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd
from scipy import stats

from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE, Estimate, critical_value
from vmsdepl.efficiency.experiments.layout import Experiment
from vmsdepl.efficiency.experiments.passes import count_passes
from vmsdepl.efficiency.experiments.position_error import PositionError, plausible_shifts
from vmsdepl.efficiency.experiments.swaths import general_heading
from vmsdepl.efficiency.status import judge, share_caught
from vmsdepl.efficiency.track_model.clumping import Clumping
from vmsdepl.efficiency.track_model.constants import NODE_SPACING
from vmsdepl.efficiency.track_model.data import TOW, Catches, TrackData
from vmsdepl.efficiency.track_model.design import DECLINE
from vmsdepl.efficiency.track_model.estimation import if_converged
from vmsdepl.efficiency.track_model.model import TrackModel, fit_model
from vmsdepl.efficiency.track_model.swept_area_ratio import SweptArea
from vmsdepl.geo.raster import Pixels
from vmsdepl.tracks.batches import Batch, select

# A prior on K that weighs as much as a hundredth of a tow. It keeps K finite when the gear takes nearly everything.
_ANY_DECLINE = Estimate(1, 3)
# The lattice has a node to each gear width across the tows, up to so many. A tow averages away detail along it.
_NODES_ACROSS, _NODES_ALONG = 40, 2
_SITES_APART = 3 * _NODES_ACROSS  # nodes between the lattices of an experiment's separate sites
_LEAST_SWEPT_AGAIN = 0.02  # of the area swept; with less, no decline could show
# Each experiment counts once in the mean, so one that says next to nothing would swamp it. The rule is on the standard
# error, and not on the estimate, so that experiments in which the gear did badly still count.
_MOST_POOLED_SE = 0.25
_WIDEST_LOG_INTERVAL = 50  # keeps the limits of a density that is hardly known from overflowing


@dataclass(frozen=True, eq=False)
class ExperimentFit:
    """An ``experiment`` and the ``model`` of its tows with a known catch, which is None if there is no fit.

    ``why_not_pooled`` is empty if the experiment counts towards the run's efficiency. ``share_killed`` is by one pass,
    and is not held within 0 and 1. ``df`` is that of the variance of the catches.
    """

    experiment: Experiment
    status: str
    why_not_pooled: str = ""
    model: TrackModel | None = None
    share_killed: Estimate = field(default_factory=Estimate)
    efficiency: Estimate = field(default_factory=Estimate)
    df: float = math.nan
    incidental_mortality: float = 0.0

    @classmethod
    def of(cls, experiment: Experiment, error: PositionError, incidental_mortality: float) -> Self:
        """Count the passes and fit, if the experiment can be fitted."""
        if not experiment.has_enough_tows:
            return cls(experiment, NOT_ESTIMABLE, "too few of its tows have a catch")
        if experiment.share_swept_again < _LEAST_SWEPT_AGAIN:
            return cls(experiment, NOT_ESTIMABLE, "its tows hardly overlap")
        model = _converged_model(experiment, error)
        if model is None:
            return cls(experiment, NOT_CONVERGED, "the model did not settle")
        # The catches are nearly linear in the share killed, so its interval is symmetric, and K's is not.
        decline, df = model.decline_estimate(), _residual_df(model)
        survival = math.exp(-decline.estimate)
        killed = Estimate.wald(1 - survival, survival * decline.se, df)
        efficiency = share_caught(killed, incidental_mortality)
        status, _ = judge(efficiency, "")
        why_not_pooled = "its standard error is too large" if efficiency.se > _MOST_POOLED_SE else ""
        return cls(experiment, status, why_not_pooled, model, killed, efficiency, df, incidental_mortality)

    @property
    def is_pooled(self) -> bool:
        """Whether it counts towards the run's efficiency."""
        return not self.why_not_pooled

    @property
    def log_likelihood(self) -> float:
        """That of the catches as gamma variables with the fitted means and variances, less half the df used.

        Half the step of the catches is added to each and to its mean, so that a zero has a likelihood.
        """
        if self.model is None:
            return -math.inf
        fitted, half_step = self.model.fitted, self.model.data.catch_step / 2
        catch, mean = self.model.data.catches.table["catch"] + half_step, fitted.expected + half_step
        shape = (mean / fitted.expected) ** 2 / fitted.variance
        return float(stats.gamma.logpdf(catch, shape, scale=mean / shape).sum() - (len(mean) - self.df) / 2)

    def density(self) -> Estimate:
        """The density before the first tow, in the catch's unit per km² of the ground swept.

        The first passes cover that ground once, so it is their expected catch over E × their area.
        """
        model, efficiency = self.model, self.efficiency.estimate
        if model is None or efficiency <= 0:
            return Estimate()
        points = model.data.catches.points
        without_tows_own_effect = model.fitted.expected / np.exp(model.coefficients.trips[model.design.trip])
        first_catches = without_tows_own_effect * first_pass_share(model)
        density = first_catches.sum() / efficiency / points["km2"][points["ratio"] == 0].sum()
        sd = self._log_density_sd(model, first_catches / first_catches.sum())
        factor = math.exp(min(critical_value(self.df) * sd, _WIDEST_LOG_INTERVAL))
        return Estimate(density, density * sd, density / factor, density * factor)

    def _log_density_sd(self, model: TrackModel, weights: np.ndarray) -> float:
        """By the delta method, over the fixed coefficients and the random effects together.

        ``weights`` are the tows' shares of the catch of first passes. That catch does not depend on K, so the gradient
        in K is that of ``−ln E`` alone, where ``E = (1 − exp(−K) − i) / (1 − i)``.
        """
        fixed_gradient = weights @ model.fitted.regression.fixed
        random_gradient = weights @ model.fitted.random
        survival = 1 - self.share_killed.estimate
        fixed_gradient[DECLINE] = -survival / (1 - self.incidental_mortality) / self.efficiency.estimate
        # A change in a fixed coefficient is partly taken up by the random effects.
        fixed_gradient -= random_gradient @ model.effects.effects(model.linear.regression.fixed)
        of_fixed = fixed_gradient @ model.posterior.covariance @ fixed_gradient
        return math.sqrt(of_fixed + (model.effects.whitened(random_gradient) ** 2).sum())

    def tow_table(self) -> pd.DataFrame:
        """For each tow that was fitted: its mean ``earlier_passes``, ``effective_km2``, ``expected`` and ``residual``.

        The area effectively swept is Σ km² × (share left), so the catch is in proportion to it.
        """
        if self.model is None:
            names = ["earlier_passes", "effective_km2", "expected", "residual"]
            return pd.DataFrame(columns=names, dtype=float)
        catches, fitted = self.model.data.catches, self.model.fitted
        tow, km2, passes = (catches.points[name] for name in ("index", "km2", "ratio"))
        columns = {
            "earlier_passes": np.bincount(tow, km2 * passes) / np.bincount(tow, km2),
            "effective_km2": np.bincount(tow, km2 * np.exp(-self.model.decline * passes)),
            "expected": fitted.expected,
            "residual": fitted.residual,
        }
        return pd.DataFrame(columns, catches.table["row"].to_numpy())


def first_pass_share(model: TrackModel) -> np.ndarray:
    """Of each tow's expected catch, the share from ground that no earlier tow had swept."""
    points, design = model.data.catches.points, model.design
    log_density = design.on_ground @ model.coefficients.effects[: design.ground_count]
    parts = points["km2"] * np.exp(log_density - model.decline * points["ratio"])
    return np.bincount(points["index"], parts * (points["ratio"] == 0)) / np.bincount(points["index"], parts)


def _converged_model(experiment: Experiment, error: PositionError) -> TrackModel | None:
    points = count_passes(experiment.swaths, plausible_shifts(experiment.swaths, error))
    return if_converged(lambda: fit_model(_track_data(experiment, points)))


def _track_data(experiment: Experiment, points: Batch) -> TrackData:
    """The experiment as the track model's data: all at one moment, with no other fishing.

    Each tow is a trip of its own, so that no two share an error. Places are in steps of the field's lattice, and the
    length of a tow is set to give a node at each step.
    """
    tows = experiment.tows
    table = pd.DataFrame(
        {
            "source": TOW,
            "vessel": pd.factorize(tows["vessel_id"])[0],
            "trip": np.arange(len(tows)),
            "time": 0,
            "stop": 0,
            "catch": tows["catch"].to_numpy(),
            "swept_km2": np.bincount(points["index"], points["km2"]),
            "row": tows.index,
        }
    )
    x, y = _in_nodes(experiment, points)
    zeros = np.zeros(len(x))
    catches = Catches(table, points | {"x": x, "y": y, "time": zeros, "noise": zeros})
    no_pings = select(catches.points | {"sign": zeros}, slice(0))
    return TrackData(
        catches=catches.where(tows["catch"].notna().to_numpy()),
        swept=SweptArea(no_pings, Pixels.covering(x, y, _SITES_APART)),
        tow_length_m=1 / NODE_SPACING,
        opened=0,
        as_of=1,
        clumping=Clumping(),
        known_decline=_ANY_DECLINE,
        catch_step=float(np.diff(np.unique([0, *tows["catch"].dropna()])).min()),
    )


def _in_nodes(experiment: Experiment, points: Batch) -> tuple[np.ndarray, np.ndarray]:
    """The points' places along and across their site, in steps of the field's lattice."""
    places, sites = points["x"] + 1j * points["y"], experiment.tows["site"].to_numpy()
    x, y = np.zeros((2, len(places)))
    for number, site in enumerate(np.unique(sites)):
        here = sites[points["index"]] == site
        turned = places[here] / general_heading(list(experiment.tows["swath"][sites == site]))
        along, across = turned.real - turned.real.min(), turned.imag - turned.imag.min()
        step_across = max(experiment.gear_width_m, across.max() / _NODES_ACROSS)
        step_along = max(step_across, along.max() / _NODES_ALONG)
        x[here], y[here] = along / step_along + number * _SITES_APART, across / step_across
    return x, y


def _residual_df(model: TrackModel) -> float:
    """The number of catches, less the level, the decline, and the df of the field's and the vessels' effects."""
    regression = model.linear.regression
    residuals = regression.response - regression.fixed @ model.coefficients.fixed
    *shared, _of_single_tows = model.effects.evidence(
        residuals, regression.fixed, model.fit.posterior.covariance
    )
    return max(len(residuals) - 2 - sum(effect.df for effect in shared), 1)
