"""Exact Laguerre cells. Each is the domain, clipped by one half-plane a rival site.

With y measured from site i, and u = xⱼ − xᵢ, cell i keeps the side 2 y·u ≤ |u|² + ψᵢ − ψⱼ. Cells know nothing of
each other, so they are computed in parallel, and collinear or cocircular sites need no special case.

A polygon is rows of (x, y, label), counterclockwise. The label is the site across the edge that starts at
that corner, or WALL.
"""

import numpy as np

from trajopt._core.compiled import lean_kernel

Box = tuple[float, float, float, float]  # left, right, bottom, top

WALL = -1
HINTS = 8  # neighbors remembered for each cell; a cell has six on average


@lean_kernel
def clip_cells(
    wanted: np.ndarray,
    sites: np.ndarray,
    potential: np.ndarray,
    spans: np.ndarray,
    bounds: np.ndarray,
    size: np.ndarray,
    hints: np.ndarray,
    corners: np.ndarray,
    starts: np.ndarray,
    spare: np.ndarray,
    stack: np.ndarray,
) -> bool:
    """Write cell `wanted[k]` to `corners[starts[k]:starts[k + 1]]`.

    `hints` holds each cell's last neighbors. Clipping by them first leaves the tree little to do but confirm.
    Returns False if `corners` or `spare` is too short.
    """
    starts[0] = 0
    for k in range(len(wanted)):
        i, own, polygon = wanted[k], potential[wanted[k]], corners[starts[k] :]
        if len(polygon) < len(spare):
            return False
        x, y = sites[i, 0], sites[i, 1]
        for corner in range(4):
            polygon[corner, 0] = (size[0] if corner in (1, 2) else 0.0) - x
            polygon[corner, 1] = (size[1] if corner >= 2 else 0.0) - y
            polygon[corner, 2] = WALL
        count = 4
        for j in hints[i]:
            if j != WALL:
                count = _clip(polygon, count, sites[j, 0] - x, sites[j, 1] - y, own - potential[j], j, spare)
        count = _clip_by_tree(polygon, count, i, own, sites, potential, spans, bounds, spare, stack)
        if 2 * count >= len(spare):
            return False
        for corner in range(count):
            polygon[corner, 0] += x
            polygon[corner, 1] += y
        if count:
            for corner in range(HINTS):
                hints[i, corner] = polygon[corner, 2] if corner < count else WALL
        starts[k + 1] = starts[k] + count
    return True


@lean_kernel
def _clip_by_tree(
    polygon: np.ndarray,
    count: int,
    i: int,
    own: float,
    sites: np.ndarray,
    potential: np.ndarray,
    spans: np.ndarray,
    bounds: np.ndarray,
    spare: np.ndarray,
    stack: np.ndarray,
) -> int:
    """Clip by every site that may matter, from site i's own leaf outward. Return the number of corners."""
    x, y, leaves = sites[i, 0], sites[i, 1], len(spans) // 2
    node, height = 1, 0
    while node < leaves:
        node = 2 * node + (i >= spans[2 * node + 1, 0])
        stack[height], height = node ^ 1, height + 1
    box = _box(polygon, count)
    while count:
        if node >= leaves:
            for j in range(spans[node, 0], spans[node, 1]):
                ux, uy, lead = sites[j, 0] - x, sites[j, 1] - y, own - potential[j]
                if j != i and _cuts(polygon, count, box, ux, uy, lead, j):
                    count = _clip(polygon, count, ux, uy, lead, j, spare)
                    box = _box(polygon, count)
        else:
            nearer = 2 * node + (_distance(bounds[2 * node + 1], x, y) < _distance(bounds[2 * node], x, y))
            stack[height], stack[height + 1], height = nearer ^ 1, nearer, height + 2
        while height and not _may_cut(polygon, count, box, bounds[stack[height - 1]], x, y, own):
            height -= 1
        if not height:
            break
        node, height = stack[height - 1], height - 1
    return count


