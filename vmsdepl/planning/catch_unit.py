"""The unit of a fleet's catches, and the factor that turns them into a plan's unit.

A plan from a run takes its unit from the run's catches. A monitor converts the season's catches into its plan's unit.
"""

import math
from dataclasses import dataclass, replace
from typing import Self

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.options import flag
from vmsdepl.core.units import ANIMALS, KG, catch_unit_named, kg_per_unit
from vmsdepl.io.results.stored_parts import StoredRun
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock import FROM_RUN

_UNKNOWN_WEIGHT = "weight"  # the unit that a reader records for a header such as catch_weight
_TAKEN_AS_KILOGRAMS = Caution(
    "weight-unit-assumed",
    Basis.PUBLIC,
    "The catches are weights in an unknown unit, and were taken to be kilograms.",
    "Give --catch-unit kg, or the true unit, such as lb.",
)
_TAKEN_AS_ANIMALS = Caution(
    "catch-unit-assumed",
    Basis.PUBLIC,
    "The run does not know the unit of its catches, so they were taken to be numbers of animals.",
    "Give --catch-unit animals, or the true unit, such as kg.",
)


@dataclass(frozen=True)
class CatchUnit:
    """``name`` is kg for any weight, and otherwise what was counted. It is a guess if it is ``assumed``.

    One unit of the catch as recorded is ``factor`` of the plan's unit.
    """

    name: str
    factor: float = 1.0
    assumed: bool = False
    cautions: tuple[Caution, ...] = ()

    @classmethod
    def named(cls, unit: str) -> Self:
        """The unit for a plan that is in kilograms if the catches were weighed, and otherwise counts as they do.

        >>> tonnes, bushels = CatchUnit.named("t"), CatchUnit.named("bushels")
        >>> (tonnes.name, tonnes.factor), (bushels.name, bushels.factor)
        (('kg', 1000.0), ('bushels', 1.0))
        """
        if unit == _UNKNOWN_WEIGHT:
            return cls(KG, assumed=True, cautions=(_TAKEN_AS_KILOGRAMS,))
        kg = kg_per_unit(unit)
        return cls(KG, kg) if kg else cls(unit)


def unit_of_run(run: StoredRun, options: PlanOptions) -> CatchUnit:
    """The unit that the run records, or else that of ``--catch-unit``, or else animals."""
    recorded = catch_unit_named(run.summary.get("catch_unit") or "")
    stated = catch_unit_named(options.catch_unit or "")
    if stated and recorded == _UNKNOWN_WEIGHT:
        if not kg_per_unit(stated):
            problem = f"--catch-unit is {stated}, but the run's catches are weights"
            raise InputError(problem, "Give kg, lb or t")
    elif stated and recorded and stated != recorded:
        problem = f"--catch-unit is {stated}, but the run's catches are in {recorded}"
        raise InputError(problem, "Leave it out, or repeat the run with the right unit")
    if not (stated or recorded):
        return CatchUnit(ANIMALS, assumed=True, cautions=(_TAKEN_AS_ANIMALS,))
    unit = CatchUnit.named(stated or recorded)
    return unit if unit.assumed else replace(unit, cautions=_animal_weight_cautions(unit.name, options))


def unit_against_plan(recorded: str | None, plan: Plan) -> CatchUnit:
    """The unit of catches that count against a plan's quota. If none is ``recorded``, it is taken to be the plan's."""
    if not recorded:
        finding = f"The catches have no stated unit, so they were taken to be in {plan.unit}, as the plan is."
        remedy = f"Give --catch-unit {plan.unit}, or the true unit."
        caution = Caution("catch-unit-as-plan", Basis.PUBLIC, finding, remedy)
        unit = unit_against_plan(plan.unit, plan)
        return replace(unit, assumed=True, cautions=(caution, *unit.cautions))
    unit = CatchUnit.named(recorded)
    if unit.name == KG:
        return _weight_against_plan(unit, plan)
    if unit.name != plan.unit:
        raise InputError(
            f"the catches are in {recorded}, and the plan is in {plan.unit}",
            f"Convert them with --logbook-catch-factor or --tows-catch-factor, and give --catch-unit {plan.unit}",
        )
    return unit


def _weight_against_plan(unit: CatchUnit, plan: Plan) -> CatchUnit:
    """Catches in weight are taken to be weighed as the quota is, whole or as meats."""
    if not plan.kg_each > 0:
        problem = f"the catches are weights, but the plan is in {plan.unit} and has no weight for them"
        raise InputError(problem, "Make the plan again with --meat-weight")
    # A plan from a run in weight is in the very weight that this fleet reports, and its kg_each is a meat yield.
    if (plan.unit == KG and plan.source == FROM_RUN) or math.isclose(plan.kg_each, 1):
        return unit
    cautions = list(unit.cautions)
    if plan.weight_basis:
        finding = f"The catches were taken to be in {plan.weight_basis} weight, as the quota is."
        remedy = "If they are not, convert them with --logbook-catch-factor, and give --catch-unit kg."
        cautions.append(Caution("weighed-as-the-quota", Basis.PUBLIC, finding, remedy))
    return replace(unit, factor=unit.factor / plan.kg_each, cautions=tuple(cautions))


def _animal_weight_cautions(unit: str, options: PlanOptions) -> tuple[Caution, ...]:
    """A caution if the weight of one animal was given for a run whose catches are not animals."""
    settings = [name for name in ("meat_weight", "whole_weight", "meat_slope") if getattr(options, name)]
    if unit == ANIMALS or not settings:
        return ()
    if unit != KG:
        finding = (
            f"The run's catches are in {unit}, so {flag(settings[0])} was taken to give the weight of one of "
            "those, and not of one animal."
        )
        remedy = "If that is what you meant, give --accept catch-unit."
        return (Caution("weight-of-another-unit", Basis.PUBLIC, finding, remedy),)
    if settings == ["meat_slope"]:  # it still says how fast the stock gains weight
        return ()
    finding = f"The run's catches are weights already, so {flag(settings[0])} was not used."
    remedy = "If they are whole weights and the quota is to be in meats, give --meat-yield."
    return (Caution("animal-weight-unused", Basis.PUBLIC, finding, remedy),)
