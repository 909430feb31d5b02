"""Skippers who steam out, tow, clear the deck and move on. Positions are complex: x + iy, in metres."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import ndimage

from vmsdepl.core.errors import InputError
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import GROUND, Seabed, dredge, is_gravel
from vmsdepl.simulation.tow_shapes import along_tow

STEAMING, TOWING, ON_DECK = range(3)
_PORT = (-65 + 10j) * METRES_PER_NM
_FISHING_HOURS = (100, 180)
_TOW_POINTS = 48  # to a tow, on the coarsest pixels
_LOOK_AHEAD = np.array([0.2, 0.5, 0.8])
_HEADINGS_WEIGHED = 6
_KNOWLEDGE_PIXELS = 7  # skippers know the density smoothed over 0.7 nm, as of the last few days
_KNOWLEDGE_HOURS = 72
_ROUND_HOURS = 1.5
_SAME_LINE_M = 50
_FULL_DREDGE_HOURS = 1.3  # of the crew's work
_CREW_SD = 0.1
_TRIPS_A_VESSEL = 3.5
_NARROW_GEAR = 13 / 30  # a small dredge beside two of 15 ft


@dataclass(frozen=True)
class Trips:
    """One entry a trip. ``power`` multiplies the gear's efficiency."""

    vessel: np.ndarray
    departure_h: np.ndarray
    fishing_h: np.ndarray
    tow_kn: np.ndarray
    steam_kn: np.ndarray
    power: np.ndarray
    width_m: np.ndarray


def plan_trips(rng: np.random.Generator, options: OpeningOptions) -> Trips:
    """Departures through the season, a little heavier early, with no vessel on two trips at once."""
    n = options.trips
    last_departure = options.days * 24 - _FISHING_HOURS[1] - 30
    departure = last_departure * ((np.arange(n) + rng.uniform(size=n)) / n) ** 1.15
    at_sea = np.searchsorted(departure, departure + _FISHING_HOURS[1] + 60) - np.arange(n)
    fleet = options.fleet_size or max(int(n / _TRIPS_A_VESSEL), int(at_sea.max()) + 1)
    if fleet < at_sea.max():
        raise InputError(f"{fleet} vessels cannot make {n} trips in {options.days} days", "Lower --trips")
    vessel = rng.permutation(fleet)[np.arange(n) % fleet]
    power = np.exp(options.vessel_sd * rng.normal(size=fleet) - options.vessel_sd**2 / 2)
    return Trips(
        vessel=vessel,
        departure_h=departure,
        fishing_h=rng.uniform(*_FISHING_HOURS, size=n),
        tow_kn=(options.tow_speed * (1 + options.tow_speed_sd * rng.normal(size=fleet)))[vessel],
        steam_kn=rng.normal(9, 0.6, size=fleet)[vessel],
        power=power[vessel],
        width_m=options.gear_width * np.where(vessel < options.narrow_gear * fleet, _NARROW_GEAR, 1),
    )


