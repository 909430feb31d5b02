"""One region's data, lined up year by year."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

START, END = 0, 1  # of the season: the places along the second axis of the catch rates


@dataclass(frozen=True, eq=False)
class History:
    """What is known of one region. Years run along the last axis, and an observation that was not made is NaN."""

    region: str
    years: np.ndarray
    log_index: np.ndarray  # of the survey: stage, year
    gears: tuple[str, ...]
    log_cpue: np.ndarray  # gear, start or end of season, year
    log_abundance: np.ndarray  # of adults, in the years of a full count
    abundance_sd: np.ndarray  # of that logarithm
    harvest: np.ndarray  # in animals: small or market, year
    planted_spat: np.ndarray
    added_km2: np.ndarray  # habitat built in each year; it runs on to the year of the map, if that is later
    habitat_km2: float  # as mapped in ``habitat_year``
    habitat_year: int
    harvest_pending: bool = False  # the last year has its survey, but its harvest is not in yet
    # The share of the season's harvest taken by the time of each catch rate, shaped like ``log_cpue``.
    # Without it, none is taken by the start and all by the end.
    harvest_taken: np.ndarray | None = None

    def until(self, year: int) -> Self:
        """What was known at the end of ``year``, and the habitat map whenever it was made."""
        kept = self.years <= year
        return replace(
            self,
            years=self.years[kept],
            log_index=self.log_index[:, kept],
            log_cpue=self.log_cpue[..., kept],
            log_abundance=self.log_abundance[kept],
            abundance_sd=self.abundance_sd[kept],
            harvest=self.harvest[:, kept],
            planted_spat=self.planted_spat[kept],
            harvest_pending=self.harvest_pending and bool(kept[-1]),
            harvest_taken=None if self.harvest_taken is None else self.harvest_taken[..., kept],
        )
