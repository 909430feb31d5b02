"""Writes the simulated files of sample_data/, which its README describes: python docs/write_sample_data.py"""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely

import vmsdepl
from vmsdepl.simulation.sample import SAMPLE_OPENING, logbook_in_kg, surveys_around

FOLDER = Path(__file__).parents[1] / "sample_data"


def scallop_survey(rng):
    """On the beds of sample_tracks, before the opening and after it."""
    opening = vmsdepl.simulate_opening(**SAMPLE_OPENING)
    before, after = surveys_around(opening)
    tows = before.tows.set_index("tow_id")
    years = pd.concat([tows.assign(year=2024), after.tows.assign(year=2025)]).drop(columns="date")
    years = years.assign(tow_id=np.arange(len(years)) + 1, species="scallop")
    stars = years.assign(species="sea star", catch=rng.poisson(6, len(years)))
    shells = pd.DataFrame({"tow_id": tows.index.repeat(tows["catch"].clip(upper=5))})
    shells["size_mm"] = rng.normal(rng.choice([75, 115], len(shells), p=[0.3, 0.7]), 10).round()
    shells["meat_weight_g"] = (2e-5 * shells["size_mm"] ** 3 * rng.lognormal(0, 0.1, len(shells))).round(1)
    print(f"true abundance: {before.abundance:,.0f} in 2024 and {after.abundance:,.0f} in 2025")
    return {
        "survey.csv": before.tows,
        "survey_after.csv": after.tows,
        "logbook_kg.csv": logbook_in_kg(opening),
        "survey_years.csv": pd.concat([years, stars]).sort_values("tow_id", kind="stable"),
        "shells.csv": shells,
        "strata.csv": before.strata[["stratum"]].assign(area_km2=before.strata.area / 1e6),
        "strata.geojson": before.strata.to_crs(4326),
    }


def agency_tables(rng):
    """Under the headers and codes that docs/alaska-scallops.toml reads."""
    hauls = pd.DataFrame({"tow": range(1, 13), "haul_type": 10, "bed_code": [*"NNNNNNSSSSSS"], "distance": 1})
    catches = pd.DataFrame({"tow": hauls["tow"].repeat(2), "rcode": 74120, "samp_grp": [1, 2] * 12})
    catches["samp_cnt"] = 10 + rng.negative_binomial(3, 0.04, len(catches))
    catches["samp_wt"] = catches["samp_cnt"] * np.where(catches["samp_grp"] == 1, 0.2, 0.04)
    shells = catches.iloc[np.arange(len(catches)).repeat(8), :3]
    shells = shells.assign(
        size=np.where(shells["samp_grp"] == 1, 100, 50) + rng.integers(50, size=len(shells))
    )
    meats, shells = shells.iloc[::2], shells.iloc[1::2]
    meats = meats.assign(meat_weight=(1e-5 * meats["size"] ** 3 * rng.lognormal(0, 0.1, len(meats))).round(1))
    meats["whole_wt"] = 10 * meats["meat_weight"]
    beds = pd.DataFrame({"Bed": ["N", "S"], "area_nm2": [40, 25]})
    tables = {"hauls": hauls, "catches": catches, "shells": shells, "meats": meats, "beds": beds}
    return {f"agency/{name}.csv": table for name, table in tables.items()}


def context():
    """Invented outlines and depths around those beds."""
    layers = {
        "closed_area": {"Closed area": (-67.5, 40.8, -66.4, 41.7)},
        "coral": {"Coral": (-66.95, 41.2, -66.87, 41.28)},
        "alternatives": {"West": (-67.35, 41.05, -67.0, 41.45), "East": (-66.9, 41.05, -66.55, 41.45)},
    }
    depth = np.add.outer(np.linspace(40, 90, 20), np.linspace(0, 30, 24)).astype("float32")
    grid = {
        "height": 20,
        "width": 24,
        "crs": 4326,
        "transform": rasterio.Affine(0.05, 0, -67.55, 0, -0.05, 41.75),
    }
    with rasterio.open(FOLDER / "depth.tif", "w", count=1, dtype="float32", **grid) as raster:
        raster.write(depth, 1)
    return {
        f"{layer}.geojson": gpd.GeoDataFrame(
            {"name": list(areas)}, geometry=[shapely.box(*box) for box in areas.values()], crs=4326
        )
        for layer, areas in layers.items()
    }


