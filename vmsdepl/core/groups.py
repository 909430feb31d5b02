"""A result made of several, such as one for each year: the names of its groups, their checks and their cautions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, TypeVar

from vmsdepl.core.cautions import Caution, about, ranked
from vmsdepl.core.formatting import listed
from vmsdepl.core.result import Result

Part = TypeVar("Part", bound=Result)
_MOST_GROUPS_NAMED = 12  # in one caution; more would bury what it says


def group_name(name: Any) -> str:
    """The name of a group, or of what it is grouped by. With several columns, either is a tuple.

    >>> group_name(2024), group_name((2024, "cod"))
    ('2024', '2024 / cod')
    """
    return " / ".join(map(str, name)) if isinstance(name, tuple) else str(name)


def as_part(result: Part) -> Part:
    """One group's result, without any caution that ``--accept`` changed nothing: another group may have needed it."""
    return replace(result, warnings=tuple(one for one in result.cautions if one.code != "accept-unused"))


def checked_groups(
    groups: Mapping[Any, Part], by: str, shared: Sequence[str], check: Callable[[Part], Part]
) -> tuple[dict[Any, Part], tuple[str, ...]]:
    """Give each group the ``shared`` cautions and ``check`` it.

    Returns the checked groups, and the cautions of the whole: the shared ones, and a summary of the groups' own.
    """
    checked = {
        name: as_part(check(replace(group, warnings=(*shared, *group.warnings))))
        for name, group in groups.items()
    }
    own = {name: [text for text in group.warnings if text not in shared] for name, group in checked.items()}
    # If a shared caution fails a check in any group, it fails the whole result too. Cautions compare and hash as their
    # text, so this dict maps each shared caution to a group's copy, which has the outcome.
    failed = {caution: caution for group in checked.values() for caution in group.cautions if caution.outcome}
    marked = [failed.get(Caution.of(text), text) for text in shared]
    return checked, (*marked, *_summed_up(own, by))


def _summed_up(warnings: Mapping[Any, Sequence[str]], by: str) -> list[Caution]:
    """The groups' ``warnings``, with each kind said once."""
    kinds: dict[tuple[str, str], dict[str, list[Caution]]] = {}
    for name, texts in warnings.items():
        for caution in map(Caution.of, texts):
            kind = caution.code, caution.plain or caution.finding
            kinds.setdefault(kind, {}).setdefault(group_name(name), []).append(caution)
    return [caution for by_group in kinds.values() for caution in _said_once(by_group, by)]


def _said_once(by_group: Mapping[str, list[Caution]], by: str) -> list[Caution]:
    """The cautions of the group that has the worst, headed by the names of all the groups that have their kind."""
    worst = ranked(caution for cautions in by_group.values() for caution in cautions)[0]
    worst_group = next(name for name, cautions in by_group.items() if worst in cautions)
    subject = f"{by} {listed(by_group, _MOST_GROUPS_NAMED)}".strip()
    if any(cautions != by_group[worst_group] for cautions in by_group.values()):
        subject += f" (the figures are those of {worst_group})"
    return [about(subject, caution) for caution in by_group[worst_group]]
