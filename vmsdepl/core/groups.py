"""A result made of several, such as one for each year: the names of its groups, their checks and their cautions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from vmsdepl.core.cautions import Caution, about, ranked
from vmsdepl.core.formatting import listed
from vmsdepl.core.result import Result

Part = TypeVar("Part", bound=Result)
_MOST_GROUPS_NAMED = 12


def in_words(name: Any) -> str:
    """The name of a group, or of what it is grouped by. With several columns, either is a tuple.

    >>> in_words(2024), in_words((2024, "cod"))
    ('2024', '2024 / cod')
    """
    return " / ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def as_part(result: Part) -> Part:
    """A checked result, without the caution that a check was accepted needlessly, which only the whole can tell."""
    return replace(result, warnings=tuple(one for one in result.cautions if one.code != "accept-unused"))


def checked_groups(
    groups: Mapping[Any, Part], by: str, shared: Sequence[str], check: Callable[[Part], Part]
) -> tuple[dict[Any, Part], tuple[str, ...]]:
    """Each group with the ``shared`` cautions and its own checks, and then the cautions of the whole."""
    checked = {
        name: as_part(check(replace(one, warnings=(*shared, *one.warnings)))) for name, one in groups.items()
    }
    own = {name: [text for text in one.warnings if text not in shared] for name, one in checked.items()}
    # A shared fault that is too large for any one group's interval fails the whole.
    failed = {text: text for one in checked.values() for text in one.cautions if text.outcome}
    return checked, (*(failed.get(Caution.of(text), text) for text in shared), *_summed_up(own, by))


def _summed_up(warnings: Mapping[Any, Sequence[str]], by: str) -> list[Caution]:
    """One caution for each kind among the groups' ``warnings``: the worst, with the groups that have that kind."""
    kinds: dict[tuple[str, str], dict[str, list[Caution]]] = {}
    for name, texts in warnings.items():
        for caution in map(Caution.of, texts):
            kind = caution.code, caution.plain or caution.finding
            kinds.setdefault(kind, {}).setdefault(in_words(name), []).append(caution)
    return [caution for found in kinds.values() for caution in _of_one_kind(found, by)]


def _of_one_kind(found: Mapping[str, list[Caution]], by: str) -> list[Caution]:
    worst = ranked(caution for cautions in found.values() for caution in cautions)[0]
    holder = next(name for name, cautions in found.items() if worst in cautions)
    subject = f"{by} {listed(found, _MOST_GROUPS_NAMED)}".strip()
    if any(cautions != found[holder] for cautions in found.values()):
        subject += f" (the figures are those of {holder})"
    return [about(subject, caution) for caution in found[holder]]
