"""A run's survey: read as ``expand`` reads it, and then made comparable with the fleet's catches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution, about
from vmsdepl.core.errors import InputError
from vmsdepl.core.formatting import counted
from vmsdepl.core.settings import Settings
from vmsdepl.core.times import DAY_S, YEAR_S
from vmsdepl.core.units import ANIMALS, GRAMS_PER_KG, kg_per_unit
from vmsdepl.efficiency.season_dates import Season
from vmsdepl.efficiency.surveys.tows import AFTER, BEFORE, DURING, SurveyTows
from vmsdepl.expansion.expand import expand_survey
from vmsdepl.expansion.growth import Ageing
from vmsdepl.expansion.options import ExpansionOptions, GrowthOptions, SurveyOptions
from vmsdepl.expansion.result import Expansion, Expansions
from vmsdepl.expansion.strata import projected
from vmsdepl.geo.projection import Projection
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers.survey import Survey, read_strata, read_survey_tables
from vmsdepl.io.selection_options import ALL
from vmsdepl.planning.stock_from_survey import sample_of
from vmsdepl.workflows.expand import take_readings

_CRUISE = "cruise starting"  # the column that tells the surveys apart, as their cautions name it
_FEWEST_REPLICATES = 100  # a run makes no use of an expansion's bootstrap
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
        return [(earlier.max() + DAY_S / 2, later.min() - DAY_S / 2) for earlier, later in pairwise(days)]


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
    expansions = _expanded_by_cruise(tables, sources.get("strata"), readings["strata"], options)
    cruises = [expansions[name] for name in sorted(expansions) if len(expansions[name].tows)]
    if not cruises:
        file = tables.tows.frame["file"].iloc[0]
        raise InputError("no tow of the survey lies in the strata", "Check --strata and --assign", file=file)
    cautions = tuple(
        about("Survey", caution).changed(outcome="")  # the run's own checks will judge it afresh
        for caution in expansions.cautions
        if caution.code not in _OF_A_TOTAL
    )
    return SurveyRecords(cruises, options, "strata" in sources, cautions, expansions.outputs()["dropped.csv"])


def _expanded_by_cruise(
    tables: Survey, strata_source: Any, strata_reading: ReadOptions, options: GrowthOptions
) -> Expansions:
    """Each survey at an efficiency of 1. With no strata, all the tows are put in one of 1 km²."""
    tows = tables.tows.frame.assign(**{_CRUISE: _first_days_of_cruises(tables.tows.frame)})
    on_strata: Sequence[Caution] = ()
    if strata_source is None:
        strata, tows = pd.DataFrame({"stratum": [ALL], "area_km2": [1.0]}), tows.assign(stratum=ALL)
    else:
        strata, on_strata = read_strata(
            strata_source, name_column=options.stratum_column, options=strata_reading
        )
    stated = options.model_fields_set & SurveyOptions.model_fields.keys()
    settings = ExpansionOptions(
        **{name: getattr(options, name) for name in stated}, replicates=_FEWEST_REPLICATES
    )
    by_cruise = replace(tables, tows=replace(tables.tows, frame=tows), by=(_CRUISE,))
    expansions = expand_survey(by_cruise, strata, 1.0, settings, by=(_CRUISE,), cautions=on_strata)
    assert isinstance(expansions, Expansions)
    return expansions


def _first_days_of_cruises(tows: pd.DataFrame) -> pd.Series:
    """For each tow, the first day of its survey, as text."""
    problem = "a survey tow has no date, so it cannot be told whether it came before or after the fishing"
    remedy = "Give every tow a date, and name the column if need be, as in --columns date=HEADER"
    if "date" not in tows:
        raise InputError(problem, remedy, file=tows["file"].iloc[0])
    if tows["date"].isna().any():
        undated = tows[tows["date"].isna()].iloc[0]
        raise InputError(problem, remedy, file=undated["file"], row=int(undated["row"]))
    days = tows["date"].sort_values()
    continues_a_cruise = days.diff() <= _CRUISE_GAP
    return days.mask(continues_a_cruise).ffill().dt.strftime("%Y-%m-%d").reindex(tows.index)


@dataclass(frozen=True)
class FleetTerms:
    """What the survey must be put into: the fleet's ``unit``, any ``meat_weights`` in grams, and its seasons."""

    settings: Settings
    unit: str | None
    meat_weights: pd.Series | None
    seasons: tuple[Season, ...]
    projection: Projection | None

    @property
    def kg_per_unit(self) -> float | None:
        """The kilograms in one unit of the fleet's catch; None unless that is a weight."""
        return kg_per_unit(self.unit or "")

    @property
    def meats_in_unit(self) -> pd.Series | None:
        """The measured weight of one meat by time, in the unit of the catch, if that is a weight."""
        if self.meat_weights is None or not self.kg_per_unit:
            return None
        return self.meat_weights / GRAMS_PER_KG / self.kg_per_unit


def place_survey(records: SurveyRecords, fleet: FleetTerms) -> tuple[SurveyTows, tuple[Caution, ...]]:
    """Each tow's catch of landable animals in the fleet's unit, at the nearest moment of the last season."""
    first_time = float(_noon(records.cruises[0].tows).min())
    by_cruise = [_comparable(cruise, records.options, fleet, first_time) for cruise in records.cruises]
    every_tow = pd.concat(by_cruise, ignore_index=True)
    earlier_season_closed = fleet.seasons[-2].closed if len(fleet.seasons) > 1 else -np.inf
    tows = every_tow[every_tow["sampled_at"] >= earlier_season_closed].reset_index(drop=True)
    cautions = _cautions(tows, len(every_tow) - len(tows), records.options, fleet)
    return SurveyTows(tows, _strata(records, fleet), fleet.meats_in_unit), (*records.warnings, *cautions)


