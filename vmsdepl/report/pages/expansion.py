"""The page of an area-based expansion."""

import math
from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import pandas as pd
from markupsafe import Markup

from vmsdepl.core.cautions import Caution
from vmsdepl.core.estimate import WITH_FIGURES
from vmsdepl.core.formatting import amount, amount_with_interval, counted, number, readable_unit
from vmsdepl.core.groups import group_name
from vmsdepl.core.units import ANIMALS, KG
from vmsdepl.expansion.result import Expansion, Expansions, which_animals
from vmsdepl.report.blocks import Block, bullets, facts, folded, section, table
from vmsdepl.report.cautions import publishable
from vmsdepl.report.colours import BLUE, GREY
from vmsdepl.report.confidentiality import analyst_banner, rough, withheld_answer
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import interval_rows, new_axes, plot, whole_number_ticks
from vmsdepl.report.maps.context_layers import add_context, new_map, place_name
from vmsdepl.report.maps.geometry import as_points
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import render_page
from vmsdepl.report.settings_section import settings_section
from vmsdepl.report.wording import LOWER, UPPER, date_range, dotted

_MOST_NAMES = 25  # along the axis of a plot
_MOST_LINES = 6  # strata in the plot of sizes
_MOST_DOTS = 5000  # tows on the map; a survey with more has none drawn
_LONGEST_INTERVAL = 4  # the axis of the strata ends by this many times the largest total
_USUAL_SIZE_CLASS_MM = 5  # the width of the bar when there is only one size
_TONNES_FROM_KG, _MILLIONS_FROM = 1e5, 1e7  # totals from these sizes are tabulated in the larger unit


def expansion_page(result: Expansion | Expansions, context: ReportContext) -> str:
    """One offline HTML page. Of several groups, the last with an estimate is shown in full."""
    title, min_vessels = context.options.title or "Survey abundance", result.disclosure.min_vessels
    settings = settings_section(result.settings)
    if result.status not in WITH_FIGURES:
        answer = "The survey gives no estimate: none of its tows lies in a stratum."
        return render_page(title, answer, settings, cautions=_cautions(result, result.warnings))
    if result.disclosure.withheld:
        return render_page(title, withheld_answer("The result", min_vessels), settings)
    survey, label = _latest(result)
    layers = expansion_map(result, context)
    dates = f"Surveyed {date_range(*survey.dates)}" if survey.dates else ""
    return render_page(
        title,
        _answer(survey, label),
        _groups_section(result, survey) if isinstance(result, Expansions) else None,
        section(f"Map{label}", layers if layers.extent else None),
        section(f"Strata{label}", *_strata(survey)),
        section(f"Sizes{label}", *_size_plots(survey), _size_classes(survey)),
        section(f"Weight at size{label}", *_weights(survey)),
        section(f"Where the uncertainty comes from{label}", *_uncertainty(survey)),
        section("Data quality", *_dropped_tows(result.dropped), _dropped_rows(result.dropped_rows)),
        settings,
        subtitle=dotted(place_name(layers, context), dates),
        key_figures=_key_figures(survey),
        cautions=_cautions(result, survey.warnings),
        checks=result.checks,
        banner=analyst_banner(min_vessels),
    )


def expansion_map(result: Expansion | Expansions, context: ReportContext) -> LayerMap:
    """The strata and the tows, where their places are known."""
    layers = new_map(context, result.disclosure.min_vessels)
    if result.disclosure.withheld:
        return layers.add_empty("Strata", note=withheld_answer("The result", result.disclosure.min_vessels))
    survey, _ = _latest(result)
    is_mapped = isinstance(survey.strata, gpd.GeoDataFrame)
    if is_mapped:
        _add_strata(layers, survey)
    _add_tows(layers, survey)
    if is_mapped:
        layers.add_outline("Stratum edges", survey.strata)
    if layers.extent is None:
        return layers.add_empty("Strata", note="Neither the strata nor the tows have places to map.")
    add_context(layers, context)
    return layers


def _cautions(result: Expansion | Expansions, warnings: Iterable[str]) -> list[Caution]:
    return publishable(warnings, result.disclosure.min_vessels, result.disclosure.publishable)


def _latest(result: Expansion | Expansions) -> tuple[Expansion, str]:
    """The group to show in full, and words such as " (year 2024)" to follow a heading."""
    if isinstance(result, Expansion):
        return result, ""
    estimated = [name for name in result if result[name].status in WITH_FIGURES]
    name = (estimated or list(result))[-1]
    return result[name], f" ({result.by} {group_name(name)})"


def _answer(survey: Expansion, label: str) -> str:
    ground = f"{number(survey.area_km2)} km² surveyed{label}"
    if not survey.total.estimate:
        return f"No tow caught anything{which_animals(survey.settings)} on the {ground}."
    return f"The {ground} hold {survey.amounts_in_words()}."


