"""Fits the track model, judges whether the data can bear it, and reports what it found."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE, Estimate, jsonable
from vmsdepl.core.result import Result
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.status import USABLE, judge, with_stated_uncertainty
from vmsdepl.efficiency.track_model.cautions import fit_cautions
from vmsdepl.efficiency.track_model.data import REPORT, TOW, TrackData
from vmsdepl.efficiency.track_model.density_maps import density_rasters
from vmsdepl.efficiency.track_model.design import SLOPE
from vmsdepl.efficiency.track_model.diagnostics import density_dependence, efficiency_by_group
from vmsdepl.efficiency.track_model.model import TrackModel, fit_model
from vmsdepl.efficiency.track_model.ping_sampling import sampling_bias
from vmsdepl.efficiency.track_model.prediction import effect_sds
from vmsdepl.geo.raster import Raster

MIN_CATCHES = 30
_MIN_SWEPT = 0.01
# Skippers' choice of lines steepens the decline, beyond the targeting term, by about as much whatever the gear catches.
_TARGETED_SE, _TARGETED_CV_LIMITS = 0.03, (0.04, 0.12)
_MAX_NOISE = 0.4  # of the variation in swept area; the correction for it is then larger than can be trusted


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TrackFit(Result):
    """``residuals`` has a row for each tow and then each report: its ``source``, ``vessel``, ``trip``, ``time``,
    ``swept_ratio`` before it, ``expected`` catch, ``residual`` (log of caught over expected, or, when some
    caught nothing, that ratio less one) and
    ``share_left``, the catch over what unfished ground would have given, which falls as exp(-E × swept_ratio).

    ``density_power`` is γ in efficiency ∝ density^γ. ``groups`` is the efficiency by region or bottom type.
    ``scales`` holds what was chosen from the data.
    """

    efficiency: Estimate = field(default_factory=Estimate)
    with_stated_uncertainty: Estimate = field(default_factory=Estimate)
    density_power: Estimate = field(default_factory=Estimate)
    density_power_p: float = math.nan
    groups: pd.DataFrame | None = None
    groups_equal_p: float = math.nan
    scales: dict[str, float] = field(default_factory=dict)
    residuals: pd.DataFrame | None = None
    density: Raster | None = None
    model: TrackModel | None = None

    from_vessels = True

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable(
            {
                **self.efficiency.to_dict(),
                "status": self.status,
                "with_stated_uncertainty": self.with_stated_uncertainty,
                "density_power": {**self.density_power.to_dict(), "p": self.density_power_p},
                "groups": self.groups,
                "groups_equal_p": self.groups_equal_p,
                "scales": self.scales,
                "tows": 0 if self.residuals is None else (self.residuals["source"] == TOW).sum(),
                "reports": 0 if self.residuals is None else (self.residuals["source"] == REPORT).sum(),
                "trips": 0 if self.residuals is None else self.residuals["trip"].nunique(),
                "tow_vessels": 0 if self.residuals is None else self.residuals["vessel"].nunique(),
            }
        )


def not_estimable(why: str) -> TrackFit:
    """The result when the model cannot be tried."""
    return TrackFit(
        status=NOT_ESTIMABLE,
        warnings=(
            Caution("track-model-not-estimable", Basis.TOWS, f"The track model has no estimate: {why}."),
        ),
    )


def too_few(catches: pd.Series) -> TrackFit | None:
    """The refusal, if the records are too few to learn a density field from."""
    caught = int((catches > 0).sum())
    why = f"it needs {MIN_CATCHES} tows or reports with a catch, and there are {caught}"
    return not_estimable(why) if caught < MIN_CATCHES else None


def estimate_track(data: TrackData, effort_cv: float, like: TrackModel | None = None) -> TrackFit:
    """The efficiency alone. A fit to more of the same records lends its scales."""
    table, points = data.catches.table, data.catches.points
    if refusal := too_few(table["catch"]):
        return refusal
    if np.ptp(np.bincount(points["index"], points["ratio"]) / np.bincount(points["index"])) < _MIN_SWEPT:
        return not_estimable(
            "the fleet's tracks show next to no fishing on the catches' ground between those catches"
        )
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            model: TrackModel | None = fit_model(data, like)
    except (np.linalg.LinAlgError, FloatingPointError):
        model = None
    if model is None or not model.converged:
        why = Caution(
            "not-converged",
            Basis.TOWS,
            "The track model did not settle on an estimate.",
            "Look for catches or tow times far from the rest.",
            plain="The track model did not settle on a value.",
        )
        return TrackFit(status=NOT_CONVERGED, warnings=(why,))
    if model.fit.noise_share > _MAX_NOISE:
        return not_estimable("there are too few pings to measure how hard the catches' ground was fished")
    bias, bias_se = sampling_bias(model)
    fitted = model.fit.estimate(
        SLOPE, math.hypot(_outside_cv(model, effort_cv), bias_se / max(abs(model.efficiency), 1e-9))
    )
    efficiency = Estimate(fitted.estimate - bias, fitted.se, fitted.lower - bias, fitted.upper - bias)
    status, warnings = judge(efficiency, "The track model")
    return TrackFit(status=status, warnings=warnings, efficiency=efficiency, model=model)


def _outside_cv(model: TrackModel, effort_cv: float) -> float:
    """The errors that no number of catches would reduce, relative to the efficiency.

    The correction for noise in the swept area is itself known only roughly. A drift in reporting passes for depletion.
    """
    data, order = model.data, np.argsort(model.data.catches.table["time"].to_numpy())
    early, *_, late = (part.mean() for part in np.array_split(model.path_ratio[order], 6))
    efficiency = max(abs(model.efficiency), 1e-9)
    decline = efficiency * max(abs(late - early), float(model.path_ratio.std()))
    drift = data.drift_sd / decline if data.catches.is_report.any() else 0.0
    targeted = np.clip(_TARGETED_SE / efficiency, *_TARGETED_CV_LIMITS) * data.clumping.targeted
    return math.hypot(effort_cv, model.fit.noise_share / 2, data.clumping.cv, targeted, drift)


def describe(found: TrackFit, inputs: StudyInputs, labels: pd.Series | None = None) -> TrackFit:
    """An estimate with its diagnostics and maps. ``labels`` puts each tow in a group."""
    model = found.model
    if model is None:
        return found
    scales = {
        "bandwidth_m": model.data.swept.bandwidth_m,
        "range_m": model.scales.range_m,
        **effect_sds(model),
    }
    scales |= {"noise_share": model.fit.noise_share, "clumping": model.data.clumping.factor}
    found = replace(
        found,
        with_stated_uncertainty=with_stated_uncertainty(found.efficiency, inputs.settings),
        scales={name: float(value) for name, value in scales.items()},
        residuals=_residuals(model),
    )
    if labels is not None:
        groups, p = efficiency_by_group(model, labels, inputs.effort_cv)
        found = replace(found, groups=groups, groups_equal_p=p)
    if found.status in USABLE:
        power, p = density_dependence(model)
        found = replace(
            found,
            density_power=power,
            density_power_p=p,
            density=density_rasters(model, found.efficiency.estimate, inputs.log.projection, inputs.area),
        )
    return replace(found, warnings=(*found.warnings, *fit_cautions(found, model)))


def _residuals(model: TrackModel) -> pd.DataFrame:
    catches, expected = model.data.catches.table, model.linear.expected
    ratio = catches["catch"] / expected
    return catches[["source", "vessel", "trip"]].assign(
        time=pd.to_datetime(catches["time"], unit="s", utc=True),
        swept_ratio=model.path_ratio,
        expected=expected,
        residual=np.log(ratio) if (ratio > 0).all() else ratio - 1,
        share_left=ratio * np.exp(-model.efficiency * model.path_ratio),
    )
