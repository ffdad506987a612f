"""The paper's alternating descent: find where the density pulls each point, move, project, and again."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from trajopt._core.checks import as_count
from trajopt._core.progress import track

LEAP = 5  # times the move that all but a few points stay under


@dataclass(frozen=True, eq=False)
class Fit:
    """Points, the masses that they carry, and their `cost`: W₂², or with a radius the share of the mass missed.

    `history` has an estimate of the cost before each step, and then `cost`.
    """

    points: np.ndarray
    masses: np.ndarray
    cost: float
    history: np.ndarray


class Goal(Protocol):
    """What a descent minimizes, over (n, 2) points."""

    @property
    def masses(self) -> np.ndarray:
        """What each point carried when it was last pulled or measured."""

    @property
    def stiffness(self) -> np.ndarray | None:
        """How much it costs to hold each point back from its last move; None if that is the same for all."""

    def pull(self, points: np.ndarray, step: int) -> tuple[np.ndarray, float]:
        """A move for each point, and an estimate of the cost before it."""

    def measure(self, points: np.ndarray) -> float:
        """The exact cost."""


def descend(
    goal: Goal,
    points: np.ndarray,
    steps: int,
    *,
    project: Callable[[np.ndarray], np.ndarray] | None = None,
    momentum: float = 0.7,
    max_move: float | np.ndarray | None = None,
    exact: bool = False,
) -> Fit:
    """Move (…, 2) points toward a goal. Every fit runs on this loop.

    `project` maps each step's target to allowed points. No point is pulled farther than its `max_move` a step.
    Unless it is to be `exact`, the cost is the estimate from before the last step.
    """
    ahead, history = points, []
    for step in track(range(steps), "Fitting"):
        moves, cost = goal.pull(ahead.reshape(-1, 2), step)
        history.append(cost)
        target = ahead + moves.reshape(points.shape)
        if max_move is not None:
            excess = np.maximum(np.linalg.norm(target - points, axis=-1) / max_move, 1)
            target = points + (target - points) / excess[..., None]
        previous, points = points, target if project is None else project(target)
        # Nesterov's momentum. The first move is a jump that says nothing of the next, and the last settles.
        ahead = points + momentum * _tamed(points - previous) if 0 < step < steps - 2 else points
    if exact:
        history.append(goal.measure(points.reshape(-1, 2)))
    return Fit(points, goal.masses, history[-1] if history else np.nan, np.array(history))


def as_steps(steps: int | None, default: int, name: str = "steps") -> int:
    return default if steps is None else as_count(steps, name, least=0)


def _tamed(moves: np.ndarray) -> np.ndarray:
    """The moves without the leaps of lost points, which momentum would throw as far again."""
    squares = np.einsum("...i,...i", moves, moves)
    moves[squares > LEAP**2 * np.quantile(squares.ravel()[:: 1 + squares.size // 4096], 0.98)] = 0
    return moves
