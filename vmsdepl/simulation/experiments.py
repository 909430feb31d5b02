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
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM
from vmsdepl.geo.projection import Projection
from vmsdepl.io.results.tables import result_folder, write_csv, write_json
from vmsdepl.simulation.experiment_options import ExperimentOptions

_VESSEL = "RV1"
_KNOTS = np.linspace(0, 1, 41)  # shares of a tow at which its path is held
_ERROR_ALONG_TOW = 0.5  # correlation of the position errors at a tow's two ends
_END_SD_M = 3.0  # of where along the experiment a tow starts and stops
_WAVES = 60  # whose sum is the log density
_SITES_APART_M, _SITE_DENSITY_SD = 8000, 0.4
_ON_DECK_S, _FIX_S, _FIX_NOISE_M = 600, 5, 0.3
_MAX_ANIMALS = 5_000_000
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
    chosen = ExperimentOptions(**options)
    projection = Projection(chosen.lon, chosen.lat)
    tow_s = round(chosen.tow_length / (chosen.tow_speed * METRES_PER_NM / 3600))
    days_each = math.ceil(chosen.tows_each * (tow_s + _ON_DECK_S) / 86_400) + 1
    hauls, pings, truths = [], [], []
    for site, seed in enumerate(np.random.SeedSequence(chosen.seed).spawn(chosen.experiments)):
        steering, seabed, recording = map(np.random.default_rng, seed.spawn(3))
        steered = _steered_paths(steering, chosen)
        caught, truth = _tow(seabed, chosen, steered + 1j * _wandering(steering, chosen))
        heading = np.exp(2j * np.pi * steering.random())
        recorded = (steered + _position_errors(recording, chosen)) * heading + 1j * site * _SITES_APART_M
        recorded[1::2] = recorded[1::2, ::-1]  # the vessel tows to and fro
        first = pd.Timestamp(chosen.start, tz="UTC") + pd.Timedelta(days=site * days_each, hours=6)
        noise = recording.lognormal(-(chosen.catch_noise**2) / 2, chosen.catch_noise, len(caught))
        hauls.append(_hauls(recorded, first, tow_s, projection).assign(catch=np.rint(caught * noise)))
        pings.append(_fixes(recording, recorded, first, tow_s, projection))
        truths.append(truth)
    table = pd.concat(hauls, ignore_index=True).astype({"catch": int})
    table.insert(0, "tow_id", table.index + 1)
    return SimulatedExperiments(
        table.assign(gear_width_m=float(chosen.gear_width)),
        pd.concat(pings, ignore_index=True),
        {"efficiency": chosen.efficiency, "experiments": truths, "settings": chosen.to_dict()},
    )


def _steered_paths(rng: np.random.Generator, chosen: ExperimentOptions) -> np.ndarray:
    """(tows, knots)."""
    tows = chosen.tows_each
    if chosen.layout == "lanes":
        aim = np.arange(tows) // chosen.lane_passes * float(chosen.lane_spacing)
    else:
        aim = rng.normal(0, chosen.spread, tows)
    ends = rng.normal(0, _END_SD_M, (2, tows)) + 1j * rng.normal(aim, chosen.steering_m, (2, tows))
    bow = np.outer(rng.normal(0, chosen.bend_m, tows), np.sin(np.pi * _KNOTS))
    return np.outer(ends[0], 1 - _KNOTS) + np.outer(ends[1] + chosen.tow_length, _KNOTS) + 1j * bow


def _wandering(rng: np.random.Generator, chosen: ExperimentOptions) -> np.ndarray:
    """Metres to one side, (tows, knots): a wave of a quarter of a cycle to two cycles in a tow."""
    cycles, phase = rng.uniform([[0.25], [0.0]], [[2], [1]], (2, chosen.tows_each))
    return math.sqrt(2) * chosen.wander_m * np.sin(2 * np.pi * (np.outer(cycles, _KNOTS) + phase[:, None]))


