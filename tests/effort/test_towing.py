import numpy as np
import pandas as pd
import pytest

import vmsdepl
from tests.fleets import track
from tests.tracks import openings
from vmsdepl.effort.calibration import TowCycles, calibrate

pytestmark = pytest.mark.filterwarnings("ignore::vmsdepl.VmsdeplWarning")

LOGGED = ("vessel", "trip", "catch", "x0", "y0", "x1", "y1")


def mixed_speeds(tow_kn, sd, n=6000):
    """60% towing, 25% on deck and 15% steaming."""
    rng = np.random.default_rng(0)
    state = rng.choice(3, n, p=[0.6, 0.25, 0.15])
    speed = np.abs(rng.normal(np.array([tow_kn, 0.2 * tow_kn, 9.5])[state], sd))
    return speed, state == 0


def hourly(speed):
    return track(range(len(speed)), lat=np.full(len(speed), 41.0), speed=speed)


@pytest.mark.parametrize(
    ("tow_kn", "sd", "decimals"), [(5, 0.2, 1), (5, 0.6, 1), (2.5, 0.3, 1), (4.6, 0.4, 0)]
)
def test_towing_time_is_found_whatever_the_towing_speed(tow_kn, sd, decimals):
    speed, towing = mixed_speeds(tow_kn, sd)
    effort = vmsdepl.map_effort(hourly(speed.round(decimals)))
    assert effort.activity.method == "auto"
    assert effort.bottom_minutes == pytest.approx(60 * towing.sum(), rel=0.02)


def test_a_fifth_of_the_speeds_may_be_missing():
    opening = openings.tidy()
    pings = opening.pings.assign(speed=opening.pings["speed"].where(opening.pings.index % 5 > 0))
    effort = vmsdepl.map_effort(pings)
    assert effort.activity.method == "auto"
    assert effort.bottom_minutes == pytest.approx(opening.truth["bottom_minutes"], rel=0.015)


def test_close_neighbours_outvote_one_odd_speed():
    rng = np.random.default_rng(1)
    towing = np.arange(6000) % 30 < 20
    speed = np.where(towing, rng.normal(4, 0.3, 6000), rng.uniform(0, 10, 6000))
    lat = np.full(6000, 41.0)

    def agreement(hours_apart):
        pings = vmsdepl.find_towing(track(np.arange(6000) * hours_apart, lat=lat, speed=speed))
        return ((pings["towing_probability"] > 0.5) == towing).mean()

    assert agreement(1 / 12) > 0.97
    assert agreement(1) < 0.96


def falls_back(pings, why, **settings):
    effort = vmsdepl.map_effort(pings, **settings)
    return effort.activity.method == "rule" and any(why in text for text in effort.warnings)


def test_derived_averaged_few_or_shapeless_speeds_fall_back_to_the_rule():
    pings = openings.tidy().pings[:5000]
    made_good = (
        vmsdepl.find_towing(pings, activity="rule")
        .drop(columns="speed_kn")
        .rename(columns={"derived_kn": "speed"})
    )
    assert falls_back(pings.drop(columns="speed"), "derived from positions")
    assert falls_back(pd.DataFrame(made_good[["vessel_id", "time", "lon", "lat", "speed"]]), "averages")
    assert falls_back(pings[:100], "fewer than 200")
    assert falls_back(hourly(np.random.default_rng(2).uniform(0, 10, 20_000)), "no distinct towing peak")


def test_calibration_uses_only_pauses_too_short_to_hide_a_tow():
    starts = np.array([*range(0, 3600 * 50, 3600), *range(3600 * 60, 3600 * 110, 3600)])
    tows = {"start": starts, "stop": starts + 2700} | dict.fromkeys(LOGGED, np.zeros(100, int))
    pings = {"time": np.arange(440) * 900 + 1} | dict.fromkeys(("vessel", "lon", "lat"), np.zeros(440, int))
    # The speeds say towing throughout; the log says 45 minutes an hour, and leaves ten hours out.
    assert calibrate(TowCycles.of(tows).label(pings, np.ones(440))) == pytest.approx((0.75, 0))


def test_long_pauses_are_known_when_they_follow_big_catches_but_a_break_in_the_log_is_not():
    catch = np.linspace(300, 10, 80)
    pause = 20 * catch + 600 + 3 * 3600 * (np.arange(80) == 70)
    starts = np.cumsum(np.append(0, pause + 2400))[:-1].astype(int)
    tows = dict.fromkeys(LOGGED, np.zeros(80, int)) | {"start": starts, "stop": starts + 2400, "catch": catch}
    assert np.flatnonzero(~TowCycles.of(tows).is_known).tolist() == [70, 79]
    unrelated = TowCycles.of(tows | {"catch": np.resize([1, 2], 80)})
    assert unrelated.is_known.tolist() == [*(pause < 2400)[:-1], False]


