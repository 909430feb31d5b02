"""The guards and the settings that every table shares. The headers are ones that no reader knows."""

import numpy as np
import pandas as pd
import pytest

from vmsdepl.core.errors import InputError
from vmsdepl.io.guards.added_rows import check_added_rows
from vmsdepl.io.guards.ledger import with_ledger
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.parsing.table import Field, read_table
from vmsdepl.io.readers.logbook import load_logbook

FIELDS = [Field("tow", "text"), Field("catch", minimum=0, on_missing="keep")]


def read(frame, **options):
    return read_table(frame, FIELDS, ReadOptions(**options), prefix="tows")


def with_idle_columns(frame, rng):
    rows = len(frame)
    return frame.assign(
        nr=np.arange(rows) + 1,
        havn=rng.choice(["Vigo", "Brest", "Oban"], rows),
        vind=rng.integers(0, 8, rows),
        dyp=rng.uniform(30, 90, rows).round(1),
        verdi=(frame["catch"] * rng.uniform(2, 3, rows)).round(2),
        merknad=np.where(rng.random(rows) < 0.1, "swell", ""),
    )


def tows(count, rng):
    return pd.DataFrame({"tow": np.arange(count), "catch": np.ceil(rng.lognormal(5, 0.6, count))})


def test_unread_columns_are_found_again_after_rows_are_dropped():
    records = read(pd.DataFrame({"tow": [1, 2, 3], "catch": [5, 6, 7], "état": ["a", "b", None]}))
    left = records.drop([True, False, False], "a reason")
    assert records.unread_headers == ("état",)
    assert left.unread_in(left.frame[::-1])["état"].fillna("blank").tolist() == ["blank", "b"]


def test_where_keeps_rows_and_no_cell_of_the_others_matters():
    frame = pd.DataFrame({"tow": [1, 2, 3], "catch": ["5", "torn", "7"], "Haul type": ["010", "11", None]})
    records = read(frame, where={"haul_type": [10, ""]})
    assert records.frame["catch"].tolist() == [5, 7]
    assert records.unread_headers == ()
    with pytest.raises(InputError, match="no row has '12'"):
        read(frame, where={"haul_type": "10,12"})
    with pytest.raises(InputError, match="no column 'kind'"):
        read(frame, where={"kind": "10"})


@pytest.mark.parametrize("catches", [[-9, 4, 99], ["-9,0", "4,0", "99,0"]])
def test_missing_codes_apply_to_every_column_or_to_one(catches):
    frame = pd.DataFrame({"tow": [1, 99, 3], "catch": catches})
    with pytest.raises(InputError, match="Set missing to -9"):
        read(frame)
    found = read(frame, missing=[-9, "catch=99"]).frame
    assert found["tow"].tolist() == ["1", "99", "3"]
    assert found["catch"].isna().tolist() == [True, False, True]


def test_a_deferred_bad_cell_costs_its_value_and_only_in_a_row_that_is_kept():
    frame = pd.DataFrame({"tow": [1, 2, 3, 4], "catch": [5, -3, 7, 8]})
    records = read_table(frame, FIELDS, defers_bad_cells=True)
    assert records.frame["catch"].isna().tolist() == [False, True, False, False]
    assert not settle_bad_cells(records.drop(records.frame["tow"] == "2", "void"), ["catch"]).notes
    assert "row 2" in settle_bad_cells(records).notes[0]
    with pytest.raises(InputError, match="below 0"):
        settle_bad_cells(records, ["catch"])


def test_the_ledger_counts_lost_catch_and_not_what_was_left_out():
    records = read(pd.DataFrame({"tow": list("abcde"), "catch": [60, 20, 10, 500, None]}))
    records = records.leave_out(records.frame["tow"] == "d", "another gear")
    records = records.drop(records.frame["tow"].isin(["c", "e"]), "no position")
    accounted = with_ledger(records, {"catch": "catch"})
    # The blank catch is taken as the mean of 60, 20 and 10.
    expected = {"read": 620, "kept": 80, "left_out": {"another gear": 500}, "lost": {"no position": 40}}
    assert accounted.amounts == {"catch": expected}
    assert (accounted.notes[0].check, accounted.notes[0].effect) == ("records-kept", pytest.approx(1 / 3))


