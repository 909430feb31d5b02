"""Settings files: top-level keys are a command's settings, and each table says how to read one input."""

import codecs
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import FORMAT_VERSION

NOT_A_FILE = "(given as a frame)"  # stands where a path would, so that a rerun stops and asks for the file

# A Windows path in double quotes, in which TOML has quietly read \t, \n or the like as a control character.
_ESCAPE_IN_PATH = re.compile(
    r"""
    (?!\s*title\b)          # a title may hold a line break on purpose
    [^#']* "                # a double-quoted value, outside any comment
    (?: [^"\\] | \\\\ )*
    \\[bfnrt]               # the escape
    (?: [^"]* \.[A-Za-z]\w{1,7} | [\w*-]+ [/\\]* ) ["]  # the rest of the name of a file or a folder
    """,
    re.VERBOSE,
)
_BACKSLASH_IN_QUOTES = re.compile(r'"[^"]*\\')


def read_config(path: str | Path) -> dict[str, Any]:
    """The contents of a TOML settings file, less its format version."""
    remedy = 'Save it as UTF-8, with one setting a line and text in quotes: gear_width = "30ft"'
    try:
        text = _decoded(Path(path).read_bytes())
        values = tomllib.loads(text)
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror})", "Check the path", file=path) from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        faulty_line = re.search(r"at line (\d+)", str(error))
        if faulty_line and _BACKSLASH_IN_QUOTES.search(text.split("\n")[int(faulty_line[1]) - 1]):
            raise _backslash_refusal(path, int(faulty_line[1])) from None
        raise InputError(f"is not a TOML file ({error})", remedy, file=path) from None
    for number, line in enumerate(text.split("\n"), 1):
        if _ESCAPE_IN_PATH.match(line):
            raise _backslash_refusal(path, number)
    check_format_version(values.pop("format_version", FORMAT_VERSION), path)
    return _with_home_expanded(values)


def config_text(values: Mapping[str, Any]) -> str:
    """A settings file that :func:`read_config` reads back."""
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **values})


def beside_settings(paths: Any, folder: Path) -> Any:
    """A settings file's path, or list of paths, with each relative one starting at that file's ``folder``.

    >>> beside_settings(["vms.csv", NOT_A_FILE], Path("season")) == [str(Path("season/vms.csv")), NOT_A_FILE]
    True
    """
    if isinstance(paths, list):
        return [beside_settings(path, folder) for path in paths]
    return str(folder / paths) if isinstance(paths, str) and paths != NOT_A_FILE else paths


def check_format_version(version: object, path: str | Path) -> None:
    """Refuse what a later release wrote."""
    if not isinstance(version, int) or not 1 <= version <= FORMAT_VERSION:
        problem = f"has format_version {version!r}, and this release reads up to {FORMAT_VERSION}"
        raise InputError(problem, "Upgrade vmsdepl", file=path)


def _decoded(raw: bytes) -> str:
    """The file's text. PowerShell redirects to UTF-16, and older Notepads save in the code page of Windows."""
    is_utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        return raw.decode("utf-16" if is_utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


def _backslash_refusal(path: str | Path, row: int) -> InputError:
    problem = "within double quotes, a backslash does not stand for itself"
    remedy = "Write the path with forward slashes, or in single quotes: 'C:\\data\\vms.csv'"
    return InputError(problem, remedy, file=path, row=row)


def _with_home_expanded(value: Any) -> Any:
    """The value, with the home folder in place of any path's leading ``~``, as a shell would have it."""
    if isinstance(value, dict):
        return {key: _with_home_expanded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_with_home_expanded(item) for item in value]
    if isinstance(value, str) and value.startswith(("~/", "~\\")):
        return str(Path.home() / value[2:])
    return value
