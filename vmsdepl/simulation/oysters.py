"""A simulated oyster fishery shaped like the Choptank River's, with its truth.

It shares no code with the fitted model. Whole animals are drawn at random, the population has a past
before the first survey, disease comes in runs of years, recruitment follows the habitat, and catch rates
fall day by day as the harvest is taken.
The places and every number are invented.
"""

from dataclasses import dataclass
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.io.config import config_text
from vmsdepl.io.results.folder import result_folder
from vmsdepl.io.results.tables import write_csv
from vmsdepl.io.results.writing import write_text

FIRST_YEAR, LAST_YEAR, MAP_YEAR = 1989, 2015, 2010
_UNSEEN_YEARS = 15  # lived before the first survey

# Life. Each SD is of a logarithm.
_RIVER_SPATFALL_SD, _LOCAL_SPATFALL_SD = 0.7, 0.5  # among years
_USUAL_MORTALITY, _MORTALITY_SD = 0.2, 0.25  # natural, a year
_DISEASE = {1991: 0.8, 1992: 0.7, 2001: 0.7, 2002: 1.3, 2003: 0.9}  # the mortality in those years
_GROWTH = 0.38  # the share of the small oysters that reach market size in a year
_SPAT_SURVIVAL, _PLANTED_SURVIVAL = float(np.exp(-0.7)), 0.15
_BOXES_LASTING = {
    "small": float(np.exp(-1.15)),
    "market": float(np.exp(-0.9)),
}  # shells of the dead, over a year
_PLANTED_SPAT, _ADDED_KM2 = 400_000_000, 0.11  # each year, in a sanctuary

# The fishery
_HARD_FISHING = (*range(1989, 1993), *range(1997, 2001), *range(2012, 2016))
_HARD_EXPLOITATION, _LIGHT_EXPLOITATION, _MAX_EXPLOITATION, _EXPLOITATION_SD = 0.3, 0.1, 0.7, 0.3
_MARKETS_A_BUSHEL, _SMALLS_A_BUSHEL = 0.95 * 258, 0.05 * 360
_GEARS = {
    "hand tong": (FIRST_YEAR, 10, 0.25),
    "power dredge": (2003, 11, 0.5),
}  # from, first month, catchability
_HARVEST_BY_MONTH = {10: 0.25, 11: 0.22, 12: 0.18, 1: 0.14, 2: 0.12, 3: 0.09}
_BETTER_REPORTS_FROM, _REPORTED_BEFORE, _REPORTED_SINCE = 2010, 0.76, 0.86  # shares of the harvest
_TICKETS_A_SEASON = 90
_WEATHER_SD, _TICKET_SD = 0.15, 0.4  # of catch rates, among months and among tickets
_HOURS_A_TRIP, _CREW = (4, 9), (1, 3)  # from the first number, up to but not including the second

# Surveys
_SURVEY_CATCHABILITY = {"spat": 5.0, "small": 15.0, "market": 11.0, "small_box": 4.0, "market_box": 4.5}
_SITES, _VISITED = 15, 0.85  # in a region, and the share that is visited in a year
_SITE_SD, _SURVEY_YEAR_SD = 0.5, 0.15
_SAMPLE_BUSHELS = 0.5
_SPAT_EVENNESS, _EVENNESS = 1.5, 3.0  # the size of the negative binomial counts; spat are more clumped
_ABUNDANCE_SD = 0.13  # of a count of the whole region

_MAP_ORIGIN, _MAP_UNITS_A_DEGREE = (-76.25, 38.63), 100  # of the outlines


@dataclass(frozen=True)
class _Place:
    name: str
    habitat_km2: float  # in the year of the map
    habitat_decay: float
    spat_per_m2: float
    outline: tuple[tuple[float, float], ...]
    counted_in: int | None = None
    closed_from: int = LAST_YEAR + 1
    unsurveyed: tuple[int, ...] = ()


