"""The generalised depletion model on simulated open seasons, and on the real ones in a folder of reference data.

python benchmarks/open_seasons.py [--seasons 100] [--first-seed 1000] [--only WORD]
python benchmarks/open_seasons.py --real FOLDER
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

from vmsdepl import deplete
from vmsdepl.companions.depletion.fit import fit_depletion
from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.simulation.open_seasons import simulate_open_season

N0 = 100_000
PULSE, KNOWN = {"pulses": {12: 50_000}}, {"natural_mortality": 0.01}
MESSY = {"catch_cv": 0.15, "correlation": 0.4, "effort_power": 0.8, "growth": 0.01, "reporting_cv": 0.05}
DOUBTS = ("rests-on-fixed-values", "weakly-identified", "slight-depletion")
# How each season is simulated, and the settings of its fit.
CASES = {
    "no pulse": ({}, KNOWN),
    "one pulse, date given": (PULSE, KNOWN | {"pulses": [12]}),
    "one pulse": (PULSE, KNOWN),
    "two pulses": ({"pulses": {10: 40_000, 20: 40_000}}, KNOWN),
    "mortality fitted": (PULSE, {}),
    "noisy": (PULSE | {"catch_cv": 0.25}, KNOWN),
    "lightly fished": (PULSE | {"fishing_mortality": 0.015}, KNOWN),
    "messy": (PULSE | MESSY, KNOWN),
    "spread pulse": (PULSE | {"pulse_weeks": 4}, KNOWN),
    "steady recruits": ({"pulses": {2: 50_000}, "pulse_weeks": 29}, KNOWN),
    "hyperstable": (PULSE | {"abundance_power": 0.7}, KNOWN),
    "hyperstable, power fitted": (PULSE | {"abundance_power": 0.7}, KNOWN | {"abundance_power": "fit"}),
    "mortality twice that given": (PULSE | {"natural_mortality": 0.02}, KNOWN),
}


def study(truth, settings, seeds):
    """The errors and coverage, in percent, of fits with these settings to seasons simulated with this ``truth``."""
    rows, total = [], N0 + sum(truth.get("pulses", {}).values())
    for seed in seeds:
        season = simulate_open_season(N0, **truth, seed=seed)
        left = season.attrs["n_end"]
        if "mean_weight" in season:
            season = season.assign(unit_weight=season["mean_weight"])
        fit = fit_depletion(season, DepleteOptions(method="generalised", **settings))
        leslie = fit_depletion(season, DepleteOptions())
        row = {"ok": fit.status == "ok", "error": fit.n0.estimate / N0 - 1, "covered": fit.n0.covers(N0)}
        row |= {"total_error": fit.n_total.estimate / total - 1, "total_covered": fit.n_total.covers(total)}
        row |= {"end_covered": fit.n_end.covers(left), "half_width": (fit.n0.upper - fit.n0.lower) / 2 / N0}
        row |= {"dates_right": fit.pulses["period"].astype(int).tolist() == list(truth.get("pulses", {}))}
        row |= {"warned": any(one.code in DOUBTS for one in fit.cautions) or fit.failed_checks > 0}
        rows.append(row | {"check_fails": fit.failed_checks > 0, "leslie": leslie.n0.estimate / N0 - 1})
    every = pd.DataFrame(rows)
    ok = every[every["ok"]]
    return 100 * pd.Series(
        {
            "ok": every["ok"].mean(),
            "bias": ok["error"].mean(),
            "bias_se": ok["error"].sem(),
            "rmse": np.sqrt((ok["error"] ** 2).mean()),
            "coverage": ok["covered"].mean(),
            "coverage_all": every["covered"].mean(),
            "half_width": ok["half_width"].median(),
            "total_bias": ok["total_error"].mean(),
            "total_coverage": ok["total_covered"].mean(),
            "end_coverage": ok["end_covered"].mean(),
            "dates_right": every["dates_right"].mean(),
            "warned": ok["warned"].mean(),
            "check_fails": every["check_fails"].mean(),
            "leslie_median": every["leslie"].median(),
        }
    )


def real(folder):
    """Print the fits of the real lobster and squid seasons."""
    lobster, squid = (
        folder / "data/seasons" / name for name in ("crusoe_lobster.csv", "falkland_squid_1990.csv")
    )
    shown = ["Season", "status", "failed_checks", "total_catch", "n0", "n0_lower", "n0_upper", "recruits"]
    print("Lobster by Leslie:", deplete(lobster, by="Season").table()["status"].value_counts().to_dict())
    for settings in ({}, {"natural_mortality": 0.002}):
        fits = deplete(lobster, by="Season", method="generalised", **settings)
        print(f"\nLobster {settings}\n{fits.table().filter(shown).round().to_string(index=False)}")
    first = pd.read_csv(lobster).query("Season == 1")
    course = {"pulses": [43], "effort_power": "fit", "abundance_power": "fit", "errors": "normal"}
    held = course | {"effort_power": 0.83, "abundance_power": 1.95}
    runs = [
        (first, settings)
        for settings in (course, held, course | {"pulses": [44]}, course | {"errors": "lognormal"})
    ]
    runs += [
        (squid, settings) for settings in ({}, {"natural_mortality": 0.005}, {"natural_mortality": 0.013})
    ]
    for data, settings in runs:
        fit = deplete(data, method="generalised", **settings)
        print(f"\n{'Squid' if data is squid else 'Lobster season 1'} {settings}\n{fit!r}")
        print(fit.models.head(4).to_string(index=False, float_format="{:.4g}".format))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seasons", type=int, default=100)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--only", default="", metavar="WORD", help="just the cases with this in their name")
    parser.add_argument("--real", type=Path, metavar="FOLDER", help="fit the real seasons instead")
    args = parser.parse_args()
    wall, cpu = time.perf_counter(), time.process_time()
    if args.real:
        real(args.real)
    else:
        seeds = range(args.first_seed, args.first_seed + args.seasons)
        table = pd.DataFrame({name: study(*case, seeds) for name, case in CASES.items() if args.only in name})
        print(table.T.round(1).to_string())
    print(f"\n{time.perf_counter() - wall:.0f} s ({time.process_time() - cpu:.0f} s of CPU)")


if __name__ == "__main__":
    main()
