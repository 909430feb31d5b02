"""Simulated animals under a real fleet's tracks. Positions are complex: x + iy, in metres."""

import numpy as np
import pandas as pd
from scipy import ndimage

from vmsdepl.core.errors import InputError
from vmsdepl.core.times import DAY_S, HOUR_S, seconds, to_datetimes
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM
from vmsdepl.geo.projection import Projection
from vmsdepl.geo.raster import Pixels, Raster
from vmsdepl.simulation import records
from vmsdepl.simulation.noise import lognormal_noise
from vmsdepl.simulation.opening import Opening
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import patches
from vmsdepl.tracks.grouping import rows_of

_TRIP_BREAK_S = 6 * HOUR_S  # a longer silence starts a new trip
_GAP_IN_INTERVALS = 2.5  # a silence of more than this many usual intervals ends a tow
_LONGEST_TOW_S = HOUR_S  # a longer run of towing pings is cut into several tows
_TRIP_STRIDE_S = 2**32  # longer than any track, so that trips can be laid end to end on one time axis
_WEATHER_DAYS = 1000  # after which the daily weather repeats
_LOGGED_TOWS = 1000  # unless a number of observed trips is given
_MAX_POINTS = 8_000_000  # along all the tows, which bounds memory
_MAX_PIXELS = 1200  # along a side of the map, likewise
_FINEST_M = 20.0  # the least side of the cells in which depletion is followed
_PIXELS_PER_TOW = 8  # on the map of density
_PATCH_SCALES = (0.25, 0.8, 2.0)  # in tow lengths
_FOLLOWS_EFFORT = 0.25  # the power of fishing intensity in density: skippers go where the animals are


def simulate_under_tracks(towing: pd.DataFrame, options: OpeningOptions) -> Opening:
    """Let the tows of real tracks take simulated animals. ``towing`` is as :func:`vmsdepl.find_towing` gives it.

    A run of pings that are more likely towing than not is a tow, which follows the line through them.
    """
    beds, fishing, recording = np.random.default_rng(options.seed).spawn(3)
    pings = _with_tows(towing)
    towed = pings[pings["towing"]]
    if towed.empty:
        raise InputError("the tracks show no towing to lay animals under", "Look at them with vmsdepl effort")
    projection = Projection.around(towed["lon"].to_numpy(), towed["lat"].to_numpy())
    tracks = _Tracks(pings, projection)
    tows = towed.groupby("tow").agg(
        vessel_id=("vessel_id", "first"),
        vessel=("vessel", "first"),
        trip=("trip", "first"),
        start=("start", "min"),
        stop=("stop", "max"),
        metres=("metres", "sum"),
    )
    tows["efficiency"] = _tow_efficiencies(fishing, tows, pings["vessel"].max() + 1, options)
    catch, density = _fish(beds, tows, tracks, options)

    every_tow = _as_logged(tows, tracks).assign(catch=catch)
    is_observed = every_tow["trip_id"].isin(_observed(recording, every_tow, options))
    tow_log = records.tow_log(recording, options, every_tow[is_observed])
    sent = _as_sent(recording, pings, options)
    return Opening.recorded(options, sent, every_tow, _trips(pings), tow_log, density, recording)


class _Tracks:
    """The line through each trip's pings."""

    def __init__(self, pings: pd.DataFrame, projection: Projection) -> None:
        x, y = projection.forward(pings["lon"], pings["lat"])
        self.projection, self._places = projection, x + 1j * y
        self._moments = pings["trip"].to_numpy() * _TRIP_STRIDE_S + pings["seconds"].to_numpy()
        self._spans = pings.groupby("trip")["seconds"].agg(["min", "max"]).to_numpy()

    def place(self, trip: np.ndarray, time: np.ndarray) -> np.ndarray:
        """Where each trip was at each time."""
        return np.interp(trip * _TRIP_STRIDE_S + time.clip(*self._spans[trip].T), self._moments, self._places)


