"""Meat and whole weight of some of a survey's animals, from the best source that there is.

In order, the sources are what the user states, the catch as it was weighed, and a curve fitted to measured animals.
"""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.expansion.catch_at_size import class_step_mm
from vmsdepl.expansion.stated_weights import meat_kg_at, stated_weight_cautions, weights_of
from vmsdepl.expansion.totals import Among, Totals, share_of
from vmsdepl.expansion.weight_at_size import curve_error, kg_at
from vmsdepl.io.readers.survey import WEIGHTS
from vmsdepl.stats.lognormal_error import LogError

if TYPE_CHECKING:
    from vmsdepl.expansion.exploitable import Sample

# Beyond these multiples of the smallest and the largest size that was weighed, a curve is extrapolated.
_WELL_BELOW, _WELL_ABOVE = 0.9, 1.1
_NOTICED_SHARE = 0.1  # a larger share of the weight from extrapolation draws a caution
_MIN_SIZE_MM = 1e-3  # stands for a size of zero under a logarithm


@dataclass(eq=False)
class Weighing:
    """Some of a sample's animals, to be weighed. ``warnings`` gathers the cautions as :meth:`weights` works."""

    sample: "Sample"
    total: Totals  # of those animals
    size_mm: np.ndarray | None  # of each of the sample's rows; None if some are unknown
    share: np.ndarray | float = 1.0  # of the animals in each row, that are among them
    have_grown: bool = False  # since the survey, so that the weights of its catch no longer hold
    warnings: list[Caution] = field(default_factory=list)

    def weights(self) -> dict[str, Totals]:
        """Their meat weight and then their whole weight, in kg, as far as each is known."""
        weights = weights_of(self.total, self.sample.options, self._measured, self._meat_by_equation)
        self.warnings += stated_weight_cautions(self.sample.options)
        if not weights and (WEIGHTS in self.sample.tows or len(self.sample.curves)):
            finding = "There is no biomass, because the survey's weights do not say what these sizes weigh."
            remedy = "Give --meat-intercept and --meat-slope, or --measurements with weights for every class."
            self.warnings.append(Caution("no-weight-at-size", Basis.PUBLIC, finding, remedy))
        return weights

    def _meat_by_equation(self, error: LogError) -> Totals:
        if self.size_mm is None:
            raise InputError(
                "some of the catch has no sizes", "Leave it out with --where, or add measurements"
            )
        self._note_classes()
        kg_each = meat_kg_at(self.size_mm, self.sample.options)
        return self.sample.at_size(self.share * kg_each, weight_error=lambda _: error)

    def _measured(self, basis: str) -> Totals | None:
        """The weight on a basis by the survey's own data: as the catch was weighed, or else by the fitted curves."""
        sample = self.sample
        if WEIGHTS in sample.tows and sample.options.catch_weights == basis and not self.have_grown:
            if not sample.options.by_size:
                return sample.totals(sample.tows[WEIGHTS].to_numpy())
            if sample.rows.kg_each.notna().all():
                return sample.at_size(self.share * sample.rows.kg_each.to_numpy())
        if self.size_mm is None or sample.curves.empty or basis not in set(sample.curves.basis):
            return None
        return self._by_curves(sample.curves[sample.curves.basis == basis], self.size_mm)

    def _by_curves(self, curves: pd.DataFrame, size_mm: np.ndarray) -> Totals:
        """``Σ animals × kg at their size``, by each stratum's curve and with the curves' error."""
        sample = self.sample
        kg = self.share * kg_at(curves, sample.design.stratum[sample.rows.tow.to_numpy()], size_mm)
        biomass = sample.at_size(kg)
        slope_derivative = sample.at_size(kg * np.log(np.maximum(size_mm, _MIN_SIZE_MM))).by_stratum

        def error(among: Among) -> LogError:
            is_among = np.zeros(len(curves))
            is_among[among] = 1
            return curve_error(curves, is_among * biomass.by_stratum, is_among * slope_derivative)

        smallest, largest = curves.smallest_mm.min(), curves.largest_mm.max()
        is_beyond = (size_mm < _WELL_BELOW * smallest) | (size_mm > _WELL_ABOVE * largest)
        extrapolated = share_of(sample.at_size(kg * is_beyond), biomass)
        if extrapolated > _NOTICED_SHARE:
            finding = (
                f"{extrapolated:.0%} of the {curves.basis.iloc[0]} weight is of sizes well outside those that "
                f"were weighed ({smallest:g} to {largest:g} mm)."
            )
            self.warnings.append(Caution("weights-extrapolated", Basis.PUBLIC, finding))
        self._note_classes()
        return replace(biomass, weight_error=error)

    def _note_classes(self) -> None:
        """Say, once, if the sizes seem to be classes and the user has not said which edge they name."""
        sizes = self.sample.sizes
        step = None if sizes is None or self.sample.options.size_class_width else class_step_mm(sizes.size_mm)
        if step is None:
            return
        finding = f"Sizes come in steps of {step:g} mm, and each was taken as the middle of its class."
        remedy = f"If they are lower edges, weights are too low: give --size-class-width {step:g}mm."
        caution = Caution("sizes-in-classes", Basis.PUBLIC, finding, remedy)
        if caution not in self.warnings:
            self.warnings.append(caution)
