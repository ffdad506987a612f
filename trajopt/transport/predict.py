"""The potential after the sites have moved, right to first order."""

import numpy as np

from trajopt._core.compiled import lean_kernel
from trajopt.transport.diagram import Diagram
from trajopt.transport.response import respond

NEGLIGIBLE = 0.01  # of the mass; a local transport lets errors add up to this before it solves again


def predicted(last: Diagram, moves: np.ndarray) -> np.ndarray:
    """Both the moves and the result are in the order of the last sites.

    Each site first keeps the price of its barycenter. Its edges then swing about, and one Newton step on the
    last diagram sends back the mass that crosses them, along with the error that the diagram still had.
    """
    sites, b, links = last.sites, last.barycenters, last.links
    rise = np.einsum("ij,ij->i", moves, moves + 2 * (sites.points - b))
    wanted = last.gradient - sites.anchors * rise
    _subtract_inflow(*links, last.pivots, b, moves, sites.targets, wanted)
    if sites.anchors.any() and np.abs(wanted).sum() < NEGLIGIBLE:
        return last.potential + rise
    return last.potential + rise + respond(last, wanted, rounds=1)


@lean_kernel
def _subtract_inflow(
    starts: np.ndarray,
    others: np.ndarray,
    weights: np.ndarray,
    pivots: np.ndarray,
    barycenters: np.ndarray,
    moves: np.ndarray,
    most: np.ndarray,
    wanted: np.ndarray,
) -> None:
    """A site that moves by d, and keeps the price of b, bids 2 (p − b) · d more for the place p."""
    for i in range(len(wanted)):
        for link in range(starts[i], starts[i + 1]):
            j, lead = others[link], 0.0
            for axis in range(2):
                lead += (pivots[link, axis] - barycenters[i, axis]) * moves[i, axis]
                lead -= (pivots[link, axis] - barycenters[j, axis]) * moves[j, axis]
            flow = min(max(2 * weights[link] * lead, -most[i]), most[j])  # a leap is not linear
            wanted[i] -= flow
            wanted[j] += flow
