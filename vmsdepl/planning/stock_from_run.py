"""The stock after an opening: a run's remaining density, on the ground that its recorded catches reach."""

import math
from dataclasses import replace
from datetime import date
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import signal, special

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import TO_SEE_ALL, USUAL_MIN_VESSELS
from vmsdepl.core.estimate import WITH_FIGURES, Estimate
from vmsdepl.core.units import KG, M2_PER_KM2
from vmsdepl.efficiency.status import share_killed
from vmsdepl.expansion.efficiency_input import inherited
from vmsdepl.expansion.strata import projected
from vmsdepl.expansion.weight_at_size import MEAT
from vmsdepl.io.results.stored_parts import DENSITY_BANDS, StoredDensity, StoredRun
from vmsdepl.planning.catch_unit import unit_of_run
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.season_so_far import SeasonEnd, count_of_seasons, season_catch
from vmsdepl.planning.squares import choose_cell_size_m, pixel_squares, tile
from vmsdepl.planning.stock import FROM_RUN, Stock
from vmsdepl.planning.withheld_ground import blanked, shown_pixels, stand_in_pixels, withheld_cautions
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.matern_field import correlation

_MAX_CV = 0.5  # of a square's density; a vaguer one is beyond the data
_NEARLY_ALL = 1 - 1e-6  # the highest exploitation whose logarithm is taken
_CORRELATED_RANGES = 4  # beyond this many of the field's ranges, pixels' errors are independent
_NEGLIGIBLE_M2 = 1  # ground left over inside a boundary that is only rounding


def run_stock(run: StoredRun, boundary: gpd.GeoDataFrame | None, options: PlanOptions) -> Stock:
    """The stock that a run left. Totals are of all the ground, but the squares give withheld ground only as one sum."""
    min_vessels = options.min_vessels or USUAL_MIN_VESSELS
    unit, season = unit_of_run(run, options), SeasonEnd.of(run.summary, options)
    no_stock = Stock(
        source=FROM_RUN,
        unit=unit.name,
        unit_assumed=unit.assumed,
        season_finished=season.finished,
        efficiency=Estimate(),
        warnings=tuple(inherited(run.warnings)),
    )
    if run.status not in WITH_FIGURES or run.density is None:
        finding = f"The run gives no density to plan on: the status of its track model is {run.status!r}."
        return no_stock.noting(Caution("run-without-density", Basis.PUBLIC, finding))
    density = _scaled(run.density, unit.factor)
    limit = None if boundary is None else projected(boundary, density.crs).union_all()
    pixels = _mapped_pixels(density, limit)
    if pixels.empty:
        finding = "No recorded catch of the run came near the ground inside the boundary."
        return no_stock.noting(Caution("no-tows-inside-boundary", Basis.PUBLIC, finding))
    is_shown = shown_pixels(pixels, min_vessels)
    if _total_is_confidential(pixels, is_shown, run, density, has_boundary=limit is not None):
        return no_stock.noting(_all_withheld(min_vessels))

    abundance = (pixels.remaining_per_km2 * pixels.area_km2).to_numpy()
    mortality = -np.log1p(-_share_of_stock_killed(pixels, run))
    total, area_km2 = float(abundance.sum()), float(pixels.area_km2.sum())
    map_cv = _standard_error(pixels, density.size_m, run.range_m) / total
    continues_season = season.finished is False and not options.opening_date
    caught = _caught_on(pixels, run, density, unit.factor) if continues_season else 0.0
    cells = None
    if is_shown.any():
        cells = _squares(pixels, is_shown, density, limit, options.cell_size)
        cells["relative_variance"] = cells.pop("share_of_error") * map_cv**2
        cells["efficiency"] = run.efficiency.estimate
        if caught:
            cells["caught_per_km2"] = _spread_catch(cells, caught)
    stock_date = run.summary.get("stock_date")
    return replace(
        no_stock,
        efficiency=run.efficiency,
        warnings=(
            *season.cautions(options),
            *unit.cautions,
            _extent_caution(run, area_km2, limit, options),
            *withheld_cautions(abundance, is_shown, min_vessels),
            *_unchecked_cautions(run),
            *no_stock.warnings,
        ),
        abundance=total,
        caught=caught,
        date=date.fromisoformat(str(stock_date)[:10]) if stock_date else None,
        area_km2=area_km2,
        error=_error_of_stock(run, map_cv, abundance, mortality),
        abundance_at=partial(_left_at_efficiency, run, abundance, mortality),
        kg_each=1.0 if unit.name == KG else None,
        weight_basis=MEAT if unit.name == KG and options.catch_weights == MEAT else None,
        cells=cells,
        shown_density=blanked(density, pixels[~is_shown], min_vessels),
    )


def _scaled(density: StoredDensity, factor: float) -> StoredDensity:
    """The rasters, with every band of density multiplied by a factor."""
    scaled = {name: band * factor for name, band in density.bands.items() if name.endswith("_per_km2")}
    return replace(density, bands=density.bands | scaled)


