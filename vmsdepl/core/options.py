"""The base of every group of settings: one definition gives the keywords, the TOML keys and the flags."""

import re
from functools import cache
from typing import Annotated, Any, Self, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, ValidationInfo, field_validator
from pydantic.fields import FieldInfo

from vmsdepl.core.errors import InputError, nearest_or_all

FORMAT_VERSION = 1  # of settings files and result folders

_COMMON = "common"
_PERCENTAGE = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+))\s*%\s*")
_Type = TypeVar("_Type")
Common = Annotated[_Type, _COMMON]  # a setting that --help shows; any other waits for --help-all


class Options(BaseModel):
    """Frozen, checked settings. Give every field a ``description``: it is the help text and the docs."""

    model_config = ConfigDict(frozen=True, extra="forbid", validate_default=True, allow_inf_nan=False)

    def __init__(self, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _explain(error, type(self)) from None

    @field_validator("*", mode="before")
    @classmethod
    def _percent_as_fraction(cls, value: Any, info: ValidationInfo) -> Any:
        """Any setting that is a share may be typed as ``25%``."""
        return _as_fractions(value) if info.field_name in _shares_of(cls) else value

    def replace(self, **changes: Any) -> Self:
        """A checked copy with some values changed."""
        stated = {name: getattr(self, name) for name in self.model_fields_set}
        return type(self)(**(stated | changes))

    def __getitem__(self, name: str) -> Any:
        """A value as ``summary.json`` holds it."""
        return self.to_dict()[name]

    def to_dict(self) -> dict[str, Any]:
        """The values as TOML and JSON hold them; those without one are left out."""
        return self.model_dump(mode="json", exclude_none=True)


def is_common(field: FieldInfo) -> bool:
    """Whether a setting is declared :data:`Common`."""
    return _COMMON in field.metadata


def flag(name: str) -> str:
    """The command-line spelling of a setting."""
    return "--" + name.replace("_", "-")


def unknown_setting(name: str, known: list[str]) -> InputError:
    """The refusal of a name, with the nearest that is ``known``."""
    return InputError(f"there is no setting {name}", nearest_or_all(name, known, "settings"))


def _explain(error: ValidationError, model: type[Options]) -> InputError:
    """Pydantic's first complaint, in the words of a refusal."""
    fault = error.errors()[0]
    name = str(fault["loc"][0]) if fault["loc"] else ""
    if fault["type"] == "extra_forbidden":
        return unknown_setting(name, list(model.model_fields))
    cause = fault.get("ctx", {}).get("error")
    if not name:
        return cause if isinstance(cause, InputError) else InputError(fault["msg"])
    label = f"setting {name} ({flag(name)})"
    if isinstance(cause, InputError):
        return InputError(f"{label}: {cause.problem}", cause.remedy)
    meaning = model.model_fields[name].description or ""
    if fault["type"] == "missing":
        return InputError(f"{label} is required", meaning)
    return InputError(f"{label} cannot be {fault['input']!r}", fault["msg"].removeprefix("Value error, "))


@cache
def _shares_of(model: type[Options]) -> set[str]:
    """The names of the settings that are shares."""
    return {name for name, field in model.model_fields.items() if name.endswith("_cv") or _at_most_one(field)}


def _at_most_one(part: Any) -> bool:
    """Whether a field, or a type within it, is bounded as a share is."""
    bounds = (getattr(part, name, None) for name in ("le", "lt"))
    within = [part.annotation, *part.metadata] if isinstance(part, FieldInfo) else get_args(part)
    return any(bound is not None and bound <= 1 for bound in bounds) or any(map(_at_most_one, within))


def _as_fractions(value: Any) -> Any:
    """The value, with each percentage in it as a fraction."""
    if isinstance(value, list | tuple):
        return [_as_fractions(item) for item in value]
    if isinstance(value, dict):
        return {key: _as_fractions(item) for key, item in value.items()}
    if isinstance(value, str) and (percentage := _PERCENTAGE.fullmatch(value)):
        return float(f"{percentage[1]}e-2")  # dividing by 100 could change the last digit
    return value
