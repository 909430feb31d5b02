"""The fit of one region: from a history to estimates with intervals."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.companions.assessment import diagnostics as cautions
from vmsdepl.companions.assessment.model.delta_method import Scale, Uncertain
from vmsdepl.companions.assessment.model.likelihood import Linearised, Parameters, linearise, pack
from vmsdepl.companions.assessment.model.optimiser import Minimum, minimise
from vmsdepl.companions.assessment.options import AssessmentOptions
from vmsdepl.companions.assessment.region_data import History
from vmsdepl.companions.assessment.result import ESTIMATE_COLUMNS, SERIES_COLUMNS, RegionFit
from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE
from vmsdepl.io.readers.assessment_tables import PERIODS, STAGES

_SCALES: dict[str, Scale] = {
    "exploitation": "logit",
    "share_dying": "log-log",
    "growth": "logit",
    "habitat_decay": "plain",
}


def fit_region(history: History, options: AssessmentOptions, reference: RegionFit | None = None) -> RegionFit:
    """Fit one region, drawing its survey catchabilities towards those of ``reference`` if it is given."""
    log_reference = _reference_catchability(options, reference)
    borrows = bool(np.isfinite(log_reference.value).any())
    if reason := cautions.why_not_estimable(history, borrows):
        return RegionFit(status=NOT_ESTIMABLE, warnings=(reason,), history=history)
    minimum = minimise(pack(history, options, log_reference.value), options)
    with np.errstate(all="ignore"):  # a failed search may end anywhere
        linear = linearise(minimum.vector, minimum.inputs)
        fit = RegionFit(
            history=history,
            fits=_fits(history, minimum, linear),
            convergence=_convergence(minimum),
            objective=_terms(minimum, linear),
        )
    warnings = [*cautions.about_data(history, borrows), *cautions.about_mortality(minimum)]
    if faults := minimum.faults():
        return replace(fit, status=NOT_CONVERGED, warnings=(cautions.not_converged(faults), *warnings))
    vector, outputs = _with_errors(history.region, minimum, linear, log_reference)
    yearly = _yearly(outputs, history)
    if reason := cautions.why_no_scale(yearly["adults"], history, borrows):
        return replace(fit, status=NOT_ESTIMABLE, warnings=(reason, *warnings))
    series = series_table(history.years, yearly)
    if np.isnan(history.log_abundance[-1]):  # the last year's deaths show only in the next survey
        unseen = (series["year"] == history.years[-1]) & series["quantity"].isin(
            ["natural_mortality", "share_dying"]
        )
        series.loc[unseen, ESTIMATE_COLUMNS] = np.nan
    at = Parameters.of(np.arange(vector.value.size))
    rates = {"growth_odds": vector[at.logit_growth].exp(), "box_decay": vector[at.log_box_decay].exp()}
    rates["habitat_decay"] = vector[at.habitat_decay]
    fit = replace(
        fit,
        series=series,
        parameters=_parameters(history, minimum, vector, outputs["log_q"]),
        _uncertain={**yearly, **rates, "log_q": outputs["log_q"]},
    )
    return replace(fit, warnings=(*warnings, *cautions.about_fit(fit, minimum, linear)))


def series_table(years: np.ndarray, quantities: Mapping[str, Uncertain]) -> pd.DataFrame:
    """A row for each year and quantity."""
    parts = [
        pd.DataFrame({"year": years, "quantity": name, **values.columns(_SCALES.get(name, "log"))})
        for name, values in quantities.items()
    ]
    return pd.concat(parts, ignore_index=True)[SERIES_COLUMNS]


def _reference_catchability(options: AssessmentOptions, reference: RegionFit | None) -> Uncertain:
    if reference is None:
        return Uncertain(np.log([options.reference_catchability.get(stage, np.nan) for stage in STAGES]), {})
    log_q = reference._uncertain["log_q"][: len(STAGES)]
    surveyed = np.isfinite(reference.history.log_index).any(axis=1)
    return log_q.mapped(np.where(surveyed, log_q.value, np.nan), surveyed)


def _with_errors(
    source: str, minimum: Minimum, linear: Linearised, log_reference: Uncertain
) -> tuple[Uncertain, dict[str, Uncertain]]:
    """Parameters and outputs, with the error of this fit and the error that it borrows.

    The parameters' own covariance is H⁻¹ = root root', for the Hessian H. A change in the reference's log
    catchabilities moves them by H⁻¹ J' / sd, where J is the Jacobian of the penalty on catchability. Outputs follow
    through their own Jacobians.
    """
    inputs = minimum.inputs
    root = np.linalg.inv(np.linalg.cholesky(minimum.hessian)).T
    response_to_reference = (
        root @ root.T @ linear.residual_jacobians["catchability"].T * inputs.reference_weight
    )
    loadings = {source: root} | {
        name: response_to_reference @ part for name, part in log_reference.loadings.items()
    }
    outputs = {
        name: Uncertain(value, {key: linear.output_jacobians[name] @ part for key, part in loadings.items()})
        for name, value in linear.outputs.items()
    }
    # An analytic catchability is a mean of residuals, and has that mean's error even at the true abundance.
    mean_error = inputs.series_sd / np.sqrt(np.maximum(inputs.observed.sum(axis=(1, 2)), 1))
    outputs["log_q"] += Uncertain(np.zeros_like(mean_error), {f"{source}\0q": np.diag(mean_error)})
    return Uncertain(minimum.vector, loadings), outputs


def _yearly(outputs: Mapping[str, Uncertain], history: History) -> dict[str, Uncertain]:
    """The quantities that are reported for each year. Exploitation is unknown in a year whose harvest is pending."""
    stages: dict[str, Uncertain] = {stage: outputs["states"][i] for i, stage in enumerate(STAGES)}
    mortality, escaped = outputs["mortality"], outputs["escaped"][1]
    known = np.ones_like(escaped.value)
    known[history.years.size - 1] = np.nan if history.harvest_pending else 1
    quantities = {
        "adults": stages["small"] + stages["market"],
        "recruitment": outputs["recruitment"],
        "natural_mortality": mortality,
        "share_dying": mortality.mapped(-np.expm1(-mortality.value), np.exp(-mortality.value)),
        "exploitation": escaped.mapped(known * (1 - escaped.value), -known),
        "habitat_km2": outputs["habitat_km2"],
        **stages,
    }
    return {name: values[: history.years.size] for name, values in quantities.items()}


def _parameters(history: History, minimum: Minimum, vector: Uncertain, log_q: Uncertain) -> pd.DataFrame:
    """A row for each quantity that does not change by year, on its natural scale."""
    at = Parameters.of(np.arange(vector.value.size))
    growth = special.expit(minimum.vector[at.logit_growth])
    quantities = {
        "growth": vector[at.logit_growth].mapped(growth, growth * (1 - growth)),
        "habitat_decay": vector[at.habitat_decay],
        "small_box_decay": vector[at.log_box_decay[0]].exp(),
        "market_box_decay": vector[at.log_box_decay[1]].exp(),
        "baseline_recruitment": vector[at.log_recruitment].exp(),
        "baseline_natural_mortality": vector[at.log_mortality].exp(),
    }
    names = [*STAGES, *(f"cpue_{gear}" for gear in history.gears)]
    observed = [(i, name) for i, name in enumerate(names) if minimum.inputs.observed[i].any()]
    quantities |= {f"q_{name}": log_q[i].exp() for i, name in observed}
    rows = [{"quantity": name, **x.columns(_SCALES.get(name, "log"))} for name, x in quantities.items()]
    rows += [{"quantity": f"sd_{name}", "estimate": minimum.inputs.series_sd[i]} for i, name in observed]
    rows.append({"quantity": "mortality_sd", "estimate": minimum.inputs.constants["mortality_sd"]})
    return pd.DataFrame(rows).astype(dict.fromkeys(ESTIMATE_COLUMNS, float))


def _fits(history: History, minimum: Minimum, linear: Linearised) -> pd.DataFrame:
    """Every year of every series that has data, observed that year or not, and each absolute abundance."""
    inputs, years = minimum.inputs, history.years
    expected = linear.outputs["log_expected"][..., : years.size]
    series: list[tuple[str, str, Any, Any, Any]] = [
        (stage, "", history.log_index[i], expected[i, 0], inputs.series_sd[i])
        for i, stage in enumerate(STAGES)
    ]
    series += [
        (f"cpue_{period}", gear, history.log_cpue[i - len(STAGES), j], expected[i, j], inputs.series_sd[i])
        for i, gear in enumerate(history.gears, len(STAGES))
        for j, period in enumerate(PERIODS)
    ]
    summer = linear.outputs["log_summer"][: years.size]
    series.append(("abundance", "", history.log_abundance, summer, history.abundance_sd))
    parts = [
        pd.DataFrame(
            {
                "series": name,
                "gear": gear,
                "year": years,
                "observed": np.exp(seen),
                "expected": np.exp(fitted),
                "sd": sd,
                "residual": (seen - fitted) / sd,
            }
        )
        for name, gear, seen, fitted, sd in series
        if np.isfinite(seen).any()
    ]
    fits = pd.concat(parts, ignore_index=True)
    after_harvest = (fits["year"] == years[-1]) & fits["series"].isin(["cpue_end", "abundance"])
    return fits[~(after_harvest & history.harvest_pending)].reset_index(drop=True)


def _convergence(minimum: Minimum) -> dict[str, float]:
    return {
        "max_gradient": minimum.max_gradient,
        "min_eigenvalue": minimum.min_eigenvalue,
        "restarts": len(minimum.restarts),
        "restarts_agreeing": minimum.restarts_agreeing,
    }


def _terms(minimum: Minimum, linear: Linearised) -> dict[str, float]:
    """Each term of the penalised objective at the estimate; those of the indices include n log(sd)."""
    inputs, residuals = minimum.inputs, dict(linear.residuals)
    indices = (
        inputs.observed * np.log(inputs.series_sd)[:, None, None] + residuals.pop("index") ** 2 / 2
    ).sum(axis=(1, 2))
    terms = dict(zip(STAGES, indices, strict=False))
    terms |= {"cpue": indices[len(STAGES) :].sum(), "abundance": (residuals.pop("abundance") ** 2).sum() / 2}
    terms |= {f"{name}_penalty": (values**2).sum() / 2 for name, values in residuals.items()}
    return {name: float(value) for name, value in {**terms, "total": sum(terms.values())}.items()}
