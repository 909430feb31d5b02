"""One offline HTML page: the answer, its checks and cautions, and then the sections."""

from collections.abc import Iterable, Mapping, Sequence

from markupsafe import Markup

from vmsdepl import __version__
from vmsdepl.core.checks import Check
from vmsdepl.report.assets import MAP_TAG, map_assets, template, template_text
from vmsdepl.report.blocks import Block, facts, folded, joined
from vmsdepl.report.cautions import caution_list, check_list, distrust
from vmsdepl.report.glossary import words_in

_SECTIONS_THAT_MAY_LEAD = 2  # a map further down than this is not what the page is about


def render_page(
    title: str,
    answer: str,
    *sections: Block,
    subtitle: str = "",
    meaning: str = "",
    key_figures: Mapping[str, str] | None = None,
    cautions: Iterable[str] = (),
    checks: Sequence[Check] = (),
    banner: str = "",
) -> str:
    """The whole file: the answer in a sentence, its ``meaning``, key figures, checks and cautions, then the rest.

    A section with a map that comes first or second stands beside the answer, and brings a glossary.
    A ``banner`` marks the analyst's view, in which cautions may name vessels.

    >>> "R&amp;D" in render_page("R&D", "It works.", "A paragraph.")
    True
    """
    lead, body = _lead_and_body(sections)
    advice = caution_list(cautions, analyst=bool(banner))
    texts = [answer, meaning, *(key_figures or {}), advice, lead, body]
    glossary = words_in(" ".join(texts)) if lead else {}
    has_map = MAP_TAG in lead or MAP_TAG in body
    return template("page.html").render(
        title=title,
        subtitle=subtitle,
        banner=banner,
        distrust=distrust(checks),
        answer=answer,
        meaning=meaning,
        key_figures=key_figures or {},
        checks=check_list(checks),
        cautions=advice,
        glossary=folded("Words used here", facts(glossary)),
        lead=lead,
        body=body,
        style=Markup(template_text("page.css")),
        map_assets=Markup(map_assets() if has_map else ""),
        version=__version__,
    )


def _lead_and_body(sections: Iterable[Block]) -> tuple[Markup, Markup]:
    """The section that stands beside the answer, which may be empty, and all the others."""
    parts = [part for section in sections if (part := joined([section]))]
    for place, part in enumerate(parts[:_SECTIONS_THAT_MAY_LEAD]):
        if MAP_TAG in part:
            return part, joined(parts[:place] + parts[place + 1 :])
    return Markup(), joined(parts)
