"""Removal passes that stand side by side, a column each, whatever they are called.

Headers that differ only in a number make a *set*, which goes by its *stem*: ``trout1`` and ``trout2`` by ``trout``.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.unit_words import words_of

_Sets = Mapping[str, Mapping[int, str]]  # by stem, each set's headers in the order of their numbers

# Stems
_PASS = re.compile(r"(?:pass|catch|removal|run|sweep|coverage)+")
_EFFORT = re.compile(r"effort|time$|duration|seconds|secs?$|minutes|mins?$|hours")
_NOT_A_CATCH = re.compile(
    r"^(?:x|y|lat|lon|long|longitude|latitude|col|column|unnamed)$|date|depth|temp|length|width|size"
)
_ORDINALS = (
    "first second third fourth fifth sixth seventh eighth ninth tenth",
    "i ii iii iv v vi vii viii ix x",
)
_AS_DIGITS = {word: str(number) for words in _ORDINALS for number, word in enumerate(words.split(), 1)}
_MOST_SETS_LISTED = 3  # in a refusal


@dataclass(frozen=True)
class PassColumns:
    """The headers of the passes' catches and, if there are any, of their efforts, in order.

    ``guessed`` says that neither the user nor their names call them passes.
    """

    catch: list[str]
    effort: list[str]
    guessed: bool = False

    @property
    def catch_fields(self) -> dict[str, str]:
        """A field's name for each header of catch."""
        return {f"pass_catch_{number}": header for number, header in enumerate(self.catch)}

    @property
    def effort_fields(self) -> dict[str, str]:
        """A field's name for each header of effort."""
        return {f"pass_effort_{number}": header for number, header in enumerate(self.effort)}

    def notes(self) -> list[Caution]:
        """A caution if the columns were guessed."""
        finding = f"The columns {self.catch[0]!r} to {self.catch[-1]!r} are read as the catches of successive passes."
        return [Caution("passes-assumed", Basis.PUBLIC, finding)] if self.guessed else []


def names_one_pass(key: str) -> bool:
    """Whether a key of the ``columns`` setting is one pass, such as ``pass1``."""
    return re.fullmatch(r"(?:pass|catch)\d+", header_key(key)) is not None


def find_passes(headers: Sequence[str], columns: Mapping[str, str], file: str | None) -> PassColumns | None:
    """The passes among a table's headers; None if it has none.

    ``columns`` is the user's setting. It may give a stem (``catch=trout``), a list (``catch=a,b,c``), or
    each pass (``pass1=a``).

    >>> find_passes(["site", "2nd pass", "1st pass", "secs_1", "secs_2"], {}, "passes.csv")
    PassColumns(catch=['1st pass', '2nd pass'], effort=['secs_1', 'secs_2'], guessed=False)
    """
    sets, setting = _numbered_sets(headers), {header_key(key): value for key, value in columns.items()}
    one_by_one = [setting[key] for key in sorted(filter(names_one_pass, setting), key=_number_in)]
    catch = _as_spelt(one_by_one or _named_set(setting.get("catch", ""), sets), headers, file)
    effort = _as_spelt(_named_set(setting.get("effort", ""), sets), headers, file)
    guessed = False
    if not catch:
        stem = None if setting.get("catch") else _catch_stem(sets, file)
        if stem is None:
            return None
        catch, guessed = list(sets[stem].values()), not _PASS.fullmatch(stem)
    if "effort" not in setting:
        effort = _effort_set(sets, len(catch), file)
    if effort and len(effort) != len(catch):
        problem = f"there are {len(catch)} passes and {len(effort)} efforts"
        raise InputError(problem, "Give one for each", file=file)
    return PassColumns(catch, effort, guessed)


def one_row_a_pass(wide: pd.DataFrame, passes: PassColumns) -> pd.DataFrame:
    """From a row for each experiment, whose columns are the fields of ``passes``.

    Blanks at the end of a row are passes that were not made. Any other blank is refused.
    """
    catch, effort = list(passes.catch_fields), list(passes.effort_fields)
    was_made = wide[catch].notna().to_numpy()
    for number, header in enumerate(passes.catch):
        is_needed = True if number == 0 else was_made[:, number + 1 : number + 2].any(axis=1)
        refuse(
            wide,
            ~was_made[:, number] & is_needed,
            header,
            "the pass is blank",
            "Write 0 if it caught nothing",
        )
    facts = wide.drop(columns=[*catch, *effort])
    if "experiment" not in facts:
        facts["experiment"] = range(1, len(wide) + 1)
    row, column = was_made.nonzero()
    long = facts.iloc[row].reset_index(drop=True)
    long = long.assign(period=column + 1, catch=wide[catch].to_numpy(float)[row, column])
    return long.assign(effort=wide[effort].to_numpy(float)[row, column]) if effort else long


def _numbered_sets(headers: Sequence[str]) -> _Sets:
    """The sets of two or more headers. Where a header has several numbers, the last is its own."""
    sets: dict[str, dict[int, str]] = {}
    for header in headers:
        words = re.findall(r"\d+(?:st|nd|rd|th)?|[^\W\d_]+", " ".join(words_of(header)))
        words = [_AS_DIGITS.get(word, word) for word in words]
        if numbered := [position for position, word in enumerate(words) if word[0].isdecimal()]:
            number = _number_in(words.pop(numbered[-1]))
            sets.setdefault("".join(words), {})[number] = header
    return {stem: dict(sorted(members.items())) for stem, members in sets.items() if len(members) > 1}


def _number_in(text: str) -> int:
    return int(re.sub(r"\D", "", text))


def _named_set(text: str, sets: _Sets) -> list[str]:
    """The headers that a stem or a list with commas stands for; none for any other text."""
    if text and header_key(text) in sets:
        return list(sets[header_key(text)].values())
    return text.split(",") if "," in text else []


def _as_spelt(names: Sequence[str], headers: Sequence[str], file: str | None) -> list[str]:
    """The table's own spelling of each of the user's ``names``."""
    by_key = {header_key(header): header for header in headers}
    for name in names:
        if header_key(name) not in by_key:
            raise InputError(
                f"has no column {name.strip()!r} to read as a pass", "Check --columns", file=file
            )
    return [by_key[header_key(name)] for name in names]


def _catch_stem(sets: _Sets, file: str | None) -> str | None:
    """The stem of the one set that is named as passes or, failing that, is numbered from 1 and could be catches."""
    possible = [stem for stem in sets if not _EFFORT.search(stem) and not _NOT_A_CATCH.search(stem)]
    named_as_passes = [stem for stem in possible if _PASS.fullmatch(stem)]
    from_one = [stem for stem in possible if list(sets[stem]) == list(range(1, len(sets[stem]) + 1))]
    stems = named_as_passes or from_one
    if len(stems) > 1:
        choices = " and ".join(repr(", ".join(sets[stem].values())) for stem in stems[:_MOST_SETS_LISTED])
        example = stems[0] or ",".join(sets[""].values())  # first, second, third have no stem
        raise InputError(
            f"the passes could be {choices}", f"Choose one, as in --columns catch={example}", file=file
        )
    return stems[0] if stems else None


def _effort_set(sets: _Sets, passes: int, file: str | None) -> list[str]:
    """The headers of the one set that is named as efforts and has one for each pass; none if there is no such set."""
    stems = [stem for stem in sets if _EFFORT.search(stem) and len(sets[stem]) == passes]
    if len(stems) > 1:
        remedy = f"Choose one, as in --columns effort={stems[0]}"
        raise InputError("several sets of columns could be the passes' efforts", remedy, file=file)
    return list(sets[stems[0]].values()) if stems else []
