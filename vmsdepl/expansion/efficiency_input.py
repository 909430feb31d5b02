"""The efficiency that a survey is divided by, and which strata share its error."""

import math
import numbers
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution, about
from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import OK, WITH_FIGURES, Estimate
from vmsdepl.core.formatting import listed
from vmsdepl.io.readers.labels import match_labels
from vmsdepl.io.results.load import StoredEfficiency
from vmsdepl.stats.lognormal_error import LogError

_STUDY = "Efficiency study"


@dataclass(frozen=True, eq=False)
class Efficiencies:
    """Independent ``estimates``. Stratum h uses ``estimates[group[h]]``, or has none when that is -1."""

    estimates: tuple[Estimate, ...]
    group: np.ndarray
    warnings: tuple[str, ...] = ()
    disclosure: Disclosure = Disclosure()  # noqa: RUF009
    from_curve: bool = False  # the mean of efficiencies that change with density

    @property
    def values(self) -> np.ndarray:
        """Each stratum's efficiency."""
        return np.array([*(one.estimate for one in self.estimates), math.nan])[self.group]

    @property
    def errors(self) -> list[LogError]:
        """The error that dividing by each estimate brings."""
        return [LogError.of(one).inverse() for one in self.estimates]

    def require(self, names: pd.Series, needed: np.ndarray) -> None:
        """Refuse a table that leaves out a stratum with tows."""
        if (lacking := needed & (self.group < 0)).any():
            problem = f"the table of efficiencies has none for these strata: {listed(names[lacking])}"
            raise InputError(problem, "Add a row for each")


def resolve_efficiency(efficiency: Any, names: pd.Series, se: float | None = None) -> Efficiencies:
    """From a number, an Estimate, a checked table by stratum, or a result with ``.efficiency``."""
    if isinstance(efficiency, numbers.Real):
        return _checked([_with_se(float(efficiency), se)], np.zeros(len(names), int))
    if se is not None:
        raise InputError("--efficiency-se goes only with an efficiency given as a number", "Leave it out")
    if isinstance(efficiency, pd.DataFrame):
        return _by_stratum(efficiency, names)
    estimate, cautions = (efficiency, []) if isinstance(efficiency, Estimate) else _from_result(efficiency)
    found = _checked([estimate], np.zeros(len(names), int), *cautions)
    if isinstance(efficiency, StoredEfficiency) and efficiency.min_vessels:
        return replace(found, disclosure=Disclosure.of_run(efficiency.min_vessels, efficiency.vessels))
    stored_curve = isinstance(efficiency, StoredEfficiency) and efficiency.method.startswith("curve")
    return replace(found, from_curve=stored_curve or hasattr(efficiency, "curve"))


def inherited(warnings: Sequence[str], *, from_vessels: bool = True) -> list[str]:
    """The cautions of the study that gave an efficiency, in full, marked as that study's.

    One that does not say what it rests on may name a vessel, and no later page knows the names to look for.
    """
    cautions: list[str] = []
    for one in map(Caution.of, warnings):
        if from_vessels and one.basis is Basis.UNSTATED:
            one = one.changed(
                basis=Basis.ONE_VESSEL, plain="It has cautions that apply here too; see summary.json."
            )
        cautions.append(about(_STUDY, one).changed(plain=one.plain and f"{_STUDY}: {one.plain}"))
    return cautions


def _with_se(value: float, se: float | None) -> Estimate:
    """An efficiency with a lognormal interval, or with none if it has no standard error."""
    if se is None or math.isnan(se) or not value > 0:
        return Estimate(value)
    return LogError.from_cv(se / value).around(value)


def _from_result(result: Any) -> tuple[Estimate, list[str]]:
    """The efficiency of an earlier study, and that study's cautions. Refuses one that has no usable efficiency."""
    estimate, status = getattr(result, "efficiency", None), getattr(result, "status", OK)
    if not isinstance(estimate, Estimate) or hasattr(result, "disclosure"):  # a plan only borrows its own
        raise InputError(
            f"a {type(result).__name__} gives no efficiency",
            "Give a number, an Estimate, a table by stratum, a result with an efficiency, or its folder",
        )
    if status not in WITH_FIGURES or math.isnan(estimate.estimate):
        why = "" if status in WITH_FIGURES else f": its status is {status!r}"
        raise InputError(
            f"this result has no usable efficiency{why}",
            "Its warnings say why. Give another result, or a number from elsewhere",
            file=getattr(result, "path", None),
        )
    from_vessels = not isinstance(result, StoredEfficiency) or result.min_vessels is not None
    cautions = inherited(getattr(result, "warnings", ()), from_vessels=from_vessels)
    return getattr(result, "with_stated_uncertainty", estimate), cautions


def _by_stratum(table: pd.DataFrame, names: pd.Series) -> Efficiencies:
    """Rows of one ``group`` share an error; without that column, so do rows with the same figures."""
    table = table.reindex(columns=["stratum", "efficiency", "efficiency_se", "group"])
    keys = ["efficiency", "efficiency_se", "group"]
    group = table.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    distinct = table.drop_duplicates(keys)
    if (mixed := distinct.group.dropna().duplicated()).any():
        problem = f"the efficiency group {distinct.group.dropna()[mixed].iloc[0]!r} has two different values"
        raise InputError(problem, "Give every row of a group the same efficiency and efficiency_se")
    notes = []
    if (table.duplicated(keys) & table.group.isna() & (table.efficiency_se > 0)).any():
        notes.append(
            Caution(
                "shared-efficiency-error",
                Basis.PUBLIC,
                "Strata with the same efficiency and standard error are taken to share one estimate, and "
                "so one error. A 'group' column in the table says otherwise.",
            )
        )
    estimates = [_with_se(*row) for row in zip(distinct.efficiency, distinct.efficiency_se, strict=True)]
    return _checked(estimates, np.append(group, -1)[match_labels(names, table.stratum)], *notes)


def _checked(estimates: list[Estimate], group: np.ndarray, *notes: str) -> Efficiencies:
    """Refuses an impossible efficiency, and adds cautions on one that is 1, has no error, or may be zero."""
    for one in estimates:
        if not 0 < one.estimate <= 1:
            problem = f"an efficiency of {one.estimate:g} is not above 0 and at most 1"
            raise InputError(problem, "Give it as a fraction: 0.4 for 40%")
        if one.se < 0 or math.isinf(one.se):
            raise InputError(f"the efficiency's standard error cannot be {one.se:g}", "Correct it")
    warnings = list(notes)
    if all(one.estimate == 1 and not one.se > 0 for one in estimates):
        warnings.append(
            Caution(
                "efficiency-of-one",
                Basis.PUBLIC,
                "An efficiency of 1 counts only what the gear caught, so the true stock may be larger.",
            )
        )
    elif any(math.isnan(one.se) and math.isnan(one.lower) for one in estimates):
        warnings.append(
            Caution(
                "efficiency-without-error",
                Basis.PUBLIC,
                "The efficiency has no standard error, so its error is left out and the intervals are "
                "too narrow.",
                "Give --efficiency-se, an efficiency_se column or a result folder.",
                plain="The gear's efficiency was taken as exact, so the result is less certain than its "
                "interval says.",
            )
        )
    if any(one.lower <= 0 for one in estimates):
        warnings.append(
            Caution(
                "no-upper-limit",
                Basis.PUBLIC,
                "The efficiency's interval reaches zero, so abundance has no upper limit.",
                plain="The gear's efficiency could be near zero, so the stock has no upper limit.",
            )
        )
    return Efficiencies(tuple(estimates), group, tuple(warnings))
