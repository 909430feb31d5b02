"""The last step of the main job: the named checks of a run. The catalogue says which cautions fail each."""

from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.efficiency.study import Study

RUN_CHECKS = (*READING_CHECKS, "catch-balance")


def check(study: Study) -> Study:
    """The study with its checks, and the status that they decide."""
    return study.checked(
        RUN_CHECKS, study.settings.accept, headline=study.efficiency, untested=_untested(study)
    )


def _untested(study: Study) -> dict[str, str]:
    """The checks that these inputs cannot put to the test, each with the reason."""
    reasons = {}
    if not study.catch_balance.reported / study.catch_balance.predicted > 0:
        reasons["catch-balance"] = "It needs the fleet's whole catch, and a fit of the track model."
    return reasons
