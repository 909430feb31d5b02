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
    return Assessment(
        status=INCOMPLETE if OK in statuses and len(set(statuses)) > 1 else statuses[0],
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
    fits = {one.history.region: one for one in map_on(executor)(fit, others)}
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
    if reference is not None and reference.status != OK:
        reason = Caution(
            "no-reference-catchability",
            Basis.PUBLIC,
            f"There is no catchability to borrow, because {reference.history.region} has no estimate.",
        )
        return RegionFit(status=NOT_ESTIMABLE, warnings=(reason,), history=history)
    return fit_region(history, options, reference)


def _totals(fits: Mapping[str, RegionFit]) -> tuple[pd.DataFrame, list[str]]:
    """Sums over the regions in the years that they share, and cautions. Exploitation is Σ catch / Σ markets."""
    none = pd.DataFrame(columns=SERIES_COLUMNS)
    if len(fits) == 1:
        return none, []
    if failed := [region for region, fit in fits.items() if fit.status != OK]:
        return none, [
            Caution(
                "no-totals",
                Basis.PUBLIC,
                f"There are no totals, because there is no estimate for {', '.join(failed)}.",
            )
        ]
    years = reduce(np.intersect1d, (fit.history.years for fit in fits.values()))
    if not years.size:
        return none, [
            Caution("no-totals", Basis.PUBLIC, "There are no totals, because the regions share no year.")
        ]
    shared = [(fit, np.isin(fit.history.years, years)) for fit in fits.values()]
    sums = {
        name: reduce(operator.add, (fit._uncertain[name][rows] for fit, rows in shared)) for name in _SUMMED
    }
    caught = sum(
        (fit._uncertain["exploitation"].value * fit._uncertain["market"].value)[rows] for fit, rows in shared
    )
    markets = sums["market"]
    sums["exploitation"] = markets.mapped(caught / markets.value, -caught / markets.value**2)
    if all(rows.all() for _, rows in shared):
        return series_table(years, sums), []
    return series_table(years, sums), [
        Caution(
            "totals-cover-shared-years",
            Basis.PUBLIC,
            f"Totals cover {years[0]} to {years[-1]}, which every region has.",
        )
    ]
