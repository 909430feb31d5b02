"""Simulated depletion experiments, in which every animal has a place, and is caught or missed by chance.

No depletion equation is used, and no passes are counted. Places are complex numbers in metres: the real part is along
the experiment, and the imaginary part across it.
"""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.core.times import DAY_S, HOUR_S
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM
from vmsdepl.geo.projection import Projection
from vmsdepl.io.results.folder import result_folder
from vmsdepl.io.results.tables import write_csv, write_json
from vmsdepl.simulation.experiment_options import ExperimentOptions
from vmsdepl.simulation.noise import lognormal_noise

_VESSEL = "RV1"
_KNOTS = np.linspace(0, 1, 41)  # shares of a tow at which its path is held
_ERROR_ALONG_TOW = 0.5  # correlation of the position errors at a tow's two ends
_END_SD_M = 3.0  # of where along the experiment a tow starts and stops
_WAVES = 60  # whose sum is the log density
_SITES_APART_M = 8000
_SITE_DENSITY_SD = 0.4  # log SD among experiments
_FIRST_TOW_HOUR = 6
_ON_DECK_S = 600  # between tows
_FIX_S, _FIX_NOISE_M = 5, 0.3  # the interval and the error of the GPS
_WANDER_CYCLES = (0.25, 2)  # the least and most in a tow
_RIDGE_WIDTHS = (0.5, 0.7)  # how far from the gear's middle the animals that it pushes aside come to lie
_LEAST_EFFICIENCY = 0.02  # of an experiment, however the draw falls
_CROSS_SECTIONS = 1000  # at which the width of the swept ground is measured
_MAX_ANIMALS = 5_000_000  # which bounds memory
_DECIMALS = 7  # of a degree: a centimetre


@dataclass(frozen=True, eq=False, repr=False)
class SimulatedExperiments:
    """The ``hauls`` with their ends and catches, the ``pings`` of a GPS, and the ``truth`` behind them."""

    hauls: pd.DataFrame
    pings: pd.DataFrame
    truth: dict[str, Any]

    def __repr__(self) -> str:
        counts = f"{len(self.hauls):,} tows at {len(self.truth['experiments'])} site(s)"
        return f"Simulated depletion experiments: {counts}; true efficiency {self.truth['efficiency']:.1%}"

    def save(self, out: str | Path) -> None:
        """Write ``hauls.csv``, ``gps.csv`` and ``truth.json`` as a result folder."""
        with result_folder(out) as folder:
            write_csv(self.hauls, folder / "hauls.csv")
            write_csv(self.pings, folder / "gps.csv")
            write_json(self.truth, folder / "truth.json")


def simulate_experiments(**options: Any) -> SimulatedExperiments:
    """Simulate a vessel that tows again and again over one patch, or along lanes, animal by animal.

    Parameters
    ----------
    **options
        The flags of ``vmsdepl simulate --experiments``, such as ``experiments=3``, ``layout="lanes"``,
        ``efficiency=0.6``, ``position_error="1m"`` and ``seed``.

    Returns
    -------
    SimulatedExperiments
        The ``hauls``, the ``pings`` of a GPS, and the ``truth``.

    Examples
    --------
    >>> simulate_experiments(experiments=2, tows_each=10).hauls.shape[0]
    20
    """
    return _simulate(ExperimentOptions(**options))


def _simulate(options: ExperimentOptions) -> SimulatedExperiments:
    projection = Projection(options.lon, options.lat)
    tow_s = round(options.tow_length / (options.tow_speed * METRES_PER_NM / HOUR_S))
    days_each = math.ceil(options.tows_each * (tow_s + _ON_DECK_S) / DAY_S) + 1
    hauls, pings, truths = [], [], []
    for site, seed in enumerate(np.random.SeedSequence(options.seed).spawn(options.experiments)):
        steering, seabed, recording = map(np.random.default_rng, seed.spawn(3))
        steered = _steered_paths(steering, options)
        caught, truth = _tow(seabed, options, steered + 1j * _wandering(steering, options))
        heading = np.exp(2j * np.pi * steering.random())
        recorded = (steered + _position_errors(recording, options)) * heading + 1j * site * _SITES_APART_M
        recorded[1::2] = recorded[1::2, ::-1]  # the vessel tows to and fro
        first = pd.Timestamp(options.start, tz="UTC") + pd.Timedelta(
            days=site * days_each, hours=_FIRST_TOW_HOUR
        )
        noise = lognormal_noise(recording, options.catch_noise, len(caught))
        hauls.append(_hauls(recorded, first, tow_s, projection).assign(catch=np.rint(caught * noise)))
        pings.append(_fixes(recording, recorded, first, tow_s, projection))
        truths.append(truth)
    table = pd.concat(hauls, ignore_index=True).astype({"catch": int})
    table.insert(0, "tow_id", table.index + 1)
    return SimulatedExperiments(
        table.assign(gear_width_m=float(options.gear_width)),
        pd.concat(pings, ignore_index=True),
        {"efficiency": options.efficiency, "experiments": truths, "settings": options.to_dict()},
    )


