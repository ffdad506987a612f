"""Routes through sites that go round the obstacles of a region."""

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from trajopt._core.checks import as_points
from trajopt._core.errors import InputError
from trajopt.routes.paths import Roadmap
from trajopt.routes.tour import short_tour

SHORTCUTS = 6  # straight links tried from each site to near sites, and to near gates
MOST_ORDERED = 3000  # sites; past this the table of distances is slow, and most legs are straight anyway
SEARCHES = 64  # in one call, so that Ctrl-C is heard

Place = tuple[float, float]


class Router:
    """Orders and joins sites in a polygon with holes, or in the whole plane if `region` is None.

    Exact distances between all sites would be slow, so ordering uses a sparse net of roads. The polygon is
    cut into triangles; the middle of a side that two of them share is a gate. The gates of one triangle see
    each other, so the roads reach every corner, however narrow the way to it.
    """

    def __init__(self, region: shapely.Polygon | None) -> None:
        self.region = region
        if region is None:
            return
        if not isinstance(region, shapely.Polygon) or region.is_empty or not region.is_valid:
            raise InputError("region must be one valid shapely Polygon, which may have holes")
        shapely.prepare(region)
        self._paths = Roadmap(region)
        self._detours: dict[tuple, np.ndarray] = {}
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(region))
        corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
        middles = (corners[:, 1:] + corners[:, :-1]).reshape(-1, 2) / 2
        self._gates, sides, uses = np.unique(middles, axis=0, return_inverse=True, return_counts=True)
        self._gates_of = np.where(uses[sides] == 2, sides, -1).reshape(-1, 3)
        self._triangles = shapely.STRtree(triangles)

    def reaches(self, points: np.ndarray) -> np.ndarray:
        """Which of the points lie in the region."""
        if self.region is None:
            return np.ones(len(points), dtype=bool)
        return shapely.intersects_xy(self.region, points)

    def order(
        self, sites: np.ndarray, closed: bool = False, first: int | None = None, last: int | None = None
    ) -> np.ndarray:
        """As `short_tour`, by the distances round the obstacles."""
        if self.region is None or not 3 <= len(sites) <= MOST_ORDERED:
            return short_tour(sites, closed, first, last)
        return short_tour(sites, closed, first, last, self.distances(sites))

    def distances(self, sites: np.ndarray) -> np.ndarray:
        """(n, n): about how far it is from each site to each other."""
        if self.region is None:
            return cdist(sites, sites)
        roads, n = self._roads(sites), len(sites)
        batches = np.array_split(np.arange(n), 1 + n // SEARCHES)
        distances = np.vstack([dijkstra(roads, indices=batch)[:, :n].copy() for batch in batches])
        return np.minimum(distances, distances.T)

    def join(self, sites: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A polyline in the region that visits the sites in turn, and the index of each site in it."""
        if self.region is None:
            return sites, np.arange(len(sites))
        blocked = np.flatnonzero(~self._paths.sees(sites[:-1], sites[1:]))
        detours = [self._detour(tuple(sites[leg]), tuple(sites[leg + 1])) for leg in blocked]
        before = np.repeat(blocked + 1, [len(detour) for detour in detours])
        places = np.arange(len(sites))
        line = np.insert(sites, before, np.vstack([sites[:0], *detours]), axis=0)
        return line, places + np.searchsorted(before, places, side="right")

    def _detour(self, start: tuple[float, ...], end: tuple[float, ...]) -> np.ndarray:
        """The corners of the shortest path. Trimming a tour asks for the same ones again and again."""
        if (start, end) not in self._detours:
            if (path := self._paths.path(np.array(start), np.array(end))) is None:
                raise InputError(f"No route in the region leads from {np.array(start)} to {np.array(end)}")
            self._detours[start, end] = path[1:-1]
        return self._detours[start, end]

    def _roads(self, sites: np.ndarray) -> sparse.csr_array:
        """The lengths of straight links among the sites, which come first, and the gates."""
        n, nodes = len(sites), np.vstack([sites, self._gates])
        gates = np.where(self._gates_of < 0, -1, self._gates_of + n)
        homes = self._triangles.query_nearest(shapely.points(sites), all_matches=False)[1]
        links = [np.column_stack([gates.ravel(), np.roll(gates, 1, axis=1).ravel()])]
        links.append(np.column_stack([np.repeat(np.arange(n), 3), gates[homes].ravel()]))
        if len(gates) == 1:  # a lone triangle has no gate
            links.append(np.column_stack([np.arange(n), np.zeros(n, dtype=int)]))
        for among in (np.arange(n), n + np.unique(self._gates_of[self._gates_of >= 0])):
            if count := min(SHORTCUTS + 1, len(among)):
                near = among[KDTree(nodes[among]).query(sites, count)[1]].ravel()
                pairs = np.column_stack([np.repeat(np.arange(n), count), near])
                links.append(pairs[self._paths.sees(*nodes[pairs.T])])
        pairs = np.vstack(links)
        pairs = pairs[(pairs >= 0).all(axis=1)]
        one, other = np.unique(np.vstack([pairs, pairs[:, ::-1]]), axis=0).T.astype(np.int32)
        lengths = np.linalg.norm(nodes[one] - nodes[other], axis=1) + 1e-300  # zero would mean no link
        return sparse.csr_array((lengths, (one, other)), shape=(len(nodes), len(nodes)))


def as_place(place: ArrayLike | None, name: str) -> Place | None:
    """An end of a route, or None if it is free."""
    return None if place is None else tuple(as_points(np.array([place]), name)[0].tolist())
