"""Each fault of a feed is mended or named, and sound tracks are left alone. The files in data/ are invented."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import vmsdepl
from tests.fleets import cleaned, track
from tests.tracks import openings
from vmsdepl.simulation.feed_faults import FEED_FAULTS, with_fault
from vmsdepl.tracks import splitting

DATA = Path(__file__).parent / "data"


def named(warnings):
    return {name for caution in warnings for name in getattr(caution, "vessels", ())}


def case(name):
    return pd.read_csv(DATA / f"{name}.csv.gz", dtype={"vessel_id": str}, parse_dates=["time"])


def hours(pings, **settings):
    return vmsdepl.map_effort(pings, **settings).bottom_minutes / 60


@pytest.fixture(scope="module")
def small():
    return openings.tidy()


@pytest.mark.parametrize(
    ("name", "settings", "right", "vessels"),
    [
        ("speed-always-zero", {}, 108, {"B1"}),
        ("shared-id-far", {}, 108, {"B1"}),
        ("one-boat-two-ids", {}, 108, {"B1", "235000001"}),
        ("pair-trawl", {}, 108, {"B1", "B1P", "B2", "B2P"}),
        ("pair-trawl", {"count_pairs_once": True}, 54, {"B1", "B1P", "B2", "B2P"}),
        ("frozen-position", {}, 108, {"B1"}),
        ("long-silence", {}, 59, set()),
        ("rollover", {}, 108, {"B1"}),
        ("rollover", {"start": "2023-03-01", "end": "2023-03-31"}, 108, {"B1"}),
    ],
)
def test_small_cases(name, settings, right, vessels):
    effort = vmsdepl.map_effort(DATA / f"{name}.csv.gz", **settings)
    assert effort.bottom_minutes / 60 == pytest.approx(right, rel=0.05)
    assert named(effort.warnings) == vessels
    assert effort.first_time.year == 2023
    assert effort.pings.table()["row"].is_unique


def test_a_vessel_taken_out_of_a_frame_is_not_misdated(small):
    pings = vmsdepl.read_pings(small.pings)
    assert named(cleaned(pings[pings["vessel_id"] != "V001"]).notes) == set()


def test_a_12_hour_clock_is_refused_in_any_order_of_rows():
    with pytest.raises(vmsdepl.InputError, match="12-hour clock with no AM or PM"):
        vmsdepl.map_effort(case("clock12").sample(frac=1, random_state=0))


def test_boats_that_fish_from_1_to_12_have_no_such_clock(small):
    assert named(cleaned(small.pings[small.pings["time"].dt.hour.between(1, 12)]).notes) == set()


@pytest.mark.parametrize("fault", [fault for fault in FEED_FAULTS if fault != "clock 4 hours slow"])
def test_a_fault_in_a_quarter_of_the_vessels_leaves_bottom_time_right(small, fault):
    pings, faulty = with_fault(small.pings, fault)
    effort = vmsdepl.map_effort(pings, count_pairs_once=True)
    lost = 0.06 if fault == "12-hour clock" else 0.03  # that one is named, but cannot be mended
    assert effort.bottom_minutes == pytest.approx(small.truth["bottom_minutes"], rel=lost)
    assert sum(bool(getattr(caution, "vessels", ())) for caution in effort.warnings) == 1
    blamed = named(effort.warnings) & set(small.pings["vessel_id"])
    if fault == "id shared with a neighbour":  # half of the faulty ids are then gone
        assert set() < blamed < faulty
    else:
        assert blamed == faulty


def test_faults_are_found_whichever_vessels_share_a_part(small, monkeypatch):
    ids = np.sort(small.pings["vessel_id"].unique())
    done = dict(zip(ids[::2], list(FEED_FAULTS)[4:], strict=False))
    pings = pd.concat(
        FEED_FAULTS[done[name]](own) if name in done else own
        for name, own in small.pings.groupby("vessel_id")
    ).reset_index(drop=True)
    whole = cleaned(pings)
    monkeypatch.setattr(splitting, "ROWS_IN_PART", 500)
    split = cleaned(pings.sample(frac=1, random_state=0).reset_index(drop=True))
    assert len(split.parts) > 10
    assert len(named(whole.notes)) >= 8
    assert split.notes == whole.notes
    pd.testing.assert_frame_equal(split.vessel_table, whole.vessel_table)
    assert whole.vessel_table["pings_dropped"].sum() == len(pings) - whole.ledger.kept


def test_the_vessel_table_tells_both_ids_of_one_boat():
    table = cleaned(case("one-boat-two-ids")).vessel_table.set_index("vessel_id")
    assert table.loc["B1", "faults"].startswith("one boat under two ids (with 235000001")
    assert table.loc["235000001", "faults"].startswith("one boat under two ids (with B1")
    assert (table.loc["B2", "faults"], table["pings_dropped"].sum()) == ("", 122)


def test_a_boat_in_vms_and_in_ais_counts_once_and_each_feed_fills_the_others_gaps():
    dense = openings.dense()
    pings = dense.pings
    own = pings[pings["vessel_id"] == "V001"]
    vms = own[7::30][20:]  # hourly, and without the first day
    ais = own[: len(own) // 2].assign(vessel_id="AIS", time=own["time"] + pd.Timedelta("9s"))
    effort = vmsdepl.map_effort(pd.concat([pings.drop(own.index), vms, ais], ignore_index=True))
    assert named(effort.warnings) == {"V001", "AIS"}
    assert effort.bottom_minutes == pytest.approx(dense.truth["bottom_minutes"], rel=0.02)


def test_a_pair_is_halved_only_while_it_is_together():
    pings = case("pair-trawl")
    alone = pings[pings["vessel_id"] == "B1"].assign(time=pings["time"] + pd.Timedelta(days=5))
    assert hours(pd.concat([pings, alone]), count_pairs_once=True) == pytest.approx(54 + 27, rel=0.05)


def test_a_wrong_year_is_named_but_a_second_season_is_not(small):
    pings = small.pings
    next_year = pings.assign(time=pings["time"] + pd.Timedelta(days=365))
    (caution,) = cleaned(pings.mask(pings["vessel_id"] == "V002", next_year)).notes
    assert (caution.vessels, "dated 2000-0" in caution) == (("V002",), True)
    assert cleaned(pd.concat([pings, next_year[::2]])).notes == ()


def test_wild_fixes_and_coarse_records_are_no_fault(small):
    pings, rng = small.pings, np.random.default_rng(0)
    wild = pings.assign(
        lon=pings["lon"] + rng.normal(0, 3, len(pings)) * (rng.uniform(size=len(pings)) < 0.03)
    )
    coarse = pings.assign(speed=pings["speed"].round(), **(pings[["lon", "lat"]] * 20).round() / 20)
    for odd in (wild, coarse):
        assert hours(odd) == pytest.approx(small.truth["bottom_minutes"] / 60, rel=0.03)
    assert named(cleaned(coarse).notes) == set()


def test_a_boat_at_its_mooring_is_neither_frozen_nor_stuck():
    jitter = np.random.default_rng(0).normal(0, 1e-4, 2000)
    moored = [
        track(np.arange(2000) / 60, vessel=name, lat=41 + moves, speed=0.0)
        for name, moves in (("A", jitter), ("B", 0 * jitter))
    ]
    assert cleaned(pd.concat(moored)).notes == ()


def test_a_vessel_that_never_moves_is_dropped_from_a_fleet_that_does(small):
    stale = track(range(100), vessel="X", lat=np.full(100, 41.0), speed=5.0)
    stale["time"] = small.pings["time"].min() + pd.to_timedelta(range(100), unit="h")
    fleet = cleaned(pd.concat([small.pings, stale]))
    assert (named(fleet.notes), fleet.ledger.dropped["frozen position"]) == ({"X"}, 100)


def test_a_published_page_names_no_faulty_vessel(cli, tmp_path):
    done = cli("effort", DATA / "one-boat-two-ids.csv.gz", "--out", tmp_path / "out")
    assert "235000001" in done.out + done.err
    pages = list((tmp_path / "out").glob("*.html"))
    assert pages
    assert not any("235000001" in page.read_text(encoding="utf-8") for page in pages)


def test_a_realistic_fleet_has_no_fault():
    assert cleaned(openings.realistic().pings).notes == ()


@pytest.mark.parametrize("name", ["cadiz_clam_fleet.csv.gz", "iceland_pings.csv", "portugal_gps.csv"])
def test_real_tracks_have_no_fault(shared, name):
    assert named(cleaned(shared / "data/tracks" / name).notes) == set()


def test_stale_fixes_do_not_make_the_speeds_look_like_another_unit(small):
    pings = small.pings.sort_values(["vessel_id", "time"])
    tracks = pings.groupby("vessel_id")
    for vessels in (tracks.ngroup() % 3 > 0, True):
        stale = vessels & (tracks.cumcount() % 4 == 3)
        repeated = pings.assign(
            **{axis: pings[axis].mask(stale, tracks[axis].shift()) for axis in ("lon", "lat")}
        )
        effort = vmsdepl.map_effort(repeated)
        assert effort.bottom_minutes == pytest.approx(small.truth["bottom_minutes"], rel=0.03)
        assert named(effort.warnings) == set()
        points = pd.DataFrame(effort.points.gathered())
        assert points[points["towing"]].duplicated(["vessel", "x", "y"]).mean() < 0.01


def test_speeds_that_are_stated_to_be_knots_are_neither_converted_nor_refused(small):
    some, vessels = with_fault(small.pings, "speed in m/s")
    effort = vmsdepl.map_effort(some, pings_units={"speed": "kn"})
    (caution,) = (one for one in effort.cautions if one.vessels)
    assert (caution.code, set(caution.vessels)) == ("speed-mismatch", vessels)
    assert caution.effect == pytest.approx(some["vessel_id"].isin(vessels).mean())
    every = vmsdepl.map_effort(FEED_FAULTS["speed in m/s"](small.pings), pings_units={"speed": "kn"})
    assert every.activity.towing_speed_kn == pytest.approx(5 * 0.5144, rel=0.05)
    assert "speed-unit" in {caution.code for caution in every.cautions}


@pytest.mark.parametrize("minutes", [2, 60])
def test_with_no_speeds_a_boat_at_anchor_is_not_towing(minutes):
    """It tows north at 3 kn for 10 hours, swings 15 m about its anchor for 10, and tows for 10 more."""
    times = np.arange(0, 30.001, minutes / 60)
    towed_h = np.minimum(times, 10) + np.maximum(times - 20, 0)
    swing = 15 / 111_120 * np.array([np.sin(times * 7), np.cos(times * 7)])
    pings = track(times, lon=-67 + swing[0], lat=41 + towed_h * 3 / 60 + swing[1]).drop(columns="speed")
    assert hours(pings, bottom_minutes_per_hour=60) == pytest.approx(20, rel=0.01)
