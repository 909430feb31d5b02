"""Settings of an area-based expansion."""

from typing import Literal

from pydantic import Field

from vmsdepl.core.options import Common, Options
from vmsdepl.core.units import Weight


class SurveyOptions(Options):
    """What every use of a survey shares."""

    efficiency_se: Common[float | None] = Field(
        None, ge=0, le=1, description="Standard error of an efficiency given as a number, as a fraction"
    )
    meat_weight: Common[Weight | None] = Field(
        None, description="Mean weight that one animal yields, meat or whole, such as 25g"
    )
    stratum_column: str | None = Field(
        None, description="The column of the strata file that names them, if not stratum or name"
    )
    assign: Literal["auto", "label", "position"] = Field(
        "auto",
        description="How tows find their stratum; auto takes labels that fit the strata, else positions",
    )
    min_vessels: int | None = Field(
        None,
        ge=1,
        description="Withhold what rests on fewer of a run's vessels; else the run's number, and at least 3",
    )


class ExpansionOptions(SurveyOptions):
    """Settings of :func:`~vmsdepl.expansion.expand.expand`."""

    interval: Literal["log", "symmetric"] = Field(
        "log", description="Analytic interval: on the log scale, or the textbook estimate ± t × SE"
    )
    finite_population: bool = Field(
        False, description="Correct the variance for the share of each stratum that was swept"
    )
    replicates: int = Field(2000, ge=100, le=100_000, description="Bootstrap replicates")
    seed: int = Field(1, ge=0, description="Seed of the bootstrap")
