"""A run's survey: read as ``expand`` reads it, and then made comparable with the fleet's catches."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution, about
from vmsdepl.core.errors import InputError
from vmsdepl.core.formatting import counted
from vmsdepl.core.settings import Settings
from vmsdepl.core.units import ANIMALS, kg_per_unit
from vmsdepl.efficiency.season_dates import Season
from vmsdepl.efficiency.surveys.tows import AFTER, BEFORE, DURING, SurveyTows
from vmsdepl.efficiency.track_model.data import YEAR_S
from vmsdepl.expansion.expand import expand_survey
from vmsdepl.expansion.growth import Ageing
from vmsdepl.expansion.options import ExpansionOptions, GrowthOptions, SurveyOptions
from vmsdepl.expansion.result import Expansion, Expansions
from vmsdepl.expansion.strata import projected
from vmsdepl.geo.projection import Projection
from vmsdepl.io.readers.survey import read_strata
from vmsdepl.io.readers.survey_tables import read_survey_tables
from vmsdepl.io.selection_options import ALL
from vmsdepl.planning.stock_from_survey import sample_of
from vmsdepl.tracks.study_area import DAY_S
from vmsdepl.workflows.expand import take_readings

_CRUISE = "cruise starting"
_CRUISE_GAP = pd.Timedelta(days=14)  # a longer pause between tows starts another survey
_LONG_WAIT_YEARS = 0.5  # between a survey and the season, over which deaths and growth should be stated
_EDGE_SHARE = 0.02  # of the season: a survey may overlap its first or last days by so much
# Cautions on the total of an expansion, which a run does not make.
_OF_A_TOTAL = {
    *("efficiency-of-one", "efficiency-without-error", "areas-differ", "single-tow-strata"),
    *("unsampled-strata", "skewed-catches", "dominant-tow", "ground-far-from-tows", "no-interval"),
}


@dataclass(frozen=True, eq=False)
class SurveyRecords:
    """Each survey as an expansion at an efficiency of 1, in order of time. Each has its own sizes and weights."""

    cruises: list[Expansion]
    options: GrowthOptions
    has_strata: bool
    warnings: tuple[Caution, ...]
    dropped: pd.DataFrame

    @property
    def pauses(self) -> list[tuple[float, float]]:
        """From each survey's last day to the next one's first, in seconds since 1970."""
        days = [_noon(cruise.tows) for cruise in self.cruises]
        return [(one.max() + DAY_S / 2, other.min() - DAY_S / 2) for one, other in pairwise(days)]


def read_survey_for_run(sources: Mapping[str, Any], keywords: Mapping[str, Any]) -> SurveyRecords:
    """``sources`` are the survey's tables by their role, and ``keywords`` are as for :func:`vmsdepl.expand`."""
    settings = {"year": ALL, **keywords}
    readings = take_readings(settings, None)
    options = GrowthOptions(**settings)
    tables = read_survey_tables(
        sources["survey"],
        catches=sources.get("catches"),
        measurements=sources.get("measurements"),
        options=readings["survey"],
        side_options=readings,
    )
    tows = tables.tows.frame.assign(**{_CRUISE: _cruises(tables.tows.frame)})
    if "strata" in sources:
        strata = read_strata(
            sources["strata"], name_column=options.stratum_column, options=readings["strata"]
        )
    else:
        strata, tows = pd.DataFrame({"stratum": [ALL], "area_km2": [1.0]}), tows.assign(stratum=ALL)
    shared = {
        name: getattr(options, name) for name in options.model_fields_set & SurveyOptions.model_fields.keys()
    }
    found = expand_survey(
        replace(tables, tows=replace(tables.tows, frame=tows), by=(_CRUISE,)),
        strata,
        1.0,
        ExpansionOptions(**shared, replicates=100),
        by=(_CRUISE,),
    )
    assert isinstance(found, Expansions)
    cruises = [found[name] for name in sorted(found) if len(found[name].tows)]
    if not cruises:
        raise InputError(
            "no tow of the survey lies in the strata",
            "Check --strata and --assign",
            file=tows["file"].iloc[0],
        )
    # The run's own checks will judge these afresh.
    cautions = (
        about("Survey", one).changed(outcome="") for one in found.cautions if one.code not in _OF_A_TOTAL
    )
    return SurveyRecords(
        cruises, options, "strata" in sources, tuple(cautions), found.outputs()["dropped.csv"]
    )


def _cruises(tows: pd.DataFrame) -> pd.Series:
    """The first day of each tow's survey."""
    if "date" not in tows or tows["date"].isna().any():
        row = tows[tows["date"].isna()].iloc[0] if "date" in tows else None
        raise InputError(
            "a survey tow has no date, so it cannot be told whether it came before or after the fishing",
            "Give every tow a date, and name the column if need be, as in --columns date=HEADER",
            file=tows["file"].iloc[0] if row is None else row["file"],
            row=None if row is None else int(row["row"]),
        )
    days = tows["date"].sort_values()
    return days.where(~(days.diff() <= _CRUISE_GAP)).ffill().dt.strftime("%Y-%m-%d").reindex(tows.index)


@dataclass(frozen=True)
class FleetTerms:
    """What the survey must be put into: the fleet's ``unit``, any measured ``meat_weights``, and its seasons."""

    settings: Settings
    unit: str | None
    meat_weights: pd.Series | None
    seasons: tuple[Season, ...]
    projection: Projection | None