_PLACES = (
    _Place("Mill Creek", 8.0, 0.015, 9.0, ((0, 4), (4, 4), (5, 11), (2, 12)), counted_in=2013),
    _Place("Lower River", 5.0, 0.05, 5.0, ((-6, 0), (9, -1), (8, 4), (-5, 4)), unsurveyed=(1996, 2007)),
    _Place("Heron Sanctuary", 3.0, 0.04, 6.0, ((-5, 4), (-1, 4), (-1, 10), (-4, 9)), 2011, closed_from=2011),
)


@dataclass(frozen=True, eq=False)
class SimulatedOysters:
    """``tables`` is what a user would bring; ``truth`` has one row for each region and year."""

    tables: dict[str, pd.DataFrame]
    truth: pd.DataFrame
    reference_region: str

    def only(self, region: str) -> dict[str, pd.DataFrame]:
        """The tables of one region, less any in which it has no rows."""
        tables = {name: table[table["region"] == region] for name, table in self.tables.items()}
        return {name: table for name, table in tables.items() if len(table)}

    def save(self, out: str | Path) -> None:
        """Write a folder that ``vmsdepl assess`` reads, with ``settings.toml`` and ``truth.csv``."""
        with result_folder(out) as folder:
            for name, table in {**self.tables, "truth": self.truth}.items():
                if isinstance(table, gpd.GeoDataFrame):
                    write_text(table.to_json(drop_id=True), folder / f"{name}.geojson")
                else:
                    write_csv(table, folder / f"{name}.csv")
            settings = config_text({"reference_region": self.reference_region})
            write_text(settings, folder / "settings.toml")


def simulate_oysters(*, seed: int = 0) -> SimulatedOysters:
    """Simulate 27 years in two fished regions and a sanctuary that is closed, built up and planted.

    Parameters
    ----------
    seed : int
        Of the random numbers.

    Returns
    -------
    SimulatedOysters
        The ``tables`` for :func:`assess`, and the ``truth`` of each region and year. ``save`` writes a folder.

    Examples
    --------
    >>> example = simulate_oysters(seed=1)
    >>> list(example.tables)
    ['survey', 'tickets', 'harvest', 'planting', 'habitat', 'abundance', 'regions']
    >>> example.truth.groupby("region").size().tolist()
    [27, 27, 27]
    """
    rng = np.random.default_rng(seed)
    # Each year's luck is shared by the whole river.
    spatfall = rng.normal(0, _RIVER_SPATFALL_SD, LAST_YEAR - FIRST_YEAR + 1 + _UNSEEN_YEARS)
    lives = [(place, _live(place, spatfall, rng)) for place in _PLACES]
    truth = pd.concat([life for _, life in lives], ignore_index=True)
    counted = pd.concat([life[life["year"] == place.counted_in] for place, life in lives])
    reporting = np.where(truth["year"] < _BETTER_REPORTS_FROM, _REPORTED_BEFORE, _REPORTED_SINCE)
    reported = reporting * truth["market_harvest"] / _MARKETS_A_BUSHEL
    keys = ["region", "year"]
    tables = {
        "survey": pd.concat([_dredge(place, life, rng) for place, life in lives]),
        "tickets": pd.concat([_tickets(life, rng) for _, life in lives]),
        "harvest": truth[keys].assign(bushels=reported.round().astype(int)),
        "planting": truth.loc[truth["planted_spat"] > 0, [*keys, "planted_spat", "added_km2"]],
        "habitat": truth.loc[truth["year"] == MAP_YEAR, [*keys, "habitat_km2"]].round(6),
        "abundance": counted[keys].assign(
            adults=(counted["summer_adults"] * rng.lognormal(0, _ABUNDANCE_SD, len(counted))).round(-4)
        ),
        "regions": _outlines(),
    }
    tables = {name: table.reset_index(drop=True) for name, table in tables.items()}
    return SimulatedOysters(tables, truth, _PLACES[0].name)


