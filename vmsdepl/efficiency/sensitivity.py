"""How the efficiency moves with each assumption, after Figures 7 and 8 of Gedamke et al. (2004)."""

import math
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.estimate import Estimate, jsonable
from vmsdepl.core.result import Result
from vmsdepl.efficiency.cell_method.fit import CellFit
from vmsdepl.efficiency.cell_reruns import COLUMNS, row_of
from vmsdepl.efficiency.inputs import StudyInputs
from vmsdepl.efficiency.status import caught_of_killed, share_caught, share_killed
from vmsdepl.efficiency.track_model.estimation import estimate_seasons
from vmsdepl.efficiency.track_model.fit import TrackFit
from vmsdepl.efficiency.track_model.model import TrackModel
from vmsdepl.stats.draws import among_draws

# The paper's ranges, in minutes an hour and in knots, as multiples of their central values.
_BOTTOM_TIME_FACTORS = np.array([40, 42.5, 45, 47.5, 50]) / 45
_TOW_SPEED_FACTORS = np.array([4.5, 4.75, 5, 5.25, 5.5]) / 5
_REPLICATES = 1500  # as in the paper
_DRAWS_AT_ONCE = 1e6  # replicates × tows
# Ordinary values of three things that no record shows: the share of the fishing that has no track, the share of the
# catch that is thrown back at first, and the share of the animals missed by the gear that it kills.
_UNTRACKED, _CULLED, _INCIDENTAL = 0.1, 0.3, 0.15
# The model overstated K by this share in simulated fleets that towed the richest narrow lines first.
_RICH_LINES = 0.1
_UNSEEN_COLUMNS = ["case", "estimate"]
_MAX_DECLINES = 100_000  # so long a log is the whole fleet's, and leaves no unknown tows between its own


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sensitivity(Result):
    """The efficiency under other assumptions.

    Attributes
    ----------
    radius, criteria : DataFrame
        The cell method at each ``radius_nm``, and with each ``setting`` of the screening at another ``value``.
    bottom_time : DataFrame
        The cell method at each ``bottom_time_factor``. It is screened again, and more bottom time admits more cells.
    scaling : DataFrame
        The headline at each ``bottom_time_factor`` and ``tow_speed_kn``.
    production : DataFrame
        Each ``method``, with and without being ``corrected`` for the daily limit. If it is empty,
        ``production_note`` says why.
    effort_error : Estimate
        The mean, SD and 95% range of the cell method's estimate when tow times vary at random.
    unseen : DataFrame
        What the efficiency would be in each ``case`` that the records cannot show.
    """

    radius: pd.DataFrame
    criteria: pd.DataFrame
    bottom_time: pd.DataFrame
    scaling: pd.DataFrame
    headline_method: str
    production: pd.DataFrame
    production_note: str
    effort_error: Estimate
    unseen: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_UNSEEN_COLUMNS))

    from_vessels = True

    def table(self) -> pd.DataFrame:
        """Every case in one table."""
        radius_cases = [f"{radius:.3g}nm" for radius in self.radius["radius_nm"]]
        criteria_cases = [f"{row.setting} {row.value:g}" for row in self.criteria.itertuples()]
        bottom_time_cases = [f"x{factor:.2f}" for factor in self.bottom_time["bottom_time_factor"]]
        scaling_cases = [
            f"bottom time x{row.bottom_time_factor:.2f}, {row.tow_speed_kn:.2f}kn"
            for row in self.scaling.itertuples()
        ]
        production_cases = ["corrected" if done else "uncorrected" for done in self.production["corrected"]]
        effort_error = pd.DataFrame([vars(self.effort_error)]).dropna()
        parts = [
            self.radius.assign(analysis="radius", case=radius_cases),
            self.criteria.assign(analysis="criteria", case=criteria_cases),
            self.bottom_time.assign(analysis="bottom time", case=bottom_time_cases),
            self.scaling.assign(analysis="scaling", case=scaling_cases, method=self.headline_method),
            self.production.assign(analysis="production", case=production_cases),
            effort_error.assign(analysis="effort error", case=f"{_REPLICATES} replicates"),
            self.unseen.assign(analysis="unseen", method=self.headline_method),
        ]
        types = {"estimate": float, "lower": float, "upper": float, "cells": "Int64"}
        table = pd.concat(parts, ignore_index=True).reindex(columns=["analysis", "case", "method", *types])
        return table.fillna({"method": "cells"}).astype(types)

    def __getitem__(self, key: Any) -> Any:
        """Columns or rows of :meth:`table`."""
        return self.table()[key]

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        tables = ("radius", "criteria", "bottom_time", "scaling", "production")
        names = (*tables, "production_note", "effort_error", "unseen")
        return jsonable({name: getattr(self, name) for name in names})


def study_sensitivity(
    inputs: StudyInputs,
    cells: CellFit,
    track: TrackFit,
    headline_method: str,
    headline: Estimate,
) -> Sensitivity:
    """Change one assumption at a time."""
    deaths = inputs.settings.incidental_mortality
    production, note = _production(inputs, cells, track)
    return Sensitivity(
        **inputs.cell_reruns._asdict(),
        scaling=_scaling(headline.estimate, deaths, inputs.log.tow_speed_kn),
        headline_method=headline_method,
        production=production,
        production_note=note,
        effort_error=effort_error(cells, inputs.log.frame["duration_min"], deaths),
        unseen=_unseen(deaths, track.model, headline.estimate),
    )


