"""A simulated opening, spoiled in the usual ways, through the whole of ``vmsdepl run``."""

import json
import re

import pandas as pd
import pytest


def changed(ending, change):
    """A blunder that changes every column whose name has that ending."""
    return lambda frame: frame.assign(
        **{name: change(frame[name]) for name in frame if name.endswith(ending)}
    )


def later(hours):
    return changed("time", lambda times: times + pd.Timedelta(hours=hours))


def swapped(frame):
    other = {"lon": "lat", "lat": "lon"}
    return frame.rename(columns=lambda name: name[:-3] + other.get(name[-3:], name[-3:]))


def swapped_with_no_speeds(pings):
    return swapped(pings).drop(columns="speed")


def sound(frame):
    return frame


# The blunder in the pings, that in the tow log, and what the refusal must say.
BLUNDERS = {
    "tows swapped": (sound, swapped, "swapped"),
    "both swapped, no speeds": (swapped_with_no_speeds, swapped, "swapped in both files"),
    "tows unsigned": (sound, changed("lon", abs), "--tows-hemisphere west"),
    "pings unsigned": (changed("lon", abs), sound, "--pings-hemisphere west"),
    "other ground": (sound, changed("lat", lambda lat: lat + 4), "do not overlap: "),
    "other year": (sound, later(24 * 365), "do not overlap in time"),
    "local time": (sound, later(-4), "clock is 4 hours behind.*--tows-time-zone UTC-4"),
    "days out": (sound, later(240), "dates are 10 days ahead"),
    "km/h": (changed("speed", lambda knots: knots * 1.852), sound, "--pings-units speed=km/h"),
}


@pytest.fixture
def run(cli, tmp_path):
    def call(pings, tows):
        pings.to_parquet(tmp_path / "vms.parquet")
        tows.to_parquet(tmp_path / "tows.parquet")
        return cli(
            "run", tmp_path / "vms.parquet", tmp_path / "tows.parquet", "--gear-width", "45m", "--json"
        )

    return call


@pytest.mark.parametrize("name", BLUNDERS)
def test_a_blunder_is_refused_and_named(small_opening, run, name):
    in_pings, in_tows, problem = BLUNDERS[name]
    done = run(in_pings(small_opening.pings), in_tows(small_opening.tows))
    assert (done.status, done.out) == (2, "")
    assert re.search(problem, done.err.splitlines()[-1])


def test_swapped_tracks_need_no_tow_log_to_show(small_opening, cli, tmp_path):
    swapped(small_opening.pings).to_parquet(tmp_path / "vms.parquet")
    done = cli("effort", tmp_path / "vms.parquet")
    assert done.status == 2
    assert "swapped in the tracks" in done.err


def test_one_position_a_tow_and_stray_pings_still_give_the_truth(small_opening, run):
    pings, tows = small_opening.pings, small_opening.tows
    with_strays = pings.assign(lat=pings["lat"].mask(pings.index.isin(range(3000, 3020)), 4.1))
    summary = json.loads(run(with_strays, tows.drop(columns=["end_lon", "end_lat"])).out)
    assert summary["efficiency"]["lower"] < small_opening.truth["efficiency"] < summary["efficiency"]["upper"]
    assert summary["pings"]["dropped"]["stray position"] > 0
