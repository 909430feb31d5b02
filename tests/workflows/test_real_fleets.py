"""The main job on small simulated fleets that break its assumptions."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer
from pytest import approx

import vmsdepl
from vmsdepl.catches.tow_logs import paths

FLEET = {"efficiency": 0.4, "gear_width": "30m", "trips": 150, "days": 50}


def stock(study, west=True):
    """What is left on one side of 66°W."""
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


def test_a_distant_bed_eight_times_as_rich_leaves_this_beds_stock_alone(small_opening, small_study):
    here, alone = small_opening, small_study
    settings = here.truth["settings"]
    there = vmsdepl.simulate_opening(
        **settings | {"lon": -65, "density_per_km2": 8 * settings["density_per_km2"]}
    )
    pings, tows = (
        pd.concat(
            [getattr(here, name), getattr(there, name).assign(vessel_id=lambda rows: rows["vessel_id"] + "b")]
        )
        for name in ("pings", "tows")
    )
    both = vmsdepl.analyse(pings, tows, gear_width="45m")
    assert stock(both) == approx(stock(alone), rel=0.08)
    assert stock(both, west=False) == approx(8 * stock(both), rel=0.08)
    assert both.track_fit.scales["vessel_sd"] < 0.05


@pytest.fixture(scope="module")
def two_seasons():
    """Meats lose a quarter in each, and the gear kills a fifth of what it misses."""
    small = FLEET | {"trips": 90, "days": 40}
    fleet = vmsdepl.simulate_opening(seasons=2, meat_change=-0.25, incidental_mortality=0.2, **small)
    settings = {"meat_weights": fleet.meat_weights, "incidental_mortality": "20%", "catch_unit": "Baskets"}
    return fleet, vmsdepl.analyse(fleet.pings, fleet.tows, gear_width="30m", **settings)


def test_seasons_are_found_and_share_one_efficiency(two_seasons):
    _, study = two_seasons
    assert [str(season.start) for season in study.seasons] == ["1999-06-15", "2000-06-15"]
    assert study.status == "ok" and study.track_fit.seasons_equal_p > 0.01
    assert study.efficiency.covers(0.4) and study.share_killed.covers(0.4 + 0.2 * 0.6)
    assert all(study.efficiency.se < season.efficiency.se for season in study.seasons)
    assert "caught or killed" in study.answer()


def test_the_map_is_of_the_last_season_in_that_days_weight(two_seasons):
    fleet, study = two_seasons
    density = study.density
    place = Transformer.from_crs(density.crs, fleet.density.crs, always_xy=True).transform(
        *density.pixels.centres()
    )
    pixel = fleet.density.pixels.index(*place)
    mapped = (density["vessels"] >= 3) & (pixel >= 0)
    meat = 1 - 0.25 * (study.track_fit.stock_date - date(2000, 6, 15)).days / 40
    for band in ("initial_per_km2", "remaining_per_km2"):
        assert density[band][mapped].sum() == approx(
            meat * fleet.density[band].ravel()[pixel[mapped]].sum(), rel=0.1
        )
    assert density.units["initial_per_km2"] == "baskets per km2"


def test_mixed_gear_widths_fail_a_check_that_names_the_remedy():
    fleet = vmsdepl.simulate_opening(narrow_gear=0.4, **FLEET | {"trips": 50, "days": 30})
    study = vmsdepl.analyse(fleet.pings, logbook=fleet.logbook, gear_width="30m")
    failed = {check.name: check.finding for check in study.checks if check.result == "failed"}
    assert "--vessels" in failed["vessels-alike"]


def test_hauls_that_double_back_are_placed_where_they_swept(monkeypatch):
    """On the lines between their ends, they gave an efficiency a fifth too low."""
    # As if the log were too long to weigh every tow's paths.
    monkeypatch.setattr(paths, "_MAX_POINTS", 100_000)
    fleet = vmsdepl.simulate_opening(double_back=0.6, **FLEET | {"trips": 70, "days": 30})
    study = vmsdepl.analyse(hauls=fleet.hauls, gear_width="30m")
    assert study.efficiency.estimate == approx(0.4, rel=0.1)
    assert study.to_dict()["methods"]["track"]["status"] == "ok"


def test_simulated_clams_under_the_real_cadiz_tracks(shared):
    tracks = shared / "data/tracks/cadiz_clam_fleet.csv.gz"
    with pytest.warns(vmsdepl.VmsdeplWarning) as caught:
        clams = vmsdepl.simulate_opening(tracks=tracks, gear_width="3m", density_per_km2=2e6)
    said = " ".join(str(warning.message) for warning in caught)
    assert all(text in said for text in ("already filtered", "dropped as repeat", "peak of the speeds"))
    study = vmsdepl.analyse(clams.pings, clams.tows, gear_width="3m")
    assert study.efficiency.covers(0.45)
    assert study.effort.bottom_minutes == approx(clams.truth["bottom_minutes"], rel=0.04)
