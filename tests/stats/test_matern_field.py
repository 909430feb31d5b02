import numpy as np
import pytest
from scipy import sparse

from vmsdepl.stats import matern_field as field
from vmsdepl.stats.lattice_field import LatticeField


def test_the_field_predicts_as_dense_kriging_does():
    rng = np.random.default_rng(0)
    nodes, new, values = rng.uniform(0, 1000, (40, 2)), rng.uniform(0, 1000, (5, 2)), rng.normal(size=40)

    def matern(a, b):
        distance = np.sqrt(12) * np.linalg.norm(a[:, None] - b, axis=2) / 400
        return 2 * (1 + distance) * np.exp(-distance)

    weights = np.linalg.solve(matern(nodes, nodes) + np.eye(40), matern(nodes, new))
    patch = field.Patch(np.arange(40), nodes, sparse.eye_array(40, format="csr"))
    mean, variance = field.Covariance.of([patch], 400, 2, np.ones(40)).predict(values, *new.T)
    assert mean == pytest.approx(values @ weights, abs=1e-4)
    assert variance == pytest.approx(2 - (matern(nodes, new) * weights).sum(axis=0), abs=1e-4)


def test_a_lattice_holds_nodes_near_the_data_alone_and_tells_distant_places_apart():
    x, y = np.array([5.0, 15, 1005]), np.full(3, 5.0)
    lattice, interpolation = LatticeField.around(x, y, np.ones(3), 10, 100)
    assert len(lattice.nodes) == 6 + 4
    assert interpolation @ lattice.nodes == pytest.approx(np.column_stack([x, y]))
    assert sorted(np.bincount(lattice.clusters(50))) == [4, 6]
    assert len(LatticeField.around(x, y, np.ones(3), 10, 8)[0].nodes) <= 8
