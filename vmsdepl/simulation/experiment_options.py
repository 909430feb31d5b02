"""Settings of simulated depletion experiments."""

from datetime import date
from typing import Literal

from pydantic import Field, model_validator

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Options
from vmsdepl.core.units import Length, Speed


class ExperimentOptions(Options):
    """The defaults are 30 tows of a 3 m dredge over one patch 400 m long."""

    experiments: int = Field(
        1, ge=1, le=100, description="Simulate so many depletion experiments, in place of an opening"
    )
    layout: Literal["patch", "lanes"] = Field(
        "patch", description="Every tow aims at one patch, or the tows go in turn along parallel lanes"
    )
    seed: int = Field(1, ge=0, description="Seed of the random numbers")
    efficiency: float = Field(0.6, gt=0, le=1, description="True gear efficiency, as a fraction")
    gear_width: Length = Field(Length("3m"), description="Width of the gear")
    tow_speed: Speed = Field(Speed("3kn"), description="Towing speed")
    start: date = Field(date(2024, 6, 3), description="Day of the first experiment")
    lon: float = Field(-73.6, ge=-180, le=180, description="Longitude of the first experiment")
    lat: float = Field(39.6, ge=-85, le=85, description="Latitude of the first experiment")
    density_per_km2: float = Field(500_000, gt=0, le=2e7, description="Mean density before the first tow")
    patchiness: float = Field(0.4, ge=0, le=3, description="Log SD of the density")
    catch_noise: float = Field(0.3, ge=0, le=3, description="Log SD of a logged catch")
    incidental_mortality: float = Field(
        0, ge=0, lt=1, description="Share of the animals that the gear misses which it kills"
    )

    tows_each: int = Field(30, ge=2, le=400, description="Tows in each experiment")
    tow_length: Length = Field(Length("400m"), description="Length of a tow")
    spread: Length = Field(Length("5m"), description="SD of the tows' lines about the middle of a patch")
    lane_passes: int = Field(4, ge=1, description="Tows along each lane")
    lane_spacing: Length = Field(Length("10m"), description="Distance between lanes")
    steering_m: float = Field(0.3, ge=0, le=100, description="SD by which each end of a tow misses its line")
    bend_m: float = Field(0, ge=0, le=100, description="SD of the bow in a tow, which only its track shows")
    patch_size: Length = Field(Length("60m"), description="Distance over which density changes")
    efficiency_sd: float = Field(0, ge=0, le=0.3, description="SD of the efficiency among experiments")
    position_error: Length | None = Field(None, description="SD of the error in each recorded position")
    error_memory: float = Field(
        0, ge=0, lt=1, description="Correlation of one tow's position error with the next tow's"
    )
    wander_m: float = Field(
        0, ge=0, le=100, description="SD of the dredge's unrecorded wandering to each side of its line"
    )
    pushed_aside: float = Field(
        0, ge=0, le=1, description="Share of the animals that the gear misses which it pushes out of its path"
    )
    size_selection: float = Field(
        0, ge=0, le=1, description="Small animals, half of all, are caught this much less than large ones"
    )

    @model_validator(mode="after")
    def _check(self) -> "ExperimentOptions":
        if self.gear_width > 30 or not 20 <= self.tow_length <= 3000:
            raise InputError(
                "an experiment takes gear up to 30 m wide, and tows of 20 m to 3 km", "Change them"
            )
        return self
