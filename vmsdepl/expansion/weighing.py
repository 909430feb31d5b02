"""Meat and whole weight of some of a survey's animals, from the best source that there is."""

from typing import TYPE_CHECKING

import numpy as np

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

_WELL_BELOW, _WELL_ABOVE = (
    0.9,
    1.1,
)  # times the smallest and the largest size weighed: beyond these is extrapolation
_NOTICED_SHARE = 0.1  # a larger share of the weight from extrapolation draws a caution
_MIN_SIZE_MM = 1e-3  # stands for a size of zero under a logarithm


class Weighing:
    """Weighs the ``share`` of each row of the catch at size that makes up ``total``."""

    def __init__(
        self, sample: "Sample", size: np.ndarray | None, share: np.ndarray | float, total: Totals, aged: bool
    ) -> None:
        self.sample, self.options = sample, sample.options
        self.size, self.share, self.total, self.aged = size, share, total, aged
        self.warnings: list[Caution] = []

    def weights(self) -> dict[str, Totals]:
        """Meat, then whole weight. What the user gives comes before what the survey weighed."""
        weights = weights_of(self.total, self.options, self._weighed, self._meat_by_equation)
        self.warnings += stated_weight_cautions(self.options)
        if not weights and (WEIGHTS in self.sample.tows or len(self.sample.curves)):
            self._note(
                "no-weight-at-size",
                "There is no biomass, because the survey's weights do not say what these sizes weigh.",
                "Give --meat-intercept and --meat-slope, or --measurements with weights for every class.",
                "The weight of the animals is not known.",
            )
        return weights

    def _meat_by_equation(self, error: LogError) -> Totals:
        if self.size is None:
            raise InputError(
                "some of the catch has no sizes", "Leave it out with --where, or add measurements"
            )
        self._note_classes()
        kg_each = meat_kg_at(self.size, self.options)
        return self.sample.at_size(self.share * kg_each, weight_error=lambda _: error)

    def _weighed(self, basis: str) -> Totals | None:
        """The catch as it was weighed, if that is the weight wanted; else by the fitted curve."""
        sample = self.sample
        if WEIGHTS in sample.tows and self.options.catch_weights == basis and not self.aged:
            if not self.options.by_size:
                return sample.totals(sample.tows[WEIGHTS].to_numpy())
            if sample.rows.kg_each.notna().all():
                return sample.at_size(self.share * sample.rows.kg_each.to_numpy())
        curves = sample.curves[sample.curves.basis == basis] if len(sample.curves) else sample.curves
        if curves.empty or self.size is None:
            return None
        stratum = sample.design.stratum[sample.rows.tow.to_numpy()]
        each = self.share * kg_at(curves, stratum, self.size)
        plain = sample.at_size(each)
        d_slope = sample.at_size(each * np.log(np.maximum(self.size, _MIN_SIZE_MM))).by_stratum

        def error(among: Among) -> LogError:
            chosen = np.zeros(len(curves))
            chosen[among] = 1
            return curve_error(curves, chosen * plain.by_stratum, chosen * d_slope)

        beyond = (self.size < _WELL_BELOW * curves.smallest_mm.min()) | (
            self.size > _WELL_ABOVE * curves.largest_mm.max()
        )
        if (share := share_of(sample.at_size(each * beyond), plain)) > _NOTICED_SHARE:
            self._note(
                "weights-extrapolated",
                f"{share:.0%} of the {basis} weight is of sizes well outside those that were weighed "
                f"({curves.smallest_mm.min():g} to {curves.largest_mm.max():g} mm).",
                "",
                "Part of the weight is of sizes that were never weighed.",
            )
        self._note_classes()
        return sample.at_size(each, weight_error=error)

    def _note_classes(self) -> None:
        sizes = self.sample.sizes
        if sizes is not None and not self.options.size_class_width and (step := class_step_mm(sizes.size_mm)):
            self._note(
                "sizes-in-classes",
                f"Sizes come in steps of {step:g} mm, and each was taken as the middle of its class.",
                f"If they are lower edges, weights are too low: give --size-class-width {step:g}mm.",
                "Sizes were recorded in classes, and taken as the middle of each.",
            )

    def _note(self, code: str, finding: str, remedy: str, plain: str) -> None:
        if (caution := Caution(code, Basis.PUBLIC, finding, remedy, plain)) not in self.warnings:
            self.warnings.append(caution)
