"""A short projection under chosen harvest and planting."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.fit import require_region
from vmsdepl.companions.assessment.indices.harvest import in_numbers
from vmsdepl.companions.assessment.model import dynamics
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


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class AssessmentProjection(Result):
    """``series`` has the median, SD and central 95% of the futures; ``plans`` has a row for each region."""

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
    """Run the model on; settings are those of ``ProjectionOptions``, and a bare number is for every region.

    Parameters
    ----------
    assessment : Assessment
        What :func:`assess` returned.
    options : ProjectionOptions, optional
        The settings as one object. Keywords override it.
    **settings
        Such as ``years``, ``exploitation``, ``bushels`` and ``planted_spat``.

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
    >>> quick = assess(simulate_oysters().only("Mill Creek"), method="penalised", restarts=0)
    >>> assessment_projection(quick, years=3, exploitation=0.1).table()["year"].tolist()
    [2016, 2017, 2018]
    """
    options = (options or ProjectionOptions()).replace(**settings)
    check_projection(options, assessment.data.regions)
    rng = np.random.default_rng(assessment.options.seed)
    fits = assessment.fitted
    sources = {
        name: part.shape[-1]
        for fit in fits.values()
        for name, part in fit._uncertain["spat"].loadings.items()
    }
    normals = {name: rng.standard_normal((size, options.draws)) for name, size in sources.items()}
    year_draws = rng.random((options.years, options.draws))
    futures, tables = {}, {}
    plans: list[dict[str, Any]] = []
    for region, fit in fits.items():
        plan = _plan(fit, options)
        futures[region], chances = _futures(fit, plan, normals, year_draws, assessment.options, options)
        tables[region] = _summarise(futures[region], fit.history.years[-1])
        plans.append({"region": region, **plan, **chances})
    if len(assessment.totals) and len({fit.history.years[-1] for fit in fits.values()}) == 1:
        summed = {name: np.sum([future[name] for future in futures.values()], axis=0) for name in _SUMMED}
        tables[TOTAL] = _summarise(summed, assessment.totals["year"].max())
    warnings = [
        Caution("nothing-to-project", Basis.PUBLIC, f"{region} has no estimate to project.")
        for region in assessment.regions
        if region not in fits
    ]
    warnings += [
        Caution(
            "projected-shortfall",
            Basis.PUBLIC,
            f"{plan['region']}: in {plan['chance_of_shortfall']:.0%} of futures the stock cannot "
            "supply the bushels asked in every year.",
        )
        for plan in plans
        if plan["chance_of_shortfall"] >= _NOTABLE_SHORTFALL
    ]
    return AssessmentProjection(
        status=assessment.status,
        warnings=tuple(warnings),
        series=stack_regions(tables or {TOTAL: pd.DataFrame(columns=SERIES_COLUMNS)}),
        plans=pd.DataFrame(plans, columns=_PLAN_COLUMNS),
        options=options,
    )


def check_projection(options: ProjectionOptions, regions: tuple[str, ...]) -> None:
    """Refuse a plan for a region that does not exist."""
    for setting in BY_REGION:
        for region in sorted(set(getattr(options, setting)) - {EVERY_REGION}):
            require_region(region, regions, f"projection {setting}")


def _plan(fit: RegionFit, options: ProjectionOptions) -> dict[str, float]:
    """A region's harvest rule, in which one of exploitation and bushels is NaN, and its planting."""
    keys = (fit.history.region, EVERY_REGION)
    chosen = [
        {rule: getattr(options, rule)[key]}
        for key in keys
        for rule in ("exploitation", "bushels")
        if key in getattr(options, rule)
    ]
    recent = {
        "exploitation": fit.yearly("exploitation")["estimate"].dropna().tail(_RECENT_HARVEST_YEARS).mean()
    }
    planting = {
        name: next((getattr(options, name)[key] for key in keys if key in getattr(options, name)), 0.0)
        for name in ("planted_spat", "added_km2")
    }
    return {
        "exploitation": np.nan,
        "bushels": np.nan,
        **(chosen[0] if chosen else recent),
        **planting,
    }


