"""Settings of the three stages of a correction."""

from typing import Literal

from pydantic import Field, field_validator

from vmsdepl.companions.density_dependence.catch_unit import catch_unit
from vmsdepl.core.checks import Accept
from vmsdepl.core.options import Common, Options

Model = Literal["auto", "constant", "best", "7a", "7b", "7c"]


class AcousticOptions(Options):
    """The keywords of :func:`fit_acoustic_trawl`."""

    covariates: Common[tuple[str, ...]] = Field(
        (), description="column, such as depth, on which the dead zone depends"
    )
    sample: Common[bool] = Field(True, description="sample the posterior, which needs the mcmc extra")
    draws: int = Field(1000, ge=100, le=100_000, description="posterior or bootstrap draws of the curve")
    max_steps: int = Field(60_000, ge=100, description="steps after which the sampler gives up")
    seed: int = Field(1, ge=0, description="seed of all random draws")


class CurveOptions(Options):
    """The keywords of :func:`fit_efficiency_curve`."""

    unit: Common[str | None] = Field(
        None, description="unit of the paired catches, such as kg/ha or number/km2"
    )
    model: Common[Model] = Field(
        "auto",
        description="auto fits a curve by quasi-Poisson, or a constant if the data support no curve; 7a, 7b and 7c "
        "are the least-squares curves of Kotwicki et al. (2014), and best chooses among them",
    )
    draws: int = Field(1000, ge=100, le=100_000, description="posterior or bootstrap draws of the curve")
    seed: int = Field(1, ge=0, description="seed of all random draws")
    accept: Accept = ()

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, text: str | None) -> str | None:
        return text and catch_unit(text).name


class CorrectionOptions(Options):
    """The keywords of :func:`correct`."""

    assign: Literal["auto", "label", "position"] = Field(
        "auto",
        description="how tows find their stratum; auto takes labels that fit the strata, else positions",
    )
    stratum_column: str | None = Field(None, description="column of the strata file that holds their names")
    interval: Literal["log", "percentile"] = Field(
        "log",
        description="interval of each total: on the log scale as in expand, or the bootstrap's middle 95%",
    )
    replicates: int = Field(1000, ge=100, le=20_000, description="replicates of the two-stage bootstrap")
    accept: Accept = ()
    seed: int = Field(1, ge=0, description="seed of all random draws")
