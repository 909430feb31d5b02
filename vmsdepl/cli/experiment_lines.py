"""What ``run`` and ``sensitivity`` print of designed experiments."""

import argparse
import math
from typing import TYPE_CHECKING

from vmsdepl.cli.main import DONE, NO_ESTIMATE
from vmsdepl.cli.results import show
from vmsdepl.cli.track_arguments import line, rows_line
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import OK, Estimate
from vmsdepl.core.formatting import counted, rounded

if TYPE_CHECKING:
    from vmsdepl.efficiency.experiments.result import DepletionExperiments

_WITHHELD = Caution(
    "map-withheld",
    Basis.PUBLIC,
    "The report withholds the tows and their figures, as one vessel's.",
    "If they are research tows that may be published, give --public-tows. --min-vessels 1 gives the analyst's view.",
)


def report_experiments(args: argparse.Namespace, result: "DepletionExperiments") -> int:
    """Print the result, and give the exit status."""
    is_withheld = args.out and not result.shows_tows(result.provenance.page["min_vessels"])
    show(args, result, lambda: print("\n".join(_lines(result))), warnings=[_WITHHELD] if is_withheld else [])
    return NO_ESTIMATE if math.isnan(result.efficiency.estimate) else DONE


def _lines(result: "DepletionExperiments") -> list[str]:
    lines = [line("Gear efficiency", f"{result.efficiency:.1%}, by the track model with exact passes")]
    if result.with_stated_uncertainty.se > result.efficiency.se:
        lines.append(line("", f"{result.with_stated_uncertainty:.1%} with your stated uncertainty"))
    for row in result.experiments.itertuples():
        own = Estimate(row.efficiency, row.efficiency_se, row.efficiency_lower, row.efficiency_upper)
        status = "" if row.status == OK else f" [{row.status}]"
        lines.append(line("Experiment", f"{row.experiment}: {own:.1%}{status}, {counted(row.tows, 'tow')}"))
        if math.isfinite(row.density_per_km2):
            limits = f"{rounded(row.density_per_km2_lower)} to {rounded(row.density_per_km2_upper)}"
            unit = f"{result.catch_unit or 'catch units'} per km2"
            lines.append(line("  density", f"{rounded(row.density_per_km2)} {unit} (95% interval {limits})"))
    if math.isfinite(result.efficiency.estimate):
        for place, row in enumerate(result.position_sensitivity.itertuples()):
            found = Estimate(row.efficiency, row.efficiency_se, row.efficiency_lower, row.efficiency_upper)
            text = f"{row.position_error_m:.2f} m: {found:.1%}{', in use' if row.used else ''}"
            lines.append(line("" if place else "Position error", text))
    lines += [rows_line("Pings", result.pings)] if result.pings else []
    return [
        *lines,
        rows_line("Tows", result.tow_log.ledger),
        line("Gear", f"{result.gear_width_m:.2f} m wide"),
    ]
