"""A yearly index of density from survey counts at sites that change from year to year."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import (
    NOT_CONVERGED,
    NOT_ESTIMABLE,
    WITH_FIGURES,
    Estimate,
    critical_value,
    jsonable,
)
from vmsdepl.core.result import Result
from vmsdepl.io.readers.assessment_tables import long_counts
from vmsdepl.stats.negative_binomial_glmm import (
    LOG_DISPERSION,
    POISSON_DISPERSION,
    SITE_VARIANCE,
    YEARS,
    CountFit,
    Counts,
    fit_counts,
)

SERIES_KEYS = ("region", "stage")
_FEW_SITES = 5  # fewer give only a rough SD among sites
_ALL_ZERO = Caution("all-counts-zero", Basis.PUBLIC, "Every count is zero.")
_ONE_SAMPLE_A_YEAR = Caution(
    "one-sample-per-year", Basis.PUBLIC, "Each year has one sample, so noise cannot be told from change."
)
_NO_MAXIMUM = Caution(
    "not-converged", Basis.PUBLIC, "The likelihood has no clear maximum.", "More samples a year would help."
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SurveyIndex(Result):
    """One series of yearly indices.

    ``years`` has ``log_index`` with its standard error ``log_se``, and ``index`` with its 95% interval.

    ``group`` names the series, as in ``{"region": "A", "stage": "spat"}``. ``dispersion`` is infinite when
    the counts vary no more than Poisson counts.
    """

    years: pd.DataFrame
    group: Mapping[str, Any] = field(default_factory=dict)
    dispersion: float = np.nan
    site_sd: float = np.nan
    log_likelihood: float = np.nan
    site_effects: Mapping[str, float] = field(default_factory=dict)

    @property
    def label(self) -> str:
        """What tells this series from the others."""
        return ", ".join(map(str, self.group.values()))

    def table(self) -> pd.DataFrame:
        """The index, in the layout that an assessment reads."""
        return self.years.assign(**self.group)[[*self.group, *self.years]]

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        names = (
            "status",
            "years",
            "dispersion",
            "site_sd",
            "log_likelihood",
            "site_effects",
            "checks",
            "warnings",
        )
        return jsonable({**self.group, **{name: getattr(self, name) for name in names}})

    def in_words(self) -> str:
        """The index in the last year that has one."""
        if self.status not in WITH_FIGURES:
            return f"There is no index: {self.status}."
        last = self.years.dropna().to_dict("records")[-1]
        index = Estimate(last["index"], np.nan, last["lower"], last["upper"])
        return f"The index for {last['year']} is {index:.3g}."

    def outputs(self) -> dict[str, Any]:
        """The table that an assessment reads."""
        return {"index.csv": self.table()}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SurveyIndices(Result):
    """Several series from one file, as ``vmsdepl index`` stores them."""

    series: tuple[SurveyIndex, ...]

    def in_words(self) -> str:
        """How many series have an index."""
        fitted = sum(index.status in WITH_FIGURES for index in self.series)
        return f"{fitted} of {len(self.series)} series have an index."

    def table(self) -> pd.DataFrame:
        """The indices, in the layout that an assessment reads."""
        return pd.concat([index.table() for index in self.series])

    def to_dict(self) -> dict[str, Any]:
        """The JSON form; ``series`` is the list that the command prints."""
        return {**super().to_dict(), "series": jsonable(self.series)}

    def outputs(self) -> dict[str, Any]:
        """The table that an assessment reads."""
        return {"index.csv": self.table()}


def fit_indices(counts: pd.DataFrame, by: Sequence[str] = ()) -> list[SurveyIndex]:
    """:func:`vmsdepl.survey_indices` for a table that has been checked."""
    counts = long_counts(counts)
    keys = [name for name in dict.fromkeys([*SERIES_KEYS, *by]) if name in counts]
    if not keys:
        return [_fit(counts, {})]
    return [_fit(rows, dict(zip(keys, name, strict=True))) for name, rows in counts.groupby(keys, sort=False)]


def _fit(counts: pd.DataFrame, group: dict[str, Any]) -> SurveyIndex:
    """The index of one series. A year whose counts are all zero has no logarithm, and is left out of the fit."""
    years = counts.groupby("year").agg(
        samples=("count", "size"), sites=("site", "nunique"), counted=("count", "sum")
    )
    counted_years = years.index[years["counted"] > 0]
    used = counts[counts["year"].isin(counted_years)].sort_values(["year", "site", "count"])

    def unfitted(status: str, reason: Caution) -> SurveyIndex:
        return SurveyIndex(
            status=status, warnings=(reason,), group=group, years=_years(years, np.nan, np.nan)
        )

    if counted_years.empty:
        return unfitted(NOT_ESTIMABLE, _ALL_ZERO)
    if len(used) == len(counted_years):
        return unfitted(NOT_ESTIMABLE, _ONE_SAMPLE_A_YEAR)
    site, sites = pd.factorize(used["site"], sort=True)
    log_effort = np.log(used["effort"].to_numpy(float)) if "effort" in used else np.zeros(len(used))
    fit = fit_counts(
        Counts(used["count"].to_numpy(float), counted_years.get_indexer(used["year"]), site, log_effort)
    )
    if not fit.converged:
        return unfitted(NOT_CONVERGED, _NO_MAXIMUM)
    log_index = pd.Series(fit.parameters[YEARS], counted_years)
    se = pd.Series(np.sqrt(np.diag(fit.covariance))[YEARS], counted_years)
    return SurveyIndex(
        warnings=tuple(_cautions(fit, years.index.difference(counted_years), len(sites))),
        group=group,
        years=_years(years, log_index, se),
        dispersion=np.inf if _is_poisson(fit) else float(np.exp(fit.parameters[LOG_DISPERSION])),
        site_sd=float(np.sqrt(fit.parameters[SITE_VARIANCE])) if len(sites) > 1 else np.nan,
        log_likelihood=fit.log_likelihood,
        site_effects=dict(zip(sites, fit.site_effects.tolist(), strict=True)),
    )


def _years(years: pd.DataFrame, log_index: pd.Series | float, se: pd.Series | float) -> pd.DataFrame:
    """The table of ``years``, with each one's index and its 95% interval."""
    half = critical_value() * se
    table = years.assign(
        log_index=log_index,
        log_se=se,
        index=np.exp(log_index),
        lower=np.exp(log_index - half),
        upper=np.exp(log_index + half),
    )
    return table.reset_index()[["year", "log_index", "log_se", "index", "lower", "upper", "samples", "sites"]]


