"""The page of an area-based expansion."""

import math
from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.ticker import MaxNLocator

from vmsdepl.core.cautions import Caution
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import amount, amount_with_interval, counted, number, readable_unit
from vmsdepl.core.groups import in_words
from vmsdepl.expansion.result import ANIMALS, KG, Expansion, Expansions, which_animals
from vmsdepl.report.cautions import publishable
from vmsdepl.report.colours import BLUE, GREY
from vmsdepl.report.confidentiality import analyst_banner, rough, withheld_answer
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, plot
from vmsdepl.report.maps.context_layers import add_context, new_map, where_and_when
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import Block, bullets, facts, folded, render_page, section, table
from vmsdepl.report.settings_section import settings_section

_MAX_BARS = 25
_MAX_LINES = 6
_MAX_DOTS = 5000
_TONNES_FROM_KG, _MILLIONS_FROM = 1e5, 1e7  # totals from these sizes are tabulated in the larger unit


def expansion_page(result: Expansion | Expansions, context: ReportContext | None = None) -> str:
    """One offline HTML page. Of several groups, the last with an estimate is shown in full."""
    context = context or ReportContext()
    title, min_vessels = context.options.title or "Survey abundance", result.disclosure.min_vessels
    settings = settings_section(result.settings)
    if result.status not in WITH_FIGURES:
        answer = "The survey gives no estimate: none of its tows lies in a stratum."
        return render_page(title, answer, settings, cautions=_cautions(result, result.warnings))
    if result.disclosure.withheld:
        return render_page(title, withheld_answer("The result", min_vessels), settings)
    one, label = _latest(result)
    layers = expansion_map(result, context)
    others = _cautions(result, [text for text in result.warnings if text not in one.warnings])
    return render_page(
        title,
        f"The {number(one.area_km2)} km² surveyed{label} hold {one.amounts_in_words()}."
        if one.total.estimate
        else f"No tow caught anything{which_animals(one.settings)} on the {number(one.area_km2)} km² surveyed{label}.",
        section(f"Totals by {result.by}", *_groups(result, others))
        if isinstance(result, Expansions)
        else None,
        section(f"Map{label}", layers if layers.extent else None),
        section(f"Strata{label}", *_strata(one)),
        section(f"Sizes{label}", *_sizes(one)),
        section(f"Weight at size{label}", *_weights(one)),
        section(f"Where the uncertainty comes from{label}", *_uncertainty(one)),
        section("Data quality", *_quality(result.dropped), *_other_rows(result.dropped_rows)),
        settings,
        subtitle=where_and_when(layers, context, "Surveyed", one.dates),
        key_figures=_key_figures(one),
        cautions=_cautions(result, one.warnings),
        checks=result.checks,
        banner=analyst_banner(min_vessels),
    )


def expansion_map(result: Expansion | Expansions, context: ReportContext) -> LayerMap:
    """The strata and the tows, where their places are known."""
    layers = new_map(context, result.disclosure.min_vessels)
    if result.disclosure.withheld:
        return layers.add_empty("Strata", note=withheld_answer("The result", result.disclosure.min_vessels))
    _add_survey(layers, _latest(result)[0])
    if layers.extent is None:
        return layers.add_empty("Strata", note="Neither the strata nor the tows have places to map.")
    add_context(layers, context)
    return layers


def _cautions(result: Expansion | Expansions, warnings: Iterable[str]) -> list[Caution]:
    return publishable(warnings, result.disclosure.min_vessels, result.disclosure.publishable)


def _latest(result: Expansion | Expansions) -> tuple[Expansion, str]:
    if isinstance(result, Expansion):
        return result, ""
    name = ([name for name in result if result[name].status in WITH_FIGURES] or list(result))[-1]
    return result[name], f" ({result.by} {in_words(name)})"


def _rescaled(totals: pd.DataFrame, unit: str) -> tuple[pd.DataFrame, str]:
    """Large totals in tonnes or millions, and no more figures than the totals deserve."""
    size, name = (1000, "t") if unit == KG and totals.total.max() >= _TONNES_FROM_KG else (1, unit)
    if unit == ANIMALS and totals.total.max() >= _MILLIONS_FROM:
        size, name = 1_000_000, f"million {unit}"
    return totals.assign(**{column: rough(totals[column] / size, 3) for column in _total_columns(unit)}), name


