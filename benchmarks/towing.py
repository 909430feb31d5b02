"""Towing time on real tracks, found without their labels and then held against them.

python benchmarks/towing.py FOLDER, where FOLDER is the one that VMSDEPL_REFERENCE_DATA names.
"""

import sys
import warnings
from pathlib import Path

import pandas as pd

import vmsdepl

ICELAND_LOGGED_HOURS = 592


def iceland(tracks):
    pings = pd.read_csv(tracks / "iceland_pings.csv").drop(columns="behaviour")
    for activity in ("auto", "rule"):
        hours = vmsdepl.map_effort(pings, activity=activity).bottom_minutes / 60
        print(
            f"Iceland, {activity}: {hours:.0f} h, {hours / ICELAND_LOGGED_HOURS - 1:+.1%} of the logged time"
        )


def portugal(tracks):
    fleet = pd.read_csv(tracks / "portugal_gps.csv")
    for name, pings in {"with the pot boats": fleet, "alone": fleet.query("gear == 'dredge'")}.items():
        pings = pings.reset_index(drop=True)
        labelled = pings[(pings["gear"] == "dredge") & pings["fish.val"].notna()]
        for activity in ("auto", "rule"):
            found = vmsdepl.find_towing(
                pings[["vessel_id", "time", "lon", "lat", "speed"]], activity=activity
            )
            towing = found.set_index(found["row"] - 1)["towing_probability"].reindex(labelled.index) > 0.5
            agreement = (towing == (labelled["fish.val"] == "fish")).mean()
            print(
                f"Portuguese dredgers {name}, {activity}: {agreement:.1%} of {len(labelled):,} labelled pings"
            )


if __name__ == "__main__":
    warnings.simplefilter("ignore", vmsdepl.VmsdeplWarning)
    iceland(Path(sys.argv[1]) / "data/tracks")
    portugal(Path(sys.argv[1]) / "data/tracks")
