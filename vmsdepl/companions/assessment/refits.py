"""Fitting again: under other assumptions (sensitivity), and with the last years withheld (retrospective)."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.fit import fit_regions
from vmsdepl.companions.assessment.indices.harvest import in_numbers
from vmsdepl.companions.assessment.options import AssessmentOptions
from vmsdepl.companions.assessment.region_data import History
from vmsdepl.companions.assessment.result import INCOMPLETE, Assessment, RegionFit, stack_regions
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, jsonable
from vmsdepl.core.parallel import map_on
from vmsdepl.core.result import Result

BASE = "base"
# The quantities that the sensitivity compares, and those that the retrospective does.
SENSITIVE = ("growth", "natural_mortality", "recruitment", "adults", "habitat_decay")
PEELED = ("adults", "recruitment", "exploitation")
# Multiples of the settings in use. At the defaults they give Table 3 of Damiano and Wilberg (2019).
_HARVEST_FACTORS = {"small_share": (2 / 5, 2), "smalls_per_bushel": (410 / 360, 313 / 360)}
_MODEL_FACTORS = {
    "spat_mortality": (5 / 7, 9 / 7),
    "mortality_sd": (2,),
    "recruitment_sd": (2,),
    "growth_sd": (2,),
}
_LARGE_CHANGE = 0.3  # a scenario that moves mean adult abundance by a larger share draws a caution
_LARGE_RHO = 0.2  # as does a larger Mohn's rho


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AssessmentSensitivity(Result):
    """A row for each region and scenario: five summaries, and each one's relative ``_change`` from the base."""

    scenarios: pd.DataFrame

    def table(self) -> pd.DataFrame:
        """The relative changes."""
        changes = self.scenarios[self.scenarios["scenario"] != BASE]
        return changes[["region", "scenario", "status", *(f"{name}_change" for name in SENSITIVE)]]

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable({**super().to_dict(), "scenarios": self.scenarios})


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AssessmentRetrospective(Result):
    """Refits with the last years withheld, each of which is a peel.

    ``series`` has each peel's estimates, and ``mohns_rho`` a row for each region and quantity.
    """

    series: pd.DataFrame
    mohns_rho: pd.DataFrame
    peels: int

    def table(self) -> pd.DataFrame:
        """Mohn's rho."""
        return self.mohns_rho

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable({**super().to_dict(), "mohns_rho": self.mohns_rho})


def assessment_sensitivity(assessment: Assessment, *, executor: Any = None) -> AssessmentSensitivity:
    """Refit under the nine published scenarios; change = scenario / base - 1.

    Parameters
    ----------
    assessment : Assessment
        What :func:`assess` returned.
    executor : Executor or distributed.Client, optional
        Shares out the refits.

    Returns
    -------
    AssessmentSensitivity
        A row per scenario and region.

    Notes
    -----
    Mortality, recruitment and adults are means over the years. The four scenarios about bushels are left
    out when the harvest was given in numbers. The doubled ``mortality_sd`` is held fixed.

    References
    ----------
    Damiano and Wilberg (2019). Population dynamics of eastern oysters in the Choptank River Complex, Maryland
    during 1989–2015.

    Examples
    --------
    >>> from vmsdepl import assess, simulate_oysters
    >>> fixed_sds = {"estimate_index_sd": False, "estimate_mortality_sd": False}
    >>> quick = assess(simulate_oysters().only("Mill Creek"), method="penalised", restarts=0, **fixed_sds)
    >>> assessment_sensitivity(quick).table()["scenario"].tolist()[:2]
    ['small_share = 0.02', 'small_share = 0.1']
    """
    scenarios = _scenarios(assessment)
    histories = [_with_harvest(assessment, changed) for changed in scenarios.values()]
    refits = map_on(executor)(fit_regions, histories, scenarios.values())
    runs = {BASE: assessment.regions, **dict(zip(scenarios, refits, strict=True))}
    rows = [
        {"region": region, "scenario": scenario, "status": fits[region].status, **_summaries(fits[region])}
        for region in assessment.regions
        for scenario, fits in runs.items()
    ]
    table = pd.DataFrame(rows)
    base = table[table["scenario"] == BASE].set_index("region").loc[table["region"], list(SENSITIVE)]
    table = table.join((table[list(SENSITIVE)] / base.to_numpy() - 1).add_suffix("_change"))
    warnings = [
        Caution(
            "sensitive-to-assumption",
            Basis.PUBLIC,
            f"{row.region}: with {row.scenario}, mean adult abundance changes by {row.adults_change:+.0%}.",
        )
        for row in table[table["adults_change"].abs() > _LARGE_CHANGE].itertuples()
    ]
    failed = table[(table["status"] != OK) & table["region"].isin(assessment.fitted)]
    warnings += [
        Caution(
            "scenario-failed", Basis.PUBLIC, f"{row.region}: with {row.scenario}, the fit is {row.status}."
        )
        for row in failed.itertuples()
    ]
    return AssessmentSensitivity(
        status=_status(table["status"] == OK), warnings=tuple(warnings), scenarios=table
    )


