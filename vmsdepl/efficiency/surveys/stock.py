"""The stock on all the surveyed ground: the fleet's map where that is sure, and the survey's tows elsewhere.

In each stratum, the ground off the fleet's map holds

    N = area × mean of (catch per km² / q / the share that the season had left by the tow's date)

over the tows on that ground. The tows on the map give q, so no tow counts twice in the interval.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from rasterio import features

from vmsdepl.core.disclosure import USUAL_MIN_VESSELS, may_show
from vmsdepl.core.estimate import Estimate
from vmsdepl.efficiency.surveys.tows import AFTER, BEFORE, SurveyTows
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.prediction import log_weight_change
from vmsdepl.geo.raster import Pixels, Raster
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.stratified_design import StratifiedDesign

_MAX_PIXELS = 1500  # along a side of the map of all the strata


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
    assert survey.strata is not None
    wide = _over_strata(density, survey)
    # A pixel of one or two vessels would be a hole in the published map, and the hole would trace them.
    is_sure = np.isfinite(wide["initial_per_km2"])
    if survey.polygons is not None:
        is_sure &= may_show(wide["vessels"], wide["largest_share"], USUAL_MIN_VESSELS)
    tows = survey.frame.dropna(subset=["x", "y"])
    off_map = tows[~np.append(is_sure, False)[wide.pixels.index(tows["x"].to_numpy(), tows["y"].to_numpy())]]

    stratum = _stratum_of_pixels(wide.pixels, survey, is_sure)
    area: np.ndarray
    if survey.polygons is None:
        # The share of a stratum that is off the map is taken to be the share of its tows that are.
        whole = survey.design(tows)
        area = whole.area_km2 * survey.design(off_map).tows / np.maximum(whole.tows, 1)
        unsampled = float(whole.area_km2[whole.tows == 0].sum())
    else:
        area = np.bincount(stratum[stratum >= 0], minlength=len(survey.strata)) * wide.pixels.area_km2
        unsampled = float(area[survey.design(off_map).tows == 0].sum())
    design = StratifiedDesign(off_map["stratum"].to_numpy(np.intp), area.astype(float))
    initial, left = _at_opening_and_close(off_map, model, survey_efficiency.estimate)
    by_stratum = pd.DataFrame(
        {
            "initial": design.totals(initial),
            "left": design.totals(left),
            "variance": design.variances(left) if len(left) else 0.0,
        }
    ).fillna(0)

    mapped = [
        float(wide[f"{band}_per_km2"][is_sure].sum() * wide.pixels.area_km2)
        for band in ("initial", "remaining")
    ]
    survival = float(np.exp(model.data.log_survival(model.data.as_of)))
    outside = by_stratum["left"].sum() * survival
    se = math.hypot(
        mapped[1] * efficiency.se / efficiency.estimate
        + outside * survey_efficiency.se / survey_efficiency.estimate,
        math.sqrt(by_stratum["variance"].sum()) * survival,
    )
    remaining = LogError.from_cv(se / (mapped[1] + outside)).around(mapped[1] + outside)
    removed = mapped[0] + by_stratum["initial"].sum() - remaining.estimate
    sampled = design.tows > 0
    return SurveyedStock(
        initial=Estimate(
            remaining.estimate + removed, se, remaining.lower + removed, remaining.upper + removed
        ),
        remaining=remaining,
        area_km2=float(is_sure.sum() * wide.pixels.area_km2 + area[sampled].sum()),
        unsampled_km2=unsampled,
        density=None
        if survey.polygons is None
        else _filled(
            wide,
            np.where(np.append(sampled, False)[stratum], stratum, -1),
            by_stratum,
            area,
            model,
            efficiency,
        ),
    )


def _at_opening_and_close(
    tows: pd.DataFrame, model: TrackModel, gear: float
) -> tuple[np.ndarray, np.ndarray]:
    """The density at each tow before any fishing and after all of it, without natural deaths, in the stock's weight."""
    data, x, y = model.data, tows["x"].to_numpy(), tows["y"].to_numpy()
    final = np.maximum(data.swept.at(x, y, data.as_of).value, 0)
    # Off the map, the fishing is taken to have gone on evenly through the season.
    passed = ((tows["time"] - data.opened) / (data.as_of - data.opened)).mask(tows["phase"] == BEFORE, 0)
    passed = passed.mask(tows["phase"] == AFTER, 1).to_numpy()
    lost = data.log_survival(tows["time"].to_numpy()) - model.decline * final * passed
    initial = (
        tows["density"].to_numpy()
        / gear
        / np.exp(lost + log_weight_change(model, tows["weighed_at"].to_numpy()))
    )
    return initial, initial * np.exp(-model.decline * final)


