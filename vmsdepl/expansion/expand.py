"""Area-based expansion: survey tows, strata and an efficiency give absolute abundance.

Here the survey is split into any groups, and the result is checked. ``one_group.py`` makes each estimate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution, resting_on
from vmsdepl.core.checks import READING_CHECKS
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import NOT_ESTIMABLE, OK
from vmsdepl.core.formatting import listed
from vmsdepl.core.groups import checked_groups, group_name
from vmsdepl.core.units import ANIMALS, KG
from vmsdepl.expansion.cautions import correction_warnings, differing_areas
from vmsdepl.expansion.exploitable import SizesMissingError
from vmsdepl.expansion.one_group import SurveyedGround, expand_group, without_estimates
from vmsdepl.expansion.options import ExpansionOptions
from vmsdepl.expansion.result import Expansion, Expansions
from vmsdepl.io.parsing.text import holds
from vmsdepl.io.readers.survey import NUMBERS, Survey
from vmsdepl.io.records import concat_frames

CHECKS = (*READING_CHECKS, "whole-tows", "one-survey", "ground-covered", "sizes-known", "corrected-once")
_OUTPUT_NAMES = ("tows", "area_km2", "efficiency", "biomass_kg", "bootstrap")


def expand_survey(
    survey: Survey,
    strata: pd.DataFrame | None,
    efficiency: Any,
    options: ExpansionOptions,
    *,
    by: Sequence[str] = (),
    boundary: gpd.GeoDataFrame | None = None,
    cautions: Sequence[Caution] = (),
) -> Expansion | Expansions:
    """The estimator behind :func:`vmsdepl.expand`, which gives the formula. ``cautions`` are on its inputs."""
    tows = survey.tows.frame
    _refuse_impossible(tows, options, by)
    surveys = survey.groups() if by else {None: survey}
    if strata is not None and "year" in strata:
        grounds = {
            name: SurveyedGround.of(
                part, _strata_of_year(strata, part.tows.frame), boundary, efficiency, options
            )
            for name, part in surveys.items()
        }
    else:
        grounds = dict.fromkeys(surveys, SurveyedGround.of(survey, strata, boundary, efficiency, options))
    efficiencies = next(iter(grounds.values())).efficiencies
    disclosure = efficiencies.disclosure.asking(options.min_vessels)
    on_inputs = (
        *resting_on(Basis.PUBLIC, survey.tows.warnings()),
        *dict.fromkeys(text for ground in grounds.values() for text in ground.layout.warnings),
        *efficiencies.warnings,
        *correction_warnings(tows, efficiencies),
        *disclosure.warnings,
        *cautions,
    )
    settings = options.replace(min_vessels=disclosure.min_vessels)
    groups = {
        name: replace(expansion, settings=settings, disclosure=disclosure)
        for name, expansion in _expand_groups(surveys, grounds, options).items()
    }
    dropped = concat_frames([survey.tows.dropped, *(expansion.dropped for expansion in groups.values())])
    if by:
        return _gathered(survey, groups, by, on_inputs, dropped.drop_duplicates())
    whole = replace(groups[None], dropped=dropped, dropped_rows=survey.other_dropped_rows())
    return _checked(replace(whole, warnings=(*on_inputs, *whole.warnings)))


def _refuse_impossible(tows: pd.DataFrame, options: ExpansionOptions, by: Sequence[str]) -> None:
    for name in by:
        if name in _OUTPUT_NAMES:
            raise InputError(
                f"a survey cannot be split by {name!r}, which is a name in the output", "Rename that column"
            )
    if options.finite_population and ("swept_area_km2" not in tows or tows.swept_area_km2.isna().any()):
        raise InputError("--finite-population needs every tow's swept area", "Add swept_area_km2")


def _strata_of_year(strata: pd.DataFrame, tows: pd.DataFrame) -> pd.DataFrame:
    """Of strata that change by year, those of the tows' year. One with a blank year serves every year."""
    if "year" not in tows or tows.year.nunique() != 1 or tows.year.isna().any():
        remedy = "Give every tow a year or a date, and use --by year or --year"
        raise InputError("the strata change by year, and these tows are not of one known year", remedy)
    year = str(tows.year.iloc[0])
    of_this_year = holds(strata.year, year)
    if not of_this_year.any():
        remedy = f"Add them, or choose with --year among {listed(strata.year.dropna().unique())}"
        raise InputError(f"the strata change by year, and there are none for {year}", remedy)
    of_every_year = strata.year.isna() & ~strata.stratum.isin(strata.stratum[of_this_year])
    return strata[of_this_year | of_every_year].drop(columns="year")


def _expand_groups(
    surveys: Mapping[Any, Survey], grounds: Mapping[Any, SurveyedGround], options: ExpansionOptions
) -> dict[Any, Expansion]:
    """Each group's expansion. One that lacks the sizes that the settings need has no estimate.

    If every group lacks them, that is an error.
    """
    groups, errors = {}, []
    for name, survey in surveys.items():
        try:
            groups[name] = expand_group(survey, grounds[name], options)
        except SizesMissingError as error:
            errors.append(error)
            if len(errors) == len(surveys):
                raise errors[0] from None
            finding = f"There is no estimate, because {error.problem}."
            why = Caution("sizes-missing", Basis.PUBLIC, finding, f"{error.remedy}.")
            of_all_sizes = expand_group(
                survey, grounds[name], ExpansionOptions(replicates=options.replicates)
            )
            groups[name] = without_estimates(of_all_sizes, why)
    return groups


def _gathered(
    survey: Survey,
    groups: dict[Any, Expansion],
    by: Sequence[str],
    on_inputs: Sequence[str],
    dropped: pd.DataFrame,
) -> Expansions:
    """The groups as one result, with each of them and the whole checked."""
    first, by_in_words = next(iter(groups.values())), group_name(tuple(by))
    checked, warnings = checked_groups(groups, by_in_words, on_inputs, _checked)
    result = Expansions(
        status=OK if any(expansion.status == OK for expansion in groups.values()) else NOT_ESTIMABLE,
        warnings=(*warnings, *differing_areas(groups.values(), by_in_words)),
        by=",".join(by),
        unit=ANIMALS if NUMBERS in survey.tows.frame else KG,
        groups=checked,
        dropped=dropped,
        dropped_rows=survey.other_dropped_rows(),
        settings=first.settings,
        disclosure=first.disclosure,
    )
    return result.checked(CHECKS, first.settings.accept, untested=_untested(first.settings))


def _checked(expansion: Expansion) -> Expansion:
    settings = expansion.settings
    return expansion.checked(CHECKS, settings.accept, headline=expansion.total, untested=_untested(settings))


def _untested(options: ExpansionOptions) -> dict[str, str]:
    """The checks that have nothing to test, with the reason."""
    return {} if options.by_size else {"sizes-known": "The total is of animals of all sizes."}
