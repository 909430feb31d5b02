"""What a monitor returns."""

import math
from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from vmsdepl.core.estimate import Estimate, jsonable
from vmsdepl.core.formatting import amount, amount_with_interval
from vmsdepl.core.result import Result, if_any
from vmsdepl.efficiency.study import Study
from vmsdepl.expansion.result import KG
from vmsdepl.monitoring.closing import ClosingDate
from vmsdepl.monitoring.progress import Outlook, Progress
from vmsdepl.monitoring.verdict import WARNING_CHANCE, Verdict
from vmsdepl.planning.result import Plan
from vmsdepl.planning.target import Target

FROM_PLAN, FROM_SEASON = "plan", "plan and season"
_OF_THE_EFFORT = ("pings", "logbook", "ledger", "bottom_minutes", "vessels")
_FILES_OF_THE_RECORDS = (
    "dropped.csv",
    "vessels.csv",
    "logbook_fits.csv",
    "unreported_towing.csv",
    "effort.tif",
)


@dataclass(frozen=True, eq=False)
class Season:
    """What a page needs to give the figures again as of an earlier day.

    The records end at the time ``now``. The gear removes the share ``decline`` of the animals in its path.
    """

    progress: Progress
    outlook: Outlook
    target: Target
    now: float
    decline: float
    decline_is_confidential: bool
    study: Study | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Monitoring(Result):
    """An opening so far: its catch, its closing date, and whether its quota still meets the target.

    Catches and stocks are in the plan's ``unit``, unless their name ends in ``_kg``.

    Attributes
    ----------
    data_through : date or None
        The last day of the records.
    caught, quota_left : float
        The sum of the reports, and the quota less that. It is below zero once the quota is passed.
    unreported_catch : Estimate
        That of towing which has no report yet. It counts in the closing date and the exploitation.
    closing_date : ClosingDate
        The day on which the quota is or was reached: its ``estimate``, ``lower`` and ``upper``.
    abundance, biomass_kg : Estimate
        The stock at the opening. ``stock_from`` says whether the season has updated the plan's.
    allowable_catch : Estimate
        What the target allows from that stock, to compare with the whole ``quota``.
    exploitation, quota_exploitation : Estimate
        The share of the stock taken so far, and that which the whole quota would take.
    chance_over_target, chance_target_passed : float
        That the season passes the target if the quota is taken, and that it has done so already.
    quota_too_high : bool
        Whether the chance that the quota passes the target is 95% or more.
    areas : DataFrame
        Each open area's quota, catch, towing and stock. ``outside_share`` of the towing fell in none.
    curve : DataFrame
        The cumulative catch by date, carried on to the closing date.
    """

    unit: str
    unit_assumed: bool
    data_through: date | None
    quota: float
    quota_kg: float
    caught: float
    caught_kg: float
    quota_left: float
    quota_left_kg: float
    unreported_catch: Estimate
    unreported_catch_kg: Estimate
    caught_before_plan: float  # by a season that the plan continues
    closing_date: ClosingDate
    target_exploitation: float
    stock_from: str
    abundance: Estimate
    biomass_kg: Estimate
    allowable_catch: Estimate
    allowable_catch_kg: Estimate
    exploitation: Estimate
    quota_exploitation: Estimate
    chance_over_target: float
    chance_target_passed: float
    quota_too_high: bool
    fleet_efficiency: Estimate
    outside_share: float
    caught_outside: float
    caught_unplaced: float  # with no towing in the tracks to say where
    areas: pd.DataFrame
    curve: pd.DataFrame
    plan: Plan | None = field(default=None, repr=False)
    season: Season | None = field(default=None, repr=False)

    from_vessels = True

    def table(self) -> pd.DataFrame:
        """Every figure, with an interval where it has one."""
        figures = [(name, value) for name, value in vars(self).items() if isinstance(value, float)]
        table = pd.concat([pd.DataFrame(figures, columns=["quantity", "estimate"]), super().table()])
        return table.dropna(subset="estimate").reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        figures = jsonable(self._fields(without=("curve", "plan", "season")))
        if not (study := self.season and self.season.study):
            return figures
        of_effort, log = study.effort.to_dict(), study.tow_log
        of_catches = {
            "tows": log.ledger,
            "catch_balance": study.catch_balance,
            "gear_width_m": log.gear_width_m,
        }
        return figures | {name: of_effort.get(name) for name in _OF_THE_EFFORT} | jsonable(of_catches)

    def outputs(self) -> dict[str, Any]:
        """The areas, the cumulative curve, and what became of the records."""
        study = self.season and self.season.study
        of_records = study.effort.outputs() if study else {}
        files = {name: of_records.get(name) for name in _FILES_OF_THE_RECORDS}
        if study:
            files["dropped.csv"] = (*of_records["dropped.csv"], *study.tow_log.ledger.batches())
        tables = {"areas.csv": self.areas, "curve.csv": self.curve}
        return files | {name: if_any(table.assign(unit=self.unit)) for name, table in tables.items()}

    def in_words(self) -> str:
        """The catch, the closing date and the verdict on the quota."""
        if self.plan is None or self.season is None:
            return f"Of a quota of {amount(self.quota, self.unit)}, {amount(self.caught, self.unit)} are reported."
        progress = self.season.progress
        verdict = Verdict.of(self.abundance, self.season.target, self.quota, progress.in_all)
        wording = Wording(self.plan)
        assumed = f" The catches are assumed to be in {KG if self.plan.unit == KG else self.unit}."
        parts = (
            wording.catch(progress),
            wording.closing(progress),
            wording.verdict(verdict, self.stock_from),
        )
        return " ".join(filter(None, parts)) + (assumed if self.unit_assumed else "")


