"""``vmsdepl monitor``: an opening so far, against its plan."""

import argparse
import math
from typing import TYPE_CHECKING

from vmsdepl.cli.flags import add_flags, from_flags
from vmsdepl.cli.main import DONE
from vmsdepl.cli.parser import common
from vmsdepl.cli.printing import line, print_table
from vmsdepl.cli.results import show
from vmsdepl.cli.track_arguments import add_job_arguments, job_from
from vmsdepl.core.errors import InputError
from vmsdepl.monitoring.options import MonitorOptions

if TYPE_CHECKING:
    from vmsdepl.monitoring.result import Monitoring

EXAMPLE = "vmsdepl monitor plan vms.csv --logbook logbook.csv --out week-5"
_SELDOM_NEEDED = ("--method", "--regions", "--by", "--pixel-size", "--tows-columns")  # left to --help-all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument("plan", nargs="?", metavar="PLAN", help="the folder that vmsdepl plan wrote")
    add_flags(parser, MonitorOptions, "the fleet's gear")
    add_job_arguments(parser, tows=True)
    flags = parser._option_string_actions
    common(flags["--as-of"])
    for name in _SELDOM_NEEDED:
        vars(flags[name])["common"] = False


def run(args: argparse.Namespace) -> int:
    """Follow an opening."""
    from vmsdepl.workflows.monitor import MonitorConfig, follow_opening

    stored = MonitorConfig.read(args.config)
    if not (plan := args.plan or stored.plan):
        raise InputError("the plan is missing from the command", f"Write: {EXAMPLE}")
    # A standard error in the settings file is that of the efficiency beside it.
    options = from_flags(args, MonitorOptions, {} if "fleet_efficiency" in args else stored.options.to_dict())
    with job_from(args, tows=True, stored=stored.run_config) as (job, inputs):
        result = follow_opening(job, plan, inputs, options.fleet_efficiency, options.fleet_efficiency_se)
        if args.out:
            job.progress("Writing the report")
            result.save(args.out)
    show(args, result, lambda: _print_monitoring(result))
    return DONE


def _print_monitoring(result: "Monitoring") -> None:
    """The figures behind the answer, with nothing withheld."""
    from vmsdepl.monitoring.wording import Wording, chance_in_words

    assert result.plan is not None and result.season is not None
    words = Wording(result.plan)
    lines = [
        line("Data through", result.data_through or "no fishing yet"),
        line("Quota", words.amount(result.quota)),
        line("Reported", words.amount(result.caught)),
    ]
    if result.unreported_catch.estimate > 0:
        lines.append(line("Not yet reported", words.amount(result.unreported_catch)))
    lines += [
        line(
            "Stock at opening", f"{words.amount(result.season.verdict.stock)}, from the {result.stock_from}"
        ),
        line("Exploitation", f"{result.exploitation:.1%} so far"),
        line(
            "Over the target",
            f"a chance of {chance_in_words(result.chance_over_target)}, once the quota is taken",
        ),
    ]
    if not math.isnan(result.outside_share):
        lines.append(line("Outside areas", f"{result.outside_share:.1%} of the towing"))
    print("\n".join(lines))
    if result.areas["caught"].notna().any():
        factor, unit = words.unit
        amounts = result.areas[["quota", "caught", "quota_left", "unreported_catch", "stock_left"]] * factor
        print(f"\nOpen areas, in {unit}")
        print_table(result.areas[["name"]].join(amounts.round()))
