"""One region's data, lined up year by year."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np


@dataclass(frozen=True, eq=False)
class History:
    """Years run along the last axis. An observation that was not made is NaN."""

    region: str
    years: np.ndarray
    log_index: np.ndarray  # stage, year
    gears: tuple[str, ...]
    log_cpue: np.ndarray  # gear, start or end of season, year
    log_abundance: np.ndarray
    abundance_sd: np.ndarray
    harvest: np.ndarray  # small or market, year
    planted_spat: np.ndarray
    added_km2: np.ndarray
    habitat_km2: float
    habitat_year: int
    harvest_pending: bool = False  # the last year has its survey, but its harvest is not in yet
    harvest_taken: np.ndarray | None = None  # the share by the time of each catch rate; else none and all

    def until(self, year: int) -> Self:
        """What was known at the end of ``year``, and the habitat map whenever it was made."""
        kept = self.years <= year
        cut = {
            name: value[..., kept]
            for name, value in vars(self).items()
            if isinstance(value, np.ndarray) and name != "added_km2"
        }
        return replace(self, harvest_pending=self.harvest_pending and bool(kept[-1]), **cut)  # type: ignore[arg-type]
