from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
import shapely

from tests.fleets import effort_points
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.cell_method import lattice
from vmsdepl.efficiency.cell_method.cells import SHARE_COLUMNS, build_cells
from vmsdepl.efficiency.cell_method.lattice import Lattice
from vmsdepl.efficiency.cell_method.screening import CRITERIA, admitting_settings, screen, tally_criteria


def tows_at(x, y, time):
    return pd.DataFrame({"x": x, "y": y, "time": time, "trip": 0, "vessel": 0, "catch_per_minute": 1.0})


@pytest.mark.parametrize("dense", [False, True])
@pytest.mark.parametrize(("seed", "radius"), list(enumerate([0.4, 0.75, 1, 1.9, 2, 2.8])))
def test_cells_equal_a_brute_force_geometric_sum(seed, radius, dense):
    rng = np.random.default_rng(seed)
    n, split = 300, 30_000
    pings = {"x": rng.uniform(-3e3, 3e3, n), "y": rng.uniform(-2e3, 2e3, n), "time": rng.integers(0, 100, n)}
    pings["time"] *= 600
    pings |= {
        "minutes": rng.uniform(1, 60, n),
        "vessel": rng.integers(0, 40, n),
        "towing": rng.random(n) < 0.8,
    }
    if dense:  # three tracks, with many pings in a row in each square
        steps = rng.normal(0, 150, (2, 3, 100)).cumsum(axis=2).reshape(2, n)
        pings |= {"x": 3e3 * np.sin(steps[0] / 3e3), "y": 2e3 * np.sin(steps[1] / 2e3)}
        pings |= {"vessel": np.repeat([3, 12, 13], 100), "time": np.tile(600 * np.arange(100), 3)}
    tows = tows_at(rng.uniform(-5e3, 5e3, 12), rng.uniform(-2e3, 2e3, 12), 600 * rng.integers(-5, 105, 12))
    parts = [{name: v[(pings["vessel"] < 10) == side] for name, v in pings.items()} for side in (True, False)]
    with patch.object(lattice, "_MOST_SUMS", 500 if seed % 2 else 10**6):  # a few vessels at a time, or all
        cells = build_cells(effort_points(*parts), tows, Lattice(1000, radius * 1000), split)
    towing = pd.DataFrame(pings).query("towing").eval("column = x // 5000").eval("row = y // 5000")
    times = towing.groupby(["vessel", "column", "row"])["time"]
    stay = times.transform("max") - times.transform("min")
    stayed = stay.reindex(range(n)).to_numpy() >= 3 * 3600

    points, towed = shapely.points(pings["x"], pings["y"]), shapely.points(tows["x"], tows["y"])
    found, expected_visits = cells.table.set_index(["x_m", "y_m"]), {}
    for x, y in 1000 * np.mgrid[-8:9, -5:6].reshape(2, -1).T:
        within = shapely.dwithin(points, shapely.Point(x, y), radius * 1000)
        tows_in = np.flatnonzero(shapely.dwithin(towed, shapely.Point(x, y), radius * 1000))
        assert ((x, y) in found.index) == (within.any() or tows_in.size > 0)
        if (x, y) not in found.index:
            continue
        row = found.loc[x, y]
        boxes = [shapely.box(x, y, x + dx, y + dy) for dy in (1e5, -1e5) for dx in (1e5, -1e5)]
        halves = (pings["time"] < split, pings["time"] >= split)
        quadrants = [within & shapely.contains_xy(box, pings["x"], pings["y"]) for box in boxes]
        sums = np.array([[pings["minutes"] @ (half & quadrant) for quadrant in quadrants] for half in halves])
        totals = row[["first_half_minutes", "second_half_minutes"]].to_numpy()
        assert np.nan_to_num(row[SHARE_COLUMNS].to_numpy().reshape(2, 4)) * totals[:, None] == pytest.approx(
            sums, abs=1e-8
        )
        by_vessel = np.bincount(pings["vessel"], pings["minutes"] * (within & stayed))
        assert row["vessels"] == np.count_nonzero(by_vessel)
        assert not by_vessel.any() or row["largest_share"] == pytest.approx(by_vessel.max() / by_vessel.sum())
        for tow in tows_in:
            expected_visits[row["cell"], tow] = pings["minutes"] @ (
                within & (pings["time"] < tows["time"][tow])
            )
    assert cells.visits.set_index(["cell", "tow"])["effort_minutes"].to_dict() == pytest.approx(
        expected_visits, abs=1e-8
    )


def test_pings_on_an_axis_or_the_edge_count_once():
    x, y = np.array([[0, 0], [2000, 0], [0, 2000], [-2000, 0], [0, -2000], [2000.01, 0]], float).T
    pings = {"x": x, "y": y, "time": np.zeros(6, int), "minutes": np.ones(6)}
    table = build_cells(effort_points(pings), tows_at([0.0], [0.0], [1]), Lattice(1000, 2000), 1).table
    cell = table.set_index(["x_m", "y_m"]).loc[0, 0]
    assert cell["effort_minutes"] == 5
    assert cell[SHARE_COLUMNS[:4]].tolist() == pytest.approx([0.6, 0.2, 0.2, 0])


def cell(**changes):
    """On the very edge of every criterion of the paper's Table 1."""
    shares = dict(zip(SHARE_COLUMNS, [0.15, 0.35, 0.25, 0.25] * 2, strict=True))
    halves = {"first_half_minutes": 10_000, "second_half_minutes": 32_857, "effort_minutes": 42_857}
    return halves | shares | {"tows": 40, "span_minutes": 30_000} | changes


FAULTS = {
    "min_half_minutes": {"first_half_minutes": 9_999},
    "min_quadrant_share": {"second_ne_share": 0.149},
    "max_quadrant_share": {"first_nw_share": 0.351},
    "min_tows": {"tows": 39},
    "min_span_minutes": {"span_minutes": 29_999, "effort_minutes": 40_000},
    "min_span_share": {"effort_minutes": 43_000},
}


def test_each_criterion_has_the_papers_value_and_its_own_verdict():
    cells = screen(pd.DataFrame([cell(**fault) for fault in FAULTS.values()] + [cell()]), Settings())
    assert (~cells[[f"passes_{name}" for name in FAULTS]]).to_numpy().tolist() == np.eye(
        7, 6, dtype=bool
    ).tolist()
    assert cells["passed"].tolist() == [False] * 6 + [True]
    assert cells["failed"].tolist() == [criterion.failure for criterion in CRITERIA] + [""]
    assert tally_criteria(cells, Settings())["left"].tolist() == [6, 5, 4, 3, 2, 1]


def test_the_advice_admits_cells():
    table = pd.DataFrame(
        [cell(tows=17, first_nw_share=0.412), cell(tows=2), cell(tows=12, span_minutes=8_765)]
    )
    advice = admitting_settings(screen(table, Settings()), Settings())
    assert advice == {
        "max_quadrant_share": 0.42,
        "min_tows": 12,
        "min_span_minutes": 8_700,
        "min_span_share": 0.2,
    }
    assert screen(table, Settings(**advice))["passed"].tolist() == [True, False, True]
