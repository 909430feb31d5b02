"""Gear efficiency, abundance and opening plans from vessel tracks and tow logs."""

import re
from importlib import import_module
from pathlib import Path
from typing import Any

__version__ = "0.3.0"

# The public names are those of __init__.pyi, where editors and type checkers see them. Each loads on first
# use, so that the command line starts at once.
_STUB = Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8")
_HOMES = {name: home for home, name in re.findall(r"from (\S+) import [(\s]*(\w+) as", _STUB)}

__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vmsdepl' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
