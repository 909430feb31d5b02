"""When removal experiments cannot support an efficiency, and what to say when they only just can."""

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.series import skips_a_pass
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import ABOVE_ONE, NO_DEPLETION, NOT_ESTIMABLE, OK, Estimate
from vmsdepl.stats.regression import Floats

_FEW_EXPERIMENTS = 10  # fewer may not represent the survey area, and give a rough standard error
_FEW_ANIMALS = 50  # in experiments that catch fewer, Leslie's slope runs high
MIN_IN_STRATUM = 3  # experiments, for a stratum to have its own efficiency
_NO_SCATTER = 1e-9  # a smaller standard error of an efficiency is rounding error
# What an experiment needs before a method can use it. The methods that take logarithms need three catches.
_NEEDS = {
    "zippin": "two passes and a catch",
    "leslie": "a catch before the last pass",
    "given": "a catch and a value of q",
}


def status_and_cautions(
    efficiency: Estimate, experiments: pd.DataFrame, weights: Floats, method: str
) -> tuple[str, list[Caution]]:
    """The status of the pooled efficiency, and its cautions. ``weights`` are those of the experiments that count."""
    status, reason = _status(efficiency, len(weights))
    reasons = [reason] if reason else []
    return status, [*_about_method(experiments, weights, method), *reasons, *_about_number(weights, method)]


def _about_method(experiments: pd.DataFrame, weights: Floats, method: str) -> list[Caution]:
    """Cautions on what the method leaves out, and on experiments that bias it."""
    warnings, takes_logarithms = [], method in ("log-linear", "pooled-slope")
    if left := len(experiments) - len(weights):
        need = _NEEDS.get(method, "three passes with a catch")
        warnings.append(
            Caution(
                "experiments-left-out",
                Basis.PUBLIC,
                f"Left out: {left} of {len(experiments)} experiments, since each needs {need}.",
            )
        )
    if takes_logarithms and (empty := int(experiments["empty_passes"].sum())):
        warnings.append(
            Caution(
                "zero-catches-left-out",
                Basis.PUBLIC,
                f"Empty passes ({empty}) have no logarithm and are left out, which lowers the estimate.",
                plain="Passes that caught nothing could not be used, so the efficiency may be too low.",
            )
        )
    if method == "leslie" and len(weights) and np.average(weights, weights=weights) < _FEW_ANIMALS:
        warnings.append(
            Caution(
                "small-experiments",
                Basis.PUBLIC,
                f"Most of the catch comes from experiments of under {_FEW_ANIMALS} animals, in which "
                "Leslie's slope runs high.",
                "Use --method zippin.",
            )
        )
    if method == "zippin" and (experiments["passes"] == 2).mean() > 0.5:
        warnings.append(
            Caution(
                "two-passes",
                Basis.PUBLIC,
                "Most experiments have two passes, which cannot tell uneven coverage from a change in "
                "efficiency. The estimate may be low by a tenth.",
                "Make three or more.",
            )
        )
    return warnings


def _status(efficiency: Estimate, experiments: int) -> tuple[str, Caution | None]:
    """The status of an efficiency pooled from so many ``experiments``, and its reason or a caution on its interval."""
    if experiments < 2:
        return NOT_ESTIMABLE, Caution(
            "too-few-experiments",
            Basis.PUBLIC,
            "Pooling takes at least two experiments: one plot cannot stand for a survey area.",
        )
    if efficiency.estimate <= 0:
        return NO_DEPLETION, Caution(
            "no-depletion",
            Basis.PUBLIC,
            "On the whole the catches do not fall from pass to pass, so there is no efficiency.",
            plain="Catches did not fall as the plots were fished, so efficiency cannot be measured.",
        )
    if efficiency.estimate > 1:
        return ABOVE_ONE, Caution(
            "efficiency-above-one",
            Basis.PUBLIC,
            "The efficiency is over 100%. Effort must count complete coverages of the plot.",
            plain="The gear seems to catch more than was there, so the effort is probably misrecorded.",
        )
    if efficiency.se < _NO_SCATTER:
        return OK, Caution(
            "exact-fit",
            Basis.PUBLIC,
            "The experiments agree exactly, so the interval is too narrow to be believed.",
            plain="The experiments agree too exactly for their interval to be believed.",
        )
    if efficiency.lower <= 0:
        return OK, Caution(
            "no-upper-limit",
            Basis.PUBLIC,
            "The interval reaches zero, so an abundance from this efficiency has no upper limit.",
            plain="The gear's efficiency could be near zero, so the stock has no upper limit.",
        )
    return OK, None


def _about_number(weights: Floats, method: str) -> list[Caution]:
    """A caution if the experiments are few. Unequal ``weights`` w make them count as (Σ w)² / Σ w²."""
    if len(weights) < 2:
        return []
    effective = weights.sum() ** 2 / (weights @ weights)
    if effective >= _FEW_EXPERIMENTS:
        return []
    if method == "zippin":
        how_few = f"There are only {len(weights)} experiments."
    else:
        how_few = f"Weighted by catch, the {len(weights)} experiments count as about {effective:.0f}."
    finding = f"{how_few} Efficiency varies from plot to plot, and so few may not represent the survey area."
    return [Caution("few-effective-experiments", Basis.PUBLIC, finding)]


def about_skipped_passes(passes: pd.DataFrame) -> list[Caution]:
    """A caution if the numbers of any experiment's passes leave a gap."""
    skips = [skips_a_pass(rows) for _, rows in passes.groupby("experiment")]
    if not any(skips):
        return []
    finding = f"The pass numbers skip in {sum(skips)} of the experiments."
    remedy = "Add any pass that caught nothing as a 0."
    return [Caution("skipped-pass", Basis.PUBLIC, finding, remedy, effect=sum(skips) / len(skips))]


def about_strata(strata: pd.DataFrame, experiments: pd.DataFrame) -> list[Caution]:
    """Cautions on strata that have no efficiency of their own, or one that rests on few experiments."""
    warnings, usable = [], set(strata["stratum"])
    if lacking := [str(name) for name in experiments["stratum"].dropna().unique() if name not in usable]:
        warnings.append(
            Caution(
                "strata-without-efficiency",
                Basis.PUBLIC,
                f"These strata have no efficiency of their own, which takes {MIN_IN_STRATUM} experiments "
                f"and an estimate between 0 and 1: {', '.join(lacking)}.",
                "To expand by stratum, add a row for each to stratum_efficiencies.csv.",
            )
        )
    if len(few := strata["stratum"][strata["experiments"] < _FEW_EXPERIMENTS]):
        warnings.append(
            Caution(
                "few-experiments-in-stratum",
                Basis.PUBLIC,
                f"These strata have under {_FEW_EXPERIMENTS} experiments, so their standard errors are rough: "
                f"{', '.join(map(str, few))}.",
                "Unless the strata clearly differ, expand with the pooled efficiency.",
            )
        )
    if blank := int(experiments["stratum"].isna().sum()):
        warnings.append(
            Caution(
                "experiments-without-stratum",
                Basis.PUBLIC,
                f"Experiments with no stratum ({blank}) count only in the pooled efficiency.",
            )
        )
    return warnings
