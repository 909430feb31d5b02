import numpy as np
import pandas as pd
import pytest
from pytest import approx

import vmsdepl

PASSES = pd.DataFrame({"experiment": list("aaabbb"), "catch": [80, 40, 20, 16, 12, 9]})


def test_the_plot_of_a_series_holds_its_points_and_shows_in_a_notebook():
    fits = vmsdepl.deplete(PASSES, by="experiment")
    figure = vmsdepl.plot_fit(fits["a"])
    assert figure.axes[0].collections[0].get_offsets().tolist() == [[0, 80], [80, 40], [120, 20]]
    assert "<svg" in figure._repr_html_()
    with pytest.raises(vmsdepl.InputError, match="one series"):
        vmsdepl.plot_fit(fits)


def test_a_correction_is_plotted_and_mapped():
    survey = pd.DataFrame(
        {"year": [1, 1, 2, 2], "stratum": "A", "trawl_sa": [10, 900, 50, 4000], "lon": -170.0, "lat": 57.0}
    )
    strata = pd.DataFrame({"stratum": ["A"], "area_km2": [10]})
    result = vmsdepl.correct(survey, strata, curve=vmsdepl.EfficiencyCurve.published(), replicates=100)
    corrected, raw = vmsdepl.plot_fit(result).axes[0].lines
    assert np.array(raw.get_ydata()) == approx([4550, 20250])
    assert np.array(corrected.get_ydata()) == approx(result.years["total"].to_numpy())
    with pytest.raises(vmsdepl.InputError, match="from 3"):
        vmsdepl.map_efficiency(result, years=[3])


def test_the_page_is_written_from_python(tmp_path):
    vmsdepl.report_fit(vmsdepl.pool_removals(PASSES), tmp_path / "report.html")
    assert "44.8%" in (tmp_path / "report.html").read_text("utf-8")  # (140 x 0.5 + 37 x 0.25) / 177
