"""The templates, and the styles and scripts that are copied into a page so that it opens offline."""

import base64
import json
import re
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable

from jinja2 import Environment, PackageLoader, StrictUndefined, Template

from vmsdepl.report.notices import COAST_NOTICE, jquery_notice, leaflet_notice

MAP_TAG = '<div class="layer-map">'  # opens every map, on the pages of every release
_MAP_SCRIPTS = ("bearings.js", "map_layers.js", "map.js")  # each uses those before it

_TEMPLATES = Environment(
    loader=PackageLoader("vmsdepl.report"), autoescape=True, undefined=StrictUndefined, trim_blocks=True
)


def template(name: str) -> Template:
    """A Jinja template of the templates folder, which escapes whatever is not ``Markup``."""
    return _TEMPLATES.get_template(name)


@cache
def template_text(name: str) -> str:
    """A file of the templates folder, as it is."""
    return (files("vmsdepl.report") / "templates" / name).read_text(encoding="utf-8")


@cache
def map_assets() -> str:
    """Leaflet and our map code, with the licence notices, and without their references to other files."""
    leaflet = files("xstatic.pkg.leaflet") / "data"
    style = re.sub(r"url\([^)]*\)", "none", (leaflet / "leaflet.css").read_text(encoding="utf-8"))
    scripts = (_script(leaflet / "leaflet.js"), *map(template_text, _MAP_SCRIPTS))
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


def script_json(value: object) -> str:
    """JSON without spaces, in which no text can end the ``script`` element that holds it."""
    text = json.dumps(value, separators=(",", ":"), allow_nan=False)
    return text.replace("</", "<\\/").replace("<!", "\\u003c!")


def _script(file: Traversable) -> str:
    """A library's script, without the line that would make a browser ask for its source map."""
    return re.sub(r"//# sourceMappingURL=.*", "", file.read_text(encoding="utf-8"))


def _tags(scripts: tuple[str, ...]) -> str:
    return "\n".join(f"<script>{script}</script>" for script in scripts)
