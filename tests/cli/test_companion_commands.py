import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from tests.report.browser import AWKWARD_NAMES
from vmsdepl.simulation.acoustic_tows import simulate_acoustic_tows
from vmsdepl.simulation.limited_seasons import simulate_limited_season


@pytest.fixture
def write(tmp_path):
    def save(content, name="data.csv"):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return save


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_deplete_json_for_one_series_and_many(cli, write):
    one = json.loads(cli("deplete", write("Catch;Effort\n80;1,0\n40;1,0\n20;1,0\n"), "--json").out)
    assert one["status"] == "ok"
    assert [one[name]["estimate"] for name in ("n0", "q", "exploitation")] == approx([160, 0.5, 0.875])
    assert set(one["n0"]) == {"estimate", "se", "lower", "upper"}
    run = cli(
        "deplete", write("site,catch\nA,0\nA,0\nA,0\n007,80\n007,40\n007,20\n"), "--by", "site", "--json"
    )
    assert run.status == 0
    assert [(row["site"], row["status"]) for row in json.loads(run.out)] == [
        ("A", "not estimable"),
        ("007", "ok"),
    ]


def test_no_estimate_exits_3_and_still_writes(cli, write, tmp_path):
    run = cli("deplete", write("catch,effort\n100,1\n75,1\n240,1\n"), "--out", tmp_path / "out")
    assert run.status == 3
    assert "does not fall" in run.err
    assert summary(tmp_path / "out")["n0"] == {"estimate": None, "se": None, "lower": 415, "upper": None}
    assert "no depletion" in (tmp_path / "out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("catch,effort\n5,1\n-3,1\n", ["deplete"], "row 3, column 'catch'"),
        ("catch,effort\n5,1\n,1\n", ["deplete"], "row 3, column 'catch'"),
        ("fish,effort\n5,1\n", ["deplete"], "no column for catch"),
        ("catch,effort\n5,1\n", ["deplete", "--method", "censored"], "cpue and cum_catch"),
        ("catch,effort\n5,1\n", ["deplete", "--by", "catch"], "cannot be grouped"),
        ("pass1,pass2,pass3\n5,,1\n", ["deplete"], "row 2, column 'pass2'"),
        ("pass1,pass2\n5,1\n7,2\n", ["deplete"], "a series of its own"),
        ("q,catch\nA,5\nA,1\n", ["deplete", "--by", "q"], "have their own 'q'"),
        ("catch\n5\n1\n", ["deplete", "--over-limit", "drop"], "--method censored"),
        ("experiment,q,catch\na,0.1,5\na,0.1,3\n", ["removals"], "occurs twice"),
        ("q,catch\n0.1,5\n0.2,3\n", ["removals", "--method", "log-linear"], "nothing to fit"),
        ("catch\n5\n3\n", ["removals"], "names the experiments"),
        ("q,catch\n16,5\n", ["removals"], "fraction"),
        ("q,catch\n0.1,5\n", ["removals", "--landings", "5t"], "--mean-weight"),
        ("stratum,density_per_km2\nA,5\n", ["correct", "--curve", "published"], "needs --strata"),
    ],
)
def test_bad_input_exits_2(cli, write, text, words, message):
    run = cli(*words, write(text))
    assert (run.status, run.out) == (2, "")
    assert message in run.err


def test_rows_out_of_order_are_pointed_out(cli, write):
    file = write("day,catch\n3,20\n1,80\n2,40\n")
    assert "period=day" in cli("deplete", file).err
    assert json.loads(cli("deplete", file, "--columns", "period=day", "--json").out)["n0"][
        "estimate"
    ] == approx(160)


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("catch,hours\n50,1\n60,2\n20,1\n", ["deplete"], "--columns effort=hours"),
        ("catch,effort\n50,\n30,\n20,\n", ["deplete"], "effort column is blank"),
        ("site,catch\nA,80\nA,40\nB,30\nB,11\n", ["deplete"], "--by site"),
        ("period,catch\nI,80\nIII,20\nII,41\n", ["deplete"], "order given"),
        ("pass,catch\n1,80\n2,41\n4,5\n", ["deplete"], "skip a number"),
        ("catch\n80\n70\n62\n", ["deplete", "--total-catch", 424], "only 50% of the total"),
        ("id,pass,catch\na,1,9\na,2,4\na,4,1\nb,1,8\nb,2,3\n", ["removals"], "skip in 1 of"),
        ("pass1,pass2\n8,4\n6,3\n", ["removals"], "agree exactly"),
    ],
)
def test_likely_mistakes_in_a_file_are_pointed_out(cli, write, text, words, message):
    assert message in cli(*words, write(text)).err


def test_a_series_for_each_stratum_feeds_expand_and_its_settings_rerun_it(cli, write, tmp_path):
    passes = write("stratum,fish\nA,80\nA,40\nA,20\nB,64\nB,48\nB,36\n", "passes.csv")
    flags = ("--by", "stratum", "--area", "1ha", "--swept-area", "1ha", "--columns", "catch=fish")
    assert cli("deplete", passes, *flags, "--out", tmp_path / "q").status == 0
    again = cli("deplete", passes, "--config", tmp_path / "q/settings.toml", "--json")
    assert json.loads(again.out) == summary(tmp_path / "q")["series"]
    survey = write("stratum,density_per_km2\nA,10\nA,30\nB,5\nB,15\n")
    strata = ("--strata", write("stratum,area_km2\nA,5\nB,2\n", "strata.csv"))
    run = cli("expand", survey, *strata, "--efficiency", tmp_path / "q/estimates.csv", "--json")
    assert json.loads(run.out)["total"]["estimate"] == approx(5 * 20 / 0.5 + 2 * 10 / 0.25)


