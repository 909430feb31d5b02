"""The unit of a run's stock: kilograms if its catches were weighed, and else whatever they counted."""

from dataclasses import dataclass
from typing import Self

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.options import flag
from vmsdepl.core.units import ANIMALS, catch_unit_named, kg_per_unit
from vmsdepl.expansion.result import KG
from vmsdepl.io.results.load import StoredRun
from vmsdepl.planning.options import PlanOptions

_SOME_WEIGHT = "weight"  # what a run records for a header such as catch_weight


@dataclass(frozen=True)
class RunUnit:
    """The plan's unit by ``name``, how many of it make one unit of the run's catch, and whether it is a guess."""

    name: str
    per_catch_unit: float = 1.0
    assumed: bool = False

    @classmethod
    def of(cls, run: StoredRun, options: PlanOptions) -> Self:
        """As the run records it, or else as ``--catch-unit`` says, or else animals."""
        recorded, given = (
            unit and catch_unit_named(unit) for unit in (run.summary.get("catch_unit"), options.catch_unit)
        )
        if recorded == _SOME_WEIGHT:
            kg = kg_per_unit(given or "")
            if given and not kg:
                raise InputError(
                    f"--catch-unit is {given}, but the run's catches are weights", "Give kg, lb or t"
                )
            return cls(KG, kg or 1.0, assumed=not given)
        if recorded and given and recorded != given:
            problem = f"--catch-unit is {given}, but the run's catches are in {recorded}"
            raise InputError(problem, "Leave it out, or repeat the run with the right unit")
        unit = recorded or given
        if not unit:
            return cls(ANIMALS, assumed=True)
        kg = kg_per_unit(unit)
        return cls(KG, kg) if kg else cls(unit)

    def cautions(self, options: PlanOptions) -> list[Caution]:
        """On a unit that is a guess, or a weight of one animal given for catches that are not animals."""
        if self.assumed and self.name == KG:
            finding = "The run's catches are weights in an unknown unit, and were taken to be kilograms."
            remedy = "Give --catch-unit kg, or the true unit, such as lb."
            return [Caution("weight-unit-assumed", Basis.PUBLIC, finding, remedy)]
        if self.assumed:
            finding = (
                "The run does not know the unit of its catches, so they were taken to be numbers of animals."
            )
            remedy = "Give --catch-unit animals, or the true unit, such as kg."
            return [Caution("catch-unit-assumed", Basis.PUBLIC, finding, remedy)]
        given = [name for name in ("meat_weight", "whole_weight", "meat_slope") if getattr(options, name)]
        if self.name == ANIMALS or not given:
            return []
        setting = flag(given[0])
        if self.name != KG:
            finding = (
                f"The run's catches are in {self.name}, so {setting} was taken to give the weight of one of "
                "those, and not of one animal."
            )
            remedy = "If that is what you meant, give --accept catch-unit."
            return [Caution("weight-of-another-unit", Basis.PUBLIC, finding, remedy)]
        if given == ["meat_slope"]:  # it still says how fast the stock gains weight
            return []
        finding = f"The run's catches are weights already, so {setting} was not used."
        remedy = "If they are whole weights and the quota is to be in meats, give --meat-yield."
        return [Caution("animal-weight-unused", Basis.PUBLIC, finding, remedy)]
