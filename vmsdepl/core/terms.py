"""Advice in the caller's terms. Messages are written with flags, which Python's users read as keywords.

The text is read word by word, under three rules:

1. A flag becomes its keyword: ``--grid-size`` is ``grid_size``.
2. The next word is its value if it is quoted, a pair or a number, or if it is the last word of its clause.
3. A whole command, such as ``vmsdepl assess --example DIR``, stays as it is.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_AT_COMMAND_LINE = ContextVar("at_command_line", default=False)
_FLAG = re.compile(r"(?P<before>\S*\(|)--(?P<name>[a-z]+(?:-[a-z]+)*)(?P<after>.*)", re.DOTALL)
_BARE_VALUE = re.compile(r"[\w/+-]+(?:[.:]\w+)*")  # such as rule, dd.mm or UTC+5:30
_NUMBER = re.compile(r"\d+(\.\d+)?(e[-+]?\d+)?")
_CLAUSE_ENDS = ".,;)"
_NEVER_VALUES = ("and", "or", "instead", "too", "alone", "first", "again")  # as in "Give --strata too."


def as_keywords(text: str) -> str:
    """The text with each flag written as its keyword.

    >>> as_keywords("Raise --grid-size or give --activity rule. --min-vessels 1 shows all.")
    'Raise grid_size or give activity="rule". min_vessels=1 shows all.'
    >>> as_keywords("Map it as in --columns catch=HEADER, or set limit (--limit).")
    'Map it as in columns={"catch": "HEADER"}, or set limit.'
    """
    if "--" not in text:
        return text
    unread = text.split(" ")
    written: list[str] = []
    while unread:
        if length := _command_length(unread):
            written += unread[:length]
            del unread[:length]
            continue
        word = unread.pop(0)
        flag = _FLAG.fullmatch(word)
        if flag is None:
            written.append(word)
            continue
        name = flag["name"].replace("-", "_")
        if flag["after"]:
            keyword = name + flag["after"]
        else:
            keyword, unread = _with_value(name, unread)
        word = flag["before"] + keyword
        if written[-1:] == [name] and word.startswith(f"({name})"):  # "limit (limit)" would say it twice
            written[-1] += word.removeprefix(f"({name})")
        else:
            written.append(word)
    return " ".join(written)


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


def _command_length(words: list[str]) -> int:
    """How many of the first words are a command; 0 if they start none. It ends with its clause."""
    if words[0].lstrip("(`") != "vmsdepl":
        return 0
    ends = (place for place, word in enumerate(words, 1) if word.endswith((".", ",", ";")))
    return next(ends, len(words))


def _with_value(name: str, words: list[str]) -> tuple[str, list[str]]:
    """The keyword with its value, if the ``words`` after its flag start with one; and the words that are left."""
    if not words:
        return name, words
    rest = " ".join(words)
    if rest.startswith("'") and rest.count("'") > 1:
        _, quoted, after = rest.split("'", 2)
        punctuation, *later = after.split(" ")
        return _assignment(name, quoted) + punctuation, later
    value = words[0].rstrip(_CLAUSE_ENDS)
    punctuation = words[0].removeprefix(value)
    ends_clause = bool(punctuation) or len(words) == 1
    is_last_word = ends_clause and _BARE_VALUE.fullmatch(value) and value not in _NEVER_VALUES
    is_pair, is_number = "=" in value[1:], value[:1].isdigit()
    if is_last_word or is_pair or is_number:
        return _assignment(name, value) + punctuation, words[1:]
    return name, words


def _assignment(name: str, value: str) -> str:
    key, is_pair, item = value.partition("=")
    return f'{name}={{"{key}": {_literal(item)}}}' if is_pair else f"{name}={_literal(value)}"


def _literal(value: str) -> str:
    return value if _NUMBER.fullmatch(value) else f'"{value}"'
