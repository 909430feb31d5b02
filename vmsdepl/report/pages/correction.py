"""The page, plots and map of a correction for density-dependent efficiency."""

import numpy as np
import pandas as pd
from markupsafe import Markup
from matplotlib import colormaps
from matplotlib.axes import Axes

from vmsdepl.companions.density_dependence.acoustic import AcousticFit
from vmsdepl.companions.density_dependence.catch_unit import SURVEY_UNITS
from vmsdepl.companions.density_dependence.correction import Correction
from vmsdepl.companions.density_dependence.curve import LEAST_SQUARES, EfficiencyCurve
from vmsdepl.companions.density_dependence.curve_shapes import CONSTANT
from vmsdepl.core.errors import InputError
from vmsdepl.core.estimate import OK, WITH_FIGURES
from vmsdepl.core.formatting import counted
from vmsdepl.report.blocks import Block, folded, note, section, table
from vmsdepl.report.colours import BLACK, BLUE, GREY, ORANGE, Scale
from vmsdepl.report.context import ReportContext
from vmsdepl.report.figures import new_axes, percent_ticks, plot, whole_number_ticks
from vmsdepl.report.maps.context_layers import add_context, new_map
from vmsdepl.report.maps.geometry import as_points
from vmsdepl.report.maps.layer_map import LayerMap
from vmsdepl.report.page import render_page
from vmsdepl.report.wording import ESTIMATE_HEADINGS
from vmsdepl.stats.constants import INTERVAL_QUANTILES

_TITLE = "Density-dependent efficiency"
_MOST_YEARS_NAMED = 8  # as layers of a map, or in a legend
_MOST_YEARS_UNFOLDED = 10  # a longer table is folded away
_USUAL_CATCHES = (10.0, 3e4)  # the range over which a curve with no points of its own is drawn


def curve_plot(curve: EfficiencyCurve) -> Axes:
    """Efficiency against catch, with the points behind the curve and the middle 95% of its draws."""
    axes = new_axes(f"Catch ({curve.unit})", "Efficiency")
    axes.set_xscale("log")
    points = curve.points.query("catch > 0") if len(curve.points) else curve.points
    least, most = _USUAL_CATCHES if points.empty else points["catch"].quantile([0.01, 1])
    if len(points):
        axes.scatter(points["catch"], points["efficiency"], s=7, alpha=0.4, color=BLUE, lw=0)
    catch = np.geomspace(least, most, 120)
    axes.plot(catch, curve(catch, unit=curve.unit), color=BLACK)
    if len(curve.draws):
        drawn = curve(catch, unit=curve.unit, draws=np.arange(len(curve.draws)))  # draws × catches
        axes.fill_between(catch, *np.quantile(drawn, INTERVAL_QUANTILES, axis=0), color=GREY, alpha=0.4, lw=0)
    axes.set(xlim=(least / 1.2, most * 1.2), ylim=(0, None))
    percent_ticks(axes.yaxis)
    return axes


def totals_plot(result: Correction) -> Axes:
    """Each year's total before and after correction."""
    years = result.years
    axes = _by_year(years, years["raw_total"], years["total"], f"Total ({result.unit})")
    axes.fill_between(
        _year_axis(years), years["total_lower"], years["total_upper"], color=BLUE, alpha=0.2, lw=0
    )
    axes.set_ylim(0, 1.05 * years[["raw_total", "total", "total_upper"]].max(axis=None))
    return axes


def _year_axis(years: pd.DataFrame) -> pd.Series:
    return years["year"] if years["year"].dtype.kind in "iuf" else years["year"].astype(str)


def _by_year(years: pd.DataFrame, raw: pd.Series, corrected: pd.Series, label: str) -> Axes:
    axes, x = new_axes("Year", label), _year_axis(years)
    axes.plot(x, corrected, "o-", ms=3, color=BLUE, label="corrected")
    axes.plot(x, raw, "s--", ms=3, color=ORANGE, label="uncorrected")
    axes.legend()
    if x.dtype.kind in "iu":
        whole_number_ticks(axes.xaxis)
    return axes


def acoustic_plot(fit: AcousticFit) -> Axes:
    """The catch against the density in the trawl's path, with the fit."""
    tows = fit.tows.sort_values("density_sa")
    axes = new_axes("Backscatter in the trawl's path (m²/nmi²)", "Catch (m²/nmi²)")
    axes.loglog(tows["density_sa"], tows["trawl_sa"], "o", ms=3, alpha=0.5, color=BLUE)
    axes.plot(tows["density_sa"], tows["trawl_sa"] / np.exp(tows["residual"]), color=BLACK)
    return axes


