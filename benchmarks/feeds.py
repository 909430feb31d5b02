"""Faulty feeds, dropouts and filtered tracks: what each does to a simulated opening with hourly pings.

python benchmarks/feeds.py [faults] [silences] [alarms] [--efficiency]
"""

import argparse

import numpy as np

import vmsdepl
from vmsdepl.simulation.feed_faults import FEED_FAULTS, with_fault


def named(result):
    return {name for caution in result.warnings for name in getattr(caution, "vessels", ())}


def faults(efficiency):
    opening = vmsdepl.simulate_opening(seed=21)

    def run(pings, **settings):
        if not efficiency:
            return vmsdepl.map_effort(pings, **settings), None
        study = vmsdepl.analyse(pings, opening.tows, gear_width="30ft", **settings)
        return study.effort, study

    sound, study = run(opening.pings)
    print("no fault" + (f": efficiency {study.efficiency.estimate:.1%}" if study else ""))
    for fault in FEED_FAULTS:
        pings, faulty = with_fault(opening.pings, fault)
        effort, study = run(pings, count_pairs_once=fault == "pairs")
        blamed = named(study or effort) & set(opening.pings["vessel_id"])
        print(
            f"{fault:<32}hours {effort.bottom_minutes / sound.bottom_minutes - 1:+6.1%}, "
            f"{len(blamed & faulty)} of {len(faulty)} named, and {len(blamed - faulty)} others"
            + (f", efficiency {study.efficiency.estimate:.1%}" if study else ""),
            flush=True,
        )


def silences(_):
    for minutes, trips in ((60, 640), (5, 60)):
        pings = vmsdepl.simulate_opening(seed=22, ping_minutes=minutes, trips=trips).pings
        whole = vmsdepl.map_effort(pings).bottom_minutes
        for name, kept in {
            "30% of pings lost": np.random.default_rng(0).uniform(size=len(pings)) > 0.3,
            "filtered to 6 kn or less": pings["speed"] <= 6,
            "filtered to 4 to 6 kn": pings["speed"].between(4, 6),
        }.items():
            effort = vmsdepl.map_effort(pings[kept])
            change = effort.bottom_minutes / whole - 1
            print(f"{minutes} minutes, {name}: hours {change:+.1%} ({effort.activity.method})", flush=True)


def alarms(_):
    fleets = [
        {"ping_minutes": 60},
        {"ping_minutes": 120},
        {"ping_minutes": 10, "trips": 100},
        {"speeds": False},
    ]
    vessels, wrongly = 0, []
    for fleet in ("tidy", "realistic"):
        for seed, options in enumerate(fleets, 31):
            opening = vmsdepl.simulate_opening(seed=seed, fleet=fleet, **options)
            study = vmsdepl.analyse(opening.pings, opening.tows.assign(catch=0), gear_width="30ft")  # no fit
            vessels += opening.pings["vessel_id"].nunique()
            wrongly += [text for text in study.warnings if getattr(text, "vessels", ()) or "filtered" in text]
    print(f"{len(wrongly)} false alarms among {vessels:,} sound vessels", *wrongly, sep="\n")


if __name__ == "__main__":
    studies = {study.__name__: study for study in (faults, silences, alarms)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--efficiency", action="store_true", help="fit each faulty opening too")
    arguments = parser.parse_args()
    for name in arguments.studies:
        studies[name](arguments.efficiency)
