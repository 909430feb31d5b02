"""The stock after an opening: a run's remaining density, on the ground that its recorded catches reach."""

import math
from dataclasses import replace
from datetime import date

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import signal, special

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import USUAL_MIN_VESSELS
from vmsdepl.core.estimate import WITH_FIGURES, Estimate
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.expansion.efficiency_input import inherited
from vmsdepl.expansion.result import KG
from vmsdepl.expansion.strata import projected
from vmsdepl.expansion.weight_at_size import MEAT
from vmsdepl.io.results.load import DENSITY_BANDS, StoredDensity, StoredRun
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.run_unit import RunUnit
from vmsdepl.planning.season_so_far import SeasonEnd, count_of_seasons, season_catch
from vmsdepl.planning.stock_cells import FROM_RUN, Stock, choose_cell_size_m, tile, within
from vmsdepl.planning.withheld_ground import nearest_pixels, shown_pixels, spread_over
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.matern_field import correlation

_MAX_CV = 0.5  # of a square's density; a vaguer one is beyond the data
_NEARLY_ALL = 1 - 1e-6  # the highest exploitation whose logarithm is taken
_CORRELATED_RANGES = 4  # beyond this many of the field's ranges, pixels' errors are independent
_SPARE_PIXELS = 4  # candidates to stand in for each withheld pixel
_NEGLIGIBLE_M2 = 1  # ground left over inside a boundary that is only rounding
_SMALL_SHARE, _MOST_PRINTED = 0.05, 0.9  # a withheld share is given in tenths, and never as 0% or 100%


def run_stock(run: StoredRun, boundary: gpd.GeoDataFrame | None, options: PlanOptions) -> Stock:
    """The stock that a run left. Totals are of all the ground, but the squares give withheld ground only as one sum.

    The stock is proportional to the fleet's bottom time, so stated uncertainty in that carries over. Gear width and
    tow speed cancel: they scale the efficiency down as much as they scale a tow's swept area up.
    """
    min_vessels = options.min_vessels or USUAL_MIN_VESSELS
    unit, season = RunUnit.of(run, options), SeasonEnd.of(run.summary, options)
    nothing = Stock(
        source=FROM_RUN,
        unit=unit.name,
        unit_assumed=unit.assumed,
        season_finished=season.finished,
        efficiency=Estimate(),
        warnings=(),
    )

    def refusal(code: str, finding: str, remedy: str = "") -> Stock:
        return replace(
            nothing, warnings=(*inherited(run.warnings), Caution(code, Basis.PUBLIC, finding, remedy))
        )

    if run.status not in WITH_FIGURES or run.density is None:
        finding = f"The run gives no density to plan on: the status of its track model is {run.status!r}."
        return refusal("run-without-density", finding)
    density = _in_unit(run.density, unit.per_catch_unit)
    limit = None if boundary is None else projected(boundary, density.crs).union_all()
    mapped = _pixels(density, limit)
    if mapped.empty:
        finding = "No recorded catch of the run came near the ground inside the boundary."
        return refusal("no-tows-inside-boundary", finding)
    visible = shown_pixels(mapped, min_vessels)
    fished = (mapped.vessels > 0).to_numpy()
    whole_run = limit is None or fished.sum() == (density.bands["vessels"] > 0).sum()
    if fished.any() and not visible[fished].any() and not (whole_run and run.vessels):
        # Even the total may be a few vessels'.
        finding = (
            f"All the fished ground is withheld: its stock may rest on fewer than {min_vessels} vessels, or mostly "
            "on one."
        )
        return refusal("ground-withheld", finding, "--min-vessels 1 gives the analyst's view.")
    abundance = (mapped.remaining_per_km2 * mapped.area_km2).to_numpy()
    mortality = -np.log1p(-_share_killed(mapped, run))
    total, area_km2 = float(abundance.sum()), float(mapped.area_km2.sum())
    # The stock left falls by this many percent for each percent of efficiency: the mean of F / (1 − e^−F).
    elasticity = float(abundance @ (1 / special.exprel(-mortality))) / total
    map_error = LogError.from_cv(_standard_error(mapped, density.size_m, run.range_m) / total)
    continues = season.finished is False and not options.opening_date
    caught = _caught_on(mapped, run, density, unit) if continues else 0.0
    cells = _cells(mapped, visible, density, limit, options) if visible.any() else None
    if cells is not None:
        cells["relative_variance"] *= map_error.cv**2
        cells["efficiency"] = run.efficiency.estimate
        if caught:
            cells["caught_per_km2"] = _spread_catch(cells, caught)
    stock_date = run.summary.get("stock_date")
    return replace(
        nothing,
        efficiency=run.efficiency,
        warnings=(
            *season.cautions(options),
            *unit.cautions(options),
            _extent_caution(run, area_km2, limit, options),
            *_withheld_warning(abundance[~visible].sum() / total, visible, min_vessels),
            *_unchecked_warning(run),
            *inherited(run.warnings),
        ),
        abundance=total,
        caught=caught,
        date=date.fromisoformat(str(stock_date)[:10]) if stock_date else None,
        area_km2=area_km2,
        error=map_error.combined(
            LogError.of(run.efficiency).inverse().scaled(elasticity), LogError.from_cv(run.bottom_time_cv)
        ),
        abundance_at=lambda efficiency: _left_at(efficiency, run, abundance, mortality),
        kg_each=1.0 if unit.name == KG else None,
        weight_basis=MEAT if unit.name == KG and options.catch_weights == MEAT else None,
        cells=cells,
        shown_density=_blanked(density, mapped[~visible], min_vessels),
    )


