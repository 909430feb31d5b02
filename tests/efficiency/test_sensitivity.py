from pytest import approx

from vmsdepl import analyse


def test_another_bottom_time_gives_what_a_run_with_it_gives_screening_included(small_opening):
    screening = {"min_half_minutes": 4_000, "min_tows": 8, "min_span_minutes": 7_000, "min_span_share": 0.3}
    given = {
        "gear_width": "45m",
        "activity": "rule",
        "method": "cells",
        "min_quadrant_share": 0.05,
        **screening,
    }
    cases = analyse(small_opening.pings, small_opening.tows, **given).sensitivity.bottom_time
    rerun = analyse(small_opening.pings, small_opening.tows, bottom_minutes_per_hour=35, **given).cell_fit
    assert cases["bottom_time_factor"][0] == approx(35 / 45)
    assert cases["estimate"][0] == approx(rerun.efficiency.estimate)
    assert 0 < cases["cells"][0] == rerun.cells["passed"].sum() < cases["cells"].iloc[-1]
