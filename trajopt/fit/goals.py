"""The goals that rest on transport: W₂ with given masses, and with free ones."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, sparse

from trajopt.density import Density, UnitFrame
from trajopt.fit.descent import Goal
from trajopt.transport.moving import Accuracy, MovingTransport

IDLE = 1e-12  # a cell with less mass has no barycenter
SPECK, MANY_ISLANDS = 150, 20  # islands with fewer points than this are not worth an exact transport, if many
UNLADEN = 1e-3  # the weight in the projection of a point without mass


class _Transported:
    """Pulls each point to the barycenter of its cell."""

    masses: np.ndarray
    stiffness: np.ndarray | None = None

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
        return self._solve(points, self._accuracy(step, len(points)))

    def _accuracy(self, step: int, n: int) -> Accuracy:
        if step >= self._far_steps:
            return "local"
        islands = ndimage.label(self._density.values)[1] if step == self._far_steps - 1 else 1
        return "exact" if 1 < islands <= max(n / SPECK, MANY_ISLANDS) else "rough"  # islands get their due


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


class Sideways:
    """A goal that shifts and bows the lanes of the starts, but not within `widths` of their points.

    A lane that is pressed together along its length would buckle, so it is only pulled sideways.
    """

    def __init__(self, goal: Goal, starts: list[np.ndarray], widths: Sequence[float]) -> None:
        self._goal, self._starts, self._widths = goal, starts, widths
        self.masses, self.stiffness, self.measure = goal.masses, goal.stiffness, goal.measure

    def pull(self, points: np.ndarray, step: int) -> tuple[np.ndarray, float]:
        moves, cost = self._goal.pull(points, step)
        targets = np.split(points + moves, np.cumsum([len(start) for start in self._starts])[:-1])
        return np.vstack(list(map(_bowed, self._starts, targets, self._widths))) - points, cost


def _bowed(start: np.ndarray, target: np.ndarray, width: float) -> np.ndarray:
    if width == 0:
        return target
    steps = np.gradient(start, axis=0)
    headings = steps / (np.linalg.norm(steps, axis=1, keepdims=True) + 1e-300)
    straight = np.linalg.norm(_smoothed(headings, width / 2), axis=1, keepdims=True) ** 16 + 1e-6
    shifts = target - start
    shifts -= headings * (shifts * headings).sum(axis=1, keepdims=True)
    return start + _smoothed(straight * shifts, width) / _smoothed(straight, width)


def _smoothed(rows: np.ndarray, width: float) -> np.ndarray:
    """Nearly a Gaussian filter, at a cost that does not grow with its width."""
    for _ in range(3):
        rows = ndimage.uniform_filter1d(rows, 2 * int(np.ceil(width)) + 1, axis=0)
    return rows


class Laden:
    """A goal for the points that carry mass. The others are not pulled, and give way in the projection."""

    def __init__(self, goal: Goal, laden: np.ndarray) -> None:
        self._goal, self._laden = goal, laden
        self.stiffness: np.ndarray | None = np.where(laden, 1.0, UNLADEN)
        self.masses = np.zeros(len(laden))
        self.masses[laden] = goal.masses

    def pull(self, points: np.ndarray, step: int) -> tuple[np.ndarray, float]:
        moves = np.zeros_like(points)
        moves[self._laden], cost = self._goal.pull(points[self._laden], step)
        return moves, cost

    def measure(self, points: np.ndarray) -> float:
        return self._goal.measure(points[self._laden])


class Runs:
    """Runs of `strides[k]` points along curve k, which has `sizes[k]` points. The curves stand end to end."""

    def __init__(self, sizes: Sequence[int], strides: Sequence[int], masses: np.ndarray) -> None:
        runs, places, first = [], [], 0
        for n, stride in zip(sizes, strides, strict=True):
            count, along = -(-n // stride), np.arange(n)
            runs.append(first + along * count // max(n, 1))
            places.append(first + np.clip((along + 0.5) * count / max(n, 1) - 0.5, 0, count - 1))
            first += count
        run, place, index = np.concatenate(runs), np.concatenate(places), np.arange(len(masses))
        self.masses = np.bincount(run, masses)
        self.mean = sparse.csr_array((masses / self.masses[run], (run, index)))
        neighbors = np.r_[np.floor(place), np.ceil(place)].astype(int)
        self.spread = sparse.csr_array((np.r_[1 - place % 1, place % 1], (np.r_[index, index], neighbors)))


class Lumped:
    """A goal that sees each run of points as one site. The sites' moves are interpolated back."""

    stiffness: np.ndarray | None = None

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
