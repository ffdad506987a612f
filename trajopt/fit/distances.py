"""The goals with free weights: each bit of mass counts by its distance from the nearest curve.

The distances are taken on a grid, to the segments and not only to the points.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from trajopt._core.compiled import lean_kernel
from trajopt.density import Density

FEWEST_CELLS, MOST_CELLS = 4096, 1_000_000
LEAST_STIFFNESS = 0.2  # of the mean; a point without mass must still be held
FAR_PULL = 0.1  # of the pull at the edge of the swath; with it, mass that nobody sees draws the curves


class Ground:
    """A density as masses at the centers of cells about `cell` wide, over the rectangle that holds its mass."""

    def __init__(self, density: Density, cell: float, most: int = MOST_CELLS) -> None:
        filled = ndimage.binary_dilation(density.values > 0, iterations=2)
        rows, columns = ndimage.find_objects(filled.astype(np.int8))[0]
        pixels = np.array([columns.stop - columns.start, rows.stop - rows.start])
        size = pixels * density.pixel
        cell = np.clip(cell, (size.prod() / most) ** 0.5, (size.prod() / FEWEST_CELLS) ** 0.5)
        shape = np.clip(np.ceil(size / cell), 1, most).astype(int)
        self.corner, self.cell = density.corner + density.pixel * [columns.start, rows.start], size / shape
        masses = density.pixel_masses()[rows, columns]
        for axis, count in enumerate(
            shape[::-1]
        ):  # each pixel's mass is shared by the cells that it overlaps
            sums = np.insert(np.moveaxis(masses, axis, 0).cumsum(axis=0), 0, 0, axis=0)
            edges = np.linspace(0, len(sums) - 1, count + 1)
            before = np.minimum(edges.astype(int), len(sums) - 2)
            at_edges = sums[before] + (edges - before)[:, None] * (sums[before + 1] - sums[before])
            masses = np.moveaxis(np.diff(at_edges, axis=0).clip(min=0), 0, axis)
        self.masses = np.ascontiguousarray(masses / masses.sum())


@dataclass(frozen=True)
class Loss:
    """What mass costs at a distance d: dᵖ, or with a radius, 1 beyond that."""

    power: float
    radius: float | None

    def __call__(self, distances: np.ndarray) -> np.ndarray:
        return distances**self.power if self.radius is None else distances > self.radius


class Distances:
    """Pulls each segment toward the mass that is nearest to it.

    The curves stand end to end. For each step, `blurs` gives the half-width of the swath's soft edge, in radii.
    """

    def __init__(
        self, ground: Ground, loss: Loss, sizes: Sequence[int], closed: Sequence[bool], blurs: Iterator[float]
    ) -> None:
        self._ground, self._loss, self._blurs = ground, loss, blurs
        ends = np.cumsum(sizes)
        self._after = np.arange(1, ends[-1] + 1)
        self._after[ends - 1] = np.where(closed, ends - sizes, ends - 1)
        self.masses, self.stiffness = np.full(ends[-1], 1 / ends[-1]), np.ones(ends[-1])

    def measure(self, points: np.ndarray) -> float:
        return self._survey(points)[2]

    def pull(self, points: np.ndarray, step: int) -> tuple[np.ndarray, float]:
        segments, nearest, cost = self._survey(points)
        ground, radius, sums = self._ground, self._loss.radius or 0.0, np.zeros((len(points), 3))
        blur = max(next(self._blurs) * radius, ground.cell.max())
        _gather(
            segments, self._after, nearest, ground.masses, ground.cell, self._loss.power, radius, blur, sums
        )
        # Points that are closer together than the cells get their mass by chance, so neighbors pool it.
        pace = np.linalg.norm(segments[:, 2:4], axis=1).mean()
        width = float(np.clip(ground.cell.max() / (pace or np.inf), 0.5, len(points)))
        sums = ndimage.gaussian_filter1d(sums, width, axis=0)
        stiffness = ndimage.gaussian_filter1d(sums[:, 2], 2 * width)
        self.stiffness = np.maximum(stiffness, sums[:, 2]) + LEAST_STIFFNESS * stiffness.mean() + 1e-300
        return sums[:, :2] / self.stiffness[:, None], cost

    def _survey(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The segments, the nearest one to each cell, and the cost."""
        ground, spans = self._ground, points[self._after] - points
        inverses = 1 / np.maximum((spans**2).sum(axis=1), 1e-300)
        segments = np.column_stack([points - ground.corner - ground.cell / 2, spans, inverses])
        nearest, squares = np.zeros(ground.masses.shape, np.int32), np.full(ground.masses.shape, np.inf)
        _find_nearest(segments, ground.cell, nearest, squares)
        self.masses = np.bincount(nearest.ravel(), ground.masses.ravel(), len(points))
        return segments, nearest, float(np.einsum("ij,ij", ground.masses, self._loss(np.sqrt(squares))))


