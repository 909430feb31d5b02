"""Settings of the pooling of removal experiments, and of their test against landings."""

from typing import Literal

from pydantic import Field

from vmsdepl.core.checks import Accept
from vmsdepl.core.options import Common, Options
from vmsdepl.core.units import Weight

Method = Literal["zippin", "leslie", "log-linear", "pooled-slope"]


class RemovalOptions(Options):
    """The keywords of :func:`vmsdepl.pool_removals` and the flags of ``vmsdepl removals``."""

    method: Common[Method] = Field(
        "zippin",
        description="which estimate is the answer; the last three are those of Vølstad et al. (2000)",
    )
    back_transform: Literal["printed", "unbiased"] = Field(
        "printed", description="q = 1 - exp(slope + variance/2) as published, or with a minus"
    )
    by: Common[str | None] = Field(
        None, description="column that names the experiments, or several with commas; else 'experiment'"
    )
    compare: Common[tuple[str, ...]] = Field(
        (), description="column, such as year or gear, whose groups are compared"
    )
    accept: Accept = ()


class LandingsOptions(Options):
    """The keywords of :func:`exploitation_from_landings`."""

    landings: Common[Weight] = Field(
        description="reported landings of the season after the survey, such as 17820t"
    )
    mean_weight: Common[Weight] = Field(description="mean landed weight of one animal, such as 150g")
    survey_total: Common[float] = Field(
        gt=0, description="harvestable animals by the survey, before any allowance for efficiency"
    )
    survey_cv: float = Field(0.0, ge=0, le=5, description="standard error of the survey total over the total")
    unreported: float = Field(
        0.0, ge=0, lt=1, description="share of the true catch that is not in the landings"
    )
