"""Settings of the exploitation rate from landings."""

from pydantic import Field

from vmsdepl.core.options import Common, Options
from vmsdepl.core.units import Weight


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