def _mapped_pixels(density: StoredDensity, limit: shapely.Geometry | None) -> gpd.GeoDataFrame:
    """One row for each pixel that has an estimate, cut to the boundary, with a column for each band."""
    row, column = np.nonzero(np.isfinite(density.bands["remaining_per_km2"]))
    names = [*DENSITY_BANDS, *density.bands.keys() & {"largest_share", "surveyed"}]
    return pixel_squares(
        density, row, column, limit, {name: density.bands[name][row, column] for name in names}
    )


def _total_is_confidential(
    pixels: pd.DataFrame, is_shown: np.ndarray, run: StoredRun, density: StoredDensity, *, has_boundary: bool
) -> bool:
    """Whether no fished pixel may be shown, and their sum may also be that of a few vessels.

    The sum of all the run's ground is safe if the run says how many vessels it rests on, because the plan's page
    applies the rule to that number.
    """
    is_fished = (pixels.vessels > 0).to_numpy()
    if not is_fished.any() or is_shown[is_fished].any():
        return False
    is_whole_run = not has_boundary or is_fished.sum() == (density.bands["vessels"] > 0).sum()
    return not (is_whole_run and run.vessels)


def _error_of_stock(run: StoredRun, map_cv: float, abundance: np.ndarray, mortality: np.ndarray) -> LogError:
    """The errors of the map, of the efficiency and of the bottom time, together. The arrays go by pixel.

    The stock left falls by k percent for each percent of efficiency, where k is the mean of ``F / (1 − e^−F)`` over the
    animals, at fishing mortality F. It is proportional to the fleet's bottom time. Gear width and tow speed cancel:
    they scale the efficiency down as much as they scale a tow's swept area up.
    """
    elasticity = float(abundance @ (1 / special.exprel(-mortality)) / abundance.sum())
    of_efficiency = LogError.of(run.efficiency).inverse().scaled(elasticity)
    return LogError.from_cv(map_cv).combined(of_efficiency, LogError.from_cv(run.bottom_time_cv))


def _standard_error(pixels: pd.DataFrame, size_m: float, range_m: float) -> float:
    """The SE of the stock in all the pixels, given the efficiency: ``sqrt(Σᵢ Σⱼ sᵢ sⱼ ρᵢⱼ)``.

    sᵢ is the SE of a pixel's stock, and ρᵢⱼ the field's correlation between two pixels. The inner sum is a convolution.
    """
    row, column = (pixels.row - pixels.row.min()).to_numpy(), (pixels.column - pixels.column.min()).to_numpy()
    errors = np.zeros((row.max() + 1, column.max() + 1))
    errors[row, column] = pixels.remaining_se_per_km2 * pixels.area_km2
    reach = math.ceil(_CORRELATED_RANGES * range_m / size_m)  # in pixels
    down, across = min(row.max(), reach), min(column.max(), reach)
    distance_m = size_m * np.hypot(*np.ogrid[-down : down + 1, -across : across + 1])
    inner_sums = signal.fftconvolve(errors, correlation(distance_m, range_m), mode="same")
    return math.sqrt((errors * inner_sums).sum())


def _killed_in_path(efficiency: float, run: StoredRun) -> float:
    """K, the share of the animals in its path that the gear catches or kills, at the run's incidental mortality."""
    return share_killed(efficiency, run.summary.get("settings", {}).get("incidental_mortality") or 0.0)


def _share_of_stock_killed(pixels: pd.DataFrame, run: StoredRun) -> np.ndarray:
    """The share of each pixel's initial stock that was killed: the share caught, times K / E."""
    deaths_per_catch = _killed_in_path(run.efficiency.estimate, run) / run.efficiency.estimate
    return np.minimum(pixels.exploitation.fillna(0).to_numpy() * deaths_per_catch, _NEARLY_ALL)


def _left_at_efficiency(
    run: StoredRun, abundance: np.ndarray, mortality: np.ndarray, efficiency: float
) -> float:
    """The stock that the same catch would have left at another efficiency E. The arrays go by pixel.

    A catch C at a fishing mortality F leaves ``C (K / E) / (e^F − 1)``. F is proportional to K.
    """
    estimated = run.efficiency.estimate
    other_mortality = mortality * _killed_in_path(efficiency, run) / _killed_in_path(estimated, run)
    change = special.exprel(mortality) / special.exprel(other_mortality) * estimated / efficiency
    return float(abundance @ change)


def _caught_on(pixels: pd.DataFrame, run: StoredRun, density: StoredDensity, unit_factor: float) -> float:
    """The season's catch so far on some of the pixels: the whole catch, shared out as the raster implies."""
    everywhere = _implied_catch(_mapped_pixels(density, None), run)
    if not everywhere:
        return 0.0
    whole_catch = season_catch(run.summary, everywhere / unit_factor) * unit_factor
    return whole_catch * _implied_catch(pixels, run) / everywhere


