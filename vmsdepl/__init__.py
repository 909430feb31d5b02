"""Gear efficiency, abundance and opening plans from vessel tracks and tow logs."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# Names load on first use, so that the command line starts at once.
_HOMES = {
    "Estimate": "estimate",
    "InputError": "errors",
    "VmsdeplError": "errors",
    "VmsdeplWarning": "errors",
    "analyse": "study",
    "fit_multicell": "depletion.multicell",
    "find_towing": "study",
    "expand": "abundance.expansion",
    "plan_opening": "abundance.plan",
    "simulate_survey": "simulation.survey",
    "map_effort": "study",
    "simulate_opening": "simulation.opening",
    "read_pings": "io.pings",
    "read_tows": "io.tows",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'vmsdepl' has no attribute {name!r}")
    return getattr(import_module(f"vmsdepl.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
