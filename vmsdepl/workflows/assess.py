"""The stage-structured assessment: read the tables, fit them, then refit and project as asked."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from vmsdepl.companions.assessment.fit import fit_stock
from vmsdepl.companions.assessment.forecast import assessment_projection, check_projection
from vmsdepl.companions.assessment.options import AssessmentOptions, ProjectionOptions, ReportedOptions
from vmsdepl.companions.assessment.refits import assessment_retrospective, assessment_sensitivity
from vmsdepl.companions.assessment.result import TITLE, Assessment
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.core.errors import InputError
from vmsdepl.io.readers.assessment_folder import AssessmentData, read_assessment
from vmsdepl.io.selection_options import SelectionOptions
from vmsdepl.workflows.inputs import DEFAULT, Progress, given, recorded

CHECKS = (*READING_CHECKS, "whole-tows", "years-aligned", "model-fits", "scale-known")


def assess(
    data: AssessmentData | str | os.PathLike[str] | Mapping[str, Any],
    *,
    method: str = DEFAULT,
    restarts: int = DEFAULT,
    sensitivity: bool = False,
    retrospective_peels: int = 0,
    options: AssessmentOptions | None = None,
    executor: Any = None,
    progress: Progress | None = None,
    **settings: Any,
) -> Assessment:
    """Fit the stage-structured model of Damiano and Wilberg (2019) to each region. Needs the ``assess`` extra.

    Parameters
    ----------
    data : path, mapping or AssessmentData
        A folder, a mapping of table names to frames, or what :func:`read_assessment` made of either.
    method : str, optional
        Integrate the yearly deviations out, or fit them as parameters (``"penalised"``).
    restarts : int, optional
        Fits from other starting values, to look for a better optimum.
    sensitivity : bool, default False
        Refit under nine changes of assumption.
    retrospective_peels : int, default 0
        Refit with up to this many of the last years withheld.
    options : AssessmentOptions, optional
        The model's settings as one object. Keywords override it.
    executor : Executor or distributed.Client, optional
        Shares out the regions and refits.
    progress : callable, optional
        Is told each step as it starts.
    **settings
        The other flags of ``vmsdepl assess`` (:class:`AssessmentOptions`), and those for reading, such as
        ``decimal``. Any that starts with ``projection_`` asks for a projection.

    Returns
    -------
    Assessment
        Each region's fit, and the totals.

    Notes
    -----
    With harvest C, growth G, natural mortality M and box decay b, a year is::

        spat'   = recruitment + planted × planted_survival
        small'  = (small - C_small) (1 - G) exp(-M) + spat exp(-spat_mortality)
        market' = (market - C_market + (small - C_small) G) exp(-M)
        box'    = (live - C) (1 - exp(-M)) + box exp(-b) (1 - C_market / market)

    and each index is lognormal about catchability × numbers / habitat.

    References
    ----------
    Damiano and Wilberg (2019). Population dynamics of eastern oysters in the Choptank River Complex, Maryland
    during 1989–2015.

    Examples
    --------
    >>> from vmsdepl.simulation.oysters import simulate_oysters
    >>> result = assess(simulate_oysters().only("Mill Creek"), restarts=1)
    >>> result.status, len(result.regions["Mill Creek"].yearly("adults"))
    ('ok', 27)
    """
    settings |= given(method=method, restarts=restarts)
    step = progress or (lambda name: None)
    reading = SelectionOptions.take(settings, settings.pop("read_options", None))
    projection_keywords = [name for name in settings if name.startswith("projection_")]
    projection = ProjectionOptions(
        **{name.removeprefix("projection_"): settings.pop(name) for name in projection_keywords}
    )
    reported = ReportedOptions(sensitivity=sensitivity, retrospective_peels=retrospective_peels)
    options = (options or AssessmentOptions()).replace(**settings)
    if not isinstance(data, AssessmentData):
        data = read_assessment(data, read_options=reading)
    elif reading.model_fields_set:
        raise InputError(
            "these tables have been read already", "Give the settings for reading to read_assessment"
        )
    check_projection(projection, data.regions)

    step("Fitting")
    fit = fit_stock(data, options, executor)
    stored = {**options.to_dict(), "title": TITLE, "read": data.options.to_dict()}
    # Only the provenance is taken, since the fit has the readers' cautions already, each under its table's name.
    fit = replace(fit, provenance=recorded(fit, "assess", stored, data.records).provenance)
    fit = fit.checked(CHECKS, options.accept)
    if not fit.fitted:
        return fit.including()
    extras: dict[str, Any] = {}
    if reported.retrospective_peels:
        step("Withholding the last years")
        extras["retrospective"] = assessment_retrospective(
            fit, peels=reported.retrospective_peels, executor=executor
        )
    if reported.sensitivity:
        step("Changing each assumption")
        extras["sensitivity"] = assessment_sensitivity(fit, executor=executor)
    if projection_keywords:
        extras["projection"] = assessment_projection(fit, options=projection)
    return fit.including(**extras)
