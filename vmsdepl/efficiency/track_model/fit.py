"""Fits the track model, judges whether the data can bear it, and reports what it found."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import pyproj

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE, Estimate, jsonable
from vmsdepl.core.result import Result
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.status import USABLE, judge, with_stated_uncertainty
from vmsdepl.efficiency.track_model.density_maps import density_rasters
from vmsdepl.efficiency.track_model.diagnostics import MIN_GROUP_TOWS, density_dependence, efficiency_by_group
from vmsdepl.efficiency.track_model.model import TrackData, TrackModel
from vmsdepl.geo.raster import Raster

MIN_TOWS = 30
_LEAST_SWEPT = 0.01
_MOST_NOISE = 0.4  # of the variation in swept area; the correction for it is then larger than can be trusted
_FEW_TRIPS = 4
_SLIGHT_DECLINE = 0.3
_OUTLIER_SDS = 5
_SIGNIFICANT = 0.01


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class TrackFit(Result):
    """``residuals`` has a row a tow: ``vessel``, ``trip``, ``time``, ``swept_ratio`` before it, ``expected``
    catch, ``residual`` (log of caught over expected, or that ratio less one when there are zero catches) and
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
                "tows": 0 if self.residuals is None else len(self.residuals),
                "trips": 0 if self.residuals is None else self.residuals["trip"].nunique(),
                "tow_vessels": 0 if self.residuals is None else self.residuals["vessel"].nunique(),
            }
        )


def not_estimable(why: str) -> TrackFit:
    """The result when the model cannot be tried."""
    return TrackFit(
        status=NOT_ESTIMABLE,
        warnings=(
            Caution(
                "track-model-not-estimable",
                Basis.TOWS,
                f"The track model has no estimate: {why}.",
                plain="The data are not enough for the track model.",
            ),
        ),
    )


def too_few_tows(tows: pd.DataFrame) -> TrackFit | None:
    """The refusal, if the log is too short to learn a density field from."""
    caught = int((tows["catch"] > 0).sum())
    return (
        not_estimable(f"it needs {MIN_TOWS} tows with a catch, and there are {caught}")
        if caught < MIN_TOWS
        else None
    )


def estimate_track(data: TrackData, effort_cv: float, start: TrackModel | None = None) -> TrackFit:
    """The efficiency alone. A fit to more of the same log lends its scales and a starting point."""
    n = len(data.tows)
    if refusal := too_few_tows(data.tows):
        return refusal
    if np.ptp(data.swept.before[:n].mean(axis=1)) < _LEAST_SWEPT:
        return not_estimable(
            "the fleet's tracks show next to no fishing on the logged tows' ground between those tows"
        )
    model = (
        TrackModel(data)
        if start is None
        else TrackModel(data, start.scales, start.efficiency, start.log_initial[:n])
    )
    try:
        with np.errstate(over="raise", invalid="raise", divide="raise"):
            model.run()
    except (np.linalg.LinAlgError, FloatingPointError):
        model.converged = False
    if not model.converged:
        why = Caution(
            "not-converged",
            Basis.TOWS,
            "The track model did not settle on an estimate.",
            "Look for catches or tow times far from the rest.",
            plain="The track model did not settle on a value.",
        )
        return TrackFit(status=NOT_CONVERGED, warnings=(why,))
    if model.fit.noise_share > _MOST_NOISE:
        return not_estimable("there are too few pings to measure how hard the logged tows' ground was fished")
    # The correction for noise in the swept area is itself known only roughly.
    efficiency = model.fit.estimate(0, math.hypot(effort_cv, model.fit.noise_share / 2))
    status, warnings = judge(efficiency, "The track model")
    return TrackFit(status=status, warnings=warnings, efficiency=efficiency, model=model)


def fit_track(
    data: TrackData, settings: Settings, crs: pyproj.CRS, effort_cv: float, labels: pd.Series | None = None
) -> TrackFit:
    """The efficiency with its diagnostics and maps. ``labels`` puts each tow in a group."""
    found = estimate_track(data, effort_cv)
    model = found.model
    if model is None:
        return found
    found = replace(
        found,
        with_stated_uncertainty=with_stated_uncertainty(found.efficiency, settings),
        scales=_scales(model),
        residuals=_residuals(model),
    )
    if labels is not None:
        groups, p = efficiency_by_group(model, labels, effort_cv)
        found = replace(found, groups=groups, groups_equal_p=p)
    if found.status in USABLE:
        power, p = density_dependence(model)
        found = replace(found, density_power=power, density_power_p=p, density=density_rasters(model, crs))
    return replace(found, warnings=(*found.warnings, *_cautions(found, model)))


