import pandas as pd
import pytest
from pytest import approx

import vmsdepl


def test_seasons_are_drawn_in_order_and_one_without_an_estimate_keeps_its_harvest():
    catches = {2011: [80, 40, 20], 2009: [64, 48, 36], 2010: [5, 9, 30]}
    data = pd.DataFrame(
        [(year, one) for year, row in catches.items() for one in row], columns=["year", "catch"]
    )
    fits = vmsdepl.deplete(data, by="year")
    harvest, stock, share = vmsdepl.plot_seasons(fits).axes
    assert [bar.get_height() for bar in harvest.patches] == [148, 44, 140]
    assert stock.lines[0].get_xydata().ravel().tolist() == approx([0, 256, 2, 160])
    assert list(share.lines[0].get_ydata()) == approx([148 / 256, 140 / 160])
    assert "year 2010: The catch rate does not fall" in fits.page()
    with pytest.raises(vmsdepl.InputError, match="by"):
        vmsdepl.plot_seasons(fits[2009])


def test_the_study_is_drawn_for_both_estimators():
    study = vmsdepl.censoring_study([0.5, 0.9], seasons=10)
    assert (study["n0_min_pct"] < study["n0_q1_pct"]).all()
    assert (study["n0_q3_pct"] < study["n0_max_pct"]).all()
    errors, _, rmse, _ = vmsdepl.plot_censoring_study(study).axes
    assert len(errors.patches) == 4
    assert list(rmse.lines[1].get_ydata()) == study.query("estimator == 'ols'")["n0_rmse_pct"].tolist()


def test_an_unidentified_season_shows_its_limits_and_no_figure():
    season = vmsdepl.simulate_open_season(effort_cv=0)
    page = vmsdepl.deplete(season, method="generalised", max_pulses=0).page()
    assert "Abundance is not identified" in page and "Abundance, N0" not in page


def test_the_panels_of_seasons_fill_their_figure():
    seasons = pd.DataFrame({"season": [1] * 4 + [2] * 4, "catch": [800, 410, 195, 100, 600, 290, 155, 75]})
    figure = vmsdepl.plot_seasons(vmsdepl.deplete(seasons, by="season"))
    figure.draw_without_rendering()
    assert min(axes.get_position().height for axes in figure.axes) > 0.25
