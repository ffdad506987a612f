"""Spread a row's weight evenly over its polygon, along its line, or among its points.

The random `GeoSeries.sample_points` is three times as uneven, and ten times as slow on many small polygons.
"""

import numpy as np
import shapely

from trajopt.inputs.polygons import single_parts

POINTS = 200_000  # for all the shapes of a table, beyond the one that each has
PLASTIC = 1.324717957244746  # multiples of its inverse powers fill a square evenly


def spread(shapes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(n, 2) points on shapes whose coordinates are meters, and the index of the shape that each is on."""
    triangles, sizes, owners = _pieces(shapes)
    totals = np.bincount(owners, sizes, len(shapes))
    extents = np.hypot(*np.diff(shapely.bounds(shapes).reshape(-1, 2, 2), axis=1)[:, 0].T) ** 2
    dues = (extents > 0) * (extents / max(extents.sum(), 1e-9) + weights / weights.sum()) / 2
    counts = 1 + (POINTS * dues).astype(int)
    lone = shapely.get_dimensions(shapes) == 0
    counts[lone] = totals[lone]

    rows = np.arange(len(shapes)).repeat(counts)
    ranks = np.arange(len(rows)) - (counts.cumsum() - counts)[rows]
    marks, ends = rows + (ranks + 0.5) / counts[rows], np.cumsum(sizes / totals[owners])
    pieces = np.minimum(np.searchsorted(ends, marks), len(ends) - 1)
    across, up = (0.5 + ranks / PLASTIC ** np.array([[1], [2]])) % 1
    first, second, third = np.moveaxis(triangles[pieces], 1, 0)
    flat = (second == third).all(axis=1)
    out = np.where(flat, across, np.sqrt(across))[:, None]
    return first + out * (second - first + up[:, None] * (third - second)), rows


def _pieces(shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Triangles, segments or points, all as (k, 3, 2) corners; their sizes; and their shapes, in order."""
    parts, owners = single_parts(shapely.make_valid(shapes))
    dimensions, highest = shapely.get_dimensions(parts), np.zeros(len(shapes), int)
    np.maximum.at(highest, owners, dimensions)
    points, lines, areas = ((dimensions == kind) & (highest[owners] == kind) for kind in range(3))

    faces, of_face = shapely.get_parts(
        shapely.constrained_delaunay_triangles(parts[areas]), return_index=True
    )
    vertices, of_vertex = shapely.get_coordinates(parts[lines], return_index=True)
    starts = np.flatnonzero(of_vertex[:-1] == of_vertex[1:])
    triangles = np.concatenate(
        [
            shapely.get_coordinates(faces).reshape(-1, 4, 2)[:, :3],
            vertices[starts[:, None] + [0, 1, 1]],
            shapely.get_coordinates(parts[points])[:, None].repeat(3, axis=1),
        ]
    )
    lengths = np.hypot(*(vertices[starts + 1] - vertices[starts]).T)
    sizes = np.r_[shapely.area(faces), lengths, np.ones(points.sum())]
    owners = np.r_[owners[areas][of_face], owners[lines][of_vertex[starts]], owners[points]]
    order = np.argsort(owners, kind="stable")
    return triangles[order], sizes[order], owners[order]
