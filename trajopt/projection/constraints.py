"""The constraints. Each checks its arguments, measures itself, and reduces itself to the canonical form."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, ClassVar, Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike
from scipy import sparse

from trajopt._core.checks import as_floats, as_positive
from trajopt._core.errors import InputError
from trajopt.projection.form import BEND, NEXT_STEP, STEP, Band, Bounds, Curve, Part, Region, Rows, Shape

SHORTEST_STEP = 0.1  # of a typical one, under MaxTurn; any corner could be rounded by steps that tend to zero


class Constraint(ABC):
    """A condition on the points of a curve, in the points' units per step."""

    @abstractmethod
    def parts(self, curve: Curve) -> list[Part]:
        """The same condition in the form that the solvers take."""

    @abstractmethod
    def excess(self, points: np.ndarray, curve: Curve) -> float:
        """By how much the points break the condition at worst, relative to its limit; 0 if they keep it."""

    def resampled(self, n_from: int, n_to: int, closed: bool = False) -> "Constraint | None":
        """The same condition for the curve drawn with `n_to` points instead of `n_from`, if there is one."""
        return self

    def fixed_step(self) -> float | None:
        """The length that this constraint gives to every step, if it does."""
        return None


@dataclass(frozen=True)
class _MaxDifference(Constraint):
    limit: float
    norm: Literal["euclidean", "axis"] = "euclidean"
    _order: ClassVar[int]

    def __post_init__(self) -> None:
        name = type(self).__name__
        object.__setattr__(self, "limit", as_positive(self.limit, f"The limit of {name}"))
        if self.norm not in ("euclidean", "axis"):
            raise InputError(f"The norm of {name} must be 'euclidean' or 'axis', not {self.norm!r}")

    def parts(self, curve: Curve) -> list[Part]:
        shape = Shape.SQUARE if self.norm == "axis" else Shape.RING
        return [Band(STEP if self._order == 1 else BEND, shape, 0.0, self.limit)]

    def excess(self, points: np.ndarray, curve: Curve) -> float:
        vectors = differences(points, curve.closed, self._order) / self.limit
        sizes = np.abs(vectors) if self.norm == "axis" else lengths(vectors)
        return float(sizes.max(initial=1) - 1)

    def resampled(self, n_from: int, n_to: int, closed: bool = False) -> Constraint:
        return replace(self, limit=self.limit * _stretch(n_from, n_to, closed) ** self._order)


class MaxSpeed(_MaxDifference):
    """‖xᵢ₊₁ − xᵢ‖ ≤ limit. With `norm="axis"`, the limit holds for each coordinate."""

    _order = 1


class MaxAcceleration(_MaxDifference):
    """‖xᵢ₊₁ − 2xᵢ + xᵢ₋₁‖ ≤ limit. With `norm="axis"`, the limit holds for each coordinate."""

    _order = 2


@dataclass(frozen=True)
class ConstantSpeed(Constraint):
    """‖xᵢ₊₁ − xᵢ‖ = step, which fixes the curve's length."""

    step: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "step", as_positive(self.step, "The step of ConstantSpeed"))

    def parts(self, curve: Curve) -> list[Part]:
        return [Band(STEP, Shape.RING, self.step, self.step)]

    def excess(self, points: np.ndarray, curve: Curve) -> float:
        return float(np.abs(lengths(differences(points, curve.closed) / self.step) - 1).max(initial=0))

    def resampled(self, n_from: int, n_to: int, closed: bool = False) -> Constraint:
        return ConstantSpeed(self.step * _stretch(n_from, n_to, closed))

    def fixed_step(self) -> float:
        return self.step