def _steered_paths(rng: np.random.Generator, options: ExperimentOptions) -> np.ndarray:
    """The paths that the vessel steered, of shape (tows, knots)."""
    tows = options.tows_each
    if options.layout == "lanes":
        aim = np.arange(tows) // options.lane_passes * float(options.lane_spacing)
    else:
        aim = rng.normal(0, options.spread, tows)
    ends = rng.normal(0, _END_SD_M, (2, tows)) + 1j * rng.normal(aim, options.steering_m, (2, tows))
    bow = np.outer(rng.normal(0, options.bend_m, tows), np.sin(np.pi * _KNOTS))
    return np.outer(ends[0], 1 - _KNOTS) + np.outer(ends[1] + options.tow_length, _KNOTS) + 1j * bow


def _wandering(rng: np.random.Generator, options: ExperimentOptions) -> np.ndarray:
    """How far the dredge strays to one side of the steered path, (tows, knots): a wave, in metres."""
    cycles, phase = rng.uniform(*_WANDER_CYCLES, options.tows_each), rng.uniform(size=options.tows_each)
    return math.sqrt(2) * options.wander_m * np.sin(2 * np.pi * (np.outer(cycles, _KNOTS) + phase[:, None]))


def _position_errors(rng: np.random.Generator, options: ExperimentOptions) -> np.ndarray:
    """The error in each recorded position, (tows, knots). It drifts evenly from a tow's start to its end."""
    draws = rng.normal(size=(options.tows_each, 3, 2)) @ np.array([1, 1j])
    for tow in range(1, len(draws)):
        draws[tow] = (
            options.error_memory * draws[tow - 1] + math.sqrt(1 - options.error_memory**2) * draws[tow]
        )
    ends = math.sqrt(_ERROR_ALONG_TOW) * draws[:, :1] + math.sqrt(1 - _ERROR_ALONG_TOW) * draws[:, 1:]
    return float(options.position_error or 0) * ends @ np.array([1 - _KNOTS, _KNOTS])


def _animals(rng: np.random.Generator, options: ExperimentOptions, paths: np.ndarray) -> np.ndarray:
    """The place of every animal, on and round the paths. The log density is a sum of random waves."""
    margin = 2 * options.gear_width * (1 + 1j)
    corner = complex(paths.real.min(), paths.imag.min()) - margin
    size = complex(paths.real.max(), paths.imag.max()) + margin - corner
    step = max(min(options.patch_size / 4, options.gear_width), options.gear_width / 4)
    along, across = np.arange(0, size.real, step), np.arange(0, size.imag, step)
    frequency, phase = rng.normal(0, 2 / options.patch_size, (2, _WAVES)), rng.uniform(0, 2 * np.pi, _WAVES)
    waves = np.exp(1j * (np.outer(along, frequency[0]) + phase)) @ np.exp(1j * np.outer(frequency[1], across))
    log_density = options.patchiness * math.sqrt(2 / _WAVES) * waves.real - options.patchiness**2 / 2
    site = lognormal_noise(rng, _SITE_DENSITY_SD, 1)[0] if options.experiments > 1 else 1
    counts = rng.poisson(site * options.density_per_km2 / M2_PER_KM2 * step**2 * np.exp(log_density))
    if counts.sum() > _MAX_ANIMALS:
        problem = f"an experiment would hold over {_MAX_ANIMALS:,} animals"
        raise InputError(problem, "Lower --density-per-km2, or make the experiment smaller")
    squares = np.repeat((along[:, None] + 1j * across).ravel(), counts.ravel())
    return corner + squares + step * (rng.random(len(squares)) + 1j * rng.random(len(squares)))


