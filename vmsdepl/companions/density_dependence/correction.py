"""A survey series with each tow divided by its own efficiency, and the errors that the years share."""

from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.companions.density_dependence.ages import Shares, compositions
from vmsdepl.companions.density_dependence.catch_unit import SURVEY_UNITS, survey_column
from vmsdepl.companions.density_dependence.cautions import NO_YEAR, about_totals
from vmsdepl.companions.density_dependence.curve import EfficiencyCurve
from vmsdepl.companions.density_dependence.hyperstability import Hyperstability, hyperstability
from vmsdepl.companions.density_dependence.options import CorrectionOptions
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, WITH_FIGURES, Estimate, as_columns, as_records, jsonable
from vmsdepl.core.groups import as_part
from vmsdepl.core.result import Result, if_any
from vmsdepl.expansion.efficiency_input import Efficiencies
from vmsdepl.expansion.strata import NO_POSITION, NO_STRATUM, stratify
from vmsdepl.expansion.totals import Totals
from vmsdepl.io.frame_checks import amounts, labels
from vmsdepl.stats.draws import among_draws
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.regression import Floats
from vmsdepl.stats.stratified_design import StratifiedDesign

_TOTAL_UNITS = {"density_per_km2": "animals", "density_kg_per_km2": "kg", "trawl_sa": "m2/nmi2 x km2"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Correction(Result):
    """A corrected survey: its ``tows``, their totals by year (``years``, in ``unit``) and their ``covariance``.

    ``efficiency`` is the uncorrected total over the corrected one, for all years together. ``lengths`` and
    ``ages`` are empty without their inputs. ``replicates`` has a column for each year.
    """

    curve: EfficiencyCurve
    unit: str = ""
    efficiency: Estimate = field(default_factory=Estimate)
    years: pd.DataFrame = field(default_factory=pd.DataFrame)
    covariance: pd.DataFrame = field(default_factory=pd.DataFrame)
    replicates: pd.DataFrame = field(default_factory=pd.DataFrame)
    tows: pd.DataFrame = field(default_factory=pd.DataFrame)
    lengths: pd.DataFrame = field(default_factory=pd.DataFrame)
    ages: pd.DataFrame = field(default_factory=pd.DataFrame)
    hyperstability: Hyperstability | None = None

    def table(self) -> pd.DataFrame:
        """One row a year."""
        return self.years

    def to_dict(self) -> dict[str, Any]:
        """The JSON form; ``covariance`` is a list of rows in the order of ``years``."""
        kept = ("status", "curve", "unit", "lengths", "ages", "hyperstability", "checks", "warnings")
        efficiency = {
            **self.efficiency.to_dict(),
            "method": f"curve {self.curve.model}",
            "status": self.status,
        }
        years = as_records(self.years, "total")
        values = {"efficiency": efficiency, "years": years, "covariance": self.covariance.to_numpy()}
        return jsonable({**{name: getattr(self, name) for name in kept}, **values})

    def in_words(self) -> str:
        """The mean efficiency."""
        if self.status not in WITH_FIGURES:
            return f"There is no usable correction: {self.status}."
        return f"The trawl caught {self.efficiency:.0%} of what lay in its path."

    def summary(self) -> dict[str, Any]:
        """The JSON form, with any acoustic fit."""
        return {**self.to_dict(), "acoustic": jsonable(self.curve.acoustic)}

    def outputs(self) -> dict[str, Any]:
        """The curve's files, the corrected tows and their totals."""
        tables = {"totals": self.years, "tows": self.tows, "lengths": self.lengths, "ages": self.ages}
        tables |= {"replicates": self.replicates, "covariance": self.covariance.reset_index(names="year")}
        return self.curve.outputs() | {f"{name}.csv": if_any(table) for name, table in tables.items()}


class _YearlyTotals(NamedTuple):
    years: pd.DataFrame  # a row for each year
    raw_replicates: pd.DataFrame  # the uncorrected totals, (replicates, years)
    replicates: pd.DataFrame  # the corrected totals, likewise
    by_class: dict[str, pd.DataFrame]  # the numbers by "length" and by "age", if there are any

    def mean_efficiency(self) -> Estimate:
        """The uncorrected total over the corrected one, for all years together."""
        with np.errstate(invalid="ignore"):
            ratios = (self.raw_replicates.sum(axis=1) / self.replicates.sum(axis=1)).dropna().to_numpy()
        return among_draws(self.years["raw_total"].sum() / self.years["total"].sum(), ratios)


def correct_survey(
    survey: pd.DataFrame,
    strata: pd.DataFrame,
    curve: EfficiencyCurve,
    options: CorrectionOptions,
    lengths: pd.DataFrame | None = None,
    age_length_key: pd.DataFrame | None = None,
) -> Correction:
    """The estimator behind :func:`vmsdepl.correct`."""
    if lengths is None and age_length_key is not None:
        raise InputError("numbers at age need both the lengths and an age-length key", "Give --lengths")
    if raw_columns := [f"raw_{name}" for name in SURVEY_UNITS if f"raw_{name}" in survey and name in survey]:
        problem = f"these tows have been corrected already, since they have a {raw_columns[0]} column"
        raise InputError(problem, "Give the original survey")
    source = survey_column(survey, curve.unit)
    if curve.status not in WITH_FIGURES:
        return Correction(status=curve.status, warnings=curve.warnings, curve=curve)
    tows, area_km2, warnings = _assign_strata(survey, strata, source, options)
    # The curve reads the column ``source``, and ``measure`` is totalled. They differ only when the curve reads
    # backscatter, and the survey also has numbers or weight.
    measure = next(name for name in SURVEY_UNITS if name in survey) if source == "trawl_sa" else source
    tows[measure] = amounts(tows, measure)
    tows["efficiency"] = curve(tows[source], unit=SURVEY_UNITS[source])
    used = tows[tows["left_out"] == ""].reset_index(drop=True)
    if not used[measure].any():
        reason = Caution(
            "no-catch",
            Basis.PUBLIC,
            "No tow in the strata caught anything, so there is nothing to correct.",
            plain="The survey caught nothing, so there is nothing to correct.",
        )
        return Correction(status=NOT_ESTIMABLE, warnings=(reason, *warnings), curve=curve)
    shares: list[Shares] = []
    if lengths is not None:
        if "density_per_km2" not in used:
            raise InputError("numbers at length need each tow's density in numbers", "Add density_per_km2")
        shares, about_lengths = compositions(
            used.assign(density_per_km2=amounts(used, "density_per_km2")), lengths, age_length_key
        )
        warnings += about_lengths
    totals = _expand_years(used, area_km2, curve, source, measure, shares, options)
    years = totals.years
    warnings += about_totals(used, years, curve, source)
    return Correction(
        warnings=(*as_part(curve).warnings, *warnings),
        curve=curve,
        unit=_TOTAL_UNITS[measure],
        efficiency=totals.mean_efficiency(),
        years=years,
        covariance=totals.replicates.cov(),
        replicates=totals.replicates,
        tows=_corrected_tows(tows),
        lengths=totals.by_class.get("length", pd.DataFrame()),
        ages=totals.by_class.get("age", pd.DataFrame()),
        hyperstability=hyperstability(years["raw_total"].to_numpy(), years["total"].to_numpy()),
    )


def _corrected_tows(tows: pd.DataFrame) -> pd.DataFrame:
    """The tows with each density divided by their efficiency, and its uncorrected value kept as ``raw_...``."""
    corrected = {name: tows[name] / tows["efficiency"] for name in SURVEY_UNITS if name in tows}
    raw_names = {name: f"raw_{name}" for name in corrected}
    return tows.drop(columns="place").rename(columns=raw_names).assign(**corrected)


def _assign_strata(
    survey: pd.DataFrame, strata: pd.DataFrame, source: str, options: CorrectionOptions
) -> tuple[pd.DataFrame, pd.Series, list[str]]:
    """The tows, the strata's areas by name, and cautions.

    Each tow gets its ``place`` among the strata, and under ``left_out`` the reason why it has none, if so.
    """
    tows = pd.DataFrame(survey).drop(columns="geometry", errors="ignore").reset_index(drop=True)
    tows = tows.assign(
        **{source: amounts(tows, source)}, year=labels(tows, "year") if "year" in tows else NO_YEAR
    )
    if "stratum" in tows:
        tows["stratum"] = tows["stratum"].astype("str")
    assigned = stratify(tows, strata, assign=options.assign)
    area_km2 = assigned.strata["area_km2"].set_axis(assigned.strata["stratum"])
    names = pd.Series(area_km2.index[assigned.stratum]).where(assigned.stratum >= 0, tows.get("stratum"))
    tows = tows.assign(stratum=names, place=assigned.stratum, left_out=assigned.reason)
    reasons = tows["left_out"][tows["left_out"] != ""].value_counts()
    if reasons.sum() == len(tows):
        raise InputError("no tow lies in any stratum", "Check that the survey and the strata belong together")
    warnings = [
        Caution(
            "tows-left-out",
            Basis.PUBLIC,
            f"Tows left out of the totals ({reason}): {count:,}.",
            effect=count / len(tows) if reason in (NO_STRATUM, NO_POSITION) else 0,
        )
        for reason, count in reasons.items()
    ]
    return tows, area_km2, [*assigned.warnings, *warnings]


def _expand_years(
    tows: pd.DataFrame,
    area_km2: pd.Series,
    curve: EfficiencyCurve,
    source: str,
    measure: str,
    shares: list[Shares],
    options: CorrectionOptions,
) -> _YearlyTotals:
    """Each year's total, Σ area per tow × density / efficiency, and its replicates.

    A replicate takes one draw of the curve for all years, and resamples the tows of each year and stratum.
    """
    rng = np.random.default_rng(options.seed)
    draws = np.resize(rng.permutation(len(curve.draws)), options.replicates) if len(curve.draws) else None
    rows, raw_replicates, replicates = [], {}, {}
    tables: dict[str, list[pd.DataFrame]] = {composition.name: [] for composition in shares}
    for year, group in tows.groupby("year", observed=True):
        design = StratifiedDesign(group["place"].to_numpy(), area_km2.to_numpy())
        density, efficiency = group[measure].to_numpy(), group["efficiency"].to_numpy()
        resampled = design.bootstrap_weights(options.replicates, rng)
        if design.df == 0:  # one tow a stratum shows nothing of the sampling error
            resampled = np.full_like(resampled, np.nan)
        drawn_efficiency = curve(group[source], unit=SURVEY_UNITS[source], draws=draws)
        weights = resampled / drawn_efficiency  # (replicates, tows)
        raw_replicates[year], replicates[year] = resampled @ density, weights @ density
        corrected = density / efficiency
        total = among_draws(float(design.weights @ corrected), replicates[year])
        if options.interval == "log" and total.se > 0:
            total = _with_log_interval(total, design, corrected, design.weights / drawn_efficiency @ density)
        rows.append({"year": year, **_year_row(design, density, total, raw_replicates[year])})
        for composition in shares:
            numbers = group["density_per_km2"].to_numpy(float)
            uncorrected = design.weights * numbers
            table = composition.table(group.index, uncorrected, uncorrected / efficiency, weights * numbers)
            tables[composition.name].append(table.assign(year=year)[["year", *table.columns]])
    by_class = {name: pd.concat(parts, ignore_index=True) for name, parts in tables.items()}
    return _YearlyTotals(pd.DataFrame(rows), pd.DataFrame(raw_replicates), pd.DataFrame(replicates), by_class)


def _with_log_interval(
    total: Estimate, design: StratifiedDesign, corrected: Floats, under_each_curve: Floats
) -> Estimate:
    """The total with an interval that combines the survey's error, as ``expand`` has it, with the curve's.

    The bootstrap's percentiles would be too short for skewed catches.
    ``corrected`` is each tow's density over its efficiency, and ``under_each_curve`` the total for each draw of the
    curve: one number if the curve has no draws.
    """
    exact = Efficiencies((Estimate(1.0),), np.zeros(len(design.area_km2), int))
    error = Totals(design, corrected, exact).errors()[0]
    if np.ndim(under_each_curve):
        error = error.combined(LogError.of(among_draws(total.estimate, under_each_curve)))
    return replace(error.around(total.estimate), se=total.se)


def _year_row(
    design: StratifiedDesign, density: Floats, total: Estimate, raw_totals: Floats
) -> dict[str, float]:
    """One year's figures. ``raw_totals`` are the uncorrected totals of its replicates."""
    raw = design.weights @ density
    with np.errstate(invalid="ignore"):
        return {
            "tows": len(density),
            "area_km2": design.weights.sum(),
            "raw_total": raw,
            "raw_cv": raw_totals.std(ddof=1) / raw,
            **as_columns("total", total),
            "cv": np.divide(total.se, total.estimate),
            "efficiency": raw / total.estimate,
        }
