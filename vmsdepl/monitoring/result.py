"""What a monitor returns."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from vmsdepl.core.estimate import Estimate, jsonable
from vmsdepl.core.formatting import amount
from vmsdepl.core.result import Result, if_any
from vmsdepl.efficiency.study import Study
from vmsdepl.monitoring.closing import ClosingDate
from vmsdepl.monitoring.progress import QuotaProgress
from vmsdepl.monitoring.verdict import Verdict
from vmsdepl.monitoring.wording import Wording
from vmsdepl.planning.catch_unit import CatchUnit
from vmsdepl.planning.result import Plan
from vmsdepl.planning.target import Target

# What a monitor's summary and folder repeat from those of the fleet's effort.
_KEYS_OF_THE_EFFORT = ("pings", "logbook", "ledger", "bottom_minutes", "vessels")
_FILES_OF_THE_EFFORT = (
    "dropped.csv",
    "vessels.csv",
    "logbook_fits.csv",
    "unreported_towing.csv",
    "effort.tif",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class SeasonSoFar:
    """The workings behind a monitor's figures, from which a page gives them again as of an earlier day.

    ``decline`` is the share of the animals in its path that the fleet's gear catches or kills. ``study`` is None if
    there are no tracks.
    """

    progress: QuotaProgress
    verdict: Verdict
    target: Target
    catch_unit: CatchUnit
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
        The catch of towing which has no report yet. It counts in the closing date and the exploitation.
    closing_date : ClosingDate
        The day on which the quota is or was reached: its ``estimate``, ``lower`` and ``upper``.
    abundance, biomass_kg : Estimate
        The stock at the opening. ``stock_from`` says whether the season has updated the plan's.
    allowable_catch : Estimate
        What the target allows from that stock, to compare with the whole ``quota``.
    exploitation, quota_exploitation : Estimate
        The share of the stock taken so far, and that which the whole quota would take.
    chance_over_target, chance_target_passed : float
        The chance that the season passes the target if the quota is taken, and the chance that it has already.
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
    # A result that was loaded from its folder has neither of these.
    plan: Plan | None = field(default=None, repr=False)
    season: SeasonSoFar | None = field(default=None, repr=False)

    from_vessels = True

    def table(self) -> pd.DataFrame:
        """Every figure, with an interval where it has one."""
        figures = [(name, value) for name, value in vars(self).items() if isinstance(value, float)]
        table = pd.concat([pd.DataFrame(figures, columns=["quantity", "estimate"]), super().table()])
        return table.dropna(subset="estimate").reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, with an account of the records if there were tracks."""
        figures = jsonable(self._fields(without=("curve", "plan", "season")))
        study = self.season.study if self.season else None
        if study is None:
            return figures
        of_effort = study.effort.to_dict()
        of_catches = {
            "tows": study.tow_log.ledger,
            "catch_balance": study.catch_balance,
            "gear_width_m": study.tow_log.gear_width_m,
        }
        return figures | {key: of_effort.get(key) for key in _KEYS_OF_THE_EFFORT} | jsonable(of_catches)

    def outputs(self) -> dict[str, Any]:
        """The areas, the cumulative curve, and what became of the records."""
        files: dict[str, Any] = dict.fromkeys(_FILES_OF_THE_EFFORT)
        if self.season and self.season.study:
            of_effort, tows = self.season.study.effort.outputs(), self.season.study.tow_log.ledger
            files = {name: of_effort.get(name) for name in _FILES_OF_THE_EFFORT}
            files["dropped.csv"] = (*of_effort["dropped.csv"], *tows.batches())
        tables = {"areas.csv": self.areas, "curve.csv": self.curve}
        return files | {name: if_any(table.assign(unit=self.unit)) for name, table in tables.items()}

    def in_words(self) -> str:
        """The catch, the closing date and the verdict on the quota."""
        if self.plan is None or self.season is None:
            return f"Of a quota of {amount(self.quota, self.unit)}, {amount(self.caught, self.unit)} are reported."
        wording, season = Wording(self.plan), self.season
        sentences = [
            wording.catch(season.progress),
            wording.closing(season.progress),
            wording.verdict(season.verdict, self.stock_from),
        ]
        if self.unit_assumed:
            sentences.append(f"The catches are assumed to be in {season.catch_unit.name}.")
        return " ".join(filter(None, sentences))
