"""The fit of one region: from a history to estimates with intervals."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from vmsdepl.companions.assessment import cautions
from vmsdepl.companions.assessment.model.delta_method import ErrorScale, Uncertain
from vmsdepl.companions.assessment.model.dynamics import OF_MARKETS
from vmsdepl.companions.assessment.model.likelihood import LinearisedStages, Parameters, linearise, pack
from vmsdepl.companions.assessment.model.optimiser import Minimum, minimise
from vmsdepl.companions.assessment.options import AssessmentOptions
from vmsdepl.companions.assessment.region_data import START, History
from vmsdepl.companions.assessment.result import ESTIMATE_COLUMNS, SERIES_COLUMNS, RegionFit
from vmsdepl.core.estimate import NOT_CONVERGED, NOT_ESTIMABLE
from vmsdepl.io.readers.assessment_tables import PERIODS, STAGES

# The scale on which each quantity's interval is symmetric, where that is not the log scale.
_SCALES: dict[str, ErrorScale] = {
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
            fits=_fits_to_data(history, minimum, linear),
            convergence=_convergence(minimum),
            objective=_objective_terms(minimum, linear),
        )
    warnings = [*cautions.about_data(history, borrows), *cautions.about_mortality(minimum)]
    if faults := minimum.faults():
        return replace(fit, status=NOT_CONVERGED, warnings=(cautions.not_converged(faults), *warnings))
    vector, outputs = _with_errors(history.region, minimum, linear, log_reference)
    yearly = _yearly(outputs, history)
    if reason := cautions.why_no_scale(yearly["adults"], history, borrows):
        return replace(fit, status=NOT_ESTIMABLE, warnings=(reason, *warnings))
    places = Parameters.of(np.arange(vector.value.size))
    rates = {
        "growth_odds": vector[places.logit_growth].exp(),
        "box_decay": vector[places.log_box_decay].exp(),
        "habitat_decay": vector[places.habitat_decay],
    }
    fit = replace(
        fit,
        series=_without_unseen_deaths(series_table(history.years, yearly), history),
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


def _without_unseen_deaths(series: pd.DataFrame, history: History) -> pd.DataFrame:
    """The series with the last year's natural deaths blank, unless a full count that summer has seen them."""
    if np.isfinite(history.log_abundance[-1]):
        return series
    is_deaths = series["quantity"].isin(["natural_mortality", "share_dying"])
    blanked = series.copy()
    blanked.loc[is_deaths & (series["year"] == history.years[-1]), ESTIMATE_COLUMNS] = np.nan
    return blanked


def _reference_catchability(options: AssessmentOptions, reference: RegionFit | None) -> Uncertain:
    """The log catchability that each of the five stages is drawn towards; NaN for one that borrows nothing."""
    if reference is None:
        return Uncertain(np.log([options.reference_catchability.get(stage, np.nan) for stage in STAGES]), {})
    log_q = reference._uncertain["log_q"][: len(STAGES)]
    surveyed = np.isfinite(reference.history.log_index).any(axis=1)
    return log_q.mapped(np.where(surveyed, log_q.value, np.nan), surveyed)


