"""Ground that too few vessels fished counts in a plan's totals, and no subtraction reveals it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tests.surveys import boxes, flat_run
from vmsdepl import plan_opening

WEST = np.arange(10) < 3


def planned(run, **options):
    return plan_opening(run, target_exploitation=0.2, **options)


def test_the_total_is_the_analysts_and_withheld_ground_is_never_planned():
    run = flat_run(vessels=np.where(WEST, 2, 3), remaining_per_km2=np.where(WEST, 5000, 1000))
    public, analyst = planned(run, open_beyond_data=True), planned(run, min_vessels=1)
    assert public.allowable_catch == analyst.allowable_catch
    assert [public.abundance.estimate, public.cells.abundance.sum()] == approx([220_000] * 2)
    withheld = public.cells[public.cells.withheld]
    assert withheld.area_km2.sum() == approx(31)  # one pixel of three vessels joins the thirty of two
    assert not (withheld.planned | withheld.beyond_data).any() and withheld.catch_per_minute.isna().all()
    assert not analyst.cells.withheld.any()


@pytest.mark.parametrize("lone", [{"vessels": 1, "largest_share": 1}, {"vessels": 5, "largest_share": 0.95}])
@pytest.mark.usefixtures("no_proposal")
def test_the_total_less_what_is_shown_is_not_mostly_one_vessels(lone):
    patch = np.zeros((10, 10), bool)
    patch[4, 4] = True
    run = flat_run(
        vessels=np.where(patch, lone["vessels"], 5),
        largest_share=np.where(patch, lone["largest_share"], 0.5),
        remaining_per_km2=np.where(patch, 9000, 1000),
    )
    plan = planned(run)
    rest = plan.abundance.estimate - plan.cells.abundance[~plan.cells.withheld].sum()
    # The same vessel may have half of each pixel that is withheld with the patch.
    assert 9000 * lone["largest_share"] + 0.5 * (rest - 9000) <= 0.8 * rest + 1e-6 and rest < 17_000
    assert (plan.run.density.bands["vessels"] < 3).sum() == round((rest - 9000) / 1000) + 1


@pytest.mark.usefixtures("no_proposal")
def test_no_pair_of_areas_tells_where_the_withheld_stock_lies():
    areas = boxes(all=(-5, -5, 15, 15), less=(1, -5, 15, 15), east=(2, 0, 10, 10), strip=(2, 0, 3, 10))
    first, second = (
        planned(flat_run(vessels=np.where(WEST, 2, 3), remaining_per_km2=[*secret, *[1000] * 7]), areas=areas)
        for secret in ((100, 200, 2700), (2700, 200, 100))
    )
    figures = ["abundance", "abundance_upper", "bottom_minutes"]
    assert first.areas[figures].to_numpy() == approx(second.areas[figures].to_numpy(), nan_ok=True)
    assert first.areas.abundance[0] == approx(100_000)
    assert first.areas.status[3] == "withheld" and math.isnan(first.areas.allowable_catch[3])


def test_a_fleet_that_is_thin_everywhere_has_a_total_but_a_lone_vessels_corner_has_none():
    run = replace(flat_run(vessels=1), vessels=6)
    whole = planned(run)
    assert whole.abundance.estimate == approx(100_000) and whole.cells is None
    assert planned(run, boundary=boxes(corner=(0, 0, 2, 2))).status == "not estimable"
    assert planned(replace(run, vessels=2)).disclosure.withheld
