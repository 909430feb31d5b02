"""Every combination of a run's inputs through the command line, and the checks that each passes or fails."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import vmsdepl
from vmsdepl.efficiency.track_model.estimation import estimate_seasons
from vmsdepl.workflows.job import Job
from vmsdepl.workflows.run_steps import clean_tracks

WIDTH = ("--gear-width", "45m")
CATCHES = [["tows"], ["logbook"], ["landings"], ["tows", "logbook"], ["tows", "landings"]]
INPUTS = [[tracks, *catches] for tracks in ("vms", "most_vms") for catches in CATCHES] + [["hauls"]]
FLAGS = {"logbook": ["--logbook"], "landings": ["--logbook"], "hauls": ["--hauls"]}


@pytest.fixture(scope="module")
def fleet(small_opening):
    return small_opening


@pytest.fixture(scope="module")
def folder(fleet, tmp_path_factory):
    """The fleet's files. ``most_vms.csv`` lacks a fifth of the vessels, none of them observed."""
    folder = tmp_path_factory.mktemp("fleet")
    fleet.write(folder)
    ids = fleet.pings["vessel_id"].unique()
    absent = np.setdiff1d(ids, fleet.tows["vessel_id"])[: len(ids) // 5]
    fleet.pings[~fleet.pings["vessel_id"].isin(absent)].to_csv(folder / "most_vms.csv", index=False)
    # Every fourth haul, at four times the width, sweeps as much.
    fleet.hauls[::4].assign(gear_width_m=180, catch=4 * fleet.hauls["catch"]).to_csv(
        folder / "hauls.csv", index=False
    )
    return folder


def files(folder, names):
    return [word for name in names for word in (*FLAGS.get(name, ()), folder / f"{name}.csv")]


def failed(summary):
    """Those of the checks that hold the records against one another."""
    names = ("unread-columns", "swept-area", "tracks-complete", "catches-fit-towing", "catch-balance")
    return {
        one["name"]: one["finding"]
        for one in summary["checks"]
        if one["result"] == "failed" and one["name"] in names
    }


def made_once(step):
    """``step``, which gives every later call what it returned to the first."""
    outcomes = []

    def call(*arguments, **keywords):
        if not outcomes:
            outcomes.append(step(*arguments, **keywords))
        return outcomes[0]

    return call


@pytest.fixture(scope="module", params=INPUTS, ids="+".join)
def combination(request):
    """The names of some files, and the steps that their runs share: those before a total catch is used."""
    first_fit = made_once(estimate_seasons)

    def fit(seasons, effort_cv, earlier):
        """A fit that follows an ``earlier`` one is on effort that the total has corrected, and is never shared."""
        return estimate_seasons(seasons, effort_cv, earlier) if earlier else first_fit(seasons, effort_cv)

    steps = {
        "vmsdepl.workflows.job.clean_tracks": made_once(clean_tracks),
        "vmsdepl.workflows.job.Job.towing": made_once(Job.towing),
        "vmsdepl.efficiency.methods.estimate_seasons": fit,
    }
    return request.param, steps


@pytest.mark.parametrize("with_total", [False, True], ids=["", "total"])
def test_every_combination_prints_as_text_and_as_json(
    fleet, folder, cli, monkeypatch, combination, with_total
):
    names, shared_steps = combination
    for target, step in shared_steps.items():
        monkeypatch.setattr(target, step)
    monkeypatch.setattr(Job, "analyse", made_once(Job.analyse))  # the text and the JSON are of one study
    total = ("--total-catch", fleet.truth["catch"]) if with_total else ()
    width = () if names == ["hauls"] else WIDTH
    text, as_json = (cli("run", *files(folder, names), *width, *total, *form) for form in ((), ("--json",)))
    summary = json.loads(as_json.out)
    assert (text.status, as_json.status) == (0, 0)
    assert f"{summary['efficiency']['estimate']:.1%}" in text.out
    assert all(check["name"] in text.out for check in summary["checks"])

    # Only a total says nothing of why the tracks fall short. A tow log alone cannot tell that they do.
    is_unexplained = names == ["most_vms", "tows"] and with_total
    assert set(failed(summary)) == ({"tracks-complete"} if is_unexplained else set())
    hours = summary["ledger"]["fleet_hours"]
    assert hours["used"] == approx(hours["read"] + hours["made_up"])
    if names not in (["most_vms", "tows"], ["hauls"]):
        assert hours["used"] * 60 == approx(fleet.truth["bottom_minutes"], rel=0.1)


def test_effort_for_a_tracked_vessels_silent_trips_fails_until_the_user_says_where(
    fleet, folder, cli, tmp_path
):
    later_trips = fleet.landings[fleet.landings.duplicated("vessel_id")][::3]
    trip = fleet.pings.reset_index().merge(later_trips, on="vessel_id")
    silent = trip["index"][trip["time"].between(trip["departure_time"], trip["landing_time"])]
    fleet.pings.drop(silent).to_csv(tmp_path / "vms.csv", index=False)
    words = ("run", tmp_path / "vms.csv", *files(folder, ["logbook"]), *WIDTH, "--json")
    (finding,) = failed(json.loads(cli(*words).out)).values()
    assert (
        f"raised by {later_trips['catch'].sum() / fleet.landings['catch'].drop(later_trips.index).sum():.0%}"
        in finding
    )
    assert failed(json.loads(cli(*words, "--untracked-catch", "here").out)) == {}


def test_a_new_id_in_the_tracks_raises_no_effort(fleet):
    pings = fleet.pings
    renamed = (pings["time"] > pings["time"].median()) & (pings["vessel_id"] < "V007")
    study = vmsdepl.analyse(
        pings.assign(vessel_id=pings["vessel_id"].mask(renamed, "new " + pings["vessel_id"])),
        logbook=fleet.logbook,
        gear_width="45m",
    )
    assert (study.catch_balance.effort_factor, failed(study.to_dict())) == (approx(1, abs=0.01), {})
    assert any("V003 as new V003" in warning for warning in study.warnings)


def test_a_total_in_another_unit_fails_the_balance_by_that_much_and_corrects_no_effort(fleet):
    study = vmsdepl.analyse(fleet.pings, fleet.tows, gear_width="45m", total_catch=fleet.truth["catch"] / 6)
    (cause,) = next(check for check in study.checks if check.name == "catch-balance").causes
    assert (study.status, cause.effect) == ("failed checks", approx(5, rel=0.2))
    assert (cause.code, study.catch_balance.effort_factor) == ("catch-balance-fails", 1)


@pytest.mark.parametrize("table", ["tows", "landings"])
def test_an_unread_column_that_explains_the_catch_rate_is_named(fleet, table):
    rows = getattr(fleet, table)
    marked = np.arange(len(rows)) % 3 == 0
    faulty = rows.assign(
        catch=rows["catch"].mask(marked, rows["catch"] // 3), tilstand=np.where(marked, "rød", "blå")
    )
    study = vmsdepl.analyse(
        fleet.pings, **{"tows" if table == "tows" else "logbook": faulty}, gear_width="45m"
    )
    assert "tilstand=blå" in failed(study.to_dict())["unread-columns"]


def test_effort_by_a_rule_that_nobody_chose_fails_unless_it_is_chosen_or_accepted(fleet, cli, tmp_path):
    fleet.pings.drop(columns="speed").to_csv(tmp_path / "vms.csv", index=False)
    done = cli("effort", tmp_path / "vms.csv")
    assert (done.status, done.out.startswith("Do not rely"), "--activity rule" in done.out) == (0, True, True)
    for flags, result in ((("--activity", "rule"), "passed"), (("--accept", "swept-area"), "accepted")):
        summary = json.loads(cli("effort", tmp_path / "vms.csv", *flags, "--json").out)
        assert (summary["status"], pd.DataFrame(summary["checks"])["result"][0]) == ("ok", result)