def _rescaled(totals: pd.DataFrame, unit: str) -> tuple[pd.DataFrame, str]:
    """The table with its totals to three figures, in tonnes or millions if they are large; and their unit."""
    size, name = 1, unit
    if unit == KG and totals.total.max() >= _TONNES_FROM_KG:
        size, name = 1000, "t"
    elif unit == ANIMALS and totals.total.max() >= _MILLIONS_FROM:
        size, name = 1_000_000, f"million {unit}"
    return totals.assign(**{column: rough(totals[column] / size, 3) for column in _total_columns(unit)}), name


def _key_figures(survey: Expansion) -> dict[str, str]:
    figures = {"Mean density, per km²": amount(survey.density_per_km2.estimate, survey.unit)}
    for name, weight in (("meat", survey.meat_kg), ("whole", survey.whole_kg)):
        is_the_answer = survey.unit != ANIMALS and name == survey.settings.catch_weights
        if not math.isnan(weight.estimate) and not is_the_answer:
            figures[f"Biomass, {name} weight"] = amount(weight.estimate, "kg")
    if not math.isnan(survey.small.estimate):
        figures["Too small to land"] = amount(survey.small.estimate, survey.unit)
    if not math.isnan(survey.efficiency.estimate):
        figures["Gear efficiency"] = f"{survey.efficiency.estimate:.1%}"
    return {**figures, "Tows used": f"{len(survey.tows):,}"}


def _total_columns(unit: str) -> dict[str, str]:
    return {"total": f"Total ({unit})", "total_lower": LOWER, "total_upper": UPPER}


def _groups_section(result: Expansions, latest: Expansion) -> Markup:
    """Every group's total, and the cautions of those that are not shown in full."""
    cautions = _cautions(result, [warning for warning in result.warnings if warning not in latest.warnings])
    totals, unit = _rescaled(result.table(), result.unit)
    names = totals[result.by]
    axes = new_axes(result.by, f"Total ({unit})")
    places = names if names.dtype.kind == "i" else np.arange(len(names))
    axes.vlines(places, totals.total_lower, totals.total_upper, color=BLUE, alpha=0.5)
    axes.plot(places, totals.total, "o", color=BLUE, markersize=4)
    axes.set_ylim(bottom=0)
    if names.dtype.kind == "i":
        whole_number_ticks(axes.xaxis)
    else:
        step = math.ceil(len(names) / _MOST_NAMES)
        axes.set_xticks(places[::step], names.str.slice(0, 20)[::step], rotation=45, ha="right")
    columns = {result.by: result.by, "tows": "Tows", "area_km2": "Area (km²)", **_total_columns(unit)}
    caption = "Totals and their 95% intervals. An error in the efficiency moves them all the same way."
    if totals.area_km2.round().nunique() > 1:
        caption += " They cover different areas, because not every stratum was sampled each time."
    return section(
        f"Totals by {result.by}",
        plot(axes, caption),
        folded("The figures", table(totals, columns)),
        folded(f"Cautions by {result.by}", bullets(caution.with_flags for caution in cautions)),
    )


def _add_strata(layers: LayerMap, survey: Expansion) -> None:
    density = f"Density{which_animals(survey.settings)} ({survey.unit}/km²)"
    layers.add_shapes(
        "Strata",
        survey.strata,
        colour_by="density_per_km2",
        scale=density,
        heading="stratum",
        details={
            "density_per_km2": density,
            "total": f"Total ({survey.unit})",
            "area_km2": "Area (km²)",
            "tows": "Tows",
        },
        blank="no tow",
        note="Density allows for the gear's efficiency.",
    )
    if "small" in survey.strata:
        small = f"Small animals ({survey.unit}/km²)"
        layers.add_shapes(
            "Strata: small animals",
            survey.strata.assign(small=survey.strata.small / survey.strata.area_km2),
            colour_by="small",
            scale=small,
            heading="stratum",
            details={"small": small},
            blank="no tow",
        )


def _add_tows(layers: LayerMap, survey: Expansion) -> None:
    if "lon" not in survey.tows:
        return
    tows = as_points(survey.tows.dropna(subset=["lon", "lat"]))
    if not 0 < len(tows) <= _MOST_DOTS:
        return
    catch = "density_per_km2" if survey.unit == ANIMALS else "density_kg_per_km2"
    label = f"Catch ({survey.unit}/km² swept)"
    details = {catch: label, "stratum": "Stratum", "row": "Row in the file"}
    columns = {"Survey tows": catch}
    if "small_per_km2" in tows:
        columns = {"Tows: large animals": "exploitable_per_km2", "Tows: small animals": "small_per_km2"}
        details |= {"exploitable_per_km2": "of which large", "small_per_km2": "of which small"}
    for name, column in columns.items():
        layers.add_shapes(name, tows, colour_by=column, scale=label, details=details)


