"""From the rows of a table of counts to the samples of a survey index: chosen, added up, and with their zeros.

A *visit* is a site in a year, with its region, gear and groups. It may have several *samples*, and a sample may have
a row for each *kind* of animal: each species, stage and size. A *series* is a kind that gets an index of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.frame_checks import refuse
from vmsdepl.io.guards.added_rows import check_added_rows
from vmsdepl.io.guards.doubled_table import check_doubled_table
from vmsdepl.io.guards.ledger import with_ledger
from vmsdepl.io.guards.missing_codes import check_missing_codes
from vmsdepl.io.guards.split_samples import check_unread_classes
from vmsdepl.io.guards.unread_columns import check_unread_columns
from vmsdepl.io.parsing.columns import header_key
from vmsdepl.io.parsing.row_checks import settle_bad_cells
from vmsdepl.io.readers import row_meanings
from vmsdepl.io.readers.labels import spelt_alike
from vmsdepl.io.readers.sample_fields import GEAR, SPECIES, SUBSAMPLING, TOW_ID, VALIDITY, label_field
from vmsdepl.io.readers.selection import (
    chosen,
    column_named,
    keeping_where,
    select,
    without_blanks,
    without_repeats,
)
from vmsdepl.io.readers.subsamples import check_subsamples, has_unreadable_factor, raising_factors
from vmsdepl.io.records import Records
from vmsdepl.io.row_groups import group_numbers, present
from vmsdepl.io.selection_options import ALL, SelectionOptions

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
SAMPLE_FIELDS = (  # read only to choose and add up the rows
    SPECIES,
    GEAR,
    label_field("sample_id", "sample", "tow_id", *TOW_ID.aliases, "replicate"),
    label_field("size_class", *(f"{name}{unit}" for name in _SIZE_NAMES for unit in ("", "_mm", "_cm"))),
    *SUBSAMPLING,
    *VALIDITY,
)
_KINDS = ("species", "stage", "size_class")
# Sample ids may restart in each.
_OCCASIONS = (
    "date",
    "month",
    "day",
    "season",
    "cruise",
    "vessel",
    "vesselid",
)
_SAMPLE = "_sample"  # the column that numbers the samples


@dataclass(frozen=True)
class _ColumnRoles:
    """What the columns of a table of counts are for."""

    visit: list[str]
    occasion: list[str]  # those of the visit, and any that tell apart the times that it was sampled
    kinds: list[str]
    series: list[str]
    counts: list[str]

    @classmethod
    def of(cls, frame: pd.DataFrame, by: Sequence[str], counts: Sequence[str]) -> "_ColumnRoles":
        groups, kinds = [name for name in by if name not in _KINDS], present(frame, _KINDS)
        visit = present(frame, ["region", "year", "site", "gear", *groups])
        times = [str(name) for name in frame if header_key(str(name)) in _OCCASIONS]
        series = [name for name in kinds if name == "stage" or name in by]
        return cls(visit, present(frame, [*visit, *times]), kinds, series, list(counts))


@dataclass(frozen=True, eq=False)
class _Samples(Records):
    """Records whose frame has gained zeros, or had rows added up. The account is still of the file's rows."""

    kept: int = 0

    @property
    def read(self) -> int:
        return self.kept + len(self.dropped)

    def counts(self) -> dict[str, Any]:
        return super().counts() | {"kept": self.kept}


def chosen_samples(
    records: Records, choice: SelectionOptions, by: Sequence[str], counts: Sequence[str]
) -> Records:
    """A row for each sample and series, with the sums of the columns ``counts``.

    Samples are chosen first, and then animals, so that a sample without the chosen animals stays as a zero.
    """
    layout = _ColumnRoles.of(records.frame, by, counts)
    distinct = _without_repeated_rows(row_meanings.as_understood(spelt_alike(records), choice.where), layout)
    of_animals = {
        key: value for key, value in choice.where.items() if _divides_samples(distinct, key, layout)
    }
    of_samples = {key: value for key, value in choice.where.items() if key not in of_animals}
    sampled = _rows_of_chosen_samples(distinct, choice.replace(species=ALL, where=of_samples), by, layout)
    wanted = keeping_where(sampled, of_animals)
    wanted = wanted.leave_out(~chosen(wanted, "species", choice, by), "another species")
    rows, incomplete = _counted_rows(wanted, layout)
    sums = _added_up(rows.frame, layout)
    samples = sampled.frame.drop_duplicates(_SAMPLE)
    zeros = _zeros(samples[~samples[_SAMPLE].isin(incomplete)], sums, layout)
    cautions = _guard_samples(rows, sums, layout)
    if len(zeros):
        finding = f"Samples with no row for the animals chosen count as zeros ({zeros[_SAMPLE].nunique():,})."
        cautions.append(Caution("absent-species-are-zeros", Basis.PUBLIC, finding))
    frame = pd.concat([sums, zeros], ignore_index=True) if len(zeros) else sums
    return _Samples(**vars(replace(rows.noting(*cautions), frame=frame)), kept=len(rows.frame))


