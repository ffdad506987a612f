"""A start for Newton from the same problem on fewer sites, after Mérigot.

Newton's method is quick once each edge lies within about a cell of its place. On most densities a level with an
eighth of the sites gets it there. On specks and poles it takes a level for every halving.
"""

import numpy as np
from scipy import sparse

from trajopt._core.compiled import lean_kernel
from trajopt.transport.diagram import Diagram, Sites
from trajopt.transport.groups import pairs, pooled
from trajopt.transport.newton import Done, balance, dash
from trajopt.transport.prices import inherited, shrunken_voronoi

# Tuned for the number of diagrams on the finest level.
COARSEST, FEW, MANY = 8, 100, 4000  # sites
COARSE_TOLERANCE = 0.2
SOFTNESS = 0.45  # of the typical gap in cost between neighboring coarse cells


def solve_cold(sites: Sites, done: Done, earlier: Diagram | None = None) -> Diagram:
    """The first iterate that is `done`, or the last. An `earlier` solution for nearby sites saves levels."""
    return (_by_leaves(sites, done) if len(sites) > MANY else None) or _by_pairs(sites, done, earlier)


def _by_pairs(sites: Sites, done: Done, earlier: Diagram | None = None) -> Diagram:
    """Merge the sites in pairs, solve that problem, and start from its prices."""
    if earlier is not None and len(sites) <= FEW:
        return balance(sites.measure(inherited(earlier, sites)), done)
    if len(sites) <= COARSEST:
        return balance(sites.measure(shrunken_voronoi(sites)), done)
    centers, masses, _ = pooled(sites.points, sites.targets, pairs(sites.points, sites.targets))
    coarse = _by_pairs(Sites(sites.table, centers, masses), _near, earlier)
    return balance(sites.measure(inherited(coarse, sites)), done)


def _near(diagram: Diagram) -> bool:
    return diagram.mean_error < 0.05 and diagram.worst_error < 0.9


def _by_leaves(sites: Sites, done: Done) -> Diagram | None:
    """The same with one site for each leaf of the tree. None if that start is too far off."""
    if len(sites) <= FEW:
        return _by_pairs(sites, done)
    firsts = sites.spans[len(sites.spans) // 2 :, 0]
    masses = np.add.reduceat(sites.targets, firsts)
    centers = np.add.reduceat(sites.targets[:, None] * sites.points, firsts) / masses[:, None]
    coarse = Sites(sites.table, centers, masses)
    diagram = _by_leaves(coarse, lambda diagram: diagram.worst_error <= COARSE_TOLERANCE)
    if diagram is None:
        return None
    parents = np.repeat(coarse.places, np.diff(firsts, append=len(sites)))
    return dash(sites.measure(_refined(diagram, sites.points, parents)), done)


def _refined(coarse: Diagram, points: np.ndarray, parents: np.ndarray) -> np.ndarray:
    """The potential at which a point could just buy the cheapest of the coarse barycenters.

    With a hard minimum, all points that choose one barycenter would have cells that meet there, and most
    would be empty. A soft one spreads them out, as an entropic potential does.
    """
    x, b, i, j = coarse.sites.points, coarse.barycenters, coarse.links.owners, coarse.links.others
    links = sparse.csr_array((np.ones(len(j)), j, coarse.links.starts), shape=(len(x), len(x)))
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
