"""A map that opens offline: one layer at a time, with its legend, the coast and a locator.

A map is written into its page as JSON, which ``templates/map.js`` draws. Each layer has a ``name``, a ``note`` and
``overlay``, and then the keys of its kind:

    shapes    shapes, classes, legend, radius, headings, details, pictures, picture_rows
    raster    frames (each a label, an image and a legend), bounds, withheld
    outline   shapes, outline (its colour), bold, headings, names
    empty     empty

The maps on the pages of earlier releases are read back and drawn by the same script, so these keys must stay.
"""

import json
from collections.abc import Collection, Mapping
from typing import Any, Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from markupsafe import Markup
from rasterio.transform import Affine

from vmsdepl.core.formatting import shown
from vmsdepl.core.options import FORMAT_VERSION
from vmsdepl.geo.degrees import longitudes_near
from vmsdepl.io.readers.areas import name_column
from vmsdepl.report.assets import MAP_TAG, script_json
from vmsdepl.report.colours import BLACK, BLANK, BLUE, WITHHELD, WITHHELD_LINE, Scale
from vmsdepl.report.confidentiality import analyst_banner
from vmsdepl.report.maps import coast
from vmsdepl.report.maps.geometry import (
    Warp,
    grid_outline,
    leaflet_shapes,
    middle_longitude,
    moved_origin,
    name_places,
    surroundings,
    to_lon_lat,
)

_DATA_TAG = '<script type="application/json">'
_FEW_PIXELS = 5  # a raster no wider than this would fill the view, so the view takes in its hatching too
_MOSTLY_BLANK = 0.45  # a map is mostly blank if its numbers cover less than this share of it
# An outline is cut off at this many widths of the map from its edge, or this many degrees if that is more.
_OUTLINE_REACH, _LEAST_OUTLINE_DEGREES = 2, 1.0