@dataclass(frozen=True)
class MaxTurn(Constraint):
    """Successive steps differ in direction by at most `angle` radians. A pause hides no turn."""

    angle: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "angle", as_positive(self.angle, "The angle of MaxTurn"))

    def parts(self, curve: Curve) -> list[Part]:
        if self.angle >= np.pi:
            return []
        if curve.step is not None:  # between steps of one length, the angle is a convex bound on the bend
            return [Band(BEND, Shape.RING, 0.0, 2 * curve.step * np.sin(self.angle / 2))]
        return [
            Band(STEP, Shape.WEDGE, SHORTEST_STEP, self.angle),
            Band(NEXT_STEP, Shape.PARTNER, SHORTEST_STEP, self.angle),
        ]

    def excess(self, points: np.ndarray, curve: Curve) -> float:
        steps = differences(points, curve.closed)
        headings = np.arctan2(steps[:, 1], steps[:, 0])[(steps[:, 0] != 0) | (steps[:, 1] != 0)]
        turns = np.abs(differences(headings, curve.closed))
        return float(np.minimum(turns, 2 * np.pi - turns).max(initial=self.angle) / self.angle - 1)

    def resampled(self, n_from: int, n_to: int, closed: bool = False) -> Constraint | None:
        angle = self.angle * _stretch(n_from, n_to, closed)
        return MaxTurn(angle) if angle < np.pi else None


@dataclass(frozen=True, init=False)
class PassThrough(Constraint):
    """x[index] = point, exactly. A negative index counts from the end."""

    index: int
    point: tuple[float, float]

    def __init__(self, index: int, point: ArrayLike) -> None:
        if not isinstance(index, Integral):
            raise InputError(f"The index of PassThrough must be a whole number, not {index!r}")
        place = as_floats(point, "The point of PassThrough")
        if place.shape != (2,):
            raise InputError(f"The point of PassThrough must be one x, y, not of the shape {place.shape}")
        object.__setattr__(self, "index", int(index))
        object.__setattr__(self, "point", tuple(place.tolist()))

    def parts(self, curve: Curve) -> list[Part]:
        if not -curve.n <= self.index < curve.n:
            raise InputError(f"{self} is past the end of a curve of {curve.n} points")
        return [Bounds(self.index % curve.n, np.array(self.point), np.array(self.point))]

    def excess(self, points: np.ndarray, curve: Curve) -> float:
        return 0.0 if tuple(points[self.index]) == self.point else np.inf

    def resampled(self, n_from: int, n_to: int, closed: bool = False) -> Constraint:
        index = round(self.index % n_from / _stretch(n_from, n_to, closed))
        return PassThrough(index % n_to, self.point)


class Linear(Constraint):
    """lower ≤ matrix @ points.ravel() ≤ upper, where `points.ravel()` is x₀, y₀, x₁, y₁, …

    The matrix is dense or sparse. A bound is a number or one a row, and may be infinite.
    """

    def __init__(self, matrix: Any, lower: ArrayLike = -np.inf, upper: ArrayLike = np.inf) -> None:
        if not sparse.issparse(matrix):
            matrix = np.atleast_2d(as_floats(matrix, "The matrix of Linear"))
        if matrix.ndim > 2:
            raise InputError(f"The matrix of Linear must have two dimensions, not {matrix.ndim}")
        self.matrix = sparse.csr_array(matrix.reshape(1, -1) if matrix.ndim == 1 else matrix, copy=True)
        self.matrix.data = as_floats(self.matrix.data, "The matrix of Linear")
        rows = self.matrix.shape[0]
        try:
            self.lower, self.upper = (np.broadcast_to(np.array(b, dtype=float), rows) for b in (lower, upper))
        except (TypeError, ValueError):
            raise InputError(f"Each bound of Linear must be one number, or {rows}: one a row") from None
        self._norms = np.sqrt(self.matrix.multiply(self.matrix).sum(axis=1))
        possible = (self.lower <= self.upper) & (self.lower < np.inf) & (self.upper > -np.inf)
        possible &= (self._norms > 0) | ((self.lower <= 0) & (self.upper >= 0))
        if not possible.all():
            row = int(np.argmin(possible))
            raise InputError(
                f"Row {row} of Linear can never lie between {self.lower[row]} and {self.upper[row]}"
            )

    def __repr__(self) -> str:
        return f"Linear(a {self.matrix.shape[0]} × {self.matrix.shape[1]} matrix)"

    def parts(self, curve: Curve) -> list[Part]:
        if self.matrix.shape[1] != 2 * curve.n:
            raise InputError(f"{self} needs {2 * curve.n} columns: x and y of each of the {curve.n} points")
        used = np.flatnonzero(self._norms)
        scale = 1 / self._norms[used]
        matrix = sparse.diags_array(scale) @ self.matrix[used]
        return [Rows(matrix, scale * self.lower[used], scale * self.upper[used])] if len(used) else []

    def excess(self, points: np.ndarray, curve: Curve) -> float:
        values = self.matrix @ points.ravel()
        allowed = np.clip(values, self.lower, self.upper)
        beyond = np.abs(values - allowed) - 1e-14 * (abs(self.matrix) @ np.abs(points.ravel()))  # rounding
        # A bound's size depends on the origin and may be zero, so a share of a step caps the scale.
        scale = np.minimum(np.where(allowed == 0, np.inf, np.abs(allowed)), 0.01 * curve.unit * self._norms)
        return float((beyond[beyond > 0] / scale[beyond > 0]).max(initial=0))

    def resampled(self, n_from: int, n_to: int, closed: bool = False) -> Constraint | None:
        return self if n_from == n_to else None


