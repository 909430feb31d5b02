"""Settings of a depletion fit."""

from collections.abc import Iterable
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from vmsdepl.core.checks import Accept
from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Common, Options, flag
from vmsdepl.core.units import Area

Method = Literal["leslie", "delury", "ml", "censored", "carle-strub", "mace-wilberg", "generalised"]
Power = Annotated[float, Field(ge=0.1, le=4)] | Literal["fit", "auto"]

UNDER_A_LIMIT = ("censored", "mace-wilberg")
_COMMON_YEAR = 2001  # not a leap year, since a season cannot start on 29 February
# The methods for which each setting has a meaning.
_ONLY_FOR: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("limit", "gear", "season_start", "limit_per", "over_limit"), UNDER_A_LIMIT),
    "catch_step": ("censored",),
    **dict.fromkeys(
        ("natural_mortality", "pulses", "max_pulses", "effort_power", "abundance_power", "errors"),
        ("generalised",),
    ),
}


class DepleteOptions(Options):
    """The keywords of :func:`vmsdepl.deplete` and the flags of ``vmsdepl deplete``."""

    method: Common[Method] = Field(
        "leslie", description="the estimator; censored is for catch limits, generalised for open populations"
    )
    by: Common[str | None] = Field(
        None, description="column that names the series, or several with commas; each is fitted alone"
    )
    accept: Accept = ()
    ricker: bool = Field(
        False, description="count half of each period's own catch or effort as already taken"
    )
    total_catch: Common[float | None] = Field(
        None,
        gt=0,
        description="the season's reported catch by all gears, if the file does not hold all of it",
    )
    unreported: float = Field(0.0, ge=0, lt=1, description="share of the true catch that was never reported")
    numbers_per_unit: float | None = Field(
        None,
        gt=0,
        description="animals in one unit of catch, such as 228 oysters per bushel; adds n0_numbers",
    )
    area: Common[Area | None] = Field(
        None, description="area of the ground, such as 11km2; gives the efficiency"
    )
    swept_area: Common[Area | None] = Field(
        None, description="area swept by one unit of effort, such as 4000m2"
    )
    limit: Common[float | None] = Field(
        None, gt=0, description="censored: the catch limit of records that state none"
    )
    limit_per: Literal["auto", "effort", "record"] = Field(
        "auto", description="censored: whether the limit is for each unit of effort or for the whole record"
    )
    over_limit: Literal["set-aside", "drop", "censor"] = Field(
        "set-aside",
        description="censored: a record above its limit leaves the fit but still counts as removed "
        "(set-aside), leaves both (drop), or is read as having reached the limit (censor)",
    )
    gear: str | None = Field(
        None, description="censored: the gear whose catch rate is fitted; by default the one that caught most"
    )
    season_start: str | None = Field(
        None, description="censored: first day of each season as MM-DD; fits each season alone"
    )
    catch_step: float | None = Field(
        None,
        ge=0,
        description="censored: the step that catches were rounded to, or 0; by default found from them",
    )
    replicates: int = Field(10_000, ge=100, le=10_000_000, description="mace-wilberg: bootstrap draws")
    seed: int = Field(1, ge=0, description="mace-wilberg: seed of the bootstrap")
    natural_mortality: Common[float | None] = Field(
        None, ge=0, description="generalised: instantaneous rate per period, not per year; by default fitted"
    )
    pulses: Common[tuple[str, ...]] = Field(
        (), description="generalised: a period or date at whose start recruits arrive; may be repeated"
    )
    max_pulses: int | None = Field(
        None,
        ge=0,
        le=12,
        description="generalised: the most pulses to search for; by default 3, or 0 if any is given",
    )
    effort_power: Power = Field(
        "auto",
        description="generalised: the power of effort in the catch: a number, fit, or auto to let AIC choose",
    )
    abundance_power: Power = Field(
        1.0,
        description="generalised: the power of abundance in the catch: a number, fit or auto; "
        "below 1 is hyperstability",
    )
    errors: Literal["auto", "lognormal", "square-root", "normal"] = Field(
        "auto", description="generalised: how catches scatter; auto lets AIC choose"
    )

    @field_validator("pulses", mode="before")
    @classmethod
    def _as_labels(cls, pulses: Any) -> tuple[str, ...]:
        """One period or date, several, or several in one text with commas between."""
        listed = pulses if isinstance(pulses, Iterable) and not isinstance(pulses, str) else [pulses]
        return tuple(label.strip() for entry in listed for label in str(entry).split(","))

    @field_validator("season_start")
    @classmethod
    def _month_and_day(cls, text: str | None) -> str | None:
        try:
            return text and f"{date(_COMMON_YEAR, *map(int, text.split('-'))):%m-%d}"
        except (TypeError, ValueError):
            raise InputError(f"{text!r} is not a month and day", "Write 1 October as 10-01") from None

    @model_validator(mode="after")
    def _fit_together(self) -> Self:
        for name, methods in _ONLY_FOR.items():
            if self.method not in methods and getattr(self, name) != type(self).model_fields[name].default:
                raise InputError(
                    f"{flag(name)} has no meaning for {self.method}", f"Add --method {methods[0]}"
                )
        if self.ricker and self.method in ("ml", "carle-strub"):
            raise InputError(f"{self.method} already allows for depletion within a period", "Drop --ricker")
        if self.ricker and self.method == "generalised":
            raise InputError("--ricker has no meaning for generalised", "Drop it")
        if self.total_catch and self.method == "generalised":
            remedy = "Give the rest of the catch by period, as other_removals"
            raise InputError("--total-catch has no meaning for generalised", remedy)
        if self.unreported and self.method == "carle-strub":
            raise InputError("carle-strub needs complete counts", "Drop --unreported, or use --method ml")
        if (self.area is None) != (self.swept_area is None):
            raise InputError("the efficiency needs both --area and --swept-area", "Give both or neither")
        return self
