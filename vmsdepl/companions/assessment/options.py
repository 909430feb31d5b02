"""Every constant of the assessment. Defaults are Damiano and Wilberg's (2019) unless they say otherwise."""

from numbers import Real
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from vmsdepl.core.checks import Accept
from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Common, Options
from vmsdepl.io.readers.assessment_tables import STAGES, Stage

Positive = Annotated[float, Field(gt=0)]
Amount = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, lt=1)]
Month = Annotated[int, Field(ge=1, le=12)]

EVERY_REGION = "all"
BY_REGION = ("exploitation", "bushels", "planted_spat", "added_km2")  # the settings of a projection's plan
_SHARES_TOLERANCE = 0.05  # rounded monthly shares may miss a total of 1 by this much


class HarvestOptions(Options):
    """How reported bushels become numbers of animals."""

    markets_per_bushel: Common[Positive] = Field(
        258, description="Market-sized animals in a bushel of markets"
    )
    smalls_per_bushel: Positive = Field(360, description="Undersized animals in a bushel of smalls")
    small_share: Share = Field(0.05, description="Share of the harvest, by volume, that is undersized")
    early_unreported: Share = Field(
        0.24, description="Share of the true harvest that went unreported before the change year"
    )
    late_unreported: Share = Field(
        0.14, description="Share of the true harvest that went unreported from the change year on"
    )
    reporting_change_year: int = Field(2010, description="First year to which late_unreported applies")


class SeasonOptions(Options):
    """Which trips give the catch rates at the start and end of a season."""

    start_month: Common[Month] = Field(
        10, description="Month in which the season and the model year start; a year is named for its end"
    )
    end_month: Common[Month] = Field(3, description="Last month of the season")
    gear_start_month: dict[str, Month] = Field(
        default_factory=lambda: {"power dredge": 11},
        description="First month of a gear that starts late, as GEAR=MONTH (default: power dredge=11)",
    )
    cpue_timing: Literal["dated", "ends"] = Field(
        "dated",
        description="Allow for the harvest taken by each ticket's date (the default), or take the first and "
        "last months as before and after all of it, as published",
    )
    harvest_by_month: dict[Month, Annotated[float, Field(ge=0, le=1)]] = Field(
        default_factory=dict,
        description="Share of a season's harvest in each month, as MONTH=SHARE (default: from the tickets)",
    )

    @model_validator(mode="after")
    def _shares_add_up(self) -> Self:
        total = sum(self.harvest_by_month.values())
        if self.harvest_by_month and abs(total - 1) > _SHARES_TOLERANCE:
            problem = f"the shares of --harvest-by-month add up to {total:.0%}"
            raise InputError(problem, "Give one for every month with a harvest")
        if self.harvest_by_month and self.cpue_timing == "ends":
            raise InputError("--harvest-by-month does nothing with --cpue-timing ends", "Drop one of them")
        return self


class CheckOptions(Options):
    """The checks that the analyst overrules, in an assessment or in one of its indices."""

    accept: Accept = ()


