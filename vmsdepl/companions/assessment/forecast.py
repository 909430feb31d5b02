"""A short projection under chosen harvest and planting."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.fit import require_region
from vmsdepl.companions.assessment.indices.harvest import in_numbers
from vmsdepl.companions.assessment.model import dynamics
from vmsdepl.companions.assessment.model.delta_method import Uncertain
from vmsdepl.companions.assessment.model.dynamics import ADULTS, MARKET, OF_MARKETS
from vmsdepl.companions.assessment.options import (
    BY_REGION,
    EVERY_REGION,
    AssessmentOptions,
    ProjectionOptions,
)
from vmsdepl.companions.assessment.region_data import History
from vmsdepl.companions.assessment.result import SERIES_COLUMNS, Assessment, RegionFit, stack_regions
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import jsonable
from vmsdepl.core.result import Result
from vmsdepl.io.readers.assessment_tables import STAGES, TOTAL
from vmsdepl.stats.constants import INTERVAL_QUANTILES

_RECENT_HARVEST_YEARS = 3  # whose mean exploitation is projected, where no harvest is given
_NOTABLE_SHORTFALL = 0.05  # a chance of a shortfall this large draws a caution
_SUMMED = ("adults", "market", "harvest", "habitat_km2")
_PLAN_COLUMNS = ["region", *BY_REGION, "chance_of_decline", "chance_of_shortfall"]


class _Management(NamedTuple):
    """What is done in a region in each year ahead. One of ``exploitation`` and ``bushels`` is NaN."""

    exploitation: float
    bushels: float
    planted_spat: float
    added_km2: float


class _Draws(NamedTuple):
    """The random numbers of a projection. All regions share them, so that their errors add up rightly."""

    normals: dict[str, np.ndarray]  # for each source of error in the fits, (its variables, futures)
    uniforms: np.ndarray  # which choose the past year that is repeated, (years ahead, futures)

    def lognormal(self, quantity: Uncertain) -> np.ndarray:
        """A positive quantity in each future, along a new last axis."""
        return np.exp(quantity.log().draws(self.normals))


class _Futures(NamedTuple):
    """One region's simulated futures."""

    paths: dict[str, np.ndarray]  # each quantity, (years ahead, futures)
    chance_of_decline: float  # that the last year has fewer adults than there are now
    chance_of_shortfall: float  # that in some year the stock cannot supply the bushels asked


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AssessmentProjection(Result):
    """The years ahead.

    ``series`` has the median, SD and central 95% of the futures; ``plans`` has a row for each region.
    """

    series: pd.DataFrame
    plans: pd.DataFrame
    options: ProjectionOptions

    def table(self) -> pd.DataFrame:
        """Adult abundance in each year ahead."""
        return self.series[self.series["quantity"] == "adults"].reset_index(drop=True)

    def to_dict(self) -> dict[str, Any]:
        """The JSON form."""
        more = {"plans": self.plans, "series": self.series, "settings": self.options.to_dict()}
        return jsonable({**super().to_dict(), **more})


def assessment_projection(
    assessment: Assessment, *, options: ProjectionOptions | None = None, **settings: Any
) -> AssessmentProjection:
    """Project each region some years ahead, under a chosen harvest and planting.

    Parameters
    ----------
    assessment : Assessment
        What :func:`assess` returned.
    options : ProjectionOptions, optional
        The settings as one object. Keywords override it.
    **settings
        Such as ``years``, ``exploitation``, ``bushels`` and ``planted_spat``. Each of the last three is a
        mapping by region, or one number for every region.

    Returns
    -------
    AssessmentProjection
        The median and central 95% of the futures.

    Notes
    -----
    Each future draws the present state and the rates from their uncertainty, and takes each year's
    recruitment and natural mortality from a past year chosen at random, the same one in every region.
    Recruitment is scaled to the habitat that is left, unless ``recruitment_follows_habitat`` is false.

    References
    ----------
    Damiano and Wilberg (2019). Population dynamics of eastern oysters in the Choptank River Complex, Maryland
    during 1989–2015.

    Examples
    --------
    >>> from vmsdepl import assess, simulate_oysters
    >>> fixed_sds = {"estimate_index_sd": False, "estimate_mortality_sd": False}
    >>> quick = assess(simulate_oysters().only("Mill Creek"), method="penalised", restarts=0, **fixed_sds)
    >>> assessment_projection(quick, years=3, exploitation=0.1).table()["year"].tolist()
    [2016, 2017, 2018]
    """
    options = (options or ProjectionOptions()).replace(**settings)
    check_projection(options, assessment.data.regions)
    fits, draws = assessment.fitted, _draws(assessment, options)
    plans = {region: _plan(fit, options) for region, fit in fits.items()}
    futures = {
        region: _futures(fit, plans[region], draws, assessment.options, options)
        for region, fit in fits.items()
    }
    last_years = {region: fit.history.years[-1] for region, fit in fits.items()}
    tables = {region: _summarise(futures[region].paths, last_years[region]) for region in fits}
    if len(assessment.totals) and len(set(last_years.values())) == 1:
        summed = {
            name: np.sum([future.paths[name] for future in futures.values()], axis=0) for name in _SUMMED
        }
        tables[TOTAL] = _summarise(summed, assessment.totals["year"].max())
    plan_rows = [
        (region, *plans[region], future.chance_of_decline, future.chance_of_shortfall)
        for region, future in futures.items()
    ]
    return AssessmentProjection(
        status=assessment.status,
        warnings=tuple(_cautions(assessment, futures)),
        series=stack_regions(tables or {TOTAL: pd.DataFrame(columns=SERIES_COLUMNS)}),
        plans=pd.DataFrame(plan_rows, columns=_PLAN_COLUMNS),
        options=options,
    )


