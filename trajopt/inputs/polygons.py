"""Areas and no-fly zones. Whatever cannot be made a polygon is refused, so that no zone gets lost."""

from typing import Any

import geopandas
import numpy as np
import shapely

from trajopt._core.errors import InputError
from trajopt.inputs.coordinates import DEGREES, as_crs, to_degrees
from trajopt.inputs.tables.names import bare, listed
from trajopt.inputs.tables.position_cells import as_geometries, column_kind
from trajopt.inputs.tables.table import Table

POINT, POLYGON, FIRST_COLLECTION = 0, 3, 4  # shapely's type ids


def polygons_of(tables: list[Table], skipped: np.ndarray) -> geopandas.GeoSeries:
    """The valid polygons of all rows but the `skipped` ones, indexed by the number of their row."""
    layers = [_layer(table) for table in tables]
    crs = layers[0].crs if len({layer.crs for layer in layers}) == 1 else DEGREES
    shapes = np.concatenate([layer.to_crs(crs).to_numpy() for layer in layers])
    shapes[skipped] = None
    if crs.is_geographic:
        west, _, east, _ = shapely.bounds(shapes).T
        for row in np.flatnonzero(east - west > 180):
            shapes[row] = _across_antimeridian(shapes[row])
    places = [(table, row) for table in tables for row in range(table.rows)]
    return geopandas.GeoSeries(*_polygons(shapes, places), crs=crs)


def _feature(table: Table, row: int) -> str:
    names = [column[row].as_py() for name, column in table.columns.items() if bare(name) == "name"]
    return f"feature {row + 1}{f' ({listed([str(names[0])])})' if any(names[:1]) else ''} of {table.label}"


def _layer(table: Table) -> geopandas.GeoSeries:
    if table.left_out:
        raise InputError(f"some rows of {table.label} have more cells than its header. Quote their text")
    shapes, crs = _geometries(table)
    for row in np.flatnonzero(shapely.is_missing(shapes) | shapely.is_empty(shapes)).tolist():
        raise InputError(
            f"{_feature(table, row)} has no outline that can be read. Draw it again or delete it"
        )
    if not crs:
        raise InputError(
            f"{table.label} does not say which CRS it is in. Set one: in a shapefile's .prj file, "
            "or in Python by GeoSeries(shapes, crs=...)"
        )
    crs = as_crs(crs, table.label)
    _check_no_radius(table, shapes)
    vertices, rows = shapely.get_coordinates(shapes, return_index=True)
    for vertex in np.flatnonzero(np.isnan(to_degrees(vertices[:, 0], vertices[:, 1], crs)[0])):
        raise InputError(
            f"{_feature(table, rows[vertex])} has a vertex at {vertices[vertex].tolist()}, which is "
            f"not on the earth in {crs.name}. Check the file's CRS, and that longitude comes before latitude"
        )
    return geopandas.GeoSeries(shapely.force_2d(shapes), crs=crs)


def _check_no_radius(table: Table, shapes: np.ndarray) -> None:
    """A point with a radius is a circle of an unknown unit, and must not pass for a label."""
    for name, cells in table.columns.items():
        if "radius" in bare(name):
            for row in np.flatnonzero((shapely.get_dimensions(shapes) == 0) & np.asarray(cells.is_valid())):
                raise InputError(
                    f"{_feature(table, int(row))} is a point with a {listed([name])}, in no stated unit. "
                    "Buffer it into a polygon"
                )


def _geometries(table: Table) -> tuple[np.ndarray, Any]:
    """A table's geometry and CRS; in a plain table, those of its one column of WKT, WKB or GeoJSON."""
    if table.geometry is not None:
        return as_geometries(table.geometry.combine_chunks(), "wkb"), table.crs
    kinds = {name: kind for name, cells in table.columns.items() if (kind := column_kind(cells))}
    if len(names := [name for name, kind in kinds.items() if kind != "pair"]) != 1:
        raise InputError(
            f"{table.label} has {'several columns of' if names else 'no'} polygons. "
            "Pass a GeoJSON, KML, GeoPackage or shapefile"
        )
    shapes = as_geometries(table.columns[names[0]].combine_chunks(), kinds[names[0]])
    codes = set(shapely.get_srid(shapes).tolist()) - {-1}
    return shapes, (codes.pop() or DEGREES) if len(codes) == 1 else None


def _across_antimeridian(shape: shapely.Geometry) -> shapely.Geometry:
    """Let an edge from 179° to −179° take the short way, by counting on to 181°."""
    parts, _ = single_parts(np.array([shape], dtype=object))
    for line in (*shapely.get_rings(parts), *parts[shapely.get_dimensions(parts) == 1]):
        jumps = np.abs(np.diff(shapely.get_coordinates(line)[:, 0]))
        if np.any((jumps > 180) & (jumps < 360)):
            return shapely.transform(shape, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))
    return shape


def single_parts(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Single points, lines and polygons, and the index of the shape that each came from."""
    owners = np.arange(len(shapes))
    while np.any(shapely.get_type_id(shapes) >= FIRST_COLLECTION):
        shapes, index = shapely.get_parts(shapes, return_index=True)
        owners = owners[index]
    filled = ~shapely.is_empty(shapes) & ~shapely.is_missing(shapes)
    return shapes[filled], owners[filled]


def _polygons(shapes: np.ndarray, places: list[tuple[Table, int]]) -> tuple[np.ndarray, np.ndarray]:
    parts, owners = single_parts(shapes)
    for line in np.flatnonzero(shapely.is_closed(parts) & (shapely.get_num_points(parts) > 3)):
        parts[line] = shapely.Polygon(parts[line].coords)  # an outline that was drawn as a line
    # "structure" keeps what a ring winds round twice, where the default would cut it out.
    parts, index = single_parts(shapely.make_valid(parts, method="structure", keep_collapsed=True))
    is_polygon = shapely.get_type_id(parts) == POLYGON
    polygons = shapely.STRtree(parts[is_polygon])
    for part, owner in zip(parts[~is_polygon], owners[index][~is_polygon], strict=True):
        if not len(polygons.query(part, predicate="covered_by")):  # a label inside its zone is harmless
            kind = "point" if shapely.get_type_id(part) == POINT else "line"
            raise InputError(
                f"{_feature(*places[owner])} is a {kind}, which encloses nothing. "
                "Draw it as a polygon, or buffer it by the distance to keep, or delete it"
            )
    return parts[is_polygon], owners[index][is_polygon]
