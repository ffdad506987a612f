"""The canonical form to which every constraint reduces itself. The solvers see nothing else."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
import shapely
from scipy import fft, sparse

STEP = (-1.0, 1.0, 0.0)
NEXT_STEP = (0.0, -1.0, 1.0)
BEND = (1.0, -2.0, 1.0)
POSITION = (1.0, 0.0, 0.0)


class Shape(IntEnum):
    """The sets that have a closed-form projection."""

    RING = 0  # low ≤ ‖v‖ ≤ high; a disc if low = 0
    SQUARE = 1  # ‖v‖∞ ≤ high
    WEDGE = 2  # v and the same row of the next band differ in direction by at most `high`; see `angular`
    PARTNER = 3  # that next band
    CELL = 4  # a convex polygon for each point


@dataclass(frozen=True)
class Curve:
    """What a constraint may know of the curve."""

    n: int
    closed: bool
    step: float | None = None  # the length of every step, if that is fixed
    unit: float = 0.0  # the length of a typical step, once there are points

    def rows(self, stencil: tuple[float, float, float]) -> int:
        """How many times the stencil fits along the curve."""
        if self.n == 1:
            return 0
        return self.n if self.closed else max(self.n - int(np.flatnonzero(stencil)[-1]), 0)


@dataclass(frozen=True)
class Band:
    """For every i, the vector Σₖ stencil[k] x[i + k] lies in a shape."""

    stencil: tuple[float, float, float]
    shape: Shape
    low: float
    high: float

    @property
    def angular(self) -> bool:
        """Whether `high` is an angle. `low` is then the least length of both vectors, in typical steps."""
        return self.shape in (Shape.WEDGE, Shape.PARTNER)

    @property
    def convex(self) -> bool:
        return self.low == 0 and not self.angular

    @property
    def radius(self) -> float:
        """The length of the longest vector in a ring or a square."""
        return self.high * 2**0.5 if self.shape == Shape.SQUARE else self.high


@dataclass(frozen=True)
class Bounds:
    """low ≤ x[index] ≤ high, for each coordinate."""

    index: int | slice
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Rows:
    """low ≤ matrix @ x.ravel() ≤ high."""

    matrix: sparse.csr_array
    low: np.ndarray
    high: np.ndarray


@dataclass(frozen=True)
class Region:
    """Every segment lies in the polygon."""

    polygon: shapely.Geometry


class Convolution:
    """A causal filter over so many values, which on a closed curve wraps round."""

    def __init__(self, kernel: np.ndarray, rows: int, closed: bool) -> None:
        kernel = np.bincount(np.arange(len(kernel)) % rows, kernel) if closed else kernel[:rows]
        self._rows, self._length = rows, rows if closed else fft.next_fast_len(rows + len(kernel))
        self._gain, self._sizes = fft.fft(kernel, self._length), fft.fft(np.abs(kernel), self._length)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self._apply(self._gain, values)

    def transposed(self, values: np.ndarray) -> np.ndarray:
        return self._apply(self._gain.conj(), values)

    def bound(self, weights: np.ndarray) -> np.ndarray:
        """‖h‖₁ |H|ᵀ weights."""
        return self._sizes[0].real * np.abs(self._apply(self._sizes.conj(), weights))

    def _apply(self, gain: np.ndarray, values: np.ndarray) -> np.ndarray:
        return fft.ifft(gain * fft.fft(values, self._length), overwrite_x=True)[: self._rows]


@dataclass(frozen=True)
class Response:
    """|filter(bends)[i]| ≤ high[i], with the bends as x + iy."""

    filter: Convolution
    high: np.ndarray


@dataclass(frozen=True)
class Energy:
    """‖factor @ steps‖ ≤ high, with the steps as x + iy."""

    factor: np.ndarray
    high: float


Part = Band | Bounds | Rows | Region | Response | Energy
