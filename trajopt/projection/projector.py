"""`project`, and the `Projector` that a descent calls again and again."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from trajopt._core.checks import as_count, as_floats, as_points
from trajopt._core.errors import ConvergenceError, InputError
from trajopt.projection import corridors
from trajopt.projection.admm import DECAY, ROUND, Admm
from trajopt.projection.axes import AxesAdmm, separable
from trajopt.projection.conflicts import contradiction, plainly_impossible
from trajopt.projection.constraints import Box, ConstantSpeed, Constraint, Inside
from trajopt.projection.filtered_admm import FilteredAdmm
from trajopt.projection.problem import Problem

TOLERANCE = 5e-4  # relative excess over a limit: half of what is promised
GAP = 3e-4  # how far a convex projection's cost may be from the least, relatively
STIFFEN = 1.15  # the penalties' growth a round, once only the limits are left to meet
MOST_CHECKS = 400  # of the limits, two rounds apart
CONVEX_CHECKS, NONCONVEX_CHECKS = 150, 10  # after these, the limits come before the cost
SOLVERS = ("auto", "banded", "osqp")


@dataclass(frozen=True)
class Projection:
    """The projected curve, and `cost`: the sum of its points' squared moves, weighted by the metric."""

    points: np.ndarray
    cost: float


def project(
    points: ArrayLike,
    constraints: Iterable[Constraint],
    closed: bool = False,
    solver: str = "auto",
    metric: ArrayLike | None = None,
) -> Projection:
    """The curve nearest to `points` that keeps all constraints; under nonconvex ones, a locally nearest one.

    A `closed` curve has a step from its last point back to its first. `metric` gives each point a positive
    weight: heavy points move less. Raises `InputError` if the constraints contradict each other, and
    `ConvergenceError`, with the last iterate, if no such curve was found.
    """
    target = as_points(points)
    projector = Projector(len(target), constraints, closed, solver, metric=metric)
    found = projector.solve(target)
    return Projection(found, float(projector.metric @ ((found - target) ** 2).sum(axis=1)))


