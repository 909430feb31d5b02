"""Positions of ports."""

import pandas as pd

from vmsdepl.io.options import ReadOptions
from vmsdepl.io.parsing.columns import Field
from vmsdepl.io.parsing.table import read_table
from vmsdepl.io.sources import Source

_FIELDS = (Field("lon", "lon", ("port_lon", "x")), Field("lat", "lat", ("port_lat", "y")))


def read_ports(source: Source, options: ReadOptions | None = None) -> pd.DataFrame:
    """``lon`` and ``lat`` in WGS84, from a table of them or a layer of points.

    >>> read_ports(pd.DataFrame({"Port": ["New Bedford"], "Latitude": [41.63], "Longitude": ["70.92W"]}))
         lon    lat
    0 -70.92  41.63
    """
    return read_table(source, _FIELDS, options, prefix="ports").frame[["lon", "lat"]]
