"""What the tests of the expansion share."""

from pathlib import Path

from tests.surveys import STRATA
from vmsdepl import expand

CASES = Path(__file__).parent / "data/cases"


def on_ten_km2(survey, **settings):
    """The survey expanded to one stratum of 10 km², at an efficiency of 1 unless another is given."""
    return expand(survey, STRATA[:1], replicates=100, **{"efficiency": 1, **settings})


def codes(result):
    """The codes of a result's cautions."""
    return {caution.code for caution in result.cautions}


def failed(result):
    """The finding of each check that a result failed, by name."""
    return {check.name: check.finding for check in result.checks if check.result == "failed"}
