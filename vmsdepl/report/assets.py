"""The styles and scripts that are copied into a page, so that it opens offline."""

import base64
import re
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable

from vmsdepl.report.notices import COAST_NOTICE, jquery_notice, leaflet_notice

MAP_TAG = '<div class="layer-map">'


@cache
def template_text(name: str) -> str:
    """A file of the templates folder."""
    return (files("vmsdepl.report") / "templates" / name).read_text(encoding="utf-8")


@cache
def map_assets() -> str:
    """Leaflet and our map code, with the licence notices, and without their references to other files."""
    leaflet = files("xstatic.pkg.leaflet") / "data"
    style = re.sub(r"url\([^)]*\)", "none", (leaflet / "leaflet.css").read_text(encoding="utf-8"))
    scripts = (_script(leaflet / "leaflet.js"), template_text("bearings.js"), template_text("map.js"))
    notices = f"{leaflet_notice(scripts[0])}\n{COAST_NOTICE}"
    return f"{notices}\n<style>{style}\n{template_text('map.css')}</style>\n{_tags(scripts)}"


@cache
def folium_assets() -> str:
    """What the markers and popups that a user adds to a map would otherwise fetch."""
    jquery = _script(files("xstatic.pkg.jquery") / "data" / "jquery.min.js")
    icon = base64.b64encode((files("xstatic.pkg.leaflet") / "data" / "images" / "layers-2x.png").read_bytes())
    style = f"background: url(data:image/png;base64,{icon.decode()}) center / 26px no-repeat"
    scripts = _tags((jquery, template_text("folium.js")))
    return f"{jquery_notice(jquery)}\n<style>.map-view .leaflet-control-layers-toggle {{ {style} }}</style>{scripts}"


def _script(file: Traversable) -> str:
    return re.sub(r"//# sourceMappingURL=.*", "", file.read_text(encoding="utf-8"))


def _tags(scripts: tuple[str, ...]) -> str:
    return "\n".join(f"<script>{script}</script>" for script in scripts)
