"""Which pings belong to the fishery, by a file's columns of ship type and gear."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.options import PingReadOptions, Reading
from vmsdepl.io.parsing.columns import Field, by_field, header_key
from vmsdepl.io.parsing.table import Schema, iter_table
from vmsdepl.io.parsing.text import NO_VALUE, choice_key
from vmsdepl.io.readers.catch_rows import names_chosen, no_column_to_choose
from vmsdepl.io.records import Records
from vmsdepl.io.sources import Share, Source

SHIP_TYPE = Field(
    "ship_type",
    "text",
    ("vessel_type", "type_of_ship", "ship_and_cargo_type", "type_of_ship_and_cargo", "ais_ship_type"),
    False,
)
GEARS_POOLED = "gears-pooled"
CHOOSING = ("ship_type", "gear")
Census = dict[str, pd.DataFrame]  # for each of those columns, the distinct pairs of vessel_id and value

_ALL, _UNKNOWN = "all", "unknown"
_NOT_STATED = NO_VALUE | {"0", _UNKNOWN, "undefined", "not available", "unspecified"}
# 30 is the code of ITU-R M.1371, and 1001 that of MarineCadastre's files for 2015 to 2017.
_FISHING = re.compile(r"30|1001|(?!non|not).*(?:fishing|trawl|scallop|seine|longlin|gillnet).*")
_MOST_LISTED = 12  # values in a finding or a remedy


@dataclass
class PingChoice:
    """Drops the pings of other ships and gears.

    A vessel states its type or gear in only some of its rows, so the whole data set is first searched for
    what each has stated. The outcome then does not depend on the order of the rows.
    """

    source: Source
    schema: Schema
    reading: Reading
    one_gear: bool
    census: Census | None = None  # if it is already taken

    def apply(self, records: Records) -> Records:
        """One batch, less the pings that do not belong."""
        for name, reason in (("ship_type", "not a fishing vessel"), ("gear", "another gear")):
            if name not in records.frame or name not in self._census:
                continue
            kept = self._kept_types(records) if name == "ship_type" else self._kept_gears(records)
            stated, values = self._census[name], _stated(records.frame[name])
            wanted = stated.loc[stated["value"].isin(kept), "vessel_id"]
            unknown = values == _UNKNOWN
            theirs = records.frame["vessel_id"].isin(wanted)
            silent = ~records.frame["vessel_id"].isin(stated.loc[stated["value"] != _UNKNOWN, "vessel_id"])
            unwanted = ~values.isin(kept) & ~(unknown & theirs)
            records = records.drop(unwanted & silent, f"{name.replace('_', ' ')} not stated")
            records = records.drop(unwanted[~(unwanted & silent)], reason)
        return records

    def require_columns(self, file: str, found: Collection[str]) -> None:
        """Refuse a choice that no file had a column for."""
        options = PingReadOptions.of(self.reading.options)
        for name in CHOOSING:
            wanted = getattr(options, name)
            if wanted and wanted.casefold() != _ALL and name not in found:
                raise no_column_to_choose(name, wanted, self.reading, file)

    @cached_property
    def _census(self) -> Census:
        return take_census(self.source, self.schema, self.reading) if self.census is None else self.census

    def _chosen(self, name: str, records: Records) -> set[str] | None:
        wanted, present = getattr(self.reading.options, name), set(self._census[name]["value"])
        if wanted is None or wanted.casefold() == _ALL:
            return present if wanted else None
        place = {"file": _file_of(records), "column": records.columns[name]}
        return names_chosen(name, wanted, self._written(name, present), self.reading, **place)

    def _written(self, name: str, values: Collection[str]) -> list[str]:
        """Some values as the file spells them, those of most vessels first."""
        stated = self._census[name].sort_values("value")
        stated = stated[stated["value"].isin(values)]
        spelt = dict(zip(stated["value"], stated["written"], strict=True)) | {_UNKNOWN: _UNKNOWN}
        return [spelt[value] for value in stated["value"].value_counts().index]

    def _kept_types(self, records: Records) -> set[str]:
        stated = self._census["ship_type"]
        present = set(stated["value"])
        known, is_ais = (
            present - {_UNKNOWN},
            "AIS" in records.layout or "mmsi" in records.columns["vessel_id"].lower(),
        )
        if chosen := self._chosen("ship_type", records):
            return chosen
        fishing = {
            value for value in known if _FISHING.fullmatch(value) or (not is_ais and "dredge" in value)
        }
        if not known or (not is_ais and len(known) == 1):
            return present
        if not fishing:
            remedy = self.reading.remedy("ship_type", *self._written("ship_type", known)[:_MOST_LISTED], _ALL)
            problem = "none of its ship types is known as a fishing vessel's"
            raise InputError(problem, remedy, file=_file_of(records), column=records.columns["ship_type"])
        others = stated[~stated["vessel_id"].isin(stated.loc[stated["value"].isin(fishing), "vessel_id"])]
        if len(others) or len(fishing - {"30", "1001"}) > 1:
            kept, left = self._written("ship_type", fishing), self._written("ship_type", set(others["value"]))
            finding = f"Ships of type {', '.join(kept)} were kept"
            if left:
                finding += f", and {others['vessel_id'].nunique():,} of type {', '.join(left[:_MOST_LISTED])} left out"
            remedy = self.reading.remedy("ship_type", ",".join([kept[0], *left[:1]]), _ALL)
            self.reading.note(
                Caution("ship-types-chosen", Basis.INPUT, f"{finding}.", f"{remedy} to choose otherwise.")
            )
        return fishing

    def _kept_gears(self, records: Records) -> set[str]:
        present = set(self._census["gear"]["value"])
        gears = self._written("gear", present - {_UNKNOWN})
        if chosen := self._chosen("gear", records):
            return present if chosen == present - {_UNKNOWN} else chosen
        if len(gears) > 1:
            remedy = self.reading.remedy("gear", *gears[:_MOST_LISTED], _ALL)
            if self.one_gear:
                problem, column = f"holds {len(gears)} gears", records.columns["gear"]
                raise InputError(problem, remedy, file=_file_of(records), column=column)
            self.reading.note(
                Caution(
                    GEARS_POOLED,
                    Basis.INPUT,
                    f"The pings are of {len(gears)} gears, whose effort is added together.",
                    f"{remedy}.",
                    plain="The effort of different kinds of fishing gear was added together.",
                )
            )
        return present


def take_census(source: Source, schema: Schema, reading: Reading, share: Share | None = None) -> Census:
    """What each vessel states of its type and gear."""
    options = reading.options
    in_where = [field.name for field in schema.fields if field.keys[0] in map(header_key, options.where)]
    names = ("vessel_id", *CHOOSING, *in_where)
    mapped = by_field(options.columns, schema.fields, "columns")
    narrow = options.replace(
        columns={name: mapped[name] for name in names if name in mapped}, units={}, missing=()
    )
    schema = replace(schema, fields=[field for field in schema.fields if field.name in names], adapt=None)

    def pairs() -> Iterator[Census]:
        for batch in iter_table(source, schema, Reading(narrow, reading.prefix), share):
            for name in set(CHOOSING).intersection(batch.frame):
                some = batch.frame.filter(["vessel_id", name]).drop_duplicates()
                some = some.assign(vessel_id=some.get("vessel_id", getattr(options, "vessel", None)))
                some = some.assign(value=_stated(some[name])).astype("str")
                yield {name: some.rename(columns={name: "written"})}

    return joined_census(pairs())


def joined_census(parts: Iterable[Census]) -> Census:
    """That of several batches or shares."""
    found = list(parts)
    tables = {name: [part[name] for part in found if name in part] for name in CHOOSING}
    return {name: pd.concat(some).drop_duplicates() for name, some in tables.items() if some}


def _stated(values: pd.Series) -> pd.Series:
    """Categories in lower case, with one word for all the ways of saying nothing."""
    names = [choice_key(name) for name in values.cat.categories]
    codes, distinct = pd.factorize(
        pd.Index([*(_UNKNOWN if n in _NOT_STATED else n for n in names), _UNKNOWN])
    )
    return pd.Series(pd.Categorical.from_codes(codes[values.cat.codes], distinct), values.index)


def _file_of(records: Records) -> str:
    return str(records.frame["file"].cat.categories[0])
