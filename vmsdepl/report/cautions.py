"""What a page shows of each caution and check. That goes by what a caution rests on, never by its wording."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from markupsafe import Markup

from vmsdepl.core.cautions import Basis, Caution, ranked
from vmsdepl.core.checks import ACCEPTED, FAILED, NOT_TESTABLE, PASSED, Check, do_not_rely, worst_failure
from vmsdepl.report.blocks import bullets, folded
from vmsdepl.report.confidentiality import ANALYST_VIEW, MASK, without_figures, without_names

_ABOUT_A_VESSEL = "A caution concerns single vessels. The analyst has it, in summary.json."
_FLAG = re.compile(r"(?<![\w!<-])--[a-z][a-z-]*")


def publishable(
    warnings: Iterable[str],
    min_vessels: int | None,
    allowed: Collection[Basis],
    vessel_ids: Iterable[str] = (),
    files: Iterable[str] = (),
) -> list[Caution]:
    """The cautions without the names of vessels or files, and with any figure masked that may not be shown.

    A caution keeps its figures if its basis is public or among those ``allowed``. ``min_vessels`` is None when
    no vessel's data lie behind the page.
    """
    cautions = [Caution.of(warning) for warning in warnings]
    if min_vessels == ANALYST_VIEW:
        return cautions
    cautions = [_plain_if_about_vessels(caution) for caution in cautions]
    if min_vessels is None:
        return cautions
    known_ids, known_files = set(vessel_ids), set(files)
    masked = [_masked(caution, allowed, known_ids, known_files) for caution in cautions]
    if any(MASK in caution for caution in masked):
        text = f"{MASK} stands for a figure that is withheld because it may rest on too few vessels."
        masked.append(Caution("figures-withheld", Basis.PUBLIC, text))
    return masked


def caution_list(warnings: Iterable[str], *, analyst: bool = False) -> Markup:
    """The cautions in plain words, the weightiest first. Slight ones and the technical text are folded away.

    The plain words of a caution that failed a check are left to :func:`check_list`.
    """
    cautions = [caution if analyst else _plain_if_about_vessels(caution) for caution in ranked(warnings)]
    notable = [
        _plain_words(caution) for caution in cautions if not caution.is_slight and caution.outcome != FAILED
    ]
    slight = [_plain_words(caution) for caution in cautions if caution.is_slight]
    technical = [caution.with_flags for caution in cautions if caution.with_flags != _plain_words(caution)]
    return (
        _distinct_bullets(notable)
        + folded("Slight cautions", _distinct_bullets(slight))
        + folded("For the analyst", _distinct_bullets(technical))
    )


def check_list(checks: Sequence[Check]) -> Markup:
    """The checks in plain words, which any page may show. Those that failed or were overruled are not folded away."""
    faults = [check for check in checks if check.result in (FAILED, ACCEPTED)]
    others = [check for check in checks if check.result not in (FAILED, ACCEPTED)]
    counts = Counter(check.result for check in others)
    tally = ", ".join(f"{counts[result]} {result}" for result in (PASSED, NOT_TESTABLE) if counts[result])
    return _check_items(faults) + folded(tally, _check_items(others))


def distrust(checks: Sequence[Check]) -> str:
    """The words that open a page whose checks failed; nothing if none did."""
    cause = worst_failure(checks)
    if cause is None:
        return ""
    # A remedy may name a vessel or a file, so only its flags are published.
    flags = " or ".join(dict.fromkeys(_FLAG.findall(cause.remedy)))
    action = f"The analyst should see {flags}." if flags else "The analyst has the details, in summary.json."
    return do_not_rely(checks, f"{_words_of_cause(cause)} {action}")


def _plain_if_about_vessels(caution: Caution) -> Caution:
    """A caution about single vessels is cut down to its plain words, which hold no name or figure."""
    if not caution.vessels and caution.basis is not Basis.ONE_VESSEL:
        return caution
    words = caution.plain or _ABOUT_A_VESSEL
    return caution.changed(basis=Basis.PUBLIC, finding=words, remedy="", plain=words, vessels=(), private=())


def _masked(caution: Caution, allowed: Collection[Basis], vessel_ids: set[str], files: set[str]) -> Caution:
    finding, remedy = without_names(
        [caution.finding, caution.remedy], vessel_ids | set(caution.private), files
    )
    if caution.basis is not Basis.PUBLIC and caution.basis not in allowed:
        finding, remedy = without_figures(finding), without_figures(remedy)
    return caution.changed(finding=finding, remedy=remedy)


def _plain_words(caution: Caution) -> str:
    """The caution's words for a manager. If it has none, those of its sentences that hold no flag."""
    sentences = re.split(r"(?<=[.?]) ", caution.with_flags)
    flagless = " ".join(sentence for sentence in sentences if not _FLAG.search(sentence))
    return caution.plain or flagless or "There is a note on the settings, for the analyst."


def _words_of_cause(cause: Caution) -> str:
    """Why a check failed. The cause has not been masked, so nothing but its plain words may be used."""
    return cause.plain or "The analyst has the finding, in summary.json."


def _check_items(checks: Sequence[Check]) -> Markup:
    items = Markup().join(_check_item(check) for check in checks)
    return Markup("<ul>{}</ul>").format(items) if checks else Markup()


def _check_item(check: Check) -> Markup:
    causes = dict.fromkeys(_words_of_cause(cause) for cause in check.causes)
    return Markup('<li class="{style}"><b>{result}</b> <code>{name}</code> {words}</li>').format(
        style=check.result.replace(" ", "-"),
        result="Overruled by the analyst" if check.result == ACCEPTED else check.result.capitalize(),
        name=check.name,
        words=" ".join(causes) or check.finding,
    )


def _distinct_bullets(texts: Iterable[str]) -> Markup:
    return bullets(dict.fromkeys(texts))
