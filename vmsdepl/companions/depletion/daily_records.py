"""From daily catch records to catch rates, their limits and the catch before each day."""

import math

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.leslie_delury import taken_before
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.companions.depletion.result import season_total
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import amounts, labels, refuse
from vmsdepl.io.parsing.text import choice_key
from vmsdepl.stats.rounding import rounding_step

# What becomes of a record. Only the first two kinds are fitted.
BELOW_THE_LIMIT, AT_THE_LIMIT = "below the limit", "at the limit"
OVER_THE_LIMIT, NO_CATCH_RATE, OTHER_GEAR = "over the limit", "no catch rate", "other gear"
USES = (BELOW_THE_LIMIT, AT_THE_LIMIT, OVER_THE_LIMIT, NO_CATCH_RATE, OTHER_GEAR)
MAX_SEASON_DAYS = 366
_MANY_OVER = 0.1  # a larger share of records over their limit points to a wrong limit
_TOLERANCE = 1e-6  # relative; a rate made by division may miss its limit by rounding


def prepare(data: pd.DataFrame, options: DepleteOptions) -> tuple[pd.DataFrame, DepleteOptions]:
    """Settle what all seasons share: the dates, the seasons themselves and the gear."""
    if options.limit is None and not ("limit" in data and data["limit"].notna().any()):
        raise InputError(
            "no catch limit is given", "Give --limit or a limit column; with no limit, use leslie"
        )
    if "elapsed" in data and options.season_start:
        raise InputError(
            "--season-start needs dates with their years", "Add the years, or name the seasons with --by"
        )
    if "elapsed" not in data and (not _has_rates(data) or options.season_start):
        data = data.assign(date=_days(data))
    if options.season_start:
        if options.by not in (None, "season"):
            raise InputError(
                "--season-start groups the records by season", "Drop --by, or drop --season-start"
            )
        year, before_start = data["date"].dt.year, data["date"].dt.strftime("%m-%d") < options.season_start
        data = data.assign(season=year.mask(before_start, year - 1)).sort_values("season", kind="stable")
        options = options.replace(by="season")
    if "gear" in data and data["gear"].notna().any():
        data = data.assign(
            gear=data["gear"].astype("string").map(choice_key, na_action="ignore").astype("string")
        )
        size = amounts(data, "cpue" if _has_rates(data) else "catch", default=0, signed=True)
        landed = size.groupby(data["gear"]).sum()
        gear = choice_key(options.gear or landed.idxmax())
        if gear not in landed:
            raise InputError(
                f"no record has the gear {options.gear!r}", f"The gears are {', '.join(landed.index)}"
            )
        return data.assign(other_gear=data["gear"].ne(gear).fillna(True).astype(bool)), options
    if options.gear:
        raise InputError("--gear needs a gear column", "Add the column, or drop --gear")
    return data.assign(other_gear=False), options


