"""The styles and scripts that are copied into a page, so that it opens offline."""

import re
from functools import cache
from importlib.resources import files

MAP_TAG = '<div class="layer-map">'


@cache
def template_text(name: str) -> str:
    """A file of the templates folder."""
    return (files("vmsdepl.report") / "templates" / name).read_text(encoding="utf-8")


@cache
def map_assets() -> str:
    """Leaflet and our map code, without their references to other files."""
    leaflet = files("xstatic.pkg.leaflet") / "data"
    style = re.sub(r"url\([^)]*\)", "none", (leaflet / "leaflet.css").read_text(encoding="utf-8"))
    script = re.sub(r"//# sourceMappingURL=.*", "", (leaflet / "leaflet.js").read_text(encoding="utf-8"))
    return (
        f"<style>{style}\n{template_text('map.css')}</style>\n"
        f"<script>{script}</script>\n<script>{template_text('map.js')}</script>"
    )
