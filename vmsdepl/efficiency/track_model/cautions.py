"""What a user should know of a fit of the track model."""

import math

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import counted
from vmsdepl.efficiency.status import USABLE
from vmsdepl.efficiency.track_model.constants import MOST_SKILL_SD, WILDEST_RESIDUAL
from vmsdepl.efficiency.track_model.data import TOW
from vmsdepl.efficiency.track_model.diagnostics import MIN_GROUP_TOWS
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.trend import trend_cautions

LIKELY = 0.5  # if the chance of targeting is above this, the user is told that lines are towed again
# With fewer trips, or fewer vessels in a group, a vessel's own catching power can be mistaken for part of the decline.
_FEW_TRIPS = 4
_FEW_GROUP_VESSELS = 3
_SLIGHT_DECLINE = 0.3  # growth, deaths or weather can move catch rates by this much
_SIGNIFICANT = 0.01  # a run makes several tests, so each is strict
_NOTABLE_CLUMPING = 1.08  # a smaller factor is within the error of most efficiencies
_LEAST_OUTLIER_SD = 0.05  # where catches are nearly exact, a miss of a few percent is no mistake


def fit_cautions(fit: TrackFit, model: TrackModel) -> list[Caution]:
    """Everything that the fit itself shows. ``model`` is that of the last season."""
    usable = fit.status in USABLE
    return [
        *(trend_cautions(fit.models, fit.share_killed) if usable else ()),
        *(_slight_depletion(model) if usable else ()),
        *_unequal_vessels(fit),
        *_seasons(fit),
        *_few_trips(fit),
        *_density_dependence(fit),
        *_groups(fit),
        *_narrow_lines(model),
        *_odd_catches(fit),
    ]


def _slight_depletion(model: TrackModel) -> list[Caution]:
    fall = -math.expm1(-model.decline * model.ratio_range)
    if fall >= _SLIGHT_DECLINE or model.data.known_decline:
        return []
    finding = (
        f"Depletion is slight: fishing lowered catch rates by about {fall:.0%} over the opening. Growth, natural "
        "mortality or weather could move them as much."
    )
    plain = "Fishing lowered the catch rates only a little. Growth, deaths or weather could do as much."
    return [Caution("slight-depletion", Basis.TOWS, finding, plain=plain)]


def _unequal_vessels(fit: TrackFit) -> list[Caution]:
    sd = pd.concat([model.vessel_powers() for model in fit.models]).std()
    if not sd > MOST_SKILL_SD:
        return []
    finding = (
        f"Vessels' catch rates on the same ground differ by a log SD of {sd:.2f}, more than skill explains. They may "
        "tow gear of different widths, or report in different units."
    )
    return [Caution("vessels-differ", Basis.TOWS, finding, "Give each vessel's gear width with --vessels.")]


def _seasons(fit: TrackFit) -> list[Caution]:
    if len(fit.seasons) < 2:
        return []
    last = fit.seasons[-1]
    finding = (
        f"The records hold {len(fit.seasons)} seasons. Each has its own density, and they share one efficiency. The "
        f"density map, the cells and any plan are of the last, from {last.start} to {last.end}."
    )
    cautions = [Caution("several-seasons", Basis.FLEET, finding)]
    if fit.status in USABLE and fit.density is None:
        finding = (
            f"The last season has {counted(last.catches, 'record')} of catch, too few to map its density."
        )
        cautions.append(Caution("last-season-unmapped", Basis.TOWS, finding, "Give --end to stop before it."))
    if fit.seasons_equal_p < _SIGNIFICANT:
        own = {season.start: season.efficiency.estimate for season in fit.seasons if season.efficiency.se > 0}
        listed = ", ".join(f"{value:.0%} from {start}" for start, value in own.items())
        finding = f"The seasons' efficiencies differ ({listed}; p = {fit.seasons_equal_p:.1g})."
        effect = max(abs(value / fit.efficiency.estimate - 1) for value in own.values())
        remedy = "If the gear changed, analyse each season alone with --start and --end."
        cautions.append(Caution("seasons-differ", Basis.TOWS, finding, remedy, effect=effect))
    return cautions


