"""Whole positions in one cell: `(lat, lon)`, WKT, WKB or GeoJSON."""

import json
import re
from collections import Counter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import shapely

from trajopt.inputs.tables.names import bare
from trajopt.inputs.tables.numerals import as_numbers, batches
from trajopt.inputs.tables.table import is_binary, is_text

NUMBER = r"[-+−]?\d+(?:\.\d+)?(?:[eE][-+]?\d+)?"
DECIMAL = r"[-+−]?\d+,\d+"
ANGLE = r"""\d[\d.°º'′’"″” ]*"""
# Some portals put an address in front of the brackets.
PAIRS = (
    rf"(?s)(?:^|[(\[])\s*(?P<first>{NUMBER})°?\s*[,;\s]\s*(?P<second>{NUMBER})°?\s*[)\]]?\s*$",
    rf"^\s*[(\[]?\s*(?P<first>{DECIMAL})\s*[,;\s]\s*(?P<second>{DECIMAL})\s*[)\]]?\s*$",
    rf"^\s*\(?\s*(?P<first>{ANGLE}[NS])[,;\s]*(?P<second>{ANGLE}[EW])\s*\)?\s*$",
)
KINDS = {
    "wkt": re.compile(
        r"\s*(SRID=\d+;)?\s*(MULTI|GEOMETRY)?(POINT|LINESTRING|POLYGON|COLLECTION)[ZM ]*\(", re.I
    ),
    "wkb": re.compile(r"\s*0[01][0-9A-F]{40,}\s*$", re.I),
    "geojson": re.compile(r'\s*\{.*"coordinates"', re.S),
    "pair": re.compile(
        r"(?s)(?=.*\d[.°º]|.*\d,\d.*\d,\d)(?!\s*[-+−]?[\d ]+[.,]\d+\s*$)(?!\S*,\d{3}(\.\d+)?$)"
    ),
}


def kind_of(cell: object) -> str | None:
    """How one cell holds a position, if it does."""
    if isinstance(cell, bytes):
        return "wkb" if len(cell) >= 21 and cell[0] < 2 else None
    if not isinstance(cell, str):
        return None
    kind = next((kind for kind, pattern in KINDS.items() if pattern.match(cell)), None)
    return None if kind == "pair" and not any(re.search(pair, cell) for pair in PAIRS) else kind


def column_kind(column: pa.ChunkedArray) -> str | None:
    """How a sample of cells holds positions, if a fair part of those that are filled does."""
    if not (is_text(column) or is_binary(column)):
        return None
    filled = column.filter(pc.greater(pc.binary_length(column), 7))
    cells = filled[:: max(len(filled) // 100, 1)].to_pylist()
    kinds = Counter(filter(None, map(kind_of, cells))).most_common(1)
    return kinds[0][0] if kinds and kinds[0][1] >= len(cells) / 4 else None


def as_pairs(column: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the second number of each cell."""
    pairs = np.full((2, len(column)), np.nan)
    for pattern in PAIRS:
        unread = np.isnan(pairs[0])
        found = pa.chunked_array([pc.extract_regex(part, pattern) for part in batches(column.filter(unread))])
        for numbers, texts in zip(pairs, found.flatten(), strict=True):
            numbers[unread] = as_numbers(texts, "," if DECIMAL in pattern else ".")
    return pairs[0], pairs[1]


def as_geometries(cells: pa.Array, kind: str) -> np.ndarray:
    """Shapely objects with their SRID, and None for what is none."""
    if is_text(cells):
        cells = pc.utf8_trim_whitespace(cells)
    values = cells.to_numpy(zero_copy_only=False)
    with np.errstate(invalid="ignore"):
        if kind == "wkb":
            return shapely.from_wkb(values, on_invalid="fix")
        if kind == "geojson":
            shapes = shapely.from_geojson(values, on_invalid="ignore")
            refused = shapely.is_missing(shapes)
            shapes[refused] = list(map(geometry_of, values[refused]))
            return shapes
        parts = pc.extract_regex(cells, r"(?is)^(?:SRID=(?P<srid>\d{1,6});)?(?P<wkt>.*)").flatten()
        shapes = shapely.from_wkt(parts[1].to_numpy(zero_copy_only=False), on_invalid="fix")
    return shapely.set_srid(shapes, np.nan_to_num(as_numbers(pa.chunked_array(parts[:1]))).astype(np.intc))


def geometry_of(record: Any) -> shapely.Geometry | None:
    """GeoJSON, parsed or not. Unlike `shapely.from_geojson`, this takes `POINT`, open rings and numbers as text."""
    try:
        record = json.loads(record) if isinstance(record, str) else record
        geometry = record.get("geometry", record)
        geometry = getattr(geometry, "__geo_interface__", geometry)
        return shapely.geometry.shape({**geometry, "type": bare(geometry["type"])})
    except (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError):
        return None


def as_points(column: pa.ChunkedArray, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The x, y and SRID of a point on each cell's geometry."""
    found = []
    for batch in batches(column):
        points = as_geometries(batch, kind)
        srid = shapely.get_srid(points)
        wide = shapely.get_type_id(points) > 0
        with np.errstate(all="ignore"):  # a vertex may be NaN
            points[wide] = shapely.point_on_surface(points[wide])
        points[shapely.is_empty(points)] = None
        found.append((shapely.get_x(points), shapely.get_y(points), srid))
    x, y, srid = map(np.concatenate, zip(*found, strict=True))
    return x, y, srid