def experiment(rng):
    """Degrees are written as text, so that they keep six decimals."""
    hauls = vmsdepl.simulate_experiments(position_error="1m").hauls
    degrees = {name: hauls[name].map("{:.6f}".format) for name in hauls if name.endswith(("_lon", "_lat"))}
    return {"experiment.csv": hauls.assign(**degrees)}


def fished_down(rng, animals, chance, passes=6):
    catches = []
    for _ in range(passes):
        catches.append(rng.binomial(animals - sum(catches), chance))
    return pd.DataFrame({"pass": np.arange(passes) + 1, "catch": catches})


def tickets(rng, year, n0=12_000, boats=8, days=80):
    """What the boats land leaves the stock."""
    rows, left = [], n0
    for date in pd.bdate_range(f"{year}-10-01", periods=days):
        catches = np.minimum(rng.normal(16 * left / n0, 1.4, boats), 12).round()
        rows.append(
            pd.DataFrame({"date": date, "gear": "dredge", "boat": np.arange(boats) + 1, "catch": catches})
        )
        left -= catches.sum()
    return pd.concat(rows)


def depletion(rng):
    sites = {"north": 400, "middle": 900, "south": 600}
    plots = [
        fished_down(rng, rng.poisson(200), rng.beta(8, 42)).assign(
            experiment=plot + 1,
            year=2023 + plot % 2,
            liner=["wire", "nylon"][plot // 24],
            stratum=plot % 12 + 1,
        )
        for plot in range(48)
    ]
    paired = pd.DataFrame({"station": np.arange(1, 21).repeat(2), "duration_minutes": [0.5, 1] * 20})
    seasons = [
        vmsdepl.simulate_open_season(pulses={12: 50_000}, seed=seed).assign(season=2022 + seed)
        for seed in (1, 2)
    ]
    return {
        "series.csv": fished_down(rng, 500, 0.2).assign(effort=10),
        "sites.csv": pd.concat(fished_down(rng, n0, 0.2).assign(site=site) for site, n0 in sites.items()),
        "tickets.csv": pd.concat(tickets(rng, year) for year in (2022, 2023)),
        "weeks.csv": seasons[0].drop(columns="season"),
        "seasons.csv": pd.concat(seasons),
        "passes.csv": pd.concat(plots),
        "paired_tows.csv": paired.assign(catch=rng.poisson(12 * paired["duration_minutes"])),
    }


def trawl_survey(rng):
    """One kg/ha and 30 fish per km² go to a unit of backscatter."""
    paired = vmsdepl.simulate_acoustic_tows()
    years = {2021: 0.5, 2022: 1, 2023: 1.5, 2024: 2}
    tows = pd.concat(
        vmsdepl.simulate_acoustic_tows(60, abundance=level, seed=year)[["trawl_sa"]].assign(year=year)
        for year, level in years.items()
    )
    tows = tows.assign(tow_id=np.arange(len(tows)) + 1, stratum=["inner", "outer"] * 120)
    lengths = tows.iloc[np.arange(len(tows)).repeat(3)][["tow_id", "year"]].assign(length=[30, 40, 50] * 240)
    key = {"length": [30, 30, 40, 40, 50, 50], "age": [2, 3, 3, 4, 4, 5], "count": [8, 2, 6, 4, 3, 7]}
    tables = {
        "acoustic": paired[["trawl_sa", "acoustic_sa", "bottom_sa", "depth"]],
        "pairs": pd.DataFrame({"catch": paired["trawl_sa"], "reference": paired["density_sa"]}),
        "survey": tows.assign(density_per_km2=30 * tows["trawl_sa"]),
        "hauls": tows.rename(columns={"trawl_sa": "cpue_kg_ha"}),
        "strata": pd.DataFrame({"stratum": ["inner", "outer"], "area_km2": [300, 200]}),
        "lengths": lengths.assign(count=1 + rng.poisson(9, len(lengths))),
        "key": pd.DataFrame(key),
    }
    return {f"trawl/{name}.csv": table for name, table in tables.items()}


if __name__ == "__main__":
    makers = (scallop_survey, agency_tables, experiment, depletion, trawl_survey)
    for files in (context(), *(make(np.random.default_rng(1)) for make in makers)):
        for name, table in files.items():
            (FOLDER / name).parent.mkdir(exist_ok=True)
            if name.endswith(".geojson"):
                table.to_file(FOLDER / name, coordinate_precision=6)
            else:
                table.to_csv(FOLDER / name, index=False, float_format="%.7g")
