"""Convex corridors: a convex part of a nonconvex region around each segment of a polyline.

A segment whose two ends stay in its corridor stays in the region. The corridor is cut out by the nearest
edge of the boundary, then by the nearest edge that is still in front of all cuts, and so on. A square about
each end keeps the segment from the edges that remain.

Beside a wall that square is small, and a curve that has far to go would creep from one square to the next
while its multipliers soar. So a segment that is held back gets cuts as much farther off as it has moved.
"""

import math
from dataclasses import replace

import numpy as np
import shapely

from trajopt._core.compiled import lean_kernel
from trajopt.projection.detours import bring_inside
from trajopt.projection.kernels import Cells
from trajopt.projection.problem import Problem
from trajopt.routes.paths import rings

MARGIN = 1e-4  # in steps, between the curve and the boundary
MOST_PLANES = 6
REACH = 6.0  # in steps; edges farther off get no plane, which keeps most cells plain boxes
LEAF = 4  # edges in a leaf of the tree
SEGMENTS_AT_ONCE = 50_000  # a kernel call stays short enough for Ctrl-C


def enter(problem: Problem, points: np.ndarray) -> tuple[np.ndarray, "Corridors"]:
    """A polyline near `points` that is strictly inside the problem's region, and corridors to hold it there."""
    assert problem.region is not None
    pinned = problem.pinned
    points = np.where(pinned[:, None], problem.low, points)
    pieces = shapely.get_parts(problem.region)
    piece = _home(pieces, points[pinned] if pinned.any() else points)
    margin = MARGIN * min(1.0, piece.area / piece.length)
    core = _home(
        shapely.get_parts(piece.buffer(-margin, join_style="mitre")),
        points[pinned] if pinned.any() else points,
    )
    points = bring_inside(points, core, pinned, problem.curve.closed, problem.step_range[1])
    low, high = problem.low.copy(), problem.high.copy()
    low[pinned] = high[pinned] = points[pinned]  # a pin on the boundary has come in by the margin
    return points, Corridors(piece, margin, replace(problem, low=low, high=high))


