"""Limits that make many reports alike."""

from dataclasses import dataclass

import pandas as pd

_MIN_REPORTS = 30  # fewer may be alike by chance
_NEAR, _MANY = 0.04, 0.2  # of the top catch; of the reports
_TIED, _A_SPIKE = 0.002, 0.03  # of the top catch, and of the reports, where only a few stop there


@dataclass(frozen=True)
class Limit:
    """A ``share`` of the reports stop at one ``catch``. If vessels are seen to ``stop`` there, it hides nothing."""

    catch: float
    share: float
    stop: bool | None  # None when the reports cannot tell

    @property
    def hides_catch(self) -> bool:
        """Whether so many reports are cut that they cannot be fitted."""
        return self.stop is False and self.share > _MANY

    @property
    def maybe_capped(self) -> float:
        """Of the reports, those that may have been cut."""
        return 0.0 if self.stop else self.share


def find_limit(reports: pd.DataFrame) -> Limit | None:
    """From the reports' ``catch``, ``period``, ``start``, ``stop`` and ``minutes`` of towing."""
    catch = reports["catch"]
    if len(catch) < _MIN_REPORTS or not catch.quantile(0.95) > 0:
        return None
    at_limit = catch >= (1 - _NEAR) * catch.quantile(0.95)
    if at_limit.mean() <= _MANY:
        at_limit = catch >= (1 - _TIED) * catch.max()
        if at_limit.mean() < _A_SPIKE or at_limit.sum() < 5:
            return None
    level, share = float(catch[at_limit].median()), float(at_limit.mean())
    if share > 0.9:  # with nothing to compare, the time that it took to reach the limit must speak for itself
        return Limit(level, share, True)
    # Crews that wait tow less on rich ground anyway, so only a shorter trip shows that they stopped.
    by_trip = (reports["period"] == "trip").all()
    spent = reports["stop"] - reports["start"] if by_trip else reports["minutes"]
    shorter = spent[at_limit].median() < 0.95 * spent[~at_limit].median()
    return Limit(level, share, (True if by_trip else None) if shorter else False)
