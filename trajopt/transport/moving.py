"""Transport to points that move a little at a time, each solve starting from the last."""

from typing import Literal

import numpy as np

from trajopt._core.errors import ConvergenceError
from trajopt.density import Density
from trajopt.transport.coincident import coincident_groups
from trajopt.transport.diagram import STARVED, Diagram, Sites
from trajopt.transport.groups import crowds, pooled
from trajopt.transport.guesses import Guesses
from trajopt.transport.newton import advance, dash, direction
from trajopt.transport.prices import inherited
from trajopt.transport.solve import Transport
from trajopt.transport.start import solve_cold
from trajopt.transport.table import tabulate

Accuracy = Literal["local", "rough", "exact"]
"""A descent needs barycenters, not digits, and what a `rough` solve leaves the next one makes up.

A `local` one is for points that already follow the density at large. It maximizes g(ψ) − ½ Σ σᵢ ψᵢ², which lets
a cell miss its mass by σᵢ ψᵢ. Islands of the density then keep their points, where an exact transport would
trade a few across the gaps at every step, slowly, and leave some stranded between.
"""

EXACT = 1e-3  # every cell's relative error
# Tuned for the time that stipplings and curves take to reach a given cost.
ROUGH_ERROR, LOCAL_ERROR = 0.02, 0.06  # of the masses, in all
STARVED_SHARE = 0.005  # of the cells
ANCHOR = 0.003  # σ over the density; mass then travels some 20 cells a step
DENSEST = 40  # times the mean; a denser place is a speck or a pole, which holds few of the cells round it
LOST = 0.5  # with this share of the cells starved, a fresh start is faster
PACE, PATIENCE = 0.8, 3  # corrections are given up if so many fail to shrink the error to this share
SETTLED = 0.1  # an error that is left to the next solve, if corrections no longer shrink it
SLIGHT = 0.01  # of the cost; a correction that gains less shows that the errors left hardly matter
SPARED = 0.2  # unless this share of the cells is starved
CHEAP = 64  # or the sites are so few that more corrections cost next to nothing
GORGED = 8.0  # times its target
PARTING = 0.3  # of a cell's width


class MovingTransport:
    """Follows the same n points from place to place. Without `masses`, each takes its Voronoi cell."""

    def __init__(self, density: Density, masses: np.ndarray | None) -> None:
        self._density, self._table, self._masses = density, tabulate(density), masses
        self._guesses = Guesses()
        self._last: Diagram | None = None
        self._pulls: np.ndarray | None = None

    def to(self, points: np.ndarray, accuracy: Accuracy = "rough") -> Transport:
        points = self._apart(points, EXACT if accuracy == "exact" else PARTING)
        if self._masses is None:
            diagram = _voronoi(self._sites(points, np.ones(len(points))))
            return self._plan(diagram, diagram.barycenters, diagram.cost)
        if accuracy == "exact":
            return self._exactly(points, self._masses)
        groups = None if self._pulls is None else crowds(points, self._pulls)
        if groups is None:
            plan = self._roughly(points, self._masses, accuracy == "local")
        else:
            centers, masses, groups = pooled(points, self._masses, groups)
            plan, offsets = self._roughly(centers, masses, accuracy == "local"), points - centers[groups]
            cost = plan.cost + self._masses @ (offsets**2).sum(axis=1)
            plan = Transport(plan.potential[groups], self._masses, plan.barycenters[groups] + offsets, cost)
        self._pulls = plan.barycenters - points
        return plan

    def _exactly(self, points: np.ndarray, masses: np.ndarray) -> Transport:
        start = self._start(points, masses, local=False)
        diagram = dash(start, _exact) if start.starved <= LOST * len(points) else None
        diagram = diagram or solve_cold(start.sites, _exact)
        plan = self._plan(diagram, diagram.barycenters, diagram.dual)
        if not _exact(diagram):
            raise ConvergenceError(
                f"the transport stopped at a mass error of {diagram.worst_error:.3g}", plan
            )
        return plan

    def _roughly(self, points: np.ndarray, masses: np.ndarray, local: bool) -> Transport:
        start = self._start(points, masses, local)
        if (diagram := _corrected(start)) is None:
            start.sites.anchors = np.zeros(len(points))  # these have a long way to go
            diagram = solve_cold(start.sites, _roughly_near, self._last)
        # The dual is a lower bound on W₂², and a poor one while a few cells are far off.
        return self._plan(diagram, _destinations(diagram, self._density), max(diagram.dual, diagram.cost))

    def _start(self, points: np.ndarray, masses: np.ndarray, local: bool) -> Diagram:
        if (last := self._last) is None:
            return _voronoi(self._sites(points, masses, local))
        if masses is self._masses and len(last.sites) == len(points):  # no crowds, now or before
            return self._guesses.best(last, points, lambda: self._sites(points, masses, local))
        sites = self._sites(points, masses, local)
        return sites.measure(inherited(last, sites))

    def _sites(self, points: np.ndarray, masses: np.ndarray, local: bool = False) -> Sites:
        earlier = self._last.sites if self._last and len(self._last.sites) == len(points) else None
        sites = Sites(self._table, points, masses, earlier)
        if local:
            sites.anchors = ANCHOR * np.minimum(self._density(sites.points), DENSEST)
        return sites

    def _plan(self, diagram: Diagram, barycenters: np.ndarray, cost: float) -> Transport:
        self._last, cells = diagram, diagram.sites.places
        return Transport(
            diagram.potential[cells], diagram.masses[cells], barycenters.take(cells, axis=0), cost
        )

    def _apart(self, points: np.ndarray, share: float) -> np.ndarray:
        """Part coincident points by a share of a cell's width, the same way each time."""
        members, groups = coincident_groups(points, thorough=False)
        if len(members) == len(points):
            return points
        crowded, points = np.flatnonzero(np.bincount(groups)[groups] > 1), points.copy()
        widths = (len(points) * np.maximum(self._density(points[crowded]), 1)) ** -0.5
        points[crowded] += (
            share * widths[:, None] * np.random.default_rng(0).normal(size=points.shape)[crowded]
        )
        return points


