"""From daily catch records to catch rates, their limits and the catch before each day."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.companions.depletion.conclusion import season_total
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.companions.depletion.series import catches, taken_before
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.frame_checks import amounts, labels, refuse
from vmsdepl.io.parsing.text import choice_key
from vmsdepl.io.readers.series.depletion import states_rates
from vmsdepl.stats.rounding import rounding_step

# What becomes of a record. Only the first two kinds are fitted.
BELOW_THE_LIMIT, AT_THE_LIMIT = "below the limit", "at the limit"
OVER_THE_LIMIT, NO_CATCH_RATE, OTHER_GEAR = "over the limit", "no catch rate", "other gear"
USES = (BELOW_THE_LIMIT, AT_THE_LIMIT, OVER_THE_LIMIT, NO_CATCH_RATE, OTHER_GEAR)
MAX_SEASON_DAYS = 366
_MANY_OVER = 0.1  # a larger share of records over their limit points to a wrong limit
_TOLERANCE = 1e-6  # relative; a rate made by division may miss its limit by rounding


class SeasonRecords(NamedTuple):
    """One season, ready to fit."""

    records: pd.DataFrame  # with cpue, limit, use, cum_catch, and the step of each rate's rounding
    total_catch: float
    catch_step: float  # to which catches were rounded, or 0
    cautions: list[Caution]


def prepare_records(data: pd.DataFrame, options: DepleteOptions) -> pd.DataFrame:
    """The records with what is settled for all seasons at once: ``date``, ``season`` and ``other_gear``."""
    if options.limit is None and not ("limit" in data and data["limit"].notna().any()):
        raise InputError(
            "no catch limit is given", "Give --limit or a limit column; with no limit, use leslie"
        )
    if "elapsed" in data and options.season_start:
        raise InputError(
            "--season-start needs dates with their years", "Add the years, or name the seasons with --by"
        )
    needs_dates = "elapsed" not in data and (options.season_start or not states_rates(data))
    records = data.assign(date=_days(data)) if needs_dates else data
    if options.season_start:
        if options.by not in (None, "season"):
            raise InputError(
                "--season-start groups the records by season", "Drop --by, or drop --season-start"
            )
        date = records["date"].dt
        season = date.year.mask(date.strftime("%m-%d") < options.season_start, date.year - 1)
        records = records.assign(season=season).sort_values("season", kind="stable")
    return _with_gear_chosen(records, options.gear)


def season_records(data: pd.DataFrame, options: DepleteOptions) -> SeasonRecords:
    """One season of prepared records, as catch rates under their limits against the catch taken before them."""
    rates, about_rates = (
        _stated_rates(data, options) if states_rates(data) else _rates_from_catches(data, options)
    )
    catch_step, steps, about_rounding = _rounding(rates, data["other_gear"], options)
    use = _uses(rates, steps, data["other_gear"], options)
    if states_rates(data):
        before, recorded, about_removals = _stated_removals(data, options)
    else:
        dropped = (use == OVER_THE_LIMIT) & (options.over_limit == "drop")
        days = data["elapsed" if "elapsed" in data else "date"]
        before, recorded = _daily_removals(days, catches(data).mask(dropped, 0), options)
        about_removals = []
    records = rates[["cpue", "limit"]].assign(
        use=use, step=steps, cum_catch=before / (1 - options.unreported)
    )
    records = records.join(data.filter(["date", "elapsed", "file", "row"]))
    total, about_total = season_total(data, options, recorded)
    cautions = [
        *about_rates,
        *about_rounding,
        *about_removals,
        *about_total,
        *_about_uses(data, records, options),
    ]
    return SeasonRecords(records, total, catch_step, cautions)


def _with_gear_chosen(data: pd.DataFrame, wanted: str | None) -> pd.DataFrame:
    """The records with ``other_gear``: true unless their gear is the one ``wanted``, or else that which caught most."""
    if "gear" not in data or data["gear"].isna().all():
        if wanted:
            raise InputError("--gear needs a gear column", "Add the column, or drop --gear")
        return data.assign(other_gear=False)
    gears = data["gear"].astype("string").map(choice_key, na_action="ignore").astype("string")
    landed = (
        amounts(data, "cpue" if states_rates(data) else "catch", default=0, signed=True).groupby(gears).sum()
    )
    chosen = choice_key(wanted or landed.idxmax())
    if chosen not in landed:
        raise InputError(f"no record has the gear {wanted!r}", f"The gears are {', '.join(landed.index)}")
    return data.assign(gear=gears, other_gear=gears.ne(chosen).fillna(True).astype(bool))


def _limits(data: pd.DataFrame, options: DepleteOptions) -> pd.Series:
    """Each record's limit: its own, or else that of the settings, or else infinity."""
    return amounts(data, "limit", default=options.limit or math.inf, positive=True)


