"""The stock on all the surveyed ground: the fleet's map where that is sure, and the survey's tows elsewhere.

In each stratum, the ground off the fleet's map holds

    N = area × mean of (catch per km² / q / the share that the season had left by the tow's date)

over the tows on that ground. The tows on the map give q, so no tow counts twice in the interval.
"""

import math
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from rasterio import features

from vmsdepl.core.disclosure import USUAL_MIN_VESSELS, may_show
from vmsdepl.core.estimate import Estimate
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.efficiency.surveys.tows import AFTER, BEFORE, SurveyTows
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.prediction import log_weight_change
from vmsdepl.geo.raster import Pixels, Raster
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.stratified_design import StratifiedDesign

_MAX_PIXELS = 1500  # along a side of the map of all the strata
_NO_STRATUM = -1
_TINY = 1e-12  # in place of an area or a stock of zero, as a divisor


@dataclass(frozen=True, eq=False)
class SurveyedStock:
    """The ``initial`` and ``remaining`` stock on ``area_km2``, and its ``density`` if the strata have polygons.

    ``unsampled_km2`` lies in the strata, off the fleet's map, and has no survey tow. It is left out.
    """

    initial: Estimate
    remaining: Estimate
    area_km2: float
    unsampled_km2: float
    density: Raster | None


def surveyed_stock(
    survey: SurveyTows, model: TrackModel, density: Raster, efficiency: Estimate, survey_efficiency: Estimate
) -> SurveyedStock:
    """``density`` is the fleet's map, and ``efficiency`` that of the fleet's gear."""
    fleet_map = _widened_to_strata(density, survey)
    pixels, is_mapped = fleet_map.pixels, np.isfinite(fleet_map["initial_per_km2"])
    if survey.polygons is not None:
        # A pixel of one or two vessels would be a hole in the published map, and the hole would trace them.
        is_mapped &= may_show(fleet_map["vessels"], fleet_map["largest_share"], USUAL_MIN_VESSELS)
    tows = survey.frame.dropna(subset=["x", "y"])
    off_map = tows[~_looked_up(is_mapped, pixels.index(tows["x"].to_numpy(), tows["y"].to_numpy()), False)]

    stratum_of_pixel = None
    if survey.polygons is None:
        area_km2, unsampled_km2 = _areas_by_share_of_tows(survey, tows, off_map)
    else:
        stratum_of_pixel = np.where(is_mapped, _NO_STRATUM, _stratum_of_pixels(pixels, survey.polygons))
        strata = stratum_of_pixel[stratum_of_pixel != _NO_STRATUM]
        area_km2 = np.bincount(strata, minlength=len(survey.polygons)) * pixels.area_km2
        unsampled_km2 = float(area_km2[survey.design(off_map).tows == 0].sum())
    by_stratum = _off_map_by_stratum(off_map, area_km2, model, survey_efficiency.estimate)

    mapped_initial = float(fleet_map["initial_per_km2"][is_mapped].sum() * pixels.area_km2)
    mapped_remaining = float(fleet_map["remaining_per_km2"][is_mapped].sum() * pixels.area_km2)
    remaining = _remaining(mapped_remaining, by_stratum, efficiency, survey_efficiency)
    # What the season removed is far better known than what it left, so the initial stock has the same error.
    lost = mapped_initial + by_stratum["initial"].sum() - remaining.estimate
    whole_map = None
    if stratum_of_pixel is not None:
        caught_per_killed = efficiency.estimate / model.decline
        whole_map = _filled(fleet_map, stratum_of_pixel, by_stratum, model.scales.range_m, caught_per_killed)
    return SurveyedStock(
        initial=Estimate(
            remaining.estimate + lost, remaining.se, remaining.lower + lost, remaining.upper + lost
        ),
        remaining=remaining,
        area_km2=float(is_mapped.sum() * pixels.area_km2 + area_km2[by_stratum["is_sampled"]].sum()),
        unsampled_km2=unsampled_km2,
        density=whole_map,
    )


def _looked_up(values: np.ndarray, index: np.ndarray, outside: float | bool) -> np.ndarray:
    """The flattened ``values`` at each index, and the value ``outside`` where the index is -1."""
    return np.append(values, outside)[index]


def _widened_to_strata(density: Raster, survey: SurveyTows) -> Raster:
    """The fleet's map on pixels that cover the strata too. On very wide ground, one pixel stands for a block."""
    if survey.polygons is None:
        return density
    fine = density.pixels
    corners = np.reshape([fine.bounds, survey.polygons.total_bounds], (-1, 2))
    coarsening = math.ceil(np.ptp(corners, axis=0).max() / fine.size_m / _MAX_PIXELS)
    pixels = Pixels.covering(corners[:, 0], corners[:, 1], fine.size_m * coarsening)
    fine_index = fine.index(*pixels.centres())
    bands = {name: _looked_up(band, fine_index, np.nan) for name, band in density.bands.items()}
    return Raster(pixels, density.crs, bands, density.units)


def _stratum_of_pixels(pixels: Pixels, polygons: gpd.GeoSeries) -> np.ndarray:
    shapes = zip(polygons, range(len(polygons)), strict=True)
    return features.rasterize(
        shapes, pixels.shape, fill=_NO_STRATUM, transform=pixels.transform, dtype="int32"
    )


