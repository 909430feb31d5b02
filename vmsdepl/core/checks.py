"""The short list of named checks that decides whether a result may be relied on.

Code that finds a fault only raises a caution. The catalogue says which check each caution fails, so a fault found while
reading a file reaches the status of the result, and of every later result that carries the caution.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from vmsdepl.core.catalogue import known_checks
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError, nearest_or_all
from vmsdepl.core.terms import for_caller

PASSED, FAILED, ACCEPTED, NOT_TESTABLE = "passed", "failed", "accepted", "not testable"
READING_CHECKS = ("rows-added", "unread-columns", "records-kept", "columns-agree")

# A check fails when a fault could move the answer by more than this share, or by more than half its interval's width.
TOLERANCE = 0.1
# However narrow the interval, a fault below this share does not fail: sound records show as much by chance.
_LEAST_TOLERANCE = 0.05


@dataclass(frozen=True)
class Check:
    """``result`` is passed, failed, accepted or not testable. ``causes`` are its cautions, worst first."""

    name: str
    result: str
    finding: str
    causes: tuple[Caution, ...] = ()

    def to_dict(self) -> dict[str, str]:
        """The JSON form."""
        return {"name": self.name, "result": self.result, "finding": for_caller(self.finding)}


def tolerance_of(estimate: float, lower: float, upper: float) -> float:
    """The share by which an answer with this interval may be off before a check fails.

    >>> tolerance_of(100, 50, 150), tolerance_of(100, 93, 107)
    (0.1, 0.07)
    """
    half_width = (upper - lower) / 2 / abs(estimate) if estimate else math.nan
    return min(max(half_width, _LEAST_TOLERANCE), TOLERANCE) if math.isfinite(half_width) else TOLERANCE


def with_outcomes(warnings: Iterable[str], accept: Sequence[str], tolerance: float) -> tuple[Caution, ...]:
    """The cautions, with those that fail a check marked as failed or accepted.

    An outcome that an earlier result gave a caution stands, except that a failure may now be accepted.
    """
    marked = []
    for caution in map(Caution.of, warnings):
        is_large = caution.effect is None or caution.effect > tolerance
        fails = caution.outcome == FAILED if caution.outcome else bool(caution.check) and is_large
        if fails:
            caution = caution.changed(outcome=ACCEPTED if caution.check in accept else FAILED)
        marked.append(caution)
    return tuple(marked)


def checks_of(
    names: Sequence[str], cautions: Sequence[Caution], untested: Mapping[str, str]
) -> tuple[Check, ...]:
    """The named checks, and then any others that the ``cautions`` of an earlier result failed.

    ``untested`` gives the reason for each check that these data cannot put to the test.
    """
    failing = [caution for caution in cautions if caution.outcome]
    failing.sort(key=lambda caution: (caution.outcome != FAILED, -caution.weight))
    checks = []
    for name in dict.fromkeys([*names, *(caution.check for caution in failing)]):
        causes = tuple(caution for caution in failing if caution.check == name)
        if causes:
            finding = " ".join(cause.with_flags for cause in causes)
            checks.append(Check(name, causes[0].outcome, finding, causes))
        elif name in untested:
            checks.append(Check(name, NOT_TESTABLE, untested[name]))
        else:
            checks.append(Check(name, PASSED, known_checks()[name]))
    return tuple(checks)


def checks_from_json(stored: Mapping[str, Any], cautions: Sequence[Caution]) -> tuple[Check, ...]:
    """The checks in a summary, each with its causes among the ``cautions``. One of 0.2.0 or earlier has none."""
    checks = []
    for record in stored.get("checks", ()):
        causes = tuple(caution for caution in cautions if caution.outcome and caution.check == record["name"])
        checks.append(Check(record["name"], record["result"], record["finding"], causes))
    return tuple(checks)


def worst_failure(checks: Iterable[Check]) -> Caution | None:
    """The cause of a failed check that could move the answer furthest."""
    causes = [cause for check in checks if check.result == FAILED for cause in check.causes]
    unaccepted = [cause for cause in causes if cause.outcome == FAILED]
    return max(unaccepted, key=lambda cause: cause.weight, default=None)


def do_not_rely(checks: Sequence[Check], why: str) -> str:
    """The words that open an answer whose checks failed."""
    *others, last = [check.name for check in checks if check.result == FAILED]
    which = f"the checks {', '.join(others)} and {last}" if others else f"the check {last}"
    return f"Do not rely on this figure, because it failed {which}: {why}"


def unneeded_acceptances(checks: Sequence[Check], accept: Sequence[str]) -> list[Caution]:
    """A caution for each check that was accepted though it did not fail."""
    accepted = {check.name for check in checks if check.result == ACCEPTED}
    return [
        Caution(
            "accept-unused",
            Basis.PUBLIC,
            f"--accept {name} changed nothing, because that check did not fail.",
        )
        for name in accept
        if name not in accepted
    ]


def _as_names(typed: Any) -> Any:
    """A list of names, from one name, several with commas between, or a list of either."""
    if typed is None:
        return ()
    texts = [typed] if isinstance(typed, str) else typed
    if not isinstance(texts, list | tuple):
        return typed  # for pydantic to refuse
    return [name.strip() for text in texts for name in str(text).split(",")]


def _refuse_unknown(names: tuple[str, ...]) -> tuple[str, ...]:
    for name in names:
        if name not in known_checks():
            remedy = nearest_or_all(name, known_checks(), "checks")
            raise InputError(f"there is no check named {name!r}", remedy)
    return names


# The type of the ``accept`` setting of every command that has checks: write ``accept: Accept = ()``.
Accept = Annotated[
    tuple[str, ...],
    BeforeValidator(_as_names),
    AfterValidator(_refuse_unknown),
    Field(description="A failed check to overrule, by its name; the result records that you did"),
]
