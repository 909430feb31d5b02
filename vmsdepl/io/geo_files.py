"""GeoPackage, shapefile and GeoJSON files, as frames."""

import warnings
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

from vmsdepl.errors import InputError
from vmsdepl.io.read_options import Reading
from vmsdepl.io.streams import damaged

if TYPE_CHECKING:
    import geopandas as gpd


def is_geo_file(path: Path, start: bytes) -> bool:
    """Whether a file that starts with these bytes is one of the three formats."""
    is_json = start.lstrip(b"\xef\xbb\xbf \t\r\n").startswith(b"{") and b'"' in start
    return (
        start.startswith((b"SQLite format 3", b"\x00\x00\x27\x0a"))
        or is_json
        or path.suffix.lower() == ".shp"
    )


def zipped_layers(archive: zipfile.ZipFile) -> list[str]:
    """The members of an archive that hold geometry."""
    names = [name for name in sorted(archive.namelist()) if not name.startswith("__MACOSX")]
    return [name for name in names if name.lower().endswith((".shp", ".gpkg", ".geojson"))]


def read_geo_file(
    path: Path, name: str, reading: Reading, *, member: str | None = None, shape: str = ""
) -> "gpd.GeoDataFrame":
    """The one layer of a file, the layer that the user names, or the only one of the wanted ``shape``."""
    import pyogrio

    address = f"/vsizip/{{{path.absolute()}}}/{member}" if member else str(path.absolute())
    if path.suffix.lower() == ".shp" and not any(path.with_suffix(end).exists() for end in (".shx", ".SHX")):
        remedy = "Keep the .shp, .shx, .dbf and .prj files together"
        raise InputError("the other parts of this shapefile are missing", remedy, file=name)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # GDAL's remarks on files that it reads well
            layer = _choose_layer(dict(pyogrio.list_layers(address).tolist()), shape, reading, name)
            return pyogrio.read_dataframe(address, layer=layer, datetime_as_string=True, on_invalid="fix")
    except InputError:
        raise
    except (RuntimeError, ValueError) as error:
        raise damaged(name, error) from None


def _choose_layer(layers: dict[str, str | None], shape: str, reading: Reading, name: str) -> str:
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
