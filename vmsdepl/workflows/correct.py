"""Density-dependent efficiency: the acoustic model, the curve, and the survey that it corrects."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from vmsdepl.companions.density_dependence.acoustic import AcousticFit, fit_acoustic_model
from vmsdepl.companions.density_dependence.catch_unit import BACKSCATTER, SURVEY_UNITS, survey_column
from vmsdepl.companions.density_dependence.correction import Correction, correct_survey
from vmsdepl.companions.density_dependence.curve import EfficiencyCurve
from vmsdepl.companions.density_dependence.curve_fit import fit_curve
from vmsdepl.companions.density_dependence.options import (
    AcousticOptions,
    CorrectionOptions,
    CurveOptions,
    Model,
)
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.core.errors import InputError
from vmsdepl.io.options import ReadOptions
from vmsdepl.io.readers import trawl_tables
from vmsdepl.io.readers.survey import read_strata
from vmsdepl.io.records import Records
from vmsdepl.io.results.stored import StoredResult
from vmsdepl.io.selection_options import CORRECTION_TABLES, SelectionOptions, SideReadOptions
from vmsdepl.io.sources import Source
from vmsdepl.workflows.inputs import DEFAULT, AnyResult, changed_settings, given, recorded, with_own_columns
from vmsdepl.workflows.swapped_files import survey_and_strata

CURVE_CHECKS = (*READING_CHECKS, "curve-fits")
CHECKS = (*CURVE_CHECKS, "whole-tows", "ground-covered")


def fit_acoustic_trawl(
    tows: Source,
    *,
    covariates: Sequence[str] = DEFAULT,
    sample: bool = DEFAULT,
    read_options: ReadOptions | None = None,
    **settings: Any,
) -> AcousticFit:
    """Fit ``S = exp(e) / (1 / (r Z) + 1 / a)``, where ``Z = A + exp(b X) B + exp(c X)`` and e is normal.

    Parameters
    ----------
    tows : DataFrame or path
        ``trawl_sa``, ``acoustic_sa``, ``bottom_sa`` and any covariates.
    covariates : sequence of str, optional
        Columns, such as depth, on which the dead zone depends.
    sample : bool, default True
        Sample the posterior, which needs the ``mcmc`` extra.
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **settings
        The other flags of ``vmsdepl correct`` (:class:`AcousticOptions`), and those for reading, such as
        ``decimal``.

    Returns
    -------
    AcousticFit
        The parameters, and each tow's efficiency.

    Notes
    -----
    ``tows`` has the catch S (``trawl_sa``), the backscatter A from the dead zone up to the trawl's fishing
    height (``acoustic_sa``) and that of the layer B just above the dead zone (``bottom_sa``), all in
    m²/nmi². X holds 1 and the standardised ``covariates``. A tow's efficiency is ``a r / (a + r Z)``.

    References
    ----------
    Kotwicki, Ianelli and Punt (2014). Correcting density-dependent effects in abundance estimates from
    bottom-trawl surveys.

    Examples
    --------
    >>> from vmsdepl.simulation.acoustic_tows import simulate_acoustic_tows
    >>> fit = fit_acoustic_trawl(simulate_acoustic_tows(), covariates=["depth"], sample=False)
    >>> fit.parameters["a"].covers(4000), fit.p_value < 0.001
    (True, True)
    """
    settings |= given(covariates=covariates, sample=sample)
    reading = _pairs_reading(settings, read_options)
    options = AcousticOptions(**settings)
    if taken := [name for name in options.covariates if name in ("trawl_sa", "intercept")]:
        raise InputError(f"{taken[0]} cannot be a covariate", "Leave it out")
    records = trawl_tables.read_acoustic_tows(tows, options.covariates, reading)
    stored = {**options.to_dict(), "pairs": reading.to_dict()}
    return recorded(fit_acoustic_model(records.frame, options), "correct", stored, {"acoustic": records})


def fit_efficiency_curve(
    data: AcousticFit | Source,
    *,
    unit: str | None = DEFAULT,
    model: Model = DEFAULT,
    read_options: ReadOptions | None = None,
    **settings: Any,
) -> EfficiencyCurve:
    """Fit efficiency at catch u as ``b0 + exp(-(b1 u + b2))``, or as a special case of that.

    Parameters
    ----------
    data : AcousticFit, DataFrame or path
        An acoustic fit, whose posterior draws are each refitted. Or pairs, which are resampled: the ``catch``
        u, and either its ``efficiency`` or the true density (``reference``).
    unit : str, optional
        Of the paired catches, such as ``"kg/ha"``.
    model : str, default "auto"
        ``"auto"`` and ``"constant"`` are fitted by quasi-Poisson, so that the corrected catch predicts
        density. ``"7a"``, ``"7b"``, ``"7c"`` and the ``"best"`` of them are fitted by least squares, as in
        Kotwicki et al. (2014).
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **settings
        The other flags of ``vmsdepl correct`` (:class:`CurveOptions`), and those for reading, such as
        ``decimal``.

    Returns
    -------
    EfficiencyCurve
        Call it to evaluate it, or give it to :func:`correct`.

    References
    ----------
    Kotwicki, Ianelli and Punt (2014). Correcting density-dependent effects in abundance estimates from
    bottom-trawl surveys.

    Examples
    --------
    >>> import numpy as np
    >>> import pandas as pd
    >>> catch = np.linspace(1, 900, 40)
    >>> pairs = pd.DataFrame({"catch": catch, "efficiency": 0.4 + 0.5 * np.exp(-0.004 * catch)})
    >>> curve = fit_efficiency_curve(pairs, unit="kg/ha", draws=100)
    >>> curve.model, curve.beta.round(3).tolist()
    ('7c', [0.4, 0.004, 0.693])
    """
    settings |= given(unit=unit, model=model)
    reading = _pairs_reading(settings, read_options)
    options = CurveOptions(**settings)
    if isinstance(data, AcousticFit):
        curve = replace(fit_curve(data, options), acoustic=data)
        curve = recorded(curve, "correct", options.to_dict(), {}, after=data.provenance)
    else:
        records = trawl_tables.read_pairs(data, reading)
        stored = {**options.to_dict(), "pairs": reading.to_dict()}
        curve = recorded(fit_curve(records.frame, options), "correct", stored, {"pairs": records})
    return with_every_setting(curve).checked(CURVE_CHECKS, options.accept)


def correct(
    survey: Source,
    strata: Any,
    *,
    curve: EfficiencyCurve | StoredResult,
    lengths: Source | None = None,
    age_length_key: Source | None = None,
    read_options: ReadOptions | None = None,
    **settings: Any,
) -> Correction:
    """Divide each tow's catch rate u by ``curve(u)`` and expand to a total for each ``year``.

    Parameters
    ----------
    survey : DataFrame or path
        Tows as for :func:`expand`, with what the curve's unit measures: ``density_per_km2``,
        ``density_kg_per_km2`` or ``trawl_sa``.
    strata : DataFrame, GeoDataFrame or path
        A table of ``stratum`` and ``area_km2``, or polygons.
    curve : EfficiencyCurve or StoredResult
        From :func:`fit_efficiency_curve`, :meth:`EfficiencyCurve.published` or :func:`load`.
    lengths, age_length_key : DataFrame or path, optional
        The lengths give numbers at length, and with the key numbers at age.
    read_options : ReadOptions, optional
        Settings for reading, as one object. Keywords override it.
    **settings
        The other flags of ``vmsdepl correct`` (:class:`CorrectionOptions`), and those for reading, such as
        ``decimal``.

    Returns
    -------
    Correction
        The totals by year, their covariance, and the corrected tows.

    Notes
    -----
    Each replicate draws one curve for all years, then resamples the tows within each year and stratum.
    The covariance is ``Σ_j (y_j - mean)(y_j - mean)' / (B - 1)`` over the replicates' totals.

    References
    ----------
    Kotwicki, Ianelli and Punt (2014). Correcting density-dependent effects in abundance estimates from
    bottom-trawl surveys.

    Examples
    --------
    >>> import pandas as pd
    >>> survey = pd.DataFrame({"stratum": "A", "trawl_sa": [100.0, 900.0, 5000.0]})
    >>> strata = pd.DataFrame({"stratum": ["A"], "area_km2": [10.0]})
    >>> round(correct(survey, strata, curve=EfficiencyCurve.published()).efficiency.estimate, 2)
    0.53
    """
    reading = SelectionOptions.take(settings, read_options)
    sides = {name: SideReadOptions.take(settings, None, name) for name in CORRECTION_TABLES}
    options = CorrectionOptions(**settings)
    curve = EfficiencyCurve.of_stored(curve) if isinstance(curve, StoredResult) else curve
    if not isinstance(curve, EfficiencyCurve):
        remedy = "Make one with fit_efficiency_curve, EfficiencyCurve.load or EfficiencyCurve.published"
        raise InputError(f"a {type(curve).__name__} is not a curve", remedy)
    with survey_and_strata(survey, strata):
        inputs = {"survey": _read_survey(survey, reading)}
    side_reading = {
        name: SelectionOptions.of(side).replace(species=reading.species) for name, side in sides.items()
    }
    if lengths is not None:
        measured = trawl_tables.read_lengths(lengths, side_reading["lengths"])
        inputs["lengths"] = with_own_columns(measured, lengths, ["year", "tow_id"])
    if age_length_key is not None:
        key = trawl_tables.read_age_length_key(age_length_key, side_reading["age_length_key"])
        inputs["age_length_key"] = with_own_columns(key, age_length_key, ["year"])
    frames = {name: records.frame for name, records in inputs.items()}
    areas, on_strata = read_strata(strata, name_column=options.stratum_column, options=sides["strata"])
    result = correct_survey(frames.pop("survey"), areas, curve, options, **frames)
    result = replace(result, warnings=(*on_strata, *result.warnings))
    stored = {**options.to_dict(), "survey": reading.to_dict(), **changed_settings(sides)}
    correction = recorded(result, "correct", stored, inputs, after=curve.provenance, strata=strata)
    if len(result.tows):
        # Tows in no stratum are counted as dropped. Only the counts are taken, since they have their caution already.
        inputs["survey"] = _less_left_out(inputs["survey"], result.tows["left_out"])
        counted = recorded(result, "correct", stored, inputs, after=curve.provenance, strata=strata)
        correction = replace(correction, provenance=counted.provenance)
    return with_every_setting(correction).checked(CHECKS, options.accept)


def with_every_setting(result: AnyResult) -> AnyResult:
    """The result with the default settings of the stages that did not run, so that all summaries have the same keys."""
    defaults = AcousticOptions().to_dict() | CurveOptions().to_dict() | CorrectionOptions().to_dict()
    defaults |= dict.fromkeys(("survey", "pairs"), SelectionOptions().to_dict())
    settings = defaults | dict(result.provenance.settings)
    return replace(result, provenance=replace(result.provenance, settings=settings))


def check_backscatter(survey: Source, reading: ReadOptions) -> None:
    """Refuse a survey that an acoustic curve cannot correct, before the sampler has run."""
    survey_column(_read_survey(survey, reading).frame, BACKSCATTER)


def _pairs_reading(settings: dict[str, Any], read_options: ReadOptions | None) -> SelectionOptions:
    """The settings for reading the pairs or acoustic tows, which are taken out of ``settings``."""
    reading = SelectionOptions.take(settings, read_options, "pairs")
    if reading.gear or reading.year:
        raise InputError("paired tows are not chosen by gear or year", "Give --pairs-where COLUMN=VALUE")
    return reading


def _read_survey(survey: Source, reading: ReadOptions) -> Records:
    """The survey's tows. A frame keeps its other columns, which come back beside the corrected tows."""
    records = trawl_tables.read_trawl_survey(survey, reading)
    read = {*records.columns.values(), *records.frame, *reading.columns, *SURVEY_UNITS}
    others = [name for name in getattr(survey, "columns", ()) if isinstance(name, str) and name not in read]
    return with_own_columns(records, survey, ["year", "tow_id", *others])


def _less_left_out(survey: Records, reasons: pd.Series) -> Records:
    """The survey with each tow dropped that has a reason to be left out of the totals."""
    for reason in sorted(set(reasons) - {""}):
        survey, reasons = survey.drop(reasons == reason, reason), reasons[reasons != reason]
    return survey