def _in_unit(density: StoredDensity, factor: float) -> StoredDensity:
    """With every band of density multiplied by a factor."""
    scaled = {name: band * factor for name, band in density.bands.items() if name.endswith("_per_km2")}
    return replace(density, bands=density.bands | scaled)


def _killed_in_path(efficiency: float, run: StoredRun) -> float:
    """``K = E + i (1 − E)``: the share of the animals in its path that the gear kills, at the run's incidental i."""
    incidental = run.summary.get("settings", {}).get("incidental_mortality") or 0.0
    return efficiency + incidental * (1 - efficiency)


def _share_killed(pixels: pd.DataFrame, run: StoredRun) -> np.ndarray:
    """The share of each pixel's initial stock that was killed: the share caught, times K / E."""
    deaths_per_catch = _killed_in_path(run.efficiency.estimate, run) / run.efficiency.estimate
    return np.minimum(pixels.exploitation.fillna(0).to_numpy() * deaths_per_catch, _NEARLY_ALL)


def _left_at(efficiency: float, run: StoredRun, abundance: np.ndarray, mortality: np.ndarray) -> float:
    """The stock that the same catch would have left at another efficiency. The arrays go by pixel.

    A catch C at a fishing mortality F leaves ``C (K / E) / (e^F − 1)``. F is proportional to K.
    """
    estimated = run.efficiency.estimate
    killed, killed_as_estimated = _killed_in_path(efficiency, run), _killed_in_path(estimated, run)
    change = special.exprel(mortality) / special.exprel(mortality * killed / killed_as_estimated)
    return float(abundance @ change) * estimated / efficiency


def _caught_on(mapped: pd.DataFrame, run: StoredRun, density: StoredDensity, unit: RunUnit) -> float:
    """The season's catch so far, or the share of it that the raster puts inside the boundary."""

    def implied(pixels: pd.DataFrame) -> float:
        initial = pixels.remaining_per_km2 * pixels.area_km2 / (1 - _share_killed(pixels, run))
        return float((initial * pixels.exploitation).sum())

    everywhere = implied(_pixels(density, None))
    total = season_catch(run.summary, everywhere / unit.per_catch_unit) * unit.per_catch_unit
    return total * implied(mapped) / everywhere if everywhere else 0.0