def _live(place: _Place, spatfall: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """The population on each 1 October, and what befell it in the year that followed."""
    start = FIRST_YEAR - _UNSEEN_YEARS
    area = place.habitat_km2 * np.exp(place.habitat_decay * (MAP_YEAR - start))
    stock = dict.fromkeys(_SURVEY_CATCHABILITY, 0)
    rows, planted = [], 0
    for year, luck in enumerate(spatfall, start):
        recruits = rng.poisson(
            place.spat_per_m2 * area * M2_PER_KM2 * rng.lognormal(luck, _LOCAL_SPATFALL_SD)
        )
        stock["spat"] = recruits + rng.binomial(planted, _PLANTED_SURVIVAL)
        closed = year >= place.closed_from
        planted, added = (_PLANTED_SPAT, _ADDED_KM2) if closed else (0, 0.0)
        usual = _HARD_EXPLOITATION if year in _HARD_FISHING else _LIGHT_EXPLOITATION
        pressure = 0.0 if closed else min(usual * rng.lognormal(0, _EXPLOITATION_SD), _MAX_EXPLOITATION)
        mortality = _DISEASE.get(year, _USUAL_MORTALITY) * rng.lognormal(0, _MORTALITY_SD)
        following, events = _one_year(stock, pressure, mortality, rng)
        rows.append(
            {"region": place.name, "year": year, **stock, "adults": stock["small"] + stock["market"]}
            | {"recruitment": recruits, "natural_mortality": mortality, "habitat_km2": area, **events}
            | {"planted_spat": planted, "added_km2": added}
        )
        stock, area = following, area * np.exp(-place.habitat_decay) + added
    return pd.DataFrame(rows[_UNSEEN_YEARS:])


def _one_year(
    stock: dict[str, int], pressure: float, mortality: float, rng: np.random.Generator
) -> tuple[dict[str, int], dict[str, float]]:
    """The next year's stock, and what befell this one. The harvest comes first, and summer two thirds through."""
    landed = {"market": rng.binomial(stock["market"], pressure)}
    landed["small"] = min(round(landed["market"] * _SMALLS_A_BUSHEL / _MARKETS_A_BUSHEL), stock["small"])
    exploitation = landed["market"] / max(stock["market"], 1)
    following, summer = {}, 0
    for size in ("small", "market"):
        at_summer = rng.binomial(stock[size] - landed[size], np.exp(-mortality * 2 / 3))
        following[size] = rng.binomial(at_summer, np.exp(-mortality / 3))
        old_boxes = rng.binomial(stock[f"{size}_box"], _BOXES_LASTING[size] * (1 - exploitation))
        following[f"{size}_box"] = old_boxes + stock[size] - landed[size] - following[size]
        summer += at_summer
    grown = rng.binomial(following["small"], _GROWTH)
    following["market"] += grown
    following["small"] += rng.binomial(stock["spat"], _SPAT_SURVIVAL) - grown
    events = {"exploitation": exploitation, "summer_adults": summer}
    return following, events | {f"{size}_harvest": number for size, number in landed.items()}


def _dredge(place: _Place, life: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Counts in half a bushel of cultch, on bars that differ and are not all visited every year."""
    quality = rng.lognormal(0, _SITE_SD, _SITES)
    is_surveyed = ~life["year"].isin(place.unsurveyed).to_numpy()
    visited = (rng.random((len(life), _SITES)) < _VISITED) & is_surveyed[:, None]
    when, where = np.nonzero(visited)
    samples = pd.DataFrame({"region": place.name, "year": life["year"].to_numpy()[when]})
    samples["site"] = [f"bar {site + 1:02d}" for site in where]
    parts = []
    for stage, catchability in _SURVEY_CATCHABILITY.items():
        year_effect = rng.lognormal(0, _SURVEY_YEAR_SD, len(life))
        per_bushel = catchability * life[stage] / (life["habitat_km2"] * M2_PER_KM2) * year_effect
        evenness = _SPAT_EVENNESS if stage == "spat" else _EVENNESS
        mean = _SAMPLE_BUSHELS * per_bushel.to_numpy()[when] * quality[where]
        parts.append(samples.assign(stage=stage, count=rng.poisson(rng.gamma(evenness, mean / evenness))))
    return pd.concat(parts).assign(effort=_SAMPLE_BUSHELS).sort_index(kind="stable")


def error_free_tables(truth: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Exact indices, harvest and habitat for rows of ``truth``, and one ticket for all of each day's fishing."""
    keys, days = ["region", "year"], _season_days(truth)
    bushels = days["share"] * days["market_harvest"] / _MARKETS_A_BUSHEL
    density = truth[list(_SURVEY_CATCHABILITY)].div(truth["habitat_km2"] * M2_PER_KM2, axis=0)
    return {
        "index": truth[keys]
        .join(density * _SURVEY_CATCHABILITY)
        .melt(keys, var_name="stage", value_name="index"),
        "tickets": days[["region", "date"]].assign(
            gear="hand tong", bushels=bushels, hours=bushels / (_GEARS["hand tong"][2] * days["density"])
        ),
        "harvest": truth[keys].assign(small=truth["small_harvest"], market=truth["market_harvest"]),
        "planting": truth[[*keys, "planted_spat", "added_km2"]],
        "habitat": truth.drop_duplicates("region")[[*keys, "habitat_km2"]],
    }


def _season_days(life: pd.DataFrame) -> pd.DataFrame:
    """Each day of fishing, with its ``share`` of the season's harvest and the markets a m² left at noon."""
    dates = pd.date_range(f"{life['year'].min() - 1}-10-01", f"{life['year'].max()}-03-31").to_series()
    share = dates.dt.month.map(_HARVEST_BY_MONTH) / dates.dt.days_in_month
    days = pd.DataFrame({"date": dates, "year": dates.dt.year + (dates.dt.month >= 10), "share": share})
    days = life[life["market_harvest"] > 0].merge(days.dropna())
    taken = days.groupby(["region", "year"])["share"].cumsum() - days["share"] / 2
    return days.assign(
        density=(days["market"] - taken * days["market_harvest"]) / days["habitat_km2"] / M2_PER_KM2
    )


def _tickets(life: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """A random sample of each season's trips. The weather makes whole months better or worse."""
    days = _season_days(life)
    month = days["date"].dt.month
    by_gear = []
    for gear, (since, first_month, catchability) in _GEARS.items():
        by_month = rng.lognormal(0, _WEATHER_SD, (LAST_YEAR + 1 - FIRST_YEAR, 1 + 12))  # months count from 1
        weather = by_month[days["year"] - FIRST_YEAR, month]
        in_use = (days["year"] >= since) & ~month.between(10, first_month - 1)
        by_gear.append(days.assign(gear=gear, rate=catchability * days["density"] * weather)[in_use])
    fished = pd.concat(by_gear, ignore_index=True).sort_values("date", kind="stable")
    effort = fished["share"] / fished.groupby("date")["rate"].transform("sum")
    expected = _TICKETS_A_SEASON * effort / effort.groupby(fished["year"]).transform("sum")
    trips = fished.loc[fished.index.repeat(rng.poisson(expected))]
    hours, crew = rng.integers(*_HOURS_A_TRIP, len(trips)), rng.integers(*_CREW, len(trips))
    bushels = (trips["rate"].to_numpy() * hours * crew * rng.lognormal(0, _TICKET_SD, len(trips))).round(2)
    return trips[["region", "date", "gear"]].assign(
        date=trips["date"].dt.strftime("%Y-%m-%d").array, bushels=bushels, hours=hours, crew=crew
    )


def _outlines() -> gpd.GeoDataFrame:
    shapes = [
        shapely.Polygon(np.array(place.outline) / _MAP_UNITS_A_DEGREE + _MAP_ORIGIN) for place in _PLACES
    ]
    return gpd.GeoDataFrame({"region": [place.name for place in _PLACES]}, geometry=shapes, crs=4326)
