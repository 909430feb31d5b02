"""What a page shows of each caution. That goes by what the caution rests on, never by its wording."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from markupsafe import Markup

from vmsdepl.core.cautions import Basis, Caution, ranked
from vmsdepl.core.checks import ACCEPTED, FAILED, NOT_TESTABLE, PASSED, Check, do_not_rely, worst_failure
from vmsdepl.report.confidentiality import MASK, without_figures, without_names

_ABOUT_A_VESSEL = "A caution concerns single vessels. The analyst has it, in summary.json."
_FOR_THE_ANALYST = "The analyst has the finding, in summary.json."


def publishable(
    warnings: Iterable[str],
    min_vessels: int | None,
    allowed: Collection[Basis],
    vessel_ids: Iterable[str] = (),
    files: Iterable[str] = (),
) -> list[Caution]:
    """The cautions without names and, unless their basis is public or ``allowed``, without figures.

    ``min_vessels`` is None when no vessel's data lie behind the page.
    """
    cautions, vessel_ids, files = list(map(Caution.of, warnings)), set(vessel_ids), set(files)
    if min_vessels == 1:
        return cautions
    shown = list(map(_unless_it_names_vessels, cautions))
    if min_vessels is None:
        return shown
    for place, caution in enumerate(shown):
        texts = without_names([caution.finding, caution.remedy], {*vessel_ids, *caution.private}, files)
        if caution.basis not in (Basis.PUBLIC, *allowed):
            texts = list(map(without_figures, texts))
        shown[place] = caution.changed(finding=texts[0], remedy=texts[1])
    if any(MASK in caution for caution in shown):
        text = f"{MASK} stands for a figure that is withheld because it may rest on too few vessels."
        shown.append(Caution("figures-withheld", Basis.PUBLIC, text))
    return shown


def caution_list(warnings: Iterable[str], *, analyst: bool = False) -> Markup:
    """The cautions in plain words, the weightiest first. Slight ones and the technical text are folded away."""
    cautions = [one if analyst else _unless_it_names_vessels(one) for one in ranked(warnings)]
    notable = _items(_plain(one) for one in cautions if not one.is_slight and one.outcome != FAILED)
    slight = _items(_plain(one) for one in cautions if one.is_slight)
    technical = _items(one.with_flags for one in cautions if one.with_flags != _plain(one))
    return notable + _folded("Slight cautions", slight) + _folded("For the analyst", technical)


def check_list(checks: Sequence[Check]) -> Markup:
    """The checks in plain words, which any page may show. Those that failed or were overruled are not folded away."""
    row = Markup('<li class="{}"><b>{}</b> <code>{}</code> {}</li>')
    faults, others = Markup(), Markup()
    for check in checks:
        words = " ".join(dict.fromkeys(map(_check_words, check.causes))) or check.finding
        result = "Overruled by the analyst" if check.result == ACCEPTED else check.result.capitalize()
        item = row.format(check.result.replace(" ", "-"), result, check.name, words)
        if check.result in (FAILED, ACCEPTED):
            faults += item
        else:
            others += item
    counts = Counter(check.result for check in checks)
    tally = ", ".join(f"{counts[result]} {result}" for result in (PASSED, NOT_TESTABLE) if counts[result])
    listed = Markup("<ul>{}</ul>")
    return (listed.format(faults) if faults else Markup()) + _folded(tally, others and listed.format(others))


def distrust(checks: Sequence[Check]) -> str:
    """The words that open a page whose checks failed; nothing if none did."""
    cause = worst_failure(checks)
    if cause is None:
        return ""
    # A remedy may name a vessel or a file, so only its flags are published.
    flags = " or ".join(dict.fromkeys(re.findall(r"(?<![\w-])--[a-z][a-z-]*", cause.remedy)))
    action = f"The analyst should see {flags}." if flags else "The analyst has the details, in summary.json."
    return do_not_rely(checks, f"{_check_words(cause)} {action}")


def _check_words(cause: Caution) -> str:
    return cause.plain or _FOR_THE_ANALYST


def _folded(title: str, body: Markup) -> Markup:
    return Markup("<details><summary>{}</summary>{}</details>").format(title, body) if body else Markup()


def _plain(caution: Caution) -> str:
    """Its plain words, or else those of its sentences that hold no flag."""
    sentences = re.split(r"(?<=[.?]) ", caution.with_flags)
    flagless = " ".join(sentence for sentence in sentences if not re.search(r"(?<![\w!<-])--[a-z]", sentence))
    return caution.plain or flagless or "There is a note on the settings, for the analyst."


def _unless_it_names_vessels(caution: Caution) -> Caution:
    if caution.vessels or caution.basis is Basis.ONE_VESSEL:
        words = caution.plain or _ABOUT_A_VESSEL
        return caution.changed(
            basis=Basis.PUBLIC, finding=words, remedy="", plain=words, vessels=(), private=()
        )
    return caution


def _items(texts: Iterable[str]) -> Markup:
    items = Markup().join(Markup("<li>{}</li>").format(text) for text in dict.fromkeys(texts))
    return Markup("<ul>{}</ul>").format(items) if items else Markup()
