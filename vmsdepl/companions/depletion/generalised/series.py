"""A series as the open model needs it: in animals, on a clock, with its pulses placed."""

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.stats.regression import Floats

_USUAL_STEP_QUANTILE = 0.25  # low, so that gaps in the series do not set the length of a period
_STEP_DECIMALS = 6  # steps that agree this far are equal
_CALENDAR_STEPS_DAYS = (1, 7, 28, 29, 30, 31)  # days, weeks and months need no remark
# A long gap is over three periods, and over a third of the season.
_LONG_GAP_PERIODS, _LONG_GAP_DIVISOR = 3, 3
_ODD_WEIGHT_FACTOR = 8  # a mean weight this many times above or below the median may be in another unit


def period_names(series: pd.DataFrame) -> list[str]:
    """Each period as a user would type it."""
    period = series["period"]
    if period.dtype.kind == "M":
        return period.dt.strftime("%Y-%m-%d").tolist()
    return [f"{label:.10g}" if period.dtype.kind in "iuf" else str(label) for label in period]


def elapsed_periods(series: pd.DataFrame) -> tuple[Floats, list[Caution]]:
    """Each row's time since the first, in the usual step between rows; and cautions.

    Animals die in a gap, but none is caught.
    """
    clock = series["elapsed" if "elapsed" in series else "period"]
    dated = clock.dtype.kind == "M"
    steps = np.diff(((clock - clock.iloc[0]) / pd.Timedelta(days=1) if dated else clock).to_numpy(float))
    usual = round(float(np.quantile(steps, _USUAL_STEP_QUANTILE, method="lower")), _STEP_DECIMALS)
    steps = np.maximum(np.round(steps / usual), 1)  # months differ in length
    elapsed, cautions = np.append(0, steps.cumsum()), []
    if usual not in (_CALENDAR_STEPS_DAYS if dated else (1,)):
        cautions.append(
            Caution(
                "period-length",
                Basis.PUBLIC,
                f"The rows are mostly {usual:.3g}{' days' if dated else ''} apart, so natural mortality is for "
                "a step of that length.",
            )
        )
    if steps.max() > max(elapsed[-1] / _LONG_GAP_DIVISOR, _LONG_GAP_PERIODS):
        cautions.append(
            Caution(
                "long-gap",
                Basis.PUBLIC,
                f"There is a gap of {steps.max():.0f} periods before "
                f"{period_names(series)[steps.argmax() + 1]}, "
                "through which animals are taken to die.",
                "If the rows hold several seasons, name their column with --by.",
            )
        )
    return elapsed, cautions


def animal_weights(
    series: pd.DataFrame, elapsed: Floats, options: DepleteOptions
) -> tuple[Floats | None, list[Caution]]:
    """What one animal adds to each period's catch; None if the catch is not to be turned into numbers."""
    if "unit_weight" not in series or series["unit_weight"].isna().all():
        return None, []
    if options.numbers_per_unit:
        raise InputError("the mean weights already turn the catch into animals", "Drop --numbers-per-unit")
    known, cautions = series["unit_weight"].notna().to_numpy(), []
    weight = np.interp(elapsed, elapsed[known], series["unit_weight"][known])
    fished = (series["catch"] + series["other_removals"] > 0).to_numpy()
    if blank := np.count_nonzero(~known & fished):
        cautions.append(
            Caution(
                "weights-interpolated",
                Basis.PUBLIC,
                f"Periods without a mean weight ({blank}) take one from those before and after.",
            )
        )
    odd = fished & (np.abs(np.log(weight / np.median(weight[fished]))) > np.log(_ODD_WEIGHT_FACTOR))
    if odd.any():
        cautions.append(
            Caution(
                "odd-mean-weight",
                Basis.PUBLIC,
                f"The mean weight of period {period_names(series)[odd.argmax()]} is far from the others.",
                "Check its unit.",
            )
        )
    return weight, cautions


def pulse_periods(series: pd.DataFrame, labels: tuple[str, ...]) -> tuple[int, ...]:
    """The row at whose start each pulse arrives: the one so named, or that holds the date, or the next one."""
    names, rated = period_names(series), np.flatnonzero(series["effort"] > 0)
    rows = [_row_of(label, names, series["period"]) for label in labels]
    for label, row in zip(labels, rows, strict=True):
        if not rated[0] < row <= rated[-1]:
            remedy = f"Give a period after {names[rated[0]]}, up to {names[rated[-1]]}"
            raise InputError(f"a pulse at {label!r} would not come between two periods with effort", remedy)
    if len(set(np.searchsorted(rated, rows))) < len(rows):
        raise InputError("two pulses have no period with effort between them", "Drop one from --pulses")
    return tuple(sorted(rows))


def _row_of(label: str, names: list[str], period: pd.Series) -> int:
    """The row for one pulse's ``label``. Where none fits, it is a row that :func:`pulse_periods` refuses."""
    if names.count(label) > 1:
        raise InputError(
            f"several periods are named {label!r}", "Give the rows dates, or number them throughout"
        )
    if label in names:
        return names.index(label)
    if period.dtype.kind == "M":
        days = period.dt.tz_localize(None).dt.normalize()
        day = pd.to_datetime(label[: len("YYYY-MM-DD")], format="%Y-%m-%d", errors="coerce")
        if pd.isna(day):
            return -1
        row = int(days.searchsorted(day, side="right")) - 1
        falls_in_a_gap = row >= 0 and day - days.iloc[row] >= days.diff().median()
        return row + 1 if falls_in_a_gap else row
    if period.dtype.kind not in "iuf":
        return -1
    number = pd.to_numeric(label, errors="coerce")
    return int(np.argmax((period.shift() < number) & (number <= period)))