def check_projection(options: ProjectionOptions, regions: tuple[str, ...]) -> None:
    """Refuse a plan for a region that does not exist."""
    for setting in BY_REGION:
        for region in sorted(set(getattr(options, setting)) - {EVERY_REGION}):
            require_region(region, regions, f"projection {setting}")


def _draws(assessment: Assessment, options: ProjectionOptions) -> _Draws:
    rng = np.random.default_rng(assessment.options.seed)
    variables_by_source = {
        source: loading.shape[-1]
        for fit in assessment.fitted.values()
        for source, loading in fit._uncertain["spat"].loadings.items()
    }
    normals = {
        source: rng.standard_normal((size, options.draws)) for source, size in variables_by_source.items()
    }
    return _Draws(normals, rng.random((options.years, options.draws)))


def _plan(fit: RegionFit, options: ProjectionOptions) -> _Management:
    """A region's plan: what the settings give for it, or else for every region, or else its recent exploitation."""
    region = fit.history.region
    planted_spat = options.planted_spat.get(region, options.planted_spat.get(EVERY_REGION, 0.0))
    added_km2 = options.added_km2.get(region, options.added_km2.get(EVERY_REGION, 0.0))
    for key in (region, EVERY_REGION):
        if key in options.exploitation or key in options.bushels:  # the settings never give both
            exploitation, bushels = options.exploitation.get(key, np.nan), options.bushels.get(key, np.nan)
            return _Management(exploitation, bushels, planted_spat, added_km2)
    recent = fit.yearly("exploitation")["estimate"].dropna().tail(_RECENT_HARVEST_YEARS).mean()
    return _Management(recent, np.nan, planted_spat, added_km2)


def _futures(
    fit: RegionFit, plan: _Management, draws: _Draws, model: AssessmentOptions, options: ProjectionOptions
) -> _Futures:
    """Run the model on from the last year's state, in every future at once."""
    history, estimates = fit.history, fit._uncertain
    growth_odds = draws.lognormal(estimates["growth_odds"])
    box_decay = draws.lognormal(estimates["box_decay"])
    rates = dynamics.Rates(growth_odds / (1 + growth_odds), box_decay, model.spat_mortality)
    areas = _habitat_ahead(fit, plan, draws)
    mortality, recruitment = _repeated_years(fit, areas, draws, options)

    # The last year of the history has its own harvest and planting, unless its season is still to come.
    state = np.array([draws.lognormal(estimates[stage])[-1] for stage in STAGES])
    adults_now, planted = state[ADULTS].sum(axis=0), history.planted_spat[-1]
    wanted = _harvest(state, plan, history, model) if history.harvest_pending else history.harvest[:, -1:]
    escaped, overstep = dynamics.escapement(wanted, state[ADULTS], model.max_exploitation)
    falls_short = (overstep[OF_MARKETS] > 0) & history.harvest_pending

    states, shares_taken = [], []
    for deaths, recruits in zip(mortality, recruitment, strict=True):
        state = dynamics.next_year(state, escaped, deaths, recruits + model.planted_survival * planted, rates)
        wanted, planted = _harvest(state, plan, history, model), plan.planted_spat
        escaped, overstep = dynamics.escapement(wanted, state[ADULTS], model.max_exploitation)
        falls_short |= overstep[OF_MARKETS] > 0
        states.append(state)
        shares_taken.append(1 - escaped)

    numbers, taken = np.stack(states, axis=1), np.stack(shares_taken, axis=1)  # stage, year ahead, future
    paths = {
        "adults": numbers[ADULTS].sum(axis=0),
        "market": numbers[MARKET],
        "harvest": (numbers[ADULTS] * taken).sum(axis=0),
        "habitat_km2": areas,
        "exploitation": taken[OF_MARKETS],
    }
    return _Futures(
        paths,
        chance_of_decline=(paths["adults"][-1] < adults_now).mean(),
        chance_of_shortfall=falls_short.mean() if np.isfinite(plan.bushels) else 0.0,
    )


