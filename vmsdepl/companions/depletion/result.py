"""What a depletion fit returns, whichever estimator made it."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from vmsdepl.core.estimate import (
    FAILED_CHECKS,
    NO_DEPLETION,
    WITH_FIGURES,
    Estimate,
    as_columns,
    as_records,
    jsonable,
)
from vmsdepl.core.result import Result, if_any

BELOW_CATCH = "below catch"
ALL_CENSORED = "all censored"
NOT_IDENTIFIED = "not identified"
_TABLES = ("points", "pulses", "models")  # that a result's folder holds, if they have rows
_WHOLE_NUMBERS_FROM = 100  # a smaller abundance is written to three figures


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Depletion(Result):
    """Abundance before fishing (``n0``), catchability (``q``) and the share removed (``exploitation``).

    The interval of ``n0`` never falls below ``total_catch`` and may be unbounded; ``n0_symmetric`` has the
    textbook one. ``points`` holds what was fitted, ``statistics`` the fit's own figures, and
    ``diagnostics`` one row for each check of the model.

    An open population also has its ``recruits``, ``n_total`` (N0 and those), the survivors ``n_end``, a row for
    each of its ``pulses``, and the ``models`` that were compared. A rate or power that was held fixed is None.
    """

    method: str
    total_catch: float = math.nan
    n0: Estimate = field(default_factory=Estimate)
    q: Estimate = field(default_factory=Estimate)
    exploitation: Estimate = field(default_factory=Estimate)
    n0_symmetric: Estimate = field(default_factory=Estimate)
    n0_numbers: Estimate | None = None
    n0_ols: Estimate | None = None
    exploitation_ols: Estimate | None = None
    efficiency: Estimate | None = None
    n0_weight: Estimate | None = None
    recruits: Estimate | None = None
    n_total: Estimate | None = None
    n_end: Estimate | None = None
    natural_mortality: Estimate | None = None
    effort_power: Estimate | None = None
    abundance_power: Estimate | None = None
    pulses: pd.DataFrame = field(default_factory=pd.DataFrame)
    models: pd.DataFrame = field(default_factory=pd.DataFrame)
    statistics: Mapping[str, Any] = field(default_factory=dict)
    points: pd.DataFrame = field(default_factory=pd.DataFrame)
    diagnostics: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def estimated(self) -> bool:
        """Whether the data, and not a prior alone, gave a figure for ``n0``."""
        return self.status != NO_DEPLETION and math.isfinite(self.n0.estimate)

    @property
    def gives_abundance(self) -> bool:
        """Whether the series gives ``n0`` with an upper limit. Without one, it gives only a lower limit."""
        return self.status in WITH_FIGURES and not math.isinf(self.n0.upper)

    @property
    def failed_checks(self) -> int:
        """How many of the ``diagnostics`` speak against the model."""
        return int(self.diagnostics["finding"].ne("").sum()) if len(self.diagnostics) else 0

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        extra = {"total_catch": self.total_catch, "statistics": self.statistics}
        values = {**super().to_dict(), "method": self.method, **extra, "diagnostics": self.diagnostics}
        if len(self.models):
            values |= {"pulses": as_records(self.pulses, "recruits"), "models": self.models}
        if self.efficiency is not None:
            values["efficiency"] |= {"method": self.method, "status": self.status}
        return jsonable(values)

    def in_words(self) -> str:
        """The abundance before fishing."""
        if self.status not in WITH_FIGURES:
            return f"This series gives no abundance to rely on: {self.status}."
        spec = ",.0f" if self.n0.estimate >= _WHOLE_NUMBERS_FROM else ".3g"
        if not self.gives_abundance:
            return (
                f"Abundance before fishing was at least {self.n0.lower:{spec}}. The best estimate is "
                f"{self.n0.estimate:{spec}}, but this series sets no upper limit."
            )
        if self.recruits and self.recruits.estimate:
            return f"Abundance before fishing was {self.n0:{spec}}, and {self.recruits:{spec}} arrived later."
        return f"Abundance before fishing was {self.n0:{spec}}."

    def outputs(self) -> dict[str, Any]:
        """The estimates, and what was fitted."""
        return {"estimates.csv": self.table()} | {
            f"{name}.csv": if_any(getattr(self, name)) for name in _TABLES
        }


# A column that names the series would clash with these in a table of results.
RESULT_NAMES = frozenset(attribute.name for attribute in fields(Depletion)) - {"provenance"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Depletions(Result):
    """One :class:`Depletion` for each value of the column ``by``: ``result["B"].n0``."""

    by: str
    fits: Mapping[Any, Depletion]

    def __getitem__(self, name: Any) -> Depletion:
        return self.fits[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    @property
    def estimated(self) -> bool:
        """Whether any series has an estimate."""
        return any(fit.estimated for fit in self.fits.values())

    def table(self) -> pd.DataFrame:
        """One row a series."""
        return pd.DataFrame([{self.by: name, **_row(fit)} for name, fit in self.fits.items()])

    def to_dict(self) -> dict[str, Any]:
        """The JSON form; ``series`` is the list that the command prints."""
        series = [{self.by: name, **fit.to_dict()} for name, fit in self.fits.items()]
        return jsonable({**super().to_dict(), "by": self.by, "series": series})

    def in_words(self) -> str:
        """How many series give an abundance, and what became of the others."""
        fits = self.fits.values()
        with_abundance = [fit for fit in fits if fit.gives_abundance]
        text = f"{len(with_abundance)} of {len(self)} series give an abundance"
        if failed := sum(fit.status == FAILED_CHECKS for fit in with_abundance):
            text += f", but {failed} of those failed a check"
        others = Counter(
            "no upper limit" if fit.status in WITH_FIGURES else fit.status
            for fit in fits
            if not fit.gives_abundance
        )
        reasons = "; ".join(f"{reason}: {count}" for reason, count in others.most_common())
        return f"{text}. The others do not ({reasons})." if others else f"{text}."

    def outputs(self) -> dict[str, Any]:
        """The estimates, and what was fitted."""
        files = {"estimates.csv": self.table()}
        for kind in _TABLES:
            parts = [getattr(fit, kind).assign(**{self.by: name}) for name, fit in self.fits.items()]
            files[f"{kind}.csv"] = if_any(pd.concat([part for part in parts if len(part)] or parts))
        return files


def _row(fit: Depletion) -> dict[str, Any]:
    """One series as a row of the table, with four columns for each estimate."""
    row = {"status": fit.status, "failed_checks": fit.failed_checks, "total_catch": fit.total_catch}
    for name, value in vars(fit).items():
        if isinstance(value, Estimate):
            row |= as_columns(name, value)
    return row
