"""Which rows of counts, tickets or harvest go into an index: one species and gear, and a row for each sample."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.guards.added_rows import check_added_rows
from vmsdepl.io.guards.ledger import with_ledger
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.parsing.columns import Field, header_key
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.readers import sample_guards
from vmsdepl.io.readers.row_meanings import (
    ADDED_OVER,
    as_used,
    has_bad_cell,
    never_counted,
    without_dead,
    without_totals,
    without_void,
)
from vmsdepl.io.readers.selection import (
    KINDS,
    SPECIES,
    chosen,
    column_named,
    select,
    spelt_alike,
    without_repeats,
)
from vmsdepl.io.readers.survey_catches import blank_factors, raising_factors
from vmsdepl.io.readers.survey_fields import SUBSAMPLING, TOW_ID, VALIDITY
from vmsdepl.io.records import Records
from vmsdepl.io.selection_options import ALL, SelectionOptions

_SAMPLE = Field("sample_id", "text", ("sample", "tow_id", *TOW_ID.aliases, "replicate"), required=False)
_SIZE_NAMES = (
    "size",
    "length",
    "height",
    "shell_height",
    "size_group",
    "sizegrp",
    "length_class",
    "size_category",
)
_SIZE = Field(
    "size_class",
    "text",
    [f"{name}{unit}" for name in _SIZE_NAMES for unit in ("", "_mm", "_cm")],
    required=False,
)
_TICKET = Field(
    "ticket_id", "text", ("ticket", "trip_id", "vessel_id", "vessel", "licence", "license"), required=False
)
CHOOSING_FIELDS = {
    "survey": (*KINDS, _SAMPLE, _SIZE, *SUBSAMPLING, *VALIDITY),
    "tickets": (SPECIES, _TICKET, *VALIDITY),
    "harvest": (SPECIES,),
}
_OCCASIONS = (
    "date",
    "month",
    "day",
    "season",
    "cruise",
    "vessel",
    "vesselid",
)  # sample ids may restart in each
_MIN_TO_BE_DOUBLED = 20
_ID = "_sample"


@dataclass(frozen=True, eq=False)
class _Samples(Records):
    """Records whose frame has gained zeros, or had rows added up. The account is still of the file's rows."""

    kept: int = 0

    @property
    def read(self) -> int:
        return self.kept + len(self.dropped)

    def counts(self) -> dict[str, Any]:
        return super().counts() | {"kept": self.kept}


def chosen_rows(records: Records, name: str, choice: SelectionOptions) -> Records:
    """The rows of a ticket or harvest table. Two boats may land the same, so only an id shows a repeat."""
    if name == "harvest":
        return settle_bad_cells(select(records, choice, apart=["year", "gear"]), refuse=list(records.columns))
    once = _noting_doubled(without_repeats(records, ["ticket_id"]))
    tickets = without_void(select(once, choice, apart=["year", "gear"]))
    tickets = _with_values(settle_bad_cells(tickets), ["date", "gear", "region"])
    frame = tickets.frame
    month = frame["date"].dt.year * 12 + frame["date"].dt.month
    unread = check_unread_columns(
        tickets,
        frame,
        rate=frame["bushels"] / (frame["hours"] * frame.get("crew", 1)).replace(0, np.nan),
        catch=frame["bushels"],
        groups=[month, *(frame[column] for column in frame.filter(["gear", "region"]))],
        fields=["valid", "crew"],
    )
    return with_ledger(tickets, {"catch": "bushels"}).noting(*unread)


