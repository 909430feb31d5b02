"""The width of the gear, for the fleet and for each vessel."""

import numpy as np
import pandas as pd

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.errors import InputError
from vmsdepl.core.settings import EffortSettings
from vmsdepl.effort.bottom_time import FleetEffort

_LIKE_THE_FLEETS = (0.6, 1.7)  # a width's ratio to the fleet's; beyond these it is about half, or double


def standard_width_m(settings: EffortSettings, tows: pd.DataFrame | None, widths: pd.Series | None) -> float:
    """The gear width in which effort is counted: the user's, or else the median of the vessels' or the tows'."""
    if settings.gear_width:
        return float(settings.gear_width)
    for stated in (widths, None if tows is None else tows["gear_width_m"]):
        if stated is not None and stated.notna().any():
            return float(stated.median())
    raise InputError(
        "the gear width is not known",
        "Give --gear-width, the width of all the gear towed at once: 30ft for two 15 ft dredges",
    )


def width_cautions(widths: pd.Series, standard_m: float) -> tuple[str, ...]:
    """A caution, if the logged tows' ``widths`` look like those of one dredge in two."""
    usual = float(widths.median()) if len(widths) else standard_m
    if _LIKE_THE_FLEETS[0] < usual / standard_m < _LIKE_THE_FLEETS[1]:
        return ()
    return (
        Caution(
            "gear-width-mismatch",
            Basis.TOWS,
            f"The logged tows' gear is typically {usual:.1f} m wide, against {standard_m:.1f} m for "
            "the fleet.",
            "Check that both are the width of all the gear towed at once, and not of one dredge.",
            effect=usual / standard_m - 1,
        ),
    )


def relative_gear(
    effort: FleetEffort, widths: pd.Series | None, standard_m: float
) -> tuple[np.ndarray, tuple[str, ...]]:
    """What each vessel sweeps in a minute over the standard, and a warning if some have no gear width."""
    ids = effort.vessel_ids
    relative = np.ones(len(ids)) if widths is None else widths.reindex(ids).to_numpy(float) / standard_m
    caution = Caution(
        "vessels-without-gear-width",
        Basis.FLEET,
        f"{np.isnan(relative).sum()} of {len(ids)} vessels are not in the vessel table; they were given "
        f"{standard_m:.1f} m.",
    )
    gear = np.nan_to_num(relative, nan=1.0) * effort.activity.relative_speeds(len(ids))
    return gear, (caution,) if np.isnan(relative).any() else ()