def day_in_words(day: date) -> str:
    """As 5 Jul 1999."""
    return f"{day.day} {day:%b %Y}"


@dataclass(frozen=True)
class Wording:
    """The sentences that the terminal and the page share. Amounts are in the unit of the plan's quota."""

    plan: Plan

    @property
    def unit(self) -> tuple[float, str]:
        """The factor from the plan's unit to that of its quota, and its name."""
        return (self.plan.kg_each, KG) if self.plan.in_weight else (1.0, self.plan.unit)

    def amount(self, value: float | Estimate) -> str:
        """With its unit, and its interval if it has one."""
        factor, unit = self.unit
        if isinstance(value, Estimate):
            return amount_with_interval(value.scaled(factor), unit)
        return amount(value * factor, unit)

    def catch(self, progress: Progress) -> str:
        """What is caught and what is left."""
        quota = self.amount(self.plan.quota)
        if progress.through is None:
            return f"There is no fishing yet, so all of the quota of {quota} is left."
        left = self.plan.quota - progress.caught
        rest = f"leaving {self.amount(left)}" if left >= 0 else f"which is {self.amount(-left)} over it"
        text = f"By {day_in_words(progress.through)} the fleet had reported {self.amount(progress.caught)}"
        text += f" of the quota of {quota}, {rest}."
        if math.isnan(progress.unreported.estimate):
            return f"{text} The catch of towing with no report cannot be estimated yet."
        if progress.unreported.estimate > 0:
            return f"{text} About {self.amount(progress.unreported.estimate)} more is not yet reported."
        return text

    def closing(self, progress: Progress) -> str:
        """When the quota is or was reached."""
        day, first, last = (
            progress.closing_date.estimate,
            progress.closing_date.lower,
            progress.closing_date.upper,
        )
        if progress.through is None:
            return ""
        if math.isnan(progress.unreported.estimate) and day is None:
            return "There is no closing date until some catch is reported."
        early = (
            " The fleet may still be arriving, which would bring that much nearer."
            if progress.is_early
            else ""
        )
        if day is None or first is None:
            sooner = f", though it could be by {day_in_words(first)}" if first else ""
            return f"At recent effort the quota is not likely to be reached within a year{sooner}.{early}"
        span = f"{day_in_words(first)} to {day_in_words(last)}" if last else f"{day_in_words(first)} onward"
        interval = "" if first == last else f" (95% interval {span})"
        if day > progress.through:
            return f"The quota should be reached on {day_in_words(day)}{interval}.{early}"
        probably = "" if progress.caught >= self.plan.quota else "probably "
        return f"The quota was {probably}reached on {day_in_words(day)}{interval}."

    def verdict(self, verdict: Verdict, stock_from: str) -> str:
        """Whether the quota still meets the target."""
        target = f"the target of {self.plan.settings.target_exploitation * 100:.3g}%"
        allowable = self.amount(verdict.allowable_catch)
        if verdict.quota_too_high:
            is_passed = verdict.chance_target_passed >= WARNING_CHANCE
            already = " The catch has probably passed that already." if is_passed else ""
            return f"The quota is too high: {target} allows {allowable}.{already}"
        chance = min(max(verdict.chance_over_target, 0.01), 0.99)  # it is never known more finely
        risk = f"The chance that the season passes {target} is {chance:.0%}"
        if stock_from == FROM_PLAN:
            return f"{risk}, as the plan alone shows it: the allowable catch is {allowable}."
        if verdict.chance_over_target >= WARNING_CHANCE:
            return f"The quota may be too high. {risk}: the allowable catch is now {allowable}."
        return f"{risk}: the allowable catch is now {allowable}."
