"""The stock after an opening: a run's remaining density, on the ground that its recorded catches reach."""

import math
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import signal, special

from vmsdepl.core.cautions import Basis, Caution
from vmsdepl.core.disclosure import USUAL_MIN_VESSELS
from vmsdepl.core.estimate import OK, Estimate
from vmsdepl.core.units import M2_PER_KM2
from vmsdepl.expansion.efficiency_input import inherited
from vmsdepl.expansion.result import ANIMALS
from vmsdepl.expansion.strata import projected
from vmsdepl.io.results.load import DENSITY_BANDS, StoredDensity, StoredRun
from vmsdepl.planning.options import PlanOptions
from vmsdepl.planning.stock_cells import FROM_RUN, Stock, choose_cell_size_m, tile, within
from vmsdepl.planning.withheld_ground import nearest_pixels, shown_pixels, spread_over
from vmsdepl.stats.lognormal_error import LogError
from vmsdepl.stats.matern_field import correlation

_MAX_CV = 0.5  # of a cell's density; a vaguer one is beyond the data


def run_stock(run: StoredRun, boundary: gpd.GeoDataFrame | None, options: PlanOptions) -> Stock:
    """Totals are of all the ground. The cells give withheld ground only as one sum.

    The stock is proportional to the fleet's bottom time, so stated uncertainty in that carries over. Gear width and
    tow speed cancel: they scale the efficiency down as much as they scale a tow's swept area up.
    """
    min_vessels = options.min_vessels or USUAL_MIN_VESSELS
    nothing = Stock(source=FROM_RUN, unit=ANIMALS, efficiency=Estimate(), warnings=())
    if run.status != OK or run.density is None:
        why = Caution(
            "run-without-density",
            Basis.PUBLIC,
            f"The run gives no density to plan on: the status of its track model is {run.status!r}.",
        )
        return replace(nothing, warnings=(*inherited(run.warnings), why))
    limit = None if boundary is None else projected(boundary, run.density.crs).union_all()
    mapped = _pixels(run.density, limit)
    if mapped.empty:
        return replace(
            nothing,
            warnings=(
                Caution(
                    "no-tows-inside-boundary",
                    Basis.PUBLIC,
                    "No recorded catch of the run came near the ground inside the boundary.",
                ),
            ),
        )
    visible = shown_pixels(mapped, min_vessels)
    whole_run = limit is None or len(mapped) == np.isfinite(run.density.bands["remaining_per_km2"]).sum()
    if not visible.any() and not (whole_run and run.vessels):  # even the total may be a few vessels'
        return replace(nothing, warnings=(_too_few_vessels(min_vessels),))
    abundance = (mapped.remaining_per_km2 * mapped.area_km2).to_numpy()
    removed = -np.log1p(-np.minimum(mapped.exploitation.to_numpy(), 1 - 1e-6))

    def abundance_at(efficiency: float) -> float:
        """The same catch, taken at another efficiency, leaves ``catch / (exp(E f) - 1)``."""
        ratio = efficiency / run.efficiency.estimate
        return float(abundance @ (special.exprel(removed) / special.exprel(ratio * removed))) / ratio

    total, area_km2 = float(abundance.sum()), float(mapped.area_km2.sum())
    elasticity = float(abundance @ (1 / special.exprel(-removed))) / total
    surface = LogError.from_cv(_standard_error(mapped, run.density.size_m, run.range_m) / total)
    share = (
        ""
        if limit is None
        else f" ({area_km2 * M2_PER_KM2 / limit.area:.0%} of the area inside the boundary)"
    )
    since = " is" if options.opening_date else ", and growth, recruitment or deaths since, are"
    cells = _cells(mapped, visible, run.density, limit, options) if visible.any() else None
    if cells is not None:
        cells["relative_variance"] *= surface.cv**2
        cells["efficiency"] = run.efficiency.estimate
    withheld = _withheld_warning(abundance[~visible].sum() / total, visible, min_vessels)
    extent = Caution(
        "stock-near-tows-only",
        Basis.TOWS,
        f"The stock is what the run left on {area_km2:,.0f} km² near its recorded catches{share}. "
        f"Other ground{since} not counted. The logged catches are taken to be numbers of animals.",
        plain="The stock is what the fleet left near its recorded catches. "
        + (
            "Other ground is not counted."
            if options.opening_date
            else "Other ground, and changes since, are not counted."
        ),
    )
    return replace(
        nothing,
        efficiency=run.efficiency,
        warnings=(extent, *withheld, *inherited(run.warnings)),
        abundance=total,
        area_km2=area_km2,
        error=surface.combined(
            LogError.of(run.efficiency).inverse().scaled(elasticity), LogError.from_cv(run.bottom_time_cv)
        ),
        abundance_at=abundance_at,
        cells=cells,
        shown_density=_blanked(run.density, mapped[~visible], min_vessels),
    )


