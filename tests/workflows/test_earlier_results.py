"""A run feeds later steps alike as a folder, a summary file or a loaded result."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest

import vmsdepl
from vmsdepl.io.results.stored_parts import StoredEfficiency, StoredRun
from vmsdepl.workflows.earlier_results import earlier_result

RUN = Path(__file__).parents[1] / "released/format-1/run"
SURVEY = pd.DataFrame({"stratum": "A", "density_per_km2": [90, 110]})  # 1,000 animals seen on 10 km²
STRATA = pd.DataFrame({"stratum": ["A"], "area_km2": [10]})
FLEET = json.loads((RUN / "summary.json").read_text())["efficiency"]["estimate"]
SURVEY_GEAR = {"estimate": 0.2, "se": 0.02, "lower": 0.164, "upper": 0.243}


def edited_run(tmp_path, edit):
    folder = Path(shutil.copytree(RUN, tmp_path / "run"))
    summary = json.loads((folder / "summary.json").read_text())
    edit(summary)
    (folder / "summary.json").write_text(json.dumps(summary))
    return folder


@pytest.mark.parametrize(
    ("stored", "used", "code"),
    [
        ({"survey_efficiency": SURVEY_GEAR}, 0.2, "survey-efficiency-used"),
        ({"survey_efficiency": dict.fromkeys(SURVEY_GEAR)}, FLEET, "fleet-efficiency-used"),
        ({"survey_efficiency": None}, FLEET, "fleet-efficiency-used"),
        ({}, FLEET, "fleet-efficiency-used"),
    ],
)
def test_a_survey_is_divided_by_its_own_gears_efficiency_if_the_run_has_one(stored, used, code, tmp_path):
    folder = edited_run(tmp_path, lambda summary: summary.update(stored))
    for run in (folder, str(folder / "summary.json"), vmsdepl.load(folder)):
        stock = vmsdepl.expand(SURVEY, STRATA, efficiency=run)
        assert stock.total.estimate == pytest.approx(1000 / used)
        assert [one.code for one in stock.cautions if one.code.endswith("-efficiency-used")] == [code]
    plan = vmsdepl.plan_opening(SURVEY, STRATA, efficiency=folder, target_exploitation=0.25)
    assert plan.allowable_catch.estimate == pytest.approx(250 / used)
    assert code in [one.code for one in plan.cautions]
    assert StoredEfficiency.of(earlier_result(folder)).efficiency.estimate == FLEET


@pytest.mark.parametrize(
    ("equal_p", "of_survey", "used", "code"),
    [
        (0.001, None, 0.25, "ground-efficiency-used"),
        (0.03, None, FLEET, "fleet-efficiency-used"),
        (None, None, FLEET, "fleet-efficiency-used"),
        (0.001, SURVEY_GEAR, 0.2, "survey-efficiency-used"),
    ],
)
def test_groups_that_clearly_differ_give_their_mean_over_the_ground(equal_p, of_survey, used, code, tmp_path):
    def edit(summary):
        summary["methods"]["track"]["groups_equal_p"] = equal_p
        summary["efficiency_over_ground"] = {"estimate": 0.25, "se": 0.02, "lower": 0.21, "upper": 0.29}
        summary["survey_efficiency"] = of_survey

    stock = vmsdepl.expand(SURVEY, STRATA, efficiency=edited_run(tmp_path, edit))
    assert stock.total.estimate == pytest.approx(1000 / used)
    assert [one.code for one in stock.cautions if one.code.endswith("-efficiency-used")] == [code]


def test_a_run_that_failed_its_checks_keeps_its_figures(tmp_path):
    def fail(summary):
        for part in (summary, summary["efficiency"], summary["methods"]["track"]):
            part["status"] = "failed checks"

    stored = earlier_result(edited_run(tmp_path, fail))
    assert StoredEfficiency.of(stored).efficiency.estimate == FLEET
    assert StoredRun.of(stored).density is not None


@pytest.mark.parametrize("damage", [{"cautions": [{}]}, {"checks": 3}, {"survey_efficiency": "high"}])
def test_a_damaged_summary_is_named(damage, tmp_path):
    folder = edited_run(tmp_path, lambda summary: summary.update(damage))
    with pytest.raises(vmsdepl.InputError, match=r"summary\.json"):
        vmsdepl.expand(SURVEY, STRATA, efficiency=folder)
