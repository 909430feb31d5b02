"""Questions put to a fitted track model: does efficiency change with density, or between groups of tows?"""

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, Estimate
from vmsdepl.efficiency.status import judge
from vmsdepl.efficiency.track_model.design import SLOPE, TREND
from vmsdepl.efficiency.track_model.model import TrackModel

MIN_GROUP_TOWS = 20
_MAX_GROUPS = 30
# Errors in bottom time and smoothing bend the decline as much as a power of this size. Targeting, and
# error in the towing of each report, bend it far more.
_SHAPE_SD, _ROUGH_SHAPE_SD = 0.08, 0.3


def density_dependence(model: TrackModel) -> tuple[Estimate, float]:
    """γ in efficiency ∝ density^γ, and the p value of γ = 0.

    To first order the decline gains the term -γ E (F (log D0 - mean) - E F² / 2). D0 here is the trend alone:
    the fitted field has seen each tow's own noise, and would find dependence where there is none.
    """
    efficiency, ratio = model.efficiency, model.path_ratio
    log_initial = model.linear.regression.fixed[:, TREND] @ model.coefficients.fixed[TREND]
    centred = log_initial - np.mean(log_initial - efficiency * ratio)
    term = -efficiency * (ratio * centred - efficiency * ratio**2 / 2)
    power = model.refit(term[:, None]).estimate(len(model.coefficients.fixed))
    rough = model.data.clumping.targeted or model.data.catches.is_report.any()
    power = Estimate.wald(power.estimate, np.hypot(power.se, _ROUGH_SHAPE_SD if rough else _SHAPE_SD))
    return power, float(2 * special.ndtr(-abs(power.estimate / power.se)))


def efficiency_by_group(model: TrackModel, labels: pd.Series, effort_cv: float) -> tuple[pd.DataFrame, float]:
    """Each group's efficiency, and the p value that they are equal.

    Groups with few tows, and catches with no label, share a slope that is not reported.
    """
    catches, regression = model.data.catches.table, model.linear.regression
    labels = labels.reindex(catches.index)
    counts = labels.value_counts().sort_index()
    names = list(counts.index[counts >= MIN_GROUP_TOWS])
    if len(names) > _MAX_GROUPS:
        raise InputError(
            f"there are {len(names)} groups, over the limit of {_MAX_GROUPS}", "Group by a coarser column"
        )
    member = np.column_stack([*((labels == name).to_numpy(bool) for name in names), ~labels.isin(names)])
    member = member[:, member.any(axis=0)]
    terms = np.column_stack([regression.fixed[:, [SLOPE]] * member, member[:, 1:]])
    errors = np.column_stack([regression.errors[:, [SLOPE]] * member, 0 * member[:, 1:]])
    fit, first = model.refit(terms, errors, without_slope=True), regression.fixed.shape[1] - 1
    rows = []
    for name, tows in counts.items():
        efficiency = fit.estimate(first + names.index(name), effort_cv) if name in names else Estimate()
        status = judge(efficiency, "")[0] if name in names else NOT_ESTIMABLE
        vessels = catches.loc[(labels == name).to_numpy(bool), "vessel"].nunique()
        rows.append(
            {"group": name, **vars(efficiency), "status": status, "tows": tows, "tow_vessels": vessels}
        )
    table = pd.DataFrame(rows, columns=["group", *vars(Estimate()), "status", "tows", "tow_vessels"])
    if len(names) < 2:
        return table, np.nan
    contrast = np.diff(np.eye(len(names), len(fit.covariance), first), axis=0)
    gaps = contrast @ fit.mean[: len(fit.covariance)]
    return table, float(
        special.chdtrc(len(gaps), gaps @ np.linalg.solve(contrast @ fit.covariance @ contrast.T, gaps))
    )
