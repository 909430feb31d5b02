"""Inputs and fits that several test modules share. Each is made once."""

from functools import cache

import numpy as np
import pandas as pd

from vmsdepl.io.readers.assessment_folder import read_assessment
from vmsdepl.simulation.oysters import simulate_oysters
from vmsdepl.workflows.assess import assess

STAGES = ["spat", "small", "market", "small_box", "market_box"]
QUICK = {"method": "penalised", "restarts": 0}
QUICK_FLAGS = ["--method", "penalised", "--restarts", "0"]


@cache
def example():
    return simulate_oysters(seed=3)


def true_tables(region="Mill Creek", first_year=2004):
    """A region's last years without observation error; catchability is 10, and 2 for the gear."""
    truth = example().truth.query("region == @region and year >= @first_year")
    keys, area = ["region", "year"], truth["habitat_km2"] * 1e6
    rates = {
        "start": 2 * truth["market"] / area,
        "end": 2 * (truth["market"] - truth["market_harvest"]) / area,
    }
    tables = {
        "index": pd.concat(
            truth[keys].assign(stage=s, log_index=np.log(10 * truth[s] / area)) for s in STAGES
        ),
        "cpue": pd.concat(
            truth[keys].assign(gear="tong", period=name, cpue=cpue) for name, cpue in rates.items()
        ),
        "harvest": truth[keys].assign(small=truth["small_harvest"], market=truth["market_harvest"]),
        "habitat": truth.loc[truth["year"] == truth["year"].min(), [*keys, "habitat_km2"]],
        "planting": truth[[*keys, "planted_spat", "added_km2"]],
    }
    return {name: table.reset_index(drop=True) for name, table in tables.items()}


@cache
def true_data():
    """The tables of Mill Creek, read."""
    return read_assessment(true_tables())


@cache
def true_fit(**settings):
    return assess(true_data(), **QUICK, **settings)


def write_tables(tables, folder):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return folder