def _strata(records: SurveyRecords, fleet: FleetTerms) -> pd.DataFrame | None:
    """The strata, with any polygons on the fleet's projection."""
    if not records.has_strata:
        return None
    strata = records.cruises[0].strata.filter(["stratum", "area_km2", "geometry"])
    if "geometry" in strata and fleet.projection:
        return strata.set_geometry(projected(strata, fleet.projection.crs))
    return strata


def _cautions(tows: pd.DataFrame, unused: int, options: GrowthOptions, fleet: FleetTerms) -> list[Caution]:
    """``unused`` counts the tows that were left out, because they are of an earlier season."""
    cautions = []
    if unused:
        finding = f"{counted(unused, 'survey tow')} from before an earlier season's end went unused."
        cautions.append(Caution("survey-of-earlier-season", Basis.PUBLIC, finding))
    years_away = ((tows["sampled_at"] - tows["time"]).abs() / YEAR_S).max()
    if years_away > _LONG_WAIT_YEARS and not (fleet.settings.natural_mortality or options.growth_k):
        finding = (
            f"A survey lies {12 * years_away:.0f} months from the season, with no deaths or growth stated."
        )
        remedy = "Give --natural-mortality, and --growth-linf with --growth-k."
        cautions.append(Caution("survey-far-from-season", Basis.PUBLIC, finding, remedy))
    if fleet.unit is None:
        finding = "The fleet's catch has no stated unit, and was taken to be a count of animals, as the survey's is."
        cautions.append(Caution("survey-unit-assumed", Basis.PUBLIC, finding, "Give --catch-unit."))
    return cautions


def _comparable(
    cruise: Expansion, options: GrowthOptions, fleet: FleetTerms, first_time: float
) -> pd.DataFrame:
    """One survey's rows of :class:`SurveyTows`. ``first_time`` is that of the first tow of all the surveys."""
    season, tows = fleet.seasons[-1], cruise.tows
    sampled_at = _noon(tows)
    time = np.clip(sampled_at, season.opened, season.closed)
    sample = sample_of(cruise, options)
    years = (time - sampled_at) / YEAR_S  # negative for a survey after the season, which is carried back
    ageing = Ageing(years, fleet.settings.natural_mortality, options.growth_linf, options.growth_k)
    # Growth needs the animals' sizes. Deaths alone do not.
    stock = sample.exploitable(ageing if options.growth_k else None)
    alive = 1.0 if options.growth_k else ageing.survival
    counts = stock.total.density * alive if sample.counts else np.full(len(tows), np.nan)
    weights = stock.weights.get(stock.basis or "")
    kilograms = None if weights is None else weights.density * weights.factor * alive
    # One stated weight cannot be that of two seasons of the year. It is taken as the first survey's.
    is_one_weight = options.meat_weight or options.whole_weight or fleet.unit is None
    x, y = _places(tows, fleet.projection)
    return tows[["file", "row", "date"]].assign(
        phase=_phases(sampled_at, season),
        sampled_at=sampled_at,
        time=time,
        weighed_at=first_time if is_one_weight else time,
        x=x,
        y=y,
        density=_in_fleet_unit(counts, kilograms, time, fleet),
        count=counts,
        swept_km2=tows.get("swept_area_km2", np.nan),
        stratum=sample.design.stratum,
    )


def _phases(sampled_at: np.ndarray, season: Season) -> np.ndarray:
    overlap = _EDGE_SHARE * (season.closed - season.opened)
    is_before, is_after = sampled_at < season.opened + overlap, sampled_at > season.closed - overlap
    return np.select([is_before, is_after], [BEFORE, AFTER], DURING)


def _places(tows: pd.DataFrame, projection: Projection | None) -> np.ndarray:
    """The x and y of the tows in metres, (2, tows); NaN for any that has no position."""
    if "lon" not in tows or projection is None:
        return np.full((2, len(tows)), np.nan)
    places = np.array(projection.forward(tows["lon"], tows["lat"]))
    return np.where(np.isfinite(places), places, np.nan)


def _in_fleet_unit(
    counts: np.ndarray, kilograms: np.ndarray | None, time: np.ndarray, fleet: FleetTerms
) -> np.ndarray:
    """A survey's catch per km². ``counts`` are NaN if it only weighed its catch."""
    has_counts, kg, meats = np.isfinite(counts).all(), fleet.kg_per_unit, fleet.meats_in_unit
    if kg and kilograms is not None:
        return kilograms / kg
    if meats is not None:
        return counts * np.interp(time, meats.index, meats)
    if kg:
        problem = f"the fleet's catch is in {fleet.unit}, and the survey only counts animals"
        raise InputError(problem, "Give --meat-weight, --meat-weights, or --measurements with weights")
    if has_counts and (fleet.unit == ANIMALS or (fleet.unit is None and fleet.meat_weights is None)):
        return counts
    problem = f"the survey cannot be compared with a catch in {fleet.unit or 'an unknown unit'}"
    raise InputError(problem, "Give --catch-unit, such as kg; --logbook-catch-factor turns baskets into that")


def _noon(tows: pd.DataFrame) -> np.ndarray:
    """The middle of each tow's day, in seconds since 1970."""
    return (pd.to_datetime(tows["date"]) - pd.Timestamp(0)).dt.total_seconds().to_numpy() + DAY_S / 2
