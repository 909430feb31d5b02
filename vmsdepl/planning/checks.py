"""A plan's checks, and how a plan or a monitor takes over the checks of the result that it builds on."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from vmsdepl.core.catalogue import known_checks
from vmsdepl.core.cautions import Caution
from vmsdepl.core.checks import NOT_TESTABLE, Check
from vmsdepl.planning.result import Plan
from vmsdepl.planning.stock import FROM_RUN

CHECKS = ("catch-unit", "season-end")  # the plan's own; those of its run or survey follow them
_ON_EARLIER_SETTINGS = ("result-withheld", "accept-unused")


def checked_plan(plan: Plan, earlier: Sequence[Check]) -> Plan:
    """The plan with its own checks, and then the ``earlier`` ones of its run or survey.

    An earlier check fails again here because the plan carries the caution that failed it.
    """
    untested = reasons_not_tested(earlier)
    if plan.settings.by_size and "sizes-known" in untested:
        untested["sizes-known"] = "The survey was expanded for all sizes. Its sizes were not checked."
    if plan.unit_assumed:
        untested["catch-unit"] = f"The run's catches have no stated unit, and are taken to be {plan.unit}."
    if plan.source != FROM_RUN:
        untested["season-end"] = "The stock comes from a survey, and is taken not to have been fished since."
    elif plan.season_finished is None:
        untested["season-end"] = (
            "The run does not say whether its season was over, and it is taken to have been."
        )
    warnings = (*still_relevant(plan.warnings), *plan.disclosure.warnings)
    return replace(plan, warnings=warnings).checked(
        [*CHECKS, *inherited_names(earlier)],
        plan.settings.accept,
        headline=plan.allowable_catch,
        untested=untested,
    )


def inherited_names(earlier: Iterable[Check]) -> list[str]:
    """The names of an earlier result's checks, without any that this release does not know."""
    return [check.name for check in earlier if check.name in known_checks()]


def reasons_not_tested(earlier: Iterable[Check]) -> dict[str, str]:
    """For each check that an earlier result could not test, its reason."""
    return {check.name: check.finding for check in earlier if check.result == NOT_TESTABLE}


def still_relevant(warnings: Iterable[str]) -> tuple[Caution, ...]:
    """The cautions, without those on an earlier command's ``--min-vessels`` and ``--accept``."""
    return tuple(caution for caution in map(Caution.of, warnings) if caution.code not in _ON_EARLIER_SETTINGS)
