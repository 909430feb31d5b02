"""Writes settings.md from the commands' own flags: python docs/write_settings.py"""

from pathlib import Path

from vmsdepl.cli.main import COMMANDS, build_parser

INTRODUCTION = """\
# Settings and commands

<!-- Written by docs/write_settings.py from the flags; change their descriptions in the code. -->

A setting has one name. `--gear-width 30ft` on the command line is `gear_width = "30ft"` in a TOML file given
with `--config`, and `gear_width="30ft"` in Python. Flags override the file, and paths in the file start at its
own folder. Settings for reading one input carry its name as a prefix: `--pings-time-zone` is `time_zone` under
`[pings]` in the file, and `pings_time_zone` in `analyse`. Every function that reads a frame or a file takes
them so: `deplete("series.csv", decimal="comma")`. `read_options=vmsdepl.ReadOptions(...)` gives several as one
object. A share may be a fraction or a percentage: `0.25` or `25%`. `vmsdepl check FILE` prints a file to start
from, and a result folder's `settings.toml` reruns it. `--help` shows a command's common flags and `--help-all`
every one.

Results go to standard output; progress and warnings go to standard error. The exit status is 0 when done, 2 for
bad input or usage, and 3 when the input was read but no estimate is possible. Diagnostics are then still written.
"""


def groups(command):
    """The command's arguments as table rows, under the titles that its help gives them."""
    parser = build_parser(command)._subparsers._group_actions[0].choices[command]
    rows = {}
    for group in parser._action_groups:
        title = "input and output" if group in (parser._positionals, parser._optionals) else group.title
        for action in group._group_actions:
            if "--help" not in action.option_strings and "--help-all" not in action.option_strings:
                rows.setdefault(title, []).append(row(action))
    return rows


def row(action):
    value = "\\|".join(map(str, action.choices)) if action.choices else action.metavar or action.dest.upper()
    words = [", ".join(action.option_strings), "" if action.nargs == 0 else value]
    meaning = ((action.help or "") % vars(action)).replace("|", "\\|")
    return f"| `{' '.join(words).strip()}` | {meaning} |"


def page():
    lines, listed = [INTRODUCTION, "| command | job |", "|---|---|"], []
    lines += [f"| [`{command}`](#{command}) | {job} |" for command, job in COMMANDS.items()]
    for command in COMMANDS:
        lines += ["", f"## {command}"]
        for title, rows in groups(command).items():
            new = rows
            for other, its_title, its_rows in reversed(listed):
                if len(its_rows) > 3 and (
                    its_rows == rows or (its_title == title and set(its_rows) < set(rows))
                ):
                    new = [one for one in rows if one not in its_rows]
                    lines += [
                        "",
                        f"Flags for {title}: as in [`{other}`](#{other}){', and these.' if new else '.'}",
                    ]
                    break
            if new:
                lines += ["", f"| {title} | meaning |", "|---|---|", *new]
                listed.append((command, title, rows))
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("settings.md").write_text(page(), encoding="utf-8")
