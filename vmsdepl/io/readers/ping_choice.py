"""Which pings belong to the fishery, by a file's columns of ship type and gear."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.io.options import PingReadOptions, Reading
from vmsdepl.io.parsing.columns import Field, by_field, header_key
from vmsdepl.io.parsing.table import Schema, iter_table
from vmsdepl.io.parsing.text import NO_VALUE, choice_key
from vmsdepl.io.readers.catch_choice import names_chosen, no_column_to_choose
from vmsdepl.io.readers.catch_fields import MOST_OFFERED
from vmsdepl.io.records import Records
from vmsdepl.io.sources import Share, Source

SHIP_TYPE = Field(
    "ship_type",
    "text",
    ("vessel_type", "type_of_ship", "ship_and_cargo_type", "type_of_ship_and_cargo", "ais_ship_type"),
    required=False,
)
GEARS_POOLED = "gears-pooled"  # the code of a caution
CHOOSING = ("ship_type", "gear")  # the fields that pings are chosen by, each with a setting of the same name
# What the vessels of a data set state. For each of those fields that it has, a table of the distinct vessel_id, the
# value as it was written, and that value as :func:`_comparable` gives it.
Census = dict[str, pd.DataFrame]

_ALL, _UNKNOWN = "all", "unknown"
_NOT_STATED = NO_VALUE | {"0", _UNKNOWN, "undefined", "not available", "unspecified"}
_FISHING_CODES = {"30", "1001"}  # of ITU-R M.1371, and of MarineCadastre's files for 2015 to 2017
_FISHING_WORDS = re.compile(r"(?!non|not).*(?:fishing|trawl|scallop|seine|longlin|gillnet).*")


@dataclass
class PingChoice:
    """Drops the pings of other ships and gears.

    A vessel states its type or gear in only some of its rows, so the whole data set is first searched for
    what each has stated. The outcome then does not depend on the order of the rows.
    """

    source: Source
    schema: Schema
    reading: Reading
    one_gear: bool  # refuse several gears, unless one is chosen
    known_census: Census | None = None

    def apply(self, pings: Records) -> Records:
        """One batch, less the pings that do not belong."""
        kept = pings
        if "ship_type" in kept.frame and "ship_type" in self._census:
            kept = self._keeping(kept, "ship_type", self._types_to_keep(kept), "not a fishing vessel")
        if "gear" in kept.frame and "gear" in self._census:
            kept = self._keeping(kept, "gear", self._gears_to_keep(kept), "another gear")
        return kept

    def require_columns(self, file: str, fields_found: Collection[str]) -> None:
        """Once all is read, refuse a choice that no file had a column for."""
        for name in CHOOSING:
            wanted = getattr(self.reading.options, name)
            if wanted and wanted.casefold() != _ALL and name not in fields_found:
                raise no_column_to_choose(name, wanted, self.reading, file)

    @cached_property
    def _census(self) -> Census:
        if self.known_census is None:
            return take_census(self.source, self.schema, self.reading)
        return self.known_census

    def _keeping(self, pings: Records, name: str, wanted: set[str], reason: str) -> Records:
        """The pings with a ``wanted`` value, and those with none whose vessel states a wanted one elsewhere."""
        stated, values, vessels = self._census[name], _comparable(pings.frame[name]), pings.frame["vessel_id"]
        vessel_is_wanted = vessels.isin(stated.loc[stated["value"].isin(wanted), "vessel_id"])
        vessel_states_any = vessels.isin(stated.loc[stated["value"] != _UNKNOWN, "vessel_id"])
        is_kept = values.isin(wanted) | ((values == _UNKNOWN) & vessel_is_wanted)
        not_stated = f"{name.replace('_', ' ')} not stated"
        return pings.drop_each({not_stated: ~is_kept & ~vessel_states_any, reason: ~is_kept})

    def _chosen_by_setting(self, name: str, pings: Records) -> set[str]:
        """The values that the user has chosen; none if there is no such setting."""
        wanted, present = getattr(self.reading.options, name), set(self._census[name]["value"])
        if wanted is None:
            return set()
        if wanted.casefold() == _ALL:
            return present
        file, column = _file_of(pings), pings.columns[name]
        return names_chosen(
            name, wanted, self._as_written(name, present), self.reading, file=file, column=column
        )

    def _as_written(self, name: str, values: Collection[str]) -> list[str]:
        """Some values as the file spells them, those of most vessels first."""
        stated = self._census[name].sort_values("value")
        stated = stated[stated["value"].isin(values)]
        spellings = dict(zip(stated["value"], stated["written"], strict=True)) | {_UNKNOWN: _UNKNOWN}
        return [spellings[value] for value in stated["value"].value_counts().index]

    def _types_to_keep(self, pings: Records) -> set[str]:
        """The chosen ship types, or else the fishing vessels'. Outside AIS, a fleet of one type is kept whole."""
        if chosen := self._chosen_by_setting("ship_type", pings):
            return chosen
        present = set(self._census["ship_type"]["value"])
        types = present - {_UNKNOWN}
        is_ais = "AIS" in pings.layout or "mmsi" in pings.columns["vessel_id"].lower()
        if not types or (len(types) == 1 and not is_ais):
            return present
        fishing = {name for name in types if name in _FISHING_CODES or _FISHING_WORDS.fullmatch(name)}
        if not is_ais:  # in AIS, a dredger digs channels
            fishing |= {name for name in types if "dredge" in name}
        if not fishing:
            problem = "none of its ship types is known as a fishing vessel's"
            remedy = self.reading.remedy(
                "ship_type", *self._as_written("ship_type", types)[:MOST_OFFERED], _ALL
            )
            raise InputError(problem, remedy, file=_file_of(pings), column=pings.columns["ship_type"])
        self._note_types_kept(fishing)
        return fishing

    def _note_types_kept(self, fishing: set[str]) -> None:
        """Say which types were kept, if some vessels were left out or several names were taken for fishing."""
        stated = self._census["ship_type"]
        fishing_vessels = stated.loc[stated["value"].isin(fishing), "vessel_id"]
        others = stated[~stated["vessel_id"].isin(fishing_vessels)]
        if others.empty and len(fishing - _FISHING_CODES) <= 1:
            return
        kept, left_out = (self._as_written("ship_type", types) for types in (fishing, set(others["value"])))
        finding = f"Ships of type {', '.join(kept)} were kept"
        if left_out:
            count = others["vessel_id"].nunique()
            finding += f", and {count:,} of type {', '.join(left_out[:MOST_OFFERED])} left out"
        remedy = self.reading.remedy("ship_type", ",".join([kept[0], *left_out[:1]]), _ALL)
        self.reading.note(
            Caution("ship-types-chosen", Basis.INPUT, f"{finding}.", f"{remedy} to choose otherwise.")
        )

    def _gears_to_keep(self, pings: Records) -> set[str]:
        """The chosen gears, or else all. Vessels that state none are kept only if no gear is left out."""
        present = set(self._census["gear"]["value"])
        gears = present - {_UNKNOWN}
        if chosen := self._chosen_by_setting("gear", pings):
            return present if chosen == gears else chosen
        if len(gears) > 1:
            remedy = self.reading.remedy("gear", *self._as_written("gear", gears)[:MOST_OFFERED], _ALL)
            if self.one_gear:
                problem = f"holds {len(gears)} gears"
                raise InputError(problem, remedy, file=_file_of(pings), column=pings.columns["gear"])
            finding = f"The pings are of {len(gears)} gears, whose effort is added together."
            plain = "The effort of different kinds of fishing gear was added together."
            self.reading.note(Caution(GEARS_POOLED, Basis.INPUT, finding, f"{remedy}.", plain=plain))
        return present


