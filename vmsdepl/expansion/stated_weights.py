"""The weights that the user states in the settings, which come before any that a survey measured."""

import math
from collections.abc import Callable
from typing import Any, Protocol, Self, TypeVar

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import GRAMS_PER_KG
from vmsdepl.expansion.options import SurveyOptions
from vmsdepl.expansion.weight_at_size import MEAT, WHOLE
from vmsdepl.stats.lognormal_error import LogError


class Amount(Protocol):
    """A number or a weight of animals, with its error."""

    def scaled(self, factor: float, error: LogError) -> Self:
        """The amount times a factor that has its own error."""


Weighed = TypeVar("Weighed", bound=Amount)


def weights_of(
    animals: Weighed,
    options: SurveyOptions,
    measured: Callable[[str], Weighed | None],
    by_equation: Callable[[LogError], Weighed],
) -> dict[str, Weighed]:
    """The meat weight and then the whole weight of some ``animals``, in kg, as far as each is known.

    ``measured`` gives the weight on a basis from the data, if they have it. ``by_equation`` gives the meat weight by
    :func:`meat_kg_at`, with the error that it is handed.
    """
    error = LogError.from_cv(options.meat_cv or 0.0)
    whole = animals.scaled(options.whole_weight, LogError()) if options.whole_weight else measured(WHOLE)
    meat: Weighed | None
    if options.meat_weight:
        meat = animals.scaled(options.meat_weight, error)
    elif options.meat_yield:
        if whole is None:
            remedy = "Add catch_kg or weighed animals, or give --whole-weight"
            raise InputError("--meat-yield needs whole weights", remedy)
        meat = whole.scaled(options.meat_yield, error)
    elif options.meat_slope:
        meat = by_equation(error)
    else:
        meat = measured(MEAT)
    return {basis: weight for basis, weight in ((MEAT, meat), (WHOLE, whole)) if weight is not None}


def meat_kg_at(size_mm: Any, options: SurveyOptions) -> Any:
    """One animal's meat, from ``ln(grams) = meat_intercept + meat_slope × ln(mm)``; for one size or an array."""
    return math.exp(options.meat_intercept or 0.0) * size_mm**options.meat_slope / GRAMS_PER_KG


def stated_weight_cautions(options: SurveyOptions) -> list[Caution]:
    """A caution if a yield or an equation was given without its error."""
    if not (options.meat_yield or options.meat_slope) or options.meat_cv is not None:
        return []
    return [
        Caution(
            "meat-weight-without-error",
            Basis.PUBLIC,
            "The meat yield or coefficients were taken as exact, so the interval of the meat weight is too narrow.",
            "Give --meat-cv.",
        )
    ]
