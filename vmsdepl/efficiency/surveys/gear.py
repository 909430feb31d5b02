"""The efficiency of the survey's gear, from its tows in the track model.

A survey tow on the fished ground is one more catch of the model. It shares the density, and has its own level and its
own noise. Its gear's efficiency is the fleet's, E, times the ratio of the two levels:

    q = E × Σ survey catch / Σ (swept km² × E D)

The sums make the rich beds count most, and there the fleet's catches fix D best.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from vmsdepl.core.estimate import Estimate, critical_value
from vmsdepl.core.units import ANIMALS
from vmsdepl.efficiency.surveys.tows import AFTER, BEFORE, SurveyTows
from vmsdepl.efficiency.track_model.data import REACH_IN_TOW_LENGTHS, SURVEY, TrackData
from vmsdepl.efficiency.track_model.design import DECLINE, GROUND
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.efficiency.track_model.prediction import fleet_level_cv, source_level

MIN_SURVEY_TOWS = 10  # with a catch, on the fished ground


def on_fished_ground(survey: SurveyTows, data: TrackData) -> pd.DataFrame:
    """The tows that lie near the fleet's catches."""
    tows, points = survey.frame.dropna(subset=["x", "y"]), data.catches.of_fleet.points
    if tows.empty:
        return tows
    stride = len(points["x"]) // 100_000 + 1
    distance = KDTree(np.column_stack([points["x"], points["y"]])[::stride]).query(tows[["x", "y"]])[0]
    return tows[distance <= REACH_IN_TOW_LENGTHS * data.tow_length_m]


def with_survey(data: TrackData, survey: SurveyTows) -> TrackData:
    """The season's data with the survey's tows on the fished ground, unless they are too few to fit."""
    tows = on_fished_ground(survey, data)
    if (tows["density"] > 0).sum() < MIN_SURVEY_TOWS:
        return data
    km2 = tows["swept_km2"].fillna(tows["swept_km2"].median()).fillna(1.0)
    moment = tows["time"].mask(tows["phase"] == BEFORE, -np.inf).mask(tows["phase"] == AFTER, np.inf)
    catches = tows[["x", "y", "time", "weighed_at"]].assign(
        catch=tows["density"] * km2, swept_km2=km2, cruise=pd.factorize(tows["phase"])[0], fished_until=moment
    )
    # A catch of unknown unit is compared with the survey as a count.
    return replace(data, catch_unit=data.catch_unit or ANIMALS).with_survey(catches)


def survey_efficiency(model: TrackModel, efficiency: float, swept_cv: float) -> Estimate:
    """q, with an interval on the log scale. ``swept_cv`` is the relative error of the fleet's swept area as a whole.

    log q is taken as linear in the fixed coefficients. To their doubt is added the noise of each side's total. An error
    in swept area moves E, but it moves a report's catch rate as much, and so cancels unless the catches are tows.
    """
    catches, fitted = model.data.catches, model.fitted
    survey, fleet = catches.rows_by_source[SURVEY], next(iter(catches.rows_by_source.values()))
    shared = slice(GROUND.stop)  # the terms that the survey and the fleet have in common
    gradient = np.zeros(len(model.coefficients.fixed))
    for rows, sign in ((fleet, 1), (survey, -1)):
        gradient[shared] += sign * np.average(
            fitted.terms[rows, shared], axis=0, weights=fitted.expected[rows]
        )
    gradient[DECLINE] += 1 / (model.decline - model.data.incidental_mortality)
    from_model = model.posterior.estimate(gradient)

    ratio = np.exp(source_level(model, SURVEY) - source_level(model))
    caught = catches.table["catch"].to_numpy()[survey]
    expected = fitted.expected[survey] * caught.sum() / fitted.expected[survey].sum()
    survey_cv = np.linalg.norm(caught - expected) / caught.sum()
    others = np.linalg.norm([survey_cv, fleet_level_cv(model), 0 if catches.is_report.any() else swept_cv])
    below, above = (
        np.hypot(limit - from_model.estimate, critical_value(survey.sum() - 1) * others)
        for limit in (from_model.lower, from_model.upper)
    )
    estimate = efficiency * ratio
    return Estimate(
        estimate,
        estimate * np.hypot(from_model.se, others),
        estimate * np.exp(-below),
        estimate * np.exp(above),
    )
