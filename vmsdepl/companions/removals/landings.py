"""The exploitation rate that landings imply: a test of whether an efficiency is plausible."""

import math
from dataclasses import dataclass
from typing import Any

from vmsdepl.companions.depletion.result import BELOW_CATCH
from vmsdepl.companions.removals.options import LandingsOptions
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, WITH_FIGURES, Estimate
from vmsdepl.core.result import Provenance, Result
from vmsdepl.stats.lognormal_error import LogError


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Exploitation(Result):
    """The ``catch`` in animals, the ``abundance`` it came from, and their ratio."""

    catch: Estimate
    abundance: Estimate
    exploitation: Estimate


def exploitation_from_landings(efficiency: Any, **settings: Any) -> Exploitation:
    """``exploitation = (landings / mean weight) / (survey total / efficiency)``. The catch is taken as exact.

    Parameters
    ----------
    efficiency : float, Estimate or Result
        Of the survey's gear.
    **settings
        ``landings``, ``mean_weight`` and ``survey_total``, and perhaps ``survey_cv`` and ``unreported``.

    Returns
    -------
    Exploitation
        The ``catch``, the ``abundance`` and their ratio.

    References
    ----------
    Vølstad et al. (2000), on the efficiency of the blue crab dredge in Chesapeake Bay, from removal
    experiments.

    Examples
    --------
    >>> found = exploitation_from_landings(0.16, landings="17820t", mean_weight="150g", survey_total=4.125e7)
    >>> round(found.exploitation.estimate, 3)
    0.461
    """
    options = LandingsOptions(**settings)
    made_by = Provenance(settings=options.to_dict())
    value = getattr(efficiency, "efficiency", efficiency)
    estimate = value if isinstance(value, Estimate) else Estimate(value)
    catch = options.landings / options.mean_weight / (1 - options.unreported)
    if getattr(efficiency, "status", OK) not in WITH_FIGURES or not 0 < estimate.estimate <= 1:
        reason = Caution(
            "no-usable-efficiency",
            Basis.PUBLIC,
            "Exploitation needs a usable efficiency, above 0 and at most 1.",
        )
        return Exploitation(
            status=NOT_ESTIMABLE,
            warnings=(reason,),
            catch=Estimate(catch),
            provenance=made_by,
            abundance=Estimate(),
            exploitation=Estimate(),
        )
    abundance, error = options.survey_total / estimate.estimate, LogError.from_cv(options.survey_cv)
    if not math.isnan(estimate.se):
        error = error.combined(LogError.of(estimate))
    failures = [caution for caution in getattr(efficiency, "cautions", ()) if caution.outcome]
    return Exploitation(
        status=OK if catch <= abundance else BELOW_CATCH,
        warnings=(*failures, *_cautions(estimate, options.survey_cv, catch, abundance)),
        provenance=made_by,
        catch=Estimate(catch),
        abundance=error.inverse().around(abundance),
        exploitation=error.around(catch / abundance),
    ).checked(())  # which gives it the checks that the efficiency failed


def _cautions(efficiency: Estimate, survey_cv: float, catch: float, abundance: float) -> list[Caution]:
    """On errors that the interval leaves out, and on a catch that the stock could not have supplied."""
    warnings = []
    if math.isnan(efficiency.se):
        warnings.append(
            Caution(
                "efficiency-without-error",
                Basis.PUBLIC,
                "The efficiency has no standard error, so the interval of exploitation is too narrow.",
            )
        )
    if not survey_cv:
        warnings.append(
            Caution(
                "survey-without-error",
                Basis.PUBLIC,
                "The survey's own error is left out of the exploitation rate.",
                "Give --survey-cv.",
            )
        )
    if catch > abundance:
        warnings.append(
            Caution(
                "landings-exceed-stock",
                Basis.PUBLIC,
                "More were landed than the survey finds: the efficiency is too high, or animals arrived.",
            )
        )
    return warnings
