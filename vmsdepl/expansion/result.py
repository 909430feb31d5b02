"""What an area-based expansion returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from datetime import date
from typing import Any

import pandas as pd

from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.estimate import WITH_FIGURES, Estimate, as_columns, jsonable
from vmsdepl.core.formatting import amount_with_interval, number
from vmsdepl.core.groups import in_words
from vmsdepl.core.result import Result, if_any
from vmsdepl.expansion.options import ExpansionOptions, SurveyOptions
from vmsdepl.io.records import concat_frames

ANIMALS, KG = "animals", "kg"
SINGLE_TOW, UNSAMPLED = "single tow", "unsampled"
STRATUM_ESTIMATES = ("density_per_km2", "total", "biomass_kg", "meat_kg", "whole_kg", "all_sizes", "small")
_TABLES = ("size_frequency", "size_classes", "weight_curves")


def which_animals(settings: SurveyOptions) -> str:
    """Words that follow a total, when it is not of all sizes."""
    if settings.min_size:
        return f" from {settings.min_size:g} mm" + (
            " that the fleet's gear keeps" if settings.fleet_l50 else ""
        )
    return " of the sizes that the fleet's gear keeps" if settings.fleet_l50 else ""


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Surveyed(Result):
    unit: str
    dropped: pd.DataFrame
    dropped_rows: pd.DataFrame | None = None  # those that are not whole tows, as of other species
    settings: ExpansionOptions
    disclosure: Disclosure = field(default_factory=Disclosure)

    def summary(self) -> dict[str, Any]:
        """The JSON form, and what a plan from it must withhold."""
        return {**self.to_dict(), "disclosure": asdict(self.disclosure)}

    def _outputs(self, strata: pd.DataFrame, tows: pd.DataFrame, others: dict[str, Any]) -> dict[str, Any]:
        strata = strata.assign(unit=self.unit)
        return {
            **{f"{name}.csv": None if table is None else if_any(table) for name, table in others.items()},
            "totals.csv": self.table(),
            "strata.csv": strata,
            "strata.gpkg": strata if "geometry" in strata else None,
            "survey_tows.csv": tows,
            "dropped.csv": concat_frames(
                [one for one in (self.dropped, self.dropped_rows) if one is not None]
            ),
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
        units = {"density_per_km2": f"{self.unit}/km2", "biomass_kg": KG, "efficiency": "fraction"}
        units |= {"meat_kg": KG, "whole_kg": KG}
        bases = {"biomass_kg": self.weight_basis, "meat_kg": "meat", "whole_kg": "whole"}
        table = table.assign(unit=[units.get(name, self.unit) for name in table.quantity])
        if self.weight_basis is None:
            return table
        of_catch = self.settings.catch_weights
        weighed = [
            bases.get(name, of_catch if unit.startswith(KG) else "")
            for name, unit in zip(table.quantity, table.unit, strict=True)
        ]
        return table.assign(weight_basis=weighed)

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
                figures[name] = [nested(row) for row in overall.to_dict("records")]
        strata = [nested(row) for row in self.strata.to_dict("records")]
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
        tables = {name: getattr(self, name) for name in (*_TABLES, "catch_at_size")}
        return self._outputs(self.strata.assign(**_basis(self)), self.tows, tables)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Expansions(_Surveyed):
    """One :class:`Expansion` for each value of the column ``by``: ``result[2014].total``.

    With several columns, ``by`` has commas between them, and a group goes by a tuple: ``result[2014, "cod"]``.
    """

    by: str
    groups: Mapping[Any, Expansion]

    def __getitem__(self, name: Any) -> Expansion:
        return self.groups[name]

    def _columns(self) -> tuple[str, ...]:
        has_several = isinstance(next(iter(self.groups)), tuple)
        return tuple(self.by.split(",")) if has_several else (self.by,)

    def _labels(self, name: Any) -> dict[str, Any]:
        """A group's value in each column. With several, also its whole name, by which a stored result finds it."""
        if len(self._columns()) == 1:
            return {self.by: name}
        return {**dict(zip(self._columns(), name, strict=True)), self.by: in_words(name)}

    def _stacked(self, tables: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
        """The groups' tables, one above another, after the columns that name the groups."""
        labelled = [table.assign(**self._labels(name)) for name, table in tables.items()]
        stacked, first = pd.concat(labelled, ignore_index=True), list(self._labels(next(iter(tables))))
        return stacked[[*first, *stacked.columns.drop(first)]]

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
        """One row a group."""
        return pd.DataFrame([{**self._labels(name), **_row(one)} for name, one in self.groups.items()])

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
        which = in_words(names[-1]) if len(self._columns()) > 1 else f"{self.by} {names[-1]}"
        return f"{len(names)} of {len(self)} groups have a total. For {which}: {last}"

    def outputs(self) -> dict[str, Any]:
        """The totals, the strata and the tows of every group."""
        crs = getattr(next(iter(self.groups.values())).strata, "crs", None)  # each year's may have its own
        own = {name: one.strata.to_crs(crs) if crs else one.strata for name, one in self.groups.items()}
        strata = self._stacked({name: own[name].assign(**_basis(one)) for name, one in self.groups.items()})
        tows = [one.tows.assign(**self._labels(name)) for name, one in self.groups.items()]
        tables = {}
        for key in (*_TABLES, "catch_at_size"):
            found = {name: getattr(one, key) for name, one in self.groups.items()}
            parts = [
                one.assign(**self._labels(name))
                for name, one in found.items()
                if one is not None and len(one)
            ]
            tables[key] = pd.concat(parts) if parts else None
        return self._outputs(strata, pd.concat(tows), tables)


def _basis(one: Expansion) -> dict[str, str]:
    return {"weight_basis": one.weight_basis} if one.weight_basis else {}


def _row(one: Expansion) -> dict[str, Any]:
    biomass = (
        (one.unit == ANIMALS or one.settings.meat_yield)
        and one.status in WITH_FIGURES
        and not math.isnan(one.biomass_kg.estimate)
    )
    return {
        "status": one.status,
        "tows": len(one.tows),
        "area_km2": one.area_km2,
        **as_columns("total", one.total),
        "unit": one.unit,
        **(as_columns("biomass_kg", one.biomass_kg) if biomass else {}),
        **_basis(one),
        **{name: kg for name in ("meat_kg", "whole_kg") if (kg := getattr(one, name).estimate) >= 0},
    }


def nested(row: dict[Any, Any], estimates: tuple[str, ...] = STRATUM_ESTIMATES) -> dict[str, Any]:
    """A table's row for JSON, with the columns of each estimate as one."""
    row.pop("geometry", None)
    for name in estimates:
        if name in row:
            row[name] = Estimate(*(row.pop(column) for column in as_columns(name, Estimate())))
    return row