def _with_errors(
    source: str, minimum: Minimum, linear: LinearisedStages, log_reference: Uncertain
) -> tuple[Uncertain, dict[str, Uncertain]]:
    """Parameters and outputs, with the error of this fit and the error that it borrows.

    The parameters' own covariance is H⁻¹ = root root', for the Hessian H. A change in the reference's log
    catchabilities moves them by H⁻¹ J' / sd, where J is the Jacobian of the penalty on catchability. Outputs follow
    through their own Jacobians. ``source`` is the name of this fit's own error.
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
    own_source = f"{source}\0q"  # a name that no region can have
    outputs["log_q"] += Uncertain(np.zeros_like(mean_error), {own_source: np.diag(mean_error)})
    return Uncertain(minimum.vector, loadings), outputs


def _yearly(outputs: Mapping[str, Uncertain], history: History) -> dict[str, Uncertain]:
    """The quantities that are reported for each year. Exploitation is unknown in a year whose harvest is pending."""
    stages: dict[str, Uncertain] = {stage: outputs["states"][i] for i, stage in enumerate(STAGES)}
    mortality, escaped = outputs["mortality"], outputs["escaped"][OF_MARKETS]
    known = np.ones_like(escaped.value)  # NaN in a year that is not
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
    places = Parameters.of(np.arange(vector.value.size))
    growth = special.expit(minimum.vector[places.logit_growth])
    quantities = {
        "growth": vector[places.logit_growth].mapped(growth, growth * (1 - growth)),
        "habitat_decay": vector[places.habitat_decay],
        "small_box_decay": vector[places.log_box_decay[0]].exp(),
        "market_box_decay": vector[places.log_box_decay[1]].exp(),
        "baseline_recruitment": vector[places.log_recruitment].exp(),
        "baseline_natural_mortality": vector[places.log_mortality].exp(),
    }
    names = [*STAGES, *(f"cpue_{gear}" for gear in history.gears)]
    observed = [(i, name) for i, name in enumerate(names) if minimum.inputs.observed[i].any()]
    quantities |= {f"q_{name}": log_q[i].exp() for i, name in observed}
    rows = [
        {"quantity": name, **value.columns(_SCALES.get(name, "log"))} for name, value in quantities.items()
    ]
    rows += [{"quantity": f"sd_{name}", "estimate": minimum.inputs.series_sd[i]} for i, name in observed]
    rows.append({"quantity": "mortality_sd", "estimate": minimum.inputs.constants["mortality_sd"]})
    return pd.DataFrame(rows).astype(dict.fromkeys(ESTIMATE_COLUMNS, float))


def _fits_to_data(history: History, minimum: Minimum, linear: LinearisedStages) -> pd.DataFrame:
    """Observed beside expected values, in every year of each series that has any data."""
    years, series_sd = history.years, minimum.inputs.series_sd
    log_expected = linear.outputs["log_expected"][..., : years.size]

    def rows(
        name: str, gear: str, observed: np.ndarray, expected: np.ndarray, sd: np.ndarray
    ) -> pd.DataFrame:
        """One series, from the logarithms of its values."""
        values = {"observed": np.exp(observed), "expected": np.exp(expected)}
        residuals = {"sd": sd, "residual": (observed - expected) / sd}
        return pd.DataFrame({"series": name, "gear": gear, "year": years, **values, **residuals})

    parts = [
        rows(stage, "", history.log_index[i], log_expected[i, START], series_sd[i])
        for i, stage in enumerate(STAGES)
    ]
    parts += [
        rows(f"cpue_{period}", gear, history.log_cpue[i - len(STAGES), j], log_expected[i, j], series_sd[i])
        for i, gear in enumerate(history.gears, len(STAGES))
        for j, period in enumerate(PERIODS)
    ]
    log_summer = linear.outputs["log_summer"][: years.size]
    parts.append(rows("abundance", "", history.log_abundance, log_summer, history.abundance_sd))
    fits = pd.concat([part for part in parts if part["observed"].notna().any()], ignore_index=True)
    after_last_harvest = (fits["year"] == years[-1]) & fits["series"].isin(["cpue_end", "abundance"])
    return fits[~(after_last_harvest & history.harvest_pending)].reset_index(drop=True)


def _convergence(minimum: Minimum) -> dict[str, float]:
    """The figures by which a reader can judge the minimum."""
    return {
        "max_gradient": minimum.max_gradient,
        "min_eigenvalue": minimum.min_eigenvalue,
        "restarts": len(minimum.restarts),
        "restarts_agreeing": minimum.restarts_agreeing,
    }


def _objective_terms(minimum: Minimum, linear: LinearisedStages) -> dict[str, float]:
    """Each term of the penalised objective at the estimate; those of the indices include n log(sd)."""
    inputs = minimum.inputs
    halves = {name: residuals**2 / 2 for name, residuals in linear.residuals.items()}
    log_sd = inputs.observed * np.log(inputs.series_sd)[:, None, None]
    by_series = (log_sd + halves.pop("index")).sum(axis=(1, 2))
    terms = dict(zip(STAGES, by_series[: len(STAGES)], strict=True))
    terms |= {"cpue": by_series[len(STAGES) :].sum(), "abundance": halves.pop("abundance").sum()}
    terms |= {f"{name}_penalty": values.sum() for name, values in halves.items()}
    terms["total"] = sum(terms.values())
    return {name: float(value) for name, value in terms.items()}
