"""The criteria of Table 1 of Gedamke et al. (2004), which admit cells where a DeLury line can be believed."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.options import flag
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.cell_method.cells import SHARE_COLUMNS

FEWEST_TOWS = 3  # for a line with an error
_CELLS_TO_ADMIT = 3  # by the advice that is given when none passed


@dataclass(frozen=True)
class Criterion:
    """A setting, the column that it bounds, and what to call a cell's failure."""

    setting: str
    column: str
    failure: str

    @property
    def pass_column(self) -> str:
        """The column that says whether each cell meets it."""
        return f"passes_{self.setting}"

    @property
    def is_ceiling(self) -> bool:
        """Whether values must be at most, not at least, the setting."""
        return self.setting.startswith("max_")


CRITERIA = (
    Criterion("min_half_minutes", "lowest_half_minutes", "too little effort in one half"),
    Criterion("min_quadrant_share", "lowest_quadrant_share", "a quadrant too lightly fished"),
    Criterion("max_quadrant_share", "highest_quadrant_share", "a quadrant too heavily fished"),
    Criterion("min_tows", "tows", "too few logged tows"),
    Criterion("min_span_minutes", "span_minutes", "tows span too little effort"),
    Criterion("min_span_share", "span_share", "tows span too little of the decline"),
)


def screen(cells: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Add each criterion's value and outcome, ``passed``, and ``failed``, which names the failures in words."""
    shares = np.nan_to_num(cells[SHARE_COLUMNS].to_numpy(float))
    added = {
        "lowest_half_minutes": np.minimum(cells["first_half_minutes"], cells["second_half_minutes"]),
        "lowest_quadrant_share": shares.min(axis=1, initial=1),
        "highest_quadrant_share": shares.max(axis=1, initial=0),
        "span_share": (cells["span_minutes"] / cells["effort_minutes"]).fillna(0),
    }
    failures = np.zeros(len(cells), int)  # a bit for each criterion, so that each combination is worded once
    for bit, criterion in enumerate(CRITERIA):
        value = np.asarray((added if criterion.column in added else cells)[criterion.column])
        bound = getattr(settings, criterion.setting)
        meets = value <= bound if criterion.is_ceiling else value >= bound
        if criterion.column == "span_minutes":
            meets &= value > 0  # whatever the setting, a slope needs some span
        added[criterion.pass_column] = meets
        failures |= ~meets << bit
    words = [
        "; ".join(criterion.failure for bit, criterion in enumerate(CRITERIA) if code >> bit & 1)
        for code in range(1 << len(CRITERIA))
    ]
    added |= {"passed": failures == 0, "failed": np.array(words, object)[failures]}
    return pd.concat([cells, pd.DataFrame(added, cells.index)], axis=1)


def tally_criteria(cells: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """For each criterion: the cells that fail it, and those that it removes when they are applied in turn."""
    rows, left = [], np.ones(len(cells), bool)
    for criterion in CRITERIA:
        meets = cells[criterion.pass_column].to_numpy()
        removed, left = left & ~meets, left & meets
        rows.append(
            {
                "criterion": criterion.setting,
                "value": getattr(settings, criterion.setting),
                "failure": criterion.failure,
                "failing": int((~meets).sum()),
                "removed": int(removed.sum()),
                "left": int(left.sum()),
            }
        )
    return pd.DataFrame(rows)


def admitting_settings(cells: pd.DataFrame, settings: Settings) -> dict[str, float]:
    """The settings to loosen, and how far, to admit the few cells that come nearest. Empty if none could."""
    usable = cells[(cells["tows"] >= FEWEST_TOWS) & (cells["span_minutes"] > 0)]
    shortfall = pd.Series(0.0, usable.index)
    for criterion in CRITERIA:
        ratio = usable[criterion.column] / max(getattr(settings, criterion.setting), 1e-12)
        shortfall += (ratio - 1 if criterion.is_ceiling else 1 - ratio).clip(lower=0)
    nearest = usable.loc[shortfall.nsmallest(_CELLS_TO_ADMIT).index]
    return {
        criterion.setting: _rounded(nearest[criterion.column], up=criterion.is_ceiling)
        for criterion in CRITERIA
        if not nearest[criterion.pass_column].all()
    }


def explain_no_cells(cells: pd.DataFrame, settings: Settings) -> str:
    """How many cells each criterion removed, and what would admit some."""
    removed = ", ".join(
        f"{flag(row.criterion)} removed {row.removed:,}"
        for row in tally_criteria(cells, settings).itertuples()
    )
    looser = " ".join(
        f"{flag(name)} {value:g}" for name, value in admitting_settings(cells, settings).items()
    )
    advice = (
        f"{looser} would admit some, with less data behind each"
        if looser
        else f"No looser criteria would help, since no cell has {FEWEST_TOWS} tows with fishing between them: "
        "try a larger --radius, or log more tows"
    )
    return Caution(
        "no-cell-passed",
        Basis.TOWS,
        f"None of the {len(cells):,} cells passed screening. Applied in turn, {removed}.",
        f"{advice}.",
    )


def _rounded(values: pd.Series, *, up: bool) -> float:
    """The loosest of the values, rounded outwards to two figures."""
    value = float(values.max() if up else values.min())
    if value <= 0:
        return 0
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    outwards = math.ceil if up else math.floor
    return float(f"{outwards(round(value / unit, 9)) * unit:.2g}")
