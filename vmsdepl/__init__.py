"""Gear efficiency, abundance and opening plans from vessel tracks and tow logs."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that the command line starts at once.
_HOMES = {
    # Shared by all
    "Estimate": "estimate",
    "InputError": "errors",
    "ReadOptions": "io.read_options",
    "VmsdeplError": "errors",
    "VmsdeplWarning": "errors",
    # The main job
    "read_pings": "io.pings",
    "read_tows": "io.tows",
    "analyse": "study",
    "map_effort": "study",
    "find_towing": "study",
    "fit_multicell": "depletion.multicell",
    # Abundance and plans
    "expand": "decisions",
    "plan_opening": "decisions",
    # Companion methods
    "deplete": "depletion.series",
    "pool_removals": "depletion.removals",
    "compare_paired_tows": "depletion.removal_checks",
    "exploitation_from_landings": "abundance.landings",
    "fit_acoustic_trawl": "abundance.density_dependence.acoustic",
    "fit_efficiency_curve": "abundance.density_dependence.curve",
    "EfficiencyCurve": "abundance.density_dependence.curve",
    "correct": "abundance.density_dependence.correction",
    "plot_fit": "report.fit_views",
    "report_fit": "report.fit_views",
    "map_efficiency": "report.correction_page",
    # The stage-structured assessment
    "survey_index": "assessment.index",
    "survey_indices": "assessment.index",
    "catch_rate_index": "assessment.catch_rates",
    "harvest_numbers": "assessment.harvest",
    "read_assessment": "io.assessment_folder",
    "assess": "stock_assessment",
    "assessment_projection": "assessment.projection",
    "assessment_retrospective": "assessment.refits",
    "assessment_sensitivity": "assessment.refits",
    # Data whose truth is known
    "simulate_opening": "simulation.opening",
    "simulate_survey": "simulation.survey",
    "simulate_limited_season": "simulation.limited_seasons",
    "censoring_study": "simulation.limited_seasons",
    "simulate_acoustic_tows": "simulation.acoustic_tows",
    "simulate_oysters": "simulation.oysters",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vmsdepl' has no attribute {name!r}")
    return getattr(import_module(f"vmsdepl.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
