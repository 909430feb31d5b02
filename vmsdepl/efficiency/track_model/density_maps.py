"""Maps of density before and after the fishing, from a fitted track model."""

import numpy as np
import pyproj
from scipy import ndimage

from vmsdepl.efficiency.track_model.model import YEAR_S, TrackModel
from vmsdepl.geo.raster import Raster

_REACH_IN_TOW_LENGTHS = 0.25


def density_rasters(model: TrackModel, crs: pyproj.CRS) -> Raster:
    """Initial and remaining density in the catch's unit, and the observed vessels that towed near each pixel.

    Pixels further than a quarter of a tow's length from every logged tow are masked. Standard errors take the
    efficiency as known: its error is one factor shared by all pixels, and must not be averaged away.
    """
    data, pixels = model.data, model.data.swept.pixels
    vessels = _vessels_near(model)
    known = vessels > 0
    x, y = (axis[known] for axis in pixels.centres())
    trend = data.trend(x, y)
    field, variance = model.covariance.predict(model.field_residual, x, y)
    log_initial = trend @ model.fit.mean[1 : 1 + trend.shape[1]] + field
    cv = np.sqrt(np.expm1(variance * model.fit.sigma**2))
    # The mean catch is above the median that a fit on logarithms gives.
    initial = np.exp(log_initial) * np.mean(model.catch / model.expected()) / model.efficiency
    ratio = data.real_ratio(data.swept.ratio_by(data.as_of)[known], log_initial, model.efficiency)
    years = (data.as_of - data.swept.cutoffs[0]) / YEAR_S
    remaining = initial * np.exp(-model.efficiency * ratio - data.natural_mortality * years)
    values = {
        "initial_per_km2": initial,
        "initial_se_per_km2": initial * cv,
        "remaining_per_km2": remaining,
        "remaining_se_per_km2": remaining * cv,
        "exploitation": -np.expm1(-model.efficiency * ratio),
        "vessels": vessels[known],
    }
    bands = {name: np.full(pixels.shape, np.nan) for name in values}
    for name, band in bands.items():
        band[known] = values[name]
    units = dict.fromkeys(bands, "catch units per km2") | {"exploitation": "fraction", "vessels": "count"}
    return Raster(pixels, crs, bands, units)


def _vessels_near(model: TrackModel) -> np.ndarray:
    swept = model.data.swept
    reach = max(_REACH_IN_TOW_LENGTHS * swept.tow_length_m / swept.pixels.size_m, 1)
    disc = np.hypot(*np.ogrid[-int(reach) : int(reach) + 1, -int(reach) : int(reach) + 1]) <= reach
    pixel, vessel = swept.pixels.index(model.x, model.y), model.data.tows["vessel"].to_numpy()
    count = np.zeros(swept.pixels.shape, int)
    for code in np.unique(vessel):
        towed = np.zeros(swept.pixels.shape, bool)
        towed.flat[pixel[vessel == code]] = True
        count += ndimage.binary_dilation(towed, disc)
    return count
