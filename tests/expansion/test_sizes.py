"""Abundance and weight by size. Expected values are by hand."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.special import ndtri

from tests.expansion.helpers import codes
from tests.surveys import STRATA
from vmsdepl import InputError, expand

# On 10 km², 400 animals of 80 mm, 200 of 100 mm and 100 of 120 mm.
ROWS = pd.DataFrame(
    {"tow_id": [1, 1, 1, 2, 2], "stratum": "A", "size_cm": [8, 10, 12, 8, 10], "catch": [50, 10, 20, 30, 30]}
).assign(swept_area_km2=1)
CUBIC = {"meat_intercept": math.log(20e-6), "meat_slope": 3}  # 20 g at 100 mm
TOWS = pd.DataFrame({"tow_id": [1, 2, 3, 4], "stratum": [*"AABB"], "catch": 100, "swept_area_km2": 1})


def expanded(survey=ROWS, **settings):
    return expand(survey, STRATA, efficiency=1, replicates=100, **settings)


def test_a_minimum_size_divides_the_stock():
    result = expanded(min_size="10cm", **CUBIC)
    assert (result.total.estimate, result.small.estimate, result.all_sizes.estimate) == approx(
        (300, 400, 700)
    )
    assert (result.meat_kg.estimate, result.weight_basis) == (approx(200 * 0.02 + 100 * 0.03456), "meat")
    assert [one["total"]["estimate"] for one in result.to_dict()["size_frequency"]] == approx([400, 200, 100])
    assert "from 100 mm, with a meat weight" in result.answer()
    assert all(text in result.page() for text in ("Grey sizes", "Biomass, meat weight"))


def test_selectivity_divides_for_the_survey_and_multiplies_for_the_fleet():
    """A range of 40 mm about 100 mm keeps a quarter at 80 mm and three quarters at 120 mm."""
    assert expanded(survey_l50="100mm", survey_selection_range="40mm").total.estimate == approx(
        1600 + 400 + 400 / 3
    )
    assert expanded(fleet_l50="100mm", fleet_selection_range="40mm").total.estimate == approx(100 + 100 + 75)


def test_a_class_is_spread_over_its_width():
    assert expanded(min_size="85mm", size_class_width="20mm").total.estimate == approx(300 + 400 * 0.75)


def test_whole_weights_at_size_and_a_yield_with_its_error():
    weighed = ROWS.assign(catch_kg=[5, 2, 8, 3, 6])
    exact, rough = (expanded(weighed, min_size="100mm", meat_yield="10%", meat_cv=cv) for cv in (0, 0.2))
    assert (exact.whole_kg.estimate, exact.meat_kg.estimate) == approx((80, 8))
    assert rough.meat_kg.se == approx(math.hypot(exact.meat_kg.se, 1.6))
    assert rough.total == exact.total and expanded(weighed).weight_basis == "whole"


def test_a_subsample_stands_for_its_own_class_and_an_unmeasured_tow_borrows():
    catches = pd.DataFrame({"tow_id": [1, 1, 2], "size_class": [*"SLL"], "catch": [90, 10, 30]})
    animals = pd.DataFrame({"tow_id": 1, "size_class": [*"SSLL"], "size_mm": [50, 50, 95, 110]})
    result = expanded(TOWS[:2], catches=catches, measurements=animals, min_size="100mm")
    assert result.total.estimate == approx(10 * (5 + 15) / 2)
    assert any("23% of the catch" in text for text in result.warnings)


def test_borrowed_sizes_add_no_precision():
    """Equal catches, of which 20% and 60% are large where measured: the SE is near that of those two tows."""
    tows = pd.DataFrame({"tow_id": range(40), "stratum": "A", "density_per_km2": 100})
    animals = pd.DataFrame({"tow_id": [0, 0, 1, 1], "size_mm": [50, 110] * 2, "count": [8, 2, 4, 6]})
    total = expanded(tows, measurements=animals, min_size="100mm").total
    assert (total.estimate, total.se) == approx((400, 10 * math.sqrt(2 * 400**2 / 39 / 40)))


def test_each_stratum_has_its_own_curve_whose_error_is_that_between_tows():
    sizes = np.tile([80, 90, 100, 110, 120], 4)
    mean_g = 20 * np.mean((sizes / 100) ** 3)
    condition = np.repeat([1, 1, 0.4, 0.6], 5)
    animals = pd.DataFrame({"tow_id": np.repeat([1, 2, 3, 4], 5), "size_mm": sizes})
    result = expanded(TOWS, measurements=animals.assign(meat_weight_g=20 * condition * (sizes / 100) ** 3))
    assert result.strata.meat_kg.tolist() == approx([mean_g, 3 * 0.5 * mean_g])
    assert result.weight_curves.slope.tolist() == approx([3, 3])
    assert (result.strata.meat_kg_se / result.strata.meat_kg).tolist() == approx(
        [0, math.log(1.5) / 2], abs=1e-6
    )


def test_very_skewed_catches_stretch_the_upper_limit_and_say_so():
    scores = ndtri((np.arange(60) + 0.625) / 60.25)
    mild, wild = (
        expanded(pd.DataFrame({"stratum": "A", "density_per_km2": np.exp(sd * scores)})) for sd in (1, 2)
    )
    reach = 1.96 * math.sqrt(math.log(1 + (math.exp(4 * 60 / 59) - 1) / 60))
    assert wild.total.upper == approx(wild.total.estimate * math.exp(reach), rel=1e-3)
    assert "skewed-catches" in codes(wild) - codes(mild)


@pytest.mark.parametrize(
    ("survey", "settings", "message"),
    [
        (TOWS, {"min_size": "100mm"}, "no sizes"),
        (TOWS, {"meat_yield": 0.1}, "needs whole weights"),
        (ROWS.rename(columns={"size_cm": "size"}), {"min_size": "100mm"}, "their unit"),
        (ROWS, {"min_size": 100}, "unit"),
        (ROWS, {"fleet_l50": "90mm"}, "fleet_selection_range"),
        (ROWS, {"meat_intercept": 2e-5, "meat_slope": 3}, "natural logarithm"),
        (ROWS, {"meat_weight": "20g", **CUBIC}, "Keep one"),
    ],
)
def test_what_cannot_be_honoured_is_refused(survey, settings, message):
    with pytest.raises(InputError, match=message):
        expanded(survey, **settings)


@pytest.mark.parametrize(
    ("sizes", "to_middle"), [(np.arange(84, 116.0), 0), (np.arange(85, 115.0) // 5 * 5, 2.5)]
)
def test_a_catch_in_classes_is_weighed_by_animals_measured_exactly_or_in_classes(sizes, to_middle):
    catches = TOWS[["tow_id"]].merge(pd.DataFrame({"size_mm": [90, 95, 100, 105], "catch": 5}), how="cross")
    animals = pd.DataFrame({"tow_id": np.arange(len(sizes)) % 2 + 1, "size_mm": sizes})
    animals["meat_weight_g"] = 20e-6 * (sizes + to_middle) ** 3
    result = expanded(TOWS, catches=catches, measurements=animals, size_class_width="5mm")
    mean_kg = 20e-9 * (110**4 - 90**4) / 4 / 20
    assert result.meat_kg.estimate / result.total.estimate == approx(mean_kg, rel=1e-4)
