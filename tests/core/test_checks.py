"""Cautions decide checks, and checks decide the status."""

from dataclasses import dataclass, field

import pytest

import vmsdepl
from vmsdepl.core.cautions import Basis, Caution, about
from vmsdepl.core.checks import Accept, with_outcomes
from vmsdepl.core.estimate import Estimate
from vmsdepl.core.options import Options
from vmsdepl.core.result import Result


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Total(Result):
    total: Estimate = field(default_factory=lambda: Estimate(100, 10, 80, 120))


def imbalance(effect=None):
    finding = "Gloria reported 600, and the tracks account for 100."
    return Caution("catch-balance-fails", Basis.ONE_VESSEL, finding, "See --unreported.", effect=effect)


def outcomes(result):
    return {check.name: check.result for check in result.checks}


def test_a_failed_check_keeps_the_figure_and_opens_the_answer():
    result = Total(warnings=(imbalance(),)).checked(["rows-added", "catch-balance"])
    assert result.status == "failed checks"
    assert outcomes(result) == {"rows-added": "passed", "catch-balance": "failed"}
    assert result.answer().startswith("Do not rely on this figure, because it failed the check catch-balance")
    assert "See unreported." in result.answer() and "total is 100" in result.answer()


@pytest.mark.parametrize(
    ("effect", "interval", "result"),
    [
        (0.08, (80, 120), "passed"),
        (0.12, (80, 120), "failed"),
        (0.08, (94, 106), "failed"),
        (0.03, (99, 101), "passed"),
    ],
)
def test_a_fault_fails_beyond_a_tenth_or_beyond_the_interval(effect, interval, result):
    found = Total(warnings=(imbalance(effect),)).checked(
        ["catch-balance"], headline=Estimate(100, 1, *interval)
    )
    assert outcomes(found) == {"catch-balance": result}


def test_a_later_result_inherits_a_failure_and_an_acceptance():
    for accept, status, outcome in [((), "failed checks", "failed"), (("catch-balance",), "ok", "accepted")]:
        run = Total(warnings=(imbalance(),)).checked(["catch-balance"], accept)
        later = Total(warnings=tuple(about("Run", one) for one in run.warnings)).checked(["rows-added"])
        assert (later.status, outcomes(later)) == (status, {"rows-added": "passed", "catch-balance": outcome})


def test_accepting_one_check_leaves_another_failed():
    cautions = [Caution(code, Basis.PUBLIC, "A fault.") for code in ("vessels-differ", "catch-balance-fails")]
    found = with_outcomes(cautions, ["vessels-alike"], 0.1)
    assert [caution.outcome for caution in found] == ["accepted", "failed"]


def test_checks_do_not_hide_a_worse_status():
    assert Total(status="no depletion", warnings=(imbalance(),)).checked([]).status == "no depletion"


def test_checks_are_stored_and_published_without_a_vessels_name(tmp_path):
    result = Total(warnings=(imbalance(),)).checked(
        ["catch-balance", "rows-added"], untested={"rows-added": "None."}
    )
    result.save(tmp_path / "out")
    stored = vmsdepl.load(tmp_path / "out")
    assert outcomes(stored) == {"catch-balance": "failed", "rows-added": "not testable"}
    assert stored.answer().startswith("Do not rely")
    assert "Do not rely on this figure" in stored.page() and "--unreported" in stored.page()
    assert "Gloria" not in stored.page()


def test_a_misspelt_check_is_refused_and_a_needless_one_is_warned_of():
    class Settings(Options):
        accept: Accept = ()

    assert Settings(accept="rows-added, catch-balance").accept == ("rows-added", "catch-balance")
    with pytest.raises(vmsdepl.InputError, match="Did you mean catch-balance"):
        Settings(accept=["catch_balance"])
    assert [one.code for one in Total().checked(["rows-added"], ["rows-added"]).cautions] == ["accept-unused"]


def test_a_page_ranks_cautions_and_folds_the_slight_ones():
    codes = ["zero-catches", "few-trips", "only-observed-vessels"]
    page = Total(warnings=tuple(Caution(code, Basis.PUBLIC, code) for code in codes)).page()
    words = ["Only the observed vessels", "Few trips were observed", "Slight cautions", "caught nothing"]
    places = [page.index(text) for text in words]
    assert places == sorted(places)
