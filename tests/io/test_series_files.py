"""Dates without years, and passes side by side."""

import pandas as pd
import pytest
from pytest import approx

from vmsdepl import InputError, deplete, pool_removals
from vmsdepl.io.readers.series import read_series
from vmsdepl.simulation.catch_records import simulate_catch_records


@pytest.fixture
def write(tmp_path):
    def save(text):
        (tmp_path / "data.csv").write_text(text, encoding="utf-8")
        return tmp_path / "data.csv"

    return save


@pytest.mark.parametrize(
    "dates",
    [
        "Jun03 Jun04 Jun05 Jun06",
        "30-Dec 31-Dec 1-Jan 2-Jan",
        "6/29 6/30 7/1 7/2",
        "03.06. 04.06. 05.06. 06.06.",
        "Feb28 Feb29 Mar01 Mar02",
        "3rd_June 4th_June 5th_June 6th_June",
        "Nov Dec Jan Feb",
        "Jun03 Dec03 Jun04 Dec04",
        "2013-11 2013-12 2014-01 2014-02",
        "Mon Tue Wed Thu",
        "1 2 3 4",
    ],
)
def test_dates_without_years_are_fitted_in_row_order(write, dates):
    rows = (
        f"{date.replace('_', ' ')},{catch},1\n"
        for date, catch in zip(dates.split(), (80, 40, 20, 10), strict=True)
    )
    fit = deplete(write("date,catch,effort\n" + "".join(rows)))
    assert fit.n0.estimate == approx(160)
    assert fit.cautions[0].code == "dates-without-years"


def test_dates_out_of_order_are_sorted_if_they_can_only_mean_one_thing(write):
    assert deplete(write("date,catch\nJan01,20\nDec31,40\nDec30,80\n")).n0.estimate == approx(160)
    unclear = write("date,catch\n6/5,20\n6/3,80\n6/4,40\n")
    with pytest.raises(InputError, match="date_format"):
        deplete(unclear)
    assert deplete(unclear, date_format="month-first").n0.estimate == approx(160)
    with pytest.raises(InputError, match="row 3"):
        deplete(write("date,catch\n2013-06-03,80\nJun04,40\n2013-06-05,20\n"))
    with pytest.raises(InputError, match="twice"):
        deplete(write("date,catch\nJun03,80\nJun03,40\nJun05,20\n"))


def test_tickets_without_years_give_the_same_fit_in_any_order():
    records = simulate_catch_records(8000, boats=8, days=80)
    bare = records.assign(date=records["date"].dt.strftime("%b%d")).sample(frac=1, random_state=1)
    assert vars(deplete(bare, method="censored").n0) == approx(
        vars(deplete(records, method="censored").n0), rel=1e-4
    )


def test_weeks_that_pass_the_new_year_keep_their_order():
    weeks = pd.DataFrame(
        {"Year": [2002, 2002, 2003, 2003], "Week": [51, 52, 0, 1], "catch": [80, 40, 20, 10]}
    )
    for columns in ({}, {"period": "Week"}):
        fit = deplete(weeks.assign(effort=1), columns=columns)
        assert fit.n0.estimate == approx(160)
        assert [one.code for one in fit.cautions] == ["exact-fit"]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("trout1,trout2,trout3", {}),
        ("1st pass,2nd pass,3rd pass", {}),
        ("Pass I,Pass II,Pass III", {}),
        ("first,second,third", {}),
        ("P1_n,P2_n,P3_n", {}),
        ("trout1,trout2,trout3", {"catch": "trout"}),
        ("dawn,noon,dusk", {"catch": "dawn,noon,dusk"}),
        ("dawn,noon,dusk", {"pass1": "dawn", "pass2": "noon", "pass3": "dusk"}),
    ],
)
def test_passes_side_by_side_under_any_names(write, header, columns):
    assert deplete(write(f"site,{header}\na,80,40,20\n"), columns=columns).n0.estimate == approx(160)


def test_a_choice_of_passes_that_have_no_stem_is_offered_as_a_list(write):
    with pytest.raises(InputError, match="first,second"):
        deplete(write("first,second,eel1,eel2\n80,40,8,6\n"))


def test_two_species_need_a_choice_and_each_pass_may_have_its_effort(write):
    file = write("plot,trout1,trout2,trout3,eel1,eel2,eel3,secs1,secs2,secs3\na,40,60,15,8,6,3,1,2,1\n")
    with pytest.raises(InputError, match=r"trout1, trout2, trout3.* and .*eel1"):
        deplete(file)
    assert deplete(file, columns={"catch": "trout"}).n0.estimate == approx(160)
    with pytest.raises(InputError, match="no column 'pike'"):
        deplete(file, columns={"catch": "pike"})
    with pytest.raises(InputError, match="row 2, column 'trout2'"):
        deplete(write("site,trout1,trout2,trout3\na,80,x,20\n"))
    pooled = pool_removals(write("plot,crab1,crab2,crab3\na,80,40,20\nb,40,20,10\n"), method="leslie")
    assert pooled.efficiency.estimate == approx(0.5)


def test_removal_passes_that_are_dated_and_not_numbered_are_taken_in_the_order_given(write):
    rows = [f"{plot},2024-06-03,{catch}" for plot in "ab" for catch in (80, 40, 20)]
    pooled = pool_removals(write("\n".join(["plot,date,catch", *rows])), method="leslie")
    assert pooled.efficiency.estimate == approx(0.5)


@pytest.mark.parametrize("first", ["inf", ""])
def test_a_pass_with_no_place_in_the_order_is_refused(write, first):
    with pytest.raises(InputError, match="row 2, column 'pass'"):
        deplete(write(f"pass,catch\n{first},80\n2,40\n3,20\n4,10\n"))


def test_a_pass_in_full_width_digits_keeps_its_place(write):
    assert read_series(write("pass,catch\n2,40\n１,80\n3,20\n")).frame["period"].tolist() == [2, 1, 3]


def test_series_whose_names_differ_only_in_typing_are_named(write):
    rows = [f"{site},{catch}" for site in ("North", "north.", "South") for catch in (80, 40, 20)]
    found = deplete(write("\n".join(["site,catch", *rows])), by="site")
    assert [text for text in found.warnings if "'North' and 'north.'" in text]


def test_a_no_break_space_does_not_split_a_series(write):
    found = deplete(write("site,catch\nMill\xa0Creek,80\nMill Creek,40\nMill Creek,20\n"), by="site")
    assert found["Mill Creek"].n0.estimate == approx(160)


def test_a_gear_is_one_gear_however_it_was_typed():
    gears = ["dredge", "Dredge.", "ｄｒｅｄｇｅ", "dredge "]
    tickets = pd.DataFrame({"date": pd.date_range("2024-10-01", periods=4), "catch": [80, 42, 19, 10]})
    fits = [
        deplete(tickets.assign(gear=typed), method="censored", limit=100, gear="dredge")
        for typed in (gears, "dredge")
    ]
    assert fits[0].n0 == fits[1].n0 and fits[0].n0.estimate == approx(160, rel=0.05)