def _is_poisson(fit: CountFit) -> bool:
    return bool(fit.parameters[LOG_DISPERSION] >= np.log(POISSON_DISPERSION))


def _cautions(fit: CountFit, empty_years: pd.Index, sites: int) -> list[Caution]:
    """On years without a catch, on too few sites, and on a variance that was fitted at its bound."""
    cautions = []
    if len(empty_years):
        cautions.append(
            Caution(
                "zero-count-years",
                Basis.PUBLIC,
                f"Every count is zero in {', '.join(map(str, empty_years))}, so there is no log index there.",
            )
        )
    if sites == 1:
        cautions.append(
            Caution("one-site", Basis.PUBLIC, "There is one site, so the index describes that site alone.")
        )
    elif fit.parameters[SITE_VARIANCE] == 0:
        cautions.append(
            Caution(
                "no-site-variance",
                Basis.PUBLIC,
                "Sites differ no more than chance would have them, so site_sd is zero.",
            )
        )
    elif sites < _FEW_SITES:
        cautions.append(
            Caution(
                "few-sites",
                Basis.PUBLIC,
                f"With {sites} sites, site_sd is rough and the intervals are likely too narrow.",
            )
        )
    if _is_poisson(fit):
        cautions.append(
            Caution(
                "no-overdispersion",
                Basis.PUBLIC,
                "Counts vary no more than Poisson counts, so the dispersion is infinite.",
            )
        )
    return cautions
