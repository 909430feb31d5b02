import numpy as np
from pytest import approx

from tests.surveys import PLACE
from vmsdepl import expand
from vmsdepl.geo.raster import Pixels, Raster
from vmsdepl.simulation.survey import simulate_survey


def test_a_large_survey_recovers_each_stratum():
    density = np.kron([[1000.0, 2000], [4000, 8000]], np.ones((5, 5)))
    beds = Raster(Pixels(0, 10_000, 1000, 10, 10), PLACE.crs, {"initial_per_km2": density})
    survey = simulate_survey(beds, efficiency=0.4, tows=8000, strata_rows=2, strata_columns=2)
    result = expand(survey.tows.drop(columns="stratum"), survey.strata, efficiency=0.4, replicates=100)
    assert survey.abundance == 25 * 15_000
    assert result.strata.density_per_km2.tolist() == approx([1000, 2000, 4000, 8000], rel=0.06)
