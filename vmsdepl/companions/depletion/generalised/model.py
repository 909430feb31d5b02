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

from vmsdepl.stats.constants import TINY
from vmsdepl.stats.least_squares import Rows, solve_many
from vmsdepl.stats.regression import Floats

# The parameters, in order. LEVEL is the log of the catch that typical effort takes from N0, over the typical catch.
# MORTALITY is over the whole season. SERIAL is the correlation between successive errors. STEADY is the recruits that
# arrive evenly through the season, and from PULSES on each is a pulse; both are over N0.
LEVEL, SHARE, MORTALITY, EFFORT_POWER, ABUNDANCE_POWER, SERIAL, STEADY, PULSES = range(8)
NEGLIGIBLE = 1e-3  # a share of the stock, a mortality or a correlation this small counts as none
MAX_MORTALITY = 10.0  # next to no animal would last such a season
MAX_SERIAL = 0.9  # of the correlation between successive errors
_MAX_OVER_N0 = 1e3  # of removals or recruits
_BOUNDS = {
    LEVEL: (-30, 30),
    SHARE: (0, _MAX_OVER_N0),
    MORTALITY: (0, MAX_MORTALITY),
    EFFORT_POWER: (0.1, 4),
    ABUNDANCE_POWER: (0.1, 4),
    SERIAL: (0, MAX_SERIAL),
    STEADY: (0, _MAX_OVER_N0),
}
# Catch and prediction are compared after raising both to this power; 0 stands for the logarithm.
ERRORS = {"lognormal": 0.0, "square-root": 0.5, "normal": 1.0}
_OVERDRAWN = 100.0  # the penalty's residual, for each N0's worth of animals that are caught but are not there
_MIN_MORTALITY = 1e-6  # stands for zero where steady recruitment divides by the mortality
_NEARLY_ZERO = 1e-9  # stands for an abundance or a power of zero, so that a bad trial stays finite
_MAX_EXPONENT = 50  # keeps a bad trial's predicted catch finite
MIN_VARIANCE = 1e-8  # of the scaled catches: scatter under a hundredth of a percent counts as none
_ROUGH_FIT, _FULL_FIT = (1e-3, 12), (1e-6, 60)  # the tolerance of each, and its most steps


@dataclass(frozen=True, eq=False)
class Models:
    """Variants of the model, one in each row.

    ``theta`` holds the parameters and ``free`` marks those that are fitted, both (rows, parameters). ``starts``,
    (rows, pulse slots), has the period of each pulse, and 0 where there is none. ``errors`` is a power from
    ``ERRORS`` and ``squares`` the sum of squared residuals, both (rows,).
    """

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

    def first(self) -> Self:
        """A copy of the first row, which is the best once they are ranked."""
        return self[[0]]

    def repeated(self, count: int) -> Self:
        """So many copies of the first row."""
        return self[[0] * count]

    def copy(self) -> Self:
        """A copy of every row."""
        return self[range(len(self))]

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """The rows of all the ``parts``."""
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True)))