def _stated_rates(data: pd.DataFrame, options: DepleteOptions) -> tuple[pd.DataFrame, list[Caution]]:
    """``cpue, limit, effort`` of records that state their catch rates, and cautions.

    A rate a little below zero is kept, since the normal errors of Mace and Wilberg's simulations give some.
    """
    limit, cpue = _limits(data, options), amounts(data, "cpue", default=math.nan, signed=True)
    too_negative = (cpue < 0) & ((cpue < -limit / 2) | np.isinf(limit))
    refuse(data, too_negative, "cpue", "the value is negative", "Correct it; leave unknown values blank")
    cautions = []
    if negative := int((cpue < 0).sum()):
        finding = f"Catch rates below zero ({negative:,}) are fitted as given."
        cautions.append(Caution("negative-cpue", Basis.PUBLIC, finding, "Blank any that are codes."))
    return pd.DataFrame({"cpue": cpue, "limit": limit, "effort": 1.0}), cautions


def _rates_from_catches(data: pd.DataFrame, options: DepleteOptions) -> tuple[pd.DataFrame, list[Caution]]:
    """``cpue, limit, effort`` of records that give their catch, with the limit as a rate; and cautions."""
    limit = _limits(data, options)
    effort = amounts(data, "effort", default=math.nan if "effort" in data else 1).replace(0, math.nan)
    cpue, cautions = catches(data) / effort, []
    if _limit_is_per_record(data, effort, limit, options):
        limit = limit / effort
        if options.limit_per == "auto":
            finding = "Catches, not catch rates, pile up at the limit, so it is applied to each record."
            cautions.append(Caution("limit-per-record", Basis.PUBLIC, finding))
    return pd.DataFrame({"cpue": cpue, "limit": limit, "effort": effort}), cautions


def _rounding(
    rates: pd.DataFrame, other_gear: pd.Series, options: DepleteOptions
) -> tuple[float, pd.Series, list[Caution]]:
    """The step that catches were rounded to, the step of each record's rate, and a caution if a step was found."""
    cpue, effort = rates["cpue"], rates["effort"]
    if options.method != "censored" or options.catch_step is not None:
        step = options.catch_step or 0.0
        return step, step / effort, []
    below_limit = ~other_gear & (cpue < rates["limit"] * (1 - _TOLERANCE))
    of_catch = rounding_step((cpue * effort)[below_limit].to_numpy())
    of_rate = rounding_step(cpue[below_limit & (effort != 1)].to_numpy())
    step = max(of_rate, of_catch)
    by_licence = of_rate >= of_catch  # each licence's share was rounded, and not the boat's catch
    caution = Caution(
        "catches-rounded",
        Basis.PUBLIC,
        f"The records look rounded to steps of {step:.3g}, so one at the limit is read as at least half a "
        "step below it.",
        "If they are exact, give --catch-step 0.",
    )
    return step, pd.Series(step, cpue.index) if by_licence else step / effort, [caution] if step else []


def _uses(
    rates: pd.DataFrame, steps: pd.Series, other_gear: pd.Series, options: DepleteOptions
) -> np.ndarray:
    """Which of ``USES`` each record has. One that rounding could have lifted over its limit is at the limit."""
    cpue, limit = rates["cpue"], rates["limit"]
    is_over = cpue > np.maximum(limit * (1 + _TOLERANCE), limit + steps / 2 * (1 - _TOLERANCE))
    conditions = {  # the first that holds decides
        OTHER_GEAR: other_gear,
        NO_CATCH_RATE: cpue.isna(),
        OVER_THE_LIMIT: is_over & (options.over_limit != "censor"),
        AT_THE_LIMIT: cpue >= limit * (1 - _TOLERANCE),
    }
    return np.select(list(conditions.values()), list(conditions), BELOW_THE_LIMIT)


def _days(data: pd.DataFrame) -> pd.Series:
    """Each record's date, without a time of day or a zone."""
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


def _stated_removals(data: pd.DataFrame, options: DepleteOptions) -> tuple[pd.Series, float, list[Caution]]:
    """The catch before each record's day, and the season's catch, from ``cum_catch``; and cautions."""
    before, that_day = amounts(data, "cum_catch"), amounts(data, "day_harvest", default=0)
    if options.ricker and "day_harvest" not in data:
        raise InputError("--ricker needs each day's catch", "Add a day_harvest column, or drop --ricker")
    total_is_stated, cautions = options.total_catch is not None or "total_catch" in data, []
    if "day_harvest" not in data and not total_is_stated:
        cautions.append(
            Caution(
                "total-catch-assumed",
                Basis.PUBLIC,
                "The season's catch is taken as the largest cum_catch, which leaves out the last day and "
                "so understates exploitation.",
                "Give --total-catch.",
            )
        )
    recorded = float((before if total_is_stated else before + that_day).max())
    return before + that_day / 2 if options.ricker else before, recorded, cautions


def _about_uses(data: pd.DataFrame, records: pd.DataFrame, options: DepleteOptions) -> list[Caution]:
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
        finding = f"Records over their limit ({over:,}) are set aside as mistakes."
        if not states_rates(data) and options.over_limit != "drop":
            finding += " Their catch still counts as removed."
        if over > _MANY_OVER * np.count_nonzero(~data["other_gear"]):
            finding += " So many suggest a wrong limit or unit, and without them N0 is too high."
        warnings.append(Caution("records-over-limit", Basis.PUBLIC, finding))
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