def season_records(
    data: pd.DataFrame, options: DepleteOptions
) -> tuple[pd.DataFrame, float, float, list[str]]:
    """The records, the season's true catch, the step that catches were rounded to, and warnings.

    Each record has its ``cpue``, that rate's own ``step``, its ``limit``, ``cum_catch`` and ``use``.
    """
    warnings: list[str] = []
    limit = amounts(data, "limit", default=options.limit or math.inf, positive=True)
    if _has_rates(data):
        cpue = amounts(data, "cpue", default=math.nan, signed=True)
        effort = pd.Series(1.0, data.index)
        too_negative = (cpue < 0) & ((cpue < -limit / 2) | np.isinf(limit))
        refuse(data, too_negative, "cpue", "the value is negative", "Correct it; leave unknown values blank")
        if negative := int((cpue < 0).sum()):  # as in the simulations of Mace and Wilberg (2020)
            warnings.append(
                Caution(
                    "negative-cpue",
                    Basis.PUBLIC,
                    f"Catch rates below zero ({negative:,}) are fitted as given.",
                    "Blank any that are codes.",
                )
            )
    else:
        effort = amounts(data, "effort", default=math.nan if "effort" in data else 1).replace(0, math.nan)
        cpue = amounts(data, "catch") / effort
        if _limit_is_per_record(data, effort, limit, options):
            limit = limit / effort
            if options.limit_per == "auto":
                warnings.append(
                    Caution(
                        "limit-per-record",
                        Basis.PUBLIC,
                        "Catches, not catch rates, pile up at the limit, so it is applied to each record.",
                    )
                )
    below = ~data["other_gear"] & (cpue < limit * (1 - _TOLERANCE))
    catch_step, step = _rounding_steps(cpue, effort, below, options, warnings)
    over = cpue > np.maximum(limit * (1 + _TOLERANCE), limit + step / 2 * (1 - _TOLERANCE))
    use = np.select(
        [
            data["other_gear"],
            cpue.isna(),
            over & (options.over_limit != "censor"),
            cpue >= limit * (1 - _TOLERANCE),
        ],
        [OTHER_GEAR, NO_CATCH_RATE, OVER_THE_LIMIT, AT_THE_LIMIT],
        BELOW_THE_LIMIT,
    )
    records = pd.DataFrame({"cpue": cpue, "limit": limit, "use": use, "step": step})
    if _has_rates(data):
        before, recorded = _given_removals(data, options, warnings)
    else:
        dropped = (use == OVER_THE_LIMIT) & (options.over_limit == "drop")
        days = data["elapsed" if "elapsed" in data else "date"]
        before, recorded = _daily_removals(days, amounts(data, "catch").mask(dropped, 0), options)
    records = records.assign(cum_catch=before / (1 - options.unreported))
    records = records.join(data.filter(["date", "elapsed", "file", "row"]))
    total, notes = season_total(data, options, recorded)
    return records, total, catch_step, [*warnings, *notes, *_use_warnings(data, records, options)]


def _rounding_steps(
    cpue: pd.Series, effort: pd.Series, below: pd.Series, options: DepleteOptions, warnings: list[str]
) -> tuple[float, pd.Series]:
    """The step that catches were rounded to, and the step of each record's rate. Adds to ``warnings``."""
    if options.method != "censored" or options.catch_step is not None:
        return options.catch_step or 0.0, (options.catch_step or 0.0) / effort
    of_catch = rounding_step((cpue * effort)[below].to_numpy())
    of_rate = rounding_step(cpue[below & (effort != 1)].to_numpy())
    by_licence = of_rate >= of_catch  # each licence's share was rounded, and not the boat's catch
    step = max(of_rate, of_catch)
    if step:
        warnings.append(
            Caution(
                "catches-rounded",
                Basis.PUBLIC,
                f"The records look rounded to steps of {step:.3g}, so one at the limit is read as at least half a "
                "step below it.",
                "If they are exact, give --catch-step 0.",
            )
        )
    return step, pd.Series(step, cpue.index) if by_licence else step / effort


def _has_rates(data: pd.DataFrame) -> bool:
    return "cpue" in data and "cum_catch" in data


def _days(data: pd.DataFrame) -> pd.Series:
    dates = labels(data, "date")
    if dates.dtype.kind in "iuf":
        raise InputError("the dates are bare numbers", "Write them like 2013-10-01", column="date")
    if dates.dtype.kind != "M":
        dates = pd.to_datetime(dates, format="ISO8601", errors="coerce")
        refuse(data, dates.isna(), "date", "the value is not a date", "Write it like 2013-10-01")
    return dates.dt.tz_localize(None).dt.normalize()


