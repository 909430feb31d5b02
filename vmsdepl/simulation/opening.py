"""A simulated opening: what the fishery would record, and the truth behind it."""

import math
from dataclasses import dataclass, replace
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import FORMAT_VERSION
from vmsdepl.core.times import YEAR_DAYS
from vmsdepl.geo.projection import Projection
from vmsdepl.geo.raster import Raster
from vmsdepl.io.results.folder import result_folder
from vmsdepl.io.results.tables import write_csv, write_json
from vmsdepl.simulation import records
from vmsdepl.simulation.meats import in_meat_weight, sampled_meats
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import GROUND, Seabed, is_gravel, lay_beds
from vmsdepl.simulation.skippers import TOWING, FleetAtSea, Trips, plan_trips

_RECRUITS = 0.6  # each year, as a share of the first year's stock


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
    meat_weights : DataFrame or None
        Samples of meat weight by date, if meats changed.
    """

    pings: pd.DataFrame
    tows: pd.DataFrame
    density: Raster
    truth: dict[str, Any]
    logbook: pd.DataFrame
    landings: pd.DataFrame
    hauls: pd.DataFrame
    towing: pd.Series
    meat_weights: pd.DataFrame | None = None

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
        received = records.as_received(rng, options, pings)
        return cls(
            pings=received.drop(columns="towing"),
            tows=log,
            density=density,
            truth=truth,
            logbook=records.logbook(rng, options, tows),
            landings=records.landings(rng, tows, trips),
            hauls=records.tow_log(rng, options.replace(watch_hours=None), tows),
            towing=received["towing"],
        )

    def with_meats(self, change: float = 0.0, peak: float = 0.0) -> Self:
        """With every catch in meat weight, which makes a ``change`` over a season and rises to a ``peak`` within it."""
        if not (change or peak):
            return self
        options = OpeningOptions(**self.truth["settings"] | {"meat_change": change, "meat_peak": peak})
        at_sea = self.landings["landing_time"] - self.landings["departure_time"]
        noon = pd.to_datetime(self.logbook["date"], utc=True) + pd.Timedelta(hours=12)
        hauls = in_meat_weight(options, self.hauls, self.hauls["end_time"])
        catch = self.truth["catch"] * hauls["catch"].sum() / max(self.hauls["catch"].sum(), 1)
        return replace(
            self,
            tows=in_meat_weight(options, self.tows, self.tows["end_time"]),
            logbook=in_meat_weight(options, self.logbook, noon),
            landings=in_meat_weight(options, self.landings, self.landings["departure_time"] + at_sea / 2),
            hauls=hauls,
            truth=self.truth | {"catch": float(catch), "settings": options.to_dict()},
            meat_weights=sampled_meats(options),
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
        if self.meat_weights is not None:
            write_csv(self.meat_weights, folder / "meat_weights.csv")
        if hauls:
            write_csv(self.hauls, folder / f"hauls.csv{packed}")
        write_json(self.truth, folder / "truth.json")

    def save(self, out: str | Path, *, compress: bool = False, hauls: bool = False) -> None:
        """Write ``vms.csv``, ``tows.csv``, ``logbook.csv``, ``landings.csv`` and ``truth.json`` as a result folder.

        ``hauls`` adds ``hauls.csv``, and ``compress`` packs the long files.
        """
        with result_folder(out) as folder:
            self.write(folder, compress=compress, hauls=hauls)


class _Streams(NamedTuple):
    """Independent random numbers, so that a setting of one stage leaves the others as they were."""

    beds: np.random.Generator
    fishing: np.random.Generator
    recording: np.random.Generator
    habits: np.random.Generator
    reporting: np.random.Generator


def simulate_fleet(
    options: OpeningOptions, boundary: gpd.GeoDataFrame | gpd.GeoSeries | None, quota: float
) -> Opening:
    """A fleet that fishes patchy beds down, tow by tow, within the ``boundary`` and until it has the ``quota``."""
    streams = _Streams(*np.random.default_rng(options.seed).spawn(len(_Streams._fields)))
    projection = Projection(options.lon, options.lat)
    seabed = Seabed(lay_beds(streams.beds, options.density_per_km2, options.patchiness))
    if options.lanes or options.tow_again:
        seabed = seabed.refined()
    if options.lanes:
        seabed = seabed.with_lanes(streams.beds, options.lanes)
    is_open = _open_pixels(boundary, projection)
    openings = [_one_season(options, seabed, projection, is_open, quota, streams)]
    for year in range(1, options.seasons):
        seabed = seabed.a_year_on(
            lay_beds(streams.beds, _RECRUITS * options.density_per_km2, options.patchiness)
        )
        later = options.replace(start=options.start + timedelta(days=math.ceil(YEAR_DAYS * year)))
        openings.append(_one_season(later, seabed, projection, is_open, quota, streams))
    return openings[0] if len(openings) == 1 else _joined(openings, options)


def _one_season(
    options: OpeningOptions,
    seabed: Seabed,
    projection: Projection,
    is_open: np.ndarray,
    quota: float,
    streams: _Streams,
) -> Opening:
    """Fish the ``seabed`` for one season, which depletes it, and keep the records."""
    initial = seabed.on_ground()
    trips = plan_trips(streams.fishing, options)
    legs = FleetAtSea(streams.fishing, streams.habits, options, trips, seabed, is_open).play(quota)
    pings = records.ping_table(streams.recording, streams.habits, options, trips, legs, projection)
    tows, trip_dates = _whole_fleet(options, trips, legs, projection)
    is_observed = tows["trip_id"].isin(_observed(streams.recording, options, trips, legs.trip.unique()))
    density = Raster(
        GROUND, projection.crs, {"initial_per_km2": initial, "remaining_per_km2": seabed.on_ground()}
    )
    log = records.tow_log(streams.recording, options, tows[is_observed])
    return Opening.recorded(options, pings, tows, trip_dates, log, density, streams.reporting)


def _joined(openings: list[Opening], options: OpeningOptions) -> Opening:
    """The records of several seasons in one file each. The density is the last season's."""

    def together(name: str) -> pd.DataFrame:
        parts = [getattr(opening, name) for opening in openings]
        if "trip_id" in parts[0]:
            parts = [
                part.assign(trip_id=part["trip_id"] + f"-{season}") for season, part in enumerate(parts, 1)
            ]
        table = pd.concat(parts, ignore_index=True)
        return table.assign(tow_id=table.index + 1) if "tow_id" in table else table

    seasons = [
        {name: opening.truth[name] for name in ("initial_abundance", "catch", "bottom_minutes")}
        for opening in openings
    ]
    totals = {name: sum(season[name] for season in seasons) for name in ("catch", "bottom_minutes")}
    return replace(
        openings[-1],
        **{name: together(name) for name in ("pings", "tows", "logbook", "landings", "hauls")},
        towing=pd.concat([opening.towing for opening in openings], ignore_index=True),
        truth=openings[-1].truth | totals | {"seasons": seasons, "settings": options.to_dict()},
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

    def ids_and_times(rows: pd.DataFrame, start: str, end: str) -> dict[str, Any]:
        return {
            "vessel_id": records.labels("V", trips.vessel[rows.trip]),
            "trip_id": records.labels("T", rows.trip.to_numpy()),
            start: records.clock_times(options, rows.start_h.to_numpy()),
            end: records.clock_times(options, rows.end_h.to_numpy()),
        }

    towed = legs[legs.activity == TOWING]
    tows = ids_and_times(towed, "start_time", "end_time")
    for end in ("start", "end"):
        position = towed[end].to_numpy()
        tows[f"{end}_lon"], tows[f"{end}_lat"] = projection.inverse(position.real, position.imag)
    if options.gravel_efficiency:
        tows["bottom"] = np.where(
            is_gravel(towed["start"].to_numpy(), towed["end"].to_numpy()), "gravel", "sand"
        )
    spans = legs.groupby("trip", as_index=False).agg({"start_h": "min", "end_h": "max"})
    return (
        pd.DataFrame({**tows, "catch": towed.catch.to_numpy()}),
        pd.DataFrame(ids_and_times(spans, "departure_time", "landing_time")),
    )


def _observed(
    rng: np.random.Generator, options: OpeningOptions, trips: Trips, sailed: np.ndarray
) -> np.ndarray:
    """One trip from each equal share of the departures: a longer trip, as those of Gedamke et al. (2004) were."""
    shares = [share for share in np.array_split(sailed, options.observed_trips) if len(share)]
    longer = [share[trips.fishing_h[share] >= np.median(trips.fishing_h[share])] for share in shares]
    return records.labels("T", np.array([rng.choice(share) for share in longer]))
