"""What an area-based expansion returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.estimate import WITH_FIGURES, Estimate, as_columns, as_records, jsonable
from vmsdepl.core.formatting import amount_with_interval, number
from vmsdepl.core.groups import group_name
from vmsdepl.core.result import Result, if_any
from vmsdepl.core.units import ANIMALS, KG
from vmsdepl.expansion.options import ExpansionOptions, SurveyOptions
from vmsdepl.io.records import concat_frames

SINGLE_TOW, UNSAMPLED = "single tow", "unsampled"
STRATUM_ESTIMATES = ("density_per_km2", "total", "biomass_kg", "meat_kg", "whole_kg", "all_sizes", "small")
# Each is saved if it has rows.
_SIZE_TABLES = (
    "size_frequency",
    "size_classes",
    "weight_curves",
    "catch_at_size",
)


def which_animals(settings: SurveyOptions) -> str:
    """The words, with their leading space, that follow a total which is not of all sizes; else blank."""
    sizes = f" from {settings.min_size:g} mm" if settings.min_size else ""
    return f"{sizes or ' of the sizes'} that the fleet's gear keeps" if settings.fleet_l50 else sizes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Surveyed(Result):
    """What an expansion of one survey and one of several groups share."""

    unit: str
    dropped: pd.DataFrame
    dropped_rows: pd.DataFrame | None = None  # those that are not whole tows, as of other species
    settings: ExpansionOptions
    disclosure: Disclosure = field(default_factory=Disclosure)

    def summary(self) -> dict[str, Any]:
        """The JSON form, and what a plan from it must withhold."""
        return {**self.to_dict(), "disclosure": asdict(self.disclosure)}

    def _outputs(
        self, strata: pd.DataFrame, tows: pd.DataFrame, size_tables: Mapping[str, pd.DataFrame | None]
    ) -> dict[str, Any]:
        """The files to save, by name. One that is None is not written."""
        with_unit = strata.assign(unit=self.unit)
        dropped = [rows for rows in (self.dropped, self.dropped_rows) if rows is not None]
        return {
            **{
                f"{name}.csv": None if table is None else if_any(table) for name, table in size_tables.items()
            },
            "totals.csv": self.table(),
            "strata.csv": with_unit,
            "strata.gpkg": with_unit if "geometry" in strata else None,
            "survey_tows.csv": tows,
            "dropped.csv": concat_frames(dropped),
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Expansion(_Surveyed):
    """Absolute abundance on the sampled strata.

    ``total``, ``bootstrap`` and ``density_per_km2`` are in ``unit``: animals, or kg for a survey of weights.
    With a minimum size or the fleet's selectivity they are of the exploitable animals; ``small`` is then the
    rest, and ``all_sizes`` both. ``biomass_kg`` is ``meat_kg`` if that is known, else ``whole_kg``, and
    ``weight_basis`` says which. ``size_frequency`` and ``size_classes`` give abundance by size.
    ``strata`` has one row a stratum, with its polygon if it has one. ``dropped`` lists the tows left out.
    """

    total: Estimate = field(default_factory=Estimate)
    bootstrap: Estimate = field(default_factory=Estimate)
    density_per_km2: Estimate = field(default_factory=Estimate)
    biomass_kg: Estimate = field(default_factory=Estimate)
    meat_kg: Estimate = field(default_factory=Estimate)
    whole_kg: Estimate = field(default_factory=Estimate)
    all_sizes: Estimate = field(default_factory=Estimate)
    small: Estimate = field(default_factory=Estimate)
    weight_basis: str | None = None
    efficiency: Estimate = field(default_factory=Estimate)  # over all strata: survey catch over total
    survey_cv: float = math.nan
    efficiency_cv: float = math.nan
    strata: pd.DataFrame
    tows: pd.DataFrame
    size_frequency: pd.DataFrame = field(default_factory=pd.DataFrame)
    size_classes: pd.DataFrame = field(default_factory=pd.DataFrame)
    weight_curves: pd.DataFrame = field(default_factory=pd.DataFrame)
    catch_at_size: pd.DataFrame | None = None

    @property
    def area_km2(self) -> float:
        """The area that the total covers."""
        return float(self.strata.area_km2[self.strata.tows > 0].sum())

    @property
    def dates(self) -> tuple[date, date] | None:
        """The days of the first and last tow, if the tows have dates."""
        days = pd.to_datetime(self.tows.get("date", pd.Series([], dtype=str))).dropna()
        return (days.min().date(), days.max().date()) if len(days) else None

    @property
    def unsampled_area_km2(self) -> float:
        """The area of the strata without a tow, which the total leaves out."""
        return float(self.strata.area_km2[self.strata.tows == 0].sum())

    @property
    def variance_share(self) -> dict[str, float]:
        """How much of the total's variance comes from the survey, and how much from the efficiency."""
        whole = self.survey_cv**2 + self.efficiency_cv**2 or math.nan
        return {"survey": self.survey_cv**2 / whole, "efficiency": self.efficiency_cv**2 / whole}

    def table(self) -> pd.DataFrame:
        """The main figures, each named with its unit."""
        table = super().table().dropna(subset="estimate")
        units = {"density_per_km2": f"{self.unit}/km2", "efficiency": "fraction"}
        units |= dict.fromkeys(("biomass_kg", "meat_kg", "whole_kg"), KG)
        table = table.assign(unit=[units.get(name, self.unit) for name in table.quantity])
        if self.weight_basis is None:
            return table
        # In a survey of weights, the main figures are weights too: of whatever its catch was weighed as.
        of_main_figures = self.settings.catch_weights if self.unit == KG else ""
        bases = {"biomass_kg": self.weight_basis, "meat_kg": "meat", "whole_kg": "whole", "efficiency": ""}
        return table.assign(weight_basis=[bases.get(name, of_main_figures) for name in table.quantity])

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        dropped = {reason: n for reason, n in self.dropped.reason.value_counts().items() if n}
        counts = {"read": len(self.tows) + len(self.dropped), "kept": len(self.tows), "dropped": dropped}
        names = ("unit", "area_km2", "unsampled_area_km2", "survey_cv", "efficiency_cv", "variance_share")
        figures = {name: getattr(self, name) for name in names}
        figures["weight_basis"] = self.weight_basis
        for name in ("size_frequency", "size_classes"):
            if len(table := getattr(self, name)):
                overall = table[table.stratum.isna()].drop(columns="stratum")
                figures[name] = as_records(overall, *STRATUM_ESTIMATES)
        strata = as_records(self.strata, *STRATUM_ESTIMATES)
        return jsonable({**super().to_dict(), **figures, "tows": counts, "strata": strata})

    def in_words(self) -> str:
        """The total on the sampled strata."""
        if self.status not in WITH_FIGURES:
            why = (
                "the sizes of its catch are unknown"
                if len(self.tows)
                else "none of its tows lies in a stratum"
            )
            return f"The survey gives no estimate: {why}."
        return f"The {number(self.area_km2)} km2 surveyed hold {self.amounts_in_words()}."

    def amounts_in_words(self) -> str:
        """The total and the biomass, saying which sizes, and whether weights are whole or meat."""
        text = amount_with_interval(self.total, self.unit)
        if self.unit == KG:
            text += f" {self.settings.catch_weights} weight"
        text += which_animals(self.settings)
        if self.weight_basis and (self.unit == ANIMALS or self.weight_basis != self.settings.catch_weights):
            text += f", with a {self.weight_basis} weight of {amount_with_interval(self.biomass_kg, KG)}"
        return text

    def outputs(self) -> dict[str, Any]:
        """The totals, the strata and the tows."""
        tables = {name: getattr(self, name) for name in _SIZE_TABLES}
        return self._outputs(self.strata.assign(**_basis_column(self)), self.tows, tables)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Expansions(_Surveyed):
    """One :class:`Expansion` for each value of the column ``by``: ``result[2014].total``.

    With several columns, ``by`` has commas between them, and a group goes by a tuple: ``result[2014, "cod"]``.
    """

    by: str
    groups: Mapping[Any, Expansion]

    def __getitem__(self, name: Any) -> Expansion:
        return self.groups[name]

    @property
    def _by_several(self) -> bool:
        """Whether ``by`` is several columns. It may also be one whose name holds a comma."""
        return isinstance(next(iter(self.groups)), tuple)

    def _labels(self, name: Any) -> dict[str, Any]:
        """A group's value in each column. With several, also its whole name, by which a stored result finds it."""
        if not self._by_several:
            return {self.by: name}
        return {**dict(zip(self.by.split(","), name, strict=True)), self.by: group_name(name)}

    def _labelled(self, tables: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
        """The groups' tables, one above another, with the columns that name the groups."""
        return pd.concat(
            [table.assign(**self._labels(name)) for name, table in tables.items()], ignore_index=True
        )

    def _stacked(self, tables: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
        """As :meth:`_labelled`, with the columns that name the groups first."""
        table, first = self._labelled(tables), list(self._labels(next(iter(tables))))
        return table[[*first, *table.columns.drop(first)]]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.groups)

    def __len__(self) -> int:
        return len(self.groups)

    @property
    def strata(self) -> pd.DataFrame:
        """One row for each stratum of each group."""
        return self._stacked(
            {name: one.strata.drop(columns="geometry", errors="ignore") for name, one in self.groups.items()}
        )

    def table(self) -> pd.DataFrame:
        """One row for each group."""
        return pd.DataFrame(
            [{**self._labels(name), **_summary_row(one)} for name, one in self.groups.items()]
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON form; ``groups`` is the list that the command prints."""
        groups = [{**self._labels(name), **one.to_dict()} for name, one in self.groups.items()]
        return jsonable({**super().to_dict(), "by": self.by, "groups": groups})

    def in_words(self) -> str:
        """The total of the last group that has one."""
        names = [name for name in self if self[name].status in WITH_FIGURES]
        if not names:
            return super().in_words()
        last = self[names[-1]].in_words()
        which = group_name(names[-1]) if self._by_several else f"{self.by} {names[-1]}"
        return f"{len(names)} of {len(self)} groups have a total. For {which}: {last}"

    def outputs(self) -> dict[str, Any]:
        """The totals, the strata and the tows of every group."""
        crs = getattr(next(iter(self.groups.values())).strata, "crs", None)  # each year's may have its own
        strata = {
            name: (group.strata.to_crs(crs) if crs else group.strata).assign(**_basis_column(group))
            for name, group in self.groups.items()
        }
        tows = self._labelled({name: group.tows for name, group in self.groups.items()})
        return self._outputs(
            self._stacked(strata), tows, {name: self._size_table(name) for name in _SIZE_TABLES}
        )

    def _size_table(self, attribute: str) -> pd.DataFrame | None:
        """One of the ``_SIZE_TABLES``, for all the groups that have it; None if none has."""
        tables = {name: getattr(group, attribute) for name, group in self.groups.items()}
        with_rows = {name: table for name, table in tables.items() if table is not None and len(table)}
        return self._labelled(with_rows) if with_rows else None


def _basis_column(expansion: Expansion) -> dict[str, str]:
    return {"weight_basis": expansion.weight_basis} if expansion.weight_basis else {}


def _summary_row(group: Expansion) -> dict[str, Any]:
    """A group's main figures. Weights are given where they are known, and say more than the total does."""
    row = {
        "status": group.status,
        "tows": len(group.tows),
        "area_km2": group.area_km2,
        **as_columns("total", group.total),
        "unit": group.unit,
    }
    differs_from_total = group.unit == ANIMALS or group.settings.meat_yield
    if differs_from_total and group.status in WITH_FIGURES and not math.isnan(group.biomass_kg.estimate):
        row |= as_columns("biomass_kg", group.biomass_kg)
    weights = {"meat_kg": group.meat_kg.estimate, "whole_kg": group.whole_kg.estimate}
    return row | _basis_column(group) | {name: kg for name, kg in weights.items() if not math.isnan(kg)}
