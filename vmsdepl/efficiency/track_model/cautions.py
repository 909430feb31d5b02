"""What a user should know of a fit of the track model."""

import math
from typing import TYPE_CHECKING

import numpy as np

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.efficiency.status import USABLE
from vmsdepl.efficiency.track_model.diagnostics import MIN_GROUP_TOWS
from vmsdepl.efficiency.track_model.model import TrackModel

if TYPE_CHECKING:
    from vmsdepl.efficiency.track_model.fit import TrackFit

_FEW_TRIPS = 4
_SLIGHT_DECLINE = 0.3
_OUTLIER_SDS = 5
_SIGNIFICANT = 0.01
_NOTABLE_CLUMPING = 1.08


def fit_cautions(found: "TrackFit", model: TrackModel) -> list[Caution]:
    """Everything that the fit itself shows."""
    cautions, tows = [], model.data.catches.table
    catches = "tows" if not model.data.catches.is_report.any() else "catches"
    if zeros := int(((tows["catch"] == 0) & ~model.data.catches.is_report).sum()):
        cautions.append(
            Caution(
                "zero-catches",
                Basis.TOWS,
                f"{zeros} of {(~model.data.catches.is_report).sum():,} tows caught nothing; the track "
                "model counts them as real zeros.",
                plain="Some tows caught nothing, and are counted as such.",
            )
        )
    if (trips := tows["trip"].nunique()) < _FEW_TRIPS:
        cautions.append(
            Caution(
                "few-trips",
                Basis.TOWS,
                f"The catches are of only {trips} trip{'s' * (trips > 1)}, too few to tell a difference "
                "between vessels from depletion. The interval is too narrow if vessels differ by more "
                "than about a tenth in catching power.",
            )
        )
    decline = -math.expm1(
        -model.efficiency * float(np.subtract(*np.quantile(model.path_ratio, [0.95, 0.05])))
    )
    if found.status in USABLE and decline < _SLIGHT_DECLINE:
        cautions.append(
            Caution(
                "slight-depletion",
                Basis.TOWS,
                f"Depletion is slight: fishing lowered catch rates by about {decline:.0%} over the "
                "opening. Growth, natural mortality or weather could move them as much, and the interval "
                "does not allow for that.",
                plain="Fishing lowered the catch rates only a little. Growth, deaths or weather could do as "
                "much.",
            )
        )
    if found.density_power_p < _SIGNIFICANT:
        cautions.append(
            Caution(
                "density-dependence",
                Basis.TOWS,
                f"Efficiency seems to {'rise' if found.density_power.estimate > 0 else 'fall'} with "
                f"density, as density to the power {found.density_power:.2f}. One efficiency is then only "
                "an average over the fished ground.",
            )
        )
    if found.groups is not None and found.groups["estimate"].isna().all():
        cautions.append(
            Caution(
                "no-group-efficiency",
                Basis.TOWS,
                f"No group has its own efficiency, since none holds {MIN_GROUP_TOWS} tows.",
                plain="No group of tows is large enough to have its own efficiency.",
            )
        )
    elif found.groups is not None and (found.groups.dropna()["tow_vessels"] < 3).any():
        cautions.append(
            Caution(
                "groups-on-few-vessels",
                Basis.TOWS,
                "Some groups rest on one or two vessels, and so on a small part of the decline. Their "
                "efficiencies tend to be too high, and the test that groups are equal rejects too often.",
            )
        )
    if found.groups_equal_p < _SIGNIFICANT:
        cautions.append(
            Caution(
                "efficiency-differs-by-group",
                Basis.TOWS,
                "Efficiency differs between the groups of tows; the headline is an average over them.",
                plain="The gear works better for some groups of tows than for others, so the efficiency is an "
                "average.",
            )
        )
    if found.residuals is not None:
        scaled = (
            np.abs(model.linear.residual) * np.sqrt(model.linear.weighted.weights) / max(model.sigma, 0.05)
        )
        if odd := int((scaled > _OUTLIER_SDS * (1 + (model.data.catches.is_report | (zeros > 0)))).sum()):
            cautions.append(
                Caution(
                    "outlying-tows",
                    Basis.TOWS,
                    f"{odd} of {len(tows):,} {catches} are far above or below what the model expects.",
                    "See the residual column of tow_fits.csv"
                    + " or logbook_fits.csv" * (catches != "tows")
                    + ".",
                )
            )
    clumping = model.data.clumping
    shared = clumping.factor > _NOTABLE_CLUMPING
    if shared or (clumping.targeted and clumping.seen):
        meets = (
            f": a tow meets {clumping.factor:.2f} times the sweeping that the smoothed pings show" * shared
        )
        cautions.append(
            Caution(
                "clumped-effort",
                Basis.FLEET,
                f"Vessels tow the same lines again{meets}. That is allowed for, but if those lines also hold "
                "more animals than the ground beside them, the efficiency may still be a tenth too high.",
            )
        )
    return cautions
