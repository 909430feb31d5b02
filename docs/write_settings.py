"""Writes settings.md from the commands' own flags: python docs/write_settings.py"""

import re
from collections import defaultdict
from pathlib import Path

from vmsdepl.cli.main import COMMANDS, build_parser

INTRODUCTION = """\
# Settings and commands

<!-- Written by docs/write_settings.py from the flags; change their descriptions in the code. -->

This page is for looking up every flag. On the command line, `--help` shows a command's common flags, and `--help-all`
shows them all.

A setting has the same name in the three places where you can give it:

| where | a setting | a setting for reading one input |
|---|---|---|
| on the command line | `--gear-width 30ft` | `--pings-time-zone UTC-5` |
| in a TOML file, given with `--config` | `gear_width = "30ft"` | `time_zone = "UTC-5"`, under `[pings]` |
| in Python | `gear_width="30ft"` | `pings_time_zone="UTC-5"` |

Flags override the file. `vmsdepl check FILE` prints a file to start from. Paths in the file start at its own folder.
Write a Windows path with forward slashes, or in single quotes.

Results go to standard output, and progress and cautions go to standard error. [Outputs](outputs.md#exit-status) gives
the exit statuses.

A flag that several commands take is described once, under [shared flags](#shared-flags) or
[reading files](#reading-files).
"""

READING = """\
## Reading files

Put the name of the input before each of these flags: for the pings, `--time-zone` is `--pings-time-zone`. A survey, or
a command's only table, needs no prefix. [Read your data](your-data.md#any-other-layout) says when each flag is needed.
In Python, `read_options=vmsdepl.ReadOptions(...)` gives several of them as one object.
"""


def _parser(command):
    return build_parser(command)._subparsers._group_actions[0].choices[command]


def flags_of(command):
    """Every flag that the command takes."""
    return set(_parser(command)._option_string_actions)


def arguments(command):
    """Each argument's group in the help, the prefix of the input that it reads (or None), and its row."""
    parser = _parser(command)
    for group in parser._action_groups:
        title = "input and output" if group in (parser._positionals, parser._optionals) else group.title
        actions = [
            one for one in group._group_actions if not {"--help", "--help-all"} & {*one.option_strings}
        ]
        prefix = None
        if title.startswith("reading "):
            prefix = next(one.dest for one in actions if one.dest.endswith("columns")).removesuffix("columns")
            prefix = prefix.replace("_", "-")
        for action in actions:
            yield title, prefix, row(action, prefix or "")


def row(action, prefix):
    value = "\\|".join(map(str, action.choices)) if action.choices else action.metavar or action.dest.upper()
    flags = re.sub(rf"(--(?:no-)?){prefix}", r"\1", ", ".join(action.option_strings))
    words = [flags, "" if action.nargs == 0 else value]
    meaning = ((action.help or "") % vars(action)).replace("|", "\\|")
    return f"`{' '.join(words).strip()}` | {meaning}"


def table(title, rows):
    return ["", f"| {title} | meaning |", "|---|---|", *(f"| {one} |" for one in rows)]


def names(words):
    return ", ".join(f"`{word}`" for word in words)


def by_owners(owners):
    """The rows of each set of owners, the most widely shared first."""
    rows = defaultdict(list)
    for one, its_owners in owners.items():
        rows[tuple(its_owners)].append(one)
    return sorted(rows.items(), key=lambda item: -len(item[0]))


def heading(users):
    others = [command for command in COMMANDS if command not in users]
    if 0 < len(others) < len(users):
        return f"Flags of every command except {', '.join(others)}"
    return f"Flags of {', '.join(users)}"


def own_flags(command, found, shared):
    lines, rows = ["", f"## {command}"], defaultdict(list)
    for title, prefix, one in found:
        if prefix is None and one not in shared:
            rows[title].append(one)
    for title, its_rows in rows.items():
        lines += table(title, its_rows)
    lines += ["", "It also takes these shared flags:", ""]
    for users, its_rows in by_owners(shared):
        if command in users:
            anchor = re.sub(r"[^\w ]", "", heading(users).lower()).replace(" ", "-")
            lines += [
                f"- [{heading(users)}](#{anchor}): {names(one.split()[0].strip('`,') for one in its_rows)}"
            ]
    if inputs := {f"`--{prefix}…` for {title[8:]}": 0 for title, prefix, _ in found if prefix is not None}:
        lines += [f"- [Reading files](#reading-files): {'; '.join(inputs)}".replace("`--…`", "no prefix")]
    return lines


def page():
    found = {command: list(arguments(command)) for command in COMMANDS}
    commands, inputs = defaultdict(dict), defaultdict(dict)  # of each row, in order
    wordings = {}
    for command, its_arguments in found.items():
        for _, prefix, one in its_arguments:
            if prefix is None:
                commands[one][command] = None
            else:
                first = wordings.setdefault(one.split(", as in")[0], one)  # they may differ in their example
                inputs[first][f"--{prefix}…" if prefix else command] = None
    shared = {one: users for one, users in commands.items() if len(users) > 1 and one.startswith("`--")}
    lines = [INTRODUCTION, "| command | job |", "|---|---|"]
    lines += [f"| [`{command}`](#{command}) | {job} |" for command, job in COMMANDS.items()]
    for command in COMMANDS:
        lines += own_flags(command, found[command], shared)
    lines += ["", "## Shared flags"]
    for users, rows in by_owners(shared):
        lines += ["", f"### {heading(users)}", *table("flag", rows)]
    lines += ["", READING.strip()]
    for users, rows in by_owners(inputs):
        prefixes = [user for user in users if user.startswith("--")]
        bare = [user for user in users if user not in prefixes]
        forms = (("as", prefixes), ("with no prefix in", bare))
        ways = [f"{how} {names(who)}" for how, who in forms if who]
        lines += ["", f"These flags can be given {', and '.join(ways)}:", *table("flag", rows)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("settings.md").write_text(page(), encoding="utf-8")
