"""Ground that counts in a run's total but is not shown, so that no subtraction gives a figure from few vessels.

The total less the squares that are shown is the sum of the rest. That sum is all that is ever published of them.
"""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from vmsdepl.core.disclosure import from_survey_alone, may_show
from vmsdepl.io.results.load import StoredDensity

_BAY_PIXELS = 2  # the scale at which holes and bays in the shown ground come before its outer edge
_BAY_WEIGHT = 4  # a pixel wholly surrounded by shown ground counts as this many pixels nearer to it
_CENTRE_TO_CORNER = 0.75  # of a pixel's side, just over √2 / 2: any pixel that touches the boundary is kept
_TINY_STOCK = 1e-300  # avoids 0 / 0
_ROUNDING = 1e-9  # relative error of a sum of areas


def shown_pixels(pixels: pd.DataFrame, min_vessels: int) -> np.ndarray:
    """A mask of the pixels that a plan may show. Surveyed ground that nobody fished is always shown."""
    shown = np.array(from_survey_alone(pixels), bool)
    shown[~shown] = _shown_among_fished(pixels[~shown], min_vessels)
    return shown


def _shown_among_fished(pixels: pd.DataFrame, min_vessels: int) -> np.ndarray:
    """A mask of the pixels that pass the disclosure rule, less enough of them that the withheld sum passes it too.

    A raster names no vessels, so the worst is assumed: that the sum has only the vessels of its busiest pixel,
    and that one vessel is the largest in every pixel. The extra pixels withheld are those nearest to withheld ground,
    and among equally near ones the poorest.
    """
    vessels, stock = pixels.vessels.to_numpy(), (pixels.remaining_per_km2 * pixels.area_km2).to_numpy()
    shown = may_show(vessels, pixels.get("largest_share"), min_vessels)
    if shown.all() or not shown.any():
        return shown
    place = (pixels.row.to_numpy(), pixels.column.to_numpy())
    elsewhere = np.ones((place[0].max() + 1, place[1].max() + 1), bool)
    elsewhere[place] = shown
    distance_to_withheld = ndimage.distance_transform_edt(elsewhere)[place].round()
    order = np.lexsort((pixels.remaining_per_km2, distance_to_withheld))
    largest = stock * np.asarray(pixels.get("largest_share", 1 / np.maximum(vessels, 1)))
    share = largest[order].cumsum() / np.maximum(stock[order].cumsum(), _TINY_STOCK)
    safe = may_show(np.maximum.accumulate(vessels[order]), share, min_vessels)
    # safe[k] says that the first k + 1 pixels in order may be summed. The sum must hold all that fail the rule.
    safe[: np.count_nonzero(~shown) - 1] = False
    count_withheld = safe.argmax() + 1 if safe.any() else len(order)
    shown[order[:count_withheld]] = False
    return shown


def nearest_pixels(
    shown: pd.DataFrame, density: StoredDensity, limit: shapely.Geometry | None, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of ``count`` pixels in and around those shown, the nearest first.

    They stand in for the withheld ground, whose own outline would be a map of a few vessels' tows.
    """
    margin = max(density.bands["vessels"].shape) if limit else int(np.sqrt(count)) + 1
    top, left = shown.row.min() - margin, shown.column.min() - margin
    drawn = np.zeros((shown.row.max() + margin + 1 - top, shown.column.max() + margin + 1 - left))
    drawn[shown.row - top, shown.column - left] = 1
    distance = ndimage.distance_transform_edt(drawn == 0)
    distance -= _BAY_WEIGHT * ndimage.gaussian_filter(drawn, _BAY_PIXELS, mode="constant")
    row, column = np.nonzero(drawn == 0)
    order = np.argsort(distance[row, column], kind="stable")
    row, column = row[order] + top, column[order] + left
    if limit:
        x, y = density.west + density.size_m * (column + 0.5), density.north - density.size_m * (row + 0.5)
        inside = shapely.contains_xy(limit.buffer(_CENTRE_TO_CORNER * density.size_m), x, y)
        row, column = row[inside], column[inside]
    return row[:count], column[:count]


def spread_over(ground: gpd.GeoDataFrame, withheld: pd.DataFrame) -> gpd.GeoDataFrame:
    """The first pixels of ``ground`` that match the withheld area, all at the withheld ground's mean."""
    ground = ground[ground.area_km2.cumsum() - ground.area_km2 < withheld.area_km2.sum() * (1 - _ROUNDING)]
    means = {
        name: withheld[name] @ withheld.area_km2 / ground.area_km2.sum()
        for name in ("remaining_per_km2", "remaining_se_per_km2")
    }
    return ground.assign(**means, exploitation=np.nan)
