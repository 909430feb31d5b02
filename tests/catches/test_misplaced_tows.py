"""Tows that their vessels cannot have made are dropped and listed; a rough log loses none."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from tests.tracks import openings
from vmsdepl.catches.tow_logs.misplaced_tows import OFF_OWN_TRACK, mend_tows
from vmsdepl.catches.tow_logs.tow_log import place_tows
from vmsdepl.io.readers.tows import load_tows
from vmsdepl.tracks.study_area import Bounds


@pytest.fixture(scope="module")
def rough():
    opening = openings.realistic()
    return replace(opening, pings=opening.pings[::6])  # hourly


def mended(tows, pings):
    return mend_tows(place_tows(load_tows(tows), Bounds()), pings)


def test_a_rough_log_loses_no_tow(rough):
    for pings in (rough.pings, rough.pings[::4], rough.pings.assign(vessel_id="others")):
        assert len(mended(rough.tows, pings).frame) == len(rough.tows)


def test_mistyped_tows_are_dropped_and_their_rows_listed(rough, tmp_path):
    tows, wrong = rough.tows.copy(), np.arange(3, len(rough.tows), 25)
    tows.loc[wrong, ["start_lat", "end_lat"]] += 0.2
    tows.to_csv(tmp_path / "log.csv", index=False)
    log = mended(tmp_path / "log.csv", rough.pings)
    rows = (wrong + 2).tolist()  # after the header
    assert log.ledger.table().groupby("reason")["row"].agg(list).to_dict() == {OFF_OWN_TRACK: rows}
    assert f"rows {', '.join(map(str, rows))} of " in log.warnings[-1]
    assert len(log.frame) == log.ledger.kept == len(tows) - len(wrong)


def test_one_vessels_log_in_local_time_is_moved_and_not_dropped(rough):
    tows, name = rough.tows.copy(), rough.tows["vessel_id"].iloc[0]
    tows.loc[tows["vessel_id"] == name, ["start_time", "end_time"]] -= pd.Timedelta(hours=4)
    log = mended(tows, rough.pings)
    assert log.warnings[-1].vessels == (name,)
    assert log.frame["start"].tolist() == mended(rough.tows, rough.pings).frame["start"].tolist()


def test_a_log_that_is_all_off_its_tracks_is_left_for_the_cross_checks(rough):
    tows = rough.tows.assign(start_lat=rough.tows["start_lat"] + 1, end_lat=rough.tows["end_lat"] + 1)
    assert len(mended(tows, rough.pings).frame) == len(tows)
