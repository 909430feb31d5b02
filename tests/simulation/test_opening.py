import numpy as np
import pytest

import vmsdepl
from vmsdepl.simulation.seabed import GROUND, PIXEL_M, dredge


def test_it_is_sized_like_the_papers(opening):
    assert len(opening.pings) == pytest.approx(100_000, rel=0.05)
    assert len(opening.tows) == pytest.approx(1_000, rel=0.1)
    assert opening.tows["trip_id"].nunique() == 8


def test_animals_are_conserved(opening):
    removed = (
        opening.density["initial_per_km2"] - opening.density["remaining_per_km2"]
    ).sum() * GROUND.area_km2
    assert opening.truth["catch"] == pytest.approx(removed)


def test_a_tow_takes_its_share_along_its_own_path_only():
    density = np.full(GROUND.shape, 1000.0)
    path = (np.arange(10)[None, :] + 0.5 + 0.5j) * PIXEL_M
    first, second = (dredge(density, path, np.array([GROUND.area_km2])).item() for _ in range(2))
    assert (first, second) == pytest.approx((1000 * GROUND.area_km2, 900 * GROUND.area_km2))
    assert density[density < 1000].tolist() == pytest.approx([810] * 10)


def test_a_seed_fixes_the_opening():
    first, again, other = (
        vmsdepl.simulate_opening(seed=seed, trips=2, observed_trips=2, days=14) for seed in (1, 1, 2)
    )
    assert first.pings.equals(again.pings)
    assert first.tows.equals(again.tows)
    assert not first.tows.equals(other.tows)
