"""The penalised likelihood of the stage model, and its exact derivatives from JAX.

With the SDs given, every term is half a squared standardised residual, so the model returns residuals.
Data and constants are arguments, and are padded to a common size: one compilation serves every region,
restart and peel. A padded year has no data and no harvest, so it adds nothing at the optimum.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from vmsdepl.companions.assessment.model import dynamics
from vmsdepl.companions.assessment.model.dynamics import Array
from vmsdepl.companions.assessment.options import AssessmentOptions
from vmsdepl.companions.assessment.region_data import END, START, History
from vmsdepl.core.errors import import_extra
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.io.readers.assessment_tables import PERIODS, STAGES

_YEAR_BLOCK, _GEAR_BLOCK = 32, 2  # years are padded to a multiple of the one, and gears to at least the other
_OVERSTEP_WEIGHT = 10.0  # a harvest equal to the whole stage costs 50 units of log-likelihood

# Places in the vector of parameters, whose order is that of ``Parameters``.
LOG_RECRUITMENT, LOG_MORTALITY, LOGIT_GROWTH, HABITAT_DECAY, FIRST_BOX_DECAY = range(5)
FIRST_INITIAL = 6  # the first year's numbers start here; the parameters before them hold for all years
FIRST_DEVIATION = 10  # the yearly deviations start here


class Parameters(NamedTuple):
    """The estimated parameters, each on a scale that has no bounds."""

    log_recruitment: Array
    log_mortality: Array
    logit_growth: Array
    habitat_decay: Array
    log_box_decay: Array  # small, market
    log_initial: Array  # every stage but spat
    recruitment_deviations: Array
    mortality_deviations: Array

    @classmethod
    def of(cls, vector: Array) -> "Parameters":
        """The parts of the vector that the optimiser works on."""
        yearly = vector[FIRST_DEVIATION:].reshape(2, -1)
        return cls(
            vector[LOG_RECRUITMENT],
            vector[LOG_MORTALITY],
            vector[LOGIT_GROWTH],
            vector[HABITAT_DECAY],
            vector[FIRST_BOX_DECAY:FIRST_INITIAL],
            vector[FIRST_INITIAL:FIRST_DEVIATION],
            *yearly,
        )


class Inputs(NamedTuple):
    """A ``History`` and the settings, as padded arrays. The series are the five stages and then the gears."""

    in_use: Array  # 1 for each real year, and 0 for each padded one
    log_observed: Array  # series, start or end of season, year; zero where not observed
    observed: Array  # 1 or 0, in the same shape
    harvest_taken: Array  # the share of the season's, by the time of each observation
    series_sd: Array  # on the log scale
    log_abundance: Array
    abundance_weight: Array  # 1 / SD, or zero
    harvest: Array
    planted_spat: Array
    added_km2: Array
    habitat_km2: Array
    habitat_at: Array  # the year of the map, counted from the first
    log_reference: Array  # the catchability that each stage's is drawn towards
    reference_weight: Array  # 1 / SD, or zero
    constants: dict[str, Array]  # every setting of ``AssessmentOptions`` that is a float


@dataclass(frozen=True, eq=False)
class LinearisedStages:
    """The model at one ``vector`` of p parameters.

    It has the named residuals and outputs, each with its Jacobian, whose last axis is the parameters.
    """

    vector: np.ndarray
    inputs: Inputs
    residuals: dict[str, np.ndarray]
    outputs: dict[str, np.ndarray]
    residual_jacobians: dict[str, np.ndarray]
    output_jacobians: dict[str, np.ndarray]

    @cached_property
    def all_residuals(self) -> np.ndarray:
        """r, (n,): every residual, in the order of their names."""
        return np.concatenate([self.residuals[name].ravel() for name in sorted(self.residuals)])

    @cached_property
    def jacobian(self) -> np.ndarray:
        """J, (n, p): the Jacobian of r."""
        return np.concatenate(
            [self.residual_jacobians[name].reshape(-1, self.vector.size) for name in sorted(self.residuals)]
        )

    @property
    def objective(self) -> float:
        """r'r / 2: the objective, less the terms that depend on the SDs alone."""
        return float(self.all_residuals @ self.all_residuals / 2)

    @property
    def gradient(self) -> np.ndarray:
        """J'r, (p,): the gradient of the objective."""
        return self.all_residuals @ self.jacobian

    @cached_property
    def hessian(self) -> np.ndarray:
        """The exact Hessian of the objective, (p, p): J'J, plus each residual times its own Hessian."""
        each_row = np.tile(self.all_residuals, (self.vector.size, 1))
        return self.jacobian.T @ self.jacobian + self.weighted_curvature(each_row)

    def weighted_curvature(self, weights: np.ndarray) -> np.ndarray:
        """For ``weights`` of (p, n), the (p, p) matrix whose row k is Σ_i weights[k, i] d²r_i / dp_k dp."""
        return _compiled_curvature()(self.vector, self.inputs, weights)


