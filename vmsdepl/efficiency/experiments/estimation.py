"""From experiments to a checked result: fit each, pool them, and say what could be wrong."""

from collections.abc import Sequence
from dataclasses import replace

from vmsdepl.catches.log import TowLog
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK, WITH_FIGURES
from vmsdepl.core.settings import Settings
from vmsdepl.efficiency.experiments import cautions
from vmsdepl.efficiency.experiments.layout import Experiment
from vmsdepl.efficiency.experiments.pooling import Refits, Trial, pooled
from vmsdepl.efficiency.experiments.result import DepletionExperiments
from vmsdepl.efficiency.status import TOO_UNCERTAIN, judge

CHECKS = (*READING_CHECKS, "swept-area", "tracks-complete", "positions-fine", "model-fits")


def estimate_experiments(
    experiments: Sequence[Experiment], log: TowLog, settings: Settings, step_m: float, found: Sequence[str]
) -> DepletionExperiments:
    """``step_m`` is that to which positions were rounded, and ``found`` are the cautions so far."""
    refits = Refits(experiments, step_m / 12**0.5, settings.incidental_mortality)  # the SD of a uniform error
    error_m = float(settings.position_error or refits.likeliest_error_m())
    status, verdict = _judged(refits.trials(error_m))
    result = DepletionExperiments(
        status=status, refits=refits, position_error_m=error_m, tow_log=log, settings=settings
    )
    warnings = (*verdict, *cautions.of_experiments(result, step_m), *found, *log.warnings)
    return replace(result, warnings=warnings).checked(
        CHECKS, settings.accept, headline=result.efficiency, untested=_untested(result)
    )


def _judged(trials: Sequence[Trial]) -> tuple[str, tuple[str, ...]]:
    """The status of the whole, and its reason. Two clear experiments give a mean, however wide its interval."""
    counted = [trial for trial in trials if trial.is_pooled]
    if not counted:
        return trials[0].status if len(trials) == 1 and trials[0].status != OK else NOT_ESTIMABLE, ()
    efficiency = pooled([trial.fit.efficiency for trial in counted])
    status = judge(efficiency, "")[0]
    if status == OK or all(trial.status == OK for trial in counted):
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
