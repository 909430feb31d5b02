"""Skippers who steam out, tow, clear the deck and move on.

Positions are complex: x + iy, in metres. Times are hours since the opening began. The constants describe an invented
fleet, and are not estimates. A seed fixes the result only while the random numbers are drawn in the same order.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import ndimage

from vmsdepl.core.errors import InputError
from vmsdepl.core.times import YEAR_DAYS
from vmsdepl.core.units import M2_PER_KM2, METRES_PER_NM
from vmsdepl.simulation.noise import lognormal_noise
from vmsdepl.simulation.opening_options import OpeningOptions
from vmsdepl.simulation.seabed import GROUND, Seabed, dredge, is_gravel
from vmsdepl.simulation.tow_shapes import along_tow
from vmsdepl.stats.constants import TINY

STEAMING, TOWING, ON_DECK = range(3)
_HOURS_PER_YEAR = YEAR_DAYS * 24
_TIME_STEP_HOURS = 1.5
_RANDOM_HABITS = ("bend_sd", "double_back", "tow_again", "lanes", "waiting", "deck_speed", "weather_sd")
_TOW_POINTS = 48  # at which a tow takes animals, on the coarsest pixels

# Trips
_PORT = (-65 + 10j) * METRES_PER_NM
_STEAM_KN, _STEAM_SD_KN = 9, 0.6  # among vessels
_HOURS_TO_GROUND = 7  # about 65 nm at 9 kn
_FISHING_HOURS = (100, 180)  # the least and most in a trip
_LAST_TRIP_SPARE_HOURS = 30  # lets the last trip steam out and home before the opening ends
_TURNAROUND_HOURS = 60  # of steaming and time in port, before a vessel can leave again
_DEPARTURE_POWER = 1.15  # above 1, more trips leave early in the opening
_TRIPS_PER_VESSEL = 3.5
_NARROW_GEAR = 13 / 30  # a small dredge beside two of 15 ft

# Tows
_TOW_MINUTES, _TOW_SD_MINUTES, _TOW_LIMITS_MINUTES = 57, 12, (20, 100)
_SPEED_CV_AMONG_TOWS = 0.03
_FULL_DREDGE_HOURS = 1.3  # a skipper hauls when the dredge holds this much work for the crew
_SHORTEST_TOW_SHARE = 0.3  # of its usual length, however soon the dredge fills
_TURN_BACK_SHARES = (0.42, 0.58)  # a tow that doubles back does so about halfway
_SAME_LINE_M = 50  # how closely a skipper can follow a line
_OLD_RATE_WEIGHT, _NEW_RATE_WEIGHT = 0.8, 0.2  # in the running mean of a trip's catch rate

# Between tows
_LEAST_DECK_MINUTES = 5
_EXTRA_DECK_MINUTES = (3, 4)  # shape and scale of a gamma distribution: a mean of 12
_DRIFT_KN = (3, 0.4)  # shape and scale of a gamma distribution: a mean of 1.2
_LONGEST_DRIFT_NM = 1
_CREW_SD = 0.1  # log SD of the pace of work among crews
_WORK_SD = 0.15  # and among one crew's tows

# Choosing where to tow
_KNOWLEDGE_PIXELS = 7  # skippers know the density smoothed over 0.7 nm, as of the last few days
_KNOWLEDGE_HOURS = 72
_HEADINGS_COMPARED = 6
_LOOK_AHEAD = np.array([0.2, 0.5, 0.8])  # shares of a tow's length at which a heading is judged
_CLOSED_PENALTY = 20  # off a heading's log odds, for each of those points that is on closed ground
_POOR_GROUND = 0.6  # of the typical density of the ground that skippers choose
_MOVE_CHANCE, _MOVE_CHANCE_IF_POOR = 0.03, 0.5  # of steaming elsewhere after a tow
# Skippers move more where there are lanes: a share of 0.3 adds a chance of 0.1.
_LANE_SHARE_PER_MOVE_CHANCE = 3
_LANE_REACH_M = 1.5 * METRES_PER_NM  # the SD of the Gaussian by which a lane's appeal falls with distance
_LANE_PREFERENCE = 3  # the power of a lane's relative density in its appeal
_NO_LANE_APPEAL = 3.0  # of staying at the spot first chosen
_LANE_RUN_IN_NM = (0.7, 1.5)  # how far before a lane's centre a tow starts

# Floors that keep a quotient or a logarithm finite
_TINY_RATE, _TINY_DENSITY = 1e-9, 1e-12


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
    last_departure = options.days * 24 - _FISHING_HOURS[1] - _LAST_TRIP_SPARE_HOURS
    departure = last_departure * ((np.arange(n) + rng.uniform(size=n)) / n) ** _DEPARTURE_POWER
    at_sea = np.searchsorted(departure, departure + _FISHING_HOURS[1] + _TURNAROUND_HOURS) - np.arange(n)
    fleet = options.fleet_size or max(int(n / _TRIPS_PER_VESSEL), int(at_sea.max()) + 1)
    if fleet < at_sea.max():
        raise InputError(f"{fleet} vessels cannot make {n} trips in {options.days} days", "Lower --trips")
    vessel = rng.permutation(fleet)[np.arange(n) % fleet]
    power = np.exp(options.vessel_sd * rng.normal(size=fleet) - options.vessel_sd**2 / 2)
    return Trips(
        vessel=vessel,
        departure_h=departure,
        fishing_h=rng.uniform(*_FISHING_HOURS, size=n),
        tow_kn=(options.tow_speed * (1 + options.tow_speed_sd * rng.normal(size=fleet)))[vessel],
        steam_kn=rng.normal(_STEAM_KN, _STEAM_SD_KN, size=fleet)[vessel],
        power=power[vessel],
        width_m=options.gear_width * np.where(vessel < options.narrow_gear * fleet, _NARROW_GEAR, 1),
    )


class _TripLegs(NamedTuple):
    """One leg of each of some trips. ``step``, ``bend`` and ``turn`` give its shape, as in ``along_tow``."""

    trip: np.ndarray
    start_h: np.ndarray
    end_h: np.ndarray
    start: np.ndarray
    end: np.ndarray
    step: np.ndarray
    bend: np.ndarray
    turn: np.ndarray
    activity: np.ndarray
    catch: np.ndarray


class _Shape(NamedTuple):
    """The paths of some legs, as in ``along_tow``."""

    step: np.ndarray
    bend: np.ndarray
    turn: np.ndarray


class FleetAtSea:
    """Plays the trips out on the ``seabed``, which it depletes. All vessels at sea act together, one tow at a time.

    The state is held in arrays with one entry for each trip. A method's ``trip`` is the indices of the trips that act,
    and its other arrays have one entry for each of those. ``is_open`` is a mask on the pixels of ``GROUND``.
    The optional habits draw from ``habits`` and all else from ``rng``, so that a tidy fleet does not depend on which
    habits exist.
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
        # With no habit at all, nothing depends on the draws for them, and much time is saved by making none.
        self.has_habits = any(getattr(options, name) for name in _RANDOM_HABITS)
        self.zeros, self.ones = np.zeros(options.trips), np.ones(options.trips)
        self.clock = trips.departure_h.copy()
        self.position = np.full(options.trips, _PORT)
        self.will_move = np.ones(options.trips, bool)
        # Rows of step, bend and turn (see ``along_tow``) where the next tow is already decided, and else NaN.
        self.next_tow = np.full((3, options.trips), np.nan, complex)
        self.recent_rate = np.zeros(options.trips)  # catch an hour, over the trip's last few tows
        self.legs: list[_TripLegs] = []
        self.landed, self.aboard = 0.0, np.zeros(options.trips)
        self.centres = (GROUND.centres()[0] + 1j * GROUND.centres()[1]).ravel()
        self.weather = lognormal_noise(habits, options.weather_sd, options.days + 2)
        self.crew = habits.lognormal(0, _CREW_SD, trips.vessel.max() + 1)[trips.vessel]
        self._update_knowledge()
        km2_per_hour = options.tow_speed * METRES_PER_NM * options.gear_width / M2_PER_KM2
        self.opening_rate = options.efficiency * km2_per_hour * self.typical_per_km2

    def play(self, quota: float) -> pd.DataFrame:
        """Every leg of every trip, in order, with the columns of ``_TripLegs``."""
        fishing_ends_h = self.trips.departure_h + _HOURS_TO_GROUND + self.trips.fishing_h
        trip_limit = self.options.trip_limit or np.inf
        survival = np.exp(-self.options.natural_mortality * _KNOWLEDGE_HOURS / _HOURS_PER_YEAR)
        for now in np.arange(0, self.options.days * 24, _TIME_STEP_HOURS):
            if now and now % _KNOWLEDGE_HOURS == 0:
                self.seabed.density[:] *= survival
                self._update_knowledge()
            while self.landed < quota:
                ready = (self.clock < np.minimum(now, fishing_ends_h)) & (self.aboard < trip_limit)
                if not ready.any():
                    break
                self._fish(np.flatnonzero(ready))
        sailed = np.flatnonzero(self.position != _PORT)
        self._steam(sailed, np.full(len(sailed), _PORT))
        legs = pd.DataFrame(_TripLegs(*map(np.concatenate, zip(*self.legs, strict=True)))._asdict())
        return legs.sort_values(["trip", "start_h"], kind="stable", ignore_index=True)

    def _update_knowledge(self) -> None:
        """Refresh the map that all skippers share.

        ``known_density`` is the smoothed density d over its maximum, by pixel of ``GROUND``, and zero on closed ground.
        A pixel is chosen in proportion to its appeal, ``d^preference``, and ``typical_density`` is the mean of d
        weighted by that appeal.
        """
        known = ndimage.gaussian_filter(self.seabed.on_ground(), _KNOWLEDGE_PIXELS, truncate=3)
        # The extra last entry is what a position off the ground (index -1) looks up.
        self.known_density = np.append((known / known.max() * self.is_open).ravel(), 0.0)
        appeal = np.where(self.known_density > 0, self.known_density**self.options.preference, 0.0)[:-1]
        self.cumulative_appeal = np.cumsum(appeal) / appeal.sum()
        self.typical_density = float(appeal @ self.known_density[:-1] / appeal.sum())
        self.typical_per_km2 = self.typical_density * known.max()
        centres = self.seabed.lane_centres
        is_open = self.known_density[GROUND.index(centres.real, centres.imag)] > 0
        self.relative_lane_density = self.seabed.lane_density() * is_open / self.typical_per_km2

    def _fish(self, trip: np.ndarray) -> None:
        """One cycle for each trip: steam to new ground if it has decided to, tow, and clear the deck."""
        rng, n = self.rng, len(trip)
        movers = trip[self.will_move[trip]]
        if movers.size:
            self._steam(movers, self._divert_to_lane(movers, self._choose_ground(movers)))

        hours = self._tow_hours(trip)
        speed_factor = 1 + _SPEED_CV_AMONG_TOWS * rng.normal(size=n)
        length_m = hours * self.trips.tow_kn[trip] * speed_factor * METRES_PER_NM
        course, density_ahead = self._choose_course(self.position[trip], length_m)
        shape = self._shape(trip, course)
        points = _TOW_POINTS * self.seabed.fineness
        share = (np.arange(points) + 0.5) / points
        step, bend, turn = shape
        paths = self.position[trip, None] + along_tow(step[:, None], bend[:, None], turn[:, None], share)
        catch = self._dredge(trip, paths, length_m)
        self.landed += catch.sum()
        self.aboard[trip] += catch
        self._record(trip, shape, along_tow(*shape, self.ones[:n]), hours, TOWING, catch)

        deck_hours = self._deck_hours(trip, catch, hours)
        drift_m = np.minimum(rng.gamma(*_DRIFT_KN, n) * deck_hours, _LONGEST_DRIFT_NM) * METRES_PER_NM
        drift = drift_m * np.exp(2j * np.pi * rng.uniform(size=n))
        will_move = rng.uniform(size=n) < self._chance_of_moving(density_ahead)
        if self.has_habits:
            again = self._tow_again(trip, catch / hours, shape)
            back_to_line = _SAME_LINE_M * self.habits.uniform(-1, 1, n) * 1j * step / length_m
            drift, will_move = np.where(again, back_to_line, drift), will_move & ~again
        self._go_straight(trip, drift, deck_hours, ON_DECK)
        self.will_move[trip] = will_move

    def _tow_hours(self, trip: np.ndarray) -> np.ndarray:
        """The duration of each tow. Where crews limit the pace, it is cut short once the dredge should be full."""
        minutes = self.rng.normal(_TOW_MINUTES, _TOW_SD_MINUTES, len(trip))
        hours = minutes.clip(*_TOW_LIMITS_MINUTES) / 60
        if self.options.waiting:
            full_dredge = _FULL_DREDGE_HOURS * self._capacity(trip)
            hours_to_fill = full_dredge / np.maximum(self.recent_rate[trip], _TINY_RATE)
            hours *= np.clip(hours_to_fill, _SHORTEST_TOW_SHARE, 1)  # the usual tow lasts about an hour
        return hours

    def _chance_of_moving(self, density_ahead: np.ndarray) -> np.ndarray:
        """Higher after a tow on poor ground. To skippers with no preference, only closed ground is poor."""
        poor = _POOR_GROUND * self.typical_density if self.options.preference else _TINY_DENSITY
        usual = _MOVE_CHANCE + self.options.lanes / _LANE_SHARE_PER_MOVE_CHANCE
        return np.where(density_ahead < poor, _MOVE_CHANCE_IF_POOR, usual)

    def _dredge(self, trip: np.ndarray, paths: np.ndarray, length_m: np.ndarray) -> np.ndarray:
        """Each tow's catch, along ``paths`` (tows, points). The seabed also loses what the gear kills and leaves.

        Of the animals in its path, gear of efficiency E catches E and kills ``E + i (1 − E)``, where i is the
        incidental mortality.
        """
        options = self.options
        usual: np.ndarray | float = options.efficiency
        if options.gravel_efficiency:
            usual = np.where(is_gravel(paths[:, 0], paths[:, -1]), options.gravel_efficiency, usual)
        weather = self.weather[(self.clock[trip] // 24).astype(int)]
        caught = np.minimum(np.minimum(usual * self.trips.power[trip], 1) * weather, 1)
        killed = caught + options.incidental_mortality * (1 - caught)
        taken_km2 = killed * length_m * self.trips.width_m[trip] / M2_PER_KM2
        return dredge(self.seabed.density, paths, taken_km2, self.seabed.pixels) * (caught / killed)

    def _capacity(self, trip: np.ndarray) -> np.ndarray:
        """What each crew processes in an hour."""
        return self.opening_rate / self.options.waiting * self.crew[trip]

    def _deck_hours(self, trip: np.ndarray, catch: np.ndarray, tow_hours: np.ndarray) -> np.ndarray:
        """Crews process one tow's catch during the next tow, and wait when that is not time enough."""
        hours = (_LEAST_DECK_MINUTES + self.rng.gamma(*_EXTRA_DECK_MINUTES, len(trip))) / 60
        if self.options.daily_limit:
            hours = np.maximum(hours, 24 * catch / self.options.daily_limit - tow_hours)
        if self.options.waiting:
            work = catch / self._capacity(trip) * self.habits.lognormal(0, _WORK_SD, len(trip))
            hours = np.maximum(hours, work - tow_hours)
        return hours

    def _shape(self, trip: np.ndarray, course: np.ndarray) -> _Shape:
        """Each tow's shape: that already decided, or else the ``course`` with a random bend and turn."""
        n = len(trip)
        if not self.has_habits:
            return _Shape(course, self.zeros[:n], self.ones[:n])
        decided_step, decided_bend, decided_turn = self.next_tow[:, trip]
        undecided = np.isnan(decided_step)
        doubles_back = self.habits.uniform(size=n) < self.options.double_back
        new_bend = self.options.bend_sd * self.habits.normal(size=n)
        new_turn = np.where(doubles_back, self.habits.uniform(*_TURN_BACK_SHARES, n), 1.0)
        return _Shape(
            np.where(undecided, course, np.abs(course) * np.exp(1j * np.angle(decided_step))),
            np.where(undecided, new_bend, decided_bend.real),
            np.where(np.isnan(decided_turn), new_turn, decided_turn.real),
        )

    def _tow_again(self, trip: np.ndarray, rate: np.ndarray, shape: _Shape) -> np.ndarray:
        """Who goes back over the last tow's line, because it did better than the trip's last few."""
        usual = np.where(self.recent_rate[trip] > 0, self.recent_rate[trip], rate)
        again = (rate >= usual) & (self.habits.uniform(size=len(trip)) < self.options.tow_again)
        self.recent_rate[trip] = _OLD_RATE_WEIGHT * usual + _NEW_RATE_WEIGHT * rate
        # A tow that doubled back ended near its start, and is repeated. Any other is towed in reverse.
        step, bend, turn = shape
        line = np.where(turn < 1, [step, bend, turn], [-step, -bend, turn])
        self.next_tow[:, trip] = np.where(again, line, np.nan)
        return again

    def _divert_to_lane(self, trip: np.ndarray, spot: np.ndarray) -> np.ndarray:
        """Where each trip starts its next tow: at its ``spot``, or lined up on a rich lane near it.

        A lane, or no lane, is drawn in proportion to its appeal: the largest of log appeal plus Gumbel noise.
        """
        if not self.options.lanes:
            return spot
        near = np.exp(-0.5 * (np.abs(self.seabed.lane_centres - spot[:, None]) / _LANE_REACH_M) ** 2)
        lane_appeal = near * self.relative_lane_density**_LANE_PREFERENCE
        appeal = np.column_stack([lane_appeal, np.full(len(trip), _NO_LANE_APPEAL)])
        choice = np.argmax(np.log(appeal + TINY) + self.habits.gumbel(size=appeal.shape), axis=1)
        takes_lane = choice < len(self.relative_lane_density)
        lane, n = choice[takes_lane], int(takes_lane.sum())
        axis = self.seabed.lane_axes[lane] * self.habits.choice([-1, 1], n)
        along_m = self.habits.uniform(*_LANE_RUN_IN_NM, n) * METRES_PER_NM
        across_m = _SAME_LINE_M * self.habits.uniform(-1, 1, n)
        spot[takes_lane] = self.seabed.lane_centres[lane] - axis * (along_m + 1j * across_m)
        self.next_tow[:, trip[takes_lane]] = [axis, np.zeros(n), np.full(n, np.nan)]
        return spot

    def _choose_ground(self, trip: np.ndarray) -> np.ndarray:
        """The nearer of two spots, each drawn by its appeal."""
        spots = self.centres[np.searchsorted(self.cumulative_appeal, self.rng.uniform(size=(2, len(trip))))]
        away = np.abs(spots - self.position[trip])
        return np.where((away[0] <= away[1]) | (self.position[trip] == _PORT), spots[0], spots[1])

    def _choose_course(self, start: np.ndarray, length_m: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each tow's straight step, and the known density d along it.

        One of a few evenly spaced headings is drawn in proportion to ``d^preference``, avoiding closed ground.
        """
        offset = self.rng.uniform(size=(len(start), 1))
        share_of_circle = (offset + np.arange(_HEADINGS_COMPARED)) / _HEADINGS_COMPARED
        steps = length_m[:, None] * np.exp(2j * np.pi * share_of_circle)
        ahead = start[:, None, None] + steps[:, :, None] * _LOOK_AHEAD  # (tows, headings, points)
        known = self.known_density[GROUND.index(ahead.real, ahead.imag)]
        density_ahead, closed_points = known.sum(axis=2) / len(_LOOK_AHEAD), (known == 0).sum(axis=2)
        score = (
            self.options.preference * np.log(density_ahead + _TINY_DENSITY) - _CLOSED_PENALTY * closed_points
        )
        best = (np.arange(len(start)), np.argmax(score + self.rng.gumbel(size=score.shape), axis=1))
        return steps[best], density_ahead[best]

    def _steam(self, trip: np.ndarray, target: np.ndarray) -> None:
        step = target - self.position[trip]
        distance_m = np.abs(step) + 1  # the extra metre gives every leg a duration
        self._go_straight(trip, step, distance_m / METRES_PER_NM / self.trips.steam_kn[trip], STEAMING)

    def _go_straight(self, trip: np.ndarray, step: np.ndarray, hours: np.ndarray, activity: int) -> None:
        zeros = self.zeros[: len(trip)]
        self._record(trip, _Shape(step, zeros, self.ones[: len(trip)]), step, hours, activity, zeros)

    def _record(
        self,
        trip: np.ndarray,
        shape: _Shape,
        move: np.ndarray,
        hours: np.ndarray,
        activity: int,
        catch: np.ndarray,
    ) -> None:
        """Record one leg of each trip, and advance its clock by ``hours`` and its position by ``move``."""
        start_h, start = self.clock[trip], self.position[trip]
        end_h, end = start_h + hours, start + move
        self.clock[trip], self.position[trip] = end_h, end
        self.legs.append(
            _TripLegs(trip, start_h, end_h, start, end, *shape, np.full(len(trip), activity), catch)
        )
