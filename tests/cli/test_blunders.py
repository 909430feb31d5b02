"""A simulated opening, spoiled in the usual ways, through the whole of ``vmsdepl run``."""

import json
import re

import pandas as pd
import pytest

import vmsdepl

TIDY = vmsdepl.simulate_opening(seed=1)
TRUTH, PINGS, TOWS = TIDY.truth["efficiency"], TIDY.pings, TIDY.tows


def swapped(frame):
    return frame.rename(
        columns=lambda name: name[:-3] + {"lon": "lat", "lat": "lon"}.get(name[-3:], name[-3:])
    )


def changed(frame, ending, change):
    return frame.assign(**{name: change(frame[name]) for name in frame if name.endswith(ending)})


def later(hours):
    return changed(TOWS, "time", lambda times: times + pd.Timedelta(hours=hours))


@pytest.fixture
def run(cli, tmp_path):
    def call(pings, tows):
        pings.to_parquet(tmp_path / "vms.parquet")
        tows.to_parquet(tmp_path / "tows.parquet")
        return cli(
            "run", tmp_path / "vms.parquet", tmp_path / "tows.parquet", "--gear-width", "30ft", "--json"
        )

    return call


BLUNDERS = {
    "tows swapped": (PINGS, swapped(TOWS), "swapped"),
    "both swapped, no speeds": (swapped(PINGS).drop(columns="speed"), swapped(TOWS), "swapped in both files"),
    "tows unsigned": (PINGS, changed(TOWS, "lon", abs), "--tows-hemisphere west"),
    "pings unsigned": (changed(PINGS, "lon", abs), TOWS, "--pings-hemisphere west"),
    "other ground": (PINGS, changed(TOWS, "lat", lambda lat: lat + 4), "do not overlap: "),
    "other year": (PINGS, later(24 * 365), "do not overlap in time"),
    "local time": (PINGS, later(-4), "clock is 4 hours behind.*--tows-time-zone UTC-4"),
    "days out": (PINGS, later(240), "dates are 10 days ahead"),
    "km/h": (changed(PINGS, "speed", lambda knots: knots * 1.852), TOWS, "--pings-units speed=km/h"),
}


@pytest.mark.parametrize("name", BLUNDERS)
def test_refused(run, name):
    pings, tows, problem = BLUNDERS[name]
    done = run(pings, tows)
    assert (done.status, done.out) == (2, "")
    assert re.search(problem, done.err.splitlines()[-1])


def test_swapped_tracks_need_no_tow_log_to_show(cli, tmp_path):
    swapped(PINGS).to_parquet(tmp_path / "vms.parquet")
    done = cli("effort", tmp_path / "vms.parquet")
    assert done.status == 2
    assert "swapped in the tracks" in done.err


def test_one_position_a_tow_and_stray_pings_still_give_the_truth(run):
    pings = PINGS.assign(lat=PINGS["lat"].mask(PINGS.index.isin(range(9000, 9020)), 4.1))
    summary = json.loads(run(pings, TOWS.drop(columns=["end_lon", "end_lat"])).out)
    assert summary["efficiency"]["lower"] < TRUTH < summary["efficiency"]["upper"]
    assert summary["pings"]["dropped"]["stray position"] > 0
