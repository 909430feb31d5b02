"""The unit of the fleet's catches, reconciled with the plan's."""

import math
from dataclasses import dataclass
from typing import Self

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import kg_per_unit
from vmsdepl.expansion.result import KG
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock_cells import FROM_RUN

_SOME_WEIGHT = "weight"  # what a reader records for a header such as catch_weight


@dataclass(frozen=True)
class CatchUnit:
    """One unit of the recorded catch is ``factor`` of the plan's unit. ``assumed`` marks a guess at what it is."""

    factor: float = 1.0
    assumed: bool = False
    cautions: tuple[Caution, ...] = ()

    @classmethod
    def of(cls, recorded: str | None, plan: Plan) -> Self:
        """From the unit that the records state or the user gave, if either did."""
        if not recorded:
            finding = (
                f"The catches have no stated unit, so they were taken to be in {plan.unit}, as the plan is."
            )
            remedy = f"Give --catch-unit {plan.unit}, or the true unit."
            return cls(1.0, True, (Caution("catch-unit-as-plan", Basis.PUBLIC, finding, remedy),))
        kg = 1.0 if recorded == _SOME_WEIGHT else kg_per_unit(recorded)
        if kg is None:
            return cls._of_count(recorded, plan)
        if not plan.kg_each > 0:
            problem = f"the catches are weights, but the plan is in {plan.unit} and has no weight for them"
            raise InputError(problem, "Make the plan again with --meat-weight")
        cautions = _on_weights(plan, unit_is_known=recorded != _SOME_WEIGHT)
        # A plan from a run in weight is in the weight that this fleet reports. Its kg_each is a meat yield.
        as_reported = plan.unit == KG and plan.source == FROM_RUN
        return cls(kg if as_reported else kg / plan.kg_each, recorded == _SOME_WEIGHT, cautions)

    @classmethod
    def _of_count(cls, recorded: str, plan: Plan) -> Self:
        if recorded != plan.unit:
            raise InputError(
                f"the catches are in {recorded}, and the plan is in {plan.unit}",
                f"Convert them with --logbook-catch-factor or --tows-catch-factor, and give --catch-unit {plan.unit}",
            )
        return cls()


def _on_weights(plan: Plan, *, unit_is_known: bool) -> tuple[Caution, ...]:
    cautions = []
    if not unit_is_known:
        finding = "The catches are weights in an unknown unit, and were taken to be kilograms."
        remedy = "Give --catch-unit kg, or the true unit, such as lb."
        cautions.append(Caution("weight-unit-assumed", Basis.PUBLIC, finding, remedy))
    is_converted = not math.isclose(plan.kg_each, 1) and not (plan.unit == KG and plan.source == FROM_RUN)
    if is_converted and plan.weight_basis:
        finding = f"The catches were taken to be in {plan.weight_basis} weight, as the quota is."
        remedy = "If they are not, convert them with --logbook-catch-factor, and give --catch-unit kg."
        cautions.append(Caution("weighed-as-the-quota", Basis.PUBLIC, finding, remedy))
    return tuple(cautions)
