"""A few polygons with few corners, on whole minutes of arc, in which a catch takes little bottom time.

A fleet that spreads evenly over an area A, holding a stock N, takes Q in a time proportional to
``−A ln(1 − Q / N)``. That is what is minimised, because a boundary cannot tell skippers where to tow inside it.
The search starts from the best rectangles, and moves, adds and drops corners while that helps.
All coordinates are minutes of longitude and latitude.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely

from vmsdepl.stats.constants import RELATIVE_TOLERANCE

TOUCHING = 1e-4  # minutes by which a polygon may overlap what it borders: 20 cm

# What simplicity is worth, as shares of the bottom time.
_AREA_COST, _CORNER_COST = 0.02, 0.001
_EDGE_COST = 0.01  # of an edge as long as the side of a square of the ideal area; it keeps shapes compact
# For each share of the catch that the polygons cannot yield. It is so high that yielding the catch comes first.
_SHORTFALL_COST = 30
# The ground that looks best on a map is partly just lucky, and an area that is too small costs far more time than
# one that is too large. So areas are sized for this many times the catch.
_SAFETY_FACTOR = 1.4
# Past this share of the stock, the time is extended as a steep power of the share, so that it stays finite.
_NEARLY_ALL, _OVERFISHING_POWER = 0.9, 4
_RASTER_MARGIN = 1.03  # the raster is not exact, so ask for a little more than the catch
_SMALL_AREA = 0.2  # of the stock in all the polygons; one with less is tried for removal
_NARROWEST = 0.5  # minutes between a corner and any other edge
_EDGE_QUANTILES = 24  # quantiles of the best ground, each way, at which a starting rectangle may end
_MOVES_CHECKED = 16  # of the moves that would help, the best are checked against the rules
_MAX_SWEEPS = 25  # over all the corners
_TRIAL_SWEEPS = 2  # given to each start, before the best start is chosen
# Starting rectangles are drawn round ground this many times as dense as the poorest worth having.
_START_FACTORS = (1, 1.4)
_LAST_RESORT_FACTOR = 1e-3  # if they find nothing, almost any stock will do
_STEP_LENGTHS = 6  # by which a corner may move, from a minute to half the side of the ideal area
_FINITE_DIFFERENCE = 1.01  # the ratio of two stocks between which an elasticity is measured
_JUST_UNDER = 0.999  # leaves the poorest pixel of the ideal ground a surplus
_LEAST_GAIN = 1e-5  # in the log of the bottom time, for a move to be made
_TINY_SUM = 1e-12  # keeps the cost of an empty polygon finite
_AREA, _STOCK, _ALLOWED, _PERIMETER = range(4)  # the order of the sums over a polygon
_DIRECTIONS = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y])


@dataclass(frozen=True, eq=False)
class MinuteRaster:
    """A raster of the ground in minutes of arc, over which polygons are summed.

    ``amounts`` is (rows from the south, columns, 3): each pixel's area in km², its stock, and the catch that the caps
    allow. ``south_west`` and ``north_east`` are the raster's corners. No polygon may touch ``forbidden``.
    """

    amounts: np.ndarray
    south_west: np.ndarray
    north_east: np.ndarray
    forbidden: shapely.Geometry
    aspect: float  # a minute of longitude over one of latitude

    @cached_property
    def pixel(self) -> np.ndarray:
        """A pixel's width and height."""
        return (self.north_east - self.south_west) / self.amounts.shape[1::-1]

    @cached_property
    def _to_the_west(self) -> np.ndarray:
        return self.amounts.cumsum(axis=1) - self.amounts

    def along(self, paths: np.ndarray) -> np.ndarray:
        """Each path's part of the sums inside an anticlockwise ring, and its length in minutes of latitude.

        By Green's theorem the sum of f inside a ring is ``∮ F dy``, where F is the sum of f to the west. So an edge
        adds F wherever it crosses the middle of a row going north, and subtracts it going south.
        ``paths`` is (paths, corners, 2), and the result (paths, 4): the three amounts and the length.
        """
        x, y = np.moveaxis((paths - self.south_west) / self.pixel, -1, 0)
        rows_below = np.ceil(y - 0.5).astype(int)
        crossings = np.abs(np.diff(rows_below)).ravel()
        lowest_row = np.minimum(rows_below[:, :-1], rows_below[:, 1:]).ravel()
        first_crossing = crossings.cumsum() - crossings

        # From here, arrays have one entry for each crossing of a row by an edge.
        edge = np.repeat(np.arange(len(crossings)), crossings)
        row = lowest_row[edge] + np.arange(len(edge)) - first_crossing[edge]
        start_x, start_y = x[:, :-1].ravel()[edge], y[:, :-1].ravel()[edge]
        run, rise = np.diff(x).ravel()[edge], np.diff(y).ravel()[edge]
        across = start_x + (row + 0.5 - start_y) / rise * run
        column = np.minimum(across.astype(int), self.amounts.shape[1] - 1)
        west = self._to_the_west[row, column] + (across - column)[:, None] * self.amounts[row, column]
        path = edge // (paths.shape[1] - 1)
        sums = [np.bincount(path, amount * np.sign(rise), len(paths)) for amount in west.T]
        steps = np.diff(paths, axis=1)
        return np.column_stack([*sums, np.hypot(self.aspect * steps[..., 0], steps[..., 1]).sum(axis=1)])

    def inside(self, ring: np.ndarray) -> np.ndarray:
        """The three sums within a ring (corners, 2), and its perimeter."""
        return self.along(np.vstack([ring, ring[:1]])[None])[0]


