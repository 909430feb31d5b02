import numpy as np
import pandas as pd
import pytest

from vmsdepl.report.blocks import bullets, section, table
from vmsdepl.report.colours import BLANK, Scale
from vmsdepl.report.figures import interval_rows, new_axes, plot
from vmsdepl.report.page import render_page


def test_a_long_table_says_how_many_rows_it_leaves_off():
    html = table(pd.DataFrame({"n": range(1205)}), max_rows=5)
    assert html.count("<td") == 5
    assert "1,200 more" in html


def test_a_table_formats_by_column_and_marks_what_is_missing():
    frame = pd.DataFrame({"e": [0.4051, np.nan], "hidden": [777, 777]})
    html = table(frame, {"e": "Efficiency"}, formats={"e": ".1%"})
    assert ">40.5%<" in html and ">–<" in html and "777" not in html


def test_empty_sections_and_unused_map_code_are_left_out():
    html = render_page("T", "A.", section("Nothing", None, "", bullets([])))
    assert "Nothing" not in html and "leaflet" not in html.lower()


def test_a_log_axis_has_plain_numbers():
    axes = new_axes("x", "y")
    axes.plot([1, 2], [1, 10_000])
    axes.set_yscale("log")
    svg = plot(axes, "")
    assert ">1,000<" in svg and "mathdefault" not in svg


def test_no_label_of_a_plot_is_cut_off(open_page):
    wide_names = interval_rows("Total", "Stratum", ["W" * 30, "B"], [2e4, 9e4], [1e4, 8e4], [3e4, 1e5])
    wide_names.set_xlim(0, 1e5)  # the last label is at the very end of its axis
    two_lines, tiny = new_axes("Period", ""), new_axes("x", "y")
    two_lines.set_xticks([0.2, 0.8], ["1 May\n2024", "8 May\n2024"])
    tiny.plot([1, 2], [1e-7, 3e-7])  # written with a common factor above the axis
    view = open_page(render_page("T", "A.", *(plot(axes, "") for axes in (wide_names, two_lines, tiny))))
    cut_off = """[...document.querySelectorAll(".plot text")].filter((text) => {
        const inner = text.getBoundingClientRect(), outer = text.closest("svg").getBoundingClientRect();
        const beyond = [outer.left - inner.left, inner.right - outer.right, outer.top - inner.top];
        return Math.max(...beyond, inner.bottom - outer.bottom) > 2;
    }).map((text) => text.textContent)"""
    assert "100,000" in view.text and view.page.evaluate(cut_off) == []


def test_a_crowd_of_points_stays_small():
    axes = new_axes("x", "y")
    axes.scatter(*np.random.default_rng(0).normal(size=(2, 20_000)), s=3)
    assert len(plot(axes, "")) < 200_000


def test_a_value_on_a_break_is_in_the_class_above():
    scale = Scale.between([1, 2], "")
    assert scale.names == ("under 1", "1 to 2", "2 or more")
    assert scale.classify([0.5, 1, 2, np.nan]).tolist() == [0, 1, 2, BLANK]


@pytest.mark.parametrize("values", [[0, 0], [5.0], [np.nan], [-3, -1], [0, 0, 0, 9], [1e-9, 1, 1, 1e18]])
def test_any_values_get_a_usable_scale(values):
    scale = Scale.of(values, "")
    assert 2 <= len(scale.names) == len(set(scale.colours)) <= 9


def test_skewed_values_are_spread_over_the_classes():
    values = np.random.default_rng(0).lognormal(0, 2, 2000)
    assert np.bincount(Scale.of(values, "").classify(values)).max() < 800
