"""An argument parser with a short help that opens on an example, and suggestions for a mistyped word."""

import argparse
import difflib
import re
import shutil
import sys
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import takewhile
from typing import Any

_WIDTH = 80  # at least, so that the short help keeps its length in a narrow window


class Parser(argparse.ArgumentParser):
    """``--help`` shows the positional arguments and the flags marked :func:`common`; ``--help-all`` every one."""

    def __init__(self, *, example: str = "", **keywords: Any) -> None:
        width = max(_WIDTH, shutil.get_terminal_size().columns - 2)
        formatter = partial(argparse.HelpFormatter, max_help_position=28, width=width)
        super().__init__(formatter_class=formatter, allow_abbrev=False, **keywords)
        self.example = example
        self._warned: set[str] = set()  # the words may be parsed twice

    def parse_known_args(self, args: Any = None, namespace: Any = None) -> Any:
        """As usual, with a warning for each flag that is given twice though only its last value counts."""
        parsed = super().parse_known_args(args, namespace)
        for name, typed in self._values_by_setting(args or ()).items():
            if len(set(typed)) > 1 and name not in self._warned:
                self._warned.add(name)
                text = f"{name} was given more than once, and only the last counts: {typed[-1]}."
                print(f"warning: {text}", file=sys.stderr)
        return parsed

    def _values_by_setting(self, words: Sequence[str]) -> dict[str, list[str]]:
        """What was typed for each setting that holds one value. Each key of a KEY=VALUE flag is such a setting."""
        typed: dict[str, list[str]] = {}
        for word, following in zip(words, [*words[1:], ""], strict=False):
            name, equals_sign, value = word.partition("=")
            if (action := self._option_string_actions.get(name)) is None:
                continue
            setting, value = action.option_strings[0], value if equals_sign else following
            if action.nargs == 0:
                typed.setdefault(setting, []).append(name)
            elif action.metavar == "KEY=VALUE":
                typed.setdefault(f"{setting} {value.partition('=')[0].strip()}", []).append(f"{name} {value}")
            elif not isinstance(action, argparse._AppendAction):
                typed.setdefault(setting, []).append(f"{name} {value}")
        return typed

    def add_full_help(self) -> None:
        """Add ``--help-all``, and a usage line that leaves the flags to the help."""
        common(self.add_argument("--help-all", action=_FullHelp, nargs=0, help="show every flag and exit"))
        shown = (action for action in self._actions if not action.option_strings or action.required)
        self.usage = " ".join(["%(prog)s", *map(_as_typed, shown), "[flags]"])

    def format_help(self, *, every_flag: bool = False) -> str:
        """The example, and then the arguments."""
        if every_flag or self.usage is None:
            return f"Example:\n  {self.example}\n\n{super().format_help()}"
        formatter = self._get_formatter()
        formatter.add_usage(self.usage, [], [])
        formatter.add_text(self.description)
        formatter.start_section("arguments and common flags")
        shown = [action for action in self._actions if _in_short_help(action)]
        formatter.add_arguments(sorted(shown, key=lambda action: bool(action.option_strings)))
        formatter.end_section()
        return f"Example:\n  {self.example}\n\n{formatter.format_help()}"

    def refuse_unknown_flags(self, words: Sequence[str]) -> None:
        """Call this before parsing, which would report a mistyped flag only as a required one that is missing."""
        known = self._option_string_actions
        if {"-h", "--help", "--help-all"} & set(words):
            return
        for word in takewhile(lambda word: word != "--", words):  # what follows that are files
            name = word.partition("=")[0]
            if re.fullmatch(r"--[\w-]+", name) and name not in known:
                self.error(f"there is no flag {name}. {nearest(name, known) or 'See --help-all.'}")


class _FullHelp(argparse.Action):
    def __call__(self, parser: Any, *_: Any, **__: Any) -> None:
        print(parser.format_help(every_flag=True), end="")
        parser.exit()


def common(action: argparse.Action) -> None:
    """Show a flag in the short help."""
    vars(action)["common"] = True


def nearest(word: str, known: Iterable[str]) -> str:
    """A question that offers what was probably meant; empty when nothing is close.

    >>> nearest("--gear-widht", ["--gear-width", "--grid-size"]), nearest("--time-zone", ["--tows-time-zone"])
    ('Did you mean --gear-width?', 'Did you mean --tows-time-zone?')
    """
    bare, names = word.lstrip("-").replace("_", "-"), {name.lstrip("-"): name for name in known}
    prefixed = [name for name in names if name.endswith(f"-{bare}") and not name.startswith("no-")]
    close = prefixed[:2] or difflib.get_close_matches(bare, names, n=1)
    return f"Did you mean {' or '.join(names[name] for name in close)}?" if close else ""


def _in_short_help(action: argparse.Action) -> bool:
    return not action.option_strings or action.required or getattr(action, "common", False)


def _as_typed(action: argparse.Action) -> str:
    text = " ".join([*action.option_strings, str(action.metavar)])
    return f"[{text}]" if action.nargs == "?" else text