def map_efficiency(result: Correction, *, years: list[object] | None = None) -> LayerMap | None:
    """Each tow's efficiency, a layer a year, on one colour scale; None when the tows have no positions.

    Parameters
    ----------
    result : Correction
        What :func:`correct` returned.
    years : list, optional
        By default up to eight, evenly spread from the latest back.

    Returns
    -------
    folium.Map or None
        It opens offline.

    References
    ----------
    Kotwicki, Ianelli and Punt (2014). Correcting density-dependent effects in abundance estimates from
    bottom-trawl surveys.
    """
    return correction_map(result, ReportContext(), years)


def correction_map(
    result: Correction, context: ReportContext, years: list[object] | None = None
) -> LayerMap | None:
    """:func:`map_efficiency`, with the user's outlines, depths and basemap."""
    if not {"lon", "lat"} <= set(result.tows.columns):
        return None
    tows = result.tows.dropna(subset=["lon", "lat"])
    if tows.empty:
        return None
    if years is None:
        years = _years_to_map(sorted(tows["year"].unique()))
    if absent := [year for year in years if not tows["year"].eq(year).any()]:
        raise InputError(f"no tow with a position is from {absent[0]!r}", "Choose among the survey's years")
    points = as_points(tows.assign(percent=100 * tows["efficiency"]))
    details = {"percent": "Efficiency (%)", "stratum": "Stratum"}
    for name, unit in SURVEY_UNITS.items():
        if name in tows:
            details |= {f"raw_{name}": f"Caught ({unit})", name: f"Corrected ({unit})"}
    layer_map, scale = new_map(context), Scale.of(points["percent"], "Trawl efficiency (%)")
    for year in years:
        layer_map.add_shapes(
            str(year), points[points["year"] == year], colour_by="percent", scale=scale, details=details
        )
    add_context(layer_map, context)
    return layer_map


def _years_to_map(years: list[object]) -> list[object]:
    """A few of the years, evenly spread from the latest back."""
    places = np.linspace(len(years) - 1, 0, _MOST_YEARS_NAMED)
    return list(dict.fromkeys(years[round(place)] for place in places))


def correction_page(result: Correction, context: ReportContext) -> str:
    """One offline HTML page for a corrected survey."""
    if result.status not in WITH_FIGURES:
        return curve_page(result, context)
    answer = result.in_words()
    if result.hyperstability and result.hyperstability.hyperstable:
        answer += " It did worse in years of plenty, so the uncorrected index understates changes."
    return render_page(
        context.options.title or _TITLE,
        answer,
        section("Corrected totals", *_totals(result)),
        section("Efficiency of each tow", correction_map(result, context)),
        section("Lengths", *_lengths(result.lengths)),
        section("Ages", *_ages(result.ages)),
        *_curve_sections(result.curve),
        key_figures={
            "Mean efficiency": f"{result.efficiency.estimate:.0%}",
            "Tows": f"{result.years['tows'].sum():,}",
        },
        cautions=result.warnings,
        checks=result.checks,
    )


def curve_page(result: EfficiencyCurve | Correction, context: ReportContext) -> str:
    """One offline HTML page for a curve alone, or for a correction that has nothing else to show."""
    curve = result if isinstance(result, EfficiencyCurve) else result.curve
    title = context.options.title or _TITLE
    return render_page(
        title, result.in_words(), *_curve_sections(curve), cautions=result.warnings, checks=result.checks
    )


def _curve_sections(curve: EfficiencyCurve) -> list[Markup]:
    return [
        section("The curve", *_curve(curve)),
        section("The acoustic-trawl model", *_acoustic(curve.acoustic)),
    ]


def _totals(result: Correction) -> list[Block]:
    years, unit = result.years, result.unit
    blocks: list[Block] = []
    if len(years) > 1:
        raw, corrected = (100 * (years[name] / years[name].mean() - 1) for name in ("raw_total", "total"))
        change = _by_year(years, raw, corrected, "Difference from the mean (%)")
        change.axhline(0, color=GREY, zorder=1)
        error = _by_year(years, 100 * years["raw_cv"], 100 * years["cv"], "CV of the total (%)")
        error.set_ylim(bottom=0)
        blocks += [
            plot(totals_plot(result), "The band is the 95% interval of the corrected total."),
            plot(
                change,
                "Each year against the mean of all years. If the trawl does worse in years of plenty, the uncorrected "
                "totals swing less than the stock does, and are called hyperstable.",
            ),
            plot(error, "The correction adds the curve's error, and gives large catches more weight."),
        ]
    if (test := result.hyperstability) and test.status == OK:
        axes = new_axes(f"Uncorrected total ({unit})", "Mean efficiency")
        axes.scatter(years["raw_total"], years["efficiency"], s=18, color=BLUE)
        percent_ticks(axes.yaxis)
        falls, outcome = (
            ("falls", "is") if test.hyperstable else ("does not clearly fall", "is not shown to be")
        )
        caption = (
            f"Efficiency {falls} as the total rises (p = {test.p_value:.2g}), so the uncorrected index {outcome} "
            f"hyperstable. A second measure is its power of abundance, {test.exponent:.2f}; below 1 is hyperstable."
        )
        blocks.append(plot(axes, caption))
    columns = {
        "year": "Year",
        "tows": "Tows",
        "raw_total": f"Uncorrected ({unit})",
        "total": f"Corrected ({unit})",
        "raw_cv": "CV before",
        "cv": "CV after",
        "efficiency": "Efficiency",
    }
    listing = table(years, columns, formats=dict.fromkeys(("raw_cv", "cv", "efficiency"), ".0%"))
    return [
        *blocks,
        folded(counted(len(years), "year"), listing) if len(years) > _MOST_YEARS_UNFOLDED else listing,
    ]


