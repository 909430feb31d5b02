"""What an assessment returns, for one region and for all."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import pandas as pd

from vmsdepl.companions.assessment.model.delta_method import Uncertain
from vmsdepl.companions.assessment.options import AssessmentOptions
from vmsdepl.companions.assessment.region_data import History
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import OK, Estimate, jsonable
from vmsdepl.core.formatting import amount_with_interval
from vmsdepl.core.result import Result
from vmsdepl.io.readers.assessment_folder import AssessmentData
from vmsdepl.io.readers.assessment_tables import TOTAL

if TYPE_CHECKING:
    from vmsdepl.companions.assessment.forecast import AssessmentProjection
    from vmsdepl.companions.assessment.refits import AssessmentRetrospective, AssessmentSensitivity

TITLE = "Stage-structured assessment"
_EXTRAS = ("retrospective", "sensitivity", "projection")
INCOMPLETE = "incomplete"  # some regions have estimates and some do not
ESTIMATE_COLUMNS = ["estimate", "se", "lower", "upper"]
SERIES_COLUMNS = ["year", "quantity", *ESTIMATE_COLUMNS]
FIT_COLUMNS = ["series", "gear", "year", "observed", "expected", "sd", "residual"]
HEADLINE = ("adults", "recruitment", "exploitation", "habitat_km2")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RegionFit(Result):
    """The fit of one region. Unless the status is "ok", ``series`` and ``parameters`` are empty.

    ``series`` has a row for each year and quantity, ``fits`` a row for each observation, ``convergence``
    the figures by which the minimum is judged, and ``objective`` each likelihood term and penalty.
    """

    history: History
    series: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=SERIES_COLUMNS))
    parameters: pd.DataFrame = field(
        default_factory=lambda: pd.DataFrame(columns=["quantity", *ESTIMATE_COLUMNS])
    )
    fits: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=FIT_COLUMNS))
    convergence: Mapping[str, float] = field(default_factory=dict)
    objective: Mapping[str, float] = field(default_factory=dict)
    # The estimates with their errors by source, for totals, projections and regions that borrow. Not for users.
    _uncertain: Mapping[str, Uncertain] = field(default_factory=dict)

    def yearly(self, quantity: str) -> pd.DataFrame:
        """One quantity's estimates, indexed by year."""
        return _rows_of(self.series, quantity).set_index("year")[ESTIMATE_COLUMNS]

    def parameter(self, quantity: str) -> Estimate:
        """One row of ``parameters``."""
        return Estimate(*_rows_of(self.parameters, quantity)[ESTIMATE_COLUMNS].to_numpy().ravel())

    def table(self) -> pd.DataFrame:
        """The parameters."""
        return self.parameters

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable(
            {
                "region": self.history.region,
                "status": self.status,
                "parameters": _by_quantity(self.parameters),
                "years": _by_year(self.series),
                "convergence": self.convergence,
                "objective": self.objective,
                "warnings": self.warnings,
            }
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Assessment(Result):
    """Every region's fit, and totals over the years that they share."""

    regions: Mapping[str, RegionFit]
    totals: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=SERIES_COLUMNS))
    data: AssessmentData
    options: AssessmentOptions
    sensitivity: "AssessmentSensitivity | None" = None
    retrospective: "AssessmentRetrospective | None" = None
    projection: "AssessmentProjection | None" = None

    @property
    def extras(self) -> dict[str, Any]:
        """Whichever of the ``retrospective``, the ``sensitivity`` and the ``projection`` it has."""
        return {name: getattr(self, name) for name in _EXTRAS if getattr(self, name) is not None}

    @property
    def fitted(self) -> dict[str, RegionFit]:
        """The regions that have estimates."""
        return {name: fit for name, fit in self.regions.items() if fit.status == OK}

    @property
    def series(self) -> pd.DataFrame:
        """A row for each region, year and quantity; the totals have the region "total"."""
        return stack_regions({name: fit.series for name, fit in self.regions.items()} | {TOTAL: self.totals})

    @property
    def parameters(self) -> pd.DataFrame:
        """A row for each region and parameter."""
        return stack_regions({name: fit.parameters for name, fit in self.regions.items()})

    @property
    def fits(self) -> pd.DataFrame:
        """A row for each observation, with its expected value and standardised residual."""
        return stack_regions({name: fit.fits for name, fit in self.regions.items()})

    def table(self) -> pd.DataFrame:
        """The main quantities in each region's last year."""
        series = self.series
        last = series["year"] == series.groupby("region")["year"].transform("max")
        return series[last & series["quantity"].isin(HEADLINE)].reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        return jsonable(
            {
                "status": self.status,
                "regions": list(self.regions.values()),
                "totals": _by_year(self.totals),
                "checks": self.checks,
                "warnings": self.warnings,
                "settings": self.options.to_dict(),
                **self.extras,
            }
        )

    def in_words(self) -> str:
        """The adults in the last year."""
        fitted = self.fitted
        if not fitted:
            return f"No estimate could be made: {self.status}."
        if len(fitted) == 1:
            place = next(iter(fitted))
            series = fitted[place].series
        elif len(self.totals):
            place, series = "all regions", self.totals
        else:
            return f"{len(fitted)} of {len(self.regions)} regions have an estimate, and there is no total."
        last = _rows_of(series, "adults").sort_values("year").iloc[-1]
        adults = amount_with_interval(Estimate(*last[ESTIMATE_COLUMNS]), "adults")
        return f"In {last['year']}, {place} held {adults}."

    def outputs(self) -> dict[str, Any]:
        """The series, parameters and fits, and a table for each of the ``extras``."""
        tables = {"series": self.series, "parameters": self.parameters, "fits": self.fits}
        for name, extra in self.extras.items():
            tables[name] = extra.scenarios if name == "sensitivity" else extra.series
        return {f"{name}.csv": table for name, table in tables.items()}

    def including(self, **extras: Any) -> Self:
        """A copy with a ``sensitivity``, ``retrospective`` or ``projection``, and the settings that make each again."""
        whole = replace(self, **{name: extra for name, extra in extras.items() if extra is not None})
        settings = {
            **self.provenance.settings,
            "sensitivity": whole.sensitivity is not None,
            "retrospective_peels": whole.retrospective.peels if whole.retrospective else 0,
            **({"projection": whole.projection.options.to_dict()} if whole.projection else {}),
        }
        return replace(whole, provenance=replace(self.provenance, settings=settings))

    def save(self, out: str | Path, **page: Any) -> None:
        """As :meth:`Result.save`. It also takes the keywords of :meth:`including`."""
        Result.save(self.including(**{name: page.pop(name, None) for name in _EXTRAS}), out, **page)


def stack_regions(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Tables of one layout, one above another, under a first column ``region``."""
    named = [table.assign(region=name)[["region", *table]] for name, table in tables.items()]
    return pd.concat([table for table in named if len(table)] or named[:1], ignore_index=True)


def _rows_of(table: pd.DataFrame, quantity: str) -> pd.DataFrame:
    """A quantity's rows; none when the region has no estimate."""
    rows = table[table["quantity"] == quantity]
    if rows.empty and len(table):
        raise InputError(
            f"there is no quantity {quantity!r}", f"They are {', '.join(table['quantity'].unique())}"
        )
    return rows


def _by_quantity(table: pd.DataFrame) -> dict[Any, Any]:
    """For JSON: each quantity's estimate, by its name."""
    return table.set_index("quantity")[ESTIMATE_COLUMNS].to_dict("index")


def _by_year(series: pd.DataFrame) -> list[dict[str, Any]]:
    """For JSON: a record for each year, with each quantity's estimate."""
    return [{"year": year, **_by_quantity(rows)} for year, rows in series.groupby("year")]
