"""From an estimate of N0 to a result: its status, its exploitation, and cautions on what the numbers can bear."""

import math
from collections.abc import Iterable
from typing import Any

import pandas as pd

from vmsdepl.companions.depletion.options import DepleteOptions
from vmsdepl.companions.depletion.result import BELOW_CATCH, Depletion
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NO_DEPLETION, OK, Estimate
from vmsdepl.io.frame_checks import amounts
from vmsdepl.stats.constants import RELATIVE_TOLERANCE

SLIGHT_DEPLETION = 0.3  # with a smaller share removed, N0 is sensitive to a drift in catchability
_NEARLY_COMPLETE = 0.9  # records that hold a smaller share of the stated total draw a caution
_TOTAL_TOLERANCE = 1e-6  # relative; a stated total may fall this far short of the records by rounding
_NO_UPPER_LIMIT = Caution(
    "no-upper-limit",
    Basis.PUBLIC,
    "The fall in catch rate could be chance, so N0 has no upper limit.",
    "Rely on its lower limit only.",
)


def season_total(data: pd.DataFrame, options: DepleteOptions, recorded: float) -> tuple[float, list[Caution]]:
    """The season's true catch, and a caution if the records hold too little of it.

    It is the stated total, or else the ``recorded`` catch, raised for the share that went unreported.
    """
    stated = options.total_catch or amounts(data, "total_catch", default=0).max() or recorded
    if stated < recorded * (1 - _TOTAL_TOLERANCE):
        raise InputError(
            f"the total catch of {stated:,.10g} is less than the {recorded:,.10g} in the records",
            "Give it in the records' unit, for all gears",
        )
    warnings = []
    if recorded < _NEARLY_COMPLETE * stated and "cum_catch" not in data:
        warnings.append(
            Caution(
                "records-incomplete",
                Basis.PUBLIC,
                f"The records hold only {recorded / stated:.0%} of the total catch, and the rest is taken "
                "to have come after them. If it came during them, N0 is too low: add it to the records.",
                effect=1 - recorded / stated,
            )
        )
    return float(stated) / (1 - options.unreported), warnings


def share_removed(total_catch: float, n0: Estimate) -> Estimate:
    """Exploitation ``total_catch / n0``, with the interval that follows from that of ``n0``."""
    if n0.estimate < total_catch * (1 - RELATIVE_TOLERANCE):
        return Estimate()
    rate = total_catch / n0.estimate
    return Estimate(rate, rate * n0.se / n0.estimate, total_catch / n0.upper, total_catch / n0.lower)


def slight_depletion(share: float) -> Caution:
    """The caution for a season that removed under 30% of the stock."""
    return Caution(
        "slight-depletion",
        Basis.PUBLIC,
        f"Only {share:.0%} was removed. Below about 30%, a small drift in catchability moves N0 by more than "
        "its interval shows.",
    )


def conclude(
    method: str,
    total_catch: float,
    n0: Estimate,
    limits: tuple[float, float],
    *,
    status: str = OK,
    warnings: Iterable[str] = (),
    **fields: Any,
) -> Depletion:
    """The result of a closed-population fit. ``fields`` are any others of :class:`Depletion`.

    ``n0`` has the symmetric interval, and is undefined when the catch rate does not fall. ``limits`` are those that
    are reported: none is below the catch, and they are NaN if no abundance above the catch fits.
    """
    lower, upper = limits
    cautions = list(warnings)
    if math.isnan(n0.estimate):
        status, lower, upper = NO_DEPLETION, total_catch if math.isnan(lower) else lower, math.inf
        cautions.append(_no_depletion(total_catch))
    elif n0.estimate < total_catch * (1 - RELATIVE_TOLERANCE):
        status = BELOW_CATCH
        cautions.append(_below_catch(n0.estimate, total_catch, method))
    elif status == OK and math.isinf(upper):
        cautions.append(_NO_UPPER_LIMIT)
    elif status == OK and total_catch < SLIGHT_DEPLETION * n0.estimate:
        cautions.append(slight_depletion(total_catch / n0.estimate))
    bounded = Estimate(n0.estimate, n0.se, lower, upper)
    declines = status != NO_DEPLETION
    return Depletion(
        method=method,
        status=status,
        warnings=tuple(cautions),
        total_catch=total_catch,
        n0=bounded,
        n0_symmetric=n0 if declines else Estimate(),
        exploitation=share_removed(total_catch, bounded if declines else Estimate(lower=lower, upper=upper)),
        **fields,
    )


def _no_depletion(total_catch: float) -> Caution:
    return Caution(
        "no-depletion",
        Basis.PUBLIC,
        "The catch rate does not fall as animals are removed, so abundance cannot be estimated; "
        f"it is at least the {total_catch:,.6g} removed. Too few were taken, others arrived, or "
        "catchability rose.",
        plain="Catches did not fall as the season went on, so the size of the stock cannot be worked out.",
    )


def _below_catch(n0: float, total_catch: float, method: str) -> Caution:
    return Caution(
        "abundance-below-catch",
        Basis.PUBLIC,
        f"N0 of {n0:,.6g} is below the {total_catch:,.6g} caught, which is impossible: do not use it.",
        "Try Ricker's half step or ml." if method == "delury" else "Catchability may have changed.",
    )