def _spread_catch(cells: gpd.GeoDataFrame, caught: float) -> pd.Series:
    """The catch so far on each km², in proportion to ``d u / (1 − u)`` at a density left d and an exploitation u.

    Withheld squares take the mean ``u / (1 − u)`` of the others, and so reveal nothing of their own.
    """
    taken = cells.earlier_exploitation
    per_animal_left = taken / (1 - taken)
    relative = cells.density_per_km2 * per_animal_left.fillna(per_animal_left.mean())
    return relative * caught / ((relative * cells.area / M2_PER_KM2).sum() or math.inf)


def _extent_caution(
    run: StoredRun, area_km2: float, limit: shapely.Geometry | None, options: PlanOptions
) -> Caution:
    surveyed = run.density is not None and "surveyed" in run.density.bands
    where = "near its recorded catches" + (", with the ground that was surveyed" if surveyed else "")
    share = ""
    if limit is not None:
        share = f" ({area_km2 * M2_PER_KM2 / limit.area:.0%} of the area inside the boundary)"
    seasons = count_of_seasons(run.summary)
    when = f", in the last of its {seasons} seasons," if seasons > 1 else ""
    rest = "Other ground is not counted."
    if not options.opening_date:
        rest = "Other ground is not counted, and nor are later growth, recruits or deaths."
    return Caution(
        "stock-near-tows-only",
        Basis.TOWS,
        f"The stock is what the run left{when} on {area_km2:,.0f} km² {where}{share}. {rest}",
        plain="The stock is what the fleet's last season left on the ground that the records cover. " + rest,
    )


def _unchecked_warning(run: StoredRun) -> tuple[Caution, ...]:
    if not run.summary or "checks" in run.summary:
        return ()
    finding = (
        "The run was made by a release that had no checks, so faults in its records may have gone unseen."
    )
    return (Caution("run-without-checks", Basis.PUBLIC, finding, "Repeat the run."),)


def _pixels(density: StoredDensity, limit: shapely.Geometry | None) -> gpd.GeoDataFrame:
    """One row for each pixel that has an estimate, cut to the boundary."""
    known = np.isfinite(density.bands["remaining_per_km2"])
    row, column = np.nonzero(known)
    bands = [*DENSITY_BANDS, *density.bands.keys() & {"largest_share", "surveyed"}]
    return _squares(density, row, column, limit, **{name: density.bands[name][known] for name in bands})


def _squares(
    density: StoredDensity,
    row: np.ndarray,
    column: np.ndarray,
    limit: shapely.Geometry | None,
    **values: np.ndarray,
) -> gpd.GeoDataFrame:
    """The pixels at these rows and columns as polygons, cut to the boundary, with the ``values`` as columns."""
    west, east = density.west + density.size_m * np.array([column, column + 1])
    north, south = density.north - density.size_m * np.array([row, row + 1])
    squares = shapely.box(west, south, east, north)
    pixels = gpd.GeoDataFrame({"row": row, "column": column, **values}, geometry=squares, crs=density.crs)
    pixels = pixels if limit is None else within(pixels, limit)
    return pixels.assign(area_km2=pixels.area / M2_PER_KM2)


def _blanked(density: StoredDensity, withheld: pd.DataFrame, min_vessels: int) -> StoredDensity:
    """The rasters, with too few vessels in every withheld pixel for a map to draw it."""
    vessels = density.bands["vessels"].copy()
    vessels[withheld.row, withheld.column] = np.minimum(withheld.vessels, min_vessels - 1)
    return replace(density, bands=density.bands | {"vessels": vessels})


