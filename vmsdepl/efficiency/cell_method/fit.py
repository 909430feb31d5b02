"""Gedamke et al. (2004): a DeLury line in each cell that passes screening, and one slope for them all."""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, Estimate, jsonable
from vmsdepl.core.result import Result
from vmsdepl.core.settings import Settings
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.efficiency.cell_method.cells import Cells
from vmsdepl.efficiency.cell_method.delury import MulticellFit, fit_multicell
from vmsdepl.efficiency.cell_method.screening import explain_no_cells, screen, tally_criteria
from vmsdepl.efficiency.production_limit import ProductionLimit
from vmsdepl.efficiency.status import (
    caught_of_killed,
    judge,
    share_caught,
    up_to_one,
    with_stated_uncertainty,
)
from vmsdepl.stats.constants import ROUNDING

NO_CELLS = "no cell passed"
NARROW = "too narrow: it takes tows as independent, but cells share tows and a trip's tows share a vessel"
LOCAL_COLUMNS = [
    "intercept",
    "q",
    "q_se",
    "r2",
    "df",
    "efficiency",
    "exploitation",
    "n0",
    "pooled_n0",
    "production_limited",
]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CellFit(Result):
    """The cell method's efficiency, and the cells behind it.

    Attributes
    ----------
    efficiency : Estimate
        Its interval comes from leaving out whole trips.
    wald, likelihood_ratio : Estimate
        The same estimate with the two published intervals, which are too narrow.
    cells : DataFrame
        Every cell's criteria and outcomes. One that passed also has its own line, as in Table 2 of Gedamke et al.
        (2004); ``q`` is minus its slope, per minute.
    declines : DataFrame
        The tows in those cells, with ``effort_minutes`` after any production correction, and the ``residual`` from the
        common slope.
    screening : DataFrame
        How many cells each criterion removed.
    """

    efficiency: Estimate = field(default_factory=Estimate)
    with_stated_uncertainty: Estimate = field(default_factory=Estimate)
    share_killed: Estimate = field(default_factory=Estimate)
    wald: Estimate = field(default_factory=Estimate)
    likelihood_ratio: Estimate = field(default_factory=Estimate)
    multicell: MulticellFit | None = None
    cells: pd.DataFrame
    declines: pd.DataFrame
    screening: pd.DataFrame

    from_vessels = True

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        fit = self.multicell
        return jsonable(
            {
                **self.efficiency.to_dict(),
                "status": self.status,
                "with_stated_uncertainty": self.with_stated_uncertainty,
                "wald": {**self.wald.to_dict(), "note": NARROW},
                "likelihood_ratio": {**self.likelihood_ratio.to_dict(), "note": NARROW},
                "q": fit.q.estimate if fit else None,
                "sigma": fit.sigma if fit else None,
                "equal_slopes": (fit and fit.equal_slopes) or None,
                "cells": len(self.cells),
                "cells_passed": int(self.cells["passed"].sum()),
                "tows": self.declines["tow"].nunique(),
                "trips": self.declines["trip"].nunique(),
                "tow_vessels": self.declines["vessel"].nunique(),
                "screening": self.screening.drop(columns="failure"),
            }
        )


def efficiency_per_q(area_km2: float, swept_km2_per_minute: float) -> float:
    """Eq. 6: efficiency is q times the area of the population over the area swept in a unit of effort."""
    return area_km2 / swept_km2_per_minute