def _repeated_years(
    fit: RegionFit, areas: np.ndarray, draws: _Draws, options: ProjectionOptions
) -> tuple[np.ndarray, np.ndarray]:
    """Natural mortality and recruitment, each (years ahead, futures), taken from past years at random.

    The deaths of one year go with the recruits that open the next, since that next survey sees both. So the last
    year's deaths are never repeated. ``areas`` is the habitat ahead, in km².
    """
    years, estimates = fit.history.years.size, fit._uncertain
    span = min(options.recent_years or years, years - 1)
    recruit_year = years - 1 - (draws.uniforms * span).astype(int)
    future = np.arange(options.draws)
    past_mortality = draws.lognormal(estimates["natural_mortality"])
    mortality = past_mortality[recruit_year - 1, future]
    if np.isfinite(fit.history.log_abundance[-1]):  # a full count has seen the last year's own deaths
        mortality[0] = past_mortality[-1]
    recruitment = draws.lognormal(estimates["recruitment"])[recruit_year, future]
    if options.recruitment_follows_habitat:
        recruitment *= areas / draws.lognormal(estimates["habitat_km2"])[recruit_year, future]
    return mortality, recruitment


def _habitat_ahead(fit: RegionFit, plan: _Management, draws: _Draws) -> np.ndarray:
    """Habitat in km², (years ahead, futures). The data say what the last year built, and the plan the rest."""
    kept = np.exp(-fit._uncertain["habitat_decay"].draws(draws.normals))
    added = np.full(len(draws.uniforms), plan.added_km2, float)
    added[0] = fit.history.added_km2[fit.history.years.size - 1]
    areas = [draws.lognormal(fit._uncertain["habitat_km2"][-1])]
    for built in added:
        areas.append(areas[-1] * kept + built)
    return np.array(areas[1:])


def _harvest(state: np.ndarray, plan: _Management, history: History, model: AssessmentOptions) -> np.ndarray:
    """The smalls and markets that the plan asks for, (2, futures) or (2, 1).

    Under a rate of exploitation, as many smalls are landed with each market as were in the past.
    """
    if np.isfinite(plan.bushels):
        planned = pd.DataFrame({"year": [history.years[-1] + 1], "bushels": [plan.bushels]})
        return in_numbers(planned, model)[["small", "market"]].to_numpy().T
    smalls, markets = history.harvest.sum(axis=1)
    smalls_per_market = smalls / markets if markets else 0.0
    return np.outer([smalls_per_market, 1.0], plan.exploitation * state[MARKET])


def _cautions(assessment: Assessment, futures: Mapping[str, _Futures]) -> list[Caution]:
    """On the regions that have no projection, and those that may not supply the planned harvest."""
    unfitted = [
        Caution("nothing-to-project", Basis.PUBLIC, f"{region} has no estimate to project.")
        for region in assessment.regions
        if region not in futures
    ]
    shortfalls = [
        Caution(
            "projected-shortfall",
            Basis.PUBLIC,
            f"{region}: in {future.chance_of_shortfall:.0%} of futures the stock cannot "
            "supply the bushels asked in every year.",
        )
        for region, future in futures.items()
        if future.chance_of_shortfall >= _NOTABLE_SHORTFALL
    ]
    return unfitted + shortfalls


def _summarise(paths: Mapping[str, np.ndarray], last_year: int) -> pd.DataFrame:
    """A row for each year ahead and quantity: the median of the futures, their SD and their central 95%."""
    parts = []
    for name, values in paths.items():
        lower, upper, median = np.quantile(values, [*INTERVAL_QUANTILES, 0.5], axis=1)
        years = last_year + 1 + np.arange(len(values))
        figures = {"estimate": median, "se": values.std(axis=1), "lower": lower, "upper": upper}
        parts.append(pd.DataFrame({"year": years, "quantity": name, **figures}))
    return pd.concat(parts, ignore_index=True)