def _few_trips(fit: TrackFit) -> list[Caution]:
    trips = sum(model.data.catches.of_fleet.table["trip"].nunique() for model in fit.models)
    if trips >= _FEW_TRIPS:
        return []
    finding = (
        f"The catches are of only {counted(trips, 'trip')}, too few to tell a difference between vessels from "
        "depletion. The interval is too narrow if vessels differ by more than about a tenth in catching power."
    )
    return [Caution("few-trips", Basis.TOWS, finding)]


def _density_dependence(fit: TrackFit) -> list[Caution]:
    if not fit.density_power_p < _SIGNIFICANT:
        return []
    finding = (
        f"Efficiency seems to {'rise' if fit.density_power.estimate > 0 else 'fall'} with density, as density to "
        f"the power {fit.density_power:.2f}. One efficiency is then only an average over the fished ground."
    )
    return [Caution("density-dependence", Basis.TOWS, finding)]


def _groups(fit: TrackFit) -> list[Caution]:
    if fit.groups is None:
        return []
    if fit.groups["estimate"].isna().all():
        finding = f"No group has its own efficiency, since none holds {MIN_GROUP_TOWS} tows."
        plain = "No group of tows is large enough to have its own efficiency."
        return [Caution("no-group-efficiency", Basis.TOWS, finding, plain=plain)]
    cautions = []
    if (fit.groups.dropna()["tow_vessels"] < _FEW_GROUP_VESSELS).any():
        finding = (
            "Some groups rest on one or two vessels, and so on a small part of the decline. Their efficiencies tend "
            "to be too high, and the test that groups are equal rejects too often."
        )
        cautions.append(Caution("groups-on-few-vessels", Basis.TOWS, finding))
    if fit.groups_equal_p < _SIGNIFICANT:
        finding = (
            "Efficiency differs between the groups of tows, and the headline and the map take it to be the same. The "
            f"groups' mean over tows is {fit.efficiency_over_tows.estimate:.1%}. Their mean over the ground, which "
            f"an expansion needs, is {fit.efficiency_over_ground:.1%}."
        )
        plain = (
            "The gear works better for some groups of tows than for others, so the efficiency is an average."
        )
        effect = fit.efficiency_over_ground.estimate / fit.efficiency.estimate - 1
        cautions.append(
            Caution("efficiency-differs-by-group", Basis.TOWS, finding, plain=plain, effect=effect)
        )
    return cautions


def _narrow_lines(model: TrackModel) -> list[Caution]:
    clumping = model.data.clumping
    if clumping.factor > _NOTABLE_CLUMPING:
        met = f"a tow meets {clumping.factor:.2f} times the sweeping that the smoothed pings show"
        seen = f"Vessels tow the same lines again: {met}."
    elif clumping.targeted > LIKELY and clumping.seen:
        seen = "Vessels tow the same lines again."
    else:
        return []
    finding = (
        f"{seen} That is allowed for, but if those lines also hold more animals than the ground beside them, the "
        "efficiency may still be a tenth too high."
    )
    return [Caution("clumped-effort", Basis.FLEET, finding)]


def _odd_catches(fit: TrackFit) -> list[Caution]:
    catches = tows = zeros = outliers = 0
    for model in fit.models:
        table, fitted = model.data.catches.table, model.fitted
        is_tow = (table["source"] == TOW).to_numpy()
        sds = np.maximum(np.sqrt(fitted.variance), _LEAST_OUTLIER_SD)
        log_ratio = np.log1p(np.where(table["catch"] > 0, fitted.residual, 0))
        is_outlier = (np.abs(log_ratio) > WILDEST_RESIDUAL * sds) & ~model.data.catches.is_survey
        catches += len(model.data.catches.of_fleet.table)
        tows += is_tow.sum()
        outliers += is_outlier.sum()
        zeros += ((table["catch"] == 0) & is_tow).sum()
    cautions = []
    if zeros:
        finding = f"{zeros} of {tows:,} tows caught nothing; the track model counts them as real zeros."
        plain = "Some tows caught nothing, and are counted as such."
        cautions.append(Caution("zero-catches", Basis.TOWS, finding, plain=plain))
    if outliers:
        kind = "tows" if tows == catches else "catches"
        files = "tow_fits.csv" if tows == catches else "tow_fits.csv or logbook_fits.csv"
        finding = f"{outliers} of {catches:,} {kind} are far above or below what the model expects."
        cautions.append(Caution("outlying-tows", Basis.TOWS, finding, f"See the residual column of {files}."))
    return cautions
