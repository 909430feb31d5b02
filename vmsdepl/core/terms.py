"""Advice in the caller's terms. Messages are written with flags, which Python's users read as keywords."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_AT_COMMAND_LINE = ContextVar("at_command_line", default=False)
_PROSE = r"(?:and|or|instead|too|alone|first|again)\b"
# A word after a flag is its value if it is quoted, a pair or a number, or if it ends the clause.
_VALUE = (
    rf"'[^']*'|\w+=[^\s,;)]*?(?=\.?(?:[\s,;)]|$))|\d[\w%]*(?:[.+-]\w+)*"
    rf"|(?!{_PROSE})[\w/+-]+(?:[.:]\w+)*(?=\.?$|\.\s|[,;)])"
)
_ADVICE = re.compile(
    r"(?P<command>\bvmsdepl [a-z]+ (?:[\w./]+ )*--[^.,;]*)"
    rf"|(?:(?<=[\s(])|^)--(?P<name>[a-z]+(?:-[a-z]+)*)(?: (?P<value>{_VALUE}))?"
)


def as_keywords(text: str) -> str:
    """The text with each flag written as its keyword. A whole command stays as it is.

    >>> as_keywords("Raise --grid-size or give --activity rule. --min-vessels 1 shows all.")
    'Raise grid_size or give activity="rule". min_vessels=1 shows all.'
    >>> as_keywords("Map it as in --columns catch=HEADER.")
    'Map it as in columns={"catch": "HEADER"}.'
    """
    return re.sub(r"\b(\w+) \(\1\)", r"\1", _ADVICE.sub(_keyword, text))


def for_caller(text: str) -> str:
    """The text with flags at the command line, and with keywords anywhere else."""
    return text if _AT_COMMAND_LINE.get() else as_keywords(text)


@contextmanager
def at_command_line() -> Iterator[None]:
    """Within this block, :func:`for_caller` leaves flags as they are."""
    token = _AT_COMMAND_LINE.set(True)
    try:
        yield
    finally:
        _AT_COMMAND_LINE.reset(token)


def _keyword(found: re.Match[str]) -> str:
    if found["command"]:
        return found[0]
    name, value = found["name"].replace("-", "_"), (found["value"] or "").strip("'")
    if not value:
        return name
    key, paired, item = value.partition("=")
    return f'{name}={{"{key}": {_literal(item)}}}' if paired else f"{name}={_literal(value)}"


def _literal(value: str) -> str:
    return value if re.fullmatch(r"\d+(\.\d+)?(e[-+]?\d+)?", value) else f'"{value}"'