def place_survey(records: SurveyRecords, fleet: FleetTerms) -> tuple[SurveyTows, tuple[Caution, ...]]:
    """Each tow's catch of landable animals in the fleet's unit, at the nearest moment of the last season."""
    first_time = float(_noon(records.cruises[0].tows).min())
    parts = [_comparable(cruise, records.options, fleet, first_time) for cruise in records.cruises]
    frame = pd.concat(parts, ignore_index=True)
    cautions = list(records.warnings)
    if len(fleet.seasons) > 1 and (early := frame["sampled_at"] < fleet.seasons[-2].closed).any():
        finding = (
            f"{counted(int(early.sum()), 'survey tow')} from before an earlier season's end went unused."
        )
        cautions.append(Caution("survey-of-earlier-season", Basis.PUBLIC, finding))
        frame = frame[~early].reset_index(drop=True)
    wait = ((frame["sampled_at"] - frame["time"]).abs() / YEAR_S).max()
    if wait > _LONG_WAIT_YEARS and not (fleet.settings.natural_mortality or records.options.growth_k):
        finding = f"A survey lies {12 * wait:.0f} months from the season, with no deaths or growth stated."
        remedy = "Give --natural-mortality, and --growth-linf with --growth-k."
        cautions.append(Caution("survey-far-from-season", Basis.PUBLIC, finding, remedy))
    if fleet.unit is None:
        finding = "The fleet's catch has no stated unit, and was taken to be a count of animals, as the survey's is."
        cautions.append(Caution("survey-unit-assumed", Basis.PUBLIC, finding, "Give --catch-unit."))
    strata = (
        records.cruises[0].strata.filter(["stratum", "area_km2", "geometry"]) if records.has_strata else None
    )
    if strata is not None and "geometry" in strata and fleet.projection:
        strata = strata.set_geometry(projected(strata, fleet.projection.crs))
    kg = kg_per_unit(fleet.unit or "")
    meats = fleet.meat_weights / 1000 / kg if kg and fleet.meat_weights is not None else None
    return SurveyTows(frame, strata, meats), tuple(cautions)


def _comparable(
    cruise: Expansion, options: GrowthOptions, fleet: FleetTerms, first_time: float
) -> pd.DataFrame:
    """One survey's rows of :class:`SurveyTows`."""
    season, tows = fleet.seasons[-1], cruise.tows
    sampled_at = _noon(tows)
    time = np.clip(sampled_at, season.opened, season.closed)
    edge = _EDGE_SHARE * (season.closed - season.opened)
    sample = sample_of(cruise, options)
    ageing = Ageing(
        (time - sampled_at) / YEAR_S, fleet.settings.natural_mortality, options.growth_linf, options.growth_k
    )
    # Growth needs the animals' sizes. Deaths alone do not.
    stock = sample.exploitable(ageing if options.growth_k else None)
    alive = 1.0 if options.growth_k else ageing.survival
    counts = stock.total.density * alive if sample.counts else np.full(len(tows), np.nan)
    weights = stock.weights.get(stock.basis or "")
    kilograms = None if weights is None else weights.density * weights.factor * alive
    density = _in_fleet_unit(counts, kilograms, time, fleet)
    # One stated weight cannot be that of two seasons of the year. It is taken as the first survey's.
    is_one_weight = options.meat_weight or options.whole_weight or fleet.unit is None
    has_place = "lon" in tows and fleet.projection
    x, y = (
        fleet.projection.forward(tows["lon"], tows["lat"])
        if has_place and fleet.projection
        else (np.nan, np.nan)
    )
    return tows[["file", "row", "date"]].assign(
        phase=np.select(
            [sampled_at < season.opened + edge, sampled_at > season.closed - edge], [BEFORE, AFTER], DURING
        ),
        sampled_at=sampled_at,
        time=time,
        weighed_at=first_time if is_one_weight else time,
        x=np.where(np.isfinite(x), x, np.nan),
        y=np.where(np.isfinite(y), y, np.nan),
        density=density,
        count=counts,
        swept_km2=tows.get("swept_area_km2", np.nan),
        stratum=sample.design.stratum,
    )


def _in_fleet_unit(
    counts: np.ndarray, kilograms: np.ndarray | None, time: np.ndarray, fleet: FleetTerms
) -> np.ndarray:
    """A survey's catch per km². ``counts`` are NaN if it only weighed its catch."""
    has_counts, kg = np.isfinite(counts).all(), kg_per_unit(fleet.unit or "")
    if kg and kilograms is not None:
        return kilograms / kg
    if kg and fleet.meat_weights is not None:
        return counts * np.interp(time, fleet.meat_weights.index, fleet.meat_weights) / 1000 / kg
    if kg:
        problem = f"the fleet's catch is in {fleet.unit}, and the survey only counts animals"
        raise InputError(problem, "Give --meat-weight, --meat-weights, or --measurements with weights")
    if has_counts and (fleet.unit == ANIMALS or (fleet.unit is None and fleet.meat_weights is None)):
        return counts
    problem = f"the survey cannot be compared with a catch in {fleet.unit or 'an unknown unit'}"
    raise InputError(problem, "Give --catch-unit, such as kg; --logbook-catch-factor turns baskets into that")


def _noon(tows: pd.DataFrame) -> np.ndarray:
    """Of each tow's day, in seconds since 1970."""
    return (pd.to_datetime(tows["date"]) - pd.Timestamp(0)).dt.total_seconds().to_numpy() + DAY_S / 2