def test_dead_shells_in_a_small_table_are_named():
    frame = pd.DataFrame(
        {"tow": [1, 1, 2, 2], "catch": [100, 50, 200, 100], "tila": ["elävä", "kuollut"] * 2}
    )
    (caution,) = check_added_rows(read(frame.assign(nr=[1, 2, 3, 4])), ["tow"])
    assert (caution.check, caution.effect) == ("rows-added", 0.5)
    assert "--tows-where tila=elävä" in caution.remedy
    assert not check_added_rows(read(frame, where={"tila": "elävä,kuollut"}), ["tow"])


@pytest.mark.parametrize("marks", [("A", "B"), (1, 2), ("", "x")])
@pytest.mark.parametrize("size", [0.9, 0.4])
def test_second_rows_of_another_kind_are_named_among_idle_columns(marks, size):
    rng = np.random.default_rng(1)
    first = tows(200, rng).assign(zz=marks[0])
    second = first[:80].assign(zz=marks[1], catch=first["catch"][:80] * size)
    (caution,) = check_added_rows(read(with_idle_columns(pd.concat([first, second]), rng)), ["tow"])
    assert "column 'zz'" in caution.finding
    assert caution.effect == pytest.approx(second["catch"].sum() / first["catch"].sum())


@pytest.mark.parametrize("seed", range(4))
def test_hauls_of_a_day_are_added_in_peace(seed):
    rng = np.random.default_rng(seed)
    hauls = tows(300, rng).assign(tow=np.sort(rng.integers(0, 100, 300)))
    hauls = hauls.assign(hal=hauls.groupby("tow").cumcount() + 1)
    assert not check_added_rows(read(with_idle_columns(hauls, rng)), ["tow"])


@pytest.mark.parametrize("marks", [("V", "I"), (1.0, 8.3), ("", "net torn")])
def test_a_column_that_marks_low_catches_is_named(marks):
    rng = np.random.default_rng(2)
    frame, bad = tows(200, rng), np.arange(200) % 5 == 0
    frame = frame.assign(zz=np.where(bad, marks[1], marks[0]), catch=frame["catch"] / np.where(bad, 8, 1))
    records = read(with_idle_columns(frame, rng))
    (caution,) = check_unread_columns(
        records, records.frame, rate=frame["catch"], fields=["valid", "raising_factor"]
    )
    assert ("raising_factor=zz" if marks[0] == 1 else "FIELD=zz") in caution.remedy
    assert "column 'zz'" in caution.finding
    assert caution.effect == pytest.approx(0.2 * 7 / 8, rel=0.1)


def test_a_raising_factor_that_differs_in_every_row_is_named():
    rng = np.random.default_rng(3)
    frame, factor = tows(80, rng), rng.lognormal(0, 1, 80).clip(0.2) * 5
    records = read(frame.assign(catch=frame["catch"] / factor, zz=factor))
    (caution,) = check_unread_columns(records, records.frame, rate=records.frame["catch"])
    assert "inverse proportion" in caution.finding


def test_columns_that_follow_time_place_vessel_or_the_catch_are_not_named():
    rng = np.random.default_rng(4)
    day, boat, depth = rng.uniform(0, 120, 400), rng.integers(0, 12, 400), rng.uniform(30, 90, 400)
    catch = rng.poisson(np.exp(4 - day / 40 + boat % 2 - (depth - 60) / 15 + rng.normal(0, 0.5, 400)))
    frame = with_idle_columns(pd.DataFrame({"tow": np.arange(400), "catch": catch}), rng).assign(
        dyp=depth,
        kk=day // 30,
        klasse=boat % 2,
        stor=np.select([catch == 0, catch < 30], ["none", "small"], "large"),
        korger=catch // 100,
    )
    records = read(frame)
    assert not check_unread_columns(records, records.frame, rate=catch, groups=[boat], covariates=[day])


def test_discards_late_in_a_season_are_not_taken_for_parts_of_the_falling_catch():
    day, vessel = np.divmod(np.arange(600), 10)
    kept = 1000 * np.exp(-day / 40) * np.random.default_rng(0).lognormal(0, 0.2, 600)
    dates = pd.Timestamp("2024-06-01") + pd.to_timedelta(day, unit="D")
    days = pd.DataFrame({"vessel_id": vessel, "date": dates.date, "catch": kept.round(), "zuma": "ba"})
    late = days[day >= 24]
    both = pd.concat([days, late.assign(catch=(0.4 * late["catch"]).round(), zuma="ko")], ignore_index=True)
    (note,) = [note for note in load_logbook(both).notes if note.check == "rows-added"]
    assert "'zuma'" in note
