"""Faulty catch records against their vessels' towing. Each is right again, as in the sound records, or named."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import vmsdepl
from vmsdepl.catches.logbooks import linking
from vmsdepl.catches.logbooks.logbook import LinkedLogbook, TrackedLogbook
from vmsdepl.catches.screening.false_zeros import empty_tows_caution
from vmsdepl.catches.screening.other_units import other_level
from vmsdepl.catches.trips import number_trips


@pytest.fixture(scope="module")
def fleet():
    return vmsdepl.simulate_opening(
        seed=5, gear_width="60m", trips=60, observed_trips=4, days=40, ping_minutes=120
    )


def mapped(fleet, logbook, **settings):
    return vmsdepl.map_effort(fleet.pings, logbook=logbook, **settings)


def failures(result):
    return {
        cause.code: cause for check in result.checks if check.result == "failed" for cause in check.causes
    }


def every(table, step):
    return table["vessel_id"].isin(np.sort(table["vessel_id"].unique())[::step])


def test_each_stage_of_a_logbook_has_only_its_own_columns(fleet, monkeypatch):
    """Even a logbook that is read again and matched a second time comes to the matching as a tracked one."""
    stages, match = [], linking._match

    def spy(logbook, **context):
        stages.append((type(logbook), {"tracked", "link"} & set(logbook.frame)))
        return match(logbook, **context)

    monkeypatch.setattr(linking, "_match", spy)
    effort = mapped(fleet, fleet.logbook.assign(catch=fleet.logbook.groupby("trip_id")["catch"].cumsum()))
    assert stages == [(TrackedLogbook, {"tracked"})] * 2
    assert type(effort.logbook) is LinkedLogbook


def test_sound_records_are_left_alone(fleet):
    effort = mapped(fleet, fleet.logbook)
    assert (effort.status, effort.logbook.frame["catch"].sum()) == ("ok", fleet.logbook["catch"].sum())
    assert "catches-reread" not in {caution.code for caution in effort.cautions}


@pytest.mark.parametrize(("over", "step"), [("trip_id", 1), ("trip_id", 3), ("vessel_id", 1)])
def test_running_totals_are_taken_apart(fleet, over, step):
    days = fleet.logbook
    totals = days["catch"].mask(every(days, step), days.groupby(over)["catch"].cumsum())
    effort = mapped(fleet, days.assign(catch=totals))
    assert effort.logbook.frame["catch"].tolist() == days.sort_values(["date", "vessel_id"])["catch"].tolist()
    account = effort.to_dict()["ledger"]["logbook_catch"]
    assert (effort.status, account["read"], account["used"]) == ("ok", totals.sum(), days["catch"].sum())


@pytest.mark.parametrize(("each_day", "step"), [("sum", 3), ("mean", 1)])
def test_one_catch_for_every_day_of_a_trip_is_its_total_or_its_mean(fleet, each_day, step):
    days = fleet.logbook
    trips, alike = days.groupby("trip_id")["catch"], every(days, step)
    effort = mapped(fleet, days.assign(catch=np.where(alike, trips.transform(each_day), days["catch"])))
    found = effort.logbook.frame.groupby("trip_id")["catch"]
    assert (effort.status, found.sum().to_dict()) == ("ok", approx(trips.sum().to_dict()))
    assert (found.size()[days["trip_id"][alike]] == 1).all()


def test_if_too_few_trips_cannot_tell_which_that_is_named(fleet):
    effort = mapped(
        fleet, fleet.logbook.assign(catch=fleet.logbook.groupby("trip_id")["catch"].transform("sum"))
    )
    assert "every record gives the same catch" in failures(effort)["catches-out-of-line"]


@pytest.mark.parametrize("share_of_trip", [0, 0.5, 1])
def test_a_trip_dated_on_one_day_gets_all_its_towing(fleet, share_of_trip):
    left, landed = fleet.landings["departure_time"], fleet.landings["landing_time"]
    dated = fleet.landings[["vessel_id", "catch"]].assign(
        date=(left + (landed - left) * share_of_trip).dt.date
    )
    effort = mapped(fleet, dated)
    linked = effort.logbook.linked
    assert (effort.status, linked["catch"].sum()) == ("ok", dated["catch"].sum())
    assert linked["bottom_hours"].sum() * 60 == approx(fleet.truth["bottom_minutes"], rel=0.03)


def test_a_logbook_of_one_true_day_a_trip_is_not_stretched_but_named(fleet):
    second_days = fleet.logbook[fleet.logbook.groupby("trip_id").cumcount() == 1]
    effort = mapped(fleet, second_days)
    assert set(effort.logbook.frame["period"]) == {"day"}
    assert (effort.status, set(failures(effort))) == ("failed checks", {"towing-without-report"})
    assert mapped(fleet, second_days, accept="catches-fit-towing").status == "ok"


def test_vessels_that_report_zero_among_others_are_named_and_not_fitted(fleet):
    silent = every(fleet.logbook, 4)
    effort = mapped(fleet, fleet.logbook.assign(catch=fleet.logbook["catch"].mask(silent, 0)))
    vessels = set(fleet.logbook["vessel_id"][silent])
    assert set(failures(effort)["zero-reports"].vessels) == vessels
    assert effort.logbook.linked["bottom_hours"][effort.logbook.linked["catch"] == 0].sum() < 5


def test_zeros_are_believed_where_many_catches_are_poor(fleet):
    luck = np.random.default_rng(1).gamma(0.3, size=len(fleet.logbook))
    effort = mapped(fleet, fleet.logbook.assign(catch=(fleet.logbook["catch"] * luck / 1000).round()))
    assert (effort.logbook.linked["catch"] == 0).mean() > 0.15
    assert effort.status == "ok"


def test_towing_is_not_missed_for_trips_that_are_still_at_sea(fleet):
    end = fleet.landings["landing_time"].quantile(0.3)
    landed = fleet.landings[fleet.landings["landing_time"] < end]
    effort = vmsdepl.map_effort(fleet.pings[fleet.pings["time"] < end], logbook=landed)
    hours = effort.outputs()["unreported_towing.csv"].groupby("cause")["bottom_hours"].sum()
    assert hours["not landed yet"] > 0.15 * effort.bottom_minutes / 60
    assert effort.status == "ok"


def test_empty_tows_are_named_only_if_their_share_changes_through_the_season():
    tow = np.arange(300)
    known = {
        "vessel_id": "A",
        "trip": tow // 100,
        "start": tow,
        "minutes": 30.0,
        "file": "tows.csv",
        "row": tow,
    }
    tows = pd.DataFrame(known | {"catch": 900 + tow % 200})
    throughout, late = (
        tows.assign(catch=tows["catch"].mask((tow % 4 == 0) & (tow >= first), 0)) for first in (0, 200)
    )
    assert empty_tows_caution(throughout) == []
    assert [caution.effect for caution in empty_tows_caution(late)] == [0.25]
    assert empty_tows_caution(late.assign(catch=(late["catch"] / 500).round())) == []  # a basket or two a tow


def test_trip_numbers_that_start_again_each_month_do_not_merge_trips():
    start = pd.Series([1, 2, 10, 31, 32]) * 86_400
    days = pd.DataFrame({"vessel_id": "A", "trip_id": list("11211"), "start": start, "stop": start + 86_400})
    assert number_trips(days).tolist() == [0, 0, 1, 2, 2]


@pytest.fixture
def trips():
    """120 trips by 30 vessels, whose catch rates fall as exp(-0.4 F) on ground that is richer to the east."""
    rng, trip = np.random.default_rng(2), np.arange(120)
    x, y, swept = rng.uniform(0, 2e4, 120), rng.uniform(0, 2e4, 120), trip / 40 * rng.uniform(0.5, 1.5, 120)
    catch = 1000 * np.exp(x / 2e4 - 0.4 * swept + rng.normal(0, 0.12, 120))
    times = {"start": trip * 86_400, "stop": (trip + 1) * 86_400}
    known = {"vessel_id": [f"V{n % 30}" for n in trip], "trip": trip, "minutes": 600.0, "file": "book.csv"}
    return pd.DataFrame(known | times | {"x": x, "y": y, "swept_ratio": swept, "catch": catch})


@pytest.mark.parametrize(("step", "factor"), [(3, 2.2), (3, 1 / 8.3), (1, 2.2)])
def test_a_change_of_unit_in_mid_season_is_named_with_its_size(trips, step, factor):
    assert other_level(trips, "logbook") == []
    changed = (trips["trip"] >= 80) & (trips["trip"] % step == 0)
    (caution,) = other_level(trips.assign(catch=trips["catch"] * np.where(changed, factor, 1)), "logbook")
    assert set(trips["vessel_id"][changed]) <= set(caution.vessels)
    assert len(caution.vessels) <= trips["vessel_id"][changed].nunique() + 1
    assert np.log1p(caution.effect) == approx(abs(np.log(factor)) * changed.sum() / 40, rel=0.15)


def test_the_first_trips_may_take_the_best_patches(trips):
    first = trips["trip"] < 18
    assert other_level(trips.assign(catch=trips["catch"] * np.where(first, 1.5, 1)), "logbook") == []
    assert other_level(trips.assign(catch=trips["catch"] * np.where(first, 8.3, 1)), "logbook") != []
