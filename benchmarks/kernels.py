"""The two kernels on pings, beside the usual way of doing the same work: python benchmarks/kernels.py

Needs the bench extra. Each peer's input is built before its clock starts, and the results are compared.
"""

import time
import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import vmsdepl
from vmsdepl.core.settings import EffortSettings
from vmsdepl.core.times import seconds
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.efficiency.cell_method.cells import build_cells
from vmsdepl.efficiency.cell_method.lattice import Lattice
from vmsdepl.effort.points import EffortPoints
from vmsdepl.geo.projection import Projection
from vmsdepl.tracks.batches import Stored
from vmsdepl.tracks.dropped_rows import Drops
from vmsdepl.tracks.grouping import in_track_order
from vmsdepl.tracks.inspection import clean_each_track
from vmsdepl.tracks.legs import Legs
from vmsdepl.tracks.splitting import ROWS_IN_PART
from vmsdepl.tracks.workspace import Workspace

SIDES = 64  # of a buffer, which is geopandas's default


def timed(work, repeats=1):
    best = np.inf
    for _ in range(repeats):
        start = time.perf_counter()
        outcome = work()
        best = min(best, time.perf_counter() - start)
    return outcome, best


def fleet(opening, rows):
    """Copies of a simulated fleet, each with its own vessels and moved by up to a few kilometres."""
    rng, pings = np.random.default_rng(0), opening.pings
    copy, row = np.divmod(np.arange(rows), len(pings))
    shift = rng.normal(0, 0.02, (2, copy.max() + 1))[:, copy]
    return {
        "vessel": (pd.factorize(pings["vessel_id"])[0][row] + 1000 * copy).astype(np.int32),
        "time": seconds(pings["time"])[row],
        "lon": pings["lon"].to_numpy()[row] + shift[0],
        "lat": pings["lat"].to_numpy()[row] + shift[1],
        "speed_kn": pings["speed"].to_numpy(np.float32)[row],
        "file": np.zeros(rows, np.int32),
        "row": np.arange(rows),
    }


def by_sjoin(points, tows, cells):
    inside = gpd.sjoin(points, cells, predicate="within")[["cell", "time", "minutes"]].sort_values("time")
    inside["before"] = inside.groupby("cell")["minutes"].cumsum()
    visits = gpd.sjoin(tows, cells, predicate="within")[["cell", "tow", "time"]].sort_values("time")
    visits = pd.merge_asof(visits, inside, on="time", by="cell", allow_exact_matches=False)
    return inside.groupby("cell")["minutes"].sum(), visits.set_index(["cell", "tow"])["before"].fillna(0)


def clear_of_edges(x, y, lattice):
    """A buffer is a polygon, so it cannot agree with a circle about points within a few metres of the edge."""
    inner = Lattice(lattice.spacing_m, lattice.radius_m * np.cos(np.pi / SIDES) - 0.01)
    counts = [np.bincount(one.members(x, y)[0], minlength=len(x)) for one in (lattice, inner)]
    return counts[0] == counts[1]


def cell_effort(opening, rows=2_000_000):
    lattice, projection = Lattice(METRES_PER_NM, 1.9 * METRES_PER_NM), Projection(-66.95, 41.25)
    pings = fleet(opening, round(1.1 * rows))
    x, y = projection.forward(pings["lon"], pings["lat"])
    kept = np.flatnonzero(clear_of_edges(x, y, lattice))[:rows]
    table = pd.DataFrame({"x": x[kept], "y": y[kept], "time": pings["time"][kept], "minutes": 45.0})
    x, y = projection.forward(opening.tows["start_lon"], opening.tows["start_lat"])
    tows = pd.DataFrame({"x": x, "y": y, "time": seconds(opening.tows["start_time"])})
    tows = tows[clear_of_edges(x, y, lattice)].reset_index(drop=True)
    tows = tows.assign(trip=0, vessel=0, catch_per_minute=1.0)

    parts = np.array_split(np.arange(rows), -(-rows // ROWS_IN_PART))
    stored = [Stored.of({name: table[name].to_numpy()[part] for name in table}, None) for part in parts]
    effort, split = EffortPoints(stored, Workspace()), table["time"].median()
    ours, our_s = timed(lambda: build_cells(effort, tows, lattice, split, count_vessels=False), repeats=5)

    def located(frame):
        return gpd.GeoDataFrame(frame, geometry=shapely.points(frame[["x", "y"]]))

    centres = located(ours.table.rename(columns={"x_m": "x", "y_m": "y"}))
    cells = gpd.GeoDataFrame(centres[["cell"]], geometry=centres.buffer(lattice.radius_m, SIDES // 4))
    points, visits = located(table).drop(columns=["x", "y"]), located(tows.reset_index(names="tow"))
    (totals, before), their_s = timed(lambda: by_sjoin(points, visits, cells))
    np.testing.assert_allclose(ours.table["effort_minutes"], totals.reindex(ours.table["cell"], fill_value=0))
    found = ours.visits.set_index(["cell", "tow"])["effort_minutes"]
    np.testing.assert_allclose(found.sort_index(), before.sort_index())
    show(f"cell effort and cumulative effort, {len(table):,} pings", our_s, "geopandas", their_s)


def gaps_and_speeds(opening, rows=1_000_000):
    with warnings.catch_warnings(action="ignore"):
        import movingpandas
    pings = fleet(opening, rows)

    def clean():
        ordered = in_track_order(pings)
        return clean_each_track(ordered, Legs.of(ordered), EffortSettings(), Drops())[0]

    ours, our_s = timed(clean, repeats=5)
    frame = gpd.GeoDataFrame(
        {"vessel": pings["vessel"], "row": pings["row"], "time": pd.to_datetime(pings["time"], unit="s")},
        geometry=shapely.points(pings["lon"], pings["lat"]),
        crs=4326,
    )

    def peer():
        tracks = movingpandas.TrajectoryCollection(frame, "vessel", t="time")
        trips = movingpandas.ObservationGapSplitter(tracks).split(gap=pd.Timedelta(hours=12))
        return trips.add_speed(units=("nm", "h"))

    trips, their_s = timed(peer)
    theirs = pd.concat([trip.df.iloc[1:] for trip in trips]).set_index("row")["speed"]
    moved = (ours["interval_min"] > 0) & (ours["interval_min"] <= 12 * 60)
    assert set(theirs.index) == set(ours["row"][moved])
    np.testing.assert_allclose(ours["derived_kn"][moved], theirs[ours["row"][moved]], rtol=1e-4, atol=1e-4)
    show(f"gaps and speeds, {rows:,} pings", our_s, "movingpandas", their_s)


def show(work, our_s, peer, their_s):
    print(f"{work}: {our_s:.2f} s, {peer} {their_s:.1f} s, {their_s / our_s:.0f} times faster", flush=True)


if __name__ == "__main__":
    simulated = vmsdepl.simulate_opening(seed=1)
    cell_effort(simulated)
    gaps_and_speeds(simulated)
