"""Cautions on a fitted curve, and on the totals that it corrects."""

from collections.abc import Collection

import numpy as np
import pandas as pd
from scipy import optimize, special

from vmsdepl.companions.density_dependence.catch_unit import catch_unit
from vmsdepl.companions.density_dependence.curve import LEAST_SQUARES, EfficiencyCurve
from vmsdepl.companions.density_dependence.curve_shapes import CONSTANT, curve_values
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import listed
from vmsdepl.stats.constants import RELATIVE_TOLERANCE, SIGNIFICANCE
from vmsdepl.stats.regression import Floats

NO_YEAR = "all"  # the year of a survey that states none
_TOLERANCE = 0.05  # a smaller bias is not worth a caution
# The mean density of the years that the curve is tried on, over that of the paired tows.
_POOR_AND_RICH = (0.5, 2)
_MAX_POWER = 3  # of density, by which tows are weighted to stand for such a year
_LOW_EFFICIENCY = 0.1  # a tow below this is multiplied by more than ten
_EFFICIENCY_RANGE = 0.02  # a wider range of mean efficiency among years draws a caution


def about_curve(curve: EfficiencyCurve, asked: str, *, unsampled: bool) -> list[Caution]:
    """Cautions on a fitted curve. ``asked`` is the model that the user chose.

    It is ``unsampled`` if it comes from an acoustic fit whose posterior was not sampled.
    """
    known = curve.points.dropna(subset="density")
    density = known["density"].to_numpy()
    corrected = known["catch"].to_numpy() / curve(known["catch"], unit=curve.unit)
    by_least_squares = curve.fitted_by == LEAST_SQUARES
    warnings = (
        _about_least_squares(curve, corrected.sum() / density.sum())
        if by_least_squares
        else _about_quasi_poisson(curve, asked)
    )
    if not by_least_squares and (curve.model != CONSTANT or curve.trend_p_value < SIGNIFICANCE):
        poor, rich = (_recovered(corrected, density, factor) for factor in _POOR_AND_RICH)
        if max(abs(poor - 1), abs(rich - 1)) > _TOLERANCE:
            warnings.append(
                Caution(
                    "poor-and-rich-years-biased",
                    Basis.PUBLIC,
                    "The correction suits years like that of the paired tows. Judged by those tows, a "
                    f"corrected total is about {poor:.0%} of the truth at half their mean density, and "
                    f"{rich:.0%} at twice it. The real gaps are often wider, and the intervals leave them out.",
                )
            )
    if unsampled:
        warnings.append(
            Caution(
                "posterior-not-sampled",
                Basis.PUBLIC,
                f"The posterior was not sampled, so the {'curve' if by_least_squares else 'acoustic model'}'s "
                "error is left out of every interval.",
            )
        )
    return warnings


def _recovered(corrected: Floats, density: Floats, factor: float) -> float:
    """Corrected over true total, with the tows weighted by a power of density to move its mean by ``factor``."""
    present = density > 0
    log_density, wanted = np.log(density[present]), factor * density[present].mean()

    def excess(power: float) -> float:
        """The mean density, with the tows weighted by this power of it, less the mean that is wanted."""
        return float(special.softmax(power * log_density) @ density[present] - wanted)

    if excess(-_MAX_POWER) * excess(_MAX_POWER) > 0:  # the tows are too alike to stand for such a year
        return 1.0
    weights = special.softmax(optimize.brentq(excess, -_MAX_POWER, _MAX_POWER) * log_density)
    where_absent = corrected[~present].sum() / present.sum()  # caught where the reference found nothing
    return float((weights @ corrected[present] + where_absent) / wanted)


def _about_quasi_poisson(curve: EfficiencyCurve, asked: str) -> list[Caution]:
    """Why one efficiency serves all catches, if it does; or else what the curve had to leave out."""
    warnings = []
    if curve.model == CONSTANT and curve.trend_p_value < SIGNIFICANCE:
        cause = "The catches are too noisy for a curve to undo that, or the reference is itself noisy."
        warnings.append(
            Caution(
                "density-dependence-not-corrected",
                Basis.PUBLIC,
                f"One efficiency is used, although it seems to change with density (p = "
                f"{curve.trend_p_value:.2g}).",
                "Try --model auto." if asked == CONSTANT else cause,
            )
        )
    elif curve.model == CONSTANT and asked != CONSTANT:
        warnings.append(
            Caution(
                "no-density-dependence",
                Basis.PUBLIC,
                f"Efficiency is not shown to change with density (p = {curve.trend_p_value:.2g}), so one "
                "value serves all catches.",
            )
        )
    if curve.model != CONSTANT and (unknown := int(curve.points["density"].isna().sum())):
        warnings.append(
            Caution(
                "zero-catches-left-out",
                Basis.PUBLIC,
                f"Pairs with no catch ({unknown:,}) have no known density and are left out, which lowers "
                "the totals.",
                "Give each pair's reference in place of its efficiency.",
                plain="Paired tows that caught nothing could not be used, so the totals may be too low.",
            )
        )
    return warnings


