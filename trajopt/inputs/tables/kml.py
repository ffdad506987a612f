"""KML: every placemark of every folder, as one table.

GDAL reads the mistyped coordinate `1.x5` as 1 and passes over links, and a no-fly zone must not move or get lost.
"""

import re
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
import shapely

from trajopt._core.errors import InputError
from trajopt.inputs.tables.table import Table
from trajopt.inputs.tables.typed_columns import from_frame


def from_kml(root: Element, label: str) -> Table:
    if root.find(".//{*}NetworkLink") is not None:
        raise InputError(f"{label} links to other files, which are not followed. Save their content into it")
    folders = {
        mark: folder.findtext("{*}name")
        for folder in root.iterfind(".//{*}Folder")
        for mark in folder.iterfind("{*}Placemark")
    }
    marks = root.findall(".//{*}Placemark")
    fields = pd.DataFrame([{"folder": folders.get(mark)} | _fields(mark) for mark in marks])
    return from_frame(fields, label, np.array([_geometry(mark) for mark in marks], dtype=object), "OGC:CRS84")


def _fields(mark: Element) -> dict[str, str | None]:
    fields = {name: mark.findtext("{*}" + name) for name in ("name", "description")}
    fields |= {data.get("name", ""): data.findtext("{*}value") for data in mark.iterfind(".//{*}Data")}
    return fields | {data.get("name", ""): data.text for data in mark.iterfind(".//{*}SimpleData")}


def _geometry(mark: Element) -> shapely.Geometry | None:
    """All of a placemark's parts, or None if any cannot be read."""
    try:
        parts = [shapely.Point(_vertices(point)) for point in mark.iterfind(".//{*}Point")]
        for line in ("{*}LinearRing", ".//{*}MultiGeometry/{*}LinearRing", ".//{*}LineString"):
            parts += [shapely.LineString(_vertices(found)) for found in mark.iterfind(line)]
        for polygon in mark.iterfind(".//{*}Polygon"):
            (shell,) = map(_vertices, polygon.iterfind("{*}outerBoundaryIs/{*}LinearRing"))
            holes = map(_vertices, polygon.iterfind("{*}innerBoundaryIs/{*}LinearRing"))
            parts.append(shapely.Polygon(shell, list(holes)))
    except (LookupError, ValueError, shapely.errors.ShapelyError):
        return None
    return parts[0] if len(parts) == 1 else shapely.GeometryCollection(parts)


def _vertices(element: Element) -> list[tuple[float, float]]:
    vertices = []
    for vertex in re.sub(r"\s*,\s*", ",", element.findtext("{*}coordinates", "")).split():
        lon, lat, *height = map(float, vertex.split(","))
        if len(height) > 1:
            raise ValueError("vertices run into each other")
        vertices.append((lon, lat))
    return vertices