def _without_repeated_rows(records: Records, layout: _ColumnRoles) -> Records:
    """Less exact repeats, where those can be told from samples that agree by chance."""
    frame = records.frame
    if "size_class" in frame and not frame[layout.counts].max(axis=None) > 1:
        return records  # each row is one animal
    # Without an id, the site names the sample, but only if no site has samples that differ.
    distinct = frame.drop(columns=["file", "row"]).drop_duplicates()
    one_sample_a_visit = not distinct.duplicated([*layout.visit, *layout.kinds]).any()
    return without_repeats(records, ["sample_id", "site"] if one_sample_a_visit else ["sample_id"])


def _divides_samples(records: Records, name: str, layout: _ColumnRoles) -> bool:
    """Whether a column divides a sample's animals, so that a sample without some value of it is a zero."""
    column, frame = column_named(records, name), records.frame
    if column == "size_class":
        return True
    if column in (None, "stage", "species", *layout.occasion) or "sample_id" not in frame:
        return False
    return bool(frame.groupby([*layout.visit, "sample_id"], dropna=False)[column].nunique().max() > 1)


def _rows_of_chosen_samples(
    records: Records, choice: SelectionOptions, by: Sequence[str], layout: _ColumnRoles
) -> Records:
    """The rows of the valid samples that were chosen and can be placed, with their numbers in ``_SAMPLE``."""
    selected = select(records.noting(*check_doubled_table(records.frame)), choice, apart=by)
    valid = row_meanings.without_void(selected)
    placed = without_blanks(valid, ["year", "site", "stage", "region", "effort", *by])
    numbers = (
        _numbers_by_id(placed.frame, layout)
        if "sample_id" in placed.frame
        else _numbers_by_turn(placed, layout)
    )
    return replace(placed, frame=placed.frame.assign(**{_SAMPLE: numbers}))


def _numbers_by_id(frame: pd.DataFrame, layout: _ColumnRoles) -> pd.Series:
    """Rows with one id on one occasion are one sample, unless rows of one kind differ in their effort."""
    named = [*layout.occasion, "sample_id"]
    efforts = frame.get("effort", pd.Series(1, frame.index))
    effort_rank = efforts.groupby(group_numbers(frame, [*named, "stage", "species"])).rank(method="dense")
    turn_without_id = _turns(frame, layout).where(frame["sample_id"].isna(), 0)
    return frame.groupby([group_numbers(frame, named), effort_rank, turn_without_id], dropna=False).ngroup()


def _numbers_by_turn(records: Records, layout: _ColumnRoles) -> pd.Series:
    """With no ids, the nth row of each kind in a visit is of its nth sample. Rows by size are all of one sample."""
    frame = records.frame
    # Classes recur from sample to sample. A column whose values do not is the sample's own, as a tow's length is.
    is_by_size = "size_class" in frame and 1 < frame["size_class"].nunique() <= len(frame) / 2
    if not is_by_size:
        return frame.groupby([group_numbers(frame, layout.visit), _turns(frame, layout)]).ngroup()
    refuse(
        frame,
        frame.duplicated([*layout.occasion, *layout.kinds, *row_meanings.trait_columns(frame)]),
        records.columns.get("size_class", "size_class"),
        "the rows are divided by size, and this size has a second row at its site, so the samples cannot be told apart",
        "Name the samples' own column, as --columns sample_id=HEADER; or, if each row is a whole sample, give "
        "--columns size_class=",
    )
    return group_numbers(frame, layout.occasion)


def _turns(frame: pd.DataFrame, layout: _ColumnRoles) -> pd.Series:
    """How many rows of its visit, species and stage come before each row."""
    return frame.groupby(present(frame, [*layout.visit, "species", "stage"]), dropna=False).cumcount()