class AssessmentOptions(SeasonOptions, HarvestOptions, CheckOptions):
    """Constants, penalties and checks of the stage model. Every ``_sd`` is on the log scale."""

    stage_label: dict[Stage, str] = Field(
        default_factory=dict,
        description=f"Your label in the stage column, as STAGE=LABEL; the stages are {', '.join(STAGES)}",
    )
    spat_mortality: Amount = Field(0.7, description="Instantaneous natural mortality of spat, per year")
    planted_survival: float = Field(
        0.15, ge=0, le=1, description="Share of planted spat alive at the start of the next year"
    )
    mortality_before_abundance: float = Field(
        2 / 3, ge=0, le=1, description="Share of a year's natural mortality that precedes an abundance survey"
    )
    abundance_sd: Positive = Field(0.13, description="SD of an absolute abundance that has no log_sd")
    growth_median: float = Field(
        0.45, gt=0, lt=1, description="Prior median of the yearly chance that a small becomes a market"
    )
    growth_sd: Positive = Field(0.3, description="SD of the penalty on growth")
    small_box_decay_median: Positive = Field(
        1.0,
        description="Prior median of the yearly rate at which small boxes come apart; "
        "the default is not from the paper",
    )
    market_box_decay_median: Positive = Field(
        1.0,
        description="Prior median of the yearly rate at which market boxes come apart; "
        "the default is not from the paper",
    )
    box_decay_sd: Positive = Field(0.7, description="SD of the penalty on each box decay rate")
    mortality_sd: Positive = Field(0.5, description="SD of yearly deviations in natural mortality")
    recruitment_sd: Positive = Field(2.0, description="SD of yearly deviations in recruitment")
    initial_sd: Positive = Field(0.4, description="SD of the first year's numbers about equilibrium")
    survey_sd: Positive = Field(
        0.3, description="SD of the survey indices; the default is not from the paper"
    )
    stage_sd: dict[Stage, Positive] = Field(
        default_factory=dict, description="SD of one stage's survey index, as STAGE=SD, in place of survey_sd"
    )
    cpue_sd: Positive = Field(
        0.3, description="SD of the fishery catch rates; the default is not from the paper"
    )
    estimate_index_sd: bool = Field(
        True,
        description="Estimate each index's SD from its residuals, with the stated SD as a weak prior; "
        "the default is not from the paper",
    )
    estimate_mortality_sd: bool = Field(
        True,
        description="Estimate the SD of mortality deviations, with mortality_sd as a weak prior, or else fix it",
    )
    reference_region: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="Region whose survey catchabilities the other regions are drawn towards",
    )
    reference_catchability: dict[Stage, Positive] = Field(
        default_factory=dict,
        description="Survey catchability to draw every region towards, as STAGE=Q (index per animal per m2)",
    )
    catchability_sd: Positive = Field(
        0.5, description="SD of each borrowed catchability; the default is not from the paper"
    )
    max_exploitation: float = Field(
        0.95,
        ge=0.5,
        lt=1,
        description="Share of a stage above which harvest is penalised; the default is not from the paper",
    )
    method: Common[Literal["laplace", "penalised"]] = Field(
        "laplace",
        description="Integrate the yearly deviations out (the default), or fit them as parameters, as published",
    )
    restarts: int = Field(4, ge=0, description="Further fits from scattered starting values")
    seed: int = Field(0, ge=0, description="Seed of the restarts, the projection and the example")

    @model_validator(mode="after")
    def _one_reference(self) -> Self:
        if self.reference_region is not None and self.reference_catchability:
            raise InputError("reference_region and reference_catchability are both set", "Give one of them")
        return self


class ReportedOptions(Options):
    """What is reported beside the fit."""

    sensitivity: Common[bool] = Field(
        False, description="Refit under the nine changes of assumption of Damiano and Wilberg (2019)"
    )
    retrospective_peels: Common[int] = Field(
        0, ge=0, description="Refit with 1 to N of the last years withheld"
    )


class ProjectionOptions(Options):
    """Harvest and planting in the years ahead. Each mapping is by region; the key ``all`` covers the rest."""

    years: Common[int] = Field(5, ge=1, le=30, description="Years to project")
    exploitation: Common[dict[str, Share]] = Field(
        default_factory=dict,
        description="Share of markets harvested each year, as REGION=SHARE or all=SHARE "
        "(default: the mean of the last three years)",
    )
    bushels: dict[str, Amount] = Field(
        default_factory=dict, description="Bushels reported each year, as REGION=N or all=N, in each region"
    )
    planted_spat: dict[str, Amount] = Field(
        default_factory=dict, description="Spat planted each year, as REGION=N or all=N, in each region"
    )
    added_km2: dict[str, Amount] = Field(
        default_factory=dict, description="Habitat built each year, as REGION=KM2 or all=KM2, in each region"
    )
    recruitment_follows_habitat: bool = Field(
        True, description="Draw past spat per area of habitat; otherwise draw past numbers of spat"
    )
    recent_years: int | None = Field(
        None, ge=2, description="Draw recruitment and mortality from the last N years only (default: all)"
    )
    draws: int = Field(2000, ge=100, description="Simulated futures")

    @field_validator(*BY_REGION, mode="before")
    @classmethod
    def _number_is_for_all(cls, value: object) -> object:
        if isinstance(value, dict):  # regions may be known by numbers
            return {str(region): amount for region, amount in value.items()}
        return {EVERY_REGION: value} if isinstance(value, Real) else value

    @model_validator(mode="after")
    def _one_harvest_rule(self) -> Self:
        if both := sorted(set(self.exploitation) & set(self.bushels)):
            raise InputError(f"{both[0]!r} has both an exploitation rate and bushels", "Give one of them")
        return self
