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
from vmsdepl.efficiency.status import judge, share_caught, up_to_one, with_stated_uncertainty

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
    """``efficiency`` has the interval from leaving out whole trips; the two published ones are too narrow.

    ``cells`` has every cell's criteria and outcomes and, where it passed, its own line as in
    Table 2 of Gedamke et al. (2004)
    (``q`` is minus the slope, per minute). ``declines`` has the tows of those cells, with
    ``effort_minutes`` after any production correction and the ``residual`` from the common slope.
    ``screening`` counts the cells that each criterion removed.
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


def fit_cells(
    cells: Cells,
    settings: Settings,
    swept_km2_per_minute: float,
    *,
    limit: ProductionLimit | None = None,
    effort_cv: float = 0.0,
    rerun: bool = False,
) -> CellFit:
    """Screen the cells and fit them. ``effort_cv`` is the relative SE of the fleet's bottom time.

    A ``rerun`` stops at the efficiency, without each cell's own line.
    """
    table = screen(cells.table, settings)
    passed = cells.visits[cells.visits["cell"].isin(table.loc[table["passed"], "cell"])]
    declines = passed[passed["catch_per_minute"] > 0].reset_index(drop=True)
    blank = CellFit(
        cells=table
        if rerun
        else table.reindex(columns=[*table, *LOCAL_COLUMNS]).assign(production_limited=False),
        declines=declines.assign(residual=np.nan),
        screening=tally_criteria(table, settings),
    )
    if declines.empty:
        return replace(blank, status=NO_CELLS, warnings=(explain_no_cells(table, settings),))

    total = table["effort_minutes"].set_axis(table["cell"]).loc[np.unique(declines["cell"])]
    declines, real_total = (declines, total) if limit is None else _corrected(declines, total, limit)
    fit = _fit(declines)
    if fit.status == NOT_ESTIMABLE:
        return replace(blank, status=NOT_ESTIMABLE, warnings=fit.warnings)
    scale = efficiency_per_q(math.pi * cells.lattice.radius_m**2 / M2_PER_KM2, swept_km2_per_minute)
    killed = _leaving_out_trips(declines, fit.q.estimate, effort_cv).scaled(scale)
    efficiency = up_to_one(share_caught(killed, settings.incidental_mortality))
    status, why = judge(efficiency, "The cell method", Basis.CELLS)
    if rerun:
        return replace(blank, status=status, efficiency=efficiency)
    local = _local_lines(fit, real_total, scale).assign(production_limited=real_total < total)
    line = (
        declines["cell"].map(fit.cells.set_index("cell")["intercept"])
        - fit.q.estimate * declines["effort_minutes"]
    )
    table = table.join(local, on="cell")
    return replace(
        blank,
        status=status,
        warnings=(*why, *_cautions(local, passed, efficiency)),
        efficiency=efficiency,
        with_stated_uncertainty=with_stated_uncertainty(efficiency, settings),
        share_killed=up_to_one(killed),
        wald=share_caught(fit.q.scaled(scale), settings.incidental_mortality),
        likelihood_ratio=share_caught(fit.q_likelihood_ratio.scaled(scale), settings.incidental_mortality),
        multicell=fit,
        cells=table.assign(production_limited=table["production_limited"].eq(True)),
        declines=declines.assign(residual=np.log(declines["catch_per_minute"]) - line),
    )


def fit_whole_area(declines: pd.DataFrame, area_km2: float, swept_km2_per_minute: float) -> Estimate:
    """One line through every tow, which ignores moves to fresh ground (Gedamke et al. 2004, Figure 4)."""
    return _fit(declines.assign(cell=0)).q.scaled(efficiency_per_q(area_km2, swept_km2_per_minute))


def _fit(declines: pd.DataFrame) -> MulticellFit:
    return fit_multicell(declines.rename(columns={"effort_minutes": "effort", "catch_per_minute": "cpue"}))


def _corrected(
    declines: pd.DataFrame, total: pd.Series, limit: ProductionLimit
) -> tuple[pd.DataFrame, pd.Series]:
    """As published, each cell's change-over comes from a first line that takes all its effort as limited."""
    first = _fit(declines).cells.set_index("cell")
    intercept, q = first["own_intercept"].to_numpy(), first["own_q"].to_numpy() / limit.share
    row = first.index.get_indexer(declines["cell"])
    real = limit.correct(declines["effort_minutes"].to_numpy(), intercept[row], q[row])
    return declines.assign(effort_minutes=real), pd.Series(
        limit.correct(total.to_numpy(), intercept, q), total.index
    )


