"""The generalised depletion model, evaluated for many variants at once.

With pulses ``P_j`` at times ``t_j``, removals ``R`` taken in the middle of their periods, and effort ``E``,

    N_t = N0 exp(-M t) + sum_j P_j exp(-M (t - t_j)) - sum_{i<t} R_i exp(-M (t - i - 1/2))
    C_t = k E_t^alpha N_t^beta exp(-M / 2).

Recruits may also arrive at a steady rate, which Roa-Ureta (2012) does not have.

Abundance is held as a share of N0, and N0 as ``SHARE``, the season's removals over N0. A season without
depletion is then an ordinary point, ``SHARE = 0``, that a search can reach and leave.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from vmsdepl.stats.least_squares import Rows, solve_many
from vmsdepl.stats.regression import Floats

# The parameters, in order. MORTALITY is over the whole season. STEADY is the recruits that arrive evenly through
# it, and from PULSES on each is a pulse; both are over N0.
LEVEL, SHARE, MORTALITY, EFFORT_POWER, ABUNDANCE_POWER, SERIAL, STEADY, PULSES = range(8)
MAX_MORTALITY = 10.0
_LOWER, _UPPER = (-30, 0, 0, 0.1, 0.1, 0, 0), (30, 1e3, MAX_MORTALITY, 4, 4, 0.9, 1e3)
# Catch and prediction are compared after raising both to this power; 0 stands for the logarithm.
ERRORS = {"lognormal": 0.0, "square-root": 0.5, "normal": 1.0}
_OVERDRAWN = 100.0  # the residual for each N0 that is caught without being there


@dataclass(frozen=True, eq=False)
class Models:
    """A row a variant. ``starts`` has the period of each pulse, and 0 where there is none."""

    theta: Floats
    free: NDArray[np.bool_]
    starts: Rows
    errors: Floats
    squares: Floats

    def __len__(self) -> int:
        return len(self.theta)

    def __getitem__(self, rows: Rows | Sequence[int]) -> Self:
        """A copy of some rows."""
        return type(self)(*(values[np.asarray(rows, np.intp)] for values in vars(self).values()))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """All the rows."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True, eq=False)
