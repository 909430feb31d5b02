"""A page's map by itself, for a notebook or a file, to which users can add what folium offers."""

from pathlib import Path
from typing import Any

import folium
from branca.element import Element

from vmsdepl.io.results.writing import replace_text
from vmsdepl.report.assets import folium_assets, map_assets, script_json
from vmsdepl.report.maps.layer_map import LayerMap

# Makes the map fill its window.
_STANDALONE = (
    '<meta name="viewport" content="width=device-width, initial-scale=1"><link rel="icon" href="data:,">'
    "<style>body{margin:0}body>.layer-map{height:100vh;padding:8px;box-sizing:border-box}"
    "body>.layer-map .map-view{flex:1;height:auto;min-height:200px}</style>"
)


class FoliumMap(LayerMap, folium.Map):
    """The same layers as a ``folium.Map``."""

    def __init__(self, layers: LayerMap) -> None:
        folium.Map.__init__(self, tiles=None)
        vars(self).update(vars(layers))

    def save(self, outfile: Any, close_file: bool = True, **kwargs: Any) -> None:
        """As folium's, except that a write that fails leaves an earlier file whole."""
        if isinstance(outfile, str | Path):
            replace_text(self.get_root().render(**kwargs), outfile)
        else:
            super().save(outfile, close_file, **kwargs)

    def render(self, **kwargs: Any) -> Any:
        """Write the map into folium's document, past its template engine, which would evaluate data."""
        root: Any = self.get_root()
        name = self.get_name()
        drawing = f"var {name} = drawMap(document.currentScript.previousSibling);"
        if self.view:  # the legend has since taken some of the window, so the view is fitted to what is left
            drawing += f"mapBearings.fitView({name}, {script_json(self.view)});"
        script = f"<script>{drawing}</script>"
        root.header.add_child(_Verbatim(map_assets() + folium_assets() + _STANDALONE), name="vmsdepl")
        root.html.add_child(_Verbatim(self.element() + script), name=name)
        for child in self._children.values():
            child.render(**kwargs)


class _Verbatim(Element):
    """Text that folium writes as it is."""

    def __init__(self, text: str) -> None:
        super().__init__()
        self.text = text

    def render(self, **kwargs: Any) -> str:
        return self.text
