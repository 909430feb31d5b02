"""Legends and columns in the compact form that the map's script reads."""

import json
from typing import Any

import numpy as np
import pandas as pd

from vmsdepl.core.formatting import shown
from vmsdepl.io.readers.areas import name_column
from vmsdepl.report.colours import Scale

__all__ = ["compact", "legend_of", "name_column", "pictures_of", "texts_of"]


def legend_of(scale: Scale, blank: str = "") -> dict[str, Any]:
    """A scale's key; ``blank`` names what has no value."""
    return {"label": scale.label, "names": scale.names, "colours": scale.colours, "blank": blank}


def texts_of(column: pd.Series, spec: str | None = None) -> dict[str, list[Any]]:
    """A column as its distinct texts and each row's place among them."""
    codes, values = pd.factorize(column, use_na_sentinel=False)
    merged, texts = pd.factorize(np.array([shown(value, spec) for value in values], dtype=object))
    return {"texts": texts.tolist(), "rows": merged[codes].tolist()}


def pictures_of(column: pd.Series) -> dict[str, list[Any]]:
    """Without the blanks, so that a layer and a subset of it hold the same list once."""
    rows, pictures = pd.factorize(column.where(column != ""))
    return {"pictures": pictures.tolist(), "picture_rows": rows.tolist()}


def compact(value: Any) -> str:
    """JSON without spaces."""
    return json.dumps(value, separators=(",", ":"), allow_nan=False)
