"""Cautions as data: what was found, what it rests on, what to do, and how to say it to a manager."""

import math
from collections.abc import Iterable, Mapping
from enum import StrEnum
from typing import Any, Self

from vmsdepl.core.catalogue import TYPICAL_EFFECT, Entry, known_cautions
from vmsdepl.core.terms import as_keywords, for_caller

_SLIGHT = 0.02  # as a share of the answer: well within any interval that the package gives


class Basis(StrEnum):
    """What a caution's figures rest on, which decides what a published page may show of it."""

    PUBLIC = "no vessel data"  # settings, surveys and the method itself
    FLEET = "fleet"  # the tracks of all the vessels
    TOWS = "logged tows"  # the observed vessels
    CELLS = "fitted cells"  # the observed vessels in the cells that passed screening
    ONE_VESSEL = "single vessels"  # only its plain words are ever published
    INPUT = "an input file"  # raised in reading a file; its figures are masked until :func:`resting_on` gives a basis
    UNSTATED = "unstated"  # its words are published, with every figure masked


class Caution(str):
    """A warning that is both its text and a record. As text it is the finding and then the remedy.

    Parameters
    ----------
    code : str
        A short name that stays the same when the wording changes, such as ``"few-trips"``.
    basis : Basis
        What its figures rest on.
    finding : str
        What was found, for an analyst.
    remedy : str, optional
        What to do, written with flags. In Python it reads as keywords.
    plain : str, optional
        What it means for a manager, with no figure, name or flag, since any page may show it.
        By default, the catalogue's words for the code.
    vessels : iterable of str, optional
        The vessels that it names. A published page then shows only ``plain``.
    private : iterable of str, optional
        Other words that a published page must not show, such as the names of files.
    effect : float, optional
        The share by which the fault could move the answer, where that can be measured.
    outcome : str, optional
        ``"failed"`` or ``"accepted"``, once a result has found that it fails a check.

    Examples
    --------
    >>> caution = Caution("no-speed", Basis.TOWS, "No tow has a speed.", "Give --tow-speed.")
    >>> caution, caution.code, caution.with_flags
    ('No tow has a speed. Give tow_speed.', 'no-speed', 'No tow has a speed. Give --tow-speed.')
    """

    code: str
    basis: Basis
    finding: str
    remedy: str
    plain: str
    vessels: tuple[str, ...]
    private: tuple[str, ...]
    effect: float | None
    outcome: str

    def __new__(
        cls,
        code: str,
        basis: Basis,
        finding: str,
        remedy: str = "",
        plain: str = "",
        vessels: Iterable[str] = (),
        private: Iterable[str] = (),
        effect: float | None = None,
        outcome: str = "",
    ) -> Self:
        caution = super().__new__(cls, as_keywords(f"{finding} {remedy}".strip()))
        caution.code, caution.basis, caution.finding, caution.remedy = code, basis, finding, remedy
        caution.plain = plain or caution._entry.plain
        caution.vessels, caution.private = tuple(map(str, vessels)), tuple(map(str, private))
        caution.effect = None if effect is None or not math.isfinite(effect) else abs(float(effect))
        caution.outcome = outcome
        return caution

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.code, self.basis, self.finding, self.remedy

    @classmethod
    def of(cls, text: str) -> "Caution":
        """Any warning as a caution. Bare text has no stated basis, and so is masked."""
        return text if isinstance(text, Caution) else cls("unclassified", Basis.UNSTATED, text)

    @property
    def with_flags(self) -> str:
        """The text as the command line prints it."""
        return f"{self.finding} {self.remedy}".strip()

    @property
    def check(self) -> str:
        """The name of the check that it fails when its effect is large, if there is one."""
        return self._entry.check

    @property
    def weight(self) -> float:
        """The share by which it could move the answer: as measured, or else as its rank suggests."""
        return TYPICAL_EFFECT[self._entry.rank] if self.effect is None else self.effect

    @property
    def is_slight(self) -> bool:
        """Whether it could move the answer too little to be shown at first sight."""
        return self.weight < _SLIGHT and not self.outcome

    @property
    def _entry(self) -> Entry:
        return known_cautions().get(self.code, Entry())

    def changed(self, **changes: Any) -> "Caution":
        """A copy with some parts changed."""
        return Caution(**(vars(self) | changes))

    def to_dict(self) -> dict[str, Any]:
        """The JSON form, in the caller's terms."""
        texts = {"finding": for_caller(self.finding), "remedy": for_caller(self.remedy)}
        lists = {"vessels": list(self.vessels), "private": list(self.private)}
        return vars(self) | {"basis": self.basis.value} | texts | lists


def ranked(texts: Iterable[str]) -> tuple[Caution, ...]:
    """The cautions in order: failures first, and then by how far each could move the answer."""
    return tuple(sorted(map(Caution.of, texts), key=lambda caution: (not caution.outcome, -caution.weight)))


def about(subject: object, text: str) -> Caution:
    """The caution, headed by the part of the result that it concerns, such as a region."""
    caution = Caution.of(text)
    return caution.changed(finding=f"{subject}: {caution.finding}")


def resting_on(basis: Basis, texts: Iterable[str]) -> tuple[Caution, ...]:
    """The cautions, with ``Basis.INPUT`` replaced by ``basis``.

    The code that reads a file does not know whose data it holds, so the code that uses the file says so here.
    """
    return tuple(
        caution.changed(basis=basis) if caution.basis is Basis.INPUT else caution
        for caution in map(Caution.of, texts)
    )


def keeping_private(words: Iterable[str], texts: Iterable[str]) -> tuple[Caution, ...]:
    """The cautions, each listing as private those of the ``words`` that it holds, so that pages leave them out."""
    private_words = set(filter(None, words))
    cautions = []
    for caution in map(Caution.of, texts):
        held = {word for word in private_words if word in caution}
        cautions.append(caution.changed(private=sorted({*caution.private, *held})))
    return tuple(cautions)


def cautions_to_json(texts: Iterable[str]) -> dict[str, list[Any]]:
    """``warnings``, a list of strings, and the same as records under ``cautions``."""
    cautions = list(map(Caution.of, texts))
    return {
        "warnings": [for_caller(caution.with_flags) for caution in cautions],
        "cautions": [caution.to_dict() for caution in cautions],
    }


def cautions_from_json(stored: Mapping[str, Any]) -> tuple[Caution, ...]:
    """What :func:`cautions_to_json` wrote. A warning with no record, as from 0.1.0, has no stated basis."""
    records = {f"{one['finding']} {one['remedy']}".strip(): one for one in stored.get("cautions", ())}
    texts = map(str, stored.get("warnings", ()))
    return tuple(_from_record(records[text]) if text in records else Caution.of(text) for text in texts)


def _from_record(record: Mapping[str, Any]) -> Caution:
    return Caution(
        code=record["code"],
        basis=Basis(record["basis"]) if record["basis"] in set(Basis) else Basis.UNSTATED,
        finding=record["finding"],
        remedy=record["remedy"],
        plain=record["plain"],
        vessels=record["vessels"],
        private=record["private"],
        effect=record.get("effect"),
        outcome=record.get("outcome", ""),
    )
