"""What an area-based expansion returns."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import pandas as pd

from vmsdepl.core.disclosure import Disclosure
from vmsdepl.core.estimate import OK, Estimate, as_columns, jsonable
from vmsdepl.core.formatting import amount_with_interval, number
from vmsdepl.core.result import Result
from vmsdepl.expansion.options import ExpansionOptions

ANIMALS, KG = "animals", "kg"
SINGLE_TOW, UNSAMPLED = "single tow", "unsampled"
STRATUM_ESTIMATES = ("density_per_km2", "total", "biomass_kg")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class _Surveyed(Result):
    unit: str
    dropped: pd.DataFrame
    settings: ExpansionOptions
    disclosure: Disclosure = field(default_factory=Disclosure)

    def summary(self) -> dict[str, Any]:
        """The JSON form, and what a plan from it must withhold."""
        return {**self.to_dict(), "disclosure": asdict(self.disclosure)}

    def _outputs(self, strata: pd.DataFrame, tows: pd.DataFrame) -> dict[str, Any]:
        strata = strata.assign(unit=self.unit)
        return {
            "totals.csv": self.table(),
            "strata.csv": strata,
            "strata.gpkg": strata if "geometry" in strata else None,
            "survey_tows.csv": tows,
            "dropped.csv": self.dropped,
        }


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Expansion(_Surveyed):
    """Absolute abundance on the sampled strata.

    ``total``, ``bootstrap`` and ``density_per_km2`` are in ``unit``: animals, or kg for a survey of weights.
    ``strata`` has one row a stratum, with its polygon if it has one. ``dropped`` lists the tows left out.
    """

    total: Estimate = field(default_factory=Estimate)
    bootstrap: Estimate = field(default_factory=Estimate)
    density_per_km2: Estimate = field(default_factory=Estimate)
    biomass_kg: Estimate = field(default_factory=Estimate)
    efficiency: Estimate = field(default_factory=Estimate)  # over all strata: survey catch over total
    survey_cv: float = math.nan
    efficiency_cv: float = math.nan
    strata: pd.DataFrame
    tows: pd.DataFrame

    @property
    def area_km2(self) -> float:
        """The area that the total covers."""
        return float(self.strata.area_km2[self.strata.tows > 0].sum())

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
        return table.assign(unit=[units.get(name, self.unit) for name in table.quantity])

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        dropped = {reason: n for reason, n in self.dropped.reason.value_counts().items() if n}
        counts = {"read": len(self.tows) + len(self.dropped), "kept": len(self.tows), "dropped": dropped}
        names = ("unit", "area_km2", "unsampled_area_km2", "survey_cv", "efficiency_cv", "variance_share")
        figures = {name: getattr(self, name) for name in names}
        strata = [_nested(row) for row in self.strata.to_dict("records")]
        return jsonable({**super().to_dict(), **figures, "tows": counts, "strata": strata})

    def answer(self) -> str:
        """The total on the sampled strata."""
        if self.status != OK:
            return "The survey gives no estimate: none of its tows lies in a stratum."
        return f"The {number(self.area_km2)} km2 surveyed hold {amount_with_interval(self.total, self.unit)}."

    def outputs(self) -> dict[str, Any]:
        """The totals, the strata and the tows."""
        return self._outputs(self.strata, self.tows)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Expansions(_Surveyed):
    """One :class:`Expansion` for each value of the column ``by``: ``result[2014].total``."""

    by: str
    groups: Mapping[Any, Expansion]

    def __getitem__(self, name: Any) -> Expansion:
        return self.groups[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.groups)

    def __len__(self) -> int:
        return len(self.groups)

    @property
    def strata(self) -> pd.DataFrame:
        """One row for each stratum of each group."""
        tables = {
            name: one.strata.drop(columns="geometry", errors="ignore") for name, one in self.groups.items()
        }
        joined = pd.concat(tables, names=[self.by]).reset_index(level=0, allow_duplicates=True)
        return joined.reset_index(drop=True)

    def table(self) -> pd.DataFrame:
        """One row a group."""
        return pd.DataFrame([{self.by: name, **_row(one)} for name, one in self.groups.items()])

    def to_dict(self) -> dict[str, Any]:
        """The JSON form; ``groups`` is the list that the command prints."""
        groups = [{self.by: name, **one.to_dict()} for name, one in self.groups.items()]
        return jsonable({**super().to_dict(), "by": self.by, "groups": groups})

    def answer(self) -> str:
        """The total of the last group that has one."""
        names = [name for name in self if self[name].status == OK]
        if not names:
            return super().answer()
        return f"{len(names)} of {len(self)} groups have a total. For {self.by} {names[-1]}: {self[names[-1]].answer()}"

    def outputs(self) -> dict[str, Any]:
        """The totals, the strata and the tows of every group."""
        strata = pd.concat({name: one.strata for name, one in self.groups.items()}, names=[self.by])
        strata = strata.reset_index(level=0, allow_duplicates=True).reset_index(drop=True)
        tows = [one.tows.assign(**{self.by: name}) for name, one in self.groups.items()]
        return self._outputs(strata, pd.concat(tows))


def _row(one: Expansion) -> dict[str, Any]:
    biomass = one.unit == ANIMALS and one.status == OK and not math.isnan(one.biomass_kg.estimate)
    return {
        "status": one.status,
        "tows": len(one.tows),
        "area_km2": one.area_km2,
        **as_columns("total", one.total),
        "unit": one.unit,
        **(as_columns("biomass_kg", one.biomass_kg) if biomass else {}),
    }


def _nested(row: dict[Any, Any]) -> dict[str, Any]:
    row.pop("geometry", None)
    for name in STRATUM_ESTIMATES:
        row[name] = Estimate(*(row.pop(column) for column in as_columns(name, Estimate())))
    return row