def _standard_error(pixels: pd.DataFrame, size_m: float, range_m: float) -> float:
    """The SE of the stock in all the pixels, given the efficiency: ``sqrt(Σᵢ Σⱼ sᵢ sⱼ ρᵢⱼ)``.

    sᵢ is the SE of a pixel's stock, and ρᵢⱼ the field's correlation between two pixels. The inner sum is a convolution.
    """
    row, column = (pixels.row - pixels.row.min()).to_numpy(), (pixels.column - pixels.column.min()).to_numpy()
    errors = np.zeros((row.max() + 1, column.max() + 1))
    errors[row, column] = pixels.remaining_se_per_km2 * pixels.area_km2
    down, across = (
        min(length - 1, math.ceil(_CORRELATED_RANGES * range_m / size_m)) for length in errors.shape
    )
    kernel = correlation(size_m * np.hypot(*np.ogrid[-down : down + 1, -across : across + 1]), range_m)
    return math.sqrt((errors * signal.fftconvolve(errors, kernel, mode="same")).sum())


def _cells(
    mapped: gpd.GeoDataFrame,
    visible: np.ndarray,
    density: StoredDensity,
    limit: shapely.Geometry | None,
    options: PlanOptions,
) -> gpd.GeoDataFrame:
    """Blocks of whole pixels, shown or withheld. The rest of the boundary's ground is squares without a density."""
    area_km2 = mapped.area_km2.sum() if limit is None else limit.area / M2_PER_KM2
    side = max(round(choose_cell_size_m(area_km2, options.cell_size) / density.size_m), 1)
    pixels = mapped[visible].assign(withheld=False)
    if not visible.all():
        # A boundary cuts some pixels short and others away, so more are offered than can be needed.
        count = _SPARE_PIXELS * int((~visible).sum()) + (0 if limit is None else len(mapped))
        around = _squares(density, *nearest_pixels(pixels, density, limit, count), limit)
        pixels = pd.concat(
            [pixels, spread_over(around, mapped[~visible]).assign(withheld=True)], ignore_index=True
        )
    abundance = pixels.remaining_per_km2 * pixels.area_km2
    amounts = pixels[["area_km2", "geometry"]].assign(
        abundance=abundance,
        se=pixels.remaining_se_per_km2 * pixels.area_km2,
        before=abundance / (1 - pixels.exploitation.fillna(0).clip(upper=_NEARLY_ALL)),
    )
    blocks = amounts.dissolve([pixels.withheld, pixels.row // side, pixels.column // side], "sum")
    withheld, blocks = blocks.index.get_level_values(0).to_numpy(bool), blocks.reset_index(drop=True)
    cells = gpd.GeoDataFrame(
        {
            "density_per_km2": blocks.abundance / blocks.area_km2,
            "relative_variance": blocks.se / (blocks.se.sum() or 1),  # as a share, until it is scaled
            "beyond_data": (blocks.se > _MAX_CV * blocks.abundance) & ~withheld,
            "withheld": withheld,
            "earlier_exploitation": 1 - blocks.abundance / blocks.before.mask(withheld),
        },
        geometry=blocks.simplify(0),
    )
    rest = shapely.Polygon() if limit is None else limit.difference(cells.union_all())
    if rest.area < _NEGLIGIBLE_M2:
        return cells
    unknown = gpd.GeoDataFrame({"beyond_data": [True], "withheld": [False]}, geometry=[rest], crs=cells.crs)
    return pd.concat([cells, tile(unknown, side * density.size_m)], ignore_index=True)


def _withheld_warning(share: float, visible: np.ndarray, min_vessels: int) -> tuple[str, ...]:
    if visible.all():
        return ()
    part = (
        f"under {_SMALL_SHARE:.0%}"
        if share < _SMALL_SHARE
        else f"about {min(round(share, 1), _MOST_PRINTED):.0%}"
    )
    effect = "It counts towards the allowable catch, but its squares are not shown."
    if not visible.any():
        part, effect = "all", "It counts towards the allowable catch, but there is no map."
    return (
        Caution(
            "ground-withheld",
            Basis.PUBLIC,
            f"Ground towed by fewer than {min_vessels} vessels, or mostly by one, is withheld, with enough "
            f"beside it to hide its sum. It holds {part} of the stock. {effect}",
            "--min-vessels 1 gives the analyst's view.",
            plain=f"Withheld ground holds {part} of the stock. {effect}",
        ),
    )
