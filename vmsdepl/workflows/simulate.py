"""A simulated opening, by a simulated fleet or under a real one's tracks."""

import math
from typing import Any, Literal

import geopandas as gpd

from vmsdepl.core.errors import InputError
from vmsdepl.core.options import flag
from vmsdepl.simulation.opening import Opening, simulate_fleet
from vmsdepl.simulation.opening_options import OF_THE_FLEET, OpeningOptions
from vmsdepl.workflows.inputs import DEFAULT, given


def simulate_opening(
    *,
    fleet: Literal["tidy", "realistic"] = DEFAULT,
    efficiency: float = DEFAULT,
    seed: int = DEFAULT,
    tracks: Any = None,
    boundary: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    quota: float = math.inf,
    **options: Any,
) -> Opening:
    """Simulate a fleet that fishes patchy beds down, tow by tow. No depletion equation is used.

    Parameters
    ----------
    fleet : {"tidy", "realistic"}, default "tidy"
        A realistic fleet has every habit of a dredge fleet; each is also a setting of its own.
    efficiency : float, default 0.45
        The true gear efficiency.
    seed : int, default 1
        Of the random numbers.
    tracks : DataFrame, path or list of paths, optional
        A real fleet's pings, under which simulated animals are laid. ``pings_`` settings say how to read them.
    boundary : GeoDataFrame or GeoSeries, optional
        Simulated skippers keep to it, as well as a straight tow allows.
    quota : float, optional
        They all go home once the fleet has caught this many animals.
    **options
        The other flags of ``vmsdepl simulate``.

    Returns
    -------
    Opening
        The records, and the truth behind them.

    References
    ----------
    Gedamke, DuPaul and Hoenig (2004). A spatially explicit open-ocean DeLury analysis to estimate gear
    efficiency in the dredge fishery for sea scallop *Placopecten magellanicus*.

    Examples
    --------
    >>> simulate_opening(trips=6, observed_trips=1, days=20, efficiency=0.3).truth["efficiency"]
    0.3
    """
    options |= given(fleet=fleet, efficiency=efficiency, seed=seed)
    if tracks is None:
        chosen = OpeningOptions(**options)
        return simulate_fleet(chosen, boundary, quota).with_meats(chosen.meat_change, chosen.meat_peak)
    fleet_settings = [flag(name) for name in options if name in OF_THE_FLEET]
    if boundary is not None:
        fleet_settings.append("a boundary")
    if math.isfinite(quota):
        fleet_settings.append("a quota")
    if fleet_settings:
        problem = f"real tracks fix what the fleet did, so {' and '.join(fleet_settings)} cannot apply"
        raise InputError(problem, "Leave that out")
    return _under_tracks(tracks, options)


def _under_tracks(tracks: Any, options: dict[str, Any]) -> Opening:
    # These load the whole analysis, which a simulated fleet does not need.
    from vmsdepl.simulation.under_tracks import simulate_under_tracks
    from vmsdepl.workflows.analyse import find_towing

    reading = {
        name: value for name, value in options.items() if name.startswith("pings_") or name == "tow_speed"
    }
    rest = {name: value for name, value in options.items() if name not in reading}
    return simulate_under_tracks(find_towing(tracks, **reading), OpeningOptions(**rest))
