"""Finds a limit on the catch of a day or a trip, from the many reports that stop at it."""

from dataclasses import dataclass

import pandas as pd

_MIN_REPORTS = 30  # fewer may be alike by chance
_TOP_QUANTILE = 0.95  # stands for the top catch, since a few reports go over any limit
_NEAR_TOP = 0.04  # the share by which a catch at the limit may fall short of it
_MANY = 0.2  # of the reports; without a limit, far fewer are so near the top
# Where only a few reports reach a limit, it shows as a spike at the very highest catch.
_TIED = 0.002  # the share within which catches are the same
_SPIKE_SHARE, _SPIKE_REPORTS = 0.03, 5  # the least share and number of reports that make a spike
_NEARLY_ALL = 0.9  # of the reports, which leaves too few others to compare with
_SHORTER = 0.95  # of the time that the other reports took


@dataclass(frozen=True)
class Limit:
    """A ``share`` of the reports stop at one ``catch``.

    If ``crews_stop`` fishing there, the limit hides nothing. That is None when the reports cannot tell.
    """

    catch: float
    share: float
    crews_stop: bool | None

    @property
    def hides_catch(self) -> bool:
        """Whether so many reports are cut that they cannot be fitted."""
        return self.crews_stop is False and self.share > _MANY

    @property
    def maybe_capped(self) -> float:
        """The share of the reports that may have been cut."""
        return 0.0 if self.crews_stop else self.share


def at_common_limit(catch: pd.Series) -> pd.Series:
    """Whether each catch is near the top one, if so many are that they show a limit. Otherwise none is."""
    is_near_top = catch >= (1 - _NEAR_TOP) * catch.quantile(_TOP_QUANTILE)
    return is_near_top & (is_near_top.mean() > _MANY)


def find_limit(reports: pd.DataFrame) -> Limit | None:
    """The limit, if any, from the reports' ``catch``, ``period``, ``start``, ``stop`` and ``minutes`` of towing."""
    catch = reports["catch"]
    if len(catch) < _MIN_REPORTS or not catch.quantile(_TOP_QUANTILE) > 0:
        return None
    at_limit = at_common_limit(catch)
    if not at_limit.any():
        at_limit = catch >= (1 - _TIED) * catch.max()
        if at_limit.mean() < _SPIKE_SHARE or at_limit.sum() < _SPIKE_REPORTS:
            return None
    return Limit(float(catch[at_limit].median()), float(at_limit.mean()), _crews_stop(reports, at_limit))


def _crews_stop(reports: pd.DataFrame, at_limit: pd.Series) -> bool | None:
    if at_limit.mean() > _NEARLY_ALL:  # the time that it took to reach the limit must speak for itself
        return True
    by_trip = (reports["period"] == "trip").all()
    spent = reports["stop"] - reports["start"] if by_trip else reports["minutes"]
    if not spent[at_limit].median() < _SHORTER * spent[~at_limit].median():
        return False
    # Crews that wait tow less on rich ground anyway, so only a shorter trip shows that they stopped.
    return True if by_trip else None
