"""Skippers who steam out, tow, clear the deck and move on. Positions are complex: x + iy, in metres."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import GROUND, dredge

STEAMING, TOWING, ON_DECK = range(3)
_PORT = (-65 + 10j) * METRES_PER_NM
_FISHING_HOURS = (100, 180)
_TOW_POINTS = (np.arange(48) + 0.5) / 48
_LOOK_AHEAD = np.array([0.2, 0.5, 0.8])
_HEADINGS_WEIGHED = 6
_KNOWLEDGE_PIXELS = 7  # skippers know the density smoothed over 0.7 nm, as of the last few days
_KNOWLEDGE_HOURS = 72
_ROUND_HOURS = 1.5


@dataclass(frozen=True)
class Trips:
    """One entry a trip."""

    vessel: np.ndarray
    departure_h: np.ndarray
    fishing_h: np.ndarray
    tow_kn: np.ndarray
    steam_kn: np.ndarray
    efficiency: np.ndarray


def plan_trips(rng: np.random.Generator, options: OpeningOptions) -> Trips:
    """Departures through the season, a little heavier early, with no vessel on two trips at once."""
    n = options.trips
    last_departure = options.days * 24 - _FISHING_HOURS[1] - 30
    departure = last_departure * ((np.arange(n) + rng.uniform(size=n)) / n) ** 1.15
    at_sea = np.searchsorted(departure, departure + _FISHING_HOURS[1] + 60) - np.arange(n)
    fleet = max(int(n / 3.5), int(at_sea.max()) + 1)
    vessel = rng.permutation(fleet)[np.arange(n) % fleet]
    power = np.exp(options.vessel_sd * rng.normal(size=fleet) - options.vessel_sd**2 / 2)
    return Trips(
        vessel=vessel,
        departure_h=departure,
        fishing_h=rng.uniform(*_FISHING_HOURS, size=n),
        tow_kn=(options.tow_speed * (1 + 0.04 * rng.normal(size=fleet)))[vessel],
        steam_kn=rng.normal(9, 0.6, size=fleet)[vessel],
        efficiency=np.minimum(options.efficiency * power, 1)[vessel],
    )


class Season:
    """Plays the trips out on ``density``, which it lowers. All vessels at sea act together, a tow a round."""

    def __init__(
        self,
        rng: np.random.Generator,
        options: OpeningOptions,
        trips: Trips,
        density: np.ndarray,
        is_open: np.ndarray,
    ) -> None:
        self.rng, self.options, self.trips = rng, options, trips
        self.density, self.is_open = density, is_open
        self.clock = trips.departure_h.copy()
        self.position = np.full(options.trips, _PORT)
        self.restless = np.ones(options.trips, bool)
        self.legs: list[tuple[np.ndarray, ...]] = []
        self.landed = 0.0
        self.centres = (GROUND.centres()[0] + 1j * GROUND.centres()[1]).ravel()

    def play(self, quota: float) -> pd.DataFrame:
        """Every leg of every trip, in order: its times, ends, activity and catch."""
        home_at = self.trips.departure_h + 7 + self.trips.fishing_h
        survival = np.exp(-self.options.natural_mortality * _KNOWLEDGE_HOURS / (365.25 * 24))
        for now in np.arange(0, self.options.days * 24, _ROUND_HOURS):
            if now % _KNOWLEDGE_HOURS == 0:
                self.density *= survival if now else 1
                self._learn()
            while (
                self.landed < quota and (ready := np.flatnonzero(self.clock < np.minimum(now, home_at))).size
            ):
                self._fish(ready)
        sailed = np.flatnonzero(self.position != _PORT)
        self._steam(sailed, np.full(len(sailed), _PORT))
        names = ("trip", "start_h", "end_h", "start", "end", "activity", "catch")
        legs = pd.DataFrame(
            {
                name: np.concatenate(column)
                for name, column in zip(names, zip(*self.legs, strict=True), strict=True)
            }
        )
        return legs.sort_values(["trip", "start_h"], kind="stable", ignore_index=True)

    def _learn(self) -> None:
        known = ndimage.gaussian_filter(self.density, _KNOWLEDGE_PIXELS, truncate=3)
        # The extra last entry is what a position off the ground (index -1) looks up.
        self.known = np.append((known / known.max() * self.is_open).ravel(), 0.0)
        appeal = np.where(self.known > 0, self.known**self.options.preference, 0.0)[:-1]
        self.cumulative_appeal = np.cumsum(appeal) / appeal.sum()
        self.par = float(appeal @ self.known[:-1] / appeal.sum())

    def _fish(self, trip: np.ndarray) -> None:
        rng, n = self.rng, len(trip)
        movers = trip[self.restless[trip]]
        if movers.size:
            self._steam(movers, self._choose_ground(movers))
        hours = np.clip(rng.normal(57, 12, n), 20, 100) / 60
        length = hours * self.trips.tow_kn[trip] * (1 + 0.03 * rng.normal(size=n)) * METRES_PER_NM
        step, promise = self._choose_course(self.position[trip], length)
        taken_km2 = self.trips.efficiency[trip] * length * self.options.gear_width / M2_PER_KM2
        catch = dredge(self.density, self.position[trip, None] + step[:, None] * _TOW_POINTS, taken_km2)
        self.landed += catch.sum()
        self._move(trip, step, hours, TOWING, catch)

        deck_hours = (5 + rng.gamma(3, 4, n)) / 60
        if self.options.daily_limit:
            deck_hours = np.maximum(deck_hours, 24 * catch / self.options.daily_limit - hours)
        drift = np.minimum(rng.gamma(3, 0.4, n) * deck_hours, 1) * METRES_PER_NM
        self._move(trip, drift * np.exp(2j * np.pi * rng.uniform(size=n)), deck_hours, ON_DECK)
        disappointed = promise < (0.6 * self.par if self.options.preference else 1e-12)
        self.restless[trip] = rng.uniform(size=n) < np.where(disappointed, 0.5, 0.03)

    def _choose_ground(self, trip: np.ndarray) -> np.ndarray:
        """The nearer of two spots, each drawn by its appeal."""
        spots = self.centres[np.searchsorted(self.cumulative_appeal, self.rng.uniform(size=(2, len(trip))))]
        away = np.abs(spots - self.position[trip])
        return np.where((away[0] <= away[1]) | (self.position[trip] == _PORT), spots[0], spots[1])

    def _choose_course(self, start: np.ndarray, length: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """One of a few headings, drawn by the density known to lie ahead; closed ground is shunned."""
        turn = (self.rng.uniform(size=(len(start), 1)) + np.arange(_HEADINGS_WEIGHED)) / _HEADINGS_WEIGHED
        steps = length[:, None] * np.exp(2j * np.pi * turn)
        ahead = start[:, None, None] + steps[:, :, None] * _LOOK_AHEAD
        known = self.known[GROUND.index(ahead.real, ahead.imag)]
        promise = known.mean(axis=2)
        score = self.options.preference * np.log(promise + 1e-12) - 20 * (known == 0).sum(axis=2)
        best = (np.arange(len(start)), np.argmax(score + self.rng.gumbel(size=score.shape), axis=1))
        return steps[best], promise[best]

    def _steam(self, trip: np.ndarray, target: np.ndarray) -> None:
        step = target - self.position[trip]
        self._move(trip, step, (np.abs(step) + 1) / METRES_PER_NM / self.trips.steam_kn[trip], STEAMING)

    def _move(
        self,
        trip: np.ndarray,
        step: np.ndarray,
        hours: np.ndarray,
        activity: int,
        catch: np.ndarray | None = None,
    ) -> None:
        clock, position = self.clock[trip], self.position[trip]
        catch = np.zeros(len(trip)) if catch is None else catch
        self.legs.append(
            (trip, clock, clock + hours, position, position + step, np.full(len(trip), activity), catch)
        )
        self.clock[trip] += hours
        self.position[trip] += step