def _about_least_squares(curve: EfficiencyCurve, recovered: float) -> list[Caution]:
    """On a biased or doubtful curve. ``recovered`` is the paired tows' corrected total over their true one."""
    warnings = []
    if abs(recovered - 1) > _TOLERANCE:
        warnings.append(
            Caution(
                "curve-biased",
                Basis.PUBLIC,
                f"Applied to the tows it was fitted to, the curve gives {recovered:.0%} of their total "
                "density. Corrected totals will be off by about as much, which their intervals do not "
                "include.",
                "Use --model auto.",
                effect=recovered - 1,
            )
        )
    if (p_value := curve.comparison["p_value_constant"].min()) >= SIGNIFICANCE:
        warnings.append(
            Caution(
                "no-density-dependence",
                Basis.PUBLIC,
                f"The curve fits no better than one efficiency for all catches (p = {p_value:.2g}).",
            )
        )
    elif curve.beta[1] < 0:
        warnings.append(
            Caution(
                "efficiency-rises-with-catch",
                Basis.PUBLIC,
                "Efficiency rises with catch. Error in the catch alone does that to a ratio of catch to "
                "reference, so check before correcting with this curve.",
                "Use --model auto.",
            )
        )
    return warnings


def _in_years(years: Collection[object]) -> str:
    """A phrase such as " in 2001 and 2002", or nothing for a survey without years."""
    return "" if list(years) == [NO_YEAR] else f" in {listed(years)}"


def _change_if_extended(tows: pd.DataFrame, curve: EfficiencyCurve, source: str) -> float:
    """The share by which the corrected catch would change if the curve ran on beyond its largest catch."""
    catch = tows[source].to_numpy()
    extended = curve_values(curve.beta, catch / catch_unit(curve.unit).size)
    if_extended = (catch / np.maximum(extended, np.finfo(float).eps)).sum()
    return float(if_extended / (catch / tows["efficiency"]).sum() - 1)


def about_totals(
    tows: pd.DataFrame, years: pd.DataFrame, curve: EfficiencyCurve, source: str
) -> list[Caution]:
    """Cautions on the ``tows`` that were used and the table of ``years``. The curve reads the column ``source``."""
    return [*_about_design(tows, years), *_about_corrections(tows, years, curve, source)]


def _about_design(tows: pd.DataFrame, years: pd.DataFrame) -> list[Caution]:
    """On strata with no tow, or with only one."""
    warnings = []
    short = years["year"][years["area_km2"] < years["area_km2"].max() * (1 - RELATIVE_TOLERANCE)]
    if len(short):
        warnings.append(
            Caution(
                "unsampled-strata",
                Basis.PUBLIC,
                f"Some strata were not sampled in {listed(short)}, so those totals cover less ground.",
            )
        )
    sizes = tows.groupby(["year", "place"], observed=True).size()
    unknown = years["year"][years["total_se"].isna()]
    single = sizes[sizes == 1].index.unique("year").difference(unknown)
    if len(single):
        warnings.append(
            Caution(
                "single-tow-strata",
                Basis.PUBLIC,
                f"A stratum with one tow shows no sampling error, so the error may be too small{_in_years(single)}.",
            )
        )
    if len(unknown):
        warnings.append(
            Caution(
                "no-interval",
                Basis.PUBLIC,
                f"No stratum has two tows{_in_years(unknown)}, so that total has no interval.",
            )
        )
    return warnings


def _about_corrections(
    tows: pd.DataFrame, years: pd.DataFrame, curve: EfficiencyCurve, source: str
) -> list[Caution]:
    """On efficiencies that are implausible, that lie beyond the curve's data, or that differ among years."""
    warnings = []
    if years["raw_total"].sum() > years["total"].sum():
        warnings.append(
            Caution(
                "efficiency-above-one",
                Basis.PUBLIC,
                "Mean efficiency is over 100%: the trawl herds fish in, or the reference misses some.",
                plain="The trawl seems to catch more than lay in its path, so the correction lowers the totals.",
            )
        )
    largest_catch = curve.largest_catch * catch_unit(curve.unit).size  # in the survey's unit
    beyond = tows[source] > largest_catch * (1 + RELATIVE_TOLERANCE)
    if beyond.any():
        warnings.append(
            Caution(
                "catches-beyond-curve",
                Basis.PUBLIC,
                f"Tows above the largest catch behind the curve ({beyond.sum():,}, with "
                f"{tows[source][beyond].sum() / tows[source].sum():.0%} of the catch) take the efficiency "
                "at that catch.",
                "Add paired tows with catches that large.",
                effect=_change_if_extended(tows, curve, source),
            )
        )
    if tows["efficiency"].min() < _LOW_EFFICIENCY:
        warnings.append(
            Caution(
                "large-correction",
                Basis.PUBLIC,
                f"Some tows are multiplied by {1 / tows['efficiency'].min():,.0f}.",
                "Check the curve's tail.",
            )
        )
    if np.ptp(years["efficiency"].dropna()) > _EFFICIENCY_RANGE:
        warnings.append(
            Caution(
                "efficiency-varies-by-year",
                Basis.PUBLIC,
                f"Mean efficiency runs from {years['efficiency'].min():.0%} to "
                f"{years['efficiency'].max():.0%} among years. The single efficiency suits their sum; for "
                "a trend, use the corrected totals.",
            )
        )
    return warnings
