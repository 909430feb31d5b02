"""When a region's data cannot support an estimate, and what to tell the reader when they only just can."""

from collections.abc import Iterable

import numpy as np

from vmsdepl.companions.assessment.model.delta_method import Uncertain
from vmsdepl.companions.assessment.model.dynamics import ADULTS, SPAT
from vmsdepl.companions.assessment.model.likelihood import LinearisedStages, Parameters, linearise
from vmsdepl.companions.assessment.model.optimiser import SAME_MINIMUM, Minimum
from vmsdepl.companions.assessment.region_data import END, History
from vmsdepl.companions.assessment.result import RegionFit
from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.estimate import critical_value
from vmsdepl.io.readers.assessment_tables import STAGES

MIN_YEARS = 5  # with an index of smalls or markets
_NO_SCALE_CV, _WEAK_SCALE_CV = 1.0, 0.5  # of mean adult abundance
# Where only the harvest sets the scale, abundance is the harvest divided by the share that it is seen to remove.
# If that share is poorly known, the penalties decide it. In simulation, abundance then comes out several times too
# high, with an interval that misses the truth. So the limit on the CV is stricter.
_NO_SCALE_CV_FROM_HARVEST = 1 / 3
_FAR_FROM_EQUILIBRIUM = 3.0  # SDs
_HIGH_MORTALITY = 1.5  # a year; no penalty holds the baseline, so thin data let it run away
_SPARSE_SURVEY = 2 / 3  # of the years
# A restart is a rival if its objective is within the first of the best's, and its abundance differs by the second.
_RIVAL_OBJECTIVE, _RIVAL_DIFFERENCE = 2.0, 0.1
_LARGE_RESIDUAL = 3.5  # SDs
_POOR_SD = 1.0  # of an index, on the log scale
_SCALE_REMEDY = (
    "Add an absolute abundance or catch rates at both ends of the season, or borrow catchability "
    "(--reference-region)."
)


def why_not_estimable(history: History, borrows: bool) -> Caution | None:
    """Why no fit should be tried, or None. A region ``borrows`` if it takes its catchability from elsewhere."""
    surveyed = int(np.isfinite(history.log_index[ADULTS]).any(axis=0).sum())
    if surveyed < MIN_YEARS:
        return Caution(
            "short-survey",
            Basis.PUBLIC,
            f"Smalls or markets have an index in {surveyed} years, and the model needs {MIN_YEARS}.",
        )
    if not (_has_outside_scale(history, borrows) or history.harvest.any()):
        return Caution(
            "no-harvest",
            Basis.PUBLIC,
            "With no harvest, the indices show trends but not numbers.",
            "Add an absolute abundance, or borrow catchability (--reference-region).",
        )
    return None


def why_no_scale(adults: Uncertain, history: History, borrows: bool) -> Caution | None:
    """Why a converged fit still says nothing about numbers, or None. ``adults`` has a value for each year."""
    cv = float(adults.mean().log().se)
    if not _has_outside_scale(history, borrows) and cv > _NO_SCALE_CV_FROM_HARVEST:
        return Caution(
            "scale-not-identified",
            Basis.PUBLIC,
            "The harvest leaves too faint a mark on the indices to fix the size of the population: "
            f"mean abundance has a CV of {cv:.2g}.",
            _SCALE_REMEDY,
        )
    if cv <= _NO_SCALE_CV:
        return None
    return Caution(
        "scale-not-identified",
        Basis.PUBLIC,
        f"The data do not fix the size of the population: mean abundance has a CV of {cv:.3g}.",
        _SCALE_REMEDY,
    )


def not_converged(faults: Iterable[str]) -> Caution:
    """The reason for the status "not converged", from the ``faults`` of the minimum."""
    return Caution(
        "not-converged",
        Basis.PUBLIC,
        f"The fit did not converge, so no estimate is given: {'; '.join(faults)}.",
        "Look at the fits to each index, and check the units of harvest and abundance.",
    )


def about_mortality(minimum: Minimum) -> list[Caution]:
    """A caution if baseline natural mortality has run away, which is the usual way for a fit to fail."""
    log_baseline = Parameters.of(minimum.vector).log_mortality
    if not log_baseline > np.log(_HIGH_MORTALITY):
        return []
    return [
        Caution(
            "high-mortality",
            Basis.PUBLIC,
            f"Baseline natural mortality comes out above {_HIGH_MORTALITY:g} a year, so hardly any "
            "adult lives to the next survey. The survey may be too short or sparse to follow the "
            "stages.",
        )
    ]


