"""Chooses the command and turns errors into exit statuses.

Each command is a module with an ``EXAMPLE``, ``add_arguments(parser)`` and ``run(args) -> int``. It is imported
only when chosen.
"""

import argparse
import gc
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from vmsdepl import __version__
from vmsdepl.cli.parser import Parser, nearest
from vmsdepl.cli.process import for_shell, never_fail_to_print, plain_warnings, stop_in_good_order
from vmsdepl.core.errors import VmsdeplError
from vmsdepl.core.memory import share_heap
from vmsdepl.core.terms import at_command_line

DONE, BAD_INPUT, NO_ESTIMATE, INTERRUPTED = 0, 2, 3, 130
# At Python's 700, sweeping the libraries' objects takes a second in all.
_OBJECTS_BETWEEN_COLLECTIONS = 1_000_000
# So that a thread which comes back from NumPy does not wait long for one that runs Python.
_THREAD_SWITCH_S = 0.001

COMMANDS = {
    "demo": "take a simulated fishery from a survey, through a season, to the next plan",
    "simulate": "write a simulated opening with its truth",
    "check": "say how files would be read, and print settings to start from",
    "effort": "clean vessel tracks and map fishing effort",
    "run": "estimate gear efficiency from vessel tracks and catches",
    "sensitivity": "show how the efficiency moves with each assumption",
    "expand": "expand a survey to absolute abundance",
    "plan": "find the allowable catch and the areas worth opening",
    "monitor": "follow an opening: the catch so far, the closing date, and whether the quota holds",
    "deplete": "fit one or many depletion series",
    "removals": "pool removal experiments into one efficiency",
    "correct": "correct a survey for density-dependent efficiency",
    "index": "standardise survey counts into a yearly index",
    "assess": "fit the stage-structured assessment",
}


def build_parser(chosen: str | None) -> Parser:
    """The parser, with the arguments of the chosen command only."""
    parser = Parser(
        example="vmsdepl demo",
        prog="vmsdepl",
        description="Gear efficiency, abundance and opening plans from vessel tracks and catches.",
        epilog="Exit status: 0 done; 2 bad input or usage; 3 input read but no estimate possible.",
    )
    parser.add_argument("--version", action="version", version=f"vmsdepl {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True, title="commands")
    for name, job in COMMANDS.items():
        command = commands.add_parser(name, help=job, description=f"{job.capitalize()}.")
        if name == chosen:
            module = import_module(f"vmsdepl.cli.commands.{name}")
            module.add_arguments(command)
            command.example = module.EXAMPLE
            command.add_full_help()
            command.set_defaults(handler=module.run)
            parser.set_defaults(parser=command)
    return parser


def _parse(words: list[str]) -> argparse.Namespace:
    """The arguments of a command. Where it takes several files, flags may come between them."""
    parser = build_parser(words[0])
    if words[0] in COMMANDS:
        parser.get_default("parser").refuse_unknown_flags(words[1:])
    elif not words[0].startswith("-") and (suggestion := nearest(words[0], COMMANDS)):
        parser.error(f"there is no command {words[0]}. {suggestion}")
    args, rest = parser.parse_known_args(words)
    if not hasattr(args, "files") or any(word.startswith("-") for word in rest):
        return parser.parse_args(words)
    args.files += rest
    return args


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv) or ["--help"]
    never_fail_to_print()
    try:
        args = _parse(words)
        if getattr(args, "out", None):
            from vmsdepl.io.results.folder import check_writable

            check_writable(args.out)
        with at_command_line(), plain_warnings():
            return int(args.handler(args))
    except SystemExit as stop:
        return int(stop.code or DONE)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return DONE
    except (VmsdeplError, OSError) as error:
        message = for_shell(error.with_flags) if isinstance(error, VmsdeplError) else error
        print(f"error: {message}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return INTERRUPTED


def program() -> int:
    """:func:`main` as a whole process, set up for speed."""
    # The matrices are small, and our own threads fill the cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    sys.setswitchinterval(_THREAD_SWITCH_S)
    share_heap()
    stop_in_good_order()
    status = main()
    gc.freeze()  # so that exiting does not sweep every object once more
    return status
