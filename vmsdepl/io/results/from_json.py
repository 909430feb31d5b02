"""Turns the values of a summary back into the types that a result's fields declare."""

import dataclasses
import math
from collections.abc import Mapping
from datetime import date
from types import NoneType, UnionType
from typing import Any, get_args, get_origin

import pandas as pd

from vmsdepl.core.estimate import Estimate, as_columns, with_estimates
from vmsdepl.core.options import Options


def from_json(annotation: Any, value: Any) -> Any:
    """A value from JSON, as the type in a field's ``annotation``.

    >>> from_json(date | None, "2024-06-15"), from_json(float, None)
    (datetime.date(2024, 6, 15), nan)
    """
    kind = without_none(annotation)
    if value is None:
        return math.nan if annotation is float else None
    if kind is Estimate:
        return Estimate.from_dict(value)
    if kind is pd.DataFrame:
        is_optional = annotation is not pd.DataFrame
        return None if is_optional and not value else table_from_json(value)
    if kind is date:
        return date.fromisoformat(value)
    if get_origin(kind) is tuple:
        return tuple(value)
    is_class = get_origin(kind) is None and isinstance(kind, type)
    if is_class and issubclass(kind, Options):
        return options_from_json(kind, value)
    if is_class and hasattr(kind, "__dataclass_fields__"):
        fields = [field for field in dataclasses.fields(kind) if field.name in value]
        return kind(**{field.name: from_json(field.type, value[field.name]) for field in fields})
    return with_estimates(value)


def options_from_json(kind: type[Options], settings: Mapping[str, Any]) -> Options:
    """One group of settings from a summary's, which also hold those of its page and for reading each input."""
    return kind(**{name: value for name, value in settings.items() if name in kind.model_fields})


def table_from_json(records: list[dict[str, Any]]) -> pd.DataFrame:
    """A list of rows as a frame, with four columns for each estimate."""
    rows = []
    for record in map(with_estimates, records):
        row: dict[str, Any] = {}
        for name, value in record.items():
            row |= as_columns(name, value) if isinstance(value, Estimate) else {name: value}
        rows.append({name: math.nan if value is None else value for name, value in row.items()})
    return pd.DataFrame(rows)


def without_none(annotation: Any) -> Any:
    """The ``X`` of ``X | None``."""
    if not isinstance(annotation, UnionType):
        return annotation
    return next(kind for kind in get_args(annotation) if kind is not NoneType)
