"""An estimate with its interval, the statuses that methods share, and the JSON form of any value."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.core.cautions import cautions_to_json

# Statuses that several methods share. A method may add its own, as a short lower-case phrase.
OK = "ok"
NO_DEPLETION = "no depletion"
NOT_ESTIMABLE = "not estimable"
NOT_CONVERGED = "not converged"
ABOVE_ONE = "efficiency over 100%"
FAILED_CHECKS = "failed checks"
WITH_FIGURES = (OK, FAILED_CHECKS)  # the method gave its answer, whatever the checks then said of it

ESTIMATE_KEYS = ("estimate", "se", "lower", "upper")


def critical_value(df: float = math.inf) -> float:
    """Standard errors in half a 95% interval: Student's t, or the normal when ``df`` is infinite."""
    return float(special.ndtri(0.975) if math.isinf(df) else special.stdtrit(df, 0.975))


class KeyedAsStored:
    """Lets ``value["key"]`` read the JSON form, for scripts written when a loaded result gave this value as a dict."""

    __iter__ = None  # or Python would take it for a sequence

    def __getitem__(self, key: str) -> Any:
        return with_estimates(jsonable(self)[key])


@dataclass(frozen=True)
class Estimate(KeyedAsStored):
    """A value, its standard error and its 95% interval. What is undefined is NaN, and null in JSON.

    >>> print(f"{Estimate.wald(0.4, 0.01):.1%}")
    40.0% (95% interval 38.0% to 42.0%)
    >>> float(Estimate.wald(0.4, 0.01))
    0.4
    """

    estimate: float = math.nan
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            object.__setattr__(self, name, math.nan if value is None else float(value))

    @classmethod
    def wald(cls, estimate: float, se: float, df: float = math.inf) -> Self:
        """The symmetric interval."""
        half = critical_value(df) * se
        return cls(estimate, se, estimate - half, estimate + half)

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Self:
        """From the JSON form, in which an interval with no upper limit has a lower one and a null.

        >>> Estimate.from_dict({"estimate": 5, "se": None, "lower": 2, "upper": None})
        Estimate(estimate=5.0, se=nan, lower=2.0, upper=inf)
        """
        unbounded = stored.get("lower") is not None and stored.get("upper") is None
        upper = math.inf if unbounded else stored.get("upper", math.nan)
        return cls(stored["estimate"], stored.get("se", math.nan), stored.get("lower", math.nan), upper)

    def scaled(self, factor: float) -> Self:
        """The same estimate in another unit; ``factor`` is positive."""
        return type(self)(*(value * factor for value in vars(self).values()))

    def covers(self, value: float) -> bool:
        """Whether the interval holds ``value``."""
        return self.lower <= value <= self.upper

    def to_dict(self) -> dict[str, float | None]:
        """The JSON form."""
        return jsonable(asdict(self))

    def __float__(self) -> float:
        return self.estimate

    def __format__(self, spec: str) -> str:
        spec = spec or ".4g"
        if math.isnan(self.estimate):
            return "not estimated"
        if math.isnan(self.lower):
            return f"{self.estimate:{spec}} (no interval)"
        upper = f"{self.upper:{spec}}" if math.isfinite(self.upper) else "unbounded"
        return f"{self.estimate:{spec}} (95% interval {self.lower:{spec}} to {upper})"

    def __str__(self) -> str:
        return format(self)


def estimates_table(estimates: Mapping[str, Estimate]) -> pd.DataFrame:
    """One row a named quantity."""
    rows = [{"quantity": name, **asdict(value)} for name, value in estimates.items()]
    return pd.DataFrame(rows, columns=["quantity", *ESTIMATE_KEYS])


def jsonable(value: Any) -> Any:
    """Plain lists, dicts, text and finite numbers; anything undefined or infinite becomes None.

    Wherever there are ``warnings``, the same go beside them as records, under ``cautions``.
    """
    if isinstance(value, pd.DataFrame):
        return jsonable(value.to_dict("records"))
    if hasattr(value, "to_dict") and not isinstance(value, str | pd.Series):
        return value.to_dict()
    if isinstance(value, Mapping):
        if isinstance(value.get("warnings"), list | tuple) and "cautions" not in value:
            value = {**value, **cautions_to_json(value["warnings"])}
        return {str(key): jsonable(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Series):
        return [jsonable(item) for item in value]
    if isinstance(value, np.generic):
        return jsonable(value.item())
    if value is pd.NA or value is pd.NaT or (isinstance(value, float) and not math.isfinite(value)):
        return None
    return value.isoformat() if isinstance(value, date) else value


def with_estimates(value: Any) -> Any:
    """A value from JSON, with each estimate in it as an ``Estimate``."""
    if not isinstance(value, dict):
        return value
    if all(key in value for key in ESTIMATE_KEYS):
        return Estimate.from_dict(value)
    return {key: with_estimates(item) for key, item in value.items()}


def as_columns(name: str, value: Estimate) -> dict[str, Any]:
    """``name`` with its error and limits.

    >>> list(as_columns("q", Estimate()))
    ['q', 'q_se', 'q_lower', 'q_upper']
    """
    return {name if key == "estimate" else f"{name}_{key}": part for key, part in vars(value).items()}


def as_records(table: pd.DataFrame, *names: str) -> list[dict[str, Any]]:
    """The rows without any geometry. Each of the ``names`` that is a column has its four gathered into an estimate."""
    rows = table.drop(columns="geometry", errors="ignore").to_dict("records")
    for name in names:
        if name in table:
            columns = list(as_columns(name, Estimate()))
            for row in rows:
                row[name] = Estimate(*[row.pop(column) for column in columns])
    return rows
