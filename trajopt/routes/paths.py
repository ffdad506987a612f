"""Shortest paths in a polygon with holes."""

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

PAIRS_AT_ONCE = 1_000_000  # bounds the memory of the search for tangents


def rings(region: shapely.Geometry) -> list[np.ndarray]:
    """The vertices of each closed boundary, ordered so that the region lies to the left."""
    oriented = shapely.orient_polygons(shapely.remove_repeated_points(region))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(oriented))]


class Roadmap:
    """Finds shortest paths in a region. They may touch its boundary, so shrink it by the clearance first.

    Such a path bends only at corners that jut into the region, and is tangent to each. A query looks at the
    corners within an ellipse about its two ends, so that a short detour is cheap in a large region.
    """

    def __init__(self, region: shapely.Geometry) -> None:
        slack = 1e-9 * np.abs(region.bounds).max()
        self._room = region.buffer(slack, join_style="mitre")  # contains properly what the region covers
        self._pieces = shapely.get_parts(self._room)
        shapely.prepare([self._room, *self._pieces])
        loops = [ring[:-1] for ring in rings(region)]
        corners = np.vstack(loops)
        before = np.vstack([np.roll(loop, 1, axis=0) for loop in loops]) - corners
        after = np.vstack([np.roll(loop, -1, axis=0) for loop in loops]) - corners
        self._corners = np.stack([corners, before, after], axis=1)[_cross(before, after) > 0]

    def sees(self, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Whether each straight line from a start to its end stays in the region."""
        lines = shapely.linestrings(np.stack(np.broadcast_arrays(starts, ends), axis=-2))
        return shapely.contains_properly(self._room, lines)

    def path(self, start: np.ndarray, end: np.ndarray, longest: float = np.inf) -> np.ndarray | None:
        """The vertices of the shortest path, with both ends, or None if there is none up to `longest`."""
        ends = np.array([start, end], dtype=float)
        if not shapely.contains_xy(self._pieces[:, None], *ends.T).all(axis=1).any():
            return None
        direct = float(np.hypot(*(ends[1] - ends[0])))
        if direct == 0 or self.sees(ends[0], ends[1]):
            return ends if direct <= longest else None
        by_way_of = np.linalg.norm(self._corners[:, :1] - ends, axis=2).sum(axis=1)
        bound = min(1.2 * direct, longest)
        while True:
            near = by_way_of <= bound
            length, path = self._search(ends, self._corners[near])
            if length <= bound or bound >= longest or near.all():
                return path if length <= longest else None
            bound = min(length, 2 * bound, longest)

    def _search(self, ends: np.ndarray, corners: np.ndarray) -> tuple[float, np.ndarray | None]:
        nodes = np.concatenate([np.pad(ends[:, None], ((0, 0), (0, 2), (0, 0))), corners])
        places, count = nodes[:, 0], len(nodes)
        pairs = []
        for block in np.array_split(np.arange(count), 1 + count**2 // PAIRS_AT_ONCE):
            i, j = np.nonzero(_tangent(nodes[block, None], places) & (block[:, None] < np.arange(count)))
            pair = np.array([block[i], j])[:, _tangent(nodes[j], places[block[i]])]
            pairs.append(pair[:, self.sees(places[pair[0]], places[pair[1]])])
        i, j = np.hstack(pairs)
        graph = sparse.csr_array((np.hypot(*(places[i] - places[j]).T), (i, j)), shape=(count, count))
        distances, previous = dijkstra(graph, directed=False, indices=1, return_predecessors=True)
        if np.isinf(distances[0]):
            return np.inf, None
        route = [0]
        while route[-1] != 1:
            route.append(previous[route[-1]])
        return float(distances[0]), places[route]


def _tangent(corners: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Whether the line from a corner to a place has both of the corner's edges on one side."""
    direction = places - corners[..., 0, :]
    before, after = _cross(direction, corners[..., 1, :]), _cross(direction, corners[..., 2, :])
    return before * after >= -1e-6 * (before - after) ** 2  # a line along an edge counts, despite rounding


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]
