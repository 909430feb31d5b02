"""Catches that are a vessel's total so far, in the trip or in the season, and not those of one day or tow."""

import pandas as pd

from vmsdepl.catches.logbooks.logbook import Match, MatchedLogbook
from vmsdepl.catches.screening.expected_catch import (
    catches_of,
    expected_catch,
    is_clear,
    misfit,
    reread_caution,
    worth_rereading,
)
from vmsdepl.core.cautions import Caution

_MOST_FALLS = 0.2  # of a running total's steps: it may be corrected, or start again unannounced
_RESTART = 0.5  # a running total that falls under this share of its last value has started again


def reread_running_totals(matched: MatchedLogbook, match: Match) -> MatchedLogbook:
    """The logbook with each report's own catch in place of any running total."""
    reports = matched.frame
    catch = without_running_totals(catches_of(reports))
    changed = reports[catch != reports["catch"]]
    if changed.empty:
        return matched
    return match(matched.unmatched(catch).noting(*running_totals_caution(changed)))


def without_running_totals(catches: pd.DataFrame) -> pd.Series:
    """Each record's own catch. Totals are taken apart only if the catches then fit their towing clearly better."""
    as_read = catches["catch"]
    best, best_improvement = as_read, 0.0
    for running_over in ("trip", "vessel_id"):
        previous = as_read.groupby(catches[running_over]).shift()
        continues = _could_continue(catches, previous)
        if not worth_rereading(catches, continues):
            continue
        steps = as_read.mask(continues, (as_read - previous).clip(lower=0))
        expected = expected_catch(catches.assign(catch=steps))
        improvement = misfit(as_read, expected_catch(catches)) - misfit(steps, expected)
        if is_clear(improvement[continues]) and improvement.sum() > best_improvement:
            # A vessel with few records may have rising catches by chance, so each must itself fit no worse.
            gain = (misfit(as_read, expected) - misfit(steps, expected)).groupby(catches["vessel_id"])
            best, best_improvement = steps.where(gain.transform("sum") >= 0, as_read), improvement.sum()
    return best


def _could_continue(catches: pd.DataFrame, previous: pd.Series) -> pd.Series:
    """Whether each catch could include the ``previous`` one: it has not started again, and its vessel's mostly rise."""
    catch, vessel = catches["catch"], catches["vessel_id"]
    rises = (catch > previous).groupby(vessel).transform("sum")
    falls = (catch < previous).groupby(vessel).transform("sum")
    return (rises > 0) & (falls <= _MOST_FALLS * (rises + falls)) & (catch >= _RESTART * previous)


def running_totals_caution(changed: pd.DataFrame) -> list[Caution]:
    """A caution, if any records were changed."""
    if changed.empty:
        return []
    return [reread_caution(changed, "are running totals, so the one before was taken from each")]
