"""What to say of a survey's corrected totals."""

from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.density_dependence.catch_unit import catch_unit
from vmsdepl.companions.density_dependence.curve import EfficiencyCurve
from vmsdepl.companions.density_dependence.curve_shapes import curve_values
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.formatting import listed

NO_YEAR = "all"


def _when(years: Any) -> str:
    return "" if list(years) == [NO_YEAR] else f" in {listed(years)}"


def _change_if_extended(tows: pd.DataFrame, curve: EfficiencyCurve, source: str) -> float:
    """The share by which the corrected catch would change if the curve ran on beyond its largest catch."""
    catch = tows[source].to_numpy()
    extended = curve_values(curve.beta, catch / catch_unit(curve.unit).size)
    return float(
        (catch / np.maximum(extended, np.finfo(float).eps)).sum() / (catch / tows["efficiency"]).sum() - 1
    )


def about_totals(
    tows: pd.DataFrame, years: pd.DataFrame, curve: EfficiencyCurve, source: str
) -> list[Caution]:
    """From the tows that were used and the table of years; ``source`` is the column that the curve reads."""
    warnings = []
    if len(short := years["year"][years["area_km2"] < years["area_km2"].max() * (1 - 1e-9)]):
        warnings.append(
            Caution(
                "unsampled-strata",
                Basis.PUBLIC,
                f"Some strata were not sampled in {listed(short)}, so those totals cover less ground.",
            )
        )
    sizes = tows.groupby(["year", "place"], observed=True).size()
    unknown = years["year"][years["total_se"].isna()]
    if len(single := sizes[sizes == 1].index.unique("year").difference(unknown)):
        warnings.append(
            Caution(
                "single-tow-strata",
                Basis.PUBLIC,
                f"A stratum with one tow shows no sampling error, so the error may be too small{_when(single)}.",
            )
        )
    if len(unknown):
        warnings.append(
            Caution(
                "no-interval",
                Basis.PUBLIC,
                f"No stratum has two tows{_when(unknown)}, so that total has no interval.",
            )
        )
    if years["raw_total"].sum() > years["total"].sum():
        warnings.append(
            Caution(
                "efficiency-above-one",
                Basis.PUBLIC,
                "Mean efficiency is over 100%: the trawl herds fish in, or the reference misses some.",
                plain="The trawl seems to catch more than lay in its path, so the correction lowers the totals.",
            )
        )
    if (beyond := tows[source] > curve.largest_catch * catch_unit(curve.unit).size * (1 + 1e-9)).any():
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
    if tows["efficiency"].min() < 0.1:
        warnings.append(
            Caution(
                "large-correction",
                Basis.PUBLIC,
                f"Some tows are multiplied by {1 / tows['efficiency'].min():,.0f}.",
                "Check the curve's tail.",
            )
        )
    if np.ptp(years["efficiency"].dropna()) > 0.02:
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