def _lengths(lengths: pd.DataFrame) -> list[Block]:
    if lengths.empty:
        return []
    mean = lengths.groupby("length")[["raw_number", "number"]].mean()
    axes = new_axes("Length", "Animals, mean of the years")
    axes.plot(mean["number"], ".-", color=BLUE, label="corrected")
    axes.plot(mean["raw_number"], ".--", color=ORANGE, label="uncorrected")
    axes.set_ylim(bottom=0)
    axes.legend()
    return [plot(axes, "Numbers at length. Each year's are in lengths.csv.")]


def _efficiency_at_age(ages: pd.DataFrame) -> Block:
    """Figure 5 of Kotwicki et al. (2014)."""
    years = ages.groupby("year", sort=False)
    named = set(np.linspace(0, years.ngroups - 1, _MOST_YEARS_NAMED).round())
    axes = new_axes("Age", "Efficiency")
    for place, (year, rows) in enumerate(years):
        colour = colormaps["viridis"](0.9 * place / years.ngroups)
        label = str(year) if place in named else None
        axes.plot(rows["age"], rows["efficiency"], ".-", lw=1, color=colour, label=label)
    axes.legend(title="Year", loc="center left", bbox_to_anchor=(1, 0.5))
    whole_number_ticks(axes.xaxis)
    percent_ticks(axes.yaxis)
    return plot(axes, "Each line is a year. Ages that school densely are expected to be caught less well.")


def _ages(ages: pd.DataFrame) -> list[Block]:
    if ages.empty:
        return []
    axes = new_axes("Age", "Share, corrected over uncorrected")
    whole_number_ticks(axes.xaxis)
    axes.axhline(1, color=GREY)
    axes.scatter(ages["age"], ages["proportion"] / ages["raw_proportion"], s=14, alpha=0.6, color=BLUE)
    columns = {
        "year": "Year",
        "age": "Age",
        "number": "Number",
        "proportion": "Proportion",
        "raw_proportion": "Uncorrected",
        "efficiency": "Efficiency",
    }
    return [
        _efficiency_at_age(ages),
        plot(axes, "Each dot is a year. Above 1, the correction raises that age's share of the stock."),
        folded("Numbers at age", table(ages, columns)),
    ]


def _curve(curve: EfficiencyCurve) -> list[Block]:
    if curve.status not in WITH_FIGURES:
        return []
    caption = (
        f"Efficiency = beta0 + exp(−(beta1 × catch + beta2)). This is curve {curve.model} of Kotwicki et al. (2014), "
        f"fitted by {curve.fitted_by}. Any shading is its 95% interval."
    )
    if curve.model == CONSTANT:
        caption = "One efficiency for all catches. Luck alone makes the dots rise with the catch."
    blocks: list[Block] = [plot(curve_plot(curve), caption)]
    if len(curve.points) and curve.model != CONSTANT:
        axes = new_axes("Fitted efficiency", "Efficiency less the curve")
        axes.axhline(0, color=GREY)
        residual = curve.points["residual"]
        axes.scatter(curve.points["efficiency"] - residual, residual, s=7, alpha=0.4, color=BLUE, lw=0)
        blocks.append(plot(axes, "A curve of the right shape leaves no trend here."))
    blocks.append(table(curve.table(), {"quantity": "Parameter", **ESTIMATE_HEADINGS}))
    if len(curve.comparison):
        columns = {
            "model": "Curve",
            "log_likelihood": "Log-likelihood" if curve.fitted_by == LEAST_SQUARES else "Quasi-likelihood",
            "p_value": "p, against the row above",
        }
        blocks.append(
            table(curve.comparison, columns, formats={"p_value": ".2g"}, caption="Likelihood-ratio tests")
        )
    return blocks


def _acoustic(fit: AcousticFit | None) -> list[Block]:
    if fit is None or not fit.parameters:
        return []
    columns = {"parameter": "Parameter", **ESTIMATE_HEADINGS}
    if fit.posterior:
        columns |= {"r_hat": "R-hat", "effective_size": "Effective draws"}
    return [
        plot(acoustic_plot(fit), "As density rises, the catch levels off towards the parameter a."),
        table(fit.table(), columns, formats={"r_hat": ".3f"}),
        note("Covariates are standardised: b and c are the effects of one standard deviation."),
    ]
