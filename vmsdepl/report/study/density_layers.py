"""The layers of the track model's density, for the map of a run or of a plan."""

import numpy as np

from vmsdepl.core.disclosure import from_survey_alone, may_show
from vmsdepl.geo.raster import Raster
from vmsdepl.report.colours import Scale
from vmsdepl.report.confidentiality import rough_share, too_few
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.wording import sentences

_OWN_SCALE = "The two density layers each have their own scale."


def add_density(layer_map: LayerMap, density: Raster, min_vessels: int, unit: str | None = None) -> None:
    """Density, exploitation and error, on ground where enough vessels' catches are known, or only a survey's."""
    surveyed = from_survey_alone(density.bands)
    allowed = surveyed | may_show(density["vessels"], density.bands.get("largest_share"), min_vessels)
    estimated = surveyed | (density["vessels"] > 0)
    notes, withheld = ["From the track model, on ground near recorded catches."], ""
    if surveyed.any():
        notes.append("Ground that nobody fished is from the survey.")
    if (estimated & ~allowed).any():
        notes.append(f"Withheld: {rough_share(1 - allowed.sum() / estimated.sum())} of that ground.")
        withheld = f"Withheld: catches from {too_few(min_vessels)}"
    notes.append("Blank does not mean empty or unfished.")

    def add(name: str, values: np.ndarray, scale: Scale, remark: str = "") -> None:
        layer_map.add_raster(
            name,
            values,
            transform=density.pixels.transform,
            crs=density.crs,
            scale=scale,
            note=sentences(remark if allowed.any() else "", *notes),
            withheld=withheld,
        )

    initial, remaining, exploitation, error = (
        np.where(allowed, density[band], np.nan)
        for band in ("initial_per_km2", "remaining_per_km2", "exploitation", "remaining_se_per_km2")
    )
    percent_caught, percent_error = 100 * exploitation, 100 * error / remaining
    per_km2 = f"{unit or 'catch units'} per km²"
    after = Scale.of_ratios(remaining, f"Density after the fishing ({per_km2})", palette="YlGn")
    before = Scale.of_ratios(initial, f"Density before the fishing ({per_km2})", palette="YlGn")
    caught = Scale.of(percent_caught, "Share of the stock caught (%)", palette="YlOrRd")
    errors = Scale.of(percent_error, "Standard error of a square's density (%)", palette="Purples")
    add("Remaining density", remaining, after, _OWN_SCALE)
    add("Exploitation", percent_caught, caught)
    add("Initial density", initial, before, _OWN_SCALE)
    add("Density error", percent_error, errors, "It takes the efficiency as exact.")
