"""Maximize the concave dual g(ψ) by a regularized Newton method, until each cell has its mass.

Where the density is zero the Hessian has no entry, and Newton's step is unbounded. The paper adds ‖∇g‖ I.
Here the density itself gets a floor that shrinks with ‖∇g‖, which leaves the step whole everywhere else.
"""

from collections.abc import Callable, Iterator
from itertools import islice

import numpy as np
from scipy import sparse

from trajopt.transport.cells import WALL
from trajopt.transport.diagram import STARVED, Diagram, Sites
from trajopt.transport.mend import ailing, mended
from trajopt.transport.multigrid import Laplacian, degrees

# Tuned for the number of diagrams over the tests' table of hard cases.
CAUTION = 0.15  # the floor at the start, over the mean mass error
MAY_STARVE = 0.06  # the share of the cells that a bold step may empty
PATIENCE = 40  # bold steps without progress, before the careful ones take over
STRIDE, STUMBLES = 0.7, 4  # a step stumbles if it leaves more than this share of the error
RISE = 1e-6  # of the dual: the least that counts as progress
LINEAR_TOLERANCE = 0.03
LEAK = 1.0  # in units of the stiffness of the longest wave
TETHERED = 0.1  # of its target; a cell with less has too little edge to be trusted

SHORTEST_TRY = 1 / 64  # one very short step says little of the next
MOST_STEPS = 2000
HALVINGS = 50


def balance(diagram: Diagram, done: Callable[[Diagram], bool]) -> Diagram:
    """The first iterate that is `done`, or else the last one.

    Bold steps are fast, and nearly always arrive. Careful ones keep every cell alive, and always do.
    """
    if done(diagram):
        return diagram
    least, highest, stalled = np.inf, -np.inf, 0
    for diagram in islice(newton_steps(diagram), MOST_STEPS):  # noqa: B020
        if done(diagram):
            return diagram
        # While mass crosses a gap, the dual rises though the error does not fall.
        if diagram.mean_error < 0.9 * least or diagram.dual > highest + RISE * abs(diagram.dual):
            least, highest, stalled = min(least, diagram.mean_error), max(highest, diagram.dual), 0
        elif (stalled := stalled + 1) > PATIENCE:
            break
    if diagram.sites.tally[0] > diagram.sites.budget:
        return diagram
    if not (diagram.areas > 0).all():
        diagram = shrunken_voronoi(diagram.sites)
    for diagram in islice(newton_steps(diagram, careful=True), MOST_STEPS):  # noqa: B020
        if done(diagram):
            break
    return diagram


def dash(diagram: Diagram, done: Callable[[Diagram], bool], most: int = STUMBLES) -> Diagram | None:
    """The first iterate that is `done`, unless bold steps stumble on the way."""
    steps, stumbles = newton_steps(diagram), 0
    while not done(diagram):
        error, found = diagram.mean_error, next(steps, None)
        if found is None or (stumbles := stumbles + (found.mean_error > STRIDE * error)) > most:
            return None
        diagram = found
    return diagram


def newton_steps(diagram: Diagram, careful: bool = False, rough: bool = False) -> Iterator[Diagram]:
    """Iterates, for as long as a step makes progress and the budget lasts."""
    caution, length = CAUTION, 1.0
    while diagram.sites.tally[0] <= diagram.sites.budget:
        start = diagram
        if not careful and len(cells := ailing(start)):
            start = start.sites.remeasure(start, mended(start.sites, start.potential, cells), cells)
            if rough:
                yield start
        direction = respond(start, start.gradient, floor=min(1.0, caution * start.mean_error), rough=rough)
        diagram, length = _line_search(start, direction, min(1.0, max(4 * length, SHORTEST_TRY)), careful)
        if length == 0:
            return
        caution = min(
            max(caution * (0.3 if length == 1 else max(3, 0.1 / length) if length <= 0.2 else 1), 1e-12), 1e3
        )
        yield diagram


