"""Settings files: top-level keys are a command's settings, and each table says how to read one input."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import FORMAT_VERSION


def read_config(path: str | Path) -> dict[str, Any]:
    """The contents of a TOML settings file, less its format version."""
    try:
        raw = Path(path).read_bytes()
        values = tomllib.loads(raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot be opened ({error.strerror})", "Check the path", file=path) from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        remedy = 'Save it as UTF-8, with one setting a line and text in quotes: gear_width = "30ft"'
        raise InputError(f"is not a TOML file ({error})", remedy, file=path) from None
    check_format_version(values.pop("format_version", FORMAT_VERSION), path)
    return values


def check_format_version(version: object, path: str | Path) -> None:
    """Refuse what a later release wrote."""
    if not isinstance(version, int) or not 1 <= version <= FORMAT_VERSION:
        problem = f"has format_version {version!r}, and this release reads up to {FORMAT_VERSION}"
        raise InputError(problem, "Upgrade vmsdepl", file=path)


def config_text(values: Mapping[str, Any]) -> str:
    """A settings file that :func:`read_config` reads back."""
    return tomli_w.dumps({"format_version": FORMAT_VERSION, **values})
