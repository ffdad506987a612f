"""A start for Newton from the same problem on fewer sites, after Mérigot."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from trajopt._core.compiled import lean_kernel
from trajopt.density import Density
from trajopt.transport.blurs import blurred_tables
from trajopt.transport.diagram import Diagram, Sites
from trajopt.transport.newton import balance, dash, shrunken_voronoi

# Tuned for the number of diagrams on the finest level.
COARSEST = 24  # sites
COARSE_TOLERANCE = 0.2
NEAR = 0.1  # the error of the masses, in all, at which a blur hands over to the next
SOFTNESS = 0.45  # of the typical gap in cost between neighboring coarse cells


Done = Callable[[Diagram], bool]


def solve_cold(sites: Sites, done: Done, density: Density) -> Diagram:
    """The first iterate that is `done`, or the last: found directly, or if that stumbles, by way of the blurs."""
    if (direct := _multiscale(sites, done, dash)) is not None:
        return direct
    tables = blurred_tables(density)
    diagram = _multiscale(sites.over(next(tables)), _near, balance)
    assert diagram is not None
    for table in tables:
        diagram = balance(sites.over(table).measure(diagram.potential), _near)
    return balance(sites.measure(diagram.potential), done)


def _near(diagram: Diagram) -> bool:
    return diagram.mean_error < NEAR


def _multiscale(
    sites: Sites, done: Done, solver: Callable[[Diagram, Done], Diagram | None]
) -> Diagram | None:
    """Lump each leaf of the tree into one site, solve that problem, and start from its potential at the sites."""
    if len(sites) <= COARSEST:
        return balance(shrunken_voronoi(sites), done)
    firsts = sites.spans[len(sites.spans) // 2 :, 0]
    masses = np.add.reduceat(sites.targets, firsts)
    centers = np.add.reduceat(sites.targets[:, None] * sites.points, firsts) / masses[:, None]
    coarse = Sites(sites.table, centers, masses)
    diagram = _multiscale(coarse, lambda diagram: diagram.worst_error <= COARSE_TOLERANCE, solver)
    if diagram is None:
        return None
    parents = np.repeat(coarse.places, np.diff(firsts, append=len(sites)))
    return solver(sites.measure(_refined(diagram, sites.points, parents)), done)


def _refined(coarse: Diagram, points: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """The potential at which a point could just buy the cheapest of the coarse barycenters.

    With a hard minimum, all points that choose one barycenter would have cells that meet there, and most
    would be empty. A soft one spreads them out, as an entropic potential does.
    """
    x, b, weights = coarse.sites.points, coarse.barycenters, coarse.weights
    links = sparse.csr_array(
        (np.ones(len(weights.data)), weights.indices, weights.indptr), shape=weights.shape
    )
    i, j = links.nonzero()
    softness = SOFTNESS * max(np.median(((b[i] - b[j]) * (x[i] - x[j])).sum(axis=1)) if len(i) else 0, 1e-100)
    near = links + links.T + sparse.eye_array(len(x))
    near = (near @ near).tocsr()
    prices, potential = ((b - x) ** 2).sum(axis=1) - coarse.potential, np.empty(len(points))
    _soft_minimum(points, parents, near.indptr, near.indices, b, prices, softness, potential)
    return potential - potential.mean()


@lean_kernel
def _soft_minimum(
    points: np.ndarray,
    parents: np.ndarray,
    starts: np.ndarray,
    near: np.ndarray,
    places: np.ndarray,
    prices: np.ndarray,
    softness: float,
    potential: np.ndarray,
) -> None:
    for i in range(len(points)):
        here, best, least, total = -1, parents[i], np.inf, 0.0
        while best != here:  # walk downhill: a stray point can be far from its parent
            here, record, least, total = best, least, np.inf, 0.0
            for j in near[starts[here] : starts[here + 1]]:
                cost = (points[i, 0] - places[j, 0]) ** 2 + (points[i, 1] - places[j, 1]) ** 2 - prices[j]
                if cost < least:
                    least, total = cost, 1 + total * np.exp((cost - least) / softness)
                    best = j if cost < record else best
                else:
                    total += np.exp((least - cost) / softness)
        potential[i] = least - softness * np.log(total)