class Season:
    """Plays the trips out on the ``seabed``, which it depletes. All vessels at sea act together, a tow a round.

    Habits draw from their own random numbers, so that a tidy fleet does not depend on which habits exist.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        habits: np.random.Generator,
        options: OpeningOptions,
        trips: Trips,
        seabed: Seabed,
        is_open: np.ndarray,
    ) -> None:
        self.rng, self.habits, self.options, self.trips = rng, habits, options, trips
        self.seabed, self.is_open = seabed, is_open
        self.clock = trips.departure_h.copy()
        self.position = np.full(options.trips, _PORT)
        self.restless = np.ones(options.trips, bool)
        # The step, bend and turn of a tow decided on.
        self.line = np.full((3, options.trips), np.nan, complex)
        self.usual_rate = np.zeros(options.trips)  # catch an hour, over the trip's last few tows
        self.legs: list[tuple[np.ndarray, ...]] = []
        self.landed, self.aboard = 0.0, np.zeros(options.trips)
        self.centres = (GROUND.centres()[0] + 1j * GROUND.centres()[1]).ravel()
        self.weather = habits.lognormal(-(options.weather_sd**2) / 2, options.weather_sd, options.days + 2)
        self.crew = habits.lognormal(0, _CREW_SD, trips.vessel.max() + 1)[trips.vessel]
        self._learn()
        km2_per_hour = options.tow_speed * METRES_PER_NM * options.gear_width / M2_PER_KM2
        self.opening_rate = options.efficiency * km2_per_hour * self.par_per_km2

    def play(self, quota: float) -> pd.DataFrame:
        """Every leg of every trip, in order: its times, start, shape (see ``along_tow``), activity and catch."""
        home_at, full = self.trips.departure_h + 7 + self.trips.fishing_h, self.options.trip_limit or np.inf
        survival = np.exp(-self.options.natural_mortality * _KNOWLEDGE_HOURS / (365.25 * 24))
        for now in np.arange(0, self.options.days * 24, _ROUND_HOURS):
            if now and now % _KNOWLEDGE_HOURS == 0:
                self.seabed.density[:] *= survival
                self._learn()
            while (
                self.landed < quota
                and (
                    ready := np.flatnonzero((self.clock < np.minimum(now, home_at)) & (self.aboard < full))
                ).size
            ):
                self._fish(ready)
        sailed = np.flatnonzero(self.position != _PORT)
        self._steam(sailed, np.full(len(sailed), _PORT))
        names = ("trip", "start_h", "end_h", "start", "end", "step", "bend", "turn", "activity", "catch")
        legs = pd.DataFrame(
            {
                name: np.concatenate(column)
                for name, column in zip(names, zip(*self.legs, strict=True), strict=True)
            }
        )
        return legs.sort_values(["trip", "start_h"], kind="stable", ignore_index=True)

    def _learn(self) -> None:
        known = ndimage.gaussian_filter(self.seabed.on_ground(), _KNOWLEDGE_PIXELS, truncate=3)
        # The extra last entry is what a position off the ground (index -1) looks up.
        self.known = np.append((known / known.max() * self.is_open).ravel(), 0.0)
        appeal = np.where(self.known > 0, self.known**self.options.preference, 0.0)[:-1]
        self.cumulative_appeal = np.cumsum(appeal) / appeal.sum()
        self.par = float(appeal @ self.known[:-1] / appeal.sum())
        self.par_per_km2 = self.par * known.max()
        centres = self.seabed.lane_centres
        is_open = self.known[GROUND.index(centres.real, centres.imag)] > 0
        self.lane_worth = self.seabed.lane_density() * is_open / self.par_per_km2

    def _fish(self, trip: np.ndarray) -> None:
        rng, n = self.rng, len(trip)
        movers = trip[self.restless[trip]]
        if movers.size:
            self._steam(movers, self._or_a_lane(movers, self._choose_ground(movers)))
        hours = np.clip(rng.normal(57, 12, n), 20, 100) / 60
        if self.options.waiting:
            full = _FULL_DREDGE_HOURS * self._capacity(trip) / np.maximum(self.usual_rate[trip], 1e-9)
            hours *= np.clip(full, 0.3, 1)
        length = hours * self.trips.tow_kn[trip] * (1 + 0.03 * rng.normal(size=n)) * METRES_PER_NM
        step, promise = self._choose_course(self.position[trip], length)
        step, bend, turn = self._shape(trip, step)
        share = (np.arange(_TOW_POINTS * self.seabed.fineness) + 0.5) / (_TOW_POINTS * self.seabed.fineness)
        paths = self.position[trip, None] + along_tow(step[:, None], bend[:, None], turn[:, None], share)
        catch = self._dredge(trip, paths, length)
        self.landed += catch.sum()
        self.aboard[trip] += catch
        self._move(trip, step, hours, TOWING, catch, bend, turn)

        deck_hours = self._deck_hours(trip, catch, hours)
        drift = np.minimum(rng.gamma(3, 0.4, n) * deck_hours, 1) * METRES_PER_NM
        drift = drift * np.exp(2j * np.pi * rng.uniform(size=n))
        again = self._tow_again(trip, catch / hours, step, bend, turn)
        back_to_line = _SAME_LINE_M * self.habits.uniform(-1, 1, n) * 1j * step / length
        self._move(trip, np.where(again, back_to_line, drift), deck_hours, ON_DECK)
        disappointed = promise < (0.6 * self.par if self.options.preference else 1e-12)
        self.restless[trip] = ~again & (
            rng.uniform(size=n) < np.where(disappointed, 0.5, 0.03 + self.options.lanes / 3)
        )

    def _dredge(self, trip: np.ndarray, paths: np.ndarray, length: np.ndarray) -> np.ndarray:
        """Each tow's catch. The seabed also loses the animals that the gear kills and leaves."""
        options = self.options
        on_gravel = is_gravel(paths[:, 0], paths[:, -1])
        usual = np.where(on_gravel, options.gravel_efficiency or options.efficiency, options.efficiency)
        weather = self.weather[(self.clock[trip] // 24).astype(int)]
        caught = np.minimum(np.minimum(usual * self.trips.power[trip], 1) * weather, 1)
        killed = caught + options.incidental_mortality * (1 - caught)
        taken_km2 = killed * length * self.trips.width_m[trip] / M2_PER_KM2
        return dredge(self.seabed.density, paths, taken_km2, self.seabed.pixels) * (caught / killed)

    def _capacity(self, trip: np.ndarray) -> np.ndarray:
        """What each crew processes in an hour."""
        return self.opening_rate / self.options.waiting * self.crew[trip]

    def _deck_hours(self, trip: np.ndarray, catch: np.ndarray, tow_hours: np.ndarray) -> np.ndarray:
        """Crews process one tow's catch during the next tow, and wait when that is not time enough."""
        hours = (5 + self.rng.gamma(3, 4, len(trip))) / 60
        if self.options.daily_limit:
            hours = np.maximum(hours, 24 * catch / self.options.daily_limit - tow_hours)
        if self.options.waiting:
            work = catch / self._capacity(trip) * self.habits.lognormal(0, 0.15, len(trip))
            hours = np.maximum(hours, work - tow_hours)
        return hours

    def _shape(self, trip: np.ndarray, step: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The line already decided on, or else the chosen course with its own bend and turn."""
        n, (line, bend, turn) = len(trip), self.line[:, trip]
        new = np.isnan(line)
        doubled = self.habits.uniform(size=n) < self.options.double_back
        return (
            np.where(new, step, np.abs(step) * np.exp(1j * np.angle(line))),
            np.where(new, self.options.bend_sd * self.habits.normal(size=n), bend.real),
            np.where(np.isnan(turn), np.where(doubled, self.habits.uniform(0.42, 0.58, n), 1.0), turn.real),
        )

    def _tow_again(
        self, trip: np.ndarray, rate: np.ndarray, step: np.ndarray, bend: np.ndarray, turn: np.ndarray
    ) -> np.ndarray:
        """Who goes back over the last tow's line, because it did better than the trip's last few."""
        usual = np.where(self.usual_rate[trip] > 0, self.usual_rate[trip], rate)
        again = (rate >= usual) & (self.habits.uniform(size=len(trip)) < self.options.tow_again)
        self.usual_rate[trip] = 0.8 * usual + 0.2 * rate
        line = np.where(turn < 1, [step, bend, turn], [-step, -bend, turn])
        self.line[:, trip] = np.where(again, line, np.nan)
        return again

    def _or_a_lane(self, trip: np.ndarray, spot: np.ndarray) -> np.ndarray:
        """Word of the lanes gets round: a skipper takes the one near his spot, if it is still worth towing."""
        if not self.options.lanes:
            return spot
        near = np.exp(-0.5 * (np.abs(self.seabed.lane_centres - spot[:, None]) / (1.5 * METRES_PER_NM)) ** 2)
        appeal = np.column_stack([near * self.lane_worth**3, np.full(len(trip), 3.0)])
        lane = np.argmax(np.log(appeal + 1e-300) + self.habits.gumbel(size=appeal.shape), axis=1)
        found = lane < len(self.lane_worth)
        lane, n = lane[found], int(found.sum())
        axis = self.seabed.lane_axes[lane] * self.habits.choice([-1, 1], n)
        run_in = self.habits.uniform(0.7, 1.5, n) * METRES_PER_NM + 1j * _SAME_LINE_M * self.habits.uniform(
            -1, 1, n
        )
        spot[found] = self.seabed.lane_centres[lane] - axis * run_in
        self.line[:, trip[found]] = [axis, np.zeros(n), np.full(n, np.nan)]
        return spot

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
        catch: np.ndarray | float = 0.0,
        bend: np.ndarray | float = 0.0,
        turn: np.ndarray | float = 1.0,
    ) -> None:
        clock, start, ones = self.clock[trip], self.position[trip], np.ones(len(trip), int)
        bend, turn = bend * ones, turn * ones
        end = start + along_tow(step, bend, turn, ones)
        self.legs.append(
            (trip, clock, clock + hours, start, end, step, bend, turn, activity * ones, catch * ones)
        )
        self.clock[trip] += hours
        self.position[trip] = end
