"""From a catch as it is written to the whole catch, in one unit."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.units import ANIMALS, catch_unit_named, kg_per_unit
from vmsdepl.io.options import CatchReadOptions, Reading
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.text import choice_keys
from vmsdepl.io.parsing.unit_words import unit_in, words_of
from vmsdepl.io.readers.catch_choice import keys_listed
from vmsdepl.io.readers.catch_fields import EFLALO_CATCH
from vmsdepl.io.records import Records, repeated

_CONVERSION, _RAISING = FACTORS = ("conversion_factor", "raising_factor")  # the fields that multiply a catch

# Headers of a catch to which each factor has been applied already. EFLALO's weights are live weights.
_ALREADY_APPLIED = {
    _CONVERSION: re.compile("live|round|whole|rundvekt|^lekg"),
    _RAISING: re.compile("raised|total"),
}
_ENOUGH_ROWS = 20  # to judge a factor by the catches
# Catches look converted already if their slope on the factor is above this, and this many SEs above −1.
_CONVERTED_SLOPE, _STANDARD_ERRORS = -0.3, 4
_NO_VARIATION = 1e-6  # in log factors, which then differ only by rounding
_MOST_UNITS_LISTED = 8  # in a refusal


def with_catch_unit(batch: Records, reading: Reading) -> Records:
    """A batch with the catch's unit on each row, so that files in different units are noticed.

    A column of units comes first, then the ``units`` setting, then the catch's header.
    """
    units = reading.options.units
    by_setting = next((units[name] for name in units if header_key(name) in ("catch", "totalcatch")), "")
    unit = catch_unit_named(by_setting) or unit_of_catch(batch.columns["catch"])
    if "catch_unit" in batch.frame or not unit:
        return batch
    return replace(
        batch,
        frame=batch.frame.assign(catch_unit=repeated(unit, len(batch.frame))),
        as_read=None if batch.as_read is None else batch.as_read.assign(catch_unit=unit),
    )


def unit_of_catch(header: str) -> str:
    """The unit that the header of a catch names; ``weight`` for a weight in no stated unit.

    >>> [unit_of_catch(one) for one in ("LE_KG_SCE", "Fangst (kg)", "lbs_kept", "catch_n", "live_weight", "catch")]
    ['kg', 'kg', 'lb', 'animals', 'weight', '']
    """
    if header_key(header).startswith((EFLALO_CATCH, "rundvekt")):
        return "kg"

    def is_catch_unit(word: str) -> bool:
        return bool(kg_per_unit(word)) or catch_unit_named(word) in (ANIMALS, "bushels", "baskets", "bags")

    unit = catch_unit_named(unit_in(header, is_catch_unit))
    return unit or ("weight" if {"weight", "wt"} & set(words_of(header)) else "")


def in_one_unit(records: Records, reading: Reading) -> Records:
    """Catches times the factors that the file and the settings give. Mixed units with no factors are refused."""
    frame, options = records.frame, CatchReadOptions.of(reading.options)
    unit = _unit_as_written(records, reading)
    catch = frame["catch"] * _multipliers(frame, records, options)
    notes = []
    for name in _factors_to_apply(records, options):
        notes += _notes_on_factor(name, records, reading)
        catch = catch.mask(records.has_bad_cell(name) & (catch > 0))  # its true size is unknown
    converted = frame.assign(catch=catch).drop(columns="catch_unit", errors="ignore")
    is_unchanged = options.catch_factor == 1 and not options.catch_units
    return replace(records, frame=converted, catch_unit=unit if is_unchanged else "").noting(*notes)


def catch_as_read(records: Records, options: CatchReadOptions) -> pd.Series:
    """For the ledger: each row's catch of the chosen species and gear, in the unit of the result."""
    rows = records.every_row
    catch = rows["catch"] * _multipliers(rows, records, options)
    for name in ("species", "gear"):
        if (wanted := getattr(options, name)) and name in rows:
            keys = choice_keys(rows[name])
            catch = catch.where(keys.isna() | keys.isin(keys_listed(wanted)), 0)
    return catch


def _multipliers(rows: pd.DataFrame, records: Records, options: CatchReadOptions) -> pd.Series:
    """What each row's catch is multiplied by. A blank factor means a catch that needs none."""
    multipliers = pd.Series(options.catch_factor, rows.index)
    if options.catch_units and "catch_unit" in rows:
        by_unit = {catch_unit_named(name): value for name, value in options.catch_units.items()}
        multipliers *= _units_in(rows).map(by_unit).astype(float).fillna(1.0)
    for name in _factors_to_apply(records, options):
        multipliers *= rows[name].fillna(1.0)
    return multipliers


