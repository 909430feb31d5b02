"""GeoPackage, shapefile and GeoJSON files, as frames."""

import json
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING

from vmsdepl.core.errors import InputError
from vmsdepl.io.formats.text_streams import TextFile, damaged
from vmsdepl.io.options import Reading

if TYPE_CHECKING:
    import geopandas as gpd

_BINARY_STARTS = (b"SQLite format 3", b"\x00\x00\x27\x0a")  # of a GeoPackage, and of a shapefile


def is_geo_file(start: bytes) -> bool:
    """Whether a file that starts with these bytes is one of the three formats."""
    return start.startswith(_BINARY_STARTS) or re.match(rb'\{\s*"', first_letters(start)) is not None


def first_letters(start: bytes) -> bytes:
    """The start of a text, in any Unicode encoding, as ASCII."""
    return start.replace(b"\x00", b"").lstrip(b"\xef\xbb\xbf\xfe\xff \t\r\n")


def for_gdal(path: Path) -> str:
    """A name under which GDAL reads a file. pyogrio takes a path for a URL, and cuts it at a ``!`` or ``;``."""
    from pyogrio.util import vsi_path

    whole = str(path.absolute())
    return whole if vsi_path(whole) == whole else f"/vsisubfile/0_0,{whole}"


def read_geo_file(
    path: Path, name: str, reading: Reading, *, member: str | None = None, shape: str = ""
) -> "gpd.GeoDataFrame":
    """The one layer of a file, the layer that the user names, or the only one of the wanted ``shape``."""
    import pyogrio

    if path.suffix.lower() == ".shp" and not any(path.with_suffix(end).exists() for end in (".shx", ".SHX")):
        remedy = "Keep the .shp, .shx, .dbf and .prj files together"
        raise InputError("the other parts of this shapefile are missing", remedy, file=name)
    try:
        content, features = _content(TextFile(path, name, reading, member))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's remarks on files that it reads well
            if isinstance(content, str):
                layer = _choose_layer(dict(pyogrio.list_layers(content).tolist()), shape, reading, name)
                driver_options = {}
            else:  # GeoJSON has one layer. GDAL would take 25/04/19 in it for a date of 2025.
                layer, driver_options = None, {"DATE_AS_STRING": "YES"}
            frame = pyogrio.read_dataframe(
                content, layer=layer, datetime_as_string=True, on_invalid="fix", **driver_options
            )
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        raise damaged(name, error) from None
    if len(frame) < features:  # GDAL skips what it does not understand
        raise InputError(
            f"only {len(frame)} of its {features} features are valid GeoJSON", "Export it again", file=name
        )
    frame.attrs["layer"] = layer
    return frame


def _content(file: TextFile) -> tuple[str | bytes, int]:
    """What to hand to GDAL, and how many features it must find: a path and 0, or GeoJSON as UTF-8 and its count.

    GeoJSON that links to its reference system is refused, since GDAL would fetch the link.
    """
    if file.start().startswith(_BINARY_STARTS):
        whole = file.path.absolute()
        return f"/vsizip/{{{whole}}}/{file.member}" if file.member else for_gdal(whole), 0
    text = file.whole()
    contents = json.loads(text)
    if not isinstance(contents, dict) or re.search(r"'type': '(link|url)", str(contents.get("crs")).lower()):
        raise InputError("is not self-contained GeoJSON", "Export it in EPSG:4326", file=file.name)
    features = contents.get("features")
    return text.encode(), len(features) if isinstance(features, list) else 0


def _choose_layer(layers: dict[str, str | None], shape: str, reading: Reading, name: str) -> str:
    """``layers`` holds the type of each layer's geometry, which is None for a plain table."""
    wanted = reading.options.sheet
    if wanted is not None and wanted not in layers:
        raise InputError(f"has no layer {wanted!r}", f"Its layers are {', '.join(layers)}", file=name)
    fitting = [layer for layer, kind in layers.items() if kind and shape in kind] or list(layers)
    if not fitting:
        raise InputError("has no layers", "Export it again", file=name)
    if wanted is None and len(fitting) > 1:
        remedy = reading.remedy("sheet", *fitting, otherwise="Save the right layer as a file of its own")
        raise InputError(f"has several layers: {', '.join(fitting)}", remedy, file=name)
    return wanted or fitting[0]
