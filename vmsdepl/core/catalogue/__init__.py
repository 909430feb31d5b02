"""Every caution and every check, read from the TOML files beside this one. The manual lists them from here.

A file has a ``title`` and these tables:

``[serious]``, ``[notable]``, ``[slight]``
    Each caution's code, with its meaning in words for a manager. The table says how far the fault could move the
    answer, where the caution does not measure that itself. The words hold no figure, name or flag, because any page
    may show them.
``[checks.NAME]``
    What it means that the check ``passes``, and the codes of the cautions that it is ``failed_by``. A second file may
    add to ``failed_by``.
"""

import tomllib
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

# The share by which a caution of each rank is taken to be able to move the answer.
TYPICAL_EFFECT = {"serious": 0.3, "notable": 0.05, "slight": 0.01}


@dataclass(frozen=True)
class Entry:
    """What is known of a caution from its code. ``check`` is the one that it fails, if any."""

    rank: str = "notable"
    plain: str = ""
    check: str = ""
    topic: str = ""


@cache
def known_cautions() -> dict[str, Entry]:
    """Each caution's entry, by its code."""
    check_of = {
        code: name
        for file in _files()
        for name, check in file.get("checks", {}).items()
        for code in check["failed_by"]
    }
    return {
        code: Entry(rank, plain, check_of.get(code, ""), file["title"])
        for file in _files()
        for rank in TYPICAL_EFFECT
        for code, plain in file.get(rank, {}).items()
    }


@cache
def known_checks() -> dict[str, str]:
    """Each check's name, and what it means that it passes."""
    return {
        name: check["passes"]
        for file in _files()
        for name, check in file.get("checks", {}).items()
        if "passes" in check
    }


@cache
def _files() -> list[dict[str, Any]]:
    paths = sorted(Path(__file__).parent.glob("*.toml"))
    return [tomllib.loads(path.read_text(encoding="utf-8")) for path in paths]