def _position_errors(rng: np.random.Generator, chosen: ExperimentOptions) -> np.ndarray:
    """(tows, knots). The error drifts evenly from a tow's start to its end."""
    draws = rng.normal(size=(chosen.tows_each, 3, 2)) @ np.array([1, 1j])
    for tow in range(1, len(draws)):
        draws[tow] = chosen.error_memory * draws[tow - 1] + math.sqrt(1 - chosen.error_memory**2) * draws[tow]
    ends = math.sqrt(_ERROR_ALONG_TOW) * draws[:, :1] + math.sqrt(1 - _ERROR_ALONG_TOW) * draws[:, 1:]
    return float(chosen.position_error or 0) * ends @ np.array([1 - _KNOTS, _KNOTS])


def _animals(rng: np.random.Generator, chosen: ExperimentOptions, paths: np.ndarray) -> np.ndarray:
    """Their places, on and round the paths. The log density is a sum of random waves."""
    margin = 2 * chosen.gear_width * (1 + 1j)
    corner = complex(paths.real.min(), paths.imag.min()) - margin
    size = complex(paths.real.max(), paths.imag.max()) + margin - corner
    step = max(min(chosen.patch_size / 4, chosen.gear_width), chosen.gear_width / 4)
    along, across = np.arange(0, size.real, step), np.arange(0, size.imag, step)
    frequency, phase = rng.normal(0, 2 / chosen.patch_size, (2, _WAVES)), rng.uniform(0, 2 * np.pi, _WAVES)
    waves = np.exp(1j * (np.outer(along, frequency[0]) + phase)) @ np.exp(1j * np.outer(frequency[1], across))
    log_density = chosen.patchiness * math.sqrt(2 / _WAVES) * waves.real - chosen.patchiness**2 / 2
    site = rng.lognormal(-(_SITE_DENSITY_SD**2) / 2, _SITE_DENSITY_SD) if chosen.experiments > 1 else 1
    counts = rng.poisson(site * chosen.density_per_km2 / M2_PER_KM2 * step**2 * np.exp(log_density))
    if counts.sum() > _MAX_ANIMALS:
        problem = f"an experiment would hold over {_MAX_ANIMALS:,} animals"
        raise InputError(problem, "Lower --density-per-km2, or make the experiment smaller")
    squares = np.repeat((along[:, None] + 1j * across).ravel(), counts.ravel())
    return corner + squares + step * (rng.random(len(squares)) + 1j * rng.random(len(squares)))


def _tow(
    rng: np.random.Generator, chosen: ExperimentOptions, paths: np.ndarray
) -> tuple[np.ndarray, dict[str, float]]:
    """Each tow's catch. The true efficiency is the mean of large and small, and the density is of the swept ground."""
    places, width = _animals(rng, chosen, paths), float(chosen.gear_width)
    efficiency = float(np.clip(rng.normal(chosen.efficiency, chosen.efficiency_sd), 0.02, 1))
    of_large = efficiency / (1 - chosen.size_selection / 2)
    if of_large > 1:
        problem = "the gear would catch more than all of the large animals"
        raise InputError(problem, "Lower --size-selection or --efficiency")
    chance = of_large * (1 - chosen.size_selection * rng.integers(2, size=len(places)))
    density = _density_under(places, paths, width)
    alive, caught = np.ones(len(places), bool), []
    for path in paths:
        met, aside = _in_path(places, path, width)
        met, aside = met[alive[met]], aside[alive[met]]
        is_caught = rng.random(len(met)) < chance[met]
        alive[met] = ~is_caught & (rng.random(len(met)) >= chosen.incidental_mortality)
        is_pushed = rng.random(len(met)) < chosen.pushed_aside
        to_ridge = np.sign(aside) * width * rng.uniform(0.5, 0.7, len(met)) - aside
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
    along, step = np.linspace(paths.real.min(), paths.real.max(), 1000, retstep=True)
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
