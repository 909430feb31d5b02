"""The faults of survey tables, through the other commands. Expected values are by hand."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from vmsdepl import (
    InputError,
    correct,
    deplete,
    fit_efficiency_curve,
    pool_removals,
    read_assessment,
    survey_index,
)

NINE_PAIRS = Path(__file__).parents[1] / "expansion/data/cases/nine-pairs/pairs.csv"
# At a single site the index is the mean count, which is 12.
SAMPLES = pd.DataFrame({"year": 2020, "site": "a", "tow": [1, 2, 3], "count": [2, 10, 24]})
HALVING = pd.DataFrame({"period": [1, 2, 3, 4], "catch": [80, 40, 20, 10]})  # from 160


def failed(result):
    return {check.name: check.finding for check in result.checks if check.result == "failed"}


def index(counts, **settings):
    result = survey_index(counts, **settings)
    return result.status, approx(result.years["index"][0], rel=1e-3)


def halves(header, labels):
    rows = [SAMPLES.assign(**{header: label, "count": SAMPLES["count"] // 2}) for label in labels]
    return pd.concat(rows).sort_values("tow", kind="stable")


def test_an_index_adds_up_the_rows_of_a_sample():
    assert index(halves("size_mm", [50, 80])) == index(halves("sex", "FM")) == ("ok", 12)
    assert index(halves("size_mm", [50, 80])[1:], where={"size_mm": 50}) == ("ok", 17 / 3)  # a zero in tow 1
    assert "'Länge'" in failed(survey_index(halves("Länge", [50, 80])))["rows-added"]
    with pytest.raises(InputError, match="sample_id"):
        survey_index(halves("size_mm", [50, 80]).drop(columns="tow"))


def test_size_rows_under_unknown_headers_are_not_taken_for_samples():
    counts = halves("Länge", [50, 80]).rename(columns={"tow": "Hol"})
    assert "sample_id=Hol" in failed(survey_index(counts))["whole-tows"]
    assert index(counts, columns={"sample_id": "Hol", "size_class": "Länge"}) == ("ok", 12)


def test_samples_stay_apart_when_their_numbers_restart_or_they_have_a_length():
    assert index(pd.concat([SAMPLES.assign(month=5), SAMPLES.assign(month=10)])) == ("ok", 12)
    assert index(SAMPLES.drop(columns="tow").assign(length=[95, 102, 110])) == ("ok", 12)


def test_an_index_is_of_live_animals_in_valid_samples_raised_from_subsamples():
    assert index(halves("estado", ["vivo", "muerto"])) == ("ok", 6)
    assert index(SAMPLES.assign(raising_factor=4)) == ("ok", 48)
    void = pd.DataFrame({"year": [2020], "site": "a", "tow": 4, "count": -9, "valid": "no"})
    assert index(pd.concat([SAMPLES.assign(valid="yes"), void])) == ("ok", 12)
    assert "records-kept" in failed(survey_index(pd.concat([SAMPLES, void.drop(columns="valid")])))


def test_each_table_of_an_assessment_has_where_and_missing():
    tables = {
        "survey": halves("size_mm", [50, 80]).assign(stage="market"),
        "harvest": pd.DataFrame({"year": [2020], "bushels": [10], "unreported": -9}),
        "habitat": pd.DataFrame({"year": 2020, "habitat_km2": [1, 5], "map": ["old", "new"]}),
    }
    read = read_assessment(tables, missing=-9, where={"habitat.map": "new"}).tables
    assert (read["survey"]["count"].tolist(), read["habitat"]["habitat_km2"].tolist()) == ([2, 10, 24], [5])


def test_a_series_is_of_live_animals_raised_from_subsamples():
    with_dead = pd.concat([HALVING.assign(Zustand="lebend"), HALVING.assign(Zustand="tot", catch=30)])
    subsampled = HALVING.assign(catch=[20, 20, 20, 10], subsample_fraction=[0.25, 0.5, 1, 1])
    # The fouled tow removed 8, at no known rate.
    fouled = HALVING.assign(catch=[80, 8, 36, 18], valid=["yes", "no", "yes", "yes"])
    for series in (with_dead, subsampled, fouled):
        fit = deplete(series)
        assert (fit.status, fit.n0.estimate) == ("ok", approx(160))
    assert (
        "'osuus'"
        in failed(deplete(subsampled.rename(columns={"subsample_fraction": "osuus"})))["unread-columns"]
    )
    with pytest.raises(InputError, match="differ in 'laji'"):
        deplete(pd.concat([HALVING.assign(laji="a"), HALVING.assign(laji="b")]))


def test_two_series_taken_for_one_fail_a_check():
    both = pd.concat([HALVING.assign(Ort="a"), HALVING.assign(Ort="b")]).drop(columns="period")
    assert "--by Ort" in failed(deplete(both))["one-series"]


def test_many_series_count_only_those_with_an_upper_limit_and_sum_up_their_cautions():
    catches = {"a": [80, 41, 19, 10], "b": [50, 30, 48, 35], "c": [60, 36, 58, 41], "d": [10, 20, 30, 40]}
    rows = [{"year": 2020, "site": site, "catch": catch} for site in catches for catch in catches[site]]
    result = deplete(pd.DataFrame(rows), by="year,site")
    assert (
        result.answer()
        == "1 of 4 series give an abundance. The others do not (no upper limit: 2; no depletion: 1)."
    )
    assert [one.code for one in result.cautions] == ["no-upper-limit", "no-depletion"]
    assert "2020 / b, 2020 / c" in result.warnings[0] and "at least" in result["2020 / b"].answer()


def test_a_model_that_does_not_fit_fails_and_can_be_overruled(cli, tmp_path):
    catch = [100, 91, 80, 73, 66, 58, 95, 86, 77, 70, 62, 56]  # animals arrive in the seventh period
    pd.DataFrame({"catch": catch}).to_csv(tmp_path / "s.csv", index=False)
    printed = cli("deplete", tmp_path / "s.csv")
    assert printed.out.startswith("Do not rely on this figure, because it failed the check model-fits")
    summary = json.loads(cli("deplete", tmp_path / "s.csv", "--accept", "model-fits", "--json").out)
    assert summary["status"] == "ok" and "accepted" in [check["result"] for check in summary["checks"]]


def test_a_void_experiment_is_not_pooled():
    plots = [HALVING.assign(experiment=name, valid="yes") for name in "ab"]
    plots.append(HALVING.assign(experiment="c", valid="no", catch=[50, 45, 44, 40]))
    assert pool_removals(pd.concat(plots), method="leslie").efficiency.estimate == approx(0.5)


def test_nine_pairs_give_one_efficiency_with_an_interval_as_wide_as_students():
    curve = fit_efficiency_curve(NINE_PAIRS, unit="kg/ha", model="constant", draws=200)
    assert (curve.status, curve.at_smallest_catch().estimate) == ("ok", approx(0.2, abs=0.001))
    assert "model" in fit_efficiency_curve(NINE_PAIRS, unit="kg/ha").warnings[0]
    catch = 20 + np.linspace(-2, 2, 9)
    found = fit_efficiency_curve(
        pd.DataFrame({"catch": catch, "reference": 100}), unit="kg/ha", model="constant"
    )
    efficiency, half_width = found.at_smallest_catch(), 2.306 * catch.std(ddof=1) / 3 / 100
    assert (efficiency.upper - efficiency.lower) / 2 == approx(half_width, rel=0.1)


def test_a_correction_inherits_the_failure_of_its_curve():
    pairs = pd.read_csv(NINE_PAIRS).assign(efficiency=0.5)
    curve = fit_efficiency_curve(pairs, unit="kg/ha", model="constant", draws=100)
    survey = pd.DataFrame({"stratum": "A", "cpue_kg_ha": [1, 3]})
    strata = pd.DataFrame({"stratum": ["A"], "area_km2": [1]})
    result = correct(survey, strata, curve=curve, replicates=100)
    assert set(failed(result)) == {"columns-agree"} and result.years["total"][0] == approx(1000, rel=0.01)
    assert correct(survey, strata, curve=curve, replicates=100, accept="columns-agree").status == "ok"
