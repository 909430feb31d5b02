"""A simulated opening: what the fishery would record, and the truth behind it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import FORMAT_VERSION
from vmsdepl.geo.projection import Projection
from vmsdepl.geo.raster import Raster
from vmsdepl.io.results.tables import result_folder, write_csv, write_json
from vmsdepl.simulation import records
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import GROUND, Seabed, lay_beds
from vmsdepl.simulation.skippers import TOWING, Season, Trips, plan_trips


@dataclass(frozen=True, eq=False, repr=False)
class Opening:
    """What the fishery recorded, in the plain layouts, and what nobody sees.

    Attributes
    ----------
    pings, tows : DataFrame
        The fleet's tracks, and the tow log of the observed trips.
    logbook, landings, hauls : DataFrame
        The whole fleet's catch by day, by trip and by haul.
    density : Raster
        The true ``initial_per_km2`` and ``remaining_per_km2``.
    towing : Series
        Whether the gear was on the bottom at each of the pings.
    truth : dict
        The efficiency, abundance, catch and bottom time, and the simulator's settings.
    """

    pings: pd.DataFrame
    tows: pd.DataFrame
    density: Raster
    truth: dict[str, Any]
    logbook: pd.DataFrame
    landings: pd.DataFrame
    hauls: pd.DataFrame
    towing: pd.Series

    @classmethod
    def recorded(
        cls,
        options: OpeningOptions,
        pings: pd.DataFrame,
        tows: pd.DataFrame,
        trips: pd.DataFrame,
        log: pd.DataFrame,
        density: Raster,
        rng: np.random.Generator,
    ) -> Self:
        """From all the fleet's ``pings``, ``tows`` and ``trips`` as they were, and the observers' ``log``."""
        truth = {
            "format_version": FORMAT_VERSION,
            "simulated": True,
            "efficiency": options.efficiency,
            "initial_abundance": float(np.nansum(density["initial_per_km2"]) * density.pixels.area_km2),
            "catch": float(tows["catch"].sum()),
            "bottom_minutes": float((tows["end_time"] - tows["start_time"]).dt.total_seconds().sum() / 60),
            "settings": options.to_dict(),
        }
        pings = records.as_received(rng, options, pings)
        return cls(
            pings=pings.drop(columns="towing"),
            tows=log,
            density=density,
            truth=truth,
            logbook=records.logbook(rng, options, tows),
            landings=records.landings(rng, tows, trips),
            hauls=records.tow_log(rng, options.replace(watch_hours=None), tows),
            towing=pings["towing"],
        )

    def __repr__(self) -> str:
        counts = f"{len(self.pings):,} pings and {len(self.tows):,} logged tows"
        return f"Simulated opening: {counts}; true efficiency {self.truth['efficiency']:.1%}"

    def write(self, folder: Path, *, compress: bool = False, hauls: bool = False) -> None:
        """Write the records and the truth into an existing folder."""
        packed = ".gz" if compress else ""
        write_csv(self.pings, folder / f"vms.csv{packed}")
        write_csv(self.tows, folder / "tows.csv")
        write_csv(self.logbook, folder / "logbook.csv")
        write_csv(self.landings, folder / "landings.csv")
        if hauls:
            write_csv(self.hauls, folder / f"hauls.csv{packed}")
        write_json(self.truth, folder / "truth.json")

    def save(self, out: str | Path, *, compress: bool = False, hauls: bool = False) -> None:
        """Write ``vms.csv``, ``tows.csv``, ``logbook.csv``, ``landings.csv`` and ``truth.json`` as a result folder.

        ``hauls`` adds ``hauls.csv``, and ``compress`` packs the long files.
        """
        with result_folder(out) as folder:
            self.write(folder, compress=compress, hauls=hauls)


def simulate_fleet(
    chosen: OpeningOptions, boundary: gpd.GeoDataFrame | gpd.GeoSeries | None, quota: float
) -> Opening:
    """A fleet that fishes patchy beds down, tow by tow, within the ``boundary`` and until it has the ``quota``."""
    beds, fishing, recording, habits, reporting = map(
        np.random.default_rng, np.random.SeedSequence(chosen.seed).spawn(5)
    )
    projection = Projection(chosen.lon, chosen.lat)
    seabed = Seabed(lay_beds(beds, chosen.density_per_km2, chosen.patchiness))
    if chosen.lanes or chosen.tow_again:
        seabed = seabed.refined()
    if chosen.lanes:
        seabed = seabed.with_lanes(beds, chosen.lanes)
    initial = seabed.on_ground()
    trips = plan_trips(fishing, chosen)
    legs = Season(fishing, habits, chosen, trips, seabed, _open_pixels(boundary, projection)).play(quota)
    pings = records.ping_table(recording, habits, chosen, trips, legs, projection)
    tows, voyages = _whole_fleet(chosen, trips, legs, projection)
    seen = tows["trip_id"].isin(_observed(recording, chosen, trips, legs.trip.unique()))
    density = Raster(
        GROUND, projection.crs, {"initial_per_km2": initial, "remaining_per_km2": seabed.on_ground()}
    )
    return Opening.recorded(
        chosen, pings, tows, voyages, records.tow_log(recording, chosen, tows[seen]), density, reporting
    )


def _open_pixels(boundary: gpd.GeoDataFrame | gpd.GeoSeries | None, projection: Projection) -> np.ndarray:
    if boundary is None:
        return np.ones(GROUND.shape, bool)
    is_open = shapely.contains_xy(boundary.to_crs(projection.crs).union_all(), *GROUND.centres())
    if not is_open.any():
        raise InputError("the boundary lies outside the simulated ground", "Move it, or give lon and lat")
    return is_open


def _whole_fleet(
    options: OpeningOptions, trips: Trips, legs: pd.DataFrame, projection: Projection
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Every tow, with its true positions and catch, and every trip's dates."""

    def named(rows: pd.DataFrame, start: str, end: str) -> dict[str, Any]:
        return {
            "vessel_id": records.labels("V", trips.vessel[rows.trip]),
            "trip_id": records.labels("T", rows.trip.to_numpy()),
            start: records.clock_times(options, rows.start_h.to_numpy()),
            end: records.clock_times(options, rows.end_h.to_numpy()),
        }

    towed = legs[legs.activity == TOWING]
    tows = named(towed, "start_time", "end_time")
    for end in ("start", "end"):
        position = towed[end].to_numpy()
        tows[f"{end}_lon"], tows[f"{end}_lat"] = projection.inverse(position.real, position.imag)
    spans = legs.groupby("trip", as_index=False).agg({"start_h": "min", "end_h": "max"})
    return (
        pd.DataFrame({**tows, "catch": towed.catch.to_numpy()}),
        pd.DataFrame(named(spans, "departure_time", "landing_time")),
    )


def _observed(
    rng: np.random.Generator, options: OpeningOptions, trips: Trips, sailed: np.ndarray
) -> np.ndarray:
    """One trip from each equal share of the departures: a longer trip, as those of Gedamke et al. (2004) were."""
    shares = [share for share in np.array_split(sailed, options.observed_trips) if len(share)]
    longer = [share[trips.fishing_h[share] >= np.median(trips.fishing_h[share])] for share in shares]
    return records.labels("T", np.array([rng.choice(share) for share in longer]))
