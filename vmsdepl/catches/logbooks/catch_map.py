"""A map of the reported catch."""

from functools import partial

import numpy as np
from scipy import sparse

from vmsdepl.catches.logbooks.logbook import LinkedLogbook
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.geo.raster import Pixels, Raster
from vmsdepl.stats.constants import TINY
from vmsdepl.tracks.batches import Batch
from vmsdepl.tracks.grouping import spell_of


def catch_raster(logbook: LinkedLogbook, effort: FleetEffort, unit: str | None = None) -> Raster | None:
    """Each report's catch shared among its pings by bottom time, and the vessels behind each pixel's.

    Catch with no towing in the tracks is not on it.
    """
    if effort.grid is None:
        return None
    reports, pixels, spells = logbook.frame, effort.grid.pixels, logbook.spells(effort.vessel_ids)
    # A ping of no report looks up the last entry.
    per_minute = np.append(reports["catch"] / np.maximum(reports["bottom_hours"] * 60, 1), 0)
    kernel = partial(_map_part, pixels=pixels, spells=spells, per_minute=per_minute)
    catch, vessels, largest = np.zeros((3, *pixels.shape))
    for part_catch, part_vessels, part_largest in effort.points.map(kernel):
        catch += part_catch
        vessels += part_vessels
        largest = np.maximum(largest, part_largest)
    bands = {
        "catch_per_km2": catch / pixels.area_km2,
        "vessels": vessels,
        "largest_share": largest / np.maximum(catch, TINY),
    }
    units = {
        "catch_per_km2": f"{unit or 'catch units'} per km2",
        "vessels": "count",
        "largest_share": "fraction",
    }
    return Raster(pixels, effort.grid.crs, bands, units)


def _map_part(effort: Batch, pixels: Pixels, spells: Batch, per_minute: np.ndarray) -> np.ndarray:
    """Rasters of the catch, of the vessels that towed and reported some, and of the largest vessel's catch."""
    catch = effort["minutes"] * per_minute[spell_of(spells, effort)]
    pixel_and_vessel = pixels.index(effort["x"], effort["y"]), effort["vessel"]
    shape = pixels.rows * pixels.columns, effort["vessel"].max(initial=0) + 1
    by_vessel = sparse.csr_array((catch, pixel_and_vessel), shape)
    while_towing = sparse.csr_array((catch * effort["towing"], pixel_and_vessel), shape)
    sums = by_vessel.sum(axis=1), (while_towing > 0).sum(axis=1), by_vessel.max(axis=1).toarray().ravel()
    return np.reshape(sums, (3, *pixels.shape))
