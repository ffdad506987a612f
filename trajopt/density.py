"""A probability density on a rectangle, interpolated from a grid."""

from copy import copy
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from trajopt._core.checks import LARGEST, as_count, as_floats, as_points
from trajopt._core.errors import InputError

Interpolation = Literal["pixel", "bilinear", "bicubic"]
DEGREES = {"pixel": 0, "bilinear": 1, "bicubic": 3}
STRATUM = 6  # points that share a patch; with fewer, a stippling keeps the grain of the patches


@dataclass(frozen=True, init=False, eq=False)
class Density:
    """Where time should be spent: a B-spline of degree 0, 1 or 3 whose coefficients are `values`.

    `values[row, column]` has row 0 at the bottom. The grid fills `bounds`: west, south, east and north, in any
    unit of length. Without them it starts at the origin, its pixels are square, and its longer side is 1.
    Values sit at pixel centers and are held out to the border. They are stored scaled, so that the density
    integrates to 1.
    """

    values: np.ndarray
    interpolation: Interpolation
    bounds: tuple[float, float, float, float]

    def __init__(
        self, values: ArrayLike, interpolation: Interpolation = "bilinear", bounds: ArrayLike | None = None
    ) -> None:
        if interpolation not in DEGREES:
            raise InputError(f"interpolation must be one of {', '.join(DEGREES)}, not {interpolation!r}")
        grid = as_floats(values, "a density")
        if grid.ndim != 2 or grid.size == 0:
            raise InputError(f"a density must have the shape (rows, columns), not {grid.shape}")
        if grid.min() < 0:
            raise InputError(f"a density cannot be negative, but its least value is {grid.min():g}")
        if grid.max() == 0:
            raise InputError("a density cannot be zero everywhere")
        edges = np.r_[0, 0, grid.shape[::-1]] / max(grid.shape) if bounds is None else _as_bounds(bounds)
        vars(self).update(values=grid, interpolation=interpolation, bounds=tuple(edges.tolist()))
        grid /= grid.max()  # first, so that the sum cannot overflow
        grid /= self.pixel.prod() * self._pixel_means(grid, interpolation).sum()
        grid.flags.writeable = False

    def __repr__(self) -> str:
        return f"Density({self.values.shape[0]} × {self.values.shape[1]}, {self.interpolation})"

    @property
    def size(self) -> np.ndarray:
        """The width and the height of the domain."""
        return np.subtract(self.bounds[2:], self.bounds[:2])

    @property
    def corner(self) -> np.ndarray:
        """The domain's lower left corner."""
        return np.array(self.bounds[:2])

    @property
    def pixel(self) -> np.ndarray:
        """The width and the height of a pixel."""
        return self.size / self.values.shape[::-1]

    def centers(self) -> np.ndarray:
        """The x and y of each pixel's center, (rows, columns, 2)."""
        return self.corner + self.pixel * (np.moveaxis(np.indices(self.values.shape)[::-1], 0, -1) + 0.5)

    def cells_of(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The rows and the columns of the pixels that hold (n, 2) points, or are nearest to them."""
        places = ((points - self.corner) / self.pixel).clip(0, np.array(self.values.shape[::-1]) - 1)
        return places[:, 1].astype(int), places[:, 0].astype(int)

    def pixel_masses(self) -> np.ndarray:
        """The share of the mass in each pixel."""
        return self.pixel.prod() * self._pixel_means(self.values, self.interpolation)

    def with_values(self, values: ArrayLike) -> "Density":
        """Another density on the same rectangle."""
        return Density(values, self.interpolation, self.bounds)

    def __call__(self, points: ArrayLike) -> np.ndarray:
        """The density at (n, 2) points; zero outside the domain."""
        points = as_points(points)
        indices = ((points - self.corner) / self.pixel).T[::-1] - 0.5
        order = DEGREES[self.interpolation]
        found = ndimage.map_coordinates(self.values, indices, order=order, mode="nearest", prefilter=False)
        return np.where(((points >= self.bounds[:2]) & (points <= self.bounds[2:])).all(axis=1), found, 0.0)

    def sample(self, n: int, seed: int | np.random.Generator = 0) -> np.ndarray:
        """Draw n random points. Every patch gets its due, which independent draws would miss by √n."""
        n, random = as_count(n, "n"), np.random.default_rng(seed)
        height, width = self.values.shape
        pixels = np.argsort(2 * _spread_bits(height)[:, None] + _spread_bits(width), axis=None)  # Z-order
        masses = self.values.ravel()[pixels].cumsum()
        firsts = np.arange(n) // STRATUM * STRATUM
        ranks = firsts + random.random(n) * np.minimum(n - firsts, STRATUM)
        found = np.searchsorted(masses / masses[-1], ranks / n * (1 - 1e-15), side="right")
        rows, columns = np.divmod(pixels[random.permutation(found)], width)
        # A B-spline is the law of a sum of uniform numbers. What falls off the grid is mirrored back.
        blur = (random.random((DEGREES[self.interpolation] + 1, n, 2)) - 0.5).sum(axis=0)
        points = (np.column_stack([columns, rows]) + 0.5 + blur) * self.pixel
        return self.bounds[2:] - np.abs(points % (2 * self.size) - self.size)

    @staticmethod
    def _pixel_means(values: np.ndarray, interpolation: Interpolation) -> np.ndarray:
        """The spline's mean over each pixel: the next higher B-spline, read at the centers."""
        weights = np.array(
            {"pixel": [1], "bilinear": [1, 6, 1], "bicubic": [1, 76, 230, 76, 1]}[interpolation]
        )
        for axis in (0, 1):
            values = ndimage.correlate1d(values, weights / weights.sum(), axis, mode="nearest")
        return values


class UnitFrame:
    """A density moved to the origin, with a longer side of 1: the frame that the transport's tolerances assume."""

    def __init__(self, density: Density) -> None:
        self.corner, self.scale, self.density = density.corner, float(density.size.max()), copy(density)
        values = density.values if self.scale == 1 else density.values * self.scale**2
        vars(self.density).update(values=values, bounds=(0.0, 0.0, *(density.size / self.scale).tolist()))

    def inward(self, points: np.ndarray) -> np.ndarray:
        return (points - self.corner) / self.scale

    def outward(self, points: np.ndarray) -> np.ndarray:
        return points * self.scale + self.corner


def check_density(density: object) -> None:
    if not isinstance(density, Density):
        raise InputError(f"density must be a Density, not {type(density).__name__}; write Density(values)")


def _as_bounds(bounds: ArrayLike) -> np.ndarray:
    edges = as_floats(bounds, "bounds")
    if edges.shape != (4,) or (edges[2:] <= edges[:2]).any():
        raise InputError(
            f"bounds must be (west, south, east, north), with west < east and south < north, not {edges.tolist()}"
        )
    if np.abs(edges).max() > LARGEST or (edges[2:] - edges[:2]).min() < 1 / LARGEST:
        raise InputError(f"bounds of {edges.tolist()} are too large or too small to square; use another unit")
    return edges


def _spread_bits(count: int) -> np.ndarray:
    """The numbers below `count`, with a zero put before each of their bits."""
    bits = np.arange(count.bit_length())
    return (np.arange(count)[:, None] >> bits & 1) @ 4**bits
