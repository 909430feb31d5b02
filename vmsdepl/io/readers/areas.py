"""Named areas to compare."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from vmsdepl.core.errors import InputError
from vmsdepl.io.readers.polygons import read_polygons

if TYPE_CHECKING:
    import geopandas as gpd

_NAME_COLUMNS = ("name", "area_name", "areaname", "label", "title", "stratum", "zone")


def name_column(shapes: pd.DataFrame) -> str | None:
    """The column that names the shapes, if one seems to."""
    columns = {str(column).lower(): column for column in shapes.columns}
    return next((columns[name] for name in _NAME_COLUMNS if name in columns), None)


def read_areas(source: Any, column: str | None = None) -> "gpd.GeoDataFrame":
    """``name`` and ``geometry`` of each area, in the order given. Polygons that share a name are one area.

    Names come from ``column``, or one like "name", or the only column of text. A polygon without one is named
    after its file and row.
    """
    frames: list[gpd.GeoDataFrame] = []
    for layer in source if isinstance(source, list | tuple) else [source]:
        shapes, file = read_polygons(layer), Path(layer) if isinstance(layer, str | Path) else None
        names = _default_names(len(shapes), file, polygons_before=sum(map(len, frames)))
        attributes = shapes.drop(columns="geometry")
        if naming := _naming_column(attributes, column, file):
            written = attributes[naming].convert_dtypes().astype("string").fillna("")
            names = written.where(written.str.strip() != "", names).astype(str)
        frames.append(shapes[["geometry"]].assign(name=names))
    if not frames:
        raise InputError("--areas holds no polygons", "Give a file of polygons, or leave it out")
    shapes = pd.concat([frame.to_crs(frames[0].crs) for frame in frames], ignore_index=True)
    return shapes.dissolve("name", sort=False).reset_index()


def _naming_column(attributes: pd.DataFrame, wanted: str | None, file: Path | None) -> str | None:
    """The ``wanted`` column, or one like "name", or the only column of text."""
    if wanted and wanted not in attributes:
        present = ", ".join(map(str, attributes))
        remedy = f"Give --area-column as one of: {present}" if present else "Leave out --area-column"
        raise InputError(f"has no column {wanted!r}", remedy, file=file)
    texts = [name for name in attributes if pd.api.types.is_string_dtype(attributes[name].dropna())]
    return wanted or name_column(attributes) or (texts[0] if len(texts) == 1 else None)


def _default_names(count: int, file: Path | None, polygons_before: int) -> pd.Series:
    """A file's polygons are named after it, and numbered if there are several. Others are numbered among all."""
    if file is None:
        return pd.Series([f"Polygon {polygons_before + n + 1}" for n in range(count)])
    return pd.Series([file.stem] if count == 1 else [f"{file.stem} {n + 1}" for n in range(count)])