def pack(history: History, options: AssessmentOptions, log_reference: np.ndarray | None = None) -> Inputs:
    """The arrays that the objective reads; ``log_reference`` is NaN for a stage that borrows nothing."""
    size = _YEAR_BLOCK * math.ceil(history.added_km2.size / _YEAR_BLOCK)
    gears = max(len(history.gears), _GEAR_BLOCK)
    log_observed = np.full((len(STAGES) + gears, len(PERIODS), history.years.size), np.nan)
    log_observed[: len(STAGES), START] = history.log_index
    gear_rows = slice(len(STAGES), len(STAGES) + len(history.gears))
    log_observed[gear_rows] = history.log_cpue
    taken = np.zeros_like(log_observed)
    taken[:, END] = 1
    if history.harvest_taken is not None:
        taken[gear_rows] = history.harvest_taken
    reference = np.full(len(STAGES), np.nan) if log_reference is None else log_reference
    borrowed = np.isfinite(reference) & np.isfinite(history.log_index).any(axis=1)
    stage_sd = [options.stage_sd.get(stage, options.survey_sd) for stage in STAGES]

    def padded(values: np.ndarray) -> np.ndarray:
        widths = [(0, 0)] * (values.ndim - 1) + [(0, size - values.shape[-1])]
        return np.pad(np.nan_to_num(values.astype(float)), widths)

    return Inputs(
        in_use=padded(np.ones(history.years.size)),
        log_observed=padded(log_observed),
        observed=padded(np.isfinite(log_observed)),
        harvest_taken=padded(taken),
        series_sd=np.array(stage_sd + [options.cpue_sd] * gears),
        log_abundance=padded(history.log_abundance),
        abundance_weight=padded(np.isfinite(history.log_abundance) / history.abundance_sd),
        harvest=padded(history.harvest),
        planted_spat=padded(history.planted_spat),
        added_km2=padded(history.added_km2),
        habitat_km2=np.float64(history.habitat_km2),
        habitat_at=np.float64(history.habitat_year - history.years[0]),
        log_reference=np.nan_to_num(reference),
        reference_weight=borrowed / options.catchability_sd,
        constants={
            name: np.float64(getattr(options, name))
            for name, field in AssessmentOptions.model_fields.items()
            if field.annotation is float
        },
    )


def linearise(vector: np.ndarray, inputs: Inputs) -> LinearisedStages:
    """Residuals and outputs at ``vector``, with exact first derivatives."""
    (residual_jacobians, output_jacobians), (residuals, outputs) = _compiled_jacobian()(vector, inputs)
    return LinearisedStages(vector, inputs, residuals, outputs, residual_jacobians, output_jacobians)


@cache
def _traced_model() -> Callable[..., Any]:
    """:func:`_model` of (vector, inputs). JAX traces it once, and takes every derivative from that trace."""
    jax = import_extra("jax", "assess")
    return jax.jit(lambda vector, inputs: _model(Parameters.of(vector), inputs, jax))


@cache
def _compiled_jacobian() -> Callable[..., Any]:
    """From (vector, inputs) to the Jacobians of the residuals and outputs, and their values."""
    jax = import_extra("jax", "assess")

    def model_twice(vector: Array, inputs: Inputs) -> tuple[Any, Any]:
        """JAX differentiates the first of the pair, and returns the second as it is."""
        model = _traced_model()(vector, inputs)
        return model, model

    return _compiled(jax.jacfwd(model_twice, has_aux=True), jax)


@cache
def _compiled_curvature() -> Callable[..., Any]:
    """From (vector, inputs, weights) to what :meth:`LinearisedStages.weighted_curvature` returns."""
    jax = import_extra("jax", "assess")

    def weighted_sum(vector: Array, inputs: Inputs, weights: Array) -> Array:
        residuals, _ = _traced_model()(vector, inputs)
        return weights @ jax.numpy.concatenate([residuals[name].ravel() for name in sorted(residuals)])

    def curvature(vector: Array, inputs: Inputs, weights: Array) -> Array:
        def row(direction: Array, weight: Array) -> Array:
            return jax.jvp(lambda at: jax.grad(weighted_sum)(at, inputs, weight), (vector,), (direction,))[1]

        return jax.vmap(row)(jax.numpy.eye(vector.size), weights)

    return _compiled(curvature, jax)


def _compiled(function: Callable[..., Any], jax: ModuleType) -> Callable[..., Any]:
    """``function``, compiled by JAX at its first call. It works in double precision, and returns numpy arrays."""
    compiled = jax.jit(function, compiler_options=_quick_compilation(jax))

    def call(*arguments: Any) -> Any:
        with _double_precision(jax):
            return jax.tree.map(np.asarray, compiled(*arguments))

    return call


@cache
def _quick_compilation(jax: ModuleType) -> dict[str, bool]:
    """An option that halves the time to compile, if this release of JAX has it."""
    options = {"xla_cpu_use_fusion_emitters": False}
    try:
        jax.jit(lambda x: x + 1, compiler_options=options)(0)
    except RuntimeError:
        return {}
    return options