def _factors_to_apply(records: Records, options: CatchReadOptions) -> list[str]:
    """Those of the ``FACTORS`` that the user has mapped, and the others unless the catches already include them."""
    header, mapped = records.columns["catch"], set(map(header_key, options.columns.values()))

    def is_needed(name: str) -> bool:
        would_convert_a_count = name == _CONVERSION and unit_of_catch(header) == ANIMALS
        equals_catch_factor = (records.every_row[name].dropna() == options.catch_factor).all()
        is_included = _ALREADY_APPLIED[name].search(header_key(header))
        return not (is_included or would_convert_a_count or equals_catch_factor)

    present = [name for name in FACTORS if name in records.columns]
    return [name for name in present if header_key(records.columns[name]) in mapped or is_needed(name)]


def _notes_on_factor(name: str, records: Records, reading: Reading) -> list[Caution]:
    """A caution that the catches were multiplied by a factor, if that changed them."""
    rows = records.frame[records.frame["catch"] > 0]
    factor, header = rows[name].fillna(1.0), records.columns[name]
    if (factor == 1).all():
        return []
    raised = float((rows["catch"] * factor).sum() / rows["catch"].sum())
    finding = (
        f"The catches in {records.columns['catch']!r} were multiplied by {header!r}, or by 1 where that is "
        f"blank. Their total is {raised:.3g} times what is written."
    )
    remedy = f"If they include that factor already, leave it unread. {reading.remedy('columns', f'{name}=')}."
    if name == _CONVERSION and _looks_converted(rows, factor):
        doubt = "Yet the rows with a larger factor had no smaller catches, as they would if they were net weights."
        return [Caution("factor-in-doubt", Basis.INPUT, f"{finding} {doubt}", remedy, effect=raised - 1)]
    return [Caution("factor-applied", Basis.INPUT, finding, remedy)]


def _looks_converted(rows: pd.DataFrame, factor: pd.Series) -> bool:
    """Whether the catches seem to be live weights already.

    With x the log factor and y the log catch, each (rows,) and centred, the slope ``b = x·y / x·x`` is −1 for net
    weights and 0 for live ones. Its standard error is ``sd(y − b x) / √(x·x)``. Where factors vary within vessels,
    x and y are centred on each vessel's means, since larger vessels may be those that process at sea.
    """
    logs = pd.DataFrame({"x": np.log(factor), "y": np.log(rows["catch"])})
    within = logs - logs.groupby(rows["vessel_id"]).transform("mean")
    varies_within = (within["x"].abs() > _NO_VARIATION).sum() >= _ENOUGH_ROWS
    x, y = (within if varies_within else logs - logs.mean()).to_numpy().T
    if len(x) < _ENOUGH_ROWS or x @ x < _NO_VARIATION:
        return False
    slope = x @ y / (x @ x)
    error = np.std(y - slope * x) / np.sqrt(x @ x)
    return bool(slope > _CONVERTED_SLOPE and slope - _STANDARD_ERRORS * error > -1)


def _units_in(rows: pd.DataFrame) -> pd.Series:
    """Each row's unit of catch in its usual spelling, or "" if it has none."""
    written = rows["catch_unit"].astype("str").fillna("")
    return written.map({unit: catch_unit_named(unit) for unit in written.unique()})


def _unit_as_written(records: Records, reading: Reading) -> str:
    """The unit of the catches as they are written. Several are refused unless each is given a worth."""
    frame, worth = records.frame, CatchReadOptions.of(reading.options).catch_units
    if "catch_unit" not in frame:
        if worth and len(frame):
            remedy = reading.remedy(
                "columns", "catch_unit=HEADER", otherwise="Use catch_factor for a single unit"
            )
            problem = "names no unit of catch for catch_units to convert"
            raise InputError(problem, remedy, file=frame["file"].iloc[0])
        return ""
    units = _units_in(frame).where(frame["catch"] > 0)
    if "catch_unit" not in records.columns and not worth:
        units = units.where(units != "")  # a header that names no unit contradicts none
    unknown = units.notna() & ~units.isin(list(map(catch_unit_named, worth)))
    if unknown.any() and (worth or units.nunique() > 1):
        row = frame[unknown].fillna({"catch_unit": ""}).iloc[0]
        remedy = reading.remedy("catch_units", f"{row['catch_unit']}=NUMBER") + ", and likewise for each unit"
        some_units = ", ".join(map(repr, units.dropna().unique()[:_MOST_UNITS_LISTED]))
        problem = f"catches are in different units ({some_units})"
        raise InputError(
            problem, remedy, file=row["file"], row=row["row"], column=records.columns.get("catch_unit")
        )
    return str(next(iter(units.dropna()), ""))
