"""The goals that rest on transport: W₂ with given masses, and with free ones."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse

from trajopt.density import Density, UnitFrame
from trajopt.fit.descent import Goal
from trajopt.transport.moving import Accuracy, MovingTransport

IDLE = 1e-12  # a cell with less mass has no barycenter


class _Transported:
    """Pulls each point to the barycenter of its cell."""

    masses: np.ndarray

    def __init__(self, density: Density, masses: np.ndarray | None) -> None:
        self._density, self._frame, self._free = density, UnitFrame(density), masses is None
        self._transport = MovingTransport(self._frame.density, masses)

    def measure(self, points: np.ndarray) -> float:
        return self._solve(points, "exact")[1]

    def _solve(self, points: np.ndarray, accuracy: Accuracy) -> tuple[np.ndarray, float]:
        plan = self._transport.to(self._frame.inward(points), accuracy)
        if self._free:
            self.masses = plan.masses
        return self._frame.outward(plan.barycenters) - points, plan.cost * self._frame.scale**2


class Shares(_Transported):
    """Each point takes its share of the mass. After `far_steps`, mass is only moved locally."""

    def __init__(self, density: Density, masses: np.ndarray, far_steps: int | None = None) -> None:
        super().__init__(density, masses)
        self.masses, self._far_steps = masses, np.inf if far_steps is None else far_steps

    def pull(self, points: np.ndarray, step: int) -> tuple[np.ndarray, float]:
        if step >= self._far_steps:
            return self._solve(points, "local")
        handover = step == self._far_steps - 1 and ndimage.label(self._density.values)[1] > 1
        return self._solve(points, "exact" if handover else "rough")  # so that islands get their due


class Nearness(_Transported):
    """Each point takes the mass that is nearest to it, as in Lloyd's algorithm.

    That would leave a point without mass where it is. A `loose` one is sent to a random place instead.
    """

    def __init__(self, density: Density, n: int, loose: bool = False) -> None:
        super().__init__(density, None)
        self.masses, self._loose = np.full(n, 1 / n), loose

    def pull(self, points: np.ndarray, step: int) -> tuple[np.ndarray, float]:
        moves, cost = self._solve(points, "rough")
        if self._loose and (idle := self.masses <= IDLE).any():
            moves[idle] = self._density.sample(idle.sum(), step) - points[idle]
        return moves, cost


class Runs:
    """Runs of `strides[k]` points along curve k, which has `sizes[k]` points. The curves stand end to end."""

    def __init__(self, sizes: Sequence[int], strides: Sequence[int], masses: np.ndarray) -> None:
        runs, places, first = [], [], 0
        for n, stride in zip(sizes, strides, strict=True):
            count, along = -(-n // stride), np.arange(n)
            runs.append(first + along * count // n)
            places.append(first + np.clip((along + 0.5) * count / n - 0.5, 0, count - 1))
            first += count
        run, place, index = np.concatenate(runs), np.concatenate(places), np.arange(len(masses))
        self.masses = np.bincount(run, masses)
        self.mean = sparse.csr_array((masses / self.masses[run], (run, index)))
        neighbors = np.r_[np.floor(place), np.ceil(place)].astype(int)
        self.spread = sparse.csr_array((np.r_[1 - place % 1, place % 1], (np.r_[index, index], neighbors)))


class Lumped:
    """A goal that sees each run of points as one site. The sites' moves are interpolated back."""

    def __init__(self, goal: Goal, runs: Runs) -> None:
        self._goal, self._runs = goal, runs

    @property
    def masses(self) -> np.ndarray:
        return self._runs.mean.T @ self._goal.masses

    def pull(self, points: np.ndarray, step: int) -> tuple[np.ndarray, float]:
        moves, cost = self._goal.pull(self._runs.mean @ points, step)
        return self._runs.spread @ moves, cost

    def measure(self, points: np.ndarray) -> float:
        return self._goal.measure(self._runs.mean @ points)