def _scaling(efficiency: float, incidental_mortality: float, tow_speed_kn: float) -> pd.DataFrame:
    """The efficiency at other bottom times and tow speeds. The share killed is inversely proportional to both."""
    killed, rows = share_killed(efficiency, incidental_mortality), []
    for bottom, speed in product(_BOTTOM_TIME_FACTORS, _TOW_SPEED_FACTORS):
        caught = caught_of_killed(killed / (bottom * speed), incidental_mortality)
        rows.append((bottom, speed * tow_speed_kn, caught))
    return pd.DataFrame(rows, columns=["bottom_time_factor", "tow_speed_kn", "estimate"]).dropna()


def _unseen(incidental_mortality: float, model: TrackModel | None, efficiency: float) -> pd.DataFrame:
    """What the true efficiency would be in each of some cases that no record shows. None is given a probability.

    Each case changes the share K that the gear catches or kills, or the share i that it kills of what it misses. The
    efficiency is then (K - i) / (1 - i).
    """
    killed = share_killed(efficiency, incidental_mortality)
    killed_in = {f"{_UNTRACKED:.0%} of the fishing has no track": killed * (1 - _UNTRACKED)}
    if model is not None:
        # Culling that fades as the bed thins hides -log(1 - culled) of the fall in the log catch rate.
        culling = f"crews throw back {_CULLED:.0%} at first, dead, and none at the end"
        killed_in[culling] = killed - math.log(1 - _CULLED) / max(model.ratio_range, 1e-9)
        killed_in["skippers take the richest narrow lines first"] = killed / (1 + _RICH_LINES)
    cases = {case: caught_of_killed(share, incidental_mortality) for case, share in killed_in.items()}

    further = "a further " if incidental_mortality else ""
    more_deaths = incidental_mortality + _INCIDENTAL * (1 - incidental_mortality)
    cases[f"the gear kills {further}{_INCIDENTAL:.0%} of what it misses"] = caught_of_killed(
        killed, more_deaths
    )
    table = pd.DataFrame({"case": list(cases), "estimate": list(cases.values())}).dropna()
    return table.assign(estimate=table["estimate"].clip(0, max(1, efficiency)))


def _production(inputs: StudyInputs, cells: CellFit, track: TrackFit) -> tuple[pd.DataFrame, str]:
    """Each method without and with the production correction; or no rows, and a note that says why."""
    columns = ["method", "corrected", *COLUMNS]
    if inputs.activity_method != "rule":
        note = "No production correction is needed: towing time is measured, so waiting on deck is already left out."
        return pd.DataFrame([], columns=columns), note
    if inputs.limit is None:
        note = "No production correction was made, since no daily processing limit (--daily-limit) was given."
        return pd.DataFrame([], columns=columns), note
    plain_cells = inputs.for_reruns.having(daily_limit=None).estimate_by_cells()
    rows = [
        {"method": "cells", "corrected": False, **row_of(plain_cells)},
        {"method": "cells", "corrected": True, **row_of(cells)},
    ]
    if track.model is not None:
        unlimited = [replace(model.data, limit=None, known_decline=None) for model in track.models]
        plain_track = estimate_seasons(unlimited, inputs.effort_cv, track.model)
        shared = {"method": "track", "tow_vessels": inputs.log.frame["vessel"].nunique()}
        rows.append({**shared, "corrected": False, **vars(plain_track.efficiency)})
        rows.append({**shared, "corrected": True, **vars(track.efficiency)})
    return pd.DataFrame(rows, columns=columns), ""


def effort_error(
    fit: CellFit, tow_minutes: pd.Series, incidental_mortality: float = 0.0, seed: int = 0
) -> Estimate:
    """How the cell method's estimate varies if the unlogged tows vary in length as the logged ones do.

    This is the Monte Carlo of Gedamke et al. (2004). The effort between two logged tows in a cell is that of n unlogged
    tows, and so errs with a variance of n var(tow minutes). Those errors add up along the decline, as a random walk.
    """
    if fit.multicell is None or fit.multicell.q.estimate == 0 or len(fit.declines) > _MAX_DECLINES:
        return Estimate()
    declines = fit.declines.sort_values(["cell", "effort_minutes"])
    by_cell = declines.groupby("cell")
    effort, log_rate = declines["effort_minutes"].to_numpy(), np.log(declines["catch_per_minute"].to_numpy())
    since_last = by_cell["effort_minutes"].diff().fillna(declines["effort_minutes"]).to_numpy()
    step_sd = np.sqrt(since_last / tow_minutes.mean() * tow_minutes.var())
    counts = by_cell.size().to_numpy()
    starts = np.cumsum(counts) - counts

    rng, q = np.random.default_rng(seed), []
    batches = math.ceil(_REPLICATES * len(effort) / _DRAWS_AT_ONCE)
    for replicates in np.array_split(np.arange(_REPLICATES), batches):
        # The walk runs on from cell to cell, which only shifts a cell's efforts and leaves its slope alone.
        walked = effort + np.cumsum(rng.standard_normal((len(replicates), len(effort))) * step_sd, axis=1)
        centred = walked - np.repeat(np.add.reduceat(walked, starts, axis=1) / counts, counts, axis=1)
        q.append(-(centred @ log_rate) / np.einsum("ij,ij->i", centred, centred))
    killed = np.concatenate(q) * fit.share_killed.estimate / fit.multicell.q.estimate
    return share_caught(among_draws(killed.mean(), killed), incidental_mortality)
