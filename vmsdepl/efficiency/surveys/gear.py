"""The efficiency of the survey's gear, from its tows in the track model.

A survey tow on the fished ground is one more catch of the model. It shares the density, and has its own level and its
own noise. Its gear's efficiency is the fleet's, E, times the ratio of the two levels:

    q = E × Σ survey catch / Σ (swept km² × E D)

The sums make the rich beds count most, and there the fleet's catches fix D best.
"""

import math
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
from vmsdepl.stats.lognormal_error import LogError

MIN_SURVEY_TOWS = 10  # with a catch, on the fished ground
_MOST_POINTS = 100_000  # of the fleet's catches, which are enough to outline the fished ground


def on_fished_ground(survey: SurveyTows, data: TrackData) -> pd.DataFrame:
    """The tows that lie near the fleet's catches."""
    tows, points = survey.frame.dropna(subset=["x", "y"]), data.catches.of_fleet.points
    if tows.empty:
        return tows
    stride = len(points["x"]) // _MOST_POINTS + 1
    distance = KDTree(np.column_stack([points["x"], points["y"]])[::stride]).query(tows[["x", "y"]])[0]
    return tows[distance <= REACH_IN_TOW_LENGTHS * data.tow_length_m]


def with_survey(data: TrackData, survey: SurveyTows) -> TrackData:
    """The season's data with the survey's tows on the fished ground, unless they are too few to fit."""
    tows = on_fished_ground(survey, data)
    if (tows["density"] > 0).sum() < MIN_SURVEY_TOWS:
        return data
    # A survey that gives only densities is taken to have swept 1 km² in each tow.
    km2 = tows["swept_km2"].fillna(tows["swept_km2"].median()).fillna(1.0)
    fished_until = tows["time"].mask(tows["phase"] == BEFORE, -np.inf).mask(tows["phase"] == AFTER, np.inf)
    catches = tows[["x", "y", "time", "weighed_at"]].assign(
        catch=tows["density"] * km2,
        swept_km2=km2,
        cruise=pd.factorize(tows["phase"])[0],
        fished_until=fished_until,
    )
    # A catch of unknown unit is compared with the survey as a count.
    return replace(data, catch_unit=data.catch_unit or ANIMALS).with_survey(catches)


def expected_survey_catches(model: TrackModel) -> np.ndarray:
    """The fitted catch of each survey tow, scaled to add up to what they caught, which is the level that gives q."""
    is_survey = model.data.catches.is_survey
    expected = model.fitted.expected[is_survey]
    return expected * model.data.catches.table["catch"].to_numpy()[is_survey].sum() / expected.sum()


def survey_efficiency(model: TrackModel, efficiency: float, swept_cv: float) -> Estimate:
    """q, with an interval on the log scale. ``swept_cv`` is the relative error of the fleet's swept area as a whole.

    To the error of the model's coefficients is added the noise of each side's total. An error in swept area moves E,
    but it moves a report's catch rate as much, and so cancels unless the fleet's catches are tows.
    """
    catches = model.data.catches
    caught = catches.table["catch"].to_numpy()[catches.is_survey]
    survey_cv = np.linalg.norm(caught - expected_survey_catches(model)) / caught.sum()
    other_cv = math.hypot(survey_cv, fleet_level_cv(model), 0 if catches.is_report.any() else swept_cv)
    other_half_width = critical_value(len(caught) - 1) * other_cv
    of_coefficients = model.posterior.estimate(_gradient_of_log_q(model))
    error = LogError(
        cv=math.hypot(of_coefficients.se, other_cv),
        below=math.hypot(of_coefficients.estimate - of_coefficients.lower, other_half_width),
        above=math.hypot(of_coefficients.upper - of_coefficients.estimate, other_half_width),
    )
    return error.around(efficiency * np.exp(source_level(model, SURVEY) - source_level(model)))


def _gradient_of_log_q(model: TrackModel) -> np.ndarray:
    """The gradient in the fixed coefficients, (coefficients,).

    With both totals held at what was caught, the ratio of the levels moves with a term by the fleet's mean of that term
    less the survey's. And ``E = (K − i) / (1 − i)``, so ``d ln E / d K = 1 / (K − i)``.
    """
    rows, fitted = model.data.catches.rows_by_source, model.fitted
    shared = slice(GROUND.stop)  # the terms that the survey and the fleet have in common

    def mean_terms(of_rows: np.ndarray) -> np.ndarray:
        return np.average(fitted.terms[of_rows, shared], axis=0, weights=fitted.expected[of_rows])

    of_fleet = next(iter(rows.values()))  # the first source is the one that sets the fleet's level
    gradient = np.zeros(len(model.coefficients.fixed))
    gradient[shared] = mean_terms(of_fleet) - mean_terms(rows[SURVEY])
    gradient[DECLINE] += 1 / (model.decline - model.data.incidental_mortality)
    return gradient
