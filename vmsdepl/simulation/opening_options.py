"""Settings of a simulated opening."""

from datetime import date
from typing import Any, Literal

from pydantic import Field, model_validator

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Options
from vmsdepl.core.units import Length, Speed

# Each habit of a dredge fleet, as strong as when it is studied alone.
HABITS: dict[str, dict[str, Any]] = {
    "tows bend": {"bend_sd": 1.0},
    "tows double back": {"double_back": 0.6},
    "good lines are towed again": {"tow_again": 0.8},
    "animals lie in lanes": {"lanes": 0.4, "tow_again": 0.8},
    "crews wait on big catches": {"waiting": 4.5},
    "deck speeds overlap towing": {"deck_speed": "5.5kn", "tow_speed_sd": 0.08},
    "weather": {"weather_sd": 0.15},
    "a rough log": {"watch_hours": 6, "position_step_minutes": 1, "basket": 100},
    "vessels differ": {"vessel_sd": 0.08},
}
# All the habits together, some of them weaker.
REALISTIC = {name: value for habit in HABITS.values() for name, value in habit.items()} | {
    "bend_sd": 0.7,
    "double_back": 0.4,
    "tow_again": 0.6,
    "lanes": 0.3,
    "waiting": 3.5,
    "weather_sd": 0.1,
}

LONGEST_YEARLY_DAYS = 300  # of a season that is repeated each year

# The settings that cannot apply to real tracks, which fix what the fleet did.
OF_THE_FLEET = (
    *("fleet", "fleet_size", "trips", "start", "days", "seasons", "lon", "lat", "preference"),
    *("natural_mortality", "incidental_mortality", "daily_limit", "trip_limit", "meat_change", "meat_peak"),
    *("bend_sd", "double_back", "tow_again", "lanes", "waiting", "narrow_gear", "gravel_efficiency"),
    *("speed_noise_kn", "deck_speed", "tow_speed_sd"),
)


class OpeningOptions(Options):
    """The defaults are a tidy fleet, sized like the 1999 opening of Georges Bank Closed Area II."""

    fleet: Literal["tidy", "realistic"] = Field(
        "tidy",
        description="A realistic fleet has the habits that make real fleets hard to analyse; a tidy one has none",
    )
    seed: int = Field(1, ge=0, description="Seed of the random numbers; the same seed gives the same beds")
    efficiency: float = Field(0.45, gt=0, le=1, description="True gear efficiency, as a fraction")
    gear_width: Length = Field(Length("30ft"), description="Width of all the gear towed at once")
    tow_speed: Speed = Field(Speed("5kn"), description="The fleet's mean towing speed")
    start: date = Field(date(1999, 6, 15), description="First day of the opening")
    days: int = Field(150, ge=14, le=730, description="Length of the opening")
    lon: float = Field(-66.95, ge=-180, le=180, description="Longitude of the ground's centre")
    lat: float = Field(41.25, ge=-85, le=85, description="Latitude of the ground's centre")
    trips: int = Field(640, ge=1, le=20_000, description="Trips by the whole fleet")
    observed_trips: int = Field(8, ge=1, description="Trips that log their tows")
    density_per_km2: float = Field(25_000, gt=0, description="Mean density before the opening")
    patchiness: float = Field(0.4, ge=0, le=3, description="Log SD of the patches within beds")
    preference: float = Field(
        3, ge=0, le=10, description="Skippers choose ground in proportion to its density raised to this power"
    )
    catch_noise: float = Field(0.3, ge=0, le=3, description="Log SD of a logged catch")
    vessel_sd: float = Field(0, ge=0, le=1, description="Log SD of efficiency among vessels")
    natural_mortality: float = Field(0, ge=0, le=5, description="Natural mortality per year")
    daily_limit: float | None = Field(None, gt=0, description="Catch that a crew can process in a day")
    trip_limit: float | None = Field(None, gt=0, description="Catch at which a vessel goes home")
    ping_minutes: float = Field(60, ge=1, le=720, description="Time between pings")
    speed_noise_kn: float = Field(0.15, ge=0, le=3, description="SD of the error in reported speeds")

    fleet_size: int | None = Field(
        None, ge=1, description="Vessels; by default each makes three or four trips"
    )
    seasons: int = Field(1, ge=1, le=10, description="Openings a year apart, with recruits between them")
    meat_change: float = Field(
        0, gt=-1, le=1, description="Catch is in meat weight, which changes by this share over a season"
    )
    meat_peak: float = Field(
        0, gt=-1, le=1, description="Meat weight rises by this share to a peak in mid-season"
    )
    incidental_mortality: float = Field(
        0, ge=0, lt=1, description="Share of the animals that the gear misses which it kills"
    )
    gravel_efficiency: float | None = Field(
        None, gt=0, le=1, description="Efficiency on the eastern half of the ground, which is then gravel"
    )
    narrow_gear: float = Field(
        0, ge=0, le=1, description="Share of the vessels whose gear is only 13/30 as wide"
    )

    bend_sd: float = Field(0, ge=0, le=3, description="SD of a tow's whole turn, in radians")
    double_back: float = Field(0, ge=0, le=1, description="Share of tows that turn about halfway")
    tow_again: float = Field(0, ge=0, le=1, description="Chance that a good line is towed again, within 50 m")
    lanes: float = Field(
        0, ge=0, le=0.9, description="Share of the animals in ribbons 0.1 by 1.5 nm, which skippers find"
    )
    waiting: float = Field(
        0,
        ge=0,
        le=10,
        description="Catch rate on the first day, divided by the rate that a crew can process; above 1, crews wait",
    )
    deck_speed: Speed | None = Field(None, description="Between tows, vessels make from 0.5 kn up to this")
    tow_speed_sd: float = Field(
        0.04, ge=0, le=0.2, description="SD of towing speed among vessels, over its mean"
    )
    weather_sd: float = Field(
        0, ge=0, le=1, description="Log SD of a daily effect on the whole fleet's efficiency"
    )
    watch_hours: float | None = Field(
        None, ge=1, description="Tows are logged in every other watch of this length"
    )
    position_step_minutes: float = Field(
        0, ge=0, le=10, description="Minutes of arc to which tows are logged"
    )
    basket: float = Field(1, ge=1, description="Logged catches are whole baskets of this many animals")
    missing_vessels: float = Field(0, ge=0, le=0.9, description="Share of the vessels that have no tracks")
    speeds: bool = Field(True, description="Whether pings report speed and heading")
    logbook_error: float = Field(
        0.15, ge=0, le=2, description="Log SD of a skipper's guess of the day's catch"
    )

    @model_validator(mode="before")
    @classmethod
    def _take_preset(cls, values: dict[str, Any]) -> dict[str, Any]:
        return REALISTIC | values if values.get("fleet") == "realistic" else values

    @model_validator(mode="after")
    def _check(self) -> "OpeningOptions":
        if self.observed_trips > self.trips:
            raise InputError("observed_trips is above trips", "Lower --observed-trips")
        if self.seasons > 1 and self.days > LONGEST_YEARLY_DAYS:
            raise InputError(f"seasons of over {LONGEST_YEARLY_DAYS} days would run together", "Lower --days")
        if self.gear_width > 100 or not 1 <= self.tow_speed <= 7:
            raise InputError("the simulator takes gear up to 100 m wide, towed at 1 to 7 kn", "Change them")
        return self
