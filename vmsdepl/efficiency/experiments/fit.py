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

from vmsdepl.core.estimate import Estimate, critical_value
from vmsdepl.efficiency.experiments.layout import Experiment
from vmsdepl.efficiency.experiments.passes import count_passes
from vmsdepl.efficiency.experiments.position_error import PositionError, plausible_shifts
from vmsdepl.efficiency.experiments.swaths import general_heading
from vmsdepl.efficiency.status import share_caught
from vmsdepl.efficiency.track_model.clumping import Clumping
from vmsdepl.efficiency.track_model.constants import NODE_SPACING
from vmsdepl.efficiency.track_model.data import TOW, Catches, TrackData
from vmsdepl.efficiency.track_model.design import DECLINE
from vmsdepl.efficiency.track_model.model import TrackModel, fit_model
from vmsdepl.efficiency.track_model.swept_area_ratio import SweptArea
from vmsdepl.geo.raster import Pixels
from vmsdepl.tracks.batches import Batch, select

# A prior on K that weighs as much as a hundredth of a tow. It keeps K finite when the gear takes nearly everything.
_ANY_DECLINE = Estimate(1, 3)
# The lattice has a node to each gear width across the tows, up to so many. A tow averages away detail along it.
_NODES_ACROSS, _NODES_ALONG = 40, 2
_SITES_APART = 3 * _NODES_ACROSS  # nodes between the lattices of an experiment's separate sites


@dataclass(frozen=True, eq=False)
class ExperimentFit:
    """The ``model`` of an experiment's tows with a known catch; None if it did not settle.

    ``share_killed`` is by one pass, and is not held within 0 and 1. ``df`` is that of the variance of the catches.
    """

    model: TrackModel | None = None
    share_killed: Estimate = field(default_factory=Estimate)
    efficiency: Estimate = field(default_factory=Estimate)
    df: float = math.nan
    incidental_mortality: float = 0.0

    @classmethod
    def of(cls, experiment: Experiment, error: PositionError, incidental_mortality: float) -> Self:
        """Count the passes and fit."""
        points = count_passes(experiment.swaths, plausible_shifts(experiment.swaths, error))
        try:
            with np.errstate(over="raise", invalid="raise", divide="raise"):
                model = fit_model(_track_data(experiment, points))
        except (np.linalg.LinAlgError, FloatingPointError):
            return cls()
        if not model.converged:
            return cls()
        # The catches are nearly linear in the share killed, so its interval is symmetric, and K's is not.
        decline, df = model.decline_estimate(), _residual_df(model)
        survival = math.exp(-decline.estimate)
        killed = Estimate.wald(1 - survival, survival * decline.se, df)
        return cls(model, killed, share_caught(killed, incidental_mortality), df, incidental_mortality)

    @property
    def log_likelihood(self) -> float:
        """Of the catches as gamma variables with the fitted means and variances, less half the df that the fit used.

        Half the step of the catches is added to each and to its mean, so that a zero has a likelihood.
        """
        if self.model is None:
            return -math.inf
        fitted, half_step = self.model.fitted, self.model.data.catch_step / 2
        catch, mean = self.model.data.catches.table["catch"] + half_step, fitted.expected + half_step
        shape = (mean / fitted.expected) ** 2 / fitted.variance
        return float(stats.gamma.logpdf(catch, shape, scale=mean / shape).sum() - (len(mean) - self.df) / 2)

    def density(self) -> Estimate:
        """In the catch's unit per km² of the ground swept, before the first tow.

        The first passes cover that ground once, so it is their catch over E × their area. The error of its logarithm is
        by the delta method, over the fixed coefficients and the random effects together.
        """
        model, efficiency = self.model, self.efficiency.estimate
        if model is None or efficiency <= 0:
            return Estimate()
        points, fitted = model.data.catches.points, model.fitted
        is_first = points["ratio"] == 0
        without_own_effect = fitted.expected / np.exp(model.coefficients.trips[model.design.trip])
        caught = without_own_effect * first_pass_share(model)
        share = caught / caught.sum()
        by_fixed, by_random = share @ fitted.regression.fixed, share @ fitted.random
        by_fixed[DECLINE] = -(1 - self.share_killed.estimate) / (1 - self.incidental_mortality) / efficiency
        by_fixed -= by_random @ model.effects.effects(model.linear.regression.fixed)
        variance = by_fixed @ model.posterior.covariance @ by_fixed
        sd = math.sqrt(variance + (model.effects.whitened(by_random) ** 2).sum())
        density = caught.sum() / efficiency / points["km2"][is_first].sum()
        factor = math.exp(min(critical_value(self.df) * sd, 50))
        return Estimate(density, density * sd, density / factor, density * factor)

    def tow_table(self) -> pd.DataFrame:
        """For each tow that was fitted: its mean ``earlier_passes``, ``effective_km2``, ``expected`` and ``residual``.

        The area effectively swept is Σ km² × (share left), so the catch is in proportion to it.
        """
        if self.model is None:
            return pd.DataFrame(
                columns=["earlier_passes", "effective_km2", "expected", "residual"], dtype=float
            )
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
    log_density = design.on_ground @ model.coefficients.effects[: design.of_ground]
    parts = points["km2"] * np.exp(log_density - model.decline * points["ratio"])
    return np.bincount(points["index"], parts * (points["ratio"] == 0)) / np.bincount(points["index"], parts)


def _track_data(experiment: Experiment, points: Batch) -> TrackData:
    """All at one moment, with no other fishing. Each tow is a trip of its own, so that no two share an error."""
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
    nothing = np.zeros(len(x))
    catches = Catches(table, points | {"x": x, "y": y, "time": nothing, "noise": nothing})
    no_pings = select(catches.points | {"sign": nothing}, slice(0))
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
    """The catches, less the level, the decline, and the effective number of the field's and vessels' effects."""
    regression = model.linear.regression
    left = regression.response - regression.fixed @ model.coefficients.fixed
    *shared, _of_single_tows = model.effects.evidence(left, regression.fixed, model.fit.posterior.covariance)
    return max(len(left) - 2 - sum(one.df for one in shared), 1)
