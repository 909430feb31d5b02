"""How much of the time that a ping stands for the gear was on the bottom."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.estimate import jsonable
from vmsdepl.effort.speed_mixture import SpeedMixture
from vmsdepl.effort.towing_chance import chance_by_speed, with_neighbours
from vmsdepl.tracks.batches import Batch, length
from vmsdepl.tracks.grouping import for_each_ping

# How towing was found
BY_SPEEDS, BY_RULE, BY_TOW_LOG, BY_LABELS, BY_HAULS = "auto", "rule", "tow log", "labels", "hauls"
# Gedamke et al. (2004) put bottom time between 40 and 50 minutes an hour; read as a 95% interval about 45.
RULE_CV = 5 / 45 / 1.96
# Between the classes of speed made good. The first class is that of a vessel that lies still.
DERIVED_EDGES_KN = np.array([0.03, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 10])
_SURELY_NOT_TOWING = 0.005  # a fast ping with less chance is dropped as steaming


@dataclass(frozen=True, eq=False)
class Activity:
    """What turns pings into bottom time: a fixed rule, a fitted ``mixture`` of speeds, or what a tow log showed.

    ``cv`` is the relative SE of the fleet's bottom time. ``calibration`` is the factor that the logged tows
    called for. ``speed_ratio`` is the fleet's towing speed over the observed vessels'. ``histogram`` has
    ``speed_kn`` (the middle of a bin), the ``share`` of time there, and the fit's ``towing`` and ``other``.
    ``labelled`` has the observed vessels' pings, with their towing as found and as logged. It is kept only where crews
    wait on big catches, so that the share of towing has yet to be learnt from the catch rate.
    """

    method: str
    max_fishing_speed_kn: float
    bottom_minutes_per_hour: float
    histogram: pd.DataFrame = field(repr=False)
    cv: float = RULE_CV
    mixture: SpeedMixture | None = field(default=None, repr=False)
    chance_by_derived_speed: np.ndarray = field(default_factory=lambda: np.zeros(0), repr=False)
    persistence_min: float = 0.0
    calibration: float = 1.0
    speed_ratio: float = 1.0
    labelled: Batch | None = field(default=None, repr=False)
    warnings: tuple[str, ...] = ()

    @property
    def towing_speed_kn(self) -> float:
        """The fleet's mean towing speed; NaN without a mixture."""
        return self.mixture.towing_kn if self.mixture else np.nan

    def relative_speeds(self, vessels: int) -> np.ndarray:
        """Each vessel's towing speed over the fleet's."""
        return self.mixture.vessel_kn / self.mixture.towing_kn if self.mixture else np.ones(vessels)

    def chance(self, pings: Batch) -> np.ndarray:
        """Each ping's probability of towing. Under the rule it is that of fishing, pauses included."""
        chance = self._unlabelled_chance(pings)
        chance[pings["anchored"]] = 0
        return np.where(np.isnan(pings["label"]), chance, pings["label"]) if "label" in pings else chance

    def _unlabelled_chance(self, pings: Batch) -> np.ndarray:
        if self.method == BY_TOW_LOG:  # a ping lies between two legs, and takes the mean of their chances
            before = self._chance_on_leg(pings)
            has_next = (np.roll(pings["vessel"], -1) == pings["vessel"]) & (
                np.roll(pings["interval_min"], -1) > 0
            )
            return np.where(has_next, (before + np.roll(before, -1)) / 2, before)
        if self.mixture is None or not length(pings):
            return (best_speeds(pings) <= np.float32(self.max_fishing_speed_kn)).astype(float)
        chance = chance_by_speed(self.mixture, pings)
        if (has_no_speed := np.isnan(chance)).any():
            chance[has_no_speed] = self._chance_on_leg(pings)[has_no_speed]
        return with_neighbours(chance, pings, self.mixture.towing_share, self.persistence_min)

    def _chance_on_leg(self, pings: Batch) -> np.ndarray:
        """The chance of towing at the speed made good since the previous ping."""
        return self.chance_by_derived_speed[np.digitize(pings["derived_kn"], DERIVED_EDGES_KN)]

    def bottom_minutes(self, pings: Batch, chance: np.ndarray) -> np.ndarray:
        """Each ping's expected time on the bottom."""
        by_rule = self.mixture is None and self.method != BY_TOW_LOG
        share = self.bottom_minutes_per_hour / 60 if by_rule else self.calibration
        if "label" in pings:
            return chance * np.where(np.isnan(pings["label"]), share, 1) * pings["interval_min"]
        return chance * share * pings["interval_min"]

    def steaming(self, pings: Batch, chance: np.ndarray) -> np.ndarray:
        """Whether each ping is too fast to hold any towing."""
        limit_kn = (
            for_each_ping(self.mixture.vessel_kn, pings["vessel"])
            if self.mixture
            else self.max_fishing_speed_kn
        )
        return (chance < _SURELY_NOT_TOWING) & (best_speeds(pings) > limit_kn)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        names = ("method", "towing_speed_kn", "calibration", "speed_ratio", "cv")
        return jsonable({name: getattr(self, name) for name in names})


def best_speeds(pings: Batch) -> np.ndarray:
    """Reported speeds, or those derived from positions where they are missing."""
    return np.where(np.isnan(pings["speed_kn"]), pings["derived_kn"], pings["speed_kn"])
