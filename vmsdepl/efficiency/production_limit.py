"""The production constraint: while catches are more than a crew can process, the gear waits on deck."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from vmsdepl.core.settings import Settings
from vmsdepl.stats.constants import TINY


@dataclass(frozen=True)
class ProductionLimit:
    """Above ``catch_per_minute``, only ``share`` of the bottom time that the rule counts is real."""

    catch_per_minute: float
    share: float

    @classmethod
    def of(cls, settings: Settings, activity_method: str) -> Self | None:
        """None without a daily limit, and when towing was measured: waiting is then already left out."""
        if settings.daily_limit is None or activity_method != "rule":
            return None
        minutes = settings.limited_minutes_per_hour
        return cls(settings.daily_limit / (24 * minutes), minutes / settings.bottom_minutes_per_hour)

    def correct(self, effort: np.ndarray, log_initial_rate: np.ndarray, q: np.ndarray | float) -> np.ndarray:
        """The real effort behind the ``effort`` that the rule counts, where log catch rate falls by q a unit of it.

        The limit lasts until the catch rate has fallen to it, which takes a counted effort of

            limited = log(initial rate / limit) / (q × share)

        and the real effort is the counted one less (1 - share) × min(effort, limited).

        >>> limit = ProductionLimit(catch_per_minute=50, share=0.5)
        >>> limit.correct(np.array([1.0, 2.0, 5.0]), np.log(100), np.log(2)).round(9)
        array([0.5, 1. , 4. ])
        """
        excess = np.maximum(log_initial_rate - np.log(self.catch_per_minute), 0)
        limited = np.where(np.greater(q, 0), excess / np.maximum(q, TINY) / self.share, 0)
        return effort - (1 - self.share) * np.minimum(effort, limited)