def _home(pieces: np.ndarray, points: np.ndarray) -> shapely.Polygon:
    """The piece of a region that is nearest to the points."""
    if len(pieces) == 1:
        return pieces[0]
    sample = shapely.points(points[:: 1 + len(points) // 64])
    return pieces[np.argmin((shapely.distance(pieces[:, None], sample) ** 2).sum(axis=1))]


class Corridors:
    """Keeps `cells` around a moving polyline, at least `margin` from the boundary."""

    def __init__(self, region: shapely.Polygon, margin: float, problem: Problem) -> None:
        n, closed = problem.curve.n, problem.curve.closed or problem.curve.n == 1
        bounds = Cells(problem.low.T.copy(), problem.high.T.copy(), np.zeros(n, int), np.zeros((n, 0, 4)))
        self.margin, self.bounds, self.segments = margin, bounds, n if closed else n - 1
        self.cells = Cells(
            bounds.low.copy(), bounds.high.copy(), np.zeros(n, int), np.zeros((n, MOST_PLANES, 4))
        )
        self.edges, self.boxes = _edge_tree(region)
        self.built = np.zeros((n, 5))  # where each segment was when it got its corridor, and its leeway

    def follow(self, points: np.ndarray, pressure: np.ndarray) -> None:
        """Rebuild the corridors that `points`, of the shape (2, n) and inside the region, have moved in."""
        stack = np.empty(128, dtype=np.int64)
        for start in range(0, self.segments, SEGMENTS_AT_ONCE):
            stop = min(start + SEGMENTS_AT_ONCE, self.segments)
            _rebuild(
                points,
                pressure,
                start,
                stop,
                self.edges,
                self.boxes,
                self.margin,
                self.built,
                self.cells,
                stack,
            )
        _fit_boxes(self.built, self.segments, self.bounds, self.cells)


def _edge_tree(region: shapely.Polygon) -> tuple[np.ndarray, np.ndarray]:
    """The edges, and the boxes of a balanced tree over them, in which node k has the children 2k and 2k + 1."""
    edges = np.vstack([np.hstack([ring[:-1], ring[1:]]) for ring in rings(region)])
    depth = max(math.ceil(math.log2(len(edges) / LEAF)), 0)
    edges = edges[np.linspace(0, len(edges) - 1, LEAF << depth).round().astype(int)]  # repeats fill the tree
    boxes = [np.zeros((1, 4))]
    for level in range(depth + 1):
        nodes = edges.reshape(1 << level, -1, 4)
        ends = nodes.reshape(1 << level, -1, 2)
        low, high = ends.min(axis=1), ends.max(axis=1)
        boxes.append(np.hstack([low, high]))
        middles = nodes[..., :2] + nodes[..., 2:]
        along = middles[np.arange(len(nodes)), :, np.ptp(middles, axis=1).argmax(axis=1)]
        edges = np.take_along_axis(nodes, along.argsort(axis=1)[..., None], axis=1).reshape(-1, 4)
    return edges, np.vstack(boxes)


@lean_kernel
def _rebuild(
    points: np.ndarray,
    pressure: np.ndarray,
    start: int,
    stop: int,
    edges: np.ndarray,
    boxes: np.ndarray,
    margin: float,
    built: np.ndarray,
    cells: Cells,
    stack: np.ndarray,
) -> None:
    for i in range(start, stop):
        j = (i + 1) % len(built)
        segment = (points[0, i], points[1, i], points[0, j], points[1, j])
        moved = 0.0
        for k in range(4):
            moved = max(moved, abs(segment[k] - built[i, k]))
        pressed = abs(pressure[0, i]) + abs(pressure[1, i]) + abs(pressure[0, j]) + abs(pressure[1, j]) > 0
        if moved < (min(0.3 * built[i, 4], 10 * margin) if pressed else 0.3 * built[i, 4]):
            continue
        planes, count = cells.planes[i], 0
        length = math.hypot(segment[2] - segment[0], segment[3] - segment[1])
        reach = REACH * max(1.0, length, moved if pressed else 0.0)
        while True:
            edge = _nearest_edge(segment, edges, boxes, planes, count, stack)
            if edge < 0:
                distance = 1e30
                break
            distance, a, b, c = _separate(segment, edges[edge])
            if not 0 < distance < reach or count == MOST_PLANES:
                break
            planes[count, 0], planes[count, 1] = a, b
            planes[count, 2] = c - min(margin, distance)
            planes[count, 3] = c - min(margin, distance) / 100  # edges past this are hidden, despite rounding
            count += 1
        cells.sides[i] = count
        for k in range(4):
            built[i, k] = segment[k]
        built[i, 4] = max(distance - margin, 0.0) / math.sqrt(2)


@lean_kernel
def _nearest_edge(
    segment: tuple, edges: np.ndarray, boxes: np.ndarray, planes: np.ndarray, count: int, stack: np.ndarray
) -> int:
    """The edge nearest to the segment among those not wholly behind one of the planes, or −1."""
    best, nearest, leaves = np.inf, -1, len(boxes) // 2
    stack[0], size = 1, 1
    while size > 0:
        size -= 1
        node = stack[size]
        hidden = _gap(segment, boxes[node]) >= best
        for k in range(count):
            a, b, c = planes[k, 0], planes[k, 1], planes[k, 3]
            hidden |= a * boxes[node, 0 if a > 0 else 2] + b * boxes[node, 1 if b > 0 else 3] > c
        if hidden:
            continue
        if node < leaves:
            nearer = 2 * node + (_gap(segment, boxes[2 * node + 1]) < _gap(segment, boxes[2 * node]))
            stack[size], stack[size + 1] = nearer ^ 1, nearer
            size += 2
            continue
        for e in range(LEAF * (node - leaves), LEAF * (node - leaves + 1)):
            hidden = False
            for k in range(count):
                a, b, c = planes[k, 0], planes[k, 1], planes[k, 3]
                hidden |= min(a * edges[e, 0] + b * edges[e, 1], a * edges[e, 2] + b * edges[e, 3]) > c
            if not hidden:
                squared = _separate(segment, edges[e])[0] ** 2
                if squared < best:
                    best, nearest = squared, e
    return nearest


@lean_kernel
def _gap(segment: tuple, box: np.ndarray) -> float:
    """The squared distance from the segment's box to another box."""
    dx = max(box[0] - max(segment[0], segment[2]), min(segment[0], segment[2]) - box[2], 0.0)
    dy = max(box[1] - max(segment[1], segment[3]), min(segment[1], segment[3]) - box[3], 0.0)
    return dx * dx + dy * dy


@lean_kernel
def _separate(segment: tuple, edge: np.ndarray) -> tuple[float, float, float, float]:
    """The distance to an edge, and the line a x + b y = c that touches the edge and faces the segment."""
    px, py, qx, qy = segment
    rx, ry, sx, sy = edge[0], edge[1], edge[2], edge[3]
    best, a, b = np.inf, 0.0, 0.0
    for dx, dy in (
        _toward(px, py, rx, ry, sx, sy),
        _toward(qx, qy, rx, ry, sx, sy),
        _toward(-rx, -ry, -px, -py, -qx, -qy),
        _toward(-sx, -sy, -px, -py, -qx, -qy),
    ):
        if dx * dx + dy * dy < best:
            best, a, b = dx * dx + dy * dy, dx, dy
    distance = math.sqrt(best)
    a, b = a / distance, b / distance
    return distance, a, b, min(a * rx + b * ry, a * sx + b * sy)


@lean_kernel
def _toward(x: float, y: float, px: float, py: float, qx: float, qy: float) -> tuple[float, float]:
    """The vector from a point to the nearest point of the segment p q."""
    dx, dy = qx - px, qy - py
    along, squared = (x - px) * dx + (y - py) * dy, dx * dx + dy * dy
    if along <= 0:
        return px - x, py - y
    if along >= squared:
        return qx - x, qy - y
    across = ((x - px) * dy - (y - py) * dx) / squared  # square to the segment however short the vector
    return -across * dy, across * dx


@lean_kernel
def _fit_boxes(built: np.ndarray, segments: int, bounds: Cells, cells: Cells) -> None:
    """Each point's box: its own bounds, within the leeway of both of its segments."""
    n = len(built)
    for i in range(n):
        before = i - 1 if i > 0 else n - 1
        for axis in range(2):
            low, high = bounds.low[axis, i], bounds.high[axis, i]
            for segment, column in ((i, axis), (before, axis + 2)):
                if segment < segments:
                    low = max(low, built[segment, column] - built[segment, 4])
                    high = min(high, built[segment, column] + built[segment, 4])
            cells.low[axis, i], cells.high[axis, i] = low, high
