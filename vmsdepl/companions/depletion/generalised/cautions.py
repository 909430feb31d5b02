"""When a season cannot determine an open population, and what to tell the reader when it only just can."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.conclusion import SLIGHT_DEPLETION, slight_depletion
from vmsdepl.companions.depletion.generalised import model
from vmsdepl.companions.depletion.generalised.model import NEGLIGIBLE
from vmsdepl.companions.depletion.generalised.search import MIN_RESIDUAL_DF, VariantSearch
from vmsdepl.companions.depletion.result import NOT_IDENTIFIED
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NO_DEPLETION, OK, Estimate
from vmsdepl.core.formatting import number

_WIDEST = 4.0  # upper limit over lower; beyond it, abundance is not identified
_WIDE = 2  # upper limit over lower; beyond it, abundance is only weakly identified
_EMPTIED = 0.01  # a smaller share of all the animals left at the end draws a caution


def why_not_estimable(search: VariantSearch) -> Caution | None:
    """Why no fit should be tried, or None."""
    season, options = search.season, search.options
    if (short := MIN_RESIDUAL_DF - search.residual_df(search.simplest)[0]) > 0:
        return Caution(
            "too-few-periods",
            Basis.PUBLIC,
            f"This model takes {len(season.rated) + short} periods with effort, and there are {len(season.rated)}.",
            "For a short, closed series, use leslie or ml.",
            plain="The season has too few periods to estimate the stock in this way.",
        )
    if np.count_nonzero(season.catch) < MIN_RESIDUAL_DF:
        return Caution(
            "too-few-catches",
            Basis.PUBLIC,
            f"Fewer than {MIN_RESIDUAL_DF} periods caught anything, which cannot show the course of a season.",
            "For a closed population, use ml.",
        )
    if options.errors == "lognormal" and not season.catch.all():
        return Caution(
            "zero-catches",
            Basis.PUBLIC,
            "Lognormal errors cannot give a period with effort and no catch.",
            "Give --errors square-root.",
            plain="Some periods caught nothing, which the chosen method cannot handle.",
        )
    if (options.natural_mortality or 0) * season.periods > model.MAX_MORTALITY:
        return Caution(
            "mortality-too-high",
            Basis.PUBLIC,
            f"At that natural mortality next to no animal would last these {season.periods:.0f} periods.",
            "Give --natural-mortality for one period: for weeks, the yearly rate over 52.",
        )
    return None


def status_of(
    search: VariantSearch, best: model.Models, estimates: Mapping[str, Estimate]
) -> tuple[str, list[Caution]]:
    """The status and its reason. It is "ok" if the intervals of N0 and of N0 plus recruits are both narrow enough."""
    n0, theta = estimates["n0"], best.theta[0]
    if all(n.upper <= _WIDEST * n.lower and n.upper < math.inf for n in (n0, estimates["n_total"])):
        return OK, []
    if math.isinf(n0.estimate) and theta[model.MORTALITY] < NEGLIGIBLE:
        return NO_DEPLETION, [
            Caution(
                "no-depletion",
                Basis.PUBLIC,
                "Even with pulses of recruits allowed for, the catch rate does not fall as animals are removed, so "
                "abundance has only a lower limit. Too few were taken, recruits came steadily, or catchability rose.",
                plain="Catches did not fall as the season went on, so the size of the stock cannot be worked out.",
            )
        ]
    fitted = {"--natural-mortality": model.MORTALITY, "--abundance-power": model.ABUNDANCE_POWER}
    could_be_given = [name for name, place in fitted.items() if best.free[0, place]]
    could_be_given += ["--pulses"] if search.most_pulses else []
    most = f"to {number(n0.upper)}" if n0.upper < math.inf else "upward"
    return NOT_IDENTIFIED, [
        Caution(
            "not-identified",
            Basis.PUBLIC,
            f"The season does not determine abundance: N0 from {number(n0.lower)} {most} fits it about equally well, "
            "with other values of mortality, recruitment or catchability.",
            f"If other studies give {' or '.join(could_be_given)}, supply that."
            if could_be_given
            else "Rely on the limits only.",
        )
    ]


def about_fit(
    search: VariantSearch, estimates: Mapping[str, Estimate], sensitivity: pd.DataFrame
) -> list[Caution]:
    """Cautions on a fit whose status is "ok". ``sensitivity`` has N0 under other values of what was held fixed."""
    cautions, n0 = [], estimates["n0"]
    if n0.upper > _WIDE * n0.lower:
        cautions.append(
            Caution(
                "weakly-identified",
                Basis.PUBLIC,
                f"The upper limit of N0 is {n0.upper / n0.lower:.1f} times the lower. Seasons that only just "
                "determine it tend to be those in which chance made it look small.",
                "Rely on the interval.",
            )
        )
    moved = sensitivity[~sensitivity["n0"].between(n0.lower, n0.upper)]
    if len(moved):
        each = (
            f"{number(row.n0)} if {row.setting.replace('_', ' ')} is {row.value:.3g}"
            for row in moved.itertuples()
        )
        cautions.append(
            Caution(
                "rests-on-fixed-values",
                Basis.PUBLIC,
                f"The interval takes the values held fixed as exact. N0 would lie outside it: {'; '.join(each)}.",
            )
        )
    if search.season.total < SLIGHT_DEPLETION * estimates["n_total"].estimate:
        cautions.append(slight_depletion(search.season.total / estimates["n_total"].estimate))
    if estimates["n_end"].estimate < _EMPTIED * estimates["n_total"].estimate:
        cautions.append(
            Caution(
                "stock-emptied",
                Basis.PUBLIC,
                "The fit leaves next to no animal at the end. If some are known to have survived, the late fall in "
                "catch rate had another cause and N0 is too low.",
            )
        )
    return cautions
