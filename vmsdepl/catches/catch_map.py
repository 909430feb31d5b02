"""A map of the reported catch."""

from functools import partial

import numpy as np
from scipy import sparse

from vmsdepl.catches.logbook import LinkedLogbook
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.effort.spells import spell_of
from vmsdepl.geo.raster import Pixels, Raster
from vmsdepl.tracks.batches import Batch

_UNITS = {"catch_per_km2": "catch units per km2", "vessels": "count", "largest_share": "fraction"}


def catch_raster(logbook: LinkedLogbook, effort: FleetEffort, unit: str | None = None) -> Raster | None:
    """Each report's catch shared among its pings by bottom time, and the vessels behind each pixel's.

    Catch with no towing in the tracks is not on it.
    """
    if effort.grid is None:
        return None
    frame, pixels = logbook.frame, effort.grid.pixels
    per_minute = np.append(frame["catch"] / np.maximum(frame["bottom_hours"] * 60, 1), 0)
    kernel = partial(
        _catch_on, pixels=pixels, spells=logbook.spells(effort.vessel_ids), per_minute=per_minute
    )
    catch, vessels, largest = np.zeros((3, *pixels.shape))
    for part in effort.points.map(kernel):
        catch, vessels, largest = catch + part[0], vessels + part[1], np.maximum(largest, part[2])
    units = _UNITS | ({"catch_per_km2": f"{unit} per km2"} if unit else {})
    bands = catch / pixels.area_km2, vessels, largest / np.maximum(catch, 1e-300)
    return Raster(pixels, effort.grid.crs, dict(zip(_UNITS, bands, strict=True)), units)


def _catch_on(effort: Batch, pixels: Pixels, spells: Batch, per_minute: np.ndarray) -> np.ndarray:
    """Rasters of the catch, of the vessels that towed and reported some, and of the largest vessel's catch."""
    catch = effort["minutes"] * per_minute[spell_of(spells, effort)]
    where = pixels.index(effort["x"], effort["y"]), effort["vessel"]
    shape = pixels.rows * pixels.columns, effort["vessel"].max(initial=0) + 1
    by_vessel, towed = (
        sparse.csr_array((values, where), shape) for values in (catch, catch * effort["towing"])
    )
    sums = by_vessel.sum(axis=1), (towed > 0).sum(axis=1), by_vessel.max(axis=1).toarray().ravel()
    return np.reshape(sums, (3, *pixels.shape))
