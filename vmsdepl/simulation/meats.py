"""Meats that gain or lose weight through a simulated season. Skippers take no notice, so only the records change."""

import numpy as np
import pandas as pd

from vmsdepl.core.times import YEAR_DAYS
from vmsdepl.simulation.opening_options import OpeningOptions

FIRST_DAY_GRAMS = 25.0
# As shares of the season: meats peak a little before its middle, and fall away on spawning.
_PEAK_AT, _PEAK_WIDTH = 0.45, 0.2
_SAMPLE_EVERY_DAYS, _SAMPLE_ERROR = 14, 0.01  # the error is a log SD


def meat_factor(options: OpeningOptions, times: pd.Series | pd.DatetimeIndex) -> np.ndarray:
    """A meat's weight at some times over its weight on the first day. Each year's season runs the same course."""
    days = np.asarray((times - pd.Timestamp(options.start, tz="UTC")) / pd.Timedelta(days=1))
    into_season = (days + 1) % YEAR_DAYS - 1  # the day before a season starts counts as its start
    passed = into_season.clip(0, options.days) / options.days

    def bell(share: np.ndarray | float) -> np.ndarray:
        return np.exp(-0.5 * ((share - _PEAK_AT) / _PEAK_WIDTH) ** 2)

    return 1 + options.meat_change * passed + options.meat_peak * (bell(passed) - bell(0)) / (1 - bell(0))


def in_meat_weight(options: OpeningOptions, records: pd.DataFrame, times: pd.Series) -> pd.DataFrame:
    """Catches that were counted at some times, as weights. The unit is a meat of the first day."""
    return records.assign(catch=(records["catch"] * meat_factor(options, times)).round().astype(int))


def sampled_meats(options: OpeningOptions) -> pd.DataFrame:
    """``date`` and ``meat_weight_g``, as a port sampler would find them every fortnight."""
    days = np.append(np.arange(0, options.days, _SAMPLE_EVERY_DAYS), options.days)
    since_first = np.add.outer(np.ceil(YEAR_DAYS * np.arange(options.seasons)), days).ravel()
    dates = pd.Timestamp(options.start, tz="UTC") + pd.to_timedelta(since_first, unit="D")
    error = np.random.default_rng(options.seed).lognormal(0, _SAMPLE_ERROR, len(dates))
    grams = FIRST_DAY_GRAMS * meat_factor(options, dates) * error
    return pd.DataFrame({"date": dates.date, "meat_weight_g": grams.round(2)})