@lean_kernel
def _box(polygon: np.ndarray, count: int) -> Box:
    left, right, bottom, top = np.inf, -np.inf, np.inf, -np.inf
    for corner in range(count):
        left, right = min(left, polygon[corner, 0]), max(right, polygon[corner, 0])
        bottom, top = min(bottom, polygon[corner, 1]), max(top, polygon[corner, 1])
    return left, right, bottom, top


@lean_kernel
def _distance(bound: np.ndarray, x: float, y: float) -> float:
    return max(bound[0] - x, x - bound[1], 0.0) + max(bound[2] - y, y - bound[3], 0.0)


@lean_kernel
def _may_cut(
    polygon: np.ndarray, count: int, box: Box, bound: np.ndarray, x: float, y: float, own: float
) -> bool:
    """Whether a site in the node's box, at the node's bound c + g·x on the potential, could take a corner.

    It takes the corner y if |u|² − (2y + g)·u < c + g·xᵢ − ψᵢ. The polygon's box settles most cases.
    """
    across, upward = (bound[0] - x, bound[1] - x, bound[4]), (bound[2] - y, bound[3] - y, bound[5])
    margin = bound[6] + bound[4] * x + bound[5] * y - own
    if (
        min(_bid(box[0], across), _bid(box[1], across)) + min(_bid(box[2], upward), _bid(box[3], upward))
        >= margin
    ):
        return False
    for corner in range(count):
        if _bid(polygon[corner, 0], across) + _bid(polygon[corner, 1], upward) < margin:
            return True
    return False


@lean_kernel
def _bid(y: float, axis: tuple[float, float, float]) -> float:
    """Along one axis, the least of u² − (2y + g) u between the node's two sides."""
    low, high, slope = axis
    best = y + 0.5 * slope
    u = min(max(best, low), high)
    return u * (u - 2 * best)


@lean_kernel
def _cuts(polygon: np.ndarray, count: int, box: Box, ux: float, uy: float, lead: float, label: int) -> bool:
    limit = 0.5 * (ux * ux + uy * uy + lead)
    if max(box[0] * ux, box[1] * ux) + max(box[2] * uy, box[3] * uy) <= limit:
        return False
    reach = -np.inf
    for corner in range(count):
        reach = max(reach, polygon[corner, 0] * ux + polygon[corner, 1] * uy)
    if reach <= limit:
        return False
    # An edge that is there already cuts by rounding errors only.
    for corner in range(count):
        if polygon[corner, 2] == label:
            return False
    return True


@lean_kernel
def _clip(
    polygon: np.ndarray, count: int, ux: float, uy: float, lead: float, label: int, spare: np.ndarray
) -> int:
    """Keep the side 2 y·u ≤ |u|² + lead, in place, and return the number of corners."""
    if count == 0 or 2 * count >= len(spare):
        return count
    limit, kept = 0.5 * (ux * ux + uy * uy + lead), 0
    ax, ay, edge = polygon[count - 1, 0], polygon[count - 1, 1], polygon[count - 1, 2]
    a_beyond = ax * ux + ay * uy - limit
    for corner in range(count):
        bx, by = polygon[corner, 0], polygon[corner, 1]
        b_beyond = bx * ux + by * uy - limit
        if (a_beyond > 0) != (b_beyond > 0):
            share = a_beyond / (a_beyond - b_beyond)
            spare[kept, 0], spare[kept, 1] = ax + share * (bx - ax), ay + share * (by - ay)
            spare[kept, 2] = label if b_beyond > 0 else edge
            kept += 1
        ax, ay, edge, a_beyond = bx, by, polygon[corner, 2], b_beyond
        spare[kept, 0], spare[kept, 1], spare[kept, 2] = bx, by, edge
        kept += b_beyond <= 0
    for corner in range(kept):
        polygon[corner, 0], polygon[corner, 1], polygon[corner, 2] = (
            spare[corner, 0],
            spare[corner, 1],
            spare[corner, 2],
        )
    return kept
