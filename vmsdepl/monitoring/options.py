"""Settings of a monitor, beyond those of a run."""

from pydantic import Field, field_validator

from vmsdepl.core.options import Common, Options


class MonitorOptions(Options):
    """What is known of the fleet's gear before the season."""

    fleet_efficiency: Common[str | None] = Field(
        None, description="Efficiency of the fleet's gear: a number, or the folder of an earlier run"
    )
    fleet_efficiency_se: Common[float | None] = Field(
        None, ge=0, le=1, description="The standard error of that number"
    )

    @field_validator("fleet_efficiency", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> str | None:
        return None if value is None else str(value)
