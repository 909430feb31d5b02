"""Which of a run's figures for the whole study rest on enough vessels to be shown."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from vmsdepl.core.cautions import Basis
from vmsdepl.core.disclosure import may_pool
from vmsdepl.efficiency.study import Study
from vmsdepl.report.confidentiality import ANALYST_VIEW
from vmsdepl.report.study.fleet_sections import fleet_is_withheld, totals_are_shown, vessels_fishing


@dataclass(frozen=True)
class Allowed:
    """Whether each kind of figure may be shown.

    An efficiency is a ratio that gives no vessel's catch or effort. So it needs only enough vessels, while a sum
    must also not be mostly one vessel's.

    Attributes
    ----------
    fleet : bool
        Figures from the tracks of the whole fleet.
    fleet_totals : bool
        Totals of pings or hours, from which a reader could subtract the map.
    fleet_catch : bool
        The fleet's total catch, or anything that would give it.
    tows : bool
        Ratios from all the records of catches, such as the track model's efficiency.
    tow_log : bool
        Counts and speeds from the tow log alone. Beside logbooks, it may hold fewer vessels.
    cells : bool
        The cell method's efficiency.
    headline : bool
        The efficiency by whichever method gives the answer.
    """

    min_vessels: int
    fleet: bool
    fleet_totals: bool
    fleet_catch: bool
    tows: bool
    tow_log: bool
    cells: bool
    headline: bool

    @classmethod
    def of(cls, study: Study, min_vessels: int) -> Self:
        """Apply the threshold to the vessels behind each kind of figure."""
        fleet = not fleet_is_withheld(study.effort, min_vessels)
        fleet_totals = totals_are_shown(study.effort, min_vessels)
        enough_fished = fleet or vessels_fishing(study.effort, min_vessels) >= min_vessels
        catch_vessels, log_vessels = catches_used(study)["vessel"], study.tow_log.frame["vessel"]
        tows = enough_fished and _none_or_enough(catch_vessels, min_vessels)
        cells = tows and _none_or_enough(study.cell_fit.declines["vessel"], min_vessels)
        return cls(
            min_vessels=min_vessels,
            fleet=fleet,
            fleet_totals=fleet_totals,
            fleet_catch=fleet and fleet_totals and tows and may_pool(catch_vessels, min_vessels),
            tows=tows,
            tow_log=tows and (log_vessels.empty or may_pool(log_vessels, min_vessels)),
            cells=cells,
            headline=tows if study.method == "track" else cells,
        )

    @property
    def bases(self) -> list[Basis]:
        """The bases of the cautions that keep their figures."""
        by_basis = {Basis.FLEET: self.fleet, Basis.TOWS: self.tows, Basis.CELLS: self.cells}
        return [basis for basis, is_allowed in by_basis.items() if is_allowed]


def catches_used(study: Study) -> pd.DataFrame:
    """The records of catches behind the estimate: logged tows, and any logbook reports."""
    residuals = study.track_fit.residuals
    return study.tow_log.frame if residuals is None or residuals.empty else residuals


def _none_or_enough(vessel: pd.Series, min_vessels: int) -> bool:
    """Where there are no records, there is nothing to protect."""
    vessels = vessel.nunique()
    return min_vessels == ANALYST_VIEW or vessels == 0 or vessels >= min_vessels
