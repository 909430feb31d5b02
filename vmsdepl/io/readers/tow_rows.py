"""From the rows of a tow log to one row a tow: species, dredges and repeats."""

from dataclasses import replace

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.guards.added_rows import column_that_differs
from vmsdepl.io.guards.wording import some_values
from vmsdepl.io.options import Reading, TowReadOptions
from vmsdepl.io.parsing.text import choice_keys
from vmsdepl.io.readers.catch_amounts import FACTORS, in_one_unit
from vmsdepl.io.readers.catch_choice import chosen_rows
from vmsdepl.io.records import Records

_TOW = ["vessel_id", "start_time"]  # a vessel starts one tow at a time
_MEASURED = ["end_time", "start_lon", "start_lat", "end_lon", "end_lat", "catch", "gear_width_m"]
_FEW_CONFLICTS, _FEW_CONFLICTS_SHARE = 4, 0.3  # with more rows in conflict than both, the log is refused


def one_gear(rows: Records, reading: Reading) -> Records:
    """The rows of the chosen gear. Those of other gears are left out, even if they were dropped for a fault."""
    is_chosen = chosen_rows(rows, "gear", reading)
    if is_chosen.fillna(False).all():
        return rows
    chosen = rows.drop(is_chosen.isna(), "missing gear").leave_out(~is_chosen.dropna(), "another gear")
    gears = choice_keys(rows.every_row["gear"]).dropna()
    of_other_gears = gears.index[~gears.isin(choice_keys(chosen.frame["gear"]))]
    return chosen.leave_out_as_read(of_other_gears, "another gear")


def one_row_a_tow(rows: Records, reading: Reading) -> Records:
    """Drop repeats, keep one species, and add up the dredges of each tow."""
    kinds = [name for name in ("dredge", "species", *FACTORS) if name in rows.frame]
    distinct = rows.leave_out(rows.frame.duplicated([*_TOW, *kinds, *_MEASURED]), "repeated tow")
    catches = in_one_unit(_one_species(distinct, reading), reading)
    catches = _without_conflicts(_without_unknown_catches(catches), reading)
    return _add_dredges(catches) if "dredge" in catches.frame else catches


def _keys_of_a_catch(frame: pd.DataFrame) -> list[str]:
    """The columns that tell one catch from another: a tow's, and its dredge if the log names that."""
    return [*_TOW, "dredge"] if "dredge" in frame else _TOW


def _one_species(rows: Records, reading: Reading) -> Records:
    """The rows of the chosen species. A tow that lists only others caught none of it, and stays as a zero.

    A catch whose species is blank may or may not be the chosen one, and so becomes unknown.
    """
    frame, chosen = rows.frame, chosen_rows(rows, "species", reading)
    if "species" not in frame or frame["species"].isna().all():
        return rows
    species = TowReadOptions.of(reading.options).species or frame["species"].mode().iloc[0]
    is_unnamed = chosen.isna() & (frame["catch"] > 0)
    may_be_chosen = chosen.fillna(False).astype(bool) | is_unnamed
    keys = _keys_of_a_catch(frame)
    tow_lists_it = may_be_chosen.groupby([frame[name] for name in keys], dropna=False).transform("any")
    is_zero = ~tow_lists_it & ~frame.duplicated(keys)  # the first row of each such tow
    catch = frame["catch"].mask(is_zero, 0.0).mask(is_unnamed)
    kept = replace(rows, frame=frame.assign(catch=catch, species=species))
    if is_zero.any():
        finding = f"{is_zero.sum():,} tows list no {species} and count as zero catches."
        kept = kept.noting(Caution("absent-species-as-zero", Basis.INPUT, finding))
    return kept.leave_out(~may_be_chosen & ~is_zero, "another species")


def _without_unknown_catches(rows: Records) -> Records:
    is_unknown = rows.frame["catch"].isna()
    return rows.drop_each(
        {
            "unreadable catch": is_unknown & rows.has_bad_cell("catch", ["unreadable"]),
            "impossible catch": is_unknown & rows.has_bad_cell("catch", ["impossible"]),
            "missing catch": is_unknown,
        }
    )


def _without_conflicts(rows: Records, reading: Reading) -> Records:
    """Drop rows that give different values for one catch. If there are many, the log is refused."""
    in_conflict = rows.frame.duplicated(_keys_of_a_catch(rows.frame), keep=False)
    are_many = in_conflict.sum() > max(_FEW_CONFLICTS, _FEW_CONFLICTS_SHARE * len(in_conflict))
    if are_many or (len(in_conflict) and in_conflict.all()):
        raise _conflict_refusal(rows, reading)
    return rows.drop(in_conflict, "conflicting rows for one tow")


def _conflict_refusal(rows: Records, reading: Reading) -> InputError:
    """Many conflicts mean that a column which tells the rows apart was not recognised."""
    keys = _keys_of_a_catch(rows.frame)
    doubt = column_that_differs(rows, keys)
    header = doubt.header if doubt else "HEADER"
    problem = "many tows have several rows with different values"
    name_it = reading.remedy("columns", f"dredge={header}", f"species={header}")
    remedy = f"{name_it}: rows that differ in dredge are added up, and one species is kept"
    if doubt:
        problem += f"; they differ in the column {header!r} ({some_values(doubt.labels)})"
        remedy += f". Does only one kind of row count? {reading.remedy('where', f'{header}={doubt.main}')}"
    first = rows.frame[rows.frame.duplicated(keys)].iloc[0]
    return InputError(problem, remedy, file=first["file"], row=first["row"])


def _add_dredges(rows: Records) -> Records:
    """One row a tow, with the catches and widths of its dredges added up."""
    if not rows.frame.duplicated(_TOW).any():
        return rows
    whole = _without_partial_tows(rows)
    tows = whole.frame.groupby(_TOW)
    each_row_has_total = "total" in rows.columns.get("gear_width_m", "").lower()
    has_every_width = tows["gear_width_m"].transform("count") == tows["row"].transform("size")
    widths = tows["gear_width_m"].transform("max" if each_row_has_total else "sum").where(has_every_width)
    frame = whole.frame.assign(catch=tows["catch"].transform("sum"), gear_width_m=widths).drop(
        columns="dredge"
    )
    added = "catches and gear widths" if widths.notna().any() and not each_row_has_total else "catches"
    finding = f"The tow log has a row for each dredge; their {added} were added up."
    summed = replace(whole, frame=frame).noting(Caution("dredges-added", Basis.INPUT, finding))
    return summed.drop(frame.duplicated(_TOW), "added to another dredge of its tow")


def _without_partial_tows(rows: Records) -> Records:
    """Drop tows that lack a dredge and have no widths: half a catch from the whole gear would pass for depletion."""
    frame = rows.frame
    dredges = frame.groupby(_TOW)["row"].transform("size")
    trip = [frame["vessel_id"], frame["trip_id"].fillna("")]
    usual = dredges.groupby(trip).transform(lambda counts: counts.mode().max())
    return rows.drop(
        (dredges != usual) & frame["gear_width_m"].isna(), "not the trip's usual number of dredges"
    )