@dataclass(frozen=True, eq=False)
class ScaledSeason:
    """A series, scaled so that its parameters are near 1.

    ``time`` runs from 0 to 1, at the start of each period and the end of the last. ``removed`` sums to 1.
    ``rated`` lists the periods that have effort, and so a catch rate. ``catch`` and ``log_effort`` are those of
    these periods, relative to their geometric means.
    """

    time: Floats
    periods: float  # the season's length
    removed: Floats
    rated: Rows
    catch: Floats
    log_effort: Floats
    total: float  # the removals, in the user's unit
    typical_catch: float  # the geometric means, in the user's units
    typical_effort: float

    @classmethod
    def of(cls, elapsed: Floats, catch: Floats, effort: Floats, removed: Floats) -> Self:
        """The scaled form of a series. Each array is (periods,), and ``elapsed`` counts periods from the first."""
        rated, periods = np.flatnonzero(effort > 0), float(elapsed[-1] + 1)
        typical_catch, typical_effort = _geometric_mean(catch[rated]), _geometric_mean(effort)
        return cls(
            time=np.append(elapsed, periods) / periods,
            periods=periods,
            removed=removed / removed.sum(),
            rated=rated,
            catch=catch[rated] / typical_catch,
            log_effort=np.log(effort[rated] / typical_effort),
            total=float(removed.sum()),
            typical_catch=typical_catch,
            typical_effort=typical_effort,
        )

    def abundance(self, theta: Floats, starts: Rows) -> tuple[Floats, Floats]:
        """N / N0 by the module's first equation, (rows, times), and its Jacobian, (rows, parameters, times).

        N is linear in the share, the pulses and the steady recruits, so it is built from their rows of the Jacobian.
        """
        mortality, share, steady = theta[:, [MORTALITY]], theta[:, [SHARE]], theta[:, [STEADY]]
        survival = np.exp(-mortality * self.time)
        jacobian = np.zeros((*theta.shape, len(self.time)))

        # Each removal is raised to the animals at the start that it stands for, and those then die as the rest do.
        middle = self.time[:-1] + 0.5 / self.periods
        as_at_start = self.removed * np.exp(mortality * middle)
        taken, d_taken = np.zeros((2, *survival.shape))  # so far, and the derivative of that in the mortality
        taken[:, 1:] = as_at_start.cumsum(axis=1)
        d_taken[:, 1:] = (as_at_start * middle).cumsum(axis=1)
        jacobian[:, SHARE] = -survival * taken

        # Each pulse, (rows, slots, times), dies from its arrival on.
        arrival = self.time[starts][..., None]
        arrived = (np.arange(len(self.time)) >= starts[..., None]) & (starts[..., None] > 0)
        jacobian[:, PULSES:] = arrived * np.exp(mortality[..., None] * arrival) * survival[:, None]
        pulses = theta[:, PULSES:, None] * jacobian[:, PULSES:]
        present = survival + pulses.sum(axis=1) + share * jacobian[:, SHARE]
        jacobian[:, MORTALITY] = (
            (pulses * arrival).sum(axis=1) - share * survival * d_taken - self.time * present
        )

        # Of recruits that arrive at a steady rate of 1, (1 - exp(-M t)) / M are alive at time t.
        rate = np.maximum(mortality, _MIN_MORTALITY)
        jacobian[:, STEADY] = -np.expm1(-rate * self.time) / rate
        jacobian[:, MORTALITY] += (
            steady * (self.time * np.exp(-rate * self.time) - jacobian[:, STEADY]) / rate
        )
        return present + steady * jacobian[:, STEADY], jacobian

    def log_catch(self, theta: Floats, present: Floats, jacobian: Floats) -> tuple[Floats, Floats]:
        """log C = level + alpha log E + beta log(N / N0) in the rated periods, (rows, rated), and its Jacobian.

        ``present`` and its ``jacobian`` come from :meth:`abundance`. N is kept above half of the period's removals.
        """
        floor = np.maximum(theta[:, [SHARE]] * self.removed[self.rated] / 2, _NEARLY_ZERO)
        available, power = np.maximum(present[:, self.rated], floor), theta[:, [ABUNDANCE_POWER]]
        log_available = np.log(available)
        d_log_catch = jacobian[:, :, self.rated] * (power * (available > floor) / available)[:, None]
        d_log_catch[:, LEVEL] = 1
        d_log_catch[:, EFFORT_POWER] = self.log_effort
        d_log_catch[:, ABUNDANCE_POWER] = log_available
        return theta[:, [LEVEL]] + theta[
            :, [EFFORT_POWER]
        ] * self.log_effort + power * log_available, d_log_catch

    def residuals(
        self, theta: Floats, errors: Floats, present: Floats, d_present: Floats
    ) -> tuple[Floats, Floats]:
        """Independent residuals, (rows, rated + 1), and their Jacobian, (rows, parameters, rated + 1).

        With the power λ of ``errors``, e = (predicted^λ - catch^λ) / λ, or the log of their ratio at λ = 0. With
        serial correlation r, the residuals are e_t - r e_(t-1), and e_1 √(1 - r²) for the first. The determinants
        of these transformations are folded in, so any two variants compare by ``n log(sum of squares)``. The last
        residual is a penalty for catching more than there is.
        """
        log_catch, d_log_catch = self.log_catch(theta, present, d_present)
        power, count = errors[:, None], len(self.rated)
        raised = np.exp(np.minimum(power * log_catch, _MAX_EXPONENT))
        log_ratio = log_catch - np.log(np.maximum(self.catch, TINY))
        raw = np.where(power == 0, log_ratio, (raised - self.catch**power) / np.maximum(power, _NEARLY_ZERO))
        values, jacobian = np.empty((len(theta), count + 1)), np.empty((*theta.shape, count + 1))
        values[:, :-1], jacobian[:, :, :-1] = raw, d_log_catch * raised[:, None]

        # Take out the serial correlation.
        serial = theta[:, [SERIAL]]
        innovation_share = 1 - serial**2
        if serial.any():
            values[:, 1:-1] -= serial * raw[:, :-1]
            jacobian[:, :, 1:-1] -= serial[..., None] * jacobian[:, :, :-2]
            values[:, :1] *= np.sqrt(innovation_share)
            jacobian[:, :, 0] *= np.sqrt(innovation_share)
        jacobian[:, SERIAL, 1:-1] = -raw[:, :-1]
        jacobian[:, SERIAL, :1] = -serial / np.sqrt(innovation_share) * raw[:, :1]

        # Fold in the determinant of that transformation.
        jacobian[:, SERIAL, :-1] += values[:, :-1] * serial / (count * innovation_share)
        values[:, :-1] *= innovation_share ** (-0.5 / count)
        jacobian[:, :, :-1] *= (innovation_share ** (-0.5 / count))[..., None]

        # The penalty, on what each period would have to remove beyond the animals present.
        needed = self.removed * np.exp(theta[:, [MORTALITY]] * 0.5 / self.periods)
        shortfall = np.maximum(theta[:, [SHARE]] * needed - present[:, :-1], 0)
        values[:, -1] = _OVERDRAWN * shortfall.sum(axis=1)
        jacobian[:, :, -1] = -_OVERDRAWN * (d_present[:, :, :-1] @ (shortfall > 0)[..., None])[..., 0]
        jacobian[:, SHARE, -1] += _OVERDRAWN * (needed * (shortfall > 0)).sum(axis=1)
        return values, jacobian

    def fit(self, models: Models, *, roughly: bool = False, losses: bool = False) -> Models:
        """Each variant at its nearest maximum. With ``losses``, a pulse may be negative."""

        def residuals_of_rows(theta: Floats, rows: Rows) -> tuple[Floats, Floats]:
            return self.residuals(theta, models.errors[rows], *self.abundance(theta, models.starts[rows]))

        limits = bounds(models, losses=losses)
        tolerance, steps = _ROUGH_FIT if roughly else _FULL_FIT
        theta, squares = solve_many(
            residuals_of_rows, models.theta, models.free, limits, tolerance=tolerance, steps=steps
        )
        return replace(models, theta=theta, squares=squares)

    def deviance(self, squares: Floats) -> Floats:
        """Minus twice the log-likelihood of n rated periods: n (log(2π squares / n) + 1), in the catch's own unit."""
        count = len(self.rated)
        return count * (np.log(2 * np.pi * (squares / count + MIN_VARIANCE) * self.typical_catch**2) + 1)


def bounds(models: Models, *, losses: bool = False) -> tuple[Floats, Floats]:
    """The least and the most that each parameter may be. With ``losses``, a pulse may take away as much as N0."""
    pulses = models.starts.shape[1]
    lower, upper = zip(*_BOUNDS.values(), strict=True)
    return np.append(lower, [-1.0 if losses else 0.0] * pulses), np.append(upper, [_MAX_OVER_N0] * pulses)


def _geometric_mean(values: Floats) -> float:
    """The geometric mean of the values above zero."""
    return float(np.exp(np.log(values[values > 0]).mean()))
