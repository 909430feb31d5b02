"""The fleet's effort by square and period, less what rests on too few vessels, and its layers on a map."""

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Self

import numpy as np
import pandas as pd
from scipy import ndimage, signal

from vmsdepl.core.disclosure import MAX_SHARE, may_show, showable_parts
from vmsdepl.core.formatting import number
from vmsdepl.effort.bottom_time import FleetEffort
from vmsdepl.effort.grid import EffortGrid
from vmsdepl.geo.raster import Pixels
from vmsdepl.report.colours import Scale
from vmsdepl.report.confidentiality import ANALYST_VIEW, rough_share, too_few
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.wording import sentences

_MAX_PERIOD_PIXELS = 300_000  # drawn in all the periods together; each takes up to three bytes
# A map that shows less than the first share of the bottom time is coarsened, until it shows the second.
_NEXT_TO_NOTHING, _WORTH_A_MAP = 0.1, 0.5
NEGLIGIBLE = 0.05  # a withheld share this small is lost in the rounding of the figures beside it
# Words for the share that is withheld. The first two are also those of ``rough_share``.
_NONE, _ALL, _UNSTATED = "none", "all", "some"


@dataclass(frozen=True, eq=False)
class ShownEffort:
    """Hours on the bottom, NaN where withheld or unfished. Pages take effort from nowhere else.

    Attributes
    ----------
    season : ndarray
        Rows × columns of ``pixels``, which may be coarser than the effort's own.
    periods : dict
        The same for each period by its name, from the first that shows anything to the last.
    withheld, withheld_by_period : str
        The share of the bottom time that each of those leaves out, in words such as "about 10%".
    """

    pixels: Pixels
    season: np.ndarray
    periods: dict[str, np.ndarray]
    withheld: str
    withheld_by_period: str

    @classmethod
    @lru_cache(1)  # a page asks several times
    def of(cls, grid: EffortGrid, min_vessels: int) -> Self:
        """Apply the rule to each pixel of the season and of each period, on larger pixels if need be."""
        unsafe_minutes = _most_unsafe_minutes(grid, min_vessels)
        squares = _coarse_enough(grid, min_vessels)
        season_minutes = squares.minutes.sum(axis=0)
        in_season = _may_show_season(squares, min_vessels)
        in_period = in_season & showable_parts(
            squares.vessels,
            squares.season_vessels,
            squares.minutes,
            min_vessels,
            squares.largest_share,
            1.0 if squares.season_largest_share is None else squares.season_largest_share,
        )
        period_hours = np.where(in_period, squares.minutes / 60, np.nan)
        shown_periods = np.flatnonzero(in_period.any(axis=(1, 2)))
        span = range(shown_periods[0], shown_periods[-1] + 1) if len(shown_periods) else ()
        return cls(
            pixels=squares.pixels,
            season=np.where(in_season, season_minutes / 60, np.nan),
            periods={squares.periods[period]: period_hours[period] for period in span},
            withheld=_share_withheld(season_minutes, squares.season_vessels > 0, in_season, unsafe_minutes),
            withheld_by_period=_share_withheld(
                squares.minutes, squares.vessels > 0, in_period, unsafe_minutes
            ),
        )

    @property
    def hours(self) -> float:
        """The total of what is shown."""
        return float(np.nansum(self.season))

    @property
    def is_all_withheld(self) -> bool:
        """Whether no square may be shown."""
        return self.withheld == _ALL

    @property
    def is_whole(self) -> bool:
        """Whether the map of the season leaves nothing out. Those of single periods still may."""
        return self.withheld == _NONE

    @property
    def total_would_reveal(self) -> bool:
        """Whether a fleet total (of hours, or of pings), less what is shown, could be a few vessels' fishing."""
        return self.withheld == _UNSTATED