def _pixels(density: StoredDensity, limit: shapely.Geometry | None) -> gpd.GeoDataFrame:
    """One row for each pixel that has an estimate, cut to the boundary."""
    known = np.isfinite(density.bands["remaining_per_km2"])
    row, column = np.nonzero(known)
    bands = [*DENSITY_BANDS, *density.bands.keys() & {"largest_share"}]
    return _squares(density, row, column, limit, **{name: density.bands[name][known] for name in bands})


def _squares(
    density: StoredDensity,
    row: np.ndarray,
    column: np.ndarray,
    limit: shapely.Geometry | None,
    **values: np.ndarray,
) -> gpd.GeoDataFrame:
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
    """Of the sum, given the efficiency: ``sqrt(Σᵢ Σⱼ sᵢ sⱼ ρᵢⱼ)``, with the field's correlation ρ."""
    row, column = (pixels.row - pixels.row.min()).to_numpy(), (pixels.column - pixels.column.min()).to_numpy()
    errors = np.zeros((row.max() + 1, column.max() + 1))
    errors[row, column] = pixels.remaining_se_per_km2 * pixels.area_km2
    down, across = (min(length - 1, math.ceil(4 * range_m / size_m)) for length in errors.shape)
    kernel = correlation(size_m * np.hypot(*np.ogrid[-down : down + 1, -across : across + 1]), range_m)
    return math.sqrt((errors * signal.fftconvolve(errors, kernel, mode="same")).sum())


def _cells(
    mapped: gpd.GeoDataFrame,
    visible: np.ndarray,
    density: StoredDensity,
    limit: shapely.Geometry | None,
    options: PlanOptions,
) -> gpd.GeoDataFrame:
    """Blocks of whole pixels, shown or withheld. The rest of the boundary's ground is cells without a density."""
    area_km2 = mapped.area_km2.sum() if limit is None else limit.area / M2_PER_KM2
    side = max(round(choose_cell_size_m(area_km2, options.cell_size) / density.size_m), 1)
    pixels = mapped[visible].assign(withheld=False)
    if not visible.all():
        # A boundary cuts some pixels short and others away, so more are offered than can be needed.
        count = 4 * int((~visible).sum()) + (0 if limit is None else len(mapped))
        around = _squares(density, *nearest_pixels(pixels, density, limit, count), limit)
        pixels = pd.concat(
            [pixels, spread_over(around, mapped[~visible]).assign(withheld=True)], ignore_index=True
        )
    abundance = pixels.remaining_per_km2 * pixels.area_km2
    amounts = pixels[["area_km2", "geometry"]].assign(
        abundance=abundance,
        se=pixels.remaining_se_per_km2 * pixels.area_km2,
        before=abundance / (1 - pixels.exploitation.clip(upper=1 - 1e-6)),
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
    if rest.area < 1:
        return cells
    unknown = gpd.GeoDataFrame({"beyond_data": [True], "withheld": [False]}, geometry=[rest], crs=cells.crs)
    return pd.concat([cells, tile(unknown, side * density.size_m)], ignore_index=True)


def _too_few_vessels(min_vessels: int) -> Caution:
    return Caution(
        "ground-withheld",
        Basis.PUBLIC,
        f"All the ground is withheld: its stock may rest on fewer than {min_vessels} vessels, or mostly "
        "on one.",
        "--min-vessels 1 gives the analyst's view.",
    )


def _withheld_warning(share: float, visible: np.ndarray, min_vessels: int) -> tuple[str, ...]:
    if visible.all():
        return ()
    rough = "under 5%" if share < 0.05 else f"about {min(round(share, 1), 0.9):.0%}"
    rough, so = (rough, "the open ground is fished harder") if visible.any() else ("all", "there is no map")
    return (
        Caution(
            "ground-withheld",
            Basis.PUBLIC,
            f"Ground towed by fewer than {min_vessels} vessels, or mostly by one, is withheld, with enough "
            f"beside it to hide its sum. It holds {rough} of the stock. It counts in the stock and the allowable "
            "catch, but is not planned.",
            "--min-vessels 1 gives the analyst's view.",
            plain=f"Withheld ground holds {rough} of the stock. It counts towards the allowable catch but is not "
            f"planned, so {so}.",
        ),
    )