def _counted_rows(records: Records, layout: _ColumnRoles) -> tuple[Records, pd.Series]:
    """The rows of live animals that have a count; and the numbers of the samples in which some count is unknown."""
    live = row_meanings.without_dead(records)
    settled, samples = settle_bad_cells(live), live.frame[_SAMPLE]
    is_blank = live.frame[layout.counts].isna().all(axis=1)
    never_counted = row_meanings.is_never_counted(settled, samples, is_blank, ["size_class"])
    is_unknown = (is_blank & ~never_counted) | has_unreadable_factor(live)
    countable = settled.leave_out(never_counted, row_meanings.NEVER_COUNTED)
    rows = countable.drop(is_unknown[~never_counted], "missing count")
    if "count" in layout.counts:
        stages = group_numbers(rows.frame, [_SAMPLE, "stage"])
        parts = row_meanings.without_totals(rows, stages, "count", ["size_class"])
        rows = with_ledger(parts, {"catch": "count"})
    return rows, samples[is_unknown]


def _added_up(frame: pd.DataFrame, layout: _ColumnRoles) -> pd.DataFrame:
    """A row for each sample and series.

    The model needs the numbers that were counted, so a subsample shrinks the effort and does not raise the count.
    Parts with different factors f are first put on the scale of the smallest: ``count = Σ n f / min(f)``.
    """
    factors, into = raising_factors(frame).fillna(1), group_numbers(frame, [_SAMPLE, *layout.series])
    least = factors.groupby(into).transform("min")
    scaled = frame[layout.counts].mul(factors / least, axis=0).groupby(into)
    sums = {name: scaled[name].transform("sum", min_count=1).round() for name in layout.counts}
    if (least > 1).any():
        sums["effort"] = frame.get("effort", 1.0) / least
    return frame.assign(**sums)[~into.duplicated()]


def _zeros(samples: pd.DataFrame, sums: pd.DataFrame, layout: _ColumnRoles) -> pd.DataFrame:
    """A row of zeros for each of the ``samples`` that has none among the ``sums`` for a series.

    A stage that is missing beside others of its species was not counted, and so is no zero.
    """
    possible = samples.drop(columns=[*layout.series, *layout.counts])
    if layout.series:
        possible = possible.merge(sums[layout.series].drop_duplicates(), how="cross")
    keys = [_SAMPLE, *(name for name in layout.series if name != "stage")]
    has_row = pd.MultiIndex.from_frame(possible[keys]).isin(pd.MultiIndex.from_frame(sums[keys]))
    zeros = possible[~has_row].assign(**dict.fromkeys(layout.counts, 0.0))
    return zeros.assign(effort=1.0) if "effort" in sums and "effort" not in zeros else zeros


def _guard_samples(rows: Records, sums: pd.DataFrame, layout: _ColumnRoles) -> list[Caution]:
    """The cautions of every guard, on the file's ``rows`` and on their ``sums``."""
    frame = rows.frame
    if frame.empty:
        return []
    into, amounts = [_SAMPLE, *layout.series], frame[layout.counts].sum(axis=1)
    added_over = ["species", "size_class", *row_meanings.trait_columns(frame)]
    cautions = [
        *check_added_rows(rows, into, amounts, over=added_over, fields=("size_class", "stage")),
        *_on_unread_columns(rows, sums, layout),
        *check_subsamples(rows, amounts),
    ]
    if "sample_id" not in frame and "size_class" not in frame:
        cautions += check_unread_classes(
            rows, "sample_id", agreeing_in=[*layout.occasion, "species", *layout.series]
        )
    if "count" in layout.counts:
        cautions += check_missing_codes(rows, "count")
    return cautions


def _on_unread_columns(rows: Records, sums: pd.DataFrame, layout: _ColumnRoles) -> list[Caution]:
    """Whether a column with one value for each sum explains the counts, beyond each index's years and sites."""
    if not rows.unread_headers:
        return []
    into = group_numbers(rows.frame, [_SAMPLE, *layout.series])
    values_in_a_sum = rows.unread_in(rows.frame).groupby(into).nunique().max()
    totals = sums[layout.counts].sum(axis=1)
    of_index = [name for name in (*layout.visit, *layout.series) if name not in ("year", "site")]
    return check_unread_columns(
        rows,
        sums,
        rate=totals / sums.get("effort", 1),
        catch=totals,
        groups=[group_numbers(sums, [*of_index, name]) for name in ("year", "site")],
        clusters=sums[_SAMPLE],
        ignore=list(values_in_a_sum.index[values_in_a_sum > 1]),
        fields=("valid", "effort", "raising_factor"),
    )
