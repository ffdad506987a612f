"""The paper's multiresolution: fit coarse curves first, and refine them level by level."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from trajopt._core.compiled import parallel_map
from trajopt._core.errors import ConvergenceError, InputError
from trajopt.density import Density
from trajopt.fit.curve import Curve
from trajopt.fit.descent import Fit, Goal, descend
from trajopt.fit.goals import Laden, Lumped, Runs, Shares, Sideways
from trajopt.fit.stretches import crowding
from trajopt.projection.projector import Projector
from trajopt.routes.polylines import length_of, resampled

FEWEST_POINTS = 32  # of a coarse curve
SITES_PER_LANE = 2.5  # transport sites along a piece of curve as long as the lanes are apart
ITERATIONS = 40  # of the projection, in each step of the descent
# A long curve that is already near its density spends most of its steps on half the sites, and projects less.
LONG, HURRIED_SHARE, HURRIED_ITERATIONS = 50_000, 0.7, 10

Corners = tuple[np.ndarray, np.ndarray] | None


@dataclass(frozen=True)
class Level:
    """Steps of the descent on curves of these `sizes`, in which runs of `strides` points count as one site."""

    sizes: list[int]
    strides: list[int]
    steps: int
    iterations: int = ITERATIONS


@dataclass(frozen=True, eq=False)
class Task:
    """Curves that will lie about like the `density`, and stay within `bounds` if they can.

    `goal` takes the sizes and the strides of a level.
    """

    density: Density
    bounds: tuple[float, float, float, float]
    curves: Sequence[Curve]
    goal: Callable[[list[int], list[int]], Goal]
    solver: str
    far_steps: int | None
    smooth: bool = False  # whether curves in lanes must keep their shape


def shares_of(
    density: Density,
    curves: Sequence[Curve],
    masses: list[np.ndarray] | None = None,
    far_steps: int | None = None,
) -> Callable[[list[int], list[int]], Goal]:
    """The goal of W₂ on each level, for an array of masses for each curve; by default, equal ones."""
    given = masses or [np.full(curve.n, 1 / sum(curve.n for curve in curves)) for curve in curves]

    def goal(sizes: list[int], strides: list[int]) -> Goal:
        parts = [resampled(m, size, c.closed) for c, m, size in zip(curves, given, sizes, strict=True)]
        drawn = np.concatenate(
            [part * m.sum() / (part.sum() or 1) for part, m in zip(parts, given, strict=True)]
        )
        if not (laden := drawn > 0).any():
            raise InputError("no point of this level carries mass")
        if max(strides) == 1:
            found: Goal = Shares(density, drawn[laden] / drawn.sum(), far_steps)
        else:
            runs = Runs([int(np.count_nonzero(part)) for part in parts], strides, drawn[laden] / drawn.sum())
            found = Lumped(Shares(density, runs.masses, far_steps), runs)
        return found if laden.all() else Laden(found, laden)

    return goal


def fit_levels(task: Task, starts: list[np.ndarray], steps: int) -> Fit:
    """The curves' points, end to end."""
    options = [_boxes(task.bounds, curve, start) for curve, start in zip(task.curves, starts, strict=True)]
    for attempt in range(max(map(len, options))):
        with suppress(ConvergenceError, InputError):
            boxes = [own[min(attempt, len(own) - 1)] if own else None for own in options]
            return _coarse_to_fine(task, starts, steps, boxes)
    return _coarse_to_fine(task, starts, steps, [None] * len(starts))


def split(points: np.ndarray, sizes: Sequence[int]) -> list[np.ndarray]:
    return np.split(points, np.cumsum(sizes)[:-1])


def _boxes(bounds: tuple[float, ...], curve: Curve, start: np.ndarray) -> list[Corners]:
    """Where to try to keep a curve: on the density, then with room for its turns. Its pins are always within."""
    limits, (low, high) = curve.limits, np.reshape(bounds, (2, 2))
    if limits.region is not None:
        boxed = (low <= limits.region.bounds[:2]).all() and (limits.region.bounds[2:] <= high).all()
        if boxed or (start < low).any() or (start > high).any():
            return []
    corners = np.array([low, high, *limits.pins.values()])
    low, high = corners.min(axis=0), corners.max(axis=0)
    margins = [0.0, limits.pitch] if limits.constant else [0.0]
    return [(low - margin, high + margin) for margin in margins]


