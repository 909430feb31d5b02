"""Statistical tests of what the chosen model holds fixed, and how far N0 rests on it."""

import math

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.companions.depletion.diagnostics import Diagnostic, diagnostics_table
from vmsdepl.companions.depletion.generalised.model import ABUNDANCE_POWER, MORTALITY, PULSES, SHARE, Models
from vmsdepl.companions.depletion.generalised.search import MIN_RESIDUAL_DF, VariantSearch
from vmsdepl.core.cautions import Basis, Caution

# The factors by which a value that was held fixed is changed, to show how far N0 rests on it.
_MORTALITY_FACTORS, _POWER_FACTORS = (0.5, 1.5), (0.75, 1.25)


def diagnose(search: VariantSearch, best: Models, periods: list[str]) -> pd.DataFrame:
    """F tests of one more step in abundance, and of freeing the abundance power and natural mortality.

    ``best`` is the chosen variant, and ``periods`` has the name of each period.
    """
    df = int(search.residual_df(best)[0]) - 1
    tests: list[Diagnostic] = []
    if df < MIN_RESIDUAL_DF:
        return diagnostics_table(tests)

    def f_test(wider: Models) -> tuple[float, float]:
        """F = df (exp(fall in deviance / n) - 1) for one more parameter, and its p-value."""
        gain = (search.season.deviance(best.squares) - search.season.deviance(wider.squares))[0]
        f = df * math.expm1(max(gain, 0) / len(search.season.rated))
        return f, float(special.fdtrc(1, df, f))

    slot = int(np.argmin(best.starts[0]))  # one that holds no pulse
    stepped = search.try_dates(best, slot, losses=True).first()
    f, p_value = f_test(stepped)
    finding = _step_caution(periods[stepped.starts[0, slot]], up=stepped.theta[0, PULSES + slot] > 0)
    bonferroni = min(1.0, p_value * len(search.dates))  # every date was tried
    tests.append(Diagnostic("another step", f, bonferroni, finding))
    for name, place in (("abundance power", ABUNDANCE_POWER), ("natural mortality", MORTALITY)):
        if not best.free[0, place]:
            freed = best.first()
            freed.free[0, place] = True
            freed = search.season.fit(freed)
            value = freed.theta[0, place]
            finding = (
                _mortality_caution(value / search.season.periods)
                if place == MORTALITY
                else _power_caution(value)
            )
            tests.append(Diagnostic(name, *f_test(freed), finding))
    return diagnostics_table(tests)


def sensitivity(search: VariantSearch, best: Models) -> pd.DataFrame:
    """N0 with each value that was held fixed set lower and higher."""
    changes = [
        (name, place, best.theta[0, place] * factor)
        for name, place, factors in (
            ("natural_mortality", MORTALITY, _MORTALITY_FACTORS),
            ("abundance_power", ABUNDANCE_POWER, _POWER_FACTORS),
        )
        if not best.free[0, place] and best.theta[0, place] > 0
        for factor in factors
    ]
    if not changes:
        return pd.DataFrame(columns=["setting", "value", "n0"])
    names, places, values = map(np.array, zip(*changes, strict=True))
    trials = best.repeated(len(changes))
    trials.theta[np.arange(len(changes)), places] = values
    with np.errstate(divide="ignore"):
        n0 = search.season.total / search.season.fit(trials).theta[:, SHARE]
    values = values / np.where(places == MORTALITY, search.season.periods, 1)
    return pd.DataFrame({"setting": names, "value": values, "n0": n0})


def _step_caution(period: str, *, up: bool) -> Caution:
    if up:
        return Caution(
            "pulse-missed",
            Basis.PUBLIC,
            f"The catch rate steps up at period {period}, where the model has no pulse. N0 is then too high.",
            "Add it to --pulses, or raise --max-pulses.",
        )
    return Caution(
        "cpue-steps-down",
        Basis.PUBLIC,
        f"The catch rate steps down at period {period}, as when animals leave or the fleet moves. The model takes "
        "that for depletion, so N0 is too low.",
        "Fit the periods before it alone.",
    )


def _power_caution(value: float) -> Caution:
    return Caution(
        "abundance-power-differs",
        Basis.PUBLIC,
        f"The catch rate follows abundance to the power {value:.2g} better than to the power assumed.",
        "Give --abundance-power fit.",
    )


def _mortality_caution(value: float) -> Caution:
    return Caution(
        "mortality-differs",
        Basis.PUBLIC,
        f"The catches point to a natural mortality of {value:.2g} a period, not the one given.",
        "Check that --natural-mortality is for one period, and not for a year.",
    )
