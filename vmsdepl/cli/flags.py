"""Flags made from a group of settings, and settings made from flags and a settings file."""

import argparse
import re
from collections.abc import Collection, Mapping
from pathlib import Path
from types import UnionType
from typing import Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from vmsdepl.cli.parser import common
from vmsdepl.core.errors import InputError
from vmsdepl.core.options import Options, flag, is_common
from vmsdepl.io.config import read_config

_METAVARS = {"int": "N", "float": "X", "str": "TEXT", "Path": "FILE", "datetime": "DATE"}

Chosen = TypeVar("Chosen", bound=Options)


def add_config(parser: argparse.ArgumentParser) -> None:
    """Add ``--config``."""
    common(
        parser.add_argument(
            "--config", type=Path, metavar="FILE", help="TOML settings file; flags override it"
        )
    )


def load_config(args: argparse.Namespace, tables: Collection[str] = ()) -> dict[str, Any]:
    """The ``--config`` file's contents, in which each of ``tables`` is present and is a table."""
    config = read_config(args.config) if args.config else {}
    for name in tables:
        if not isinstance(config.setdefault(name, {}), dict):
            raise InputError(f"{name} must be a table", f"Put its keys under [{name}]", file=args.config)
    return config


def as_first_released(
    config: dict[str, Any], always_written: Collection[str], **methods: str
) -> dict[str, Any]:
    """The settings, with ``methods`` filled in if 0.1.0 wrote the file, so that it gives the same numbers.

    ``methods`` are settings that were added since, with the values that behave as 0.1.0 did. A result folder's
    settings file names every setting, so a file that has all those ``always_written`` but lacks one of the ``methods``
    must be from 0.1.0. A file typed by hand lacks some of those ``always_written``, and so gets today's defaults.

    >>> as_first_released({"seed": 1}, ["seed"], interval="percentile")
    {'interval': 'percentile', 'seed': 1}
    """
    return methods | config if config.keys() >= set(always_written) else config


def add_flags(
    parser: argparse.ArgumentParser,
    model: type[Options],
    title: str,
    *,
    prefix: str = "",
    only: Collection[str] | None = None,
    also_common: Collection[str] = (),
    rare: bool = False,
) -> None:
    """One flag a setting. Mappings take ``KEY=VALUE`` and, like lists, may be repeated.

    ``rare`` keeps even the common ones out of ``--help``.
    """
    group = parser.add_argument_group(title)
    for name, field in model.model_fields.items():
        if only is not None and name not in only:
            continue
        setting = _prefixed(prefix, name)
        if flag(setting) in parser._option_string_actions:  # two groups share it
            continue
        action = group.add_argument(
            flag(setting),
            dest=setting,
            default=argparse.SUPPRESS,
            help=_help_text(field),
            **_flag_shape(field.annotation),
        )
        if (is_common(field) and not rare) or name in also_common:
            common(action)


def from_flags(
    args: argparse.Namespace,
    model: type[Chosen],
    stored: Mapping[str, Any] | None = None,
    *,
    prefix: str = "",
) -> Chosen:
    """Settings from the values ``stored`` in a file, overridden by the flags that were given."""
    values = dict(stored or {})
    for name, field in model.model_fields.items():
        typed = getattr(args, _prefixed(prefix, name), None)
        if typed is None:
            continue
        if get_origin(_bare(field.annotation)) is dict:  # KEY=VALUE pairs add to those stored
            earlier = values.get(name)
            typed = {**(earlier if isinstance(earlier, dict) else {}), **dict(typed)}
        values[name] = typed
    return model(**values)


def _help_text(field: FieldInfo) -> str:
    """The setting's description as argparse words its own: in lower case, unless it starts with an acronym."""
    text = re.sub(r"^[A-Z](?=[a-z ])", lambda first: first[0].lower(), field.description or "").rstrip(".")
    if not field.is_required() and field.default_factory is None:
        text += _default_text(field.default)
    return text.replace("%", "%%")


def _default_text(default: Any) -> str:
    if default is False or default in (None, (), ""):
        return ""
    if default is True:
        return " (default: on)"
    return f" (default: {default:.6g})" if type(default) is float else f" (default: {default})"


def _prefixed(prefix: str, name: str) -> str:
    return f"{prefix}_{name}" if prefix else name


def _bare(annotation: Any) -> Any:
    """An optional type without its None."""
    return get_args(annotation)[0] if get_origin(annotation) in (Union, UnionType) else annotation


def _flag_shape(annotation: Any) -> dict[str, Any]:
    """The arguments of ``add_argument`` that suit a setting's type."""
    kind = _bare(annotation)
    if kind is bool:
        return {"action": argparse.BooleanOptionalAction}
    if get_origin(kind) is Literal:
        return {"choices": get_args(kind)}
    if get_origin(kind) is dict:
        return {"action": "append", "type": _key_and_value, "metavar": "KEY=VALUE"}
    if get_origin(kind) in (list, tuple):
        return {"action": "append", "metavar": "VALUE"}
    name = getattr(kind, "__name__", "")
    return {"metavar": _METAVARS.get(name, name.upper() if isinstance(kind, type) else "VALUE")}


def _key_and_value(text: str) -> tuple[str, str]:
    key, sign, value = text.partition("=")
    if not sign:
        raise argparse.ArgumentTypeError(f"write {text!r} as KEY=VALUE")
    return key.strip(), value.strip()
