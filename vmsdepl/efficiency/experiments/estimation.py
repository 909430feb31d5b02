"""From experiments to a checked result: fit each, pool them, and say what could be wrong."""

from collections.abc import Sequence
from dataclasses import replace

from vmsdepl.catches.tow_logs.tow_log import TowLog
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, WITH_FIGURES
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.experiments.cautions import experiment_cautions
from vmsdepl.efficiency.experiments.fit import ExperimentFit
from vmsdepl.efficiency.experiments.layout import Experiment, rounding_step_m, tows_of
from vmsdepl.efficiency.experiments.pooling import FitsByError, pooled
from vmsdepl.efficiency.experiments.result import DepletionExperiments
from vmsdepl.efficiency.status import TOO_UNCERTAIN, judge

CHECKS = (*READING_CHECKS, "swept-area", "tracks-complete", "positions-fine", "model-fits")
_SD_OF_UNIFORM = 12**-0.5  # the SD of a rounding error, in steps


def estimate_experiments(
    experiments: Sequence[Experiment], log: TowLog, settings: Settings, of_records: Sequence[str]
) -> DepletionExperiments:
    """The checked result. ``of_records`` are the cautions from reading and cleaning the records."""
    step_m = rounding_step_m(tows_of(experiments))
    fits = FitsByError(experiments, step_m * _SD_OF_UNIFORM, settings.incidental_mortality)
    error_m = float(settings.position_error or fits.likeliest_error_m())
    status, reasons = _status_of(fits.at(error_m))
    result = DepletionExperiments(
        status=status, fits_by_error=fits, position_error_m=error_m, tow_log=log, settings=settings
    )
    warnings = (*reasons, *experiment_cautions(result, step_m), *of_records, *log.warnings)
    return replace(result, warnings=warnings).checked(
        CHECKS, settings.accept, headline=result.efficiency, untested=_untested(result)
    )


def _status_of(fits: Sequence[ExperimentFit]) -> tuple[str, tuple[str, ...]]:
    """The status of the whole, and its reason. Two clear experiments give a mean, however wide its interval."""
    in_the_mean = [fit for fit in fits if fit.is_pooled]
    if not in_the_mean:
        is_one_failure = len(fits) == 1 and fits[0].status != OK
        return (fits[0].status if is_one_failure else NOT_ESTIMABLE), ()
    efficiency = pooled([fit.efficiency for fit in in_the_mean])
    status, _ = judge(efficiency, "")
    if status == OK or all(fit.status == OK for fit in in_the_mean):
        return OK, ()
    code = "too-uncertain" if status == TOO_UNCERTAIN else "no-depletion"
    finding = f"The catches do not clearly fall as the ground is swept again: the fit gives {efficiency:.0%}."
    remedy = "Check the positions and the order of the tows. More tows, closer together, would help most."
    return status, (Caution(code, Basis.TOWS, finding, remedy, plain="The catches did not clearly fall."),)


def _untested(result: DepletionExperiments) -> dict[str, str]:
    reasons = {"swept-area": "The tows' paths and the stated width give the area, with nothing to compare."}
    if result.status not in WITH_FIGURES:
        reasons |= dict.fromkeys(("positions-fine", "model-fits"), "It needs an estimate.")
    return reasons
