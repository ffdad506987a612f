"""ADMM for min ½ ‖x − z‖²_W under A x ∈ Y, with a penalty for each row that follows its multiplier."""

import numpy as np

from trajopt.projection import kernels
from trajopt.projection.corridors import Corridors
from trajopt.projection.form import BEND, POSITION, Band, Shape
from trajopt.projection.problem import Problem

ROUND = 10  # iterations between two changes of the penalties and corridors, which cost about two
# Tuned for the number of iterations over the cases of the benchmark and the tests.
RELAXATION = 1.4
GAIN = 4.0  # a row's penalty over its multiplier, for a limit of 1
NONCONVEX_GAIN = 16.0  # with less, the iterate hops from one side of a ring to the other
CELL_GAIN, WEDGE_GAIN = 10.0, 48.0
CELL_FLOOR, STEP_FLOOR, BEND_FLOOR, WEDGE_FLOOR = 0.1, 3.0, 10.0, 40.0  # the least penalties
DECAY = 0.7  # the least share of a penalty that is left after a round
PINNED = 1e20  # the weight of a pinned point, far above every penalty


class Admm:
    """The iterate and the multipliers of one problem, in units in which a step is about 1."""

    def __init__(self, problem: Problem, weights: np.ndarray) -> None:
        n, axes = problem.low.shape
        self.problem = problem
        self.pinned = np.flatnonzero(problem.pinned)
        self.weigh(weights)
        self.cells = kernels.Cells(
            problem.low.T.copy(), problem.high.T.copy(), np.zeros(n, int), np.zeros((n, 0, 4))
        )
        self.corridors: Corridors | None = None
        bands = [Band(POSITION, Shape.CELL, 0.0, 1.0), *problem.bands]
        self.gain, self.floor = np.array([tuning(band) for band in bands]).T.copy()
        self.bands = kernels.Bands(
            stencil=np.array([band.stencil for band in bands]),
            shape=np.array([int(band.shape) for band in bands]),
            rows=np.array([n] + [problem.curve.rows(BEND if b.angular else b.stencil) for b in bands[1:]]),
            limits=np.array([(band.low, band.high) for band in bands]),
            copy=np.zeros((len(bands), axes, n)),
            dual=np.zeros((len(bands), axes, n)),
            penalty=np.repeat(self.floor[:, None], n, axis=1),
        )
        self.x, self.target, self.placed = np.zeros((axes, n + 2)), np.zeros((axes, n)), np.zeros((axes, n))
        self.factors, self.force = np.zeros((5, n + 2)), np.zeros((3, n + 4))

    @property
    def points(self) -> np.ndarray:
        """The iterate, moved into its cells: it keeps the bounds and the region exactly."""
        return self.placed.T

    def start_at(self, points: np.ndarray, corridors: Corridors | None = None) -> None:
        """Forget all but the new iterate, which must be inside the region if there are corridors."""
        self.placed[:] = points.T
        self.corridors = corridors
        if corridors is not None:
            self.cells = corridors.cells
            corridors.follow(self.placed, self.bands.dual[0])
        if not all(band.convex for band in self.problem.bands):
            # A straight line cannot choose a side to buckle to.
            points = points + np.random.default_rng(0).normal(scale=1e-3, size=points.shape)
        self.x[:] = np.vstack([points, points[[0, 1 % len(points)]]]).T
        self.bands.penalty[:] = self.floor[:, None]
        self.bands.dual[:] = self.bands.copy[:] = 0
        kernels.update_copies(self.x, self.bands, self.cells, 1.0)
        self.bands.dual[:] = 0

    def resume(self, points: np.ndarray, multipliers: np.ndarray) -> None:
        """Go on from another method's solution. Its multipliers are (bands, axes, n)."""
        self.start_at(points)
        kernels.into_cells(self.x, self.placed, self.cells)
        wanted = self.gain[:, None] * np.abs(multipliers).max(axis=1)
        self.bands.penalty[:] = wanted.clip(self.floor[:, None], kernels.STIFFEST)
        self.bands.dual[:] = multipliers / self.bands.penalty[:, None]

    def weigh(self, weights: np.ndarray) -> None:
        self.weights = weights.copy()
        self.weights[self.pinned] = PINNED

    def aim_at(self, target: np.ndarray) -> None:
        self.target[:] = target.T
        self.target[:, self.pinned] = self.problem.low[self.pinned].T

    def advance(self, rounds: int, decay: float = DECAY) -> None:
        """Each round, no penalty is multiplied by less than `decay`."""
        for _ in range(rounds):
            kernels.adapt_penalties(self.bands, self.gain, self.floor, decay, self.force[0])
            kernels.assemble(self.weights, self.bands, self.factors)
            self._iterate(decay)
            kernels.into_cells(self.x, self.placed, self.cells)
            if self.corridors is not None:
                self.corridors.follow(self.placed, self.bands.dual[0])

    def _iterate(self, decay: float) -> None:
        kernels.factorize(self.factors)
        state = self.x, self.target, self.weights, self.bands, self.cells, self.factors, self.force
        kernels.iterate(*state, RELAXATION, ROUND)

    def cost(self) -> float:
        return self.cost_of(self.placed)

    def cost_of(self, x: np.ndarray) -> float:
        squares = (x - self.target) ** 2
        squares[:, self.pinned] = 0
        return float(sum(axis @ self.weights for axis in squares)) / 2

    def reaction(self) -> tuple[np.ndarray, float]:
        """Aᵀλ and λ · (A x − y) at `points`, for the multipliers λ = ρ u, which are normal to the sets at y."""
        n, force = self.problem.curve.n, np.zeros_like(self.x)
        work = kernels.react(np.hstack([self.placed, self.placed[:, [0, 1 % n]]]), self.bands, force)
        return force[:, :n], work

    def gap(self) -> float:
        """For a convex problem, a bound on how far the cost is from the least, either way."""
        force, work = self.reaction()
        imbalance = ((self.weights * (self.placed - self.target) + force) ** 2).sum(axis=0) / self.weights
        imbalance[self.pinned] = 0
        return float(imbalance.sum()) / 2 + abs(work)

    def hopeless(self) -> bool:
        """Whether the multipliers prove that a convex problem has no solution anywhere near (Farkas's lemma).

        Every solution x′ has λ · (A x′ − y) ≤ 0, so it is at least λ · (A x − y) / ‖Aᵀλ‖ from x.
        """
        force, work = self.reaction()
        force[:, self.pinned] = 0
        size = np.sqrt(force.size) * max(np.abs(self.placed).max(), np.abs(self.target).max(), 1)
        return bool(work > 5 * size * np.linalg.norm(force) + 1e6)


def tuning(band: Band) -> tuple[float, float]:
    """A band's gain and its least penalty."""
    if band.shape == Shape.CELL:
        return CELL_GAIN, CELL_FLOOR
    if band.angular:
        return WEDGE_GAIN / band.high, WEDGE_FLOOR
    floor = BEND_FLOOR if band.stencil == BEND else STEP_FLOOR
    return GAIN / band.high if band.convex else NONCONVEX_GAIN / band.low, floor
