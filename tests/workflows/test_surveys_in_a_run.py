"""A run with a survey: the efficiency of the survey's own gear, the stock on all its ground, and index-removal."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import vmsdepl

FLEET, SURVEY = 0.45, 0.3
STRATA = pd.DataFrame({"stratum": ["A", "B"], "area_km2": [10, 30]})


def two_surveys(before=(10, 30, 40, 80), after=(6, 14, 20, 40), **columns):
    """By hand, the totals are 10 × 20 + 30 × 60 = 2,000 and 10 × 10 + 30 × 30 = 1,000."""
    dates = np.repeat(["2024-04-01", "2024-10-01"], 4)
    return pd.DataFrame(
        {"stratum": list("AABB") * 2, "date": dates, "density_per_km2": [*before, *after], **columns}
    )


def test_index_removal_by_hand():
    result = vmsdepl.index_removal(two_surveys(), STRATA, total_catch=4000).survey_efficiency
    variance = 10**2 * (200 + 32) / 2 + 30**2 * (800 + 200) / 2
    assert (result.estimate, result.se) == approx((1000 / 4000, math.sqrt(variance) / 4000))


def test_index_removal_at_the_same_stations_uses_their_differences():
    survey = two_surveys(lon=[-67.0, -67.1, -67.2, -67.3] * 2, lat=41.0)
    result = vmsdepl.index_removal(survey, STRATA, total_catch=4000).survey_efficiency
    assert result.se == approx(math.sqrt(10**2 * 72 / 2 + 30**2 * 200 / 2) / 4000)


def test_index_removal_allows_for_natural_deaths_and_a_catch_in_weight():
    """The surveys are 183 days apart, and the catch of 100 kg is 4,000 meats, taken halfway."""
    settings = {"total_catch": 100, "catch_unit": "kg", "meat_weight": "25g", "natural_mortality": 0.4}
    survived = math.exp(-0.4 * 183 / 365.25)
    result = vmsdepl.index_removal(two_surveys(), STRATA, **settings).survey_efficiency
    assert result.estimate == approx((2000 * survived - 1000) / (4000 * math.sqrt(survived)))


def test_index_removal_leaves_out_small_animals_and_those_that_grew_after_the_season():
    """Each tow also has 500 small ones. Those of 102 mm in October were under 100 mm when the season closed in June."""
    large = two_surveys(size_mm=130, tow_id=range(8))
    small = large.assign(density_per_km2=500, size_mm=np.repeat([60, 102], 4))
    settings = {"total_catch": 4000, "min_size": "100mm", "start": "2024-04-02", "end": "2024-06-01"}
    result = vmsdepl.index_removal(
        pd.concat([large, small]), STRATA, growth_linf="150mm", growth_k=0.4, **settings
    )
    assert result.survey_efficiency.estimate == approx(0.25)


@pytest.mark.parametrize(
    ("survey", "settings", "message"),
    [
        (two_surveys().drop(columns="date"), {}, "has no date"),
        (two_surveys()[:4], {}, "one survey before the fishing and another after"),
        (two_surveys(), {"catch_unit": "kg"}, "only counts animals"),
        (two_surveys(), {"total_catch": None}, "needs the catch between the surveys"),
    ],
)
def test_index_removal_says_what_it_lacks(survey, settings, message):
    with pytest.raises(vmsdepl.InputError, match=message):
        vmsdepl.index_removal(survey, STRATA, **{"total_catch": 4000} | settings)


def test_index_removal_on_the_command_line_feeds_an_expansion(cli, tmp_path):
    two_surveys((19, 21, 59, 61), (9, 11, 29, 31)).to_csv(survey := tmp_path / "survey.csv", index=False)
    STRATA.to_csv(strata := tmp_path / "strata.csv", index=False)
    done = cli(
        "run", "--survey", survey, "--strata", strata, "--total-catch", 4000, "--out", tmp_path / "run"
    )
    assert (done.status, "survey's gear caught 25.0%" in done.out) == (0, True)
    again = json.loads(cli("run", "--config", tmp_path / "run/settings.toml", "--json").out)
    assert again["survey_efficiency"]["estimate"] == approx(0.25)
    stock = vmsdepl.expand(two_surveys()[:4], STRATA, efficiency=tmp_path / "run")
    assert stock.total.estimate == approx(2000 / 0.25)


@pytest.fixture(scope="module")
def fleet():
    return vmsdepl.simulate_opening(efficiency=FLEET, gear_width="30m", trips=100, days=40)


@pytest.fixture(scope="module")
def surveys(fleet):
    design = {"efficiency": SURVEY, "tows": 300, "catch_noise": 0.2}
    return (
        vmsdepl.simulate_survey(fleet.density, date="1999-06-01", **design),
        vmsdepl.simulate_survey(fleet.density, band="remaining_per_km2", date="1999-08-10", seed=2, **design),
    )


@pytest.fixture(scope="module")
def surveyed(fleet, surveys):
    """The landings are in kilograms of 25 g meats, and the surveys count animals."""
    logbook = fleet.logbook.assign(catch=fleet.logbook["catch"] / 40).rename(columns={"catch": "catch_kg"})
    survey = {
        "survey": pd.concat([survey.tows for survey in surveys]),
        "strata": surveys[0].strata,
        "meat_weight": "25g",
    }
    return vmsdepl.analyse(fleet.pings, logbook=logbook, gear_width="30m", **survey)


def test_the_surveys_gear_has_its_own_efficiency(surveyed):
    assert (surveyed.status, surveyed.catch_unit) == ("ok", "kg")
    assert surveyed.efficiency.covers(FLEET) and not surveyed.efficiency.covers(SURVEY)
    assert surveyed.survey_efficiency.estimate == approx(SURVEY, rel=0.12)
    assert surveyed.survey.index_removal.survey_efficiency.covers(SURVEY)
    assert "Each dot is a survey tow" in surveyed.page()


def test_the_stock_covers_the_surveyed_ground_and_a_plan_uses_it(surveyed, surveys, no_proposal):
    stock = surveyed.survey.stock
    for result, survey in zip((stock.initial, stock.remaining), surveys, strict=True):
        assert result.covers(survey.abundance / 40)
    assert stock.area_km2 > 4116 > surveyed.seasons[-1].mapped_km2
    plan = vmsdepl.plan_opening(surveyed, target_exploitation=0.2, season_finished=True, cell_size="5nm")
    assert plan.abundance.estimate == approx(stock.remaining.estimate, rel=0.03)


def test_an_expansion_takes_the_efficiency_of_the_surveys_gear(surveyed, surveys):
    stock = vmsdepl.expand(surveys[0].tows, surveys[0].strata, efficiency=surveyed)
    assert stock.efficiency.estimate == approx(surveyed.survey_efficiency.estimate)


def test_a_survey_that_misses_the_fished_ground_gives_no_efficiency(fleet, surveys):
    elsewhere = surveys[0].tows.assign(lon=surveys[0].tows["lon"] + 3)
    study = vmsdepl.analyse(fleet.pings, fleet.tows, gear_width="30m", survey=elsewhere)
    assert study.to_dict()["survey_efficiency"]["estimate"] is None
    assert any("misses the fished ground" in text for text in study.warnings)