def _key_figures(one: Expansion) -> dict[str, str]:
    figures = {"Mean density": f"{amount(one.density_per_km2.estimate, one.unit)} per km²"}
    for name, weight in (("meat", one.meat_kg), ("whole", one.whole_kg)):
        if not math.isnan(weight.estimate) and (one.unit == ANIMALS or name != one.settings.catch_weights):
            figures[f"Biomass, {name} weight"] = amount(weight.estimate, "kg")
    if not math.isnan(one.small.estimate):
        figures["Too small to land"] = amount(one.small.estimate, one.unit)
    if not math.isnan(one.efficiency.estimate):
        figures["Gear efficiency"] = f"{one.efficiency.estimate:.1%}"
    return {**figures, "Tows used": f"{len(one.tows):,}"}


def _total_columns(unit: str) -> dict[str, str]:
    return {"total": f"Total ({unit})", "total_lower": "95% from", "total_upper": "95% to"}


def _groups(result: Expansions, cautions: list[Caution]) -> list[Block]:
    totals, unit = _rescaled(result.table(), result.unit)
    names = totals[result.by]
    axes = new_axes(result.by, f"Total ({unit})")
    places = names if names.dtype.kind == "i" else np.arange(len(names))
    axes.vlines(places, totals.total_lower, totals.total_upper, color=BLUE, alpha=0.5)
    axes.plot(places, totals.total, "o", color=BLUE, markersize=4)
    axes.set_ylim(bottom=0)
    if names.dtype.kind == "i":
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    else:
        step = math.ceil(len(names) / _MAX_BARS)
        axes.set_xticks(places[::step], names.str.slice(0, 20)[::step], rotation=45, ha="right")
    columns = {result.by: result.by, "tows": "Tows", "area_km2": "Area (km²)", **_total_columns(unit)}
    caption = "Totals and their 95% intervals. An error in the efficiency moves them all the same way."
    if totals.area_km2.round().nunique() > 1:
        caption += " They cover different areas, because not every stratum was sampled each time."
    return [
        plot(axes, caption),
        folded("The figures", table(totals, columns)),
        folded(f"Cautions by {result.by}", bullets(one.with_flags for one in cautions)),
    ]


def _add_survey(layers: LayerMap, one: Expansion) -> None:
    density = f"Density{which_animals(one.settings)} ({one.unit}/km²)"
    if isinstance(one.strata, gpd.GeoDataFrame):
        details = {"density_per_km2": density, "total": f"Total ({one.unit})", "area_km2": "Area (km²)"}
        layers.add_shapes(
            "Strata",
            one.strata,
            colour_by="density_per_km2",
            scale=density,
            heading="stratum",
            details={**details, "tows": "Tows"},
            blank="no tow",
            note="Density allows for the gear's efficiency.",
        )
        if "small" in one.strata:
            small = f"Small animals ({one.unit}/km²)"
            strata = one.strata.assign(small=one.strata.small / one.strata.area_km2)
            layers.add_shapes(
                "Strata: small animals",
                strata,
                colour_by="small",
                scale=small,
                heading="stratum",
                details={"small": small},
                blank="no tow",
            )
    tows = one.tows.dropna(subset=["lon", "lat"]) if "lon" in one.tows else one.tows.iloc[:0]
    if 0 < len(tows) <= _MAX_DOTS:
        column = "density_per_km2" if one.unit == ANIMALS else "density_kg_per_km2"
        label = f"Catch ({one.unit}/km² swept)"
        dots = gpd.GeoDataFrame(tows, geometry=gpd.points_from_xy(tows.lon, tows.lat), crs=4326)
        details = {column: label, "stratum": "Stratum", "row": "Row in the file"}
        shown = {"Survey tows": column}
        if "small_per_km2" in tows:
            shown = {"Tows: large animals": "exploitable_per_km2", "Tows: small animals": "small_per_km2"}
            details |= {"exploitable_per_km2": "of which large", "small_per_km2": "of which small"}
        for name, values in shown.items():
            layers.add_shapes(name, dots, colour_by=values, scale=label, details=details)
    if isinstance(one.strata, gpd.GeoDataFrame):
        layers.add_outline("Stratum edges", one.strata)


