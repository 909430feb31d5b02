"""Gear efficiency, abundance and opening plans from vessel tracks and tow logs."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that the command line starts at once.
_HOMES = {
    # Shared by all
    "Estimate": "core.estimate",
    "InputError": "core.errors",
    "ReadOptions": "io.options",
    "VmsdeplError": "core.errors",
    "VmsdeplWarning": "core.errors",
    # The main job
    "read_pings": "io.readers.pings",
    "read_tows": "io.readers.tows",
    "analyse": "workflows.analyse",
    "map_effort": "workflows.analyse",
    "find_towing": "workflows.analyse",
    "fit_multicell": "efficiency.cell_method.delury",
    # Abundance and plans
    "expand": "workflows.decisions",
    "plan_opening": "workflows.decisions",
    # Companion methods
    "deplete": "companions.depletion.fit",
    "pool_removals": "companions.removals.pooling",
    "compare_paired_tows": "companions.removals.diagnostics",
    "exploitation_from_landings": "companions.removals.landings",
    "fit_acoustic_trawl": "companions.density_dependence.acoustic",
    "fit_efficiency_curve": "companions.density_dependence.curve",
    "EfficiencyCurve": "companions.density_dependence.curve",
    "correct": "companions.density_dependence.correction",
    "plot_fit": "report.pages.dispatch",
    "report_fit": "report.pages.dispatch",
    "map_efficiency": "report.pages.correction",
    # The stage-structured assessment
    "survey_index": "companions.assessment.indices.survey_index",
    "survey_indices": "companions.assessment.indices.survey_index",
    "catch_rate_index": "companions.assessment.indices.cpue",
    "harvest_numbers": "companions.assessment.indices.harvest",
    "read_assessment": "io.readers.assessment_folder",
    "assess": "workflows.assess",
    "assessment_projection": "companions.assessment.forecast",
    "assessment_retrospective": "companions.assessment.refits",
    "assessment_sensitivity": "companions.assessment.refits",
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