def chosen_samples(
    records: Records, choice: SelectionOptions, by: Sequence[str], counts: Sequence[str]
) -> Records:
    """A row for each sample and stage, whose ``counts`` are those columns. A sample without the species is a zero."""
    frame = spelt_alike(records).frame
    visit = [name for name in dict.fromkeys(["region", "year", "site", "gear", *by]) if name in frame]
    visit = [name for name in visit if name not in ("species", "stage", "size_class")]
    kinds = [name for name in ("species", "stage", "size_class") if name in frame]
    # Samples at one site may well agree. Without an id, a row repeats only if no site has samples that differ.
    once = not frame.drop(columns=["file", "row"]).drop_duplicates().duplicated([*visit, *kinds]).any()
    rows = as_used(replace(records, frame=frame), choice.where)
    if "size_class" not in frame or frame[list(counts)].max(axis=None) > 1:  # else each row is one animal
        rows = without_repeats(rows, ["sample_id", "site"] if once else ["sample_id"])
    of_animals = {key: value for key, value in choice.where.items() if _is_of_animals(rows, key, visit)}
    of_samples = {key: value for key, value in choice.where.items() if key not in of_animals}
    rows = select(_noting_doubled(rows), choice.replace(species=ALL, where=of_samples), apart=["year", *by])
    rows = _with_values(without_void(rows), ["year", "site", "stage", "region", "effort", *by])
    rows = replace(rows, frame=rows.frame.assign(**{_ID: _sample_numbers(rows, visit, kinds)}))
    samples = rows.frame.drop_duplicates(_ID)
    rows = select(rows, SelectionOptions(species=ALL, gear=ALL, year=ALL, where=of_animals))
    rows = rows.leave_out(~chosen(rows, "species", choice, by), "another species")
    rows, unknown = _counted_rows(rows, counts)
    series = [name for name in kinds if name == "stage" or name in by]
    found = _added_up(rows.frame, [_ID, *series], counts)
    zeros = _zeros(samples[~samples[_ID].isin(unknown)], found, series, counts)
    notes = _guards(rows, found, visit, series, counts)
    if len(zeros):
        text = f"Samples with no row for the animals chosen count as zeros ({zeros[_ID].nunique():,})."
        notes.append(Caution("absent-species-are-zeros", Basis.PUBLIC, text))
    filled = pd.concat([found, zeros], ignore_index=True) if len(zeros) else found
    return _Samples(**vars(replace(rows.noting(*notes), frame=filled)), kept=len(rows.frame))


def _with_values(records: Records, names: Sequence[str]) -> Records:
    """Less the rows that lack a value in one of some columns, without which they cannot be placed."""
    left = records
    for name in (name for name in names if name in records.frame):
        left = left.drop(left.frame[name].isna(), f"missing {name}")
    if left.frame.empty:
        settle_bad_cells(records, refuse=names)
    return left


def _is_of_animals(records: Records, name: str, visit: Sequence[str]) -> bool:
    """Whether a column divides a sample's animals, so that a sample without some value of it is a zero."""
    column, frame = column_named(records, name), records.frame
    if column == "size_class":
        return True
    if column in (None, "stage", "species") or "sample_id" not in frame or _is_occasion(str(column)):
        return False
    return bool(frame.groupby([*visit, "sample_id"], dropna=False)[column].nunique().max() > 1)


def _is_occasion(header: str) -> bool:
    return header_key(header) in _OCCASIONS


def _sample_numbers(records: Records, visit: Sequence[str], kinds: Sequence[str]) -> pd.Series:
    """Rows with one id in one visit are one sample. With no id, the nth row of each kind in a visit is."""
    frame = records.frame
    occasion = [*visit, *(name for name in frame if _is_occasion(str(name)) and name not in visit)]
    turn = frame.groupby([*visit, *(name for name in kinds if name != "size_class")], dropna=False).cumcount()
    if "sample_id" in frame:
        keys = [frame[name] for name in (*occasion, "sample_id")]
        # Rows of one kind that differ in their effort cannot be parts of one sample.
        efforts = frame.get("effort", pd.Series(1, frame.index))
        stages = [frame[name] for name in frame.filter(["stage", "species"])]
        effort = efforts.groupby([*keys, *stages], dropna=False).rank(method="dense")
        return frame.groupby([*keys, effort, turn.where(frame["sample_id"].isna(), 0)], dropna=False).ngroup()
    # Classes recur from sample to sample. A column whose values do not is the sample's own, as a tow's length is.
    if "size_class" not in frame or not 1 < frame["size_class"].nunique() <= len(frame) / 2:
        return frame.groupby([*(frame[name] for name in visit), turn], dropna=False).ngroup()
    divisions = [name for name in frame if header_key(str(name)) in ADDED_OVER]
    refuse(
        frame,
        frame.duplicated([*occasion, *kinds, *divisions]),
        records.columns.get("size_class", "size_class"),
        "the rows are divided by size, and this size has a second row at its site, so the samples cannot be told apart",
        "Name the samples' own column, as --columns sample_id=HEADER; or, if each row is a whole sample, give "
        "--columns size_class=",
    )
    return frame.groupby(occasion, dropna=False).ngroup()