def assessment_retrospective(
    assessment: Assessment, *, peels: int = 5, executor: Any = None
) -> AssessmentRetrospective:
    """Refit with 1 to ``peels`` of the last years withheld, from the reference region too.

    Parameters
    ----------
    assessment : Assessment
        What :func:`assess` returned.
    peels : int, default 5
        The most years to withhold.
    executor : Executor or distributed.Client, optional
        Shares out the refits.

    Returns
    -------
    AssessmentRetrospective
        Each peel's series, and Mohn's rho.

    Notes
    -----
    Mohn's rho is the mean over peels of (estimate in the peel's last year) / (full estimate of that year) - 1.

    References
    ----------
    Damiano and Wilberg (2019). Population dynamics of eastern oysters in the Choptank River Complex, Maryland
    during 1989–2015.

    Examples
    --------
    >>> from vmsdepl import assess, simulate_oysters
    >>> fixed_sds = {"estimate_index_sd": False, "estimate_mortality_sd": False}
    >>> quick = assess(simulate_oysters().only("Mill Creek"), method="penalised", restarts=0, **fixed_sds)
    >>> assessment_retrospective(quick, peels=2).series["last_year"].unique().tolist()
    [2015, 2014, 2013]
    """
    histories = {region: fit.history for region, fit in assessment.regions.items()}
    end = max(history.years[-1] for history in histories.values())
    most_peels = end - max(history.years[0] for history in histories.values())
    if not 1 <= peels <= most_peels:
        raise InputError(
            f"a retrospective cannot withhold {peels} years", f"Give a number from 1 to {most_peels}"
        )
    last_years = range(end - 1, end - peels - 1, -1)
    peeled = [{region: history.until(year) for region, history in histories.items()} for year in last_years]
    refits = map_on(executor)(fit_regions, peeled, [assessment.options] * peels)
    runs = {end: assessment.regions, **dict(zip(last_years, refits, strict=True))}
    parts = [
        stack_regions({region: fit.series.assign(last_year=year) for region, fit in fits.items()})
        for year, fits in runs.items()
    ]
    series = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    series = series[series["quantity"].isin(PEELED)].reset_index(drop=True)
    rho = _mohns_rho(series, end)
    warnings = [
        Caution(
            "peel-failed",
            Basis.PUBLIC,
            f"{region}: the peel that ends in {year} is {fits[region].status}, and is left out.",
        )
        for region in assessment.fitted
        for year, fits in runs.items()
        if fits[region].status != OK
    ]
    warnings += [
        Caution(
            "retrospective-pattern",
            Basis.PUBLIC,
            f"{row.region}: the last year's adult abundance tends to be revised as data arrive "
            f"(Mohn's rho {row.rho:+.2f}).",
        )
        for row in rho[(rho["quantity"] == "adults") & (rho["rho"].abs() > _LARGE_RHO)].itertuples()
    ]
    status = _status([fit.status == OK for year in last_years for fit in runs[year].values()])
    return AssessmentRetrospective(
        status=status, warnings=tuple(warnings), series=series, mohns_rho=rho, peels=peels
    )


def _scenarios(assessment: Assessment) -> dict[str, AssessmentOptions]:
    """The settings of each scenario, by a name such as "spat_mortality = 0.9"."""
    options, scenarios = assessment.options, {}
    in_bushels = "bushels" in assessment.data.tables["harvest"]
    for name, factors in (_HARVEST_FACTORS | _MODEL_FACTORS if in_bushels else _MODEL_FACTORS).items():
        for factor in factors:
            value = getattr(options, name) * factor
            if value == 0 or (name == "small_share" and value >= 1):  # no change, or no share
                continue
            held = {"estimate_mortality_sd": False} if name == "mortality_sd" else {}
            scenarios[f"{name} = {value:.4g}"] = options.replace(**{name: value}, **held)
    return scenarios


def _status(fitted: Collection[bool]) -> str:
    """The status of a set of refits, from whether each gave an estimate."""
    if all(fitted):
        return OK
    return INCOMPLETE if any(fitted) else NOT_ESTIMABLE


def _with_harvest(assessment: Assessment, options: AssessmentOptions) -> dict[str, History]:
    """Each region's history, with its bushels turned into numbers again under these ``options``."""
    harvest = in_numbers(assessment.data.tables["harvest"], options).set_index(["region", "year"])
    numbers = harvest[["small", "market"]].fillna(0.0)
    return {
        region: replace(
            fit.history,
            harvest=numbers.loc[region].reindex(fit.history.years, fill_value=0).to_numpy(float).T,
        )
        for region, fit in assessment.regions.items()
    }


def _summaries(fit: RegionFit) -> dict[str, float]:
    """Each quantity that the sensitivity compares. One that changes by year gives its mean."""
    if fit.status != OK:
        return dict.fromkeys(SENSITIVE, np.nan)
    values = pd.concat([fit.series, fit.parameters]).groupby("quantity")["estimate"].mean()
    return {name: values[name] for name in SENSITIVE}


def _mohns_rho(series: pd.DataFrame, end: int) -> pd.DataFrame:
    """The mean over peels of (the estimate in the peel's last year) / (the full fit's for that year) - 1."""
    keys = ["region", "quantity", "year"]
    full = series[series["last_year"] == end].set_index(keys)["estimate"]
    ends_a_peel = (series["year"] == series["last_year"]) & (series["year"] < end)
    terminal = series[ends_a_peel].set_index(keys)["estimate"]
    errors = (terminal / full.where(full > 0).reindex(terminal.index) - 1).astype(float)
    return errors.groupby(keys[:2], sort=False).agg(rho="mean", peels="count").reset_index()
