"""Maps of density before and after the fishing, from a fitted track model."""

import numpy as np
from scipy import sparse

from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.track_model.data import REACH_IN_TOW_LENGTHS
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.prediction import log_catchable, log_initial_rate, log_initial_variance
from vmsdepl.geo.raster import Pixels, Raster, nested_size_m
from vmsdepl.tracks.study_area import inside

_PIXEL_IN_TOW_LENGTHS = 0.1  # about the narrowest kernel of the swept-area ratio
_MARGIN_PIXELS = 8  # wider than the reach, so that no offset in the flattened map wraps round its edge
_LARGEST_LOG_VARIANCE = 20  # keeps the SE of an unknown place finite
_MAX_PIXELS = 1000  # along a side
_LIKELY_PATH = 0.5  # of an even share of its tow; a point with less is too unlikely to count as the vessel's


def density_rasters(model: TrackModel, efficiency: float, inputs: StudyInputs) -> Raster:
    """Initial and remaining density in the catch's unit, and the vessels whose catches were taken near each pixel.

    Pixels further than a quarter of a tow's length from every catch, or outside the study's area, are masked. Standard
    errors take the efficiency as known: its error is one factor shared by all pixels, and must not be averaged away.
    """
    data, projection, area = model.data, inputs.log.projection, inputs.area
    x, y = data.catches.of_fleet.points["x"], data.catches.of_fleet.points["y"]
    size = max(_PIXEL_IN_TOW_LENGTHS * data.tow_length_m, max(np.ptp(x), np.ptp(y)) / _MAX_PIXELS)
    size = nested_size_m(size, inputs.effort_pixel_m)
    pixels = Pixels.covering(x, y, size, margin_m=_MARGIN_PIXELS * size)
    nearby = _swept_near(model, pixels)
    known = np.flatnonzero(np.diff(nearby.indptr))  # the pixels that have any vessel within reach
    if area is not None:
        known = known[inside(area, *projection.inverse(*(axis.ravel()[known] for axis in pixels.centres())))]
    nearby = nearby[known]
    x, y = (axis.ravel()[known] for axis in pixels.centres())
    log_initial = log_initial_rate(model, x, y)
    cv = np.sqrt(np.expm1(np.minimum(log_initial_variance(model, x, y), _LARGEST_LOG_VARIANCE)))
    initial = np.exp(log_catchable(model, log_initial, 0)) / efficiency
    left = np.exp(log_catchable(model, log_initial, data.swept.at(x, y, data.as_of).value)) / efficiency
    remaining = left * np.exp(data.log_survival(data.as_of))
    values = {
        "initial_per_km2": initial,
        "initial_se_per_km2": initial * cv,
        "remaining_per_km2": remaining,
        "remaining_se_per_km2": remaining * cv,
        # The share of the stock that was killed, times the share of those that were caught.
        "exploitation": (1 - left / initial) * efficiency / model.decline,
        "vessels": np.diff(nearby.indptr),
        "largest_share": nearby.max(axis=1).toarray().ravel() / nearby.sum(axis=1),
    }
    bands = {name: np.full(pixels.shape, np.nan) for name in values}
    for name, band in bands.items():
        band.flat[known] = values[name]
    units = dict.fromkeys(bands, f"{data.catch_unit or 'catch units'} per km2")
    return Raster(
        pixels,
        projection.crs,
        bands,
        units | {"exploitation": "fraction", "vessels": "count", "largest_share": "fraction"},
    )


def _swept_near(model: TrackModel, pixels: Pixels) -> sparse.csr_array:
    """Pixels by vessels: the area that each swept within reach, in the catches that were fitted."""
    points, table = model.data.catches.of_fleet.points, model.data.catches.of_fleet.table
    row, size = points["index"], pixels.rows * pixels.columns
    likely = points["km2"] >= _LIKELY_PATH * (np.bincount(row, points["km2"]) / np.bincount(row))[row]
    where = (pixels.index(points["x"], points["y"])[likely], table["vessel"].to_numpy()[row][likely])
    swept = sparse.csr_array((points["km2"][likely], where), shape=(size, table["vessel"].max() + 1))
    reach = max(REACH_IN_TOW_LENGTHS * model.data.tow_length_m / pixels.size_m, 1)
    down, across = np.mgrid[-int(reach) : int(reach) + 1, -int(reach) : int(reach) + 1]
    offsets = (down * pixels.columns + across)[np.hypot(down, across) <= reach]
    within_reach = sparse.diags_array(
        np.ones(len(offsets)), offsets=offsets, shape=(size, size), format="csr"
    )
    return within_reach @ swept