def _local_lines(fit: MulticellFit, total_minutes: pd.Series, scale: float) -> pd.DataFrame:
    own = fit.cells.set_index("cell")
    falling = own["own_q"].where(own["own_q"] > 0)
    local = pd.DataFrame({name: own[f"own_{name}"] for name in ("intercept", "q", "q_se", "r2", "df")})
    return local.assign(
        efficiency=own["own_q"] * scale,
        exploitation=-np.expm1(-falling * total_minutes),
        n0=np.exp(own["own_intercept"]) / falling,
        pooled_n0=own["n0"],
    )


def _leaving_out_trips(declines: pd.DataFrame, q: float, effort_cv: float) -> Estimate:
    """The jackknife over trips, with Student's t on one less than their number.

    With eight trips a percentile bootstrap covers too seldom; this errs on the wide side instead.
    """
    cell, trip = (pd.factorize(declines[name])[0] for name in ("cell", "trip"))
    cells, trips = cell.max() + 1, trip.max() + 1
    x, y = declines["effort_minutes"].to_numpy(), np.log(declines["catch_per_minute"].to_numpy())
    x = x - (np.bincount(cell, x) / np.bincount(cell))[cell]
    sums = [
        np.bincount(trip * cells + cell, v, trips * cells).reshape(trips, cells)
        for v in (None, x, y, x * x, x * y)
    ]
    n, sx, sy, sxx, sxy = (part.sum(axis=0) - part for part in sums)
    spread = (sxx - sx**2 / np.maximum(n, 1)).sum(axis=1)
    if trips < 2 or (spread <= 1e-12 * (x @ x)).any():
        return Estimate(q)
    without = -(sxy - sx * sy / np.maximum(n, 1)).sum(axis=1) / spread
    sampling = (trips - 1) * without.var()
    variance = sampling + (effort_cv * q) ** 2
    df = (trips - 1) * (variance / sampling) ** 2 if sampling > 0 else math.inf  # Satterthwaite
    return Estimate.wald(q, math.sqrt(variance), df)


def _cautions(local: pd.DataFrame, passed: pd.DataFrame, efficiency: Estimate) -> list[Caution]:
    cautions = []
    if zeros := passed.loc[passed["catch_per_minute"] == 0, "tow"].nunique():
        cautions.append(
            Caution(
                "zero-catches-left-out",
                Basis.CELLS,
                f"{zeros} tows in the fitted cells caught nothing. The cell method takes logarithms and "
                "leaves them out, which lowers its estimate; the track model keeps them.",
                plain="The cell method leaves out tows that caught nothing, so its estimate is on the low side.",
            )
        )
    for count, what in (
        ((local["q"] <= 0).sum(), "rose with effort"),
        ((local["efficiency"] > 1).sum(), "fell faster than an efficiency of 100% allows"),
    ):
        if count:
            cautions.append(
                Caution(
                    "odd-cells",
                    Basis.CELLS,
                    f"In {count} of the {len(local)} fitted cells the catch rate {what}; they stay in the fit.",
                )
            )
    if math.isnan(efficiency.se):
        cautions.append(
            Caution(
                "one-trip",
                Basis.CELLS,
                "The cell method rests on a single trip, so it has no interval that can be trusted.",
            )
        )
    return cautions
