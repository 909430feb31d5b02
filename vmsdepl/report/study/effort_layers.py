"""The layer that every VMS page starts from: fleet effort, by square and period."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from vmsdepl.core.formatting import number
from vmsdepl.effort.grid import EffortGrid
from vmsdepl.report.colours import Scale
from vmsdepl.report.confidentiality import rough_share, showable_periods
from vmsdepl.report.maps.layer_map import LayerMap

_MOST_PERIOD_PIXELS = 300_000  # drawn in all the periods together; each takes up to three bytes


@dataclass(frozen=True, eq=False)
class ShownEffort:
    """Hours on the bottom, NaN where withheld or unfished. Pages take effort from nowhere else."""

    season: np.ndarray
    periods: dict[str, np.ndarray]
    withheld: str
    withheld_by_period: str

    @classmethod
    def of(cls, grid: EffortGrid, min_vessels: int) -> Self:
        """Apply the threshold to each pixel of the season and of each period."""
        total, fished = grid.minutes.sum(axis=0), grid.season_vessels > 0
        in_season = grid.season_vessels >= min_vessels
        in_period = showable_periods(grid.vessels, grid.season_vessels, grid.minutes, min_vessels)
        some = np.flatnonzero(in_period.any(axis=(1, 2)))
        span = range(some[0], some[-1] + 1) if len(some) else ()
        return cls(
            season=np.where(in_season, total / 60, np.nan),
            periods={grid.periods[i]: np.where(in_period[i], grid.minutes[i] / 60, np.nan) for i in span},
            withheld=_share_withheld(total, fished, in_season),
            withheld_by_period=_share_withheld(grid.minutes, grid.vessels > 0, in_period),
        )

    @property
    def hours(self) -> float:
        """The total of what is shown."""
        return float(np.nansum(self.season))


def add_effort(layer_map: LayerMap, grid: EffortGrid | None, min_vessels: int) -> None:
    """The season's effort, and each period's on a slider."""
    if grid is None:
        layer_map.add_empty("Effort", note="No fishing was found, so there is nothing to map.")
        return
    shown, area = ShownEffort.of(grid, min_vessels), grid.pixels.area_km2
    note = f"{_withheld_note(shown, min_vessels)} Squares are {side_of_square(grid)} across."
    label = "Bottom time (hours per km²)"
    frames = {"All periods": shown.season / area}
    scales = {"All periods": Scale.of(shown.season / area, label)}
    drawn = sum(np.isfinite(hours).sum() for hours in shown.periods.values())
    if drawn and len(grid.periods) > 1:
        block = math.ceil(math.sqrt(drawn / _MOST_PERIOD_PIXELS))
        periods = {name: _averaged(hours, block) / area for name, hours in shown.periods.items()}
        if block > 1:
            note += f" To keep the file small, single periods are averaged over {block} by {block} squares."
        frames |= periods
        scales |= dict.fromkeys(periods, Scale.of(list(periods.values()), f"{label} in the period"))
    layer_map.add_raster(
        "Effort",
        frames if len(frames) > 1 else frames["All periods"],
        transform=grid.pixels.transform,
        crs=grid.crs,
        scale=scales if len(frames) > 1 else scales["All periods"],
        note=note,
    )


def _withheld_note(shown: ShownEffort, min_vessels: int) -> str:
    """Roughly how much of the effort map is withheld."""
    if min_vessels == 1:
        return "Blank squares are those where no ping showed towing."
    if shown.withheld == "all":
        return (
            f"All of the effort is withheld, because no square was fished by {min_vessels} or more vessels. "
            "Blank does not mean unfished. A larger --pixel-size pools more vessels, "
            "and --min-vessels 1 gives the analyst's view."
        )
    return (
        f"Squares fished by fewer than {min_vessels} vessels are withheld: {shown.withheld} of the bottom "
        f"time, and {shown.withheld_by_period} in the maps of single periods. Blank does not mean unfished."
    )


def side_of_square(grid: EffortGrid) -> str:
    """The size of a pixel, with its unit."""
    size = float(grid.pixels.size_m)
    return f"{number(size / 1000)} km" if size >= 1000 else f"{number(size)} m"


def _averaged(hours: np.ndarray, block: int) -> np.ndarray:
    """Each pixel replaced by the mean of its block, in which blanks count as none.

    >>> _averaged(np.array([[6.0, np.nan, np.nan], [2.0, np.nan, np.nan]]), 2)
    array([[ 2.,  2., nan],
           [ 2.,  2., nan]])
    """
    sums = np.nan_to_num(hours)
    for axis, size in enumerate(hours.shape):
        starts = np.arange(0, size, block)
        widths = np.diff(starts, append=size)
        sums = (np.add.reduceat(sums, starts, axis) / np.expand_dims(widths, 1 - axis)).repeat(widths, axis)
    return np.where(sums > 0, sums, np.nan)


def _share_withheld(minutes: np.ndarray, fished: np.ndarray, shown: np.ndarray) -> str:
    return rough_share(minutes[fished & ~shown].sum() / minutes[fished].sum()) if shown.any() else "all"
