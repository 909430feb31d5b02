"""What is known of the efficiency of the fleet's gear before the season."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES, Estimate
from vmsdepl.efficiency.status import up_to_one
from vmsdepl.expansion.efficiency_input import inherited
from vmsdepl.io.results.stored_parts import StoredEfficiency
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock import FROM_RUN
from vmsdepl.stats.lognormal_error import LogError

_UNKNOWN_SD = 0.6  # of the log efficiency: a factor of three either way
# A survey's efficiency beyond these, as a camera's is, says nothing of the fleet's.
_RANGE_OF_DREDGES = (0.1, 0.6)
_UNSTATED_CV = 0.2  # of a number that is given without its error
_LEAST_SD = 0.02  # no gear works exactly as it did in another season
_SAME_ESTIMATE = 1e-6  # two efficiencies that differ by less than this share came from one run
_WITHOUT_ERROR = Caution(
    "fleet-efficiency-without-error",
    Basis.PUBLIC,
    f"The fleet's efficiency has no standard error, so it was taken as known to {_UNSTATED_CV:.0%}.",
    "Give --fleet-efficiency-se.",
)

StatedEfficiency = float | Estimate | StoredEfficiency


@dataclass(frozen=True)
class FleetEfficiency:
    """A lognormal prior with this ``median`` and ``log_sd``.

    It ``is_known`` if it was measured on this fleet, and ``is_the_plans`` if the plan's stock rests on the same
    estimate, so that one error is in both. It ``is_confidential`` if it is from a run of too few vessels.
    """

    median: float
    log_sd: float
    is_known: bool = False
    is_the_plans: bool = False
    is_confidential: bool = False
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, stated: StatedEfficiency | None, se: float | None, plan: Plan) -> Self:
        """From what the user stated, or else from the plan."""
        if isinstance(stated, int | float):
            return cls._measured(Estimate(stated, math.nan if se is None else se))
        if se is not None:
            raise InputError(
                "--fleet-efficiency-se goes only with an efficiency given as a number", "Leave it out"
            )
        if isinstance(stated, Estimate):
            return cls._measured(stated)
        if isinstance(stated, StoredEfficiency):
            return cls._of_earlier_result(stated, plan)
        if plan.settings.fleet_efficiency:
            return cls(plan.settings.fleet_efficiency, _UNKNOWN_SD)
        if plan.source == FROM_RUN:
            return replace(cls._measured(plan.efficiency), is_the_plans=True)
        return cls(float(np.clip(plan.efficiency.estimate, *_RANGE_OF_DREDGES)), _UNKNOWN_SD)

    @classmethod
    def _of_earlier_result(cls, result: StoredEfficiency, plan: Plan) -> Self:
        if result.status not in WITH_FIGURES or math.isnan(result.efficiency.estimate):
            problem = f"has no usable efficiency: its status is {result.status!r}"
            raise InputError(problem, "Give another run, or a number", file=result.path)
        measured = cls._measured(result.efficiency)
        planned = plan.settings.fleet_efficiency or plan.efficiency.estimate
        disclosure = (
            Disclosure.of_run(result.min_vessels, result.vessels) if result.min_vessels else Disclosure()
        )
        return replace(
            measured,
            is_the_plans=math.isclose(measured.median, planned, rel_tol=_SAME_ESTIMATE),
            is_confidential=disclosure.withheld,
            warnings=(*inherited(result.warnings, from_vessels=bool(result.min_vessels)), *measured.warnings),
        )

    @classmethod
    def _measured(cls, efficiency: Estimate) -> Self:
        if not 0 < efficiency.estimate <= 1:
            problem = f"a fleet efficiency of {efficiency.estimate:g} is not above 0 and at most 1"
            raise InputError(problem, "Give it as a fraction: 0.4 for 40%")
        has_error = not (math.isnan(efficiency.se) and math.isnan(efficiency.lower))
        cv = LogError.of(efficiency).cv if has_error else _UNSTATED_CV
        log_sd = max(math.sqrt(math.log1p(cv**2)), _LEAST_SD)
        return cls(
            efficiency.estimate, log_sd, is_known=True, warnings=() if has_error else (_WITHOUT_ERROR,)
        )

    def estimate(self) -> Estimate:
        """The prior as an estimate, whose interval ends at 1."""
        cv = math.sqrt(math.expm1(self.log_sd**2))
        return up_to_one(LogError.from_cv(cv).around(self.median))