def test_each_vessel_has_its_own_towing_speed_and_a_brief_one_borrows_the_fleets():
    speeds = {
        name: mixed_speeds(kn, 0.15, n)
        for name, kn, n in (("A", 2, 900), ("B", 3.3, 600), ("C", 7, 600), ("D", 2.1, 8))
    }
    effort = vmsdepl.map_effort(
        pd.concat(hourly(speed.round(1)).assign(vessel_id=name) for name, (speed, _) in speeds.items())
    )
    assert effort.vessel_table["towing_speed_kn"].tolist() == pytest.approx([2, 3.3, 7, 2.1], abs=0.15)
    hours = [towing[1:].sum() for _, towing in speeds.values()]
    assert effort.vessel_table["bottom_hours"].tolist() == pytest.approx(hours, rel=0.02, abs=0.5)


def test_in_a_very_large_fleet_the_briefest_vessels_share_one_speed(monkeypatch):
    monkeypatch.setattr("vmsdepl.effort.speed_mixture._MAX_COLUMNS", 2)
    fleet = [
        hourly(mixed_speeds(kn, 0.15, n)[0].round(1)).assign(vessel_id=f"V{n}")
        for kn, n in ((3, 200), (3.2, 201), (5, 900))
    ]
    speeds = vmsdepl.map_effort(pd.concat(fleet)).vessel_table["towing_speed_kn"]
    assert speeds.tolist() == pytest.approx([3.1, 3.1, 5], abs=0.04)


def test_deck_work_at_towing_speed_is_not_counted_on_the_days_when_crews_wait():
    """A fifth of the deck speeds look like towing. One prior for all days would add a quarter to the slow ones."""
    rng, n = np.random.default_rng(5), 20_000
    towing = rng.uniform(size=n) < np.where(np.arange(n) < n / 2, 0.25, 0.8)
    speed = np.where(towing, rng.normal(4.5, 0.2, n), rng.uniform(0.5, 5.5, n))
    found = vmsdepl.find_towing(hourly(speed.round(1)))["towing_probability"].to_numpy()
    assert found.reshape(2, -1).sum(axis=1) == pytest.approx(towing.reshape(2, -1).sum(axis=1), rel=0.08)


def without_a_fit(pings, tows):
    """A run in which nothing is caught, so that it stops before the slow fit."""
    return vmsdepl.analyse(pings, tows.assign(catch=0), gear_width="30ft")


def test_logged_tows_correct_deck_time_spent_at_towing_speed(opening):
    rng = np.random.default_rng(3)
    speed = opening.pings["speed"]
    pings = opening.pings.assign(speed=speed.where(speed > 3.5, rng.normal(5, 0.3, len(speed))))
    study = without_a_fit(pings, opening.tows)
    assert study.effort.bottom_minutes == pytest.approx(opening.truth["bottom_minutes"], rel=0.04)
    assert any("scaled to match" in text for text in study.warnings)


def test_a_fleet_that_tows_faster_than_the_observed_vessels_keeps_its_own_speed():
    opening = openings.tidy()
    observed = opening.pings["vessel_id"].isin(opening.tows["vessel_id"])
    pings = opening.pings.assign(speed=opening.pings["speed"] * np.where(observed, 1, 1.06))
    study = without_a_fit(pings, opening.tows)
    assert study.to_dict()["tow_speed_kn"] == pytest.approx(5, rel=0.02)
    assert study.to_dict()["fleet_speed_kn"] == pytest.approx(5 * (1.06 - 0.06 * observed.mean()), rel=0.02)


def test_a_files_own_labels_take_the_place_of_speeds():
    pings = hourly(np.full(11, 3.0)).assign(
        activity=["towing", "towing", "towing", "other", *["towing", "other"] * 3, "other"]
    )
    effort = vmsdepl.map_effort(pings, pings_towing_labels="towing")
    assert (effort.activity.method, effort.bottom_minutes) == ("labels", 5 * 60)


def test_icelandic_towing_time(shared):
    pings = pd.read_csv(shared / "data/tracks/iceland_pings.csv").drop(columns="behaviour")
    effort = vmsdepl.map_effort(pings)
    assert effort.bottom_minutes / 60 == pytest.approx(592, rel=0.08)
    assert effort.pings.dropped["repeat"] == 22


@pytest.mark.parametrize("gears", [["dredge"], ["dredge", "pots"]])
def test_portuguese_dredgers_agree_with_their_labels(shared, gears):
    pings = (
        pd.read_csv(shared / "data/tracks/portugal_gps.csv").query("gear in @gears").reset_index(drop=True)
    )
    found = vmsdepl.find_towing(pings)
    pings["towing"] = found.set_index(found["row"] - 1)["towing_probability"] > 0.5
    labelled = pings[(pings["gear"] == "dredge") & pings["fish.val"].notna()]
    assert (labelled["towing"] == (labelled["fish.val"] == "fish")).mean() >= 0.97
