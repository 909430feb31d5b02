"""The efficiency that a survey is divided by, and which strata share its error."""

import math
import numbers
from collections.abc import Iterator, Sequence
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
from vmsdepl.io.results.stored_parts import StoredEfficiency
from vmsdepl.stats.lognormal_error import LogError

_STUDY = "Efficiency study"
_SEE_SUMMARY = "It has cautions that apply here too; see summary.json."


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
    """The efficiencies of the strata of these ``names``.

    ``efficiency`` is a number with its ``se``, an Estimate, a checked table by stratum, or a result that has one.
    """
    one_for_all = np.zeros(len(names), int)
    if isinstance(efficiency, numbers.Real):
        return _checked([_with_se(float(efficiency), se)], one_for_all)
    if se is not None:
        raise InputError("--efficiency-se goes only with an efficiency given as a number", "Leave it out")
    if isinstance(efficiency, pd.DataFrame):
        return _by_stratum(efficiency, names)
    if isinstance(efficiency, Estimate):
        return _checked([efficiency], one_for_all)
    estimate, cautions = _from_result(efficiency)
    efficiencies = _checked([estimate], one_for_all, *cautions)
    if not isinstance(efficiency, StoredEfficiency):
        return replace(efficiencies, from_curve=hasattr(efficiency, "curve"))
    if efficiency.min_vessels:
        return replace(efficiencies, disclosure=Disclosure.of_run(efficiency.min_vessels, efficiency.vessels))
    return replace(efficiencies, from_curve=efficiency.method.startswith("curve"))


def inherited(warnings: Sequence[str], *, from_vessels: bool = True) -> list[str]:
    """The cautions of the study that gave an efficiency, in full, marked as that study's.

    If the study is ``from_vessels``, a caution that does not say what it rests on may name one. No later page would
    know the names to look for, so it is marked as not to be published.
    """
    cautions: list[str] = []
    for caution in map(Caution.of, warnings):
        may_name_a_vessel = from_vessels and caution.basis is Basis.UNSTATED
        safe = caution.changed(basis=Basis.ONE_VESSEL, plain=_SEE_SUMMARY) if may_name_a_vessel else caution
        cautions.append(about(_STUDY, safe).changed(plain=f"{_STUDY}: {safe.plain}" if safe.plain else ""))
    return cautions


def _with_se(value: float, se: float | None) -> Estimate:
    """An efficiency with a lognormal interval, or with none if it has no standard error."""
    if se is None or math.isnan(se) or not value > 0:
        return Estimate(value)
    return LogError.from_cv(se / value).around(value)


def _from_result(result: Any) -> tuple[Estimate, list[str]]:
    """The efficiency of an earlier study, and that study's cautions. Refuses one that has no usable efficiency."""
    estimate, status = getattr(result, "efficiency", None), getattr(result, "status", OK)
    has_borrowed_it = hasattr(result, "disclosure")  # as an expansion or a plan has
    if not isinstance(estimate, Estimate) or has_borrowed_it:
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


def _by_stratum(rows: pd.DataFrame, names: pd.Series) -> Efficiencies:
    """Rows of one ``group`` share an error; without that column, so do rows with the same figures."""
    table = rows.reindex(columns=["stratum", "efficiency", "efficiency_se", "group"])
    keys = ["efficiency", "efficiency_se", "group"]
    group = table.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()
    distinct = table.drop_duplicates(keys)
    named_groups = distinct.group.dropna()
    if not named_groups.is_unique:
        problem = f"the efficiency group {named_groups[named_groups.duplicated()].iloc[0]!r} has two different values"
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
    row_of_stratum = match_labels(names, table.stratum)  # -1 where it has none
    return _checked(estimates, np.append(group, -1)[row_of_stratum], *notes)


def _checked(estimates: list[Estimate], group: np.ndarray, *notes: str) -> Efficiencies:
    """Refuses an impossible efficiency, and adds cautions on one that is 1, has no error, or may be zero."""
    for one in estimates:
        if not 0 < one.estimate <= 1:
            problem = f"an efficiency of {one.estimate:g} is not above 0 and at most 1"
            raise InputError(problem, "Give it as a fraction: 0.4 for 40%")
        if one.se < 0 or math.isinf(one.se):
            raise InputError(f"the efficiency's standard error cannot be {one.se:g}", "Correct it")
    return Efficiencies(tuple(estimates), group, (*notes, *_cautions_on(estimates)))


def _cautions_on(estimates: list[Estimate]) -> Iterator[Caution]:
    if all(one.estimate == 1 and not one.se > 0 for one in estimates):
        yield Caution(
            "efficiency-of-one",
            Basis.PUBLIC,
            "An efficiency of 1 counts only what the gear caught, so the true stock may be larger.",
        )
    elif any(math.isnan(one.se) and math.isnan(one.lower) for one in estimates):
        yield Caution(
            "efficiency-without-error",
            Basis.PUBLIC,
            "The efficiency has no standard error, so its error is left out and the intervals are too narrow.",
            "Give --efficiency-se, an efficiency_se column or a result folder.",
            plain="The gear's efficiency was taken as exact, so the result is less certain than its interval says.",
        )
    if any(one.lower <= 0 for one in estimates):
        yield Caution(
            "no-upper-limit",
            Basis.PUBLIC,
            "The efficiency's interval reaches zero, so abundance has no upper limit.",
            plain="The gear's efficiency could be near zero, so the stock has no upper limit.",
        )