def test_censored_from_a_settings_file(cli, write, tmp_path):
    season = simulate_limited_season(0.5, records=400)[["cpue", "cum_catch"]]
    config = write('method = "censored"\nlimit = 12\n', "settings.toml")
    run = cli("deplete", write(season), "--config", config, "--total-catch", 62812, "--out", tmp_path / "out")
    found = summary(tmp_path / "out")
    assert run.status == 0
    assert found["exploitation"]["lower"] < 0.5 < found["exploitation"]["upper"]
    assert len(pd.read_csv(tmp_path / "out/points.csv")) == 400


def test_names_stay_text(cli, write, tmp_path):
    names = list(AWKWARD_NAMES)
    data = pd.DataFrame({"site": names, "pass1": 80, "pass2": 43, "pass3": 20})
    assert (
        cli("deplete", write(data), "--by", "site", "--method", "ml", "--out", tmp_path / "out").status == 0
    )
    assert not pd.read_csv(tmp_path / "out/estimates.csv")["site"].str.startswith("=").any()


def test_removals_feed_expand(cli, write, tmp_path):
    rows = [
        (name, year, n, size * 0.5**n, 50 - n)
        for name, year, size in zip("abcd", (1, 1, 2, 2), (160, 80, 320, 40), strict=True)
        for n in (1, 2, 3)
    ]
    data = pd.DataFrame(rows, columns=["experiment", "year", "pass", "catch", "mean_size"])
    paired = write("station,duration (s),catch\n1,30,2\n1,60,3\n2,30,4\n2,60,5\n", "paired.csv")
    landings = ("--landings", "100kg", "--mean-weight", "100g", "--survey-total", 2000)
    run = cli(
        "removals",
        write(data),
        "--compare",
        "year",
        "--paired-tows",
        paired,
        *landings,
        "--out",
        tmp_path / "q",
    )
    found = summary(tmp_path / "q")
    assert run.status == 0
    assert set(found["efficiency"]) == {"estimate", "se", "lower", "upper", "method", "status"}
    assert found["saturation"]["difference"]["estimate"] == approx(2)
    assert found["landings"]["exploitation"]["estimate"] == approx(1000 / 4000)
    assert found["size_trend"]["change_per_pass"]["estimate"] == approx(-1)
    survey, strata = (
        write("stratum,density_per_km2\nA,10\nA,30\n"),
        write("stratum,area_km2\nA,5\n", "strata.csv"),
    )
    total = json.loads(
        cli("expand", survey, "--strata", strata, "--efficiency", tmp_path / "q", "--json").out
    )["total"]
    assert total["estimate"] == approx(200)


def test_correct_from_acoustics_then_reuse_its_curve_and_its_tows(cli, write, tmp_path):
    tows, rng = simulate_acoustic_tows(200), np.random.default_rng(1)
    places = {"lon": rng.uniform(-170, -165, 200), "lat": rng.uniform(56, 58, 200), "stratum": "A"}
    survey = write(
        tows.assign(year=np.resize(range(5), 200), density_per_km2=3 * tows["trawl_sa"], **places),
        "survey.csv",
    )
    strata = ("--strata", write("stratum,area_km2\nA,5\n", "strata.csv"))
    fit = ("--acoustic", write(tows), "--covariates", "depth", "--no-sample")
    assert cli("correct", survey, *strata, *fit, "--out", tmp_path / "out").status == 0
    found = summary(tmp_path / "out")
    covariance = pd.read_csv(tmp_path / "out/covariance.csv", index_col="year").to_numpy()
    assert np.sqrt(np.diag(covariance)) == approx([row["total"]["se"] for row in found["years"]])
    assert "Trawl efficiency (%)" in (tmp_path / "out/report.html").read_text("utf-8")
    again = json.loads(cli("correct", survey, *strata, "--curve", tmp_path / "out", "--json").out)
    assert again["years"] == found["years"]
    run = cli("expand", tmp_path / "out/tows.csv", *strata, "--efficiency", 1, "--by", "year", "--json")
    assert [row["total"]["estimate"] for row in json.loads(run.out)] == approx(
        [row["total"]["estimate"] for row in found["years"]]
    )
    twice = cli("correct", tmp_path / "out/tows.csv", *strata, "--curve", tmp_path / "out")
    assert (twice.status, "corrected already" in twice.err) == (2, True)


def test_the_published_curve_is_refused_on_other_units(cli, write, tmp_path):
    strata = ("--strata", write("stratum,area_km2\nA,5\n", "strata.csv"), "--curve", "published")
    run = cli("correct", write("stratum,density_kg_per_km2\nA,10\nA,30\n"), *strata)
    assert run.status == 2
    assert "m2/nmi2, and the survey is in kg/km2" in run.err
    survey = write("stratum,trawl_sa\nA,10\nZ,5\nA,30\n")
    assert cli("correct", survey, *strata, "--out", tmp_path / "out").status == 0
    assert summary(tmp_path / "out")["rows"]["survey"]["kept"] == 2
    assert pd.read_csv(tmp_path / "out/dropped.csv")["row"].tolist() == [3]
