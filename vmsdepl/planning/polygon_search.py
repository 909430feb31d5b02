"""A few polygons with few corners, on whole minutes of arc, in which a catch takes little bottom time.

A fleet that spreads evenly over an area A, holding a stock N, takes Q in a time proportional to
``−A ln(1 − Q / N)``. That is what is minimised, because a boundary cannot tell skippers where to tow inside it.
The search starts from the best rectangles, and moves, adds and drops corners while that helps.
All coordinates are minutes of longitude and latitude.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

TOUCHING = 1e-4  # minutes by which a polygon may overlap what it borders: 20 cm

# What simplicity is worth, as shares of the bottom time.
_AREA_COST, _CORNER_COST = 0.02, 0.001
_EDGE_COST = 0.01  # of an edge as long as the side of a square of the ideal area; it keeps shapes compact
_SHORTFALL_COST = 30
# The ground that looks best on a map is partly just lucky, and an area that is too small costs far more time than
# one that is too large. So areas are sized for this many times the catch.
_ROOM = 1.4
_NEARLY_ALL = 0.9
_SPARE = 1.03  # the raster is not exact, so ask for a little more than the catch
_SMALL_AREA = 0.2  # of the stock in all the polygons; one with less is tried for removal
_NARROWEST = 0.5  # minutes between a corner and any other edge
_LINES = 24  # quantiles of the best ground, each way, at which a starting rectangle may end
_TRIED = 16  # of the moves that would help, the best are checked against the rules
_MAX_SWEEPS = 25
_DIRECTIONS = np.array([(x, y) for x in (-1, 0, 1) for y in (-1, 0, 1) if x or y])


@dataclass(frozen=True, eq=False)
class Chart:
    """Rows (from the south) by columns of three ``amounts``: area, stock, and the catch that the caps allow."""

    amounts: np.ndarray
    south_west: np.ndarray
    north_east: np.ndarray
    forbidden: shapely.Geometry
    aspect: float  # a minute of longitude over one of latitude

    @cached_property
    def pixel(self) -> np.ndarray:
        """Width and height."""
        return (self.north_east - self.south_west) / self.amounts.shape[1::-1]

    @cached_property
    def _to_the_west(self) -> np.ndarray:
        return self.amounts.cumsum(axis=1) - self.amounts

    def along(self, paths: np.ndarray) -> np.ndarray:
        """Each path's part of the sums inside an anticlockwise ring (Green's theorem), and its length."""
        x, y = np.moveaxis((paths - self.south_west) / self.pixel, -1, 0)
        crossed = np.ceil(y - 0.5).astype(int)
        counts = np.abs(np.diff(crossed)).ravel()
        edge = np.repeat(np.arange(len(counts)), counts)
        first = np.minimum(crossed[:, :-1], crossed[:, 1:]).ravel() - counts.cumsum() + counts
        row = first[edge] + np.arange(len(edge))
        rise = np.diff(y).ravel()[edge]
        across = (
            x[:, :-1].ravel()[edge] + (row + 0.5 - y[:, :-1].ravel()[edge]) / rise * np.diff(x).ravel()[edge]
        )
        column = np.minimum(across.astype(int), self.amounts.shape[1] - 1)
        west = self._to_the_west[row, column] + (across - column)[:, None] * self.amounts[row, column]
        path = edge // (paths.shape[1] - 1)
        sums = [np.bincount(path, one * np.sign(rise), len(paths)) for one in west.T]
        steps = np.diff(paths, axis=1)
        return np.column_stack([*sums, np.hypot(self.aspect * steps[..., 0], steps[..., 1]).sum(axis=1)])

    def inside(self, ring: np.ndarray) -> np.ndarray:
        """The three sums within a ring, and its perimeter."""
        return self.along(np.vstack([ring, ring[:1]])[None])[0]


def best_polygons(chart: Chart, catch: float, max_areas: int, max_corners: int) -> list[np.ndarray]:
    """Anticlockwise rings that do not overlap each other or the forbidden ground; the richest first."""
    if not chart.amounts[..., 1].any():
        return []
    search = _Search(chart, catch, max_corners)
    starts = [rings for factor in (1, 1.4) if (rings := search.rectangles(factor, max_areas))]
    starts = starts or [search.rectangles(1e-3, max_areas)]
    if not starts[0]:
        return []
    rings = search.improved(min((search.improved(start, 2) for start in starts), key=search.cost_of))
    while True:
        stocks = np.array([chart.inside(ring)[1] for ring in rings])
        rings = [rings[place] for place in np.argsort(-stocks, kind="stable")]
        if stocks.min() >= _SMALL_AREA * stocks.sum():
            return rings
        fewer = search.improved(rings[:-1])
        if search.cost_of(fewer) > search.cost_of(rings):
            return rings
        rings = fewer


class _Search:
    def __init__(self, chart: Chart, catch: float, max_corners: int) -> None:
        self.chart, self.catch, self.max_corners, self.edge_cost = chart, catch, max_corners, 0.0
        amounts = chart.amounts.reshape(-1, 3)
        density = amounts[:, 1] / amounts[:, 0]
        order = np.argsort(-density, kind="stable")[: np.count_nonzero(density)]
        sums = np.column_stack([amounts[order].cumsum(axis=0), np.zeros(len(order))])
        last = int(self.cost(sums).argmin())  # the ideal ground, were any shape allowed
        area, stock = sums[last, :2]
        elasticity = np.log(self._passes(stock / 1.01) / self._passes(stock)) / np.log(1.01)
        worth_adding = stock / area / elasticity
        self.poorest = min(worth_adding, 0.999 * density[order[last]])
        self.ideal = np.unravel_index(order[: last + 1], chart.amounts.shape[:2])
        side = np.sqrt((last + 1) * chart.pixel.prod() * chart.aspect)
        self.edge_cost = _EDGE_COST / side
        lengths = np.unique(np.geomspace(1, max(side / 2 / chart.aspect, 2), 6).round()).astype(int)
        self.steps = (lengths[:, None, None] * _DIRECTIONS).reshape(-1, 2)

    def _passes(self, stock: np.ndarray) -> np.ndarray:
        """``−ln(1 − Q / N)``, which rises on as a power where the stock would run out."""
        taken = _ROOM * self.catch / stock
        return -np.log1p(-np.minimum(taken, _NEARLY_ALL)) * np.maximum(taken / _NEARLY_ALL, 1) ** 4

    def cost(self, sums: np.ndarray) -> np.ndarray:
        """The log of the bottom time, with the penalties on edges and on falling short of the catch."""
        area, stock, allowed = np.maximum(sums[..., :3], 1e-12).T
        time = area * self._passes(stock)
        short = np.maximum(np.log(_SPARE * self.catch / allowed), 0)
        return np.log(time) + _SHORTFALL_COST * short + self.edge_cost * sums[..., 3]

    def cost_of(self, rings: list[np.ndarray]) -> float:
        sums = np.sum([self.chart.inside(ring) for ring in rings], axis=0)
        return float(self.cost(sums)) + sum(_AREA_COST + _CORNER_COST * len(ring) for ring in rings)

    def rectangles(self, factor: float, most: int) -> list[np.ndarray]:
        """One after another, those with the most stock above ``factor`` times the poorest density worth having."""
        chart, lines, cuts = self.chart, [], []
        for axis, pixels in enumerate(self.ideal[::-1]):
            places = chart.south_west[axis] + chart.pixel[axis] * np.quantile(
                pixels + 0.5, np.linspace(0, 1, _LINES)
            )
            lines.append(np.unique([np.floor(places), np.ceil(places)]).astype(int))
            cuts.append(((lines[-1] - chart.south_west[axis]) / chart.pixel[axis]).round().astype(int))
        surplus = chart.amounts[..., 1] - factor * self.poorest * chart.amounts[..., 0]
        summed = np.pad(surplus.cumsum(axis=0).cumsum(axis=1), (1, 0))[np.ix_(*cuts[::-1])]
        blocks, (x, y) = np.diff(np.diff(summed, axis=0), axis=1), lines
        barred = -2 * np.abs(blocks).sum() - 1
        blocks[shapely.intersects(chart.forbidden, shapely.box(x[:-1], y[:-1, None], x[1:], y[1:, None]))] = (
            barred
        )
        rings: list[np.ndarray] = []
        while len(rings) < most and (blocks > 0).any():
            summed = np.pad(blocks.cumsum(axis=0).cumsum(axis=1), (1, 0))
            bottoms, tops = np.triu_indices(len(y), 1)
            strips = summed[tops] - summed[bottoms]
            gains = strips - np.minimum.accumulate(strips, axis=1)
            strip, right = np.unravel_index(gains.argmax(), gains.shape)
            if gains[strip, right] <= -1e-9 * barred:
                break
            bottom, top, left = bottoms[strip], tops[strip], strips[strip, :right].argmin()
            blocks[bottom:top, left:right] = barred
            corners = np.column_stack([x[[left, right, right, left]], y[[bottom, bottom, top, top]]])
            rings.append(corners[: self.max_corners])
        return rings

    def improved(self, rings: list[np.ndarray], sweeps: int = _MAX_SWEEPS) -> list[np.ndarray]:
        """The rings after each corner and edge has been tried in turn, until nothing more is gained."""
        rings, cost = list(rings), self.cost_of(rings)
        for _ in range(sweeps):
            for place in range(len(rings)):
                rings[place] = self._swept(rings[place], rings[:place] + rings[place + 1 :])
            before, cost = cost, self.cost_of(rings)
            if before - cost < _CORNER_COST:
                break
        return rings

    def _swept(self, ring: np.ndarray, others: list[np.ndarray]) -> np.ndarray:
        taken = shapely.union_all([shapely.Polygon(one).buffer(-TOUCHING) for one in others])
        sums = np.sum([self.chart.inside(one) for one in (ring, *others)], axis=0)
        steps = self.steps[:, None]
        for _ in range(len(ring)):  # each move replaces the corners that follow the first
            ring = np.roll(ring, -1, axis=0)
            ring, sums = self._best(ring, sums, taken, 1, ring[1:2] + steps)
            ring, sums = self._best(ring, sums, taken, 2, ring[1:3] + steps)
            if len(ring) > 3:
                ring, sums = self._best(ring, sums, taken, 1, np.empty((1, 0, 2), int))
        while len(ring) < self.max_corners:
            turns = [np.roll(ring, -turn, axis=0) for turn in range(len(ring))]
            grown = [self._best(one, sums, taken, 0, (one[0] + one[1]) // 2 + steps) for one in turns]
            grown = [one for one in grown if len(one[0]) > len(ring)]
            if not grown:
                break
            ring, sums = min(grown, key=lambda one: float(self.cost(one[1])))
        return ring

    def _best(
        self, ring: np.ndarray, sums: np.ndarray, taken: shapely.Geometry, count: int, choices: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The ring with ``count`` corners replaced by the best lawful choice, if that is better, and the sums."""
        choices = choices.clip(self.chart.south_west, self.chart.north_east)
        rest = np.vstack([ring[count + 1 :], ring[:1]])
        rings = np.concatenate([choices, np.broadcast_to(rest, (len(choices), *rest.shape))], axis=1)
        paths = np.concatenate([rings[:, -1:], rings[:, : choices.shape[1] + 1]], axis=1)
        after = (
            sums + self.chart.along(paths) - self.chart.along(np.vstack([ring[: count + 1], rest[:1]])[None])
        )
        gains = self.cost(sums) - self.cost(after) - _CORNER_COST * (choices.shape[1] - count)
        best = np.argsort(-gains, kind="stable")[: min(_TRIED, np.count_nonzero(gains > 1e-5))]
        for choice in best:
            shape = shapely.polygons(rings[choice])
            if (
                shape.is_valid
                and shape.exterior.is_ccw
                and len(np.unique(rings[choice] @ [1, 1j])) == rings.shape[1]
                and shape.minimum_clearance >= _NARROWEST
                and not self.chart.forbidden.intersects(shape)
                and not taken.intersects(shape)
            ):
                return np.roll(rings[choice], 1, axis=0), after[choice]
        return ring, sums