def _areas_by_share_of_tows(
    survey: SurveyTows, tows: pd.DataFrame, off_map: pd.DataFrame
) -> tuple[np.ndarray, float]:
    """For strata without polygons: the km² of each that is off the map, and the km² of those that have no tow.

    The share of a stratum that is off the map is taken to be the share of its tows that are.
    """
    design = survey.design(tows)
    share_off_map = survey.design(off_map).tows / np.maximum(design.tows, 1)
    return design.area_km2 * share_off_map, float(design.area_km2[design.tows == 0].sum())


def _off_map_by_stratum(
    tows: pd.DataFrame, area_km2: np.ndarray, model: TrackModel, survey_efficiency: float
) -> pd.DataFrame:
    """Each stratum's stock on its ``area_km2`` off the map, which is zero unless it ``is_sampled`` there.

    The stocks are the ``initial``, that left ``after_fishing``, and that ``remaining`` after natural deaths too, whose
    sampling variance is ``variance``.
    """
    design = StratifiedDesign(tows["stratum"].to_numpy(np.intp), area_km2.astype(float))
    initial, after_fishing = _before_and_after_fishing(tows, model, survey_efficiency)
    remaining = after_fishing * np.exp(model.data.log_survival(model.data.as_of))
    columns = {
        "area_km2": area_km2,
        "is_sampled": design.tows > 0,
        "initial": design.totals(initial),
        "after_fishing": design.totals(after_fishing),
        "remaining": design.totals(remaining),
        "variance": design.variances(remaining) if len(tows) else 0.0,
    }
    return pd.DataFrame(columns).fillna(0)


def _before_and_after_fishing(
    tows: pd.DataFrame, model: TrackModel, survey_efficiency: float
) -> tuple[np.ndarray, np.ndarray]:
    """The density at each tow before any fishing and after all of it, without natural deaths, in the stock's weight."""
    data, time = model.data, tows["time"].to_numpy()
    swept_area_ratio = np.maximum(
        data.swept.at(tows["x"].to_numpy(), tows["y"].to_numpy(), data.as_of).value, 0
    )
    fishing_mortality = model.decline * swept_area_ratio
    # Off the map, the fishing is taken to have gone on evenly through the season.
    share_of_season = np.select(
        [tows["phase"] == BEFORE, tows["phase"] == AFTER],
        [0, 1],
        (time - data.opened) / (data.as_of - data.opened),
    )
    log_survival = data.log_survival(time) - fishing_mortality * share_of_season
    log_change = log_survival + log_weight_change(model, tows["weighed_at"].to_numpy())
    initial = tows["density"].to_numpy() / survey_efficiency / np.exp(log_change)
    return initial, initial * np.exp(-fishing_mortality)


def _remaining(
    mapped: float, by_stratum: pd.DataFrame, efficiency: Estimate, survey_efficiency: Estimate
) -> Estimate:
    """The stock now: that on the fleet's map, and that off it.

    The survey's efficiency was found from the fleet's, so their errors add in full. Sampling error is independent.
    """
    off_map = by_stratum["remaining"].sum()
    of_efficiencies = (
        mapped * efficiency.se / efficiency.estimate
        + off_map * survey_efficiency.se / survey_efficiency.estimate
    )
    se = math.hypot(of_efficiencies, math.sqrt(by_stratum["variance"].sum()))
    return LogError.from_cv(se / (mapped + off_map)).around(mapped + off_map)


def _filled(
    fleet_map: Raster, stratum: np.ndarray, by_stratum: pd.DataFrame, range_m: float, caught_per_killed: float
) -> Raster:
    """The map with each stratum's mean on its ground off the fleet's map, which the band ``surveyed`` marks.

    A plan sums the pixels' errors with the field's correlation, which reaches over π range² / 2. So a pixel's error is
    set to give its stratum's when summed in that way.
    """
    area_km2 = by_stratum["area_km2"].clip(lower=_TINY)
    independent_patches = np.maximum(area_km2 / (math.pi / 2 * range_m**2 / M2_PER_KM2), 1)
    cv = np.sqrt(by_stratum["variance"] * independent_patches) / by_stratum["remaining"].clip(lower=_TINY)
    initial, remaining = by_stratum["initial"] / area_km2, by_stratum["remaining"] / area_km2
    share_killed = (1 - by_stratum["after_fishing"] / by_stratum["initial"]).fillna(0)
    of_strata = pd.DataFrame(
        {
            "initial_per_km2": initial,
            "initial_se_per_km2": initial * cv,
            "remaining_per_km2": remaining,
            "remaining_se_per_km2": remaining * cv,
            "exploitation": share_killed * caught_per_killed,
            "vessels": 0.0,
            "largest_share": 0.0,
        }
    )
    is_filled = _looked_up(by_stratum["is_sampled"].to_numpy(), stratum, False)
    bands = {
        name: np.where(is_filled, of_strata[name].to_numpy()[stratum], band)
        for name, band in fleet_map.bands.items()
    }
    bands["surveyed"] = np.where(np.isfinite(bands["initial_per_km2"]), is_filled, np.nan)
    return Raster(
        fleet_map.pixels, fleet_map.crs, bands, {**fleet_map.units, "surveyed": "1 where from the survey"}
    )
