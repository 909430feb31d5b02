"""Boundaries for a chart plotter."""

from xml.etree import ElementTree

import pandas as pd


def gpx_routes(corners: pd.DataFrame) -> str:
    """GPX 1.1 with a closed route round each ``area``, from rows of ``area, corner, lon, lat``."""
    root = ElementTree.Element(
        "gpx", version="1.1", creator="vmsdepl", xmlns="http://www.topografix.com/GPX/1/1"
    )
    for name, rows in corners.groupby("area", sort=False):
        route = ElementTree.SubElement(root, "rte")
        ElementTree.SubElement(route, "name").text = str(name)
        for corner in pd.concat([rows, rows.head(1)]).itertuples():
            point = ElementTree.SubElement(route, "rtept", lat=f"{corner.lat:.7f}", lon=f"{corner.lon:.7f}")
            # Plotters cut long names short.
            ElementTree.SubElement(point, "name").text = f"{str(name).split()[-1]}{corner.corner}"
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'