def _strata(one: Expansion) -> list[Block]:
    strata, unit = _rescaled(one.strata, one.unit)
    largest = strata.dropna(subset="total").nlargest(_MAX_BARS, "total").iloc[::-1]
    axes = new_axes(f"Total ({unit})", "Stratum", height=1.2 + 0.19 * len(largest))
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
        **_total_columns(unit),
    }
    for name, weight in (("meat_kg", "Meat"), ("whole_kg", "Whole")):
        if name in strata:
            size, unit = readable_unit(strata[name].max(), KG)
            strata[name], columns[name] = rough(strata[name] / size, 3), f"{weight} weight ({unit})"
    columns["status"] = "Status"
    return [
        plot(axes, "The largest strata, with 95% intervals."),
        table(strata.sort_values("total", ascending=False), columns),
    ]


def _sizes(one: Expansion) -> list[Block]:
    blocks: list[Block] = []
    if len(sizes := one.size_frequency):
        overall, settings = sizes[sizes.stratum.isna()], one.settings
        overall = overall[overall.total.iloc[::-1].cumsum().iloc[::-1] > 0]
        width = np.diff(overall.size_mm).min() if len(overall) > 1 else 5
        axes = new_axes("Size (mm)", f"Total ({one.unit})")
        small = overall.size_mm < (settings.min_size or settings.fleet_l50 or 0)
        axes.bar(
            overall.size_mm,
            overall.total,
            width,
            align="edge",
            color=np.where(small, GREY, BLUE),
            edgecolor="white",
        )
        axes.vlines(
            overall.size_mm + width / 2,
            overall.total_lower,
            overall.total_upper,
            color="black",
            linewidth=0.7,
        )
        axes.set_ylim(0, 1.6 * overall.total.max() or 1)
        grey = " Grey sizes are too small to land." if small.any() else ""
        blocks.append(plot(axes, f"All sizes on the ground surveyed, with 95% intervals.{grey}"))
        by_stratum = sizes.dropna(subset="stratum").pivot(index="size_mm", columns="stratum", values="total")
        if by_stratum.shape[1] > 1:
            axes = new_axes("Size (mm)", f"Total ({one.unit})")
            for name in by_stratum.sum().nlargest(_MAX_LINES).index:
                axes.plot(
                    overall.size_mm + width / 2, by_stratum[name].loc[overall.size_mm], label=f" {name[:20]}"
                )
            axes.set_ylim(bottom=0)
            axes.legend(fontsize=8)
            blocks.append(plot(axes, "Sizes in the strata that hold the most."))
    if len(classes := one.size_classes):
        classes, unit = _rescaled(classes[classes.stratum.isna()], one.unit)
        blocks.append(table(classes, {"size_class": "Size class", **_total_columns(unit)}))
    return blocks


def _weights(one: Expansion) -> list[Block]:
    if one.weight_curves.empty:
        return []
    curves = one.weight_curves.replace({"source": {"own": "its own tows", "pooled": "all the tows"}})
    columns = {
        "stratum": "Stratum",
        "basis": "Weight",
        "source": "Fitted to",
        "animals": "Animals",
        "intercept": "a",
        "slope": "b",
        "smallest_mm": "From (mm)",
        "largest_mm": "To (mm)",
    }
    sentence = "The animals weighed give ln(grams) = a + b ln(mm). Where a curve is used, its error is in the interval."
    return [sentence, folded("The curves", table(curves, columns))]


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


def _other_rows(dropped: pd.DataFrame | None) -> list[Block]:
    if dropped is None or dropped.empty:
        return []
    counts = dropped.reason.astype(str).value_counts().reset_index()
    return [
        folded(
            f"{counted(len(dropped), 'other row')} not used",
            table(counts, {"reason": "Reason", "count": "Rows"}),
        )
    ]


def _quality(dropped: pd.DataFrame) -> list[Block]:
    if dropped.empty:
        return ["Every tow was used."]
    counts = dropped.reason.astype(str).value_counts().reset_index()
    sentence = f"Left out: {counted(len(dropped), 'tow')}, each listed in dropped.csv."
    return [sentence, table(counts, {"reason": "Reason", "count": "Tows"})]
