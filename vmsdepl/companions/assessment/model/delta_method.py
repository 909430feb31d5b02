"""The delta method, with each source of error kept apart.

A region that borrows catchability moves with the reference region, so their errors do not add in squares.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from vmsdepl.core.estimate import critical_value

ErrorScale = Literal["plain", "log", "logit", "log-log"]


@dataclass(frozen=True, eq=False)
class Uncertain:
    """Values with errors that are linear in independent standard normal variables.

    ``loadings`` has an array for each source of error, shaped like ``value`` with one more axis for the
    source's variables. It holds how far each value moves when each variable rises by one.

    >>> x = Uncertain(np.array([10.0]), {"a": np.array([[3.0]])})
    >>> y = Uncertain(np.array([20.0]), {"b": np.array([[4.0]])})
    >>> (x + y).se.tolist(), (x + x).se.tolist()
    ([5.0], [6.0])
    """

    value: np.ndarray
    loadings: dict[str, np.ndarray]

    @property
    def se(self) -> np.ndarray:
        """The standard error of each value, from all the sources."""
        return np.sqrt(sum((part**2).sum(axis=-1) for part in self.loadings.values()))

    def __getitem__(self, key: Any) -> "Uncertain":
        return Uncertain(self.value[key], {name: part[key] for name, part in self.loadings.items()})

    def __add__(self, other: "Uncertain") -> "Uncertain":
        loadings = dict(self.loadings)
        for name, part in other.loadings.items():
            loadings[name] = loadings.get(name, 0) + part
        return Uncertain(self.value + other.value, loadings)

    def mean(self) -> "Uncertain":
        """The mean along the first axis."""
        return Uncertain(self.value.mean(0), {name: part.mean(0) for name, part in self.loadings.items()})

    def mapped(self, value: ArrayLike, derivative: ArrayLike) -> "Uncertain":
        """A function of these values, given its result and its derivative."""
        factor = np.asarray(derivative)[..., None]
        return Uncertain(np.asarray(value), {name: factor * part for name, part in self.loadings.items()})

    def exp(self) -> "Uncertain":
        return self.mapped(np.exp(self.value), np.exp(self.value))

    def log(self) -> "Uncertain":
        return self.mapped(np.log(self.value), 1 / self.value)

    def draws(self, normals: Mapping[str, np.ndarray]) -> np.ndarray:
        """Simulated values, along a new last axis. ``normals`` has each source's variables, (variables, draws)."""
        return np.expand_dims(self.value, -1) + sum(
            part @ normals[name] for name, part in self.loadings.items()
        )

    def columns(self, scale: ErrorScale = "log") -> dict[str, np.ndarray]:
        """Estimate, standard error and a 95% interval that is symmetric on ``scale``."""
        half_width = critical_value() * self.se
        with np.errstate(all="ignore"):
            lower, upper = (
                np.where(half_width == 0, self.value, _moved_on(scale, self.value, step))
                for step in (-half_width, half_width)
            )
        return {"estimate": self.value, "se": self.se, "lower": lower, "upper": upper}


def _moved_on(scale: ErrorScale, value: np.ndarray, step: np.ndarray) -> np.ndarray:
    """g⁻¹(g(value) + g'(value) step), where g takes a value to the ``scale``. On "log-log", g is log(-log(1 - x))."""
    if scale == "log":
        return value * np.exp(step / value)
    if scale == "logit":
        return special.expit(special.logit(value) + step / (value * (1 - value)))
    if scale == "log-log":
        return 1 - (1 - value) ** np.exp(-step / special.xlogy(1 - value, 1 - value))
    return value + step
