import numpy as np
import pytest

from vmsdepl.efficiency.track_model.clumping import measure_clumping
from vmsdepl.efficiency.track_model.swept_area_ratio import SweptArea


def swept(x, y, time, km2, vessel=0):
    pings = {
        "x": x,
        "y": y,
        "time": time,
        "km2": km2,
        "vessel": vessel + 0 * time,
        "sign": np.resize([1, -1], len(x)),
    }
    return SweptArea.around(pings, np.array([x.mean()]), np.array([y.mean()]), 8000)


def test_the_ratio_keeps_a_beds_peak_and_counts_only_earlier_fishing():
    def bed(x, y):
        return np.exp(-(x**2 + y**2) / (2 * 3000.0**2))

    x, y = (np.tile(axis.ravel() + 0.5, 2) for axis in np.mgrid[-12_000:12_000:97, -12_000:12_000:97])
    area = swept(x, y, np.repeat([10, 20], len(x) // 2), bed(x, y) * 97**2 / 1e6)
    east, time = np.tile([0.0, 1500, 4000], 3), np.repeat([10, 15, 25], 3)
    assert area.before(east, 0 * east, time).value == pytest.approx(
        np.repeat([0, 1, 2], 3) * bed(east, 0), rel=0.03
    )
    assert area.at(east, 0 * east, 15).value == pytest.approx(bed(east, 0), rel=0.03)


@pytest.mark.parametrize(("on_lanes", "step", "factor"), [(0, 0, 1), (0, 500, 1), (0.5, 0, 1.25)])
def test_clumping_is_the_mean_square_of_fine_intensity_over_its_mean_squared(on_lanes, step, factor):
    """Half of the pings on lanes that cover half of the ground: (1.5² + 0.5²) / 2. Rounding is not clumping."""
    rng, n = np.random.default_rng(0), 60_000
    x, y = rng.uniform(0, 20_000, (2, n))
    x = np.where(rng.uniform(size=n) < on_lanes, x // 1000 * 1000 + x % 1000 / 2, x)
    if step:
        x, y = np.round(x / step) * step, np.round(y / step) * step
    area = swept(x, y, np.arange(n) * 200, np.full(n, 0.01), rng.integers(100, size=n))
    found = measure_clumping(area, 4000 + 0.6 * x, 4000 + 0.6 * y, 8000, complex(step, step))
    assert (found.factor, found.targeted) == pytest.approx((factor, float(factor > 1)), abs=0.05)


@pytest.mark.parametrize("again", [0, 0.1])
def test_a_vessel_that_returns_roughly_to_its_own_lines_is_targeting(again):
    """Each vessel keeps to a patch for a day. Some of its pings fall about 80 m from the one an hour before."""
    rng, n = np.random.default_rng(0), 60_000
    place = np.repeat(rng.uniform(0, 20_000, (2, n // 20)), 20, axis=1) + rng.normal(0, 1000, (2, n))
    back = np.flatnonzero(rng.uniform(size=n) < again)
    place[:, back] = place[:, back - 1] + rng.normal(0, 80, (2, len(back)))
    vessel, hour = np.divmod(np.arange(n), 600)
    area = swept(*place, hour * 3600, np.full(n, 0.01), vessel)
    assert measure_clumping(area, *(4000 + 0.6 * place), 8000, 0j).targeted == pytest.approx(
        float(again > 0), abs=0.05
    )