def _tow(
    rng: np.random.Generator, options: ExperimentOptions, paths: np.ndarray
) -> tuple[np.ndarray, dict[str, float]]:
    """Each tow's catch, and the truth: the mean efficiency on large and small, and the swept ground's density."""
    places, width = _animals(rng, options, paths), float(options.gear_width)
    efficiency = float(np.clip(rng.normal(options.efficiency, options.efficiency_sd), _LEAST_EFFICIENCY, 1))
    of_large = efficiency / (1 - options.size_selection / 2)
    if of_large > 1:
        problem = "the gear would catch more than all of the large animals"
        raise InputError(problem, "Lower --size-selection or --efficiency")
    chance = of_large * (1 - options.size_selection * rng.integers(2, size=len(places)))
    density = _density_under(places, paths, width)
    alive, caught = np.ones(len(places), bool), []
    for path in paths:
        met, aside = _in_path(places, path, width)
        met, aside = met[alive[met]], aside[alive[met]]
        is_caught = rng.random(len(met)) < chance[met]
        alive[met] = ~is_caught & (rng.random(len(met)) >= options.incidental_mortality)
        is_pushed = rng.random(len(met)) < options.pushed_aside
        to_ridge = np.sign(aside) * width * rng.uniform(*_RIDGE_WIDTHS, len(met)) - aside
        places[met] += 1j * to_ridge * is_pushed
        caught.append(is_caught.sum())
    return np.array(caught), {"efficiency": efficiency, "density_per_km2": density}


def _in_path(places: np.ndarray, path: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    """Which places the gear passes over, and how far each is from its middle."""
    near = np.flatnonzero((places.imag > path.imag.min() - width) & (places.imag < path.imag.max() + width))
    aside = places.imag[near] - np.interp(places.real[near], path.real, path.imag, np.inf, np.inf)
    within = np.abs(aside) < width / 2
    return near[within], aside[within]


def _density_under(places: np.ndarray, paths: np.ndarray, width: float) -> float:
    """Animals in a km² of the ground that any tow passes over."""
    met = np.unique(np.concatenate([_in_path(places, path, width)[0] for path in paths]))
    along, step = np.linspace(paths.real.min(), paths.real.max(), _CROSS_SECTIONS, retstep=True)
    middles = np.sort([np.interp(along, path.real, path.imag, np.nan, np.nan) for path in paths], axis=0)
    across = width * np.isfinite(middles[0]) + np.nansum(np.minimum(np.diff(middles, axis=0), width), axis=0)
    return float(len(met) / (across.sum() * step) * M2_PER_KM2)


def _degrees(places: np.ndarray, projection: Projection) -> np.ndarray:
    return np.round(projection.inverse(places.real, places.imag), _DECIMALS)


def _hauls(recorded: np.ndarray, first: pd.Timestamp, tow_s: int, projection: Projection) -> pd.DataFrame:
    start = first + pd.to_timedelta(np.arange(len(recorded)) * (tow_s + _ON_DECK_S), unit="s")
    table = pd.DataFrame(
        {"vessel_id": _VESSEL, "start_time": start, "end_time": start + pd.Timedelta(seconds=tow_s)}
    )
    table["start_lon"], table["start_lat"] = _degrees(recorded[:, 0], projection)
    table["end_lon"], table["end_lat"] = _degrees(recorded[:, -1], projection)
    return table


def _fixes(
    rng: np.random.Generator, recorded: np.ndarray, first: pd.Timestamp, tow_s: int, projection: Projection
) -> pd.DataFrame:
    """The track, with no speeds. Between tows the vessel drifts from the end of one to the start of the next."""
    at_knots = (np.arange(len(recorded))[:, None] * (tow_s + _ON_DECK_S) + _KNOTS * tow_s).ravel()
    elapsed = np.arange(0, at_knots[-1] + _FIX_S, _FIX_S)
    noise = rng.normal(0, _FIX_NOISE_M, (len(elapsed), 2)) @ np.array([1, 1j])
    lon, lat = _degrees(np.interp(elapsed, at_knots, recorded.ravel()) + noise, projection)
    time = first + pd.to_timedelta(elapsed, unit="s")
    return pd.DataFrame({"vessel_id": _VESSEL, "time": time, "lon": lon, "lat": lat})
