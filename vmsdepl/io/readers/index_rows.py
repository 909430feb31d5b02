"""Which rows of counts, tickets or harvest go into an index: one species and gear, and no row twice."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.readers.selection import KINDS, SPECIES, chosen, select, without_repeats
from vmsdepl.io.records import Records
from vmsdepl.io.selection_options import ALL, SelectionOptions

_SAMPLE = Field(
    "sample_id", "text", ("sample", "tow_id", "tow", "haul_id", "haul", "replicate"), required=False
)
_TICKET = Field(
    "ticket_id", "text", ("ticket", "trip_id", "vessel_id", "vessel", "licence", "license"), required=False
)
CHOOSING_FIELDS = {"survey": (*KINDS, _SAMPLE), "tickets": (SPECIES, _TICKET), "harvest": (SPECIES,)}
_MIN_TO_BE_DOUBLED = 20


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
    if name == "tickets":
        records = _noting_doubled(without_repeats(records, ["ticket_id"]))
    return select(records, choice, apart=["year", "gear"])


def chosen_samples(
    records: Records, choice: SelectionOptions, by: Sequence[str], counts: Sequence[str]
) -> Records:
    """The rows of a survey, whose ``counts`` are those columns. A sample without the species is a zero."""
    frame = records.frame
    visit = [name for name in dict.fromkeys(["region", "year", "site", "gear", *by]) if name in frame]
    visit = [name for name in visit if name not in ("species", "stage")]
    kinds = [name for name in ("species", "stage") if name in frame]
    # Samples at one site may well agree. Without an id, a row repeats only if no site has samples that differ.
    once = not frame.drop(columns=["file", "row"]).drop_duplicates().duplicated([*visit, *kinds]).any()
    records = _noting_doubled(without_repeats(records, ["sample_id", *["site"] * once]))
    records = select(records, choice.replace(species=ALL), apart=["year", *by])
    wanted, frame = chosen(records, "species", choice, by), records.frame
    if "species" not in frame or frame["species"].nunique() < 2:
        return records
    visit += [name for name in ["sample_id"] if name in frame]
    frame = frame.assign(_turn=frame.groupby([*visit, *kinds], dropna=False).cumcount())
    keys, series = [*visit, "_turn"], [name for name in kinds if name != "species" or name in by]
    samples = frame.drop_duplicates(keys).drop(columns=[*series, *counts])
    found = frame[wanted].groupby([*keys, *series], dropna=False)[list(counts)].sum(min_count=1).reset_index()
    # A stage that is missing beside others of its species was not counted, and so is no zero.
    species = [name for name in series if name == "species"]
    every = samples.merge(found[series].drop_duplicates(), how="cross") if series else samples
    absent = every.merge(found[[*keys, *species]].drop_duplicates(), how="left", indicator=True)
    zeros = every[absent["_merge"].eq("left_only").to_numpy()].assign(**dict.fromkeys(counts, 0.0))
    records = records.drop(~wanted, "another species")
    if len(zeros):
        text = (
            f"Samples with no row for a species count as zeros for it ({len(zeros.drop_duplicates(keys)):,})."
        )
        plain = "Samples that list only other species count as having none of this one."
        records = records.noting(Caution("absent-species-are-zeros", Basis.PUBLIC, text, plain=plain))
    filled = pd.concat([samples.merge(found, on=keys), zeros], ignore_index=True).drop(columns="_turn")
    return _Samples(**vars(replace(records, frame=filled)), kept=len(records.frame))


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