def best_polygons(raster: MinuteRaster, catch: float, max_areas: int, max_corners: int) -> list[np.ndarray]:
    """Anticlockwise rings that do not overlap each other or the forbidden ground; the richest first."""
    if not raster.amounts[..., _STOCK].any():
        return []
    search = _RingSearch(raster, catch, max_corners)
    starts = [rings for factor in _START_FACTORS if (rings := search.rectangles(factor, max_areas))]
    starts = starts or [search.rectangles(_LAST_RESORT_FACTOR, max_areas)]
    if not starts[0]:
        return []
    trials = [search.improved(start, _TRIAL_SWEEPS) for start in starts]
    return search.without_small_rings(search.improved(min(trials, key=search.cost_of)))


class _Move(NamedTuple):
    """A ring after a move, and the four sums over it and the other rings."""

    ring: np.ndarray
    sums: np.ndarray


class _RingSearch:
    """A local search for the rings of least :meth:`cost`.

    The *ideal* ground is the set of densest pixels that would cost least if any shape were allowed. It sets where
    the starting rectangles may lie, how far corners move, and the ``poorest`` density worth including.
    """

    def __init__(self, raster: MinuteRaster, catch: float, max_corners: int) -> None:
        self.raster, self.catch, self.max_corners = raster, catch, max_corners
        self.edge_cost = 0.0  # the ideal ground has no edges to pay for
        self.ideal_rows, self.ideal_columns, self.poorest = self._ideal_ground()
        side = np.sqrt(len(self.ideal_rows) * raster.pixel.prod() * raster.aspect)  # of a square of its area
        self.edge_cost = _EDGE_COST / side
        longest_step = max(side / 2 / raster.aspect, 2)
        lengths = np.unique(np.geomspace(1, longest_step, _STEP_LENGTHS).round()).astype(int)
        self.steps = (lengths[:, None, None] * _DIRECTIONS).reshape(-1, 2)

    def _ideal_ground(self) -> tuple[np.ndarray, np.ndarray, float]:
        """The rows and columns of its pixels, and the poorest density worth including.

        The time is ``A F(N)``, so more ground saves time if its density exceeds ``(N / A) / e``, where the elasticity
        e is ``−d ln F / d ln N``.
        """
        amounts = self.raster.amounts.reshape(-1, 3)
        density = amounts[:, _STOCK] / amounts[:, _AREA]
        densest_first = np.argsort(-density, kind="stable")[: np.count_nonzero(density)]
        sums = np.column_stack([amounts[densest_first].cumsum(axis=0), np.zeros(len(densest_first))])
        last = int(self.cost(sums).argmin())
        area, stock = sums[last, _AREA], sums[last, _STOCK]
        ratio = self._fishing_mortality(stock / _FINITE_DIFFERENCE) / self._fishing_mortality(stock)
        elasticity = np.log(ratio) / np.log(_FINITE_DIFFERENCE)
        poorest = min(stock / area / elasticity, _JUST_UNDER * density[densest_first[last]])
        rows, columns = np.unravel_index(densest_first[: last + 1], self.raster.amounts.shape[:2])
        return rows, columns, poorest

    def _fishing_mortality(self, stock: np.ndarray) -> np.ndarray:
        """``F = −ln(1 − Q / N)``, which takes the catch Q, with its safety factor, from each stock N."""
        taken = _SAFETY_FACTOR * self.catch / stock
        return (
            -np.log1p(-np.minimum(taken, _NEARLY_ALL))
            * np.maximum(taken / _NEARLY_ALL, 1) ** _OVERFISHING_POWER
        )

    def cost(self, sums: np.ndarray) -> np.ndarray:
        """``ln(A F)``, the log of the bottom time, plus penalties on the perimeter and on falling short of the catch.

        ``sums`` is (4,) or (candidates, 4), as :meth:`MinuteRaster.along` gives them.
        """
        area, stock, allowed = np.maximum(sums[..., :_PERIMETER], _TINY_SUM).T
        time = area * self._fishing_mortality(stock)
        short = np.maximum(np.log(_RASTER_MARGIN * self.catch / allowed), 0)
        return np.log(time) + _SHORTFALL_COST * short + self.edge_cost * sums[..., _PERIMETER]

    def cost_of(self, rings: list[np.ndarray]) -> float:
        """The cost of rings that are open together, with the penalties on their number and their corners."""
        sums = np.sum([self.raster.inside(ring) for ring in rings], axis=0)
        return float(self.cost(sums)) + sum(_AREA_COST + _CORNER_COST * len(ring) for ring in rings)

    def rectangles(self, factor: float, most: int) -> list[np.ndarray]:
        """Up to ``most`` rectangles, each with the largest surplus that the earlier ones leave.

        The surplus is the stock above ``factor`` times the poorest density worth having. Meridians and parallels on
        whole minutes cut the ideal ground into blocks, and a rectangle is made of whole blocks.
        """
        x, y = self._whole_minutes(self.ideal_columns, axis=0), self._whole_minutes(self.ideal_rows, axis=1)
        blocks = self._surplus_of_blocks(x, y, factor * self.poorest)
        barred = -2 * np.abs(blocks).sum() - 1  # so low that no rectangle with such a block has a surplus
        outlines = shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None])
        blocks[shapely.intersects(self.raster.forbidden, outlines)] = barred
        rings: list[np.ndarray] = []
        while len(rings) < most and (blocks > 0).any():
            surplus, rows, columns = _largest_rectangle(blocks)
            if surplus <= RELATIVE_TOLERANCE * abs(barred):
                break
            blocks[rows, columns] = barred
            west, east, south, north = x[columns.start], x[columns.stop], y[rows.start], y[rows.stop]
            corners = np.array([(west, south), (east, south), (east, north), (west, north)])
            rings.append(corners[: self.max_corners])
        return rings

    def _whole_minutes(self, pixels: np.ndarray, axis: int) -> np.ndarray:
        """The whole minutes on either side of each quantile of some pixels' columns (axis 0) or rows (axis 1)."""
        quantiles = np.quantile(pixels + 0.5, np.linspace(0, 1, _EDGE_QUANTILES))
        minutes = self.raster.south_west[axis] + self.raster.pixel[axis] * quantiles
        return np.unique([np.floor(minutes), np.ceil(minutes)]).astype(int)

    def _surplus_of_blocks(self, x: np.ndarray, y: np.ndarray, density: float) -> np.ndarray:
        """The stock above a density in each block between the meridians x and the parallels y, (rows, columns)."""
        raster = self.raster
        columns = ((x - raster.south_west[0]) / raster.pixel[0]).round().astype(int)
        rows = ((y - raster.south_west[1]) / raster.pixel[1]).round().astype(int)
        surplus = raster.amounts[..., _STOCK] - density * raster.amounts[..., _AREA]
        at_corners = _summed_to_south_west(surplus)[np.ix_(rows, columns)]
        return np.diff(np.diff(at_corners, axis=0), axis=1)

    def without_small_rings(self, rings: list[np.ndarray]) -> list[np.ndarray]:
        """The rings, richest first, less each one with little of the stock that costs more than it saves."""
        stocks = np.array([self.raster.inside(ring)[_STOCK] for ring in rings])
        by_stock = [rings[index] for index in np.argsort(-stocks, kind="stable")]
        if stocks.min() >= _SMALL_AREA * stocks.sum():
            return by_stock
        fewer = self.improved(by_stock[:-1])
        return by_stock if self.cost_of(fewer) > self.cost_of(by_stock) else self.without_small_rings(fewer)

    def improved(self, rings: list[np.ndarray], sweeps: int = _MAX_SWEEPS) -> list[np.ndarray]:
        """The rings after each corner and edge has been tried in turn, until nothing more is gained."""
        rings, cost = list(rings), self.cost_of(rings)
        for _ in range(sweeps):
            for index, ring in enumerate(rings):
                rings[index] = self._improved_ring(ring, rings[:index] + rings[index + 1 :])
            before, cost = cost, self.cost_of(rings)
            if before - cost < _CORNER_COST:
                break
        return rings

    def _improved_ring(self, ring: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
        """One sweep: try to move each corner, move each edge and drop each corner; then add corners while they help."""
        taken = shapely.union_all([shapely.Polygon(other).buffer(-TOUCHING) for other in others])
        sums = np.sum([self.raster.inside(each) for each in (ring, *others)], axis=0)
        steps, no_corner = self.steps[:, None], np.empty((1, 0, 2), int)
        for _ in range(len(ring)):
            ring = np.roll(ring, -1, axis=0)
            ring, sums = self._best_move(ring, sums, taken, replaced=1, choices=ring[1:2] + steps)
            ring, sums = self._best_move(ring, sums, taken, replaced=2, choices=ring[1:3] + steps)
            if len(ring) > 3:
                ring, sums = self._best_move(ring, sums, taken, replaced=1, choices=no_corner)
        while len(ring) < self.max_corners:
            grown = []
            for first in range(len(ring)):
                rolled = np.roll(ring, -first, axis=0)
                midpoint = (rolled[0] + rolled[1]) // 2
                move = self._best_move(rolled, sums, taken, replaced=0, choices=midpoint + steps)
                if len(move.ring) > len(ring):
                    grown.append(move)
            if not grown:
                break
            ring, sums = min(grown, key=lambda move: float(self.cost(move.sums)))
        return ring

    def _best_move(
        self, ring: np.ndarray, sums: np.ndarray, taken: shapely.Geometry, replaced: int, choices: np.ndarray
    ) -> _Move:
        """The ring and the sums of all the rings after the best allowed move; unchanged if no move helps.

        A move puts one of the ``choices`` (choices, new corners, 2) in place of the ``replaced`` corners that follow
        the ring's first. ``taken`` is the ground of the other rings.
        """
        on_raster = choices.clip(self.raster.south_west, self.raster.north_east)
        new_corners = choices.shape[1]
        rest = np.vstack([ring[replaced + 1 :], ring[:1]])
        rings = np.concatenate([on_raster, np.broadcast_to(rest, (len(choices), *rest.shape))], axis=1)
        old_path = np.vstack([ring[: replaced + 1], rest[:1]])
        new_paths = np.concatenate([rings[:, -1:], rings[:, : new_corners + 1]], axis=1)
        after = sums + self.raster.along(new_paths) - self.raster.along(old_path[None])
        gains = self.cost(sums) - self.cost(after) - _CORNER_COST * (new_corners - replaced)
        helpful = np.argsort(-gains, kind="stable")[: np.count_nonzero(gains > _LEAST_GAIN)]
        for choice in helpful[:_MOVES_CHECKED]:
            if self._is_allowed(rings[choice], taken):
                return _Move(np.roll(rings[choice], 1, axis=0), after[choice])
        return _Move(ring, sums)

    def _is_allowed(self, ring: np.ndarray, taken: shapely.Geometry) -> bool:
        """Whether a ring is simple, anticlockwise and nowhere too narrow, and keeps off forbidden and taken ground."""
        shape = shapely.polygons(ring)
        return (
            shape.is_valid
            and shape.exterior.is_ccw
            and len(set(map(tuple, ring))) == len(ring)
            and shape.minimum_clearance >= _NARROWEST
            and not self.raster.forbidden.intersects(shape)
            and not taken.intersects(shape)
        )


def _summed_to_south_west(values: np.ndarray) -> np.ndarray:
    """At each corner of a grid's entries, (rows + 1, columns + 1), the sum of those to its south and west."""
    return np.pad(values.cumsum(axis=0).cumsum(axis=1), (1, 0))


def _largest_rectangle(values: np.ndarray) -> tuple[float, slice, slice]:
    """The largest sum of any rectangle in a grid, with that rectangle's rows and columns.

    For each strip between two rows, the best rectangle that ends at a column starts where the strip's running sum was
    lowest before it.
    """
    summed = _summed_to_south_west(values)
    bottoms, tops = np.triu_indices(len(summed), 1)
    running = summed[tops] - summed[bottoms]
    best_sums = running - np.minimum.accumulate(running, axis=1)
    strip, right = np.unravel_index(best_sums.argmax(), best_sums.shape)
    left = running[strip, : right + 1].argmin()
    return best_sums[strip, right], slice(bottoms[strip], tops[strip]), slice(left, right)