def effort_in_circles(
    grid: EffortGrid, min_vessels: int, centres: pd.DataFrame, radius_m: float, spacing_m: float
) -> tuple[np.ndarray, np.ndarray]:
    """The minutes that may be shown, and those withheld, in the squares that touch each circle about ``x_m, y_m``.

    Two neighbouring circles differ by a crescent as wide as their spacing, so ground is judged in squares of up to
    that size.
    """
    coarser = [raster for raster in grid.coarser if raster.pixels.size_m <= spacing_m]
    squares = EffortGrid.of_season(coarser[-1]) if coarser else grid
    allowed = _may_show_season(squares, min_vessels)
    minutes, size_m = squares.minutes.sum(axis=0), squares.pixels.size_m
    reach = math.ceil(radius_m / size_m) + 1
    disc = np.hypot(*np.ogrid[-reach : reach + 1, -reach : reach + 1]) <= radius_m / size_m + 0.5
    # A convolution is larger than the grid by the reach, on every side.
    row = (squares.pixels.north - centres["y_m"]) / size_m - 0.5 + reach
    column = (centres["x_m"] - squares.pixels.west) / size_m - 0.5 + reach
    shown, withheld = (
        ndimage.map_coordinates(signal.fftconvolve(minutes * part, disc), [row, column], order=0)
        for part in (allowed, ~allowed)
    )
    return shown, withheld


def add_effort(layer_map: LayerMap, grid: EffortGrid | None, min_vessels: int) -> None:
    """The season's effort, and each period's on a slider."""
    if grid is None:
        layer_map.add_empty("Effort", note="No fishing was found, so there is nothing to map.")
        return
    shown = ShownEffort.of(grid, min_vessels)
    area_km2, notes = shown.pixels.area_km2, [_withheld_note(shown, min_vessels)]
    is_coarsened = shown.pixels != grid.pixels
    if not shown.is_all_withheld:
        why = ": smaller ones would hold too few vessels" if is_coarsened else ""
        notes.append(f"Squares are {side_of_square(shown.pixels)} across{why}.")
    label = "Bottom time (hours per km²)"
    season = shown.season / area_km2
    season_scale = Scale.of(season, label)
    pixels_in_periods = sum(np.isfinite(hours).sum() for hours in shown.periods.values())
    frames: np.ndarray | dict[str, np.ndarray] = season
    scales: Scale | dict[str, Scale] = season_scale
    if pixels_in_periods and len(grid.periods) > 1 and not is_coarsened:
        block = math.ceil(math.sqrt(pixels_in_periods / _MAX_PERIOD_PIXELS))
        periods = {name: _averaged(hours, block) / area_km2 for name, hours in shown.periods.items()}
        if block > 1:
            notes.append(
                f"To keep the file small, single periods are averaged over {block} by {block} squares."
            )
        period_scale = Scale.of(list(periods.values()), f"{label} in the period")
        frames = {"All periods": season, **periods}
        scales = {"All periods": season_scale, **dict.fromkeys(periods, period_scale)}
    is_hatched = min_vessels != ANALYST_VIEW and not _is_whole_in_every_period(shown)
    layer_map.add_raster(
        "Effort",
        frames,
        transform=shown.pixels.transform,
        crs=grid.crs,
        scale=scales,
        note=sentences(*notes),
        withheld=f"Withheld: {too_few(min_vessels)}" if is_hatched else "",
    )