def _counted_rows(chosen_ones: Records, counts: Sequence[str]) -> tuple[Records, pd.Series]:
    """The rows of live animals that have a count, and the samples of which some count is unknown."""
    records = without_dead(chosen_ones)
    no_factor = has_bad_cell(records, [field.name for field in SUBSAMPLING])
    records = settle_bad_cells(records)
    blank = records.frame[list(counts)].isna().all(axis=1)
    uncounted = never_counted(records, records.frame[_ID], blank, ["size_class"])
    unknown = (blank & ~uncounted) | no_factor
    samples = records.frame[_ID][unknown]
    records = records.leave_out(uncounted, "a kind of row that is never counted")
    records = records.drop(unknown[~uncounted], "missing count")
    if "count" in counts:
        records = without_totals(records, list(records.frame.filter([_ID, "stage"])), "count", ["size_class"])
        records = with_ledger(records, {"catch": "count"})
    return records, samples


def _added_up(frame: pd.DataFrame, keys: Sequence[str], counts: Sequence[str]) -> pd.DataFrame:
    """A row for each value of ``keys``.

    The model needs the numbers that were counted, so a subsample shrinks the effort and does not raise the count.
    Parts with different factors f are first put on the scale of the smallest: ``count = Σ n f / min(f)``.
    """
    factors = raising_factors(frame).fillna(1)
    sample = frame.groupby(list(keys), dropna=False, sort=False).ngroup()
    least = factors.groupby(sample).transform("min")
    scaled = frame[list(counts)].mul(factors / least, axis=0)
    sums = {name: scaled[name].groupby(sample).transform("sum", min_count=1).round() for name in counts}
    effort = {"effort": frame.get("effort", 1.0) / least} if (least > 1).any() else {}
    return frame.assign(**sums, **effort)[~sample.duplicated()]


def _zeros(
    samples: pd.DataFrame, found: pd.DataFrame, series: Sequence[str], counts: Sequence[str]
) -> pd.DataFrame:
    """A row of zeros for each sample that has none for a series.

    A stage that is missing beside others of its species was not counted, and so is no zero.
    """
    every = samples.drop(columns=[*series, *counts])
    if series:
        every = every.merge(found[list(series)].drop_duplicates(), how="cross")
    keys = [_ID, *(name for name in series if name != "stage")]
    matched = every[keys].merge(found[keys].drop_duplicates(), how="left", indicator=True)
    zeros = every[matched["_merge"].eq("left_only").to_numpy()].assign(**dict.fromkeys(counts, 0.0))
    return zeros.assign(effort=1.0) if "effort" in found and "effort" not in zeros else zeros


def _guards(
    rows: Records, samples: pd.DataFrame, visit: Sequence[str], series: Sequence[str], counts: Sequence[str]
) -> list[Caution]:
    """``rows`` are those of the file, and ``samples`` their sums."""
    frame = rows.frame
    if frame.empty:
        return []
    amounts = frame[list(counts)].sum(axis=1)
    over = ["species", "size_class", *(name for name in frame if header_key(str(name)) in ADDED_OVER)]
    cautions = check_added_rows(rows, [_ID, *series], amounts, over=over, fields=("size_class", "stage"))
    unread = rows.unread_in(frame).groupby([frame[name] for name in (_ID, *series)], dropna=False).nunique()
    totals = samples[list(counts)].sum(axis=1)
    each_series = [name for name in dict.fromkeys([*visit, *series]) if name not in ("year", "site")]
    cautions += check_unread_columns(
        rows,
        samples,
        rate=totals / samples.get("effort", 1),
        catch=totals,
        groups=[samples.groupby([*each_series, name], dropna=False).ngroup() for name in ("year", "site")],
        clusters=samples[_ID],
        ignore=[str(header) for header in unread if unread[header].max() > 1],
        fields=("valid", "effort", "raising_factor"),
    )
    if raising_factors(frame).isna().all():
        cautions += sample_guards.unread_factors(rows, amounts)
    if "sample_id" not in frame and "size_class" not in frame:
        occasions = [str(name) for name in frame if _is_occasion(str(name))]
        cautions += sample_guards.rows_not_added(
            rows, [*visit, *occasions, "species", *series], (), "sample_id"
        )
    if "count" in counts:
        cautions += [*blank_factors(rows, "count"), *sample_guards.codes_as_catches(rows, "count")]
    return cautions


def _noting_doubled(records: Records) -> Records:
    """Chance makes some rows agree, but not every one."""
    rows = records.frame.drop(columns=["file", "row"])
    if not rows.duplicated(keep=False).all() or len(rows.drop_duplicates()) < _MIN_TO_BE_DOUBLED:
        return records
    return records.noting(
        Caution(
            "every-row-repeated",
            Basis.PUBLIC,
            "Every row occurs more than once. With no id to tell them apart, all are kept.",
            "If the table was pasted twice, delete the copy.",
        )
    )