def estimate_by_cells(
    cells: Cells,
    settings: Settings,
    swept_km2_per_minute: float,
    *,
    limit: ProductionLimit | None = None,
    effort_cv: float = 0.0,
) -> CellFit:
    """Screen the cells and fit one slope to them. ``effort_cv`` is the relative SE of the fleet's bottom time."""
    table = screen(cells.table, settings)
    counted = _with_catch(_visits_to_passed(cells, table))
    screened = CellFit(
        cells=table, declines=counted.assign(residual=np.nan), screening=tally_criteria(table, settings)
    )
    if counted.empty:
        return replace(screened, status=NO_CELLS, warnings=(explain_no_cells(table, settings),))
    declines = counted.assign(effort_minutes=_real_minutes(counted, counted, limit))
    fit = _fit(declines)
    if fit.status == NOT_ESTIMABLE:
        return replace(screened, status=NOT_ESTIMABLE, warnings=fit.warnings)

    scale, deaths = _scale_of(cells, swept_km2_per_minute), settings.incidental_mortality
    killed = _leaving_out_trips(declines, fit.q.estimate, effort_cv).scaled(scale)
    efficiency = up_to_one(share_caught(killed, deaths))
    status, why = judge(efficiency, "The cell method", Basis.CELLS)
    intercept = declines["cell"].map(fit.cells.set_index("cell")["intercept"])
    expected = intercept - fit.q.estimate * declines["effort_minutes"]
    return replace(
        screened,
        status=status,
        warnings=why,
        efficiency=efficiency,
        with_stated_uncertainty=with_stated_uncertainty(efficiency, settings),
        share_killed=up_to_one(killed),
        wald=share_caught(fit.q.scaled(scale), deaths),
        likelihood_ratio=share_caught(fit.q_likelihood_ratio.scaled(scale), deaths),
        multicell=fit,
        declines=declines.assign(residual=np.log(declines["catch_per_minute"]) - expected),
    )


def fit_cells(
    cells: Cells,
    settings: Settings,
    swept_km2_per_minute: float,
    *,
    limit: ProductionLimit | None = None,
    effort_cv: float = 0.0,
) -> CellFit:
    """As :func:`estimate_by_cells`, with each cell's own line and the cautions that those lines raise."""
    fit = estimate_by_cells(cells, settings, swept_km2_per_minute, limit=limit, effort_cv=effort_cv)
    table = fit.cells
    if fit.multicell is None:
        blank = table.reindex(columns=[*table, *LOCAL_COLUMNS])
        return replace(fit, cells=blank.assign(production_limited=False))
    visits = _visits_to_passed(cells, table)
    totals = table.set_index("cell", drop=False).loc[fit.multicell.cells["cell"], ["cell", "effort_minutes"]]
    real_totals = _real_minutes(totals, _with_catch(visits), limit)
    lines = _own_lines(
        fit.multicell, real_totals, _scale_of(cells, swept_km2_per_minute), settings.incidental_mortality
    )
    limited = totals.index[real_totals < totals["effort_minutes"]]
    return replace(
        fit,
        warnings=(*fit.warnings, *_cautions(lines, visits, fit.efficiency)),
        cells=table.join(lines, on="cell").assign(production_limited=table["cell"].isin(limited)),
    )


def fit_whole_area(declines: pd.DataFrame, area_km2: float, swept_km2_per_minute: float) -> Estimate:
    """One line through every tow, which ignores moves to fresh ground (Gedamke et al. 2004, Figure 4)."""
    return _fit(declines.assign(cell=0)).q.scaled(efficiency_per_q(area_km2, swept_km2_per_minute))


def _fit(declines: pd.DataFrame) -> MulticellFit:
    return fit_multicell(declines.rename(columns={"effort_minutes": "effort", "catch_per_minute": "cpue"}))


def _visits_to_passed(cells: Cells, screened: pd.DataFrame) -> pd.DataFrame:
    return cells.visits[cells.visits["cell"].isin(screened.loc[screened["passed"], "cell"])]


def _with_catch(visits: pd.DataFrame) -> pd.DataFrame:
    """The tows that caught something. A catch rate of zero has no logarithm, and cannot be fitted."""
    return visits[visits["catch_per_minute"] > 0].reset_index(drop=True)


def _scale_of(cells: Cells, swept_km2_per_minute: float) -> float:
    return efficiency_per_q(math.pi * cells.lattice.radius_m**2 / M2_PER_KM2, swept_km2_per_minute)


def _real_minutes(rows: pd.DataFrame, declines: pd.DataFrame, limit: ProductionLimit | None) -> pd.Series:
    """The ``effort_minutes`` of some ``rows``, each of one ``cell``, less the time spent waiting at the limit.

    As in the paper, a first line is fitted to the uncorrected ``declines`` of each cell, as if the crews were at their
    limit throughout. The limit is taken to end at the effort where that line falls to the limiting catch rate.
    """
    if limit is None:
        return rows["effort_minutes"]
    first = _fit(declines).cells.set_index("cell").loc[rows["cell"]]
    intercept, q = first["own_intercept"].to_numpy(), first["own_q"].to_numpy() / limit.share
    return pd.Series(limit.correct(rows["effort_minutes"].to_numpy(), intercept, q), rows.index)