def add_catch_and_swept_area(layer_map: LayerMap, effort: FleetEffort, min_vessels: int) -> None:
    """The layers of catch and swept area.

    They are left out if effort is on coarser squares, since subtraction could then reveal withheld ground.
    """
    if effort.grid is None:
        return
    shown = ShownEffort.of(effort.grid, min_vessels)
    if shown.pixels != effort.grid.pixels:
        return
    allowed = np.isfinite(shown.season)
    withheld = "" if shown.is_whole else f"Withheld: {too_few(min_vessels)}"
    add = partial(
        layer_map.add_raster, transform=shown.pixels.transform, crs=effort.grid.crs, withheld=withheld
    )
    if effort.catch:
        enough_reported = may_show(effort.catch["vessels"], effort.catch["largest_share"], min_vessels)
        catch = np.where(allowed & enough_reported, effort.catch["catch_per_km2"], np.nan)
        scale = Scale.of(catch, "Reported catch (logbook units per km²)", palette="YlOrRd")
        note = "Each logbook report's catch is shared among its positions by time spent towing."
        add("Catch", catch, scale=scale, note=note)
    if effort.swept_area_ratio:
        ratio = np.where(allowed, effort.swept_area_ratio["swept_area_ratio"], np.nan)
        note = "The area that gear swept in each square, divided by the area of the square."
        add("Swept-area ratio", ratio, scale=Scale.of(ratio, "Times swept", palette="Purples"), note=note)


def _may_show_season(grid: EffortGrid, min_vessels: int) -> np.ndarray:
    """Whether each square's total for the season may be shown."""
    return may_show(grid.season_vessels, grid.season_largest_share, min_vessels)


def _share_shown(grid: EffortGrid, min_vessels: int) -> float:
    """The share of the bottom time that is on squares that may be shown."""
    minutes = np.where(grid.season_vessels > 0, grid.minutes.sum(axis=0), 0)
    return float(minutes[_may_show_season(grid, min_vessels)].sum() / (minutes.sum() or 1))


def _coarse_enough(grid: EffortGrid, min_vessels: int) -> EffortGrid:
    """The grid itself, unless it would show next to nothing and a coarser one shows more."""
    if _share_shown(grid, min_vessels) >= _NEXT_TO_NOTHING:
        return grid
    choices = [grid, *map(EffortGrid.of_season, grid.coarser)]
    # Choices run from fine to coarse, so a tie goes to the finest.
    return max(choices, key=lambda choice: min(round(_share_shown(choice, min_vessels), 1), _WORTH_A_MAP))


def _is_whole_in_every_period(shown: ShownEffort) -> bool:
    return shown.is_whole and shown.withheld_by_period == _NONE


def _withheld_note(shown: ShownEffort, min_vessels: int) -> str:
    """Roughly how much of the effort map is withheld."""
    if min_vessels == ANALYST_VIEW:
        return "Blank squares are those where no ping showed towing."
    if shown.is_all_withheld:
        return (
            f"All of the effort is withheld, because every square was fished by {too_few(min_vessels)}. "
            "Blank does not mean unfished."
        )
    if _is_whole_in_every_period(shown):
        return "No square is withheld."
    periods = ""
    if shown.withheld_by_period != shown.withheld:
        periods = f", and {shown.withheld_by_period} in single periods"
    return f"Withheld: {shown.withheld} of the bottom time{periods}. Blank does not mean unfished."


def side_of_square(pixels: Pixels) -> str:
    """The size of a pixel, with its unit."""
    return f"{number(pixels.size_m / 1000)} km"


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


def _most_unsafe_minutes(grid: EffortGrid, min_vessels: int) -> float:
    """The most bottom time that could break the rule: a larger sum is sure to come from enough vessels."""
    if grid.days is None:
        return math.inf
    by_vessel = grid.days.groupby("vessel")["minutes"].sum().sort_values(ascending=False)
    return float(max(by_vessel.iloc[: min_vessels - 1].sum(), by_vessel.max() / MAX_SHARE))


def _share_withheld(minutes: np.ndarray, fished: np.ndarray, shown: np.ndarray, unsafe_minutes: float) -> str:
    """The share of the bottom time that is withheld, in words.

    With the hours shown, even a rough share gives the hours withheld. So it is left unstated unless it is negligible,
    or those hours are too many to break the disclosure rule.
    """
    if not shown.any():
        return _ALL
    withheld = minutes[fished & ~shown].sum()
    share = withheld / minutes[fished].sum()
    return _UNSTATED if share > NEGLIGIBLE and withheld <= unsafe_minutes else rough_share(share)
