"""The pages of a plan and of its monitor give every catch and stock in the unit of the plan's quota."""

from dataclasses import dataclass
from typing import Self

from vmsdepl.core.estimate import Estimate
from vmsdepl.core.formatting import amount, amount_with_interval, readable_unit
from vmsdepl.planning.result import Plan


@dataclass(frozen=True)
class QuotaUnit:
    """Kilograms if the quota is by weight, and otherwise the unit of the plan's stock.

    Attributes
    ----------
    factor : float
        From the stock's unit to this one.
    basis : str
        Words to follow a weight, such as ", in meat weight". Empty if this is no weight.
    by_weight : bool
        Whether a stock that was counted has been turned into a weight.
    """

    name: str
    factor: float
    basis: str
    by_weight: bool

    @classmethod
    def of(cls, plan: Plan) -> Self:
        """The unit of this plan's quota."""
        name, factor = ("kg", plan.kg_each) if plan.in_weight else (plan.unit, 1.0)
        return cls(name, factor, plan.basis if name == "kg" else "", plan.in_weight)

    def column(self, name: str) -> str:
        """The name of the plan's attribute or column that holds a figure in this unit.

        >>> QuotaUnit("kg", 0.025, "", by_weight=True).column("quota")
        'quota_kg'
        """
        irregular = {"abundance": "biomass_kg", "catch_per_minute": "catch_kg_per_minute"}
        return irregular.get(name, f"{name}_kg") if self.by_weight else name

    def amount(self, value: float) -> str:
        """A catch or stock that is in the stock's unit, written in this one.

        >>> QuotaUnit("kg", 0.025, "", by_weight=True).amount(4e6)
        '100 t'
        """
        return amount(value * self.factor, self.name)

    def written(self, plan: Plan, name: str) -> str:
        """A figure of the plan, by the name of its attribute, with its interval if it has one."""
        value = getattr(plan, self.column(name))
        return (
            amount_with_interval(value, self.name)
            if isinstance(value, Estimate)
            else amount(value, self.name)
        )

    def multiple_for(self, value: float) -> tuple[float, str]:
        """The size in this unit, and the name, of the multiple that suits a ``value`` in the stock's unit.

        >>> QuotaUnit("kg", 0.025, "", by_weight=True).multiple_for(4e6)
        (1000.0, 't')
        """
        return readable_unit(value * self.factor, self.name)
