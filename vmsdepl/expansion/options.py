"""Settings of an area-based expansion."""

import math
from typing import Literal, Self

from pydantic import Field, model_validator

from vmsdepl.core.checks import Accept
from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Common, Options, flag
from vmsdepl.core.units import Size, Weight

MEAT_SETTINGS = ("meat_weight", "meat_yield", "meat_intercept", "meat_slope", "meat_cv")
_TRIAL_SIZE_MM = 100  # a usual size, at which a meat equation is tried
_PLAUSIBLE_GRAMS = (0.01, 10_000)  # of meat at that size; outside these, the equation is in other units


class SurveyOptions(Options):
    """The settings that every use of a survey shares: its efficiency, sizes, weights and strata."""

    efficiency_se: Common[float | None] = Field(
        None, ge=0, le=1, description="Standard error of an efficiency given as a number, as a fraction"
    )
    meat_weight: Common[Weight | None] = Field(
        None, description="Mean weight of the meat of one animal, such as 25g"
    )
    min_size: Common[Size | None] = Field(None, description="Smallest size that may be landed, such as 100mm")
    meat_yield: float | None = Field(None, gt=0, le=1, description="Meat as a share of whole weight")
    meat_intercept: float | None = Field(
        None,
        gt=-100,
        lt=100,
        description="a in ln(meat in g) = a + b ln(size in mm); else fitted to the measurements",
    )
    meat_slope: float | None = Field(None, gt=1, lt=5, description="b in that equation")
    meat_cv: float | None = Field(
        None, ge=0, description="Relative error of a meat weight, yield or equation that is given"
    )
    whole_weight: Weight | None = Field(None, description="Mean whole weight of one animal")
    catch_weights: Literal["whole", "meat"] = Field(
        "whole", description="Whether the survey's catch weights are of whole animals or of meats"
    )
    size_class_width: Size | None = Field(
        None,
        description="The sizes are the lower edges of classes this wide; by default they are taken as exact",
    )
    survey_l50: Size | None = Field(
        None, description="Size at which the survey's gear keeps half of the animals"
    )
    survey_selection_range: Size | None = Field(
        None, description="Difference between the sizes at which the survey's gear keeps 75% and 25%"
    )
    fleet_l50: Size | None = Field(
        None, description="Size at which the fleet's gear keeps half of the animals"
    )
    fleet_selection_range: Size | None = Field(
        None, description="Difference between the sizes at which the fleet's gear keeps 75% and 25%"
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

    @property
    def selects(self) -> bool:
        """Whether only some sizes are exploitable."""
        return bool(self.min_size or self.fleet_l50)

    @property
    def by_size(self) -> bool:
        """Whether the total depends on the animals' sizes."""
        return self.selects or bool(self.survey_l50)

    def refuse_weight_of_one_animal(self) -> None:
        """For a survey that weighed its catch and did not count it."""
        if self.meat_weight or self.whole_weight or self.meat_slope:
            raise InputError(
                "the survey is in weight already", "Leave out --meat-weight, or give --meat-yield"
            )

    def require_together(self, *names: str) -> None:
        """Refuse some of these settings without the others."""
        given = [name for name in names if getattr(self, name) is not None]
        absent = [name for name in names if name not in given]
        if given and absent:
            raise InputError(f"{flag(given[0])} needs {flag(absent[0])} too", "It has no default")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.require_together("survey_l50", "survey_selection_range")
        self.require_together("fleet_l50", "fleet_selection_range")
        self.require_together("meat_intercept", "meat_slope")
        ways = [flag(name) for name in ("meat_weight", "meat_yield", "meat_slope") if getattr(self, name)]
        if len(ways) > 1:
            raise InputError(f"{ways[0]} and {ways[1]} each give the meat weight", "Keep one")
        if self.meat_intercept is not None and self.meat_slope:
            grams = math.exp(self.meat_intercept) * _TRIAL_SIZE_MM**self.meat_slope
            if not _PLAUSIBLE_GRAMS[0] < grams < _PLAUSIBLE_GRAMS[1]:
                remedy = "The intercept is a natural logarithm, for grams and millimetres, such as -11"
                raise InputError(
                    f"these coefficients give {grams:.3g} g of meat at {_TRIAL_SIZE_MM} mm", remedy
                )
        return self


class ExpansionOptions(SurveyOptions):
    """Settings of :func:`vmsdepl.expand`."""

    interval: Literal["log", "symmetric"] = Field(
        "log", description="Analytic interval: on the log scale, or the textbook estimate ± t × SE"
    )
    finite_population: bool = Field(
        False, description="Correct the variance for the share of each stratum that was swept"
    )
    replicates: int = Field(2000, ge=100, le=100_000, description="Bootstrap replicates")
    seed: int = Field(1, ge=0, description="Seed of the bootstrap")
    accept: Accept = ()


class GrowthOptions(SurveyOptions):
    """The settings of a survey whose animals are carried to another date."""

    growth_linf: Size | None = Field(None, description="Von Bertalanffy's asymptotic size, such as 150mm")
    growth_k: float | None = Field(None, ge=0, lt=10, description="Von Bertalanffy's K, per year")

    @model_validator(mode="after")
    def _whole_growth_curve(self) -> Self:
        self.require_together("growth_linf", "growth_k")
        return self