class Projector:
    """Projects one target after another, each time from where the last call ended.

    `box=(low_xy, high_xy)` keeps the points between two corners. One projector serves one thread.
    """

    def __init__(
        self,
        n: int,
        constraints: Iterable[Constraint],
        closed: bool = False,
        solver: str = "auto",
        box: tuple[ArrayLike, ArrayLike] | None = None,
        metric: ArrayLike | None = None,
    ) -> None:
        self.n, self.closed, self.solver = as_count(n, "n"), bool(closed), solver
        if solver not in SOLVERS:
            raise InputError(f"solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
        self.constraints = list(constraints) if isinstance(constraints, Iterable) else [constraints]
        for constraint in self.constraints:
            if not isinstance(constraint, Constraint):
                raise InputError(f"{constraint!r} is not a constraint, such as MaxSpeed(0.1)")
        if box is not None:
            low, high = as_points(np.array(box), "box").tolist()
            self.constraints.append(Box(tuple(low), tuple(high)))
        self.metric = np.ones(n) if metric is None else as_floats(metric, "metric")
        if self.metric.shape != (n,) or self.metric.min() <= 0:
            raise InputError(f"metric must hold a positive weight for each of the {n} points")
        self._problem = Problem.of(self.constraints, n, self.closed)
        if plainly_impossible(self._problem):
            raise contradiction(
                self.constraints, lambda some: plainly_impossible(Problem.of(some, n, self.closed))
            )
        if solver == "banded" and self._problem.rows is not None:
            raise InputError("Linear needs the solver 'auto' or 'osqp', not 'banded'")
        if self._problem.filters and (solver == "osqp" or self._problem.rows is not None):
            raise InputError("MaxFilteredAcceleration and MaxBandEnergy go with neither Linear nor 'osqp'")
        self._admm: Admm | AxesAdmm | None = None

    def start_at(self, points: ArrayLike) -> None:
        """Continue from these points. They settle on which side of each obstacle the curve passes."""
        points = self._checked(points)
        self._measure_by(points)
        problem, start, walls = self._problem.seen_from(self._origin), self._inner(points), None
        if problem.region is not None:
            start, walls = corridors.enter(problem, start)
            problem = replace(problem, low=walls.bounds.low.T, high=walls.bounds.high.T)
        self._admm = self._solver_for(problem)
        self._admm.start_at(start, walls)

    def weigh(self, metric: np.ndarray) -> None:
        """Go on with another metric."""
        self.metric = metric
        if self._admm is not None:
            self._admm.weigh(metric / metric.mean())

    def keeps(self, points: np.ndarray) -> bool:
        """Whether these points keep every constraint."""
        if self._admm is None:
            self._measure_by(points)
        return self._broken(points) is None

    def step(self, target: ArrayLike, iterations: int = 30) -> np.ndarray:
        """Points near the target, after a bounded amount of work.

        They keep the box, the region and the places to pass exactly, and the other limits nearly.
        """
        admm = self._aimed_at(self._checked(target))
        admm.advance(-(-as_count(iterations, "iterations") // ROUND))
        return self._outer(admm.points)

    def solve(self, target: ArrayLike) -> np.ndarray:
        """Points near the target that keep every constraint, as measured on the very numbers returned."""
        target = self._checked(target)
        if self.keeps(target):
            self.start_at(target)
            return target
        points, broken = self._converge(target)
        if broken is None:
            return points

        def impossible(some: list[Constraint]) -> bool:
            return Projector(self.n, some, self.closed)._disproved(target)

        if impossible(self.constraints):
            raise contradiction(self.constraints, impossible)
        if not self._problem.convex and (self._problem.region is None or self._problem.curve.step is None):
            for start in self._other_starts(target, points):
                self.start_at(start)
                if (found := self._converge(target))[1] is None:
                    return found[0]
                if self._broken(start) is None:
                    return start
        raise ConvergenceError(f"The projection did not converge: {broken} is not met", points)

    def _other_starts(self, target: np.ndarray, stuck: np.ndarray) -> Iterator[np.ndarray]:
        """Ways out of a knot: forget the multipliers; then steady the speed, or begin on a plain circle."""
        curve = self._problem.curve
        yield from (
            stuck + np.random.default_rng(seed).normal(0, 0.1 * curve.unit, stuck.shape) for seed in range(2)
        )
        if curve.step is None:
            with suppress(ConvergenceError, InputError):
                steady = [*self.constraints, ConstantSpeed(curve.unit)]
                yield project(target, steady, self.closed, self.solver, self.metric).points
        if self.closed:
            angles = 2 * np.pi / self.n * np.arange(self.n)
            radius = curve.unit / (2 * np.sin(np.pi / self.n))
            yield target.mean(axis=0) + radius * np.column_stack([np.cos(angles), np.sin(angles)])

    def _converge(self, target: np.ndarray) -> tuple[np.ndarray, Constraint | None]:
        """The last iterate, and a constraint that it breaks if there is one."""
        admm = self._aimed_at(target)
        patience = admm.patience() if isinstance(admm, AxesAdmm) else None
        convex, cost, decay = admm.problem.convex, np.inf, DECAY
        for check in range(MOST_CHECKS):
            solved = isinstance(admm, AxesAdmm) and check == patience and admm.settle()
            if solved and self._broken(points := self._outer(admm.points)) is None:
                return points, None
            admm.advance(2, decay)
            before, cost = cost, admm.cost()
            settled = (admm.gap() if convex else abs(cost - before) / 3) <= GAP * cost + 1e-12
            settled |= check > (CONVEX_CHECKS if convex else NONCONVEX_CHECKS)
            if settled and self._broken(points := self._outer(admm.points)) is None:
                return points, None
            # A cost that soars is chasing a far solution, or none. Once it has gone far, no proof is left.
            if convex and (check % 10 == 9 or cost > 2 * before) and admm.hopeless():
                break
            decay = STIFFEN if settled else DECAY
        points = self._outer(admm.points)
        return points, self._broken(points)

    def _disproved(self, target: np.ndarray) -> bool:
        """Whether even the convex part of the constraints has no solution."""
        self._measure_by(target)
        problem = self._problem.seen_from(self._origin)
        bands = [replace(band, low=0.0) for band in problem.bands if not band.angular and band.high < np.inf]
        admm = self._solver_for(replace(problem, bands=bands, region=None))
        admm.start_at(self._inner(target))
        admm.aim_at(self._inner(target))
        for _ in range(100):
            admm.advance(2, STIFFEN)
            if admm.hopeless():
                return True
        return False

    def _aimed_at(self, target: np.ndarray) -> Admm | AxesAdmm:
        if self._admm is None:
            self.start_at(self._first_guess(target))
        assert self._admm is not None
        self._admm.aim_at(self._inner(target))
        return self._admm

    def _first_guess(self, target: np.ndarray) -> np.ndarray:
        """The target; but one that leaves the region is tamed first, or it would ask for endless detours."""
        region = self._problem.region
        if region is None or not Inside(region).excess(target, self._problem.curve):
            return target
        self._measure_by(target)
        admm = self._solver_for(replace(self._problem.seen_from(self._origin), region=None))
        admm.start_at(self._inner(target))
        admm.aim_at(self._inner(target))
        admm.advance(20)
        return self._outer(admm.points)

    def _solver_for(self, problem: Problem) -> Admm | AxesAdmm:
        weights, discs = self.metric / self.metric.mean(), self.solver == "osqp"
        if problem.filters:
            return FilteredAdmm(problem, weights)
        if not discs and separable(problem):
            return AxesAdmm(problem, weights)
        if not discs and problem.rows is None:
            return Admm(problem, weights)
        from trajopt.projection.quadratic import QuadraticAdmm

        return QuadraticAdmm(problem, weights, discs)

    def _broken(self, points: np.ndarray) -> Constraint | None:
        """A constraint that the points break, if there is one. The region is slow to test, and comes last."""
        ordered = sorted(self.constraints, key=lambda constraint: isinstance(constraint, Inside))
        return next((c for c in ordered if not c.excess(points, self._problem.curve) <= TOLERANCE), None)

    def _measure_by(self, points: np.ndarray) -> None:
        """Choose the origin and the unit of length in which the solver works."""
        unit = Problem.of(self.constraints, self.n, self.closed).typical_step(points)
        self._problem = Problem.of(self.constraints, self.n, self.closed, unit)
        self._origin = points.mean(axis=0)

    def _inner(self, points: np.ndarray) -> np.ndarray:
        return (points - self._origin) / self._problem.curve.unit

    def _outer(self, points: np.ndarray) -> np.ndarray:
        outer = np.multiply(points, self._problem.curve.unit, order="C") + self._origin
        return np.clip(outer, self._problem.low, self._problem.high, out=outer)

    def _checked(self, points: ArrayLike) -> np.ndarray:
        points = as_points(points)
        if len(points) != self.n:
            raise InputError(f"This projector takes {self.n} points, not {len(points)}")
        return points
