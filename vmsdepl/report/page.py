"""One offline HTML page, built from blocks. Plain strings are always shown as typed, never as markup."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from vmsdepl import __version__
from vmsdepl.core.checks import Check
from vmsdepl.core.formatting import shown
from vmsdepl.report.assets import MAP_TAG, map_assets, template_text
from vmsdepl.report.cautions import caution_list, check_list, distrust
from vmsdepl.report.glossary import words_in

INTERVAL_COLUMNS = {"se": "Standard error", "lower": "Lower 95%", "upper": "Upper 95%"}

Block = Any  # text (a paragraph), what a function below returns, a LayerMap, or None (left out)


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

    >>> "R&amp;D" in render_page("R&D", "It works.", section("Evidence", "A paragraph."))
    True
    """
    parts = [part for block in sections if (part := _join([block]))]
    place = next((place for place, part in enumerate(parts[:2]) if MAP_TAG in part), None)
    lead = Markup() if place is None else parts.pop(place)
    body, advice = _join(parts), caution_list(cautions, analyst=bool(banner))
    words = words_in(" ".join([answer, meaning, *(key_figures or {}), advice, lead, body])) if lead else {}
    return (
        _templates()
        .get_template("page.html")
        .render(
            title=title,
            subtitle=subtitle,
            distrust=distrust(checks),
            answer=answer,
            checks=check_list(checks),
            meaning=meaning,
            key_figures=key_figures or {},
            cautions=advice,
            glossary=Markup('<div class="glossary">{}</div>').format(folded("Words used here", facts(words)))
            if words
            else "",
            lead=lead,
            banner=banner,
            body=body,
            style=Markup(template_text("page.css")),
            map_assets=Markup(map_assets() if MAP_TAG in lead + body else ""),
            version=__version__,
        )
    )


def section(title: str, *blocks: Block) -> Markup:
    """A titled part of the page; nothing when it has no blocks."""
    body = _join(blocks)
    return Markup("<section><h2>{}</h2>\n{}</section>").format(title, body) if body else Markup()


def subsection(title: str, *blocks: Block) -> Markup:
    """A titled part of a section; nothing when it has no blocks."""
    body = _join(blocks)
    return Markup("<h3>{}</h3>\n{}").format(title, body) if body else Markup()


def folded(title: str, *blocks: Block) -> Markup:
    """Detail that opens on a click, and in print."""
    body = _join(blocks)
    return Markup("<details><summary>{}</summary>\n{}</details>").format(title, body) if body else Markup()


def note(text: str) -> Markup:
    """A paragraph in small print."""
    return Markup('<p class="note">{}</p>').format(text)


def bullets(items: Iterable[str]) -> Markup:
    """A list; nothing when it is empty."""
    body = Markup().join(Markup("<li>{}</li>").format(item) for item in items)
    return Markup("<ul>{}</ul>").format(body) if body else Markup()


def facts(values: Mapping[str, object]) -> Markup:
    """Labels beside their values."""
    rows = (Markup("<dt>{}</dt><dd>{}</dd>").format(label, shown(value)) for label, value in values.items())
    return Markup('<dl class="facts">{}</dl>').format(Markup().join(rows))


def gallery(pictures: Iterable[tuple[Markup, str]]) -> Markup:
    """Small pictures in rows, each with its caption."""
    item = Markup("<figure><figcaption>{1}</figcaption>{0}</figure>")
    return Markup('<div class="gallery">{}</div>').format(
        Markup().join(item.format(*one) for one in pictures)
    )


def beside(*blocks: Block) -> Markup:
    """Blocks in a column as wide as a plot, to share a row with one."""
    return Markup('<div class="plot">{}</div>').format(_join(blocks))


def table(
    frame: pd.DataFrame,
    columns: Mapping[str, str] | None = None,
    *,
    formats: Mapping[str, str] | None = None,
    figures: Iterable[str] = (),
    caption: str = "",
    max_rows: int = 200,
) -> Markup:
    """A table of ``columns`` ({name: heading with its unit}; by default all, as named).

    ``formats`` maps a column's name to a format such as ``".1%"``. Rows left off are counted. ``figures``
    names columns of text that are aligned as numbers are.
    """
    columns = columns or {name: str(name) for name in frame.columns}
    formats, figures = formats or {}, set(figures)
    head = frame.head(max_rows)
    cells = [[shown(value, formats.get(name)) for value in head[name]] for name in columns]
    return Markup(
        _templates()
        .get_template("table.html")
        .render(
            caption=caption,
            headings=list(columns.values()),
            numeric=[frame[name].dtype.kind in "iuf" or name in figures for name in columns],
            rows=list(zip(*cells, strict=True)),
            left_off=len(frame) - len(head),
        )
    )


def _join(blocks: Iterable[Block]) -> Markup:
    parts = (
        Markup(block) if hasattr(block, "__html__") else Markup("<p>{}</p>").format(block)
        for block in blocks
        if block is not None and block != ""
    )
    return Markup("\n").join(parts)


@cache
def _templates() -> Environment:
    loader = PackageLoader("vmsdepl.report")
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True)