def _fish(
    rng: np.random.Generator, tows: pd.DataFrame, tracks: _Tracks, options: OpeningOptions
) -> tuple[np.ndarray, Raster]:
    """Lay animals under the tows, and return each tow's catch and the density before and after.

    Each tow becomes points half a cell apart, and each point takes a share of the animals left in its cell.
    """
    metres = tows["metres"].to_numpy()
    cell_m = max(_FINEST_M, 2 * options.gear_width, 2 * tows["metres"].sum() / _MAX_POINTS)
    counts = np.ceil(2 * metres / cell_m).astype(int).clip(1)
    nth, tow = rows_of(np.zeros_like(counts), counts)
    share = (nth + 0.5) / counts[tow]
    time = tows["start"].to_numpy()[tow] + share * (tows["stop"] - tows["start"]).to_numpy()[tow]
    points = tracks.place(tows["trip"].to_numpy()[tow], time)

    pixels, initial = _lay_animals(rng, points, float(np.median(metres)), options)
    taken = (tows["efficiency"].to_numpy() * metres / counts * options.gear_width / cell_m**2)[tow]
    animals = initial.ravel()[pixels.index(points.real, points.imag)] * cell_m**2 / M2_PER_KM2
    catch = animals * _left_before(points, time, taken, cell_m) * taken
    remaining = initial - pixels.sums(points.real, points.imag, catch) / pixels.area_km2
    bands = {"initial_per_km2": initial, "remaining_per_km2": remaining.clip(0)}
    return np.bincount(tow, catch), Raster(pixels, tracks.projection.crs, bands)


def _as_logged(tows: pd.DataFrame, tracks: _Tracks) -> pd.DataFrame:
    """The tows' ids, times and ends, in the layout of a tow log."""
    trip = tows["trip"].to_numpy()
    log = {"vessel_id": tows["vessel_id"].to_numpy(), "trip_id": records.labels("T", trip)}
    log |= {"start_time": _times(tows["start"]), "end_time": _times(tows["stop"])}
    for end, moment in (("start", "start"), ("end", "stop")):
        place = tracks.place(trip, tows[moment].to_numpy())
        log[f"{end}_lon"], log[f"{end}_lat"] = tracks.projection.inverse(place.real, place.imag)
    return pd.DataFrame(log)


def _tow_efficiencies(
    rng: np.random.Generator, tows: pd.DataFrame, vessels: int, options: OpeningOptions
) -> np.ndarray:
    """The gear's efficiency times lognormal effects, of mean 1, of each tow's vessel and day; at most 1."""
    vessel_power = lognormal_noise(rng, options.vessel_sd, vessels)
    weather = lognormal_noise(rng, options.weather_sd, _WEATHER_DAYS)
    day = tows["start"].astype(int) // DAY_S % _WEATHER_DAYS
    return np.minimum(options.efficiency * vessel_power[tows["vessel"]] * weather[day], 1)


def _with_tows(towing: pd.DataFrame) -> pd.DataFrame:
    """Each ping with its ``trip``, its ``tow``, and the time from ``start`` to ``stop`` that is nearest to it."""
    pings = pd.DataFrame(towing[["vessel_id", "time", "lon", "lat", "speed_kn", "derived_kn"]])
    time, vessel = seconds(pings["time"]), pd.factorize(pings["vessel_id"])[0]
    step = np.diff(time, prepend=time[:1])
    new_trip = (np.diff(vessel, prepend=-1) != 0) | (step > _TRIP_BREAK_S)
    usual = float(np.median(step[~new_trip])) if (~new_trip).any() else 0.0
    broken = new_trip | (step > _GAP_IN_INTERVALS * usual)
    half = np.where(broken, usual, step) / 2
    start, stop = time - half, time + np.append(half[1:], usual / 2)
    is_towing = (towing["towing_probability"] > 0.5).to_numpy()
    run = np.cumsum(broken | ~np.roll(is_towing, 1) | ~is_towing)
    part = (start - pd.Series(start).groupby(run).transform("min").to_numpy()) // _LONGEST_TOW_S
    speed = pings["speed_kn"].fillna(pings["derived_kn"]).fillna(0).to_numpy()
    return pings.assign(
        vessel_id=pings["vessel_id"].astype(str),
        vessel=vessel,
        trip=np.cumsum(new_trip) - 1,
        seconds=time,
        start=start,
        stop=stop,
        towing=is_towing & (speed > 0),
        tow=np.cumsum((np.diff(run, prepend=-1) != 0) | (np.diff(part, prepend=0) != 0)),
        metres=speed * METRES_PER_NM * (stop - start) / HOUR_S,
    )