@lean_kernel
def _offset(segments: np.ndarray, i: int, x: float, y: float) -> tuple[float, float, float]:
    """The vector from segment i to a place, and how far along the segment it begins."""
    x, y = x - segments[i, 0], y - segments[i, 1]
    along = min(max((x * segments[i, 2] + y * segments[i, 3]) * segments[i, 4], 0.0), 1.0)
    return x - along * segments[i, 2], y - along * segments[i, 3], along


@lean_kernel
def _offer(
    segments: np.ndarray,
    i: int,
    row: int,
    column: int,
    cell: np.ndarray,
    nearest: np.ndarray,
    squares: np.ndarray,
) -> bool:
    x, y, _ = _offset(segments, i, column * cell[0], row * cell[1])
    if x * x + y * y >= squares[row, column]:
        return False
    nearest[row, column], squares[row, column] = i, x * x + y * y
    return True


@lean_kernel
def _find_nearest(segments: np.ndarray, cell: np.ndarray, nearest: np.ndarray, squares: np.ndarray) -> None:
    """Each segment claims the cells round it. Then cells try their neighbors' segments, in a sweep up and one down."""
    rows, columns = nearest.shape
    for i in range(len(segments)):
        stops = int(min(abs(segments[i, 2]) / cell[0] + abs(segments[i, 3]) / cell[1], rows + columns)) + 1
        for stop in range(stops):
            x = (segments[i, 0] + segments[i, 2] * (stop + 0.5) / stops) / cell[0]
            y = (segments[i, 1] + segments[i, 3] * (stop + 0.5) / stops) / cell[1]
            left, bottom = int(min(max(x, 0), columns - 1)), int(min(max(y, 0), rows - 1))
            for row in range(bottom, min(bottom + 2, rows)):
                for column in range(left, min(left + 2, columns)):
                    _offer(segments, i, row, column, cell, nearest, squares)
    for way in (1, -1):
        for row in range(rows) if way == 1 else range(rows - 1, -1, -1):
            behind = min(max(row - way, 0), rows - 1)
            for column in range(columns):
                for i in (nearest[behind, column], nearest[row, max(column - 1, 0)]):
                    if i != nearest[row, column] or squares[row, column] == np.inf:
                        _offer(segments, i, row, column, cell, nearest, squares)
            for column in range(columns - 2, -1, -1):
                if nearest[row, column + 1] != nearest[row, column]:
                    _offer(segments, nearest[row, column + 1], row, column, cell, nearest, squares)


@lean_kernel
def _gather(
    segments: np.ndarray,
    after: np.ndarray,
    nearest: np.ndarray,
    masses: np.ndarray,
    cell: np.ndarray,
    power: float,
    radius: float,
    blur: float,
    sums: np.ndarray,
) -> None:
    """Add up the force on each point, in x and y, and its stiffness: the force over the move that answers it."""
    for row in range(masses.shape[0]):
        for column in range(masses.shape[1]):
            mass = masses[row, column]
            if mass == 0:
                continue
            i = nearest[row, column]
            x, y, along = _offset(segments, i, column * cell[0], row * cell[1])
            distance = math.sqrt(x * x + y * y)
            if radius == 0:  # a spring, reweighted for the power
                spring = stiffness = mass if power == 2 else mass * max(distance, blur) ** (power - 2)
            else:  # only the mass at the edge of the swath is won or lost by a move
                edge = max(1 - abs(distance - radius) / blur, 0.0)
                far = FAR_PULL * blur / radius * (radius / distance) ** 2 if distance > radius else 0.0
                spring, stiffness = (
                    mass * (edge + far) / max(distance, 1e-3 * blur),
                    mass * (edge + far) / blur,
                )
            for end in range(2):
                point, share = after[i] if end else i, along if end else 1 - along
                sums[point, 0] += share * spring * x
                sums[point, 1] += share * spring * y
                sums[point, 2] += share * stiffness
