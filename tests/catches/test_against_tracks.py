"""Blunders are caught, and dredgers that turn between hourly pings raise no alarm."""

import re

import numpy as np
import pandas as pd
import pytest

from tests.fleets import cleaned
from vmsdepl.catches.tow_logs.against_tracks import cross_check
from vmsdepl.core.errors import InputError
from vmsdepl.tracks.faults.fleet_speeds import check_speeds

START = pd.Timestamp("2024-05-01", tz="UTC")


def fleet(seed=1, lon=-67.0, steaming_hours=12):
    """Three vessels steam east at 9 kn, then tow at 4.5 kn for four days, turning sharply every 20 minutes."""
    rng, pings, tows = np.random.default_rng(seed), [], []
    minutes = np.arange((steaming_hours + 96) * 60)
    towing = minutes >= steaming_hours * 60
    speed = np.where(towing, 4.5, 9.0)
    for vessel in ("007", "B", "C"):
        course = np.where(towing, np.cumsum(rng.normal(np.pi, 1, len(minutes) // 20)).repeat(20), 0)
        east, north = (np.cumsum(speed / 60 * step(course)) for step in (np.cos, np.sin))
        place = {
            "lon": lon + (east - 9 * steaming_hours) / 60 / np.cos(np.radians(41)),
            "lat": 41 + north / 60,
        }
        track = pd.DataFrame({"time": START + pd.to_timedelta(minutes, unit="min"), **place})
        pings.append(track.assign(vessel_id=vessel, speed_kn=speed)[rng.integers(60) :: 60])
        starts = minutes[towing][:-60:67]
        ends = {"start": starts, "end": starts + 50}
        sides = [
            track.iloc[rows].add_prefix(f"{side}_").reset_index(drop=True) for side, rows in ends.items()
        ]
        tows.append(pd.concat(sides, axis=1).assign(vessel_id=vessel))
    log = pd.concat(tows, ignore_index=True)
    return pd.concat(pings).sample(frac=1, random_state=1), log.assign(file="log.csv", row=log.index + 2)


PINGS, TOWS = fleet()


def speed_cautions(pings, reading=1):
    """What the check of a whole file says when every speed is multiplied by ``reading``."""
    fleet = cleaned(pings)
    sample = fleet.frame(fleet.sample)
    return check_speeds(sample.assign(speed_kn=sample["speed_kn"] * reading))


def later(tows, hours):
    step = pd.to_timedelta(hours, unit="h")
    return tows.assign(start_time=tows["start_time"] + step, end_time=tows["end_time"] + step)


def moved(tows, move):
    ends = {side: move(tows[f"{side}_lon"], tows[f"{side}_lat"]) for side in ("start", "end")}
    return tows.assign(
        **{f"{side}_{axis}": ends[side][n] for side in ends for n, axis in enumerate(("lon", "lat"))}
    )


@pytest.mark.parametrize("seed", range(4))
def test_sound_data_raises_no_alarm(seed):
    pings, tows = fleet(seed, steaming_hours=12 * (seed % 2))
    rounded = moved(tows, lambda lon, lat: ((lon * 60).round() / 60, (lat * 60).round() / 60))
    for log in (tows, tows[:3], tows[:15], rounded, later(tows, 0.2)):
        assert cross_check(pings, log) == ()
    assert speed_cautions(pings) == ()


def test_a_single_position_may_be_the_tows_end():
    assert cross_check(PINGS, TOWS.assign(start_lon=TOWS["end_lon"], start_lat=TOWS["end_lat"])) == ()


@pytest.mark.parametrize(
    ("move", "problem"),
    [
        (lambda lon, lat: (-lon, lat), "tow log has lost the west sign.*tows_hemisphere=.west"),
        (lambda lon, lat: (lat, lon), "swapped"),
        (lambda lon, lat: (lat, -lon), "swapped.*sign"),
        (lambda lon, lat: (lon, lat + 5), "do not overlap: the tows lie near 4[56]"),
    ],
)
def test_tows_in_the_wrong_place(move, problem):
    with pytest.raises(InputError, match=problem):
        cross_check(PINGS, moved(TOWS, move))


def test_the_tracks_may_be_what_lost_the_sign():
    with pytest.raises(InputError, match=r"pings_hemisphere=.west"):
        cross_check(PINGS.assign(lon=-PINGS["lon"]), TOWS)


def test_a_lost_sign_near_greenwich_among_other_pings():
    pings, tows = fleet(lon=-0.8)
    pings = pd.concat([pings, pings.assign(lon=-pings["lon"], vessel_id="others")])
    with pytest.raises(InputError, match=r"west sign.*tows_hemisphere=.west"):
        cross_check(pings, moved(tows, lambda lon, lat: (-lon, lat)))


def test_tows_at_another_time():
    with pytest.raises(InputError, match="do not overlap in time"):
        cross_check(PINGS, later(TOWS, 24 * 365))
    (warning,) = cross_check(PINGS, pd.concat([TOWS, later(TOWS[:2], 24 * 30)]))
    assert warning.startswith(f"2 of {len(TOWS) + 2} tows are more than a day from every ping")


@pytest.mark.parametrize(
    ("hours", "zone"), [(-4, "UTC-4"), (1, r"UTC\+1"), (5.5, r"UTC\+5:30"), (-12, "UTC-12")]
)
def test_a_log_in_local_time(hours, zone):
    with pytest.raises(InputError, match=rf"clock is {abs(hours)} hour.*tows_time_zone=.{zone}.\)"):
        cross_check(PINGS, later(TOWS, hours))


def test_one_observer_in_local_time():
    (warning,) = cross_check(PINGS, later(TOWS, np.where(TOWS["vessel_id"] == "B", -4, 0)))
    # The first vessel's 86 tows come before B's.
    assert "one vessel's tows (the first is row 88 of log.csv) are 4 hours behind" in warning


def test_ids_that_do_not_match_only_warn():
    (warning,) = cross_check(PINGS, TOWS.assign(vessel_id="7"))
    assert "leading zeros" in warning
    (warning,) = cross_check(PINGS[PINGS["vessel_id"] != "B"], TOWS)
    assert "overstates efficiency" in warning


def test_missing_tracks_are_said_to_overstate_efficiency():
    (warning,) = cross_check(PINGS.assign(vessel_id="others"), TOWS)
    assert "overstates efficiency" in warning
    silence = (PINGS["vessel_id"] == "B") & (PINGS["time"] > START + pd.Timedelta(days=2))
    (warning,) = cross_check(PINGS[~silence], TOWS)
    assert "from every ping of their own vessel" in warning
    assert "overstates efficiency" in warning


def test_a_log_that_is_a_day_out():
    with pytest.raises(InputError, match="dates are 1 day ahead"):
        cross_check(PINGS, later(TOWS, 24))


def test_minutes_taken_for_decimals():
    def written(degrees):
        return np.trunc(degrees) + 0.6 * (degrees - np.trunc(degrees))

    pings, tows = fleet(lon=-67.6)
    with pytest.raises(InputError, match=r"tows_coordinates=.dd\.mm"):
        cross_check(pings, moved(tows, lambda lon, lat: (written(lon), written(lat))))


@pytest.mark.parametrize(("unit", "factor"), [("m/s", 1852 / 3600), ("km/h", 1.852), ("tenths", 10)])
def test_speeds_in_another_unit(unit, factor):
    with pytest.raises(InputError, match=f"pings_units=..speed.: .{unit}"):
        speed_cautions(PINGS, factor)


def test_speeds_that_fit_no_unit_and_speeds_that_are_absent():
    (warning,) = speed_cautions(PINGS, 3)
    # The fixture's mile is a minute of a sphere, 0.3% short of the ellipsoid's along 41 N.
    assert float(re.search(r"are (\S+) times", warning)[1]) == pytest.approx(3, rel=0.01)
    assert "speed=mph" in speed_cautions(PINGS, 1.151)[0]
    assert speed_cautions(PINGS, np.nan) == ()
