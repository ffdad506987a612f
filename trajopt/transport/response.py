"""Newton's linear model of the masses, made safe where the Hessian says too little.

An edge over thin ground has next to no weight. A plain step moves it far, and it sweeps over the speck or the pole
behind, so that only tiny steps pass the line search. But the edge's secant is known: by the time it reaches a cell's
barycenter it has taken much of that cell's mass. So each link weighs at least a share of its secant, which shrinks
with the errors, and a link that the step would still move that far is stiffened. No scale of length or density enters.
"""

import numpy as np

from trajopt._core.compiled import lean_kernel
from trajopt.transport.diagram import STARVED, Diagram
from trajopt.transport.graph import Graph, joined
from trajopt.transport.multigrid import Laplacian
from trajopt.transport.prices import cheapest_barycenters

# Tuned for the number of diagrams on specks, poles and rough densities.
CAUTION = 0.03  # a link's least share of its secant, over the errors of the masses
REACH = 0.7  # the share of its way to a barycenter that an edge may go
UNEVEN = 0.1  # with so many raised links a cell, multigrid is slow
MANY, FEW_STARVED = 20_000, 0.005  # sites, and a share of them
LINEAR_TOLERANCE = 0.03
TINY_GAP = 1e-15


def respond(diagram: Diagram, wanted: np.ndarray, rounds: int) -> np.ndarray:
    """The change of the potential that changes the masses by `wanted`, after up to so many `rounds` of stiffening."""
    sites, graph = diagram.sites, _tethered(diagram)
    if not len(graph.weights):
        return np.zeros(len(sites))
    # A small cell's edges grow with the root of its mass. Take their mean on the way, or it will overshoot.
    growth = 0.5 + 0.5 / np.sqrt(diagram.shares.clip(1e-3, 1))
    gaps, diameter = np.empty((len(graph.weights), 2)), float(np.hypot(*sites.table.size))
    _gaps(*graph[:2], sites.points, diagram.potential, diagram.barycenters, diagram.solid, diameter, gaps)
    stakes = np.where(diagram.solid, np.minimum(diagram.masses, sites.targets), sites.targets)
    cautions = CAUTION * (np.minimum(np.abs(diagram.gradient) / sites.targets, 1) + diagram.mean_error)
    raised = _raise(*graph, gaps, stakes, sites.targets, cautions, growth)

    shift = sites.anchors + 1e-12 * _typical(graph.weights) / len(sites)
    laplacian, anchored = Laplacian(graph, shift, uneven=raised > UNEVEN * len(sites)), sites.anchors.any()
    wanted = wanted if anchored else wanted - wanted.mean()
    change = laplacian.solve(wanted, LINEAR_TOLERANCE)
    # On even ground, and where a local step need not be exact, a few starved cells are not worth a long solve.
    lenient = sites.table.even or (anchored and len(sites) > MANY)
    for _ in range(0 if lenient and diagram.starved < FEW_STARVED * len(sites) else rounds):
        if not _stiffen(*graph, gaps, stakes, change):
            break
        laplacian.reweigh(graph.weights)
        change = laplacian.solve(wanted, LINEAR_TOLERANCE)
    return change if anchored else change - _typical(change)


def _typical(values: np.ndarray) -> float:
    """The median of a sample."""
    sample = np.sort(values[:: 1 + len(values) // 512])
    return float(sample[len(sample) // 2])


def _tethered(diagram: Diagram) -> Graph:
    """A copy of the Hessian, with a link from each starved cell that takes it to the cheapest barycenter."""
    sites, links = diagram.sites, diagram.links
    if not diagram.starved:
        return links._replace(weights=links.weights.copy())
    cells = np.flatnonzero(diagram.shares < STARVED).astype(np.int32)
    reach, holders = cheapest_barycenters(diagram, sites.points[cells])
    strengths = sites.targets[cells] / (np.abs(reach - diagram.potential[cells]) + TINY_GAP)
    ends = np.append(links.owners, cells), np.append(links.others, holders.astype(np.int32))
    return joined(len(sites), *ends, np.append(links.weights, strengths))[0]


@lean_kernel
def _gaps(
    starts: np.ndarray,
    others: np.ndarray,
    points: np.ndarray,
    potential: np.ndarray,
    barycenters: np.ndarray,
    solid: np.ndarray,
    diameter: float,
    gaps: np.ndarray,
) -> None:
    """For each link, how far cell i's potential must rise to take j's barycenter, and fall to lose its own."""
    for i in range(len(points)):
        for link in range(starts[i], starts[i + 1]):
            j = others[link]
            rise = fall = potential[j] - potential[i]
            for axis in range(2):
                a, b = points[i, axis], points[j, axis]
                rise += (a - b) * (a + b - 2 * barycenters[j, axis])
                fall += (a - b) * (a + b - 2 * barycenters[i, axis])
            if not (solid[i] and solid[j]):  # without mass there is no barycenter: cross the whole domain
                across = 2 * diameter * np.hypot(points[i, 0] - points[j, 0], points[i, 1] - points[j, 1])
                rise, fall = rise if solid[j] else across, fall if solid[i] else across
            gaps[link, 0], gaps[link, 1] = abs(rise) + TINY_GAP, abs(fall) + TINY_GAP


@lean_kernel
def _raise(
    starts: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    gaps: np.ndarray,
    stakes: np.ndarray,
    targets: np.ndarray,
    cautions: np.ndarray,
    growth: np.ndarray,
) -> int:
    """Grow each link, up to its secant, and give it its share of the secant. Return how many lacked that share."""
    raised = 0
    for i in range(len(stakes)):
        for link in range(starts[i], starts[i + 1]):
            j, weight = others[link], weights[link]
            secant = max(
                min(stakes[j], targets[i]) / gaps[link, 0], min(stakes[i], targets[j]) / gaps[link, 1]
            )
            floor = max(cautions[i], cautions[j]) * secant
            weights[link] = max(weight, floor, min(weight * max(growth[i], growth[j]), secant))
            raised += floor > weight
    return raised


@lean_kernel
def _stiffen(
    starts: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    gaps: np.ndarray,
    stakes: np.ndarray,
    change: np.ndarray,
) -> bool:
    """Stiffen the links that the change moves much too far, up to their secants. Return whether there were any."""
    found = False
    for i in range(len(stakes)):
        for link in range(starts[i], starts[i + 1]):
            lead = change[i] - change[others[link]]
            gap, stake = (gaps[link, 0], stakes[others[link]]) if lead > 0 else (gaps[link, 1], stakes[i])
            mass = min(weights[link] * abs(lead) / REACH, stake)
            if mass > 2 * weights[link] * gap:
                weights[link], found = mass / gap, True
    return found