def _double_precision(jax: ModuleType) -> Any:
    """A context that leaves the caller's own JAX settings alone; it moved in JAX 0.8."""
    if hasattr(jax, "enable_x64"):
        return jax.enable_x64(True)
    return import_extra("jax.experimental", "assess").enable_x64()


def _model(p: Parameters, inputs: Inputs, jax: ModuleType) -> tuple[dict[str, Array], dict[str, Array]]:
    """The standardised residuals, whose squares sum to twice the objective, and the model's outputs.

    Years are along the last axis. Numbers are animals, habitat is in km², and the indices follow density per m².
    """
    xp, constants = jax.numpy, inputs.constants
    rates = dynamics.Rates(
        jax.nn.sigmoid(p.logit_growth), xp.exp(p.log_box_decay), constants["spat_mortality"]
    )
    mortality = xp.exp(p.log_mortality + p.mortality_deviations)
    recruitment = xp.exp(p.log_recruitment + p.recruitment_deviations)
    states, escaped, overstep = _run_years(p, inputs, rates, recruitment, mortality, jax)
    area = dynamics.habitat(inputs.habitat_km2, inputs.habitat_at, inputs.added_km2, p.habitat_decay, xp)
    log_expected, log_q = _indices(
        xp.log(states / (area * M2_PER_KM2)), escaped[dynamics.OF_MARKETS], inputs, xp
    )
    # A full count of adults is made in summer: after the harvest, and after part of the year's natural deaths.
    log_summer = (
        xp.log((states[dynamics.ADULTS] * escaped).sum(0))
        - constants["mortality_before_abundance"] * mortality
    )
    equilibrium = dynamics.equilibrium(
        xp.exp(p.log_recruitment), escaped[:, 0], xp.exp(p.log_mortality), rates, xp
    )
    box_medians = xp.stack([constants["small_box_decay_median"], constants["market_box_decay_median"]])
    residuals = {
        "index": inputs.observed * (inputs.log_observed - log_expected) / inputs.series_sd[:, None, None],
        "abundance": inputs.abundance_weight * (inputs.log_abundance - log_summer),
        "initial": (p.log_initial - xp.log(equilibrium[1:])) / constants["initial_sd"],
        "growth": xp.log(rates.growth / constants["growth_median"]) / constants["growth_sd"],
        "box_decay": (p.log_box_decay - xp.log(box_medians)) / constants["box_decay_sd"],
        "mortality": p.mortality_deviations / constants["mortality_sd"],
        "recruitment": p.recruitment_deviations / constants["recruitment_sd"],
        "catchability": inputs.reference_weight * (log_q[: len(STAGES)] - inputs.log_reference),
        "harvest": _OVERSTEP_WEIGHT * overstep**2,
    }
    outputs = {
        "states": states,
        "recruitment": recruitment,
        "mortality": mortality,
        "escaped": escaped,
        "habitat_km2": area,
        "log_q": log_q,
        "log_expected": log_expected,
        "log_summer": log_summer,
    }
    return residuals, outputs


def _run_years(
    p: Parameters,
    inputs: Inputs,
    rates: dynamics.Rates,
    recruitment: Array,
    mortality: Array,
    jax: ModuleType,
) -> tuple[Array, Array, Array]:
    """States, shares escaping harvest and oversteps, with years along the last axis."""
    xp, constants = jax.numpy, inputs.constants

    def step(state: Array, year: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array, Array]]:
        harvest, rate, new_spat = year
        escaped, overstep = dynamics.escapement(
            harvest, state[dynamics.ADULTS], constants["max_exploitation"], xp
        )
        return dynamics.next_year(state, escaped, rate, new_spat, rates, xp), (state, escaped, overstep)

    # A year's step ends with the next year's recruits, and the survivors of what was planted during it.
    new_spat = xp.roll(recruitment, -1) + constants["planted_survival"] * inputs.planted_spat
    first = xp.concatenate([recruitment[:1], xp.exp(p.log_initial)])
    states, escaped, overstep = jax.lax.scan(step, first, (inputs.harvest.T, mortality, new_spat))[1]
    return states.T, escaped.T, overstep.T


def _indices(log_density: Array, escaped: Array, inputs: Inputs, xp: ModuleType) -> tuple[Array, Array]:
    """Expected log indices, (series, 2, years), and the log catchabilities, (series,).

    log index = log q + log density + log(1 - taken × (1 - escaped)), where ``taken`` is the share of the season's
    harvest before the observation. log q is the mean that fits this best; a gear's two periods share one.
    """
    gears = inputs.observed.shape[0] - len(STAGES)
    at_start = xp.concatenate([log_density, xp.tile(log_density[dynamics.MARKET], (gears, 1))])
    available = at_start[:, None] + xp.log(1 - inputs.harvest_taken + inputs.harvest_taken * escaped)
    count = xp.maximum(inputs.observed.sum((1, 2)), 1)
    log_q = (inputs.observed * (inputs.log_observed - available)).sum((1, 2)) / count
    return available + log_q[:, None, None], log_q
