"""A plan's page gives every catch and stock in the unit of its quota."""

from vmsdepl.core.formatting import amount
from vmsdepl.planning.result import Plan


def shown_unit(plan: Plan) -> tuple[float, str]:
    """The factor from the stock's unit to the page's, and its name."""
    return (plan.kg_each, "kg") if plan.in_weight else (1, plan.unit)


def column_of(plan: Plan, name: str) -> str:
    """The name of a figure or column in that unit."""
    return {"abundance": "biomass_kg"}.get(name, f"{name}_kg") if plan.in_weight else name


def basis(plan: Plan) -> str:
    """Whether weights are whole or meat, where the page gives weights."""
    return plan.basis if shown_unit(plan)[1] == "kg" else ""


def catch(plan: Plan, value: float) -> str:
    """A catch in the stock's unit, as the page gives it."""
    factor, unit = shown_unit(plan)
    return amount(value * factor, unit)


def chance(value: float) -> str:
    """A probability that is never given as a certainty."""
    if value < 0.01:
        return "under 1%"
    if value > 0.99:
        return "over 99%"
    return f"{value:.0%}"
