"""Settings of a simulated opening."""

from datetime import date

from pydantic import Field, model_validator

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Options
from vmsdepl.core.units import Length, Speed


class OpeningOptions(Options):
    """The defaults are sized like the 1999 opening of Georges Bank Closed Area II."""

    seed: int = Field(1, ge=0, description="Seed of the random numbers; it alone fixes the beds")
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
    preference: float = Field(3, ge=0, le=10, description="Power of density by which skippers choose ground")
    catch_noise: float = Field(0.3, ge=0, le=3, description="Log SD of a logged catch")
    vessel_sd: float = Field(0, ge=0, le=1, description="Log SD of efficiency among vessels")
    natural_mortality: float = Field(0, ge=0, le=5, description="Natural mortality a year")
    daily_limit: float | None = Field(None, gt=0, description="Catch that a crew can process in a day")
    ping_minutes: float = Field(60, ge=1, le=720, description="Time between pings")
    speed_noise_kn: float = Field(0.15, ge=0, le=3, description="SD of the error in reported speeds")

    @model_validator(mode="after")
    def _check(self) -> "OpeningOptions":
        if self.observed_trips > self.trips:
            raise InputError("observed_trips is above trips", "Lower --observed-trips")
        if self.gear_width > 100 or not 1 <= self.tow_speed <= 7:
            raise InputError("the simulator takes gear up to 100 m wide, towed at 1 to 7 kn", "Change them")
        return self