def _limit_is_per_record(
    data: pd.DataFrame, effort: pd.Series, limit: pd.Series, options: DepleteOptions
) -> bool:
    """Whether the limit caps a record's whole catch, and not its catch for each unit of effort.

    Unless the user says, it is whichever piles up at the limit in the records whose effort is not 1.
    """
    if options.limit_per != "auto":
        return options.limit_per == "record"
    catch, informative = amounts(data, "catch"), effort.ne(1) & effort.notna() & ~data["other_gear"]

    def support(values: pd.Series) -> int:
        """Records that reach this limit, less those that break it."""
        ratio = (values / limit)[informative]
        return int((abs(ratio - 1) <= _TOLERANCE).sum() - (ratio > 1 + _TOLERANCE).sum())

    return support(catch) > max(support(catch / effort), 0)


def _daily_removals(dates: pd.Series, catch: pd.Series, options: DepleteOptions) -> tuple[pd.Series, float]:
    """The catch before each record's day, and the season's catch, by adding up the records."""
    if dates.dtype.kind == "M" and (dates.max() - dates.min()).days > MAX_SEASON_DAYS:
        raise InputError(
            f"the records run from {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}, over several seasons",
            "Give the first day of a season, as --season-start 10-01, or a column of seasons with --by",
        )
    daily = catch.groupby(dates).sum()
    before = pd.Series(taken_before(daily.to_numpy(), ricker=options.ricker), index=daily.index)
    return dates.map(before), float(daily.sum())


def _given_removals(
    data: pd.DataFrame, options: DepleteOptions, warnings: list[str]
) -> tuple[pd.Series, float]:
    """The catch before each record's day, and the season's catch, from ``cum_catch``. Adds to ``warnings``."""
    before, that_day = amounts(data, "cum_catch"), amounts(data, "day_harvest", default=0)
    if "day_harvest" not in data:
        if options.ricker:
            raise InputError("--ricker needs each day's catch", "Add a day_harvest column, or drop --ricker")
        if options.total_catch is None and "total_catch" not in data:
            warnings.append(
                Caution(
                    "total-catch-assumed",
                    Basis.PUBLIC,
                    "The season's catch is taken as the largest cum_catch, which leaves out the last day and "
                    "so understates exploitation.",
                    "Give --total-catch.",
                )
            )
    stated = options.total_catch is not None or "total_catch" in data
    recorded = float((before if stated else before + that_day).max())
    return before + that_day / 2 if options.ricker else before, recorded


def _use_warnings(data: pd.DataFrame, records: pd.DataFrame, options: DepleteOptions) -> list[Caution]:
    """Cautions on the records that are left out of the fit, or have no limit."""
    counts, warnings = records["use"].value_counts(), []
    if counts.get(OTHER_GEAR) and options.gear is None and not data["other_gear"].all():
        gear = data["gear"][~data["other_gear"]].iloc[0]
        warnings.append(
            Caution(
                "main-gear-chosen",
                Basis.PUBLIC,
                f"The catch rate is that of {gear!r}, which caught most; all gears count as removals.",
            )
        )
    if over := counts.get(OVER_THE_LIMIT):
        still_counted = (
            ""
            if _has_rates(data) or options.over_limit == "drop"
            else " Their catch still counts as removed."
        )
        many = over > _MANY_OVER * np.count_nonzero(~data["other_gear"])
        hint = " So many suggest a wrong limit or unit, and without them N0 is too high." if many else ""
        warnings.append(
            Caution(
                "records-over-limit",
                Basis.PUBLIC,
                f"Records over their limit ({over:,}) are set aside as mistakes.{still_counted}{hint}",
            )
        )
    if blank := counts.get(NO_CATCH_RATE):
        warnings.append(
            Caution(
                "records-without-effort",
                Basis.PUBLIC,
                f"Records with no effort or catch rate ({blank:,}) are left out of the fit.",
            )
        )
    if unlimited := int((np.isinf(records["limit"]) & (records["use"] == BELOW_THE_LIMIT)).sum()):
        warnings.append(
            Caution(
                "records-without-limit",
                Basis.PUBLIC,
                f"Records with a blank limit ({unlimited:,}) are taken to have had none.",
            )
        )
    return warnings
