"""Each setting of the simulated depletion experiments, checked by arithmetic."""

import numpy as np
import pytest
from pytest import approx

import vmsdepl
from vmsdepl.geo.projection import Projection
from vmsdepl.simulation.experiment_options import ExperimentOptions

# Every tow follows one line exactly, over even ground with 3,000 animals in its path.
ONE_LANE = {
    "layout": "lanes",
    "tows_each": 2,
    "steering_m": 0,
    "patchiness": 0,
    "catch_noise": 0,
    "density_per_km2": 2.5e6,
    "efficiency": 0.5,
}
NO_ANIMALS = {"density_per_km2": 1}


def catches(**settings):
    return vmsdepl.simulate_experiments(**ONE_LANE | settings).hauls["catch"].to_numpy()


def ends_m(**settings):
    """The start and end of each tow, as complex numbers that are real along the first tow."""
    hauls, options = vmsdepl.simulate_experiments(**NO_ANIMALS | settings).hauls, ExperimentOptions()
    projection = Projection(options.lon, options.lat)
    start, end = (
        np.dot([1, 1j], projection.forward(hauls[f"{at}_lon"], hauls[f"{at}_lat"])) for at in ("start", "end")
    )
    along = np.sum((end - start) * (-1) ** np.arange(len(hauls)))  # the vessel tows to and fro
    return start * abs(along) / along, end * abs(along) / along


def test_lanes_have_the_length_spacing_and_passes_given():
    start, end = ends_m(layout="lanes", tows_each=6, lane_passes=2, lane_spacing="25m", tow_length="900m")
    assert np.abs(end - start) == approx(900, abs=15)
    assert (start + end).imag / 2 - (start + end).imag[0] / 2 == approx([0, 0, 25, 25, 50, 50], abs=1.5)


def test_tows_over_a_patch_have_the_spread_given():
    start, end = ends_m(tows_each=400, spread="12m")
    assert np.std((start + end).imag / 2) == approx(12, rel=0.1)


def test_position_errors_have_the_memory_given():
    start, end = ends_m(tows_each=400, spread="1cm", steering_m=0, position_error="5m", error_memory=0.7)
    error = (start + end).imag
    assert np.corrcoef(error[1:], error[:-1])[0, 1] == approx(0.7, abs=0.1)


def test_efficiency_varies_among_experiments_as_given():
    truth = vmsdepl.simulate_experiments(**NO_ANIMALS, experiments=100, tows_each=2, efficiency_sd=0.1).truth
    assert np.std([site["efficiency"] for site in truth["experiments"]]) == approx(0.1, rel=0.2)


@pytest.mark.parametrize(
    ("settings", "second_over_first"),
    [
        ({}, 0.5),
        ({"pushed_aside": 0.6}, 0.5 * 0.4),
        # Large animals are caught with a chance of 1, and small ones never.
        ({"size_selection": 1}, 0),
        # A dredge that strays by many times its width seldom crosses its own path.
        ({"wander_m": 30, "density_per_km2": 2e6}, 1),
    ],
)
def test_what_the_first_pass_leaves_for_the_second(settings, second_over_first):
    first, second = catches(**settings)
    assert second / first == approx(second_over_first, abs=0.08)


def test_lanes_catch_alike_only_if_patches_are_much_wider_than_they_are_apart():
    """A tow of 100 m averages about four patches of 20 m, which halves their log SD of 1."""
    lanes = {"tows_each": 40, "lane_passes": 1, "patchiness": 1, "tow_length": "100m", "density_per_km2": 5e6}
    narrow, wide = (np.log(catches(patch_size=size, **lanes)).std() for size in ("20m", "20km"))
    assert narrow == approx(0.5, rel=0.3)
    assert wide < 0.15
