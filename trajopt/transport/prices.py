"""Potentials from prices: a place y that site j holds has the price |y − xⱼ|² − ψⱼ.

A site whose potential just lets it buy the cheapest of some places holds a cell that reaches that place.
"""

import numpy as np

from trajopt._core.compiled import lean_kernel
from trajopt.transport.diagram import STARVED, Diagram, Sites
from trajopt.transport.graph import degrees
from trajopt.transport.tree import bound_nodes, build_tree

FEW = 200  # points, for which it is faster to try every place than to build a tree
SUSPECT = 30  # times the narrow cells' depth; steps on smooth densities stay under 10
DEPTH = 4.0  # how far a site may reach past a barycenter, in steps of ψ that would each take that cell's mass
SPREAD = 1e-4  # the share of `shrunken_voronoi` that parts the cells of sites which reach for one place


def shrunken_voronoi(sites: Sites) -> np.ndarray:
    """A potential without an empty cell: Voronoi's, for the sites once moved and scaled into the domain."""
    low, high, size = sites.points.min(axis=0), sites.points.max(axis=0), sites.table.size
    scale = 0.9 / max(((high - low) / size).max(), 1e-100)
    offsets = sites.points - (low + high) / 2
    return (1 - scale) * (offsets**2).sum(axis=1) + offsets @ (low + high - size)


def inherited(other: Diagram, sites: Sites) -> np.ndarray:
    """A potential without an empty cell, at which the sites reach the barycenters of another diagram."""
    reach, _ = cheapest_barycenters(other, sites.points)
    potential = (1 - SPREAD) * reach + SPREAD * shrunken_voronoi(sites)
    return potential - (np.average(potential, weights=sites.anchors) if sites.anchors.any() else 0)


def restrained(diagram: Diagram, change: np.ndarray) -> np.ndarray:
    """The potential after this change, lowered where a site would reach many cells past a present barycenter.

    A step that suits the wide cells on thin ground can swallow all the small ones on a peak that they do not yet touch.
    """
    potential, links = diagram.potential + change, diagram.links
    if diagram.sites.table.even:
        return potential
    depths = DEPTH * np.maximum(diagram.masses, diagram.sites.targets) / (degrees(links) + 1e-12)
    leads = np.abs(np.repeat(change, np.diff(links.starts)) - change.take(links.others))
    if leads.max(initial=0) <= SUSPECT * np.quantile(depths[:: 1 + len(depths) // 512], 0.1):
        return potential
    return np.minimum(potential, cheapest_barycenters(diagram, diagram.sites.points, potential + depths)[0])


def cheapest_barycenters(
    diagram: Diagram, points: np.ndarray, potential: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """The potential at which each point would first take the barycenter of a cell, and that cell.

    The cells bid with their own potential, unless another is given.
    """
    holders = np.flatnonzero(diagram.solid & (diagram.shares >= STARVED))
    places = diagram.barycenters.take(holders, axis=0)
    offsets = places - diagram.sites.points.take(holders, axis=0)
    bids = diagram.potential if potential is None else potential
    prices = np.einsum("ij,ij->i", offsets, offsets) - bids[holders]
    if len(points) <= FEW:  # one leaf
        order, spans = np.arange(len(places)), np.array([[0, 0], [0, len(places)]])
    else:
        places, order, spans = build_tree(places)
    prices, least, chosen = prices[order], np.empty(len(points)), np.empty(len(points), int)
    bounds = bound_nodes(places, prices, spans)
    _cheapest(points, places, prices, spans, bounds, np.empty(128, np.int64), np.empty(128), least, chosen)
    return least, holders[order[chosen]]


@lean_kernel
def _cheapest(
    points: np.ndarray,
    places: np.ndarray,
    prices: np.ndarray,
    spans: np.ndarray,
    bounds: np.ndarray,
    stack: np.ndarray,
    floors: np.ndarray,
    least: np.ndarray,
    chosen: np.ndarray,
) -> None:
    """Search the tree, and skip each node whose floor is above the best so far. Start from the last point's best."""
    best = 0
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        least[i] = (places[best, 0] - x) ** 2 + (places[best, 1] - y) ** 2 - prices[best]
        stack[0], floors[0], height = 1, -np.inf, 1
        while height:
            height -= 1
            node = stack[height]
            if floors[height] >= least[i]:
                continue
            if 2 * node < len(spans):
                left, right = _floor(bounds[2 * node], x, y), _floor(bounds[2 * node + 1], x, y)
                stack[height], stack[height + 1] = 2 * node + (left < right), 2 * node + (left >= right)
                floors[height], floors[height + 1] = max(left, right), min(left, right)
                height += 2
                continue
            for j in range(spans[node, 0], spans[node, 1]):
                cost = (places[j, 0] - x) ** 2 + (places[j, 1] - y) ** 2 - prices[j]
                if cost < least[i]:
                    least[i], best = cost, j
        chosen[i] = best


@lean_kernel
def _floor(bound: np.ndarray, x: float, y: float) -> float:
    """The least cost of any place in a node's box, at the node's affine bound on the prices."""
    u = min(max(x + 0.5 * bound[4], bound[0]), bound[1])
    v = min(max(y + 0.5 * bound[5], bound[2]), bound[3])
    return (u - x) ** 2 + (v - y) ** 2 - (bound[6] + bound[4] * u + bound[5] * v)
