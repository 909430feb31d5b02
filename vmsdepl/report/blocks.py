"""The blocks that a page is built from. Plain strings are always shown as typed, never as markup."""

from collections.abc import Iterable, Mapping
from typing import Protocol

import pandas as pd
from markupsafe import Markup

from vmsdepl.core.formatting import shown
from vmsdepl.report.assets import template


class _Html(Protocol):
    def __html__(self) -> str: ...


# Plain text, which becomes a paragraph; markup or a map; or None, which is left out as empty text is.
Block = str | _Html | None


def section(title: str, *blocks: Block) -> Markup:
    """A titled part of the page; nothing when it has no blocks."""
    body = joined(blocks)
    return Markup("<section><h2>{}</h2>\n{}</section>").format(title, body) if body else Markup()


def subsection(title: str, *blocks: Block) -> Markup:
    """A titled part of a section; nothing when it has no blocks."""
    body = joined(blocks)
    return Markup("<h3>{}</h3>\n{}").format(title, body) if body else Markup()


def folded(title: str, *blocks: Block) -> Markup:
    """Detail that opens on a click, and in print."""
    body = joined(blocks)
    return Markup("<details><summary>{}</summary>\n{}</details>").format(title, body) if body else Markup()


def note(text: str) -> Markup:
    """A paragraph in small print; nothing when the text is empty."""
    return Markup('<p class="note">{}</p>').format(text) if text else Markup()


def bullets(items: Iterable[str]) -> Markup:
    """A list; nothing when it is empty."""
    body = Markup().join(Markup("<li>{}</li>").format(item) for item in items)
    return Markup("<ul>{}</ul>").format(body) if body else Markup()


def facts(values: Mapping[str, object]) -> Markup:
    """Labels beside their values; nothing when there are none."""
    rows = (Markup("<dt>{}</dt><dd>{}</dd>").format(label, shown(value)) for label, value in values.items())
    return Markup('<dl class="facts">{}</dl>').format(Markup().join(rows)) if values else Markup()


def gallery(pictures: Iterable[tuple[Markup, str]]) -> Markup:
    """Small pictures in rows, each with its caption."""
    figure = Markup("<figure><figcaption>{}</figcaption>{}</figure>")
    figures = Markup().join(figure.format(caption, picture) for picture, caption in pictures)
    return Markup('<div class="gallery">{}</div>').format(figures)


def beside(*blocks: Block) -> Markup:
    """Blocks in a column as wide as a plot, to share a row with one."""
    return Markup('<div class="plot">{}</div>').format(joined(blocks))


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
    headings = columns or {name: str(name) for name in frame.columns}
    specs, numeric_texts = formats or {}, set(figures)
    head = frame.head(max_rows)
    cells = [[shown(value, specs.get(name)) for value in head[name]] for name in headings]
    return Markup(
        template("table.html").render(
            caption=caption,
            headings=list(headings.values()),
            numeric=[frame[name].dtype.kind in "iuf" or name in numeric_texts for name in headings],
            rows=list(zip(*cells, strict=True)),
            left_off=len(frame) - len(head),
        )
    )


def joined(blocks: Iterable[Block]) -> Markup:
    """The blocks one after another, without those that are empty."""
    parts = (
        Markup(block) if hasattr(block, "__html__") else Markup("<p>{}</p>").format(block)
        for block in blocks
        if block is not None and block != ""
    )
    return Markup("\n").join(parts)
