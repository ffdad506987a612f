"""A Laguerre diagram, measured: all that the dual function and its two derivatives need."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from trajopt._core.compiled import lean_kernel, parallel_map
from trajopt.transport.cells import HINTS, WALL, clip_cells
from trajopt.transport.graph import Graph
from trajopt.transport.integrals import integrate_polygons
from trajopt.transport.table import Table
from trajopt.transport.tree import bound_nodes, build_tree

CHUNK = 2048  # cells a task: their corners stay in the cache between clipping and integrating
STARVED = 0.01  # of its target; Newton's model says nothing useful of a cell with less


class Sites:
    """Distinct points over a density, and the masses that they should get, sorted along a kd-tree.

    Site k is input point `order[k]`, and input point i is site `places[i]`.
    """

    def __init__(
        self, table: Table, points: np.ndarray, targets: np.ndarray, earlier: "Sites | None" = None
    ) -> None:
        """`earlier` holds the same points before a move. Its order and its neighbors are good guesses."""
        self.table = table
        if earlier is None:
            self.points, self.order, self.spans = build_tree(points)
            self.hints = np.full((len(points), HINTS), WALL, np.int32)
        else:
            self.points, moves, self.spans = build_tree(points.take(earlier.order, axis=0))
            self.order = earlier.order[moves]
            renamed = np.append(_inverse(moves), np.int32(WALL))  # the extra entry maps WALL to itself
            self.hints = renamed.take(earlier.hints.take(moves, axis=0))
        self.places, self.targets = _inverse(self.order), targets[self.order]
        self.offsets = self.points - table.center
        self.anchors = np.zeros(len(points))  # σ; see `moving.Accuracy`

    def __len__(self) -> int:
        return len(self.points)

    def measure(self, potential: np.ndarray) -> "Diagram":
        n, bounds = len(self), bound_nodes(self.points, potential, self.spans)
        moments, counts = np.empty((n, 4)), np.zeros(n + 1, np.int32)

        def measure_chunk(first: int) -> tuple[np.ndarray, ...]:
            part, cells = slice(first, first + CHUNK), np.arange(first, min(first + CHUNK, n))
            corners, starts, edges = self._integrate(cells, potential, bounds, moments[part])
            links = np.empty(len(edges), np.int32), np.empty(len(edges)), np.empty((len(edges), 2))
            kept = _link(self.points, cells, corners, starts, edges, counts[1:][part], *links)
            return tuple(column[:kept] for column in links)

        chunks = parallel_map(measure_chunk, range(0, n, CHUNK), 2 * n)
        others, weights, pivots = map(np.concatenate, zip(*chunks, strict=True))
        hessian = Graph(counts.cumsum(dtype=np.int32), others, weights)
        return Diagram(self, potential, moments[:, 0].copy(), moments[:, 1:3], moments[:, 3], hessian, pivots)

    def _integrate(
        self, cells: np.ndarray, potential: np.ndarray, bounds: np.ndarray, moments: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        scene = self.points, potential, self.spans, bounds, self.table.size, self.hints
        starts, stack = np.empty(len(cells) + 1, np.int64), np.empty(128, np.int64)
        corners, spare = np.empty((1024 + 8 * len(cells), 3)), np.empty((1024, 3))
        while not clip_cells(cells, *scene, corners, starts, spare, stack):
            corners, spare = np.empty((4 * len(corners), 3)), np.empty((4 * len(spare), 3))
        edges = np.empty((starts[-1], 5))
        integrate_polygons(self.table, cells[0], corners, starts, moments, edges)
        return corners, starts, edges


@dataclass(frozen=True, eq=False)
class Diagram:
    sites: Sites
    potential: np.ndarray
    masses: np.ndarray
    moments: np.ndarray  # ∫(x − center) ρ over each cell
    areas: np.ndarray
    links: Graph  # ∫ρ / 2‖xᵢ − xⱼ‖ over the edge between cells i and j < i: the Hessian
    pivots: np.ndarray  # for the same entries, the centroid of ρ on the edge

    @cached_property
    def gradient(self) -> np.ndarray:
        return self.sites.targets - self.masses - self.sites.anchors * self.potential

    @cached_property
    def shares(self) -> np.ndarray:
        return self.masses / self.sites.targets

    @cached_property
    def starved(self) -> int:
        return int(np.count_nonzero(self.shares < STARVED))

    @cached_property
    def worst_error(self) -> float:
        return float(np.abs(self.shares - 1).max())

    @cached_property
    def mean_error(self) -> float:
        return float(np.abs(self.gradient).sum())

    @cached_property
    def cost(self) -> float:
        """Σᵢ ∫|x − xᵢ|² ρ over cell i. The cells tile the domain, so their second moments have a fixed sum."""
        offsets = self.sites.offsets
        pull = self.masses[:, None] * offsets - 2 * self.moments
        return self.sites.table.spread + float(np.einsum("ij,ij", pull, offsets))

    @cached_property
    def dual(self) -> float:
        """The concave function g(ψ) whose maximum is W₂². Its error is the square of the masses' error."""
        slopes = self.gradient + 0.5 * self.sites.anchors * self.potential
        return self.cost + float(np.einsum("i,i", self.potential, slopes))

    @cached_property
    def solid(self) -> np.ndarray:
        """Whether each cell has enough mass for a barycenter."""
        return self.masses > 1e-12

    @cached_property
    def barycenters(self) -> np.ndarray:
        """A cell without mass has its site in place of a barycenter."""
        found = self.sites.offsets.copy()
        np.divide(self.moments, self.masses[:, None], out=found, where=self.solid[:, None])
        return found + self.sites.table.center


def _inverse(permutation: np.ndarray) -> np.ndarray:
    inverse = np.empty(len(permutation), np.int32)
    inverse[permutation] = np.arange(len(permutation), dtype=np.int32)
    return inverse


@lean_kernel
def _link(
    sites: np.ndarray,
    cells: np.ndarray,
    corners: np.ndarray,
    starts: np.ndarray,
    edges: np.ndarray,
    counts: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    pivots: np.ndarray,
) -> int:
    """Turn the edges toward earlier sites into rows of the Hessian, and return how many there are."""
    kept = 0
    for k in range(len(starts) - 1):
        i = cells[k]
        for a in range(starts[k], starts[k + 1]):
            j, b = int(corners[a, 2]), a + 1 if a + 1 < starts[k + 1] else starts[k]
            if WALL < j < i:
                factor = 0.5 / np.sqrt((sites[i, 0] - sites[j, 0]) ** 2 + (sites[i, 1] - sites[j, 1]) ** 2)
                others[kept], weights[kept] = j, factor * edges[a, 0]
                for axis in range(2):
                    pivots[kept, axis] = corners[a, axis] + edges[a, 1] * (
                        corners[b, axis] - corners[a, axis]
                    )
                kept += 1
                counts[k] += 1
    return kept