def _lay_animals(
    rng: np.random.Generator, towed: np.ndarray, tow_length_m: float, options: OpeningOptions
) -> tuple[Pixels, np.ndarray]:
    """Lognormal patches, richer where the fleet chose to fish, and nothing far from there."""
    size = max(tow_length_m / _PIXELS_PER_TOW, max(np.ptp(towed.real), np.ptp(towed.imag)) / _MAX_PIXELS)
    pixels = Pixels.covering(towed.real, towed.imag, size, margin_m=tow_length_m + size)
    fished = ndimage.gaussian_filter(
        pixels.sums(towed.real, towed.imag, np.ones(len(towed))), tow_length_m / size / 2, truncate=2
    )
    scales = [scale * tow_length_m / size for scale in _PATCH_SCALES]
    density = fished**_FOLLOWS_EFFORT * np.exp(options.patchiness * patches(rng, pixels.shape, scales))
    return pixels, density * options.density_per_km2 / density[fished > 0].mean()


def _left_before(points: np.ndarray, time: np.ndarray, taken: np.ndarray, cell_m: float) -> np.ndarray:
    """The share of its cell's animals that each point finds: ``Π (1 − taken)`` over the earlier points in that cell.

    All the arrays have one entry for each point.
    """
    order = np.argsort(time, kind="stable")
    cell = pd.factorize(np.floor(points.real / cell_m) + 1j * np.floor(points.imag / cell_m))[0]
    log_left = np.log1p(-taken[order])
    left = np.empty(len(points))
    left[order] = np.exp(pd.Series(log_left).groupby(cell[order]).cumsum() - log_left)
    return left


def _observed(rng: np.random.Generator, tows: pd.DataFrame, options: OpeningOptions) -> list[str]:
    """One trip from each equal share of the departures."""
    trips = tows.sort_values("start_time")["trip_id"].unique()
    count = options.observed_trips
    if "observed_trips" not in options.model_fields_set:
        count = max(count, round(_LOGGED_TOWS * len(trips) / len(tows)))
    return [rng.choice(share) for share in np.array_split(np.array(trips), min(count, len(trips)))]


def _as_sent(rng: np.random.Generator, pings: pd.DataFrame, options: OpeningOptions) -> pd.DataFrame:
    """The real pings, thinned to ``ping_minutes`` if the user gave that.

    Each trip then reports at that interval from a random start, and the ping nearest to each report is kept.
    """
    if "ping_minutes" in options.model_fields_set:
        interval = 60 * options.ping_minutes
        phase = rng.uniform(0, interval, pings["trip"].max() + 1)[pings["trip"]]
        pings = pings[(pings["stop"] + phase) // interval > (pings["start"] + phase) // interval]
    return pings.rename(columns={"speed_kn": "speed"})[["vessel_id", "time", "lon", "lat", "speed", "towing"]]


def _trips(pings: pd.DataFrame) -> pd.DataFrame:
    trips = pings.groupby("trip").agg(
        vessel_id=("vessel_id", "first"), start=("start", "min"), stop=("stop", "max")
    )
    times = {"departure_time": _times(trips["start"]), "landing_time": _times(trips["stop"])}
    return pd.DataFrame(
        {
            "vessel_id": trips["vessel_id"].to_numpy(),
            "trip_id": records.labels("T", trips.index.to_numpy()),
            **times,
        }
    )


def _times(time: pd.Series) -> pd.DatetimeIndex:
    return to_datetimes(time.to_numpy().round().astype(np.int64))