class LayerMap:
    """A block of a page that makes no request, and shows text as typed.

    Each ``add_`` method adds a layer that the reader can choose; the first is shown at the start, and all
    after the third are folded away. The view opens on the first layer of numbers, where it has any. An outline,
    or a raster given ``overlay=True``, has a switch of its own, and is shown together with the chosen layer.
    ``basemap`` is a tile address and its credit, the only thing that is ever fetched. ``min_vessels`` records the
    threshold that the caller has applied to data from vessels; 1 marks the map as the analyst's view.
    """

    def __init__(self, *, basemap: tuple[str, str] | None = None, min_vessels: int | None = None) -> None:
        self._basemap, self._min_vessels = basemap, min_vessels
        self._layers: list[dict[str, Any]] = []
        self._extents: list[tuple[float, ...]] = []
        self._measured: list[coast.Box] = []  # where each layer of numbers has any
        self._centre: float | None = None  # the first layer's longitude, near which all the others are drawn
        self._warps: dict[tuple[Any, ...], Warp] = {}

    @classmethod
    def from_page(cls, page: str, *, without: Collection[str] = ()) -> Self | None:
        """The first map on a page of any release, less the layers named in ``without``. None if it has no map.

        It shows just what the page did, and so withholds the same.
        """
        _, tags, rest = page.partition(MAP_TAG + _DATA_TAG)
        if not tags:
            return None
        stored = json.JSONDecoder().raw_decode(rest)[0]
        layer_map = cls(basemap=stored["basemap"], min_vessels=stored["min_vessels"])
        layer_map._layers = [
            _unpooled(layer, stored["pool"]) for layer in stored["layers"] if layer["name"] not in without
        ]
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
        """The box on which the map opens: the extent, or if that is mostly blank, the first layer of numbers."""
        if self.extent and self._measured:
            numbers = self._measured[0]
            if shapely.box(*numbers).area < _MOSTLY_BLANK * shapely.box(*self.extent).area:
                return numbers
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
        note: str = "",
    ) -> Self:
        """Polygons, lines or points in any CRS, coloured by a column of numbers or of text.

        ``scale`` is a :class:`Scale`, or just the legend's label with its unit. A click shows the
        column ``heading``, the ``details`` ({column: label}) in their ``formats``, and the SVG in the
        column ``picture``. No other column reaches the page. Points are dots, or circles of ``radius_m``;
        the first layer of circles also answers clicks on rasters. ``blank`` names the shapes without a value.
        A class coloured ``WITHHELD`` is hatched.
        """
        drawn = _with_geometry(shapes)
        if drawn.empty:
            return self.add_empty(name, note=note)
        if colour_by is None:
            colours, classes = Scale.categories("", {name: BLUE}), np.zeros(len(drawn), dtype=int)
        else:
            colours = scale if isinstance(scale, Scale) else Scale.of(drawn[colour_by], scale or name)
            classes = colours.classify(drawn[colour_by])
        geometries = self._in_degrees(drawn.geometry)
        self._extents.append(tuple(shapely.total_bounds(geometries)))
        has_value = classes != BLANK
        if colours.breaks is not None and has_value.any():
            self._measured.append(tuple(shapely.total_bounds(geometries[has_value])))
        return self._add_layer(
            name,
            note,
            overlay=False,
            legend=_legend(colours, "" if has_value.all() else blank),
            shapes=leaflet_shapes(geometries),
            classes=classes.tolist(),
            radius=radius_m,
            headings=_texts(drawn[heading]) if heading else None,
            details=[
                [label, _texts(drawn[column], (formats or {}).get(column))]
                for column, label in (details or {}).items()
            ],
            **(_pictures(drawn[picture]) if picture else {}),
        )

    def add_raster(
        self,
        name: str,
        values: np.ndarray | Mapping[str, np.ndarray],
        *,
        transform: Affine,
        crs: Any,
        scale: Scale | Mapping[str, Scale],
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
        stack = np.array([frame[window] for frame in frames.values()], dtype=float)  # frames × rows × columns
        cropped_transform = moved_origin(transform, columns[0], rows[0])

        centre = self._middle(grid_outline(stack.shape[1:], cropped_transform, crs)[0])
        warp = self._warp(stack.shape, cropped_transform, crs, centre)
        extent, hatching = warp.bounds, None
        if withheld:
            ground, grown_transform = surroundings(drawn[window], cropped_transform)
            around = self._warp((1, *ground.shape), grown_transform, crs, centre)
            hatching = {"label": withheld, "image": around.hatching(ground), "bounds": around.bounds}
            if max(stack.shape[1:]) <= _FEW_PIXELS:
                extent = around.bounds
        if not overlay:
            self._extents.append(extent)
            self._measured.append(extent)

        scales = scale if isinstance(scale, Mapping) else dict.fromkeys(frames, scale)
        images = [
            [label, warp.image(frame, scales[label]), _legend(scales[label])]
            for label, frame in zip(frames, stack, strict=True)
        ]
        return self._add_layer(
            name, note, overlay=overlay, frames=images, bounds=warp.bounds, withheld=hatching
        )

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
        drawn, name_from = _with_geometry(shapes), heading or name_column(shapes)
        if drawn.empty:
            return self
        geometries = self._in_degrees(drawn.geometry)
        is_polygon = shapely.get_dimensions(geometries) == 2
        lines = np.where(is_polygon, shapely.boundary(geometries), geometries)
        if self.extent is None:
            self._extents.append(tuple(shapely.total_bounds(lines)))
        else:
            lines = _cut_near(lines, self.extent)
        is_near = ~shapely.is_empty(lines)
        if not is_near.any():
            return self.add_empty(name, note=f"{name} lies far outside this map.", overlay=True)
        headings = names = None
        if name_from and self.view:
            headings = _texts(drawn[name_from][is_near])
            texts = [headings["texts"][row] for row in headings["rows"]]
            names = name_places(texts, geometries[is_near], self.view)
        content = {"shapes": leaflet_shapes(lines[is_near]), "headings": headings, "names": names}
        return self._add_layer(name, "", overlay=True, outline=colour, bold=bold, **content)

    def add_empty(self, name: str, *, note: str = "", overlay: bool = False) -> Self:
        """A layer with nothing to draw; ``note`` says why."""
        reason = note or "There is nothing to draw in this layer."
        return self._add_layer(name, reason, overlay=overlay, empty=True)

    def element(self) -> str:
        """The map's content as JSON in an HTML element, without the script that draws it."""
        layers, pool = _pooled(self._layers)
        content = {
            "format_version": FORMAT_VERSION,
            "min_vessels": self._min_vessels,
            "banner": analyst_banner(self._min_vessels),
            "basemap": self._basemap,
            "extent": self.extent,
            "view": self.view,
            "hatch": (WITHHELD, WITHHELD_LINE),
            **self._land_and_locator(),
            "layers": layers,
            "pool": pool,
        }
        return f"{MAP_TAG}{_DATA_TAG}{script_json(content)}</script></div>"

    def __html__(self) -> Markup:
        return Markup(f"{self.element()}<script>drawMap(document.currentScript.previousSibling);</script>")

    def _add_layer(self, name: str, note: str, *, overlay: bool, **content: Any) -> Self:
        self._layers.append({"name": name, "note": note, "overlay": overlay, **content})
        return self

    def _warp(self, shape: tuple[int, ...], transform: Affine, crs: Any, centre: float) -> Warp:
        """The warp of a raster to web Mercator. Layers on the same pixels share one."""
        key = (shape, transform, str(crs))
        if key not in self._warps:
            self._warps[key] = Warp.of(shape, transform, crs, centre)
        return self._warps[key]

    def _middle(self, lon: np.ndarray) -> float:
        """The middle of these longitudes, on the side of 180° where the first layer is."""
        middle = middle_longitude(lon)
        if self._centre is None:
            self._centre = middle
        return float(longitudes_near(np.array(middle), self._centre))

    def _in_degrees(self, shapes: gpd.GeoSeries) -> np.ndarray:
        """The shapes in longitude and latitude, on the side of 180° where the first layer is."""
        if self._centre is None:
            self._centre = middle_longitude(shapely.get_coordinates(shapes.to_crs(4326).to_numpy())[:, 0])
        return to_lon_lat(shapes, self._centre)

    def _land_and_locator(self) -> dict[str, Any]:
        if self.view is None:
            return {}
        land = [] if self._basemap else coast.land_around(self.view, self.extent)
        return {"land": land, "locator": coast.locator(self.view), "credit": coast.CREDIT}


def _with_geometry(shapes: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    return shapes[~(shapes.geometry.isna() | shapes.geometry.is_empty)]


def _cut_near(lines: np.ndarray, extent: coast.Box) -> np.ndarray:
    """The parts of the lines in and around the extent. A whole coastline would swell the file."""
    west, south, east, north = extent
    margin = max(_OUTLINE_REACH * max(east - west, north - south), _LEAST_OUTLINE_DEGREES)
    return shapely.clip_by_rect(lines, west - margin, south - margin, east + margin, north + margin)


def _legend(scale: Scale, blank: str = "") -> dict[str, Any]:
    """A scale's key; ``blank`` names what has no value."""
    return {"label": scale.label, "names": scale.names, "colours": scale.colours, "blank": blank}


def _texts(column: pd.Series, spec: str | None = None) -> dict[str, list[Any]]:
    """A column as its distinct texts, and each row's place among them.

    Values that print alike share a text, so that the page does not tell them apart.
    """
    value_of_row, values = pd.factorize(column, use_na_sentinel=False)
    text_of_value, texts = pd.factorize(np.array([shown(value, spec) for value in values], dtype=object))
    return {"texts": texts.tolist(), "rows": text_of_value[value_of_row].tolist()}


def _pictures(column: pd.Series) -> dict[str, list[Any]]:
    """A column of SVGs as its distinct pictures, and each row's place among them, or -1 if it has none."""
    rows, pictures = pd.factorize(column.where(column != ""))
    return {"pictures": pictures.tolist(), "picture_rows": rows.tolist()}


def _pooled(layers: list[dict[str, Any]]) -> tuple[list[dict[str, Any]], list[Any]]:
    """The layers with each list replaced by its place in a pool, and that pool.

    Layers often have the same shapes, which the file then holds once.
    """
    pool: list[Any] = []

    def reference(value: Any) -> Any:
        if not isinstance(value, list):
            return value
        if value not in pool:
            pool.append(value)
        return {"pooled": pool.index(value)}

    return [{key: reference(value) for key, value in layer.items()} for layer in layers], pool


def _unpooled(layer: dict[str, Any], pool: list[Any]) -> dict[str, Any]:
    """A layer with its lists back in place."""
    return {
        key: pool[value["pooled"]] if isinstance(value, dict) and "pooled" in value else value
        for key, value in layer.items()
    }
