"""Which pulses, powers and errors a season supports, by AIC."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vmsdepl.companions.depletion.generalised.model import (
    ABUNDANCE_POWER,
    EFFORT_POWER,
    ERRORS,
    LEVEL,
    MORTALITY,
    PULSES,
    SERIAL,
    SHARE,
    STEADY,
    Models,
    ScaledSeason,
)
from vmsdepl.companions.depletion.options import DepleteOptions, Power
from vmsdepl.stats.constants import RELATIVE_TOLERANCE
from vmsdepl.stats.least_squares import Rows
from vmsdepl.stats.regression import Floats

MAX_PULSES = 3  # that are searched for by default
MIN_RESIDUAL_DF = 4  # periods beyond the parameters, to measure the scatter with
_KEPT = 3  # sets of dates for each number of pulses
_MAX_DATES = 120  # a longer series is searched coarsely, and then near the best
_FULL_FIT_WITHIN = 15  # a variant is fitted in full if its rough fit is within this much AIC of the best
_START_SHARE, _START_MORTALITY = 0.5, 0.3  # where each search begins
_START_GIVEN_PULSE, _START_SOUGHT_PULSE = 0.3, 0.1  # over N0
_OTHER_START_POWERS = (0.5, 2)  # of abundance, since its ridge with N0 may have several maxima


@dataclass(frozen=True, eq=False)
class VariantSearch:
    """The variants that the ``options`` allow for a season with pulses at the ``given`` periods.

    The pulses of a variant sit in slots: first those given, and then those that are searched for.
    """

    season: ScaledSeason
    options: DepleteOptions
    given: tuple[int, ...]

    @cached_property
    def most_pulses(self) -> int:
        """The most pulses that may be searched for, beside those given."""
        default = 0 if self.given else MAX_PULSES
        return default if self.options.max_pulses is None else self.options.max_pulses

    @cached_property
    def dates(self) -> Rows:
        """Where a pulse may be sought: it takes two rates on each side to tell one from a lucky period."""
        return self.season.rated[2:-1]

    @cached_property
    def simplest(self) -> Models:
        """The variant with the given pulses, and only what must be fitted left free.

        It has one more slot than there can be pulses, in which the diagnostics try another step.
        """
        options, slots = self.options, len(self.given) + self.most_pulses + 1
        theta, free = np.zeros(PULSES + slots), np.zeros(PULSES + slots, bool)
        given = slice(PULSES, PULSES + len(self.given))
        theta[SHARE], theta[given] = _START_SHARE, _START_GIVEN_PULSE
        free[LEVEL] = free[SHARE] = free[given] = True
        if options.natural_mortality is None:
            theta[MORTALITY], free[MORTALITY] = _START_MORTALITY, True
        else:
            theta[MORTALITY] = options.natural_mortality * self.season.periods
        for place, power in self._powers.items():
            theta[place] = 1 if isinstance(power, str) else power
            free[place] = power == "fit"
        starts = np.append(np.array(self.given, np.intp), np.zeros(slots - len(self.given), np.intp))
        return Models(theta[None], free[None], starts[None], np.array(self._errors[:1]), np.zeros(1))

    def residual_df(self, models: Models) -> Rows:
        """Periods with a rate, less the parameters. A date that was searched for counts as one."""
        return len(self.season.rated) - models.free.sum(axis=1) - self.searched(models)

    def searched(self, models: Models) -> Rows:
        """How many of each variant's pulses were searched for."""
        return np.count_nonzero(models.starts, axis=1) - len(self.given)

    def aic(self, models: Models) -> Floats:
        """deviance + 2 k n / (n - k - 1), for n rated periods and k parameters, of which the scatter is one.

        Steady recruitment is charged double. It can mimic any slowing of the decline, so it needs real evidence.
        """
        count, df = len(self.season.rated), self.residual_df(models)
        penalty = 2 * (count - df + 1) * count / np.maximum(df - 2, 1) + 2 * models.free[:, STEADY]
        return np.where(df < MIN_RESIDUAL_DF, np.inf, self.season.deviance(models.squares) + penalty)

    def criterion(self, models: Models) -> Floats:
        """AIC, with a searched date charged ``2 log(dates)`` and not 2: the best of many dates always looks good."""
        return self.aic(models) + self.searched(models) * max(2 * np.log(max(len(self.dates), 1)) - 2, 0)

    def run(self) -> Models:
        """All the variants that were fitted in full, best first."""
        start = self.simplest.first()
        start.free[:, EFFORT_POWER] |= self.options.effort_power == "auto" and self._effort_varies
        ranked = self.rank(self._variants(self._with_pulses(start)))
        best = ranked.first()
        differs = best.errors[0] != start.errors[0] or best.free[0, [ABUNDANCE_POWER, SERIAL]].any()
        if self.most_pulses and differs:  # it may favour other dates, so they are sought again
            start.errors[:], start.free[:, :STEADY] = best.errors, best.free[:, :STEADY]
            ranked = self.rank(Models.join([ranked, self._variants(self._with_pulses(start))]))
        return ranked

    def try_dates(self, model: Models, slot: int, *, losses: bool = False) -> Models:
        """One variant with its pulse in ``slot`` at each date that is open, best first."""
        dates = np.setdiff1d(self.dates, np.delete(model.starts[0], slot))
        stride = math.ceil(len(dates) / _MAX_DATES)
        ranked = self._fit_at_dates(model, slot, dates[:: max(stride, 1)], losses)
        if stride > 1:
            near = np.abs(np.arange(len(dates)) - np.searchsorted(dates, ranked.starts[0, slot])) <= stride
            ranked = self._fit_at_dates(model, slot, dates[near], losses)
        return ranked

    def _fit_at_dates(self, model: Models, slot: int, dates: Rows, losses: bool) -> Models:
        """Rough fits of one variant with its pulse in ``slot`` at each of the ``dates``, best first."""
        trials = model.repeated(len(dates))
        trials.starts[:, slot], trials.free[:, PULSES + slot] = dates, True
        trials.theta[:, PULSES + slot] = np.maximum(
            trials.theta[:, PULSES + slot], 0 if losses else _START_SOUGHT_PULSE
        )
        trials = self.season.fit(trials, roughly=True, losses=losses)
        return trials[np.argsort(trials.squares)]

    def _with_pulses(self, start: Models) -> Models:
        """The best dates for each number of pulses: add one, then move each earlier one in turn."""
        best = self.season.fit(start)
        kept, first_slot = [best], len(self.given)
        for slot in range(first_slot, first_slot + self.most_pulses):
            if self.residual_df(best)[0] < MIN_RESIDUAL_DF + 2:  # a pulse takes two: its size and its date
                break
            tried = []
            for moved in (slot, *range(first_slot, slot)):
                tried.append(self.try_dates(best, moved))
                best = tried[-1].first()
            candidates = _distinct(Models.join(tried))
            kept.append(candidates[np.argsort(candidates.squares)[:_KEPT]])
        return Models.join(kept)

    def _variants(self, dated: Models) -> Models:
        """Fits of each set of dates with every choice of errors, powers, serial correlation and steady recruitment."""
        optional = [SERIAL, *(place for place, power in self._powers.items() if power == "auto")]
        optional += [STEADY] if self.most_pulses else []
        choices = itertools.product(self._errors, *[(False, True)] * len(optional))
        variants = []
        for errors, *is_free in choices:
            variant = dated.copy()
            variant.errors[:], variant.free[:, optional] = errors, is_free
            variant.theta[:, optional] = np.where(
                is_free, variant.theta[:, optional], self.simplest.theta[:, optional]
            )
            variants.append(variant)
            if variant.free[0, ABUNDANCE_POWER]:
                for power in _OTHER_START_POWERS:
                    variants.append(variant.copy())
                    variants[-1].theta[:, ABUNDANCE_POWER] = power
        rough = self.season.fit(Models.join(variants), roughly=True)
        criterion = self.criterion(rough)
        promising = criterion < criterion.min() + _FULL_FIT_WITHIN
        for pulses in np.unique(self.searched(rough)):  # and the best with each number of pulses, to show
            promising[np.argmin(np.where(self.searched(rough) == pulses, criterion, np.inf))] = True
        return self.season.fit(rough[np.flatnonzero(promising)])

    def rank(self, models: Models) -> Models:
        """Each variant once, best first, without those that have too many parameters for the season."""
        models = _distinct(models)
        criterion = self.criterion(models)
        order = np.argsort(criterion)
        return models[order[np.isfinite(criterion[order])]]

    @property
    def _effort_varies(self) -> bool:
        return bool(np.ptp(self.season.log_effort) > RELATIVE_TOLERANCE)

    @property
    def _powers(self) -> dict[int, Power]:
        """The setting of each power, by its place. A steady effort says nothing of its own power."""
        effort = self.options.effort_power if self._effort_varies else 1.0
        return {EFFORT_POWER: effort, ABUNDANCE_POWER: self.options.abundance_power}

    @property
    def _errors(self) -> list[float]:
        """The kinds of error to try, each as its power in ``ERRORS``."""
        if self.options.errors != "auto":
            return [ERRORS[self.options.errors]]
        # A zero has no logarithm, and no density on the square-root scale that AIC could compare.
        return list(ERRORS.values()) if self.season.catch.all() else [ERRORS["square-root"]]


def _distinct(models: Models) -> Models:
    """The best fit of each variant."""
    models = models[np.argsort(models.squares)]
    kinds = np.column_stack([np.sort(models.starts, axis=1), models.free[:, :PULSES], models.errors])
    return models[np.unique(kinds, axis=0, return_index=True)[1]]
