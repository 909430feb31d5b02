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
    for one in source if isinstance(source, list | tuple) else [source]:
        shapes, file = read_polygons(one), Path(one) if isinstance(one, str | Path) else None
        others = shapes.drop(columns="geometry")
        if column and column not in others:
            remedy = f"Give --area-column as one of: {', '.join(map(str, others))}" if others.shape[1] else ""
            raise InputError(f"has no column {column!r}", remedy or "Leave out --area-column", file=file)
        texts = [name for name in others if pd.api.types.is_string_dtype(others[name].dropna())]
        chosen = column or name_column(others) or (texts[0] if len(texts) == 1 else None)
        first = 1 if file else 1 + sum(map(len, frames))
        spare = [f"{file.stem if file else 'Polygon'} {row}" for row in range(first, first + len(shapes))]
        names = pd.Series([file.stem] if file and len(shapes) == 1 else spare)
        if chosen:
            given = others[chosen].convert_dtypes().astype("string").fillna("")
            names = given.where(given.str.strip() != "", names).astype(str)
        frames.append(shapes[["geometry"]].assign(name=names))
    if not frames:
        raise InputError("--areas holds no polygons", "Give a file of polygons, or leave it out")
    shapes = pd.concat([frame.to_crs(frames[0].crs) for frame in frames], ignore_index=True)
    return shapes.dissolve("name", sort=False).reset_index()