def shrunken_voronoi(sites: Sites) -> Diagram:
    """A diagram without an empty cell: Voronoi's, for the sites once moved and scaled into the domain."""
    low, high, size = sites.points.min(axis=0), sites.points.max(axis=0), sites.table.size
    scale = 0.9 / max(((high - low) / size).max(), 1e-100)
    offsets = sites.points - (low + high) / 2
    return sites.measure((1 - scale) * (offsets**2).sum(axis=1) + offsets @ (low + high - size))


def respond(diagram: Diagram, wanted: np.ndarray, floor: float, rough: bool) -> np.ndarray:
    """The change of the potential that changes the masses by `wanted`, to first order.

    The density counts as at least `floor` times its mean. A `rough` response is not checked as closely, so it
    holds back what hangs on a thread: nearly empty cells by tethers, and pieces of the support by a leak.
    """
    sites, hessian = diagram.sites, diagram.weights
    raised = np.maximum(hessian.data, floor / sites.table.size.prod() * diagram.lengths)
    # A small cell's edges grow with the root of its mass. Take their mean on the way, or it will overshoot.
    growth = 0.5 + 0.5 / np.sqrt(diagram.shares.clip(1e-3, 1))
    raised *= np.maximum(np.repeat(growth, np.diff(hessian.indptr)), growth[hessian.indices])
    weights = sparse.csr_array((raised, hessian.indices, hessian.indptr), shape=hessian.shape)
    degree = degrees(weights)
    if not degree.any():
        return np.zeros(len(sites))
    typical = np.median(degree[degree > 0][:: 1 + len(degree) // 4096])
    if len(loose := np.flatnonzero((degree == 0) | (rough & (diagram.shares < TETHERED)))):
        weights = weights + typical * _tethers(sites, loose)
    shift = (
        sites.anchors + 1e-15 * degree + (LEAK * typical if rough else 1e-6 * min(typical, 1)) / len(sites)
    )
    if sites.anchors.any():
        change = Laplacian(weights, shift).solve(wanted, LINEAR_TOLERANCE)
    else:
        change = Laplacian(weights, shift).solve(wanted - wanted.mean(), LINEAR_TOLERANCE)
        change -= np.median(change[degree > 0][:: 1 + len(degree) // 4096])
    held = change[(degree > 0) & (diagram.shares > STARVED)]
    if 1 < len(held) < len(sites):  # empty cells that hold only each other would rise without end
        change = change.clip(2 * held.min() - held.max(), 2 * held.max() - held.min())
    return change


def _tethers(sites: Sites, cells: np.ndarray) -> sparse.csr_array:
    """Links from each of these cells to its last neighbors, so that it rises and falls with them."""
    rows, columns = np.repeat(cells, 3).astype(np.int32), sites.hints[cells, :3].ravel()
    columns = np.where(columns == WALL, np.abs(rows - 1), columns)
    entries = np.ones(len(rows)), (np.maximum(rows, columns), np.minimum(rows, columns))
    return sparse.csr_array(entries, shape=(len(sites), len(sites)))


def _line_search(
    start: Diagram, direction: np.ndarray, length: float, careful: bool
) -> tuple[Diagram, float]:
    """Halve the step until the dual rises and the cells survive. A length of 0 says that none did."""
    sites, slope = start.sites, float(np.einsum("i,i", direction, start.gradient))
    rounding = 1e-12 * (sites.table.spread + abs(start.cost) + np.abs(start.potential).max())
    for _ in range(HALVINGS):
        trial = sites.measure(start.potential + length * direction)
        if slope * length > rounding:
            gains = trial.dual - start.dual >= 0.05 * length * slope
        else:
            gains = trial.mean_error < start.mean_error
        if careful:
            survives = ((trial.areas > 0.1 * start.areas) | (trial.shares > 0.1)).all()
        else:
            survives = trial.starved <= start.starved + 2 + MAY_STARVE * len(sites)
        if gains and survives:
            return trial, length
        length /= 2
    return start, 0.0
