"""Removal passes that stand side by side, a column each, whatever they are called."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.parsing.columns import header_key

_PASS = re.compile(r"(?:pass|catch|removal|run|sweep|coverage)+")
_EFFORT = re.compile(r"effort|time$|duration|seconds|secs?$|minutes|mins?$|hours")
_NO_CATCH = re.compile(
    r"^(?:x|y|lat|lon|long|longitude|latitude|col|column|unnamed)$|date|depth|temp|length|width|size"
)
_WORDS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth",
    "i ii iii iv v vi vii viii ix x",
)
_NUMBERS = {word: str(n) for words in _WORDS for n, word in enumerate(words.split(), 1)}


@dataclass(frozen=True)
class PassColumns:
    """The headers of the passes' catches and, if there are any, of their efforts, in order."""

    catch: list[str]
    effort: list[str]
    guessed: bool = False

    def notes(self) -> list[Caution]:
        """That columns not named as passes were taken for them."""
        if not self.guessed:
            return []
        return [
            Caution(
                "passes-assumed",
                Basis.PUBLIC,
                f"The columns {self.catch[0]!r} to {self.catch[-1]!r} are read as the catches of successive passes.",
            )
        ]


def find_passes(headers: Iterable[str], named: Mapping[str, str], file: str) -> PassColumns | None:
    """The passes among a table's unread columns; None if it has none.

    ``named`` is the ``columns`` setting. It may give a stem (``catch=trout``), a list (``catch=a,b,c``), or
    each pass (``pass1=a``).

    >>> find_passes(["site", "2nd pass", "1st pass", "secs_1", "secs_2"], {}, "passes.csv")
    PassColumns(catch=['1st pass', '2nd pass'], effort=['secs_1', 'secs_2'], guessed=False)
    """
    headers = list(headers)
    sets = _numbered(headers)
    catch, effort = (_as_named(name, named, headers, sets, file) for name in ("catch", "effort"))
    efforts = [stem for stem in sets if _EFFORT.search(stem)]
    others = [stem for stem in sets if stem not in efforts and not _NO_CATCH.search(stem)]
    stems = [stem for stem in others if _PASS.fullmatch(stem)] or [
        stem for stem in others if _from_one(sets[stem])
    ]
    if not catch and (not stems or any(value for key, value in named.items() if header_key(key) == "catch")):
        return None
    if not catch and len(stems) > 1:
        listed = " and ".join(repr(", ".join(sets[stem].values())) for stem in stems[:3])
        raise InputError(
            f"the passes could be {listed}", f"Choose one, as in --columns catch={stems[0]}", file=file
        )
    guessed = not catch and not _PASS.fullmatch(stems[0])
    catch = catch or list(sets[stems[0]].values())
    if not effort and "effort" not in map(header_key, named):
        matching = [list(sets[stem].values()) for stem in efforts if len(sets[stem]) == len(catch)]
        if len(matching) > 1:
            remedy = f"Choose one, as in --columns effort={efforts[0]}"
            raise InputError("several sets of columns could be the passes' efforts", remedy, file=file)
        effort = matching[0] if matching else []
    if effort and len(effort) != len(catch):
        raise InputError(
            f"there are {len(catch)} passes and {len(effort)} efforts", "Give one for each", file=file
        )
    return PassColumns(catch, effort, guessed)


def names_passes(field: str) -> bool:
    """Whether a key of the ``columns`` setting is one pass, such as ``pass1``."""
    return re.fullmatch(r"(?:pass|catch)\d+", header_key(field)) is not None


def lengthened(wide: pd.DataFrame, catch: list[str], effort: list[str], headers: list[str]) -> pd.DataFrame:
    """A row for each pass. Blanks at the end of a row are passes that were not made."""
    made = wide[catch].notna()
    for name, after, header in zip(catch, [*catch[1:], None], headers, strict=True):
        gap = ~made[name] & (name == catch[0] or (made[after] if after else False))
        refuse(wide, gap, header, "the pass is blank", "Write 0 if it caught nothing")
    if "experiment" not in wide:
        wide = wide.assign(experiment=range(1, len(wide) + 1))
    row, place = made.to_numpy().nonzero()
    long = wide.drop(columns=[*catch, *effort]).iloc[row].reset_index(drop=True)
    long = long.assign(period=place + 1, catch=wide[catch].to_numpy(float)[row, place])
    return long.assign(effort=wide[effort].to_numpy(float)[row, place]) if effort else long


def _numbered(headers: list[str]) -> dict[str, dict[int, str]]:
    """Headers that differ only in one number, by what is left of them."""
    sets: dict[str, dict[int, str]] = {}
    for header in headers:
        words = re.findall(
            r"\d+(?:st|nd|rd|th)?|[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).casefold()
        )
        words = [_NUMBERS.get(word, word) for word in words]
        if places := [n for n, word in enumerate(words) if word[0].isdecimal()]:
            number = int(words.pop(places[-1]).rstrip("stndrh"))
            sets.setdefault("".join(words), {})[number] = header
    return {stem: dict(sorted(found.items())) for stem, found in sets.items() if len(found) > 1}


def _from_one(numbered: Mapping[int, str]) -> bool:
    return list(numbered) == list(range(1, len(numbered) + 1))


def _as_named(
    field: str, named: Mapping[str, str], headers: list[str], sets: Mapping[str, Mapping[int, str]], file: str
) -> list[str]:
    wanted = next((value for key, value in named.items() if header_key(key) == field), "")
    each = {int(re.sub(r"\D", "", key)): value for key, value in named.items() if names_passes(key)}
    if field == "catch" and each:
        listed = [each[number] for number in sorted(each)]
    elif wanted and header_key(wanted) in sets:
        return list(sets[header_key(wanted)].values())
    elif "," in wanted:
        listed = wanted.split(",")
    else:
        return []
    by_key = {header_key(header): header for header in headers}
    for name in listed:
        if header_key(name) not in by_key:
            raise InputError(
                f"has no column {name.strip()!r} to read as a pass", "Check --columns", file=file
            )
    return [by_key[header_key(name)] for name in listed]