class Inside(Constraint):
    """The whole polyline, not only its vertices, stays in a shapely polygon, which may have holes."""

    def __init__(self, region: shapely.Geometry) -> None:
        if not isinstance(region, shapely.Polygon | shapely.MultiPolygon):
            raise InputError(f"Inside takes a shapely Polygon or MultiPolygon, not {type(region).__name__}")
        if region.is_empty:
            raise InputError("The region of Inside is empty")
        if not region.is_valid:
            reason = shapely.is_valid_reason(region)
            raise InputError(f"The region of Inside is not valid ({reason}); try shapely.make_valid")
        self.region = region

    def __repr__(self) -> str:
        return f"Inside(a region within {tuple(float(f'{edge:.6g}') for edge in self.region.bounds)})"

    def parts(self, curve: Curve) -> list[Part]:
        return [Region(self.region)]

    def excess(self, points: np.ndarray, curve: Curve) -> float:
        ends = np.vstack([points, points[0 if curve.closed else -1]])
        segments = np.stack([ends[:-1], ends[1:]], axis=1)[(ends[:-1] != ends[1:]).any(axis=1)]
        region = shapely.force_2d(self.region)  # a copy: threads cannot share a prepared geometry
        shapely.prepare(region)
        if not shapely.intersects_xy(region, *points.T).all():
            return np.inf
        # One long line that crosses itself is slow to test, and so is `covers`.
        lines = shapely.linestrings(segments)
        touching = lines[~shapely.contains_properly(region, lines)]
        return 0.0 if all(region.covers(line) for line in touching) else np.inf


@dataclass(frozen=True, init=False)
class Box(Constraint):
    """Every point lies between two corners. The fits keep their curves on the density with it."""

    low: tuple[float, ...]
    high: tuple[float, ...]

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        both: Any = [low, high]
        corners = as_floats(both, "The corners of Box")
        if corners.shape != (2, 2) or (corners[0] > corners[1]).any():
            raise InputError(
                f"Box takes its lower left x, y and then its upper right, not {corners.tolist()}"
            )
        object.__setattr__(self, "low", tuple(corners[0].tolist()))
        object.__setattr__(self, "high", tuple(corners[1].tolist()))

    def parts(self, curve: Curve) -> list[Part]:
        return [Bounds(slice(None), np.array(self.low), np.array(self.high))]

    def excess(self, points: np.ndarray, curve: Curve) -> float:
        return 0.0 if (points >= self.low).all() and (points <= self.high).all() else np.inf


def differences(points: np.ndarray, closed: bool, order: int = 1) -> np.ndarray:
    """The steps of a curve, or with `order=2` its bends."""
    for _ in range(order):
        points = np.diff(points, axis=0, append=points[:1]) if closed else np.diff(points, axis=0)
    return points


def lengths(vectors: np.ndarray) -> np.ndarray:
    return np.hypot(vectors[:, 0], vectors[:, 1])


def _stretch(n_from: int, n_to: int, closed: bool) -> float:
    """How many steps of the first curve make one step of the second."""
    return n_from / n_to if closed else max(n_from - 1, 1) / max(n_to - 1, 1)
