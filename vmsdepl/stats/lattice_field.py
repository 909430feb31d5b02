"""A Matérn field held as its values on the nodes of a square lattice, and interpolated between them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from vmsdepl.stats.matern_field import correlation
from vmsdepl.stats.random_effects import inverse_from_factor

_NUGGET = 1e-3  # keeps the correlations invertible at long ranges
_WEIGHT_LEFT_OUT = 0.002  # the nodes with least weight are dropped, up to this share of it all
_MIN_COARSENING = 1.1  # the least factor by which the spacing grows, so that coarsening soon ends
_NEIGHBOUR_SPACINGS = 1.5  # reaches a diagonal neighbour, at √2 spacings
_CORNERS = np.array([0, 1, 1j, 1 + 1j])  # of a square, as east + i north


def corners(x: np.ndarray, y: np.ndarray, spacing: float) -> tuple[np.ndarray, sparse.csr_array]:
    """The m lattice nodes round n points, (m, 2) in metres, and the bilinear interpolation from them, (n, m).

    >>> nodes, weights = corners(np.array([2.5]), np.array([0.0]), 10)
    >>> weights @ nodes
    array([[2.5, 0. ]])
    """
    east, north = np.floor(x / spacing), np.floor(y / spacing)
    square, squares = pd.factorize(east + 1j * north)
    node, nodes = pd.factorize((squares[:, None] + _CORNERS).ravel())
    right, up = x / spacing - east, y / spacing - north
    weights = np.column_stack([(1 - right) * (1 - up), right * (1 - up), (1 - right) * up, right * up])
    columns = node.reshape(-1, len(_CORNERS))[square]  # the four nodes of each point
    row_starts = np.arange(len(x) + 1) * len(_CORNERS)
    positions = spacing * np.column_stack([nodes.real, nodes.imag])
    return positions, sparse.csr_array(
        (weights.ravel(), columns.ravel(), row_starts), shape=(len(x), len(nodes))
    )


@dataclass(frozen=True, eq=False)
class LatticeField:
    """A lattice: its ``nodes``, (m, 2), and their ``spacing``, in metres.

    Only nodes near the data are held, so that empty ground between distant places costs nothing.
    """

    nodes: np.ndarray
    spacing: float
    _precisions: dict[float, tuple[np.ndarray, float]] = field(default_factory=dict, repr=False)

    @classmethod
    def around(
        cls, x: np.ndarray, y: np.ndarray, weight: np.ndarray, spacing: float, most: int
    ) -> tuple["LatticeField", sparse.csr_array]:
        """The field under weighted points, coarsened until it has at ``most`` m nodes, and the interpolation.

        ``x`` and ``y``, in metres, and ``weight`` are (n,). The interpolation from nodes to points is (n, m).
        """
        while True:
            nodes, interpolation = corners(x, y, spacing)
            node_weights = interpolation.T @ weight
            order = np.argsort(node_weights, kind="stable")
            kept = np.sort(order[np.cumsum(node_weights[order]) > _WEIGHT_LEFT_OUT * node_weights.sum()])
            if len(kept) <= most:
                return cls(nodes[kept], spacing), interpolation[:, kept]
            spacing *= max(np.sqrt(len(kept) / most), _MIN_COARSENING)

    def clusters(self, apart: float) -> np.ndarray:
        """A number for each node, shared by those that no gap wider than ``apart`` separates."""
        near = cdist(self.nodes, self.nodes) <= max(apart, _NEIGHBOUR_SPACINGS * self.spacing)
        rows, columns = np.divmod(np.flatnonzero(near), len(near))
        links = sparse.coo_array((np.ones(len(rows)), (rows, columns)))
        return connected_components(links, directed=False)[1]

    def precision(self, range_m: float) -> tuple[np.ndarray, float]:
        """The inverse of the nodes' correlations, and its log determinant."""
        if range_m not in self._precisions:
            between = self.correlations(self.nodes, range_m)
            between[np.diag_indices_from(between)] += _NUGGET
            factor = np.linalg.cholesky(between.T)
            self._precisions[range_m] = inverse_from_factor(factor), -2 * np.log(np.diag(factor)).sum()
        return self._precisions[range_m]

    def correlations(self, places: np.ndarray, range_m: float) -> np.ndarray:
        """The correlation of each node with each of the ``places``, (n, 2) in metres: an array of (m, n)."""
        return correlation(cdist(self.nodes, places), range_m)
