"""Questions put to a fitted track model: does efficiency change with density, or between groups of tows?"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.spatial import KDTree

from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, Estimate
from vmsdepl.efficiency.status import judge, share_caught, up_to_one
from vmsdepl.efficiency.track_model.design import DECLINE, FINAL_RATIO, GROUND, INTERCEPT
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.stats.linear_mixed import NormalMixture

MIN_GROUP_TOWS = 20  # five for each of a group's own terms
_MAX_GROUPS = 30  # a column with more values is hardly a kind of ground
# A group has its own decline and its own level. It also has its own relation between density and the fishing that the
# ground received, which depends on the efficiency: a shared one would pull the groups' declines together.
_OWN_TERMS = [DECLINE, INTERCEPT, GROUND.start, FINAL_RATIO]
# An SD that is added to the SE of γ, because other things also bend the decline. Errors in bottom time and smoothing
# can mimic a γ of the first size. Targeting, and error in the towing of each report, can mimic one of the second.
_SHAPE_SD, _ROUGH_SHAPE_SD = 0.08, 0.3


def density_dependence(model: TrackModel) -> tuple[Estimate, float]:
    """γ in efficiency ∝ density^γ, and the p value of γ = 0.

    To first order the decline gains the term -γ K (F (log D0 - mean) - K F² / 2). D0 here comes from the fleet's effort
    alone: the fitted field has seen each tow's own noise, and would find dependence where there is none.
    """
    decline, ratio = model.decline, model.path_ratio
    log_initial = model.linear.terms[:, GROUND] @ model.posterior.mean[GROUND]
    centred = log_initial - np.mean(log_initial - decline * ratio)
    term = -decline * (ratio * centred - decline * ratio**2 / 2)
    power = model.with_terms(term[:, None]).estimate(np.eye(len(model.coefficients.fixed) + 1)[-1])
    roughness = 1 if model.data.catches.is_report.any() else model.data.clumping.targeted
    shape_sd = _SHAPE_SD + roughness * (_ROUGH_SHAPE_SD - _SHAPE_SD)
    power = Estimate.wald(power.estimate, np.hypot(power.se, shape_sd))
    return power, float(2 * special.ndtr(-abs(power.estimate / power.se)))


class Groups(NamedTuple):
    """Each group's efficiency in a ``table``, the p value that they are equal, and their two means."""

    table: pd.DataFrame
    equal_p: float = np.nan
    over_tows: Estimate = Estimate()
    over_ground: Estimate = Estimate()


def efficiency_by_group(model: TrackModel, labels: pd.Series, cv: float) -> Groups:
    """Each group's efficiency, as a fixed effect: the estimates are not shrunk towards their mean.

    ``labels`` is indexed by the tows' rows in the whole log, and ``cv`` is the relative error that all groups share.
    Groups with few tows, and catches with no label, share a decline that is not reported.
    """
    catches = model.data.catches.table
    own = labels.reindex(catches["row"]).reset_index(drop=True)
    counts = own.value_counts().sort_index()
    names = list(counts.index[counts >= MIN_GROUP_TOWS])
    if len(names) > _MAX_GROUPS:
        problem = f"there are {len(names)} groups, over the limit of {_MAX_GROUPS}"
        raise InputError(problem, "Group by a coarser column")
    posterior, declines = _fit_groups(model, own, names)
    ground = _ground_shares(model, own)

    def efficiency_of(combination: np.ndarray) -> Estimate:
        return share_caught(posterior.estimate(combination, cv), model.data.incidental_mortality)

    rows = []
    for name, tows in counts.items():
        efficiency = efficiency_of(declines[names.index(name)]) if name in names else Estimate()
        rows.append(
            {
                "group": name,
                **vars(up_to_one(efficiency)),
                "status": judge(efficiency, "")[0] if name in names else NOT_ESTIMABLE,
                "tows": tows,
                "tow_vessels": catches.loc[(own == name).to_numpy(bool), "vessel"].nunique(),
                "ground_share": ground.get(name, 0.0),
            }
        )
    table = pd.DataFrame(
        rows, columns=["group", *vars(Estimate()), "status", "tows", "tow_vessels", "ground_share"]
    )
    if len(names) < 2:
        return Groups(table)
    weights = (shares.reindex(names, fill_value=0).to_numpy() for shares in (counts, ground))
    over_tows, over_ground = (up_to_one(efficiency_of(one @ declines / one.sum())) for one in weights)
    return Groups(table, _equal_p(posterior, declines), over_tows, over_ground)


def _fit_groups(model: TrackModel, labels: pd.Series, names: list[str]) -> tuple[NormalMixture, np.ndarray]:
    """The posterior with each group's own terms added, and a matrix that picks the groups' declines out of it.

    The matrix is (names, coefficients). The first group has the model's own K, and each other adds a difference to it.
    """
    member = np.column_stack([*((labels == name).to_numpy(bool) for name in names), ~labels.isin(names)])
    later = member[:, member.any(axis=0)].T[1:]  # these differ from the first group by their own terms
    regression, shared = model.linear.regression, len(model.coefficients.fixed)
    terms, errors = (
        np.hstack([np.zeros((len(labels), 0)), *(part[:, _OWN_TERMS] * rows[:, None] for rows in later)])
        for part in (regression.fixed, regression.errors)
    )
    declines = np.zeros((len(names), shared + terms.shape[1]))
    declines[:, DECLINE] = 1
    others = np.arange(1, len(names))
    declines[others, shared + (others - 1) * len(_OWN_TERMS)] = 1
    return model.with_terms(terms, errors), declines


def _ground_shares(model: TrackModel, labels: pd.Series) -> pd.Series:
    """Each group's share of the ground under the catches: a node of the lattice goes to the nearest labelled tow."""
    points = model.data.catches.points
    of_points = labels.iloc[points["index"]]
    labelled = of_points.notna().to_numpy()
    if not labelled.any():
        return pd.Series(dtype=float)
    nearest = KDTree(np.column_stack([points["x"], points["y"]])[labelled]).query(model.design.field.nodes)[1]
    return of_points[labelled].iloc[nearest].value_counts(normalize=True)


def _equal_p(posterior: NormalMixture, declines: np.ndarray) -> float:
    """Wald's test that the differences between the declines are all zero."""
    contrast = np.diff(declines, axis=0)
    gaps = contrast @ posterior.mean
    statistic = gaps @ np.linalg.solve(contrast @ posterior.covariance @ contrast.T, gaps)
    return float(special.chdtrc(len(gaps), statistic))