def _implied_catch(pixels: pd.DataFrame, run: StoredRun) -> float:
    initial = pixels.remaining_per_km2 * pixels.area_km2 / (1 - _share_of_stock_killed(pixels, run))
    return float((initial * pixels.exploitation).sum())


def _spread_catch(cells: gpd.GeoDataFrame, caught: float) -> pd.Series:
    """The catch so far on each km², in proportion to ``d u / (1 − u)`` at a density left d and an exploitation u.

    Withheld squares take the mean ``u / (1 − u)`` of the others, and so reveal nothing of their own.
    """
    per_animal_left = cells.earlier_exploitation / (1 - cells.earlier_exploitation)
    relative = cells.density_per_km2 * per_animal_left.fillna(per_animal_left.mean())
    relative_total = (relative * cells.area / M2_PER_KM2).sum()
    return relative * caught / (relative_total or math.inf)


def _squares(
    pixels: gpd.GeoDataFrame,
    is_shown: np.ndarray,
    density: StoredDensity,
    limit: shapely.Geometry | None,
    cell_size_m: float | None,
) -> gpd.GeoDataFrame:
    """Blocks of whole pixels, shown or withheld. The rest of the boundary's ground is squares without a density."""
    area_km2 = pixels.area_km2.sum() if limit is None else limit.area / M2_PER_KM2
    pixels_a_side = max(round(choose_cell_size_m(area_km2, cell_size_m) / density.size_m), 1)
    published = pixels[is_shown].assign(withheld=False)
    if not is_shown.all():
        stand_ins = stand_in_pixels(pixels[is_shown], pixels[~is_shown], density, limit)
        published = pd.concat([published, stand_ins.assign(withheld=True)], ignore_index=True)
    cells = _blocks(published, pixels_a_side)
    if limit is None:
        return cells
    rest = limit.difference(cells.union_all())
    if rest.area < _NEGLIGIBLE_M2:
        return cells
    unknown = gpd.GeoDataFrame({"beyond_data": [True], "withheld": [False]}, geometry=[rest], crs=cells.crs)
    return pd.concat([cells, tile(unknown, pixels_a_side * density.size_m)], ignore_index=True)


def _blocks(pixels: gpd.GeoDataFrame, pixels_a_side: int) -> gpd.GeoDataFrame:
    """The pixels joined into squares, each with its ``share_of_error`` in the map. Withheld pixels are joined apart."""
    abundance = pixels.remaining_per_km2 * pixels.area_km2
    amounts = pixels[["area_km2", "geometry"]].assign(
        abundance=abundance,
        se=pixels.remaining_se_per_km2 * pixels.area_km2,
        initial=abundance / (1 - pixels.exploitation.fillna(0).clip(upper=_NEARLY_ALL)),
    )
    keys = [pixels.withheld, pixels.row // pixels_a_side, pixels.column // pixels_a_side]
    blocks = amounts.dissolve(keys, "sum").reset_index("withheld").reset_index(drop=True)
    columns = {
        "density_per_km2": blocks.abundance / blocks.area_km2,
        "share_of_error": blocks.se / (blocks.se.sum() or 1),
        "beyond_data": (blocks.se > _MAX_CV * blocks.abundance) & ~blocks.withheld,
        "withheld": blocks.withheld,
        "earlier_exploitation": 1 - blocks.abundance / blocks.initial.mask(blocks.withheld),
    }
    return gpd.GeoDataFrame(columns, geometry=blocks.simplify(0))


def _all_withheld(min_vessels: int) -> Caution:
    finding = (
        f"All the fished ground is withheld: its stock may rest on fewer than {min_vessels} vessels, or mostly "
        "on one."
    )
    return Caution("ground-withheld", Basis.PUBLIC, finding, TO_SEE_ALL)


def _extent_caution(
    run: StoredRun, area_km2: float, limit: shapely.Geometry | None, options: PlanOptions
) -> Caution:
    """Says which ground and which season the stock is of."""
    seasons = count_of_seasons(run.summary)
    when = f", in the last of its {seasons} seasons," if seasons > 1 else ""
    where = f"on {area_km2:,.0f} km² near its recorded catches"
    if run.density is not None and "surveyed" in run.density.bands:
        where += ", with the ground that was surveyed"
    if limit is not None:
        where += f" ({area_km2 * M2_PER_KM2 / limit.area:.0%} of the area inside the boundary)"
    left_out = "Other ground is not counted."
    if not options.opening_date:
        left_out = "Other ground is not counted, and nor are later growth, recruits or deaths."
    return Caution(
        "stock-near-tows-only",
        Basis.TOWS,
        f"The stock is what the run left{when} {where}. {left_out}",
        plain="The stock is what the fleet's last season left on the ground that the records cover. "
        + left_out,
    )


def _unchecked_cautions(run: StoredRun) -> list[Caution]:
    if not run.summary or "checks" in run.summary:
        return []
    finding = (
        "The run was made by a release that had no checks, so faults in its records may have gone unseen."
    )
    return [Caution("run-without-checks", Basis.PUBLIC, finding, "Repeat the run.")]
