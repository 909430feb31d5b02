"""What a result inherits from a run, whose figures rest on protected vessel data."""

from dataclasses import dataclass, replace
from typing import Self

from vmsdepl.core.cautions import Basis, Caution

USUAL_MIN_VESSELS = 3


@dataclass(frozen=True)
class Disclosure:
    """The threshold in force and the ``vessels`` behind an efficiency; None for what is not from a run."""

    min_vessels: int | None = None
    vessels: int | None = None

    @classmethod
    def of_run(cls, min_vessels: int, vessels: int | None) -> Self:
        """A stricter threshold than the usual carries over from a run, but the analyst's view does not."""
        return cls(max(min_vessels, USUAL_MIN_VESSELS), vessels)

    def asking(self, min_vessels: int | None) -> Self:
        """With the user's own threshold, if there is one and anything for it to protect."""
        return replace(self, min_vessels=min_vessels) if min_vessels and self.min_vessels else self

    @property
    def withheld(self) -> bool:
        """Whether a page must leave out the efficiency, and so every figure that would give it away."""
        min_vessels = self.min_vessels or 1
        return min_vessels > 1 and self.vessels is not None and self.vessels < min_vessels

    @property
    def warnings(self) -> tuple[str, ...]:
        """What the analyst is told when it must."""
        text = Caution(
            "result-withheld",
            Basis.PUBLIC,
            f"The efficiency rests on fewer than {self.min_vessels} vessels, so the report withholds the result "
            "and the other output is confidential.",
            "--min-vessels 1 gives the analyst's view.",
            plain="The result is confidential, because it rests on too few vessels.",
        )
        return (text,) if self.withheld else ()

    @property
    def publishable(self) -> set[Basis]:
        """The bases of the cautions whose figures a page may show."""
        return set() if self.withheld else {Basis.FLEET, Basis.TOWS}