def _over_strata(density: Raster, survey: SurveyTows) -> Raster:
    """The fleet's map on pixels that cover the strata too. On very wide ground, one pixel stands for a block."""
    if survey.polygons is None:
        return density
    own, boxes = density.pixels, np.array([density.pixels.bounds, survey.polygons.total_bounds])
    x, y = boxes[:, ::2].ravel(), boxes[:, 1::2].ravel()
    coarser = math.ceil(max(np.ptp(x), np.ptp(y)) / own.size_m / _MAX_PIXELS)
    pixels = Pixels.covering(x, y, own.size_m * coarser)
    place = own.index(*pixels.centres())
    bands = {name: np.append(band, np.nan)[place] for name, band in density.bands.items()}
    return Raster(pixels, density.crs, bands, density.units)


def _stratum_of_pixels(pixels: Pixels, survey: SurveyTows, is_sure: np.ndarray) -> np.ndarray:
    """Each pixel's stratum; -1 outside them, and on the fleet's map."""
    if survey.polygons is None:
        return np.full(pixels.shape, -1)
    shapes = zip(survey.polygons, range(len(survey.polygons)), strict=True)
    stratum = features.rasterize(shapes, pixels.shape, fill=-1, transform=pixels.transform, dtype="int32")
    return np.where(is_sure, -1, stratum)


def _filled(
    wide: Raster,
    stratum: np.ndarray,
    totals: pd.DataFrame,
    area: np.ndarray,
    model: TrackModel,
    efficiency: Estimate,
) -> Raster:
    """With each stratum's mean on its ground off the fleet's map, which the band ``surveyed`` marks.

    A plan sums the pixels' errors with the field's correlation, which reaches over π range² / 2. So a pixel's error is
    set to give its stratum's when summed in that way.
    """
    data, per_km2 = model.data, 1 / np.maximum(area, 1e-12)
    reach_km2 = math.pi / 2 * (model.scales.range_m / 1000) ** 2
    cv = np.sqrt(totals["variance"] * np.maximum(area / reach_km2, 1)) / totals["left"].clip(lower=1e-300)
    initial, remaining = (
        totals["initial"] * per_km2,
        totals["left"] * per_km2 * np.exp(data.log_survival(data.as_of)),
    )
    killed = (1 - totals["left"] / totals["initial"]).fillna(0)
    values = {
        "initial_per_km2": initial,
        "initial_se_per_km2": initial * cv,
        "remaining_per_km2": remaining,
        "remaining_se_per_km2": remaining * cv,
        "exploitation": killed * efficiency.estimate / model.decline,
        "vessels": np.zeros(len(area)),
        "largest_share": np.zeros(len(area)),
    }
    is_filled = stratum >= 0
    bands = {
        name: np.where(is_filled, np.asarray(values[name])[stratum], band)
        for name, band in wide.bands.items()
    }
    bands["surveyed"] = np.where(np.isfinite(bands["initial_per_km2"]), is_filled, np.nan)
    return Raster(wide.pixels, wide.crs, bands, {**wide.units, "surveyed": "1 where from the survey"})
