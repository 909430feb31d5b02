"""A map that opens offline: one layer at a time, with its legend, the coast and a locator."""

import json
from collections.abc import Collection, Mapping
from typing import Any, Self

import geopandas as gpd
import numpy as np
import shapely
from markupsafe import Markup
from rasterio import windows
from rasterio.transform import Affine

from vmsdepl.core.options import FORMAT_VERSION
from vmsdepl.report.assets import MAP_TAG
from vmsdepl.report.colours import BLACK, BLANK, BLUE, WITHHELD, WITHHELD_LINE, Scale
from vmsdepl.report.confidentiality import analyst_banner
from vmsdepl.report.maps import coast
from vmsdepl.report.maps.content import compact, legend_of, name_column, pictures_of, texts_of
from vmsdepl.report.maps.geometry import (
    Warp,
    grid_outline,
    leaflet_shapes,
    middle_longitude,
    name_places,
    near,
    surroundings,
    to_lon_lat,
)

_DATA_TAG = '<script type="application/json">'
_FEW_PIXELS = 5
_MOSTLY_BLANK = 0.45  # the share of a map that has data


class LayerMap:
    """A block of a page that makes no request, and shows text as typed.

    Each ``add_`` method adds a layer that the reader can choose; the first is shown at the start, and all
    after the third are folded away. The view opens on the first layer of numbers, where it has any. A layer
    given ``overlay=True`` is instead switched on and off over the others. ``basemap`` is a tile address
    and its credit, the only thing that is ever fetched. ``min_vessels`` records the threshold that the
    caller has applied to data from vessels; 1 marks the map as the analyst's view.
    """

    def __init__(self, *, basemap: tuple[str, str] | None = None, min_vessels: int | None = None) -> None:
        self._basemap, self._min_vessels = basemap, min_vessels
        self._layers: list[dict[str, Any]] = []
        self._extents: list[tuple[float, ...]] = []
        self._measured: list[coast.Box] = []  # where each layer of numbers has any
        self._centre: float | None = None
        self._warps: dict[tuple[Any, ...], Warp] = {}

    @classmethod
    def from_page(cls, page: str, *, without: Collection[str] = ()) -> Self | None:
        """The first map on a page of any release, less the layers named in ``without``. None if it has no map.

        It shows just what the page did, and so withholds the same.
        """
        _, found, rest = page.partition(MAP_TAG + _DATA_TAG)
        if not found:
            return None
        stored = json.JSONDecoder().raw_decode(rest)[0]
        layer_map = cls(basemap=stored["basemap"], min_vessels=stored["min_vessels"])
        for layer in stored["layers"]:
            if layer["name"] not in without:
                pooled = {
                    key: stored["pool"][value["pooled"]]
                    for key, value in layer.items()
                    if isinstance(value, dict) and "pooled" in value
                }
                layer_map._layers.append(layer | pooled)
        if stored["extent"]:
            layer_map._extents.append(tuple(stored["extent"]))
            layer_map._measured.append(tuple(stored.get("view") or stored["extent"]))
        return layer_map

    @property
    def extent(self) -> tuple[float, float, float, float] | None:
        """West, south, east and north of all the layers, in degrees that may pass 180."""
        if not self._extents:
            return None
        boxes = np.array(self._extents)
        return (*boxes[:, :2].min(axis=0).tolist(), *boxes[:, 2:].max(axis=0).tolist())

    @property
    def view(self) -> coast.Box | None:
        """The same of the first view, which leaves out blank ground when most of the map would be that."""
        if self.extent and self._measured:
            data, whole = (shapely.box(*bounds).area for bounds in (self._measured[0], self.extent))
            return self._measured[0] if data < _MOSTLY_BLANK * whole else self.extent
        return self.extent

    def add_shapes(
        self,
        name: str,
        shapes: gpd.GeoDataFrame,
        *,
        colour_by: str | None = None,
        scale: Scale | str = "",
        details: Mapping[str, str] | None = None,
        formats: Mapping[str, str] | None = None,
        heading: str | None = None,
        picture: str | None = None,
        radius_m: float | None = None,
        blank: str = "no value",
        focus: str | None = None,
        note: str = "",
        overlay: bool = False,
    ) -> Self:
        """Polygons, lines or points in any CRS, coloured by a column of numbers or of text.

        ``scale`` is a :class:`Scale`, or just the legend's label with its unit. A click shows the
        column ``heading``, the ``details`` ({column: label}) in their ``formats``, and the SVG in the
        column ``picture``. No other column reaches the page. Points are dots, or circles of ``radius_m``;
        the first layer of circles also answers clicks on rasters. ``blank`` names the shapes without a value.
        A class coloured ``WITHHELD`` is hatched. ``focus`` is a column that marks the shapes to open the view on.
        """
        shapes = shapes[~(shapes.geometry.isna() | shapes.geometry.is_empty)]
        if shapes.empty:
            return self.add_empty(name, note=note, overlay=overlay)
        if colour_by is None:
            scale, classes = Scale.categories("", {name: BLUE}), np.zeros(len(shapes), dtype=int)
        else:
            scale = scale if isinstance(scale, Scale) else Scale.of(shapes[colour_by], scale or name)
            classes = scale.classify(shapes[colour_by])
        geometries = self._place(shapes.geometry)
        self._extents.append(tuple(shapely.total_bounds(geometries)))
        data = shapes[focus].to_numpy(bool) if focus else (classes != BLANK) & (scale.breaks is not None)
        if data.any() and not overlay:
            self._measured.append(tuple(shapely.total_bounds(geometries[data])))
        return self._add_layer(
            name,
            note,
            overlay,
            legend=legend_of(scale, blank if (classes == BLANK).any() else ""),
            shapes=leaflet_shapes(geometries),
            classes=classes.tolist(),
            radius=radius_m,
            headings=texts_of(shapes[heading]) if heading else None,
            details=[
                [label, texts_of(shapes[column], (formats or {}).get(column))]
                for column, label in (details or {}).items()
            ],
            **(pictures_of(shapes[picture]) if picture else {}),
        )

    def add_raster(
        self,
        name: str,
        values: np.ndarray | Mapping[str, np.ndarray],
        *,
        transform: Affine,
        crs: Any,
        scale: Scale | str | Mapping[str, Scale] = "",
        note: str = "",
        overlay: bool = False,
        withheld: str = "",
    ) -> Self:
        """A raster in any CRS, blank where NaN. A mapping of labels to rasters gets a slider.

        The rasters share one ``scale`` unless it is a mapping too. An overlay lies beneath the other layers
        and does not widen the first view. With ``withheld``, the blanks in and around what is drawn are hatched under
        that label. The hatching follows the drawn pixels alone, so it cannot trace the ground of a lone vessel.
        """
        frames = dict(values) if isinstance(values, Mapping) else {"": values}
        drawn = np.logical_or.reduce([~np.isnan(frame) for frame in frames.values()])
        if not drawn.any():
            return self.add_empty(name, note=note, overlay=overlay)
        # Cropping keeps the extent of what was blanked out of the page.
        rows, columns = np.flatnonzero(drawn.any(axis=1)), np.flatnonzero(drawn.any(axis=0))
        window = np.s_[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        stack = np.array([frame[window] for frame in frames.values()], dtype=float)
        transform = windows.transform(windows.Window(columns[0], rows[0], 1, 1), transform)
        centre = self._anchor(grid_outline(stack.shape[1:], transform, crs)[0])
        warp = self._warp(stack.shape, transform, crs, centre)
        if not overlay:
            self._extents.append(warp.bounds)
            self._measured.append(warp.bounds)
        hatched = None
        if withheld:
            ground, grown = surroundings(drawn[window], transform)
            around = self._warp((1, *ground.shape), grown, crs, centre)
            hatched = {"label": withheld, "image": around.hatching(ground), "bounds": around.bounds}
            if max(stack.shape[1:]) <= _FEW_PIXELS and not overlay:  # they would fill the view
                self._measured[-1] = self._extents[-1] = around.bounds
        scale = Scale.of(stack, scale or name) if isinstance(scale, str) else scale
        scales = dict.fromkeys(frames, scale) if isinstance(scale, Scale) else scale
        images = [
            [label, warp.image(frame, scales[label]), legend_of(scales[label])]
            for label, frame in zip(frames, stack, strict=True)
        ]
        return self._add_layer(name, note, overlay, frames=images, bounds=warp.bounds, withheld=hatched)

    def add_outline(
        self,
        name: str,
        shapes: gpd.GeoDataFrame,
        *,
        heading: str | None = None,
        colour: str = BLACK,
        bold: bool = False,
    ) -> Self:
        """Boundaries drawn over every layer, named by the column ``heading`` or one like "name". Add them last."""
        heading = heading or name_column(shapes)
        shapes = shapes[~(shapes.geometry.isna() | shapes.geometry.is_empty)]
        if shapes.empty:
            return self
        geometries = self._place(shapes.geometry)
        lines = np.where(shapely.get_dimensions(geometries) == 2, shapely.boundary(geometries), geometries)
        if self.extent is None:
            self._extents.append(tuple(shapely.total_bounds(lines)))
        else:  # a whole coastline would swell the file
            west, south, east, north = self.extent
            margin = max(2 * (east - west), 2 * (north - south), 1.0)
            lines = shapely.clip_by_rect(lines, west - margin, south - margin, east + margin, north + margin)
        inside = ~shapely.is_empty(lines)
        if not inside.any():
            return self.add_empty(name, note=f"{name} lies far outside this map.", overlay=True)
        headings = texts_of(shapes[heading][inside]) if heading else None
        names = None
        if headings and self.view:
            texts = [headings["texts"][row] for row in headings["rows"]]
            names = name_places(texts, geometries[inside], self.view)
        drawn = leaflet_shapes(lines[inside])
        return self._add_layer(
            name, "", True, shapes=drawn, outline=colour, bold=bold, headings=headings, names=names
        )

    def add_empty(self, name: str, *, note: str = "", overlay: bool = False) -> Self:
        """A layer with nothing to draw; ``note`` says why."""
        return self._add_layer(name, note or "There is nothing to draw in this layer.", overlay, empty=True)

    def __html__(self) -> Markup:
        return Markup(f"{self.element()}<script>drawMap(document.currentScript.previousSibling);</script>")

    def _add_layer(self, name: str, note: str, overlay: bool, **content: Any) -> Self:
        self._layers.append({"name": name, "note": note, "overlay": overlay, **content})
        return self

    def _warp(self, shape: tuple[int, ...], transform: Affine, crs: Any, centre: float) -> Warp:
        """Layers on the same pixels share one."""
        key = (shape, transform, str(crs))
        if key not in self._warps:
            self._warps[key] = Warp.of(shape, transform, crs, centre)
        return self._warps[key]

    def _anchor(self, lon: np.ndarray) -> float:
        """The middle of these longitudes, on the side of 180° where the first layer is."""
        middle = middle_longitude(lon)
        if self._centre is None:
            self._centre = middle
        return float(near(np.array(middle), self._centre))

    def _place(self, shapes: gpd.GeoSeries) -> np.ndarray:
        if self._centre is None:
            self._centre = middle_longitude(shapely.get_coordinates(shapes.to_crs(4326).to_numpy())[:, 0])
        return to_lon_lat(shapes, self._centre)

    def _bearings(self) -> dict[str, Any]:
        if self.view is None:
            return {}
        land = [] if self._basemap else coast.land_around(self.view, self.extent)
        return {"land": land, "locator": coast.locator(self.view), "credit": coast.CREDIT}

    def element(self) -> str:
        """The map's content as inert JSON. Layers that share a long list hold it once."""
        pool: dict[str, int] = {}
        layers = [
            {
                key: {"pooled": pool.setdefault(compact(value), len(pool))}
                if isinstance(value, list)
                else value
                for key, value in layer.items()
            }
            for layer in self._layers
        ]
        head = {
            "format_version": FORMAT_VERSION,
            "min_vessels": self._min_vessels,
            "banner": analyst_banner(self._min_vessels),
            "basemap": self._basemap,
            "extent": self.extent,
            "view": self.view,
            "hatch": (WITHHELD, WITHHELD_LINE),
            **self._bearings(),
            "layers": layers,
        }
        text = f'{compact(head)[:-1]},"pool":[{",".join(pool)}]}}'
        text = text.replace("</", "<\\/").replace("<!", "\\u003c!")
        return f"{MAP_TAG}{_DATA_TAG}{text}</script></div>"