def _scales(model: TrackModel) -> dict[str, float]:
    vessel_sd, trip_sd = model.fit.weight @ model.fit.sds
    return {
        "bandwidth_m": model.data.swept.bandwidth_m,
        "range_m": model.covariance.range_m,
        "field_sd": model.fit.sigma * math.sqrt(model.covariance.ratio),
        "catch_sd": model.fit.sigma,
        "vessel_sd": vessel_sd,
        "trip_sd": trip_sd,
        "noise_share": model.fit.noise_share,
    }


def _residuals(model: TrackModel) -> pd.DataFrame:
    tows, expected = model.data.tows, model.expected()
    ratio = model.catch / expected
    return pd.DataFrame(
        {
            "vessel": tows["vessel"],
            "trip": tows["trip"],
            "time": pd.to_datetime(tows["time"], unit="s", utc=True),
            "swept_ratio": model.path_ratio,
            "expected": expected,
            "residual": ratio - 1 if model.admits_zeros else np.log(ratio),
            "share_left": ratio * np.exp(-model.efficiency * model.path_ratio),
        }
    )


def _cautions(found: TrackFit, model: TrackModel) -> list[Caution]:
    cautions = []
    tows = model.data.tows
    if zeros := int((model.catch == 0).sum()):
        cautions.append(
            Caution(
                "zero-catches",
                Basis.TOWS,
                f"{zeros} of {len(tows):,} tows caught nothing; the track model counts them as real zeros.",
                plain="Some tows caught nothing, and are counted as such.",
            )
        )
    if (trips := tows["trip"].nunique()) < _FEW_TRIPS:
        cautions.append(
            Caution(
                "few-trips",
                Basis.TOWS,
                f"The tow log holds only {trips} trip{'s' * (trips > 1)}, too few to tell a difference "
                "between vessels from depletion. The interval is too narrow if vessels differ by more "
                "than about a tenth in catching power.",
                plain="Few trips were observed, so the estimate may be less certain than its interval says.",
            )
        )
    decline = -math.expm1(
        -model.efficiency * float(np.subtract(*np.quantile(model.path_ratio, [0.95, 0.05])))
    )
    if found.status in USABLE and decline < _SLIGHT_DECLINE:
        cautions.append(
            Caution(
                "slight-depletion",
                Basis.TOWS,
                f"Depletion is slight: fishing lowered catch rates by about {decline:.0%} over the logged "
                "tows. Growth, natural mortality or weather could move them as much, and the interval "
                "does not allow for that.",
                plain="Fishing lowered the catch rates only a little. Growth, deaths or weather could do as "
                "much.",
            )
        )
    if found.density_power_p < _SIGNIFICANT and abs(found.density_power.estimate) > 0.05:
        cautions.append(
            Caution(
                "density-dependence",
                Basis.TOWS,
                f"Efficiency seems to {'rise' if found.density_power.estimate > 0 else 'fall'} with "
                f"density, as density to the power {found.density_power:.2f}. One efficiency is then only "
                "an average over the fished ground.",
                plain="The gear seems to work differently on rich and on poor ground, so the efficiency is an "
                "average.",
            )
        )
    if found.groups is not None and found.groups["estimate"].isna().all():
        cautions.append(
            Caution(
                "no-group-efficiency",
                Basis.TOWS,
                f"No group has its own efficiency, since none holds {MIN_GROUP_TOWS} tows.",
                plain="No group of tows is large enough to have its own efficiency.",
            )
        )
    elif found.groups is not None and (found.groups.dropna()["tow_vessels"] < 3).any():
        cautions.append(
            Caution(
                "groups-on-few-vessels",
                Basis.TOWS,
                "Some groups rest on one or two vessels, and so on a small part of the decline. Their "
                "efficiencies tend to be too high, and the test that groups are equal rejects too often.",
                plain="Some groups rest on very few vessels, and their efficiencies tend to be too high.",
            )
        )
    if found.groups_equal_p < _SIGNIFICANT:
        cautions.append(
            Caution(
                "efficiency-differs-by-group",
                Basis.TOWS,
                "Efficiency differs between the groups of tows; the headline is an average over them.",
                plain="The gear works better for some groups of tows than for others, so the efficiency is an "
                "average.",
            )
        )
    if found.residuals is not None:
        scaled = np.abs(found.residuals["residual"].to_numpy()) / np.sqrt(model.noise) / model.sigma
        if odd := int((scaled > _OUTLIER_SDS * (1 + model.admits_zeros)).sum()):
            cautions.append(
                Caution(
                    "outlying-tows",
                    Basis.TOWS,
                    f"{odd} of {len(tows):,} tows caught far more or less than the model expects.",
                    "See the residual column of tow_fits.csv.",
                    plain="Some logged catches are far from what was expected, and may be mistakes.",
                )
            )
    return cautions
