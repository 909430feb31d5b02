"""What a page shows of each caution. That goes by what the caution rests on, never by its wording."""

import re
from collections.abc import Collection, Iterable

from markupsafe import Markup

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.report.confidentiality import MASK, without_figures, without_names

_ABOUT_A_VESSEL = "A caution concerns single vessels. The analyst has it, in summary.json."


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
        shown.append(Caution("figures-withheld", Basis.PUBLIC, text, plain="Some figures are withheld."))
    return shown


def caution_list(warnings: Iterable[str], *, analyst: bool = False) -> Markup:
    """Each caution in plain words and without flags, with the technical text folded away beneath."""
    cautions = [one if analyst else _unless_it_names_vessels(one) for one in map(Caution.of, warnings)]
    details = _items(one.with_flags for one in cautions if one.with_flags != _plain(one))
    folded = Markup("<details><summary>For the analyst</summary>{}</details>").format(details)
    return _items(map(_plain, cautions)) + (folded if details else "")


def _plain(caution: Caution) -> str:
    """Its plain words, or else those of its sentences that hold no flag."""
    sentences = re.split(r"(?<=[.?]) ", caution.with_flags)
    flagless = " ".join(sentence for sentence in sentences if not re.search(r"(?<![\w!<-])--[a-z]", sentence))
    return caution.plain or flagless or "There is a note on the settings, for the analyst."


def _unless_it_names_vessels(caution: Caution) -> Caution:
    if caution.vessels or caution.basis is Basis.ONE_VESSEL:
        return Caution(caution.code, Basis.PUBLIC, caution.plain or _ABOUT_A_VESSEL)
    return caution


def _items(texts: Iterable[str]) -> Markup:
    items = Markup().join(Markup("<li>{}</li>").format(text) for text in dict.fromkeys(texts))
    return Markup("<ul>{}</ul>").format(items) if items else Markup()