def _coarse_to_fine(task: Task, points: list[np.ndarray], steps: int, boxes: list[Corners]) -> Fit:
    history: list[float] = []
    curves, unspent = task.curves, 0
    lengths = np.array([_length(curve, start) for curve, start in zip(curves, points, strict=True)])
    levels, projectors, sizes = _plan(task, lengths, steps), [], None
    for level in levels:
        final = level is levels[-1]
        try:
            drawn = [
                resampled(p, size, c.closed) for c, p, size in zip(curves, points, level.sizes, strict=True)
            ]
            if sizes != level.sizes:
                projectors = [_projector(task, *own) for own in zip(curves, drawn, boxes, strict=True)]
            fit = _fit_level(task, level, level.steps + unspent, drawn, projectors, lengths, final)
        except (InputError, ConvergenceError):  # on a coarse curve pins can collide, and doors be too narrow
            if final:
                raise
            unspent, sizes = unspent + level.steps, None
            continue
        points, unspent, sizes = split(fit.points, level.sizes), 0, level.sizes
        history.extend(fit.history)
    return Fit(fit.points, fit.masses, fit.cost, np.array(history))


def _length(curve: Curve, start: np.ndarray) -> float:
    longest = curve.limits.step * curve.n
    return longest if curve.limits.constant else min(length_of(start), longest)


def _plan(task: Task, lengths: np.ndarray, steps: int) -> list[Level]:
    """Half of the steps go to the coarsest curves, and fewer to each finer level."""
    sites = np.maximum(SITES_PER_LANE * lengths * lengths.sum() * crowding(task.density), FEWEST_POINTS)

    def level(sizes: np.ndarray, steps: int, lumps: int = 1, iterations: int = ITERATIONS) -> Level:
        return Level(
            sizes.tolist(), (lumps * np.maximum(sizes // sites, 1)).astype(int).tolist(), steps, iterations
        )

    ladder = [np.array([curve.n for curve in task.curves])]
    if task.far_steps is not None:
        if ladder[0].sum() < LONG:
            return [level(ladder[0], steps)]
        hurried = int(HURRIED_SHARE * steps)
        return [
            level(ladder[0], share, lumps, HURRIED_ITERATIONS)
            for share, lumps in ((hurried, 2), (steps - hurried, 1))
        ]
    while not task.smooth and (halved := ladder[0] >= 2 * sites).any() and 2 ** len(ladder) <= steps:
        ladder.insert(0, np.where(halved, (ladder[0] + 1) // 2, ladder[0]))
    levels = []
    for sizes in ladder:
        levels.append(level(sizes, steps if sizes is ladder[-1] else steps // 2))
        steps -= levels[-1].steps
    return levels


def _projector(task: Task, curve: Curve, start: np.ndarray, box: Corners) -> Projector:
    size, constraints = len(start), list(curve.constraints)
    if size < curve.n:
        constraints = list(filter(None, (c.resampled(curve.n, size, curve.closed) for c in constraints)))
    projector = Projector(size, constraints, curve.closed, task.solver, box)
    projector.start_at(start)
    return projector


def _fit_level(
    task: Task,
    level: Level,
    steps: int,
    starts: list[np.ndarray],
    projectors: list[Projector],
    lengths: np.ndarray,
    final: bool,
) -> Fit:
    """Descend with loose projections; if the level is `final`, end with an exact one."""
    goal, remaining = task.goal(level.sizes, level.strides), iter(range(steps - 1, -1, -1))
    if task.smooth:
        spacings = level.sizes / np.maximum(lengths * lengths.sum() * crowding(task.density), 4)  # in points
        goal = Sideways(goal, starts, spacings * [curve.in_lanes and curve.n > 2 for curve in task.curves])

    def project(target: np.ndarray) -> np.ndarray:
        if goal.stiffness is not None:
            for projector, metric in zip(projectors, split(goal.stiffness, level.sizes), strict=True):
                projector.weigh(metric)
        pairs = zip(projectors, split(target, level.sizes), strict=True)
        if next(remaining, 0) == 0 and final:
            return np.vstack(parallel_map(lambda pair: pair[0].solve(pair[1]), pairs))
        return np.vstack(parallel_map(lambda pair: pair[0].step(pair[1], level.iterations), pairs))

    # A point among obstacles moves by a step at most, so that it is not pulled across a wall.
    walled = [
        curve.limits.region is not None and length > 0
        for curve, length in zip(task.curves, lengths, strict=True)
    ]
    max_move = np.where(walled, lengths / level.sizes, np.inf).repeat(level.sizes) if any(walled) else None
    points = np.vstack(starts) if steps else project(np.vstack(starts))
    return descend(goal, points, steps, project=project, max_move=max_move)