def _corrected(diagram: Diagram) -> Diagram | None:
    """A solution that is good enough, if Newton's steps lead from this diagram to one at a fair pace."""
    if _good_enough(diagram):
        return diagram
    if diagram.starved > LOST * len(diagram.sites):
        return None
    least, stalled, length = diagram.mean_error, 0, 1.0
    while length and stalled <= PATIENCE:
        last, step = diagram, direction(diagram, rounds=2)
        diagram, length = advance(last, step)
        gain = diagram.dual - last.dual if length else np.einsum("i,i", step, last.gradient)  # at most
        error = diagram.mean_error
        least, stalled = (error, 0) if error < PACE * least else (least, stalled + 1)
        slight = gain < SLIGHT * diagram.cost and diagram.starved < SPARED * len(diagram.sites)
        if (
            _good_enough(diagram)
            or (slight and len(diagram.sites) > CHEAP)
            or (stalled > 1 and error < SETTLED)
        ):
            return diagram
    return diagram if diagram.mean_error < 2 * SETTLED else None


def _voronoi(sites: Sites) -> Diagram:
    return sites.measure(np.zeros(len(sites)))


def _exact(diagram: Diagram) -> bool:
    return diagram.worst_error <= EXACT


def _roughly_near(diagram: Diagram) -> bool:
    return diagram.mean_error < 2 * LOCAL_ERROR


def _good_enough(diagram: Diagram) -> bool:
    allowed = LOCAL_ERROR if diagram.sites.anchors.any() else ROUGH_ERROR
    return diagram.mean_error < allowed and diagram.starved <= STARVED_SHARE * len(diagram.sites)


def _destinations(diagram: Diagram, density: Density) -> np.ndarray:
    """The barycenters. That of an ailing cell means little, so its site goes along with a neighbor."""
    sick = np.flatnonzero((diagram.shares < STARVED) | (diagram.shares > GORGED))
    points = diagram.sites.points
    if not 0 < len(sick) < len(points) / 2:
        return diagram.barycenters
    well, found = np.delete(np.arange(len(points)), sick), diagram.barycenters.copy()
    near = well.take(np.searchsorted(well, sick)[:, None] + np.arange(-4, 4), mode="clip")  # in the tree
    guides = near[np.arange(len(sick)), ((points[near] - points[sick, None]) ** 2).sum(axis=2).argmin(axis=1)]
    offsets = points[sick] - points[guides]
    stranded = density(found[guides] + offsets) == 0
    found[sick] = found[guides] + np.where(stranded[:, None], 0, offsets)
    return found
