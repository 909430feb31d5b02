"""The page of an area-based expansion."""

import math

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from vmsdepl.abundance.expansion_result import ANIMALS, Expansion, Expansions
from vmsdepl.estimate import OK
from vmsdepl.report.amounts import amount, amount_with_interval
from vmsdepl.report.colours import BLUE
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.layer_map import LayerMap
from vmsdepl.report.numbers import counted, number
from vmsdepl.report.page import Block, facts, folded, render_page, section, table

_MOST_BARS = 25
_MOST_DOTS = 5000


def expansion_page(
    result: Expansion | Expansions,
    *,
    title: str = "Survey abundance",
    settings: dict[str, object] | None = None,
) -> str:
    """One offline HTML page. Of several groups, the last with an estimate is shown in full."""
    shown_settings = section("Settings", facts(settings) if settings else None)
    if result.status != OK:
        answer = "The survey gives no estimate: none of its tows lies in a stratum."
        return render_page(title, answer, shown_settings, cautions=result.warnings)
    if isinstance(result, Expansion):
        one, label, overview = result, "", None
    else:
        name, one = [(name, one) for name, one in result.groups.items() if one.status == OK][-1]
        label = f" ({result.by} {name})"
        overview = section(f"Totals by {result.by}", *_groups(result, one.unit))
    return render_page(
        title,
        f"The {number(one.area_km2)} km² surveyed{label} hold {amount_with_interval(one.total, one.unit)}.",
        overview,
        section(f"Map{label}", _map(one)),
        section(f"Strata{label}", *_strata(one)),
        section(f"Where the uncertainty comes from{label}", *_uncertainty(one)),
        section("Data quality", *_quality(result.dropped)),
        shown_settings,
        key_figures=_key_figures(one),
        cautions=result.warnings,
    )


def _key_figures(one: Expansion) -> dict[str, str]:
    figures = {"Mean density": f"{amount(one.density_per_km2.estimate, one.unit)} a km²"}
    if one.unit == ANIMALS and not math.isnan(one.biomass_kg.estimate):
        figures["Biomass"] = amount(one.biomass_kg.estimate, "kg")
    if not math.isnan(one.efficiency.estimate):
        figures["Gear efficiency"] = f"{one.efficiency.estimate:.1%}"
    return {**figures, "Tows used": f"{len(one.tows):,}"}


def _total_columns(unit: str) -> dict[str, str]:
    return {"total": f"Total ({unit})", "total_lower": "95% from", "total_upper": "95% to"}


def _groups(result: Expansions, unit: str) -> list[Block]:
    totals = result.table()
    names = totals[result.by]
    axes = new_axes(result.by, f"Total ({unit})")
    places = names if names.dtype.kind == "i" else np.arange(len(names))
    axes.vlines(places, totals.total_lower, totals.total_upper, color=BLUE, alpha=0.5)
    axes.plot(places, totals.total, "o", color=BLUE, markersize=4)
    axes.set_ylim(bottom=0)
    if names.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    else:
        step = math.ceil(len(names) / _MOST_BARS)
        axes.set_xticks(places[::step], names.str.slice(0, 20)[::step], rotation=45, ha="right")
    columns = {result.by: result.by, "tows": "Tows", "area_km2": "Area (km²)", **_total_columns(unit)}
    caption = "Totals and their 95% intervals. An error in the efficiency moves them all the same way."
    return [plot(axes, caption), folded("The figures", table(totals, columns))]


def _map(one: Expansion) -> LayerMap | None:
    layers = LayerMap()
    density = f"Density ({one.unit}/km²)"
    if isinstance(one.strata, gpd.GeoDataFrame):
        details = {"density_per_km2": density, "total": f"Total ({one.unit})", "area_km2": "Area (km²)"}
        layers.add_shapes(
            "Strata",
            one.strata,
            colour_by="density_per_km2",
            scale=density,
            heading="stratum",
            details={**details, "tows": "Tows"},
            note="Density allows for the gear's efficiency. A blank stratum had no tow.",
        )
    tows = one.tows.dropna(subset=["lon", "lat"]) if "lon" in one.tows else one.tows.iloc[:0]
    if 0 < len(tows) <= _MOST_DOTS:
        column = "density_per_km2" if one.unit == ANIMALS else "density_kg_per_km2"
        label = f"Catch ({one.unit}/km² swept)"
        dots = gpd.GeoDataFrame(tows, geometry=gpd.points_from_xy(tows.lon, tows.lat), crs=4326)
        details = {column: label, "stratum": "Stratum", "row": "Row in the file"}
        layers.add_shapes("Survey tows", dots, colour_by=column, scale=label, details=details)
    if isinstance(one.strata, gpd.GeoDataFrame):
        layers.add_outline("Stratum edges", one.strata)
    return layers if layers.extent else None


def _strata(one: Expansion) -> list[Block]:
    largest = one.strata.dropna(subset="total").nlargest(_MOST_BARS, "total").iloc[::-1]
    axes = new_axes(f"Total ({one.unit})", "Stratum", height=1.2 + 0.19 * len(largest))
    places = np.arange(len(largest))
    axes.hlines(places, largest.total_lower, largest.total_upper, color=BLUE, alpha=0.5)
    axes.plot(largest.total, places, "o", color=BLUE, markersize=4)
    axes.set_yticks(places, largest.stratum.str.slice(0, 20))
    axes.set_xlim(0, 1.05 * float(np.fmin(largest.total_upper.max(), 4 * largest.total.max())) or 1)
    columns = {
        "stratum": "Stratum",
        "area_km2": "Area (km²)",
        "tows": "Tows",
        "density_per_km2": f"Density ({one.unit}/km²)",
        **_total_columns(one.unit),
        "status": "Status",
    }
    return [plot(axes, "The largest strata, with 95% intervals."), table(one.strata, columns)]


def _uncertainty(one: Expansion) -> list[Block]:
    share = one.variance_share
    if math.isnan(share["survey"]):
        return []
    sentence = (
        f"{share['survey']:.0%} of the variance comes from the survey and {share['efficiency']:.0%} from the "
        "efficiency. More tows shrink only the first part."
        if one.efficiency_cv
        else "The interval holds the survey's error only: the efficiency was taken as exact."
    )
    figures = {
        "Analytic": amount_with_interval(one.total, one.unit),
        "Stratified bootstrap": amount_with_interval(one.bootstrap, one.unit),
        "Relative error from the survey": f"{one.survey_cv:.1%}",
        "Relative error from the efficiency": f"{one.efficiency_cv:.1%}",
    }
    return [sentence, facts(figures)]


def _quality(dropped: pd.DataFrame) -> list[Block]:
    if dropped.empty:
        return ["Every tow was used."]
    counts = dropped.reason.astype(str).value_counts().reset_index()
    sentence = f"Left out: {counted(len(dropped), 'tow')}, each listed in dropped.csv."
    return [sentence, table(counts, {"reason": "Reason", "count": "Tows"})]
