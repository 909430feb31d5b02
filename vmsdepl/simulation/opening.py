"""A simulated opening: what the fishery would record, and the truth behind it."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import FORMAT_VERSION
from vmsdepl.core.units import METRES_PER_NM
from vmsdepl.geo.projection import Projection
from vmsdepl.geo.raster import Raster
from vmsdepl.io.results.tables import result_folder, write_csv, write_json
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import GROUND, lay_beds
from vmsdepl.simulation.skippers import TOWING, Season, Trips, plan_trips


@dataclass(frozen=True, eq=False, repr=False)
class Opening:
    """``pings`` and ``tows`` are tables in the plain layouts. ``density`` and ``truth`` are what nobody sees."""

    pings: pd.DataFrame
    tows: pd.DataFrame
    density: Raster
    truth: dict[str, Any]

    def __repr__(self) -> str:
        counts = f"{len(self.pings):,} pings and {len(self.tows):,} logged tows"
        return f"Simulated opening: {counts}; true efficiency {self.truth['efficiency']:.1%}"

    def write(self, folder: Path, *, compress: bool = False) -> None:
        """Write the pings, the tow log and the truth into an existing folder."""
        write_csv(self.pings, folder / ("vms.csv.gz" if compress else "vms.csv"))
        write_csv(self.tows, folder / "tows.csv")
        write_json(self.truth, folder / "truth.json")

    def save(self, out: str | Path, *, compress: bool = False) -> None:
        """Write ``vms.csv``, ``tows.csv`` and ``truth.json`` as a result folder."""
        with result_folder(out) as folder:
            self.write(folder, compress=compress)


def simulate_opening(
    *, boundary: gpd.GeoDataFrame | gpd.GeoSeries | None = None, quota: float = math.inf, **options: Any
) -> Opening:
    """Simulate a fleet that fishes patchy beds down, tow by tow. No depletion equation is used.

    ``options`` are those of ``vmsdepl simulate``. Skippers keep to the polygons of ``boundary`` as well as a
    straight tow allows, and all go home once the fleet has caught ``quota`` animals.

    >>> simulate_opening(trips=6, observed_trips=1, days=20, efficiency=0.3).truth["efficiency"]
    0.3
    """
    chosen = OpeningOptions(**options)
    beds, fishing, records = (np.random.default_rng(s) for s in np.random.SeedSequence(chosen.seed).spawn(3))
    projection = Projection(chosen.lon, chosen.lat)
    initial = lay_beds(beds, chosen.density_per_km2, chosen.patchiness)
    remaining = initial.copy()
    trips = plan_trips(fishing, chosen)
    legs = Season(fishing, chosen, trips, remaining, _open_pixels(boundary, projection)).play(quota)
    tows = legs[legs.activity == TOWING]
    truth = {
        "format_version": FORMAT_VERSION,
        "simulated": True,
        "efficiency": chosen.efficiency,
        "initial_abundance": float(initial.sum() * GROUND.area_km2),
        "catch": float(tows.catch.sum()),
        "bottom_minutes": float((tows.end_h - tows.start_h).sum() * 60),
        "settings": chosen.to_dict(),
    }
    return Opening(
        pings=_pings(records, chosen, trips, legs, projection),
        tows=_tow_log(records, chosen, trips, tows, projection),
        density=Raster(GROUND, projection.crs, {"initial_per_km2": initial, "remaining_per_km2": remaining}),
        truth=truth,
    )


def _open_pixels(boundary: gpd.GeoDataFrame | gpd.GeoSeries | None, projection: Projection) -> np.ndarray:
    if boundary is None:
        return np.ones(GROUND.shape, bool)
    is_open = shapely.contains_xy(boundary.to_crs(projection.crs).union_all(), *GROUND.centres())
    if not is_open.any():
        raise InputError("the boundary lies outside the simulated ground", "Move it, or give lon and lat")
    return is_open


def _pings(
    rng: np.random.Generator,
    options: OpeningOptions,
    trips: Trips,
    legs: pd.DataFrame,
    projection: Projection,
) -> pd.DataFrame:
    """Where each vessel was, and its speed at that instant, at a fixed interval from a random start."""
    interval = options.ping_minutes / 60
    spans = legs.groupby("trip").agg(start=("start_h", "min"), end=("end_h", "max"))
    first = spans.start.to_numpy() + rng.uniform(0, interval, len(spans))
    counts = np.ceil((spans.end.to_numpy() - first) / interval).astype(int)
    trip = np.repeat(spans.index.to_numpy(), counts)
    hours = np.repeat(first, counts) + interval * (
        np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    )
    apart = 2 * legs.end_h.max()
    leg = legs.iloc[np.searchsorted(legs.trip * apart + legs.start_h, trip * apart + hours, side="right") - 1]
    velocity = (leg.end - leg.start).to_numpy() / (leg.end_h - leg.start_h).to_numpy()
    position = leg.start.to_numpy() + velocity * (hours - leg.start_h.to_numpy())
    lon, lat = projection.inverse(position.real, position.imag)
    speed = np.abs(np.abs(velocity) / METRES_PER_NM + options.speed_noise_kn * rng.normal(size=len(leg)))
    pings = pd.DataFrame(
        {
            "vessel_id": _labels("V", trips.vessel[trip]),
            "time": _times(options, hours),
            "lon": lon.round(4),
            "lat": lat.round(4),
            "speed": speed.round(1),
            "heading": np.round(90 - np.angle(velocity, deg=True)).astype(int) % 360,
        }
    )
    return pings.sort_values(["vessel_id", "time"], ignore_index=True)


def _tow_log(
    rng: np.random.Generator,
    options: OpeningOptions,
    trips: Trips,
    tows: pd.DataFrame,
    projection: Projection,
) -> pd.DataFrame:
    """One trip's tows from each equal share of the departures: a longer trip, as the paper's were."""
    shares = [share for share in np.array_split(tows.trip.unique(), options.observed_trips) if len(share)]
    longer = [share[trips.fishing_h[share] >= np.median(trips.fishing_h[share])] for share in shares]
    seen = tows[tows.trip.isin([rng.choice(share) for share in longer])]
    noise = np.exp(options.catch_noise * rng.normal(size=len(seen)) - options.catch_noise**2 / 2)
    log = {
        "tow_id": np.arange(1, len(seen) + 1),
        "vessel_id": _labels("V", trips.vessel[seen.trip]),
        "trip_id": _labels("T", seen.trip.to_numpy()),
        "start_time": _times(options, seen.start_h.to_numpy()),
        "end_time": _times(options, seen.end_h.to_numpy()),
    }
    for end in ("start", "end"):
        lon, lat = projection.inverse(seen[end].to_numpy().real, seen[end].to_numpy().imag)
        log |= {f"{end}_lon": lon.round(4), f"{end}_lat": lat.round(4)}
    return pd.DataFrame({**log, "catch": rng.poisson(seen.catch.to_numpy() * noise)})


def _labels(letter: str, numbers: np.ndarray) -> np.ndarray:
    return np.array([f"{letter}{number + 1:03d}" for number in range(numbers.max() + 1)])[numbers]


def _times(options: OpeningOptions, hours: np.ndarray) -> pd.DatetimeIndex:
    return pd.Timestamp(options.start, tz="UTC") + pd.to_timedelta(
        np.round(hours * 3600).astype(np.int64), unit="s"
    )
