"""Ground that counts in a run's total but is not shown, so that no subtraction gives a figure from few vessels.

The total less the squares that are shown is the sum of the rest. That sum is all that is ever published of them.
"""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import ndimage

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import TO_SEE_ALL, from_survey_alone, may_show
from vmsdepl.io.results.stored_parts import StoredDensity
from vmsdepl.planning.squares import pixel_squares
from vmsdepl.stats.constants import RELATIVE_TOLERANCE, TINY

_SPARE_PIXELS = 4  # candidates to stand in for each withheld pixel
_LEAST_PRINTED, _MOST_PRINTED = 0.05, 0.9  # a withheld share is given in tenths, and never as 0% or 100%
_BAY_PIXELS = 2  # the scale at which holes and bays in the shown ground come before its outer edge
_BAY_WEIGHT = 4  # a pixel wholly surrounded by shown ground counts as this many pixels nearer to it
_CENTRE_TO_CORNER = 0.75  # of a pixel's side, just over √2 / 2: any pixel that touches the boundary is kept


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
    row, column = pixels.row.to_numpy(), pixels.column.to_numpy()
    not_withheld = np.ones((row.max() + 1, column.max() + 1), bool)
    not_withheld[row, column] = shown
    distance_to_withheld = ndimage.distance_transform_edt(not_withheld)[row, column].round()
    order = np.lexsort((pixels.remaining_per_km2, distance_to_withheld))
    of_largest_vessel = stock * np.asarray(pixels.get("largest_share", 1 / np.maximum(vessels, 1)))
    largest_share = of_largest_vessel[order].cumsum() / np.maximum(stock[order].cumsum(), TINY)
    safe = may_show(np.maximum.accumulate(vessels[order]), largest_share, min_vessels)
    # safe[k] says that the first k + 1 pixels in order may be summed. The sum must hold all that fail the rule.
    safe[: np.count_nonzero(~shown) - 1] = False
    count_withheld = safe.argmax() + 1 if safe.any() else len(order)
    shown[order[:count_withheld]] = False
    return shown


def stand_in_pixels(
    shown: pd.DataFrame, withheld: pd.DataFrame, density: StoredDensity, limit: shapely.Geometry | None
) -> gpd.GeoDataFrame:
    """Pixels in and around those shown, which together have the area and the stock of those withheld.

    They stand in for the withheld ground, whose own outline would be a map of a few vessels' tows.
    """
    # A boundary cuts some pixels short and others away, so more are offered than can be needed.
    count = _SPARE_PIXELS * len(withheld) + (0 if limit is None else len(shown) + len(withheld))
    row, column = _nearest_pixels(shown, density, limit, count)
    candidates = pixel_squares(density, row, column, limit, {})
    km2_before_each = candidates.area_km2.cumsum() - candidates.area_km2
    chosen = candidates[km2_before_each < withheld.area_km2.sum() * (1 - RELATIVE_TOLERANCE)]
    evenly_spread = {
        band: withheld[band] @ withheld.area_km2 / chosen.area_km2.sum()
        for band in ("remaining_per_km2", "remaining_se_per_km2")
    }
    return chosen.assign(**evenly_spread, exploitation=np.nan)


def _nearest_pixels(
    shown: pd.DataFrame, density: StoredDensity, limit: shapely.Geometry | None, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of ``count`` pixels that are not shown, beginning with the nearest to those that are."""
    margin = max(density.bands["vessels"].shape) if limit else int(np.sqrt(count)) + 1
    top, left = shown.row.min() - margin, shown.column.min() - margin
    is_shown = np.zeros((shown.row.max() + margin + 1 - top, shown.column.max() + margin + 1 - left), bool)
    is_shown[shown.row - top, shown.column - left] = True
    share_surrounded = ndimage.gaussian_filter(is_shown.astype(float), _BAY_PIXELS, mode="constant")
    distance = ndimage.distance_transform_edt(~is_shown) - _BAY_WEIGHT * share_surrounded
    row, column = np.nonzero(~is_shown)
    order = np.argsort(distance[row, column], kind="stable")
    row, column = row[order] + top, column[order] + left
    if limit:
        x, y = density.west + density.size_m * (column + 0.5), density.north - density.size_m * (row + 0.5)
        inside = shapely.contains_xy(limit.buffer(_CENTRE_TO_CORNER * density.size_m), x, y)
        row, column = row[inside], column[inside]
    return row[:count], column[:count]


def blanked(density: StoredDensity, withheld: pd.DataFrame, min_vessels: int) -> StoredDensity:
    """The rasters, with too few vessels in every withheld pixel for a map to draw it."""
    vessels = density.bands["vessels"].copy()
    vessels[withheld.row, withheld.column] = np.minimum(withheld.vessels, min_vessels - 1)
    return replace(density, bands=density.bands | {"vessels": vessels})


def withheld_cautions(abundance: np.ndarray, is_shown: np.ndarray, min_vessels: int) -> list[Caution]:
    """A caution with the share of the stock that is withheld, if any is. The arrays go by pixel."""
    if is_shown.all():
        return []
    share = abundance[~is_shown].sum() / abundance.sum()
    lacking = "its squares are not shown"
    if not is_shown.any():
        part, lacking = "all", "there is no map"
    elif share < _LEAST_PRINTED:
        part = f"under {_LEAST_PRINTED:.0%}"
    else:
        part = f"about {min(round(share, 1), _MOST_PRINTED):.0%}"
    holds = f"holds {part} of the stock. It counts towards the allowable catch, but {lacking}."
    finding = (
        f"Ground towed by fewer than {min_vessels} vessels, or mostly by one, is withheld, with enough "
        f"beside it to hide its sum. It {holds}"
    )
    return [Caution("ground-withheld", Basis.PUBLIC, finding, TO_SEE_ALL, plain=f"Withheld ground {holds}")]