def _own_lines(
    fit: MulticellFit, total_minutes: pd.Series, scale: float, incidental_mortality: float
) -> pd.DataFrame:
    """Each cell's own line, with the share killed q × scale, exploitation 1 - exp(-q × effort) and N0 = exp(a) / q."""
    own = fit.cells.set_index("cell")
    falling = own["own_q"].where(own["own_q"] > 0)
    local = pd.DataFrame({name: own[f"own_{name}"] for name in ("intercept", "q", "q_se", "r2", "df")})
    return local.assign(
        efficiency=caught_of_killed(own["own_q"] * scale, incidental_mortality),
        exploitation=-np.expm1(-falling * total_minutes),
        n0=np.exp(own["own_intercept"]) / falling,
        pooled_n0=own["n0"],
    )


def _leaving_out_trips(declines: pd.DataFrame, q: float, effort_cv: float) -> Estimate:
    """The common q, with its interval from the jackknife over trips and Student's t on one less than their number.

    Without trip t, q(t) = -Σ Sxy / Σ Sxx over the cells, where x is effort and y the log catch rate. The sampling
    variance is (trips - 1) var q(t). A percentile bootstrap is not used, because with as few as eight trips its
    interval misses the truth too often. The jackknife's tends to be too wide instead.
    """
    cell, trip = (pd.factorize(declines[name])[0] for name in ("cell", "trip"))
    cells, trips = cell.max() + 1, trip.max() + 1
    effort, y = declines["effort_minutes"].to_numpy(), np.log(declines["catch_per_minute"].to_numpy())
    x = effort - (np.bincount(cell, effort) / np.bincount(cell))[cell]

    def sums_without_each_trip(values: np.ndarray | None) -> np.ndarray:
        by_trip = np.bincount(trip * cells + cell, values, trips * cells).reshape(trips, cells)
        return by_trip.sum(axis=0) - by_trip

    n = np.maximum(sums_without_each_trip(None), 1)
    sum_x, sum_y, sum_xx, sum_xy = map(sums_without_each_trip, (x, y, x * x, x * y))
    sxx, sxy = (sum_xx - sum_x**2 / n).sum(axis=1), (sum_xy - sum_x * sum_y / n).sum(axis=1)
    if trips < 2 or (sxx <= ROUNDING * (x @ x)).any():  # one trip holds all the spread of effort
        return Estimate(q)
    sampling = (trips - 1) * (-sxy / sxx).var()
    variance = sampling + (effort_cv * q) ** 2
    df = (trips - 1) * (variance / sampling) ** 2 if sampling > 0 else math.inf  # Satterthwaite
    return Estimate.wald(q, math.sqrt(variance), df)


def _cautions(lines: pd.DataFrame, visits: pd.DataFrame, efficiency: Estimate) -> list[Caution]:
    cautions = []
    if zeros := visits.loc[visits["catch_per_minute"] == 0, "tow"].nunique():
        finding = (
            f"{zeros} tows in the fitted cells caught nothing. The cell method takes logarithms and leaves them out, "
            "which lowers its estimate; the track model keeps them."
        )
        plain = "The cell method leaves out tows that caught nothing, so its estimate is on the low side."
        cautions.append(Caution("zero-catches-left-out", Basis.CELLS, finding, plain=plain))
    odd_cells = {
        "rose with effort": (lines["q"] <= 0).sum(),
        "fell faster than an efficiency of 100% allows": (lines["efficiency"] > 1).sum(),
    }
    for what, count in odd_cells.items():
        if count:
            finding = (
                f"In {count} of the {len(lines)} fitted cells the catch rate {what}; they stay in the fit."
            )
            cautions.append(Caution("odd-cells", Basis.CELLS, finding))
    if math.isnan(efficiency.se):
        finding = "The cell method rests on a single trip, so it has no interval that can be trusted."
        cautions.append(Caution("one-trip", Basis.CELLS, finding))
    return cautions