def _futures(
    fit: RegionFit,
    plan: Mapping[str, float],
    normals: Mapping[str, np.ndarray],
    year_draws: np.ndarray,
    model: AssessmentOptions,
    options: ProjectionOptions,
) -> tuple[dict[str, np.ndarray], dict[str, float]]:
    """Each quantity as an array of (years ahead, futures), and the chances of decline and of a shortfall.

    ``normals`` are standard normal draws for each source of error in the fit. ``year_draws`` are uniform,
    (years ahead, futures), and choose the past year whose mortality and recruitment are repeated.
    """
    history, futures = fit.history, np.arange(year_draws.shape[1])

    def draw(name: str) -> np.ndarray:
        return np.exp(fit._uncertain[name].log().draws(normals))

    growth_odds = draw("growth_odds")
    rates = dynamics.Rates(growth_odds / (1 + growth_odds), draw("box_decay"), model.spat_mortality)
    # Deaths in one year and the recruits that open the next are both seen in that next survey.
    span = min(options.recent_years or history.years.size, history.years.size - 1)
    past = history.years.size - 2 - (year_draws * span).astype(int)
    mortality, recruitment = draw("natural_mortality")[past, futures], draw("recruitment")[past + 1, futures]
    if np.isfinite(history.log_abundance[-1]):
        mortality[0] = draw("natural_mortality")[-1]
    areas = _habitat_ahead(fit, plan, normals, options.years)
    if options.recruitment_follows_habitat:
        recruitment *= areas / draw("habitat_km2")[past + 1, futures]
    state = np.array([draw(stage)[-1] for stage in STAGES])
    adults_now = state[dynamics.ADULTS].sum(axis=0)
    wanted = _harvest(state, plan, history, model) if history.harvest_pending else history.harvest[:, -1:]
    escaped, overstep = dynamics.escapement(wanted, state[dynamics.ADULTS], model.max_exploitation)
    short = (overstep[1] > 0) & history.harvest_pending
    planted, rows = history.planted_spat[-1], []
    for area, deaths, recruits in zip(areas, mortality, recruitment, strict=True):
        state = dynamics.next_year(state, escaped, deaths, recruits + model.planted_survival * planted, rates)
        wanted = _harvest(state, plan, history, model)
        escaped, overstep = dynamics.escapement(wanted, state[dynamics.ADULTS], model.max_exploitation)
        short |= overstep[1] > 0
        planted, taken = plan["planted_spat"], 1 - escaped
        rows.append(
            (
                state[dynamics.ADULTS].sum(axis=0),
                state[dynamics.MARKET],
                (state[dynamics.ADULTS] * taken).sum(axis=0),
                area,
                taken[1],
            )
        )
    paths = dict(zip((*_SUMMED, "exploitation"), np.swapaxes(rows, 0, 1), strict=True))
    return paths, {
        "chance_of_decline": (paths["adults"][-1] < adults_now).mean(),
        "chance_of_shortfall": short.mean() if np.isfinite(plan["bushels"]) else 0.0,
    }


def _habitat_ahead(
    fit: RegionFit, plan: Mapping[str, float], normals: Mapping[str, np.ndarray], years: int
) -> np.ndarray:
    """Area by year ahead and future. What the last year built comes from the data, and the rest from the plan."""
    kept = np.exp(-fit._uncertain["habitat_decay"].draws(normals))
    areas = [np.exp(fit._uncertain["habitat_km2"][-1].log().draws(normals))]
    for added in [fit.history.added_km2[fit.history.years.size - 1], *[plan["added_km2"]] * (years - 1)]:
        areas.append(areas[-1] * kept + added)
    return np.array(areas[1:])


def _harvest(
    state: np.ndarray, plan: Mapping[str, float], history: History, model: AssessmentOptions
) -> np.ndarray:
    """Smalls and markets wanted. Under a rate, smalls are landed beside markets as they were in the past."""
    if np.isfinite(plan["bushels"]):
        planned = pd.DataFrame({"year": [history.years[-1] + 1], "bushels": [plan["bushels"]]})
        return in_numbers(planned, model)[["small", "market"]].to_numpy().T
    smalls, markets = history.harvest.sum(axis=1)
    return np.outer(
        [smalls / markets if markets else 0.0, 1.0], plan["exploitation"] * state[dynamics.MARKET]
    )


def _summarise(paths: Mapping[str, np.ndarray], last_year: int) -> pd.DataFrame:
    parts = []
    for name, values in paths.items():
        lower, upper, median = np.quantile(values, [*INTERVAL_QUANTILES, 0.5], axis=1)
        years = last_year + 1 + np.arange(len(values))
        figures = {"estimate": median, "se": values.std(axis=1), "lower": lower, "upper": upper}
        parts.append(pd.DataFrame({"year": years, "quantity": name, **figures}))
    return pd.concat(parts, ignore_index=True)