class Season:
    """A series, scaled so that its parameters are near 1.

    ``time`` runs from 0 to 1, at the start of each period and the end of the last. ``removed`` sums to 1.
    ``catch`` and ``log_effort`` are those of the ``rated`` periods, relative to their geometric means.
    """

    time: Floats
    periods: float  # the season's length
    removed: Floats
    rated: Rows
    catch: Floats
    log_effort: Floats
    total: float
    typical_catch: float
    typical_effort: float

    @classmethod
    def of(cls, elapsed: Floats, catch: Floats, effort: Floats, removed: Floats) -> Self:
        """``elapsed`` is in periods since the first began."""
        rated, periods = np.flatnonzero(effort > 0), float(elapsed[-1] + 1)
        catch, effort = catch[rated], effort[rated]
        typical_catch, typical_effort = (
            float(np.exp(np.log(one[one > 0]).mean())) for one in (catch, effort)
        )
        scaled = removed / removed.sum(), rated, catch / typical_catch, np.log(effort / typical_effort)
        time = np.append(elapsed, periods) / periods
        return cls(time, periods, *scaled, float(removed.sum()), typical_catch, typical_effort)

    def abundance(self, theta: Floats, starts: Rows) -> tuple[Floats, Floats]:
        """N / N0 at each time, and its slopes (row, parameter, time)."""
        mortality, share = theta[:, [MORTALITY]], theta[:, [SHARE]]
        middle, arrival = self.time[:-1] + 0.5 / self.periods, self.time[starts]
        survival = np.exp(-mortality * self.time)
        taken, dated = np.zeros((2, *survival.shape))
        as_at_start = self.removed * np.exp(mortality * middle)
        taken[:, 1:], dated[:, 1:] = as_at_start.cumsum(axis=1), (as_at_start * middle).cumsum(axis=1)
        slopes = np.zeros((*theta.shape, len(self.time)))
        arrived = (np.arange(len(self.time)) >= starts[..., None]) & (starts[..., None] > 0)
        slopes[:, PULSES:] = arrived * np.exp(mortality * arrival)[..., None] * survival[:, None]
        slopes[:, SHARE] = -survival * taken
        recruits = theta[:, PULSES:, None] * slopes[:, PULSES:]
        present = survival + recruits.sum(axis=1) + share * slopes[:, SHARE]
        slopes[:, MORTALITY] = (recruits * arrival[..., None]).sum(axis=1) - share * survival * dated
        slopes[:, MORTALITY] -= self.time * present
        rate = np.maximum(mortality, 1e-6)
        slopes[:, STEADY] = -np.expm1(-rate * self.time) / rate
        slopes[:, MORTALITY] += (
            theta[:, [STEADY]] * (self.time * np.exp(-rate * self.time) - slopes[:, STEADY]) / rate
        )
        return present + theta[:, [STEADY]] * slopes[:, STEADY], slopes

    def log_catch(self, theta: Floats, present: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """The logarithm of the predicted catch, and its slopes."""
        floor = np.maximum(theta[:, [SHARE]] * self.removed[self.rated] / 2, 1e-9)  # keeps a bad trial finite
        present, power = np.maximum(present[:, self.rated], floor), theta[:, [ABUNDANCE_POWER]]
        slopes = slopes[:, :, self.rated] * (power * (present > floor) / present)[:, None]
        slopes[:, LEVEL], slopes[:, EFFORT_POWER], slopes[:, ABUNDANCE_POWER] = (
            1,
            self.log_effort,
            np.log(present),
        )
        level = theta[:, [LEVEL]] + theta[:, [EFFORT_POWER]] * self.log_effort
        return level + power * slopes[:, ABUNDANCE_POWER], slopes

    def residuals(
        self, theta: Floats, errors: Floats, present: Floats, slopes: Floats
    ) -> tuple[Floats, Floats]:
        """Independent residuals and their slopes. The last one forbids catching more than there is.

        The likelihood's Jacobians are folded in, so any two variants compare by ``n log(sum of squares)``.
        """
        log_catch, by_log = self.log_catch(theta, present, slopes)
        power, count = errors[:, None], len(self.rated)
        stretch = np.exp(np.minimum(power * log_catch, 50))
        logged = log_catch - np.log(np.maximum(self.catch, 1e-300))
        raw = np.where(power == 0, logged, (stretch - self.catch**power) / np.maximum(power, 1e-9))
        values, by = np.empty((len(theta), count + 1)), np.empty((*theta.shape, count + 1))
        values[:, :-1], by[:, :, :-1] = raw, by_log * stretch[:, None]
        serial = theta[:, [SERIAL]]
        rest = 1 - serial**2
        if serial.any():
            values[:, 1:-1] -= serial * raw[:, :-1]
            by[:, :, 1:-1] -= serial[..., None] * by[:, :, :-2]
            values[:, :1] *= np.sqrt(rest)
            by[:, :, 0] *= np.sqrt(rest)
        by[:, SERIAL, 1:-1], by[:, SERIAL, :1] = -raw[:, :-1], -serial / np.sqrt(rest) * raw[:, :1]
        by[:, SERIAL, :-1] += values[:, :-1] * serial / (count * rest)
        values[:, :-1] *= rest ** (-0.5 / count)
        by[:, :, :-1] *= (rest ** (-0.5 / count))[..., None]
        needed = self.removed * np.exp(theta[:, [MORTALITY]] * 0.5 / self.periods)
        short = np.maximum(theta[:, [SHARE]] * needed - present[:, :-1], 0)
        values[:, -1] = _OVERDRAWN * short.sum(axis=1)
        by[:, :, -1] = -_OVERDRAWN * (slopes[:, :, :-1] @ (short > 0)[..., None])[..., 0]
        by[:, SHARE, -1] += _OVERDRAWN * (needed * (short > 0)).sum(axis=1)
        return values, by

    def fit(self, models: Models, *, roughly: bool = False, losses: bool = False) -> Models:
        """Each variant at its nearest maximum. With ``losses``, a pulse may be negative."""

        def residuals(theta: Floats, rows: Rows) -> tuple[Floats, Floats]:
            return self.residuals(theta, models.errors[rows], *self.abundance(theta, models.starts[rows]))

        limits = bounds(models, losses=losses)
        tolerance, steps = (1e-3, 12) if roughly else (1e-6, 60)
        theta, squares = solve_many(
            residuals, models.theta, models.free, limits, tolerance=tolerance, steps=steps
        )
        return replace(models, theta=theta, squares=squares)

    def deviance(self, squares: Floats) -> Floats:
        """Minus twice the log-likelihood. Scatter under a hundredth of a percent counts as none."""
        count = len(self.rated)
        return count * (np.log(2 * np.pi * (squares / count + 1e-8) * self.typical_catch**2) + 1)


def bounds(models: Models, *, losses: bool = False) -> tuple[Floats, Floats]:
    """The least and the most that each parameter may be."""
    pulses = models.starts.shape[1]
    return np.append(_LOWER, [-1.0 if losses else 0.0] * pulses), np.append(_UPPER, [1e3] * pulses)
