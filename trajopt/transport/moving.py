"""Transport to points that move a little at a time, each solve starting from the last."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from trajopt._core.compiled import parallel_map
from trajopt._core.errors import ConvergenceError
from trajopt.density import Density
from trajopt.transport.coincident import coincident_groups
from trajopt.transport.diagram import Diagram, Sites
from trajopt.transport.mend import ailing, mended
from trajopt.transport.newton import dash, newton_steps
from trajopt.transport.predict import predicted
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
DOUBTFUL = 0.015  # with this share of the cells starved, a prediction may be worse than none
LOST = 0.5  # with this share of the cells starved, a fresh start is faster
PACE, PATIENCE = 0.8, 6  # corrections are given up if so many fail to shrink the error to this share
SETTLED = 0.1  # an error that is left to the next solve, if corrections no longer shrink it
WARM_STUMBLES = 10  # on the way from a rough solution to an exact one, before a fresh start
PARTING = 0.3  # of a cell's width


class MovingTransport:
    """Follows the same n points from place to place. Without `masses`, each takes its Voronoi cell."""

    def __init__(self, density: Density, masses: np.ndarray | None) -> None:
        self._density, self._table, self._masses = density, tabulate(density), masses
        self.toil = 0  # the diagrams measured so far under a budget
        self.budget = np.inf  # of toil; past it, a solve that is not exact returns what it has
        self._last: Diagram | None = None

    def to(self, points: np.ndarray, accuracy: Accuracy = "rough") -> Transport:
        points = self._apart(points, EXACT if accuracy == "exact" else PARTING)
        if self._masses is None:
            diagram = _voronoi(self._sites(points, local=False))
            return self._plan(diagram, diagram.barycenters, diagram.cost)
        if accuracy == "exact":
            self.budget = np.inf
        diagram = self._follow(points, local=accuracy == "local")
        if accuracy != "exact":
            # The dual is a lower bound on W₂², and a poor one while a few cells are far off.
            return self._plan(diagram, _destinations(diagram, self._density), max(diagram.dual, diagram.cost))
        diagram = dash(diagram, _exact, WARM_STUMBLES) or solve_cold(diagram.sites, _exact, self._density)
        plan = self._plan(diagram, diagram.barycenters, diagram.dual)
        if not diagram.worst_error <= EXACT:
            raise ConvergenceError(
                f"the transport stopped at a mass error of {diagram.worst_error:.3g}", plan
            )
        return plan

    def _follow(self, points: np.ndarray, local: bool) -> Diagram:
        if (last := self._last) is None:
            return self._afresh(self._sites(points, local))
        moves = points.take(last.sites.order, axis=0) - last.sites.points
        if _leaps(last, moves):
            return self._afresh(self._sites(points, local))
        both: list[Callable[[], Any]] = [lambda: self._sites(points, local), lambda: predicted(last, moves)]
        sites, potential = parallel_map(lambda work: work(), both, len(points))
        suspects = sites.places[last.sites.order[ailing(last)]]
        potential = mended(sites, potential[last.sites.places[sites.order]], suspects)
        diagram = sites.measure(potential)
        if diagram.starved <= DOUBTFUL * len(sites):
            return self._corrected(diagram) or self._afresh(sites)
        diagram = min(
            diagram, _voronoi(sites), key=lambda start: start.mean_error
        )  # lanes that slide fool it
        return self._corrected(diagram) or self._cold(sites)

    def _afresh(self, sites: Sites) -> Diagram:
        """Sites that already follow the density are best served by their Voronoi cells."""
        return self._corrected(_voronoi(sites)) or self._cold(sites)

    def _cold(self, sites: Sites) -> Diagram:
        if sites.tally[0] > sites.budget:
            return _voronoi(sites)
        sites.anchors = np.zeros(len(sites))  # these have a long way to go
        return solve_cold(sites, _good_enough, self._density)

    def _corrected(self, diagram: Diagram) -> Diagram | None:
        """A solution that is good enough, if Newton's steps lead from this diagram to one at a fair pace."""
        if _good_enough(diagram):
            return diagram
        if diagram.starved > LOST * len(diagram.sites):
            return None
        least, stalled = diagram.mean_error, 0
        for better in newton_steps(diagram, rough=True):
            least, stalled = (
                (better.mean_error, 0) if better.mean_error < PACE * least else (least, stalled + 1)
            )
            if _good_enough(better) or (stalled > 1 and better.mean_error < SETTLED):
                return better
            if stalled > PATIENCE:
                break
        return None

    def _sites(self, points: np.ndarray, local: bool) -> Sites:
        targets = np.ones(len(points)) if self._masses is None else self._masses
        sites = Sites(self._table, points, targets, self._last.sites if self._last else None)
        sites.budget = self.budget - self.toil
        if local:
            sites.anchors = ANCHOR * self._density(sites.points)
        return sites

    def _plan(self, diagram: Diagram, barycenters: np.ndarray, cost: float) -> Transport:
        self._last, cells = diagram, diagram.sites.places
        self.toil += diagram.sites.tally[0] if self.budget < np.inf else 0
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


def _leaps(last: Diagram, moves: np.ndarray) -> bool:
    """Whether the sites move by over a cell's width, or by a good part of one and onto their barycenters."""
    pulls, area = last.barycenters[::16] - last.sites.points[::16], np.median(last.areas[::16])
    moved, left = (np.median((vectors**2).sum(axis=1)) for vectors in (moves[::16], pulls - moves[::16]))
    return bool(moved > area or (moved > 0.1 * area and left < 0.1 * moved))


def _voronoi(sites: Sites) -> Diagram:
    return sites.measure(np.zeros(len(sites)))


def _exact(diagram: Diagram) -> bool:
    return diagram.worst_error <= EXACT


def _good_enough(diagram: Diagram) -> bool:
    allowed = LOCAL_ERROR if diagram.sites.anchors.any() else ROUGH_ERROR
    return diagram.mean_error < allowed and diagram.starved <= STARVED_SHARE * len(diagram.sites)


def _destinations(diagram: Diagram, density: Density) -> np.ndarray:
    """The barycenters. That of an ailing cell means little, so its site goes along with a neighbor."""
    sick, points = ailing(diagram), diagram.sites.points
    if not 0 < len(sick) < len(points) / 2:
        return diagram.barycenters
    well, found = np.delete(np.arange(len(points)), sick), diagram.barycenters.copy()
    near = well.take(np.searchsorted(well, sick)[:, None] + np.arange(-4, 4), mode="clip")  # in the tree
    guides = near[np.arange(len(sick)), ((points[near] - points[sick, None]) ** 2).sum(axis=2).argmin(axis=1)]
    offsets = points[sick] - points[guides]
    stranded = density(found[guides] + offsets) == 0
    found[sick] = found[guides] + np.where(stranded[:, None], 0, offsets)
    return found
