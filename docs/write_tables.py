"""Writes the manual's tables of constants, checks and cautions from the code: python docs/write_tables.py

Each stands in its page between a comment that names it and the comment "end".
"""

import re
from itertools import groupby
from pathlib import Path

from vmsdepl.core.catalogue import known_cautions, known_checks
from vmsdepl.efficiency.track_model.constants import all_constants

PAGES = [Path(__file__).with_name(name) for name in ("cautions.md", "checks.md", "track-model.md")]


def table(headers, rows):
    lines = [f"| {' | '.join(row)} |" for row in (headers, *rows)]
    return "\n".join([lines[0], "|---" * len(headers) + "|", *lines[1:]])


def constants():
    rows = [(one.symbol, f"{one:.3g}", one.unit, one.meaning, one.source) for one in all_constants()]
    return table(("symbol", "value", "unit", "meaning", "source"), rows)


def checks():
    return table(
        ("check", "what a pass means"),
        [(f"`{name}`", text) for name, text in known_checks().items()],
    )


def cautions():
    sections = []
    for topic, entries in groupby(known_cautions().items(), lambda pair: pair[1].topic):
        rows = [(f"`{code}`", one.rank, one.check and f"`{one.check}`", one.plain) for code, one in entries]
        sections.append(f"## {topic}\n\n{table(('code', 'rank', 'check', 'meaning'), rows)}")
    return "\n\n".join(sections)


def filled(page):
    """The page's text, with fresh tables."""
    text = page.read_text(encoding="utf-8")
    for write in (constants, checks, cautions):
        region = rf"(?<=<!-- {write.__name__} -->\n).*?(?=<!-- end -->)"
        text = re.sub(region, lambda _, write=write: f"\n{write()}\n\n", text, count=1, flags=re.DOTALL)
    return text


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page), encoding="utf-8")
