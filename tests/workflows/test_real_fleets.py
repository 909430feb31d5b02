"""The main job on small simulated fleets that break its assumptions."""

import numpy as np
import pandas as pd
from pytest import approx

import vmsdepl
from vmsdepl.core.estimate import Estimate
from vmsdepl.efficiency.headline import _covering
from vmsdepl.efficiency.track_model.fit import TrackFit

FLEET = {"efficiency": 0.4, "gear_width": "30m", "trips": 150, "days": 50}


def stock(study, west=True):
    lon, _ = study.effort.projection.inverse(*study.density.pixels.centres())
    return np.nansum(study.density["remaining_per_km2"][(lon < -66) == west]) * study.density.pixels.area_km2


def test_waiting_is_learnt_from_the_log_when_there_are_no_speeds():
    fleet = vmsdepl.simulate_opening(waiting=4, speeds=False, **FLEET)
    study, truth = vmsdepl.analyse(fleet.pings, fleet.tows, gear_width="30m"), fleet.truth["bottom_minutes"]
    assert 45 * len(fleet.pings) > 1.4 * truth  # what the fixed rule would be near
    assert study.effort.bottom_minutes == approx(truth, rel=0.08)
    assert study.efficiency.covers(0.4)
    assert study.effort.vessel_table["bottom_hours"].sum() * 60 == approx(
        study.effort.bottom_minutes, rel=1e-3
    )


def test_a_distant_bed_eight_times_as_rich_leaves_this_beds_stock_alone():
    here = vmsdepl.simulate_opening(seed=1, **FLEET)
    there = vmsdepl.simulate_opening(seed=1, lon=-65, density_per_km2=200_000, **FLEET)
    pings, tows = (
        pd.concat(
            [getattr(here, name), getattr(there, name).assign(vessel_id=lambda rows: rows["vessel_id"] + "b")]
        )
        for name in ("pings", "tows")
    )
    alone, both = (
        vmsdepl.analyse(*inputs, gear_width="30m") for inputs in ((here.pings, here.tows), (pings, tows))
    )
    assert stock(both) == approx(stock(alone), rel=0.08)
    assert stock(both, west=False) == approx(8 * stock(both), rel=0.08)
    assert both.track_fit.scales["vessel_sd"] < 0.05


def test_an_interval_is_widened_to_an_estimate_that_disagrees():
    one = TrackFit(efficiency=Estimate(0.4, 0.01, 0.38, 0.42))
    assert tuple(vars(_covering(one, 0.5).efficiency).values()) == approx((0.4, 0.03, 0.38, 0.5))


def test_simulated_clams_under_the_real_cadiz_tracks(shared):
    tracks = shared / "data/tracks/cadiz_clam_fleet.csv.gz"
    clams = vmsdepl.simulate_opening(tracks=tracks, gear_width="3m", density_per_km2=2e6)
    study = vmsdepl.analyse(clams.pings, clams.tows, gear_width="3m")
    assert study.efficiency.covers(0.45)
    assert study.effort.bottom_minutes == approx(clams.truth["bottom_minutes"], rel=0.04)
