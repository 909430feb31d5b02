"""The assessment of one or several regions."""

import difflib
import operator
from collections.abc import Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.companions.assessment.fit_region import fit_region, series_table
from vmsdepl.companions.assessment.options import AssessmentOptions
from vmsdepl.companions.assessment.prepare import line_up, standardise
from vmsdepl.companions.assessment.region_data import History
from vmsdepl.companions.assessment.result import INCOMPLETE, SERIES_COLUMNS, Assessment, RegionFit
from vmsdepl.core.cautions import Basis, Caution, about
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK
from vmsdepl.core.parallel import map_on
from vmsdepl.io.readers.assessment_folder import AssessmentData
from vmsdepl.io.readers.assessment_tables import STAGES

_SUMMED = ("adults", "recruitment", "habitat_km2", *STAGES)


def fit_stock(data: AssessmentData, options: AssessmentOptions, executor: Any = None) -> Assessment:
    """Make the indices, fit each region, and add the regions up."""
    if options.reference_region is not None:
        require_region(options.reference_region, data.regions, "reference_region")
    tables, warnings = standardise(data.tables, options)
    histories = {}
    for region in data.regions:
        histories[region], left_over = line_up(region, tables, options)
        warnings += left_over
    fits = fit_regions(histories, options, executor)
    warnings += [about(region, text) for region, fit in fits.items() for text in fit.warnings]
    totals, about_totals = _totals(fits)
    statuses = [fit.status for fit in fits.values()]
    only_some_fitted = OK in statuses and len(set(statuses)) > 1
    return Assessment(
        status=INCOMPLETE if only_some_fitted else statuses[0],
        warnings=(*data.warnings, *warnings, *about_totals),
        regions=fits,
        totals=totals,
        data=data,
        options=options,
    )


def fit_regions(
    histories: Mapping[str, History], options: AssessmentOptions, executor: Any = None
) -> dict[str, RegionFit]:
    """Fit the reference region, if there is one, and then the others."""
    name = options.reference_region
    reference = None if name is None else fit_region(histories[name], options)
    others = [history for region, history in histories.items() if region != name]
    fit = partial(_fit_borrowing, reference=reference, options=options)
    fits = {fitted.history.region: fitted for fitted in map_on(executor)(fit, others)}
    if reference is not None:
        fits[reference.history.region] = reference
    return {region: fits[region] for region in histories}


def require_region(name: str, regions: tuple[str, ...], setting: str) -> None:
    """Refuse a setting that names no region of the data."""
    if name not in regions:
        close = difflib.get_close_matches(name, regions, n=1)
        remedy = f"Did you mean {close[0]!r}?" if close else f"The regions are {', '.join(regions)}"
        raise InputError(f"setting {setting}: there is no region {name!r}", remedy)


def _fit_borrowing(history: History, reference: RegionFit | None, options: AssessmentOptions) -> RegionFit:
    """The fit of a region that borrows the catchability of the ``reference``, if there is one."""
    if reference is not None and reference.status != OK:
        reason = Caution(
            "no-reference-catchability",
            Basis.PUBLIC,
            f"There is no catchability to borrow, because {reference.history.region} has no estimate.",
        )
        return RegionFit(status=NOT_ESTIMABLE, warnings=(reason,), history=history)
    return fit_region(history, options, reference)


def _totals(fits: Mapping[str, RegionFit]) -> tuple[pd.DataFrame, list[Caution]]:
    """Sums over the regions in the years that they share, and cautions. Exploitation is Σ catch / Σ markets."""
    no_totals = pd.DataFrame(columns=SERIES_COLUMNS)
    if len(fits) == 1:
        return no_totals, []
    if failed := [region for region, fit in fits.items() if fit.status != OK]:
        return no_totals, [
            Caution(
                "no-totals",
                Basis.PUBLIC,
                f"There are no totals, because there is no estimate for {', '.join(failed)}.",
            )
        ]
    years = reduce(np.intersect1d, (fit.history.years for fit in fits.values()))
    if not years.size:
        return no_totals, [
            Caution("no-totals", Basis.PUBLIC, "There are no totals, because the regions share no year.")
        ]
    # Each fit, with a mask of its years that all regions have.
    shared = [(fit, np.isin(fit.history.years, years)) for fit in fits.values()]
    sums = {
        name: reduce(operator.add, (fit._uncertain[name][in_all] for fit, in_all in shared))
        for name in _SUMMED
    }
    caught = sum(
        (fit._uncertain["exploitation"].value * fit._uncertain["market"].value)[in_all]
        for fit, in_all in shared
    )
    markets = sums["market"]
    sums["exploitation"] = markets.mapped(caught / markets.value, -caught / markets.value**2)
    totals = series_table(years, sums)
    if all(in_all.all() for _, in_all in shared):
        return totals, []
    finding = f"Totals cover {years[0]} to {years[-1]}, which every region has."
    return totals, [Caution("totals-cover-shared-years", Basis.PUBLIC, finding)]
