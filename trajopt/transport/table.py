"""A density as the kernels take it: polynomial patches, with running integrals along the grid's rows.

The density is ρ = Σᵣ Bᵣ(y) ρᵣ(x), a sum over the rows. The running integrals are F = ∫ρ dx and G = ∫xρ dx.
Kernels count in pixels, from the corner of the first patch.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from trajopt._core.compiled import lean_kernel
from trajopt.density import DEGREES, Density

Rows = tuple[tuple[float, ...], ...]

EVEN = 4  # the highest value over the lowest

# The B-splines that are alive on a patch, as coefficients of 1, t, t², t³.
SPLINES = {
    0: np.array([[1.0]]),
    1: np.array([[1.0, -1], [0, 1]]),
    3: np.array([[1, -3, 3, -1], [4, 0, -6, 3], [1, 3, 3, -3], [0, 0, 0, 1]]) / 6,
}


class Table(NamedTuple):
    """What the kernels need of a density. Tuples carry their length in their type, so loops over them unroll."""

    rows: np.ndarray  # [row, patch]: F and G at the patch's left side, then ρᵣ's coefficients on it
    splines: Rows
    gauss: Rows  # node and weight, on [0, 1]
    scale: tuple[float, float]  # pixels a unit, along x and y
    shift: float  # where the domain starts, in pixels
    size: np.ndarray
    center: tuple[float, float]  # the density's mean; moments are taken about it, to keep their digits
    spread: float  # ∫|x − center|² ρ
    even: bool  # whether it has neither thin ground nor peaks


def tabulate(density: Density) -> Table:
    """The density's lower left corner must be the origin; see `UnitFrame`."""
    degree, (scale_x, scale_y) = DEGREES[density.interpolation], (1 / density.pixel).tolist()
    splines, shift = SPLINES[degree], 0.5 if degree else 0.0
    padded = np.pad(density.values / (scale_x * scale_y), (degree + 1) // 2, mode="edge")

    # The integrals of 1, x and x² against each column's spline, and likewise each row's.
    along_y, along_x = (_spline_moments(splines, length, shift) for length in density.values.shape)
    by_column, by_row = along_y(0, 0) @ padded, padded @ along_x(0, 0)
    center = float(by_column @ along_x(1, 0)), float(by_row @ along_y(1, 0))
    spread = by_column @ along_x(2, center[0]) / scale_x**2 + by_row @ along_y(2, center[1]) / scale_y**2

    rows = np.zeros((len(padded), padded.shape[1] - degree, degree + 3))
    for k, spline in enumerate(splines):
        for power, factor in enumerate(spline):
            rows[:, :, 2 + power] += factor * padded[:, k : k + rows.shape[1]]
    _accumulate(rows, center[0])
    nodes, weights = np.polynomial.legendre.leggauss(degree + 2)
    gauss = np.column_stack([nodes + 1, weights]) / 2
    mean = (center[0] - shift) / scale_x, (center[1] - shift) / scale_y
    return Table(
        rows,
        _tuples(splines),
        _tuples(gauss),
        (scale_x, scale_y),
        shift,
        density.size,
        mean,
        float(spread),
        bool(density.values.max() <= EVEN * density.values.min()),
    )


def _tuples(array: np.ndarray) -> Rows:
    return tuple(map(tuple, array.tolist()))


def _spline_moments(splines: np.ndarray, length: int, shift: float) -> Callable[[int, float], np.ndarray]:
    """A function that integrates (x − about)^power against each B-spline of an axis, over the domain."""
    patches = np.arange(length + (shift > 0))[:, None]
    low, high = np.clip(shift - patches, 0, 1), np.clip(shift + length - patches, 0, 1)
    nodes, weights = np.polynomial.legendre.leggauss(3)
    t, weights = low + (high - low) * (nodes + 1) / 2, (high - low) * weights / 2

    def moment(power: int, about: float) -> np.ndarray:
        total = np.zeros(len(patches) + len(splines) - 1)
        for k, spline in enumerate(splines):
            total[k : k + len(patches)] += (
                np.polyval(spline[::-1], t) * (patches + t - about) ** power * weights
            ).sum(1)
        return total

    return moment


@lean_kernel
def _accumulate(rows: np.ndarray, center: float) -> None:
    """Fill in F and G from the coefficients."""
    for row in range(rows.shape[0]):
        mass = moment = 0.0
        for patch in range(rows.shape[1]):
            rows[row, patch, 0], rows[row, patch, 1] = mass, moment
            for power in range(rows.shape[2] - 2):
                coefficient = rows[row, patch, 2 + power]
                mass += coefficient / (power + 1)
                moment += coefficient * ((patch - center) / (power + 1) + 1 / (power + 2))