def _strata(survey: Expansion) -> list[Block]:
    strata, unit = _rescaled(survey.strata, survey.unit)
    largest = strata.dropna(subset="total").nlargest(_MOST_NAMES, "total")
    totals = largest.total, largest.total_lower, largest.total_upper
    axes = interval_rows(f"Total ({unit})", "Stratum", list(largest.stratum), *totals)
    highest = float(np.fmin(largest.total_upper.max(), _LONGEST_INTERVAL * largest.total.max()))
    axes.set_xlim(0, 1.05 * highest or 1)
    columns = {
        "stratum": "Stratum",
        "area_km2": "Area (km²)",
        "tows": "Tows",
        "density_per_km2": f"Density ({survey.unit}/km²)",
        **_total_columns(unit),
    }
    for name, weight in (("meat_kg", "Meat"), ("whole_kg", "Whole")):
        if name in strata:
            size, multiple = readable_unit(strata[name].max(), KG)
            strata[name] = rough(strata[name] / size, 3)
            columns[name] = f"{weight} weight ({multiple})"
    columns["status"] = "Status"
    return [
        plot(axes, "The largest strata, with 95% intervals."),
        table(strata.sort_values("total", ascending=False), columns),
    ]


def _size_plots(survey: Expansion) -> list[Block]:
    """The sizes on all the ground, which are the rows with no stratum, and in the strata that hold the most."""
    sizes, settings = survey.size_frequency, survey.settings
    if sizes.empty:
        return []
    overall = sizes[sizes.stratum.isna()]
    overall = overall[overall.size_mm <= overall.size_mm[overall.total > 0].max()]
    width = np.diff(overall.size_mm).min() if len(overall) > 1 else _USUAL_SIZE_CLASS_MM
    middles = overall.size_mm + width / 2
    is_small = overall.size_mm < (settings.min_size or settings.fleet_l50 or 0)
    axes = new_axes("Size (mm)", f"Total ({survey.unit})")
    axes.bar(middles, overall.total, width, color=np.where(is_small, GREY, BLUE), edgecolor="white")
    axes.vlines(middles, overall.total_lower, overall.total_upper, color="black", linewidth=0.7)
    axes.set_ylim(0, 1.6 * overall.total.max() or 1)  # room for most intervals
    grey = " Grey sizes are too small to land." if is_small.any() else ""
    plots: list[Block] = [plot(axes, f"All sizes on the ground surveyed, with 95% intervals.{grey}")]

    by_stratum = sizes.dropna(subset="stratum").pivot(index="size_mm", columns="stratum", values="total")
    if by_stratum.shape[1] > 1:
        axes = new_axes("Size (mm)", f"Total ({survey.unit})")
        for name in by_stratum.sum().nlargest(_MOST_LINES).index:
            # The space keeps a name that starts with an underscore from being left out of the legend.
            axes.plot(middles, by_stratum[name].loc[overall.size_mm], label=f" {name[:20]}")
        axes.set_ylim(bottom=0)
        axes.legend(title="Stratum", fontsize=8)
        plots.append(plot(axes, "Sizes in the strata that hold the most."))
    return plots


def _size_classes(survey: Expansion) -> Block:
    if survey.size_classes.empty:
        return None
    classes, unit = _rescaled(survey.size_classes[survey.size_classes.stratum.isna()], survey.unit)
    return table(classes, {"size_class": "Size class", **_total_columns(unit)})


def _weights(survey: Expansion) -> list[Block]:
    if survey.weight_curves.empty:
        return []
    curves = survey.weight_curves.replace({"source": {"own": "its own tows", "pooled": "all the tows"}})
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
    sentence = (
        "Curves of the form ln(grams) = a + b ln(mm) were fitted to the animals that were weighed. Where a weight "
        "comes from a curve, its interval includes the curve's error."
    )
    return [sentence, folded("The curves", table(curves, columns))]


def _uncertainty(survey: Expansion) -> list[Block]:
    share = survey.variance_share
    if math.isnan(share["survey"]):
        return []
    sentence = (
        f"{share['survey']:.0%} of the variance comes from the survey and {share['efficiency']:.0%} from the "
        "efficiency. More tows shrink only the first part."
        if survey.efficiency_cv
        else "The interval holds the survey's error only: the efficiency was taken as exact."
    )
    figures = {
        "Total, with the interval by formula": amount_with_interval(survey.total, survey.unit),
        "The same by stratified bootstrap": amount_with_interval(survey.bootstrap, survey.unit),
        "Relative error from the survey": f"{survey.survey_cv:.1%}",
        "Relative error from the efficiency": f"{survey.efficiency_cv:.1%}",
    }
    return [sentence, facts(figures)]


def _dropped_tows(dropped: pd.DataFrame) -> list[Block]:
    if dropped.empty:
        return ["Every tow was used."]
    return [
        f"Left out: {counted(len(dropped), 'tow')}, each listed in dropped.csv.",
        _reasons(dropped, "Tows"),
    ]


def _dropped_rows(dropped: pd.DataFrame | None) -> Block:
    """The rows that were not used from tables other than that of the tows."""
    if dropped is None or dropped.empty:
        return None
    return folded(f"{counted(len(dropped), 'other row')} not used", _reasons(dropped, "Rows"))


def _reasons(dropped: pd.DataFrame, heading: str) -> Markup:
    counts = dropped.reason.astype(str).value_counts().reset_index()
    return table(counts, {"reason": "Reason", "count": heading})
