"""What a depletion fit returns, whichever estimator made it."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import pandas as pd

from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import (
    FAILED_CHECKS,
    NO_DEPLETION,
    OK,
    WITH_FIGURES,
    Estimate,
    as_columns,
    as_records,
    jsonable,
)
from vmsdepl.core.result import Result, if_any
from vmsdepl.io.frame_checks import amounts
from vmsdepl.stats.constants import RELATIVE_TOLERANCE

BELOW_CATCH = "below catch"
ALL_CENSORED = "all censored"
NOT_IDENTIFIED = "not identified"
_TABLES = ("points", "pulses", "models")
SLIGHT_DEPLETION = 0.3  # with a smaller share removed, N0 is sensitive to a drift in catchability
_NEARLY_COMPLETE = 0.9  # records that hold a smaller share of the stated total draw a caution
_TOTAL_TOLERANCE = 1e-6  # relative; a stated total may fall this far short of the records by rounding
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
        joined = (
            f", and {self.recruits:{spec}} arrived later" if self.recruits and self.recruits.estimate else ""
        )
        return f"Abundance before fishing was {self.n0:{spec}}{joined}."

    def outputs(self) -> dict[str, Any]:
        """The estimates, and what was fitted."""
        return {"estimates.csv": self.table()} | {
            f"{name}.csv": if_any(getattr(self, name)) for name in _TABLES
        }


RESULT_NAMES = frozenset(one.name for one in fields(Depletion)) - {"provenance"}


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
        found = [fit for fit in fits if fit.gives_abundance]
        text = f"{len(found)} of {len(self)} series give an abundance"
        if failed := sum(fit.status == FAILED_CHECKS for fit in found):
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
    row = {"status": fit.status, "failed_checks": fit.failed_checks, "total_catch": fit.total_catch}
    for name, value in vars(fit).items():
        if isinstance(value, Estimate):
            row |= as_columns(name, value)
    return row


def season_total(data: pd.DataFrame, options: DepleteOptions, recorded: float) -> tuple[float, list[Caution]]:
    """The season's true catch (the stated total, or else the ``recorded``, plus the unreported); warnings."""
    stated = options.total_catch or amounts(data, "total_catch", default=0).max() or recorded
    if stated < recorded * (1 - _TOTAL_TOLERANCE):
        raise InputError(
            f"the total catch of {stated:,.10g} is less than the {recorded:,.10g} in the records",
            "Give it in the records' unit, for all gears",
        )
    warnings = []
    if recorded < _NEARLY_COMPLETE * stated and "cum_catch" not in data:
        warnings.append(
            Caution(
                "records-incomplete",
                Basis.PUBLIC,
                f"The records hold only {recorded / stated:.0%} of the total catch, and the rest is taken "
                "to have come after them. If it came during them, N0 is too low: add it to the records.",
                effect=1 - recorded / stated,
            )
        )
    return float(stated) / (1 - options.unreported), warnings


def share_removed(total_catch: float, n0: Estimate) -> Estimate:
    """Exploitation ``total_catch / n0``, with the interval that follows from that of ``n0``."""
    if n0.estimate < total_catch * (1 - RELATIVE_TOLERANCE):
        return Estimate()
    rate = total_catch / n0.estimate
    return Estimate(rate, rate * n0.se / n0.estimate, total_catch / n0.upper, total_catch / n0.lower)


def slight_depletion(share: float) -> Caution:
    """The caution for a season that removed under 30% of the stock."""
    return Caution(
        "slight-depletion",
        Basis.PUBLIC,
        f"Only {share:.0%} was removed. Below about 30%, a small drift in catchability moves N0 by more than "
        "its interval shows.",
    )


def conclude(
    method: str, total_catch: float, n0: Estimate, limits: tuple[float, float], **parts: Any
) -> Depletion:
    """The result of a fit: its status, its exploitation, and warnings about what the numbers can bear.

    ``n0`` is the symmetric estimate, undefined when nothing declines; ``limits`` respect the catch.
    """
    status, warnings = parts.pop("status", OK), list(parts.pop("warnings", ()))
    lower, upper = limits
    if math.isnan(n0.estimate):
        status, lower, upper = NO_DEPLETION, total_catch if math.isnan(lower) else lower, math.inf
        warnings.append(
            Caution(
                "no-depletion",
                Basis.PUBLIC,
                "The catch rate does not fall as animals are removed, so abundance cannot be estimated; "
                f"it is at least the {total_catch:,.6g} removed. Too few were taken, others arrived, or "
                "catchability rose.",
                plain="Catches did not fall as the season went on, so the size of the stock cannot be "
                "worked out.",
            )
        )
    elif n0.estimate < total_catch * (1 - RELATIVE_TOLERANCE):
        status = BELOW_CATCH
        remedy = "Try Ricker's half step or ml." if method == "delury" else "Catchability may have changed."
        warnings.append(
            Caution(
                "abundance-below-catch",
                Basis.PUBLIC,
                f"N0 of {n0.estimate:,.6g} is below the {total_catch:,.6g} caught, which is impossible: "
                "do not use it.",
                remedy,
            )
        )
    elif status == OK and math.isinf(upper):
        warnings.append(
            Caution(
                "no-upper-limit",
                Basis.PUBLIC,
                "The fall in catch rate could be chance, so N0 has no upper limit.",
                "Rely on its lower limit only.",
            )
        )
    elif status == OK and total_catch < SLIGHT_DEPLETION * n0.estimate:
        warnings.append(slight_depletion(total_catch / n0.estimate))
    bounded = Estimate(n0.estimate, n0.se, lower, upper)
    return Depletion(
        method=method,
        status=status,
        warnings=tuple(warnings),
        total_catch=total_catch,
        n0=bounded,
        n0_symmetric=Estimate() if status == NO_DEPLETION else n0,
        exploitation=share_removed(
            total_catch, Estimate(lower=lower, upper=upper) if status == NO_DEPLETION else bounded
        ),
        **parts,
    )