def about_data(history: History, borrows: bool) -> list[Caution]:
    """Cautions on gaps in the data, which leave part of the model resting on its penalties."""
    cautions, has_index = [], np.isfinite(history.log_index)  # stage, year
    has_rate = np.isfinite(history.log_cpue)  # gear, start or end of season, year
    some_gear_has_both_ends = has_rate.any(axis=2).all(axis=1).any()
    if not (_has_outside_scale(history, borrows) or some_gear_has_both_ends):
        cautions.append(
            Caution(
                "scale-from-harvest-alone",
                Basis.PUBLIC,
                "Only the harvest's mark on the survey sets the size of the population. That is weak "
                "evidence, and tends to give too many animals.",
            )
        )
    if history.harvest_pending:
        cautions.append(
            Caution(
                "last-harvest-missing",
                Basis.PUBLIC,
                f"There is no harvest for {history.years[-1]}, so that season is taken as still to come.",
                "Give 0 if it was closed.",
            )
        )
    if absent := [stage for stage, years in zip(STAGES, has_index, strict=True) if not years.any()]:
        cautions.append(
            Caution(
                "stage-without-index",
                Basis.PUBLIC,
                f"There is no index of {', '.join(absent)}; the estimates lean more on the penalties.",
            )
        )
    surveyed = has_index.any(axis=0)
    if surveyed.mean() < _SPARSE_SURVEY:
        cautions.append(
            Caution(
                "sparse-survey",
                Basis.PUBLIC,
                f"Only {surveyed.sum()} of {surveyed.size} years have a survey; mortality and abundance "
                "may be too high.",
            )
        )
    if not has_index[SPAT, -1]:
        cautions.append(
            Caution(
                "last-spat-index-missing",
                Basis.PUBLIC,
                f"There is no spat index in {history.years[-1]}: that year's recruitment is the prior's.",
            )
        )
    if not surveyed[-1]:
        last = history.years[surveyed][-1]
        cautions.append(
            Caution(
                "survey-ends-early",
                Basis.PUBLIC,
                f"The survey ends in {last}; later years are a forecast from the harvest.",
                "Check that each survey has the number of the season that it opens, not of its calendar "
                "year.",
            )
        )
    unfished = has_rate[:, END].any(axis=0) & ~history.harvest.any(axis=0)
    if unfished.any():
        cautions.append(
            Caution(
                "cpue-without-harvest",
                Basis.PUBLIC,
                f"There are catch rates but no harvest in {_listed(history.years[unfished])}.",
            )
        )
    return cautions


def about_fit(fit: RegionFit, minimum: Minimum, linear: LinearisedStages) -> list[Caution]:
    """Signs that a converged fit should not be taken at face value."""
    cautions, years = [], fit.history.years
    adults = fit._uncertain["adults"].mean()
    if (cv := float(adults.log().se)) > _WEAK_SCALE_CV:
        factor = np.exp(critical_value() * cv)
        cautions.append(
            Caution(
                "scale-uncertain",
                Basis.PUBLIC,
                f"Mean abundance is known only to within a factor of {factor:.1f}.",
                _SCALE_REMEDY,
            )
        )
    exhausted = linear.residuals["harvest"][:, : years.size].any(axis=0)
    if exhausted.any():
        cautions.append(
            Caution(
                "harvest-exhausts-stage",
                Basis.PUBLIC,
                f"The harvest takes nearly all of a stage in {_listed(years[exhausted])}, so abundance "
                "there is held up by a penalty.",
                "Check the units of harvest, habitat and abundance.",
            )
        )
    if fit.parameter("habitat_decay").upper < 0:
        cautions.append(
            Caution(
                "habitat-grows",
                Basis.PUBLIC,
                "Habitat is estimated to grow unaided.",
                "Look for additions or harvest that were left out.",
            )
        )
    if np.abs(linear.residuals["initial"]).max() > _FAR_FROM_EQUILIBRIUM:
        cautions.append(
            Caution(
                "initial-stages-unbalanced",
                Basis.PUBLIC,
                f"The stages in {years[0]} are far from equilibrium, and the penalty on that may distort "
                "the fit.",
                "If the survey began after a die-off or a large spatfall, raise --initial-sd.",
            )
        )
    outliers = fit.fits[fit.fits["residual"].abs() > _LARGE_RESIDUAL]
    if len(outliers):
        places = (f"{row.series} {row.gear}".strip() + f" in {row.year}" for row in outliers.itertuples())
        cautions.append(
            Caution(
                "large-residuals",
                Basis.PUBLIC,
                f"Observations lie over {_LARGE_RESIDUAL} SD from the fit: {_listed(places)}.",
            )
        )
    poorly_fitted = fit.fits.loc[fit.fits["sd"] > _POOR_SD, "series"].unique()
    if len(poorly_fitted):
        cautions.append(
            Caution(
                "poor-index-fit",
                Basis.PUBLIC,
                f"The model hardly follows {_listed(poorly_fitted)}: the log-scale SD is over {_POOR_SD:g}.",
            )
        )
    if np.abs(linear.residuals["catchability"]).max() > _LARGE_RESIDUAL:
        cautions.append(
            Caution(
                "catchability-far-from-reference",
                Basis.PUBLIC,
                "Catchability is far from the reference's.",
                "Check that index and habitat units agree.",
            )
        )
    return cautions + _rival_optimum(minimum, float(adults.value), years.size)


def _has_outside_scale(history: History, borrows: bool) -> bool:
    """Whether anything besides the harvest says how many animals an index stands for."""
    return borrows or bool(np.isfinite(history.log_abundance).any())


def _rival_optimum(minimum: Minimum, adults: float, years: int) -> list[Caution]:
    """A caution if a restart fits almost as well with a mean number of adults far from the best fit's."""
    for objective, vector in minimum.restarts:
        if SAME_MINIMUM < objective - minimum.objective < _RIVAL_OBJECTIVE:
            states = linearise(vector, minimum.inputs).outputs["states"]
            ratio = states[ADULTS, :years].sum(axis=0).mean() / adults
            if abs(ratio - 1) > _RIVAL_DIFFERENCE:
                return [
                    Caution(
                        "rival-optimum",
                        Basis.PUBLIC,
                        f"A restart fits almost as well with {ratio:.2g} times the abundance; the "
                        "intervals do not allow for it.",
                    )
                ]
    return []


def _listed(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))
