"""Adds to an estimate of the track model its trend, maps, diagnostics and cautions."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.estimate import Estimate
from vmsdepl.core.times import date_at, to_datetimes
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.season_dates import Season
from vmsdepl.efficiency.status import USABLE, with_stated_uncertainty
from vmsdepl.efficiency.track_model.cautions import fit_cautions
from vmsdepl.efficiency.track_model.density_maps import density_rasters
from vmsdepl.efficiency.track_model.diagnostics import density_dependence, efficiency_by_group
from vmsdepl.efficiency.track_model.estimation import outside_cv
from vmsdepl.efficiency.track_model.fit import SeasonFit, TrackFit
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.prediction import effect_sds
from vmsdepl.efficiency.track_model.trend import season_trend, trend_curve
from vmsdepl.geo.raster import Raster


def describe(estimated: TrackFit, inputs: StudyInputs, labels: pd.Series | None = None) -> TrackFit:
    """The whole result. ``labels`` puts each tow in a group."""
    model = estimated.model
    if model is None:
        return estimated
    described = replace(
        _with_seasons(estimated, inputs),
        with_stated_uncertainty=with_stated_uncertainty(estimated.efficiency, inputs.settings),
        season_trend=season_trend(model),
        trend_curve=trend_curve(model),
        scales=_scales(model),
        residuals=_residuals(estimated, inputs),
    )
    if labels is not None:
        groups = efficiency_by_group(model, labels, outside_cv(model, inputs.effort_cv))
        described = replace(
            described,
            groups=groups.table,
            groups_equal_p=groups.equal_p,
            efficiency_over_tows=groups.over_tows,
            efficiency_over_ground=groups.over_ground,
        )
    if estimated.status in USABLE:
        power, p = density_dependence(model)
        described = replace(described, density_power=power, density_power_p=p)
    return replace(described, warnings=(*estimated.warnings, *fit_cautions(described, model)))


def _with_seasons(estimated: TrackFit, inputs: StudyInputs) -> TrackFit:
    """With each season's figures, and the last one's map. No earlier season's map may stand in for that."""
    by_opening = {model.data.opened: model for model in estimated.models}
    times, seasons = inputs.catch_table["time"], []
    model, density = None, None
    for season, own in zip(
        inputs.seasons, estimated.season_efficiencies or [estimated.efficiency], strict=True
    ):
        model, density = by_opening.get(season.opened), None
        if model and estimated.status in USABLE:
            density = density_rasters(model, estimated.efficiency.estimate, inputs)
        fit = _season_fit(season, int(season.holds(times).sum()), own, model)
        seasons.append(_with_stocks(fit, density, estimated.efficiency) if density else fit)
    stock_date = date_at(model.data.span[1]) if model and density else None
    return replace(estimated, seasons=tuple(seasons), density=density, stock_date=stock_date)


def _season_fit(season: Season, catches: int, efficiency: Estimate, model: TrackModel | None) -> SeasonFit:
    trend = season_trend(model) if model else Estimate()
    return SeasonFit(date_at(season.opened), date_at(season.closed - 1), catches, efficiency, trend)


def _with_stocks(season: SeasonFit, density: Raster, efficiency: Estimate) -> SeasonFit:
    """The season with its initial and remaining stock, summed over the density map.

    The remaining stock is a catch rate divided by the efficiency, and so has the efficiency's relative error. The
    initial stock is that plus what was removed, which is known far better, so both stocks have the same absolute error.
    """
    initial, remaining = (
        float(np.nansum(density[f"{band}_per_km2"]) * density.pixels.area_km2)
        for band in ("initial", "remaining")
    )
    lower, upper = (remaining * efficiency.estimate / limit for limit in (efficiency.upper, efficiency.lower))
    se, removed = remaining * efficiency.se / efficiency.estimate, initial - remaining
    return replace(
        season,
        initial_stock=Estimate(initial, se, lower + removed, upper + removed),
        remaining_stock=Estimate(remaining, se, lower, upper),
        mapped_km2=float(np.isfinite(density["initial_per_km2"]).sum() * density.pixels.area_km2),
    )


def _scales(model: TrackModel) -> dict[str, float]:
    scales = {
        "bandwidth_m": model.data.swept.bandwidth_m,
        "range_m": model.scales.range_m,
        **effect_sds(model),
        "noise_share": model.fit.noise_share,
        "clumping": model.data.clumping.factor,
        "contrast": model.contrast,
    }
    return {name: float(value) for name, value in scales.items()}


def _residuals(estimated: TrackFit, inputs: StudyInputs) -> pd.DataFrame:
    """A row for every catch. One that was not fitted has no figures."""
    catches = inputs.catch_table
    fits = pd.concat(
        pd.DataFrame(
            {"swept_ratio": model.path_ratio, "expected": model.fitted.expected},
            model.data.catches.table["row"],
        )
        for model in estimated.models
    )
    fits = fits.drop(-1, errors="ignore").reindex(catches["row"])  # a survey's tows have no row
    swept_ratio, expected = fits["swept_ratio"].to_numpy(), fits["expected"].to_numpy()
    ratio = catches["catch"] / expected
    return catches[["source", "vessel", "trip"]].assign(
        time=to_datetimes(catches["time"]),
        swept_ratio=swept_ratio,
        expected=expected,
        residual=ratio - 1 if (ratio == 0).any() else np.log(ratio),
        share_left=ratio * np.exp(-estimated.share_killed.estimate * swept_ratio),
    )