def take_census(source: Source, schema: Schema, reading: Reading, share: Share | None = None) -> Census:
    """What each vessel states of its type and gear. Only those columns are read, and any that ``where`` needs."""
    options = PingReadOptions.of(reading.options)
    in_where = [field.name for field in schema.fields if field.keys[0] in map(header_key, options.where)]
    names = ("vessel_id", *CHOOSING, *in_where)
    mapped = by_field(options.columns, schema.fields, "columns")
    few_options = options.replace(
        columns={name: mapped[name] for name in names if name in mapped}, units={}, missing=()
    )
    few_fields = replace(schema, fields=[field for field in schema.fields if field.name in names], adapt=None)
    batches = iter_table(source, few_fields, Reading(few_options, reading.prefix), share)
    return joined_census(_census_of(batch.frame, options.vessel) for batch in batches)


def joined_census(parts: Iterable[Census]) -> Census:
    """One census from those of several batches or shares."""
    tables = defaultdict(list)
    for part in parts:
        for name, table in part.items():
            tables[name].append(table)
    return {name: pd.concat(some).drop_duplicates() for name, some in tables.items()}


def _census_of(pings: pd.DataFrame, stated_vessel: str | None) -> Census:
    census = {}
    for name in CHOOSING:
        if name in pings:
            distinct = pings.filter(["vessel_id", name]).drop_duplicates()
            vessel, written = distinct.get("vessel_id", stated_vessel), distinct[name]
            table = pd.DataFrame({"vessel_id": vessel, "written": written, "value": _comparable(written)})
            census[name] = table.astype("str")
    return census


def _comparable(values: pd.Series) -> pd.Series:
    """Categories as their :func:`choice_key`, with one word for all the ways of saying nothing."""
    keys = [_UNKNOWN if key in _NOT_STATED else key for key in map(choice_key, values.cat.categories)]
    new_codes, distinct = pd.factorize(pd.Index([*keys, _UNKNOWN]))  # a blank's code of -1 takes the last
    return pd.Series(pd.Categorical.from_codes(new_codes[values.cat.codes], distinct), values.index)


def _file_of(batch: Records) -> str:
    return str(batch.frame["file"].cat.categories[0])
