"""From the rows of a tow log to one row a tow: species, dredges and repeats."""

from dataclasses import replace

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.guards.added_rows import column_that_differs
from vmsdepl.io.guards.values import some_values
from vmsdepl.io.options import Reading, TowReadOptions
from vmsdepl.io.parsing.text import choice_key
from vmsdepl.io.readers.catch_amounts import FACTORS, in_one_unit
from vmsdepl.io.readers.catch_rows import chosen_rows
from vmsdepl.io.records import Records

_TOW = ["vessel_id", "start_time"]  # a vessel starts one tow at a time
_MEASURED = ["end_time", "start_lon", "start_lat", "end_lon", "end_lat", "catch", "gear_width_m"]
_FEW_CONFLICTS, _FEW_CONFLICTS_SHARE = 4, 0.3  # with more rows in conflict than both, the log is refused


def one_gear(records: Records, reading: Reading) -> Records:
    """The tows of the chosen gear. Those of other gears are left out, whatever is wrong with them."""
    wanted = TowReadOptions.of(reading.options).gear
    gear = chosen_rows(records, "gear", wanted, reading)
    if gear.fillna(False).all():
        return records
    chosen = records.drop(gear.isna(), "missing gear").leave_out(~gear.dropna(), "another gear")
    names = records.every_row["gear"].astype("str").dropna().map(choice_key)
    others = names.index[~names.isin(chosen.frame["gear"].dropna().map(choice_key))]
    return chosen.leave_out_as_read(others, "another gear")


def one_row_a_tow(records: Records, reading: Reading) -> Records:
    """Drop repeats, keep one species, and add up the dredges of each tow."""
    parts = [name for name in ("dredge", "species", *FACTORS) if name in records.frame]
    records = records.leave_out(records.frame.duplicated([*_TOW, *parts, *_MEASURED]), "repeated tow")
    records = in_one_unit(_one_species(records, reading), reading)
    for fault in ("unreadable", "impossible"):
        unknown = records.frame["catch"].isna() & records.has_bad_cell("catch", [fault])
        records = records.drop(unknown, f"{fault} catch")
    records = records.drop(records.frame["catch"].isna(), "missing catch")
    records = _without_conflicts(records, reading)
    return _add_dredges(records) if "dredge" in records.frame else records


def _part(frame: pd.DataFrame) -> list[str]:
    return [*_TOW, "dredge"] if "dredge" in frame else _TOW


def _one_species(records: Records, reading: Reading) -> Records:
    """A tow that lists other species only caught none of the wanted one, and stays as a zero."""
    frame, wanted = records.frame, TowReadOptions.of(reading.options).species
    chosen = chosen_rows(records, "species", wanted, reading)
    if "species" not in frame or frame["species"].isna().all():
        return records
    wanted = wanted or frame["species"].mode().iloc[0]
    is_wanted = chosen.fillna(False).astype(bool)
    unnamed = chosen.isna() & (frame["catch"] > 0)
    groups = [frame[name] for name in _part(frame)]
    caught = (is_wanted | unnamed).groupby(groups, dropna=False).transform("any")
    zero = ~caught & ~frame.duplicated(_part(frame))
    if zero.any():
        records = records.noting(
            Caution(
                "absent-species-as-zero",
                Basis.INPUT,
                f"{zero.sum():,} tows list no {wanted} and count as zero catches.",
            )
        )
    records = replace(
        records, frame=frame.assign(catch=frame["catch"].mask(zero, 0.0).mask(unnamed), species=wanted)
    )
    return records.leave_out(~is_wanted & ~zero & ~unnamed, "another species")


def _without_conflicts(records: Records, reading: Reading) -> Records:
    """Rows that tell different stories of one tow. When they are the rule, a column was not recognised."""
    frame = records.frame
    clash = frame.duplicated(_part(frame), keep=False)
    if clash.sum() > max(_FEW_CONFLICTS, _FEW_CONFLICTS_SHARE * len(frame)) or (len(frame) and clash.all()):
        row = frame[frame.duplicated(_part(frame))].iloc[0]
        problem = "many tows have several rows with different values"
        doubt = column_that_differs(records, _part(frame))
        header = doubt.header if doubt else "HEADER"
        named = reading.remedy("columns", f"dredge={header}", f"species={header}")
        remedy = f"{named}: rows that differ in dredge are added up, and one species is kept"
        if doubt:
            problem += f"; they differ in the column {header!r} ({some_values(doubt.labels)})"
            remedy += (
                f". Does only one kind of row count? {reading.remedy('where', f'{header}={doubt.main}')}"
            )
        raise InputError(problem, remedy, file=row["file"], row=row["row"])
    return records.drop(clash, "conflicting rows for one tow")


def _add_dredges(records: Records) -> Records:
    """Half a tow's catch over the whole gear's width would pass for depletion, so such tows go."""
    frame = records.frame
    dredges = frame.groupby(_TOW)["row"].transform("size")
    if not (dredges > 1).any():
        return records
    trip = [frame["vessel_id"], frame["trip_id"].fillna("")]
    usual = dredges.groupby(trip).transform(lambda counts: counts.mode().max())
    records = records.drop(
        (dredges != usual) & frame["gear_width_m"].isna(), "not the trip's usual number of dredges"
    )
    tows = records.frame.groupby(_TOW)
    whole = "total" in records.columns.get("gear_width_m", "").lower()  # each row repeats it
    widths = (
        tows["gear_width_m"]
        .transform("max" if whole else "sum")
        .where(tows["gear_width_m"].transform("count") == tows["row"].transform("size"), np.nan)
    )
    frame = records.frame.assign(catch=tows["catch"].transform("sum"), gear_width_m=widths).drop(
        columns="dredge"
    )
    added = "catches and gear widths" if widths.notna().any() and not whole else "catches"
    records = replace(records, frame=frame).noting(
        Caution(
            "dredges-added",
            Basis.INPUT,
            f"The tow log has a row for each dredge; their {added} were added up.",
        )
    )
    return records.drop(frame.duplicated(_TOW), "added to another dredge of its tow")
