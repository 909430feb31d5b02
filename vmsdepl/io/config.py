"""Settings files: top-level keys are a command's settings, and each table says how to read one input."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import FORMAT_VERSION

# A file name in which TOML has quietly read \t, \n or the like as a control character.
_ESCAPE_IN_PATH = re.compile(
    r"""(?!\s*title\b)[^#']*"(?:[^"\\]|\\\\)*\\[bfnrt](?:[^"]*\.[A-Za-z]\w{1,7}|[\w*-]+[/\\]*)["]"""
)


def read_config(path: str | Path) -> dict[str, Any]:
    """The contents of a TOML settings file, less its format version."""
    try:
        raw = Path(path).read_bytes()
        values = tomllib.loads(text := _decoded(raw))
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror})", "Check the path", file=path) from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        remedy = 'Save it as UTF-8, with one setting a line and text in quotes: gear_width = "30ft"'
        line = re.search(r"at line (\d+)", str(error))
        if line and re.search(r'"[^"]*\\', text.split("\n")[int(line[1]) - 1]):
            raise _backslash_refusal(path, int(line[1])) from None
        raise InputError(f"is not a TOML file ({error})", remedy, file=path) from None
    for number, line_text in enumerate(text.split("\n"), 1):
        if _ESCAPE_IN_PATH.match(line_text):
            raise _backslash_refusal(path, number)
    check_format_version(values.pop("format_version", FORMAT_VERSION), path)
    return _from_home(values)


def _decoded(raw: bytes) -> str:
    """PowerShell redirects to UTF-16, and older Notepads save in the code page of Windows."""
    try:
        return raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        return raw.decode("cp1252")


def _backslash_refusal(path: str | Path, row: int) -> InputError:
    remedy = "Write the path with forward slashes, or in single quotes: 'C:\\data\\vms.csv'"
    return InputError(
        "within double quotes, a backslash does not stand for itself", remedy, file=path, row=row
    )


def _from_home(value: Any) -> Any:
    """With the home folder for a path's leading ``~``, as a shell would have it."""
    if isinstance(value, dict):
        return {key: _from_home(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_from_home(item) for item in value]
    return str(Path.home() / value[2:]) if isinstance(value, str) and re.match(r"~[/\\]", value) else value


def check_format_version(version: object, path: str | Path) -> None:
    """Refuse what a later release wrote."""
    if not isinstance(version, int) or not 1 <= version <= FORMAT_VERSION:
        problem = f"has format_version {version!r}, and this release reads up to {FORMAT_VERSION}"
        raise InputError(problem, "Upgrade vmsdepl", file=path)


def config_text(values: Mapping[str, Any]) -> str:
    """A settings file that :func:`read_config` reads back."""
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **values})
