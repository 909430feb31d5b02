"""What is known of the efficiency of the fleet's gear before the season."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import WITH_FIGURES, Estimate
from vmsdepl.expansion.efficiency_input import inherited
from vmsdepl.io.results.load import StoredEfficiency
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import FROM_RUN
from vmsdepl.stats.lognormal_error import LogError

_UNKNOWN_SD = 0.6  # of the log efficiency: a factor of three either way
_DREDGES = (0.1, 0.6)  # a survey's efficiency beyond these, as a camera's is, says nothing of the fleet's
_UNSTATED_CV = 0.2  # of a number that is given without its error
_LEAST_SD = 0.02  # no gear works exactly as it did in another season


@dataclass(frozen=True)
class FleetEfficiency:
    """A lognormal prior with this ``median`` and ``log_sd``.

    It ``is_known`` if it was measured on this fleet, and ``is_the_plans`` if the plan's stock rests on the same
    estimate, so that one error is in both.
    """

    median: float
    log_sd: float
    is_known: bool = False
    is_the_plans: bool = False
    warnings: tuple[str, ...] = ()
    is_confidential: bool = False  # it is from a run of too few vessels

    @classmethod
    def of(cls, given: float | Estimate | StoredEfficiency | None, se: float | None, plan: Plan) -> Self:
        """From what the user gave, or else from the plan."""
        if se is not None and not isinstance(given, int | float):
            raise InputError(
                "--fleet-efficiency-se goes only with an efficiency given as a number", "Leave it out"
            )
        planned = plan.settings.fleet_efficiency or plan.efficiency.estimate
        if isinstance(given, StoredEfficiency):
            if given.status not in WITH_FIGURES or math.isnan(given.efficiency.estimate):
                problem = f"has no usable efficiency: its status is {given.status!r}"
                raise InputError(problem, "Give another run, or a number", file=given.path)
            shared = math.isclose(given.efficiency.estimate, planned, rel_tol=1e-6)
            warnings = inherited(given.warnings, from_vessels=given.min_vessels is not None)
            withheld = bool(
                given.min_vessels and Disclosure.of_run(given.min_vessels, given.vessels).withheld
            )
            return replace(cls._measured(given.efficiency, shared, tuple(warnings)), is_confidential=withheld)
        if given is not None:
            return cls._measured(
                given if isinstance(given, Estimate) else Estimate(given, math.nan if se is None else se),
                False,
                (),
            )
        if plan.source == FROM_RUN and not plan.settings.fleet_efficiency:
            return cls._measured(plan.efficiency, True, ())
        return cls(plan.settings.fleet_efficiency or float(np.clip(planned, *_DREDGES)), _UNKNOWN_SD)

    @classmethod
    def _measured(cls, efficiency: Estimate, is_the_plans: bool, warnings: tuple[str, ...]) -> Self:
        if not 0 < efficiency.estimate <= 1:
            problem = f"a fleet efficiency of {efficiency.estimate:g} is not above 0 and at most 1"
            raise InputError(problem, "Give it as a fraction: 0.4 for 40%")
        cv, unstated = LogError.of(efficiency).cv, []
        if math.isnan(cv):
            finding = f"The fleet's efficiency has no standard error, so it was taken as known to {_UNSTATED_CV:.0%}."
            cv = _UNSTATED_CV
            unstated = [
                Caution(
                    "fleet-efficiency-without-error", Basis.PUBLIC, finding, "Give --fleet-efficiency-se."
                )
            ]
        log_sd = max(math.sqrt(math.log1p(cv**2)), _LEAST_SD)
        return cls(efficiency.estimate, log_sd, True, is_the_plans, (*warnings, *unstated))

    def estimate(self) -> Estimate:
        """With its interval, which ends at 1."""
        found = LogError.from_cv(math.sqrt(math.expm1(self.log_sd**2))).around(self.median)
        return Estimate(found.estimate, found.se, found.lower, min(found.upper, 1))
